"""Errors and warnings."""


class DataError(ValueError):
    """Parent of every error that ``data_loaders`` raises on bad input."""


class WindowError(DataError):
    """The dates asked for lie outside the data."""


class DownloadError(DataError):
    """A file could not be fetched."""


class NotPublishedError(DownloadError):
    """The server has no such file."""


class DataWarning(UserWarning):
    """The data were read, under an assumption that is worth checking."""

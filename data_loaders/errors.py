"""Errors and warnings."""


class DataError(ValueError):
    """Parent of every error that ``data_loaders`` raises on bad input."""


class WindowError(DataError):
    """The dates asked for lie outside the data."""


class WeightingError(DataError):
    """A file of portfolios has no table of the weighting that was asked for."""


class OnlyEqualWeightedError(WeightingError):
    """It has an equal-weighted table instead."""


class NoWeightsError(OnlyEqualWeightedError):
    """It has a row for each stock, and no column was named to weight them by."""


class UnitsError(DataError):
    """Returns may be in percent or in fractions, or cannot be in the units that were given."""


class SheetError(DataError):
    """A workbook has several tables, and none was named."""


class DownloadError(DataError):
    """A file could not be fetched."""


class NotPublishedError(DownloadError):
    """The server has no such file."""


class DataWarning(UserWarning):
    """The data were read, under an assumption that is worth checking."""

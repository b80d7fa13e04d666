"""Errors and warnings."""


class KofmError(ValueError):
    """Parent of every error that ``kofm_apps`` raises on bad input."""


class MissingCellsError(KofmError):
    """The series holds NaN or infinite cells."""


class ParameterError(KofmError):
    """A notebook or one of its parameters is unknown or has an unusable value."""


class NotebookError(KofmError):
    """A notebook stopped before its last cell."""


class KofmWarning(UserWarning):
    """Parent of every warning of ``kofm_apps``."""


class SmallSampleWarning(KofmWarning):
    """There are too few periods or fibres for the test to mean much."""


class EmptyFibreWarning(KofmWarning):
    """So many fibres have no residual that they decide the verdict."""


class CorrelatedNoiseWarning(KofmWarning):
    """A factor does not stand clear of the noise, so the shift test may be off its level."""


class TrendWarning(KofmWarning):
    """The series trends or breaks, which the shift test does not allow for."""


class ConvergenceWarning(KofmWarning):
    """An iteration stopped at its limit."""

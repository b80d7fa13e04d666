"""Errors and warnings."""


class KofmError(ValueError):
    """Parent of every error that ``kofm_apps`` raises on bad input."""


class MissingCellsError(KofmError):
    """The series holds NaN or infinite cells."""


class MissingCodeError(MissingCellsError):
    """The series holds a code for missing values, such as -99.99."""


class AmbiguousDatesError(KofmError):
    """Nothing tells whether dates have the day or the month first."""


class ParameterError(KofmError):
    """A notebook or one of its parameters is unknown or has an unusable value."""


class NotebookError(KofmError):
    """A notebook stopped before its last cell."""


class StaleError(KofmError):
    """A cell rests on results that were computed before their inputs changed."""


class KofmWarning(UserWarning):
    """Parent of every warning of ``kofm_apps``."""


class LayoutWarning(KofmWarning):
    """The place of time or the order of the periods is in doubt, or a mode has length 1."""


class MissingCodeWarning(KofmWarning):
    """Some values look like a code for missing values, but might be real."""


class DominanceWarning(KofmWarning):
    """A cell, a period or a few labels hold nearly all the variance."""


class OutlierWarning(KofmWarning):
    """One value is so large that it can pass for a factor."""


class SymmetryWarning(KofmWarning):
    """The tables are symmetric, or their diagonal is empty."""


class MeanWarning(KofmWarning):
    """The cells' means hold most of the sum of squares of a series that was not centred."""


class LatexWarning(KofmWarning):
    """A table holds characters that pdflatex cannot set."""


class SmallSampleWarning(KofmWarning):
    """There are too few periods or fibres for the test to mean much."""


class EmptyFibreWarning(KofmWarning):
    """So many fibres have no residual that they decide the verdict."""


class CorrelatedNoiseWarning(KofmWarning):
    """A factor does not stand clear of the noise, so the shift test may be off its level."""


class TrendWarning(KofmWarning):
    """The series trends or breaks, which the tests do not allow for."""


class ConvergenceWarning(KofmWarning):
    """An iteration stopped at its limit."""


class RegressorWarning(KofmWarning):
    """The market, the factors or the risk-free rate may not go with the returns."""

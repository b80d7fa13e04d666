"""Labels read as dates."""

import pandas as pd

from data_loaders._base.periods.column import DayOrderError, Periods, read_periods
from data_loaders._base.periods.numbered import YEARS
from data_loaders.errors import DataError
from kofm_apps.errors import AmbiguousDatesError


def label_periods(labels: pd.Index) -> Periods | None:
    """Read labels as the loaders do, or return ``None`` if they are no periods. See `label_dates`."""
    if isinstance(labels, pd.MultiIndex) or not len(labels):
        return None
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.tolist(), name=labels.name)
    try:
        return read_periods(labels, str(labels.name or ""))
    except DayOrderError:
        raise AmbiguousDatesError(
            f"Labels such as {labels[-1]!r} could have the day or the month first, and no other label tells which. "
            "Convert the labels with pandas.to_datetime(labels, dayfirst=True), or dayfirst=False."
        ) from None
    except DataError:
        return None


def label_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Read labels as dates, or return ``None`` if any of them is not one.

    Every spelling that the loaders read counts, and means the same. A period stands for
    its first day, and clocks stay as they read in their own time zone.

    Raises
    ------
    AmbiguousDatesError
        If no label tells whether 01/02/2010 has the day or the month first.

    Examples
    --------
    >>> label_dates(pd.Index([201001, 201002])).strftime("%Y-%m").tolist()
    ['2010-01', '2010-02']
    >>> label_dates(pd.Index([1, 2, 3])) is None
    True
    """
    periods = label_periods(labels)
    dates = None if periods is None else periods.dates
    if dates is None or (labels.dtype.kind != "M" and dates.min().year not in YEARS):
        return None
    return dates.rename(labels.name)


def dates_if_clear(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return `label_dates`, or ``None`` where they are ambiguous."""
    try:
        return label_dates(labels)
    except AmbiguousDatesError:
        return None


def is_monthly(dates: pd.DatetimeIndex) -> bool:
    """Tell whether no two dates share a month."""
    return bool((dates.year * 12 + dates.month).is_unique)


def date_names(dates: pd.DatetimeIndex) -> list[str]:
    """Write dates as ``2010-01`` if they are monthly, else as ``2010-01-04``, with the clock if they share days."""
    if dates.is_unique and not dates.normalize().is_unique:
        return list(dates.strftime("%Y-%m-%d %H:%M"))
    return list(dates.strftime("%Y-%m" if is_monthly(dates) else "%Y-%m-%d"))

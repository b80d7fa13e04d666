"""Labels read as dates."""

from datetime import date, datetime

import numpy as np
import pandas as pd

from data_loaders._base.dates import Written, read_date
from kofm_apps.errors import AmbiguousDatesError

YEARS = range(1600, 2201)
"""Numbers outside these are identifiers or counts."""


def label_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Read labels as dates, or return ``None`` if any of them is not one.

    Datetimes, periods, years, numbers such as 201001 and 20100131, and written dates all count. A period stands for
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
    if isinstance(labels, pd.MultiIndex) or not len(labels):
        return None
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.tolist(), name=labels.name)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        return labels.tz_localize(None)
    parts = []
    for label in labels:
        written = read_date(str(label))
        if written is None or (written.year >= 100 and written.year not in YEARS):
            return None
        parts.append(written)
    readings = [_assembled(parts, month_first=False)]
    if any(written.open_order for written in parts):
        readings.append(_assembled(parts, month_first=True))
    possible = [dates.rename(labels.name) for dates in readings if dates is not None]
    if len(possible) < 2:
        return possible[0] if possible else None
    day_first = possible[0]
    if day_first.equals(possible[1]) or {written.open_order for written in parts} == {"."}:
        return day_first  # no locale puts the month first with dots
    for dates in possible:
        if (dates.day == 1).all() and dates.year.nunique() > 1:
            return dates
    example = labels[(day_first != possible[1]).argmax()]
    raise AmbiguousDatesError(
        f"The label {example!r} could have the day or the month first, and no other label tells which. "
        "Convert the labels with pandas.to_datetime(labels, dayfirst=True), or dayfirst=False."
    )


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


def _assembled(parts: list[Written], month_first: bool) -> pd.DatetimeIndex | None:
    """Return the dates under one reading of day and month, if they all exist."""
    now = date.today().year
    days = []
    for written in parts:
        month, day = written.month, written.day
        if month_first and written.open_order:
            month, day = day, month
        year = written.year
        if year < 100:
            year = now - (now - year) % 100
        try:
            days.append(datetime(year, month or 1, day or 1))
        except ValueError:
            return None
    seconds = np.array([written.seconds for written in parts], dtype="m8[s]")
    return pd.DatetimeIndex(np.array(days, dtype="M8[s]") + seconds)

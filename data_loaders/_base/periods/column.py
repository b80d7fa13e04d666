"""A whole column of labels in, and periods with their frequency, or a question, out."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders._base.aliases import DateLike
from data_loaders._base.labels import WHOLE, as_text
from data_loaders._base.periods.clocks import local_days
from data_loaders._base.periods.label import Written, is_month_or_day, read_date
from data_loaders._base.periods.numbered import YEARS, counted, spelt_out
from data_loaders._base.periods.parts import part_named
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError, WindowError

LATEST_YEAR = 2029
"""Years of two digits end no later, as in spreadsheets. It is fixed, so that no result depends on the day of a run."""

_LONGEST_STEPS = {"intraday": 0.8, "daily": 4.5, "weekly": 10, "fortnightly": 20, "monthly": 45, "two-monthly": 75}
_LONGEST_STEPS |= {"quarterly": 135, "half-yearly": 270, "yearly": np.inf}
_PANDAS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "half-yearly": "6M", "yearly": "Y"}
_STEP = re.compile(r"([^\W\d_]+)[-_. ]?(\d{1,6})")

Place = Callable[[int], str]
"""Names a label's place for a message, given its position."""


class NoPeriodError(DataError):
    """A label is no period."""


class DayOrderError(DataError):
    """Nothing tells whether the day or the month comes first."""


class Periods(NamedTuple):
    """A period for each label: its first moment, or a number such as a year. `notes` say what was assumed."""

    labels: pd.Index
    notes: list[str]

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The periods as dates, unless they are mere counts."""
        if isinstance(self.labels, pd.DatetimeIndex):
            return self.labels
        if self.labels.dtype.kind == "i" and self.labels.min() in YEARS and self.labels.max() in YEARS:
            return pd.DatetimeIndex((self.labels.to_numpy() - 1970).astype("M8[Y]").astype("M8[s]"))
        return None

    @property
    def frequency(self) -> str:
        """The name of the usual step, such as "monthly"; nothing for counts or for one period."""
        dates = self.dates
        if dates is None or dates.nunique() < 2:
            return ""
        steps = np.diff(np.unique(dates.dropna().to_numpy())) / np.timedelta64(1, "D")
        step = np.quantile(steps, 0.5, method="lower")
        return next(name for name, longest in _LONGEST_STEPS.items() if step <= longest)


def read_periods(
    labels: Sequence[str] | pd.Index, name: str = "", place: Place | None = None, dayfirst: bool | None = None
) -> Periods:
    """Read the column called `name`. A label that is no period, or a doubt, is a DataError that says its `place`."""
    notes: list[str] = []
    if isinstance(labels, pd.PeriodIndex):
        return Periods(labels.to_timestamp(), notes)
    if isinstance(labels, pd.DatetimeIndex):
        is_utc = labels.tz is not None and labels.tz_localize(None).equals(labels.tz_convert(None))
        return Periods(local_days(labels.tz_localize(None), is_utc, notes), notes)
    given = [as_text(label) for label in labels]
    texts = spelt_out(given, "weekly" if part_named(name) == "week" else "", notes)
    steps = [found for found in map(_STEP.fullmatch, texts) if found and not read_date(found[0])]
    if len(steps) == len(texts) and len({step[1] for step in steps}) == 1:
        notes.append(f"Periods such as {texts[0]} are put in order of their numbers.")
        return Periods(pd.Index([int(step[2]) for step in steps]), notes)
    whole = [found[1] for found in map(WHOLE.fullmatch, texts) if found]
    if len(whole) == len(texts) and not all(map(is_month_or_day, whole)):
        return Periods(counted(np.array(list(map(int, whole))), name, notes), notes)
    if all(re.fullmatch(r"[12]\d{3}([.,]\d+)?", text) for text in texts):
        return Periods(pd.Index([float(text.replace(",", ".")) for text in texts]), notes)

    def where(i: int) -> str:
        return f"{place(i) if place else 'The label'}: {given[i][:40]!r}"

    return Periods(_dates(texts, where, dayfirst, notes), notes)


def read_period(value: object, name: str, frequency: str = "monthly") -> pd.Period:
    """Read `start` or `end` as the period that it names. Whether 2011:2 is a month is up to the data's `frequency`."""
    if isinstance(value, pd.Period):
        return value
    if isinstance(value, date) and value is not pd.NaT:
        return pd.Period(date(value.year, value.month, value.day), "D")
    text = str(value).strip() if isinstance(value, str | int | np.integer | np.datetime64) else ""
    if frequency != "weekly" or not re.fullmatch(r"\d{4}-(0\d|1[0-2])", text):  # that is a month, among weeks too
        (text,) = spelt_out([text], frequency, [])
    written = read_date(text)
    day = written and _dates([text], lambda _: f"{name}: {value!r}", None, [])[0]
    if written is None or day is None or day.year not in YEARS:
        raise DataError(f"{name} must be a date such as '2010-01', 201001 or '2010-01-31'; got {value!r}.")
    return day.to_period(_PANDAS[written.frequency])


def read_span(
    start: DateLike | None, end: DateLike | None, frequency: str = "monthly"
) -> tuple[pd.Period | None, pd.Period | None]:
    """Return the first day of `start` and the last of `end`."""
    first = None if start is None else read_period(start, "start", frequency).asfreq("D", "start")
    last = None if end is None else read_period(end, "end", frequency).asfreq("D", "end")
    if first is not None and last is not None and first > last:
        raise WindowError(f"start ({start}) is after end ({end}). Swap them.")
    return first, last


def month_comes_first(parts: list[Written], dayfirst: bool | None, where: Place) -> bool:
    """Settle the order in dates such as 01/02/2010, or say that it is ambiguous."""
    undecided = {i: written for i, written in enumerate(parts) if written.open_order}
    if dayfirst is not None or not undecided:
        return dayfirst is not None and not dayfirst
    day_first = [i for i, written in undecided.items() if written.day > 12]
    month_first = [i for i, written in undecided.items() if written.month > 12]
    if day_first and month_first:
        raise DataError(
            f"The dates mix two orders. {where(day_first[0])} has the day first, and {where(month_first[0])} "
            "the month. Write them all as 2010-01-31."
        )
    if day_first or month_first:
        return bool(month_first)
    years, seconds, firsts, _, marks, *_ = (set(column) for column in zip(*undecided.values(), strict=True))
    # Firsts of the month over several years, or the first days of each January? Only one is a series.
    if len(years) > 1 and {1} in (firsts, seconds):
        return seconds == {1}
    differing = [i for i, written in undecided.items() if written.day != written.month]
    if marks == {"."} or not differing:  # no locale puts the month first with dots
        return False
    raise DayOrderError(
        f"{where(differing[0])} could have the day or the month first, and no other date tells which. "
        f"Pass {setting(dayfirst=True)} or {setting(dayfirst=False)}, or write the dates as 2010-01-31."
    )


def full_years(years: Sequence[int]) -> list[int]:
    """Give years of two digits their centuries: they make one run, which ends no later than `LATEST_YEAR`."""
    full = np.array(years, dtype=int)
    short = full[full < 100]
    if len(short):
        run = np.unwrap(short, period=100)
        if len(set(np.sign(np.diff(run))) - {0}) > 1:  # out of order: the run begins after the widest gap
            held = np.unique(short)
            first = held[np.diff(held, prepend=held[-1] - 100).argmax()]
            run = first + (short - first) % 100
        full[full < 100] = run + (LATEST_YEAR - run.max()) // 100 * 100
    return full.tolist()


def _dates(texts: list[str], where: Place, dayfirst: bool | None, notes: list[str]) -> pd.DatetimeIndex:
    parts = []
    for i, text in enumerate(texts):
        written = read_date(text)
        if written is None:
            raise NoPeriodError(f"{where(i)} is not a date. Write it as 2010-01-31.")
        parts.append(written)
    if _year_comes_first(parts):
        raise DataError(f"{where(0)} seems to begin with the year, in two digits. Write the dates as 2010-01-31.")
    swap = month_comes_first(parts, dayfirst, where)
    years = full_years([written.year for written in parts])
    if any(written.year < 100 for written in parts):
        notes.append(f"Years of two digits are read as {min(years)} to {max(years)}.")
    days = []
    for i, (written, year) in enumerate(zip(parts, years, strict=True)):
        month, day = written.month, written.day
        if swap and written.open_order:
            month, day = day, month
        try:
            days.append(datetime(year, month or 1, day or 1))
        except ValueError as error:
            raise NoPeriodError(f"{where(i)} is not a date ({error}). Correct that cell.") from None
    stamps = np.array(days, dtype="M8[s]") + np.array([written.seconds for written in parts], dtype="m8[s]")
    return local_days(pd.DatetimeIndex(stamps), all(written.is_utc for written in parts), notes)


def _year_comes_first(parts: list[Written]) -> bool:
    """Tell whether dates such as 15-01-31 are in order only if they begin with the year."""
    if len(parts) < 4 or not all(p.open_order and 1 <= p.year <= 31 and p.month <= 12 for p in parts):
        return False

    def in_order(dates: list[tuple[int, int, int]]) -> bool:
        years = np.unwrap([year for year, _, _ in dates], period=100)
        keys = [(year, *rest) for year, (_, *rest) in zip(years, dates, strict=True)]
        return sorted(keys) in (keys, keys[::-1])

    if in_order([(p.year, p.month, p.day) for p in parts]) or in_order([(p.year, p.day, p.month) for p in parts]):
        return False
    return in_order([(p.day, p.month, p.year) for p in parts])

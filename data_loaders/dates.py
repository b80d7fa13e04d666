"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.errors import DataError

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:,?\s+|t)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_SHAPES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>[12]\d{3})(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:[.,]0+)?",
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})(?:[-/]|[-: ]?m|\.(?=\d\d))(?P<month>\d\d?)",
        r"(?P<year>\d{4})[-: ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<year>\d{4})",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<day>\d\d?)(?P<open>[-/.]) ?(?P<month>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    )
]


class Written(NamedTuple):
    """The parts of a written date; 0 for a month or day that is not given."""

    year: int
    month: int
    day: int
    seconds: int
    open_order: str
    """The separator of a date such as 01/02/2010, whose day and month may be the other way round."""


def read_date(text: str) -> Written | None:
    """Take a cell apart if it has the shape of a date. A time zone is ignored: clocks stay as written."""
    if len(text) > 60:
        return None
    text, seconds = _WEEKDAY.sub("", " ".join(text.lower().strip("' ").split())), 0
    if ":" in text and (clock := _CLOCK.search(text)):
        hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
        if hour > (12 if clock[4] else 23) or minute > 59 or second > 59:
            return None
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
        text, seconds = text[: clock.start()], 3600 * hour + 60 * minute + second
    for shape in _SHAPES:
        if found := shape.fullmatch(text):
            parts = found.groupdict()
            month = int(parts.get("month") or 0) or _MONTHS.get(parts.get("name") or "", 0)
            month = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else month
            day = int(parts.get("day") or 0)
            if (not month and (parts.get("name") or parts.get("month"))) or (parts.get("day") and not day):
                return None
            return Written(int(parts["year"]), month, day, seconds, parts.get("open", ""))
    return None


def parse_dates(cells: Sequence[str], place: Callable[[int], str], dayfirst: bool | None = None) -> pd.DatetimeIndex:
    """Read a column of dates. A month stands for its first day. `place` names a cell, given its position."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))

    def where(i: int) -> str:
        return f"{place(cells.index(distinct[i]))}: {distinct[i][:40]!r}"

    parts = []
    for i, cell in enumerate(distinct):
        if (written := read_date(cell)) is None:
            serial = " It looks like a spreadsheet's day number: format that column as dates."
            hint = serial if re.fullmatch(r"\d{4,5}([.,]\d*)?", cell) else " Write it as 2010-01-31."
            raise DataError(f"{where(i)} is not a date.{hint}")
        parts.append(written)
    swap = month_comes_first(parts, dayfirst, where)
    dates = []
    for i, (written, year) in enumerate(zip(parts, _full_years(parts), strict=True)):
        month, day = (written.day, written.month) if swap and written.open_order else written[1:3]
        try:
            dates.append(datetime(year, month or 1, day or 1))
        except ValueError as error:
            raise DataError(f"{where(i)} is not a date ({error}). Correct that cell.") from None
    stamps = np.array(dates, dtype="M8[s]") + np.array([written.seconds for written in parts], dtype="m8[s]")
    return pd.DatetimeIndex(stamps[codes], name="time")


def month_comes_first(parts: list[Written], dayfirst: bool | None, where: Callable[[int], str]) -> bool:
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
    years, seconds, firsts, _, marks = (set(column) for column in zip(*undecided.values(), strict=True))
    # Firsts of the month over several years, or the first days of each January? Only one is a series.
    if len(years) > 1 and {1} in (firsts, seconds):
        return seconds == {1}
    differing = [i for i, written in undecided.items() if written.day != written.month]
    if marks == {"."} or not differing:  # no locale puts the month first with dots
        return False
    raise DataError(
        f"{where(differing[0])} could have the day or the month first, and no other date tells which. "
        "Pass dayfirst=True or dayfirst=False, or write the dates as 2010-01-31."
    )


def _full_years(parts: list[Written]) -> list[int]:
    """Put two-digit years in the last hundred years, or further back if the rows run on through a century."""
    years = np.array([written.year for written in parts], dtype=int)
    short = years < 100
    if short.any():
        unwrapped = np.unwrap(years[short], period=100)
        steps, now = np.diff(unwrapped), date.today().year
        in_order = (steps >= 0).all() or (steps <= 0).all()
        years[short] = (
            unwrapped + (now - unwrapped.max()) // 100 * 100 if in_order else now - (now - years[short]) % 100
        )
    return years.tolist()

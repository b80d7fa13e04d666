"""A column of written dates, with the order of day and month and the century settled."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd

from data_loaders._base.dates import Written, read_date
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError


def parse_dates(cells: Sequence[str], place: Callable[[int], str], dayfirst: bool | None = None) -> pd.DatetimeIndex:
    """Read a column of dates. A month stands for its first day. `place` names a cell, given its position."""
    codes, distinct = pd.factorize(np.array(cells, dtype=object))

    def where(i: int) -> str:
        return f"{place(cells.index(distinct[i]))}: {distinct[i][:40]!r}"

    parts = []
    for i, cell in enumerate(distinct):
        written = read_date(cell)
        if written is None:
            hint = "Write it as 2010-01-31."
            if re.fullmatch(r"\d{4,5}([.,]\d*)?", cell):
                hint = "It looks like a spreadsheet's day number: format that column as dates."
            raise DataError(f"{where(i)} is not a date. {hint}")
        parts.append(written)
    if _year_comes_first(parts):
        raise DataError(f"{where(0)} seems to begin with the year, in two digits. Write the dates as 2010-01-31.")
    swap = month_comes_first(parts, dayfirst, where)
    dates = []
    for i, (written, year) in enumerate(zip(parts, _full_years(parts), strict=True)):
        month, day = written.month, written.day
        if swap and written.open_order:
            month, day = day, month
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
        f"Pass {setting(dayfirst=True)} or {setting(dayfirst=False)}, or write the dates as 2010-01-31."
    )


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


def _full_years(parts: list[Written]) -> list[int]:
    """Put two-digit years in the last hundred years, or further back if the rows run on through a century."""
    years = np.array([written.year for written in parts], dtype=int)
    short = years < 100
    if short.any():
        unwrapped = np.unwrap(years[short], period=100)
        steps = np.diff(unwrapped)
        now = date.today().year
        if (steps >= 0).all() or (steps <= 0).all():
            years[short] = unwrapped + (now - unwrapped.max()) // 100 * 100
        else:
            years[short] = now - (now - years[short]) % 100
    return years.tolist()

"""Which columns of a table hold the time."""

import re

import numpy as np

from data_loaders._base.finance import names_time
from data_loaders._base.labels import plain
from data_loaders._base.notes import Caution
from data_loaders._base.periods.label import is_month_or_day, is_period
from data_loaders._base.periods.numbered import are_fiscal_years, spelt_out
from data_loaders._base.periods.parts import (
    are_years,
    finest_parts,
    part_counted,
    part_mentioned,
    part_named,
    within_year,
)
from data_loaders._base.remedies import setting
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import FILE, Sheet, has_fractions
from data_loaders._text.cells import MISSING_WORDS, SUMMARY_ROW
from data_loaders.errors import DataError

_NAMES = re.compile(
    r"t|ds|time(period|stamp|code)?|(ref|obs|observation)?(date|period)|date(time)?|dates|datum|fecha|p[eé]riode|zeit|tid"
    r"|yearmon(th)?|yearq(tr|uarter)|yyyymm(dd)?|per|perioden|per[ií]odo|(excel|sas|unix|matlab)date"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_SAMPLE = 300


def has_time_column(sheet: Sheet, columns: list[str]) -> bool:
    """Tell whether one of some columns plainly holds periods that differ from row to row."""
    named = [name for name in columns if is_named_time(name) or name == columns[0]]
    return any(_varies(sheet, name) and (is_dated(sheet, name) or _holds_years(sheet, name)) for name in named)


def doubts_on_modes(sheet: Sheet, time: list[str], modes: list[str]) -> list[str]:
    """Name the inferred modes that may divide the periods, under a name that does not say so."""
    is_daily = len(time) == 3 or (len(time) == 1 and is_dated(sheet, time[0]))
    doubts: list[str] = []
    for name in modes:
        cells = sheet.coded(name)[1]
        remedy = (
            f"If it is a part of the time, pass {setting(time=[*time, name])}; if not, pass {setting(modes=modes)}."
        )
        part = part_counted(cells)
        if part and len(time) == 1 and _holds_years(sheet, time[0]):
            doubts.append(Caution(f"{name} is taken as a mode, and its labels could be {part}s. {remedy}"))
        elif all(map(_CLOCK.fullmatch, cells)) and is_daily:
            doubts.append(Caution(f"{name} is taken as a mode, and its labels are times of day. {remedy}"))
        elif part_named(name) == "hour" and is_daily:
            doubts.append(f"{name} is taken as a mode. To make each hour a period, pass {setting(time=[*time, name])}.")
    return doubts


def inferred_time(sheet: Sheet, free: list[str], *, asks: bool) -> list[str]:
    """Return those of the `free` columns that only one reading makes the time. `asks` of what may be a mode."""
    named = [name for name in free if is_named_time(name) and _cells(sheet, name)]
    dated = [name for name in free if name != FILE and is_dated(sheet, name)]
    plainly = [name for name in dated if name in named and _varies(sheet, name)]
    if plainly:
        return [_finest(sheet, plainly)]
    parts = year_and_parts(sheet, free, asks=asks)
    if len(parts) > 1:
        return parts
    varying = [name for name in named if _varies(sheet, name)]
    # A date under another name is the time only if the named columns follow from it, as a year does from a day.
    others = [name for name in dated if _varies(sheet, name) and all(sheet.follows(n, [name]) for n in varying)]
    if len(others) > 1:
        raise _doubt(sheet, others)
    if others:
        return others
    numbered = [name for name in varying if all(map(_is_period_or_number, _cells(sheet, name)))]
    years = [name for name in free if _holds_years(sheet, name) and _varies(sheet, name)]
    repeated = [name for name in years if name == free[0] or 2 * len(sheet.coded(name)[1]) <= len(sheet.rows)]
    files = [name for name in free if name == FILE and is_dated(sheet, name)]
    for candidates in (numbered, repeated, files, varying, dated, named):
        if len(candidates) > 1 and candidates is not numbered:
            raise _doubt(sheet, candidates)
        if candidates:
            return [_finest(sheet, candidates)]
    raise _doubt(sheet, [])


def year_and_parts(sheet: Sheet, free: list[str], *, asks: bool) -> list[str]:
    """Return a column of years with those that divide the year, if there are any."""
    held = [name for name in free if _holds_years(sheet, name)]
    years = [name for name in held if is_named_time(name) or is_unnamed(name)]
    years = [name for name in years if part_named(name) == "year"] or years
    if not years and len(held) == 1 and not any(_NAMES.fullmatch(plain(name)) for name in free):
        years = held
    if not years:
        return []
    parts = {}
    doubtful = []
    for name in (name for name in free if name not in years and not is_dated(sheet, name) and _varies(sheet, name)):
        spelt = [within_year(cell) for cell in _cells(sheet, name)]
        kinds = {each[0] for each in spelt if each}
        is_worded = kinds == {"quarter"} and all(len(cell) > 4 for cell in _cells(sheet, name))  # Q1 may be a quartile
        if part_named(name) or _NAMES.fullmatch(plain(name)):
            parts[part_named(name) or "period"] = name
        elif all(spelt) and (kinds == {"month"} or is_unnamed(name) or is_worded) and len(spelt) > 3:
            parts["period"] = name
        elif sheet.length(name) in (4, 12) and ((all(spelt) and kinds == {"quarter"}) or part_mentioned(name)):
            doubtful.append(name)
    if "day" in parts and "month" not in parts:  # all the days may be of one month
        parts |= {part: name for name in free if (part := part_named(name)) == "month"}
    if doubtful and not parts and asks:
        raise DataError(
            f"In {sheet.name}, {doubtful[0]} could hold parts of the year or the labels of a mode. Pass "
            f"{setting(time=[years[0], doubtful[0]])}, or else name the modes."
        )
    return [years[0], *finest_parts(parts)]


def _finest(sheet: Sheet, candidates: list[str]) -> str:
    finest = max(candidates, key=lambda name: len(sheet.coded(name)[1]))
    if not all(sheet.follows(name, [finest]) for name in candidates if name != finest):
        raise _doubt(sheet, candidates)
    return finest


def _doubt(sheet: Sheet, candidates: list[str]) -> DataError:
    cause = f"it could be {' or '.join(candidates)}" if candidates else f"none of {sheet.listing()} looks like it"
    example = ". If periods run across the top, title them with years or dates, such as 2011 or 2011-Q1"
    if candidates:
        example = f", such as {setting(time=candidates[0])}"
    return DataError(f"Cannot tell which column of {sheet.name} is the time: {cause}. Name it as time{example}.")


def is_named_time(name: str) -> bool:
    return bool(_NAMES.fullmatch(plain(name))) or names_time(name) or part_named(name) not in (None, "hour")


def _cells(sheet: Sheet, name: str) -> list[str]:
    """Return some of a column's distinct cells; none of a column of measurements."""
    if sheet.holds_numbers(name) and not (is_named_time(name) or part_mentioned(name)):
        head = np.asarray(sheet.columns[name][:_SAMPLE], dtype=float)
        if has_fractions(head) or not ((head >= 1700) & (head < 21_010_000)).all():
            return []
    cells = sheet.coded(name)[1][:_SAMPLE]
    return [cell for cell in cells if cell.lower() not in MISSING_WORDS and not SUMMARY_ROW.fullmatch(cell)]


def _varies(sheet: Sheet, name: str) -> bool:
    return len(_cells(sheet, name)) > 1


def is_dated(sheet: Sheet, name: str) -> bool:
    """Tell a column of months or days. A few damaged cells are named later, with their rows."""
    cells = _cells(sheet, name)
    if not cells or are_fiscal_years(cells):
        return False
    is_plain = is_named_time(name) or not re.fullmatch(r"[\d.,]+", cells[0])
    dates = [cell for cell in (spelt_out(cells, "", []) if is_plain else cells) if is_month_or_day(cell)]
    if all(map(str.isdigit, cells)):
        return len(dates) == len(cells)
    return 2 * len(dates) > len(cells)


def _holds_years(sheet: Sheet, name: str) -> bool:
    return are_years(_cells(sheet, name))


def _is_period_or_number(cell: str) -> bool:
    return is_period(cell) or bool(re.fullmatch(r"-?\d+([-/.,]\d+)?", cell))

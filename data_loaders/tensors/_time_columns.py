"""Which columns hold the time, and which rows hold periods of one kind."""

import re

import numpy as np

from data_loaders._base.dates import is_period, period_frequency
from data_loaders._base.labels import plain
from data_loaders._base.notes import Caution
from data_loaders._base.remedies import setting
from data_loaders._dates.spellings import respelt
from data_loaders._text._keys import follows, has_fractions, length
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import MISSING_WORDS, SUMMARY_ROW, WHOLE
from data_loaders.errors import DataError
from data_loaders.tensors._periods import (
    are_fiscal_years,
    is_month_or_day,
    part_counted,
    part_mentioned,
    part_named,
    within_year,
    written_periods,
)
from data_loaders.tensors._request import FILE, Columns, Request, listed

_NAMES = re.compile(
    r"t|ds|time(period|stamp|code)?|(ref|obs|observation)?(date|period)|date(time)?|dates|datum|fecha|p[eé]riode|zeit|tid"
    r"|yearmon(th)?|yearq(tr|uarter)|yyyymm(dd)?|per|perioden|per[ií]odo"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_SAMPLE = 300


def find_columns(sheet: Sheet, given: Columns) -> list[str]:
    """Find one column or several. A text that names none may list several, with commas between them."""
    if isinstance(given, str) and "," in given and given not in sheet.columns:
        several = [sheet.match(name.strip()) for name in given.split(",")]
        if all(several):
            return [name for name in several if name]
    return [sheet.find(name) for name in listed(given)]


def time_columns(sheet: Sheet, request: Request, taken: list[str]) -> list[str]:
    """Return the columns that were named as the time, or else those that only one reading makes it."""
    free = [name for name in sheet.columns if name not in taken]
    if request.time is None:
        return _inferred(sheet, free, request)
    time = find_columns(sheet, request.time)
    if not time:
        raise DataError(f"time must name a column, or several such as {setting(time=['year', 'quarter'])}.")
    if request.modes is None and len(time) == 1 and not _is_dated(sheet, time[0]):
        parts = _year_and_parts(sheet, free, request)
        if len(parts) > 1 and time[0] in parts:
            other = next(name for name in parts if name != time[0])
            raise DataError(
                f"In {sheet.name}, {other} is a part of the time, and would become a mode. Pass {setting(time=parts)}. "
                "If it is meant as a mode, name it in modes."
            )
    return time


def has_time_column(sheet: Sheet, columns: list[str]) -> bool:
    """Tell whether one of some columns plainly holds periods that differ from row to row."""
    named = [name for name in columns if _is_named_time(name) or name == columns[0]]
    return any(_varies(sheet, name) and (_is_dated(sheet, name) or _holds_years(sheet, name)) for name in named)


def doubts_on_modes(sheet: Sheet, time: list[str], modes: list[str]) -> list[str]:
    """Name the inferred modes that may divide the periods, under a name that does not say so."""
    if len(time) > 1:
        return []
    doubts: list[str] = []
    for name in modes:
        cells = sheet.coded(name)[1]
        remedy = (
            f"If it is a part of the time, pass {setting(time=[*time, name])}; if not, pass {setting(modes=modes)}."
        )
        part = part_counted(cells)
        if part and _holds_years(sheet, time[0]):
            doubts.append(Caution(f"{name} is taken as a mode, and its labels could be {part}s. {remedy}"))
        elif all(map(_CLOCK.fullmatch, cells)) and _is_dated(sheet, time[0]):
            doubts.append(Caution(f"{name} is taken as a mode, and its labels are times of day. {remedy}"))
        elif part_named(name) == "hour" and _is_dated(sheet, time[0]):
            doubts.append(f"{name} is taken as a mode. To make each hour a period, pass {setting(time=[*time, name])}.")
    return doubts


def without_totals(sheet: Sheet, time: list[str]) -> Sheet:
    """Leave out the rows that have a word such as Total in place of a period."""
    codes, distinct = sheet.coded(time[0])
    totals = np.array([bool(SUMMARY_ROW.fullmatch(cell)) for cell in distinct])
    if not totals.any() or totals.all():
        return sheet
    marked = totals[codes]
    sheet.notes.append(
        f"Rows left out as totals over time: {marked.sum()}, the first being row {sheet.rows[marked][0]}."
    )
    return sheet.take(~marked)


def of_one_frequency(sheet: Sheet, time: list[str], wanted: str | None) -> Sheet:
    """Keep the periods of the `wanted` frequency in a table that has several. 2010 and 2010-Q1 begin on one day."""
    codes, texts = written_periods(sheet, time)
    if all(re.fullmatch(r"-?\d+([.,]\d+)?", text) for text in texts) or are_fiscal_years(texts):
        return sheet
    kinds = [period_frequency(text) for text in texts]
    examples = dict(zip(kinds, texts, strict=True))
    if "" in examples or len(examples) == 1 or set(examples) == {"monthly", "daily"}:
        return sheet
    if wanted not in examples:
        raise DataError(
            f"{sheet.name} mixes periods such as {' and '.join(examples.values())}. Keep one kind, with "
            f"{' or '.join(str(setting(frequency=kind)) for kind in examples)}."
        )
    kept = np.array([kind == wanted for kind in kinds])[codes]
    sheet.notes.append(f"Rows left out because their periods are not {wanted}: {(~kept).sum():,}.")
    return sheet.take(kept)


def _inferred(sheet: Sheet, free: list[str], request: Request) -> list[str]:
    named = [name for name in free if _is_named_time(name) and _cells(sheet, name)]
    dated = [name for name in free if name != FILE and _is_dated(sheet, name)]
    plainly = [name for name in dated if name in named and _varies(sheet, name)]
    if plainly:
        return [_finest(sheet, plainly)]
    parts = _year_and_parts(sheet, free, request)
    if len(parts) > 1:
        return parts
    varying = [name for name in named if _varies(sheet, name)]
    # A date under another name is the time only if the named columns follow from it, as a year does from a day.
    others = [name for name in dated if _varies(sheet, name) and all(follows(sheet, n, [name]) for n in varying)]
    if len(others) > 1:
        raise _doubt(sheet, others)
    if others:
        return others
    numbered = [name for name in varying if all(map(_is_period_or_number, _cells(sheet, name)))]
    years = [name for name in free if _holds_years(sheet, name) and _varies(sheet, name)]
    repeated = [name for name in years if name == free[0] or 2 * len(sheet.coded(name)[1]) <= len(sheet.rows)]
    files = [name for name in free if name == FILE and _is_dated(sheet, name)]
    for candidates in (numbered, repeated, files, varying, dated, named):
        if len(candidates) > 1 and candidates is not numbered:
            raise _doubt(sheet, candidates)
        if candidates:
            return [_finest(sheet, candidates)]
    raise _doubt(sheet, [])


def _year_and_parts(sheet: Sheet, free: list[str], request: Request) -> list[str]:
    """Return a column of years with those that divide the year, if there are any."""
    held = [name for name in free if _holds_years(sheet, name)]
    years = [name for name in held if _is_named_time(name) or is_unnamed(name)]
    years = [name for name in years if part_named(name) == "year"] or years
    if not years and len(held) == 1 and not any(_NAMES.fullmatch(plain(name)) for name in free):
        years = held
    if not years:
        return []
    parts = {}
    doubtful = []
    for name in (name for name in free if name not in years and not _is_dated(sheet, name) and _varies(sheet, name)):
        spelt = [within_year(cell) for cell in _cells(sheet, name)]
        kinds = {each[0] for each in spelt if each}
        is_worded = kinds == {"quarter"} and all(len(cell) > 4 for cell in _cells(sheet, name))  # Q1 may be a quartile
        if part_named(name) or _NAMES.fullmatch(plain(name)):
            parts[part_named(name) or "period"] = name
        elif all(spelt) and (kinds == {"month"} or is_unnamed(name) or is_worded) and len(spelt) > 3:
            parts["period"] = name
        elif length(sheet, name) in (4, 12) and ((all(spelt) and kinds == {"quarter"}) or part_mentioned(name)):
            doubtful.append(name)
    if doubtful and not parts and request.modes is None:
        raise DataError(
            f"In {sheet.name}, {doubtful[0]} could hold parts of the year or the labels of a mode. Pass "
            f"{setting(time=[years[0], doubtful[0]])}, or else name the modes."
        )
    if "month" in parts and "day" in parts:
        return [years[0], parts["month"], parts["day"]]
    finest = [parts[part] for part in ("week", "month", "quarter", "half", "period", "day") if part in parts]
    return [years[0], *finest[:1]]


def _finest(sheet: Sheet, candidates: list[str]) -> str:
    finest = max(candidates, key=lambda name: len(sheet.coded(name)[1]))
    if not all(follows(sheet, name, [finest]) for name in candidates if name != finest):
        raise _doubt(sheet, candidates)
    return finest


def _doubt(sheet: Sheet, candidates: list[str]) -> DataError:
    cause = f"it could be {' or '.join(candidates)}" if candidates else f"none of {sheet.listing()} looks like it"
    example = ". If periods run across the top, title them with years or dates, such as 2011 or 2011-Q1"
    if candidates:
        example = f", such as {setting(time=candidates[0])}"
    return DataError(f"Cannot tell which column of {sheet.name} is the time: {cause}. Name it as time{example}.")


def _is_named_time(name: str) -> bool:
    return bool(_NAMES.fullmatch(plain(name))) or part_named(name) not in (None, "hour")


def _cells(sheet: Sheet, name: str) -> list[str]:
    """Return some of a column's distinct cells; none of a column of measurements."""
    if sheet.holds_numbers(name) and not (_is_named_time(name) or part_mentioned(name)):
        head = np.asarray(sheet.columns[name][:_SAMPLE], dtype=float)
        if has_fractions(head) or not ((head >= 1700) & (head < 21_010_000)).all():
            return []
    cells = sheet.coded(name)[1][:_SAMPLE]
    return [cell for cell in cells if cell.lower() not in MISSING_WORDS and not SUMMARY_ROW.fullmatch(cell)]


def _varies(sheet: Sheet, name: str) -> bool:
    return len(_cells(sheet, name)) > 1


def _is_dated(sheet: Sheet, name: str) -> bool:
    """Tell a column of months or days. A few damaged cells are named later, with their rows."""
    cells = _cells(sheet, name)
    dates = [cell for cell in cells if is_period(respelt(cell)) and is_month_or_day(cell)]
    if all(map(str.isdigit, cells)):
        return bool(cells) and len(dates) == len(cells)
    return 2 * len(dates) > len(cells) and not are_fiscal_years(cells)


def _holds_years(sheet: Sheet, name: str) -> bool:
    cells = [respelt(cell) for cell in _cells(sheet, name)]
    whole = [found[1] for found in map(WHOLE.fullmatch, cells) if found]
    if are_fiscal_years(cells):
        return True
    return bool(cells) and len(whole) == len(cells) and all(len(year) == 4 and is_period(year) for year in whole)


def _is_period_or_number(cell: str) -> bool:
    return is_period(cell) or bool(re.fullmatch(r"-?\d+([-/.,]\d+)?", cell))

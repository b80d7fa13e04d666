"""The time of a table: which columns hold it, each row's period, and the rows that have none."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders._base.finance import names_time
from data_loaders._base.labels import as_text, plain, some
from data_loaders._base.notes import Caution
from data_loaders._base.periods.column import Periods, read_periods
from data_loaders._base.periods.label import is_month_or_day, is_period, read_date
from data_loaders._base.periods.numbered import are_fiscal_years, counted, spelt_out
from data_loaders._base.periods.parts import (
    are_years,
    finest_parts,
    joined_dates,
    part_counted,
    part_mentioned,
    part_named,
    within_year,
)
from data_loaders._base.remedies import setting
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import FILE, Coded, Sheet, distinct_rows, has_fractions
from data_loaders._text.cells import MISSING_WORDS, SUMMARY_ROW, is_number
from data_loaders.errors import DataError

_NAMES = re.compile(
    r"t|ds|time(period|stamp|code)?|(ref|obs|observation)?(date|period)|date(time)?|dates|datum|fecha|p[eé]riode|zeit|tid"
    r"|yearmon(th)?|yearq(tr|uarter)|yyyymm(dd)?|per|perioden|per[ií]odo|(excel|sas|unix|matlab)date"
)
_CALENDAR = re.compile(r"weekday|dayof(the)?(week|month|year)|do[wy]|hour|(time)?trend")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_DECIMAL = re.compile(r"(-\d+|\d{1,3})[.,](?!(19|20)\d\d$)\d+")  # but 01.2011 is a month
_SAMPLE = 300
_UNKNOWN = re.compile(r"\d{4}[-_ ]?[wmq](99|00?|unk)|unknown|unk|not stated", re.IGNORECASE)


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


def time_readings(sheet: Sheet, free: list[str], *, asks: bool) -> list[list[str]]:
    """List the ways in which some of the `free` columns could be the time. `asks` of what may be a mode."""
    named = [name for name in free if is_named_time(name) and _cells(sheet, name)]
    dated = [name for name in free if name != FILE and is_dated(sheet, name)]
    varying = [name for name in named if _varies(sheet, name)]
    plainly = [name for name in dated if name in varying]
    if plainly:
        return [[name] for name in _finest(sheet, plainly)]
    # A date under another name is the time only if the named columns follow from it, as a year does from a day.
    others = [name for name in dated if _varies(sheet, name) and all(sheet.follows(n, [name]) for n in varying)]
    parts = year_and_parts(sheet, free, asks=asks)
    if len(parts) > 1 and not any(map(is_unnamed, others)):
        return [parts]
    numbered = [name for name in varying if all(map(_is_period_or_number, _cells(sheet, name)))]
    years = [name for name in free if _holds_years(sheet, name) and _varies(sheet, name)]
    repeated = [name for name in years if name == free[0] or 2 * sheet.length(name) <= len(sheet.rows)]
    files = [name for name in free if name == FILE and is_dated(sheet, name)]
    return [[name] for name in others or _finest(sheet, numbered) or repeated or files or varying or dated or named]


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


def _finest(sheet: Sheet, candidates: list[str]) -> list[str]:
    """Keep the column with the fewest rows in its fullest period, if the others follow from it; or else all."""
    if len(candidates) < 2:
        return candidates
    finest = min(candidates, key=lambda name: np.bincount(sheet.coded(name)[0]).max())
    coarser = [name for name in candidates if name != finest]
    return [finest] if all(sheet.follows(name, [finest]) for name in coarser) else candidates


def is_named_time(name: str) -> bool:
    return bool(_NAMES.fullmatch(plain(name))) or names_time(name) or part_named(name) not in (None, "hour")


def is_calendar(sheet: Sheet, name: str) -> bool:
    """Tell a column such as year or weekday. MO may be Missouri, so under a short name the numbers must count on."""
    if not (is_named_time(name) or _CALENDAR.fullmatch(plain(name))) or not sheet.is_whole(name):
        return False
    if len(name) > 3:
        return True
    numbers = sheet.numbers(name, None)
    return len(numbers) > 2 and bool(np.median(numbers) > 1 and np.mean(np.abs(np.diff(numbers)) <= 1) > 0.7)


def _cells(sheet: Sheet, name: str) -> list[str]:
    """Return some of a column's distinct cells; none of a column of measurements."""
    if _begins_with_measurements(sheet, name) and not (is_named_time(name) or part_mentioned(name)):
        return []
    cells = sheet.coded(name)[1][:_SAMPLE]
    return [cell for cell in cells if cell.lower() not in MISSING_WORDS and not SUMMARY_ROW.fullmatch(cell)]


def _begins_with_measurements(sheet: Sheet, name: str) -> bool:
    if not sheet.holds_numbers(name):
        return all(_DECIMAL.fullmatch(str(cell)) for cell in sheet.columns[name][:3])
    head = np.asarray(sheet.columns[name][:_SAMPLE], dtype=float)
    return has_fractions(head) or not ((head >= 1700) & (head < 21_010_000)).all()


def _varies(sheet: Sheet, name: str) -> bool:
    return len(_cells(sheet, name)) > 1


def is_dated(sheet: Sheet, name: str) -> bool:
    """Tell a column of months or days. A few damaged cells are named later, with their rows."""
    cells = _cells(sheet, name)
    if not cells or are_fiscal_years(cells):
        return False
    is_plain = is_named_time(name) or not re.fullmatch(r"[\d.,]+", cells[0])
    dates = [cell for cell in (spelt_out(cells, "", []) if is_plain else cells) if is_month_or_day(cell)]
    if is_named_time(name) and all(cell.isdecimal() and len(cell) == 5 for cell in cells) and not dates:
        return counted(np.array(list(map(int, cells))), name, []).dtype.kind == "M"
    if all(map(str.isdigit, cells)):
        return len(dates) == len(cells)
    return 2 * len(dates) > len(cells)


def _holds_years(sheet: Sheet, name: str) -> bool:
    return are_years(_cells(sheet, name))


def _is_period_or_number(cell: str) -> bool:
    return is_period(cell) or bool(re.fullmatch(r"-?\d+([-/.,]\d+)?", cell))


def written_periods(sheet: Sheet, time: Sequence[str]) -> Coded:
    """Return each row's period as one text."""
    if len(time) == 1:
        return sheet.filled(time[0])
    codes, rows = distinct_rows([sheet.filled(column) for column in time])
    texts = joined_dates(dict(zip(time, zip(*rows, strict=True), strict=True)))
    if texts:
        return codes, texts
    if not all(cell.isdecimal() for row in rows for cell in row):
        odd = next((row for row in rows if not joined_dates(dict(zip(time, zip(row), strict=True)))), rows[0])
        raise DataError(
            f"{sheet.place(int(np.argmax(codes == rows.index(odd))))}: {' and '.join(time)}, {' '.join(odd)[:60]!r}, "
            "make no period. Give a year with a quarter, month or week, or a date with an hour."
        )
    order = sorted(time, key=lambda column: part_named(column) != "year")
    numbers = [tuple(int(row[time.index(column)]) for column in order) for row in rows]
    ranks = {row: rank for rank, row in enumerate(sorted(set(numbers)), 1)}
    sheet.notes.append(f"Periods are numbered in order of {', then '.join(order)}.")
    return codes, [str(ranks[row]) for row in numbers]


def row_periods(sheet: Sheet, time: Sequence[str], dayfirst: bool | None) -> tuple[np.ndarray, Periods]:
    """Return the periods of the distinct labels, and the position among them of each row's."""
    codes, texts = written_periods(sheet, time)
    if sheet.periods.keys() >= set(texts):  # a window of the rows has less to tell the century or the order by
        return codes, Periods(pd.Index([sheet.periods[text] for text in texts]), [])
    periods = read_periods(texts, time[0], lambda i: sheet.place(int(np.argmax(codes == i))), dayfirst)
    sheet.periods.update(zip(texts, periods.labels.to_numpy(), strict=True))
    sheet.notes += [note for note in periods.notes if note not in sheet.notes]
    return codes, periods


def only_periods(sheet: Sheet, time: Sequence[str]) -> Sheet:
    """Leave out totals, unknown periods such as week 99, and rows of codes or units that stand above the periods."""
    codes, distinct = sheet.coded(time[0])
    dated = np.array([any(map(str.isdigit, cell)) for cell in distinct])
    if 2 * dated.sum() < len(distinct) - 2 or not dated.any():
        return sheet
    first_row = sheet.rows[dated[codes]].min() if not dated.all() else 0
    begins_with_words = not any(is_number(as_text(cells[0])) for cells in sheet.columns.values())
    heading = ~dated & np.array([bool(cell) or begins_with_words for cell in distinct])
    heading[codes[sheet.rows >= first_row]] = False
    kinds = {
        "totals over time": np.array([bool(SUMMARY_ROW.fullmatch(cell)) for cell in distinct]),
        "no periods": heading | np.array([bool(_UNKNOWN.fullmatch(cell)) for cell in distinct]),
    }
    if len(time) > 1 and part_named(time[1]) in ("week", "month"):
        parts, within = sheet.coded(time[1])
        unknown = np.array([cell.lower().lstrip("wm") in ("99", "unk", "unknown") for cell in within])
        if unknown.any() and not unknown.all():
            sheet.notes.append(f"Rows left out because their {time[1]} is unknown: {unknown[parts].sum():,}.")
            return only_periods(sheet.take(~unknown[parts]), time)
    gone = np.zeros(len(distinct), dtype=bool)
    for kind, marked in kinds.items():
        marked &= ~gone
        if marked.any() and not (marked | gone).all():
            rows = np.unique(sheet.rows[marked[codes]])
            labels = some([cell or "blank" for cell, mark in zip(distinct, marked, strict=True) if mark], 3)
            sheet.notes.append(f"Rows left out as {kind}: {len(rows)}, the first being row {rows[0]} ({labels}).")
            gone |= marked
    return sheet.take(~gone[codes]) if gone.any() else sheet


def of_one_frequency(sheet: Sheet, time: Sequence[str], wanted: str | None) -> Sheet:
    """Keep the periods of the `wanted` frequency in a table that has several. 2010 and 2010-Q1 begin on one day."""
    codes, labels = written_periods(sheet, time)
    texts = spelt_out(labels, "", [])
    if not all(map(is_period, texts)) or any(re.fullmatch(r"\d{4}[.,]\d+", text) for text in texts):
        return sheet
    kinds = [written.frequency for written in map(read_date, texts) if written]
    examples = dict(zip(kinds, labels, strict=True))
    if len(examples) == 1 or set(examples) == {"monthly", "daily"}:
        return sheet
    if wanted not in examples:
        raise DataError(
            f"{sheet.name} mixes periods such as {' and '.join(examples.values())}. Keep one kind, with "
            f"{' or '.join(str(setting(frequency=kind)) for kind in examples)}."
        )
    kept = np.array([kind == wanted for kind in kinds])[codes]
    sheet.notes.append(f"Rows left out because their periods are not {wanted}: {(~kept).sum():,}.")
    return sheet.take(kept)

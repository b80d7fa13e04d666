"""Periods, from one column or several, as statistical offices, R and spreadsheets spell them."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from data_loaders._base.dates import is_period, month_number, read_date
from data_loaders._base.labels import plain
from data_loaders._dates.parsing import parse_dates
from data_loaders._dates.spellings import ROMAN, respelt, respelt_column
from data_loaders._text._sheet import Coded, Sheet
from data_loaders._text.cells import WHOLE
from data_loaders.errors import DataError

PARTS = {
    "year": "year yr years fyear fiscalyear fy jahr année annee année año ano anno år jaar rok yyyy vuosi год 年 年份",
    "half": "half halfyear semester semestre halbjahr",
    "quarter": "quarter qtr q fqtr quartal trimestre kvartal kwartaal kwartał квартал 季度",
    "month": "month mon mo mth monthname monat mois mes mês mese maand måned månad miesiąc kuukausi месяц 月 月份",
    "week": "week wk isoweek woche kw semaine semana",
    "day": "day dd tag jour dia día",
    "hour": "hour hr stunde heure hora",
}
"""What a column that holds a part of a date may be called."""

_PART_OF_NAME = {name: part for part, names in PARTS.items() for name in names.split()}
_QUARTER = "q|qtr|quart|quarter|quartal|trimestre|kvartal|kwartaal"
_WITHIN_YEAR = {
    "quarter": re.compile(rf"(?:{_QUARTER}|t|k)\.? ?0?([1-4])|([1-4])(?:st|nd|rd|th|er|e|[.º°])? ?(?:{_QUARTER})"),
    "month": re.compile(r"(?:m|month|monat) ?(0?[1-9]|1[0-3])"),
    "week": re.compile(r"(?:w|wk|week) ?(\d\d?)"),
    "half": re.compile(r"[hs]0?([12])"),
}
_LETTERS = {"half": "S", "quarter": "Q", "month": "M", "week": "W"}
_FILLER = re.compile("time|ref|reference|obs|cal|calendar|fiscal|the|of|no|nr|num|number|id|code|name")
_STEP = re.compile(r"([^\W\d_]+)[-_. ]?(\d{1,6})")
_TWO_YEARS = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_YEAR_AND_FRACTION = re.compile(r"([12]\d{3})(?:[.,](\d+))?")
_DAY_ZERO = {"a spreadsheet's day numbers": "1899-12-30", "days since 1970": "1970-01-01"}


def part_named(column: str) -> str | None:
    """Return the part of a date that a column's name says it holds, as ``qtr``, ``TIME_MONTH`` and ``week_no`` do."""
    own = [word for word in _words(column) if not _FILLER.fullmatch(word)]
    if own[1:] == ["year"] and "of" in _words(column):
        own.pop()
    return _PART_OF_NAME.get(plain(column)) or _PART_OF_NAME.get("".join(own))


def part_mentioned(column: str) -> bool:
    """Tell whether a word of a column's name is a part of the year, as in ``survey_month``."""
    return any(_PART_OF_NAME.get(word) in _LETTERS for word in _words(column))


def _words(column: str) -> list[str]:
    return [plain(word) for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", column) if word]


def within_year(cell: str) -> tuple[str, int] | None:
    """Read a cell such as Q3, M07 or July as a kind of period and its number."""
    if month_number(cell):
        return "month", month_number(cell)
    for part, form in _WITHIN_YEAR.items():
        found = form.fullmatch(cell.lower())
        if found:
            return part, int(found[found.lastindex or 1])
    return None


def part_counted(cells: Sequence[str]) -> str | None:
    """Return the part of the year that labels would be, if they count from 1 to 4 or to 12."""
    numbers = {str(ROMAN.get(cell.lower(), cell.lstrip("0"))) for cell in cells}
    for count, part in ((4, "quarter"), (12, "month")):
        if numbers == set(map(str, range(1, count + 1))):
            return part
    return None


def filled(sheet: Sheet, column: str) -> Coded:
    """Return a column that must have a label in every row."""
    codes, distinct = sheet.coded(column)
    if "" in distinct:
        row = int(np.argmax(codes == distinct.index("")))
        hint = " pandas reads the label NA as blank, unless told keep_default_na=False."
        raise DataError(
            f"{sheet.place(row)} has no {column}. Fill in every label, merged cells included."
            + (hint if sheet.provenance["origin"] == "frame" else "")
        )
    return codes, distinct


def combinations(columns: Sequence[Coded]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Return the distinct rows of some columns, and the position among them of each row."""
    codes = np.zeros(len(columns[0][0]), dtype=np.int64)
    rows: list[tuple[str, ...]] = [()]
    for own, distinct in columns:
        codes, pairs = pd.factorize(codes * len(distinct) + own)
        rows = [(*rows[pair // len(distinct)], distinct[pair % len(distinct)]) for pair in pairs]
    return codes, rows


def written_periods(sheet: Sheet, time: Sequence[str]) -> Coded:
    """Return each row's period as one text."""
    if len(time) == 1:
        codes, distinct = filled(sheet, time[0])
        return codes, respelt_column(distinct, sheet.notes)
    codes, rows = combinations([filled(sheet, column) for column in time])
    cells = dict(zip(time, zip(*rows, strict=True), strict=True))
    texts = _dates_of_parts(cells)
    if texts:
        _check_calendar_years(sheet, time, rows, texts)
        return codes, texts
    if not all(cell.isdecimal() for row in rows for cell in row):
        odd = next(
            (row for row in rows if not _dates_of_parts({c: (x,) for c, x in zip(time, row, strict=True)})), rows[0]
        )
        raise DataError(
            f"{sheet.place(int(np.argmax(codes == rows.index(odd))))}: {' and '.join(time)}, {' '.join(odd)[:60]!r}, "
            "make no period. Give a year with a quarter, month or week, or a date with an hour."
        )
    order = sorted(time, key=lambda column: part_named(column) != "year")
    numbers = [tuple(int(row[time.index(column)]) for column in order) for row in rows]
    ranks = {row: rank for rank, row in enumerate(sorted(set(numbers)), 1)}
    sheet.notes.append(f"Periods are numbered in order of {', then '.join(order)}.")
    return codes, [str(ranks[row]) for row in numbers]


def _check_calendar_years(sheet: Sheet, time: Sequence[str], rows: list[tuple[str, ...]], texts: list[str]) -> None:
    """Refuse years that run from April to March, say. Sorting them by month would shuffle the periods."""
    years: dict[str, list[tuple[int, tuple[str, ...]]]] = {}
    for row, text in zip(rows, texts, strict=True):
        found = re.fullmatch(r"(\d{4})-M(\d+)", text)
        if found:
            years.setdefault(found[1], []).append((int(found[2]), row))
    whole = [months for months in years.values() if len(months) == 12]
    orders = {tuple(number for number, _ in months) for months in whole}
    if len(orders) != 1:
        return
    steps = np.diff(orders.pop())
    if set(steps) in ({1, -11}, {-1, 11}):
        first, last = (" ".join(whole[0][k][1]) for k in (0, -1))
        raise DataError(
            f"In {sheet.name}, a year of {' and '.join(time)} runs from {first} to {last}, so it is no calendar year. "
            "Give each month its calendar year, as in 2011-04."
        )


def read_periods(sheet: Sheet, time: Sequence[str], dayfirst: bool | None) -> tuple[np.ndarray, pd.Index]:
    """Return the periods in order, and the position among them of each row's."""
    codes, texts = written_periods(sheet, time)

    def place(i: int) -> str:
        return sheet.place(int(np.argmax(codes == i)))

    periods = period_index(texts, time[0], place, dayfirst, sheet.notes)
    ordered = periods.unique().sort_values()
    return ordered.get_indexer(periods).astype(np.int32)[codes], ordered


def period_index(
    texts: list[str], name: str, place: Callable[[int], str], dayfirst: bool | None, notes: list[str]
) -> pd.Index:
    """Read distinct labels as dates, or else as whole numbers such as years. The whole column settles each form."""
    if are_fiscal_years(texts):
        notes.append(f"A year such as {texts[0]} is labelled by the one in which it begins.")
        return pd.Index([int(text[:4]) for text in texts])
    steps = [found for found in map(_STEP.fullmatch, texts) if found and not read_date(found[0])]
    if len(steps) == len(texts) and len({step[1] for step in steps}) == 1:
        notes.append(f"Periods such as {texts[0]} are put in order of their numbers.")
        return _numbered(np.array([int(step[2]) for step in steps]), name, notes)
    whole = [found[1] for found in map(WHOLE.fullmatch, texts) if found]
    if len(whole) == len(texts):
        if not all(len(text) in (6, 8) and is_month_or_day(text) for text in whole):
            return _numbered(np.array(list(map(int, whole))), name, notes)
    elif all(map(_YEAR_AND_FRACTION.fullmatch, texts)):
        return _fractional_years(texts, notes)
    return parse_dates(texts, place, dayfirst)


def is_month_or_day(cell: str) -> bool:
    """Tell whether a cell is a date that is finer than a year, and no decimal number."""
    written = read_date(respelt(cell))
    if written is None or not written.month or re.fullmatch(r"\d+[.,]\d+", cell):
        return False
    return written.month <= 12 or not cell.isdigit()


def are_fiscal_years(texts: Sequence[str]) -> bool:
    """Tell 2010-11, 2011-12, ... from months: each names the next year. Longer spans, as 1990-1994, count too."""
    spans = [found for found in map(_TWO_YEARS.fullmatch, texts) if found]
    if len(texts) < 2 or len(spans) < len(texts):
        return False
    if all(len(span[2]) == 4 for span in spans):
        lengths = {int(span[2]) - int(span[1]) for span in spans}
        return len(lengths) == 1 and lengths.pop() > 0
    return all(str(int(span[1]) + 1).endswith(span[2]) for span in spans)


def _numbered(numbers: np.ndarray, name: str, notes: list[str]) -> pd.Index:
    """Read whole numbers as counts of days where they fall on the ends of months, or the column says so."""
    if numbers.min() == 0 and numbers.max() == 99 and np.count_nonzero(np.diff(np.unique(numbers)) > 1) == 1:
        raise DataError(f"{name} seems to hold years of two digits, in which 99 comes before 0. Write them in full.")
    if len(numbers) > 2 and np.abs(numbers).max() < 80_000 and np.ptp(numbers) >= 27 * (len(numbers) - 1):
        for what, zero in _DAY_ZERO.items():
            dates = pd.DatetimeIndex(np.datetime64(zero, "s") + numbers.astype("m8[D]"))
            if dates.is_month_start.all() or dates.is_month_end.all():
                notes.append(f"The periods are read as {what}.")
                return dates
    if "date" in plain(name) and numbers.min() >= 25_569 and numbers.max() < 60_000:
        notes.append("The periods are read as a spreadsheet's day numbers.")
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "s") + numbers.astype("m8[D]"))
    return pd.Index(numbers)


def _fractional_years(texts: list[str], notes: list[str]) -> pd.Index:
    """Read 2010.25 as R's time series mean it, 2010.03 as a month, and 2010.1 to 2010.4 as quarters."""
    years = [int(text[:4]) for text in texts]
    tails = [text[5:] or "0" for text in texts]
    fractions = np.array([float(f"0.{tail}") for tail in tails])
    twelfths = np.round(12 * fractions)
    if set(tails) <= {"1", "2", "3", "4"}:
        what, months = "a quarter", [3 * int(tail) - 2 for tail in tails]
    elif all(len(tail) <= 2 and 0 < float(f"0.{tail}") <= 0.12 for tail in tails):
        what, months = "a month", [round(100 * fraction) for fraction in fractions]
    elif np.abs(12 * fractions - twelfths).max() < 0.05 and twelfths.max() < 12:
        what, months = "a fraction of the year", [int(twelfth) + 1 for twelfth in twelfths]
    elif all(len(tail) <= 2 and 1 <= int(tail) <= 12 for tail in tails):
        what, months = "a month", [int(tail) for tail in tails]
    else:
        return pd.Index(np.array(years) + fractions)
    notes.append(f"What follows the year in {max(texts, key=len)} is read as {what}.")
    return pd.DatetimeIndex(np.array([f"{y}-{m:02}" for y, m in zip(years, months, strict=True)], dtype="M8[s]"))


def _dates_of_parts(cells: dict[str, tuple[str, ...]]) -> list[str] | None:
    """Write a date for each combination of parts, if they make one."""
    parts: dict[str, Sequence[str]] = {}
    for column, own in cells.items():
        parts[_part_held(column, own)] = [respelt(cell) for cell in own]
    if len(parts) < len(cells):
        return None
    clocks = [cell if ":" in cell else f"{cell}:00" for cell in parts.pop("hour", [])]
    days = parts.pop("day", [])
    if set(parts) == {"date"} and not days:
        texts = [re.sub(r"[ T]00:00(:00)?$", "", cell) for cell in parts["date"]]
    elif len(parts) == 2 and "year" in parts:
        years = parts.pop("year")
        part, within = parts.popitem()
        texts = [_in_year(year, part, cell) for year, cell in zip(years, within, strict=True)]
    else:
        return None
    if days:
        texts = [f"{text.replace('-M', '-')}-{day}" for text, day in zip(texts, days, strict=True)]
    if clocks:
        texts = [f"{text} {clock}" for text, clock in zip(texts, clocks, strict=True)]
    return texts if all(map(read_date, texts)) else None


def _part_held(column: str, cells: Sequence[str]) -> str:
    if all(map(is_month_or_day, cells)):
        return "date"
    if all(map(is_period, cells)):
        return "year"
    if all(":" in cell for cell in cells):
        return "hour"
    return part_named(column) or part_counted(cells) or "other"


def _in_year(year: str, part: str, cell: str) -> str:
    number = ROMAN.get(cell.lower(), 0)
    whole = WHOLE.fullmatch(cell.lstrip("0"))
    if whole:
        number = int(whole[1])
    part, number = within_year(cell) or (part, number)
    if cell.lower() in ("m13", "a01", "annual"):  # the annual figure, as the Bureau of Labor Statistics lists it
        return year
    if part not in _LETTERS or (part == "month" and number > 12):
        return ""
    return f"{year}-{_LETTERS[part]}{number}"

"""A period that is spread over several columns or levels, such as a year and a quarter."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from data_loaders._base.labels import WHOLE, plain
from data_loaders._base.periods.label import QUARTER_WORDS, ROMAN, bare_period, is_month_or_day, month_number, read_date
from data_loaders._base.periods.numbered import are_fiscal_years
from data_loaders.errors import DataError

_PARTS = {
    "year": "year yr years fyear fyearq fiscalyear fy jahr année annee année año ano anno år jaar rok yyyy vuosi год "
    "年 年份",
    "half": "half halfyear semester semestre halbjahr",
    "quarter": "quarter qtr q fqtr fq fquarter quartal trimestre kvartal kwartaal kwartał квартал 季度",
    "month": "month mon mo mm mth monthname monat mois mes mês mese maand måned månad miesiąc kuukausi месяц 月 月份",
    "week": "week wk isoweek yearweek woche kw semaine semana",
    "day": "day dd tag jour dia día",
    "hour": "hour hr stunde heure hora",
}
_PART_OF_NAME = {name: part for part, names in _PARTS.items() for name in names.split()}
_WITHIN_YEAR = {
    "quarter": re.compile(
        rf"(?:{QUARTER_WORDS}|[qtk])\.? ?0?([1-4])|([1-4])(?:st|nd|rd|th|er|e|[.º°])? ?(?:{QUARTER_WORDS}|q)"
    ),
    "month": re.compile(r"(?:m|month|monat) ?(0?[1-9]|1[0-3])"),
    "week": re.compile(r"(?:w|wk|week) ?(\d\d?)"),
    "half": re.compile(r"[hs]0?([12])"),
}
_LETTERS = {"week": "W", "month": "M", "quarter": "Q", "half": "S"}
_FILLER = re.compile("time|ref|reference|obs|cal|calendar|fiscal|iso|the|of|no|nr|num|number|id|code|name")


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


def part_counted(cells: Iterable[str]) -> str | None:
    """Return the part of the year that labels would be, if they count from 1 to 4 or to 12."""
    numbers = {str(ROMAN.get(cell.lower(), cell.lstrip("0"))) for cell in cells}
    for count, part in ((4, "quarter"), (12, "month")):
        if numbers == set(map(str, range(1, count + 1))):
            return part
    return None


def finest_parts(parts: Mapping[str, str]) -> list[str]:
    """Choose, of some columns by the part that each holds, those that a period needs beside its year."""
    if "month" in parts and "day" in parts:
        return [parts["month"], parts["day"]]
    return [parts[part] for part in (*_LETTERS, "period", "day") if part in parts][:1]


def joined_dates(columns: Mapping[str, Sequence[str]]) -> list[str] | None:
    """Write one period for each row of some columns, if they make one."""
    parts = {_part_held(name, cells): [bare_period(cell) for cell in cells] for name, cells in columns.items()}
    if len(parts) < len(columns):
        return None
    clocks = [cell if ":" in cell else f"{cell}:00" for cell in parts.pop("hour", [])]
    days = parts.pop("day", [])
    if set(parts) == {"date"} and not days:
        texts = [re.sub(r"[ T]00:00(:00)?$", "", cell) for cell in parts["date"]]
    elif len(parts) == 2 and "year" in parts:
        years = [year[:4] for year in parts.pop("year")]
        part, within = parts.popitem()
        texts = [_in_year(year, part, cell) for year, cell in zip(years, within, strict=True)]
        _check_calendar_years(columns, texts)
    else:
        return None
    if days:
        texts = [f"{text.replace('-M', '-')}-{day.partition('.')[0]}" for text, day in zip(texts, days, strict=True)]
    if clocks:
        texts = [f"{text} {clock}" for text, clock in zip(texts, clocks, strict=True)]
    return texts if all(map(read_date, texts)) else None


def are_years(cells: Sequence[str]) -> bool:
    """Tell whether labels are years, fiscal ones included."""
    dates = map(read_date, cells)
    plainly = all(each and each.frequency == "yearly" and 1700 <= each.year <= 2100 for each in dates)
    return bool(cells) and (plainly or are_fiscal_years(cells))


def _part_held(column: str, cells: Sequence[str]) -> str:
    if are_years(cells):
        return "year"
    if all(map(is_month_or_day, cells)):
        return "date"
    if all(":" in cell for cell in cells):
        return "hour"
    return part_named(column) or part_counted(cells) or "other"


def _in_year(year: str, part: str, cell: str) -> str:
    whole = WHOLE.fullmatch(cell.lstrip("0"))
    number = int(whole[1]) if whole else ROMAN.get(cell.lower(), 0)
    part, number = within_year(cell) or (part, number)
    if cell.lower() in ("m13", "a01", "annual"):  # the annual figure, as the Bureau of Labor Statistics lists it
        return year
    if part not in _LETTERS or (part == "month" and number > 12):
        return ""
    return f"{year}-{_LETTERS[part]}{number}"


def _check_calendar_years(columns: Mapping[str, Sequence[str]], texts: list[str]) -> None:
    """Refuse years that run from April to March, say. Sorting them by month would shuffle the periods."""
    years: dict[str, dict[int, int]] = {}
    for row, text in enumerate(texts):
        if "-M" in text:
            years.setdefault(text[:4], {}).setdefault(int(text[6:]), row)
    whole = {tuple(months): list(months.values()) for months in reversed(years.values()) if len(months) == 12}
    if len(whole) != 1:
        return
    order, rows = whole.popitem()
    if set(np.diff(order)) in ({1, -11}, {-1, 11}):
        first, last = (" ".join(cells[rows[k]] for cells in columns.values()) for k in (0, -1))
        raise DataError(
            f"A year of {' and '.join(columns)} runs from {first} to {last}, so it is no calendar year. "
            "Give each month its calendar year, as in 2011-04."
        )

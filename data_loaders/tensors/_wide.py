"""Tables with periods or labels across the top, made long."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np

from data_loaders._base.labels import listed, plain, some
from data_loaders._base.periods.label import is_period, month_number
from data_loaders._base.periods.numbered import are_fiscal_years
from data_loaders._base.periods.parts import are_years, part_named, within_year
from data_loaders._dates.tables import has_time_column
from data_loaders._text._sheet import Cells, Sheet, categorical, check_cells
from data_loaders.errors import DataError
from data_loaders.tensors._columns import is_numeric, read_values
from data_loaders.tensors._request import Request

_Across = dict[str, tuple[str, tuple[str, ...]]]
"""By title, a column's variable and its labels."""
_NAMES_VARIABLES = re.compile(
    r"(series|variable|indicator|(na)?item|measure|subject|price|attribute|field)s?(name|code)?"
)
_STUB_FIRST = re.compile(r"(.*?[^\W\d_].*?)[-_. ]*((?:1[789]|20)\d\d.*)")
_STUB_LAST = re.compile(r"((?:1[789]|20)\d\d\S*?)[_. ]+([^\W\d_].*)")
_FOOTNOTED = re.compile(
    r"(\d{4}(?:[- ]?[QM]\d\d?|-\d\d)?) ?(?:\([^()%]{1,20}\)|\[[^][%]{1,20}\]|\w[)/]|[¹²³⁴-⁹†‡⁾]+"
    r"|f|(?:est|prov|prel|rev|proj|forecast)[a-z]*\.?)",
    re.IGNORECASE,
)


def made_long(sheet: Sheet, request: Request) -> Sheet:
    """Return a table with a row for each period and cell. One that is long already comes back as it is."""
    if sheet.stacks:
        names = _unused(sheet, sheet.levels)
        return _melted(sheet, names, {title: ("value", stack) for title, stack in sheet.stacks.items()}, request)
    across = _periods_across(sheet)
    given = [sheet.match(name) for name in listed(request.value)]
    if not across or any(given) or any(sheet.match(name) in across for name in request.named_columns()):
        return sheet
    sheet = _without_flags(sheet, list(across), request)
    labels = [name for name in sheet.columns if name not in across]
    periods = list(dict.fromkeys(period for _, (period,) in across.values()))
    within = within_year(periods[0])
    if within:
        if not any(part_named(name) == "year" for name in labels) and not has_time_column(sheet, labels or [*across]):
            return sheet
        default = within[0]
    elif labels and has_time_column(sheet, labels):
        return sheet
    else:
        default = "year" if all(are_years([period]) for period in periods) else "time"
    own_names = [str(name) for name in listed(request.time) if "," not in str(name) and not sheet.match(name)]
    sheet.notes.append(f"Periods run across the top, from {periods[0]} to {periods[-1]}.")
    return _melted(sheet, _unused(sheet, own_names[:1] or [default]), across, request)


def split_titles(sheet: Sheet, columns: Sequence[str], dropped: list[str], request: Request) -> Sheet | None:
    """Make long a table whose titles, such as ``gdp_US``, cover every pair of two labels. A few others may stray."""
    for separator, split in product("_. -/:|", (str.split, str.rsplit)):
        parts = {title: tuple(split(title, separator, 1)) for title in columns if title not in dropped}
        pairs = {title: pair for title, pair in parts.items() if len(pair) == 2 and all(pair)}
        firsts, seconds = (Counter(pair[k] for pair in pairs.values()) for k in (0, 1))
        grid = {title: pair for title, pair in pairs.items() if firsts[pair[0]] > 1 or seconds[pair[1]] > 1}
        lengths = [len({pair[k] for pair in grid.values()}) for k in (0, 1)]
        if min(lengths) < 2 or prod(lengths) != len(grid) or 3 * len(grid) < 2 * len(parts):
            continue
        sheet.notes.append(f"Titles such as {next(iter(grid))} are split at {separator!r} into two modes.")
        others = [title for title in columns if title not in grid]
        if others:
            sheet.notes.append(f"Columns left out, as no cells of that grid: {some(others)}.")
        sheet = replace(sheet, columns={name: cells for name, cells in sheet.columns.items() if name not in others})
        across: _Across = {title: ("value", pair) for title, pair in grid.items()}
        return _melted(sheet, _unused(sheet, ["mode_1", "mode_2"]), across, request)
    return None


def _periods_across(sheet: Sheet) -> _Across:
    """Return, by title, the variable and the period of each column that is named for a period."""
    titles = list(sheet.columns)
    fiscal = [title for title in titles if re.fullmatch(r"\d{4}[-/–]\d\d(\d\d)?", title)]
    decimal = [title for title in titles if re.fullmatch(r"(1[789]|20)\d\d\.\d+", title)]
    spans = fiscal if are_fiscal_years(fiscal) else []
    colons = [title for title in titles if re.fullmatch(r"(1[789]|20)\d\d:\d\d?", title)]
    periods = [title for title in titles if is_period(title) or title in (*decimal, *spans, *colons)]
    months = [title for title in titles if within_year(title)]
    if len(periods) < 2 and len(months) in (4, 12):
        periods = months
    stubs = _stubs(titles)
    if len(periods) > 1 and not _variables_named_like_months(stubs, periods):
        noted = {found[0]: found[1] for found in map(_FOOTNOTED.fullmatch, titles) if found and is_period(found[1])}
        bare = {title: period for title, period in noted.items() if period not in periods}
        bare |= {title: title for title in periods}
        return {title: ("value", (bare[title],)) for title in titles if title in bare}
    return stubs


def _variables_named_like_months(stubs: _Across, periods: list[str]) -> bool:
    """Tell whether titles such as mar2008 are no months, since they stand among as many such as jobs2008."""
    names = {name for name, _ in stubs.values()}
    months = {name for name in names if month_number(name)}
    return 0 < 2 * len(months) <= len(names) and set(periods) <= set(stubs)


def _stubs(titles: list[str]) -> _Across:
    """Split titles such as gdp2011 into a variable and a period."""
    stubs: _Across = {}
    for title in titles:
        first, last = _STUB_FIRST.fullmatch(title), _STUB_LAST.fullmatch(title)
        if first and is_period(first[2]):
            stubs[title] = (first[1], (first[2],))
        elif last and is_period(last[1]):
            stubs[title] = (last[2], (last[1],))
    names = {stub for stub, _ in stubs.values()}
    return stubs if len(stubs) >= 2 * len(names) and not names & set(titles) else {}


def _without_flags(sheet: Sheet, figures: list[str], request: Request) -> Sheet:
    """Leave out the columns of words that annotate one period's figures, as the FAO's Y2011F does Y2011."""
    stems = tuple(map(plain, figures))
    others = [name for name in sheet.columns if name not in figures and plain(name).startswith(stems)]
    flags = [name for name in others if not is_numeric(sheet, name, request)]
    if not flags:
        return sheet
    sheet.notes.append(f"Columns left out as flags of a period's figures: {some(flags, 3)}.")
    return replace(sheet, columns={name: cells for name, cells in sheet.columns.items() if name not in flags})


def _unused(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """Keep the names of new columns apart from the table's own."""
    taken = [*sheet.columns, "value"]
    for name in names:
        while name in taken:
            name = f"{name} across"
        taken.append(name)
    return taken[-len(names) :]


def _melted(sheet: Sheet, levels: list[str], across: _Across, request: Request) -> Sheet:
    """Put columns under one another. `across` has each one's variable, and its label in each of `levels`."""
    stacks = {stack: k for k, stack in enumerate(dict.fromkeys(stack for _, stack in across.values()))}
    variables = dict.fromkeys(variable for variable, _ in across.values())
    labels = [name for name in sheet.columns if name not in across]
    count = len(sheet.rows)
    check_cells(count * len(stacks) * len(variables), sheet.name)
    if len(set(across.values())) < len(across):
        raise DataError(f"{sheet.name} has two columns for one period among {some(list(across))}. Remove one.")
    columns: dict[str, Cells] = {}
    is_packed = False
    for name in labels:
        codes, distinct = sheet.coded(name)
        parts = _unpacked(name, distinct)
        is_packed = is_packed or len(parts) > 1
        for part, cells in parts.items():
            columns["value label" if part in variables else part] = categorical(np.tile(codes, len(stacks)), cells)
    for level, cells_across in zip(levels, zip(*stacks, strict=True), strict=True):
        columns[level] = categorical(np.repeat(np.arange(len(stacks), dtype=np.int32), count), cells_across)
    if sheet.provenance["origin"] != "frame":
        columns = dict(sorted(columns.items(), key=lambda item: bool(_NAMES_VARIABLES.fullmatch(plain(item[0])))))
    words = [name for name in sheet.stacks if not is_numeric(sheet, name, request) and sheet.length(name) > 2]
    if words:
        raise DataError(f"In {sheet.name}, the column {words[0]} holds words. Keep labels to the left of the figures.")
    figures = {variable: np.full((len(stacks), count), np.nan) for variable in variables}
    read = read_values(sheet, list(across), request, eurostat=is_packed)
    for (variable, stack), values in zip(across.values(), read, strict=True):
        figures[variable][stacks[stack]] = values
    columns |= {variable: values.ravel() for variable, values in figures.items()}
    return replace(sheet, columns=columns, rows=np.tile(sheet.rows, len(stacks)), levels=[], stacks={})


def _unpacked(title: str, cells: list[str]) -> dict[str, Sequence[str]]:
    r"""Split Eurostat's first column, ``freq,item,geo\TIME_PERIOD``, into one for each key."""
    names = [name.strip() for name in title.partition("\\")[0].split(",")]
    rows = [[part.strip() for part in cell.split(",")] for cell in cells]
    if "\\" in title and len(names) == 1:
        return {names[0] or title: cells}
    if len(set(names)) < max(2, len(names)) or any(len(row) != len(names) for row in rows):
        return {title: cells}
    return dict(zip(names, zip(*rows, strict=True), strict=True))

"""Long tables, with a row for each date and portfolio, factor or ticker, laid out with a row for each date."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from data_loaders._base.finance import names_time
from data_loaders._base.labels import natural_order, plain
from data_loaders._text.cells import MISSING_WORDS, is_number
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError
from data_loaders.french._columns import column_names, figure_columns, width_of
from data_loaders.french._sorts import NAMES, Grid, place_columns
from data_loaders.french._tables import Table

_WEIGHTINGS = {
    "value": re.compile(r"ret(urns?)?vw|vw(ret(d|urns?)?)?|valueweight(ed)?(ret(urns?)?)?"),
    "equal": re.compile(r"ret(urns?)?ew|ew(ret(d|urns?)?)?|equal(ly)?weight(ed)?(ret(urns?)?)?"),
}
_RETURNS = ("ret", "return", "returns", "value", "retexcess", "excessreturn")
_COUNT = re.compile(r"(n|num|number|numberof)(stocks|firms|obs)?|count")
_AFFIX = re.compile(r"^(rank|portfolio|port|group)[\W_]+|[\W_]+(rank|portfolio|port|group|quintile|decile)$")
_ORDER = dict.fromkeys(("small", "s", "low", "lo", "l", "growth", "weak", "conservative", "loser", "losers"), -1)
_ORDER |= dict.fromkeys(("medium", "mid", "middle", "m", "neutral"), 0)
_ORDER |= dict.fromkeys(("big", "b", "large", "high", "hi", "h", "value", "robust", "aggressive"), 1)
_ORDER |= dict.fromkeys(("winner", "winners"), 1)
_MOST_CELLS = 5 * 10**7

Keys = dict[int, list[str]]
"""The cells of the columns that say what a row is about, by position."""


def is_long(table: Table) -> bool:
    """Tell whether most dates have several rows, which some column tells apart."""
    return 3 * len(set(table.date_cells)) <= 2 * len(table.lines) and bool(_keys(table, column_names(table)))


def wide_series(table: Table, decimal: str | None) -> Table:
    """Give each factor or ticker a column; with several columns of figures, one for each of those."""
    if not is_long(table):
        return table
    names = column_names(table)
    keys = _keys(table, names)
    key = max(keys, key=lambda j: (len(set(keys[j])), not keys[j][0].isdigit(), -j))
    figures, notes = figure_columns(table, {j: label for j, label in names.items() if j not in keys})
    if not figures:
        raise DataError(f"{table.name} has no column of numbers beside {names[key]}. Check the table.")
    labels = list(dict.fromkeys(keys[key]))
    header = [[label for _ in figures for label in labels]]
    if len(figures) > 1:
        header.insert(0, [name for name in figures.values() for _ in labels])
    rows: dict[int, tuple[str, ...]] = {row: (label,) for row, label in enumerate(keys[key])}
    wide = _pivot(table, rows, [(label,) for label in labels], list(figures), header, decimal)
    return replace(wide, notes=table.notes + notes)


def wide_portfolios(table: Table, weighting: str, decimal: str | None) -> tuple[Table, Grid, str, bool]:
    """Return the wide table, its grid, the column of returns, and whether the table says what its weighting is."""
    names = column_names(table)
    keys = _keys(table, names)
    figures, _ = figure_columns(table, {j: label for j, label in names.items() if j not in keys})
    figures = {j: label for j, label in figures.items() if not _COUNT.fullmatch(plain(label))}
    column = _returns_column(table.name, figures, weighting)
    stated = _weighting_of(names[column]) is not None

    rows = list(range(len(table.lines)))
    for j in [j for j in names if _weighting_in(_first_cell(table, j))]:
        kinds = [_weighting_in(cell) for cell in _column(table, j)]
        if all(kinds):
            _check_weighting(table.name, set(kinds), weighting)
            rows = [row for row in rows if kinds[row] == weighting]
            keys.pop(j, None)
            stated = True
    keys = _without_followers(keys)
    if not 1 <= len(keys) <= 3:
        found = ", ".join(names[j] for j in keys) or "nothing"
        raise DataError(f"{table.name} is not a two- or three-way sort: its rows differ in {found}. Keep one sort.")

    groups = [sorted(set(cells), key=_group_order) for cells in keys.values()]
    _check_cells(table, int(np.prod([len(labels) for labels in groups])))
    cells = list(product(*groups))
    dims = [_sort_name(names[j], j) for j in keys]
    if len(keys) == 1:
        labels = groups[0]
        grid = place_columns(labels, table.name)
    else:
        if len({*dims, "time"}) <= len(dims):
            raise DataError(f"{table.name} has two columns for one sort among {', '.join(dims)}. Rename one.")
        labels = [", ".join(map(" ".join, zip(dims, cell, strict=True))) for cell in cells]
        order = np.arange(len(cells)).reshape([len(each) for each in groups])
        grid = Grid(dict(zip(dims, map(_coordinates, groups), strict=True)), order)
    row_cells = {row: tuple(each[row] for each in keys.values()) for row in rows}
    wide = _pivot(table, row_cells, cells, [column], [labels], decimal)
    unused = [label for j, label in names.items() if label and j not in (*keys, column, *table.date_parts)]
    note = f"The returns are in {names[column] or 'the unnamed column'}, by {' and '.join(names[j] for j in keys)}."
    notes = [note, f"Columns left out: {', '.join(unused)}."] if unused else [note]
    return replace(wide, notes=table.notes + notes), grid, names[column], stated


def _first_cell(table: Table, position: int) -> str:
    cells = table.cells(0)
    return cells[position] if position < len(cells) else ""


def _column(table: Table, position: int) -> list[str]:
    rows = map(table.cells, range(len(table.lines)))
    return [re.sub(r"(?<=\d)\.0+$", "", row[position].strip('"')) if position < len(row) else "" for row in rows]


def _keys(table: Table, names: dict[int, str]) -> Keys:
    """Find the columns of labels or group numbers: they differ within a date, and repeat from date to date."""
    per_date = max(Counter(table.date_cells).values())
    keys = {}
    for j, label in names.items():
        first = _first_cell(table, j)
        fractional = is_number(first) and not re.fullmatch(r"-?\d+(\.0+)?", first)
        if fractional or j in table.date_parts or names_time(label) or _COUNT.fullmatch(plain(label)):
            continue
        cells = _column(table, j)
        distinct = set(cells)
        if not 1 < len(distinct) <= per_date or len(distinct) == len(cells):
            continue
        if any(is_number(cell) and not cell.lstrip("-").isdigit() for cell in distinct):
            continue
        if len(set(zip(table.date_cells, cells, strict=True))) > len(set(table.date_cells)):
            keys[j] = cells
    return keys


def _without_followers(keys: Keys) -> Keys:
    """Leave out a column that only repeats others, such as a portfolio's name beside its two ranks."""
    kept = dict(keys)
    for j in sorted(keys, key=lambda j: (len(set(keys[j])), j), reverse=True):
        others = [cells for k, cells in kept.items() if k != j]
        if others and len(set(zip(*others, strict=True))) == len(set(zip(*others, kept[j], strict=True))):
            del kept[j]
    return kept


def _weighting_of(label: str) -> str | None:
    return next((kind for kind, pattern in _WEIGHTINGS.items() if pattern.fullmatch(plain(label))), None)


def _weighting_in(cell: str) -> str | None:
    return plain(cell) if plain(cell) in _WEIGHTINGS else _weighting_of(cell)


def _check_weighting(name: str, held: set[str | None], weighting: str) -> None:
    if weighting not in held:
        other = "equal" if weighting == "value" else "value"
        error = OnlyEqualWeightedError if other == "equal" else WeightingError
        raise error(f"{name} holds {other}-weighted returns only. Ask for the weighting that it has.")


def _returns_column(name: str, figures: dict[int, str], weighting: str) -> int:
    weighted = {j: _weighting_of(label) for j, label in figures.items() if _weighting_of(label)}
    if weighted:
        _check_weighting(name, set(weighted.values()), weighting)
        figures = {j: figures[j] for j, kind in weighted.items() if kind == weighting}
    if len(figures) == 1:
        return next(iter(figures))
    for wanted in _RETURNS:
        found = [j for j, label in figures.items() if plain(label) == wanted]
        if len(found) == 1:
            return found[0]
    held = ", ".join(figures.values()) or "none"
    raise DataError(f"{name} has no single column of returns; its columns of numbers are: {held}. Name that one ret.")


def _sort_name(label: str, position: int) -> str:
    name = _AFFIX.sub("", label.strip().lower()) or f"sort_{position}"
    return NAMES.get(plain(name).upper(), name)


def _group_order(label: str) -> tuple[float, object]:
    if re.fullmatch(r"-?[0-9]{1,9}", label):
        return int(label), natural_order(label)
    return _ORDER.get(label.lower(), 0), natural_order(label)


def _coordinates(labels: list[str]) -> list[int] | list[str]:
    numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", label) for label in labels)
    return [int(label) for label in labels] if numbered else labels


def _check_cells(table: Table, columns: int) -> None:
    if len(set(table.date_cells)) * columns > _MOST_CELLS:
        raise DataError(f"{table.name} has {columns:,} series, too many to lay out by date. Use a smaller extract.")


def _pivot(
    table: Table,
    rows: dict[int, tuple[str, ...]],
    cells: list[tuple[str, ...]],
    columns: list[int],
    header: list[list[str]],
    decimal: str | None,
) -> Table:
    """Put the `columns` of each of the `rows` under its cell. A cell without a row is missing."""
    _check_cells(table, len(cells) * len(columns))
    first_rows: dict[str, int] = {}
    seen: set[tuple[str, ...]] = set()
    for row, cell in rows.items():
        date = table.date_cells[row]
        if any(label.lower() in MISSING_WORDS for label in cell):
            raise DataError(f"{table.place(row)} lacks a label. Fill it in, or remove the row.")
        if (date, *cell) in seen:
            raise DataError(f"{table.place(row)} repeats {', '.join(cell)} in {date}. Remove the duplicate.")
        seen.add((date, *cell))
        first_rows.setdefault(date, row)
    date_position = {date: t for t, date in enumerate(first_rows)}
    cell_position = {cell: i for i, cell in enumerate(cells)}
    wide = np.full((len(first_rows), len(columns), len(cells)), np.nan)
    at_date = [date_position[table.date_cells[row]] for row in rows]
    at_cell = [cell_position[cell] for cell in rows.values()]
    wide[at_date, :, at_cell] = table.numbers(list(rows), columns, width_of(table, column_names(table)), decimal)
    figures = wide.reshape(len(first_rows), -1).tolist()
    return replace(
        table,
        delimiter="\t",
        date_column=0,
        date_parts=(),
        above=["\t".join(["Date", *(re.sub(r'[\t"]', " ", label) for label in line)]) for line in header],
        lines=["\t".join(["-", *map(repr, line)]) for line in figures],
        line_numbers=[table.line_numbers[row] for row in first_rows.values()],
        date_cells=list(first_rows),
        decimal=".",
    )

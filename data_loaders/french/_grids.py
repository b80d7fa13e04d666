"""Which columns of a table are portfolios, and where each stands on the grid of its sorts."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from data_loaders._base.finance import factor_name
from data_loaders._base.labels import natural_order, plain
from data_loaders._text._rows import is_unnamed
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError
from data_loaders.french._long import COUNT, key_columns, pivot
from data_loaders.french._sorts import NAMES, Grid, is_portfolio_label, place_columns
from data_loaders.french._tables import Table

_WEIGHTINGS = {
    "value": re.compile(r"ret(urns?)?vw|vw(ret(d|urns?)?)?|valueweight(ed)?(ret(urns?)?)?"),
    "equal": re.compile(r"ret(urns?)?ew|ew(ret(d|urns?)?)?|equal(ly)?weight(ed)?(ret(urns?)?)?"),
}
_RETURNS = ("ret", "return", "returns", "value", "retexcess", "excessreturn")
_REMARKS = re.compile("(note|comment|remark|total|sum|mean|average|extra|check|source).*")
_AFFIX = re.compile(r"^(rank|portfolio|port|group)[\W_]+|[\W_]+(rank|portfolio|port|group|quintile|decile)$")
_ORDER = dict.fromkeys(("small", "s", "low", "lo", "l", "growth", "weak", "conservative", "loser", "losers"), -1)
_ORDER |= dict.fromkeys(("medium", "mid", "middle", "m", "neutral"), 0)
_ORDER |= dict.fromkeys(("big", "b", "large", "high", "hi", "h", "value", "robust", "aggressive"), 1)
_ORDER |= dict.fromkeys(("winner", "winners"), 1)
_MOST_CELLS = 10**5


class Placed(NamedTuple):
    """A table with a row for each date, its `columns` of returns, and their grid, where -1 is a cell with none."""

    table: Table
    columns: list[str]
    grid: Grid
    returns: str = ""
    """The name of a long table's column of returns."""
    is_weighting_stated: bool = False


def place_portfolios(table: Table, weighting: str) -> Placed:
    """Place the columns by French's labels, or by a level or a long table's column for each sort."""
    keys = key_columns(table)
    if keys:
        return _from_long(table, keys, weighting)
    if table.sheet.stacks:
        table.note_unused(list(table.sheet.stacks))
        return _by_levels(table, weighting)
    others = [name for name in table.labels if not is_portfolio_label(name)]
    strays = [name for name in table.figures(others) if not (_REMARKS.fullmatch(plain(name)) or factor_name(name))]
    if len(others) < len(table.labels):  # beside portfolios, a column without a name numbers the rows
        strays = list(filter(table.title, strays))
    columns = [name for name in table.labels if name not in others or name in strays]
    if not columns:
        raise DataError(f"{table.name} holds no portfolios; its columns are {', '.join(others)}. Check the file.")
    table.note_unused(columns)
    return Placed(table, columns, place_columns(list(filter(table.title, columns)) and columns, table.name))


def _from_long(table: Table, keys: list[str], weighting: str) -> Placed:
    others = [name for name in table.labels if name not in keys]
    column = _returns_column(table.name, [n for n in table.figures(others) if not COUNT.fullmatch(plain(n))], weighting)
    words = [name for name in others if name != column and not table.sheet.holds_numbers(name)]
    keys += [name for name in words if all(map(_weighting_in, table.sheet.coded(name)[1]))]
    table.notes.append(f"The returns are in {table.title(column) or 'the unnamed column'}, by {' and '.join(keys)}.")
    table.note_unused([*keys, column])
    placed = _by_levels(pivot(table, keys, [column]), weighting)
    return placed._replace(
        returns=column, is_weighting_stated=placed.is_weighting_stated or bool(_weighting_of(column))
    )


def _by_levels(table: Table, weighting: str) -> Placed:
    """Place columns that have a label for each sort, and perhaps for the weighting or the portfolio's name."""
    stacks = table.sheet.stacks
    levels = list(range(len(table.sheet.levels)))
    weightings = [k for k in levels if all(_weighting_in(stack[k]) for stack in stacks.values())]
    for k in weightings:
        _check_weighting(table.name, {_weighting_in(stack[k]) for stack in stacks.values()}, weighting)
        stacks = {name: stack for name, stack in stacks.items() if _weighting_in(stack[k]) == weighting}

    def count(levels: list[int]) -> int:
        return len({tuple(stack[k] for k in levels) for stack in stacks.values()})

    for k in sorted(levels, key=lambda k: (count([k]), k), reverse=True):  # a level that only repeats others goes
        if count([j for j in levels if j != k]) == len(stacks):
            levels.remove(k)
    names = [table.sheet.levels[k] for k in levels]
    if not 1 <= len(levels) <= 3:
        found = ", ".join(names) or "nothing"
        raise DataError(f"{table.name} is not a two- or three-way sort: its rows differ in {found}. Keep one sort.")
    cells = [tuple(stack[k] for k in levels) for stack in stacks.values()]
    grid = place_columns([cell[0] for cell in cells], table.name) if len(levels) == 1 else _grid(table, names, cells)
    return Placed(table, list(stacks), grid, is_weighting_stated=bool(weightings))


def _grid(table: Table, names: list[str], cells: list[tuple[str, ...]]) -> Grid:
    dims = [_sort_name(name, k) for k, name in enumerate(names, 1)]
    if len({*dims, "time"}) <= len(dims):
        raise DataError(f"{table.name} has two columns for one sort among {', '.join(dims)}. Rename one.")
    groups = [sorted(set(labels), key=_group_order) for labels in zip(*cells, strict=True)]
    shape = [len(labels) for labels in groups]
    if np.prod(shape) > _MOST_CELLS:
        raise DataError(f"The sorts of {table.name} span {np.prod(shape):,} cells, too many for a grid. Keep one sort.")
    positions = {cell: position for position, cell in enumerate(cells)}
    columns = np.array([positions.get(cell, -1) for cell in product(*groups)]).reshape(shape)
    return Grid(dict(zip(dims, map(_coordinates, groups), strict=True)), columns)


def _weighting_of(label: str) -> str | None:
    return next((kind for kind, pattern in _WEIGHTINGS.items() if pattern.fullmatch(plain(label))), None)


def _weighting_in(cell: str) -> str | None:
    return plain(cell) if plain(cell) in _WEIGHTINGS else _weighting_of(cell)


def _check_weighting(name: str, held: set[str | None], weighting: str) -> None:
    if weighting not in held:
        other = "equal" if weighting == "value" else "value"
        error = OnlyEqualWeightedError if other == "equal" else WeightingError
        raise error(f"{name} holds {other}-weighted returns only. Ask for the weighting that it has.")


def _returns_column(name: str, figures: list[str], weighting: str) -> str:
    if any(map(_weighting_of, figures)):
        _check_weighting(name, set(map(_weighting_of, figures)), weighting)
        figures = [label for label in figures if _weighting_of(label) == weighting]
    for found in (figures, *([label for label in figures if plain(label) == wanted] for wanted in _RETURNS)):
        if len(found) == 1:
            return found[0]
    held = ", ".join(figures) or "none"
    raise DataError(f"{name} has no single column of returns; its columns of numbers are: {held}. Name that one ret.")


def _sort_name(label: str, position: int) -> str:
    name = f"sort_{position}" if is_unnamed(label) and len(label) > 2 else _AFFIX.sub("", label.strip().lower())
    return NAMES.get(plain(name).upper(), name)


def _group_order(label: str) -> tuple[float, object]:
    if re.fullmatch(r"-?[0-9]{1,9}", label):
        return int(label), natural_order(label)
    return _ORDER.get(label.lower(), 0), natural_order(label)


def _coordinates(labels: list[str]) -> list[int] | list[str]:
    numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", label) for label in labels)
    return [int(label) for label in labels] if numbered else labels

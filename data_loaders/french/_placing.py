"""Which columns of a table are portfolios, and where each stands on the grid of its sorts."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from data_loaders._base.finance import differences, factor_name, names_spread
from data_loaders._base.kinds import kind_named, may_be_either, names_return
from data_loaders._base.labels import group_order, plain
from data_loaders._text._rows import is_unnamed
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError
from data_loaders.french._sorts import NAMES, Grid, is_portfolio_label, place_columns
from data_loaders.french._stocks import averaged, stock_sorts
from data_loaders.french._tables import COUNT, Table, key_columns, pivot

_WEIGHTINGS = {
    "value": re.compile(r"ret(urns?|x)?vw|vw(ret([dx]|urns?)?)?|valueweight(ed)?(ret(urns?)?)?"),
    "equal": re.compile(r"ret(urns?|x)?ew|ew(ret([dx]|urns?)?)?|equal(ly)?weight(ed)?(ret(urns?)?)?"),
}
_REMARKS = re.compile("(note|comment|remark|total|sum|mean|average|extra|check|source).*")
_AFFIX = re.compile(r"^(rank|portfolio|port|group|q)[\W_]+|[\W_]+(rank|portfolio|port|group|quintile|decile|q|bin)$")
_WRDS_CELL = re.compile(r"s(\d+)b(\d+)|(sm|bi)(lo|me|hi)")
_WRDS_GROUPS = {"sm": 1, "bi": 2, "lo": 1, "me": 2, "hi": 3}
_MOST_CELLS = 10**5


class Placed(NamedTuple):
    """A table with a row for each date, its `columns` of returns, and their grid, where -1 is a cell with none."""

    table: Table
    columns: list[str]
    grid: Grid
    returns: str = ""
    """The name that the source has for its returns, such as ``ret_excess``."""
    weighting: str | None = None
    """The weighting, if the table itself shows it."""
    is_labelled_as_french: bool = False


def place_portfolios(table: Table, asked: str | None, weight: str | None) -> Placed:
    """Place the columns by French's or WRDS's labels, or by a level or a long table's column for each sort."""
    weighting = asked or "value"
    keys = key_columns(table)
    sorts = stock_sorts(table, keys, weight) if keys else []
    if sorts:
        return _from_stocks(table, sorts, asked, weight)
    if weight is not None:
        raise DataError(f"{table.name} has no row for each stock, with its groups, to weight. Leave out weight.")
    if keys:
        return _from_long(table, keys, weighting)
    if table.sheet.stacks:
        table.note_unused(list(table.sheet.stacks))
        return _by_levels(table, weighting)
    fields = _with_fields(list(table.labels))
    if fields:
        field = _returns_column(table.name, list(fields), weighting)
        columns = list(fields[field])
        table.note_unused(columns)
        return Placed(
            table, columns, place_columns(list(fields[field].values()), table.name), field, _weighting_of(field)
        )
    others = [name for name in table.labels if not is_portfolio_label(name) or names_spread(name.split()[-1])]
    strays = [name for name in table.figures(others) if not _is_known_as_no_cell(name)]
    if len(others) < len(table.labels):  # beside portfolios, a column without a name numbers the rows
        strays = list(filter(table.title, strays))
    columns = [name for name in table.labels if name not in others or name in strays]
    if not columns:
        raise DataError(f"{table.name} holds no portfolios; its columns are {', '.join(others)}. Check the file.")
    table.note_unused(columns)
    table.notes.extend(_spread_note(name) for name in others if any(map(names_spread, name.split())))
    grid = place_columns(list(filter(table.title, columns)) and columns, table.name)
    return Placed(table, columns, grid, is_labelled_as_french=True)


def _is_known_as_no_cell(name: str) -> bool:
    is_market = bool(factor_name(name)) or may_be_either(name) or names_return(name)
    return is_market or bool(_REMARKS.fullmatch(plain(name))) or any(map(names_spread, name.split()))


def _spread_note(label: str, pair: tuple[str, str] | None = None) -> str:
    which = f", {pair[0]} less {pair[1]}," if pair else ""
    return f"{label} is a difference of two groups{which} and so no group of the grid: it is left out."


def _with_fields(titles: list[str]) -> dict[str, dict[str, str]]:
    """Split titles such as ``s1b1_vwret``. Return, for each name of a return, its titles and French's labels."""
    fields: dict[str, dict[str, str]] = {}
    for title in titles:
        for gap in re.finditer(r"[\W_]+", title):
            parts = (title[: gap.start()], title[gap.end() :])
            for cell, field in (parts, parts[::-1]):
                wrds = _WRDS_CELL.fullmatch(cell.lower())
                if wrds:
                    cell = "ME{} BM{}".format(*(_WRDS_GROUPS.get(part, part) for part in wrds.groups() if part))
                if is_portfolio_label(cell) and (_weighting_of(field) or names_return(field)):
                    fields.setdefault(field, {})[title] = cell
    return {field: cells for field, cells in fields.items() if len(cells) >= 4}


def _from_stocks(table: Table, sorts: list[str], asked: str | None, weight: str | None) -> Placed:
    others = [name for name in table.labels if name not in sorts and plain(name) != plain(weight)]
    column = _returns_column(table.name, list(filter(names_return, others)) or table.figures(others), "")
    table.notes.append(f"The stocks' returns are in {column}, and their groups in {' and '.join(sorts)}.")
    placed = _by_levels(pivot(averaged(table, sorts, column, asked, weight), sorts, [column]), "")
    return placed._replace(returns=column, weighting="equal" if weight is None or asked == "equal" else "value")


def _from_long(table: Table, keys: list[str], weighting: str) -> Placed:
    others = [name for name in table.labels if name not in keys]
    column = _returns_column(table.name, [n for n in table.figures(others) if not COUNT.fullmatch(plain(n))], weighting)
    words = [name for name in others if name != column and not table.sheet.holds_numbers(name)]
    keys += [name for name in words if all(map(_weighting_in, table.sheet.coded(name)[1]))]
    table.notes.append(f"The returns are in {table.title(column) or 'the unnamed column'}, by {' and '.join(keys)}.")
    table.note_unused([*keys, column])
    placed = _by_levels(pivot(table, keys, [column]), weighting)
    return placed._replace(returns=column, weighting=placed.weighting or _weighting_of(column))


def _without_spreads(table: Table, stacks: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """Leave out each level's long-short portfolio, which its label or its figures show, and its total."""
    for k in range(len(table.sheet.levels)):
        first = next(iter(stacks.values()))
        line = {
            stack[k]: name for name, stack in stacks.items() if stack[:k] + stack[k + 1 :] == first[:k] + first[k + 1 :]
        }
        found = differences(table.sample().numbers(list(line.values())), list(line)) if len(line) > 2 else {}
        labels = dict.fromkeys(stack[k] for stack in stacks.values())
        named = list(filter(names_spread, labels))
        spreads = dict.fromkeys([*found, *(named if 2 * len(named) < len(labels) else [])])
        table.notes.extend(_spread_note(label, found.get(label)) for label in spreads)
        totals = [label for label in labels if plain(label) in ("all", "total", "overall")]
        totals = totals if len(totals) < len(labels) else []
        table.notes.extend(f"{label} spans the groups of {table.sheet.levels[k]}: it is left out." for label in totals)
        stacks = {name: stack for name, stack in stacks.items() if stack[k] not in (*spreads, *totals)}
    return stacks


def _by_levels(table: Table, weighting: str) -> Placed:
    """Place columns that have a label for each sort, and perhaps for the weighting or the portfolio's name."""
    stacks = table.sheet.stacks
    levels = list(range(len(table.sheet.levels)))
    weightings = [k for k in levels if all(_weighting_in(stack[k]) for stack in stacks.values())]
    for k in weightings:
        _check_weighting(table.name, {_weighting_in(stack[k]) for stack in stacks.values()}, weighting)
        stacks = {name: stack for name, stack in stacks.items() if _weighting_in(stack[k]) == weighting}
    stacks = _without_spreads(table, stacks)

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
    return Placed(table, list(stacks), grid, "", weighting if weightings else None, len(levels) == 1)


def _grid(table: Table, names: list[str], cells: list[tuple[str, ...]]) -> Grid:
    dims = [_sort_name(name, k) for k, name in enumerate(names, 1)]
    if len({*dims, "time"}) <= len(dims):
        raise DataError(f"{table.name} has two columns for one sort among {', '.join(dims)}. Rename one.")
    groups = []
    for name, labels in zip(names, map(set, zip(*cells, strict=True)), strict=True):
        given = [label for label in table.sheet.orders.get(name, []) if label in labels]
        groups.append(given if len(given) == len(labels) else sorted(labels, key=group_order))
    shape = [len(labels) for labels in groups]
    if np.prod(shape) > _MOST_CELLS:
        raise DataError(f"The sorts of {table.name} span {np.prod(shape):,} cells, too many for a grid. Keep one sort.")
    positions = {cell: position for position, cell in enumerate(cells)}
    columns = np.array([positions.get(cell, -1) for cell in product(*groups)]).reshape(shape)
    return Grid(dict(zip(dims, map(_coordinates, groups), strict=True)), columns)


def _weighting_of(label: str) -> str | None:
    name = plain(re.sub(r"(?i)excess|(?<![a-z])(exc?|xs|total)(?![a-z])|ex(?=ret)", "", label))
    return next((kind for kind, pattern in _WEIGHTINGS.items() if pattern.fullmatch(name)), None)


def _weighting_in(cell: str) -> str | None:
    return plain(cell) if plain(cell) in _WEIGHTINGS else _weighting_of(cell)


def _check_weighting(name: str, held: set[str | None], weighting: str) -> None:
    if weighting not in held:
        other = "equal" if weighting == "value" else "value"
        error = OnlyEqualWeightedError if other == "equal" else WeightingError
        raise error(f"{name} holds {other}-weighted returns only. Ask for the weighting that it has.")


def _returns_column(name: str, figures: list[str], weighting: str) -> str:
    """Choose the column of a weighting: total returns before excess returns, and those before price returns."""
    if weighting and any(map(_weighting_of, figures)):
        _check_weighting(name, set(map(_weighting_of, figures)), weighting)
        figures = [label for label in figures if _weighting_of(label) == weighting]
    returns = list(filter(names_return, figures)) or [label for label in figures if plain(label) == "value"] or figures
    for kinds in ((None, "total"), ("excess",), ("price",)):
        found = [label for label in returns if kind_named(label) in kinds]
        found = [label for label in found if plain(label) == "ret"] or found
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise DataError(
        f"{name} has no single column of returns; its columns of numbers are: {', '.join(figures) or 'none'}. Name "
        "that one ret, or ret_excess if the risk-free rate is already subtracted from it."
    )


def _sort_name(label: str, position: int) -> str:
    name = f"sort_{position}" if is_unnamed(label) and len(label) > 2 else _AFFIX.sub("", label.strip().lower())
    return NAMES.get(plain(name).upper(), name)


def _coordinates(labels: list[str]) -> list[int] | list[str]:
    numbered = all(re.fullmatch(r"0|-?[1-9][0-9]{0,8}", label) for label in labels)
    return [int(label) for label in labels] if numbered else labels

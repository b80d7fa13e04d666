"""Portfolio sorts: Kenneth French's, and any others in a wide or a long table."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.kinds import DIVIDENDS, KIND, described, kind_notes, names_return
from data_loaders._base.notes import MISSING_CELLS, Caution, missing_cells_note, warn_of
from data_loaders._base.origins import joint_provenance
from data_loaders._base.remedies import check_option
from data_loaders._dates.calendars import Window
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError, WindowError
from data_loaders.french._library import open_any, region_of, regional_factors
from data_loaders.french._placing import Placed, place_portfolios
from data_loaders.french._returns import LOGARITHM, UNITS, percent_provenance, percent_returns
from data_loaders.french._sorts import Grid
from data_loaders.french._sources import Opened

WEIGHTINGS = ("value", "equal")

_WEIGHTED = re.compile(r"\b(value|equal)(?:ly)?[\s_-]*weight")
_CHARACTERISTIC = re.compile(r"\b(average of|number of firms|market cap|firm size|sum of)")


def load_portfolios(
    source: Source | Sequence[Source] = "100_Portfolios_10x10",
    *,
    weighting: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    units: str | None = None,
    refresh: bool = False,
    vintage: DateLike | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    excess: bool | None = None,
    weight: str | None = None,
) -> xr.DataArray:
    """Load the returns of a two- or three-way sort, monthly or daily.

    Parameters
    ----------
    source : str, path, DataFrame or a list of them
        A name in French's library; ``"example"`` or ``"example_momentum"``, for real 3 × 3 sorts of 1949 to 2017
        that need no network; or a zip, CSV, text, Excel, Parquet or Stata file. A wide table has French's or WRDS's
        labels, or a level of its columns for each sort. A long one has a column for each sort, or one of labels, and
        a row for each portfolio or for each stock. A list of sorts on one grid is stacked as the mode ``sort``.
    weighting : {"value", "equal"}, optional
        The table to read; by default "value", but "equal" for stocks without `weight`. A lone table without a title
        is taken to be this one, and ``attrs`` say so.
    start, end : str, int or date, optional
        Inclusive, such as ``"2010-01"`` or ``201001``. The default is all of the file.
    units : {"percent", "fraction"}, optional
        The units of the source. By default the size of the returns decides, with a warning for fractions.
    refresh : bool
        Download again. Otherwise that happens only when `end` is past the cached copy.
    vintage : str, optional
        The month of a cached copy to use, such as ``"2024-09"``. The default is the latest.
    dayfirst : bool, optional
        Whether 01/02/2010 is in February, if no date in the file tells.
    decimal : {".", ","}, optional
        The decimal mark, if no number in the file tells.
    sheet : str, optional
        The sheet of a workbook, if several hold tables.
    excess : bool, optional
        Whether the risk-free rate is already subtracted. By default the column's name, the titles or the file's
        name tell.
    weight : str, optional
        In a table of stocks, the column of value weights, such as the market capitalisation of the month before.

    Returns
    -------
    DataArray
        Percent returns by time and sort, such as (time, size, book_to_market), with NaN where missing.
        French's groups are numbered from 1; others keep their labels, small or low first. Months are dated by their
        first day. ``attrs["returns"]`` is "total", "excess" or "price", if that is known.

    Raises
    ------
    DataError
        If the source cannot be had or read, has another weighting, lacks a date of the window, or leaves its
        units in doubt.
    """
    check_option("weighting", weighting, (None, *WEIGHTINGS))
    check_option("units", units, UNITS)
    check_option("excess", excess, (None, True, False))
    window = Window.of(start, end)
    sorts = []
    for each in source if isinstance(source, list | tuple) and source else [source]:
        opened = open_any(each, window, refresh=refresh, vintage=vintage, parameter="portfolios", sheet=sheet)
        position, basis, assumed = _choose(opened, weighting or "value")
        placed = place_portfolios(opened.table(position, dayfirst, decimal), weighting, weight)
        notes = placed.table.notes
        notes[:0] = [] if placed.weighting else assumed
        about = {"weighting": placed.weighting or weighting or "value"}
        about["weighting_from"] = "title" if placed.weighting else basis
        is_usual = placed.is_labelled_as_french or bool(placed.weighting) or names_return(placed.returns)
        about |= described(excess, placed.returns, opened.descriptions(position), "total" if is_usual else None)
        notes += kind_notes(about)
        if LOGARITHM.search(placed.returns):
            notes.append(Caution(f"{placed.returns} is named as log returns. Give simple ones, as the factors are."))
        sorts.append(_on_its_grid(placed, window, units, about))
        warn_of(notes, placed.table.name)
    y = sorts[0] if len(sorts) == 1 else stacked(sorts)
    missing = int(y.isnull().sum())
    if missing:
        y.attrs |= {"notes": f"{y.attrs['notes']} {missing_cells_note(missing)}".lstrip(), MISSING_CELLS: missing}
    return y


def _on_its_grid(placed: Placed, window: Window, units: str | None, about: dict[str, str]) -> xr.DataArray:
    table, columns, grid, *_ = placed
    notes = table.notes
    if re.search(r"RESVAR|residual\s+variance", f"{table.name} {table.file.text[:2000]}", re.IGNORECASE):
        names = {"variance": "residual_variance"}  # French labels both sorts VAR
        grid = grid._replace(groups={names.get(sort, sort): groups for sort, groups in grid.groups.items()})
    periods, values = percent_returns(
        table, columns, window, units, name_cell=lambda j: _cell_name(grid, np.argwhere(grid.columns == j)[0])
    )
    values = np.where(grid.columns < 0, np.nan, values[:, grid.columns])
    holes = np.argwhere(np.isnan(values))
    if len(holes) and table.sheet.stacks:
        cells = [f"{periods[t]} ({_cell_name(grid, place)})" for t, *place in holes[:3]]
        notes.append(f"There is no return for {', '.join(cells)}{' and others' if len(holes) > 3 else ''}.")
    factors = regional_factors(region_of(table.file) or "", 3, "monthly" if periods.freqstr == "M" else "daily")
    if factors:
        notes.append(f"This is a regional sort; French's market and factors for it are in {factors}.")
    if table.file.origin == "package":
        notes.append("Groups 1, 2 and 3 are the first, third and fifth quintiles of French's 5 × 5 sort.")
    return xr.DataArray(
        np.ascontiguousarray(values),
        dims=["time", *grid.groups],
        coords={"time": periods.to_timestamp(), **grid.groups},
        name=f"{about['weighting']}_weighted_returns",
        attrs=percent_provenance(table.file, periods, notes) | about,
    )


def _cell_name(grid: Grid, place: Iterable[int]) -> str:
    return ", ".join(f"{sort} {groups[i]}" for (sort, groups), i in zip(grid.groups.items(), place, strict=True))


def _kind(line: str) -> str | None:
    """Read a title as "value", "equal" or "other"; a preamble that names both weightings is no title."""
    text = line.lower()
    if _CHARACTERISTIC.search(text):
        return "other"
    found = _WEIGHTED.search(text)
    both = "value" in text and "equal" in text
    return found[1] if found and not both and "averages of" not in text else None


def _choose(opened: Opened, weighting: str) -> tuple[int, str, list[str]]:
    """Return the position of the table of a weighting, how it was recognised, and a note if by assumption."""
    name = opened.file.name
    kinds = [next(filter(None, map(_kind, reversed(titles[-6:]))), None) for titles in opened.titles()]
    if kinds.count(weighting) > 1:
        raise DataError(f"{name} has two {weighting}-weighted tables. Keep one.")
    if weighting in kinds:
        return kinds.index(weighting), "title", []
    if kinds == [None]:
        return 0, "user", [f"The table has no title, so it is taken to be {weighting}-weighted as asked."]
    position = WEIGHTINGS.index(weighting)
    if position < len(kinds) and kinds[position] is None and kinds[0] != "equal":
        note = f"The table has no title; by French's order, table {position + 1} is taken to be {weighting}-weighted."
        return position, "order", [Caution(note)]
    held = [f"{kind}-weighted returns" for kind in WEIGHTINGS if kind in kinds] or ["no returns"]
    error = OnlyEqualWeightedError if "equal" in kinds else WeightingError
    raise error(
        f"{name} holds {held[0]}, by its title, and no {weighting}-weighted table. Ask for the weighting "
        "that it has, or use French's full file."
    )


def stacked(sorts: list[xr.DataArray]) -> xr.DataArray:
    """Stack sorts over the periods that they share. A mode whose characteristic differs becomes ``characteristic``."""
    shared = [dim for dim in sorts[0].dims if all(dim in y.dims for y in sorts)]
    own = [[str(dim) for dim in y.dims if dim not in shared] for y in sorts]
    sorts = [y.transpose(*shared, ...) for y in sorts]
    first = sorts[0]
    times = first.indexes["time"]
    for y in sorts[1:]:
        _check_alike(first, y)
        times = times.intersection(y.indexes["time"])
    if times.empty:
        raise WindowError("The sorts have no period in common. Use files that cover one window.")

    values = np.stack([y.sel(time=times).values for y in sorts], axis=-1)
    coords: dict[str, object] = {"time": times}
    for k, dim in enumerate(first.dims[1:], 1):
        name = str(dim) if dim in shared else "characteristic" + (f"_{k}" if len(own[0]) > 1 else "")
        are_alike = all(y.indexes[y.dims[k]].equals(first.indexes[dim]) for y in sorts)
        coords[name] = first[dim].values if are_alike else np.arange(1, first.shape[k] + 1)
    stems = [Path(y.attrs["source"]).stem for y in sorts]
    choices = ([" and ".join(dims) for dims in own], stems, list(range(1, len(sorts) + 1)))
    coords["sort"] = next(labels for labels in choices if len(set(labels)) == len(sorts))

    notes = [y.attrs["notes"] for y in sorts]
    if any(len(y) > len(times) for y in sorts):
        notes.append(f"The sorts are cut to the periods that they share, {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}.")
    attrs = {key: value for key, value in first.attrs.items() if all(y.attrs.get(key) == value for y in sorts)}
    attrs |= {"weighting_from": first.attrs["weighting_from"]}
    attrs |= joint_provenance([y.attrs for y in sorts], list(filter(None, notes)))
    return xr.DataArray(values, coords, list(coords), first.name, attrs)


def _check_alike(first: xr.DataArray, other: xr.DataArray) -> None:
    names = f"{first.attrs['source']} and {other.attrs['source']}"
    if first.shape[1:] != other.shape[1:] or "sort" in other.dims + first.dims:
        raise DataError(f"{names} have the grids {dict(first[0].sizes)} and {dict(other[0].sizes)}. Stack like grids.")
    if first.attrs["sha256"] == other.attrs["sha256"]:
        raise DataError(f"{names} are copies. List each sort once.")
    for key in ("frequency", "weighting", KIND, DIVIDENDS):
        held = [y.attrs.get(key, "not stated") for y in (first, other)]
        if held[0] != held[1]:
            raise DataError(f"{names} differ in their {key}: {held[0]} and {held[1]}. Stack sorts that agree in it.")

"""Portfolio sorts: Kenneth French's, and any others in a wide or a long table."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base import finance, missing_codes
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.notes import MISSING_CELLS, Caution, missing_cells_note, warn_of
from data_loaders._dates.window import Window
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError
from data_loaders.french._grids import place_portfolios
from data_loaders.french._library import open_any
from data_loaders.french._regions import region_of, regional_factors
from data_loaders.french._returns import check_units, percent_provenance, percent_returns
from data_loaders.french._sorts import Grid
from data_loaders.french._sources import Opened

WEIGHTINGS = ("value", "equal")
MISSING_CODES = missing_codes.CODES
FACTOR_NAMES = finance.FACTOR_NAMES

_WEIGHTED = re.compile(r"\b(value|equal)(?:ly)?[\s_-]*weight")
_CHARACTERISTIC = re.compile(r"\b(average of|number of firms|market cap|firm size|sum of)")


def load_portfolios(
    source: Source = "100_Portfolios_10x10",
    *,
    weighting: str = "value",
    start: DateLike | None = None,
    end: DateLike | None = None,
    units: str | None = None,
    refresh: bool = False,
    vintage: DateLike | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Load the returns of a two- or three-way sort, monthly or daily.

    Parameters
    ----------
    source : str, path or DataFrame
        A name in French's library; ``"example"`` or ``"example_momentum"``, for real 3 × 3 sorts of 1949 to 2017
        that need no network; or a zip, CSV, text, Excel, Parquet or Stata file. A wide table has French's labels,
        or a level of its columns for each sort. A long one has a column for each sort, or one of labels.
    weighting : {"value", "equal"}
        The table to read. A lone table without a title is taken to be this one, and ``attrs`` say so.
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

    Returns
    -------
    DataArray
        Percent returns by time and sort, such as (time, size, book_to_market), with NaN where missing.
        Groups are numbered from 1, small or low first. Months are dated by their first day.

    Raises
    ------
    DataError
        If the source cannot be had or read, has another weighting, lacks a date of the window, or leaves its
        units in doubt.
    """
    if weighting not in WEIGHTINGS:
        raise DataError(f"weighting must be 'value' or 'equal'; got {weighting!r}.")
    check_units(units)
    window = Window.of(start, end)
    opened = open_any(
        source, window, refresh=refresh, vintage=vintage, parameter="portfolios", sheet=sheet, portfolios=True
    )
    position, basis, assumed = _choose(opened, weighting)
    table, columns, grid, returns, is_stated = place_portfolios(opened.table(position, dayfirst, decimal), weighting)
    if re.search(r"RESVAR|residual\s+variance", f"{table.name} {table.file.text[:2000]}", re.IGNORECASE):
        names = {"variance": "residual_variance"}  # French labels both sorts VAR
        grid = grid._replace(groups={names.get(sort, sort): groups for sort, groups in grid.groups.items()})
    notes = table.notes
    if is_stated:
        basis = "title"
    else:
        notes[:0] = assumed
    more: dict[str, str | int] = {"weighting": weighting, "weighting_from": basis}
    if "excess" in returns.lower():
        more["returns"] = "excess"
        notes.append("These are excess returns, so capm_residuals subtracts no risk-free rate from them.")
    periods, values = percent_returns(table, columns, window, units, name_cell=lambda j: _cell_name(grid, j))
    values = np.where(grid.columns < 0, np.nan, values[:, grid.columns])
    missing = int(np.isnan(values).sum())
    if missing:
        notes.append(missing_cells_note(missing))
        more[MISSING_CELLS] = missing
    notes += _source_notes(table.file, periods)
    warn_of(notes, table.name)
    return xr.DataArray(
        np.ascontiguousarray(values),
        dims=["time", *grid.groups],
        coords={"time": periods.to_timestamp(), **grid.groups},
        name=f"{weighting}_weighted_returns",
        attrs=percent_provenance(table.file, periods, notes) | more,
    )


def _cell_name(grid: Grid, column: int) -> str:
    place = np.argwhere(grid.columns == column)[0]
    return ", ".join(f"{sort} {groups[i]}" for (sort, groups), i in zip(grid.groups.items(), place, strict=True))


def _source_notes(file: TextFile, periods: pd.PeriodIndex) -> list[str]:
    if file.origin == "package":
        return ["Groups 1, 2 and 3 are the first, third and fifth quintiles of French's 5 × 5 sort."]
    factors = regional_factors(region_of(file) or "", 3, "monthly" if periods.freqstr == "M" else "daily")
    return [f"This is a regional sort; French's market and factors for it are in {factors}."] if factors else []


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

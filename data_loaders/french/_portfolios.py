"""Portfolio sorts: Kenneth French's, and any others in a wide or a long table."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base import finance, missing_codes
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.labels import plain
from data_loaders._base.notes import MISSING_CELLS, missing_cells_note
from data_loaders._dates.window import Window
from data_loaders._text.cells import WHITESPACE
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError, OnlyEqualWeightedError, WeightingError
from data_loaders.french._columns import column_names, figure_columns, width_of
from data_loaders.french._library import open_source
from data_loaders.french._long import is_long, wide_portfolios
from data_loaders.french._regions import region_of, regional_factors
from data_loaders.french._returns import percent_provenance, percent_returns
from data_loaders.french._sorts import Grid, is_portfolio_label, place_columns, text_labels
from data_loaders.french._sources import as_frame
from data_loaders.french._tables import Table
from data_loaders.french._units import caution, check_units

WEIGHTINGS = ("value", "equal")
MISSING_CODES = missing_codes.CODES
FACTOR_NAMES = finance.FACTOR_NAMES

_WEIGHTED = re.compile(r"\b(value|equal)(?:ly)?[\s_-]*weight")
_REMARKS = re.compile("(note|comment|remark|total|sum|mean|average|extra|check|source).*")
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
    file, tables = open_source(
        _stacked(source),
        window,
        refresh=refresh,
        vintage=vintage,
        parameter="source (portfolios in a notebook)",
        sheet=sheet,
        portfolios=True,
    )
    table, basis, notes = _choose(tables, weighting)
    more: dict[str, str | int] = {}
    if is_long(table):
        table, grid, column, stated = wide_portfolios(table, weighting, decimal)
        labels = column_names(table)
        columns = labels
        if stated:
            basis = "title"
            notes = []
        if "excess" in column.lower():
            more["returns"] = "excess"
            notes.append("These are excess returns, so capm_residuals subtracts no risk-free rate from them.")
    else:
        labels = _labels(table, file)
        columns = _portfolio_columns(table, labels, notes)
        grid = place_columns(list(columns.values()), file.name)
    notes += table.notes
    periods, values = percent_returns(
        table,
        columns,
        window,
        width=width_of(table, labels),
        units=units,
        dayfirst=dayfirst,
        decimal=decimal,
        notes=notes,
        name_cell=lambda position: _cell_name(grid, position),
    )
    missing = int(np.isnan(values).sum())
    if missing:
        notes.append(missing_cells_note(missing))
        more[MISSING_CELLS] = missing
    notes += _source_notes(file, periods)
    return xr.DataArray(
        np.ascontiguousarray(values[:, grid.columns]),
        dims=["time", *grid.groups],
        coords={"time": periods.to_timestamp(), **grid.groups},
        name=f"{weighting}_weighted_returns",
        attrs=percent_provenance(file, periods, notes) | {"weighting": weighting, "weighting_from": basis} | more,
    )


def _stacked(source: Source) -> Source:
    """Turn a frame with a level of columns for each sort into a long one."""
    if isinstance(source, xr.DataArray):
        return source.to_series().to_frame("ret")
    frame = as_frame(source)
    if frame is None or frame.columns.nlevels == 1 or frame.empty:
        return source
    if frame.columns.has_duplicates:
        raise DataError(f"The DataFrame has the column {frame.columns[frame.columns.duplicated()][0]} twice. Drop one.")
    names = [name or f"sort_{level + 1}" for level, name in enumerate(frame.columns.names)]
    long = pd.concat({cell: column for cell, column in frame.items()}, names=names).to_frame("ret")  # noqa: C416
    long.attrs = frame.attrs
    return long


def _labels(table: Table, file: TextFile) -> dict[int, str]:
    """Name the columns by position. The text layout has a header line for each sort."""
    if table.delimiter != WHITESPACE:
        return column_names(table)
    count = len(table.cells(0)) - table.date_column - 1
    for depth in (3, 2):
        lines = table.above[-depth:]
        if len(lines) < depth or _kind(lines[0]):
            continue
        labels = text_labels(lines, count, file.text[:2000])
        if labels:
            return dict(enumerate(labels, start=table.date_column + 1))
    return column_names(table)


def _portfolio_columns(table: Table, labels: dict[int, str], notes: list[str]) -> dict[int, str]:
    """Leave out dates, row numbers, text, remarks and the factors that were joined to the table."""
    others = {j: label for j, label in labels.items() if not is_portfolio_label(label)}
    figures = figure_columns(table, others)[0] if others else {}
    strays = [j for j, label in figures.items() if not (_REMARKS.fullmatch(plain(label)) or finance.factor_name(label))]
    columns = {j: label for j, label in labels.items() if j not in others or j in strays}
    left_out = [label for j, label in labels.items() if label and j not in columns and j not in table.date_parts]
    if left_out:
        notes.append(f"Columns left out: {', '.join(left_out)}.")
    if labels and not columns:
        raise DataError(f"{table.name} holds no portfolios; its columns are {', '.join(left_out)}. Check the file.")
    return columns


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


def _choose(tables: list[Table], weighting: str) -> tuple[Table, str, list[str]]:
    """Return the table of a weighting, how it was recognised, and a note if by assumption."""
    name = tables[0].name
    kinds = [next(filter(None, map(_kind, reversed(table.above[-6:]))), None) for table in tables]
    if kinds.count(weighting) > 1:
        second = [table for table, kind in zip(tables, kinds, strict=True) if kind == weighting][1]
        raise DataError(
            f"{name} has two {weighting}-weighted tables; the second starts at {second.place(0)}. Keep one."
        )
    if weighting in kinds:
        return tables[kinds.index(weighting)], "title", []
    if kinds == [None]:
        return tables[0], "user", [f"The table has no title, so it is taken to be {weighting}-weighted as asked."]
    position = WEIGHTINGS.index(weighting)
    if position < len(kinds) and kinds[position] is None and kinds[0] != "equal":
        note = f"The table has no title; by French's order, table {position + 1} is taken to be {weighting}-weighted."
        notes: list[str] = []
        caution(name, note, notes)
        return tables[position], "order", notes
    held = [f"{kind}-weighted returns" for kind in WEIGHTINGS if kind in kinds] or ["no returns"]
    error = OnlyEqualWeightedError if "equal" in kinds else WeightingError
    raise error(
        f"{name} holds {held[0]}, by its title, and no {weighting}-weighted table. Ask for the weighting "
        "that it has, or use French's full file."
    )

"""A user's table of returns or factors, with its dates as the index and only figures in its columns."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.finance import counts_rows, factor_name, names_time
from data_loaders._base.labels import as_text
from data_loaders._base.periods.parts import finest_parts, joined_dates, part_named
from data_loaders.errors import DataError
from kofm_apps._typing import SeriesLike
from kofm_apps.errors import KofmError
from kofm_apps.series import label_dates


def as_table(values: SeriesLike, what: str) -> pd.DataFrame:
    """Return one series or a table as a DataFrame."""
    if isinstance(values, xr.DataArray) and values.ndim in (1, 2):
        if "time" in values.dims:
            values = values.transpose("time", ...)
        name = values.name
        values = values.to_pandas()
        if isinstance(values, pd.Series):
            values = values.rename(name)
    try:
        return pd.DataFrame(values)
    except (TypeError, ValueError):
        raise KofmError(f"The {what} must be a series or a table of numbers.") from None


def index_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Read an index as dates: in any spelling, or as levels for the year and the month. Row numbers are none."""
    if isinstance(index, pd.MultiIndex):
        levels = index.to_frame(index=False)
        return _dates_in(levels, list(range(levels.shape[1])))
    if isinstance(index, pd.RangeIndex) and index.stop < 10**5 and not names_time(index.name):
        return None
    return label_dates(index)


def figures_only(frame: pd.DataFrame, what: str, *, skip_undated: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """Move dates from the columns to the index, and drop row numbers and text. Also name the columns dropped."""
    timing = []
    others = []
    for j, (label, column) in enumerate(frame.items()):
        if factor_name(label):
            continue
        if _holds_dates(label, column):
            timing.append(j)
        elif _counts_rows(label, column) or _is_text(column):
            others.append(j)
    numbered = frame.index.dtype.kind in "iu" and frame.index.max() < 10**5 and not names_time(frame.index.name)
    if timing and (numbered or index_dates(frame.index) is None):
        if skip_undated:
            frame = frame[frame.iloc[:, timing].notna().any(axis=1).to_numpy()]
        dates = _dates_in(frame, timing)
        if dates is None:
            raise KofmError(
                f"The column {frame.columns[timing[0]]!r} of the {what} is named as a date but cannot be read as one. "
                "Convert it with pandas.to_datetime, or rename it if it holds returns."
            )
        frame = frame.set_axis(dates)
    kept = [j for j in range(frame.shape[1]) if j not in (*timing, *others)]
    if not kept:
        raise KofmError(f"The {what} must be a series or a table of numbers, other than dates and row numbers.")
    try:
        figures = frame.iloc[:, kept].astype(float)
    except (TypeError, ValueError) as error:
        raise KofmError(f"The {what} must be a series or a table of numbers: {error}.") from None
    return figures, [str(frame.columns[j]) for j in others]


def _holds_dates(label: Hashable, column: pd.Series) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    numeric = column.dtype.kind in "iuf"
    if numeric and (column.dropna() % 1 != 0).any():  # such as 2008.01
        return names_time(label) and label_dates(pd.Index(column)) is not None
    if names_time(label) or part_named(str(label)):
        return True
    if numeric and not (column > 10**5).all():  # a bare year could be anything
        return False
    if not numeric and (pd.to_numeric(column, errors="coerce") % 1 > 0).any():
        return False
    return label_dates(pd.Index(column)) is not None


def _counts_rows(label: Hashable, column: pd.Series) -> bool:
    if column.dtype.kind not in "iuf" or "trend" in str(label).lower():
        return False
    return counts_rows(label, column.to_numpy(dtype=float, na_value=np.nan))


def _is_text(column: pd.Series) -> bool:
    if column.dtype.kind in "biuf" or column.isna().all():
        return False
    return all(isinstance(cell, str) and not any(map(str.isdigit, cell)) for cell in column.dropna().unique())


def _dates_in(frame: pd.DataFrame, positions: list[int]) -> pd.DatetimeIndex | None:
    """Return the finest dates that one of these columns gives, or that the year, month and day give together."""
    columns = {str(frame.columns[j]).strip().lower(): frame.iloc[:, j] for j in positions}
    readings = [label_dates(pd.Index(column)) for column in columns.values()]
    parts = {part: name for name in columns if (part := part_named(name))}
    if "year" in parts:
        time = [parts["year"], *finest_parts(parts)]
        with suppress(DataError):
            written = joined_dates({name: list(map(as_text, columns[name])) for name in time})
            readings.append(label_dates(pd.Index(written or [])))
    return max((dates for dates in readings if dates is not None), key=pd.Index.nunique, default=None)

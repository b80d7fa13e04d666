"""Reading a user's file as a panel or as portfolios, and preparing it for the tests."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import load_portfolios, load_tensor
from data_loaders._base.aliases import DateLike, Paths
from data_loaders._text.paths import list_files
from data_loaders.errors import OnlyEqualWeightedError
from data_loaders.french import looks_like_portfolios
from data_loaders.tensors._complete import complete_selections
from data_loaders.tensors._loader import COMPLETE, SUFFIXES
from data_loaders.tensors._long_table import without_codes
from data_loaders.tensors._request import Request, listed, read_selection
from data_loaders.tensors._selection import label_text, selected_array
from kofm_apps._transform import transform
from kofm_apps._typing import ModesLike
from kofm_apps.errors import KofmError, MissingCellsError, ParameterError

_EXAMPLES = ("example", "example_momentum")
_PARAMETER_OF_ARGUMENT = {"how": "transform", "mode": "transform_mode"}


def read_series(
    path: Paths | pd.DataFrame,
    weighting: str | None,
    units: str | None,
    start: DateLike | None,
    end: DateLike | None,
    reading: Mapping[str, Any],
) -> tuple[xr.DataArray, list[dict[str, Any]]]:
    """Return the series and a record of each file."""
    sources: list[Any] = [path]
    if not isinstance(path, pd.DataFrame | pd.Series) and path not in _EXAMPLES:
        sources = list_files(path, SUFFIXES)
        path = sources
    columns_named = any(reading.get(role) for role in ("time", "modes", "value"))
    if len(sources) > 1 or not (weighting or (not columns_named and looks_like_portfolios(sources[0]))):
        if units:
            raise ParameterError("units is for tables of portfolio returns. Leave it out: other data stay as they are.")
        y = load_tensor(path, start=start, end=end, **reading)
        return y, json.loads(y.attrs["files"])
    options = {name: reading.get(name) for name in ("dayfirst", "decimal", "sheet")}
    y = _portfolios(sources[0], weighting, start=start, end=end, units=units, **options)
    record = {str(key): item for key, item in y.attrs.items()}
    notes = [
        f"The file is read as a sort of portfolios, with {y.attrs['weighting']}-weighted returns.",
        y.attrs["notes"],
    ]
    request = Request(
        select=read_selection(reading.get("select"), "select"),
        drop=read_selection(reading.get("drop"), "drop"),
        missing_codes=listed(reading.get("missing_codes")),
    )
    y = selected_array(y, request, notes)
    y = y.copy(data=without_codes([y.values], request, notes)[0])
    holes = np.isnan(y.values)
    if holes.any():
        dates = y.indexes["time"]
        axes = [dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates, *map(y.get_index, y.dims[1:])]
        y.attrs[COMPLETE] = complete_selections(holes, axes, list(map(str, y.dims)), request)
    return y.assign_attrs(notes=" ".join(filter(None, notes))), [record]


def check_complete(y: xr.DataArray) -> None:
    """Refuse missing cells, and say which selection has none."""
    holes = np.isnan(y.values) if y.dtype.kind == "f" else np.zeros(0, dtype=bool)
    if not holes.any():
        return
    first = np.unravel_index(int(holes.argmax()), y.shape)
    cell = ", ".join(f"{dim} {label_text(y.get_index(dim)[i])}" for dim, i in zip(y.dims, first, strict=True))
    complete = y.attrs.get(COMPLETE) or "No large part of it is complete; choose one with select, drop, start and end."
    raise MissingCellsError(
        f"{y.attrs['source']} has missing (NaN) cells: {holes.sum():,} of {y.size:,}, the first at ({cell}). "
        f"{complete} Or fill them from a factor model, with missing='impute'."
    )


def prepared(
    y: xr.DataArray,
    how: str | Mapping[str, str | None] | None,
    scale: ModesLike,
    season: int | None,
    mode: int | str | None,
) -> xr.DataArray:
    """Transform and scale a series, if either was asked for."""
    if how is None and scale is None and season is None and mode is None:
        return y
    try:
        return transform(y, how, scale=scale, season=season, mode=mode)
    except KofmError as error:
        error.args = (in_own_terms(re.sub(r"\bhow\b(?!=)", "transform", str(error))),)
        raise


def in_own_terms(text: str) -> str:
    """Name the arguments of `transform` in a message as this study's parameters."""
    text = re.sub(r"(?<=['\]]) in transform\b", "", text)
    return re.sub(r"\b(how|mode)=", lambda found: f"{_PARAMETER_OF_ARGUMENT[found[1]]}=", text)


def _portfolios(source: Any, weighting: str | None, **options: Any) -> xr.DataArray:
    try:
        return load_portfolios(source, weighting=weighting or "value", **options)
    except OnlyEqualWeightedError:
        if weighting:
            raise
    return load_portfolios(source, weighting="equal", **options)

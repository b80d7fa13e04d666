"""Reading a user's file as a panel or as portfolios, and preparing it for the tests."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import load_portfolios, load_tensor
from data_loaders._base.aliases import DateLike, Paths
from data_loaders._base.labels import label_text
from data_loaders._base.notes import COMPLETE, MISSING_CELLS, without_missing_cells
from data_loaders._base.paths import SUFFIXES, list_files
from data_loaders._base.remedies import renamed, setting
from data_loaders.errors import OnlyEqualWeightedError
from data_loaders.french import looks_like_portfolios
from kofm_apps._transform import transform
from kofm_apps._typing import ModesLike
from kofm_apps.errors import MissingCellsError, ParameterError
from kofm_apps.studies.shared.analysis import lacks_only_its_diagonal

_EXAMPLES = ("example", "example_momentum")
TRANSFORM_NAMES = {"how": "transform", "mode": "transform_mode"}
"""The study's parameters for the arguments of `transform`."""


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
    asked = {name: reading.get(name) for name in ("select", "drop", "missing_codes")}
    attrs = without_missing_cells(y.attrs, 0)
    notes = [f"The file is read as a sort of portfolios, with {attrs['weighting']}-weighted returns.", attrs["notes"]]
    if any(each is not None for each in asked.values()) or MISSING_CELLS in y.attrs:
        codes = [] if asked["missing_codes"] is None else asked["missing_codes"]
        y = load_tensor(y, select=asked["select"], drop=asked["drop"], missing_codes=codes)
        notes.append(y.attrs["notes"])
        attrs |= {name: y.attrs[name] for name in (MISSING_CELLS, COMPLETE) if name in y.attrs}
    y.attrs = attrs | {"notes": " ".join(filter(None, notes))}
    return y, [record]


def check_complete(y: xr.DataArray) -> None:
    """Refuse missing cells, other than the diagonal of a table of flows, and say which selection has none."""
    holes = np.isnan(y.values) if y.dtype.kind == "f" else np.zeros(0, dtype=bool)
    if not holes.any() or lacks_only_its_diagonal(y):
        return
    first = np.unravel_index(int(holes.argmax()), y.shape)
    cell = ", ".join(f"{dim} {label_text(y.get_index(dim)[i])}" for dim, i in zip(y.dims, first, strict=True))
    complete = y.attrs.get(COMPLETE) or "No large part of it is complete; choose one with select, drop, start and end."
    raise MissingCellsError(
        f"{y.attrs['source']} has missing (NaN) cells: {holes.sum():,} of {y.size:,}, the first at ({cell}). "
        f"{complete} Or fill them from a factor model, with {setting(missing='impute')}."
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
    with renamed(**TRANSFORM_NAMES):
        return transform(y, how, scale=scale, season=season, mode=mode)


def _portfolios(source: Any, weighting: str | None, **options: Any) -> xr.DataArray:
    try:
        return load_portfolios(source, weighting=weighting or "value", **options)
    except OnlyEqualWeightedError:
        if weighting:
            raise
    return load_portfolios(source, weighting="equal", **options)

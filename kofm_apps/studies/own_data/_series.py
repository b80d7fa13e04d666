"""Reading a user's file as a panel or as portfolios, and preparing it for the tests."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import DataError, load_portfolios, load_tensor
from data_loaders._base.aliases import Paths
from data_loaders._base.labels import label_text
from data_loaders._base.notes import COMPLETE, MISSING_CELLS, without_missing_cells
from data_loaders._base.paths import SUFFIXES, list_files
from data_loaders._base.remedies import renamed, setting
from data_loaders.errors import OnlyEqualWeightedError
from data_loaders.french import looks_like_portfolios
from kofm_apps._transform import transform
from kofm_apps._typing import ModesLike, RanksLike
from kofm_apps.errors import MissingCellsError, ParameterError
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.studies.shared.analysis import lacks_only_its_diagonal, quietly

_EXAMPLES = ("example", "example_momentum")
TRANSFORM_NAMES = {"how": "transform", "mode": "transform_mode"}
"""The study's parameters for the arguments of `transform`."""


class Call(NamedTuple):
    """Which loader reads a user's files, and its arguments besides the window."""

    holds_portfolios: bool
    path: Any
    options: dict[str, Any]


def call_for(
    path: Paths | pd.DataFrame | None, weighting: str | None, units: str | None, reading: Mapping[str, Any]
) -> Call:
    """Tell a sort of portfolios from any other series."""
    if path is None:
        raise ParameterError(f"own_data needs a file. Name yours, as in {setting(path='sales.csv')}.")
    sources: list[Any] = [path]
    if not isinstance(path, pd.DataFrame | pd.Series) and path not in _EXAMPLES:
        sources = list_files(path, SUFFIXES)
        path = sources
    columns_named = any(reading.get(role) for role in ("time", "modes", "value"))
    if len(sources) > 1 or not (weighting or (not columns_named and looks_like_portfolios(sources[0]))):
        if units:
            raise ParameterError("units is for tables of portfolio returns. Leave it out: other data stay as they are.")
        return Call(False, path, dict(reading))
    options = {name: reading.get(name) for name in ("dayfirst", "decimal", "sheet")} | {"units": units}
    return Call(True, sources[0], options | {"weighting": weighting or _first_weighting(sources[0], options)})


def selected(y: xr.DataArray, reading: Mapping[str, Any]) -> xr.DataArray:
    """Apply to a sort of portfolios the options that `load_tensor` applies by itself."""
    asked = {name: reading.get(name) for name in ("select", "drop", "missing_codes")}
    attrs = without_missing_cells(y.attrs, 0)
    notes = [f"The file is read as a sort of portfolios, with {attrs['weighting']}-weighted returns.", attrs["notes"]]
    if any(each is not None for each in asked.values()) or MISSING_CELLS in y.attrs:
        codes = [] if asked["missing_codes"] is None else asked["missing_codes"]
        y = load_tensor(y, select=asked["select"], drop=asked["drop"], missing_codes=codes)
        notes.append(y.attrs["notes"])
        attrs |= {name: y.attrs[name] for name in (MISSING_CELLS, COMPLETE) if name in y.attrs}
    y.attrs = attrs | {"notes": " ".join(filter(None, notes))}
    return y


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


def _first_weighting(source: Any, options: Mapping[str, Any]) -> str:
    try:
        with quietly():
            load_portfolios(source, weighting="value", **options)
    except OnlyEqualWeightedError:
        return "equal"
    except DataError:  # the reading itself will say what is wrong, if it is wrong within the window
        pass
    return "value"


def ranks_of_each_test(ranks: RanksLike) -> tuple[RanksLike, RanksLike]:
    """Return the ranks of the paper's rule and of the shift test. Unless told, one estimates and the other chooses."""
    if ranks is None or is_chosen(ranks):
        return None, "cv" if ranks is None else ranks
    return ranks, ranks

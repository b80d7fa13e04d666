"""The data frames, time series and arrays in R's rds and RData files, read through rdata. No R code is run."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.remedies import setting
from data_loaders._text._memory import reading
from data_loaders._text._sheet import check_cells
from data_loaders._text.files import read_bounded
from data_loaders.errors import DataError

RObject: TypeAlias = pd.DataFrame | xr.DataArray | np.ndarray
_Attributes: TypeAlias = Mapping[str, Any]
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_r(path: Path, sheet: str | None, value: object) -> RObject:
    """Return the object that `sheet` or `value` names, or the only table or array."""
    with reading(path.name, "is truncated, damaged or not an R data file", "Save it again with saveRDS or save."):
        content = _content(path)
    named = content if isinstance(content, dict) else {path.stem: content}
    objects = {str(name): each for name, each in named.items() if isinstance(each, RObject) and each.ndim > 1}
    if not objects:
        raise DataError(f"{path.name} holds no data frame or array. Save one from R.")
    name = sheet
    if name is None and isinstance(value, str) and value in objects:
        name = value
    if name is None and len(objects) == 1:
        name = next(iter(objects))
    if name not in objects:
        held = ", ".join(f"{name} {each.shape}" for name, each in objects.items())
        raise DataError(f"{path.name} holds {held}. Name the one to use, such as {setting(sheet=next(iter(objects)))}.")
    found = objects[name]
    if isinstance(found, np.ma.MaskedArray):
        return _floats(found)
    return found


def _content(path: Path) -> object:
    from rdata import conversion, parser

    with path.open("rb") as stream:
        head = stream.read(6)
    opener = next((opener for mark, opener in _PACKERS.items() if head.startswith(mark)), open)
    with opener(path, "rb") as stream:
        data = read_bounded(stream, path.name)
    if data.startswith(tuple(_PACKERS)):
        raise DataError(f"{path.name} is packed twice. Unpack it once, and pass the result.")

    def bounded(expand: Callable[..., Any]) -> Callable[..., Any]:
        def expand_sequence(state: parser.RObject) -> Any:
            check_cells(int(state.value[0]), path.name)  # R stores 1:n as three numbers
            return expand(state)

        return expand_sequence

    compact = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble, which are read as what they extend
        parsed = parser.parse_data(data, altrep_constructor_dict=compact)
        return conversion.convert(parsed, {**conversion.DEFAULT_CLASS_MAP, **_CLASSES}, default_encoding="utf-8")


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _days(values: np.ndarray, _: _Attributes) -> pd.DatetimeIndex:
    return pd.to_datetime(np.floor(_floats(values)), unit="D")


def _instants(values: np.ndarray, attributes: _Attributes) -> pd.DatetimeIndex:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return pd.to_datetime(_floats(values), unit="s", utc=True).tz_convert(zone).tz_localize(None)


def _time_series(values: np.ndarray | xr.DataArray, attributes: _Attributes) -> pd.DataFrame | np.ndarray:
    first, _, frequency = attributes["tsp"]
    return _indexed(values, first + np.arange(len(values)) / frequency)


def _zoo(values: np.ndarray | xr.DataArray, attributes: _Attributes) -> pd.DataFrame | np.ndarray:
    return _indexed(values, attributes["index"])


def _xts(values: np.ndarray | xr.DataArray, attributes: _Attributes) -> pd.DataFrame | np.ndarray:
    return _indexed(values, _instants(attributes["index"], attributes))


def _indexed(values: np.ndarray | xr.DataArray, periods: np.ndarray | pd.Index) -> pd.DataFrame | np.ndarray:
    if values.ndim != 2:
        return np.asarray(values)
    names = values.indexes.get(values.dims[1]) if isinstance(values, xr.DataArray) else None
    return pd.DataFrame(np.asarray(values), pd.Index(periods, name="time"), names)


def _labelled(values: np.ndarray, _: _Attributes) -> np.ndarray:
    """Give the numbers of a column that haven imported, without their labels."""
    return np.asarray(values) if values.dtype.kind not in "iuf" else _floats(values)


_CLASSES: dict[Any, Callable[..., Any]] = {
    "Date": _days,
    "yearmonth": _days,
    "yearquarter": _days,
    "yearweek": _days,
    "POSIXct": _instants,
    "ts": _time_series,
    "zoo": _zoo,
    "xts": _xts,
    "haven_labelled": _labelled,
}

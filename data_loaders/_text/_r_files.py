"""The data frames, time series and arrays in R's rds and RData files, read through rdata. No R code is run."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.finance import names_time
from data_loaders._base.periods.label import is_period
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import check_cells
from data_loaders._text.files import Bounded, reading
from data_loaders.errors import DataError

RObject: TypeAlias = pd.DataFrame | xr.DataArray | np.ndarray
_Attributes: TypeAlias = Mapping[str, Any]
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_r(path: Path, sheet: str | None, value: object) -> RObject:
    """Return the object that `sheet` or `value` names, or the only table, array or list of tables."""
    with reading(path.name, "is truncated, damaged or not an R data file", "Save it again with saveRDS or save."):
        content = _content(path)
        named = content if isinstance(content, dict) else {path.stem: content}
        objects = _objects(named)
        together = _joined(named)
    if sheet == "all" and together is not None and "all" not in objects:
        return together
    if not objects:
        raise DataError(f"{path.name} holds no data frame, array or list of tables. Save one from R.")
    name = sheet
    if name is None and isinstance(value, str) and value in objects:
        name = value
    if name is None and len(objects) == 1:
        name = next(iter(objects))
    if name not in objects:
        held = ", ".join(f"{name} {about}" for name, (about, _) in objects.items())
        more = "" if together is None else f" Or let them form a mode, with {setting(sheet='all')}."
        largest = max(objects, key=lambda name: len(objects[name][1]))
        raise DataError(f"{path.name} holds {held}. Name the one to use, such as {setting(sheet=largest)}.{more}")
    return objects[name][1]


def _objects(named: Mapping[Any, object], prefix: str = "") -> dict[str, tuple[str, RObject]]:
    """Describe and return the tables, arrays and lists of like tables. Other lists are searched, as ``list$part``."""
    objects = {}
    for key, each in named.items():
        name = f"{prefix}{key}"
        each = each.data if isinstance(each, SimpleNamespace) and hasattr(each, "modes") else each  # rTensor's
        if isinstance(each, RObject) and each.ndim > 1:
            objects[name] = (str(each.shape), _floats(each) if isinstance(each, np.ma.MaskedArray) else each)
        elif isinstance(each, dict | list):
            items = each if isinstance(each, dict) else dict(enumerate(each, 1))
            joined = _joined(items)
            if joined is None:
                objects |= _objects(items, f"{name}$")
            else:
                objects[name] = (f"(a list of {len(items)} tables)", joined)
    return objects


def _joined(items: Mapping[Any, Any]) -> RObject | None:
    """Join like tables or matrices along a mode; matrices along time, if they are numbered or named for periods."""
    tables = list(items.values())
    if len(tables) < 2 or not all(isinstance(each, RObject) and each.ndim == 2 for each in tables):
        return None
    first = tables[0]
    if all(
        isinstance(each, pd.DataFrame) and 2 * each.columns.isin(first.columns).sum() > each.shape[1] for each in tables
    ):
        frame = pd.concat(tables, keys=list(map(str, items)), names=["table"])
        is_timed = any(names_time(name) or cells.dtype.kind not in "iuf" for name, cells in first.items())
        if first.index.dtype.kind not in "iu" or first.index.name:
            return frame
        return frame.droplevel(1) if is_timed else frame.rename_axis(["table", "time"])
    if any(isinstance(each, pd.DataFrame) or each.shape != first.shape for each in tables):
        return None
    arrays = [each if isinstance(each, xr.DataArray) else xr.DataArray(_floats(each)) for each in tables]
    if all(isinstance(key, int) or is_period(str(key)) for key in items):
        return xr.concat(arrays, pd.Index(list(items), name="time"), join="outer")
    return xr.concat(arrays, pd.Index(list(map(str, items)), name="table"), join="outer").transpose(
        ..., "table", arrays[0].dims[1]
    )


def _content(path: Path) -> object:
    from rdata import conversion, parser

    with path.open("rb") as stream:
        head = stream.read(6)
    opener = next((opener for mark, opener in _PACKERS.items() if head.startswith(mark)), open)
    with opener(path, "rb") as stream:
        data = Bounded(stream, path.name).readall()
    if data.startswith(tuple(_PACKERS)):
        raise DataError(f"{path.name} is packed twice. Unpack it once, and pass the result.")

    def expand(kind: bytes, state: parser.RObject) -> Any:
        if kind.startswith(b"compact_"):
            check_cells(int(state.value[0]), path.name)  # R stores 1:n as three numbers
        return parser.DEFAULT_ALTREP_MAP[kind](state)

    compact = {kind: partial(expand, kind) for kind in parser.DEFAULT_ALTREP_MAP}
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
    "zoo": lambda values, attributes: _indexed(values, attributes["index"]),
    "xts": lambda values, attributes: _indexed(values, _instants(attributes["index"], attributes)),
    "haven_labelled": _labelled,
}

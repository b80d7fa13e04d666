"""One array from an npy, npz, NetCDF or MATLAB file."""

import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.remedies import setting
from data_loaders._text.files import check_size, reading
from data_loaders.errors import DataError

MAX_ARRAY_BYTES = 8 * 2**30
KINDS = ("npy", "npz", "netcdf", "matlab", "matlab 7.3")
_UNITS = re.compile(r"\s*(year|month|day|hour|minute|second)s? since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?[ T]?(\d\d?)?")
_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86400}
_NO_LEAP = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_CALENDARS = dict.fromkeys(("noleap", "365_day"), _NO_LEAP) | dict.fromkeys(("360_day", "360"), (30,) * 12)
_CALENDARS |= dict.fromkeys(("all_leap", "366_day"), (31, 29, *_NO_LEAP[2:]))


def read_array(path: Path, kind: str, value: str | None) -> np.ndarray | xr.DataArray:
    """Read the array named `value`, or the only one with several axes. NetCDF keeps its labels; npy is mapped."""
    _check_hdf5(path, kind)
    fault = "is truncated or damaged, or holds objects instead of numbers"
    with reading(path.name, fault, "Save it again as an array of numbers."):
        if kind == "npy":
            return checked_array(np.load(path, mmap_mode="c", allow_pickle=False), path.name)
        read: Any = {"npz": _npz, "netcdf": _netcdf, "matlab": _matlab, "matlab 7.3": _matlab_hdf5}[kind]
        return checked_array(read(path, value), path.name)


def _check_hdf5(path: Path, kind: str) -> None:
    with path.open("rb") as stream:
        is_netcdf4 = kind == "netcdf" and stream.read(3) != b"CDF"
    needed = ["h5py", "h5netcdf"] if is_netcdf4 else ["h5py"] if kind == "matlab 7.3" else []
    if not all(map(find_spec, needed)):
        older = "NetCDF 3" if is_netcdf4 else "a MAT file of version 7"
        raise DataError(f"{path.name} is an HDF5 file. Run pip install {' '.join(needed)}, or save it as {older}.")


def checked_array(found: np.ndarray | xr.DataArray, name: str) -> np.ndarray | xr.DataArray:
    """Refuse an array that cannot be a series."""
    if found.dtype.kind not in "biuf" or found.ndim < 2 or not found.size:
        raise DataError(
            f"{name} holds {found.dtype} values of shape {found.shape}. A series needs real numbers, with a "
            "time axis and at least one more."
        )
    return found


def _choose(shapes: Mapping[str, tuple[int, ...]], value: str | None, path: Path) -> str:
    tensors = [name for name, shape in shapes.items() if sum(length > 1 for length in shape) > 1] or list(shapes)
    if value is None and len(tensors) == 1:
        value = tensors[0]
    if not isinstance(value, str) or value not in shapes:
        held = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "nothing"
        example = f", such as {setting(value=tensors[0])}" if tensors else ""
        raise DataError(f"{path.name} holds {held}. Name the array to use as value{example}.")
    check_size(8 * prod(shapes[value]), path.name, MAX_ARRAY_BYTES)
    return value


def _npz(path: Path, value: str | None) -> np.ndarray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shapes[member.removesuffix(".npy")] = read_header(stream)[0]
        with archive.open(f"{_choose(shapes, value, path)}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)


def _netcdf(path: Path, value: str | None) -> xr.DataArray:
    with path.open("rb") as stream:
        engine = "scipy" if stream.read(3) == b"CDF" else "h5netcdf"
    with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as data:
        shapes = {
            str(name): array.shape for name, array in data.items() if not str(name).endswith(("_bnds", "_bounds"))
        }
        return with_dates(data[_choose(shapes, value, path)].load())


def _matlab(path: Path, value: str | None) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    name = _choose({name: shape for name, shape, kind in whosmat(path) if kind not in ("char", "cell")}, value, path)
    return np.asarray(loadmat(path, variable_names=[name])[name])


def _matlab_hdf5(path: Path, value: str | None) -> np.ndarray:
    import h5py

    with h5py.File(path) as file:
        shapes = {name: item.shape[::-1] for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return file[_choose(shapes, value, path)][()].T  # MATLAB stores the axes in reverse


def with_dates(array: xr.DataArray) -> xr.DataArray:
    """Turn coordinates that count from a date into dates. Those with days that do not exist keep their numbers."""
    for name in list(array.indexes):
        units = _UNITS.match(str(array[name].attrs.get("units", "")).lower())
        if units:
            with suppress(ValueError, OverflowError):
                array = array.assign_coords({name: _dates(array[name], units)})
    return array


def _dates(counts: xr.DataArray, units: re.Match[str]) -> np.ndarray:
    unit = units[1]
    year, month, day, hour = (int(units[k] or (k < 5)) for k in range(2, 6))
    first_month = np.datetime64(f"{year:04}-01")
    if unit not in _PER_DAY:
        steps = np.floor(counts.values * (12 if unit == "year" else 1) + 1e-2).astype(int)
        return (first_month + month - 1 + steps).astype("M8[s]")
    lengths = _CALENDARS.get(str(counts.attrs.get("calendar")).lower())
    if lengths is None:
        return xr.coders.CFDatetimeCoder(use_cftime=False).decode(counts.variable).values
    starts = np.cumsum((0, *lengths))
    years, days = np.divmod(starts[month - 1] + day - 1 + hour / 24 + counts.values / _PER_DAY[unit], starts[-1])
    months = np.searchsorted(starts, days, side="right") - 1
    firsts = first_month + 12 * years.astype(int) + months
    if pd.Index(firsts).is_unique:
        return firsts.astype("M8[s]")
    dates = firsts.astype("M8[s]") + np.round((days - starts[months]) * 86400).astype("m8[s]")
    if (dates.astype("M8[M]") != firsts).any():
        raise ValueError("a day such as 30 February")
    return dates

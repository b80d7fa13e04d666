"""Counts that were made elsewhere, put in the form that trips are counted into."""

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import WindowError, load_tensor
from data_loaders._base.aliases import DateLike, Paths, ZonesLike
from data_loaders._base.paths import SUFFIXES, list_files
from data_loaders._base.periods.column import read_span
from kofm_apps.errors import ParameterError
from kofm_apps.series import as_list, as_series

MODES = ("pickup", "dropoff", "hour")


def ready_made(
    counts: Paths, first_day: DateLike | None, frequency: str, time_axis: int | None, zones: ZonesLike
) -> xr.DataArray:
    """Load counts as (time, pickup, dropoff) or (time, pickup, dropoff, hour), with zones in order of number."""
    y = _dated(counts, first_day, frequency, time_axis)
    if y.ndim not in (3, 4) or y.shape[1] != y.shape[2]:
        raise ParameterError(f"counts must be days × zones × zones, with or without hours; their shape is {y.shape}.")
    times = y.indexes["time"]
    values = _compact(as_series(y, min_order=2).values)
    if times[-1] > pd.Timestamp.now():
        raise ParameterError(f"The counts would run to {times[-1]:%Y-%m-%d}. Check start, and frequency=hourly.")
    if not times.is_normalized:
        from_midnight = pd.date_range(times[0].date(), periods=len(y), freq="h")
        if y.ndim != 3 or len(times) % 24 or not times.equals(from_midnight):
            raise ParameterError(f"Hourly counts must fill whole days from midnight; these have {len(y):,} hours.")
        times = times[::24]
        values = np.moveaxis(values.reshape(-1, 24, *y.shape[1:]), 1, 3)

    labels = _zone_labels(y, zones)
    order = labels.argsort()
    coords = {"time": times, "pickup": labels[order].values, "dropoff": labels[order].values}
    if values.ndim == 4:
        coords["hour"] = np.arange(values.shape[-1])
    attrs = dict(y.attrs)
    if zones is not None or y.dims[1] in y.indexes:
        attrs["numbered"] = 1
    return xr.DataArray(values.take(order, axis=1).take(order, axis=2), coords, list(coords), attrs=attrs)


def days_inside(days: pd.DatetimeIndex, start: DateLike | None, end: DateLike | None) -> pd.DatetimeIndex:
    """Return the days of the window, all of which the counts must have."""
    first, last = read_span(start or days[0], end or days[-1])
    wanted = pd.date_range(str(first), str(last), name="time")
    absent = wanted.difference(days)
    if len(absent):
        raise WindowError(
            f"The counts run from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d} and lack {len(absent):,} days of the "
            f"window, the first being {absent[0]:%Y-%m-%d}. Change start and end."
        )
    return wanted


def _dated(counts: Paths, first_day: DateLike | None, frequency: str, time_axis: int | None) -> xr.DataArray:
    files = [file for file in list_files(counts, SUFFIXES) if "zone" not in file.name.lower()] or counts
    sample = load_tensor(as_list(files)[0], time_axis=0)
    dated = isinstance(sample.indexes.get("time"), pd.DatetimeIndex)
    shape = sample.shape
    del sample
    if dated:
        return load_tensor(files)
    if time_axis is None:
        time_axis = _time_axis(shape)
    if len(as_list(files)) > 1:
        y = load_tensor(files, time_axis=time_axis)
        if "time" in y.indexes:  # from the files' names
            return y
        del y
    if first_day is None:
        raise ParameterError("The counts have no dates. Give their first day as start, or as counts_start.")
    return load_tensor(files, time_axis=time_axis, start=first_day, frequency=frequency)


def _time_axis(shape: tuple[int, ...]) -> int:
    """Find time at one end, from where the two modes of equal length lie."""
    ends = []
    if len(shape) > 2 and shape[1] == shape[2]:
        ends.append(0)
    if len(shape) > 1 and shape[0] == shape[1]:
        ends.append(len(shape) - 1)
    if len(ends) != 1:
        raise ParameterError(f"The counts have shape {shape}, which does not show the time axis. Give time_axis.")
    return ends[0]


def _compact(values: np.ndarray) -> np.ndarray:
    """Store whole, non-negative values in the smallest type that holds them."""
    if values.min() < 0:
        return values
    whole = values.astype(np.min_scalar_type(int(values.max())))
    if whole.dtype.kind == "u" and np.array_equal(whole, values):
        return whole
    return values


def _zone_labels(y: xr.DataArray, zones: ZonesLike) -> pd.Index:
    """Label the rows by the user's zones, or by the file's, or from 1."""
    own = y.indexes.get(y.dims[1])
    if zones is not None:
        labels = pd.Index(as_list(zones))
    elif own is not None:
        labels = own
    else:
        labels = pd.RangeIndex(1, y.shape[1] + 1)
    if len(labels) != y.shape[1] or labels.has_duplicates:
        raise ParameterError(f"zones must list the counts' {y.shape[1]} zones in their order, each once.")
    if own is not None and not own.equals(y.indexes.get(y.dims[2], own)):
        raise ParameterError("The counts must have the same zones, in the same order, for pick-up and drop-off.")
    return labels

"""The axes of arrays: their names, order, labels and dates."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.aliases import DateLike
from data_loaders._base.labels import as_text, listed
from data_loaders._base.notes import Caution
from data_loaders._base.periods.column import NoPeriodError, read_period, read_periods
from data_loaders._base.periods.label import is_period, read_date
from data_loaders._base.periods.parts import part_named
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError
from data_loaders.tensors._request import Request, in_window

_STEPS = {
    "h": "hourly hour h",
    "D": "daily day d",
    "B": "business b",
    "7D": "weekly week w",
    "MS": "monthly month m me ms",
    "3MS": "quarterly quarter q qe qs",
    "12MS": "yearly annual year y ye ys a",
}
FREQUENCIES = {alias: step for step, aliases in _STEPS.items() for alias in aliases.split()}
FREQUENCY_NAMES = {alias: aliases.split()[0] for aliases in _STEPS.values() for alias in aliases.split()}


def time_first(
    array: np.ndarray | xr.DataArray,
    name: str,
    request: Request,
    time_axis: int | None,
    labels: object,
    notes: list[str],
) -> xr.DataArray:
    """Name an array's axes, and put the time first."""
    if time_axis is not None and not (
        isinstance(time_axis, int | np.integer) and -array.ndim <= time_axis < array.ndim
    ):
        raise DataError(f"{name} has shape {array.shape}, so time_axis must be from 0 to {array.ndim - 1}.")
    modes = list(map(str, listed(request.modes)))
    if isinstance(array, xr.DataArray):
        return _by_dimensions(array, name, request, time_axis, notes)
    if time_axis is None:
        time_axis = _first_axis(array.shape, notes)
    if not modes and isinstance(labels, Mapping) and not all(str(key).startswith("mode_") for key in labels):
        modes = list(labels)
    modes = modes or [f"mode_{k}" for k in range(1, array.ndim)]
    if len({"time", *modes}) != array.ndim or len(modes) != array.ndim - 1:
        raise DataError(f"{name} has shape {array.shape}, so modes must be {array.ndim - 1} distinct names.")
    return xr.DataArray(np.moveaxis(array, time_axis, 0), dims=["time", *modes])


def _first_axis(shape: tuple[int, ...], notes: list[str]) -> int:
    """Take the first axis for time, and say so: as a caution, if one other axis is much longer than the rest."""
    note = "The first axis is taken as time."
    longest = int(np.argmax(shape))
    if longest and shape[longest] >= 2 * sorted(shape)[-2] and shape[longest] >= 20:
        note = Caution(
            f"The first axis, of length {shape[0]:,}, is taken as time, and axis {longest} has {shape[longest]:,}. If "
            f"that is the time, pass {setting(time_axis=longest)}; if not, {setting(time_axis=0)}."
        )
    notes.append(note)
    return 0


def _by_dimensions(
    array: xr.DataArray, name: str, request: Request, time_axis: int | None, notes: list[str]
) -> xr.DataArray:
    modes = list(map(str, listed(request.modes)))
    timed = [dim for dim in array.dims if str(dim).lower() == "time" or array[dim].dtype.kind == "M"]
    timed = timed or [dim for dim in array.dims if _has_period_labels(array, dim)]
    timed = timed or [dim for dim in array.dims if part_named(str(dim)) == "year"]
    if time_axis is not None and "time" not in timed and (time_axis or len(timed) != 1):
        timed = [array.dims[time_axis]]
    time = (listed(request.time) or (timed if len(timed) == 1 else [array.dims[_first_axis(array.shape, notes)]]))[0]
    others = [str(dim) for dim in array.dims if dim != time]
    if all(dim.startswith("dim_") for dim in others) and time in array.dims:  # R's dimnames need no names
        new = modes if len(modes) == len(others) else [f"mode_{k}" for k in range(1, array.ndim)]
        if len(set(new)) == len(new) and not set(new) & set(array.dims):
            array = array.rename(dict(zip(others, new, strict=True)))
            others = new
    order = [str(time), *(modes or others)]
    if sorted(order) != sorted(map(str, array.dims)) or "time" in order[1:]:
        raise DataError(f"{name} has the dimensions {array.dims}; time and modes must name each one once.")
    if request.time is None and time != "time" and len(timed) == 1:
        notes.append(f"The time is taken to be {time}, axis {array.dims.index(time)}.")
    y = array.reset_coords(drop=True).transpose(*order)
    if time != "time":
        y = y.rename({order[0]: "time"})
    if "time" in y.indexes and y["time"].dtype.kind != "m":
        try:
            periods = read_periods(y.indexes["time"], order[0], lambda _: name, request.dayfirst)
        except NoPeriodError:  # the periods keep their labels and their order
            return y
        notes += periods.notes
        y = y.assign_coords(time=periods.labels.rename("time"))
    return y


def _has_period_labels(array: xr.DataArray, dim: Hashable) -> bool:
    return dim in array.indexes and all(is_period(as_text(label)) for label in array.indexes[dim])


def joined(parts: list[xr.DataArray], names: list[str]) -> xr.DataArray:
    """Join arrays along time, and put dated periods in order."""
    first = parts[0]
    for part, name in zip(parts[1:], names[1:], strict=True):
        alike = (
            part.dims == first.dims and part.shape[1:] == first.shape[1:] and set(part.indexes) == set(first.indexes)
        )
        if not alike or not all(index.equals(part.indexes[d]) for d, index in first.indexes.items() if d != "time"):
            raise DataError(
                f"{name} and {names[0]} differ in their modes or labels ({dict(part.sizes)} and {dict(first.sizes)}), "
                "so they cannot be joined along time. Check time_axis and the files."
            )
    y = first if len(parts) == 1 else xr.concat(parts, "time")
    periods = y.indexes.get("time")
    if periods is not None:
        if periods.has_duplicates or periods.inferred_type.startswith("mixed"):
            twice = periods[periods.duplicated()].tolist() or ["two kinds of date"]
            raise DataError(f"The files repeat or mix periods: {twice[0]}. Give each period once.")
        if periods.dtype.kind in "Miuf" and not periods.is_monotonic_increasing:
            y = y.sortby("time")
    return y


def labelled(y: xr.DataArray, labels: object) -> xr.DataArray:
    """Give the modes labels, or put their own in another order."""
    if labels is None:
        return y
    modes = y.dims[1:]
    if not isinstance(labels, Mapping):
        given = list(labels) if isinstance(labels, Iterable) else []
        if all(item is None or np.ndim(item) == 1 for item in given):
            labels = dict(zip(modes, given, strict=True)) if len(given) == len(modes) else {}
        else:
            labels = {mode: given for mode in modes if y.sizes[mode] == len(given)}
    if not labels or not set(labels) <= set(modes):
        raise DataError(f"labels must fit the modes, which are {dict(y[0].sizes)}. Check them and time_axis.")
    for mode, own in labels.items():
        if own is None:
            continue
        index = pd.Index(list(own))
        if len(index) != y.sizes[mode] or index.has_duplicates:
            raise DataError(
                f"{mode} needs {y.sizes[mode]} distinct labels; got {index.nunique()} in a list of {len(index)}."
            )
        if mode in y.indexes and set(index) != set(y.indexes[mode]):
            raise DataError(f"The file has its own labels for {mode}, and labels can only put those in another order.")
        y = y.sel({mode: list(index)}) if mode in y.indexes else y.assign_coords({mode: index})
    return y


def in_time(y: xr.DataArray, request: Request, notes: list[str]) -> xr.DataArray:
    """Date a series if a frequency is given, and keep the window."""
    start = request.start
    if request.frequency is not None:
        y = _dated(y, start, request.frequency)
        start = None
    if start is None and request.end is None:
        return y
    return y[in_window(y.indexes.get("time"), start, request.end, notes)]


def _dated(y: xr.DataArray, start: DateLike | None, frequency: str) -> xr.DataArray:
    """Give dates to a series that has none."""
    if isinstance(y.indexes.get("time"), pd.DatetimeIndex):
        raise DataError("The file has dates of its own. Leave out frequency; start and end then select a window.")
    if start is None:
        raise DataError("To date an array, give both start and frequency, such as '2018-01-01' and 'daily'.")
    written = read_date(str(start))
    first = read_period(start, "start", FREQUENCY_NAMES.get(str(frequency).lower(), "")).to_timestamp()
    first += pd.Timedelta(seconds=written.seconds if written else 0)
    step = FREQUENCIES.get(str(frequency).lower(), frequency)
    try:
        dates = pd.date_range(first.replace(day=1) if str(step).endswith("MS") else first, periods=len(y), freq=step)
    except (ValueError, TypeError, OverflowError) as error:
        raise DataError(
            f"frequency must be a step such as 'daily' or 'monthly'; {frequency!r} fails ({error})."
        ) from None
    return y.assign_coords(time=dates)


def first_gap(periods: pd.Index | None) -> str:
    """Describe the first step that is longer than the usual one, weekends and holidays apart."""
    if periods is None or len(periods) < 3 or periods.dtype.kind not in "Miu":
        return ""
    is_dated = periods.dtype.kind == "M"
    steps = np.diff(periods.values)
    if is_dated:
        steps = steps / np.timedelta64(1, "D")
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    longest = 4 if is_dated and usual == 1 else 1.5 * usual
    long = np.flatnonzero(steps > longest)
    if not len(long):
        return ""
    before, after = (str(periods[long[0] + i]).removesuffix(" 00:00:00") for i in (0, 1))
    return f"Gaps in time, which are closed up: {len(long)}, the first between {before} and {after}."

"""Several sorts on one grid, as one series with the further mode ``sort``."""

from pathlib import Path

import numpy as np
import xarray as xr

from data_loaders._base.kinds import DIVIDENDS, KIND
from data_loaders._base.origins import joint_provenance
from data_loaders.errors import DataError, WindowError


def stacked(sorts: list[xr.DataArray]) -> xr.DataArray:
    """Stack sorts over the periods that they share. A mode whose characteristic differs becomes ``characteristic``."""
    shared = [dim for dim in sorts[0].dims if all(dim in y.dims for y in sorts)]
    own = [[str(dim) for dim in y.dims if dim not in shared] for y in sorts]
    sorts = [y.transpose(*shared, ...) for y in sorts]
    first = sorts[0]
    times = first.indexes["time"]
    for y in sorts[1:]:
        _check_alike(first, y)
        times = times.intersection(y.indexes["time"])
    if times.empty:
        raise WindowError("The sorts have no period in common. Use files that cover one window.")

    values = np.stack([y.sel(time=times).values for y in sorts], axis=-1)
    coords: dict[str, object] = {"time": times}
    for k, dim in enumerate(first.dims[1:], 1):
        name = str(dim) if dim in shared else "characteristic" + (f"_{k}" if len(own[0]) > 1 else "")
        are_alike = all(y.indexes[y.dims[k]].equals(first.indexes[dim]) for y in sorts)
        coords[name] = first[dim].values if are_alike else np.arange(1, first.shape[k] + 1)
    stems = [Path(y.attrs["source"]).stem for y in sorts]
    choices = ([" and ".join(dims) for dims in own], stems, list(range(1, len(sorts) + 1)))
    coords["sort"] = next(labels for labels in choices if len(set(labels)) == len(sorts))

    notes = [y.attrs["notes"] for y in sorts]
    if any(len(y) > len(times) for y in sorts):
        notes.append(f"The sorts are cut to the periods that they share, {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}.")
    attrs = {key: value for key, value in first.attrs.items() if all(y.attrs.get(key) == value for y in sorts)}
    attrs |= {"weighting_from": first.attrs["weighting_from"]}
    attrs |= joint_provenance([y.attrs for y in sorts], list(filter(None, notes)))
    return xr.DataArray(values, coords, list(coords), first.name, attrs)


def _check_alike(first: xr.DataArray, other: xr.DataArray) -> None:
    names = f"{first.attrs['source']} and {other.attrs['source']}"
    if first.shape[1:] != other.shape[1:] or "sort" in other.dims + first.dims:
        raise DataError(f"{names} have the grids {dict(first[0].sizes)} and {dict(other[0].sizes)}. Stack like grids.")
    if first.attrs["sha256"] == other.attrs["sha256"]:
        raise DataError(f"{names} are copies. List each sort once.")
    for key in ("frequency", "weighting", KIND, DIVIDENDS):
        held = [y.attrs.get(key, "not stated") for y in (first, other)]
        if held[0] != held[1]:
            raise DataError(f"{names} differ in their {key}: {held[0]} and {held[1]}. Stack sorts that agree in it.")

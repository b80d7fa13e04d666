"""A checked series, and the names of its periods and cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kofm_apps._series.dates import date_names, dates_if_clear
from kofm_apps._typing import Array, Mode, ModesLike
from kofm_apps.errors import KofmError
from kofm_apps.results import frozen

BLOCK_CELLS = 2**17
"""Cells handled at a time: a megabyte of float64, which stays in the processor's cache."""
FILLED = "filled"
"""The coordinate in which a labelled series marks its imputed cells."""


@dataclass(frozen=True, eq=False)
class Series:
    """A tensor series with time on axis 0. The values are the caller's own, unless they had to be sorted or stacked.

    `filled` is true for the cells that `impute` filled, if that is known. `notes` repeats the warnings that the series
    earned on entry. `time_axis` is where the caller had time, and `period_order` where the caller had each period.
    """

    values: np.ndarray
    dims: tuple[str, ...]
    coords: dict[str, pd.Index]
    labelled: bool
    filled: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    time_axis: int = 0
    period_order: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The dimensions of one period."""
        return self.values.shape[1:]

    @property
    def order(self) -> int:
        """The number of modes, K."""
        return self.values.ndim - 1

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The periods as dates, if their labels are dates in any spelling."""
        labels = self.coords.get(self.dims[0])
        return None if labels is None else dates_if_clear(labels)

    def arrange(self, values: ArrayLike) -> np.ndarray:
        """Put an array that goes with the caller's series by position, such as a mask, in this series' order."""
        array = np.asarray(values)
        if self.time_axis and array.ndim == self.values.ndim:
            moved = np.moveaxis(array, self.time_axis, 0)
            if moved.shape == self.values.shape:
                array = moved
        if self.period_order is not None and array.shape[:1] == self.period_order.shape:
            array = array[self.period_order]
        return array

    def mode(self, mode: Mode) -> int:
        """Return the number of a mode given by number or name."""
        if isinstance(mode, str) and mode in self.dims[1:]:
            return self.dims.index(mode)
        if is_whole(mode) and 1 <= mode <= self.order:
            return int(mode)
        names = f" or one of {', '.join(self.dims[1:])}" if self.labelled else ""
        raise KofmError(f"There is no mode {mode!r}. Give a number from 1 to {self.order}{names}; 0 is time.")

    def modes(self, modes: ModesLike) -> tuple[int, ...]:
        """Return the numbers, in ascending order, of a set of modes; ``None`` means all."""
        if modes is None:
            return tuple(range(1, self.order + 1))
        numbers = [self.mode(mode) for mode in as_list(modes)]
        if len(set(numbers)) < len(numbers):
            raise KofmError(f"The modes {modes!r} name a mode twice. List each one once.")
        return tuple(sorted(numbers))

    def wrap(self, values: np.ndarray, dims: Iterable[str], **coords: ArrayLike) -> Array:
        """Make a result read-only, and label it if the input was labelled."""
        if not self.labelled:
            return frozen(values)
        dims = tuple(dims)
        own: dict[str, Any] = {dim: self.coords[dim] for dim in dims if dim in self.coords}
        if self.filled is not None and dims == self.dims:
            own[FILLED] = (dims, self.filled)
        return xr.DataArray(frozen(values), dims=dims, coords=own | coords)

    def labels(self, dim: str) -> pd.Index:
        """Return the labels along an axis; positions if it has none."""
        return self.coords.get(dim, pd.RangeIndex(self.values.shape[self.dims.index(dim)])).rename(dim)

    def period_names(self) -> list[str]:
        """Name every period: by date if there are dates, else by label or position."""
        index = self.labels(self.dims[0])
        if isinstance(index, pd.DatetimeIndex):
            return date_names(index if self.dates is None else self.dates)
        dates = self.dates
        if dates is None:
            return [f"period {label}" for label in index]
        if index.dtype.kind in "iuf" and not dates.year.is_unique:
            return date_names(dates)
        return [str(label) for label in index]

    def cell_name(self, position: Iterable[int]) -> str:
        """Name one cell of a period."""
        if not self.labelled:
            return f"[{', '.join(str(i) for i in position)}]"
        names = [f"{dim} {self.labels(dim)[i]}" for dim, i in zip(self.dims[1:], position, strict=True)]
        return f"({', '.join(names)})"

    def first_marked(self, mask: np.ndarray, most: int = 3) -> str:
        """Name the first few values that a mask of the series' shape marks, and count the others."""
        periods = np.flatnonzero(mask.reshape(len(mask), -1).any(axis=1))[:most]
        places = [(t, cell) for t in periods for cell in np.argwhere(mask[t])[:most]][:most]
        names = self.period_names()
        text = "; ".join(f"{names[t]} {self.cell_name(cell)}" if len(cell) else names[t] for t, cell in places)
        others = int(mask.sum()) - len(places)
        return f"{text} and {others:,} more" if others else text


def period_slices(shape: tuple[int, ...]) -> Iterator[slice]:
    """Cut the time axis into cache-sized runs of periods."""
    step = max(1, BLOCK_CELLS // prod(shape[1:]))
    return (slice(first, first + step) for first in range(0, shape[0], step))


def is_whole(value: object) -> TypeGuard[int]:
    """Tell whether a value is an integer, and not a truth value."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def as_list(value: object) -> list[Any]:
    """Read one value, or several, as a list."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]

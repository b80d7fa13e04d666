"""A loading with its series: the arrays that a `FactorModel` shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps._series.spacing import following
from kofm_apps._typing import Array
from kofm_apps.errors import KofmError
from kofm_apps.models._fits.loading import Loading
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import MAX_HELD_CELLS
from kofm_apps.models.threads import own_threads
from kofm_apps.series import Series, period_slices

Class = TypeVar("Class", bound=type)


def on_demand(*names: str) -> Callable[[Class], Class]:
    """Let some fields of a frozen dataclass be given as functions, each called when its field is first read."""

    def decorate(cls: Class) -> Class:
        for name in names:
            setattr(cls, name, _OnDemand(name))
        return cls

    return decorate


class _OnDemand:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Array:
        if instance is None:
            return self
        fields = vars(instance)
        if callable(fields[self._name]):
            fields[self._name] = fields[self._name]()
        return fields[self._name]

    def __set__(self, instance: object, value: np.ndarray | xr.DataArray | Callable[[], Array]) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True, eq=False)
class Fitted:
    """A series, read through `blocks`, with its loading and its factors in the series' own units."""

    series: Series
    blocks: Blocks
    loading: Loading
    factors: np.ndarray
    columns: pd.Index | None

    @property
    def mean(self) -> np.ndarray:
        """What was subtracted before the fit."""
        if self.blocks.mean is None:
            return np.zeros(self.series.shape)
        return self.blocks.mean / self.blocks.scale

    @property
    def merged_name(self) -> str:
        """The name of the merged modes together."""
        return "_x_".join(self.series.dims[k] for k in self.loading.merged)

    @property
    def factor_dims(self) -> list[str]:
        """The names of the factors' axes, after time."""
        names = [name for k, name in enumerate(self.series.dims) if k and k not in self.loading.merged]
        if self.loading.merged:
            names.append(self.merged_name)
        return [f"{name}_factor" for name in names]

    def loadings(self) -> dict[str, Array]:
        """Return each matrix of the loading by its mode's name. A free one comes last, in `tensor.reshape`'s order."""
        series, loading = self.series, self.loading
        parts = dict(zip(loading.merged, loading.parts, strict=False))
        free = len(loading.parts) == 1
        found = {}
        for k, name in enumerate(series.dims[1:], start=1):
            basis = loading.bases[k - 1]
            if basis is not None:
                found[name] = series.wrap(basis, [name, f"{name}_factor"])
            elif not free:
                found[name] = series.wrap(parts[k], [name, self.factor_dims[-1]])
        if free:
            found[self.merged_name] = self.merged_loading()
        return found

    def merged_loading(self) -> Array:
        """Return the loading of the merged modes, with the lowest of them fastest."""
        series, modes = self.series, self.loading.merged
        joint = self.loading.joint
        cells = joint.reshape(*(series.shape[k - 1] for k in modes), -1)
        array = series.wrap(cells.reshape(joint.shape, order="F"), [self.merged_name, self.factor_dims[-1]])
        if not series.labelled or len(modes) == 1:
            return array
        labels = [series.labels(series.dims[k]) for k in modes]
        if any(isinstance(index, pd.MultiIndex) for index in labels):
            return array
        index = pd.MultiIndex.from_product(labels[::-1]).reorder_levels(list(range(len(modes)))[::-1])
        return array.assign_coords(xr.Coordinates.from_pandas_multiindex(index, self.merged_name))

    def future(self, values: np.ndarray) -> Array:
        """Label the periods after the last. Evenly spaced dates are continued; otherwise ``step`` counts from 1."""
        series = self.series
        time = series.dims[0]
        coords = dict(series.coords)
        labels = coords.pop(time, None)
        ahead = None if labels is None else following(labels, series.dates, len(values))
        if ahead is not None:
            coords[time] = ahead.rename(time)
        future = Series(values, series.dims, coords, series.labelled).wrap(values, series.dims)
        if series.labelled and ahead is None:
            return future.assign_coords(step=(time, np.arange(1, len(values) + 1)))
        return future

    def small_arrays(self) -> dict[str, Any]:
        """Return the loadings, factors and mean, as fields of a `FactorModel`."""
        return {
            "loadings": tuple(self.loadings().values()),
            "factors": self.series.wrap(self.factors, [self.series.dims[0], *self.factor_dims]),
            "mean": self.series.wrap(self.mean, self.series.dims[1:]),
        }

    def large_arrays(self) -> dict[str, Any]:
        """Return the common component and the residuals, or functions that form them when they are asked for."""
        if self.series.values.size > MAX_HELD_CELLS:
            return {"common": self._common, "residuals": partial(self._residuals, check=True)}
        return {"common": self._common, "residuals": self._residuals(check=False)}

    @own_threads()
    def _common(self) -> Array:
        common = np.empty(self.series.values.shape)
        for periods in period_slices(common.shape):
            common[periods] = self.loading.common(self.factors[periods])
        return self.series.wrap(common, self.series.dims)

    @own_threads()
    def _residuals(self, check: bool) -> Array:
        scale = self.blocks.scale
        allowed = 1e-9 * scale * float(np.abs(self.factors).max())

        def residuals(periods: slice, block: np.ndarray) -> np.ndarray:
            factors = self.factors[periods] * scale
            if check and not np.abs(self.loading.factors(block) - factors).max() <= allowed:
                raise KofmError("The series has been changed since this model was fitted to it. Fit it again.")
            return block - self.loading.common(factors)

        found = self.blocks.map(residuals, self.series.shape)
        if scale != 1:
            found /= scale
        return self.series.wrap(found, self.series.dims)

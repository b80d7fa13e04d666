"""What the counts show before any test: their totals, their zeros, and the collapse of 2020."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps.inference._shift.wording import MOST_ZEROS

SPARSE = MOST_ZEROS
"""The share of zero cells above which a residual says little more than whether there was a trip."""
_BEFORE = slice("2020-01-13", "2020-03-08")
_AFTER = slice("2020-03-23", "2020-05-17")
"""Eight weeks on either side of the fortnight in which American cities shut down."""


class Collapse(NamedTuple):
    """Trips a day in the weeks before mid-March 2020, and in the weeks after."""

    before: float
    after: float


def zero_share(y: xr.DataArray) -> float:
    """Return the share of cells without a trip."""
    return 1 - np.count_nonzero(y.values) / y.size


def daily_totals(y: xr.DataArray) -> pd.Series:
    """Return the trips of each day."""
    return pd.Series(y.values.sum(axis=tuple(range(1, y.ndim)), dtype=float), y.indexes["time"])


def collapse(series: Mapping[str, xr.DataArray]) -> Collapse | None:
    """Measure the fall of March 2020, if the counts have a week on both sides of it and fall by half or more."""
    near = [y.sel(time=slice(_BEFORE.start, _AFTER.stop)) for y in series.values()]
    totals = pd.concat([daily_totals(y) for y in near]).sort_index()
    before = totals.loc[_BEFORE]
    after = totals.loc[_AFTER]
    if min(len(before), len(after)) < 7 or not after.mean() < before.mean() / 2:
        return None
    return Collapse(float(before.mean()), float(after.mean()))


def daily_changes(y: xr.DataArray) -> xr.DataArray:
    """Subtract from each day the one before it in the series. Counts stay small integers, to save memory."""
    values = y.values
    kind = values.dtype
    if kind.kind == "u":
        kind = np.min_scalar_type(-int(values.max()) - 1)
    return y[1:].copy(data=np.subtract(values[1:], values[:-1], dtype=kind, casting="unsafe"))


def fall(series: Mapping[str, xr.DataArray]) -> str:
    """Describe the collapse, if the counts have it."""
    found = collapse(series)
    if found is None:
        return ""
    return (
        f"The counts break in March 2020, when the pandemic began: trips fall by {1 - found.after / found.before:.0%}, "
        f"from {found.before:,.0f} a day just before it to {found.after:,.0f} in the weeks after."
    )

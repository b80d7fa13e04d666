"""Which axis of a labelled array is time, and the order of its periods."""

import re
from collections.abc import Hashable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.labels import as_text
from data_loaders._base.notes import Caution
from data_loaders._base.periods.column import read_periods
from data_loaders._base.periods.label import is_period
from data_loaders._base.periods.parts import are_years
from data_loaders.errors import DataError
from kofm_apps._series.dates import dates_if_clear, label_periods
from kofm_apps._words import listing
from kofm_apps.errors import AmbiguousDatesError, KofmError, LayoutWarning

_TIME_NAME = re.compile(r"t|(time|date|datetime|timestamp|(time[ _])?period|year)s?|caldt|yyyymm(dd)?")
_CYCLES = {"quarter": 4, "month": 12, "week": 53, "day": 31}
"""Names of time that are also names of modes, with the most labels that such a mode has."""


class Sign(IntEnum):
    """How strongly an axis claims to be time."""

    NONE = 0
    CYCLE = 1  # "month" with twelve labels or fewer
    YEARS = 2  # labels such as 1990, which may be cohorts or identifiers
    NAME = 3
    DATES = 4
    NAME_AND_DATES = 5
    CALLED_TIME = 6


class Arranged(NamedTuple):
    """An array with time first, where time and each period came from, and any doubts."""

    array: xr.DataArray
    time_axis: int
    period_order: np.ndarray | None
    cautions: list[Warning]


def arranged(y: xr.DataArray) -> Arranged:
    """Put time first and sort dated periods. The other axes keep their order."""
    if y.ndim == 0:
        return Arranged(y, 0, None, [])
    axis, cautions = _find_time(y)
    time = y.dims[axis]
    if axis:
        y = y.transpose(time, ...)
    labels = _labels(y, time)
    order = None
    if labels is not None:
        instants = _instants(labels)
        if instants is not None and not instants.is_monotonic_increasing:
            order = np.argsort(instants.to_numpy(), kind="stable")
            y = y.isel({time: order})
            labels = labels[order]
        cautions += disorder(labels)
    return Arranged(y, axis, order, cautions)


def disorder(labels: pd.Index) -> list[Warning]:
    """Name what is wrong with the labels of periods that will be taken in the order given."""
    if isinstance(labels, pd.MultiIndex):
        return []
    try:
        periods = label_periods(labels)
    except AmbiguousDatesError as error:
        return [LayoutWarning(f"The order of the periods could not be checked. {error}")]
    instants = _instants(labels)
    if periods is None and labels.dtype.kind not in "iufm":
        return _strays(labels)
    doubts: list[Warning] = [LayoutWarning(n) for n in (periods.notes if periods else []) if isinstance(n, Caution)]
    order = labels if periods is None else periods.labels
    order = order if instants is None else instants
    if order.has_duplicates:
        text = (
            f"The period {labels[order.duplicated()][0]} occurs more than once, and each occurrence is taken as a "
            "period of its own. If that is a slip, remove the repeats."
        )
        return [LayoutWarning(text)]
    if order.is_monotonic_increasing:
        return doubts
    step = int(np.argmin(order[1:] > order[:-1]))
    text = (
        f"The periods are out of order: {labels[step + 1]} follows {labels[step]}. They are taken as they come. "
        "If these labels count time, sort by them first (sort_index for a frame, sortby for a DataArray)."
    )
    return [LayoutWarning(text)]


def _strays(labels: pd.Index) -> list[Warning]:
    """Name a row such as "Total" among dates, or whatever else keeps labels that look like dates from being read."""
    dated = np.array([is_period(as_text(label)) for label in labels], dtype=bool)
    if dated.mean() < 0.5:
        return []
    text = (
        f"The period {labels[dated.argmin()]!r} is not a date, as the others are, so nothing is sorted. Leave it out."
    )
    if dated.all():
        try:
            read_periods(labels)
        except DataError as error:
            text = f"The periods cannot be read as dates, so nothing is sorted. {error}"
    return [LayoutWarning(text)]


def _instants(labels: pd.Index) -> pd.DatetimeIndex | None:
    """Return the dates to sort by: in universal time, since a clock that is put back repeats an hour."""
    dates = dates_if_clear(labels)
    if dates is not None and dates.hasnans:
        raise KofmError(f"The period at position {dates.isna().argmax()} has no date (NaT). Date it, or leave it out.")
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
        return labels.tz_convert(None)
    return dates


def _labels(y: xr.DataArray, dim: Hashable) -> pd.Index | None:
    """Return an axis's labels; or, if those are no dates, the dates in a coordinate such as "date" along it."""
    own = y.indexes.get(dim)
    for name, coordinate in y.coords.items():
        if name != dim and coordinate.dims == (dim,) and str(name).lower() in ("time", "date"):
            beside = pd.Index(coordinate.values)
            if dates_if_clear(beside) is not None and (own is None or dates_if_clear(own) is None):
                return beside
    return own


def _sign(y: xr.DataArray, dim: Hashable) -> Sign:
    if dim == "time":
        return Sign.CALLED_TIME
    name = str(dim).lower()
    cycle = _CYCLES.get(name.removesuffix("s"))
    labels = _labels(y, dim)
    dated = labels is not None and dates_if_clear(labels) is not None
    if _TIME_NAME.fullmatch(name) or (cycle and (dated or y.sizes[dim] > cycle)):
        return Sign.NAME_AND_DATES if dated else Sign.NAME
    if labels is not None and dated:
        return Sign.YEARS if are_years(list(map(as_text, labels))) else Sign.DATES
    return Sign.CYCLE if cycle else Sign.NONE


def _find_time(y: xr.DataArray) -> tuple[int, list[Warning]]:
    """Take the first axis, unless another has a better claim."""
    if y.dims[0] == "time":
        return 0, []
    signs = [_sign(y, dim) for dim in y.dims]
    best = max(signs)
    axis = signs.index(best)
    first = y.dims[0]
    other = y.dims[axis]
    if best == Sign.CALLED_TIME and signs[0] >= Sign.NAME:
        raise KofmError(
            f"Both {first} and time could be the axis of time. Put time first, or, if it is a mode such as the time "
            "of day, rename it."
        )
    if axis == 0 or signs[0] >= Sign.NAME or (y.sizes[other] == 1 and best != Sign.CALLED_TIME):
        return 0, []
    labels = y.indexes.get(first)
    first_is_words = labels is not None and not any(re.search(r"\d", str(label)) for label in labels)
    settle = "Settle it by naming the axis of time 'time'."
    if (best <= Sign.YEARS and not first_is_words) or (signs[0], best) == (Sign.YEARS, Sign.NAME):
        text = f"The first axis, {first}, is taken as time, but {other} looks more like it. {settle}"
        return 0, [LayoutWarning(text)]
    if signs.count(best) > 1:
        rivals = listing([str(dim) for dim, sign in zip(y.dims, signs, strict=True) if sign == best], "or")
        raise KofmError(f"The first axis, {first}, is not time, which could be {rivals}. {settle}")
    if best >= Sign.NAME_AND_DATES or (first_is_words and signs[0] == Sign.NONE):
        return axis, []
    return axis, [LayoutWarning(f"The axis {other} is taken as time, and not the first axis, {first}. {settle}")]

"""The way back from `transform`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps._series.checks import real_numbers
from kofm_apps._series.counts import check_count
from kofm_apps._series.frames import stacked, unstacked
from kofm_apps._series.spacing import following
from kofm_apps._transform import Stage, _How, stages
from kofm_apps._typing import Array, Mode, ModesLike, SeriesLike
from kofm_apps._words import times
from kofm_apps.errors import KofmError
from kofm_apps.series import as_labelled, label_dates


def inverse_transform(
    new: SeriesLike,
    y: SeriesLike,
    how: _How | Sequence[_How] = None,
    *,
    scale: ModesLike = None,
    mode: Mode | None = None,
    season: int | None = None,
    start: int | None = None,
) -> Array:
    """Take values in the units of ``transform(y, how, ...)`` back to those of `y`.

    Differences are summed up from the periods of `y` before the first new one. So `new` must be one path, such as a
    forecast, and not the bounds of an interval: `forecast` gives those.

    Parameters
    ----------
    new : array_like, DataArray, DataFrame or Series
        Consecutive periods of the same cells: of the transformed series, of a fit to it, or of a forecast.
    y, how, scale, mode, season
        What was given to `transform`.
    start : int, optional
        The position in `y` of the first new period; ``len(y)`` for a forecast. Labels of time tell it. Without them,
        as many periods as the transformed series has are taken to be its own, and any others to follow it.

    Returns
    -------
    ndarray, DataArray, DataFrame or Series
        Shaped and labelled like `new`.

    Raises
    ------
    KofmError
        If the cells or the periods do not go with those of `y`, or main effects are wanted for periods after it.

    Examples
    --------
    >>> import numpy as np
    >>> y = np.array([[1, 10], [2, 30], [4, 90]])
    >>> inverse_transform(np.log([[2, 3]]), y, "log_diff").round(6)
    array([[  8., 270.]])
    """
    if isinstance(new, pd.DataFrame | pd.Series):
        frame = stacked(new, allow_missing=True)
        back = inverse_transform(frame.layout.array, y, how, scale=scale, mode=mode, season=season, start=start)
        return unstacked(back, new, frame.levels)
    if how is None and scale is None:
        raise KofmError("There is nothing to undo. Give the how and the scale that transform was given.")
    y = as_labelled(y, allow_missing=True)
    new = as_labelled(new)
    done = stages(y, how, scale, mode, season)
    values = _checked_cells(new, y)
    lost = sum(stage.lost for stage in done)
    if start is None:
        start = _start(new, y, lost)
    values = undone(done, values, check_count("start", start, lost, len(y)))
    if not isinstance(new, xr.DataArray):
        return values
    back = new.copy(deep=False, data=values)
    back.attrs = dict(getattr(y, "attrs", {}))
    return back


def undone(done: Sequence[Stage], values: np.ndarray, start: int) -> np.ndarray:
    """Undo each stage, the last first, for periods that begin at position `start` of the original series."""
    start -= sum(stage.lost for stage in done)
    for stage in reversed(done):
        start += stage.lost
        values = values * stage.divisors
        for step in stage.steps:
            part = values[step.where]
            before = stage.before[step.where]
            if step.how == "main_effects":
                part += _main_effects(stage, start, len(part))
            elif step.how == "sqrt":
                np.square(np.maximum(part, 0.0), out=part)
            else:
                _sum_up(part, before, start, stage.lags[step.how], logs="log" in step.how)
    return values


def _sum_up(part: np.ndarray, before: np.ndarray, start: int, lag: int, *, logs: bool) -> None:
    """Undo logs and differences in place. After a gap, the sum starts again from the series' own value."""
    with np.errstate(divide="ignore", over="ignore"):
        known = before[start - lag : start + len(part)].astype(float)
        if logs:
            known = np.log(known)
        for t in range(len(part) if lag else 0):
            earlier = known[t] if t < lag else part[t - lag]
            if t < len(known):
                earlier = np.where(np.isnan(earlier), known[t], earlier)
            part[t] += earlier
        if logs:
            np.exp(part, out=part)


def _main_effects(stage: Stage, start: int, count: int) -> np.ndarray:
    if start + count > len(stage.before):
        raise KofmError(
            "The main effects of periods after the series are not known, so they cannot be put back. "
            "Forecast a series that keeps them: leave 'main_effects' out of how."
        )
    periods = slice(start, start + count)
    return stage.before[periods] - np.asarray(stage.result)[periods] * stage.divisors


def _checked_cells(new: Array, y: Array) -> np.ndarray:
    values = real_numbers(new).astype(float)
    shape = np.shape(y)[1:]
    if values.shape[1:] != shape or values.ndim != len(shape) + 1 or not len(values):
        raise KofmError(
            f"The series has periods of {times(shape) or 'one value'}, and the new values have shape {values.shape}. "
            "Give one or more periods of the same cells, with time first."
        )
    if isinstance(new, xr.DataArray) and isinstance(y, xr.DataArray):
        for ours, theirs in zip(new.dims[1:], y.dims[1:], strict=True):
            if ours != theirs or (ours in new.indexes and not new.indexes[ours].equals(y.get_index(theirs))):
                raise KofmError(f"The new values do not have the labels of {theirs} in its order. Arrange them alike.")
    return values


def _start(new: Array, y: Array, lost: int) -> int:
    """Find where the new periods begin in the series."""
    if not all(isinstance(each, xr.DataArray) and each.dims[0] in each.indexes for each in (new, y)):
        is_forecast = "step" in getattr(new, "coords", {})
        return lost if len(new) == len(y) - lost and not is_forecast else len(y)
    ours, theirs = (each.indexes[each.dims[0]] for each in (new, y))
    dates = label_dates(ours), label_dates(theirs)
    if dates[0] is not None and dates[1] is not None:
        ours, theirs = dates
    ahead = following(theirs, dates[1], len(ours))
    known = theirs if ahead is None else theirs.append(ahead)
    first = known.get_indexer_for(ours[:1])[0]
    if not (lost <= first <= len(y) and known[first : first + len(ours)].equals(ours)):
        raise KofmError(
            f"The new periods, from {ours[0]}, are not a run of the transformed series, nor those that follow it. "
            "If they are, give start: the position in y of the first."
        )
    return int(first)

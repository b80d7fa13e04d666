"""Logs, differences, main effects and scaling by mode, to prepare a series for a test."""

import json
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.remedies import Remedy, setting
from kofm_apps._series.checks import warn_at_caller
from kofm_apps._series.frames import stacked, unstacked
from kofm_apps._series.spacing import regular_season
from kofm_apps._typing import Array, Mode, ModesLike, SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, LayoutWarning
from kofm_apps.series import FILLED, Series, as_labelled, as_list, as_series, is_whole, period_slices

HOWS = {
    "log": "logs",
    "sqrt": "square roots",
    "diff": "differences",
    "log_diff": "differences of logs",
    "seasonal_diff": "seasonal differences",
    "seasonal_log_diff": "seasonal differences of logs",
    "main_effects": "out each period's grand mean and main effects",
}
"""Each value of `how`, and its name in the record."""

_How = str | Mapping[Any, str | None] | None
_HOW = Remedy("how")
_MOST_SWEEPS = 10_000
_WHY_NOT_CELLS = (
    "Dividing each cell by its own deviation destroys a Kronecker product: the cells' deviations are not a product "
    "of one number for each mode, so the tests would reject a true null."
)


class _Step(NamedTuple):
    """One `how`, for the whole series or for one label."""

    how: str
    where: tuple[slice, ...]
    label: str | None = None


class Stage(NamedTuple):
    """One turn of `transform`: the values `before` it, its steps, the divisors that follow them, and its result."""

    before: np.ndarray
    steps: list[_Step]
    lags: dict[str, int]
    divisors: np.ndarray | float
    result: Array

    @property
    def lost(self) -> int:
        """The first periods, which its differences use up."""
        return max(self.lags.values(), default=0)


def transform(
    y: SeriesLike,
    how: _How | Sequence[_How] = None,
    *,
    scale: ModesLike = None,
    mode: Mode | None = None,
    season: int | None = None,
) -> Array:
    """Take logs, differences or main effects out of a series, and scale it by mode.

    Scaling by mode multiplies each mode's loading by a diagonal matrix, so a Kronecker product stays one. Dividing
    each *cell* by its own deviation, as is usual before principal components, destroys it, and is not offered.

    Parameters
    ----------
    y : array_like, DataArray, DataFrame or Series
        NaN is allowed, and stays NaN.
    how : str, dict or a list of them, optional
        "log", "sqrt", "diff", "log_diff", "seasonal_diff" or "seasonal_log_diff"; or ``{label: how}`` for labels of
        one mode, where the others stay as they are. Logs are natural, with no factor of 100. The first periods,
        which a difference uses up, are dropped for every label. "main_effects" takes out of each period its grand
        mean and each label's effect: for a matrix, the row and column means. With NaN, these are the least-squares
        fit to the observed cells. A list, such as ``["log_diff", "main_effects"]``, is done in turn.
    scale : int, str or a sequence of them, optional
        Modes whose labels each get unit deviation: the root mean square of the label's values about their own cells'
        means over time. Nothing is centred. Scaling comes last, except before a final "main_effects", since a mean
        of labels in different units has no meaning.
    mode : int or str, optional
        The mode whose labels `how` names, if they could belong to several. A bare array's labels are 0, 1, ...
    season : int, optional
        The lag of a seasonal difference. Dates give it: 4 quarters, 12 months, 52 weeks or 7 calendar days.

    Returns
    -------
    ndarray, DataArray, DataFrame or Series
        A new series of the input's kind. A labelled one says what was done in ``attrs["transform"]``, and again as
        JSON in ``attrs["transform_steps"]``. `inverse_transform` is the way back.

    Raises
    ------
    KofmError
        For logs of values that are not positive, a difference across a gap in time, a season that nothing tells,
        or scaling a label that never varies.

    Examples
    --------
    >>> import numpy as np
    >>> transform(np.array([[1, 10], [2, 30], [4, 90]]), {0: "diff"})
    array([[ 1., 30.],
           [ 2., 90.]])
    """
    if isinstance(y, pd.DataFrame | pd.Series):
        frame = stacked(y, allow_missing=True)
        if frame.layout.time_axis:  # the call below can no longer see the move
            warn_at_caller(frame.layout.cautions)
        return unstacked(transform(frame.layout.array, how, scale=scale, mode=mode, season=season), y, frame.levels)
    return stages(as_labelled(y), how, scale, mode, season)[-1].result


def stages(y: Array, how: object, scale: ModesLike, mode: Mode | None, season: int | None) -> list[Stage]:
    """Transform an array or a ``DataArray``, and keep what it takes to go back."""
    hows = _in_turn(how)
    if mode is not None and not any(isinstance(each, Mapping) for each in hows):
        raise KofmError(
            f"{Remedy('mode')} says whose labels {_HOW} names, so {_HOW} must be a dict. To scale a mode, use scale."
        )
    seasonal = ["seasonal" in str(list(each.values()) if isinstance(each, Mapping) else each) for each in hows]
    if season is not None and not (any(seasonal) and is_whole(season) and season >= 2):
        raise KofmError(f"season must be a whole number, 2 or more, beside a seasonal difference; got {season!r}.")
    if scale is not None and hows[-1] == "main_effects":
        hows.insert(-1, None)
    scaled_at = len(hows) - 1 - (hows[-1] == "main_effects")
    done = []
    for position, each in enumerate(hows):
        done.append(_transformed(y, each, scale if position == scaled_at else None, mode, season))
        y = done[-1].result
    return done


def _in_turn(how: object) -> list[object]:
    """List the steps. Text may name several, as in "log_diff,main_effects"."""
    if isinstance(how, str):
        return [name.strip() for name in how.replace("+", ",").split(",")]
    return (list(how) or [None]) if isinstance(how, list | tuple) else [how]


def _transformed(y: Array, how: object, scale: ModesLike, mode: Mode | None, season: int | None) -> Stage:
    series = as_series(y, min_order=0, allow_missing=True)
    steps = _steps(series, how, mode)
    scaled = _scaled_modes(series, scale)
    lags = _lags(series, {step.how for step in steps}, season)
    lost = max(lags.values(), default=0)

    values = series.values.astype(float, order="C")
    filled = None if series.filled is None else series.filled.copy()
    for step in steps:
        lag = lags[step.how]
        _apply(series, step, values[step.where], lag)
        if filled is not None and lag:
            marks = filled[step.where]
            marks[lag:] = marks[lag:] | marks[:-lag]
    values = values[lost:]
    stage = Stage(series.values, steps, lags, _deviations(series, values, scaled) if scaled else 1.0, values)
    if scaled:
        values /= stage.divisors
    if not isinstance(y, xr.DataArray):
        return stage

    result = y.isel({y.dims[0]: slice(lost, None)}).copy(deep=False, data=values)
    result.encoding = {}  # a file's integer packing would round the new values when they are saved
    if filled is not None:
        result = result.assign_coords({FILLED: (y.dims, filled[lost:])})
    result.attrs = _recorded(y.attrs, steps, lags, [series.dims[k] for k in scaled])
    return stage._replace(result=result)


def _checked(how: object) -> str:
    if isinstance(how, str) and how in HOWS:
        return how
    text = f"{_HOW} must be {listing(map(repr, HOWS), 'or')}, or a dict of them by label; got {how!r}."
    if str(how).lower().startswith(("standard", "z", "normal", "scale")):
        text += f" To scale, name a mode in scale. {_WHY_NOT_CELLS}"
    raise KofmError(text)


def _steps(series: Series, how: object, mode: Mode | None) -> list[_Step]:
    if not isinstance(how, Mapping):
        return [] if how is None else [_Step(_checked(how), (slice(None),))]
    if not how:
        return []
    if "main_effects" in how.values():
        raise KofmError(f"Main effects belong to a whole period, not to one label. Use {setting(how='main_effects')}.")
    wanted = {str(label): each for label, each in how.items()}
    if len(wanted) < len(how):
        raise KofmError(f"{_HOW} names a label twice: {list(how)}. Name each once.")
    number = _mode_of(series, list(wanted), mode)
    dim = series.dims[number]
    steps = []
    for i, label in enumerate(map(str, series.labels(dim))):
        if wanted.get(label) is not None:
            steps.append(_Step(_checked(wanted[label]), (*[slice(None)] * number, slice(i, i + 1)), f"{dim} {label}"))
    return steps


def _mode_of(series: Series, wanted: list[str], mode: Mode | None) -> int:
    """Return the one mode that has all the labels."""
    labels = {k: list(map(str, series.labels(series.dims[k]))) for k in series.modes(mode)}
    holders = [k for k in labels if set(wanted) <= set(labels[k])]
    if len(holders) == 1:
        return holders[0]
    if holders:
        names = [series.dims[k] for k in holders]
        raise KofmError(
            f"The labels in {_HOW} belong to {listing(names)} alike. Say which, as in {setting(mode=names[-1])}."
        )
    if not labels:
        raise KofmError(
            f"The series has no modes, so {_HOW} cannot name labels. Give one for all, as in {setting(how='diff')}."
        )
    closest = max(labels, key=lambda k: len(set(wanted) & set(labels[k])))
    unknown = [repr(label) for label in wanted if label not in labels[closest]]
    shown = [closest] if len(unknown) < len(wanted) else list(labels)
    offered = [f"{series.dims[k]} has {', '.join(labels[k][:12])}{', ...' if labels[k][12:] else ''}" for k in shown]
    raise KofmError(f"{_HOW} must name labels of one mode, which {listing(unknown)} cannot be: {'; '.join(offered)}.")


def _scaled_modes(series: Series, scale: ModesLike) -> tuple[int, ...]:
    if scale is None or scale is False:
        return ()
    for name in as_list(scale):
        if name is True or (name in ("cell", "cells", "each", "all") and name not in series.dims):
            raise KofmError(
                f"{_WHY_NOT_CELLS} Name the mode whose labels differ in units: {setting(scale=series.dims[-1])}."
            )
    return series.modes(scale)


def _lags(series: Series, hows: set[str], season: int | None) -> dict[str, int]:
    """Return how many periods back each `how` looks."""
    lags = dict.fromkeys(hows, 0)
    if not any(how.endswith("diff") for how in hows):
        return lags
    dated = regular_season(series)
    season = season or dated
    for how in hows:
        if how.startswith("seasonal"):
            if season is None:
                cause = "The series has no dates" if series.dates is None else "These dates have no regular seasons"
                raise KofmError(
                    f"{cause}, so give the periods in a season, as in {setting(season=12)}, or use "
                    f"{setting(how='diff')}."
                )
            lags[how] = int(season)
        elif how.endswith("diff"):
            lags[how] = 1
    if len(series.values) - max(lags.values()) < 2:
        raise KofmError(
            f"Differences at lag {max(lags.values())} leave fewer than two of the {len(series.values)} periods. "
            "Use a longer series."
        )
    return lags


def _apply(series: Series, step: _Step, part: np.ndarray, lag: int) -> None:
    """Transform a part of the series in place. Its first `lag` periods are left for the caller to drop."""
    if "log" in step.how:
        if step.label is None:
            _blank_zero_diagonal(series, part)
        _refuse(series, step, part <= 0, "Logs need positive values")
        np.log(part, out=part)
    elif step.how == "sqrt":
        _refuse(series, step, part < 0, "Square roots need values of 0 or more")
        np.sqrt(part, out=part)
    elif step.how == "main_effects":
        if sum(length > 1 for length in series.shape) < 2:
            raise KofmError(f"Main effects are all there is to periods of shape {series.shape}. They need two modes.")
        for run in period_slices(part.shape):
            _take_main_effects(part[run])
    if lag:
        later, earlier = part[lag:], part[:-lag]
        for run in reversed(list(period_slices(later.shape))):
            later[run] -= earlier[run]


def _blank_zero_diagonal(series: Series, values: np.ndarray) -> None:
    """Make missing the diagonal of a table of flows, where zero stands for "does not apply" and has no log."""
    for first, second in combinations(range(1, values.ndim), 2):
        rows, columns = (series.labels(series.dims[k]).astype(str).to_numpy() for k in (first, second))
        own = rows[:, None] == columns
        tables = np.moveaxis(values, (first, second), (-2, -1))
        if own.sum() > 2 and not np.nan_to_num(tables[..., own]).any() and (tables[..., own] == 0).any():
            tables[..., own] = np.nan
            text = (
                f"The diagonal of {series.dims[first]} by {series.dims[second]} is zero throughout, as in a table of "
                "flows. It has no logs, so it is now missing (NaN), for impute to fill."
            )
            warn_at_caller([LayoutWarning(text)])


def _take_main_effects(block: np.ndarray) -> None:
    """Subtract each mode's means in turn. One sweep is exact; with NaN, sweeps converge to least squares."""
    observed = ~np.isnan(block)
    modes = range(1, block.ndim)
    tolerance = 1e-13 * np.abs(block[observed]).max(initial=0.0)
    for _ in range(1 if observed.all() else _MOST_SWEEPS):
        furthest = 0.0
        for k in modes:
            others = tuple(axis for axis in modes if axis != k)
            counts = np.maximum(observed.sum(axis=others, keepdims=True), 1)
            means = np.nansum(block, axis=others, keepdims=True) / counts
            block -= means
            furthest = max(furthest, np.abs(means).max())
        if furthest <= tolerance:
            return


def _refuse(series: Series, step: _Step, bad: np.ndarray, need: str) -> None:
    if not bad.any():
        return
    mask = np.zeros(series.values.shape, dtype=bool)
    mask[step.where] = bad
    instead = "seasonal_diff" if step.how.startswith("seasonal") else "diff"
    if step.how == "log" and not (series.values[mask] < 0).any():
        instead = "sqrt"
    remedy = f"Use {setting(how=instead)}, or give each label its own {_HOW} in a dict."
    if step.label:
        remedy = f"Give {step.label} {instead!r} instead, or leave it out of {_HOW}."
    raise KofmError(f"{need}, and these are not: {series.first_marked(mask)}. {remedy}")


def _deviations(series: Series, values: np.ndarray, modes: tuple[int, ...]) -> np.ndarray:
    """Return each cell's divisor, a product of one number for each mode. Modes are scaled in turn until all agree."""
    runs = list(period_slices(values.shape))
    counts = np.zeros(series.shape)
    means = np.zeros(series.shape)
    squares = np.zeros(series.shape)
    for run in runs:
        counts += (~np.isnan(values[run])).sum(axis=0)
        means += np.nansum(values[run], axis=0)
    means /= np.maximum(counts, 1)
    for run in runs:
        squares += np.nansum((values[run] - means) ** 2, axis=0)
    squares[squares <= 1e-24 * counts * means**2] = 0  # rounding, as in the differences of a straight line

    divisors = np.ones(series.shape)
    for _ in range(_MOST_SWEEPS):
        furthest = 0.0
        for k in modes:
            others = tuple(axis for axis in range(series.order) if axis != k - 1)
            sums = (squares / divisors**2).sum(axis=others, keepdims=True)
            if not sums.all():
                dim = series.dims[k]
                raise KofmError(
                    f"The label {series.labels(dim)[sums.argmin()]} of {dim} never varies over time, so it cannot "
                    "be scaled. Leave that label out."
                )
            deviations = np.sqrt(sums / counts.sum(axis=others, keepdims=True))
            divisors *= deviations
            furthest = max(furthest, np.abs(deviations - 1).max())
        if furthest < 1e-12:
            return divisors
    names = [series.dims[k] for k in modes]
    raise KofmError(
        f"The labels of {listing(names)} cannot all have unit deviation, since too many cells never vary. "
        f"Scale one mode, as in {setting(scale=names[-1])}."
    )


def _recorded(
    attrs: Mapping[Hashable, object], steps: list[_Step], lags: dict[str, int], scaled: list[str]
) -> dict[Hashable, object]:
    """Add what was done to a series' attributes, after any earlier record."""
    result = dict(attrs)
    if not steps and not scaled:
        return result
    sentences = [str(attrs.get("transform", ""))]
    for how in dict.fromkeys(step.how for step in steps):
        labels = [step.label for step in steps if step.how == how and step.label]
        text = f"Took {HOWS[how]}"
        if lags[how] > 1:
            text += f" at lag {lags[how]}"
        sentences.append(f"{text} for {listing(labels)}." if labels else f"{text}.")
    lost = max(lags.values(), default=0)
    if lost:
        sentences.append("Dropped the first period." if lost == 1 else f"Dropped the first {lost} periods.")
    if scaled:
        sentences.append(f"Scaled each label of {listing(scaled)} to unit deviation.")
    done = [{"how": step.how, "of": step.label, "lag": lags[step.how]} for step in steps]
    record = {"steps": done, "periods_dropped": lost, "scale": scaled}
    result["transform"] = " ".join(sentences).strip()
    result["transform_steps"] = json.dumps([*json.loads(str(attrs.get("transform_steps", "[]"))), record])
    if scaled or any(step.how not in ("diff", "seasonal_diff", "main_effects") for step in steps):
        result.pop("units", None)
    return result

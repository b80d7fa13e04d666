"""A forecast in the user's units, with an interval and a backtest against the naive one."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd

from kofm_apps._series.counts import check_count, check_memory
from kofm_apps._series.spacing import regular_season
from kofm_apps._transform import _How, stages
from kofm_apps._typing import Mode, ModesLike, RanksLike, SeriesLike
from kofm_apps._words import counted, percent
from kofm_apps.errors import KofmError, KofmWarning, SmallSampleWarning
from kofm_apps.models._fits.model import FactorModel
from kofm_apps.models._forecasts.paths import MOST_ORIGINS, Outlook, outlook
from kofm_apps.models._forecasts.result import Forecast
from kofm_apps.models.factor import fit_factor_model
from kofm_apps.series import Series, as_labelled, as_series

FEWEST_PATHS = 10


def forecast(
    y: SeriesLike,
    steps: int = 1,
    how: _How | Sequence[_How] = None,
    *,
    scale: ModesLike = None,
    mode: Mode | None = None,
    season: int | None = None,
    ranks: RanksLike = None,
    lags: int = 1,
    level: float = 0.95,
    backtest: int = 12,
) -> Forecast:
    """Forecast a series in its own units, with an interval, and say whether that has beaten the naive forecast.

    The series is transformed, a centred Kronecker model is fitted to it, and its factors are forecast by a vector
    autoregression. The backtest does all of that again from earlier periods, with nothing that came after them.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
        In your own units, not yet transformed.
    steps : int
        The number of periods after the last.
    how, scale, mode, season
        As in `transform`, except for ``"main_effects"``, which cannot be put back. After logs or square roots, the
        forecast is one of the median rather than the mean.
    ranks
        As in `fit_factor_model`.
    lags : int
        Of the autoregression.
    level : float
        Of each cell's interval, which comes from the errors that the model has made in the sample.
    backtest : int
        The number of earlier forecasts, one period apart, or as many as the last third of the series holds; 0 for none.

    Returns
    -------
    Forecast

    Raises
    ------
    KofmError
        If cells are missing, or the series is too short for the steps; and as `transform` does.

    Warns
    -----
    TrendWarning
        If the autoregression is not stable.
    SmallSampleWarning
        If the series has too few periods for an interval at that level.

    Examples
    --------
    >>> from kofm_apps import forecast, simulate
    >>> y = 500 + simulate(120, (4, 5), seed=1).y.cumsum(axis=0)
    >>> ahead = forecast(y, 3, "diff", ranks=2)
    >>> ahead.values.shape, bool((ahead.low < ahead.high).all())
    ((3, 4, 5), True)
    """
    steps = check_count("steps", steps)
    lags = check_count("lags", lags)
    backtest = check_count("backtest", backtest, 0)
    if not isinstance(level, Real) or not 0 < level < 1:
        raise KofmError(f"level must be a share between 0 and 1, such as 0.95; got {level!r}.")
    y = as_labelled(y if hasattr(y, "shape") else np.asarray(y))
    series = as_series(y, min_order=1)
    periods = len(series.values)
    _check_room(series, steps, lags)

    def ahead_of(end: int) -> tuple[FactorModel, Outlook]:
        done = stages(y[:end], how, scale, mode, season)
        _check_room(as_series(done[-1].result, min_order=1), steps, lags)
        fit = fit_factor_model(done[-1].result, ranks, center=True)
        return fit, outlook(done, fit._state(), steps, lags, level)

    fit, found = ahead_of(periods)
    notes = [*fit.notes, *_too_few(len(fit.factors) - lags - steps + 1, level)]
    lag = _naive_lag(series, season)
    earlier = _earlier(ahead_of, range(periods - steps, 2 * periods // 3 - 1, -1)[:backtest])
    values, low, high, naive = map(fit._state().future, (*found, _naive(series.values, lag, steps)))
    scores = _scores(series.values, earlier, lag) if earlier else None
    return Forecast(values, low, high, naive, float(level), lag, len(earlier), fit, tuple(notes), scores, series)


def _check_room(series: Series, steps: int, lags: int) -> None:
    periods = len(series.values)
    most = periods - lags - FEWEST_PATHS + 1
    if steps > most:
        remedy = f"Use {counted(most, 'step')} at most." if most > 0 else "Use a longer series, or fewer lags."
        raise KofmError(f"{periods} periods are too few to tell how far a forecast of {steps:,} steps errs. {remedy}")
    check_memory(f"{steps:,} steps", min(periods, MOST_ORIGINS) * steps * series.values[0].size, "Use fewer steps.")


def _too_few(paths: int, level: float) -> list[str]:
    widest = (paths - 1) / (paths + 1)
    if widest >= level - 1e-12:
        return []
    text = (
        f"The interval spans all {paths} errors of the sample, which makes it one of about {widest:.0%} and not "
        f"{percent(level)}. Lower level, or use a longer series."
    )
    warnings.warn(text, SmallSampleWarning, stacklevel=3)
    return [text]


def _earlier(ahead_of: Callable[[int], tuple[FactorModel, Outlook]], ends: range) -> dict[int, Outlook]:
    """Forecast from ever earlier periods, for as long as what is left can be fitted."""
    found = {}
    with warnings.catch_warnings(action="ignore", category=KofmWarning), suppress(KofmError):
        for end in ends:
            found[end] = ahead_of(end)[1]
    return found


def _naive_lag(series: Series, season: int | None) -> int:
    """Return 1, or the length of a season if a season ago has been the better guess for the typical cell."""
    with suppress(KofmError):
        season = season or regular_season(series)
    if not season or 2 * season > len(series.values):
        return 1
    return season if np.mean(_usual_error(series.values, season) < _usual_error(series.values, 1)) > 0.5 else 1


def _usual_error(values: np.ndarray, lag: int) -> np.ndarray:
    return np.abs(np.subtract(values[lag:], values[:-lag], dtype=float)).mean(axis=0)


def _naive(values: np.ndarray, lag: int, steps: int) -> np.ndarray:
    return values[-lag:][np.arange(steps) % lag].astype(float)


def _scores(values: np.ndarray, earlier: dict[int, Outlook], lag: int) -> pd.DataFrame:
    """Score the earlier forecasts by step. Each cell's errors are in units of its usual naive error."""
    unit = _usual_error(values, lag)
    varying = unit > 0
    sums = []
    for end, found in earlier.items():
        steps = len(found.values)
        actual = values[end : end + steps]
        errors = [np.abs(guess - actual) for guess in (found.values, _naive(values[:end], lag, steps))]
        scaled = [error[:, varying] / unit[varying] for error in errors]
        inside = ((found.low <= actual) & (actual <= found.high))[:, varying]
        sums.append([each.reshape(steps, -1).mean(axis=1) for each in (*errors, *scaled, inside)])
    columns = ["error", "naive_error", "scaled_error", "naive_scaled_error", "covered"]
    return pd.DataFrame(np.mean(sums, axis=0).T, pd.RangeIndex(1, steps + 1, name="step"), columns)

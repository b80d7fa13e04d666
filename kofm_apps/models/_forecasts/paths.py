"""One forecast in the user's units, with its interval."""

from typing import NamedTuple

import numpy as np

from kofm_apps._inverse import undone
from kofm_apps._transform import Stage
from kofm_apps.models._fits.fitted import Fitted
from kofm_apps.models._fits.forecast import autoregression

MOST_ORIGINS = 400
"""The interval rests on the errors from no more than so many of the latest periods."""


class Outlook(NamedTuple):
    """A forecast and the bounds of its interval."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


def outlook(done: list[Stage], fitted: Fitted, steps: int, lags: int, level: float) -> Outlook:
    """Forecast, add each path of errors that the model has made in the sample, and take all back to the user's units.

    Whole paths keep what differences and persistent residuals add up to, and the quantiles keep the skew of logs.
    """
    model = autoregression(fitted.factors, lags)
    periods = len(fitted.factors)
    end = len(done[0].before)
    point = fitted.loading.common(model.forecast(steps)) + fitted.mean

    origins = np.arange(lags, periods - steps + 1)[-MOST_ORIGINS:]
    # In the sample a VAR's errors are too small by what it has fitted, and ahead they grow by as much.
    coefficients = 1 + lags * model.scores.shape[1]
    widening = np.sqrt((periods - lags + coefficients) / max(periods - lags - coefficients, 1))
    paths = np.empty((len(origins), *point.shape))
    for path, origin, predicted in zip(paths, origins, model.run(origins, steps), strict=True):
        later = slice(origin, origin + steps)
        residuals = fitted.series.values[later] - fitted.mean - fitted.loading.common(fitted.factors[later])
        errors = fitted.loading.common(widening * (fitted.factors[later] - predicted)) + residuals
        path[...] = undone(done, point + errors, end)
    low, high = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull", overwrite_input=True)
    return Outlook(undone(done, point, end), low, high)

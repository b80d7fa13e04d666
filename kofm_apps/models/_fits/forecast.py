"""A vector autoregression of a fit's factors."""

import warnings
from typing import NamedTuple

import numpy as np

from data_loaders._base.remedies import setting
from kofm_apps._series.counts import check_count
from kofm_apps.errors import KofmError, TrendWarning

MOST_STEPS = 100_000


class Autoregression(NamedTuple):
    """A VAR with a constant, of the factors' `scores` along the directions in which they vary."""

    scores: np.ndarray
    constant: np.ndarray
    coefficients: np.ndarray
    directions: np.ndarray
    mean: np.ndarray

    def run(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """Forecast the factors from each origin, the position of the first period not seen: (origin, step, ...)."""
        recent = [self.scores[origins - lag] for lag in range(1, len(self.coefficients) + 1)]
        ahead = np.empty((len(origins), steps, self.scores.shape[1]))
        for step in range(steps):
            ahead[:, step] = self.constant + np.einsum("lij,ltj->ti", self.coefficients, recent)
            recent = [ahead[:, step], *recent[:-1]]
        return (ahead @ self.directions).reshape(len(origins), steps, *self.mean.shape) + self.mean

    def forecast(self, steps: int) -> np.ndarray:
        """Forecast the factors after the last period."""
        return self.run(np.array([len(self.scores)]), check_count("steps", steps, 1, MOST_STEPS))[0]


def autoregression(factors: np.ndarray, lags: int) -> Autoregression:
    """Fit a VAR with a constant to the vectorised factors, through statsmodels."""
    from statsmodels.tsa.ar_model import AutoReg
    from statsmodels.tsa.vector_ar.var_model import VAR

    lags = check_count("lags", lags)
    unit = float(np.abs(factors).max()) or 1.0
    flat = factors.reshape(len(factors), -1) / unit
    periods, count = flat.shape
    needed = (count + 1) * lags + 2
    if periods < needed:
        raise KofmError(
            f"A VAR of {count} factors with lags={lags} needs {needed} periods or more; the fit has {periods}. "
            "Use fewer factors or lags."
        )
    # A VAR forecasts the same in any coordinates. These leave out what never varies, which it cannot take.
    scores, sizes, directions = np.linalg.svd(flat - flat.mean(axis=0), full_matrices=False)
    varying = sizes > 1e-12 * np.sqrt(periods)
    scores = scores[:, varying]
    if not varying.any():
        constant, coefficients, roots = np.empty(0), np.empty((lags, 0, 0)), np.empty(0)
    elif varying.sum() == 1:
        single = AutoReg(scores[:, 0], lags).fit()
        constant, coefficients, roots = single.params[:1], single.params[1:, None, None], single.roots
    else:
        several = VAR(scores).fit(lags)
        constant, coefficients, roots = several.intercept, several.coefs, several.roots
    if (np.abs(roots) <= 1).any():
        text = (
            "The factors' VAR is not stable, so its forecasts do not return to a mean and may explode. "
            f"Fit the changes instead: {setting(how='diff')} or {setting(how='log_diff')}, in forecast or transform."
        )
        warnings.warn(text, TrendWarning, stacklevel=3)
    directions = unit * sizes[varying, None] * directions[varying]
    return Autoregression(scores, constant, coefficients, directions, factors.mean(axis=0))

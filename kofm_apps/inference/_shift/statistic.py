"""The shift test's statistic, observed and at other shifts."""

import numpy as np
from numpy import fft

from kofm_apps.inference._shift.fit import Fit
from kofm_apps.inference._shift.noise import allowed, find_noise
from kofm_apps.inference._shift.regression import LEAST_WEIGHT, Regression

EMPHASIS = 0.2
"""A factor counts in proportion to this power of its variance."""
LEAST_SPREAD = 0.5
FILLED_DISCOUNT = 1.5
"""Filled values repeat the observed ones' chance covariance, which takes a power of 1, and lack noise of their own."""
NEARBY = 3
"""Periods this far apart or less may be alike in the factors and the noise at once."""


class Covariances:
    """The covariance of a fit's factors with its shifted residuals, and the weighted sum of its squares.

    Covariances are in units of the noise's level. `observed_share` is each cell's share of values that were not filled.
    """

    def __init__(self, fit: Fit, observed_share: np.ndarray | None) -> None:
        self.fit = fit
        self._w = fit.w.reshape(-1, fit.w.shape[2])
        covariance = fit.u.reshape(len(self._w), -1).T @ self._w / len(self._w)
        self.noise = find_noise(self._w, covariance, max(1, int(fit.live.sum()) - fit.basis.shape[1]))
        self.observed = covariance / np.sqrt(self.noise.level)

        values, rotations = self.noise.components((self.observed @ self.noise.vectors)[None])
        self.rotation = rotations[0]
        self.noise_strengths = self.noise.strengths(values[0])
        self.factor_strengths = fit.variances / (self.noise.level * max(values.max(), 1.0))
        self.along, self.everywhere = allowed(self.noise_strengths, self.noise, fit.variances)
        if observed_share is not None:
            self.observed = self.observed * observed_share**FILLED_DISCOUNT

        # A weak factor, whose covariance is mostly allowed for, has little to say and would only blur the others.
        self.emphasis = (fit.variances / fit.variances[0]) ** EMPHASIS
        self.emphasis *= (1 + self.everywhere[0]) / (1 + self.everywhere)
        self._statistics: dict[float, float] = {}
        self._spreads = self._chance_spreads()
        usual = 1 / self.noise.strengths(self.noise.values)
        self._chance = Regression(fit, self.emphasis / (1 + self.everywhere), self.noise.vectors, usual)

    def at(self, shifts: np.ndarray) -> np.ndarray:
        """Return the covariances with the residuals that many periods later: (shift, factor, cell)."""
        u = self.fit.u
        earlier = u.transpose(2, 0, 1)[:, (np.arange(len(u)) - shifts[:, None]) % len(u)]
        rows = earlier.swapaxes(0, 1).reshape(-1, len(self._w)) / (len(self._w) * np.sqrt(self.noise.level))
        return (rows @ self._w).reshape(len(shifts), u.shape[2], -1)

    def shifted_statistics(self, shifts: np.ndarray, low_enough: float = 0.0) -> np.ndarray:
        """Return the statistic at other shifts, where chance is all that there is to allow for.

        A statistic that is known to be below `low_enough` is not refined.
        """
        covariances = self.at(shifts)
        values, rotations = self.noise.components(covariances @ self.noise.vectors)
        weights = np.maximum(1 / self.noise.strengths(values), LEAST_WEIGHT)[:, None]
        covariances *= np.sqrt(1 + self.everywhere)[:, None]
        units = self._spreads[shifts] / len(self._w)
        return self._chance.squares(covariances, rotations * weights @ rotations.mT, low_enough * units) / units

    def statistic(self, allowance: float) -> float:
        """Return the observed statistic, discounted for a multiple of the standard allowance."""
        if allowance not in self._statistics:
            self._statistics[allowance] = self._discounted(allowance)
        return self._statistics[allowance]

    def _discounted(self, allowance: float) -> float:
        everywhere = allowance * self.everywhere[:, None]
        weights = (1 + everywhere) / (self.noise_strengths + allowance * self.along + everywhere)
        components = self.noise.vectors @ self.rotation
        regression = Regression(self.fit, self.emphasis / (1 + everywhere[:, 0]), components, weights)
        squares = regression.squares(regression.off_loading(self.observed[None]))[0]
        return len(self._w) * float(squares) / float(self._spreads[0])

    def _chance_spreads(self) -> np.ndarray:
        """Estimate the variance of chance covariances at every shift, relative to its mean over the shifts.

        It is larger where the factors and the noise are volatile, or persistent, in the same periods.
        """
        u = self.fit.u * np.sqrt(self.emphasis)
        w = self.fit.w
        scores = (self._w @ self.noise.vectors).reshape(*w.shape[:2], -1)
        surplus = scores * (1 - 1 / np.maximum(self.noise.values, 1.0))
        lags = min(NEARBY, len(u) // 4) + 1
        of_factors = _nearby_products(u, u, lags)
        of_noise = _nearby_products(w, w, lags) - _nearby_products(surplus, scores, lags)
        together = (fft.rfft(of_factors, axis=0).conj() * fft.rfft(of_noise, axis=0)).sum(axis=(2, 3))
        by_lag = fft.irfft(together, len(u), axis=0)
        variances = by_lag[:, 0] + 2 * by_lag[:, 1:].sum(axis=1)
        return np.maximum(1 + (variances - variances.mean()) / by_lag[:, 0].mean(), LEAST_SPREAD)


def _nearby_products(left: np.ndarray, right: np.ndarray, lags: int) -> np.ndarray:
    """Multiply each period's rows with those of the same and the next periods: (period, lag, row, row)."""
    products = np.zeros((len(left), lags, left.shape[1], left.shape[1]))
    for lag in range(lags):
        earlier = slice(len(left) - lag)
        products[earlier, lag] = left[earlier] @ right[lag:].mT
    return products

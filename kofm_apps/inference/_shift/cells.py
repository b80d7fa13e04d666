"""A score and a p-value for each cell, from the same covariances as the shift test's."""

import numpy as np

from kofm_apps.inference._shift.decision import TIE, shifts_at_once
from kofm_apps.inference._shift.regression import Regression
from kofm_apps.inference._shift.statistic import Covariances
from kofm_apps.models.threads import in_threads

LEANING_SHARE = 0.3
"""The share of the allowance along the noise's components that is kept. The test itself has already rejected."""
MOST_FREED = 20
FREED_BELOW = 0.1
SAME_SCORE = 1e-7


def score_cells(covariances: Covariances, shifts: np.ndarray, allowance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's score, and the share of shifts whose largest score reaches it.

    One departing cell bends the fit of its whole row and column. So the clearest cells are given loadings of their
    own, one after another, and the others are scored against what is then left.
    """
    step = shifts_at_once(covariances)
    left = np.empty((len(shifts), *covariances.observed.shape))
    left[0] = covariances.observed
    everywhere = 1 + allowance * covariances.everywhere
    for first in range(1, len(shifts), step):
        run = slice(first, first + step)
        left[run] = _widened(covariances, shifts[run], allowance) * np.sqrt(everywhere)[:, None]
    kept = np.ones(left.shape[2], dtype=bool)
    _refit(left, Regression(covariances.fit, 1 / everywhere), step)

    negligible = 1e-12 * np.einsum("sji,sji->", left[1:], left[1:]) / left.shape[2]
    waiting = covariances.fit.live.copy()
    scores = np.zeros(len(waiting))
    p_values = np.ones(len(waiting))
    least = 0.0
    for remaining in range(min(MOST_FREED, int(waiting.sum()) // 5), -1, -1):
        by_shift = _scores(left, covariances.emphasis, negligible)[:, waiting]
        largest = np.sort(by_shift.max(axis=1))
        as_large = len(largest) - np.searchsorted(largest, by_shift[0] * (1 - TIE))
        scores[waiting] = by_shift[0]
        p_values[waiting] = np.maximum(as_large / len(largest), least)
        # In a mode of length 2, the two cells of a row can only depart from each other, and so tie.
        clearest = np.flatnonzero(waiting)[by_shift[0] >= by_shift[0].max() * (1 - SAME_SCORE)]
        least = p_values[clearest].max()
        if least > FREED_BELOW or not remaining or len(clearest) == waiting.sum():
            break
        waiting[clearest] = False
        kept[clearest] = False
        _refit(left, Regression(covariances.fit, 1 / everywhere, kept=kept), step)
    return scores, p_values


def _refit(left: np.ndarray, regression: Regression, step: int) -> None:
    """Replace covariances by what a regression leaves of them, a few shifts at a time."""

    def replace(first: int) -> None:
        left[first : first + step] = regression.residuals(left[first : first + step])

    in_threads(replace, range(0, len(left), step))


def _widened(covariances: Covariances, shifts: np.ndarray, allowance: float) -> np.ndarray:
    """Return shifted covariances, widened along the noise's components by what is allowed there."""
    strengths = covariances.noise_strengths
    everywhere = allowance * covariances.everywhere[:, None]
    variances = strengths + allowance * LEANING_SHARE * covariances.along + everywhere
    growth = np.sqrt(variances / (strengths * (1 + everywhere))) - 1
    components = covariances.noise.vectors @ covariances.rotation
    shifted = covariances.at(shifts)
    return shifted + (shifted @ components * growth) @ components.T


def _scores(left: np.ndarray, emphasis: np.ndarray, negligible: float) -> np.ndarray:
    """Divide each square by its mean over the other shifts, and average over the factors: (shift, cell)."""
    scores = np.zeros((len(left), left.shape[2]))
    for j, weight in enumerate(emphasis / emphasis.sum()):
        squares = np.square(left[:, j])
        others = squares.sum(axis=0) - squares
        squares /= np.maximum(others, negligible, out=others)
        squares *= weight * (len(left) - 1)
        scores += squares
    return scores

"""From a series to the factors and residuals whose covariance the shift test measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kofm_apps.errors import KofmError
from kofm_apps.inference.energies import ZERO_ENERGY
from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.models._units import tested_cells
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import leading_vectors
from kofm_apps.models.weighted import orthogonal_iteration, weighted_loadings
from kofm_apps.series import period_slices
from kofm_apps.tensor import kronecker

SWEEPS = 2
REWEIGHTINGS = 6
LEAST_NORM = 0.1
"""No period is scaled up by more than the inverse of this."""
MOST_AUTOCORRELATION = 0.99


class ExactFitError(KofmError):
    """The factors leave no residual."""


class Fit(NamedTuple):
    """A weighted Kronecker fit. Cells are flattened with the last tested mode fastest.

    Attributes
    ----------
    split : tuple of int
    loadings : list of ndarray
    deviations : ndarray, shape (N,)
        Each cell's noise deviation, which is the unit of `basis` and `w`.
    basis : ndarray, shape (N, r)
        Q, an orthonormal basis of the weighted loading.
    u : ndarray, shape (T, A, r)
        The factors' principal components at unit variance. A counts the untested modes' factors.
    variances : ndarray, shape (r,)
        Their variances before that scaling.
    covariance : ndarray
        Of `u` and the factors that go with `loadings`.
    w : ndarray, shape (T, A, N)
        The residuals.
    live : ndarray of bool, shape (N,)
        The cells that vary.
    unfiltered : ndarray, shape (T, A, r)
        The factors of the first fit, before any filtering or scaling of periods.
    """

    split: tuple[int, ...]
    loadings: list[np.ndarray]
    deviations: np.ndarray
    basis: np.ndarray
    u: np.ndarray
    variances: np.ndarray
    covariance: np.ndarray
    w: np.ndarray
    live: np.ndarray
    unfiltered: np.ndarray


def fit_series(blocks: Blocks, hypothesis: Hypothesis) -> Fit:
    """Fit a balanced series at its best split, with the noise's persistence and volatility taken out."""
    z = tested_cells(blocks, hypothesis.modes, hypothesis.other_ranks)
    split, start = _best_split(z, hypothesis.splits)
    x = z.values.reshape(len(blocks), -1, np.prod(z.shape))
    live = np.asarray(x.any(axis=(0, 1)))
    loading = kronecker(start[::-1])
    unfiltered = _times(x, loading)
    products = _lagged_products(x, unfiltered, loading)
    if products[0].sum() <= ZERO_ENERGY * np.vdot(unfiltered, unfiltered):
        raise exact_fit(hypothesis)
    noisy = live & (products[0] > 0)
    _, first, second = np.mean(products[:, noisy] / products[0, noisy], axis=1)
    _whiten_in_time(x, first, second)

    loadings, weighted = weighted_loadings(z, start, REWEIGHTINGS)
    deviations = np.sqrt(weighted.variances)
    basis = np.linalg.qr(weighted.loading / deviations[:, None]).Q
    f = weighted.factors.reshape(*x.shape[:2], -1)
    w = x  # the residuals take over the series' memory
    for periods in period_slices(w.shape):
        w[periods] -= _times(f[periods], weighted.loading.T)
    w /= deviations
    _even_out_periods(f, w)

    rows = f.reshape(-1, f.shape[2])
    g = rows @ ((weighted.loading.T / deviations) @ basis)
    directions, sizes, _ = np.linalg.svd(g, full_matrices=False)
    real = sizes > 1e-6 * sizes[0]
    u = directions[:, real] * np.sqrt(len(rows))
    variances = sizes[real] ** 2 / len(rows)
    covariance = u.T @ rows / len(rows)
    u = u.reshape(*f.shape[:2], -1)
    return Fit(split, loadings, deviations, basis, u, variances, covariance, w, live, unfiltered)


def exact_fit(hypothesis: Hypothesis) -> KofmError:
    """Return the error for a series without noise."""
    return ExactFitError(
        f"{hypothesis.merged_rank} factors fit the series exactly, which leaves no residual to test. "
        "The test needs noise, or fewer factors."
    )


def _best_split(z: Blocks, splits: Sequence[tuple[int, ...]]) -> tuple[tuple[int, ...], list[np.ndarray]]:
    bases = leading_vectors(z, np.max(splits, axis=0).tolist())
    fits = {}
    for split in splits:
        start = [basis[:, :rank] for basis, rank in zip(bases, split, strict=True)]
        fits[split] = orthogonal_iteration(z, start, SWEEPS)
    best = max(fits, key=lambda split: fits[split][1])
    return best, fits[best][0]


def _lagged_products(x: np.ndarray, factors: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """Sum each cell's products of residuals 0, 1 and 2 periods apart."""
    products = np.zeros((3, x.shape[2]))
    step = max(32, next(period_slices(x.shape)).stop)
    for first in range(0, len(x), step):
        periods = slice(first, first + step + 2)
        residuals = x[periods] - _times(factors[periods], loading.T)
        for lag in range(3):
            later = residuals[lag : lag + step]
            products[lag] += np.einsum("tai,tai->i", residuals[: len(later)], later)
    return products


def _whiten_in_time(x: np.ndarray, first: float, second: float) -> None:
    """Apply, in place, the AR(2) filter that whitens noise with these autocorrelations.

    Every cell gets the same filter, so the loading stays what it is. The first two periods use the lags they have.
    """
    first = np.clip(first, -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    partial = np.clip((second - first**2) / (1 - first**2), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    later = x[2:]
    for periods in reversed(list(period_slices(later.shape))):
        later[periods] -= first * (1 - partial) * x[1:-1][periods] + partial * x[:-2][periods]
    x[1] -= first * x[0]
    x[:2] *= np.sqrt(1 - partial**2)
    x[0] *= np.sqrt(1 - first**2)


def _even_out_periods(f: np.ndarray, w: np.ndarray) -> None:
    """Scale each period, in place, to residuals of one length, and centre again. That removes common volatility."""
    squares = np.einsum("tai,tai->t", w, w)
    scales = 1 / np.maximum(np.sqrt(squares / squares.mean()), LEAST_NORM)
    for values in (f, w):
        values *= scales[:, None, None]
        values -= values.mean(axis=0)


def _times(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply the last axis in one product, where ``@`` would make one for each period."""
    return (values.reshape(-1, values.shape[2]) @ matrix).reshape(*values.shape[:2], -1)

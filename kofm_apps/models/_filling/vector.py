"""Gaps filled by regularised iterative principal components, in one working copy of the series."""

import numpy as np

from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import ROUGH, decompose, mode_spectrum
from kofm_apps.series import period_slices

MAX_ITERATIONS = 1000
TOLERANCE = 1e-7
NEIGHBOURS = 2


def with_means(x: np.ndarray, missing: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Copy some columns, with each one's mean in its gaps. Also return where those are."""
    part = np.ascontiguousarray(x.compress(cells, axis=1), dtype=float)
    gaps = missing.compress(cells, axis=1)
    part[gaps] = 0.0
    np.copyto(part, part.sum(axis=0) / (len(part) - gaps.sum(axis=0)), where=gaps)
    return part, gaps


def vector_fill(x: np.ndarray, missing: np.ndarray, rank: int) -> tuple[np.ndarray, bool]:
    """Refill until the values settle, and return them, and whether they did. This uses up `x`.

    Each factor is shrunk by its share of noise.
    """
    scale = Blocks.of(x).scale
    level = x.mean(axis=0)
    x -= level  # later means are small, so they can be taken out of the products without losing digits
    x *= scale
    rows, columns = np.nonzero(missing)
    basis = mode_spectrum(Blocks(x, x.shape[1:]), 1, rank, tolerance=ROUGH).vectors
    for _ in range(MAX_ITERATIONS):
        mean = x.mean(axis=0)
        basis = np.linalg.qr(x.T @ (x @ basis - mean @ basis))[0]
        scores = x @ basis - mean @ basis
        total = max(float(np.vdot(x, x) - len(x) * mean @ mean), 0.0)
        values, rotation = decompose(scores.T @ scores)
        noise = max(total - values.sum(), 0.0) / max(min(len(x) - 1, x.shape[1]) - rank, 1)
        factors = scores @ rotation * np.maximum(values - noise, 0.0) / np.where(values > 0, values, 1.0)
        loading = basis @ rotation
        filled = mean[columns]
        for factor, weights in zip(factors.T, loading.T, strict=True):
            filled += factor[rows] * weights[columns]
        settled = bool(np.abs(filled - x[rows, columns]).max() <= TOLERANCE * np.sqrt(total / x.size))
        x[rows, columns] = filled
        if settled:
            break
    for run in period_slices(x.shape):
        x[run] -= factors[run] @ loading.T + mean
    x[rows, columns] = 0.0
    return level[columns] + (filled + _interpolated(x, missing)) / scale, settled


def _interpolated(residuals: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Predict the missing cells' own noise from the periods around them, by one regression for all cells.

    If the noise is persistent, gaps in it would make the shift test reject a true null more often.
    """
    deviations = np.sqrt(np.einsum("ti,ti->i", residuals, residuals) / len(residuals))
    residuals /= np.where(deviations > 0, deviations, 1.0)
    products = np.zeros((NEIGHBOURS, NEIGHBOURS + 1))
    at_gaps = []
    for run in period_slices((*residuals.shape, 2 * NEIGHBOURS)):
        gaps = missing[run]
        around = _around(residuals, np.arange(len(residuals))[run])
        at_gaps.append(around[:, gaps])
        around[:, gaps] = 0.0
        flat = around.reshape(NEIGHBOURS, -1)
        products += np.column_stack([flat @ flat.T, flat @ residuals[run].ravel()])
    weights = np.linalg.lstsq(products[:, :-1], products[:, -1])[0]
    return weights @ np.hstack(at_gaps) * np.broadcast_to(deviations, missing.shape)[missing]


def _around(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return, for each distance, the sum of the values so far before and after some periods; 0 beyond the ends."""
    sums = np.zeros((NEIGHBOURS, len(periods), values.shape[1]))
    for distance, total in enumerate(sums, start=1):
        for others in (periods - distance, periods + distance):
            inside = (others >= 0) & (others < len(values))
            total[inside] += values[others[inside]]
    return sums

"""The directions in which the noise is correlated, and how much covariance with the factors that can cause."""

from typing import NamedTuple

import numpy as np

from kofm_apps.models.spectrum import DENSE_SIDE, Spectrum, decompose, rough_spectrum

# The constants of the allowance were chosen on simulations with seeds from 50,000 up, which no table uses.
LEANING = 0.5
"""The squared tangent of the angle by which a component of the noise may lean towards each factor."""
SPILL = 0.08
"""The share of that covariance which may lie in directions that the sample does not show."""
HIDDEN = 2.0
"""The multiple of the noise's mean squared correlation that the fit may have absorbed. It matters on small grids."""
BROAD = 2.0
"""How fast that grows when the correlation is spread over many components, the first of which pass for factors."""
SLACK = 0.02
"""The share by which chance itself may be underestimated under white noise."""
SLACK_GROWTH = 0.3
"""How fast that grows with the breadth of the noise's correlation."""
FEW_CELLS = 30
"""Up to this many residual dimensions, all the noise's components are used."""
MOST_COMPONENTS = 12


class Noise(NamedTuple):
    """The residuals' principal components that stand out from the rest, and the level of the rest.

    Attributes
    ----------
    values : ndarray, shape (K,)
        Their variances, over `level`.
    vectors : ndarray, shape (N, K)
    level : float
    dimensions : int
        n, the cells less the factors.
    ratio : float
        n over the number of observations.
    """

    values: np.ndarray
    vectors: np.ndarray
    level: float
    dimensions: int
    ratio: float

    def components(self, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decompose what a regression on the factors leaves, for each of a stack of covariances along `vectors`.

        A departure is thereby not mistaken for noise. Return the variances, and the rotations of `vectors`.
        """
        return np.linalg.eigh(np.diag(self.values) - covariances.mT @ covariances)

    def strengths(self, values: np.ndarray) -> np.ndarray:
        """Undo the spread that sampling gives to eigenvalues: 1 for those that white noise would produce."""
        middle = (values + 1 - self.ratio) / 2
        spread = np.sqrt(np.maximum(middle**2 - values, 0.0))
        strengths = np.where(values > _edge(self.ratio), middle + spread, 1.0)
        if len(self.values) == self.dimensions:
            low = values < (1 - np.sqrt(self.ratio)) ** 2
            strengths = np.where(low, np.maximum(middle - spread, 1e-6), strengths)
        return strengths


def find_noise(w: np.ndarray, covariance: np.ndarray, dimensions: int) -> Noise:
    """Describe residuals with a row for each observation, given their covariance with unit-variance factors."""
    ratio = dimensions / len(w)
    whole = dimensions <= FEW_CELLS and ratio <= 0.5
    count = dimensions
    if not whole:
        count = max(1, min(MOST_COMPONENTS + len(covariance), dimensions // 2, len(w) // 2))
    values, vectors = _leading(w, count)
    along = covariance @ vectors
    left = np.linalg.eigvalsh(np.diag(values) - along.T @ along)
    total = np.vdot(w, w) / len(w)
    if whole:
        level = float(np.median(left))
    else:
        level = _bulk_level(left, total - np.vdot(covariance, covariance), dimensions, ratio)
    level = max(level, 1e-12 * total / dimensions)
    if not whole:
        count = max(1, int((values > level * _edge(ratio)).sum()))
    return Noise(values[:count] / level, vectors[:, :count], level, dimensions, ratio)


def allowed(strengths: np.ndarray, noise: Noise, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance allowed to each factor's covariance along each component, and in every direction.

    The unit is the sampling variance of a covariance with white noise.
    """
    n = noise.dimensions
    excess = np.square(strengths - 1)
    weakness = noise.level / variances
    scale = weakness * n / noise.ratio
    along = LEANING * np.outer(scale, excess)

    spill = SPILL * excess.sum() / n * np.sqrt(strengths.max() * weakness)
    breadth = 2 * np.square(np.log(np.maximum(strengths, 1.0))).sum() / n
    hidden = (HIDDEN * excess.sum() * (1 + BROAD * breadth**2) + len(variances)) / n**2
    return along, scale * (spill + hidden) + SLACK + SLACK_GROWTH * breadth


def _edge(ratio: float) -> float:
    """Return the largest sample eigenvalue of white noise."""
    return float((1 + np.sqrt(ratio)) ** 2)


def _bulk_level(values: np.ndarray, total: float, dimensions: int, ratio: float) -> float:
    level = total / dimensions
    for _ in range(3):
        outside = values[values > level * _edge(ratio)]
        level = (total - outside.sum()) / (dimensions - len(outside))
    return float(level)


def _leading(w: np.ndarray, count: int) -> Spectrum:
    """Find principal components from the shorter side, or roughly if both are long: any basis keeps the test valid."""
    if min(w.shape) > DENSE_SIDE:
        return rough_spectrum(lambda vectors: ((w @ vectors).T @ w).T / len(w), w.shape[1], count)
    if w.shape[1] <= len(w):
        values, vectors = decompose(w.T @ w / len(w), count)
        return Spectrum(values[:count], vectors[:, :count])
    values, weights = decompose(w @ w.T / len(w), count)
    return Spectrum(values[:count], np.linalg.qr(w.T @ weights[:, :count]).Q)

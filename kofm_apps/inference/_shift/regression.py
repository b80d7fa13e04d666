"""The regression that takes out of a covariance what refitting the loadings would explain.

A covariance has a row for each factor direction and a column for each cell. Each row has a weight, and further weights
along the noise's components. What lies along the fitted loading counts for nothing.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kofm_apps.inference._shift.fit import Fit
from kofm_apps.inference._shift.tangent import Tangent

RIDGE = 1e-12
"""It settles the changes of the loadings that leave their product's span as it is."""
LEAST_WEIGHT = 1e-9
DENSE = 1500
"""Up to this many entries of the loadings, the normal equations are factorised whole."""
TOLERANCE = 1e-12
MOST_STEPS = 2000


class Regression:
    """Weighted least squares on the tangent directions, by conjugate gradients.

    The normal equations at the given weights are factorised once. That solves them at those weights, and makes
    others that are near take a few steps.

    Parameters
    ----------
    fit : Fit
    row_weights : ndarray, shape (rows,)
    components : ndarray, shape (N, K), optional
    weights : ndarray, shape (rows, K) or (K,), optional
        Along the components.
    kept : ndarray of bool, shape (N,), optional
        The cells that take part. The others have loadings of their own, and so no residual.
    """

    def __init__(
        self,
        fit: Fit,
        row_weights: np.ndarray,
        components: np.ndarray | None = None,
        weights: np.ndarray | float = 1.0,
        kept: np.ndarray | None = None,
    ) -> None:
        self._dropped = np.empty(0, dtype=int) if kept is None else np.flatnonzero(~kept)
        self._basis = fit.basis
        scales = fit.live / fit.deviations
        if kept is not None:
            directions, sizes, _ = np.linalg.svd(fit.basis * kept[:, None], full_matrices=False)
            self._basis = directions[:, sizes > 1e-4]
            scales = scales * kept
        if components is None:
            components = np.empty((len(scales), 0))
        self._components = components - self._basis @ (self._basis.T @ components)
        self._roots = np.sqrt(row_weights)[:, None]
        self._mixing = self._roots * fit.covariance
        self._relief = np.ones((len(row_weights), self._basis.shape[1] + components.shape[1]))
        self._relief[:, self._basis.shape[1] :] -= np.maximum(weights, LEAST_WEIGHT)

        self._tangent = Tangent(fit.loadings, scales)
        self._vectors = self._tangent.contract(np.hstack([self._basis, self._components]).T)
        moments = self._mixing.T @ self._mixing
        self._within = self._tangent.gram_within(moments)
        self._between = self._tangent.gram_between(moments)
        self._add_ridge()
        self._factor = self._factorised() if self._tangent.size <= DENSE else None
        self._inverses = [np.linalg.inv(blocks) for blocks in self._within] if self._factor is None else []

    def off_loading(self, covariances: np.ndarray) -> np.ndarray:
        """Take out of a stack of covariances what lies along the fitted loading, or in a cell that is not kept."""
        rows = covariances.reshape(-1, len(self._basis))
        left = (rows @ self._basis) @ self._basis.T
        np.subtract(rows, left, out=left)
        left[:, self._dropped] = 0.0
        return left.reshape(covariances.shape)

    def squares(
        self, covariances: np.ndarray, weights: np.ndarray | None = None, low_enough: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the weighted squares that are left of each of a stack of covariances, which are `off_loading`.

        `weights` has a matrix for each, which takes the place of the weights along the components. Squares that
        have come below `low_enough` are left there.
        """
        return self._solve(covariances, weights, low_enough)[1]

    def residuals(self, covariances: np.ndarray) -> np.ndarray:
        """Return what is left of each of a stack of covariances."""
        left = self.off_loading(covariances)
        left -= self._tangent.fitted(self._solve(left, None, 0.0)[0], self._mixing / self._roots)
        return self.off_loading(left)

    def _solve(
        self, covariances: np.ndarray, weights: np.ndarray | None, low_enough: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best changes of the loadings, and the squares that they leave."""
        count, rows, cells = covariances.shape
        reliefs = None if weights is None else np.eye(weights.shape[1]) - weights
        along = np.zeros((count, *self._relief.shape))
        along[..., self._basis.shape[1] :] = (covariances.reshape(-1, cells) @ self._components).reshape(
            count, rows, -1
        )
        along *= self._roots
        relieved = self._relieved(along, reliefs)
        whole = np.einsum("sji,sji->sj", covariances, covariances) @ np.square(self._roots[:, 0])
        squares = whole - np.einsum("sjk,sjk->s", along, relieved)
        if (squares < low_enough).all():
            return np.zeros((count, self._tangent.size)), squares
        residual = self._tangent.gradient(covariances, self._roots * self._mixing)
        residual -= self._tangent.back(self._vectors, self._mixing.T @ relieved)

        changes = np.zeros_like(residual)
        direction = np.zeros_like(residual)
        last = np.ones(count)
        negligible = TOLERANCE * np.maximum(squares, TOLERANCE * whole)
        for _ in range(MOST_STEPS):
            guess = self._preconditioned(residual)
            gain = np.einsum("sp,sp->s", residual, guess)
            moving = (gain > negligible) & (squares >= low_enough)
            if not moving.any():
                break
            direction = guess + np.where(moving, gain / last, 0.0)[:, None] * direction
            image = self._normal_times(direction, reliefs)
            curvature = np.einsum("sp,sp->s", direction, image)
            step = np.divide(gain, curvature, out=np.zeros(count), where=moving & (curvature > 0))
            negligible[step == 0] = np.inf
            changes += step[:, None] * direction
            residual -= step[:, None] * image
            squares -= step * gain
            last = np.where(moving, gain, 1.0)
        return changes, np.maximum(squares, 0.0)

    def _relieved(self, along: np.ndarray, reliefs: np.ndarray | None) -> np.ndarray:
        """Multiply by one less the weights, along the loading and then along the components."""
        if reliefs is None:
            return along * self._relief
        rank = self._basis.shape[1]
        return np.concatenate([along[..., :rank], along[..., rank:] @ reliefs], axis=2)

    def _normal_times(self, changes: np.ndarray, reliefs: np.ndarray | None) -> np.ndarray:
        spans = self._tangent.spans
        image = self._by_row(self._within, changes)
        for (k, m), block in self._between.items():
            image[:, spans[k]] += changes[:, spans[m]] @ block.T
            image[:, spans[m]] += changes[:, spans[k]] @ block
        along = self._mixing @ self._tangent.along(self._vectors, changes)
        return image - self._tangent.back(self._vectors, self._mixing.T @ self._relieved(along, reliefs))

    def _preconditioned(self, residual: np.ndarray) -> np.ndarray:
        if self._factor is None:
            return self._by_row(self._inverses, residual)
        return cho_solve(self._factor, residual.T, check_finite=False).T

    def _by_row(self, matrices: list[np.ndarray], changes: np.ndarray) -> np.ndarray:
        """Multiply each row of each mode's change by a matrix of its own."""
        parts = []
        for blocks, span in zip(matrices, self._tangent.spans, strict=True):
            by_row = changes[:, span].reshape(len(changes), -1, len(blocks)).T
            parts.append((blocks @ by_row).T.reshape(len(changes), -1))
        return np.hstack(parts)

    def _add_ridge(self) -> None:
        heaviest = max(1.0, -self._relief.min())
        for blocks in self._within:
            diagonal = np.einsum("iaa->ia", blocks)
            diagonal += RIDGE * (heaviest * diagonal + RIDGE * diagonal.max())

    def _factorised(self) -> tuple[np.ndarray, bool] | None:
        """Factorise the normal equations, unless rounding has left them indefinite."""
        spans = self._tangent.spans
        moments = (self._mixing.T * self._relief.T[:, None]) @ self._mixing
        normal = -self._tangent.gram_along(self._vectors, moments)
        for blocks, span in zip(self._within, spans, strict=True):
            entries = np.arange(span.start, span.stop).reshape(-1, len(blocks)).T
            normal[entries[:, :, None], entries[:, None]] += blocks
        for (k, m), block in self._between.items():
            normal[spans[m], spans[k]] += block.T
        try:
            return cho_factor(normal, lower=True, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            return None

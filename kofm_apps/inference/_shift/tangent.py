"""The changes in the weighted Kronecker loading that changes in each mode's loading cause.

A change θ has an entry for each entry of each mode's loading. It moves the product by ΔL, with a row for each cell and
a column for each factor. Nothing here forms the derivative of ΔL by θ, whose size would be the product of all three.
"""

from itertools import combinations, combinations_with_replacement
from math import prod

import numpy as np

from kofm_apps.tensor import kronecker, mode_product, multi_mode_product

Contracted = list[np.ndarray]
"""Vectors of cells, multiplied for each mode by all other loadings: (its row, the others' factors, vector)."""


class Tangent:
    """Products with the derivative of a Kronecker loading whose cells are multiplied by `scales`.

    A stack of changes has a row for each. Within it, each mode's entries come column by column.
    """

    def __init__(self, loadings: list[np.ndarray], scales: np.ndarray) -> None:
        self._loadings = loadings
        self._lengths = tuple(len(loading) for loading in loadings)
        self._ranks = tuple(loading.shape[1] for loading in loadings)
        self._scales = scales.reshape(self._lengths)
        self._modes = range(len(loadings))
        ends = np.cumsum([loading.size for loading in loadings]).tolist()
        self.spans = [slice(end - loading.size, end) for end, loading in zip(ends, loadings, strict=True)]
        self.size = ends[-1]

    def contract(self, vectors: np.ndarray) -> Contracted:
        """Prepare vectors of cells, given as rows, for `along`, `back` and `gram_along`."""
        return [
            np.ascontiguousarray(np.moveaxis(product, (1 + k, 0), (0, -1))).reshape(self._lengths[k], -1, len(vectors))
            for k, product in enumerate(self._products(vectors))
        ]

    def along(self, vectors: Contracted, changes: np.ndarray) -> np.ndarray:
        """Multiply each change's ΔL with the vectors: (change, factor, vector)."""
        count = vectors[0].shape[2]
        total = np.zeros((len(changes), *self._ranks, count))
        for k in self._modes:
            product = changes[:, self.spans[k]].reshape(-1, self._lengths[k]) @ vectors[k].reshape(self._lengths[k], -1)
            target = np.moveaxis(total, 1 + k, 1)
            target += product.reshape(target.shape)
        return total.reshape(len(changes), -1, count)

    def back(self, vectors: Contracted, values: np.ndarray) -> np.ndarray:
        """Apply the transpose of `along`."""
        grid = values.reshape(len(values), *self._ranks, -1)
        parts = []
        for k in self._modes:
            rows = np.moveaxis(grid, 1 + k, 1).reshape(len(values) * self._ranks[k], -1)
            parts.append((rows @ vectors[k].reshape(self._lengths[k], -1).T).reshape(len(values), -1))
        return np.hstack(parts)

    def gradient(self, covariances: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """Differentiate the inner product of each covariance, (row, cell), with ``mixing @ ΔL.T``."""
        count, rows, cells = covariances.shape
        mixing = mixing.reshape(rows, *self._ranks)
        parts = []
        for k, product in enumerate(self._products(covariances.reshape(-1, cells))):
            by_row = np.moveaxis(product, 1 + k, -1).reshape(count, -1, self._lengths[k])
            parts.append((np.moveaxis(mixing, 1 + k, 0).reshape(self._ranks[k], -1) @ by_row).reshape(count, -1))
        return np.hstack(parts)

    def fitted(self, changes: np.ndarray, mixing: np.ndarray) -> np.ndarray:
        """Return ``mixing @ ΔL.T`` for each change: (change, row, cell)."""
        cores = mixing.reshape(-1, *self._ranks)
        total = np.zeros((len(changes), len(cores), *self._lengths))
        for k in self._modes:
            spread = multi_mode_product(cores, [None if j == k else q for j, q in enumerate(self._loadings)])
            for part, change in zip(total, changes[:, self.spans[k]], strict=True):
                part += mode_product(spread, change.reshape(self._ranks[k], -1).T, 1 + k)
        total *= self._scales
        return total.reshape(len(changes), len(cores), -1)

    def gram_within(self, moments: np.ndarray) -> list[np.ndarray]:
        """Return, for each row of each mode's loading, the matrix of the quadratic form tr(ΔL `moments` ΔL')."""
        blocks = []
        for k in self._modes:
            own = self._paired(moments[None], (k,), (k,))[0]
            blocks.append(np.tensordot(self._weighted_rest(k), own, ((1, 2), (1, 3))))
        return blocks

    def gram_between(self, moments: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
        """Return that form's block for each pair of modes."""
        blocks = {}
        for k, m in combinations(self._modes, 2):
            pair = self._paired(moments[None], (k, m), (k, m))[0]
            pair = np.tensordot(self._loadings[m], pair, (1, 1))
            pair = np.tensordot(self._loadings[k], pair, (1, 3))
            block = np.einsum("ijaxby,ijxy->aibj", pair, self._weighted_rest(k, m))
            blocks[k, m] = block.reshape(self._loadings[k].size, -1)
        return blocks

    def gram_along(self, vectors: Contracted, moments: np.ndarray) -> np.ndarray:
        """Return the matrix of the sum over vectors v of v' ΔL `moments[v]` ΔL' v."""
        gram = np.empty((self.size, self.size))
        for k, m in combinations_with_replacement(self._modes, 2):
            pair = self._paired(moments, (k,), (m,)).transpose(0, 4, 1, 3, 2)
            half = pair.reshape(len(pair), -1, pair.shape[4]) @ np.ascontiguousarray(vectors[k].T)
            block = vectors[m].swapaxes(1, 2).reshape(self._lengths[m], -1) @ half.reshape(prod(pair.shape[:2]), -1)
            block = block.reshape(self._lengths[m], self._ranks[k], self._ranks[m], -1).transpose(1, 3, 2, 0)
            gram[self.spans[k], self.spans[m]] = block = block.reshape(self._loadings[k].size, -1)
            gram[self.spans[m], self.spans[k]] = block.T
        return gram

    def _products(self, vectors: np.ndarray) -> list[np.ndarray]:
        grid = vectors.reshape(-1, *self._lengths) * self._scales
        return [
            multi_mode_product(grid, [None if j == k else q.T for j, q in enumerate(self._loadings)])
            for k in self._modes
        ]

    def _paired(self, moments: np.ndarray, left: tuple[int, ...], right: tuple[int, ...]) -> np.ndarray:
        """Split each side of a stack of factor moments into the factors of some modes, and those of the rest."""
        axes = [0]
        shape = [len(moments)]
        for first, modes in ((1, left), (1 + len(self._ranks), right)):
            rest = [k for k in self._modes if k not in modes]
            axes += [first + k for k in (*modes, *rest)]
            shape += [*(self._ranks[k] for k in modes), prod(self._ranks[k] for k in rest)]
        return moments.reshape(-1, *self._ranks, *self._ranks).transpose(axes).reshape(shape)

    def _weighted_rest(self, *modes: int) -> np.ndarray:
        """Return the weighted Gram matrix of the other modes' loading, for each index of these modes."""
        others = [loading for k, loading in enumerate(self._loadings) if k not in modes]
        rest = kronecker([np.ones((1, 1)), *others[::-1]])
        weights = np.moveaxis(np.square(self._scales), modes, range(len(modes)))
        return (weights.reshape(*weights.shape[: len(modes)], 1, -1) * rest.T) @ rest

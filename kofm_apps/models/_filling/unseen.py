"""Cells that are never observed, such as the diagonal of a table of flows, filled from a Kronecker fit.

A vector model has a loading of its own for each cell, so it can say nothing of these. A Kronecker product can: the
cell's loading is made of its row's and its column's.
"""

from collections.abc import Sequence

import numpy as np

from kofm_apps.models.spectrum import decompose
from kofm_apps.tensor import multi_mode_product

MOST_ROUNDS = 300
TOLERANCE = 1e-6
FOLDS = 5
SEARCHED_DIRECTIONS = 40
"""Ranks are sought on this many principal components of the periods, which hold all that the loadings depend on."""
WORTHWHILE = 0.995
"""More factors are taken only if they bring the error on held-out cells below this share."""


def kronecker_fill(y: np.ndarray, unseen: np.ndarray, ranks: Sequence[int], tolerance: float = TOLERANCE) -> np.ndarray:
    """Replace in `y` the cells that `unseen` marks in a period, and return it: fit and fill until they settle."""
    y[:, unseen] = y[:, ~unseen].mean(axis=1, keepdims=True)
    size = np.sqrt(np.vdot(y, y) / y.size)
    bases = [_leading(y, k, rank) for k, rank in enumerate(ranks)]
    for _ in range(MOST_ROUNDS):
        for k, rank in enumerate(ranks):
            others = [None if j == k else basis.T for j, basis in enumerate(bases)]
            bases[k] = _leading(multi_mode_product(y, others), k, rank)
        core = multi_mode_product(y, [basis.T for basis in bases])
        fitted = multi_mode_product(core, bases)[:, unseen]
        change = np.abs(fitted - y[:, unseen]).max()
        y[:, unseen] = fitted
        if change <= tolerance * size:
            break
    return y


def predictive_ranks(y: np.ndarray, unseen: np.ndarray) -> tuple[int, ...]:
    """Add factors for as long as that predicts other cells better, when they are hidden in every period too.

    The `unseen` cells of `y` must be zero.
    """
    shape = y.shape[1:]
    y = _principal(y.reshape(len(y), -1)).reshape(-1, *shape)
    # Slanted stripes, so that each fold takes a few cells of every label.
    folds = np.indices(shape).sum(axis=0) % max(FOLDS, min(max(shape), 2 * FOLDS))
    hidden = [(folds == fold) & ~unseen for fold in range(FOLDS)]

    def error(ranks: tuple[int, ...]) -> float:
        fills = (kronecker_fill(y.copy(), unseen | cells, ranks, 1e-2) for cells in hidden)
        return sum(np.sum((fill - y)[:, cells] ** 2) for fill, cells in zip(fills, hidden, strict=True))

    limits = [max(1, length // 2) for length in shape]
    steps = [*np.eye(len(shape), dtype=int), np.ones(len(shape), dtype=int)]
    best = (1,) * len(shape)
    least = error(best)
    while True:
        larger = {tuple(np.minimum(best + step, limits).tolist()) for step in steps} - {best}
        found, ranks = min(((error(each), each) for each in larger), default=(least, best))
        if found >= WORTHWHILE * least:
            return best
        best, least = ranks, found


def _principal(flat: np.ndarray) -> np.ndarray:
    """Return the leading principal components of the periods, from the smaller Gram matrix."""
    count = min(SEARCHED_DIRECTIONS, *flat.shape)
    if len(flat) <= flat.shape[1]:
        return decompose(flat @ flat.T, count).vectors.T @ flat
    values, vectors = decompose(flat.T @ flat, count)
    return np.ascontiguousarray((vectors * np.sqrt(values)).T)


def _leading(y: np.ndarray, mode: int, rank: int) -> np.ndarray:
    fibres = np.moveaxis(y, mode + 1, 0).reshape(y.shape[mode + 1], -1)
    return np.linalg.eigh(fibres @ fibres.T)[1][:, -rank:]

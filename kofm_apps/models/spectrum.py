"""Leading eigenvectors of a mode's Gram matrix, the sum over time of Y_(k) Y_(k)'."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from kofm_apps.models.blocks import Blocks

DENSE_SIDE = 400
"""Up to this side, decomposing a Gram matrix is faster than iterating."""
MAX_HELD_CELLS = 2**24
"""The most cells to hold as float64 at once, unless the iteration fails."""
MAX_PASSES = 60
EXTRA_VECTORS = 4
ROUGH = 1e-1
"""A tolerance for eigenvalues alone, whose error is the square of the vectors'."""


class Spectrum(NamedTuple):
    """Eigenvalues in descending order, and their orthonormal eigenvectors as columns."""

    values: np.ndarray
    vectors: np.ndarray


def mode_spectra(blocks: Blocks, modes: Sequence[int]) -> list[Spectrum]:
    """Decompose the Gram matrices of several modes, all formed in one pass."""
    grams = [np.zeros((blocks.shape[k - 1],) * 2) for k in modes]
    for _, block in blocks:
        for mode, gram in zip(modes, grams, strict=True):
            fibres = _fibres(block, mode)
            gram += fibres.T @ fibres
    return [_descending(gram) for gram in grams]


def first_mode_spectrum(
    blocks: Blocks, count: int, *, sketch: Blocks | None = None, tolerance: float = 1e-10
) -> Spectrum:
    """Find the `count` leading eigenpairs of mode 1, however long that mode is.

    A small Gram matrix is decomposed whole. Otherwise a block Krylov iteration runs, from the leading
    vectors of `sketch` (a smaller series with the same first mode) if there is one, until the sine of
    the angle to the true space is below `tolerance`. If it does not get there, the dense route is taken.
    """
    length, fibres = blocks.shape[0], len(blocks) * prod(blocks.shape[1:])
    found = None
    if length > DENSE_SIDE and (fibres > DENSE_SIDE or fibres * length > MAX_HELD_CELLS):
        # A fixed stream: the start changes the answer only below the tolerance, and reruns not at all.
        start = np.random.default_rng(0).standard_normal((length, min(count + EXTRA_VECTORS, length)))
        if sketch is not None:
            start = _krylov(lambda v: _gram_times(sketch, v), start, count, 1e-4, passes=6)[0].vectors
        spectrum, converged = _krylov(lambda v: _gram_times(blocks, v), start, count, tolerance, MAX_PASSES)
        found = spectrum if converged else None
    if found is None:
        found = mode_spectra(blocks, [1])[0] if length <= fibres else _from_other_side(blocks, count)
    return Spectrum(found.values[:count], np.ascontiguousarray(found.vectors[:, :count]))


def signed(vectors: np.ndarray) -> np.ndarray:
    """Make each column's largest entry positive, so that reruns show the same picture."""
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.sign(largest)


def _fibres(block: np.ndarray, mode: int) -> np.ndarray:
    """Return the fibres of a mode as rows, in any order."""
    return np.moveaxis(block, mode, -1).reshape(-1, block.shape[mode])


def _descending(gram: np.ndarray) -> Spectrum:
    values, vectors = np.linalg.eigh(gram)
    return Spectrum(np.maximum(values[::-1], 0.0), vectors[:, ::-1])


def _from_other_side(blocks: Blocks, count: int) -> Spectrum:
    """Use the fibres' own Gram matrix, which is the smaller one when they are few."""
    fibres = np.concatenate([_fibres(block, 1) for _, block in blocks])
    values, weights = _descending(fibres @ fibres.T)
    return Spectrum(values, np.linalg.qr(fibres.T @ weights[:, :count])[0])


def _gram_times(blocks: Blocks, vectors: np.ndarray) -> np.ndarray:
    """Multiply by the Gram matrix of mode 1 without forming it."""
    product = np.zeros_like(vectors)
    for _, block in blocks:
        if len(block) == 1:
            fibres = block.reshape(len(vectors), -1).T
        else:
            fibres = _fibres(block, 1)
        product += fibres.T @ (fibres @ vectors)
    return product


def _krylov(
    multiply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, count: int, tolerance: float, passes: int
) -> tuple[Spectrum, bool]:
    """Run block Lanczos with full reorthogonalisation; say whether `count` vectors converged."""
    length, width = start.shape
    basis = np.linalg.qr(start)[0]
    image = multiply(basis)
    while True:
        values, weights = _descending(basis.T @ image)
        values, weights = values[:width], weights[:, :width]
        vectors = basis @ weights
        residuals = image @ weights - vectors * values
        # Davis and Kahan bound the angle by residual / gap. Rounding leaves about eps * largest eigenvalue.
        gap = values[count - 1] - values[min(count, width - 1)]
        allowed = max(tolerance * gap, 100 * float(np.finfo(float).eps) * values[0])
        converged = bool(np.linalg.norm(residuals[:, :count], axis=0).max() <= allowed)
        if converged or basis.shape[1] + width > min(length, passes * width):
            return Spectrum(values, vectors), converged
        fresh = residuals
        for _ in range(2):
            fresh = np.linalg.qr(fresh - basis @ (basis.T @ fresh))[0]
        if np.abs(basis.T @ fresh).max() > 1e-13:
            # Residuals of deficient rank: only a factorisation of the whole basis keeps it orthogonal.
            fresh = np.linalg.qr(np.hstack([basis, residuals]))[0][:, -width:]
        basis, image = np.hstack([basis, fresh]), np.hstack([image, multiply(fresh)])

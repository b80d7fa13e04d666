"""Leading eigenvectors of a mode's Gram matrix, the sum over time of Y_(k) Y_(k)'."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevr

from kofm_apps.models.blocks import Blocks

DENSE_SIDE = 400
"""Up to this side, decomposing a Gram matrix is faster than iterating."""
LONG_MODE = 1500
"""Of a longer mode, such as the merged one of the mode search, only the eigenvectors in use are found."""
MAX_HELD_CELLS = 2**24
"""The most cells to hold as float64 at once."""
_MUCH_LONGER = 20
"""Of a mode this many times as long as it has fibres, their Gram matrix costs less than iterating."""
MAX_PASSES = 60
EXTRA_VECTORS = 4
TOLERANCE = 1e-10
ROUGH = 1e-1
"""A tolerance for eigenvalues alone, whose error is the square of the vectors'."""


class Spectrum(NamedTuple):
    """Eigenvalues in descending order, and their orthonormal eigenvectors as columns."""

    values: np.ndarray
    vectors: np.ndarray


def mode_grams(blocks: Blocks, modes: Sequence[int]) -> list[np.ndarray]:
    """Form the Gram matrices of several modes in one pass."""
    if not blocks.holds_counts:
        return blocks.sum(lambda _, block: [cross(block, block, mode) for mode in modes])

    def of_counts(periods: slice, block: np.ndarray) -> list[np.ndarray]:
        grams = []
        for mode in modes:
            # No partial sum exceeds the diagonal, so below 2^24 single precision is exact, and twice as fast.
            gram = cross(block, block, mode)
            if not gram.diagonal().max() < 2**24:
                wide = blocks.read(periods)
                gram = cross(wide, wide, mode)
            grams.append(gram.astype(np.float64, copy=False))
        return grams

    return blocks.sum(of_counts, np.float32 if blocks.values.itemsize <= 4 else np.float64)


def cross(left: np.ndarray, right: np.ndarray, mode: int) -> np.ndarray:
    """Return the sum over periods of left_(k) right_(k)', for arrays that differ at most in mode k's length."""
    after = prod(left.shape[mode + 1 :])
    if after >= 4 * left.shape[mode]:
        slabs = left.reshape(-1, left.shape[mode], after)
        others = slabs if right is left else right.reshape(len(slabs), -1, after)
        return (slabs @ others.mT).sum(axis=0)
    fibres = _fibres(left, mode)
    others = fibres if right is left else _fibres(right, mode)
    return fibres.T @ others


def decompose(gram: np.ndarray, count: int | None = None) -> Spectrum:
    """Return all eigenpairs of a Gram matrix, or the leading `count`."""
    if count is not None and len(gram) > 20 * (count + EXTRA_VECTORS):
        start = gram @ (gram @ _start(len(gram), count) / (gram.trace() or 1.0))
        found, converged = _krylov(lambda vectors: gram @ vectors, start, count, TOLERANCE, passes=6)
        if converged:
            return _leading(found, count)
    if count is not None and len(gram) >= max(32, 4 * count):
        # Most of a full decomposition's time goes to the vectors that are not wanted.
        values, vectors, number, _, failed = dsyevr(gram, range="I", il=len(gram) - count + 1, iu=len(gram), lower=1)
        if number == count and not failed:
            return _leading(Spectrum(np.maximum(values[:count][::-1], 0.0), vectors[:, ::-1]), count)
    values, vectors = np.linalg.eigh(gram)
    return _leading(Spectrum(np.maximum(values[::-1], 0.0), vectors[:, ::-1]), count)


def mode_spectrum(
    blocks: Blocks, mode: int, count: int, *, sketch: Blocks | None = None, tolerance: float = TOLERANCE
) -> Spectrum:
    """Find the `count` leading eigenpairs of a mode, however long it is.

    A small Gram matrix is formed whole. Otherwise a block Krylov iteration runs, from the leading
    vectors of `sketch` (a smaller series with the same mode) if there is one, until the sine of
    the angle to the true space is below `tolerance`. If it does not get there, the dense route is taken.
    """
    length = blocks.shape[mode - 1]
    fibres = blocks.values.size // length
    few = max(DENSE_SIDE, min(LONG_MODE, length // _MUCH_LONGER))
    if length > DENSE_SIDE and fibres > few:
        start = _start(length, count)
        if sketch is not None:
            start = _sketched(sketch, mode, start, count)
        found, converged = _krylov(lambda v: gram_times(blocks, mode, v), start, count, tolerance, MAX_PASSES)
        if converged:
            return _leading(found, count)
    if length <= max(fibres, count):
        return decompose(mode_grams(blocks, [mode])[0], count)
    return _from_other_side(blocks, mode, count)


def leading_vectors(blocks: Blocks, counts: Sequence[int]) -> list[np.ndarray]:
    """Return the leading eigenvectors of every mode, with one pass for all the short ones."""
    short = [k for k, length in enumerate(blocks.shape, start=1) if length <= LONG_MODE]
    grams = dict(zip(short, mode_grams(blocks, short), strict=True))
    return [
        (decompose(grams[k], count) if k in grams else mode_spectrum(blocks, k, count)).vectors
        for k, count in enumerate(counts, start=1)
    ]


def leading_values(blocks: Blocks, mode: int, count: int) -> np.ndarray:
    """Return a mode's leading eigenvalues, closely enough for a scree plot or a ratio."""
    length = blocks.shape[mode - 1]
    if length > LONG_MODE and blocks.values.size > min(length * DENSE_SIDE, MAX_HELD_CELLS):
        return rough_spectrum(lambda vectors: gram_times(blocks, mode, vectors), length, count).values
    return mode_spectrum(blocks, mode, min(count, length), tolerance=ROUGH).values


def largest_value(rows: np.ndarray) -> float:
    """Return the leading eigenvalue of ``rows.T @ rows``, as closely as `leading_values` does."""
    if rows.shape[1] <= DENSE_SIDE:
        return float(np.linalg.eigvalsh(rows.T @ rows)[-1])
    return float(mode_spectrum(Blocks(rows, rows.shape[1:]), 1, 1, tolerance=ROUGH).values[0])


def gram_times(blocks: Blocks, mode: int, vectors: np.ndarray, right: Blocks | None = None) -> np.ndarray:
    """Multiply by a mode's Gram matrix, or by its cross product with another series, without forming it."""

    def term(periods: slice, block: np.ndarray) -> np.ndarray:
        fibres = _fibres(block, mode)
        others = fibres if right is None else _fibres(right.read(periods), mode)
        return (across @ others.T) @ fibres

    across = np.ascontiguousarray(vectors.T)  # BLAS is a third faster with the few vectors as rows
    return blocks.sum(term).T


def rough_spectrum(multiply: Callable[[np.ndarray], np.ndarray], length: int, count: int) -> Spectrum:
    """Approximate leading eigenpairs in four products: closely for factors, and from below for noise."""
    return _leading(_krylov(multiply, _start(length, count), count, ROUGH, passes=4)[0], count)


def signed(vectors: np.ndarray) -> np.ndarray:
    """Make each column's largest entry positive, so that reruns show the same picture."""
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * np.sign(largest)


def _fibres(block: np.ndarray, mode: int) -> np.ndarray:
    """Return the fibres of a mode as rows, without a copy where the layout allows."""
    slabs = block.reshape(-1, block.shape[mode], prod(block.shape[mode + 1 :]))
    if slabs.shape[2] == 1:
        return slabs[..., 0]
    return slabs.transpose(1, 0, 2).reshape(block.shape[mode], -1).T


def _leading(spectrum: Spectrum, count: int | None) -> Spectrum:
    return Spectrum(spectrum.values[:count], np.ascontiguousarray(spectrum.vectors[:, :count]))


def _start(length: int, count: int) -> np.ndarray:
    """Draw from a fixed stream: the start changes the answer only below the tolerance, and reruns not at all."""
    return np.random.default_rng(0).standard_normal((length, min(count + EXTRA_VECTORS, length)))


def _sketched(sketch: Blocks, mode: int, start: np.ndarray, count: int) -> np.ndarray:
    """Improve a start on a small series. Single precision will do for that, and lets its fibres be held as rows."""
    unit = max(sketch.values.max(), -sketch.values.min()) * sketch.scale or 1.0
    rows = np.empty((len(sketch), sketch.values[0].size // len(start), len(start)), np.float32)
    for periods, block in sketch:
        rows[periods] = (_fibres(block, mode) / unit).reshape(-1, *rows.shape[1:])
    rows = rows.reshape(-1, len(start))

    def multiply(vectors: np.ndarray) -> np.ndarray:
        return ((vectors.T.astype(np.float32) @ rows.T) @ rows).T.astype(float)

    return _krylov(multiply, start, count, 1e-4, passes=6)[0].vectors


def _from_other_side(blocks: Blocks, mode: int, count: int) -> Spectrum:
    """Use the fibres' own Gram matrix, which is the smaller one when they are few."""
    length = blocks.shape[mode - 1]
    each = prod(blocks.shape) // length
    total = each * len(blocks)
    step = max(1, MAX_HELD_CELLS // (2 * each * length))
    firsts = range(0, len(blocks), step)

    def run(first: int) -> tuple[slice, np.ndarray]:
        fibres = _fibres(blocks.read(slice(first, first + step)), mode)
        return slice(first * each, first * each + len(fibres)), fibres

    gram = np.zeros((max(total, count),) * 2)
    for rows, fibres in map(run, firsts):
        gram[rows, rows] = fibres @ fibres.T
        for columns, earlier in map(run, range(0, rows.start // each, step)):
            gram[rows, columns] = fibres @ earlier.T
            gram[columns, rows] = gram[rows, columns].T
    values, weights = decompose(gram, count)
    vectors = np.zeros((length, weights.shape[1]))
    for rows, fibres in map(run, firsts):
        vectors += fibres.T @ weights[rows]
    return Spectrum(values, np.linalg.qr(vectors)[0])


def _krylov(
    multiply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, count: int, tolerance: float, passes: int
) -> tuple[Spectrum, bool]:
    """Run block Lanczos with full reorthogonalisation; say whether `count` vectors converged."""
    length, width = start.shape
    basis = np.linalg.qr(start)[0]
    image = multiply(basis)
    while True:
        values, weights = decompose(basis.T @ image)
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
        basis = np.hstack([basis, fresh])
        image = np.hstack([image, multiply(fresh)])

"""BCorTh: Chen and Lam's bootstrapped correlation thresholding."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsytrf

from kofm_apps.models.blocks import Blocks
from kofm_apps.models.iterated_ratios import RankPath
from kofm_apps.models.spectrum import MAX_HELD_CELLS, mode_spectrum
from kofm_apps.series import period_slices
from kofm_apps.tensor import unfold

SUBSETS, SUBSETS_KEPT, RESAMPLES = 200, 5, 50
MAX_RANK = 10
SCREENED_SIDE = 64
POWER_STEPS = 8
CONSTANTS = np.arange(1, 1001) / 10


class Draws(NamedTuple):
    """One mode's random numbers: index sets of the other modes, and how often each fibre is resampled."""

    subsets: Sequence[Sequence[Sequence[int] | np.ndarray]]
    multiplicities: np.ndarray


def draw(shape: Sequence[int], stream: np.random.Generator) -> list[Draws]:
    """Draw all that BCorTh needs, for each mode."""
    draws = []
    for k in range(len(shape)):
        others = [d for j, d in enumerate(shape) if j != k]
        subsets = [[stream.choice(d, max(1, d // 2), replace=False) for d in others] for _ in range(SUBSETS)]
        fibres = prod(others)
        draws.append(Draws(subsets, stream.multinomial(fibres, np.full(fibres, 1 / fibres), RESAMPLES)))
    return draws


def bcorth(blocks: Blocks, draws: Sequence[Draws], rounds: int = 1) -> RankPath:
    """Count each mode's large correlation eigenvalues, after projecting the others on their strongest direction."""
    blocks = blocks.centred()
    modes = range(1, len(blocks.shape) + 1)
    directions = [_pre_average(blocks, k, draws[k - 1]) for k in modes]
    for _ in range(rounds):
        directions = [_direction(next(_combinations(blocks, k, [_others(directions, k)]))[0]) for k in modes]

    exponent = -0.5 if len(modes) == 2 else -1.0
    step = len(blocks) ** exponent
    ranks, eigenvalues = [], []
    for k in modes:
        weights = _others(directions, k)
        series = _combinations(blocks, k, [weights, *(weights * draws[k - 1].multiplicities)])
        own, *resampled = (values for stack in series for values in _correlation_values(stack))
        ranks.append(_rank(own, resampled, 1 + CONSTANTS * step))
        eigenvalues.append(own)
    return RankPath(tuple(ranks), [tuple(ranks)], eigenvalues)


def _others(vectors: Sequence[np.ndarray], mode: int) -> np.ndarray:
    return reduce(np.kron, [vector for k, vector in enumerate(vectors, start=1) if k != mode][::-1])


def _combinations(blocks: Blocks, mode: int, weights: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield in small stacks the (T, d_k) series of each weighted sum of fibres, with as few passes as memory allows."""
    length = blocks.shape[mode - 1]
    step = max(1, MAX_HELD_CELLS // (len(blocks) * length))

    def combine(rows: np.ndarray) -> np.ndarray:
        combined = np.empty((len(rows), len(blocks), length))

        def store(periods: slice, block: np.ndarray) -> int:
            fibres = unfold(block, mode).reshape(-1, rows.shape[1])
            np.matmul(rows, fibres.T, out=combined[:, periods].reshape(len(rows), -1))
            return 0

        blocks.sum(store)
        return combined

    for first in range(0, len(weights), step):
        combined = combine(np.array(weights[first : first + step]))
        yield from (combined[run] for run in period_slices(combined.shape))


def _pre_average(blocks: Blocks, mode: int, draws: Draws) -> np.ndarray:
    lengths = [d for k, d in enumerate(blocks.shape, start=1) if k != mode]
    weights = [
        reduce(np.kron, [np.bincount(chosen, minlength=d) for chosen, d in zip(sets, lengths, strict=True)][::-1]) * 1.0
        for sets in draws.subsets
    ]
    scores: list[float] = []
    for stack in _combinations(blocks, mode, weights):
        bar = sorted(scores)[-SUBSETS_KEPT] if len(scores) >= SUBSETS_KEPT else 0.0
        scores += _scores(stack, bar)
    best = np.argsort(-np.array(scores), kind="stable")[:SUBSETS_KEPT]
    kept = np.concatenate(list(_combinations(blocks, mode, [weights[m] for m in best])))
    return _direction(kept.reshape(-1, kept.shape[2]))


def _scores(stack: np.ndarray, bar: float) -> Iterator[float]:
    """Divide each series' largest eigenvalue by the middle one of those that can be positive.

    A score that is sure to be below `bar` may be given as 0, which spares a large matrix its decomposition.
    """
    grams, counts = _grams(stack, standardise=False)
    side = grams.shape[1]
    spectra = np.linalg.eigvalsh(grams) if side < SCREENED_SIDE else None
    for number, (gram, varying) in enumerate(zip(grams, counts, strict=True)):
        middle = varying // 2
        if middle >= stack.shape[1] - 1:
            middle = min(side, varying) // 2
        middle = max(1, middle)
        if not varying or (spectra is None and _is_below(gram, middle, bar)):
            yield 0.0
            continue
        values = np.linalg.eigvalsh(gram) if spectra is None else spectra[number]
        yield float(values[-1] / max(values[-middle], 1e-14 * values[-1]))


def _is_below(gram: np.ndarray, middle: int, bar: float) -> bool:
    """Tell whether `middle` eigenvalues surely exceed the largest over `bar`, by Sylvester's law of inertia."""
    if not 1 < bar < 1e8:
        return False
    shifted = gram - 1.000001 * _largest_at_most(gram) / bar * np.eye(len(gram))
    factor, pivots, _ = dsytrf(shifted.T, lwork=64 * len(gram), overwrite_a=True)
    # A block of two rows, which negative pivots mark, has one eigenvalue of each sign.
    return bool((factor.diagonal()[pivots > 0] > 0).sum() + (pivots < 0).sum() // 2 >= middle)


def _largest_at_most(gram: np.ndarray) -> float:
    """Bound the largest eigenvalue, by the matrix's norms along and across a few steps of the power method."""
    image = gram[gram.diagonal().argmax()]
    for _ in range(POWER_STEPS):
        vector = image / np.linalg.norm(image)
        image = gram @ vector
    along = vector @ image
    between = np.linalg.norm(image - along * vector)
    across = np.sqrt(max(np.vdot(gram, gram) - along**2 - 2 * between**2, 0.0))
    return float((along + across) / 2 + np.hypot((along - across) / 2, between))


def _direction(series: np.ndarray) -> np.ndarray:
    return mode_spectrum(Blocks(series, series.shape[1:]), 1, 1).vectors[:, 0]


def _grams(stack: np.ndarray, *, standardise: bool) -> tuple[np.ndarray, list[int]]:
    """Return each series' Gram or correlation matrix, or its smaller twin, and how many of its columns vary.

    What does not vary, such as a zone with no trips, is left out: it has no correlation.
    """
    squares = np.einsum("nti,nti->ni", stack, stack)
    varying = squares > 1e-24 * squares.max(axis=1, keepdims=True)
    if standardise or not varying.all():
        divisors = np.sqrt(squares) if standardise else 1.0
        stack = stack / np.where(varying, divisors, np.inf)[:, None]
    if stack.shape[2] > stack.shape[1]:
        stack = stack.mT
    return stack.mT @ stack, varying.sum(axis=1).tolist()


def _correlation_values(stack: np.ndarray) -> list[np.ndarray]:
    grams, counts = _grams(stack, standardise=True)
    return [values[::-1][:count] for values, count in zip(np.linalg.eigvalsh(grams), counts, strict=True)]


def _rank(own: np.ndarray, resampled: list[np.ndarray], thresholds: np.ndarray) -> int:
    """Take the usual count at the threshold where the resampled counts vary least."""
    above = (own[:, None] > thresholds).sum(axis=0)
    kept = np.flatnonzero((above >= 1) & (above <= MAX_RANK))
    if not len(kept):
        jump = int((above > MAX_RANK).sum())
        kept = np.array([c for c in (jump, jump - 1) if 0 <= c < len(thresholds)])
    counts = np.array([(values[:, None] > thresholds[kept]).sum(axis=0) for values in resampled])
    spread = len(counts) * np.square(counts).sum(axis=0) - np.square(counts.sum(axis=0))
    return Counter(counts[:, spread.argmin()].tolist()).most_common(1)[0][0]

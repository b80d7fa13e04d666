"""A series as the shift test and the choice of a model see it: in like units, and with only the tested modes whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kofm_apps.errors import KofmError
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import mode_spectrum
from kofm_apps.series import Series

MOST_ROUNDS = 1000
TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Balanced(Blocks):
    """A centred series, with each cell multiplied by one number for each of its indices."""

    multipliers: np.ndarray | None = None

    def read(self, periods: slice, dtype: type = np.float64) -> np.ndarray:
        """Return some periods, as a new array."""
        block: np.ndarray = np.array(self.values[periods], dtype=dtype, order="C")
        if self.scale != 1.0:
            block *= self.scale
        block -= self.mean
        block *= self.multipliers
        return block.reshape(-1, *self.shape)

    def arranged(self, order: Sequence[int]) -> "Balanced":
        """Put the modes in another order."""
        assert self.multipliers is not None
        plain = super().arranged(order)
        multipliers = self.multipliers.transpose([k - 1 for k in order])
        return Balanced(plain.values, plain.shape, plain.scale, plain.mean, multipliers)


def with_filled(series: Series, filled: ArrayLike | None) -> Series:
    """Mark the cells that were imputed, if the caller names them."""
    if filled is None:
        return series
    mask = series.arrange(filled)
    if mask.shape != series.values.shape or mask.dtype != bool:
        raise KofmError(f"filled must be true or false for each cell, with shape {series.values.shape}.")
    return replace(series, filled=mask)


def balanced(values: np.ndarray) -> Balanced:
    """Centre a series, and give every slice of every mode the same mean square. That keeps a Kronecker loading one."""
    blocks = Blocks.of(values, center=True)
    assert blocks.mean is not None
    squares = blocks.sum(lambda _, block: np.einsum("t...,t...->...", block, block)) / len(blocks)
    varies = squares > np.square(len(blocks) * np.finfo(float).eps * blocks.mean)
    return Balanced(values, blocks.shape, blocks.scale, blocks.mean, _multipliers(np.where(varies, squares, 0.0)))


def tested_cells(blocks: Blocks, tested: Sequence[int], other_ranks: Sequence[int]) -> Blocks:
    """Project the untested modes on their loadings. Return a new array, with a row for each period and factor."""
    others = [k for k in range(1, len(blocks.shape) + 1) if k not in tested]
    bases: list[np.ndarray | None] = [None] * len(blocks.shape)
    for k, rank in zip(others, other_ranks, strict=True):
        bases[k - 1] = mode_spectrum(blocks, k, rank).vectors
    arranged = blocks.projected(bases).transpose(0, *others, *tested)
    lengths = tuple(blocks.shape[k - 1] for k in tested)
    return Blocks(np.ascontiguousarray(arranged).reshape(-1, *lengths), lengths)


def _multipliers(squares: np.ndarray) -> np.ndarray:
    """Scale the modes in turn until none moves. Constant cells do not count, and get 0."""
    varies = squares > 0
    others = [tuple(j for j in range(squares.ndim) if j != k) for k in range(squares.ndim)]
    counts = [varies.sum(axis=axes, keepdims=True) for axes in others]
    empty = [np.where(count == 0, 1.0, 0.0) for count in counts]
    scaled = squares.copy()
    for _ in range(MOST_ROUNDS):
        for axes, count, filler in zip(others, counts, empty, strict=True):
            step = (count + filler) / (scaled.sum(axis=axes, keepdims=True) + filler)
            scaled *= step
        if np.abs(step - 1).max() < TOLERANCE:
            break
    return np.sqrt(scaled / np.where(varies, squares, 1.0))

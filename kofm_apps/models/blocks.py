"""Passes over a series that convert only a few periods to float64 at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import frexp, ldexp, prod

import numpy as np

from kofm_apps.series import period_slices


@dataclass(frozen=True, eq=False)
class Blocks:
    """A series read as ``values * scale - mean``, with each period given the dimensions `shape`."""

    values: np.ndarray
    shape: tuple[int, ...]
    scale: float = 1.0
    mean: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, *, center: bool = False) -> "Blocks":
        """Prepare a series, centred over time if asked."""
        blocks = cls(values, values.shape[1:], _safe_scale(values))
        if center:
            total = sum((block.sum(axis=0) for _, block in blocks), np.zeros(blocks.shape))
            blocks = replace(blocks, mean=total / len(values))
        return blocks

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of periods with their values, which may be the caller's own: never write to them."""
        for periods in period_slices(self.values.shape):
            block = np.ascontiguousarray(self.values[periods], dtype=np.float64)
            if self.scale != 1.0:
                block = block * self.scale
            if self.mean is not None:
                block = block - self.mean
            yield periods, block.reshape(-1, *self.shape)

    def leading(self, modes: Sequence[int]) -> "Blocks":
        """Move some modes to the front, keeping the order of the others."""
        axes = [*modes, *(k for k in range(1, self.values.ndim) if k not in modes)]
        values = self.values.transpose(0, *axes)
        mean = None if self.mean is None else self.mean.transpose([k - 1 for k in axes])
        return Blocks(values, values.shape[1:], self.scale, mean)

    def merged(self, count: int) -> "Blocks":
        """Read the first `count` modes as one, with the last of them fastest, which needs no copy."""
        return replace(self, shape=(prod(self.shape[:count]), *self.shape[count:]))


def _safe_scale(values: np.ndarray) -> float:
    """Find a power of two that keeps fourth powers from overflowing or vanishing; it costs no digit."""
    if values.dtype.kind != "f":
        return 1.0
    exponent = frexp(max(float(values.max()), -float(values.min())))[1]
    return 1.0 if abs(exponent) < 100 else ldexp(1.0, min(-exponent, 1000))

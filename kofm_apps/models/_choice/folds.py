"""Loadings fitted to all periods but one block, for every block at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import prod

import numpy as np

from kofm_apps.models.spectrum import LONG_MODE, cross, decompose, rough_spectrum
from kofm_apps.series import period_slices

SETTLED = 1e-5
"""The sweeps end when none of the fits gains this share of the sum of squares."""
SETTLED_IF_MANY = 2e-4
"""The same with more than `FEW_CELLS`, where a share then lies within about 0.001 of its limit."""
MOST_SWEEPS = 50
FEW_CELLS = 512
"""Up to this many cells, a sweep reads the cells' covariance and not the periods."""
SHORT_MODE = 100
"""A longer mode's loading takes a step of subspace iteration in each sweep, in place of a decomposition."""


class Folds:
    """A centred series with axes (period, slice, d_1, ..., d_K), cut into consecutive blocks of periods."""

    def __init__(self, z: np.ndarray, count: int, most: int) -> None:
        self.z = z
        self.lengths = z.shape[2:]
        self._most = most
        ends = np.cumsum([0, *map(len, np.array_split(np.arange(len(z)), count))]).tolist()
        self.blocks = [slice(first, last) for first, last in pairwise(ends)]
        self._periods = len(z) - np.diff(ends)
        sums = np.add.reduceat(z, ends[:-1])
        self._means = ((sums.sum(axis=0) - sums).T / self._periods).T
        self._least_gain = float(np.vdot(z, z)) * (SETTLED if prod(self.lengths) <= FEW_CELLS else SETTLED_IF_MANY)

    def held_out(self, fold: int, periods: slice) -> np.ndarray:
        """Return some periods of a block, less the other periods' mean: (period, slice, cell)."""
        block = self.z[self.blocks[fold]][periods] - self._means[fold]
        return block.reshape(*block.shape[:2], -1)

    def free(self) -> Iterator[np.ndarray]:
        """Yield each fold's leading principal components."""
        return self._leading((-1, prod(self.lengths), 1))

    def of_mode(self, k: int) -> Iterator[np.ndarray]:
        """Yield each fold's leading principal components of one mode."""
        return self._leading((-1, self.lengths[k], prod(self.lengths[k + 1 :])))

    @cached_property
    def principal(self) -> list[np.ndarray]:
        """Every mode's principal components: (fold, row, factor)."""
        return [np.stack(list(self.of_mode(k))) for k in range(len(self.lengths))]

    def iterated(self, ranks: Sequence[int]) -> list[np.ndarray]:
        """From those, re-estimate each mode given the others until the fit settles."""
        bases = [vectors[..., :rank] for vectors, rank in zip(self.principal, ranks, strict=True)]
        moving = [k for k, rank in enumerate(ranks) if rank < self.lengths[k]]
        for _ in range(MOST_SWEEPS if moving else 0):
            gain = np.zeros(len(self.blocks))
            for k in moving:
                bases[k], more = self._improved(bases, k)
                gain += more
            if gain.max() <= self._least_gain:
                break
        return bases

    def _improved(self, bases: list[np.ndarray], k: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a mode's better loading, and the squares that it gains."""
        old = bases[k]
        if self.lengths[k] > SHORT_MODE:
            image = self._from_periods(bases, k, old)
            new = np.linalg.qr(image).Q
            return new, np.linalg.svd(image, compute_uv=False).sum(axis=1) - np.einsum("fia,fia->f", old, image)
        gram = self._from_covariance(bases, k) if self._covariances else self._from_periods(bases, k)
        values, vectors = np.linalg.eigh(gram)
        rank = old.shape[2]
        return vectors[..., -rank:], values[:, -rank:].sum(axis=1) - np.einsum("fia,fia->f", old, gram @ old)

    @cached_property
    def _covariances(self) -> list[np.ndarray]:
        """For each mode, the cells' products as (fold, pair of its rows, pair of the other cells); none if many."""
        cells = prod(self.lengths)
        if cells > min(FEW_CELLS, 2 * prod(self.z.shape[:2])):
            return []
        grid = np.stack(list(self._grams((-1, cells, 1)))).reshape(-1, *self.lengths, *self.lengths)
        order = len(self.lengths)
        return [
            np.moveaxis(grid, (1 + k, 1 + order + k), (1, 2)).reshape(len(grid), length**2, -1)
            for k, length in enumerate(self.lengths)
        ]

    def _from_covariance(self, bases: list[np.ndarray], k: int) -> np.ndarray:
        rest = products([basis for j, basis in enumerate(bases) if j != k])
        gram = self._covariances[k] @ (rest @ rest.mT).reshape(len(rest), -1, 1)
        return gram.reshape(len(rest), self.lengths[k], -1)

    def _from_periods(self, bases: list[np.ndarray], k: int, vectors: np.ndarray | None = None) -> np.ndarray:
        """Return each fold's Gram matrix of a mode, after projecting on the others; or its product with `vectors`."""

        def product(values: np.ndarray) -> np.ndarray:
            fibres = _projected(values, bases, k)
            return fibres.mT @ (fibres if vectors is None else fibres @ vectors)

        total = -product((self._means.T * np.sqrt(self._periods)).T[:, None])
        for fold, block in enumerate(self.blocks):
            for run in _runs(self.z[block]):
                term = product(self.z[block][None, run])
                term[fold] = 0.0
                total += term
        return total

    def _leading(self, layout: tuple[int, int, int]) -> Iterator[np.ndarray]:
        """Yield each fold's principal components of the middle axis of `layout`, from the shorter side."""
        length = layout[1]
        count = min(self._most, length)
        fibres = self.z.size // length
        if length <= min(LONG_MODE, max(fibres, SHORT_MODE)):
            for gram in self._grams(layout):
                yield decompose(gram, count).vectors
            return
        rows = self.z.reshape(layout).swapaxes(1, 2).reshape(len(self.z), -1, length)
        flat = rows.reshape(fibres, length)
        among_fibres = flat @ flat.T if fibres <= LONG_MODE else None
        for block in self.blocks:
            yield _from_rows(rows, block, count, among_fibres)

    def _grams(self, layout: tuple[int, int, int]) -> Iterator[np.ndarray]:
        def gram(values: np.ndarray) -> np.ndarray:
            slabs = values.reshape(layout)
            return cross(slabs, slabs, 1)

        grams = [sum(gram(self.z[block][run]) for run in _runs(self.z[block])) for block in self.blocks]
        total = sum(grams)
        for own, mean, periods in zip(grams, self._means, self._periods, strict=True):
            yield total - own - periods * gram(mean)


def products(bases: Sequence[np.ndarray]) -> np.ndarray:
    """Form each fold's Kronecker product, with the last mode fastest."""
    joint = bases[0]
    for basis in bases[1:]:
        pairs = joint[:, :, None, :, None] * basis[:, None, :, None, :]
        joint = pairs.reshape(len(joint), joint.shape[1] * basis.shape[1], -1)
    return joint


def _runs(block: np.ndarray) -> Iterator[slice]:
    return period_slices(block.shape)


def _projected(values: np.ndarray, bases: list[np.ndarray], k: int) -> np.ndarray:
    """Project all modes but k on each fold's loadings: (fold, fibre, row). The first axis is the fold's, or 1."""
    others = [j for j in range(len(bases)) if j != k]
    length = values.shape[3 + k]
    grid = np.ascontiguousarray(values.transpose(0, *(3 + j for j in others), 1, 2, 3 + k))
    done = 1
    for j in others:
        count, rows, rank = bases[j].shape
        if len(grid) == 1:  # one large product serves all folds
            grid = bases[j].mT.reshape(-1, rows) @ grid.reshape(rows, -1)
        else:
            grid = bases[j].mT[:, None] @ grid.reshape(count, done, rows, -1)
        grid = grid.reshape(count, -1, length)
        done *= rank
    return grid


def _from_rows(rows: np.ndarray, block: slice, count: int, gram: np.ndarray | None) -> np.ndarray:
    """Find the principal components of (period, fibre, row) without a block; roughly, if there is no Gram matrix."""
    flat = rows.reshape(-1, rows.shape[2])
    kept = np.ones((len(rows), 1, 1))
    kept[block] = 0.0

    def centred(weights: np.ndarray) -> np.ndarray:
        by_period = weights.reshape(*rows.shape[:2], -1) * kept
        by_period -= kept * by_period.sum(axis=0) / kept.sum()
        return by_period.reshape(weights.shape)

    if gram is None:
        return rough_spectrum(lambda vectors: flat.T @ centred(flat @ vectors), flat.shape[1], count).vectors
    weights = np.zeros((len(flat), count))
    weights[:, : len(flat)] = decompose(centred(centred(gram).T), min(count, len(flat))).vectors
    return np.linalg.qr(flat.T @ centred(weights)).Q

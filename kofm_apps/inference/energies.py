"""Residual energy of every fibre under the free fit and under each Kronecker fit, a block at a time."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.models._fits.khatri_rao import KhatriRao, as_rows, columnwise, fit_khatri_rao
from kofm_apps.models.blocks import Blocks, side_by_side
from kofm_apps.models.spectrum import DENSE_SIDE, LONG_MODE, decompose, mode_grams, mode_spectrum, signed
from kofm_apps.models.threads import in_threads
from kofm_apps.tensor import kronecker, mode_product

ZERO_ENERGY = 1e-20
"""A mean squared residual below this share of the data's mean square is rounding error."""
CANCELLATION = 1e-6
"""Below this share of a fibre's energy, a difference of squares has lost too many digits."""
_SMALL_LOADING = 2000
"""Up to this many entries, one product with a whole Kronecker loading is faster than one for each mode."""


class _Restricted(NamedTuple):
    """The null model's counts for each split, and the rest at the split that fits most closely."""

    counts: np.ndarray
    squares: float
    split: tuple[int, ...]
    angles: np.ndarray
    loadings: list[np.ndarray]
    converged: bool


class FibreEnergies:
    """Sums of squared residuals along the fibres of `fibre_mode`: the paper's x and y, unscaled.

    Inside, the tested modes are neighbours, and an axis is a position in that arrangement.

    Attributes
    ----------
    spectra : list of Spectrum
        Of each mode, in the series' own order. Without `scree`, they may end at the highest rank in use.
    total : float
        The sum of squares.
    own_order : ndarray
        The transposition that puts an array of fibres in the series' own order of modes.
    """

    def __init__(self, blocks: Blocks, hypothesis: Hypothesis, fibre_mode: int, scree: bool = True) -> None:
        order = side_by_side(hypothesis.modes, len(blocks.shape))
        self._data = data = blocks.arranged(order)
        self._axes = [order.index(k) + 1 for k in hypothesis.modes]
        self._along = order.index(fibre_mode) + 1
        self.own_order = np.argsort([k for k in order if k != fibre_mode])
        others = {order.index(k) + 1: r for k, r in zip(hypothesis.other_modes, hypothesis.other_ranks, strict=True)}

        grams, merged_gram = self._grams(list(others))
        widths = _widest(hypothesis.splits or [(1,) * len(self._axes)])
        widest = others | dict(zip(self._axes, widths, strict=True))
        spectra = {axis: decompose(gram, None if scree else widest[axis]) for axis, gram in grams.items()}
        spectra |= {axis: mode_spectrum(data, axis, rank) for axis, rank in widest.items() if axis not in grams}
        self.spectra = [spectra[position + 1] for position in np.argsort(order)]
        self.total = float(grams[1].trace()) if 1 in grams else data.sum_of_squares()
        self._zero = ZERO_ENERGY * data.shape[self._along - 1] * self.total / data.values.size
        self._tested = [spectra[axis].vectors for axis in self._axes]
        self._others = {axis: np.ascontiguousarray(spectra[axis].vectors[:, :rank]) for axis, rank in others.items()}

        self._outside: np.ndarray | None = None
        if self._along in others:
            self._project_fibre_mode()
        if merged_gram is not None:
            self._merged = decompose(merged_gram, hypothesis.merged_rank).vectors
        else:
            sketch = self._sketch() if others else None
            self._merged = mode_spectrum(*data.merged(self._axes), hypothesis.merged_rank, sketch=sketch).vectors

    def cutoffs(self, positions: list[int]) -> tuple[np.ndarray, float]:
        """Return order statistics over time of the free fit's energies, and the sum of those energies."""

        def free(periods: slice, block: np.ndarray) -> np.ndarray:
            energy = self._energy(periods, block, self._on_merged(self._project_others(block), self._merged))
            energy[energy < self._zero] = 0.0
            return energy

        energies = self._data.map(free, self._fibre_shape())
        columns = energies.reshape(len(energies), -1)
        step = max(1, 2**17 // len(columns))
        pieces = [columns[:, first : first + step] for first in range(0, columns.shape[1], step)]
        found = np.hstack(in_threads(lambda piece: np.sort(piece.T.copy())[:, positions].T, pieces))
        return found.reshape(-1, *energies.shape[1:]), float(energies.sum())

    def exceedances(self, splits: Sequence[tuple[int, ...]], cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each split, count the periods that reach each of the `cutoffs`, and sum the energies.

        The counts have axes (split, cut-off, modes but the fibres'), with the modes in the series' own order.
        """
        if self._merged.size <= _SMALL_LOADING:
            return self._exceedances_of([self._kronecker(split) for split in splits], cutoffs)
        widest = [q[:, :rank].T for q, rank in zip(self._tested, _widest(splits), strict=True)]

        def term(periods: slice, block: np.ndarray) -> list[np.ndarray]:
            counts = np.empty((len(splits), *cutoffs.shape), np.int32)
            squares = np.empty(len(splits))
            factors = self._project_others(block)
            for axis, basis in zip(self._axes, widest, strict=True):
                factors = mode_product(factors, basis, axis)
            for m, split in enumerate(splits):
                fitted = factors[(*[slice(None)] * self._axes[0], *map(slice, split))]
                for axis, q, rank in reversed(list(zip(self._axes, self._tested, split, strict=True))):
                    fitted = mode_product(fitted, q[:, :rank], axis)
                energy = self._energy(periods, block, fitted)
                counts[m] = (energy >= cutoffs[:, None]).sum(axis=1, dtype=np.int32)
                squares[m] = energy.sum()
            return [counts, squares]

        counts, squares = self._data.sum(term)
        return counts.transpose(0, 1, *(2 + self.own_order)), squares

    def _khatri_rao(self) -> KhatriRao:
        """Fit the Khatri-Rao loading to the series projected on the other modes' factors."""
        projected = self._data.projected([self._others.get(axis) for axis in range(1, len(self._data.shape) + 1)])
        return fit_khatri_rao(as_rows(projected, self._axes), self._merged.shape[1], self._merged)

    def _exceedances_of(self, bases: Sequence[np.ndarray], cutoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Do as `exceedances` does, for orthonormal loadings of the merged mode."""

        def term(periods: slice, block: np.ndarray) -> list[np.ndarray]:
            counts = np.empty((len(bases), *cutoffs.shape), np.int32)
            squares = np.empty(len(bases))
            core = self._project_others(block)
            for m, basis in enumerate(bases):
                energy = self._energy(periods, block, self._on_merged(core, basis))
                counts[m] = (energy >= cutoffs[:, None]).sum(axis=1, dtype=np.int32)
                squares[m] = energy.sum()
            return [counts, squares]

        counts, squares = self._data.sum(term)
        return counts.transpose(0, 1, *(2 + self.own_order)), squares

    def restricted(self, hypothesis: Hypothesis, cutoffs: np.ndarray) -> _Restricted:
        """Fit the null model, and count the periods in which its energies reach the cut-offs."""
        loadings = [spectrum.vectors for spectrum in self.spectra]
        if hypothesis.structure == "kronecker":
            counts, squares = self.exceedances(hypothesis.splits, cutoffs)
            split = hypothesis.splits[squares.argmin()]
            angles = self.angles(split)
            converged = True
        else:
            own, converged = self._khatri_rao()
            for k, loading in zip(hypothesis.modes, own, strict=True):
                loadings[k - 1] = loading
            basis = np.linalg.qr(columnwise(own))[0]
            counts, squares = self._exceedances_of([basis], cutoffs)
            split = ()
            angles = self._angles_to(basis)
        loadings = [signed(q[:, :rank]) for q, rank in zip(loadings, hypothesis.ranks(split), strict=True)]
        return _Restricted(counts, float(squares.min()), split, angles, loadings, converged)

    def angles(self, split: tuple[int, ...]) -> np.ndarray:
        """Return the principal angles between the free loading and a Kronecker one, in ascending degrees."""
        return self._angles_to(self._kronecker(split))

    def _kronecker(self, split: tuple[int, ...]) -> np.ndarray:
        return kronecker([q[:, :rank] for q, rank in zip(self._tested, split, strict=True)][::-1])

    def _angles_to(self, restricted: np.ndarray) -> np.ndarray:
        cosines = self._merged.T @ restricted
        sines = np.linalg.svd(restricted - self._merged @ cosines, compute_uv=False)[::-1]
        return np.degrees(np.arctan2(sines, np.linalg.svd(cosines, compute_uv=False)))

    def _grams(self, others: list[int]) -> tuple[dict[int, np.ndarray], np.ndarray | None]:
        """Form each axis's Gram matrix. If the merged mode's is small, the tested ones are its partial traces."""
        lengths = [self._data.shape[axis - 1] for axis in self._axes]
        others = [axis for axis in others if self._data.shape[axis - 1] <= LONG_MODE]
        if prod(lengths) > min(DENSE_SIDE, self._data.values.size // prod(lengths)):
            axes = [axis for axis in self._axes if self._data.shape[axis - 1] <= LONG_MODE] + others
            return dict(zip(axes, mode_grams(self._data, axes), strict=True)), None
        merged, first = self._data.merged(self._axes)
        modes = [axis if axis < first else axis - len(lengths) + 1 for axis in others]
        whole, *rest = mode_grams(merged, [first, *modes])
        grams = dict(zip(others, rest, strict=True))
        for j, axis in enumerate(self._axes):
            parts = (prod(lengths[:j]), lengths[j], prod(lengths[j + 1 :]))
            grams[axis] = np.einsum("aibajb->ij", whole.reshape(parts * 2))
        return grams, whole

    def _project_fibre_mode(self) -> None:
        """Shrink an untested fibre mode to its factors. What lies outside them is the same in every fit."""
        along = self._along
        basis = self._others.pop(along)
        self._outside = stored = np.empty((len(self._data), *self._fibre_shape()))

        def project(periods: slice, block: np.ndarray) -> np.ndarray:
            projected = mode_product(block, basis.T, along)
            whole = _sum_squares(block, along)
            outside = np.subtract(whole, _sum_squares(projected, along), out=stored[periods])
            unsafe = outside < CANCELLATION * whole
            if unsafe.any():
                fibres = np.moveaxis(block, along, -1)[unsafe]
                outside[unsafe] = _sum_squares(fibres - fibres @ basis @ basis.T, 1)
            return projected

        shape = tuple(basis.shape[1] if axis == along else d for axis, d in enumerate(self._data.shape, start=1))
        self._data = Blocks(self._data.map(project, shape), shape)

    def _sketch(self) -> Blocks:
        """Project on the other modes' factors: a small series with nearly the same merged loading."""
        small = self._data
        if self._others:
            values = small.projected([self._others.get(axis) for axis in range(1, len(small.shape) + 1)])
            small = Blocks(values, values.shape[1:])
        return small.merged(self._axes)[0]

    def _fibre_shape(self) -> list[int]:
        return [length for axis, length in enumerate(self._data.shape, start=1) if axis != self._along]

    def _project_others(self, block: np.ndarray) -> np.ndarray:
        for axis, basis in self._others.items():
            block = mode_product(block, basis.T, axis)
        return block

    def _on_merged(self, core: np.ndarray, basis: np.ndarray) -> np.ndarray:
        merged = core.reshape(prod(core.shape[: self._axes[0]]), len(basis), -1)
        if merged.shape[2] == 1:
            return (merged[..., 0] @ basis @ basis.T).reshape(core.shape)
        return (basis @ (basis.T @ merged)).reshape(core.shape)

    def _energy(self, periods: slice, block: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        for axis, basis in reversed(self._others.items()):
            fitted = mode_product(fitted, basis, axis)
        fitted -= block
        energy = _sum_squares(fitted, self._along)
        if self._outside is not None:
            energy += self._outside[periods]
        return energy


def _widest(splits: Sequence[tuple[int, ...]]) -> list[int]:
    return [max(ranks) for ranks in zip(*splits, strict=True)]


def _sum_squares(values: np.ndarray, axis: int) -> np.ndarray:
    shape = values.shape[:axis] + values.shape[axis + 1 :]
    length = values.shape[axis]
    if axis == values.ndim - 1:  # einsum is slow along a short last axis
        return (np.square(values).reshape(-1, length) @ np.ones(length)).reshape(shape)
    fibres = values.reshape(prod(values.shape[:axis]), length, -1)
    return np.einsum("aib,aib->ab", fibres, fibres).reshape(shape)

"""Residual energy of every fibre under the free fit and under each Kronecker fit, a block at a time."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import DENSE_SIDE, first_mode_spectrum, mode_spectra
from kofm_apps.tensor import kronecker, mode_product, multi_mode_product

ZERO_ENERGY = 1e-20
"""A mean squared residual below this share of the data's mean square is rounding error."""
CANCELLATION = 1e-6
"""Below this share of a fibre's energy, a difference of squares has lost too many digits."""


class FibreEnergies:
    """Sums of squared residuals along the fibres of `fibre_mode`.

    Inside, the tested modes come first. Arrays that leave have their modes in that order too, less the
    fibre mode; `fibre_axes` lists them. `spectra` follows the series' own order, and `total` is its sum of squares.
    """

    def __init__(self, blocks: Blocks, hypothesis: Hypothesis, fibre_mode: int) -> None:
        order = [*hypothesis.modes, *hypothesis.other_modes]
        self.fibre_axes = [k for k in order if k != fibre_mode]
        self._count, self._axis = len(hypothesis.modes), order.index(fibre_mode) + 1
        self._data = data = blocks.leading(hypothesis.modes)

        spectra = mode_spectra(data, range(1, len(order) + 1))
        self._tested = [spectrum.vectors for spectrum in spectra[: self._count]]
        self._others: list[np.ndarray | None] = [
            spectrum.vectors[:, :rank]
            for spectrum, rank in zip(spectra[self._count :], hypothesis.other_ranks, strict=True)
        ]
        self.spectra = [spectra[position] for position in np.argsort(order)]
        self.total = float(spectra[0].values.sum())
        self._zero = ZERO_ENERGY * data.shape[self._axis - 1] * self.total / data.values.size

        self._outside: np.ndarray | None = None
        if self._axis > self._count:
            self._project_fibre_mode()
        self._merged = first_mode_spectrum(
            data.merged(self._count), hypothesis.merged_rank, sketch=self._sketch()
        ).vectors

    def free(self) -> np.ndarray:
        """Return the energies of the fit with a free loading, for all periods: the paper's x, unscaled."""
        shape = [length for k, length in enumerate(self._data.shape, start=1) if k != self._axis]
        energies = np.empty((len(self._data), *shape))
        for periods, block in self._data:
            core = self._project_others(block)
            merged = core.reshape(len(core), len(self._merged), -1)
            fitted = mode_product(mode_product(merged, self._merged.T, 1), self._merged, 1)
            energy = self._energy(periods, block, fitted.reshape(core.shape))
            energies[periods] = np.where(energy < self._zero, 0.0, energy)
        return energies

    def restricted(self, splits: Sequence[tuple[int, ...]]) -> Iterator[tuple[int, np.ndarray]]:
        """Yield a split's position and its Kronecker fit's energies for a run of periods: the paper's y."""
        widest = [q[:, :rank].T for q, rank in zip(self._tested, np.max(splits, axis=0), strict=True)]
        for periods, block in self._data:
            factors = multi_mode_product(self._project_others(block), widest)
            for position, split in enumerate(splits):
                fitted = factors[(slice(None), *(slice(rank) for rank in split))]
                for k in reversed(range(self._count)):
                    fitted = mode_product(fitted, self._tested[k][:, : split[k]], k + 1)
                yield position, self._energy(periods, block, fitted)

    def angles(self, split: tuple[int, ...]) -> np.ndarray:
        """Return the principal angles between the free loading and a Kronecker one, in ascending degrees."""
        restricted = kronecker([q[:, :rank] for q, rank in zip(self._tested, split, strict=True)][::-1])
        cosines = self._merged.T @ restricted
        sines = np.linalg.svd(restricted - self._merged @ cosines, compute_uv=False)[::-1]
        return np.degrees(np.arctan2(sines, np.linalg.svd(cosines, compute_uv=False)))

    def _project_fibre_mode(self) -> None:
        """Shrink an untested fibre mode to its factors. What lies outside them is the same in every fit."""
        position = self._axis - self._count - 1
        basis, self._others[position] = self._others[position], None
        assert basis is not None
        shape = list(self._data.values.shape)
        shape[self._axis] = basis.shape[1]
        inside = np.empty(shape)
        self._outside = np.empty(shape[: self._axis] + shape[self._axis + 1 :])
        for periods, block in self._data:
            inside[periods] = projected = mode_product(block, basis.T, self._axis)
            whole = _sum_squares(block, self._axis)
            outside = whole - _sum_squares(projected, self._axis)
            unsafe = outside < CANCELLATION * whole
            if unsafe.any():
                fibres = np.moveaxis(block, self._axis, -1)[unsafe]
                outside[unsafe] = _sum_squares(fibres - fibres @ basis @ basis.T, 1)
            self._outside[periods] = outside
        self._data = Blocks(inside, inside.shape[1:])

    def _sketch(self) -> Blocks | None:
        """Project on the other modes' factors: a small series with nearly the same merged loading."""
        if not self._others or prod(self._data.shape[: self._count]) <= DENSE_SIDE:
            return None
        values = self._data.values
        if any(basis is not None for basis in self._others):
            values = np.concatenate([self._project_others(block) for _, block in self._data])
        return Blocks(values, values.shape[1:]).merged(self._count)

    def _project_others(self, block: np.ndarray) -> np.ndarray:
        transposed = [None if basis is None else basis.T for basis in self._others]
        return multi_mode_product(block, [None] * self._count + transposed)

    def _energy(self, periods: slice, block: np.ndarray, core: np.ndarray) -> np.ndarray:
        residuals = multi_mode_product(core, [None] * self._count + self._others)
        residuals -= block
        energy = _sum_squares(residuals, self._axis)
        if self._outside is not None:
            energy += self._outside[periods]
        return energy


def _sum_squares(values: np.ndarray, axis: int) -> np.ndarray:
    fibres = values.reshape(prod(values.shape[:axis]), values.shape[axis], -1)
    return np.einsum("aib,aib->ab", fibres, fibres).reshape(values.shape[:axis] + values.shape[axis + 1 :])

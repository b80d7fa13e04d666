"""The one rule by which exhibits give each factor its sign."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

SHAPED = 0.35
"""A unit column has a shape if it weighs this much on a level or a slope, or twice as much on a bend."""


def exhibit_signs(loading: np.ndarray, lengths: Sequence[int] | None = None) -> np.ndarray:
    """Return the sign that makes each column a positive level, a rising slope or a U, whichever it is nearest to.

    A column with none of these shapes gets a positive largest entry. That rule alone would let a slope rise or fall as
    one end or the other is the larger. `lengths` are those of the modes that the rows run over, the last fastest.
    """
    lengths = lengths or [len(loading)]
    shapes = [_polynomials(length) for length in lengths]
    degrees = reduce(np.add.outer, [np.arange(each.shape[1]) for each in shapes]).ravel()
    weights = np.where(degrees < 2, 1.0, 0.5)[:, None] * (reduce(np.kron, shapes).T @ loading)
    columns = np.arange(loading.shape[1])
    nearest = weights[np.abs(weights).argmax(axis=0), columns]
    largest = loading[np.abs(loading).argmax(axis=0), columns]
    shaped = np.abs(nearest) >= SHAPED * np.linalg.norm(loading, axis=0)
    return np.where(np.where(shaped, nearest, largest) < 0, -1.0, 1.0)


def _polynomials(length: int) -> np.ndarray:
    """Return an orthonormal level, slope and bend, each with a positive last entry."""
    shapes = np.linalg.qr(np.vander(np.linspace(-1, 1, length), min(length, 3), increasing=True)).Q
    return shapes * np.sign(shapes[-1])

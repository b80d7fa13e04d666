"""How far each period lies from the cells' means. A long series is read a few periods at a time."""

from typing import NamedTuple

import numpy as np

from kofm_apps._series.container import Series, period_slices


class Spread(NamedTuple):
    """How a series varies about each cell's own mean. Each array has an entry for each period."""

    deviation: float
    squares: np.ndarray
    widest: np.ndarray
    widest_cell: np.ndarray


def spread(series: Series) -> Spread:
    """Measure each period's sum of squares, and its largest distance from a cell's mean."""
    values = series.values
    means = values.mean(axis=0, dtype=float).ravel()
    squares = np.empty(len(values))
    widest = np.empty(len(values))
    widest_cell = np.empty(len(values), dtype=int)
    for run in period_slices(values.shape):
        distances = np.abs(values[run].reshape(-1, len(means)) - means)
        squares[run] = np.einsum("tc,tc->t", distances, distances)
        widest[run] = distances.max(axis=1)
        widest_cell[run] = distances.argmax(axis=1)
    return Spread(float(np.sqrt(squares.sum() / (values.size - len(means)))), squares, widest, widest_cell)

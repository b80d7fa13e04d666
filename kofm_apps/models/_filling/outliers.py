"""Single values so large that a factor would be spent on them."""

import numpy as np

from kofm_apps.series import period_slices

GROSS = 10.0
"""How many times its cell's usual deviation, and its period's, a value must be away to be suspected."""
TRIMMED = 0.02


def deviations_and_suspects(x: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's deviation without its largest values, and a mask of the values far beyond it.

    A period in which many cells move far, such as a crash, has no suspects: that is a factor's doing. Columns that are
    not `seen` get the median deviation.
    """
    cells = np.flatnonzero(seen)
    centres, deviations = np.hstack([_usual(x[:, cells[run]]) for run in period_slices((len(cells), len(x), 4))])
    suspects = np.zeros(x.shape, dtype=bool)
    for run in period_slices((*x.shape, 4)):
        scores = np.nan_to_num(np.abs(x[run, cells] - centres) / np.where(deviations > 0, deviations, np.inf))
        turbulence = np.maximum(np.quantile(scores, 0.8, axis=1, keepdims=True, method="lower"), 1.0)
        suspects[run, cells] = scores > GROSS * turbulence
    of_all = np.full(len(seen), np.median(deviations))
    of_all[cells] = deviations
    return of_all, suspects


def _usual(x: np.ndarray) -> np.ndarray:
    """Return the columns' medians and their trimmed deviations, as two rows."""
    x = x.astype(float, copy=False)
    centres = np.nanmedian(x, axis=0)
    distances = np.abs(x - centres)
    limits = np.nanquantile(distances, 1 - max(TRIMMED, min(3 / len(x), 0.25)), axis=0)
    return np.array([centres, np.sqrt(np.nanmean(np.where(distances <= limits, distances, np.nan) ** 2, axis=0))])

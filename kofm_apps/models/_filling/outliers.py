"""Single values so large that a factor would be spent on them."""

import numpy as np

GROSS = 10.0
"""How many times its cell's usual deviation, and its period's, a value must be away to be suspected."""
TRIMMED = 0.02


def deviations_and_suspects(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's deviation without its largest values, and a mask of the values far beyond it.

    A period in which many cells move far, such as a crash, has no suspects: that is a factor's doing.
    """
    distances = np.abs(x - np.nanmedian(x, axis=0))
    limits = np.nanquantile(distances, 1 - max(TRIMMED, min(3 / len(x), 0.25)), axis=0)
    deviations = np.sqrt(np.nanmean(np.where(distances <= limits, distances, np.nan) ** 2, axis=0))
    scores = np.nan_to_num(distances / np.where(deviations > 0, deviations, np.inf))
    turbulence = np.maximum(np.quantile(scores, 0.8, axis=1, keepdims=True, method="lower"), 1.0)
    return deviations, scores > GROSS * turbulence

"""Patterns in the cells that mislead a test: symmetric tables, an empty diagonal, and a gross outlier."""

from itertools import combinations

import numpy as np

from data_loaders._base.remedies import setting
from kofm_apps._series.container import Series
from kofm_apps.errors import OutlierWarning, SymmetryWarning

PERIODS_LOOKED_AT = 12
ASYMMETRY = 1e-4
"""Tables are symmetric if all but this share of their changes is, which allows for rounding."""
GROSS = 20.0
"""An outlier lies this many deviations from the rest of its cell and of the series, and stands out in its period."""
CELLS_LOOKED_AT = 200
TRIMMED = 0.02


def symmetry(series: Series, modes: tuple[int, ...]) -> list[Warning]:
    """Warn if swapping two of some modes leaves every table as it is, or changes only its sign."""
    for first, second in _square_pairs(series, modes):
        for sign, kind in ((1, "symmetric"), (-1, "antisymmetric")):
            if _mirrors(series.values, first, second, sign):
                text = (
                    f"The tables are {kind} in {series.dims[first]} and {series.dims[second]}, so each value appears "
                    "twice and the noise is not independent. The paper's rule then rejects a true product, and its "
                    "verdict is void. Go by the shift test at its default ranks."
                )
                return [SymmetryWarning(text)]
    return []


def empty_diagonal(series: Series, modes: tuple[int, ...]) -> list[Warning]:
    """Warn if the cells that pair a label with itself never vary, while most others do."""
    for first, second in _square_pairs(series, modes):
        diagonal = series.values.diagonal(axis1=first, axis2=second)
        if series.shape[first - 1] < 3 or (diagonal != diagonal[0]).any():
            continue
        sample = _sample(series.values)
        if (sample != sample[0]).any(axis=0).mean() < 0.25 or _mirrors(series.values, first, second, -1):
            continue
        state = "constant" if diagonal[0].any() else "zero in every period"
        text = (
            f"The diagonal of {series.dims[first]} and {series.dims[second]} is {state}, as in a table of flows. No "
            "Kronecker product has such a hole, so it alone can cause a rejection. If those cells do not exist, make "
            f"them missing ({setting(absent='nan')} if the file has no rows for them, or {setting(missing_codes=0)} "
            f"if its only zeros are these) and use {setting('impute', missing='impute')}. The tests then skip them."
        )
        return [SymmetryWarning(text)]
    return []


def outlier(series: Series, squares: np.ndarray, unit: float) -> list[Warning]:
    """Warn of one value that outweighs a whole cell, given each cell's sum of squares in units of `unit`."""
    values = series.values
    periods = len(values)
    cells = np.argsort(squares)[::-1][:CELLS_LOOKED_AT]
    columns = np.moveaxis(values, 0, -1)[np.unravel_index(cells, series.shape)].T.astype(float) / unit
    distances = np.square(columns - np.median(columns, axis=0))
    kept = periods - 1 - int(TRIMMED * periods)
    usual = np.partition(distances, kept - 1, axis=0)[:kept].mean(axis=0)
    excess = np.maximum(squares[cells] / periods - usual, 0).sum()
    pooled = (squares.sum() / periods - excess) / np.count_nonzero(squares)
    bars = np.maximum(GROSS**2 * usual, max(GROSS**2, periods) * pooled)
    largest = distances.max(axis=0)
    for j in sorted(np.flatnonzero((largest > bars) & (usual > 0)), key=lambda j: -largest[j]):
        t = int(distances[:, j].argmax())
        if largest[j] > (GROSS / 4) ** 2 * np.quantile(distances[t], 0.8, method="lower"):
            position = np.unravel_index(cells[j], series.shape)
            text = (
                f"One value is an outlier: {values[t][position]:.4g} in {series.period_names()[t]}, at "
                f"{series.cell_name(map(int, position))}, lies {np.sqrt(largest[j] / usual[j]):,.0f} of that cell's "
                "usual deviations away. It can pass for a factor and decide the verdict. Check it; if it is wrong, "
                "correct it, or make it missing (NaN) and impute it."
            )
            return [OutlierWarning(text)]
    return []


def _square_pairs(series: Series, modes: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(k, m) for k, m in combinations(modes, 2) if series.shape[k - 1] == series.shape[m - 1] > 1]


def _sample(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, len(values) // PERIODS_LOOKED_AT)]


def _mirrors(values: np.ndarray, first: int, second: int, sign: int) -> bool:
    sample = _sample(values)
    changes = np.subtract(sample[1:], sample[:-1], dtype=float, order="C")
    changes /= max(changes.max(), -changes.min()) or 1.0
    squares = np.vdot(changes, changes)
    off_diagonal = squares - np.square(changes.diagonal(axis1=first, axis2=second)).sum()
    unmirrored = 2 * (squares - sign * np.vdot(changes, changes.swapaxes(first, second)))
    return bool(abs(unmirrored) < 4 * ASYMMETRY * off_diagonal)

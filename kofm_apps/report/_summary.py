"""Summary statistics, and the most extreme values by name. A long series is read a few periods at a time."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from kofm_apps._series.container import period_slices
from kofm_apps._series.spread import spread
from kofm_apps._typing import SeriesLike
from kofm_apps._words import CellNamer, Named, in_a_sentence, listing, named
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.exhibits.tables import Table
from kofm_apps.series import as_series

FAR = 5.0
"""A value is an outlier if it lies this many pooled standard deviations from its cell's mean."""


def plain_cell(labels: Mapping[str, Hashable]) -> str:
    """Name a cell, as in "size 4, book-to-market 10"."""
    return ", ".join(f"{words(mode)} {label}" for mode, label in labels.items())


def summary_table(series: Named[SeriesLike], specification: str = "z,.2f") -> Table:
    """Tabulate the mean, standard deviation, skewness, excess kurtosis and range of all the values of each series.

    Parameters
    ----------
    series : array_like or DataArray, or a mapping of them by name
    specification : str
        The format of the columns that are in the series' units.

    Returns
    -------
    Table
        The moments have the number of values as their divisor.
    """
    rows = []
    for name, y in named(series).items():
        row = _moments(as_series(y, min_order=1).values)
        rows.append({"Series": name} | row if name else row)
    formats = dict.fromkeys(["Mean", "S.d.", "Lowest", "Highest"], specification)
    return Table(pd.DataFrame(rows), formats | {"Skewness": "z,.2f", "Excess kurtosis": "z,.1f"})


def outlier_sentence(
    series: Named[SeriesLike],
    *,
    most: int = 3,
    specification: str = "z,.4g",
    suffix: str = "",
    name_cell: CellNamer = plain_cell,
) -> str:
    """Name, in Markdown, the values that lie furthest from their cell's mean: at most one a period for each series.

    Parameters
    ----------
    series : array_like or DataArray, or a mapping of them by name
    most : int
        How many to name in all.
    specification, suffix : str
        How to write a value, such as ``"+.0f"`` and ``"%"``.
    name_cell : callable
        Given a cell's label in each mode, it returns the cell's name.

    Returns
    -------
    str
    """
    by_name = named(series)
    found = []
    for name, y in by_name.items():
        checked = as_series(y, min_order=1)
        measured = spread(checked)
        periods = checked.period_names()
        for t in np.argsort(-measured.widest, kind="stable")[:most]:
            position = np.unravel_index(measured.widest_cell[t], checked.shape)
            labels = {dim: checked.labels(dim)[i] for dim, i in zip(checked.dims[1:], position, strict=True)}
            value = format(float(checked.values[t][position]), specification).replace("-", "−")
            source = f"{in_a_sentence(name)}; " if len(by_name) > 1 else ""
            text = f"{value}{suffix} in {periods[t]} ({source}{name_cell(labels)})"
            found.append((measured.widest[t] / measured.deviation, text))
    found.sort(key=lambda pair: -pair[0])
    far = [text for distance, text in found[:most] if distance >= FAR]
    distance, text = found[0]
    if not far:
        return markdown(f"No value lies {FAR:g} standard deviations from its usual level. The most extreme is {text}.")
    if len(far) == 1:
        return markdown(f"The largest outlier is {text}, {distance:.0f} standard deviations from its usual level.")
    return markdown(
        f"The largest outliers are {listing(far)}. The first lies {distance:.0f} standard deviations from its usual "
        "level."
    )


def _moments(values: np.ndarray) -> dict[str, float]:
    mean = float(values.mean(dtype=float))
    scale = float(max(values.max() - mean, mean - values.min())) or 1.0
    sums = np.zeros(3)
    for run in period_slices(values.shape):
        centred = np.subtract(values[run], mean, dtype=float).ravel() / scale
        squares = centred * centred
        sums += squares.sum(), squares @ centred, squares @ squares
    second, third, fourth = sums / values.size
    return {
        "Mean": mean,
        "S.d.": scale * np.sqrt(second),
        "Skewness": third / second**1.5,
        "Excess kurtosis": fourth / second**2 - 3,
        "Lowest": float(values.min()),
        "Highest": float(values.max()),
    }

"""The memory of `impute`, and how times grow with one long mode."""

import tracemalloc
import warnings

import numpy as np

from kofm_apps import estimate_ranks, false_rejection_rates, impute, simulate
from tests.benchmarks.measure import seconds, show

CALLS = {
    "BCorTh": lambda y: estimate_ranks(y, "bcorth", seed=1),
    "false_rejection_rates": lambda y: false_rejection_rates(y, 2, replications=2, seed=1, n_jobs=1),
}


def imputation_peak(periods, shape, diagonal):
    """Return the peak of what `impute` allocates, its result included, over the size of the series."""
    y = simulate(periods, shape, seed=1).y.copy()
    y[np.random.default_rng(0).random(y.shape) < 0.03] = np.nan
    if diagonal:
        y[:, np.eye(shape[0], dtype=bool)] = np.nan
    tracemalloc.start()
    impute(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / y.nbytes


def main():
    warnings.simplefilter("ignore")
    show("impute's peak / the data, 300 x 20 x 20 x 12", imputation_peak(300, (20, 20, 12), False), "at most 4")
    show("the same, 500 x 40 x 40 with no diagonal", imputation_peak(500, (40, 40), True), "at most 4")
    for length in (20, 100):
        series = [simulate(200, (each, 10), seed=1).y for each in (length, 10 * length)]
        for name, call in CALLS.items():
            short, long = (seconds(lambda: call(y), 2) for y in series)  # noqa: B023
            show(f"{name}, a mode of {10 * length} / {length}", long / short, "none", f"{long:.2f} s")

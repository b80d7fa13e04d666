"""Error rates and coverage on simulated truth: ``python -m tests.benchmarks.empirical_rates [NAME ...]``.

These are the figures of docs/empirical-methods.md. They take some minutes, so `make benchmarks` leaves them out.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import orthogonal_procrustes

from kofm_apps import fit_factor_model, forecast
from kofm_apps.inference._periods.change import change
from kofm_apps.inference._periods.spans import part, subperiods
from kofm_apps.models._choice.search import cross_validate
from kofm_apps.series import as_series
from kofm_apps.simulation._patterns import NOISES, _persistent
from kofm_apps.simulation.cases import Design

SEED = 20
RUNS = 200
PLAIN = Design(360, (5, 5))


def drawn(design, run, departure=None):
    return design.series(design.draw(SEED, run), (), departure)[0]


def gaps_differ(y, breaks):
    """Do what `compare_periods` does for `differ`, without the shift tests."""
    series = as_series(y, min_order=2)
    parts = [part(series, span) for span in subperiods(series, breaks)]
    return change(parts, [cross_validate(each, (1, 2)) for each in parts]).differ


def changes():
    cases = [
        ("a product, halves", PLAIN, None, [180]),
        ("a product, 60 and 300 periods", PLAIN, None, [60]),
        ("a product on 8 x 8, white noise, 60 and 300", Design(360, (8, 8), pattern="white"), None, [60]),
        ("a product, volatile, thirds", replace(PLAIN, volatility=True), None, [120, 240]),
        ("a product, persistent noise, halves", replace(PLAIN, pattern="persistent"), None, [180]),
        ("a product, spatial noise, halves", replace(PLAIN, pattern="spatial"), None, [180]),
        ("a departure of 0.3, halves", PLAIN, 0.3, [180]),
        ("a departure of 0.3, volatile, halves", replace(PLAIN, volatility=True), 0.3, [180]),
    ]
    for name, design, departure, breaks in cases:
        rate = np.mean([gaps_differ(drawn(design, run, departure), breaks) for run in range(RUNS)])
        print(f"  no change, {name}: {rate:.1%} (target: at most 8%)", flush=True)
    spliced = (np.concatenate([drawn(PLAIN, run)[:180], drawn(PLAIN, run, 0.3)[180:]]) for run in range(RUNS))
    print(f"  from a product to a departure of 0.3: {np.mean([gaps_differ(y, [180]) for y in spliced]):.1%}")


def share_covered(noise, method, run):
    """Return the share of the true loadings' entries, turned towards the estimate, that the 95% intervals hold."""
    draw = Design(300, (10, 10)).draw(SEED, run)
    truth = draw.series((), None)
    y = truth.y if noise is None else truth.common + noise(draw.stream("pattern"), truth.y.shape)
    fit = fit_factor_model(y, 2, center=True, method=method)
    held = []
    for true, estimate, errors in zip(truth.loadings, fit.loadings, fit.loading_errors(99, run, n_jobs=1), strict=True):
        basis = np.linalg.qr(true).Q
        held += list(np.ravel(np.abs(basis @ orthogonal_procrustes(basis, estimate)[0] - estimate) <= 1.96 * errors))
    return np.mean(held)


def volatile(stream, shape):
    return stream.standard_normal(shape) * np.exp(_persistent(stream, (shape[0], 1, 1), 0.9) / 2)


def loadings():
    noises = {
        "white noise": NOISES["white"],
        "AR(1) noise of 0.5": partial(_persistent, coefficient=0.5),
        "AR(1) noise of 0.9": partial(_persistent, coefficient=0.9),
        "volatile noise": volatile,
        "the paper's noise": None,
        "spatial noise": NOISES["spatial"],
    }
    for name, noise in noises.items():
        for method in ("iterated", "pca"):
            rate = np.mean([share_covered(noise, method, run) for run in range(RUNS // 5)])
            print(f"  {name}, {method}: {rate:.1%} (target: 90% to 98%)", flush=True)


def forecasts():
    for periods in (80, 240):
        held = []
        for run in range(RUNS // 2):
            y = np.exp(0.02 * drawn(Design(periods + 4, (5, 5)), run).cumsum(axis=0))
            ahead = forecast(y[:periods], 4, "log_diff", ranks=2, backtest=0)
            held.append(((ahead.low <= y[periods:]) & (y[periods:] <= ahead.high)).mean(axis=(1, 2)))
        print(f"  {periods} periods, steps 1 to 4:", *(f"{rate:.1%}" for rate in np.mean(held, axis=0)), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["changes", "loadings", "forecasts"]:
        print(name, flush=True)
        globals()[name]()

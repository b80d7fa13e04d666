"""Error rates that take too many runs for a test. The look-alike nulls need KOFM_TEST_DATA."""

import os
import warnings
from pathlib import Path

import numpy as np

from kofm_apps import capm_residuals, fit_factor_model, impute, kronecker_test, shift_test, simulate
from kofm_apps.parallel import run_jobs
from tests.kofm_apps.test_portfolios import papers_data

RUNS = 1000


def masked_run(seed):
    """Mask 5% of a true null. Return both tests' verdicts without and with imputation, and two mean squared errors."""
    warnings.simplefilter("ignore")
    y = simulate(138, (10, 10), seed=seed).y
    gaps = np.random.default_rng(seed).random(y.shape) < 0.05
    given = np.where(gaps, np.nan, y)
    filled = impute(given, 4).y
    verdicts = [test(series, 2).rejects(0.05) for test in (kronecker_test, shift_test) for series in (y, filled)]
    return [*verdicts, *(np.mean((guess - y)[gaps] ** 2) for guess in (filled, np.nanmean(given, axis=0)))]


def shift_verdicts(y):
    warnings.simplefilter("ignore")
    default = shift_test(y, 2)
    return default.rejects(0.05), shift_test(y, 2, clearance=0).rejects(0.05), bool(default.notes)


def flipped_run(common, residuals, seed):
    return shift_verdicts(common + residuals * np.random.default_rng(seed).choice([-1, 1], (len(common), 1, 1)))


def departure_run(departure, seed):
    return shift_verdicts(simulate(138, (10, 10), departure=departure, seed=seed).y)


def rates(function, *arguments):
    return np.mean(list(run_jobs(function, [(*arguments, seed) for seed in range(RUNS)])), axis=0)  # seeds 0 to 999


def main():
    *verdicts, ours, mean = rates(masked_run)
    print(
        "  at 5%, complete and imputed: the rule {:.3f} and {:.3f}, the shift test {:.3f} and {:.3f}".format(*verdicts)
    )
    print(f"  squared error of impute / of the cell's mean: {ours / mean:.2f}")
    print("  the shift test at 5%: by default, with clearance=0, and how often it warns")
    for departure in (0.06, 0.1):
        print(f"    departure {departure}: {rates(departure_run, departure)}")
    if folder := os.environ.get("KOFM_TEST_DATA"):
        data = papers_data(Path(folder))
        for name, y in data.returns.items():
            for kind, series in (("returns", y), ("residuals", capm_residuals(y, data.market).residuals)):
                fit = fit_factor_model(series.values, 2)
                print(f"    sign-flipped {name}-weighted {kind}: {rates(flipped_run, fit.common, fit.residuals)}")

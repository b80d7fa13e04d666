"""The steps of docs/empirical.md, on a simulated 5 x 5 grid of 750 periods."""

import warnings

import numpy as np

from kofm_apps import choose_model, compare_models, compare_periods, fit_factor_model, forecast, shift_test, simulate
from tests.benchmarks.measure import seconds, show


def main():
    warnings.simplefilter("ignore")
    sorts = {name: simulate(750, (5, 5), seed=seed).y for seed, name in enumerate("ab")}
    y = sorts["a"]
    fit = fit_factor_model(y, choose_model(y), center=True, method="iterated")
    test = seconds(lambda: shift_test(y))
    calls = {
        "compare_periods, two sorts and one break": lambda: compare_periods(sorts, 378),
        "loading_table, 199 draws on one core": lambda: fit.loading_table(n_jobs=1),
        "compare_factors": lambda: fit.compare_factors(np.asarray(fit.factors)[:, 0]),
        "compare_models with Sharpe ratios, Kronecker and free": lambda: compare_models(
            y, 2, risk_free=0, models="kronecker"
        ),
        "forecast of 4 steps, with its backtest": lambda: forecast(y, 4),
    }
    for name, call in calls.items():
        taken = seconds(call, 2)
        show(f"{name} / shift_test", taken / test, "none", f"{taken:.2f} s")

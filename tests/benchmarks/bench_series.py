"""What the checks on a series cost at the taxi size, and how often they warn, with and without cause."""

import tracemalloc
import warnings
from collections import Counter

import numpy as np

from data_loaders._base.missing_codes import find_codes
from kofm_apps import kronecker_test, simulate
from kofm_apps.series import as_series, data_cautions
from tests.benchmarks.measure import seconds, show
from tests.benchmarks.taxi_size import SHAPE

RUNS = 200


def counts(seed):
    rng = np.random.default_rng(seed)
    level = np.exp(0.2 * rng.standard_normal(250) + 0.3 * np.sin(np.arange(250) * 2 * np.pi / 7))
    return rng.poisson(level[:, None, None] * np.outer(*rng.lognormal(0, 1, (2, 20))))


def walk(periods, seed):
    return simulate(periods, (10, 10), seed=seed).y.cumsum(axis=0)


DESIGNS = {
    "null, 120 x 15 x 15": lambda seed: simulate(120, (15, 15), seed=seed).y,
    "null, 30 x 5 x 5": lambda seed: simulate(30, (5, 5), seed=seed).y,
    "null, 12 x 5 x 5": lambda seed: simulate(12, (5, 5), seed=seed).y,
    "null, 120 x 2 x 3, one factor": lambda seed: simulate(120, (2, 3), 1, seed=seed).y,
    "null, 138 x 10 x 10, volatility": lambda seed: simulate(138, (10, 10), volatility=True, seed=seed).y,
    "null, 138 x 10 x 10, t(3)": lambda seed: simulate(138, (10, 10), t_degrees=3, seed=seed).y,
    "null, 360 x 4 x 4 x 4": lambda seed: simulate(360, (4, 4, 4), seed=seed).y,
    "counts, 250 x 20 x 20": counts,
    "random walks, 60 periods": lambda seed: walk(60, seed),
    "random walks, 240 periods": lambda seed: walk(240, seed),
}


def alarms():
    for name, draw in DESIGNS.items():
        found = Counter()
        for seed in range(RUNS):
            series = as_series(draw(seed), min_order=2)
            found.update([type(caution).__name__ for caution in data_cautions(series)] + ["entry"] * len(series.notes))
        print(f"  {name}: {dict(found) or 'quiet'} in {RUNS} runs", flush=True)


def false_codes():
    """Try rounded heavy-tailed data in units from 0.001 to 1,000, of which a few put the least value near a code."""
    rng = np.random.default_rng(0)
    draws = (10 ** rng.uniform(-3, 3) * rng.standard_t(4, (60, 5, 5)) for _ in range(20_000))
    found = [find_codes(y.round(4 if y.std() < 0.5 else 2)) for y in draws]
    certain = [codes.certain for codes in found if codes]
    print(f"  codes in 20,000 series without any: {certain.count(False)} warnings, {certain.count(True)} errors")


def cost():
    rng = np.random.default_rng(0)
    days = rng.poisson(2.0, (63, *SHAPE[1:])).astype(np.uint16)
    y = days[rng.integers(len(days), size=SHAPE[0])]

    def checks():
        return data_cautions(as_series(y, min_order=2))

    time = seconds(checks, 2)
    baseline = seconds(lambda: kronecker_test(y, 2, modes=(1, 2)), 1)
    show("checks / kronecker_test", time / baseline, "at most 0.2", f"{time:.2f} s against {baseline:.2f} s")
    tracemalloc.start()
    checks()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    show("their memory / the counts'", peak / y.nbytes, "at most 0.2", f"{peak / 1e6:.0f} MB")


def main():
    with warnings.catch_warnings(action="ignore"):
        alarms()
        false_codes()
        cost()

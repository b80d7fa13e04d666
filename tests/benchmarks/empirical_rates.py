"""Error rates and coverage on simulated truth: ``python -m tests.benchmarks.empirical_rates [NAME ...]``.

These are the figures of docs/empirical.md. They take some minutes, so `make benchmarks` leaves them out.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

from kofm_apps.inference._periods.change import change
from kofm_apps.inference._periods.spans import part, subperiods
from kofm_apps.models._choice.search import cross_validate
from kofm_apps.series import as_series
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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["changes"]:
        print(name, flush=True)
        globals()[name]()

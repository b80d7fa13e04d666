"""The rank estimators against one kronecker_test, at T = 200 and 40 × 40 × 24."""

from functools import partial

from kofm_apps import estimate_ranks, kronecker_test, simulate
from tests.benchmarks.measure import seconds, show


def main():
    y = simulate(200, (40, 40, 24), seed=1).y
    baseline = seconds(lambda: kronecker_test(y, 2, modes=(1, 2)))
    for method, most in (("itip", 5), ("rtfa", 5), ("bcorth", 20)):
        time = seconds(partial(estimate_ranks, y, method, seed=1))
        show(f"{method} / kronecker_test", time / baseline, f"at most {most}", f"{time:.2f} s against {baseline:.2f} s")

"""The choice of a model, and the shift test at the ranks that it chooses or at high ones.

The year of weekday counts is real if KOFM_TEST_DATA names the publishers' files, and otherwise made up.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

from data_loaders import load_tensor
from kofm_apps import choose_model, kronecker_test, shift_test, simulate
from tests.benchmarks.measure import in_process, seconds, show

WEEKDAYS = 261
ZONES = 69


def weekday_counts():
    folder = os.environ.get("KOFM_TEST_DATA")
    if folder:
        y = load_tensor(Path(folder, "taxi/manhattan_daily"), time_axis=-1, start="2018-01-01", frequency="daily")
        y = y.sel(time="2019")
        return y.values[y.indexes["time"].day_of_week < 5]
    truth = simulate(WEEKDAYS, (ZONES, ZONES), ranks=8, departure=0.3, seed=1).common
    return np.random.default_rng(1).poisson(np.exp(3 + truth / truth.std() / 2))


def child(path, ranks):
    warnings.simplefilter("ignore")
    y = np.load(path)
    print(seconds(lambda: shift_test(y, ranks), repeats=3 if ranks == 2 else 1))


def main():
    warnings.simplefilter("ignore")
    y = simulate(138, (10, 10), seed=1).y
    rule = seconds(lambda: kronecker_test(y, 2), repeats=20)
    choice = seconds(lambda: choose_model(y), repeats=5)
    show("choose_model / kronecker_test, 138 x 10 x 10", choice / rule, "at most 75", f"{choice:.3f} s")

    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "counts.npy"))
        np.save(path, weekday_counts())
        runs = {ranks: in_process(f"from {__name__} import child; child(*{(path, ranks)!r})") for ranks in (2, 8, "cv")}
    least = float(runs.pop(2)[0])
    for ranks, (output, peak) in runs.items():
        detail = f"{float(output):.1f} s against {least:.2f} s, in {peak:.2f} GB of 1.5"
        show(f"shift_test on weekday counts, ranks {ranks} / ranks 2", float(output) / least, "at most 60", detail)

    y = simulate(200, (3,) * 6, seed=1).y
    rule = seconds(lambda: kronecker_test(y, 2), repeats=1)
    shift = seconds(lambda: shift_test(y), repeats=1)
    show("shift_test / kronecker_test, six modes of length 3", shift / rule, "seconds", f"{shift:.1f} s")

"""The paper's rule and the rank estimators on counts of the paper's taxi size. The literal oracle needs 5 GB."""

import json
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

from data_loaders import load_tensor
from kofm_apps import estimate_ranks, kronecker_test
from tests import oracle
from tests.benchmarks.measure import in_process, seconds, show
from tests.benchmarks.taxi_size import write_counts

CALLS = {
    "oracle": lambda y: oracle.kronecker_test(y, (2, 2, 2), (1, 2))[:2],
    "rule": lambda y: kronecker_test(y, 2, modes=(1, 2)).to_frame()[["alpha_hat", "q_hat"]].T,
    "all modes": lambda y: kronecker_test(y, 2).q_hat,
    "pass": lambda y: float(y.astype(float).sum()),
    "tenth": lambda y: kronecker_test(y[:126], 2, modes=(1, 2)).q_hat,
} | {name: lambda y, name=name: estimate_ranks(y, name, seed=1).ranks for name in ("itip", "rtfa", "bcorth")}


def child(name, path, mode, repeats):
    warnings.simplefilter("ignore")
    y, values = np.load(path, mmap_mode=mode), []
    time = seconds(lambda: values.append(CALLS[name](y)), repeats)
    print(json.dumps([time, np.asarray(values[0]).tolist()]))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "counts.npy"))
        write_counts(path)

        def measure(name, mode=None, repeats=3):
            output, peak = in_process(f"from {__name__} import child; child(*{(name, path, mode, repeats)!r})")
            return *json.loads(output), peak

        literal, wanted, literal_peak = measure("oracle", repeats=1)
        rule, found, peak = measure("rule")
        np.testing.assert_allclose(found, wanted, atol=1e-12)
        show("oracle / kronecker_test", literal / rule, "at least 8", f"{literal:.1f} s against {rule:.2f} s")
        show("kronecker_test / one pass in float64", rule / measure("pass")[0], "at most 25")
        show("peak GB", peak, "at most 1", f"the oracle takes {literal_peak:.1f}")
        show("peak GB, memory-mapped", measure("rule", "r", 1)[2], "no more")
        show("1,260 periods / 126", rule / measure("tenth")[0], "at most 12")
        for name in ("all modes", "itip", "rtfa", "bcorth"):
            time, _, peak = measure(name, repeats=1)
            show(f"{name} / kronecker_test", time / rule, "none", f"{peak:.2f} GB")

        if folder := os.environ.get("KOFM_TEST_DATA"):
            y = load_tensor(Path(folder, "taxi/manhattan_hourly"))
            hours = y.values[y.indexes["time"].day_of_week < 5].astype(np.uint16)
            np.save(path, np.moveaxis(hours.reshape(-1, 24, *y.shape[1:]), 1, -1).copy())
            rule = measure("rule")[0]
            show("real weekdays: kronecker_test / one pass", rule / measure("pass")[0], "at most 25", f"{rule:.2f} s")

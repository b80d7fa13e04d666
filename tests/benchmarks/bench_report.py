"""The default portfolio report and ``kofm demo``, beside the release's, which git takes from the history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median

from kofm_apps.studies.portfolios.demo import write_french_files
from tests.benchmarks.measure import show

ROOT = Path(__file__).parents[2]
RELEASE = "544c38e"
SOURCES = ("data_loaders", "kofm_apps", "notebooks")
REPEATS = int(os.environ.get("KOFM_BENCHMARK_REPEATS", "3"))
TARGET = "at most 1"
REAL_FILES = {
    "value_file": "grids/size_bm_value_2024.csv",
    "equal_file": "grids/size_bm_equal_2024.csv",
    "market": "library/202604_F-F_Research_Data_Factors_CSV.zip",
    "five_factors": "library/202510_F-F_Research_Data_5_Factors_2x3_CSV.zip",
}
"""What a default run downloads, as far as KOFM_TEST_DATA has it."""


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        trees = {"released": released(folder / "released"), "ours": ROOT}
        inputs = [f"-p{name}={file}" for name, file in write_french_files(folder).items()]
        for tree in trees.values():
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", *SOURCES, "_kofm_base"], cwd=tree, capture_output=True
            )
        compare("kofm run fama_french", ["run", "fama_french", *inputs], trees, folder / "report")
        if data := os.environ.get("KOFM_TEST_DATA"):
            real = [f"-p{name}={Path(data, 'french', file).resolve()}" for name, file in REAL_FILES.items()]
            compare("the same on French's files", ["run", "fama_french", *real], trees, folder / "real")
        compare("kofm demo", ["demo"], trees, folder / "demo")


def released(folder):
    done = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        sys.exit(f"This needs a clone whose history has commit {RELEASE}.")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def compare(what, arguments, trees, folder):
    """Take turns, so that a change in the machine's load meets both alike."""
    times = {name: [] for name in trees}
    for repeat in range(REPEATS):
        for name, tree in trees.items():
            times[name].append(timed(arguments, tree, folder / f"{name}{repeat}"))
    before, after = (replications(folder / f"{name}0") for name in trees)
    assert before, "the release's reports name no replications"
    assert all(after[report] >= count for report, count in before.items()), (before, after)
    for clock, (kind, target) in enumerate([("wall clock", TARGET), ("CPU", "none")]):
        old, new = (median(each[clock] for each in times[name]) for name in trees)
        show(f"{what} / the release's, {kind}", new / old, target, f"{new:.1f} s against {old:.1f} s")
    print(f"  replications: {after}, against {before}")


def timed(arguments, tree, folder):
    """Return the seconds of a command by the clock and on all processors. The cache is empty: no checkpoint helps."""
    folder.mkdir(parents=True)
    environment = os.environ | {"PYTHONPATH": str(tree), "KOFM_CACHE": str(folder / "cache"), "KOFM_OFFLINE": "1"}
    command = [sys.executable, "-m", "kofm_apps", *arguments, "--out", "out"]
    started, used = time.perf_counter(), processor_seconds()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - started, processor_seconds() - used


def processor_seconds():
    times = os.times()
    return times.children_user + times.children_system


def replications(folder):
    """Return the fewest replications behind any figure of each report that has some."""
    found = {}
    for file in sorted(folder.glob("out/**/results.json")):
        counts = list(counts_in(json.loads(file.read_bytes())))
        name = json.loads(file.with_name("manifest.json").read_bytes())["notebook"]
        if counts:
            found[name] = min(counts)
    return found


def counts_in(value):
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            if key == "replications" and isinstance(item, int):
                yield item
            yield from counts_in(item)

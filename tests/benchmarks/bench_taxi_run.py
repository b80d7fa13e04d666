"""The whole taxi study on 60 generated months, from an empty cache. It needs about 3 GB of disk."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from tests.benchmarks.measure import show
from tests.benchmarks.taxi_size import write_trips
from tests.notebooks import KOFM


def main():
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "trips").mkdir()
        for month in pd.period_range("2018-01", "2022-12", freq="M"):
            rows = 7_900_000 if month < pd.Period("2020-03") else 2_200_000  # 280 million in all
            write_trips(Path(scratch, "trips", f"yellow_tripdata_{month}.parquet"), month, rows)
        started, peak, shared_once = time.perf_counter(), 0, 0
        environment = os.environ | {"KOFM_CACHE": str(Path(scratch, "cache")), "KOFM_OFFLINE": "1"}
        run = psutil.Popen(
            [*KOFM, "run", "nyc_taxi", "-psource=trips"], cwd=scratch, env=environment, stdout=subprocess.DEVNULL
        )
        while run.poll() is None:
            with suppress(psutil.Error):
                used = [process.memory_full_info() for process in [run, *run.children(recursive=True)]]
                peak = max(peak, sum(each.rss for each in used))
                shared_once = max(shared_once, sum(getattr(each, "pss", each.rss) for each in used))
            time.sleep(0.05)
        assert run.returncode == 0
        cached = sum(path.stat().st_size for path in Path(scratch, "cache").rglob("*.zip")) / 1e6
        show(
            "peak GB of all processes",
            peak / 1e9,
            "under 2",
            f"{time.perf_counter() - started:.0f} s; cache {cached:.0f} MB",
        )
        show("the same, with the pages that forks share counted once", shared_once / 1e9, "under 2")

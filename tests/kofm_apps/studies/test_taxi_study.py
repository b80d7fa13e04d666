import os
import threading

import joblib
import numpy as np
import psutil
import pytest
from kofm_apps.studies.taxi.study import taxi_study
from numpy.testing import assert_allclose

from kofm_apps import KofmError, kronecker_test, shift_test
from kofm_apps.errors import TrendWarning
from kofm_apps.studies.preparation import prepare
from kofm_apps.studies.taxi import text as taxi_text
from kofm_apps.studies.taxi.data import load_taxi_data
from kofm_apps.workbook.catalog import NOTEBOOKS
from tests.trips import ZONES, counted, parquet, trips

ORDER = (
    "127 128 153 120 243 244 116 42 152 166 41 74 194 24 151 238 75 239 43 236 263 143 142 262 50 237 141 140 202 163 "
    "48 230 161 162 229 246 100 68 186 233 164 170 90 234 137 158 249 107 113 224 114 125 79 211 4 144 231 148 232 13 "
    "261 45 209 87 12 88 105 104 103"
)


def assert_matches(data, reference):
    for y, kind in zip(data.series.values(), ("business", "non_business"), strict=True):
        test, wanted = kronecker_test(y, 2, modes=("pickup", "dropoff")), reference[kind]
        assert list(y.shape) == wanted["shape"]
        assert_allclose([test.alpha_hat, test.q_hat], [wanted["alpha_hat"], wanted["q_hat"]], atol=1e-8, rtol=0)


def test_daily_manhattan_matches_the_reference_and_its_break_is_warned_of(real, expected):
    data = load_taxi_data(counts=real / "taxi/manhattan_daily", start="2018-01-01", zones=[*map(int, ORDER.split())])
    assert_matches(data, expected["manhattan_daily"])
    with pytest.warns(TrendWarning, match="at 2020-03"):
        shift_test(data.first, 2)


def test_hourly_chicago_matches_the_reference(real, expected):
    data = load_taxi_data(counts=real / "taxi/chicago_hourly", start="2019-01-01", frequency="hourly")
    assert_matches(data, expected["chicago_hourly"])


def test_trips_and_ready_made_counts_give_one_series_and_sparse_ones_a_warning(tmp_path):
    (tmp_path / "yellow_tripdata_2019-03.parquet").write_bytes(parquet(trips("2019-03")))
    from_trips = load_taxi_data(tmp_path, zones=ZONES)
    hourly = counted(trips("2019-03"), "2019-03").transpose(1, 2, 0, 3).reshape(3, 3, -1)
    np.save(tmp_path / "counts.npy", hourly[::-1, ::-1])
    given = {"counts": tmp_path / "counts.npy", "zones": ZONES[::-1], "frequency": "hourly"}
    ready = load_taxi_data(**given, start="2019-03-01")
    assert [len(y) for y in ready.series.values()] == [21, 10]
    assert all(y.equals(ready.series[kind]) for kind, y in from_trips.series.items())
    assert "sparse" in taxi_text.sparsity(taxi_study(ready, ("pickup", "dropoff"), 1))[0]
    with pytest.raises(KofmError, match="no dates"):
        load_taxi_data(**given)
    with pytest.raises(KofmError, match="not both"):
        load_taxi_data(tmp_path, **given)


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_though_a_worker_is_lost(server, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    months = ["2019-01", "2019-02", "2019-03"]
    server.files = {f"yellow_tripdata_{month}.parquet": parquet(trips(month, 20_000)) for month in months}
    february = "yellow_tripdata_2019-02.parquet"
    server.faults[february] = ["stall"]
    window = {"start": "2019-01", "end": "2019-03", "zones": ZONES}
    theirs = tmp_path / "workers"
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env={"KOFM_CACHE": str(theirs)}, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid)

        def lose_the_worker_that_stalls():
            server.stalled.wait(60)
            for pid in pids.values():
                worker = psutil.Process(pid)
                if server.stalled_port in [each.laddr.port for each in worker.net_connections("tcp")]:
                    worker.kill()

        def tasks():
            return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

        threading.Thread(target=lose_the_worker_that_stalls, daemon=True).start()
        address = cluster.scheduler_address
        prepare("nyc_taxi", NOTEBOOKS["nyc_taxi"].resolve(window | {"scheduler": address}))
        assert server.requests.count(february) == 2
        assert not all(map(psutil.pid_exists, pids.values()))
        assert len(list(theirs.rglob("*.parquet"))) == 3
        client.wait_for_workers(2)
        before = tasks()
        data = load_taxi_data(**window, scheduler=address)
        assert tasks() == before  # the counts came home
        on_dask = taxi_study(data, ranks=1, replications=6, scheduler=address)
        assert tasks() > before

    monkeypatch.setenv("KOFM_CACHE", str(tmp_path / "another"))
    local = load_taxi_data(**window)
    assert all(y.identical(local.series[kind]) for kind, y in data.series.items())
    with joblib.parallel_config(backend="sequential"):
        assert taxi_study(local, ranks=1, replications=6).to_dict() == on_dask.to_dict()

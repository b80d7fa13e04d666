"""Sweeps and jobs on a Dask cluster on loopback, which loses a worker."""

import logging
import os
import threading
from contextlib import suppress
from functools import partial

import joblib
import numpy as np
import pytest
from kofm_apps.studies.taxi.study import taxi_study
from numpy.testing import assert_array_equal

from kofm_apps import KofmError, run_sweep
from kofm_apps.parallel import cluster, run_jobs
from kofm_apps.studies.taxi.data import load_taxi_data
from kofm_apps.workbook._execution import remote
from tests.notebooks import own_notebook
from tests.trips import ZONES, parquet, trips

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
MONTHS = ["2019-01", "2019-02", "2019-03"]

# The first kernel that finds the file "trap" ends the worker that started it.
NOTEBOOK = """
import os, time, psutil
from kofm_apps import kronecker_test, simulate
try:
    os.remove("trap")
except FileNotFoundError:
    pass
else:
    psutil.Process().parent().kill()
    time.sleep(60)
print(kronecker_test(simulate(60, (6, 6), seed=size).y, 2).to_dict(), open(label).read())
"""


@pytest.fixture(scope="module")
def address(no_network):
    import dask
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})  # or a slow restart is given up
    with patience, LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as local:
        yield local.scheduler_address


def test_a_sweep_gives_the_local_numbers_though_a_worker_is_lost(address, tmp_path, write, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own_notebook(tmp_path, NOTEBOOK)
    write("data", "x.txt")
    config = write("notebook: mine.ipynb\nparameters: {label: x.txt}\ngrid: {size: [1, 2]}", "s.yaml").name
    here = run_sweep(config, out="here")
    write("", "trap")
    there = run_sweep(config, out="there", scheduler=address)
    assert not (tmp_path / "trap").exists()
    assert repr(there) == "2 done, 0 skipped, 0 failed"
    assert [each.run.results for each in there.outcomes] == [each.run.results for each in here.outcomes]
    assert here.outcomes[0].run.results != here.outcomes[1].run.results


def test_jobs_with_large_arrays_survive_a_lost_worker(address, write):
    trap = write("", "trap")

    def total(values, number):
        if number == 3 and trap.exists():
            trap.unlink()
            os._exit(1)
        return (values * number).sum()

    values = np.random.default_rng(1).normal(size=100_000)
    with cluster(address):
        totals = list(run_jobs(total, [(values, number) for number in range(20)]))
    assert not trap.exists()
    assert_array_equal(totals, [(values * number).sum() for number in range(20)])


def test_a_jobs_error_comes_home_as_it_is(address):
    with cluster(address), pytest.raises(ZeroDivisionError):
        list(run_jobs(partial(divmod, 1), [(0,)]))


def test_a_lost_scheduler_gives_a_message_and_no_traceback(caplog):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **options) as local, cluster(local.scheduler_address):
        logging.getLogger("distributed").addHandler(caplog.handler)
        threading.Timer(0.5, local.close).start()
        for _ in range(2):  # while waiting for a result, and when the next job is sent
            with pytest.raises(KofmError, match="scheduler was lost"):
                list(run_jobs(abs, [(1,)]))
    logging.getLogger("distributed").removeHandler(caplog.handler)
    assert [each for each in caplog.records if each.exc_info] == []


def test_a_worker_that_read_another_vintage_fails_the_run():
    with pytest.raises(KofmError, match=r"does not have this machine's a\.zip"):
        remote._check_inputs([{"source": "a.zip", "sha256": "new"}], {"old"})


def test_the_taxi_study_survives_workers_lost_as_they_count_and_replicate(address, tmp_path, write, monkeypatch):
    from distributed import Client, WorkerPlugin

    trap = tmp_path / "trap"

    class Trap(WorkerPlugin):
        """Ends the first worker that has finished a task while the file is there, before it hands in the result."""

        def transition(self, key, start, finish, **_):
            if (start, finish) == ("executing", "memory"):
                with suppress(FileNotFoundError):
                    trap.unlink()
                    os._exit(1)

    months = [write(parquet(trips(month, 20_000)), f"yellow_tripdata_{month}.parquet") for month in MONTHS]

    def study(name, scheduler=None, arm=lambda: None):
        monkeypatch.setenv("KOFM_CACHE", str(tmp_path / name))
        arm()
        data = load_taxi_data(months, zones=ZONES, scheduler=scheduler)
        assert not trap.exists()
        arm()
        return taxi_study(data, ranks=1, replications=6, scheduler=scheduler).to_dict()

    with joblib.parallel_config(backend="sequential"):
        here = study("here")
    with Client(address, set_as_default=False) as client:
        client.register_plugin(Trap(), name="trap")
        there = study("there", address, trap.touch)
        client.unregister_worker_plugin("trap")
    assert not trap.exists()
    assert there == here

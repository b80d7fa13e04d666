"""Runs that are interrupted, killed, or share a folder."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from kofm_apps import KofmError, run_notebook, run_sweep
from kofm_apps.workbook import sweep_index
from kofm_apps.workbook._execution import session
from kofm_apps.workbook._execution.job import spec_for
from kofm_apps.workbook.publish import _publish_or_keep, check_destination, publish
from kofm_apps.workbook.runner import preflight
from kofm_apps.workbook.sweep_config import read_config
from tests.notebooks import KOFM, own_notebook, snapshot, wait_until

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
NAMES = ["report.html", *(f"tables/{number}.csv" for number in range(20))]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def stage(folder, label):
    names = [*NAMES, f"only_{label}.txt"]
    (folder / label / "tables").mkdir(parents=True)
    manifest = {
        "format_version": 1,
        "notebook": label,
        "parameters": {},
        "inputs": [],
        "versions": {},
        "outputs": names,
    }
    (folder / label / "manifest.json").write_text(json.dumps(manifest))
    for name in names:
        (folder / label / name).write_text(label)
    return folder / label, names


def test_runs_that_finish_together_leave_one_whole_run(tmp_path):
    runs = [stage(tmp_path, label) for label in "abc"]
    wholes = [snapshot(folder) for folder, _ in runs]
    together = threading.Barrier(len(runs))
    failures = []

    def finish(folder, names, out):
        together.wait()
        try:
            check_destination(out)
            publish(folder, names, out)
        except ValueError as error:
            failures.append(error)

    for attempt in range(10):
        threads = [threading.Thread(target=finish, args=(*run, tmp_path / str(attempt))) for run in runs]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert snapshot(tmp_path / str(attempt)) in wholes
    assert failures == []


def test_a_finished_run_is_kept_if_an_earlier_table_is_held_open(tmp_path, monkeypatch):
    out = tmp_path / "out"
    publish(*stage(tmp_path, "a"), out)
    before, replace = snapshot(out), Path.replace

    def held(self, target):
        if target == out / "tables/9.csv":
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(KofmError, match=r"unchanged.*new results are in .*out-new"):
        _publish_or_keep(*stage(tmp_path, "b"), out)
    assert snapshot(out) == before
    assert snapshot(tmp_path / "out-new") == snapshot(tmp_path / "b")


def test_a_file_whose_name_changed_its_case_is_still_the_runs_own(tmp_path):
    publish(*stage(tmp_path, "A"), tmp_path / "out")
    with suppress(FileExistsError):  # as Windows and macOS see it
        os.link(tmp_path / "out/only_A.txt", tmp_path / "out/only_a.txt")
    publish(*stage(tmp_path / "later", "a"), tmp_path / "out")
    assert snapshot(tmp_path / "out") == snapshot(tmp_path / "later/a")


@pytest.mark.slow
def test_a_slow_kernel_is_not_said_to_have_died(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "_PATIENCE", 1)
    monkeypatch.setattr(session, "spec_for", lambda _, more: spec_for(["-c", "import time; time.sleep(30)"], more))
    with pytest.raises(KofmError, match="has not started after 1 s"):
        run_notebook(own_notebook(tmp_path, "1"), out=tmp_path / "out")


@pytest.mark.slow
def test_a_kill_among_the_renames_is_undone(tmp_path):
    out = tmp_path / "out"
    publish(*stage(tmp_path, "a"), out)
    before = snapshot(out)
    folder, names = stage(tmp_path, "b")
    code = f"""
import os, pathlib
from kofm_apps.workbook.publish import publish
replace = pathlib.Path.replace
pathlib.Path.replace = lambda self, target: os._exit(9) if target.name == "9.csv" else replace(self, target)
publish(pathlib.Path({str(folder)!r}), {names!r}, pathlib.Path({str(out)!r}))
"""
    assert subprocess.call([sys.executable, "-c", code]) == 9
    assert not (out / "manifest.json").exists()
    check_destination(out)
    assert snapshot(out) == before


@pytest.mark.slow
@posix_only
def test_ctrl_c_stops_a_sweep_which_resumes(tmp_path, write):
    code = "import os, time\nopen(label, 'w').close()\nwhile size and os.path.exists('hold'):\n    time.sleep(1)"
    own_notebook(tmp_path, code)
    write("", "hold")
    grid = "[{label: a, size: 0}, {label: b, size: 1}, {label: c, size: 0}]"
    config = write(f"notebook: mine.ipynb\nout: runs\ngrid:\n  case: {grid}", "s.yaml")
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen([*KOFM, "run", "--config", config, "--jobs", "1"], **options) as sweep:
        wait_until((tmp_path / "b").exists)
        kernels = psutil.Process(sweep.pid).children(recursive=True)
        sweep.send_signal(signal.SIGINT)
        said = sweep.communicate(timeout=20)[1]
    assert sweep.returncode == 130
    assert "2 of 3 runs unfinished. Run it again to resume" in said
    assert "Traceback" not in said
    assert not any(map(is_alive, kernels))
    assert pd.read_csv(tmp_path / "runs/index.csv")["status"].tolist() == ["done", "stopped", "stopped"]
    (tmp_path / "hold").unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        assert [each.status for each in run_sweep(config).outcomes] == ["skipped", "done", "done"]


def test_a_sweep_simulates_nothing_while_it_checks_and_a_stop_there_leaves_an_index(write, cache, monkeypatch):
    def check_one(notebook, given, folder, refresh):
        if given["seed"] == 2:
            raise KeyboardInterrupt
        return preflight(notebook, given, folder, refresh=refresh)

    monkeypatch.setattr("kofm_apps.workbook.sweep.preflight", check_one)
    config = write("notebook: monte_carlo\nout: runs\ngrid: {seed: [1, 2]}", "s.yaml")
    with pytest.raises(KeyboardInterrupt):
        run_sweep(config, refresh=True)
    assert not list(cache.rglob("*.json"))
    assert pd.read_csv(config.parent / "runs/index.csv")["status"].tolist() == ["stopped", "stopped"]


STARTING = """
import signal, time
from kofm_apps.parallel import run_jobs
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    list(run_jobs(time.sleep, [(100,)] * 4, 2))
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.slow
@posix_only
def test_ctrl_c_while_workers_start_prints_nothing():
    def a_worker_is_importing():
        with suppress(psutil.Error):
            workers = [each for each in psutil.Process(parent.pid).children() if "popen_loky" in str(each.cmdline())]
            return any(each.cpu_times().user > 0.05 for each in workers)

    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", STARTING], start_new_session=True, **streams) as parent:
        wait_until(a_worker_is_importing)
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.communicate(timeout=60) == ("stopped\n", "")


WORKERS = """
import time
from kofm_apps.parallel import run_jobs
def rest(name):
    open(name, "w").close()
    time.sleep(100)
list(run_jobs(rest, [("one",), ("two",)], 2))
"""


@posix_only
def test_removing_a_killed_runs_files_writes_no_log_among_them(tmp_path):
    scratch = tmp_path / "scratch"
    (scratch / "report").mkdir(parents=True)
    code = f"""
import pathlib
from kofm_apps.workbook._execution import inside, reading
reading.watch_files(pathlib.Path({str(scratch)!r}))
inside._leave_nothing({str(scratch)!r})
"""
    environment = os.environ | {"KOFM_READING_LOG": str(scratch / "reading")}
    ended = subprocess.call([sys.executable, "-c", code], cwd=tmp_path, env=environment, start_new_session=True)
    assert ended == -signal.SIGKILL
    assert not scratch.exists()


OWN_CHILD = """
import subprocess, sys
subprocess.call([sys.executable, "-c", "import time; open('two', 'w'); time.sleep(100)"])
"""


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("where", ["library", "notebook"])
def test_no_process_outlives_a_kill(where, tmp_path):
    command = [sys.executable, "-c", WORKERS]
    if where == "notebook":
        command = [*KOFM, "run", own_notebook(tmp_path, OWN_CHILD)]
    (tmp_path / "temporary").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "temporary")}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL) as parent:
        wait_until((tmp_path / "two").exists)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        assert len(children) >= 2
        wait_until(lambda: not any(map(is_alive, children)), 20)
    assert not list(tmp_path.glob("temporary/kofm-*"))


def test_an_index_that_is_held_open_stops_nothing(tmp_path, write, monkeypatch, capsys):
    plan = read_config(write("notebook: tutorial\ngrid: {seed: [1]}", "s.yaml"))
    index = sweep_index._Index(plan, tmp_path)
    index.write([sweep_index.Outcome(plan.points[0], "waiting")])
    outcomes = [sweep_index.Outcome(plan.points[0], "failed")]
    replace = Path.replace

    def held(self, target):
        if target.name == "index.csv":
            raise PermissionError(13, "in use")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held)
        index.write(outcomes)
        index.write(outcomes)
    assert capsys.readouterr().err.count("index.csv cannot be replaced") == 1
    assert pd.read_csv(tmp_path / "index.new.csv")["status"].tolist() == ["failed"]
    assert 'href="index.new.csv"' in (tmp_path / "index.html").read_text(encoding="utf-8")
    index.write(outcomes)
    assert sorted(snapshot(tmp_path)) == ["index.csv", "index.html", "s.yaml"]

"""What a release stored opens, and is used. make_stored.py wrote the files at that commit."""

import json
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from data_loaders import load_portfolios, load_taxi
from kofm_apps import __version__, rerun
from kofm_apps.simulation import runner
from kofm_apps.workbook.manifest import read_manifest
from tests.files import VALUE
from tests.notebooks import snapshot
from tests.released.interface import RELEASES
from tests.released.make_numbers import leaves
from tests.released.make_stored import CASES, REPLICATIONS, SORT
from tests.trips import ZONES, counted, trips


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "stored" / request.param, tmp_path / "stored")
    monkeypatch.setenv("KOFM_CACHE", str(folder / "cache"))
    return folder


def test_counts_are_read_without_their_trips(stored):
    before = snapshot(stored)
    y = load_taxi(start="2019-02", end="2019-02", zones=ZONES)
    assert_array_equal(y, counted(trips("2019-02"), "2019-02"))
    assert (y.attrs["rows"], y.attrs["outside_month"]) == (600, 2)
    assert snapshot(stored) == before


def test_both_vintages_are_read(stored):
    before = snapshot(stored)
    assert_array_equal(load_portfolios(SORT), VALUE)
    assert_array_equal(load_portfolios(SORT, vintage="2010-12"), VALUE[:14])
    assert snapshot(stored) == before


@pytest.mark.parametrize("procedure", ["rule", "search"])
def test_checkpoints_are_used_and_are_what_is_computed_today(procedure, stored, monkeypatch):
    case = CASES[procedure]
    fresh = runner.run_cases([case], REPLICATIONS, 1, n_jobs=1)[case]
    monkeypatch.setattr(runner, "run_jobs", lambda *_: pytest.fail("The stored rows were computed again."))
    kept = runner.run_cases([case], REPLICATIONS, 1, n_jobs=1, checkpoints=stored / "cache/v1/monte_carlo")[case]
    assert kept.equals(fresh)


def test_no_checkpoint_gives_a_stale_number(stored):
    case = CASES["both"]
    fresh = runner.run_cases([case], REPLICATIONS, 1, n_jobs=1)[case]
    kept = runner.run_cases([case], REPLICATIONS, 1, n_jobs=1, checkpoints=stored / "cache/v1/monte_carlo")[case]
    assert_array_equal(kept, fresh)


@pytest.mark.slow
def test_a_run_is_rerun_to_the_same_results_and_can_be_replaced(stored):
    before = json.loads((stored / "run/results.json").read_bytes())
    second = rerun(stored / "run")
    assert second.inputs == ()
    after = dict(leaves(second.run.results))
    for change in before.get("single_periods", {}).get("changes", []):
        if (change["test"], change["level"]) == ("shift", 0.01):
            change["after"] = "cannot tell"  # corrected: the 99 periods that are left cannot reject at 1%
    for path, value in leaves(before):
        if "notes" in path or "shift" in path:  # the shift test's figures are a corrected result
            continue
        if isinstance(value, float):
            assert after[path] == pytest.approx(value, rel=1e-8, abs=1e-10), path
        else:
            assert after[path] == value, path
    for series, test in before["tests"].items():
        assert set(test["shift"]) <= set(second.run.results["tests"][series]["shift"])

    rerun(second.run, out=stored / "run")
    files = set(snapshot(stored / "run")) - {"manifest.json"}
    assert files == set(read_manifest(stored / "run")["outputs"])


def test_a_sweep_cannot_take_a_released_run_for_a_current_one(stored):
    assert read_manifest(stored / "run")["versions"]["kofm-apps"] != __version__

"""Students' copies of the released notebooks still run, and give the numbers that make_numbers.py recorded."""

import json
import re
from pathlib import Path

import pytest

from tests.released.make_numbers import QUICK, leaves, numbers, run_copy

RECORDS = Path(__file__).with_name("numbers") / "544c38e"
pytestmark = pytest.mark.slow


def recorded(name):
    return json.loads((RECORDS / f"{name}.json").read_bytes())


def changed(before, after):
    """List the numbers that differ. A p-value may have risen a little, since the given split is now tried too."""
    differing = [path for path, value in before.items() if after.get(path) != pytest.approx(value, rel=1e-6, abs=1e-9)]
    risen = [path for path in differing if "/p_value" in path and 0 < after[path] - before[path] < 0.1]
    assert len(risen) <= 5
    return [path for path in differing if path not in risen]


@pytest.mark.parametrize("name", QUICK)
def test_a_copy_from_544c38e_gives_the_numbers_and_files_that_it_gave(name, tmp_path, cache):
    run = run_copy("544c38e", name, tmp_path)
    record = recorded(name)
    assert changed(record["numbers"], numbers(run.results)) == []
    assert set(record["outputs"]) <= set(run.manifest["outputs"])


@pytest.mark.parametrize("name", ["fama_french", "nyc_taxi", "own_data", "monte_carlo"])
def test_a_copy_from_7e6e290_gives_the_same_statistics(name, tmp_path, cache):
    run = run_copy("7e6e290", name, tmp_path)
    wanted = r"tests/.*/(q_hat/\d|shift/p_value)|tables/size/.*"
    if name == "own_data":  # it gives no ranks, and the shift test's default was corrected
        wanted = r"tests/.*/(q_hat|alpha_hat)/\d"
    before = {path: value for path, value in recorded(name)["numbers"].items() if re.fullmatch(wanted, path)}
    after = numbers(run.results)
    shared = {path: value for path, value in before.items() if path in after}
    assert len(shared) >= 3
    assert changed(shared, after) == []
    assert "<img" in run.report.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["fama_french", "nyc_taxi", "own_data"])
def test_todays_notebook_keeps_every_key_and_table(name, demo):
    """The demo runs on the same files. Whether a cell is flagged, or a period decides, depends on the ranks."""
    record = recorded(name)
    results = json.loads((demo / name / "results.json").read_bytes())
    now = {keys(path) for path, _ in leaves(results)}
    before = {keys(path.split("/")) for path in record["numbers"]}
    lost = {path for path in before - now if not any(path[:length] in now for length in range(1, len(path)))}
    assert sorted(path for path in lost if path[0] not in ("departures", "single_periods")) == []
    assert {path[0] for path in before} <= set(results)
    tables = {file for file in record["outputs"] if file.startswith("tables/")}
    assert sorted(file for file in tables if not (demo / name / file).exists()) == []


def keys(path):
    """Drop the positions in lists, and the lengths of windows."""
    return tuple(str(key) for key in path if not str(key).isdecimal())


def test_a_copy_of_the_first_tutorial_runs(tmp_path, cache):
    assert "figures/sliders.png" in run_copy("7e6e290", "tutorial", tmp_path).manifest["outputs"]

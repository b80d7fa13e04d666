"""Students' copies of the released notebooks still run, and give the numbers that make_numbers.py recorded."""

import json
import re
from pathlib import Path

import pytest

from tests.released.make_numbers import QUICK, numbers, run_copy

RECORDS = Path(__file__).with_name("numbers") / "544c38e"
pytestmark = pytest.mark.slow


def recorded(name):
    return json.loads((RECORDS / f"{name}.json").read_bytes())


def changed(before, after):
    return [path for path, value in before.items() if after.get(path) != pytest.approx(value, rel=1e-6, abs=1e-9)]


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
    before = {path: value for path, value in recorded(name)["numbers"].items() if re.fullmatch(wanted, path)}
    after = numbers(run.results)
    shared = {path: value for path, value in before.items() if path in after}
    assert len(shared) >= 3
    assert changed(shared, after) == []
    assert "<img" in run.report.read_text(encoding="utf-8")


def test_a_copy_of_the_first_tutorial_runs(tmp_path, cache):
    assert "figures/sliders.png" in run_copy("7e6e290", "tutorial", tmp_path).manifest["outputs"]

import csv
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kofm_apps import kronecker_test, run_notebook, simulate
from tests import oracle
from tests.notebooks import kofm

LABELS = ["=1+1", "<b>x</b> & 5%", "$x_1$ | *é*", r"\input{a}"]
Y = simulate(100, (4, 11), 1, departure=0.5, seed=1).y


@pytest.fixture
def table(tmp_path):
    names = ["month", "=2+2", "<i>kind</i> $"]
    index = pd.MultiIndex.from_product(
        [pd.period_range("2000-01", periods=100, freq="M"), LABELS, range(11)], names=names
    )
    pd.Series(Y.ravel(), index, name="<u>sales</u>").to_csv(tmp_path / "<s>ventes é.csv")
    return tmp_path / "<s>ventes é.csv"


@pytest.mark.slow
def test_the_command_prints_the_verdict_or_json(table):
    answer, size, advice, blank, *_ = kofm("test", table).stdout.splitlines()
    assert "act separately? No (p ≤ 0.010)" in answer
    assert "The gap is" in size
    assert (advice.startswith("Use the free model"), blank) == (True, "")
    printed = kofm("test", table, "--ranks", 1, "--full").stdout
    assert "100 (time) x 4 (=2+2) x 11 (<i>kind</i> $)" in printed
    assert f"H0 is {kronecker_test(Y, 1).verdict()} (reject when" in printed
    assert "p ≤ 0.010: H0 is rejected at 1% and 5%" in printed
    result = json.loads(kofm("test", table, "--ranks", 1, "--json", "--value", "<U>Sales</U>").stdout)
    assert_allclose(result["q_hat"], oracle.kronecker_test(Y, (1, 1), (1, 2))[1])
    assert result["shift"]["p_value"] == 0.01


@pytest.mark.slow
def test_the_command_names_an_absent_cell_and_its_remedy_works(table):
    pd.read_csv(table).drop(index=5).to_csv(table, index=False)
    refused = kofm("test", table, "--ranks", 1)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "absent" in refused.stderr
    assert "Traceback" not in refused.stderr
    assert "Cells filled: 1 of" in kofm("test", table, "--ranks=1", "--absent=nan", "--missing=impute").stdout


def test_the_command_takes_frenchs_files(real, expected):
    name, window = "size_bm_value_2024.csv", ["--start", "2010-01", "--end", "2021-06"]
    result = json.loads(kofm("test", real / "french/grids" / name, "--ranks", 2, *window, "--json").stdout)
    assert_allclose(result["q_hat"], expected["portfolios"][name]["returns"]["q_hat"], atol=1e-8)


@pytest.mark.slow
def test_labels_stay_text_in_every_output(table, tmp_path, browser):
    run = run_notebook("own_data", {"path": table, "ranks": 1, "replications": 0}, out=tmp_path / "out")
    assert_allclose(run.results["tests"]["Your series"]["q_hat"], oracle.kronecker_test(Y, (1, 1), (1, 2))[1])
    page = browser.new_page()
    page.goto(run.report.as_uri())
    assert page.locator("b, i, u, s").count() == 0
    assert all(label in page.locator("main").inner_text() for label in [*LABELS, table.name, "<i>kind</i> $"])
    cells = [
        c
        for path in run.folder.glob("tables/*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").split("\n"))
        for c in row
    ]
    assert "'=2+2" in cells
    assert not np.char.startswith(cells, "=").any()
    latex = (run.folder / "tables/modes.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} \& 5\%" in latex
    assert r"\input" not in latex
    assert "<b>" not in (run.folder / "summary.md").read_text("utf-8")

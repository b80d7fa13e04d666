"""`Report.add`: what it shows and files, and the finding that follows from it."""

import json
from functools import cache
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd
import pytest

import kofm_apps
from data_loaders import load_factors, load_portfolios
from kofm_apps import KofmError, Report, check_robustness, choose_model, kronecker_test, shift_test, simulate
from kofm_apps.exhibits.filing import FOLDER_VARIABLE

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")
PRODUCT = simulate(100, (10, 10), seed=2).y
FREE = simulate(100, (10, 10), broken_modes=(1, 2), seed=1).y


@cache
def verdict(name):
    return shift_test({"product": PRODUCT, "free": FREE}[name])


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report that files into a folder, keeps its Markdown in `shown`, and draws nothing."""
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    shown = []
    with (
        matplotlib.rc_context(),
        mock.patch("IPython.display.display", lambda data, **_: shown.append(data["text/markdown"])),
        mock.patch.object(Report, "figure", lambda _, name, *__, **___: shown.append(f"Figure {name}")),
    ):
        report = Report("Title", heading=False)
        report.shown = shown
        yield report


def finding(report):
    report.finding()
    return report.shown[-1].split("\n\n")[1:]


def filed(report, folder):
    report.finish()
    return json.loads((folder / "results.json").read_bytes())


def test_the_few_lines_give_a_finding_files_and_provenance(report, tmp_path):
    returns = load_portfolios("example")
    choice = choose_model(returns)
    for result in (returns, kronecker_test(returns, 2), choice, shift_test(returns, choice)):
        report.add(result)
    (answer,) = finding(report)  # the rule is unreliable on 3 x 3, and stays out
    assert answer.startswith("Do size and value act separately in the value-weighted returns of these 9 portfolios?")
    assert f"{choice.predicted['free']:.1%}" in answer
    assert " Use the " in answer
    assert {"verdicts", "model_choice", "answers"} <= {path.stem for path in tmp_path.glob("tables/*.csv")}
    results = filed(report, tmp_path)
    assert results["tests"]["Value-weighted returns"]["shift"]["p_value"] == shift_test(returns).p_value
    assert returns.attrs["sha256"] in (tmp_path / "provenance.json").read_text()
    assert str(returns.values[100, 1, 1].round(2)) not in " ".join(report.shown).split()


def test_the_finding_follows_the_first_series_and_then_the_others(report):
    report.add({"Shops": verdict("product"), "Farms": verdict("free")})
    answer, others = finding(report)
    assert answer.startswith("Do rows and columns act separately in shops? They may")
    assert answer.count("Use the Kronecker model, with 2 × 2 factors") == 1
    assert others == "For farms, they do not act separately. Use the free model for farms."


def test_a_result_of_another_series_is_never_put_beside_the_first(report, tmp_path):
    report.add(PRODUCT)
    report.add(verdict("product"))
    report.add(kronecker_test(FREE, 2))
    report.add(choose_model(FREE))
    (answer,) = finding(report)
    assert "Use the Kronecker model" in answer
    assert list(filed(report, tmp_path)["tests"]) == ["Another series"]


def test_a_second_result_of_one_series_loses_nothing(report, tmp_path):
    report.add(verdict("product"))
    report.add(shift_test(PRODUCT, 1), "one_factor")
    report.add(verdict("product"))
    assert pd.read_csv(tmp_path / "tables/one_factor.csv")["Factors"].tolist() == ["1 × 1"]
    assert [test["split"] for test in filed(report, tmp_path)["shift_tests"].values()] == [[2, 2], [1, 1]]


def test_the_rule_is_quoted_unless_it_fails_on_look_alikes(report):
    y = simulate(138, (10, 10), volatility=True, seed=1).y
    rule, test = kronecker_test(y, 2), shift_test(y, 2)
    report.add(rule)
    report.add(test)
    assert "Cen and Lam's own rule" in finding(report)[1]
    report.add(check_robustness(y, rule, test, replications=20, n_jobs=1))
    assert "rule" not in " ".join(finding(report))


def test_checks_of_another_series_are_refused():
    with pytest.raises(KofmError, match="of another series"):
        check_robustness(PRODUCT, kronecker_test(FREE, 2), verdict("product"))


@pytest.mark.slow
def test_every_kind_of_result_can_be_added_alone_or_by_series(report, tmp_path):
    y = load_portfolios("example", start="2005")
    fit = kofm_apps.fit_factor_model(y, 2)
    results = [
        fit,
        fit.loading_table(19, seed=0, n_jobs=1),
        kofm_apps.capm_residuals(y, load_factors("example")),
        kofm_apps.compare_models(y, 1, n_jobs=1),
        kofm_apps.compare_periods(y, "2011"),
        kofm_apps.estimate_ranks(y),
        kofm_apps.false_rejection_rates(y, 1, replications=2, seed=1, n_jobs=1),
        kofm_apps.forecast(y, 2),
        kofm_apps.impute(y.where(y < 20)),
        kofm_apps.kronecker_test(y, structure="khatri_rao", merged_rank=2),
        kofm_apps.locate_departures(y),
        kofm_apps.one_way_test(y, seed=1),
        kofm_apps.rolling_windows(y, 100, 1, step=40, n_jobs=1),
        kofm_apps.search_modes(y, merged_rank=2),
        kofm_apps.specification_grid(y, 1, n_jobs=1),
    ]
    for result in results:
        before = len(report.shown)
        report.add(result)
        report.add({"A": result, "B": result})
        assert len(report.shown) >= before + 2, type(result)
    assert len(filed(report, tmp_path)) >= len(results)


def test_a_frame_of_statistics_is_sent_to_show(report):
    with pytest.raises(KofmError, match=r"report\.show"):
        report.add([1, 2])


def test_a_step_that_the_data_do_not_allow_becomes_a_note(report):
    with report.optional():
        kronecker_test(np.ones((50, 4, 4)), 2)
    assert "This step is left out" in report.shown[-1]
    assert "constant" in report.shown[-1]


def test_files_have_names_and_marks_that_windows_and_excel_read(report, tmp_path):
    report.show("alpha?", pd.DataFrame({"x": ["2 × 2"]}))
    report.show("aux", pd.DataFrame({"x": [1]}))
    assert (tmp_path / "tables/alpha_.csv").read_bytes() == "x\n2 × 2\n".encode("utf-8-sig")
    assert (tmp_path / "tables/aux_.csv").read_bytes() == b"x\n1\n"

"""The portfolio notebook's cells, run without a kernel on made-up returns, as they are and with a step changed."""

import numpy as np
import pytest
import statsmodels.api as sm
from kofm_apps.studies.portfolios.fragility import portfolio_fragility
from kofm_apps.studies.portfolios.study import portfolio_study
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

from kofm_apps import choose_model, compare_models, false_rejection_rates, locate_departures, shift_test
from tests import oracle
from tests.files import table
from tests.kofm_apps.studies.cells import as_json, run_cells
from tests.kofm_apps.studies.test_portfolio_numbers import FACTORS, MONTHS, T, returns
from tests.printed import assert_quotes, image, rejects

pytestmark = pytest.mark.slow
Y = returns((5, 6), 0.6, 2)


NAME = "Value-weighted returns"


def run_on(folder, edits=None, y=Y, **parameters):
    labels = [f"ME{i + 1} BM{j + 1}" for i, j in np.ndindex(y.shape[1:])]
    (folder / "value.csv").write_text(table(y, labels, MONTHS))
    (folder / "factors.csv").write_text(table(FACTORS, ["Mkt-RF", "SMB", "HML", "RF"], MONTHS))
    files = {"value_file": folder / "value.csv", "market": folder / "factors.csv"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kofm_apps.simulation._robustness.windows.WINDOWS", 1)
        return run_cells("fama_french", files | {"replications": 0, "n_jobs": 1} | parameters, edits)


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    return run_on(tmp_path_factory.mktemp("returns"), replications=4, breaks="2016-01")


def test_the_rules_ranks_for_the_shift_test_give_the_one_call_studys_results(tmp_path, monkeypatch):
    monkeypatch.setattr("kofm_apps.simulation._robustness.windows.WINDOWS", 1)
    shown = run_on(tmp_path, replications=4, shift_ranks=2)
    study = portfolio_study(shown.names["data"], replications=4, n_jobs=1)
    wanted = as_json(study.to_dict() | portfolio_fragility(study, 1).to_dict())
    assert {key: shown.results[key] for key in wanted} == wanted


def test_the_stages_are_the_tests_of_each_models_residuals(notebook):
    excess = Y - FACTORS[:, 3, None, None]
    stages = {
        NAME: Y,
        "Value-weighted CAPM residuals": oracle.capm(Y, FACTORS[:, 0] + FACTORS[:, 3])[1],
        "Value-weighted FF3 residuals": sm.OLS(excess.reshape(T, -1), sm.add_constant(FACTORS[:, :3])).fit().resid,
    }
    shown = notebook.tables["factor_models"]
    assert shown.frame["Series"].tolist() == list(stages)
    for number, (name, values) in enumerate(stages.items()):
        y = values.reshape(Y.shape)
        q_hat = oracle.kronecker_test(y, (2, 2), (1, 2))[1]
        assert_allclose(notebook.results["factor_models"][name]["rule"]["q_hat"], q_hat)
        assert shown.bold["Paper's rule"][number] == any(rejects(q_hat))
        assert shift_test(y).p_phrase in shown.frame["Shift test"][number]
    assert "For FF5 too" in notebook.saying("five_factors")


def test_alphas_and_grs_are_statsmodels(notebook):
    excess = Y.reshape(T, -1) - FACTORS[:, [3]]
    shown = notebook.tables["alphas"]
    rejected = []
    for (_, row), count in zip(shown.frame.iterrows(), (1, 3), strict=True):
        design = sm.add_constant(FACTORS[:, :count])
        fits = [sm.OLS(cell, design).fit(cov_type="HAC", cov_kwds={"maxlags": 4}) for cell in excess.T]
        joint = MANOVA(excess, design).mv_test().results["x0"]["stat"].iloc[0]
        assert row["Median alpha"] == pytest.approx(np.median([fit.params[0] for fit in fits]))
        assert row["Beyond chance"] == sum(fit.pvalues[0] <= 0.05 for fit in fits)
        assert row["GRS"] == pytest.approx(joint["F Value"])
        rejected.append(joint["Pr > F"] <= 0.05)
    assert shown.bold["GRS"].tolist() == rejected
    assert ("rejects CAPM" in notebook.saying("GRS")) == rejected[0]


def test_the_map_marks_the_flagged_portfolios(notebook):
    found = locate_departures(Y)
    ax = notebook.figures["departures"].axes[0]
    assert found.cells.any()
    assert_allclose(image(ax) ** 2, found.scores)
    assert ax.lines[0].get_xydata()[:, ::-1].tolist() == np.argwhere(found.cells).tolist()


def test_the_costs_are_those_of_the_returns_against_the_three_factors(notebook):
    options = {"window": 96, "observed": FACTORS[:, :3], "risk_free": FACTORS[:, 3]}
    wanted = compare_models(Y, choose_model(Y).ranks, **options).to_frame()
    assert_allclose(notebook.tables["costs_fit"].frame.iloc[-1, 1:].astype(float), wanted["explained"])
    assert_allclose(notebook.tables["costs_portfolio"].frame.iloc[-1, 1:-1].astype(float), wanted["portfolio_sd"])
    assert_allclose(notebook.tables["costs_sharpe"].frame.iloc[-1, 1:].astype(float), wanted["sharpe"] * 12**0.5)


def test_each_test_has_look_alikes_at_its_own_ranks(notebook):
    rates = notebook.names["checks"][NAME].rates
    rule = false_rejection_rates(Y, 2, replications=4, seed=1, n_jobs=1)
    assert rates.to_frame().loc["rule"].equals(rule.to_frame().loc["rule"])
    assert rates.ranks == choose_model(Y).ranks != (2, 2)


def test_the_finding_asks_answers_and_advises(notebook):
    choice = choose_model(Y)
    lead = notebook.finding[0]
    assert lead.startswith("Do size and value act separately in the value-weighted returns of these 30 portfolios?")
    assert_quotes(lead, *(f"{share:.1%}" for share in choice.predicted.values()), f"{100 * abs(choice.gap):.1f}")
    assert choice.outcome == "free"
    assert lead.endswith(f"Use the free model, with {choice.free_rank} factors: it predicts better.")
    assert "$" not in lead
    assert "rule" not in " ".join(notebook.finding)  # it is a rough guide on six fibres
    assert notebook.finding[-1].startswith("Has the gap changed")


def test_a_changed_step_changes_all_that_follows(notebook, tmp_path):
    edits = {
        "start=start": "start='2013-01'",
        "kronecker_test(returns, ranks,": "kronecker_test(returns, 1, center=True,",
    }
    results = run_on(tmp_path, edits).results
    y = Y[36:]
    q_hat = oracle.kronecker_test(y - y.mean(axis=0), (1, 1), (1, 2))[1]
    assert_allclose(results["tests"][NAME]["q_hat"], q_hat)
    assert_allclose(results["by_merged_rank"]["1"][NAME]["q_hat"], q_hat)
    assert results["window"][0] == "2013-01"
    assert results["tests"]["Value-weighted residuals"]["shape"][0] == len(y)
    assert results["comparisons"][NAME]["shape"][0] == len(y)


def test_returns_that_are_excess_already_give_the_same_alphas(notebook, tmp_path):
    shown = run_on(tmp_path, y=Y - FACTORS[:, 3, None, None], excess=True, end="2021-06", shift_ranks=1, ranks=1)
    assert_allclose(shown.tables["alphas"].frame["GRS"], notebook.tables["alphas"].frame["GRS"], rtol=1e-3)


def test_a_window_too_short_for_most_steps_still_gives_a_true_report(tmp_path):
    short = run_on(tmp_path, end="2011-01")
    assert "cannot tell, since 13 months are too few" in short.finding[0]
    assert "needs more periods than portfolios" in short.saying("GRS")
    assert not short.results["comparisons"]

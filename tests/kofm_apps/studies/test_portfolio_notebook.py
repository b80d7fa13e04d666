"""The portfolio notebook's cells, run without a kernel on made-up returns, as they are and with a step changed."""

import json
import re
from dataclasses import replace

import nbformat
import numpy as np
import pytest
import statsmodels.api as sm
from kofm_apps.exhibits.report import Report
from kofm_apps.studies.portfolios.fragility import portfolio_fragility
from kofm_apps.studies.portfolios.ladder import Ladder
from kofm_apps.studies.portfolios.study import portfolio_study
from numpy.testing import assert_allclose
from statsmodels.multivariate.manova import MANOVA

from kofm_apps import compare_models, shift_test
from kofm_apps.studies.portfolios import text
from kofm_apps.workbook.catalog import NOTEBOOKS
from tests import oracle
from tests.files import table
from tests.kofm_apps.studies.test_portfolio_numbers import FACTORS, MONTHS, T, returns
from tests.printed import assert_quotes, image, rejects

pytestmark = pytest.mark.slow
Y = returns((5, 6), 0.6, 2)


def run_cells(folder, change=("", ""), **parameters):
    """Return the notebook's names, with its exhibits under "shown", its text under "said" and its "finding"."""
    labels = [f"ME{i + 1} BM{j + 1}" for i, j in np.ndindex(Y.shape[1:])]
    (folder / "value.csv").write_text(table(Y, labels, MONTHS))
    (folder / "factors.csv").write_text(table(FACTORS, ["Mkt-RF", "SMB", "HML", "RF"], MONTHS))
    files = {"value_file": folder / "value.csv", "market": folder / "factors.csv"}
    names = {"shown": {}, "said": [], "finding": []}
    cells = [cell for cell in nbformat.read(NOTEBOOKS["fama_french"].path, 4).cells if cell.cell_type == "code"]
    assert any(change[0] in cell.source for cell in cells)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Report, "show", lambda _, name, exhibit, *__, **___: names["shown"].update({name: exhibit}))
        patch.setattr(Report, "say", lambda _, *texts, **__: names["said"].extend(texts))
        patch.setattr(Report, "finding", lambda _, *texts: names["finding"].extend(texts))
        patch.setattr("kofm_apps.studies.portfolios.fragility.WINDOWS", 1)
        for cell in cells:
            exec(cell.source.replace(*change), names)
            if "parameters" in cell.metadata.get("tags", []):
                names |= files | {"replications": 0, "n_jobs": 1} | parameters
    return names


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    return run_cells(tmp_path_factory.mktemp("returns"), replications=4)


def said(notebook, words):
    (found,) = [paragraph for paragraph in notebook["said"] if words in paragraph]
    return found


def test_the_one_call_study_gives_the_notebooks_results(notebook, monkeypatch):
    monkeypatch.setattr("kofm_apps.studies.portfolios.fragility.WINDOWS", 1)
    study = portfolio_study(notebook["data"], replications=4, n_jobs=1)
    wanted = study.to_dict() | portfolio_fragility(study, 1).to_dict()
    assert json.dumps({key: notebook["results"][key] for key in wanted}) == json.dumps(wanted)


def test_the_stages_are_the_tests_of_each_models_residuals(notebook):
    excess = Y - FACTORS[:, 3, None, None]
    stages = {
        "Value-weighted returns": Y,
        "Value-weighted CAPM residuals": oracle.capm(Y, FACTORS[:, 0] + FACTORS[:, 3])[1],
        "Value-weighted FF3 residuals": sm.OLS(excess.reshape(T, -1), sm.add_constant(FACTORS[:, :3])).fit().resid,
    }
    shown = notebook["shown"]["factor_models"]
    assert shown.frame["Series"].tolist() == list(stages)
    for number, (name, values) in enumerate(stages.items()):
        y = values.reshape(Y.shape)
        q_hat = oracle.kronecker_test(y, (2, 2), (1, 2))[1]
        assert_allclose(notebook["results"]["factor_models"][name]["rule"]["q_hat"], q_hat)
        assert shown.bold["Paper's rule"][number] == any(rejects(q_hat))
        assert shift_test(y, 2).p_phrase in shown.frame["Shift test"][number]
    assert "For FF5 too" in said(notebook, "five_factors")


@pytest.mark.parametrize(
    ("by_shift", "by_rule", "wanted"),
    [
        ("rnn", "nnn", "the shift test rejects only for raw returns; the paper's rule never rejects."),
        ("rrc", "rrr", "for raw returns and after CAPM, and cannot tell after FF3; the paper's rule rejects at every"),
        ("nnn", "nnn", "neither test rejects at any stage."),
        ("nrr", "nrr", "each test rejects only after CAPM and FF3."),
        ("ccc", "nnn", "the shift test cannot tell at every stage; the paper's rule never rejects."),
        ("tnr", "rnr", "each test has no verdict for raw returns, does not reject after CAPM, and rejects after FF3."),
    ],
)
def test_the_stages_in_words(notebook, by_shift, by_rule, wanted):
    ladder = notebook["ladder"]
    rules, shifts = {}, {}
    for stage, shift, rule in zip(ladder.rules, by_shift, by_rule, strict=True):
        rules[stage] = replace(ladder.rules[stage], reject=(False, rule == "r"))
        outcome = {"as_large": 1 if shift in "rt" else 60, "informative": shift != "c", "trends": shift == "t"}
        shifts[stage] = replace(ladder.shifts[stage], **outcome)
    assert wanted in Ladder(ladder.series, rules, shifts).sentence()


def test_alphas_and_grs_are_statsmodels(notebook):
    excess = Y.reshape(T, -1) - FACTORS[:, [3]]
    shown = notebook["shown"]["alphas"]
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
    assert_quotes(said(notebook, "GRS"), "5%", sum(rejected), 2)


def test_the_map_marks_the_flagged_portfolios_on_one_scale(notebook):
    axes = notebook["shown"]["departures"].axes
    assert axes[0].images[0].get_clim() == axes[1].images[0].get_clim()
    assert notebook["departures"]["Value-weighted returns"].cells.any()
    for ax, found in zip(axes, notebook["departures"].values(), strict=False):
        assert_allclose(image(ax) ** 2, found.scores)
        marks = [mark for line in ax.lines for mark in line.get_xydata()[:, ::-1].tolist()]
        assert marks == np.argwhere(found.cells.values).tolist()


def test_the_costs_are_those_of_the_returns_against_the_three_factors(notebook):
    wanted = compare_models(Y, 2, window=96, observed=FACTORS[:, :3], portfolio=True).to_frame()
    assert_allclose(notebook["shown"]["costs_fit"].frame.iloc[-1, 2:].astype(float), wanted["explained"])
    assert_allclose(notebook["shown"]["costs_portfolio"].frame.iloc[-1, 2:-1].astype(float), wanted["portfolio_sd"])


def test_the_sentences_on_other_choices_and_false_rejections(notebook):
    by_rank = {
        rank: {"Series": replace(notebook["rules"]["Value-weighted returns"], reject=decisions)}
        for rank, decisions in {1: (True, False), 2: (True, True), 3: (False, False)}.items()
    }
    sentence = text.other_choices(by_rank, notebook["grid"])
    assert "rejects in none of its 2 decisions with 3 factors, and in 2 with 2 factors" in sentence
    assert "the same for each" in text.other_choices({1: by_rank[1], 2: by_rank[1]}, notebook["grid"])
    for test in ("rule", "shift"):
        rates = [each.rate(test, 0.05) for each in notebook["rates"].values()]
        span = " to ".join(dict.fromkeys([f"{min(rates):.0%}", f"{max(rates):.0%}"]))
        assert re.search(rf"{test} (rejects|test) in {span}", said(notebook, "should reject"))


def test_the_finding_is_short_and_plain(notebook):
    lead, replication, _ = notebook["finding"]
    assert lead.startswith("Size and value do not act separately for value-weighted returns.")
    assert len(lead.split()) <= 100
    assert re.fullmatch(r"[A-Za-z0-9 ,.;:%'-]+", lead)
    assert replication.startswith("This run does not repeat the paper's study")


def test_a_changed_step_changes_all_that_follows(notebook, tmp_path):
    changed = run_cells(tmp_path, ("kronecker_test(y, ranks, alpha=alpha)", "kronecker_test(y, 1, center=True)"))
    results = changed["results"]
    name = "Value-weighted returns"
    q_hat = oracle.kronecker_test(Y - Y.mean(axis=0), (1, 1), (1, 2))[1]
    assert_allclose(results["tests"][name]["q_hat"], q_hat)
    assert_allclose(results["factor_models"][name]["rule"]["q_hat"], q_hat)
    assert_allclose(results["by_merged_rank"]["1"][name]["q_hat"], q_hat)
    assert results["tests"][name]["shift"]["merged_rank"] == 1
    assert results["departures"][name]["shift"]["merged_rank"] == 1
    assert set(results["comparisons"][name]["windows"]["12"]["merged_ranks"]) == {1}
    assert changed["finding"][0] != notebook["finding"][0]


def test_a_window_too_short_for_most_steps_still_gives_a_true_report(tmp_path):
    short = run_cells(tmp_path, end="2011-01")
    assert "cannot be judged: there are too few periods" in short["finding"][0]
    assert "needs more periods than portfolios" in said(short, "GRS")
    assert not short["comparisons"]

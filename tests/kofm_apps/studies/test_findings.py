"""The sentences and tables that all reports share, for every combination of results."""

import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from kofm_apps import compare_models, kronecker_test, locate_departures, shift_test, simulate
from kofm_apps.studies.shared import findings
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.workbook._pages.phone import _width

NAMES = ["Value-weighted returns", "Equal-weighted returns", "Value-weighted residuals", "Equal-weighted residuals"]


def labelled(values):
    coords = {"time": pd.date_range("2010-01", periods=len(values), freq="MS")}
    coords |= {"size": np.arange(1, values.shape[1] + 1), "book_to_market": np.arange(1, values.shape[2] + 1)}
    return xr.DataArray(values, dims=list(coords), coords=coords)


@cache
def results():
    truth = simulate(138, (10, 10), seed=1)
    values = truth.y.copy()
    values[:, 2, 7] += truth.factors[:, 0, 1]
    y = labelled(values)
    comparison = compare_models(y, 2, window=[12, 36, 96], step=48, portfolio=True, models="kronecker")
    return y, kronecker_test(y, 2), shift_test(y, 2), locate_departures(y, 2), comparison


def with_standings(comparison, fit, risk):
    """Make the Kronecker model better (+1), worse (-1), no different (0) or untested (None) in each window."""
    pooled = {}
    for (window, old), *signs in zip(comparison._pooled.items(), fit, risk, strict=True):
        table = old.table.copy()
        for sign, column, p, way in zip(
            signs, ["explained", "portfolio_sd"], ["p_value", "portfolio_p_value"], [1, -1], strict=True
        ):
            table.loc["kronecker", column] = table.loc["free", column] + 0.01 * way * (sign or -1)
            table.loc["kronecker", p] = {None: np.nan, 0: 0.5}.get(sign, 0.01)
        pooled[window] = old._replace(table=table)
    return replace(comparison, _pooled=pooled)


ONE_SERIES = st.fixed_dictionaries(
    {
        "rule": st.tuples(st.booleans(), st.booleans()),
        "shift": st.sampled_from(["rejected", "not rejected", "cannot tell"]),
        "trends": st.sampled_from([False, False, True]),
        "noted": st.booleans(),
    }
)
STANDINGS = st.lists(st.sampled_from([1, -1, 0, None]), min_size=3, max_size=3)


@pytest.mark.slow
@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(ONE_SERIES, min_size=1, max_size=4), STANDINGS, STANDINGS, st.integers(0, 4), st.integers(1, 40))
def test_the_lead_is_short_plain_and_true(cases, fit, risk, flagged, name_length):
    _, rule, shift, located, comparison = results()
    rules, shifts = {}, {}
    for name, case in zip(NAMES, cases, strict=False):
        rules[name] = replace(rule, reject=case["rule"], notes=("A caution.",) * case["noted"])
        as_large = {"rejected": 1, "not rejected": 40, "cannot tell": 138}[case["shift"]]
        shifts[name] = replace(shift, as_large=as_large, informative=as_large < 138, trends=case["trends"])
    cells = np.arange(100).reshape(10, 10) < flagged
    departures = {name: replace(located, cells=cells, test=shifts[name]) for name in rules}
    comparisons = dict.fromkeys(rules, with_standings(comparison, fit, risk))

    text = findings.lead(rules, shifts, departures, comparisons, name_cell=lambda _: "far " * name_length + "away")

    sound = [case for case in cases if not case["trends"]]
    rejected = [case for case in sound if case["shift"] == "rejected"]
    assert len(text.split()) <= 100
    assert re.fullmatch(r"[A-Za-z0-9 ,.;:%'-]+", text)
    answer, evidence = text.split(". ")[:2]
    assert ("do not" in answer) == bool(rejected)
    assert ("do not act separately in" in answer) == (len(rejected) == len(cases))
    supported = all(case["shift"] == "not rejected" and not any(case["rule"]) and not case["trends"] for case in cases)
    assert ("may well" in answer) == supported
    assert ("trend" in text) == (len(sound) < len(cases))
    if not sound:
        assert "reject" not in text
        assert "%" not in text
        return
    assert ("cannot tell" in evidence) == any(case["shift"] == "cannot tell" for case in sound)
    assert ("Mind the cautions" in text) == any(case["noted"] for case in sound)
    by_rule = sum(case["rule"][1] for case in sound)
    if len(cases) > 1 and by_rule:
        assert evidence.endswith(f"rule rejects for {by_rule}")
    if len(cases) > 1 and rejected:
        assert f"rejects separate effects for {len(rejected)} of {len(sound)}" in evidence
    if len(cases) == 1:
        assert bool(re.search(r"both the shift test and|rule rejects, but", evidence)) == bool(by_rule)
    assert ("another level" in evidence) == (not by_rule and any(case["rule"][0] for case in sound))
    assert rejected or "out" not in text.split()
    if "simpler model" in text:
        assert ("worse" in text) == (-1 in fit)
        assert ("better" in text) == (1 in fit)
        assert ("riskier portfolios" in text) == (-1 in risk)
        assert ("safer" in text) == (1 in risk)


def test_the_lead_of_one_series_has_all_four_parts():
    y, rule, shift, located, comparison = results()
    comparison = with_standings(comparison, [1, 0, 0], [0, -1, -1])
    text = findings.lead(rule, shift, located, comparison, series=y, unit="months", cells="portfolios")
    assert text.startswith("Size and book-to-market do not act separately in these data. At the 5% level")
    assert "One of the 100 portfolios stands out: size 3, book-to-market 8." in text
    assert "better given a short history, but builds riskier portfolios given a long history; otherwise" in text


@pytest.mark.parametrize("fault", ["trend", "nearly all the variance", "too few periods", "zero"])
def test_a_series_that_voids_the_tests_gets_no_verdict(fault):
    values = simulate(138, (10, 10), broken_modes=(1, 2), seed=2).y.copy()
    if fault == "trend":
        values[70:] += 20
    elif fault == "too few periods":
        values = values[:15]
    elif fault == "zero":
        values[values < np.quantile(values, 0.95)] = 0
    else:
        values[:, 0, 0] *= 1000
    with quietly():
        rule, shift = kronecker_test(values, 2), shift_test(values, 2)
    text = findings.lead(rule, shift, series=values)
    assert "cannot be judged" in text
    assert fault in text
    assert fault in findings.void_causes(rule, shift, values)[""]
    table = findings.verdict_table(rule, shift, values)
    assert table.frame.map(lambda cell: "void" in cell).all(axis=None)
    assert not table.bold.any(axis=None)


def test_the_verdicts_fit_a_phone_and_bold_means_rejected():
    _, rule, shift, *_ = results()
    rules = {NAMES[0]: replace(rule, reject=(True, False)), NAMES[2]: replace(rule, reject=(False, False))}
    shifts = {NAMES[0]: replace(shift, as_large=138, informative=False), NAMES[2]: shift}
    table = findings.verdict_table(rules, shifts)
    assert table.frame.to_numpy()[:, 1:].tolist() == [
        ["rejected at 1% only", "cannot tell"],
        ["not rejected at 1% or 5%", "rejected at 1% and 5% (p ≤ 0.008)"],
    ]
    assert table.bold.to_numpy().tolist() == [[True, False], [False, True]]
    assert _width(list(table.frame), table.frame.to_numpy().tolist()) <= 42


def test_the_levels_are_explained_with_the_series_own_counts():
    rule = replace(results()[1], reject=(True, False), split_q_hat=np.array([[2 / 138, 5.45 / 138]]))
    text = findings.levels_explained({"Returns": rule}, "months")
    assert "2.00 of the 138 months, where the level allows 1.38; at 5% it amounts to 5.45" in text
    assert "worst 2 of the months" in text
    assert findings.levels_explained(replace(rule, reject=(True, True))).endswith("does not happen here.")
    assert findings.levels_explained(replace(rule, alpha=(0.05,))) == ""


@pytest.mark.parametrize("kind", [float, np.uint16])
def test_summary_statistics_are_scipys(kind):
    values = np.random.default_rng(1).gamma(2, 9, (1500, 10, 10)).astype(kind)
    flat = values.ravel().astype(float)
    expected = [flat.mean(), flat.std(), stats.skew(flat), stats.kurtosis(flat), flat.min(), flat.max()]
    assert findings.summary_table(values).frame.iloc[0].tolist() == pytest.approx(expected)


def test_outliers_are_named_with_their_period_and_cell():
    values = np.random.default_rng(1).normal(size=(60, 4, 5))
    assert findings.outlier_sentence(labelled(values)).startswith("No value lies 5 standard deviations")
    values[12, 1, 4] = 17
    values[3, 0, 2] = -9
    text = unescape(findings.outlier_sentence(labelled(values), specification="+.0f", suffix="%"))
    assert "+17% in 2011-01 (size 2, book-to-market 5) and −9% in 2010-04 (size 1, book-to-market 3)." in text
    centred = values - values.mean(axis=0)
    assert f"lies {centred.max() / np.sqrt(values.var(axis=0, ddof=1).mean()):.0f} standard" in text


@pytest.mark.parametrize("options", [{}, {"center": True, "fibre_mode": 2, "exact_ranks": True}])
def test_single_periods_are_the_public_tests_without_that_period(options):
    y = labelled(simulate(40, (10, 11), departure=0.05, seed=3).y)
    levels = (0.05, 0.1)
    rule = kronecker_test(y, 2, alpha=levels, **options)
    found = findings.single_periods(y, rule, shift_test(y, 2, alpha=levels), n_jobs=1)
    assert found.frame.groupby("test")["period"].nunique().to_dict() == {"rule": 40, "shift": 3}
    for (test, period), rows in found.frame.groupby(["test", "period"]):
        rest = y.drop_sel(time=[pd.Timestamp(period)])
        if test == "rule":
            again = kronecker_test(rest.values, 2, alpha=levels, **options)
        else:
            again = shift_test(rest.values, 2, alpha=levels)
        assert (rows["after"] == "rejected").tolist() == list(again.reject)
    changed = found.changes[found.changes["test"] == "rule"]["level"].nunique()
    assert changed
    assert f"paper's rule, {changed} of 2 can be changed" in found.sentence()
    assert len(found.table().frame) == len(found.changes.drop_duplicates(["test", "level"]))

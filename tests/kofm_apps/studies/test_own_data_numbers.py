"""Each number that only the report on a user's own series has, on a made-up panel."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from kofm_apps.studies.own_data.study import load_own_data, own_study
from kofm_apps.studies.shared.model_figures import loadings_figure
from numpy.testing import assert_allclose

from kofm_apps import (
    KofmError,
    choose_model,
    compare_periods,
    false_rejection_rates,
    kronecker_test,
    locate_departures,
    shift_test,
    simulate,
)
from kofm_apps.exhibits.tables import Table
from kofm_apps.studies.own_data import figures, narrative, text
from kofm_apps.studies.shared import comparators
from kofm_apps.studies.shared.analysis import Analysis
from tests import oracle, printed
from tests.kofm_apps.studies.cells import as_json, held_out_shares, offered, run_cells
from tests.printed import assert_quotes, image, rejects

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")

RANKS = (2, 2, 1)
Y = simulate(100, (5, 6, 4), RANKS, broken_modes=(1, 2), seed=1).y.round(4)


def saved(folder, y):
    labels = [pd.period_range("2000-01", periods=len(y), freq="M"), list("abcde"), list("fghijk"), list("lmno")]
    index = pd.MultiIndex.from_product(labels, names=["month", "shop", "good", "channel"])
    pd.Series(y.ravel(), index, name="sales").to_csv(folder / "sales.csv")
    return folder / "sales.csv"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("panel"), Y)


@pytest.fixture(scope="module")
def data(path):
    return load_own_data(path)


@pytest.fixture(scope="module")
def shown(path):
    given = {"path": path, "ranks": RANKS, "tested_modes": ["shop", "good"], "replications": 0, "n_jobs": 1}
    return run_cells("own_data", given)


@pytest.fixture(scope="module")
def study(data):
    return own_study(data, RANKS, modes=("shop", "good"), replications=0)


def test_the_data_in_words_table_and_figure(data):
    assert_quotes(text.data(data), 100, "2000-01", "2008-04", 120)
    assert text.mode_table(data).frame["Length"].tolist() == [5, 6, 4]
    path, grid = figures.data_figure(data.y).axes[:2]
    assert_allclose(path.lines[0].get_ydata(), Y.mean(axis=(1, 2, 3)))
    assert_allclose(image(grid), Y.mean(axis=(0, 3)))


def test_the_one_call_study_has_the_notebooks_numbers(study, shown):
    assert_quotes(text.finding(study), f"{100 * abs(shown.names['choice'].gap):.1f}", 100, 5, 6, 4, 4)
    assert study.ranks[comparators.MERGED].tolist() == [4]
    assert as_json(study.to_dict()) == {key: shown.results[key] for key in study.to_dict()}


def test_the_finding_and_a_planted_cell(tmp_path):
    rng = np.random.default_rng(0)
    loading = np.outer(rng.uniform(1, 2, 5), rng.uniform(1, 2, 6))
    loading[3, 1] *= 2
    y = np.einsum("t,ij,k->tijk", rng.normal(size=100), loading, rng.uniform(1, 2, 4)) + rng.normal(size=Y.shape)
    given = {"path": saved(tmp_path, y), "ranks": 1, "tested_modes": ["shop", "good"], "replications": 0, "n_jobs": 1}
    shown = run_cells("own_data", given)
    choice = choose_model(y, modes=(1, 2))
    cells = locate_departures(y, 1, modes=(1, 2))
    answer = shown.finding[0]
    assert answer.startswith("Do shop and good act separately in your series? No")
    assert_quotes(answer, *(f"{share:.1%}" for share in choice.predicted.values()), f"{100 * choice.gap:.1f}")
    assert "shop d / good g" in answer
    assert_quotes(shown.saying("from the structure"), "5%", np.count_nonzero(cells.cells), 30)
    table = shown.tables["cells"].frame
    assert table["Cell"][0] == "shop d / good g"
    assert_allclose(table["Multiple of chance"] ** 2, np.sort(cells.scores[cells.cells])[::-1][:8])
    assert_allclose(image(shown.figures["departures"].axes[0]) ** 2, cells.scores)
    assert shown.results["tests"]["Your series"]["shift"]["p_value"] == shift_test(y, 1, modes=(1, 2)).p_value


def test_the_costs_are_those_of_a_plain_loop(shown):
    split = shown.names["test"].split
    for row in shown.tables["costs_fit"].frame.to_dict("records"):
        assert_allclose([row["Kronecker"], row["Free"]], held_out_shares(Y, (*split, 1), row["Window"], 12))
    last = [f"{row[model]:.1%}" for model in ("Kronecker", "Free")]
    assert_quotes(shown.saying("It estimates"), 5 * split[0] + 6 * split[1] + 4, 30 * 4 + 4, row["Window"], *last)


@pytest.mark.slow
def test_the_look_alike_rates_are_the_public_functions(tmp_path):
    y = simulate(60, (5, 6), 1, seed=1).y
    np.save(tmp_path / "y.npy", y)
    shown = run_cells("own_data", {"path": tmp_path / "y.npy", "ranks": 1, "replications": 8, "n_jobs": 1})
    rates = false_rejection_rates(y, 1, replications=8, seed=1, n_jobs=1)
    assert shown.results["tests"]["Your series"]["false_rejections"] == as_json(rates.to_dict())
    quoted = [f"{rates.rate('shift', 0.05):.0%}", 8, f"{rates.rate('rule', 0.05):.0%}"]
    assert_quotes(shown.saying("the shift test rejects at"), "5%", *quoted)


@pytest.mark.slow
def test_a_changed_cell_changes_all_that_follows(path):
    edits = {"y = data.y\n": "y = data.y[40:]\n", "choice, modes=tested_modes, alpha=alpha": "choice, allowance=2.0"}
    shown = run_cells("own_data", {"path": path, "ranks": 1, "replications": 0, "n_jobs": 1}, edits)
    test = shown.results["tests"]["Your series"]
    assert_allclose(test["q_hat"], oracle.kronecker_test(Y[40:], (1, 1, 1), (1, 2, 3))[1])
    assert test["shift"]["statistic"] == shift_test(Y[40:], 1, allowance=2).statistics[0]
    assert shown.results["comparison"]["shape"][0] == 60


@pytest.mark.slow
def test_breaks_add_a_section_and_a_sentence(path):
    shown = run_cells("own_data", {"path": path, "breaks": "2004-03", "replications": 0, "n_jobs": 1})
    wanted = compare_periods(shown.names["y"], "2004-03")
    assert shown.results["subperiods"] == as_json(wanted.to_dict())
    assert any(paragraph.startswith("Has the gap changed") for paragraph in shown.finding)


@pytest.mark.slow
def test_a_trend_voids_every_section_and_the_remedy_is_recorded(tmp_path):
    levels = np.exp(np.cumsum(Y / 100 + 0.02, axis=0))
    given = {"path": saved(tmp_path, levels), "ranks": RANKS, "replications": 0, "n_jobs": 1}
    void = run_cells("own_data", given)
    assert "cannot be judged" in void.finding[0]
    assert not {"cells", "costs_fit"} & set(void.tables)
    assert not void.tables["trust"].bold.any(axis=None)
    assert all("Do not rely" in text for text in void.paragraphs if "lack the" in text)
    assert len([note for note in void.notes if "trends or breaks" in note]) >= 1

    asked = {"transform": "log_diff", "scale": ["channel"], "drop": {"shop": ["e"]}, "start": "2001-01"}
    mended = run_cells("own_data", given | asked)
    growth = np.diff(np.log(levels[12:, :4]), axis=0)
    growth /= np.sqrt(growth.var(axis=0).mean(axis=(0, 1)))
    assert_allclose(mended.results["tests"]["Your series"]["q_hat"], oracle.kronecker_test(growth, RANKS, (1, 2, 3))[1])
    assert mended.results["void"] is None
    assert mended.results["data"]["settings"].items() >= asked.items()
    assert_quotes(mended.saying("There are"), 87)
    with pytest.raises(KofmError, match=r"^transform must be"):
        run_cells("own_data", given | {"transform": "zscore"})


@pytest.mark.slow
def test_the_finding_counts_filled_cells(tmp_path):
    holes = Y.copy()
    holes[3:63, 1, 2] = np.nan
    given = {"path": saved(tmp_path, holes), "missing": "impute", "ranks": RANKS, "replications": 0, "n_jobs": 1}
    assert_quotes(run_cells("own_data", given).finding[-1], 240, "2.0%")


def test_the_finding_says_if_one_period_decides_it(shown):
    checks = shown.names["checks"]
    frame = checks._periods.frame.assign(after=lambda rows: rows["before"])
    changed = frame.index[(frame["test"] == "shift") & (frame["level"] == 0.05)][1]
    frame.loc[changed, "after"] = "cannot tell"
    fragile = replace(checks, _periods=replace(checks._periods, frame=frame))
    assert fragile.rests_on == frame.loc[changed, "period"]
    assert fragile._doubts() == [
        f'The answer is fragile: without {fragile.rests_on}, the shift test\'s outcome is "cannot tell".'
    ]


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        (pd.period_range("2000Q1", periods=9, freq="Q"), "quarters"),
        (pd.bdate_range("2000-01-03", periods=9), "days"),
        (np.arange(1990, 1999), "years"),
        (pd.date_range("2000", periods=9, freq="h"), "periods"),
        (np.arange(9), "periods"),
    ],
)
def test_periods_are_called_what_they_are(labels, unit):
    assert narrative.period_unit(xr.DataArray(np.zeros(9), {"time": labels})) == unit


@pytest.mark.slow
def test_without_a_file_the_offered_line_works():
    with pytest.raises(KofmError, match="needs a file"):
        run_cells("own_data", {})
    name, value = offered("own_data")
    shown = run_cells("own_data", {name: value, "replications": 0, "n_jobs": 1})
    assert_quotes(shown.saying("There are"), 819, 9, 3, 3)
    assert not [paragraph for paragraph in shown.finding if "rule" in paragraph]  # it is unreliable on so small a grid
    assert "costs_portfolio" in shown.tables


def test_the_search_table_tests_each_mode_against_the_others_merged(study):
    shown = text.search_table(study)
    assert shown.frame["Mode"].tolist() == ["shop", "good", "channel"]
    for k in range(3):
        q_hat = oracle.kronecker_test([oracle.unfold(x, k) for x in Y], (4, 1), (1, 2))[1]
        assert_allclose(shown.frame.iloc[k, 1:].astype(float), q_hat)
        assert shown.bold.iloc[k].tolist() == rejects(q_hat)
    assert printed.numbers(text.search(study))[-1] == "4"


def test_the_note_on_filled_cells_replaces_the_note_on_missing_ones(tmp_path):
    holes = Y.copy()
    holes[3:10, 1, 2, 3] = holes[20:24, 0, 0, 0] = np.nan
    notes = " ".join(load_own_data(saved(tmp_path, holes), missing="impute", ranks=RANKS).notes)
    assert_quotes(notes, 11, "12,000", 7, "2000-04", "2000-10", 4, "2001-09", "2001-12")
    assert "left as NaN" not in notes


def test_long_labels_leave_room_for_the_plot():
    labels = {"state": [f"{k} Capital Territory of the North" for k in range(5)]}
    labels["trade"] = [f"{k} Furniture, floor coverings and houseware" for k in range(6)]
    y = xr.DataArray(Y[..., 0], dims=["time", *labels], coords=labels)
    analyses = {"Sales": Analysis(y, kronecker_test(y, 2))}
    drawn = [figures.data_figure(y), figures.departures_figure(locate_departures(y, 2)), loadings_figure(analyses)]
    for figure in drawn:
        figure.draw_without_rendering()
        assert figure.axes[0].bbox.height / figure.dpi > 1.5
    assert drawn[2].axes[1].get_xticklabels()[0].get_text() == "0 Furniture, floor coverings…"


def test_a_symbol_before_a_comma_is_still_typeset():
    assert "$r_V$" in Table.of(pd.DataFrame({comparators.MERGED: [1]})).to_markdown()

"""What the taxi notebook says of counts that collapse in 2020, drift, are sparse, or do none of that."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from kofm_apps.studies.taxi.samples import collapse, daily_changes
from kofm_apps.studies.taxi.study import taxi_study
from numpy.testing import assert_allclose, assert_array_equal

from data_loaders import business_days
from data_loaders.errors import DownloadError
from data_loaders.taxi._zones import choose_zones
from kofm_apps import choose_model, false_rejection_rates, locate_departures, rerun, run_notebook, shift_test
from kofm_apps.studies.shared import published
from kofm_apps.studies.taxi.data import load_taxi_data
from kofm_apps.studies.taxi.steps import beside_the_paper
from tests import oracle
from tests.kofm_apps.studies.cells import as_json, held_out_shares, offered, run_cells
from tests.printed import assert_quotes, image

pytestmark = [pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning"), pytest.mark.slow]

ZONES = [4, 12, 13, 24, 41, 42, 43, 45, 48, 50]
DAYS = pd.date_range("2019-05-01", "2020-08-31")
BUSINESS = DAYS.day_of_week < 5
KINDS = {"Business days": BUSINESS, "Non-business days": ~BUSINESS}
EARLY = DAYS < "2020-03-01"
PANDEMIC = np.where(DAYS < "2020-03-15", 1, 0.1)
DECLINE = np.linspace(3, 0.5, len(DAYS))


def made_up(level):
    """One factor, times a level for each day. The route from the third zone to the eighth is far too busy."""
    rng = np.random.default_rng(0)
    flows = np.outer(*rng.uniform(5, 10, (2, 10)))
    flows[2, 7] *= 3
    return rng.poisson((level * rng.gamma(40, 1 / 40, len(DAYS)))[:, None, None] * flows)


def report_on(counts, folder, edits=None, **parameters):
    np.save(folder / "counts.npy", counts)
    pd.DataFrame({"LocationID": ZONES, "Zone": list("ABCDEFGHIJ")}).to_csv(folder / "names.csv", index=False)
    given = {"counts": folder / "counts.npy", "counts_start": "2019-05-01", "zones": ZONES, "calendar": "weekdays"}
    return run_cells(
        "nyc_taxi", given | {"lookup": folder / "names.csv", "ranks": 1, "shift_ranks": 1} | parameters, edits
    )


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    return report_on(made_up(PANDEMIC), tmp_path_factory.mktemp("counts"))


def test_the_collapse_is_measured_and_the_days_before_it_are_tested(broken):
    counts = made_up(PANDEMIC)
    totals = pd.Series(counts.sum(axis=(1, 2)), DAYS)
    before, after = totals["2020-01-13":"2020-03-08"].mean(), totals["2020-03-23":"2020-05-17"].mean()
    fall = [f"{1 - after / before:.0%}", f"{before:,.0f}", f"{after:,.0f}"]
    assert_quotes(broken.finding[2], *fall)
    assert_quotes(broken.saying("tested apart"), *fall, np.sum(EARLY & BUSINESS), np.sum(EARLY & ~BUSINESS))
    for name, days in KINDS.items():
        assert_allclose(broken.results["tests"][name]["q_hat"], oracle.kronecker_test(counts[days], (1, 1), (1, 2))[1])
        early = broken.results["before_march_2020"]["tests"][name]
        assert_allclose(early["q_hat"], oracle.kronecker_test(counts[days & EARLY], (1, 1), (1, 2))[1])
    assert not broken.tables["trust"].bold.any(axis=None)
    assert broken.tables["stable"].bold["Shift test"].all()
    assert broken.results["daily_changes"] is None


def test_the_finding_rests_on_those_days_and_names_the_route(broken):
    y = made_up(PANDEMIC)[EARLY & BUSINESS]
    choice = choose_model(y)
    cells = locate_departures(y, 1)
    answer = broken.finding[0]
    assert answer.startswith("Do a trip's origin and destination act separately on business days, in the trip counts")
    assert "before March 2020" in answer
    assert "C (13) to H (45)" in answer
    assert_quotes(answer, *(f"{share:.1%}" for share in choice.predicted.values()))
    assert_quotes(broken.saying("*Business days.* At 5%"), "5%", np.count_nonzero(cells.cells), 100)
    first = broken.tables["routes"].frame.iloc[0]
    assert (first["Where"], first["p"]) == ("C (13) to H (45)", "≤ 0.005")
    assert first["Multiple of chance"] ** 2 == pytest.approx(cells.scores[2, 7])
    ax = broken.figures["departures"].axes[0]
    assert_allclose(image(ax) ** 2, cells.scores)
    assert_array_equal(ax.lines[0].get_xydata(), np.argwhere(cells.cells)[:, ::-1])
    assert "this is no exact replication: the counts have no hour mode" in broken.finding[-1]


def test_the_costs_are_those_of_a_plain_loop(broken):
    for row in broken.tables["costs"].frame.to_dict("records"):
        y = made_up(PANDEMIC)[EARLY & KINDS[row["Series"]]]
        step = broken.results["comparisons"][row["Series"]]["step"]
        assert_allclose([row["Kronecker"], row["Free"]], held_out_shares(y, (1, 1), row["Window"], step))
    shares = [f"{row[model]:.1%}" for model in ("Kronecker", "Free")]
    assert_quotes(broken.saying("*Non-business days.* Against"), 20, 100, row["Window"], *shares)


def test_the_one_call_study_has_the_notebooks_numbers(broken):
    study = taxi_study(broken.names["data"], ranks=1).to_dict()
    assert as_json(study) == {key: broken.results[key] for key in study}


@pytest.mark.parametrize(("level", "early"), [(DECLINE * PANDEMIC, True), (DECLINE, False)])
def test_counts_that_drift_are_tested_in_changes(level, early, tmp_path):
    counts = made_up(level)
    shown = report_on(counts, tmp_path, replications=2)
    y = np.diff(counts[BUSINESS & EARLY if early else BUSINESS], axis=0)
    changes = shown.results["daily_changes"]["tests"]["Business days"]
    assert_allclose(changes["q_hat"], oracle.kronecker_test(y, (1, 1), (1, 2))[1])
    assert changes["shift"]["statistic"] == pytest.approx(shift_test(y, 1).statistics[0])
    assert changes["false_rejections"] == as_json(
        false_rejection_rates(y, 1, replications=2, seed=1, n_jobs=1).to_dict()
    )
    assert shown.results["tests"]["Business days"]["false_rejections"]["replications"] == 2
    assert "rests on the day-to-day changes" in shown.finding[2]
    assert ("March 2020" in " ".join(shown.finding)) == early
    assert not [text for text in shown.paragraphs if "transform" in text]


@pytest.mark.parametrize(
    ("level", "window", "named"),
    [
        (1, {}, False),
        (PANDEMIC, {"end": "2020-02-29"}, False),
        (PANDEMIC, {"start": "2020-04-01"}, False),
        (PANDEMIC, {"start": "2020-02-15"}, True),
    ],
)
def test_the_collapse_is_named_only_where_window_and_data_have_it(level, window, named, tmp_path):
    shown = report_on(made_up(level), tmp_path, **window)
    assert ("pandemic" in " ".join(shown.finding + shown.paragraphs)) == named
    assert shown.results["before_march_2020"] is None
    assert (collapse(shown.names["series"]) is not None) == named


def test_sparse_counts_give_no_finding(tmp_path):
    shown = report_on(made_up(0.001), tmp_path)
    assert "cannot be judged" in shown.finding[0]
    assert not any("Beside the paper" in paragraph for paragraph in shown.finding)
    assert not {"routes", "costs", "changes"} & set(shown.tables)
    assert not shown.tables["trust"].bold.any(axis=None)
    assert any("too sparse" in note for note in shown.notes)


def test_a_changed_cell_changes_all_that_follows(tmp_path):
    counts = made_up(PANDEMIC)
    edits = {
        "kronecker_test(y, ranks,": "kronecker_test(y, ranks, center=True,",
        "shift_test(y, shift_ranks or": "shift_test(y, 2 or",
    }
    shown = report_on(counts, tmp_path, edits)
    y = counts[EARLY & BUSINESS]
    early = shown.results["before_march_2020"]["tests"]["Business days"]
    assert_allclose(early["q_hat"], oracle.kronecker_test(y - y.mean(axis=0), (1, 1), (1, 2))[1])
    assert shown.results["shift_tests"]["Business days"]["merged_rank"] == 4
    assert "the rule's settings are others" in shown.finding[-1]


def test_by_default_the_answer_is_at_the_chosen_ranks(tmp_path):
    shown = report_on(made_up(1), tmp_path, shift_ranks=None)
    wanted = shift_test(made_up(1)[BUSINESS])
    assert shown.results["tests"]["Business days"]["shift"]["statistic"] == pytest.approx(wanted.statistics[0])
    assert shown.results["tests"]["Business days"]["merged_rank"] == 1


@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.uint32, float])
def test_changes_of_small_integers_do_not_wrap(kind):
    counts = np.array([[0, 255], [255, 0], [128, 127]])
    assert_array_equal(daily_changes(xr.DataArray(counts.astype(kind))), np.diff(counts, axis=0))


def test_only_the_papers_own_run_is_said_to_replicate_or_not():
    """Shapes and labels stand in for the paper's counts, which no test can hold."""
    small = taxi_study(load_taxi_data("simulated", end="2019-02"))
    days = pd.date_range("2018-01-01", "2022-12-31")
    zones = list(choose_zones("Manhattan", None))
    coords = {"time": days, "pickup": zones, "dropoff": zones, "hour": range(24)}
    y = xr.DataArray(np.broadcast_to(np.uint8(1), (len(days), 69, 69, 24)), coords, list(coords))
    series = dict(zip(KINDS, (y[: business_days(days, "paper").sum()], y[1260:]), strict=True))

    def said(reject, rows):
        inputs = [{"parameter": "source", "origin": "file", "rows": rows}]
        data = replace(small.data, series=series, service="yellow", inputs=inputs)
        tests = {name: replace(test, alpha=published.LEVELS, reject=reject) for name, test in small.tests.items()}
        return beside_the_paper(data, series, tests).sentence()

    assert said((False, False), 280_000_000).startswith("The paper replicates")
    assert said((True, False), 280_000_000).endswith("business days at 1% and non-business days at 1%.")
    assert "too few records" in said((False, False), 600_000)


def test_offline_every_month_is_named_and_the_offered_line_works(cache):
    given = {"start": "2021-11", "end": "2022-02", "service": "green", "lookup": "absent.csv"}
    with pytest.raises(DownloadError, match=r"4 months .*MB.*2021-11, 2021-12, 2022-01, 2022-02"):
        run_cells("nyc_taxi", given)
    name, value = offered("nyc_taxi")
    shown = run_cells("nyc_taxi", given | {name: value})
    assert_quotes(shown.finding[-1], "2021-11-01", "2022-02-28")
    assert shown.names["report"].simulated


def test_a_run_on_simulated_counts_can_be_rerun(cache, tmp_path):
    run = run_notebook("nyc_taxi", {"source": "simulated", "start": "2019-01", "end": "2019-03"}, out=tmp_path / "run")
    assert rerun(run.folder).identical

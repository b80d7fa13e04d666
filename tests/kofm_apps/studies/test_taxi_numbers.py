"""Each number of the taxi report, on made-up trips whose counts are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kofm_apps.studies.taxi.study import taxi_study
from numpy.testing import assert_allclose

from kofm_apps.studies.shared import analysis, model_figures
from kofm_apps.studies.taxi import figures, text
from kofm_apps.studies.taxi.data import load_taxi_data
from tests import oracle, printed
from tests.printed import assert_quotes, image, line, rejects

ZONES = np.array([4, 12, 13, 24, 41, 103])
DAYS = pd.date_range("2018-12-01", "2019-02-28")
HOLIDAYS = ["2018-12-25", "2019-01-01", "2019-01-21", "2019-02-18"]
BUSINESS = (DAYS.day_of_week < 5) & ~DAYS.isin(pd.to_datetime(HOLIDAYS))
RANKS = (2, 2, 2)


def made_up_counts():
    """Two patterns of flows, by day and by hour. No trip starts or ends in the last zone, an island."""
    rng = np.random.default_rng(0)
    flows = rng.gamma(0.7, 1, (2, 6, 6))
    flows[:, -1] = flows[:, :, -1] = 0
    rates = np.einsum("tk,kij,kh->tijh", rng.gamma(2, 0.5, (len(DAYS), 2)), flows, rng.gamma(2, 0.3, (2, 24)))
    return rng.poisson(rates * np.where(BUSINESS, 1, 0.5)[:, None, None, None])


COUNTS = made_up_counts()
SERIES = {"Business days": COUNTS[BUSINESS], "Non-business days": COUNTS[~BUSINESS]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Each month's file also has 2 records of another month, 3 to another borough and 5 without a time."""
    folder = tmp_path_factory.mktemp("trips")
    day, pickup, dropoff, hour = np.unravel_index(np.repeat(np.arange(COUNTS.size), COUNTS.ravel()), COUNTS.shape)
    times = DAYS[day] + pd.to_timedelta(hour, "h")
    trips = pd.DataFrame({"pickup_datetime": times, "PULocationID": ZONES[pickup], "DOLocationID": ZONES[dropoff]})
    for month, own in trips.groupby(times.to_period("M")):
        strays = own[:10].copy()
        strays.iloc[:2, 0] = pd.Timestamp("2009-01-01")
        strays.iloc[2:5, 2] = 1
        strays.iloc[5:, 0] = pd.NaT
        pd.concat([own, strays]).to_parquet(folder / f"yellow_tripdata_{month}.parquet")
    return taxi_study(load_taxi_data(folder, zones=ZONES))


def test_totals_days_and_zero_shares(study):
    zeros = [np.mean(y == 0) for y in SERIES.values()]
    assert_allclose(list(study.zero_shares().values()), zeros)
    assert_quotes(text.data(study), f"{COUNTS.sum():,}", 6, 60, 30, 6, 6, 24, *(f"{share:.1%}" for share in zeros))
    assert_quotes(text.finding(study), "2018-12-01", "2019-02-28")
    assert_quotes(" ".join(study.differences()), "2018-12-01", "2019-02-28", 2020, 2021, 2022)


def test_only_sparse_counts_are_warned_of(study):
    assert text.sparsity(study) == []
    series = study.data.series | {"Business days": study.data.first // 6}
    (warning,) = text.sparsity(replace(study, data=replace(study.data, series=series)))
    assert_quotes(warning, f"{np.mean(SERIES['Business days'] < 6):.1%}")


def test_every_record_is_accounted_for_by_year(study):
    first, second = COUNTS[:31].sum(), COUNTS[31:].sum()
    assert study.accounting_table().frame.to_dict("list") == {
        "Year": ["2018", "2019", "All"],
        "Files": [1, 2, 3],
        "Records": [first + 10, second + 20, first + second + 30],
        "Kept": [first, second, first + second],
        "Outside the month": [2, 4, 6],
        "Outside the zones": [3, 6, 9],
        "Unreadable": [5, 10, 15],
    }


def test_the_figures_of_totals_and_flows(study):
    daily, hourly = figures.totals_figure(study.data).axes
    flows = figures.flow_figure(study.data).axes
    for number, (name, y) in enumerate(SERIES.items()):
        assert_allclose(line(daily, name), y.sum(axis=(1, 2, 3)))
        assert_allclose(hourly.lines[number].get_ydata(), y.sum(axis=(1, 2)).mean(axis=0))
        assert_allclose(image(flows[number]), y.sum(axis=3).mean(axis=0))
    assert DAYS[BUSINESS].equals(pd.DatetimeIndex(daily.lines[0].get_xdata()))


def signed_loadings(study, name):
    """The literal loadings of pick-up and drop-off, with the signs that the study happens to have."""
    pairs = zip(printed.loadings(SERIES[name], RANKS)[:2], study.tests[name].loadings, strict=False)
    return [literal * np.sign(np.sum(literal * np.asarray(ours), axis=0)) for literal, ours in pairs]


def test_the_loadings_table_names_the_zones_at_both_ends(study):
    columns = [column for name in SERIES for loading in signed_loadings(study, name) for column in loading.T]
    for row, column in zip(study.loading_table().frame.to_dict("records"), columns, strict=True):
        for heading, sign in (("Highest loadings", 1), ("Negative loadings", -1)):
            ends = [j for j in np.argsort(-sign * column)[:3] if sign * column[j] > 0.01]
            assert printed.numbers(row[heading]) == [word for j in ends for word in (f"{ZONES[j]}", f"{column[j]:.2f}")]


def test_the_map_colours_each_outline_by_its_own_zone(study):
    triangle = np.array([[0, 0], [1, 0], [0, 1.0]])
    shapes = pd.Series({41: [triangle + 41], 4: [triangle + 4, triangle + 4.5], 13: [triangle + 13]})
    figure = figures.map_figure(replace(study, data=replace(study.data, shapes=shapes)), "Non-business days")
    columns = [column for loading in signed_loadings(study, "Non-business days") for column in loading.T[:2]]
    for ax, column in zip(figure.axes[:-1], columns, strict=True):
        (outlines,) = ax.collections
        zones = [int(path.vertices[0, 0]) for path in outlines.get_paths()]
        assert sorted(zones) == [4, 4, 13, 41]
        assert_allclose(outlines.get_array(), column[np.searchsorted(ZONES, zones)], atol=1e-5)


def test_shares_effects_and_misfit_with_an_untested_mode(study):
    axes = model_figures.scree_figure(study.analyses).axes
    effects = analysis.effect_table(study.tests).frame
    for number, (name, y) in enumerate(SERIES.items()):
        assert_allclose(line(axes[number], "merged"), printed.merged_shares(y)[:10], rtol=1e-5)
        assert_allclose(line(axes[number], "hour"), printed.eigenvalue_shares(y, 3)[:10], rtol=1e-5)
        _, free, restricted = printed.fits(y, RANKS)
        assert effects["Lost"][number] == pytest.approx(np.sum(restricted**2 - free**2) / np.sum(y**2))
        with np.errstate(all="ignore"):
            wanted = np.where(y.any(axis=0), printed.misfit(y, RANKS), np.nan)
        assert_allclose(study.analyses[name].misfit(), wanted, atol=1e-6)


def test_the_islands_fibres_are_counted_and_named(study):
    # Fibres run along pick-up: one for each drop-off zone and hour, and the island's 24 are empty.
    for sentence in text.empty_fibres(study).splitlines():
        assert printed.numbers(sentence) == ["24", "144", "103"]
    test = study.tests["Business days"]
    quiet_nights = test.fibre_is_empty.copy()
    quiet_nights[0, :20] = True
    analyses = {"Days": replace(study.analyses["Business days"], test=replace(test, fibre_is_empty=quiet_nights))}
    assert printed.numbers(text.empty_fibres(replace(study, analyses=analyses))) == ["44", "144", "103"]


@pytest.mark.parametrize("alpha", [(0.01, 0.05), 0.2])
def test_the_rows_beside_the_papers_are_at_its_levels(study, alpha):
    if alpha == 0.2:
        study = taxi_study(study.data, alpha=alpha)
    ours = [oracle.kronecker_test(y, RANKS, (1, 2))[:2] for y in SERIES.values()]
    shown = study.comparison_table().frame
    assert_allclose(shown.iloc[1::2, 2:], np.reshape(ours, (2, 4)))
    assert_allclose(shown.iloc[::2, 2:], [[0.020, 0.093, 0.002, 0.003], [0.018, 0.095, 0.004, 0.011]])
    retained = 4 - np.count_nonzero([rejects(q_hat) for _, q_hat in ours])
    assert printed.numbers(text.comparison(study))[-2:] == ["4", str(retained)]

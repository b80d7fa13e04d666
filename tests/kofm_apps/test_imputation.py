import numpy as np
import pytest

from kofm_apps import KofmError, impute, kronecker_test, simulate
from kofm_apps.studies.portfolio_data import load_portfolio_data


def masked(y, seed):
    return np.where(np.random.default_rng(seed).random(y.shape) < 0.05, np.nan, y)


@pytest.mark.parametrize("seed", range(6))
def test_it_beats_the_mean_leaves_observations_and_imposes_no_structure(seed):
    y = simulate(138, (10, 10), broken_modes=(1, 2) if seed % 2 else None, seed=seed).y + 5
    given = masked(y, seed)
    gaps, done = np.isnan(given), impute(given, 4 if seed < 4 else None)
    assert np.isnan(given).sum() == gaps.sum() == done.count == done.to_frame()["filled"].sum()
    assert np.array_equal(done.filled, gaps)
    assert np.array_equal(done.y[~gaps], y[~gaps])
    assert np.mean((done.y - y)[gaps] ** 2) < 0.6 * np.mean((np.nanmean(given, axis=0) - y)[gaps] ** 2)
    assert kronecker_test(done.y, 2).rejects(0.05) == kronecker_test(y, 2).rejects(0.05)


def test_a_series_without_noise_is_recovered():
    y = simulate(80, (7, 8), broken_modes=(1, 2), seed=1).common
    assert np.abs(impute(masked(y, 1), 4).y - y).max() < 1e-4


@pytest.mark.parametrize(("place", "message"), [(np.s_[:, 1, 2], "Leave that cell out"), (np.s_[7], "window without")])
def test_what_cannot_be_filled_is_named(place, message):
    y = simulate(50, (5, 5), seed=1).y.copy()
    y[place] = np.nan
    with pytest.raises(KofmError, match=message):
        impute(y, 4)


def test_the_study_fills_only_when_asked_and_says_so(real):
    longer = {"value_file": real / "french/grids/size_bm_value_2024.csv", "start": "1995-01"}
    longer["market"] = real / "market/yahoo_daily_1990_2024.csv"
    with pytest.raises(KofmError, match="impute"):
        load_portfolio_data(**longer)
    assert "Cells filled" in load_portfolio_data(**longer, missing="impute").notes[0]

import numpy as np
import pytest
import xarray as xr

from kofm_apps import KofmError, capm_residuals, impute, kronecker_test, rolling_windows, shift_test, simulate
from kofm_apps.errors import DominanceWarning, KofmWarning
from kofm_apps.studies.portfolios.data import load_portfolio_data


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


@pytest.mark.parametrize(("place", "message"), [(np.s_[:, 1], "values of mode_1 1"), (np.s_[7, :, 1:], "period 7")])
def test_what_cannot_be_filled_is_named(place, message):
    y = simulate(50, (5, 5), seed=1).y.copy()
    y[place] = np.nan
    with pytest.raises(KofmError, match=message):
        impute(y, 5)


@pytest.mark.parametrize("rank", [None, 4, 5])
@pytest.mark.parametrize("raised", [100, -1e4])
def test_an_outlier_is_named_and_kept_but_does_not_spread(rank, raised):
    clean = simulate(138, (10, 10), seed=2).y.copy()
    clean[40, 2, 3] = np.nan
    y = clean.copy()
    y[90, 2, 3] += raised
    with pytest.warns(DominanceWarning, match=r"period 90 \[2, 3\]"):
        done = impute(y, rank)
    assert abs(done.y[40, 2, 3] - impute(clean, rank).y[40, 2, 3]) < 0.3
    assert (done.y[90, 2, 3], done.count) == (y[90, 2, 3], 1)


def test_a_crash_is_no_outlier():
    made = simulate(138, (10, 10), seed=2)
    y = made.y.copy()
    y[90] += 30 * made.common[90]
    assert impute(masked(y, 1), 4).notes == ()


@pytest.mark.parametrize("rank", [1, 2])
def test_a_diagonal_that_is_never_observed_comes_from_the_kronecker_fit(rank):
    made = simulate(150, (12, 12), rank, seed=rank)
    diagonal = np.eye(12, dtype=bool)
    y = np.where(diagonal, np.nan, made.common + 0.3 * np.random.default_rng(0).normal(size=made.y.shape))
    y[5, 0, 1] = np.nan
    done = impute(y)
    assert done.kronecker_ranks == (rank, rank)
    assert "The diagonal is never observed" in done.sentence()
    assert np.std((done.y - made.common)[:, diagonal]) < 0.15
    assert np.abs(impute(np.where(diagonal, np.nan, made.common), ranks=rank).y - made.common).max() < 1e-3


def test_blank_periods_are_left_out():
    y = xr.DataArray(simulate(50, (5, 5), seed=1).y.copy(), {"time": range(1950, 2000)}, ["time", "a", "b"])
    y[[0, 7]] = np.nan
    with pytest.warns(KofmWarning, match="left out: 1950 and 1957"):
        done = impute(y)
    assert done.y.equals(y.dropna("time"))


def test_the_study_fills_only_when_asked_and_says_so(real):
    longer = {"value_file": real / "french/grids/size_bm_value_2024.csv", "start": "1995-01"}
    longer["market"] = real / "market/yahoo_daily_1990_2024.csv"
    with pytest.raises(KofmError, match="impute"):
        load_portfolio_data(**longer)
    assert "Cells filled" in load_portfolio_data(**longer, missing="impute").notes[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")
def test_filled_cells_do_not_make_the_shift_test_reject_nor_hide_a_departure():
    def p_values(seed, departure=None):
        y = simulate(138, (10, 10), departure=departure, seed=seed).common
        y = y + np.random.default_rng(seed).normal(size=y.shape)
        done = impute(masked(y, seed + 100), 4)
        return (
            shift_test(y, 2).p_value,
            shift_test(done.y, 2, filled=done.filled).p_value,
            shift_test(done.y, 2).p_value,
        )

    # The discount errs on the side of the null: it may raise p-values, but must not leave them lower.
    complete, allowed_for, ignored = np.mean([p_values(seed) for seed in range(15)], axis=0)
    assert ignored + 0.1 < complete <= allowed_for
    assert max(p_values(seed, 0.06)[1] for seed in range(3)) <= 0.05


@pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")
def test_a_labelled_series_carries_its_filled_cells_through_residuals_and_windows():
    y = xr.DataArray(masked(simulate(110, (8, 9), seed=1).y, 1), dims=["time", "a", "b"])
    residuals = capm_residuals(impute(y, 4).y, np.cos(np.arange(110))).residuals
    wanted = shift_test(residuals.values[10:], 2, filled=y.isnull()[10:])
    assert shift_test(residuals[10:], 2).statistics[0] == wanted.statistics[0]
    assert wanted.statistics[0] < shift_test(residuals.values[10:], 2).statistics[0]
    assert rolling_windows(residuals, 100, 2, step=20, n_jobs=1).to_frame()["p_value"].item() == wanted.p_value

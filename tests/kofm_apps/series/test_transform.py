import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from kofm_apps import KofmError
from kofm_apps._transform import transform

X = np.random.default_rng(0).lognormal(size=(24, 3, 2))
QUARTERS = pd.date_range("2010-01", periods=24, freq="QS")
Y = xr.DataArray(X, {"time": QUARTERS, "country": list("abc"), "variable": ["gdp", "rate"]}, attrs={"units": "USD"})
WIDE = pd.DataFrame(X.reshape(24, -1), QUARTERS, pd.MultiIndex.from_product([list("abc"), ["gdp", "rate"]]))
RIGHT = {
    None: X,
    "log": np.log(X),
    "sqrt": X**0.5,
    "diff": X[1:] - X[:-1],
    "log_diff": np.log(X[1:] / X[:-1]),
    "seasonal_diff": X[4:] - X[:-4],
    "seasonal_log_diff": np.log(X[4:] / X[:-4]),
}


@pytest.mark.parametrize("how", RIGHT)
def test_each_how_is_its_formula(how):
    before = X.copy()
    result = transform(Y[::-1], how)
    np.testing.assert_allclose(result, RIGHT[how])
    assert result.indexes["time"].equals(QUARTERS[-len(result) :])
    assert ("units" in result.attrs) == (how in (None, "diff", "seasonal_diff"))
    assert np.array_equal(X, before)


def test_labels_get_their_own_how_and_it_is_recorded():
    result = transform(Y, {"gdp": "seasonal_log_diff", "rate": "diff"})
    np.testing.assert_allclose(result[..., 0], RIGHT["seasonal_log_diff"][..., 0])
    np.testing.assert_allclose(result[..., 1], RIGHT["diff"][3:, :, 1])
    again = transform(result, scale="variable")
    assert again.attrs["transform"] == (
        "Took seasonal differences of logs at lag 4 for variable gdp. Took differences for variable rate. "
        "Dropped the first 4 periods. Scaled each label of variable to unit deviation."
    )
    assert [step["scale"] for step in json.loads(again.attrs["transform_steps"])] == [[], ["variable"]]
    assert Y.attrs == {"units": "USD"}


def test_pandas_comes_back_as_it_came():
    pd.testing.assert_frame_equal(transform(WIDE[::-1], "diff"), WIDE.diff()[1:], check_freq=False)
    pd.testing.assert_frame_equal(transform(WIDE.T, "diff"), WIDE.diff()[1:].T, check_freq=False)
    pd.testing.assert_frame_equal(transform(WIDE["a"], "log"), np.log(WIDE["a"]), check_freq=False)
    pd.testing.assert_series_equal(transform(WIDE["a"]["gdp"], "diff"), WIDE["a"]["gdp"].diff()[1:], check_freq=False)
    long = Y.to_series().reorder_levels([1, 2, 0]).sort_index()
    result = transform(long, "diff")
    pd.testing.assert_series_equal(result, long.groupby(level=[0, 1]).diff().dropna())
    pd.testing.assert_frame_equal(transform(long.to_frame("x"), "diff"), result.to_frame("x"))
    assert result.attrs["transform"] == "Took differences. Dropped the first period."


def test_counts_do_not_wrap_round_across_blocks():
    counts = np.random.default_rng(1).poisson(5, (9, 300, 200)).astype(np.uint16)
    assert np.array_equal(transform(counts, "seasonal_diff", season=3), counts[3:].astype(int) - counts[:-3])


def test_gaps_and_filled_cells_reach_the_next_difference():
    spot = np.zeros(X.shape, dtype=bool)
    spot[5, 0, 0] = True
    result = transform(Y.where(~spot).assign_coords(filled=(Y.dims, spot)), "log_diff", scale=2)
    assert np.argwhere(result.isnull().values).tolist() == [[4, 0, 0], [5, 0, 0]]
    assert np.array_equal(result["filled"], result.isnull())


@given(st.sampled_from([(1,), (2,), (1, 2), (1, 2, 3)]), st.integers(0, 999))
def test_scaling_gives_unit_deviations_by_a_product(modes, seed):
    rng = np.random.default_rng(seed)
    y = (3 + rng.standard_normal((20, 4, 3, 2))) * rng.lognormal(0, 1.5, (4, 3, 2))
    result = transform(y, scale=modes)
    for k in modes:
        np.testing.assert_allclose(np.moveaxis(result.var(axis=0), k - 1, 0).mean(axis=(1, 2)), 1)
    divisors = (y / result)[0]
    assert np.linalg.matrix_rank(divisors.reshape(4, 6), 1e-9 * divisors.max()) == 1
    assert np.linalg.matrix_rank(divisors.reshape(12, 2), 1e-9 * divisors.max()) == 1


@pytest.mark.parametrize(
    ("times", "season"),
    [
        (pd.date_range("2010-01", periods=70, freq="ME"), 12),
        (pd.period_range("2010Q1", periods=70, freq="Q").astype(str), 4),
        (pd.date_range("2010-01", periods=70, freq="W"), 52),
        (pd.date_range("2010-01", periods=70), 7),
        (pd.bdate_range("2010-01", periods=72).delete([10, 11]), None),
        (pd.date_range("2021-10-31", periods=70, freq="h", tz="Europe/Paris"), None),
        (pd.date_range("2010-01", periods=24 * 9, freq="h")[np.arange(24 * 9) % 24 // 8 == 1], None),
        (pd.Index(range(1950, 2020)), None),
        (pd.Index(range(70)), None),
    ],
)
def test_seasons_and_gaps_follow_from_the_dates(times, season):
    y = pd.Series(np.arange(len(times)), times)
    assert (transform(y, "diff") == 1).all()
    if season:
        assert (transform(y, "seasonal_diff") == season).all()
    else:
        with pytest.raises(KofmError, match="season=12"):
            transform(y, "seasonal_diff")
    with pytest.raises(KofmError, match="Time has a gap"):
        transform(y.drop(times[20:35]), "diff")


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y.where(X[2, 1, 0] != Y, 0), {"how": "log"}, r"2010-07 \(country b, variable gdp\)\. Use how='sqrt'"),
        (Y - 1, {"how": {"rate": "log_diff"}}, "Give variable rate 'diff' instead"),
        (-X, {"how": "sqrt"}, "Square roots need"),
        (Y.drop_isel(time=3), {"how": "diff"}, "gap between 2010-07 and 2011-01"),
        (X, {"how": "seasonal_diff"}, "has no dates"),
        (Y[:5], {"how": "seasonal_diff"}, "fewer than two"),
        (Y, {"how": "diff", "season": 4}, "beside a seasonal"),
        (Y, {"how": "logs"}, "how must be 'log'"),
        (Y, {"how": {"gdp": "log", "GNP": "log"}}, "'GNP' cannot be: variable has gdp, rate"),
        (X, {"how": {0: "log"}}, "mode='mode_2'"),
        (Y, {"scale": "cell"}, "destroys a Kronecker product.*scale='variable'"),
        (Y, {"scale": True}, "destroys a Kronecker product"),
        (Y, {"scale": "time"}, "no mode 'time'"),
        (Y.where(Y.country != "b", 0.1), {"scale": "country"}, "label b of country never varies"),
    ],
)
def test_what_cannot_be_done_is_named(y, options, message):
    with pytest.raises(KofmError, match=message):
        transform(y, **options)


@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 2)])
@pytest.mark.parametrize("share", [0, 0.2])
def test_main_effects_leave_the_residuals_of_a_regression_on_each_label(shape, share):
    rng = np.random.default_rng(1)
    y = np.where(rng.random((6, *shape)) < share, np.nan, rng.normal(5, size=(6, *shape)))
    dummies = np.hstack([np.eye(n)[index.ravel()] for n, index in zip(shape, np.indices(shape), strict=True)])
    for before, after in zip(y.reshape(6, -1), transform(y, "main_effects").reshape(6, -1), strict=True):
        seen = ~np.isnan(before)
        fit = dummies @ np.linalg.lstsq(dummies[seen], before[seen])[0]
        np.testing.assert_allclose(after, before - fit, atol=1e-9)


def test_steps_are_taken_in_turn_and_scaling_precedes_main_effects():
    result = transform(Y, ["log_diff", "main_effects"], scale="variable")
    np.testing.assert_allclose(result, transform(transform(Y, "log_diff", scale="variable"), "main_effects"))
    assert result.attrs["transform"].endswith("Took out each period's grand mean and main effects.")
    assert transform(WIDE, "log, main_effects").equals(transform(transform(WIDE, "log"), "main_effects"))


def test_logs_of_flows_leave_the_zero_diagonal_missing():
    flows = np.random.default_rng(0).lognormal(size=(9, 4, 4))
    with pytest.warns(UserWarning, match="diagonal"):
        result = transform(flows * (1 - np.eye(4)), "log_diff")
    np.testing.assert_allclose(result, np.where(np.eye(4), np.nan, np.diff(np.log(flows), axis=0)))

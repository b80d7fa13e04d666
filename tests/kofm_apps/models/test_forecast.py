"""The inverse of `transform`, and forecasts in the user's units."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from data_loaders import load_tensor
from kofm_apps import KofmError, fit_factor_model, forecast, inverse_transform, simulate, transform
from kofm_apps.errors import SmallSampleWarning

VALUES = 50 * np.exp(0.01 * simulate(72, (3, 4), seed=1).y.cumsum(axis=0)) * np.arange(1, 5)
COORDS = {"time": pd.date_range("2000", periods=72, freq="QS"), "region": list("abc"), "use": list("wxyz")}
Y = xr.DataArray(VALUES, COORDS, attrs={"units": "trips"})
HOWS = [
    *("log", "sqrt", "diff", "log_diff", "seasonal_diff", "seasonal_log_diff", None),
    ["log", "diff", "seasonal_diff"],
    {"w": "seasonal_log_diff", "x": "diff", "y": "sqrt"},
]


@pytest.mark.parametrize("how", [*HOWS, "main_effects", ["log_diff", "main_effects"]])
def test_there_and_back(how):
    z = transform(Y, how, scale="use")
    for periods in (slice(None), slice(20, 30)):
        back = inverse_transform(z[periods], Y, how, scale="use")
        xr.testing.assert_allclose(back, Y.sel(time=z.time[periods]))
    assert back.attrs == {"units": "trips"}


@pytest.mark.parametrize("how", [how for how in HOWS if how])
def test_the_true_future_comes_back_from_the_past_alone(how):
    later = transform(Y, how)[-9:]
    xr.testing.assert_allclose(inverse_transform(later, Y[:-9], how), Y[-9:])
    assert inverse_transform(later.values, Y[:-9], how) == pytest.approx(VALUES[-9:])


def test_frames_bare_arrays_and_gaps_come_back():
    frame = Y.to_series().unstack(["region", "use"])
    back = inverse_transform(transform(frame, "diff", scale="use"), frame, "diff", scale="use")
    pd.testing.assert_frame_equal(back, frame.iloc[1:], check_freq=False)
    gappy = VALUES.copy()
    gappy[10, 0, 0] = np.nan
    back = inverse_transform(transform(gappy, "log_diff"), gappy, "log_diff")
    assert np.isnan(back).sum() == 2 and back[11:] == pytest.approx(VALUES[12:])
    assert inverse_transform(np.diff(VALUES, axis=0)[4:9], VALUES, "diff", start=5) == pytest.approx(VALUES[5:10])


@pytest.mark.parametrize(
    ("new", "how", "message"),
    [
        (Y[-4:], None, "nothing to undo"),
        (Y[-4:, :2], "diff", "same cells"),
        (Y[-4:, ::-1], "diff", "labels of region"),
        (Y[-4:], "diff", "nor those that follow it"),
        (Y[10:20:2], "diff", "not a run"),
        (Y[60:64], "main_effects", "not known"),
    ],
)
def test_no_way_back(new, how, message):
    with pytest.raises(KofmError, match=message):
        inverse_transform(new, Y[:60], how)


def test_a_forecast_is_the_fits_in_the_users_units():
    z = transform(Y, "seasonal_diff", scale="use")
    changes = fit_factor_model(z, 1, center=True).forecast(6) * np.sqrt(
        (Y - Y.shift(time=4)).var("time").mean("region")
    )
    first_year = VALUES[-4:] + changes.values[:4]
    ahead = forecast(Y, 6, "seasonal_diff", scale="use", ranks=1, backtest=0)
    assert ahead.values.values == pytest.approx(np.concatenate([first_year, first_year[:2] + changes.values[4:]]))
    assert ahead.to_frame().index[0] == (pd.Timestamp("2018"), "a", "w")
    assert "no backtest" in ahead.summary()


def test_the_backtest_sees_nothing_later():
    ahead = forecast(Y, 2, "log_diff", scale="use", ranks=1, backtest=3)
    earlier = {end: forecast(Y[:end], 2, "log_diff", scale="use", ranks=1, backtest=0) for end in (68, 69, 70)}
    errors = [np.abs(each.values.values - VALUES[end : end + 2]) for end, each in earlier.items()]
    naive = [np.abs(VALUES[end - 1] - VALUES[end : end + 2]) for end in earlier]
    assert ahead.backtest()["error"].tolist() == pytest.approx(np.mean(errors, axis=(0, 2, 3)))
    assert ahead.backtest()["naive_error"].tolist() == pytest.approx(np.mean(naive, axis=(0, 2, 3)))
    assert json.loads(json.dumps(ahead.to_dict()))["origins"] == 3
    lines = ahead.plot(Figure().subplots(), cell=("b", "x")).lines
    assert list(lines[1].get_ydata()) == [VALUES[-1, 1, 1], *ahead.values.values[:, 1, 1]]


def test_a_random_walks_interval_grows_as_the_root_of_the_steps():
    y = np.random.default_rng(0).normal(size=(400, 4, 4)).cumsum(axis=0)
    ahead = forecast(y, 4, "diff", ranks=1, backtest=5)
    assert (ahead.high - ahead.low).mean(axis=(1, 2)) == pytest.approx(2 * 1.96 * np.sqrt([1, 2, 3, 4]), rel=0.05)
    assert ahead.plot(Figure().subplots()).lines[1].get_xdata().tolist() == [0, 1, 2, 3, 4]


def test_a_model_that_can_forecast_beats_the_naive_one():
    assert (
        "did better than the naive forecast, the last value" in forecast(simulate(150, (5, 5), seed=1).y, 3).summary()
    )


def test_counts_that_the_series_cannot_bear():
    for steps in (0, 70, 10**15):
        with pytest.raises(KofmError, match="steps"):
            forecast(Y, steps, "diff")
    with pytest.raises(KofmError, match="steps can be at most"):
        fit_factor_model(Y, 1).forecast(10**15)
    with pytest.warns(SmallSampleWarning, match="about 90% and not 95%"):
        forecast(Y[:21], 1, "log_diff", ranks=1, backtest=0)


def test_tourism_is_no_better_than_a_year_ago(real):
    y = load_tensor(real / "panels/tourism.csv")
    ahead = forecast(y, 4, "seasonal_diff", scale="Region")
    assert np.abs(ahead.values.values - y.values[-4:]).mean() < 0.1 * y.values[-4:].mean()
    assert "did no better than the naive forecast, the value of 4 periods before" in ahead.summary()
    assert 0.9 < ahead.backtest()["covered"].mean() < 0.98

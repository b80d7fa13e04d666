import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from statsmodels.stats.oneway import anova_generic

from data_loaders import load_portfolios
from kofm_apps import KofmError, KofmWarning, choose_model, compare_periods, rolling_windows, shift_test, simulate
from kofm_apps.inference._periods.change import welch
from kofm_apps.inference._periods.spans import subperiods
from kofm_apps.series import as_series

Y = simulate(144, (4, 5), seed=3).y
MONTHS = pd.date_range("2000-01", periods=len(Y), freq="MS")


def dated(y=Y, time=MONTHS):
    return xr.DataArray(y, dims=("time", "size", "value"), coords={"time": time})


def test_each_row_is_the_test_and_the_choice_of_its_own_periods():
    frame = compare_periods(dated(), "2005-01").to_frame(whole=True)
    assert frame.index.tolist() == ["2000-01 to 2011-12", "2000-01 to 2004-12", "2005-01 to 2011-12"]
    for (_, row), y in zip(frame.iterrows(), (Y, Y[:60], Y[60:]), strict=True):
        choice = choose_model(y)
        assert (row["periods"], row["p_value"]) == (len(y), shift_test(y, alpha=0.05).p_value)
        assert row[["gap", "gap_low", "gap_high"]].tolist() == pytest.approx([choice.gap, *choice.interval])


@pytest.mark.parametrize(
    ("time", "breaks"),
    [
        *((MONTHS, each) for each in ("2005-01", 2005, "2005", 200501, "2005Q1", MONTHS[60], "2004-12-15", 60)),
        (MONTHS, np.array(["2005-01"], dtype="M8[M]")),
        (MONTHS + pd.offsets.MonthEnd(), pd.Period("2005-01")),
        (MONTHS.tz_localize("Asia/Tokyo"), ["2005-01"]),
        (MONTHS.to_period(), "2005-01"),
        (np.arange(1850, 1994), 1910),
        (np.arange(1, 145), 61),
        ([f"wave {n}" for n in range(144)], "wave 60"),
    ],
)
def test_a_break_in_any_spelling_starts_its_subperiod(time, breaks):
    assert subperiods(as_series(dated(time=time), min_order=2), breaks) == [slice(0, 60), slice(60, 144)]


@pytest.mark.parametrize(
    ("y", "breaks", "message"),
    [
        (Y, [], "one break or more"),
        (Y, "2005-01", "a position, since the series has no dates"),
        (Y, 0.5, "a position"),
        (Y, -40, "not inside"),
        (Y, 10, "too short"),
        (dated(), "soon", "must be a date"),
        (dated(), 2000, "not inside the series, which runs from 2000-01 to 2011-12"),
        (dated(), [2005, "2005-01"], "Two breaks"),
        ({}, 60, "one series or more"),
        ({"long": dated(), "short": dated()[:50]}, 2005, "In short: The break 2005"),
    ],
)
def test_refusals(y, breaks, message):
    with pytest.raises(KofmError, match=message):
        compare_periods(y, breaks)


def test_welchs_test_is_statsmodels():
    means, variances, counts = np.array([0.1, 0.9, 0.4]), np.array([1.0, 3.0, 0.5]), np.array([9, 14, 30])
    wanted = anova_generic(means, variances, counts, use_var="unequal").pvalue
    assert welch(means, np.sqrt(variances / counts), counts - 1) == pytest.approx(wanted)


def test_a_short_subperiod_alone_is_no_change():
    draws = np.random.default_rng(0)
    y = simulate(400, (8, 8), seed=5).common + 2 * draws.normal(size=(400, 8, 8))
    result = compare_periods(y, 40, whole=False)
    short, long = result.to_frame().itertuples()
    assert short.gap_high < long.gap_low
    assert result.differ is False
    assert "On fits to 40 periods each" in result.summary()


def test_a_dictionary_makes_one_table_and_one_figure():
    changed = np.concatenate([Y[:72], simulate(72, (4, 5), broken_modes=(1, 2), seed=1).y])
    result = compare_periods({"same & $ame": dated()[12:], "changed": dated(changed)}, 2006)
    assert result.differ == {"same & $ame": False, "changed": True}
    assert result.to_frame().loc["changed", "periods"].tolist() == [72, 72]
    assert list(result._shown())[2:] == ["Whole sample", "Before 2006-01", "From 2006-01", "Gaps differ"]
    assert r"same \& \$ame & Gap" in result.to_latex()
    assert json.loads(json.dumps(result.to_dict()))["series"][1]["differ"] is True
    drawn = result.plot(Figure().subplots()).containers[1].lines[0].get_ydata()
    assert list(drawn) == pytest.approx(list(100 * result.to_frame(whole=True).loc["changed", "gap"]))


def test_a_warning_names_its_subperiod():
    y = Y.copy()
    y[72:] += np.arange(72)[:, None, None]
    with pytest.warns(KofmWarning, match="In 2006-01 to 2011-12: "):
        result = compare_periods(dated(y), 2006, whole=False)
    assert result.to_frame()["outcome"].iloc[1] == "cannot tell"


def test_rolling_windows_of_a_dictionary_have_each_series_gap():
    scan = rolling_windows({"a": dated(), "b": dated()[:120]}, 100, "cv", step=20, n_jobs=1)
    frame = scan.to_frame()
    assert frame.loc["b"].equals(rolling_windows(dated()[:120], 100, "cv", step=20, n_jobs=1).to_frame())
    choice = choose_model(Y[44:])
    last = frame.loc["a"].iloc[-1]
    assert last[["gap", "gap_low", "gap_high"]].tolist() == pytest.approx([choice.gap, *choice.interval])
    assert last["p_value"] == shift_test(Y[44:]).p_value
    assert scan.to_dict()["series"] == ["a", "a", "a", "b", "b"]
    ax = scan.plot(Figure().subplots(), show="gap")
    assert list(ax.lines[0].get_ydata()) == pytest.approx(list(100 * frame.loc["a", "gap"]))
    assert len(ax.collections) == 2


@pytest.mark.parametrize(("gap", "upper"), [(None, "Paper's rule"), (True, "Gap, with its 95% band")])
def test_the_legend_of_rolling_windows_is_plain_text(gap, upper):
    figure = rolling_windows(Y, 100, 2, step=40, gap=gap, n_jobs=1).plot(Figure().subplots()).figure
    assert [text.get_text() for ax in figure.axes for text in ax.get_legend().texts] == ["Shift test: p", upper]


def test_the_real_sorts(real):
    files = {"value": "202604_25_Portfolios_5x5_CSV.zip", "profit": "202602_25_Portfolios_ME_OP_5x5.csv"}
    window = {"start": "1963-07", "end": "2025-12"}
    sorts = {name: load_portfolios(real / "french/library" / file, **window) for name, file in files.items()}
    result = compare_periods(sorts, "1995-01")
    frame = result.to_frame(whole=True)
    assert (100 * frame["gap"]).round(2).tolist() == [0.70, 0.47, 0.95, 0.61, 0.55, -2.57]
    assert (100 * (frame["gap_high"] - frame["gap"])).round(2).tolist() == [0.50, 0.33, 1.14, 0.40, 0.36, 3.01]
    assert frame["p_value"].tolist() == [0.315, 0.005, 0.47, 0.005, 0.005, 0.005]
    assert result.differ == {"value": False, "profit": False}

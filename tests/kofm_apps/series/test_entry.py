import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from data_loaders._base.missing_codes import find_codes
from kofm_apps import estimate_ranks, fit_factor_model, impute, kronecker_test, search_modes, shift_test, simulate
from kofm_apps.errors import (
    AmbiguousDatesError,
    KofmError,
    LayoutWarning,
    MissingCellsError,
    MissingCodeError,
    MissingCodeWarning,
)
from kofm_apps.series import as_labelled, as_series, label_dates

pytestmark = pytest.mark.filterwarnings("error::kofm_apps.errors.LayoutWarning")

VALUES = np.array(simulate(120, (4, 5), seed=3).y)
MONTHS = pd.date_range("2010-01", periods=120, freq="MS", name="date")
COLUMNS = pd.MultiIndex.from_product([list("dcba"), [5, 4, 3, 2, 1]], names=["size", "value"])
WIDE = pd.DataFrame(VALUES.reshape(120, -1), MONTHS, COLUMNS)
ARRAY = xr.DataArray(VALUES, {"date": MONTHS, "size": list("dcba"), "value": [5, 4, 3, 2, 1]})
LONG = ARRAY.to_series()
SHUFFLE = np.random.default_rng(0).permutation(120)
SPELLINGS = {
    "yyyymm": MONTHS.year * 100 + MONTHS.month,
    "yyyymm as floats": MONTHS.year * 100.0 + MONTHS.month,
    "yyyymmdd": MONTHS.strftime("%Y%m%d").astype(int),
    "iso": MONTHS.strftime("%Y-%m"),
    "names": MONTHS.strftime("%b %Y"),
    "american": MONTHS.strftime("%m/%d/%Y"),
    "european": MONTHS.strftime("%d/%m/%Y"),
    "periods": MONTHS.to_period("M"),
    "dates": pd.Index(MONTHS.date),
    "zoned": MONTHS.tz_localize("Asia/Tokyo"),
    "categories": pd.CategoricalIndex(MONTHS.strftime("%Y-%m")),
}
LAYOUTS = {
    "wide": WIDE,
    "newest first": WIDE[::-1],
    "periods across": WIDE.T,
    "columns interleaved": WIDE.iloc[:, np.arange(20).reshape(4, 5).T.ravel()],
    "nullable": WIDE.astype("Float64"),
    "long": LONG,
    "long, as a frame": LONG.to_frame("return"),
    "long, time last": LONG.reorder_levels([1, 2, 0]),
    "a column for each value": LONG.unstack("value")[[5, 4, 3, 2, 1]].reindex(LONG.index.droplevel(2).unique()),
    "year and month": WIDE.set_axis(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["Year", "Month"])),
    "time last": ARRAY.transpose("size", "value", "date"),
    "time between, in German": ARRAY.rename(date="Monat").transpose("size", "Monat", "value"),
    "shuffled": ARRAY.isel(date=SHUFFLE),
    "dates beside": xr.DataArray(VALUES[SHUFFLE], {"date": ("obs", MONTHS[SHUFFLE])}, ["obs", "size", "value"]),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_tensor(name):
    series = as_series(LAYOUTS[name], min_order=2)
    assert np.array_equal(series.values, VALUES)
    assert series.dims[1:] == ("size", "value")


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_of_dates_is_sorted(name):
    series = as_series(WIDE.set_axis(SPELLINGS[name]).iloc[SHUFFLE], min_order=2)
    assert np.array_equal(series.values, VALUES)
    assert series.dates.tolist() == MONTHS.tolist()


@pytest.mark.parametrize("labels", [[0, 1, 2], [10001, 10002], [201013, 201014], ["ME1", "ME2"], ["2010", "x"], [0.5]])
def test_other_labels_are_no_dates(labels):
    assert label_dates(pd.Index(labels)) is None


def test_ambiguous_dates_are_never_guessed():
    labels = pd.Index(["01/02/2010", "02/01/2010", "03/01/2010"])
    with pytest.raises(AmbiguousDatesError, match="dayfirst"):
        label_dates(labels)
    with pytest.warns(LayoutWarning, match="could not be checked"):
        assert np.array_equal(as_series(WIDE[:3].set_axis(labels), min_order=2).values, VALUES[:3])


@pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")
@pytest.mark.parametrize("y", [WIDE.iloc[SHUFFLE], LONG], ids=["frame", "series"])
def test_the_functions_take_pandas(y):
    assert np.array_equal(kronecker_test(y, 2).q_hat, kronecker_test(VALUES, 2).q_hat)
    assert shift_test(y, 2).p_value == shift_test(VALUES, 2).p_value
    assert estimate_ranks(y).mode_names == search_modes(y, ranks=2).mode_names == ("size", "value")
    np.testing.assert_allclose(fit_factor_model(y, 2).residuals, fit_factor_model(VALUES, 2).residuals)


@pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")
def test_impute_fills_absent_keys():
    assert impute(LONG.drop(LONG.index[27]), merged_rank=2).count == 1


def test_a_plain_frame_stays_a_bare_array():
    plain = WIDE.set_axis(range(20), axis=1)
    assert isinstance(fit_factor_model(plain, 2).residuals, np.ndarray)
    assert as_labelled(plain[::-1]).dims == ("date", "mode_1")
    with pytest.warns(LayoutWarning, match="out of order"):
        as_series(plain[::-1], min_order=1)
    with pytest.raises(KofmError, match="Give it a MultiIndex"):
        as_series(plain, min_order=2)


def test_a_side_array_follows_the_series():
    y = ARRAY.isel(date=SHUFFLE).transpose("size", "value", "date")
    series = as_series(y, min_order=2)
    assert np.array_equal(series.arrange(y.values), VALUES)
    assert np.array_equal(series.arrange(SHUFFLE), np.arange(120))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (WIDE.drop(columns=[("c", 4)]), r"lack 1 of the 20 .* \(size c, value 4\)"),
        (LONG.drop(LONG.index[27]), r"lack 1 of the 2,400 .* \(date 2010-02-01, size c, value 3\)"),
        (WIDE.iloc[:, [*range(20), 6]], r"column \(size c, value 4\) occurs more than once"),
        (WIDE.iloc[[*range(120), 1]], r"row \(date 2010-02-01\) occurs more than once"),
        (WIDE.reset_index(), "set_index"),
        (WIDE.set_axis(SPELLINGS["yyyymm"]).reset_index(), "no cell of the grid.*set_index"),
        (WIDE.iloc[:, [0, 6, 12]], "value follows from size"),
        (WIDE.rename_axis(columns=["a", "a"]), "a name twice"),
        (ARRAY.assign_coords(date=MONTHS.where(MONTHS != "2010-03")), "position 2 has no date"),
        (ARRAY.rename(value="time"), "Both date and time could be"),
        (LONG.reset_index(name="return"), "belong in its index.*set_index"),
        (ARRAY.to_dataset("size"), "to_dataarray"),
        (VALUES[:, :1], "mode_1 has length 1, so there is nothing to test"),
    ],
)
def test_a_faulty_layout_is_named(y, message):
    with pytest.raises(KofmError, match=message):
        as_series(y, min_order=2)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (ARRAY.assign_coords(date=SHUFFLE), "out of order"),
        (ARRAY.isel(date=[0, *range(120)]), "occurs more than once"),
        (WIDE.set_axis([*SPELLINGS["iso"][:-1], "Total"]), "'Total' is not a date"),
        (ARRAY.expand_dims("unit", 2), "unit has length 1"),
        (xr.DataArray(VALUES, {"cohort": [1950, 1960, 1970, 1980]}, ["obs", "cohort", "x"]), "cohort looks more like"),
    ],
)
def test_a_doubt_is_named_at_the_callers_line(y, message):
    with pytest.warns(LayoutWarning, match=message) as caught:
        series = as_series(y, min_order=2)
    assert len(series.values) == len(y)
    assert [(each.filename, str(each.message)) for each in caught] == [(__file__, series.notes[0])]


def test_time_without_dates_is_found_by_its_name():
    y = xr.DataArray(VALUES, dims=["period", "a", "b"]).transpose("a", "b", "period")
    with pytest.warns(LayoutWarning, match="period is taken as time"):
        assert np.array_equal(as_series(y, min_order=2).values, VALUES)
    years = ARRAY.assign_coords(date=np.arange(1900, 2020)).rename(date="Jahr").transpose("size", "value", "Jahr")
    assert np.array_equal(as_series(years, min_order=2).values, VALUES)


def test_modes_that_resemble_time_stay_modes():
    y = xr.DataArray(
        VALUES, {"date": MONTHS, "maturity": MONTHS.values[3::-1], "month": range(5)}, ["date", "maturity", "month"]
    )
    assert as_series(y, min_order=2).values is y.values
    y = xr.DataArray(VALUES, dims=["obs", "holding_period", "hour"])
    assert as_series(y, min_order=2).values is y.values


def test_an_hour_that_the_clock_repeats_keeps_its_place():
    hours = pd.date_range("2021-11-06", periods=120, freq="30min", tz="America/New_York")
    assert np.array_equal(as_series(WIDE.set_axis(hours), min_order=2).values, VALUES)


RETURNS = (6 * np.random.default_rng(1).standard_normal((120, 4, 5))).round(2)


def with_value(values, value, where=(5, 0, 2)):
    values = values.copy()
    values[where] = value
    return values


@pytest.mark.parametrize("code", [-99.99, -999])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_code_is_refused(code, dtype):
    y = with_value(RETURNS, code).astype(dtype)
    with pytest.raises(MissingCodeError, match=rf"code {code}, at period 5 \[0, 2\]"):
        kronecker_test(y, 2)
    with pytest.raises(MissingCellsError, match=r"2010-06 \(size d, value 3\)"):
        as_series(ARRAY.copy(data=with_value(y, np.nan, (9, 0, 0))), min_order=1, allow_missing=True)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (with_value(RETURNS, -99.99) / 100, "-99.99 divided by 100,"),
        (with_value(RETURNS, -999) / 100, "-999 divided by 100,"),
        (with_value(RETURNS, -99.99) - 0.37, "-99.99 less a risk-free rate"),
        (with_value(RETURNS, -999) - 0.37, "-999 less a risk-free rate"),
        (with_value(RETURNS, -99.99) / 100 - 0.0037, "divided by 100 less a risk-free rate"),
        (with_value(RETURNS, -99.99, (slice(60), 0)) - np.linspace(0.1, 1, 120)[:, None, None], "297 more"),
        (with_value(400 * RETURNS + 0.5, -999, (slice(30), 0, 0)), "code -999, .* 27 more"),
        (with_value(RETURNS * [1, 1, 1, 1, 1e5], -999), r"code -999, at period 5 \[0, 2\]\."),
    ],
)
def test_a_disguised_code_is_named(y, message):
    with pytest.warns(MissingCodeWarning, match=message):
        as_series(y, min_order=2)


def test_both_codes_are_found_together_and_in_whole_numbers():
    assert find_codes(with_value(with_value(RETURNS, -999), -99.99, (7, 1, 1))).mask.sum() == 2
    assert find_codes(with_value(np.abs(RETURNS).astype(np.int16), -999)).certain


@given(st.sampled_from([-99.99, -999, -9.99, -0.9999]), st.floats(0.3, 30), st.integers(0, 999))
def test_a_plausible_value_is_left_alone(code, spread, seed):
    y = spread * abs(code) * np.random.default_rng(seed).standard_normal((60, 4, 5))
    with warnings.catch_warnings(action="error"):
        assert as_series(with_value(y.round(4), code), min_order=2).notes == ()


def test_the_users_word_on_codes_is_taken():
    y = ARRAY.copy(data=with_value(RETURNS, -999))
    assert as_series(y.assign_attrs(missing_codes=""), min_order=2).notes == ()
    with pytest.warns(MissingCodeWarning):
        as_series(y.assign_attrs(missing_codes="-9"), min_order=2)


def test_the_worst_return_may_be_minus_9_99():
    assert find_codes(with_value(RETURNS / 4, -9.99)) is None

"""Every door reads every spelling of a period alike: the loaders, frames, regressors, and start and end."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from data_loaders import DataError, DataWarning, load_factors, load_market, load_portfolios, load_tensor
from data_loaders._base.periods.column import read_period, read_periods
from kofm_apps import capm_residuals, transform
from kofm_apps.series import as_series
from tests.files import LABELS

pytestmark = pytest.mark.filterwarnings("error::data_loaders.DataWarning")
ROMAN = ["I", "II", "III", "IV"]


def local_midnight_in_utc(day):
    return str(day.tz_localize("Europe/Berlin").tz_convert("UTC"))


SPELLINGS = {
    "MS": [
        *("%Y-%m", "%Y%m", "%Y-%m-%d", "%YM%m", "%Y:%m", "%Y.%m", "%b-%y", "%B %Y", "%Y %b", "%m/%Y", "%d.%m.%Y"),
        *("%m/%d/%Y", "%d%b%Y", "%Y%m%d", "%Y-%m-%d 00:00:00"),
        lambda day: f"{day.year}:{day.month}",
        lambda day: f"{day.year}m{day.month}",
        lambda day: str(round(day.year + day.month / 100, 2)),
        lambda day: f"{day.year + (day.month - 1) / 12:.4f}",
        local_midnight_in_utc,
    ],
    "QS": [
        *("{year}Q{q}", "{year}-Q{q}", "{year}:{q}", "{year}.{q}", "Q{q} {year}", "Q{q}-{yy}", "{q}Q{yy}"),
        "{year}-{roman}",
        lambda day: str(day.year + (day.quarter - 1) / 4),
    ],
    "YS": ["%Y", "FY%Y", "%Y [YR%Y]", lambda day: f"{day.year}-{(day.year + 1) % 100:02}"],
    "W-MON": ["%G-W%V", "%GW%V", "%Y-%m-%d"],
}
CASES = [(step, spelling) for step, spellings in SPELLINGS.items() for spelling in spellings]


def spelt(day, spelling):
    if callable(spelling):
        return spelling(day)
    return day.strftime(spelling.format(year=day.year, yy=f"{day:%y}", q=day.quarter, roman=ROMAN[day.quarter - 1]))


@pytest.mark.parametrize(("step", "spelling"), CASES)
def test_all_doors_agree_on_every_spelling(write, step, spelling):
    rng = np.random.default_rng(CASES.index((step, spelling)))
    dates = pd.date_range(f"{rng.integers(1982, 1999)}-{rng.integers(1, 13)}", periods=26, freq=step)
    labels = np.array([spelt(day, spelling) for day in dates])
    values = rng.normal(1, 5, (26, 2, 3)).round(2)
    order = [np.arange(26), np.arange(26)[::-1], rng.permutation(26)][rng.integers(3)]
    wide = pd.DataFrame(values.reshape(26, 6), pd.Index(labels, name="date"), LABELS).iloc[order]
    frame = wide.set_axis(pd.MultiIndex.from_product([["a", "b"], ["x", "y", "z"]], names=["size", "bm"]), axis=1)
    long = frame.stack(["size", "bm"], future_stack=True).rename("value")

    for source in (write(long.to_csv()), long, frame):
        y = load_tensor(source)
        assert_array_equal(y, values)
        assert as_series(y, min_order=2).dates.equals(dates.rename("time"))
    series = as_series(frame, min_order=2)
    assert_array_equal(series.values, values)
    assert list(series.dates) == list(dates)
    assert_allclose(transform(frame, "diff"), np.diff(values, axis=0).reshape(25, 6))
    market = pd.Series(values[:, 0, 0], dates)
    assert_allclose(capm_residuals(frame, market).betas[0, 0], 1)
    assert_allclose(capm_residuals(y, wide.iloc[:, 0]).betas[0, 0], 1)

    is_clear_alone = spelling not in ("%m/%d/%Y", local_midnight_in_utc)
    window = {"start": labels[2], "end": labels[20]} if is_clear_alone else {"start": dates[2], "end": dates[20]}
    assert_array_equal(load_tensor(long, **window), values[2:21])
    if step == "MS":
        factors = wide.iloc[:, :2].set_axis(["Mkt-RF", "SMB"], axis=1).assign(RF=0.0)
        for save in (lambda table: write(table.to_csv()), lambda table: table):
            assert_array_equal(load_portfolios(save(wide), **window), values[2:21])
            assert list(load_factors(save(factors), **window).index) == list(dates[2:21])
            assert_array_equal(load_market(save(factors), **window), values[2:21, 0, 0])


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        (pd.period_range("1926-07", "2024-12", freq="M").strftime("%b-%y"), "1926-07", "2024-12"),
        (pd.period_range("1965Q1", "1972Q4", freq="Q").strftime("Q%q-%y"), "1965-01", "1972-10"),
        (pd.period_range("1998-01", "2003-01", freq="M").strftime("%b-%y")[::-1], "2003-01", "1998-01"),
    ],
)
def test_years_of_two_digits_make_one_run(labels, first, last):
    assert list(read_periods(labels).dates[[0, -1]].strftime("%Y-%m")) == [first, last]


def test_a_window_does_not_change_the_century():
    months = pd.period_range("1926-07", "1935-12", freq="M")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(months), 2)), months.strftime("%b-%y"), ["a", "b"])
    assert load_tensor(table, end=1927).indexes["time"][0] == pd.Timestamp("1926-07")


def test_days_since_1960_are_not_taken_for_a_spreadsheets():
    dates = pd.date_range("2012-01", periods=12, freq="MS")
    table = pd.DataFrame(
        {"date": (dates - pd.Timestamp("1960")).days, "a": np.arange(12) ** 0.5, "b": np.arange(12) / 7}
    )
    with pytest.warns(DataWarning, match="since 1960.*name the column excel_date"):
        assert list(load_tensor(table).indexes["time"]) == list(dates)
    assert load_tensor(table.rename(columns={"date": "excel_date"})).indexes["time"][0] == pd.Timestamp("1951-12-31")


ENDS = pd.date_range("2012-01-31", periods=36, freq="ME")


def seconds_since(origin):
    return (ENDS - pd.Timestamp(origin)).days * 86_400


def long_sort(name, periods, sizes=(1, 2), ratios=(1, 2, 3)):
    cells = pd.MultiIndex.from_product([periods, sizes, ratios], names=[name, "size", "bm"])
    return pd.Series(np.random.default_rng(0).normal(1, 5, len(cells)).round(2), cells, name="ret")


@pytest.mark.parametrize(
    ("name", "periods"),
    [
        ("mdate", range(624, 660)),
        ("date", seconds_since("1970")),
        ("timestamp", 1000 * seconds_since("1970")),
        ("date", seconds_since("1960")),
    ],
)
def test_all_doors_read_statas_months_and_counts_of_seconds(write, name, periods):
    long = long_sort(name, periods)
    for source in (write(long.to_csv()), long.reset_index()):
        for y in (load_portfolios(source), load_tensor(source)):
            assert list(y.indexes["time"].to_period("M")) == list(ENDS.to_period("M"))
            assert_array_equal(y.values.ravel(), long)
    assert list(load_market(long[:, 1, 1].reset_index()).index.to_period("M")) == list(ENDS.to_period("M"))


def test_other_large_or_short_counts_stay_numbers():
    assert read_periods(list(map(str, range(208, 224))), "qdate").dates[-1] == pd.Timestamp("2015-10")
    years_and_months = [f"{year}{month:02}" for year in (5, 6) for month in range(1, 13)]
    for labels in (years_and_months, list(map(str, range(1, 37))), list(ENDS.strftime("%Y%m%d%H"))):
        assert read_periods(labels, "ym").dates is None


def test_seconds_that_fit_two_origins_are_a_warning():
    with pytest.warns(DataWarning, match="since 1970.*name the column sas_date"):
        load_tensor(long_sort("date", seconds_since("1970")[2:12]))


@pytest.mark.parametrize(
    "scale",
    [["Small", "2", "3", "4", "Big"], ["Low", "Mid", "High"], ["Lo 20", "Qnt 2", "Hi 20"], ["Micro", "Small", "Large"]],
)
def test_all_doors_put_a_scale_in_order(scale):
    long = long_sort("date", ENDS, scale)
    for load in (load_portfolios, load_tensor):
        y = load(long.iloc[::-1].reset_index())
        assert list(y.indexes["size"]) == scale
        assert_array_equal(y.values.ravel(), long)


@pytest.mark.parametrize("labels", [["B", "H", "L", "S"], ["Close", "High", "Low", "Open"], ["gdp2", "growth"]])
def test_labels_that_are_no_scale_are_sorted_as_text(labels):
    assert list(load_tensor(long_sort("date", ENDS, labels[::-1])).indexes["size"]) == labels


def test_numbered_weeks_cross_the_year_without_a_gap_and_an_unknown_week_is_left_out():
    weeks = pd.date_range("2017-01-02", periods=104, freq="W-MON")
    table = pd.DataFrame(
        {"week": weeks.strftime("%G%V").astype(int), "a": np.arange(104) / 3, "b": np.arange(104) ** 0.5}
    )
    assert list(load_tensor(table).indexes["time"]) == list(weeks)
    y = load_tensor(table.assign(week=[*weeks.strftime("%G-W%V")[:-1], "2018-W99"]))
    assert len(y) == 103
    assert "2018-W99" in y.attrs["notes"]


def test_a_row_of_codes_and_blank_rows_of_events_are_left_out(write):
    y = load_tensor(write("date,a,b\ntcode,5,2\n1/1/2001,1.5,2.5\n2/1/2001,1.6,2.4\n1/13/2002,1.1,2.2\n"), end=2001)
    assert y.values.tolist() == [[1.5, 2.5], [1.6, 2.4]]
    closes = "Date,Adj Close\n2017-01-01,100\n2017-02-01,110\n2017-02-17,\n2017-03-01,99\n2017-04-01,99\n"
    assert_allclose(load_market(write(closes)), [10, -10, 0])


def test_a_fiscal_quarter_is_no_mode():
    rows = pd.MultiIndex.from_product([range(2008, 2012), range(1, 5)], names=["fyear", "fqtr"])
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(16, 6)), rows, pd.MultiIndex.from_product([list("abc"), list("xy")])
    )
    assert as_series(frame, min_order=2).values.shape == load_tensor(frame).shape == (16, 3, 2)


def test_fiscal_quarters_of_pandas_keep_their_months():
    quarters = pd.period_range("2001Q1", periods=8, freq="Q-MAR")
    long = long_sort("quarter", quarters)
    truth = list(pd.date_range("2000-04", periods=8, freq="QS"))
    assert list(as_series(long, min_order=2).dates) == truth
    assert list(load_tensor(long).indexes["time"]) == truth
    assert list(load_tensor(long.reset_index()).indexes["time"]) == truth


VALUES = np.random.default_rng(0).normal(1, 5, (36, 2, 3)).round(2)
DAYS = pd.bdate_range("2021-04-05", periods=36)


def through_every_door(write, times):
    """Yield the values and dates that each door reads from a wide and a long table with these columns of time."""
    wide = pd.concat([pd.DataFrame(times), pd.DataFrame(VALUES.reshape(36, 6), columns=LABELS)], axis=1)
    cells = pd.MultiIndex.from_product([["a", "b"], ["x", "y", "z"]], names=["size", "bm"])
    frame = wide.set_index(list(times)).set_axis(cells, axis=1)
    long = frame.stack(["size", "bm"], future_stack=True).rename("ret")
    for text in (wide.to_csv(index=False), long.to_csv()):
        for load in (load_tensor, load_portfolios):
            y = load(write(text))
            yield y.values, y.indexes["time"]
    series = as_series(frame, min_order=2)
    yield series.values, series.dates


def in_utc(days, clock, zone):
    return (days + pd.Timedelta(clock)).tz_localize(zone).tz_convert("UTC")


SINCE_1957 = pd.date_range("1957-01", periods=36, freq="MS")
TIMES = {
    "year and month beside the date": (ENDS, {"date": ENDS, "year": ENDS.year, "month": ENDS.month}),
    "short names beside the date": (ENDS, {"date": ENDS, "YR": ENDS.year, "MO": ENDS.month}),
    "a count before the date": (ENDS, {"t": np.arange(36) + 7, "date": ENDS}),
    "the month before the day": (DAYS, {"month": DAYS.strftime("%Y-%m"), "date": DAYS, "weekday": DAYS.day_of_week}),
    "the end of a month in New York": (ENDS, {"date": in_utc(ENDS, "23:59:59", "America/New_York")}),
    "the end of a month in Auckland": (ENDS, {"date": in_utc(ENDS, "23:59:59", "Pacific/Auckland")}),
    "midnight in Chicago": (SINCE_1957, {"date": in_utc(SINCE_1957, "0h", "America/Chicago")}),
    "evenings in New York": (DAYS, {"date": in_utc(DAYS, "21h", "America/New_York")}),
    "day numbers beside words": (DAYS, {"date": (DAYS - pd.Timestamp("1960")).days}),
    "day numbers beside their year": (ENDS, {"year": ENDS.year, "date": (ENDS - pd.Timestamp("1970")).days}),
    "days before 1960": (SINCE_1957, {"sas_date": (SINCE_1957 - pd.Timestamp("1960")).days}),
}


@pytest.mark.parametrize("case", TIMES)
def test_all_doors_find_the_same_time_and_no_series_in_it(write, case):
    truth, times = TIMES[case]
    unit = "D" if truth is DAYS else "M"
    for values, dates in through_every_door(write, times):
        assert_array_equal(values.ravel(), VALUES.ravel())
        assert list(dates.to_period(unit)) == list(truth.to_period(unit))


@pytest.mark.parametrize(
    ("stamps", "first", "doubt"),
    [
        (in_utc(ENDS, "20h", "America/New_York"), "2012-02", "further west"),
        (in_utc(ENDS, "16h", "America/New_York"), "2012-01", "further east"),
        (in_utc(ENDS, "12h", "UTC"), "2012-01", "further east"),
        (in_utc(ENDS, "24h", "Asia/Tokyo"), "2012-02", "closing times"),
    ],
)
def test_a_time_in_utc_that_may_belong_to_another_month_is_a_warning(stamps, first, doubt):
    with pytest.warns(DataWarning, match=doubt):
        market = load_market(pd.Series(VALUES[:, 0, 0], stamps, name="ret"))
    assert market.index[0] == pd.Timestamp(first)


def test_counts_under_a_short_name_of_time_stay_a_series():
    counts = np.random.default_rng(0).poisson([9, 0.8, 30], (36, 3))
    table = pd.DataFrame(counts, ENDS.rename("date"), ["MO", "DD", "TX"])
    assert_array_equal(load_tensor(table), counts)


def test_a_month_dates_returns_whose_last_trading_days_differ():
    long = long_sort("month", ENDS.to_period("M")).reset_index()
    long["date"] = ENDS.repeat(6) - pd.to_timedelta((long.index % 15 == 14).astype(int), "D")
    with pytest.warns(DataWarning, match="dated by month, and not by date"):
        assert_array_equal(load_portfolios(long).values.ravel(), long["ret"])


def test_a_blank_last_title_shifts_no_other(write):
    table = pd.DataFrame(VALUES[:, 0] + np.arange(36)[:, None] / 1000, columns=["a", "b", "c"])
    table[""] = ENDS
    y = load_tensor(write(table.to_csv(index=False)))
    assert_allclose(y.sel(variable=["a", "b", "c"]), table[["a", "b", "c"]])


@pytest.mark.parametrize("load", [load_tensor, load_portfolios, load_factors, load_market])
def test_a_frame_of_blanks_is_named(load):
    with pytest.raises(DataError, match="nothing but blank cells"):
        load(pd.DataFrame({"": ["", ""]}))


PIECES = st.sampled_from([*"0129-/.:, QMWT'", "2011", "99", "00", "13", "Jan", "IV", "+01:00", "23:00", "²", "9" * 20])
LABEL = st.lists(PIECES, max_size=5).map("".join) | st.text(max_size=4)


@settings(max_examples=250, suppress_health_check=list(HealthCheck))
@given(st.lists(LABEL, min_size=1, max_size=4), st.sampled_from(["", "date", "week"]), st.sampled_from(["", "2011"]))
def test_any_labels_give_a_period_each_or_a_data_error(labels, name, prefix):
    labels = [prefix + label for label in labels]
    with suppress(DataError):
        periods = read_periods(labels, name)
        assert len(periods.labels) == len(labels)
        assert isinstance(periods.frequency, str)
    with suppress(DataError):
        assert isinstance(read_period(labels[0], "start"), pd.Period)

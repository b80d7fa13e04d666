"""Markets as their sources write them: levels or returns, one ticker or several, on any exchange."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from data_loaders import DataError, DataWarning, load_factors, load_market
from tests.data_loaders.french.test_finance_tables import workbook

pytestmark = pytest.mark.filterwarnings("error::data_loaders.DataWarning")


def closes_on(first, last, closed):
    days = pd.bdate_range(first, last, name="Date").drop(pd.DatetimeIndex(closed))
    steps = np.random.default_rng(0).normal(0, 0.01, len(days))
    return pd.Series(1000 * np.exp(steps.cumsum()), days, name="Close").round(2)


def monthly(closes):
    ends = closes.groupby(closes.index.to_period("M")).last().to_numpy()
    return 100 * (ends[1:] / ends[:-1] - 1)


CLOSES = closes_on("2015-02-02", "2015-06-30", ["2015-02-16", "2015-04-03", "2015-05-25"])
TRUTH = monthly(CLOSES)
DAILY = CLOSES.pct_change()["2015-02-27":]
OTHER = (3000 - CLOSES).round(2)
TICKERS = pd.concat({("Close", "^A"): OTHER, ("Close", "^Z"): CLOSES, ("Volume", "^Z"): CLOSES // 1}, axis=1)
TICKERS.columns.names = ["Price", "Ticker"]
TIDY = pd.concat(
    [x.reset_index().assign(symbol=name, volume=7, Open=1.5) for name, x in {"A": OTHER, "Z": CLOSES}.items()]
)
MONTH_STARTS = pd.date_range("2015-02", periods=5, freq="MS", name="observation_date")
ENDS = CLOSES.groupby(CLOSES.index.month).last().set_axis(MONTH_STARTS).rename("ZZINDEX")

TABLES = {
    "series": (CLOSES, {}),
    "unnamed series": (CLOSES.rename(None), {}),
    "row numbers": (CLOSES.rename("NYA").reset_index(), {}),
    "quantmod": (pd.DataFrame({"Z.Open": OTHER, "Z.Close": CLOSES, "Z.Adjusted": OTHER}).rename_axis("Index"), {}),
    "quantmod, adjusted": (pd.DataFrame({"Z.Close": OTHER, "Z.Adjusted": CLOSES}), {"column": "Adjusted"}),
    "yfinance": (TICKERS, {"column": "^Z"}),
    "yfinance, as the error says": (TICKERS, {"column": "Close ^Z"}),
    "yfinance, read without its levels": (pd.read_csv(io.StringIO(TICKERS.to_csv())), {"column": "^Z"}),
    "yfinance, by ticker": (TICKERS.swaplevel(axis=1), {"column": "^Z"}),
    "yfinance, flattened": (TICKERS.set_axis(list(map("_".join, TICKERS)), axis=1), {"column": "^Z"}),
    "yfinance, row numbers": (TICKERS.iloc[:, 1:2].rename(columns={"Close": "Adj Close"}).reset_index(), {}),
    "long": (TIDY, {"column": "Z"}),
    "fred": (CLOSES.asfreq("B").rename("SP500").rename_axis("observation_date"), {}),
    "fred, end of period": (ENDS, {"kind": "levels"}),
    "crsp": (pd.DataFrame({"vwretd": DAILY, "ewretd": -DAILY}), {"column": "vwretd", "units": "fraction"}),
    "percent changes": ((100 * DAILY).rename("NYA"), {}),
    "log returns": (np.log1p(DAILY).rename("log_return"), {"units": "fraction"}),
    "monthly returns": (pd.Series(TRUTH, MONTH_STARTS[1:].rename("month"), name="ret"), {}),
    "daily factors": (pd.DataFrame({"mktrf": DAILY - 1e-4, "rf": 1e-4}), {"units": "fraction"}),
}


@pytest.mark.parametrize("layout", TABLES)
def test_every_layout_gives_the_compounded_months(layout, write):
    frame, options = TABLES[layout]
    for source in (frame, write(frame.to_csv())):
        market = load_market(source, **options)
        assert_allclose(market, TRUTH, atol=1e-8)
        assert market.index[0] == pd.Timestamp("2015-03-01")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TICKERS, {}, r"column='Close \^A'"),
        (TICKERS, {"column": "^Q"}, "no market column named"),
        (TIDY, {}, "several columns"),
        (ENDS, {}, "monthly averages.*kind='levels'"),
        (ENDS.rename("ZZINDEX_PC1"), {}, "FRED's suffix"),
        (DAILY.abs().rename("x"), {}, "kind='levels' or kind='returns'"),
        ((1 + DAILY).rename("x"), {}, "gross returns"),
        (DAILY.abs().rename("RF"), {}, "no column for the market"),
        (pd.DataFrame({"MKT": DAILY, "RF": 1e-4}), {}, "beside the risk-free rate"),
        ((100 * DAILY).drop("2015-04-15").rename("ret"), {"end": "2015-06"}, "return of 2015-04"),
        (CLOSES.rename("Z.Open"), {}, "no close.*column='Z.Open'"),
        (CLOSES, {"kind": "prices"}, "'levels' or 'returns'"),
        (CLOSES, {"calendar": "tokyo"}, "'nyse' or 'own'"),
    ],
    ids=range(13),
)
def test_doubt_is_named(source, options, message):
    with pytest.raises(DataError, match=message):
        load_market(source, **options)


def test_a_workbook_with_merged_header_cells(write):
    for frame in (TICKERS, TICKERS.swaplevel(axis=1)):
        assert_allclose(load_market(write(workbook(Sheet1=frame), "a.xlsx"), column="^Z"), TRUTH)


def test_what_may_be_monthly_averages_is_read_with_a_warning():
    changes = pd.Series(TRUTH, MONTH_STARTS[1:], name="ZZINDEX_PCH")
    with pytest.warns(DataWarning, match="averages"):
        assert_allclose(load_market(changes), TRUTH)
    with pytest.warns(DataWarning, match="averages"):
        assert_allclose(load_market(ENDS.rename_axis("date")), TRUTH)
    assert load_market(changes, kind="returns").attrs["dividends"] == "left out"


HOLIDAYS = ["2014-11-24", "2014-12-31", "2015-01-01", "2015-01-02", "2015-04-29", "2015-04-30", "2015-12-31"]
ABROAD = closes_on("2014-11-03", "2015-12-31", HOLIDAYS)


def test_another_exchange_keeps_its_own_holidays():
    market = load_market(ABROAD, start="2014-12", end="2015-12")
    assert_allclose(market, monthly(ABROAD))
    assert "holidays: 6" in market.attrs["notes"]
    daily = 100 * ABROAD.pct_change()[1:]
    assert_allclose(load_market(ABROAD, frequency="daily"), daily)
    assert_allclose(load_market(daily.rename("ret")), monthly(ABROAD))
    assert_allclose(load_factors(daily.rename("SMB"))["SMB"], daily)


def test_another_exchange_still_has_gaps_and_incomplete_months():
    with pytest.raises(DataError, match="return of 2015-06"):
        load_market(ABROAD.drop(ABROAD["2015-06-20":"2015-07-15"].index), end="2015-12")
    assert load_market(ABROAD[:"2015-11-27"]).index[-1] == pd.Timestamp("2015-10-01")


def test_one_absent_day_is_a_gap_unless_the_calendar_is_the_files_own():
    closes = CLOSES.drop("2015-04-30")
    with pytest.raises(DataError, match="calendar='own'"):
        load_market(closes, end="2015-06")
    assert_allclose(load_market(closes, end="2015-06", calendar="own"), monthly(closes))


def test_month_ends_of_another_exchange():
    ends = ABROAD[:"2015-11"].groupby(ABROAD[:"2015-11"].index.to_period("M")).tail(1)
    with pytest.raises(DataError, match="calendar='own'"):
        load_market(ends, end="2015-11")
    assert_allclose(load_market(ends, end="2015-11", calendar="own"), monthly(ends))


def test_the_real_files(real):
    path = real / "finance/yfinance_nikkei.csv"
    closes = pd.read_csv(path, skiprows=[1, 2], index_col=0, parse_dates=True)["Close"]
    assert_allclose(load_market(path, start="2000-02", end="2020-12"), monthly(closes))
    path = real / "finance/percent_changes_sp500.csv"
    assert_allclose(load_market(path, kind="returns"), pd.read_csv(path)["SP500_PCH"])
    with pytest.warns(DataWarning, match="fractions"):
        market = load_market(real / "finance/fractions_daily_factors.csv")
    assert market["2020-03-01"] == pytest.approx(-13.18, abs=0.005)


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,Close\n,^Z,^Z",
        "date,Open,Close\n,USD,USD",
        ",Open,Close\nName,First,Final",
        "Name,First,Final\ndate,Open,Close",
        "Ticker,^Z\nCurrency,USD\nDate,Open,Close",
        "Obs,104,Mean,1000.5\n\nOpen,Close",
    ],
)
def test_further_lines_of_a_header_do_not_hide_the_close(write, header):
    rows = pd.concat([OTHER, CLOSES], axis=1).to_csv(header=False)
    assert_allclose(load_market(write(f"{header}\n{rows}")), TRUTH, atol=1e-8)


def test_factors_under_a_line_of_units_or_beside_filtered_row_numbers(write):
    table = pd.DataFrame({"Mkt-RF": (100 * DAILY).round(2), "RF": 0.01}).dropna()
    with_units = table.to_csv().replace("\n", "\n,percent,percent\n", 1)
    with_numbers = table.reset_index().set_axis(3 * np.arange(len(table)) + 2).to_csv()
    for text in (with_units, with_numbers):
        factors = load_factors(write(text), units="percent")
        assert list(factors) == ["Mkt-RF", "RF"]
        assert_allclose(factors, table)

"""Grids as researchers hold them: WRDS's names, any labels of groups, spreads, stocks, and several sorts."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from data_loaders import DataError, DataWarning, load_market, load_portfolios, load_tensor
from data_loaders.french import looks_like_portfolios
from tests.files import EQUAL, LABELS, MONTHS, VALUE, table

pytestmark = pytest.mark.filterwarnings("error::data_loaders.DataWarning")

DATES = MONTHS.to_timestamp().rename("date")
GRID = np.random.default_rng(1).normal(1, 5, (16, 5, 5)).round(2)


def long(size, value, values=GRID):
    index = pd.MultiIndex.from_product([DATES, size, value], names=["date", "size", "bm"])
    return pd.DataFrame({"ret": values.ravel()}, index).reset_index().sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "cells", [["s1b1", "s1b2", "s1b3", "s2b1", "s2b2", "s2b3"], ["smlo", "smme", "smhi", "bilo", "bime", "bihi"]]
)
def test_wrds_columns_give_both_weightings(write, cells):
    fields = {"vwret": VALUE, "ewret": EQUAL, "n_firms": np.full(VALUE.shape, 40)}
    columns = {
        f"{cell}_{name}": values.reshape(16, 6)[:, j] for name, values in fields.items() for j, cell in enumerate(cells)
    }
    path = write(pd.DataFrame(columns, DATES).to_csv())
    assert looks_like_portfolios(path)
    assert load_portfolios(path).dims == ("time", "size", "book_to_market")
    assert_array_equal(load_portfolios(path), VALUE)
    assert_array_equal(load_portfolios(path, weighting="equal"), EQUAL)


@pytest.mark.parametrize(
    "groups",
    [
        [0, 1, 2, 3, 4],
        ["Small", "2", "3", "4", "Big"],
        ["Low", "Q2", "Q3", "Q4", "High"],
        ["Lo 20", "Qnt 2", "Qnt 3", "Qnt 4", "Hi 20"],
        ["1 (Growth)", "2", "3", "4", "5 (Value)"],
        ["Micro", "Small", "Mid", "Large", "Mega"],
        ["0-20", "20-40", "40-60", "60-80", "80-100"],
    ],
)
def test_groups_keep_their_labels_and_run_from_low_to_high(write, groups):
    y = load_portfolios(write(long(groups, groups).to_csv(index=False)))
    assert_array_equal(y, GRID)
    assert list(y["size"].values) == groups


def test_ordered_categories_keep_their_order(tmp_path):
    names = ["tiddly", "modest", "ample", "vast", "colossal"]
    frame = long(names, range(5)).astype({"size": pd.CategoricalDtype(names, ordered=True)})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    wide = frame.pivot(index="date", columns=["size", "bm"], values="ret")
    for source in (frame, wide, tmp_path / "a.parquet", tmp_path / "a.dta"):
        assert_array_equal(load_portfolios(source), GRID)


@pytest.mark.parametrize("spread", ["LS", "5-1", "Hi-Lo", "arb"])
def test_a_long_short_portfolio_is_named_and_no_group_is_blamed(spread):
    values = np.concatenate([GRID, GRID[..., 4:] - GRID[..., :1]], axis=2)
    frame = long(range(1, 6), [*"12345", spread], values)
    y = load_portfolios(frame)
    assert_array_equal(y, GRID)
    assert f"{spread} is a difference of two groups, 5 less 1" in y.attrs["notes"]
    for source in (frame, frame.assign(signal=np.random.default_rng(0).normal(size=len(frame)))):
        notes = load_tensor(source).attrs["notes"]
        assert f"drop={{'bm': ['{spread}']}}" in notes
        assert "sums of others" not in notes


def test_a_long_short_column_beside_frenchs_labels_is_left_out():
    wide = pd.DataFrame(VALUE.reshape(16, 6), DATES, LABELS)
    y = load_portfolios(wide.assign(LS=wide["SMALL HiBM"] - wide["SMALL LoBM"]))
    assert_array_equal(y, VALUE)
    assert "LS is a difference of two groups" in y.attrs["notes"]


@pytest.fixture(scope="module")
def stocks():
    """Stocks that move between the cells of a 2 × 3 grid. One cell is empty in one month."""
    rng = np.random.default_rng(2)
    frame = pd.MultiIndex.from_product([DATES, range(9000, 9030)], names=["MthCalDt", "PERMNO"]).to_frame(index=False)
    cell = np.concatenate([rng.permutation(30) % 6 for _ in DATES])
    frame = frame.assign(size_q=cell // 3 + 1, bm_q=cell % 3 + 1, exchcd=frame["PERMNO"] % 3 + 1)
    frame = frame.assign(MthRet=rng.normal(0.01, 0.1, 480).round(5), MthPrevCap=rng.lognormal(6, 1, 480).round(1))
    frame["MthCap"] = frame["MthPrevCap"] * (1 + frame["MthRet"])
    frame.loc[[3, 50], "MthRet"] = np.nan
    frame["bm_q"] = frame["bm_q"].where(frame.index != 100)
    return frame[(frame["MthCalDt"] != DATES[2]) | (cell != 5)]


@pytest.mark.parametrize("weight", [None, "MthPrevCap"])
@pytest.mark.parametrize("code", ["", "C", "-99"])
def test_stocks_are_averaged_into_portfolios(write, stocks, weight, code):
    wanted = np.full((16, 2, 3), np.nan)
    for (day, i, j), own in stocks.dropna().groupby(["MthCalDt", "size_q", "bm_q"]):
        wanted[DATES.get_loc(day), i - 1, int(j) - 1] = 100 * np.average(own["MthRet"], weights=weight and own[weight])
    path = write(stocks.astype({"MthRet": object}).fillna({"MthRet": code}).to_csv(index=False))
    y = load_portfolios(path, weight=weight, units="fraction")
    assert_allclose(y, wanted)
    assert looks_like_portfolios(path)
    assert y.attrs["weighting"] == ("value" if weight else "equal")
    assert "no return for 2010-01 (size 2, book_to_market 3)" in y.attrs["notes"]


def test_advice_on_stocks_builds_no_false_data(stocks):
    with pytest.raises(DataError, match="weight='MthPrevCap'"):
        load_portfolios(stocks, weighting="value")
    with pytest.warns(DataWarning, match="period's end.*weight='MthPrevCap'"):
        load_portfolios(stocks, weight="MthCap", units="fraction")
    with pytest.warns(DataWarning, match="No column names a stock"):
        load_portfolios(stocks.drop(columns=["PERMNO", "exchcd"]), units="fraction")
    with pytest.raises(DataError, match="no row for each stock"):
        load_portfolios(long(range(5), range(5)), weight="ret")
    for duplicates in ("error", "sum"):
        with pytest.raises(DataError, match="whose sum is no return") as error:
            load_tensor(stocks.dropna(), modes=["size_q", "bm_q"], value="MthRet", duplicates=duplicates)
        assert "'sum'" not in str(error.value)


def test_sorts_on_one_grid_stack_as_a_third_mode(write):
    labels = [label.replace("BM", "OP") for label in LABELS]
    value, profit = (
        write(table(VALUE), "bm.csv"),
        write(table(EQUAL[2:], labels, MONTHS[2:].strftime("%Y%m")), "op.csv"),
    )
    y = load_portfolios([value, profit])
    assert y.dims == ("time", "size", "characteristic", "sort")
    assert list(y["sort"].values) == ["book_to_market", "profitability"]
    assert_array_equal(y, np.stack([VALUE[2:], EQUAL[2:]], axis=-1))
    assert "periods that they share" in y.attrs["notes"]
    with pytest.raises(DataError, match="Stack like grids"):
        load_portfolios([value, long(range(5), range(5))])
    with pytest.raises(DataError, match="differ in their returns: total and excess"):
        load_portfolios([value, write(table(EQUAL, labels), "op_excess.csv")])


@pytest.mark.parametrize("close", ["Last Price", "Closing Value", "PX_LAST"])
def test_an_index_with_several_prices_gives_its_close(close):
    closes = 100 * np.cumprod(1 + VALUE[:, 0, 0] / 100)
    prices = {"Open Price": closes[::-1], "High Price": closes + 9, "Previous Close": closes + 1}
    frame = pd.DataFrame(prices, MONTHS.to_timestamp(how="end").normalize())
    assert_allclose(load_market(frame.assign(**{close: closes})), VALUE[1:, 0, 0])
    with pytest.raises(DataError, match="has no close"):
        load_market(frame)


def test_advice_on_the_market_points_at_the_total_return():
    columns = {"b/m": VALUE[:, 0, 0] + 50, "CRSP_SPvwx": VALUE[:, 0, 1], "CRSP_SPvw": VALUE[:, 0, 2]}
    with pytest.raises(DataError, match="Pass column='CRSP_SPvw',"):
        load_market(pd.DataFrame(columns, DATES))


def test_a_calculation_beside_the_table_is_left_out(write):
    book = openpyxl.Workbook()
    for row in [("yyyymm", "mkt_ret"), *zip(MONTHS.strftime("%Y%m"), VALUE[:, 0, 0], strict=True)]:
        book.active.append(row)
    book.active["E9"] = 0.41
    buffer = io.BytesIO()
    book.save(buffer)
    as_text = pd.read_excel(buffer, header=None).to_csv(index=False, header=False)
    for path in (write(buffer.getvalue(), "a.xlsx"), write(as_text)):
        market = load_market(path)
        assert_array_equal(market, VALUE[:, 0, 0])
        assert "from E9 on" in market.attrs["notes"]


FIVE = [1, 2, 3, 4, 5]


def test_the_column_named_for_time_dates_the_returns(write):
    rows = long(FIVE, FIVE)
    rows.insert(0, "formation", rows["date"] - pd.DateOffset(months=1))
    path = write(rows.to_csv(index=False))
    assert list(load_portfolios(path).indexes["time"]) == list(load_tensor(path).indexes["time"]) == list(DATES)
    with pytest.warns(DataWarning, match="dated by formation, and not by held"):
        load_portfolios(rows.rename(columns={"date": "held"}))


@pytest.mark.parametrize("total", ["All", "Total"])
def test_a_total_is_no_group(total):
    y = load_portfolios(long([1, 2, 3, 4, total], FIVE))
    assert_array_equal(y, GRID[:, :4])
    assert f"{total} spans the groups of size" in y.attrs["notes"]


@pytest.mark.parametrize(
    ("values", "column", "warning"),
    [
        (np.where(GRID[3, 1, 2] == GRID, -9999, GRID), "ret", "-9999 in .* a loss of more than everything"),
        (100 * GRID + 0.5, "ret", "basis points"),
        (1 + GRID / 100, "ret", "gross returns"),
        (GRID, "log_ret", "log returns"),
    ],
)
def test_what_is_no_simple_return_is_named(values, column, warning):
    with pytest.warns(DataWarning, match=warning):
        load_portfolios(long(FIVE, FIVE, values).rename(columns={"ret": column}))


def test_levels_with_dots_between_thousands_are_a_question(write):
    levels = 900 + 15 * np.arange(16)
    rows = [f"{month.end_time:%Y-%m-%d}\t{level:_}\n" for month, level in zip(MONTHS, levels, strict=True)]
    path = write("Date\tClose\n" + "".join(rows).replace("_", "."))
    with pytest.raises(DataError, match="may mark thousands"):
        load_market(path)
    assert_allclose(load_market(path, decimal=","), 1500 / levels[:-1])

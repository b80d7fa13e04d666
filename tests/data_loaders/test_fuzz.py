"""Seeded property tests of the parsers: any input gives the right array or a DataError."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from data_loaders import DataError, load_factors, load_market, load_portfolios, load_taxi, load_tensor
from tests import files
from tests.data_loaders.tensors.test_tensors import CSV
from tests.trips import ZONES, trips

pytestmark = pytest.mark.filterwarnings("ignore::data_loaders.DataWarning")
fuzz = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=80)

LEVELS = "Date,Close\n" + "".join(f"{day:%Y-%m-%d},{100 + i}.5\n" for i, day in enumerate(files.MONTHS.to_timestamp()))
STOCKS = "permno,date,size_q,bm_q,ret,cap_lag\n" + "".join(
    f"{stock},{month},{stock % 2},{stock % 4 // 2},{np.sin(stock * month.month):.3f},{stock}.5\n"
    for month in files.MONTHS[:4]
    for stock in range(100, 112)
)
PARSERS = {
    "stocks": (lambda path: load_portfolios(path, weight="cap_lag", units="percent"), STOCKS),
    "portfolios": (load_portfolios, files.portfolios()),
    "factors": (load_factors, files.table(files.VALUE[:, 0], ["Mkt-RF", "SMB", "RF"])),
    "market": (load_market, LEVELS),
    "tensor": (load_tensor, CSV[:4000].rsplit("\n2020-07", 1)[0]),
    "taxi": (
        lambda path: load_taxi(path, start=201903, end=201903, zones=ZONES),
        trips("2019-03", 40).to_csv(index=False),
    ),
}
PIECES = st.sampled_from(
    [b",", b";", b"\t", b'"', b"\n", b"\r", b"\0", b"-", b".", b" ", b"\xff", b"9" * 30, b"e999", b"/", "²".encode()]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 5, 60, 10**6]), PIECES | st.binary(max_size=3)), max_size=5
)


@pytest.mark.parametrize("parser", PARSERS)
@fuzz
@given(edits=EDITS)
def test_damage_gives_numbers_or_a_data_error(write, parser, edits):
    load, text = PARSERS[parser]
    data = text.encode()
    for where, length, piece in edits:
        at = int(where**2 * len(data))
        data = data[:at] + piece + data[at + length :]
    with suppress(DataError):
        assert np.asarray(load(write(data, "2019-03.csv"))).dtype.kind in "fu"


@st.composite
def savers(draw):
    """Draw a way to save rows of text, months and numbers."""
    delimiter, encoding = (
        draw(st.sampled_from(",;\t")),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
    )
    decimal, ending = draw(st.sampled_from(".,")), draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    dates = draw(st.sampled_from(["%Y-%m-%d", "%Y%m", "%b %Y", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d 00:00"]))
    title, pad = draw(st.sampled_from([[], [["Données"], []]])), draw(st.sampled_from([[], ["", ""]]))
    case, quoting = draw(st.sampled_from([str, str.upper, " {} ".format])), draw(st.sampled_from([0, 1]))

    def cell(x):
        return (
            x.strftime(dates)
            if isinstance(x, pd.Timestamp)
            else repr(x).replace(".", decimal)
            if isinstance(x, float)
            else x
        )

    def save(header, rows):
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
        writer.writerows([*title, [*map(case, header), *pad], *([*map(cell, row), *pad] for row in rows)])
        return text.getvalue().encode(encoding)

    return save


@st.composite
def layouts(draw):
    """Draw a way to lay out columns of figures and their months: what stands beside, above and below them."""
    date_title = draw(st.sampled_from(["date", "", "when"]))
    dates_last = draw(st.booleans())
    has_comments = draw(st.booleans())
    counter = draw(st.sampled_from([None, "id", ""]))
    above = draw(st.sampled_from([[], [["Ticker", "Z"], ["Period", "Monthly"]], [["Obs", "16", "Mean", "0.75"], []]]))
    has_units = draw(st.booleans())
    delimiter, decimal = draw(st.sampled_from([",.", ";,", "\t."]))

    def lay_out(figures, months):
        columns = [(title, [str(x).replace(".", decimal) for x in cells]) for title, cells in figures.items()]
        columns.insert(len(columns) if dates_last else 0, (date_title, months.strftime("%Y-%m-01")))
        if has_comments:
            columns.append(("comment", ["revised" * (k % 7 == 3) for k in range(len(months))]))
        if counter is not None:
            columns.insert(0, (counter, [str(k + 1) for k in range(len(months))]))
        titles, cells = zip(*columns, strict=True)
        units = [["percent" * (title in figures) for title in titles]] if has_units and len(figures) > 2 else []
        return "\n".join(map(delimiter.join, [*above, titles, *units, *zip(*cells, strict=True)]))

    return lay_out


@fuzz
@given(lay_out=layouts())
def test_every_loader_finds_the_figures_in_every_layout(write, lay_out):
    wide = write(lay_out(dict(zip(files.LABELS, files.VALUE.reshape(-1, 6).T, strict=True)), files.MONTHS))
    np.testing.assert_array_equal(load_portfolios(wide), files.VALUE)
    np.testing.assert_array_equal(load_tensor(wide).values.ravel(), files.VALUE.ravel())
    factors = write(lay_out(dict(zip(["Mkt-RF", "SMB", "HML"], files.VALUE[:, 0].T, strict=True)), files.MONTHS))
    np.testing.assert_array_equal(load_factors(factors)[["Mkt-RF", "SMB", "HML"]], files.VALUE[:, 0])
    np.testing.assert_array_equal(load_market(factors), files.VALUE[:, 0, 0])


def test_a_return_that_looks_like_a_month_does_not_end_the_table(write):
    values = files.VALUE.copy()
    values[9, 1, 2] = 10.2008
    rows = [f"S{i},B{j},{x},{files.MONTHS[t]}-01" for (t, i, j), x in np.ndenumerate(values)]
    np.testing.assert_array_equal(load_portfolios(write("\n".join(["size,bm,ret,date", *rows]))), values)


@fuzz
@given(save=savers())
def test_every_loader_reads_every_way_of_saving(write, save):
    days, flat = files.MONTHS.to_timestamp(), files.VALUE.reshape(-1, 6).tolist()
    wide = [[day, *row] for day, row in zip(days, flat, strict=True)]
    np.testing.assert_array_equal(load_portfolios(write(save(["Date", *files.LABELS], wide))), files.VALUE)
    factors = write(save(["Date", "Mkt-RF", "SMB", "RF"], [row[:4] for row in wide]))
    np.testing.assert_array_equal(load_factors(factors), files.VALUE[:, 0])
    np.testing.assert_array_equal(load_market(factors), files.VALUE[:, 0, 0] + files.VALUE[:, 0, 2])
    long = [[days[t], "aé"[i], j + 1, float(x)] for (t, i, j), x in np.ndenumerate(files.VALUE)]
    np.testing.assert_array_equal(load_tensor(write(save(["Date", "row", "column", "x"], long))), files.VALUE)

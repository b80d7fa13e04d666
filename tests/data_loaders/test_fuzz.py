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

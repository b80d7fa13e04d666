"""The streaming reader against the ordinary one, the limits, and a lack of memory."""

import gzip
import tracemalloc
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from data_loaders import DataError, load_tensor
from data_loaders._text import _large, _sheet, files, sheets
from tests.data_loaders.tensors import panel
from tests.data_loaders.tensors.test_layouts import LAYOUTS
from tests.data_loaders.test_fuzz import EDITS, fuzz

pytestmark = pytest.mark.filterwarnings("ignore::data_loaders.DataWarning")
COORDS = {
    "time": pd.date_range("2019-11-01", periods=40, freq="MS"),
    "area": ["007", "7", "NA", "Zürich, CH"],
    "n": [1, 2],
}
Y = xr.DataArray(np.random.default_rng(0).normal(0, 900, (40, 4, 2)).round(2), COORDS, name="sales")
LONG = Y.to_series().reset_index()
CSV = panel.csv(LONG)
ROUNDS = 30
FORMS = {
    "clean": CSV,
    "title and footer": "Sales\n\n" + CSV + "\nTotal,,,5\nMade by a script\nSource: us,,,\n",
    "blank rows and a second header": CSV.replace("2022-01-01,007,1", ",,,\n\ntime,area,n,sales\n2022-01-01,007,1"),
    "padding": "".join(f",{line},,\r\n" for line in CSV.splitlines()),
    "row numbers": LONG.to_csv(),
    "semicolons": panel.csv(LONG, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "thousands": panel.csv(LONG.assign(sales=LONG["sales"].map("{:,.2f}".format))),
    "a late flag": CSV.rstrip() + " p\n",
    "utf-16": CSV.encode("utf-16"),
    "cp1252": CSV.encode("cp1252"),
    "gzip": gzip.compress(CSV.encode("utf-8-sig")),
    "months across": Y.to_series().unstack("time").to_csv(),
    "two header rows": Y.to_series().unstack(["area", "n"]).to_csv(),
}


def streamed(path, **options):
    with mock.patch.object(_large, "HEAD_BYTES", 2400), mock.patch.object(_large, "_BLOCK_BYTES", 2000):
        return load_tensor(path, **options)


@pytest.mark.parametrize("form", FORMS)
def test_streaming_reads_what_the_ordinary_reader_does(write, monkeypatch, form):
    path = write(FORMS[form])
    small = load_tensor(path)
    if form != "months across":
        monkeypatch.setattr(sheets, "read_pages", None)
    xr.testing.assert_identical(streamed(path), small)
    xr.testing.assert_equal(small, Y)


@pytest.mark.parametrize("last", ["2024-01-01,7,1,abc", "2019-11-01,7,1,5", "2024-01-01,,1,5", "2024-01-01,7,1,5,6"])
def test_streaming_names_the_same_row(write, last):
    path = write(f"{CSV}\nA remark\n{last}\n")
    for load in (load_tensor, streamed):
        with pytest.raises(DataError, match=r"(row|and) 324\b"):
            load(path, absent="nan")


def edited(data, edits):
    for where, length, piece in edits:
        at = int(where * len(data))
        data = data[:at] + piece + data[at + length :]
    return data


@fuzz
@given(edits=EDITS)
def test_the_two_readers_never_give_different_numbers(write, edits):
    path = write(edited(CSV.encode(), edits))
    with suppress(DataError):
        np.testing.assert_array_equal(streamed(path, absent="nan"), load_tensor(path, absent="nan"))


SAMPLES = {
    **{f"{name}.csv": LAYOUTS[name] for name in ("DataBank", "Eurostat", "SDMX", "two header rows", "merged headers")},
    **{f"{name}.csv": LAYOUTS[name] for name in ("Stata's reshape wide", "write.table", "column for each variable")},
    "old.dta": LAYOUTS["Stata"],
    "new.dta": LAYOUTS["Stata 15, labelled values"],
    "wide.parquet": LAYOUTS["Parquet, two header rows"],
    "merged.xlsx": LAYOUTS["Excel, merged labels"],
    "frame.rds": panel.r_file(panel.for_r(panel.LONG), None),
    "array.rda": panel.r_file({"y": panel.Y.values}, None, "rda"),
    "packed.rds": panel.r_file(panel.for_r(panel.LONG), "xz"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_numbers_or_a_data_error(write, name):
    rng = np.random.default_rng(0)
    data = SAMPLES[name] if isinstance(SAMPLES[name], bytes) else SAMPLES[name].encode()
    pieces = [b"", b",", b";", b"\t", b'"', b"\n", b"\0", b"\xff", b"\x7f", b" ", b":", b"\\", b"2011", b"Q1", b"."]
    for _ in range(ROUNDS):
        chosen = [pieces[k] for k in rng.integers(len(pieces), size=rng.integers(1, 4))]
        edits = [(rng.random() ** 2, rng.choice([0, len(p), len(p), len(p), 9, 10**6]), p) for p in chosen]
        with suppress(DataError):
            assert load_tensor(write(edited(data, edits), name), absent="nan").dtype.kind in "fiub"


@fuzz
@given(
    cells=st.lists(
        st.sampled_from(["", "a", "b", "1", "2", "2011", "2012", "Q1", "1.5", ":", "2011-01", "year"]),
        min_size=24,
        max_size=24,
    ),
    width=st.sampled_from([2, 3, 4, 6]),
)
def test_any_grid_of_cells_gives_numbers_or_a_data_error(write, cells, width):
    rows = [cells[k : k + width] for k in range(0, 24, width)]
    for source in (write("\n".join(map(",".join, rows))), pd.DataFrame(rows[1:], columns=rows[0])):
        with suppress(DataError):
            assert load_tensor(source, absent="nan").dtype.kind == "f"


def test_the_tensors_limit_comes_before_its_memory():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(0, 900, (5000, 3)), columns=["t", "a", "b"]).assign(x=0.5)
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="the limit is 268,435,456"):
            load_tensor(frame, modes=["a", "b"], value="x", absent="zero")
        assert tracemalloc.get_traced_memory()[1] < 5 * 2**20
    finally:
        tracemalloc.stop()


def test_the_limits_of_tables(write, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1000)
    for content, name in ((FORMS["gzip"], "a.csv.gz"), (panel.r_file(panel.for_r(LONG.iloc[:, 1:])), "a.rds")):
        with pytest.raises(DataError, match="limit"):
            streamed(write(content, name))
    monkeypatch.undo()
    monkeypatch.setattr(_sheet, "MAX_SHEET_CELLS", 500)
    monkeypatch.setattr(sheets, "text_rows", None)
    for load in (load_tensor, streamed):
        with pytest.raises(DataError, match="more than 500 cells"):
            load(write(CSV))


@pytest.mark.parametrize(
    ("reader", "name", "content"),
    [
        ("pandas.read_stata", "a.dta", SAMPLES["old.dta"]),
        ("pyarrow.parquet.ParquetFile", "a.parquet", SAMPLES["wide.parquet"]),
        ("openpyxl.load_workbook", "a.xlsx", SAMPLES["merged.xlsx"]),
        ("rdata.parser.parse_data", "a.rds", SAMPLES["frame.rds"]),
        ("numpy.load", "a.npy", b"\x93NUMPY"),
        ("gzip.GzipFile.read", "a.csv.gz", FORMS["gzip"]),
        ("pyarrow.csv.open_csv", "a.csv", CSV),
        ("numpy.full", "a.csv", CSV),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("error", [MemoryError(), OSError(12, "Cannot allocate memory")])
def test_a_lack_of_memory_is_not_called_damage(write, reader, name, content, error):
    path = write(content, name)
    with mock.patch(reader, side_effect=error), pytest.raises(DataError, match=f"not enough memory to read {name}"):
        streamed(path)

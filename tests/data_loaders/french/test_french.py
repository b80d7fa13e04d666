import datetime
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from data_loaders import DataError, DataWarning, load_factors, load_portfolios
from data_loaders._text import files as file_reader
from tests.files import EQUAL, LABELS, MONTHS, VALUE, portfolios, table, zipped

CLEAN = portfolios()


def dated(form):
    return lambda text: re.sub(r"(?m)^(\d{4})(\d\d),", lambda m: pd.Period(f"{m[1]}-{m[2]}").strftime(form) + ",", text)


def text_layout(text):
    header = "           Small              Big\n  Lo BM  2  Hi BM  Lo BM  2  Hi BM"
    return re.sub(r", *", lambda m: " ", text.replace("," + ",".join(LABELS), header)).replace(" -", "-")


SAVED = {
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "lone cr": lambda t: t.replace("\n", "\r"),
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: t.encode("utf-16-be"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: re.sub(r" *(-?\d+)\.(\d+)", r'"\1,\2"', t),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "padded": lambda t: t.replace("\n", ",,,,\n"),
    "blank rows": lambda t: t.replace("\n", "\n\n"),
    "spaces": lambda t: t.replace(",", " , "),
    "upper": str.upper,
    "lower": str.lower,
    "date heading": lambda t: t.replace("\n,", "\nDate,"),
    "no date heading": lambda t: t.replace("\n,", "\n"),
    "r names": lambda t: t.replace(",".join(LABELS), ",".join(LABELS).replace(" ", ".")),
    "repeated header": lambda t: t.replace("\n201006", f"\n,{','.join(LABELS)}\n201006"),
    "a remark": lambda t: t.replace("201003", "revised\n201003"),
    "typographic minus": lambda t: t.replace(" -", " −"),
    "percent signs": lambda t: re.sub(r"(\.\d{4})", r"\1%", t),
    "text": text_layout,
    "zip": zipped,
    "gzip": lambda t: gzip.compress(t.encode()),
    **{
        form: dated(form)
        for form in ("%Y-%m", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%b-%y", "%B %Y", "%Y%m.0", "%YM%m", "%d.%m.%Y 00:00")
    },
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_gives_the_same_however_it_was_saved(how, write):
    path = write(SAVED[how](CLEAN))
    for weighting, truth in (("value", VALUE), ("equal", EQUAL)):
        y = load_portfolios(path, weighting=weighting)
        assert_array_equal(y, truth)
        assert y.dims == ("time", "size", "book_to_market")
        assert y.indexes["time"].to_period("M").equals(MONTHS)
        assert (y.attrs["vintage"], y.attrs["weighting_from"]) == ("2011-02", "title")


@pytest.mark.parametrize(
    ("shape", "labels"),
    [
        ((2, 3), LABELS),
        ((2, 2), ["LoBM LoOP", "LoBM HiOP", "HiBM LoOP", "HiBM HiOP"]),
        ((2, 4), [f"{size} {issues}NI" for size in ("SMALL", "BIG") for issues in ("Neg", "Zero", "Lo", "Hi")]),
        (
            (2, 2, 3),
            [
                f"ME{i} BM{j} OP{k}".replace("ME2 BM2 OP3", "BIG HiBM HiOP")
                for i in (1, 2)
                for j in (1, 2)
                for k in (1, 2, 3)
            ],
        ),
    ],
)
def test_columns_are_placed_by_label_and_rows_by_date(shape, labels, write):
    values = np.arange(len(MONTHS) * len(labels)).reshape(len(MONTHS), -1)
    order = np.random.default_rng(0).permutation(len(labels))
    text = table(values[::-1, order], [labels[j] for j in order], MONTHS[::-1])
    assert_array_equal(load_portfolios(write(text)), values.reshape(-1, *shape))


@pytest.mark.parametrize(
    "start",
    [
        "2010-01",
        201001,
        "201001",
        "2010-01-31",
        2010,
        datetime.date(2010, 1, 15),
        np.datetime64("2010-01"),
        pd.Period("2010-01"),
        "Jan 2010",
    ],
)
def test_the_window_is_inclusive_and_read_as_written(start, write):
    assert_array_equal(load_portfolios(write(CLEAN), start=start, end="2010"), VALUE[2:14])


def test_missing_codes_become_nan(write):
    values = VALUE.copy()
    values[3, 0, 1], values[4, 1, 2] = -99.99, -999
    assert np.argwhere(load_portfolios(write(table(values))).isnull().values).tolist() == [[3, 0, 1], [4, 1, 2]]


def test_titles_decide_the_weighting(write):
    with pytest.raises(DataError, match="holds value-weighted returns, by its title"):
        load_portfolios(write("Average Value Weighted Returns -- Monthly\n" + table(VALUE)), weighting="equal")
    assert "no title" in load_portfolios(write(table(VALUE)), weighting="equal").attrs["notes"]
    with pytest.warns(DataWarning, match="French's order"):
        assert_array_equal(load_portfolios(write(table(VALUE) + table(EQUAL)), weighting="equal"), EQUAL)


def test_daily_files_need_every_session(write):
    days = pd.bdate_range("2010-01-04", periods=17).drop(pd.Timestamp("2010-01-18")).strftime("%Y%m%d")
    assert load_portfolios(write(table(VALUE, dates=days)), start="2010-01").attrs["frequency"] == "daily"
    with pytest.raises(DataError, match="no row for 2010-01-05"):
        load_portfolios(write(table(VALUE[1:], dates=days.delete(1))))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"end": "2011-03"}, "covers 2009-11 to 2011-02"),
        (CLEAN, {"start": "2009"}, "covers 2009-11 to 2011-02"),
        (CLEAN, {"start": "2011", "end": "2010"}, "after end"),
        (CLEAN, {"start": 2010.10}, "start must be a date"),
        (CLEAN, {"end": "2010-13"}, "not a date"),
        (CLEAN, {"weighting": "cap"}, "'value' or 'equal'"),
        (re.sub("201003.*\n", "", CLEAN), {}, "gap in its dates: no row for 2010-03"),
        (CLEAN.replace("201003", "201002"), {}, "2010-02-01 twice, on rows 9 and 10"),
        (CLEAN.replace("201003", "2O1003"), {}, "row 10: '2O1003' is not a date"),
        (CLEAN.replace(f"{VALUE[0, 0, 0]:.4f}", "1.2.3"), {}, "row 6, column SMALL LoBM: '1.2.3' is not a number"),
        (table(VALUE)[:-25], {}, "may be cut off"),
        (table(VALUE, dates=range(40179, 40195)), {}, "spreadsheet's day number"),
        (table(VALUE[:3], dates=["01/02/2010", "01/03/2010", "01/04/2010"]), {}, "dayfirst"),
        (table(VALUE, dates=pd.date_range("2010", periods=16, freq="W").date), {}, "weekly"),
        (table(VALUE, [*LABELS[:5], "ME2 BM2"]), {}, "two columns named 'ME2 BM2'"),
        (table(VALUE, ["Lo 30", "Med 40", "Hi 30", "a", "b", "c"]), {}, "not a two- or three-way sort"),
        (zipped(CLEAN)[:-50], {}, "truncated"),
        (zipped("", "xl/workbook.xml"), {}, "workbook"),
        ("<!DOCTYPE html><html></html>", {}, "HTML"),
        ("", {}, "empty"),
    ],
    ids=lambda value: "" if len(str(value)) > 60 else None,
)
def test_bad_input_names_its_cause(content, options, message, write):
    with pytest.raises(DataError, match=message):
        load_portfolios(write(content), **options)


@pytest.mark.parametrize("pack", [zipped, lambda text: gzip.compress(text.encode())])
def test_the_unpacked_size_is_limited(pack, write, monkeypatch):
    monkeypatch.setattr(file_reader, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(DataError, match="limit of 1 MB"):
        load_portfolios(write(pack("0" * 2**21)))


def test_factors(write):
    text = table(VALUE, ["mkt-rf", "SMB", "HML", "RMW", "CMA", " RF "]) + "\n Annual\n" + table(VALUE[:1], dates=[2010])
    factors = load_factors(write(text), start="2010-01")
    assert list(factors) == ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF"]
    assert_array_equal(factors, VALUE[2:].reshape(-1, 6))
    with pytest.raises(DataError, match="not a factor file"):
        load_factors(write(CLEAN))


@pytest.mark.filterwarnings("ignore::data_loaders.DataWarning")
@given(
    st.sampled_from(sorted(SAVED)),
    st.lists(st.tuples(st.integers(0, 4000), st.integers(0, 30), st.binary(max_size=6)), max_size=4),
)
def test_a_damaged_file_gives_an_array_or_a_data_error(tmp_path_factory, how, edits):
    data = SAVED[how](CLEAN)
    data = data if isinstance(data, bytes) else data.encode()
    for position, length, insert in edits:
        data = data[: position % len(data)] + insert + data[position % len(data) + length :]
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes(data)
    try:
        y = load_portfolios(path, start="2009-11", end="2011-02")
    except DataError:
        assert edits
    else:
        assert y.shape == VALUE.shape


def test_every_real_file_equals_a_plain_reading_of_its_first_row(real):
    paths = sorted((real / "french").glob("*/*"))
    for path in paths:
        loaded = load_factors(path) if "Factors" in path.name else load_portfolios(path)
        lines = [line for line in file_reader.read_text(path).text.splitlines() if re.match(r"\d{4}-?\d\d", line)]
        for row in (0, len(loaded) - 1):
            plain = np.array(re.findall(r"-?[\d.]+", re.sub(r"^[\d-]+", "", lines[row])), dtype=float)
            assert_array_equal(np.asarray(loaded)[row].ravel(), np.where(np.isin(plain, [-99.99, -999]), np.nan, plain))
    assert len(paths) >= 20


@pytest.mark.parametrize("weighting", ["value", "equal"])
def test_the_real_text_layout_equals_the_csv(real, weighting):
    text, csv = (
        load_portfolios(real / f"french/library/202409_25_Portfolios_5x5_{kind}.zip", weighting=weighting)
        for kind in ("TXT", "CSV")
    )
    assert text.equals(csv)


def test_the_date_may_be_any_column_and_a_column_of_notes_is_left_out(write):
    rows = [line.split(",") for line in table(VALUE).splitlines()]
    rows[0][0] = "Date"
    for place in (3, 6):
        moved = [[*row[1 : place + 1], row[0], *row[place + 1 :], "x" if i else "Notes"] for i, row in enumerate(rows)]
        y = load_portfolios(write("\n".join(map(",".join, moved))))
        np.testing.assert_array_equal(y, VALUE)
        assert "left out: Notes" in y.attrs["notes"]


def test_the_sort_on_residual_variance_is_named_for_it(write):
    text = table(VALUE, [label.replace("BM", "VAR") for label in LABELS])
    assert load_portfolios(write(text, "25_Portfolios_ME_RESVAR_5x5.csv")).dims[2] == "residual_variance"
    assert load_portfolios(write(text, "25_Portfolios_ME_VAR_5x5.csv")).dims[2] == "variance"

"""Every layout of one panel gives that panel."""

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from numpy.testing import assert_array_equal

from data_loaders import DataError, DataWarning, load_tensor
from tests.data_loaders.tensors.panel import (
    ACROSS,
    BY_VARIABLE,
    LONG,
    STACKED,
    Y,
    csv,
    for_r,
    r_file,
    saved,
    with_attributes,
)

WIDE = ACROSS.reset_index()
PER_VARIABLE = BY_VARIABLE.reset_index()
STUBS = BY_VARIABLE.unstack("year")
CODES = LONG["country"].map({"Arvia": 11, "Belor": 12, "NA": 13})
FLAGS = np.where(LONG.index % 5, "A", "E")


def titled(form):
    return csv(WIDE.rename(columns=lambda title: form.format(title) if isinstance(title, int) else title))


def eurostat():
    rows = [
        f"A,{s},{c}\t" + "\t".join(f"{x} {'bp'[j % 2]}" for j, x in enumerate(row)) for (c, s), row in ACROSS.iterrows()
    ]
    return "freq,na_item,geo\\TIME_PERIOD\t" + " \t".join(map(str, ACROSS)) + " \n" + "\n".join(rows)


LAYOUTS = {
    "years across": csv(WIDE),
    "newest first": csv(ACROSS.iloc[::-1, ::-1].reset_index()),
    "years across, with row numbers": WIDE.to_csv(),
    "years across, with a total": csv(WIDE.assign(Total=ACROSS.sum(axis=1).values)),
    "years across, semicolons": "Title\n\n" + csv(WIDE, sep=";", decimal=","),
    "DataBank": titled("{0} [YR{0}]") + ",,,\nData from database: Made up,,,\nCode,Name,1,2,3,4,5,6\n",
    "World Bank": '"Data Source","Made up",\n\n"Last Updated Date","2024-01-31",\n\n'
    + csv(WIDE, quoting=1, lineterminator="\n").replace("\n", ",\n"),
    "R's X2008": titled("X{}"),
    "Stata's yr2008": titled("yr{}"),
    "Stata's reshape wide": csv(STUBS.set_axis([f"{s}{y}" for s, y in STUBS], axis=1).reset_index()),
    "tidyr's 2008_jobs": csv(STUBS.set_axis([f"{y}_{s}" for s, y in STUBS], axis=1).reset_index()),
    "titles of two labels": STACKED.set_axis([f"{c}.{s}" for c, s in STACKED], axis=1).to_csv(),
    "Eurostat": eurostat(),
    "column for each variable": csv(PER_VARIABLE),
    "with codes and regions": csv(
        PER_VARIABLE.assign(iso=PER_VARIABLE["country"].str.len(), region=[1] * 12 + [2] * 6)
    ),
    "with a price for all": csv(PER_VARIABLE.assign(oil=PER_VARIABLE["year"] / 7)),
    "two header rows": STACKED.to_csv(),
    "variables on top": STACKED.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "two header rows, unnamed": STACKED.rename_axis(index=None, columns=[None, None]).to_csv(),
    "merged headers": "Title\n,Arvia,,Belor,,NA,\nYear" + ",jobs,out" * 3 + "\n" + STACKED.to_csv(header=False),
    "years under variables": STUBS.rename_axis(columns=["series", "year"]).to_csv(),
    "Excel, two header rows": saved(STACKED, "to_excel"),
    "Excel, merged labels": saved(ACROSS, "to_excel"),
    "Parquet, two header rows": saved(STACKED, "to_parquet"),
    "Stata": saved(PER_VARIABLE, "to_stata", write_index=False),
    "Stata 15, labelled values": saved(LONG.astype({"country": "category"}), "to_stata", version=118),
    "write.table": csv(LONG.set_axis(LONG.index.astype(str)), index=True, index_label=False, sep=" ", quoting=2),
    "write.csv of a subset": LONG.set_axis(LONG.index * 3 + 2).to_csv(),
    "row names": csv(LONG.assign(key=LONG["country"] + LONG["series"] + LONG["year"].astype(str))),
    "code and name": csv(LONG.assign(code=CODES, name=LONG["country"] + " Republic")),
    "series ID": csv(LONG.assign(id="v" + CODES.astype(str) + LONG["series"])[["id", *LONG]]),
    "unnamed flags": csv(LONG.assign(quality=FLAGS, note=np.where(LONG.index % 7, "", "break"))),
    "SDMX": csv(
        LONG.assign(OBS_STATUS=FLAGS, UNIT_MULT=CODES % 2, BASE_PER=2015, UPDATED="2024-01-31").rename(
            columns={"year": "TIME_PERIOD", "value": "OBS_VALUE"}
        )
    ),
    "date of founding": csv(LONG.assign(founded="19" + CODES.astype(str) + "-05-17")),
    "German": csv(LONG.rename(columns={"year": "Jahr", "value": "Wert"}), sep=";", decimal=","),
    "footnoted": csv(
        LONG.assign(year=LONG["year"].astype(str).replace("2013", "2013 (p)"), value=LONG["value"].map("{}*".format))
    ),
    "a total over time": STACKED.to_csv() + "Total,1,2,3,4,5,6\n",
}


def assert_is_panel(y):
    assert_array_equal(y, Y)
    assert [list(y.indexes[dim]) for dim in y.dims] == [list(Y.indexes[dim]) for dim in Y.dims]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_panel(write, layout):
    assert_is_panel(load_tensor(write(LAYOUTS[layout])))


FRAMES = {
    "long": LONG,
    "shuffled": LONG.sample(frac=1, random_state=0),
    "categories": LONG.astype({"country": pd.CategoricalDtype(["NA", "unused", "Belor", "Arvia"]), "value": "Float64"}),
    "series": LONG.set_index(["year", "country", "series"])["value"],
    "across": ACROSS,
    "by variable": BY_VARIABLE,
    "stacked": STACKED,
    "stacked, unnamed": STACKED.rename_axis(index=None, columns=[None, None]),
    "stacked, reset": STACKED.reset_index(),
    "years under variables": STUBS,
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_gives_the_panel_and_stays_as_it_was(form):
    frame = FRAMES[form].copy()
    y = load_tensor(frame)
    assert_is_panel(y)
    assert frame.equals(FRAMES[form])
    assert y.sha256 == load_tensor(frame.copy()).sha256 != load_tensor(LONG.assign(value=LONG["value"] + 1)).sha256


def test_numbered_labels_in_header_rows(write):
    frame = pd.DataFrame(Y.values.reshape(6, 6), pd.period_range("2020Q1", periods=6, freq="Q"))
    frame.columns = pd.MultiIndex.from_product([[1, 2, 3], [1, 2]], names=["size", "bm"])
    for source in (frame, write(frame.to_csv())):
        y = load_tensor(source)
        assert_array_equal(y, Y)
        assert (y.dims, str(y.indexes["time"][1].date())) == (("time", "size", "bm"), "2020-04-01")


def test_what_was_inferred_is_shown(write):
    notes = load_tensor(write(LONG.assign(code=CODES, unit="EUR", OBS_STATUS=FLAGS).to_csv())).notes
    assert "time = year; modes = country, series; value = value" in notes
    assert "column 1 (row numbers); code (following from country); unit (constant); OBS_STATUS (flags)" in notes


def test_whole_numbers_are_told_as_labels_or_values():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(2001, 2009), range(100, 160)], names=["year", "firm"])
    ratings = pd.DataFrame(rng.integers(1, 6, (480, 7)), index, list("abcdefg")).reset_index()
    y = load_tensor(ratings.drop(index=range(0, 480, 7)).assign(sector=lambda f: f["firm"] % 4), absent="nan")
    assert dict(y.sizes) == {"time": 8, "firm": 60, "variable": 7}
    assert_array_equal(y[0, 1], ratings.iloc[1, 2:])


def test_named_columns_of_values_and_joined_modes():
    assert_array_equal(load_tensor(PER_VARIABLE, value=["out", "JOBS"]), Y[..., ::-1])
    assert_array_equal(load_tensor(PER_VARIABLE, value="out, jobs"), Y[..., ::-1])
    for joined in (("country", "series"), "country+series"):
        y = load_tensor(LONG, modes=[joined])
        assert_array_equal(y, Y.values.reshape(6, 6))
        assert y.indexes["country+series"][1] == "Arvia / out"


def test_nested_columns_name_one_mode():
    items = [("S1", "GDP"), ("S1", "exports"), ("S1", "imports"), ("S1", "capital"), ("S2", "use"), ("S3", "use")]
    rows = [(year, area, *item) for year in (2001, 2002, 2003) for area in "ab" for item in items]
    frame = pd.DataFrame(rows, columns=["year", "area", "sector", "item"]).assign(value=np.arange(36) ** 1.5)
    assert dict(load_tensor(frame).sizes) == {"time": 3, "area": 2, "sector+item": 6}
    with pytest.raises(DataError, match=r"one mode. Pass modes=\['area', 'sector\+item'\]\.$"):
        load_tensor(frame, modes=["area", "sector", "item"])


def test_sparse_counts_keep_their_modes():
    counts = np.random.default_rng(0).poisson(0.3, (30, 5, 6))
    rows = [(t + 1, i + 1, j + 1, n) for (t, i, j), n in np.ndenumerate(counts) if n]
    frame = pd.DataFrame(rows, columns=["t", "origin", "destination", "trips"])
    assert_array_equal(load_tensor(frame, value="trips", absent="zero"), counts)


@pytest.mark.parametrize("own_names", [False, True])
def test_a_file_for_each_variable(tmp_path, own_names):
    for (name, rows), separator in zip(LONG.groupby("series"), ",;", strict=True):
        rows = rows.drop(columns="series").rename(columns={"value": name} if own_names else {})
        rows.to_csv(tmp_path / f"{name}.csv", sep=separator, decimal="." if separator == "," else ",", index=False)
    assert_is_panel(load_tensor(tmp_path))
    assert load_tensor(tmp_path, modes=["country"]).dims == ("time", "country", "variable")
    assert_array_equal(load_tensor(tmp_path, select={"variable": "out"}), Y[..., 1])


@pytest.mark.parametrize("by", ["year", "unsaid year", "country", "wide"])
def test_other_ways_to_cut_a_panel_into_files(tmp_path, by):
    table = {"year": LONG, "unsaid year": LONG, "country": PER_VARIABLE, "wide": WIDE}[by]
    column = {"unsaid year": "year", "wide": "series"}.get(by, by)
    for name, rows in table.groupby(column):
        rows.drop(columns=[] if by == "year" else column).to_csv(tmp_path / f"{name}.csv", index=False)
    assert_is_panel(load_tensor(tmp_path))


def test_files_that_overlap_in_time_are_no_mode(tmp_path):
    LONG[LONG["year"] <= 2011].to_csv(tmp_path / "early.csv", index=False)
    LONG[LONG["year"] >= 2011].to_csv(tmp_path / "late.csv", index=False)
    with pytest.raises(DataError, match=r"early.csv, row 20 and late.csv, row 2.*Give each period once"):
        load_tensor(tmp_path)
    assert load_tensor(tmp_path, modes=["country", "series", "file"], absent="nan").shape == (6, 3, 2, 2)


def test_an_id_gives_way_to_the_numbers_that_it_is_made_of():
    frame = LONG.assign(name=LONG["country"] + LONG["series"], country=CODES, series=LONG.index % 2)
    assert_array_equal(load_tensor(frame.rename(columns={"value": "ret"})), Y)


def test_an_array_in_memory():
    assert_is_panel(load_tensor(Y[::-1].transpose("country", "series", "time")))
    assert_array_equal(load_tensor(Y.values, drop={"mode_1": 0}), Y[:, 1:])


@pytest.mark.parametrize("compression", ["gzip", "bz2", "xz", None])
def test_an_r_data_frame(write, compression):
    assert_is_panel(load_tensor(write(r_file(for_r(LONG), compression), "panel.rds")))


def test_rs_dates_and_choice_of_objects(write):
    days = (pd.to_datetime(LONG["year"].astype(str)) - pd.Timestamp(0)).dt.days + 45.0
    parsed = rdata.conversion.convert_python_to_r_data(for_r(LONG.assign(year=days).rename(columns={"year": "when"})))
    with_attributes(parsed.object.value[0], **{"class": "Date"})
    assert load_tensor(write(r_file(parsed), "dated.rds")).indexes["time"][0] == pd.Timestamp("2008-02-15")
    both = write(r_file({"panel": for_r(LONG), "cube": Y.values}, kind="rda"), "both.RData")
    with pytest.raises(DataError, match="sheet='panel'"):
        load_tensor(both)
    assert_is_panel(load_tensor(both, sheet="panel"))
    assert_array_equal(load_tensor(both, value="cube"), Y)


@pytest.mark.parametrize("named", [False, True])
def test_an_r_array_with_time_last(write, named):
    cube = Y[::-1].transpose("country", "series", "time")
    parsed = rdata.conversion.convert_python_to_r_data(cube.values.ravel("F"))
    names = {name: cube[dim].values.astype(str) for name, dim in zip("abc", cube.dims, strict=True)}
    with_attributes(parsed.object, dim=np.array(cube.shape), dimnames=names if named else list(names.values()))
    assert_is_panel(load_tensor(write(r_file(parsed), "cube.rds")))


def test_an_r_time_series(write):
    parsed = rdata.conversion.convert_python_to_r_data(STACKED.values.ravel("F"))
    titles = np.array([f"{c}_{s}" for c, s in STACKED])
    about = {"tsp": np.array([2008.25, 2009.5, 4]), "class": np.array(["mts", "ts", "matrix"])}
    with_attributes(parsed.object, dim=np.array([6, 6]), dimnames=[None, titles], **about)
    y = load_tensor(write(r_file(parsed), "series.rds"))
    assert_array_equal(y, Y)
    assert y.indexes["time"].equals(pd.date_range("2008-04", periods=6, freq="QS"))


def test_a_series_without_values_stays_in_a_wide_table(write):
    blank = WIDE.astype(object)
    blank.iloc[0, 2:] = ""
    blank.iloc[1, 3] = ".."
    assert load_tensor(write(csv(blank))).isnull().sum() == 7


def test_a_unit_after_a_number_is_no_flag(write):
    with pytest.raises(DataError, match="'3 bn' is not a number"):
        load_tensor(write(csv(LONG.assign(value=["3 bn", *LONG["value"][1:]]))))


def test_a_total_among_the_labels_is_named():
    with pytest.warns(DataWarning, match=r"drop=\{'country': \['Total'\]\}"):
        load_tensor(LONG.replace("NA", "Total"))


@pytest.mark.parametrize(("page", "label"), [("cp1251", "Москва"), ("cp1250", "Wrocław"), ("gbk", "北京市")])
def test_another_code_page_is_named(write, page, label):
    path = write(csv(LONG.replace("NA", label)).encode(page))
    with pytest.raises(DataError, match=f"encoding='{page}'"):
        load_tensor(path)
    assert label in load_tensor(path, encoding=page).indexes["country"]


REAL = [
    ("WDI_Data.csv", {}, (10, 30, 3), 52_484.307),
    ("OECD_FR_US.csv", {}, (260, 2, 6), 8_474_161_821.4),
    ("oecd_indicators", {}, (116, 5, 4), 155_776.327),
    ("tourism.csv", {}, (80, 76, 4), 1_724_201.618),
    ("Produc.csv", {}, (17, 48, 8), None),
    ("JSTdatasetR4.dta", {"value": ["rgdppc", "cpi", "pop", "exports"], "start": 1960}, (57, 17, 4), 1_663_066_233.323),
    ("oecd_HHDI.csv", {"absent": "nan"}, (48, 40, 2), None),
    ("yfinance_multi.csv", {}, (33, 5, 5), None),
    pytest.param("aus_retail.rda", {"absent": "nan"}, (441, 8, 20), None, marks=pytest.mark.slow),
]


@pytest.mark.filterwarnings("ignore:Gaps in time")
@pytest.mark.parametrize(("name", "options", "shape", "total"), REAL)
def test_real_panels(real, name, options, shape, total):
    y = load_tensor(real / "panels" / name, **options)
    assert y.shape == shape
    if total:
        xr.testing.assert_allclose(y.sum(), xr.DataArray(total), rtol=0, atol=1e-3)

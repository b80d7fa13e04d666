import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from data_loaders import DataError, DataWarning, load_tensor

COORDS = {
    "time": pd.date_range("2019-11-01", periods=14, freq="MS"),
    "région": ["<b>x</b> & 5%", "=1+1", "NA", "Zürich, CH"],
    "size": [1, 2, 10],
}
Y = xr.DataArray(np.random.default_rng(0).normal(0, 900, (14, 4, 3)).round(2), COORDS, name="sales")
LONG = Y.to_series().reset_index().rename(columns={"time": "Date"})
CSV = LONG.to_csv(index=False)


def saved(method, frame=LONG, **options):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **options)
    return buffer.getvalue()


def workbook(sheets=("data",), start=0):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name in sheets:
            LONG.to_excel(writer, sheet_name=name, index=False, startrow=start, startcol=start)
            for row in writer.sheets[name].iter_rows():
                for cell in (cell for cell in row if cell.data_type == "f"):
                    cell.data_type = "s"
            if start:
                writer.sheets[name]["A1"] = "Sales by region"
    return buffer.getvalue()


FORMS = {
    "csv": CSV,
    "shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "row numbers": LONG.to_csv(),
    "bom": CSV.encode("utf-8-sig"),
    "utf-16 tabs": LONG.to_csv(index=False, sep="\t").encode("utf-16"),
    "cp1252": CSV.encode("cp1252"),
    "decomposed accents": CSV.replace("ü", "u\u0308").replace("é", "e\u0301"),
    "semicolons": LONG.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "thousands": LONG.assign(sales=LONG["sales"].map("{:,.2f}".format)).to_csv(index=False),
    "title and footer": "Sales, by region, and size, 2020\nSource: us,,,\n\n" + CSV + "\nTotal,,,5\nMade by a script\n",
    "padding": "\n".join(f",{line},," for line in CSV.split("\n")).replace("\n", "\r\n\r\n"),
    "repeated header": CSV + CSV.split("\n")[0],
    "constant column": LONG.assign(unit="EUR").to_csv(index=False),
    "value first": LONG[["sales", "région", "Date", "size"]].to_csv(index=False),
    "yyyymm": LONG.to_csv(index=False, date_format="%Y%m"),
    "month names": LONG.to_csv(index=False, date_format="%b %Y"),
    "American": LONG.to_csv(index=False, date_format="%m/%d/%Y"),
    "float labels": LONG.astype({"size": float}).to_csv(index=False),
    "parquet": saved("to_parquet"),
    "parquet, shuffled": saved("to_parquet", LONG.sample(frac=1, random_state=0)),
    "parquet, indexed": saved("to_parquet", LONG.set_index(["Date", "région", "size"])),
    "excel": workbook(),
    "excel with title": workbook(start=2),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("named", [False, True])
def test_every_form_gives_the_clean_tensor(write, form, named):
    columns = {"time": " date", "modes": ["RÉGION", "Size"], "value": "Sales"} if named else {}
    y = load_tensor(write(FORMS[form]), **columns)
    xr.testing.assert_equal(y, Y)
    assert ("time = Date; modes = région, size; value = sales" in y.attrs["notes"]) != named


def test_whole_counts_are_told_from_numbered_labels(write):
    counts = Y.copy(data=np.random.default_rng(1).poisson(30, Y.shape)).assign_coords(time=range(2001, 2015))
    xr.testing.assert_equal(load_tensor(write(counts.to_series().to_csv())), counts)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CSV + CSV.split("\n")[1], {}, r"duplicate keys.*2019-11-01, région <b>x</b> & 5%, size 1\) in rows 2 and 170"),
        (LONG.drop(4).to_csv(index=False), {}, r"absent cells.*2019-11-01, région =1\+1, size 2.*absent='zero'"),
        (LONG.assign(sales="many").to_csv(index=False), {"modes": ["région", "size"]}, "Name it as value"),
        (LONG.rename(columns={"Date": "a"}).assign(b=LONG["Date"]).to_csv(index=False), {}, "a or b. Name it as time"),
        (CSV, {"value": "profit"}, "no single column 'profit'"),
        (CSV, {"value": "sales", "time": "sales"}, "different columns"),
        (CSV.replace(",NA,", ",,", 1), {}, "row 8 has no région"),
        (CSV + "2021-01-01,NA,1,abc", {"absent": "nan"}, "row 170: 'abc' is not a number"),
        (CSV + "2021-01-01,NA,1,3,4", {}, "row 170 has 5 cells"),
        ("t,a,v\n01/02/2020,x,1\n01/03/2020,x,2\n01/02/2020,y,1\n01/03/2020,y,3", {}, "dayfirst"),
        ("t;a;v\n1;x;1,234\n2;x;2,345\n1;y;1,234\n2;y;2,345", {}, "decimal"),
        (CSV.split("\n", 1)[1], {}, "header"),
        (workbook(["a", "b"]), {}, "sheets a, b"),
        (workbook()[:900], {}, "truncated"),
        (FORMS["parquet"][:900], {}, "truncated"),
        ("t,a,b,c,v\n" + "".join(f"{i},a{i},b{i},c{i},0.5\n" for i in range(2000)), {"absent": "zero"}, "limit"),
        (CSV, {"start": "2020-01", "frequency": "M"}, "dates of its own"),
    ],
    ids=range(17),
)
def test_doubt_is_named(write, content, options, message):
    with pytest.raises(DataError, match=message):
        load_tensor(write(content), **options)


def test_absent_and_duplicate_cells_are_settled_when_asked(write):
    path = write(pd.concat([LONG[1:], LONG[-1:].assign(sales=0)]).to_csv(index=False))
    y = load_tensor(path, absent="zero", duplicates="mean")
    assert (y[0, 0, 0], y[-1, -1, -1]) == (0, Y[-1, -1, -1] / 2)
    assert "set to zero" in y.notes and "mean is taken" in y.notes
    y = load_tensor(path, absent="nan", duplicates="sum")
    assert np.isnan(y[0, 0, 0]) and y[-1, -1, -1] == Y[-1, -1, -1]
    xr.testing.assert_equal(load_tensor(write(workbook(["a", "b"])), sheet="B"), Y)
    with pytest.warns(DataWarning, match="between 2019-12-01 and 2020-02-01"):
        load_tensor(write(LONG[LONG["Date"] != "2020-01-01"].to_csv(index=False)))


def matlab_73(path, values):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["y"] = values.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "npy": np.save,
    "npz": lambda path, values: np.savez_compressed(path, y=values, ids=np.arange(4)),
    "mat": lambda path, values: savemat(path, {"y": values, "about": "text", "n": 3}),
    "h5": matlab_73,
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_bare_arrays_are_joined_dated_and_labelled(tmp_path, suffix):
    paths = [tmp_path / f"part{n}.{suffix}" for n in (2, 10)]
    for path, part in zip(paths, np.split(Y.values, [5]), strict=True):
        SAVERS[suffix](path, np.moveaxis(part, 0, 2))
    labels = {name: COORDS[name] for name in Y.dims[1:]}
    for source in (paths, tmp_path / f"*.{suffix}"):
        xr.testing.assert_equal(load_tensor(source, time_axis=-1, start=201911, frequency="monthly", labels=labels), Y)
    with pytest.raises(DataError, match="Check time_axis"):
        load_tensor(paths)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_keeps_its_labels(tmp_path, engine):
    pytest.importorskip(engine)
    y = Y.rename({"région": "region"})
    y.rename(time="month").transpose("region", "month", "size").to_netcdf(tmp_path / "y.nc", engine=engine)
    xr.testing.assert_equal(load_tensor(tmp_path / "y.nc"), y)
    assert load_tensor(tmp_path / "y.nc", labels={"size": [10, 1, 2]}).equals(y.sel(size=[10, 1, 2]))


def test_bad_arrays(tmp_path):
    path = tmp_path / "y.npz"
    np.savez(path, a=Y.values, b=Y.values)
    for options, message in [
        ({}, "Name the array"),
        ({"value": "a", "time_axis": 3}, "time_axis"),
        ({"value": "a", "start": "2020"}, "both start and frequency"),
        ({"value": "a", "start": "2020", "frequency": "often"}, "frequency"),
        ({"value": "a", "labels": [1, 2]}, "labels must fit"),
        ({"value": "a", "modes": ["x"]}, "2 distinct names"),
    ]:
        with pytest.raises(DataError, match=message):
            load_tensor(path, **options)
    np.savez(path, a=np.array([[{}, {}], [{}, {}]]))
    with pytest.raises(DataError, match="objects instead of numbers"):
        load_tensor(path)
    with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2})
    with pytest.raises(DataError, match="limit"):
        load_tensor(path)


@pytest.mark.parametrize("start", [b"\x89HDF", b"MATLAB 7.3"])
def test_without_h5py_an_hdf5_file_says_what_to_install(start, write, monkeypatch):
    monkeypatch.setattr("data_loaders.tensors._arrays.find_spec", lambda _: None)
    with pytest.raises(DataError, match="pip install h5py"):
        load_tensor(write(start + bytes(200), "y.bin"))

"""Sheets, R's lists, NetCDF's calendars, monthly files and tables of flows."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from data_loaders import DataError, DataWarning, load_tensor
from kofm_apps.studies.own_data.data import load_own_data
from tests.data_loaders.tensors.panel import r_file

pytestmark = pytest.mark.filterwarnings("error::data_loaders.DataWarning")

CUBE = np.random.default_rng(0).normal(size=(24, 3, 4)).round(3)
MONTHS = pd.date_range("1990-01", periods=24, freq="MS", name="month")
TABLES = {name: pd.DataFrame(CUBE[:, k], columns=list("uvwx")) for k, name in enumerate(["AT", "BE", "CH"])}


def test_the_sheets_form_a_mode_as_the_error_offers(write):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"About": ["Made up"]}).to_excel(book, sheet_name="Notes", index=False)
        for name, table in TABLES.items():
            table.set_axis(MONTHS).to_excel(book, sheet_name=name)
    path = write(buffer.getvalue(), "book.xlsx")
    with pytest.raises(DataError, match="sheet='all'"):
        load_tensor(path)
    y = load_tensor(path, sheet="all")
    assert_array_equal(y, CUBE)
    assert (list(y["sheet"].values), y.attrs["source"]) == (list(TABLES), "book.xlsx")
    assert "Notes" in y.attrs["notes"]


def test_a_list_of_tables_is_named_beside_the_other_objects_and_forms_a_mode(write):
    path = write(r_file({"panel": TABLES, "W": CUBE}, kind="rda"), "both.rda")
    with pytest.raises(DataError, match=r"panel \(a list of 3 tables\), W \(24, 3, 4\).*sheet='panel'"):
        load_tensor(path)
    assert_array_equal(load_tensor(path, sheet="panel"), CUBE)
    assert_array_equal(load_tensor(write(r_file(TABLES), "list.rds"), sheet="all"), CUBE)


def test_a_list_of_matrices_runs_along_time_unless_it_is_named_for_a_mode(write):
    assert_array_equal(load_tensor(write(r_file(list(CUBE)), "periods.rds")), CUBE)
    named = {"panel": {name: table.to_numpy() for name, table in TABLES.items()}}
    assert_array_equal(load_tensor(write(r_file(named, kind="rda"), "named.rda")), CUBE)


NO_LEAP = np.cumsum([0, *[31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2])[:24]


@pytest.mark.parametrize(
    ("counts", "units", "calendar"),
    [
        (np.arange(24.0), "months since 1990-01-01", "standard"),
        (np.arange(24) + 360.5, "months since 1960-1-1", "360"),
        (NO_LEAP + 365 * 140 + 14.5, "days since 1850-01-01 00:00:00", "noleap"),
        (np.arange(24) * 720 + 720, "hours since 1989-12-01", "360_day"),
        ((MONTHS - MONTHS[0]).days, "days since 1990-01-01", "gregorian"),
    ],
)
def test_netcdf_times_in_any_unit_and_calendar(tmp_path, counts, units, calendar):
    time = ("time", counts, {"units": units, "calendar": calendar})
    xr.DataArray(CUBE, {"time": time}, ["time", "lat", "lon"], name="heat").to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert list(load_tensor(tmp_path / "a.nc").indexes["time"]) == list(MONTHS)


def test_a_much_longer_axis_is_named_as_a_likely_time():
    with pytest.warns(DataWarning, match="axis 2 has 24.*time_axis=2"):
        load_tensor(CUBE.T)
    assert_array_equal(load_tensor(CUBE.T, time_axis=2), CUBE.transpose(0, 2, 1))
    assert load_tensor(CUBE.T, time_axis=0).shape == (4, 3, 24)
    assert "first axis is taken as time" in load_tensor(CUBE).attrs["notes"]


@pytest.mark.parametrize(("per_day", "options"), [(24, {}), (24, {"start": 2019, "frequency": "hourly"}), (1, {})])
def test_a_file_that_is_named_for_a_month_covers_that_month(tmp_path, per_day, options):
    whole = np.random.default_rng(1).poisson(9, (120 * per_day, 2, 2))
    times = pd.date_range("2019-01", periods=len(whole), freq=f"{24 // per_day}h")
    for month in range(1, 5):
        own = whole[times.month == month]
        np.save(tmp_path / f"trips_2019-{month:02}.npy", np.pad(own, [(0, 31 * per_day - len(own)), (0, 0), (0, 0)]))
    y = load_tensor(tmp_path, **options)
    assert_array_equal(y, whole)
    assert list(y.indexes["time"]) == list(times)
    assert f"padding, past the span that a file is named for: {4 * per_day}." in y.attrs["notes"]
    np.save(tmp_path / "trips_2019-02.npy", whole[: 27 * per_day])
    with pytest.raises(DataError, match="later ones would be misdated"):
        load_tensor(tmp_path, **options)


def save_padded(folder, spelling, per_day=1):
    """Save November 2019 to April 2020, each month filled up to 31 days, and return the true series."""
    times = pd.date_range("2019-11", "2020-05", freq=f"{24 // per_day}h", inclusive="left")
    whole = xr.DataArray(np.random.default_rng(1).poisson(9, (len(times), 2, 2)), {"time": times}, ["time", "a", "b"])
    for first in pd.date_range("2019-11", periods=6, freq="MS"):
        own = whole.sel(time=f"{first:%Y-%m}")
        name = first.strftime(spelling.format(month=first.month, last=first.days_in_month))
        np.save(folder / f"{name}.npy", np.pad(own, [(0, 31 * per_day - len(own)), (0, 0), (0, 0)]))
    return whole


@pytest.mark.parametrize(
    "spelling",
    ["%b%Y", "v2_%B_%Y", "%b-%y", "x_%m-%Y", "%Y_{month}", "%Ym{month}", "%Y.%m", "%Y%m01", "%Y-%m-{last}", "od_%y%m"],
)
def test_a_file_may_spell_its_month_as_a_table_does(tmp_path, spelling):
    whole = save_padded(tmp_path, spelling)
    y = load_tensor(tmp_path)
    assert_array_equal(y, whole)
    assert list(y.indexes["time"]) == list(whole.indexes["time"])


@pytest.mark.parametrize(("spelling", "per_day"), [("part_%m", 1), ("%Y-%m", 12), ("%Y-%m-15", 1)])
def test_padding_that_no_name_explains_is_a_warning(tmp_path, spelling, per_day):
    save_padded(tmp_path, spelling, per_day)
    with pytest.warns(DataWarning, match="only zeros or NaN. If that is padding"):
        assert len(load_tensor(tmp_path)) == 6 * 31 * per_day


def test_months_in_alphabetical_order_are_a_warning(tmp_path):
    files = [tmp_path / f"trips_{name}.npy" for name in ("Jan", "Feb", "Mar")]
    for file, part in zip(files, np.split(CUBE, 3), strict=True):
        np.save(file, part)
    with pytest.warns(DataWarning, match="not of month: trips_Feb.npy, trips_Jan.npy"):
        load_tensor(tmp_path)
    assert_array_equal(load_tensor(files), CUBE)


def test_fractions_of_years_in_netcdf_are_months(tmp_path):
    time = ("time", np.arange(24, dtype=np.float32) / 12, {"units": "years since 1990-01-01"})
    xr.DataArray(CUBE, {"time": time}, ["time", "a", "b"]).to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert list(load_tensor(tmp_path / "a.nc").indexes["time"]) == list(MONTHS)


def test_numbers_in_names_are_no_months_if_the_lengths_or_the_start_say_otherwise(tmp_path):
    for number in (2001, 2002):
        np.save(tmp_path / f"v2_{number}.npy", np.resize(CUBE, (366, 3, 4)))
        np.save(tmp_path / f"run_{number}.npy", np.resize(CUBE, (31, 3, 4)))
    assert list(load_tensor(tmp_path / "v2*").indexes["time"]) == list(pd.date_range("2001", "2002-12-31"))
    y = load_tensor(tmp_path / "run*", start="1990-03-01", frequency="daily")
    assert list(y.indexes["time"]) == list(pd.date_range("1990-03", periods=62))


def test_one_file_with_a_vintage_in_its_name_is_not_cut(tmp_path):
    np.save(tmp_path / "panel_2024-02.npy", np.resize(CUBE, (31, 3, 4)))
    assert len(load_tensor(tmp_path, start="2020-01-01", frequency="daily")) == 31


@pytest.mark.parametrize("options", [{}, {"drop": {"variable": "MKT"}}])
def test_columns_beside_a_grid_are_left_out(options):
    titles = [f"S{i}_BE{j}" for i in range(3) for j in range(4)]
    table = pd.DataFrame(CUBE.reshape(24, 12), MONTHS, titles).assign(
        MKT=CUBE.mean(axis=(1, 2)), Mkt_RF=CUBE[:, 0, 0] / 2
    )
    y = load_tensor(table, **options)
    assert_array_equal(y, CUBE)
    assert "no cells of that grid: MKT, Mkt_RF" in y.attrs["notes"]
    assert load_tensor(table.drop(columns="S0_BE0")).shape == (24, 13)


def test_days_of_one_month_keep_their_month(tmp_path):
    for name, table in TABLES.items():
        table.assign(year=2013, month=3, day=np.arange(24) // 6 + 1, hour=np.arange(24) % 6, station=name).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    with pytest.warns(DataWarning, match="Gaps in time"):
        y = load_tensor(tmp_path, modes="station")
    assert_array_equal(y, CUBE)
    assert y.indexes["time"][-1] == pd.Timestamp("2013-03-04 05:00")


@pytest.mark.parametrize("absent", ["error", "zero"])
def test_a_table_of_flows_is_ready_for_a_test_with_no_diagonal_and_no_option(write, absent):
    rng = np.random.default_rng(2)
    loading = rng.uniform(1, 2, 6)
    growth = rng.normal(size=(24, 1, 1)) * np.outer(loading, loading[::-1]) / 10
    index = pd.MultiIndex.from_product([MONTHS, list("ABCDEF"), list("ABCDEF")], names=["month", "from", "to"])
    levels = np.exp(np.cumsum(growth + rng.normal(0, 1e-3, growth.shape), axis=0))
    table = pd.DataFrame({"usd": levels.ravel()}, index).query("`from` != to")
    path = write(table.to_csv())
    assert np.isnan(load_tensor(path).values.diagonal(axis1=1, axis2=2)).all()
    data = load_own_data(path, transform="log_diff", absent=absent)
    np.testing.assert_allclose(data.y, growth[1:], atol=0.01)
    assert "The most are in" not in " ".join(data.notes)
    with pytest.raises(DataError, match="absent cells"):
        load_tensor(table.iloc[1:])

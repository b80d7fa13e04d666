import gzip
import shutil
import subprocess
import sys
import time

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from data_loaders import DataError, DataWarning, business_days, load_taxi, load_zone_names, load_zone_shapes
from data_loaders.taxi import _cache as trip_cache
from data_loaders.taxi import _files as trip_files
from data_loaders.taxi import count_taxi
from data_loaders.taxi._zones import choose_zones
from tests.trips import ZONES, counted, parquet, trips

MARCH = trips("2019-03")
CSV = MARCH.to_csv(index=False)
NAME = "yellow_tripdata_2019-03"
MONTHS = ["2019-01", "2019-02", "2019-03"]
QUARTER = np.concatenate([counted(trips(month), month) for month in MONTHS])


def march(source, **options):
    return load_taxi(source, **{"start": "2019-03", "end": "2019-03", "zones": ZONES} | options)


def quarter(source=None, **options):
    return march(source, start="2019-01", **options)


def dated(layout):
    return MARCH.to_csv(index=False, date_format=layout)


@pytest.fixture
def published(server):
    server.files = {f"yellow_tripdata_{month}.parquet": parquet(trips(month)) for month in MONTHS}
    return server


FORMS = {
    "parquet": parquet(MARCH),
    "parquet, drifted types": parquet(
        MARCH.astype({"PULocationID": "uint16", "DOLocationID": float}).rename(columns=str.upper)
    ),
    "parquet, text": parquet(MARCH.astype(str)),
    "parquet, categories": parquet(MARCH.astype(str).astype("category")),
    "parquet, time zone": parquet(MARCH.assign(tpep_pickup_datetime=MARCH.iloc[:, 1].dt.tz_localize("Etc/GMT+5"))),
    "csv": CSV,
    "gzip": gzip.compress(CSV.encode()),
    "renamed": CSV.replace("tpep_", "")
    .replace("PULocationID", " Pickup_Location_ID ")
    .replace("DOLocationID", "dropoff_location_id"),
    "bom and crlf": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 and tabs": CSV.replace(",", "\t").encode("utf-16"),
    "cp1252 title": ("Données, mars\n\n" + CSV).encode("cp1252"),
    "semicolons": MARCH.astype({"PULocationID": float}).to_csv(index=False, sep=";", decimal=","),
    "quoted": MARCH.to_csv(index=False, quoting=1),
    "spaces": CSV.replace(",", " , "),
    "padded rows": CSV.replace("1.5\n", "1.5,,\n") + ",,,,,\n\n",
    "short rows": CSV.replace(",1.5\n", "\n", 50),
    "stray quotes": CSV.replace(",1.5\n", ',"1.5\n', 2),
    "repeated header": CSV + "\n" + CSV.split("\n")[0] + "\n",
    "American": dated("%m/%d/%Y %I:%M:%S %p"),
    "day first": dated("%d/%m/%y %H:%M"),
    "month names": dated("%Y %b %d %I:%M %p"),
    "iso with offset": dated("%Y-%m-%dT%H:%M:%S.000-05:00"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_counts(write, form):
    y = march(write(FORMS[form], f"{NAME}.dat"))
    np.testing.assert_array_equal(y, counted(MARCH, "2019-03"))
    assert (y.dims, y.dtype) == (("time", "pickup", "dropoff", "hour"), np.uint16)
    assert (y.rows, y.outside_month, y.unreadable, y.kept + y.outside_zones) == (600, 2, 0, 598)


def test_every_record_is_accounted_for_across_chunks(write, monkeypatch):
    monkeypatch.setattr(trip_files, "CHUNK_BYTES", 1000)
    frame = trips("2019-03", 4000)
    damaged = [
        "1,,4,4,N,1",
        "1,2019-03-32 10:00:00,4,4,N,1",
        "1,2019-03-02 10:00:00,4.5,4,N,1",
        "1,2019-03-02 10:00:00,4,1",
    ]
    y = march(write(frame.to_csv(index=False) + "\n".join(damaged), f"{NAME}.csv"), start="2019-03-10", days="business")
    days = [day - 1 for day in range(10, 32) if pd.Timestamp(2019, 3, day).weekday() < 5]
    np.testing.assert_array_equal(y, counted(frame, "2019-03")[days])
    assert (y.unreadable, y.kept, y.kept + y.other_days) == (4, y.sum(), counted(frame, "2019-03").sum())
    assert y.rows == 4004 == y.kept + y.other_days + y.outside_month + y.outside_zones + y.unreadable


def test_counts_widen_instead_of_overflowing(write):
    crowd = MARCH.loc[[5] * 40_000].assign(PULocationID=4, DOLocationID=4)
    parts = [write(parquet(pd.concat([MARCH[:n], crowd])), f"part{n}.parquet") for n in (0, 600)]
    y = march(parts)
    assert y.dtype == np.uint32
    np.testing.assert_array_equal(y, counted(MARCH, "2019-03") + 80_000 * counted(crowd[:1], "2019-03"))


def test_a_file_without_a_month_in_its_name_counts_by_its_timestamps(write):
    frame = pd.concat(map(trips, MONTHS))
    path = write(frame.to_csv(index=False), "export.csv")
    np.testing.assert_array_equal(quarter(path), np.concatenate([counted(frame, month) for month in MONTHS]))
    with pytest.raises(DataError, match="only stray ones, for 2019-04"):
        quarter(path, end="2019-04")


def test_the_order_of_day_and_month_is_never_guessed(write):
    early = MARCH[2:][MARCH[2:].iloc[:, 1].dt.day <= 12]
    text = early.to_csv(index=False, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(DataError, match="dayfirst=True"):
        march(write(text, "export.csv"))
    for path, options in [(write(text, "export.csv"), {"dayfirst": True}), (write(text, f"{NAME}.csv"), {})]:
        with pytest.warns(DataWarning, match="Days without any record.*19"):
            np.testing.assert_array_equal(march(path, **options), counted(early, "2019-03"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CSV, {"end": "2019-05"}, "no file for 2019-04, 2019-05"),
        (CSV.split("\n")[0], {}, "no trips"),
        (CSV.replace("PULocationID", "pickup_longitude"), {}, "coordinates"),
        (CSV.replace("DOLocationID", "x"), {}, "DOLocationID"),
        (dated("%Y-%m-%d"), {}, "no readable time"),
        (FORMS["gzip"][:-200], {}, "truncated"),
        (FORMS["parquet"][:-200], {}, "truncated"),
        ("<html>", {}, "HTML"),
        ("", {}, "empty"),
        (CSV, {"service": "green"}, "green trips"),
        (CSV, {"zones": [4, 4]}, "distinct"),
        (CSV, {"zones": None, "borough": "Paris"}, "Manhattan"),
        (CSV, {"days": "some"}, "non_business"),
        (CSV, {"calendar": "lunar"}, "federal"),
    ],
    ids=range(14),
)
def test_bad_input_is_named(write, content, options, message):
    with pytest.raises(DataError, match=message):
        march(write(content, f"{NAME}.csv"), **options)


def test_trips_never_count_twice(write, tmp_path):
    write(CSV, f"{NAME}.csv")
    other = write(FORMS["parquet"], f"{NAME}.parquet")
    with pytest.raises(DataError, match="both named for 2019-03"):
        march(tmp_path)
    with pytest.raises(DataError, match="both hold trips"):
        march([other, write(CSV, "export.csv")])
    with pytest.raises(DataError, match="copy of"):
        march([write(CSV, "export.csv"), write(CSV, "export copy.csv")])


def test_the_cache_follows_content_and_options_and_heals(write, cache, monkeypatch):
    path = write(CSV, f"{NAME}.csv")
    first = march(path)
    with monkeypatch.context() as patch:
        patch.setattr(trip_cache, "count_trips", None)
        assert march(path).identical(first)
        assert march(shutil.copy(path, path.with_suffix(".txt"))).equals(first)
    (entry,) = cache.rglob("*.zip")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-50], whole[:1500] + bytes(40) + whole[1540:]):
        entry.write_bytes(damaged)
        assert march(path).identical(first)
    assert march(path, zones=[4, 13]).equals(first.sel(pickup=[4, 13], dropoff=[4, 13]))
    path.write_text(CSV.replace(",12,", ",13,"))
    assert not march(path).sel(pickup=12).any()


def test_downloads_are_announced_cached_and_can_be_deleted(published, cache, capsys):
    np.testing.assert_array_equal(quarter(), QUARTER)
    size = len(published.files[f"{NAME}.parquet"])
    assert f"Downloading {NAME}.parquet ({size / 1000:.1f} kB)" in capsys.readouterr().err
    assert quarter(zones=[4]).sum() == QUARTER[:, 0, 0].sum()
    shutil.rmtree(cache / "v1/taxi/downloads")
    np.testing.assert_array_equal(quarter(), QUARTER)
    assert len(published.requests) == 3
    published.files[f"{NAME}.parquet"] = parquet(MARCH[:500])
    assert quarter(refresh=True).rows == 1700 == quarter().rows


@pytest.mark.parametrize("fault", [403, 503, "cut", "cut, no length", "html"])
def test_a_passing_fault_is_retried_and_a_lasting_one_stores_nothing(published, cache, fault):
    published.faults[f"{NAME}.parquet"] = [fault] * 5
    with pytest.raises(DataError, match=f"failed 3 times.*{NAME}.parquet by hand"):
        march(None)
    assert not [path for path in cache.rglob("*") if path.is_file()]
    np.testing.assert_array_equal(march(None), QUARTER[-31:])


def test_access_denied_means_that_the_month_does_not_exist(published):
    with pytest.raises(DataError, match="2019-04 is not published"):
        march(None, start="2019-04", end="2019-04")
    assert len(published.requests) == 1


LOAD = f"from data_loaders import load_taxi; print(load_taxi(start=201901, end=201903, zones={ZONES}, n_jobs=1).kept)"


@pytest.mark.slow
def test_a_killed_run_resumes(published):
    published.faults[f"{NAME}.parquet"] = ["stall"]
    with subprocess.Popen([sys.executable, "-c", LOAD]) as child:
        assert published.stalled.wait(60)
        time.sleep(0.1)
        child.kill()
    published.requests.clear()
    np.testing.assert_array_equal(quarter(), QUARTER)
    assert published.requests == [f"{NAME}.parquet"]


@pytest.mark.slow
def test_two_processes_share_a_cache(published):
    children = [subprocess.Popen([sys.executable, "-c", LOAD], stdout=subprocess.PIPE) for _ in range(2)]
    assert [int(child.communicate()[0]) for child in children] == [QUARTER.sum()] * 2


def test_a_dask_cluster_takes_the_months(write, tmp_path, cache, dask_client):
    for month in MONTHS:
        write(parquet(trips(month)), f"yellow_tripdata_{month}.parquet")
    before = dask_client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    with dask_client.as_current(), joblib.parallel_config(backend="dask"):
        np.testing.assert_array_equal(quarter(tmp_path), QUARTER)
    assert dask_client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before
    assert len(list(cache.rglob("*.zip"))) == 3


@pytest.mark.parametrize(
    ("calendar", "count"), [(None, 1260), ("NYSE", 1259), ("federal", 1253), ("weekdays", 1305), (["2018-01-02"], 1304)]
)
def test_business_days_of_the_papers_window(calendar, count):
    assert business_days(pd.date_range("2018-01-01", "2022-12-31"), calendar).sum() == count


def test_real_files_match_the_reference(real, expected):
    for name, wanted in list(expected["trips"].items())[1:]:
        month, service = name.split("_")[-1][:7], name.split("_")[0]
        y = load_taxi(next(real.glob(f"taxi/*/{name}")), start=month, end=month, service=service)
        assert {"rows": y.rows, "kept": y.values.sum()} == wanted


def test_real_zone_files(real):
    for path in real.glob("taxi/zones/*.csv"):
        table = pd.read_csv(path)[:263]
        for borough, zones in table.groupby("Borough")["LocationID"]:
            assert choose_zones(borough, None) == tuple(zones)
        assert load_zone_names(path)[:263].tolist() == table["Zone"].tolist()
    shapes = load_zone_shapes(real / "taxi/zones/taxi_zones.zip")
    assert set(choose_zones("manhattan", None)) - set(shapes.index) == {104, 105}


ON_THE_CLOCK = MARCH[MARCH.iloc[:, 1].dt.hour != 2]  # one such hour does not exist in March
INSTANTS = ON_THE_CLOCK.iloc[:, 1].dt.tz_localize("America/New_York")


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("save", [parquet, lambda frame: frame.to_csv(index=False)])
def test_times_in_another_zone_are_counted_on_new_yorks_clock(write, zone, save):
    path = write(save(ON_THE_CLOCK.assign(tpep_pickup_datetime=INSTANTS.dt.tz_convert(zone))), f"{NAME}.dat")
    with pytest.warns(DataWarning, match="converted to New York's clock"):
        np.testing.assert_array_equal(march(path), counted(ON_THE_CLOCK, "2019-03"))


def test_parquet_needs_no_database_of_time_zones(tmp_path):
    """Windows may have none. Arrow fails alike on any use of a zone that its database lacks."""
    table = pa.Table.from_pandas(ON_THE_CLOCK.assign(tpep_pickup_datetime=INSTANTS.dt.tz_convert("UTC")))
    times = table["tpep_pickup_datetime"].cast(pa.timestamp("us", "Made/Up"))
    pq.write_table(table.set_column(1, "tpep_pickup_datetime", times), tmp_path / f"{NAME}.parquet")
    with pytest.warns(DataWarning, match="converted"):
        np.testing.assert_array_equal(march(tmp_path / f"{NAME}.parquet"), counted(ON_THE_CLOCK, "2019-03"))


def test_counts_of_utc_times_that_an_earlier_version_cached_are_made_again(write):
    path = write(parquet(ON_THE_CLOCK.assign(tpep_pickup_datetime=INSTANTS.dt.tz_convert("UTC"))), f"{NAME}.parquet")
    own, other = (count_taxi(each, 201903, 201903, "yellow", tuple(ZONES)) for each in (path, write(CSV)))
    del other.counts[0].about["zone"]
    trip_cache.store(own.sources[0], own.files[0]["sha256"], other.counts[0])
    with pytest.warns(DataWarning, match="converted"):
        np.testing.assert_array_equal(march(path), counted(ON_THE_CLOCK, "2019-03"))


def test_for_hire_vehicles_are_said_to_be_unsupported(write):
    text = CSV.replace("VendorID", "dispatching_base_num").replace("tpep_", "")
    for name in ("fhvhv_tripdata_2019-03.csv", "trips_2019-03.csv"):
        with pytest.raises(DataError, match="For-hire vehicle trips are not supported"):
            march(write(text, name))

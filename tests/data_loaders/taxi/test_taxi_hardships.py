"""Counting when the network, the cache or the memory is not as it should be."""

import errno
import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from data_loaders import DataError, load_taxi, load_zone_shapes
from data_loaders._downloads import download
from data_loaders.errors import DownloadError, NotPublishedError
from data_loaders.taxi import _files
from tests.files import VALUE, portfolios, zipped
from tests.trips import ZONES, counted, parquet, trips

MONTHS = ["2019-01", "2019-02", "2019-03"]
FILES = {f"yellow_tripdata_{month}.parquet": parquet(trips(month)) for month in MONTHS}
JANUARY, FEBRUARY, MARCH = FILES
QUARTER = np.concatenate([counted(trips(month), month) for month in MONTHS])


def load(source=None, start="2019-01", end="2019-03", **options):
    return load_taxi(source, start=start, end=end, **{"zones": ZONES} | options)


@pytest.fixture
def published(server):
    server.files = dict(FILES)
    return server


def test_the_size_of_all_that_is_lacking_is_stated_first(published, capsys):
    load(start="2019-02", end="2019-02")
    capsys.readouterr()
    load()
    size = len(FILES[JANUARY]) + len(FILES[MARCH])
    first, *later = capsys.readouterr().err.splitlines()
    assert first == f"To download: 2 months of trips ({size / 1000:.1f} kB): 2019-01, 2019-03."
    assert later
    load(zones=[4])
    assert (capsys.readouterr().err, len(published.heads)) == ("", 3)


def test_a_size_that_the_server_does_not_tell_is_called_a_guess(published, capsys):
    published.tells_sizes = False
    np.testing.assert_array_equal(load(), QUARTER)
    assert "3 months of trips (up to about 360.0 MB, though the server does not say)" in capsys.readouterr().err
    assert len(published.heads) == 1


@pytest.mark.parametrize("tells_sizes", [True, False])
def test_all_unpublished_months_are_named_at_once(published, cache, tells_sizes):
    published.tells_sizes = tells_sizes
    with pytest.raises(NotPublishedError, match="2018-12, 2019-04, 2019-05 are not published"):
        load(start="2018-12", end="2019-05")
    assert cache.exists() != tells_sizes


def test_without_a_network_every_lacking_month_is_named(published, monkeypatch):
    load(start="2019-02", end="2019-02")
    published.__exit__()
    with pytest.raises(DownloadError, match=r"no connection.*still lacks 2019-01, 2019-03\."):
        load()
    monkeypatch.setenv("KOFM_OFFLINE", "1")
    with pytest.raises(DownloadError, match=r"59 months .*7.1 GB\): 2018-01 to 2019-01, 2019-03 to 2022-12\."):
        load(start=2018, end=2022)
    assert load(start="2019-02", end="2019-02", zones=[4]).sum() == QUARTER[31:59, 0, 0].sum()


def test_every_month_without_a_local_file_is_named(write):
    files = [write(FILES[name], name) for name in (JANUARY, MARCH)]
    with pytest.raises(DataError, match=r"no file for 2018-01 to 2018-12, 2019-02, 2019-04 to 2020-12\."):
        load(files, start=2018, end=2020)


def test_a_throttled_run_resumes_where_it_gave_up(published):
    published.faults[FEBRUARY] = [429] * 3
    with pytest.raises(DownloadError, match=r"Running again resumes.*still lacks 2019-02, 2019-03\."):
        load(n_jobs=1)
    np.testing.assert_array_equal(load(), QUARTER)
    assert published.requests.count(JANUARY) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to the main thread")
def test_an_interrupt_ends_the_waiting_in_every_thread(published, monkeypatch):
    """As in a notebook, where the process lives on."""
    published.faults = {name: [(429, {"Retry-After": "900"})] for name in FILES}
    naps = []
    first = threading.Lock()

    class Clock:
        def sleep(seconds):
            naps.append(seconds)
            if first.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.02)

    monkeypatch.setattr(download, "time", Clock)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            load(n_jobs=3)
    finally:
        signal.signal(signal.SIGINT, handler)
    published.faults.clear()
    np.testing.assert_array_equal(load(), QUARTER)  # the two connections are free again
    assert len(naps) < 450


OLD = trips("2010-01").rename(columns={"PULocationID": "pickup_longitude", "DOLocationID": "pickup_latitude"})


def test_a_parquet_file_from_before_the_zones_is_not_sent_to_itself_or_fetched_again(server, write):
    name = "yellow_tripdata_2010-01.parquet"
    server.files[name] = parquet(OLD)
    for source in (write(parquet(OLD), name), None):
        with pytest.raises(DataError, match=r"coordinates and no zones.*Set start to a later month") as refusal:
            load(source, "2010-01", "2010-01")
        assert "Parquet" not in str(refusal.value)
    assert server.requests == [name]


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize("error", [MemoryError(), pa.ArrowMemoryError("malloc"), OSError(errno.ENOMEM, "No memory")])
@pytest.mark.parametrize("reader", ["ParquetFile", "read_metadata", "read_csv"])
def test_a_lack_of_memory_is_not_taken_for_damage(published, write, monkeypatch, reader, error):
    source = write(trips("2019-03").to_csv(index=False), "export.csv") if reader == "read_csv" else None
    monkeypatch.setattr(_files.pyarrow.csv if source else _files.pq, reader, failing(error))
    with pytest.raises(MemoryError, match="too little memory"):
        load(source, start="2019-03")
    assert len(published.requests) <= 1


def test_nor_is_it_in_a_shapefile(write, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("shapefile"), "Reader", failing(MemoryError()))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("zones.shp", "")
        archive.writestr("zones.dbf", "")
    with pytest.raises(MemoryError):
        load_zone_shapes(write(buffer.getvalue(), "zones.zip"))


def test_a_cache_that_cannot_exist_stops_only_downloads(published, write, monkeypatch):
    monkeypatch.setenv("KOFM_CACHE", str(write("", "file") / "cache"))
    np.testing.assert_array_equal(load([write(content, name) for name, content in FILES.items()]), QUARTER)
    with pytest.raises(DataError, match=r"Cannot write to the cache.*KOFM_CACHE"):
        load()
    assert published.requests == []


STUDENT = """
import os, sys
from data_loaders import load_portfolios, load_taxi

def everything(**zones):
    local = load_taxi(sys.argv[1], start=201903, end=201903, **zones)
    handed_out = load_taxi(start=201901, end=201902, **zones)
    return local.kept, handed_out.kept, len(load_portfolios("6_Portfolios_2x3"))

everything(zones=[4, 12, 13])  # the lecturer; it also imports all that the student will need
for folder, _, names in os.walk(os.environ["KOFM_CACHE"]):
    for name in names:
        os.chmod(os.path.join(folder, name), 0o444)
    os.chmod(folder, 0o555)
if os.getuid() == 0:
    os.setuid(65534)
os.environ["KOFM_OFFLINE"] = "1"
print(os.access(os.environ["KOFM_CACHE"], os.W_OK), *everything(zones=[4, 12, 13]), *everything(zones=[4]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_lecturers_read_only_cache_serves_all_that_needs_no_download(published):
    published.files["6_Portfolios_2x3_CSV.zip"] = zipped(portfolios())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, MARCH).write_bytes(FILES[MARCH])
        environment = os.environ | {"KOFM_CACHE": f"{folder}/handout"}
        shown = subprocess.check_output([sys.executable, "-c", STUDENT, folder], env=environment, text=True, umask=0o22)
    wanted = [False]
    for counts in (QUARTER, QUARTER[:, 0, 0]):
        wanted += [counts[59:].sum(), counts[:59].sum(), len(VALUE)]
    assert shown.split() == list(map(str, wanted))

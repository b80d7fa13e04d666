import pytest
from numpy.testing import assert_array_equal

from data_loaders import DataError, load_market, load_portfolios
from data_loaders._downloads import download
from tests.files import VALUE, portfolios, table, zipped

NAME, FILE = "6_Portfolios_2x3", "6_Portfolios_2x3_CSV.zip"


def test_vintages_are_kept_and_refreshed_only_when_needed(server, monkeypatch):
    server.files[FILE] = zipped(portfolios("201012", months=14))
    assert load_portfolios(NAME).attrs["origin"] == "download"
    server.files[FILE] = zipped(portfolios("201102"))
    assert load_portfolios(NAME, end="2010-12").attrs["vintage"] == "2010-12"
    assert len(server.requests) == 1
    assert load_portfolios(NAME, end="2011-01").attrs["vintage"] == "2011-02"
    load_portfolios(NAME, refresh=True)
    assert len(server.requests) == 3
    monkeypatch.setenv("KOFM_OFFLINE", "1")
    assert len(load_portfolios(NAME, vintage=201012)) == 14
    assert len(load_portfolios(NAME)) == 16


@pytest.mark.parametrize("fault", [401, 403, 429, 503, "html", "cut", "cut, no length", "stall"])
def test_passing_faults_are_retried_and_lasting_ones_leave_nothing(fault, server, cache, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT", (5, 0.3 if fault == "stall" else 30))
    server.files[FILE], server.faults[FILE] = zipped(portfolios()), [fault] * 5
    with pytest.raises(DataError, match=f"Fetch {server.url}/{FILE} by hand and pass its path as source"):
        load_portfolios(NAME)
    assert not [path for path in cache.rglob("*") if path.is_file()]
    assert_array_equal(load_portfolios(NAME), VALUE)


def test_an_unknown_name_is_not_retried(server):
    with pytest.raises(DataError, match="Check the name 'Nothing'"):
        load_portfolios("Nothing")
    assert len(server.requests) == 1


def test_a_damaged_copy_is_fetched_again(server, cache):
    server.files[FILE] = zipped(portfolios())
    load_portfolios(NAME)
    next(cache.rglob("*.zip")).write_bytes(b"PK")
    assert_array_equal(load_portfolios(NAME), VALUE)


def test_no_connection_gives_the_address(server):
    server.__exit__()
    with pytest.raises(DataError, match=r"no connection.*F-F_Research_Data_Factors_CSV.zip by hand.*market"):
        load_market()


def test_offline_asks_no_server(server, monkeypatch):
    server.files["F-F_Research_Data_Factors_CSV.zip"] = zipped(table(VALUE[:, :, 0], ["Mkt-RF", "RF"]))
    monkeypatch.setenv("KOFM_OFFLINE", "1")
    with pytest.raises(DataError, match="KOFM_OFFLINE"):
        load_market()
    assert server.requests == []


def test_offline_a_missing_file_is_not_blamed_on_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("KOFM_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("KOFM_OFFLINE", "1")
    with pytest.raises(DataError, match=r"KOFM_OFFLINE is set, and the cache does not hold .* by hand"):
        load_portfolios(NAME)

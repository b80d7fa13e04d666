import io
import shutil
import ssl
import subprocess
import sys
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import requests

from data_loaders import DataError
from data_loaders._downloads import download
from data_loaders._downloads.download import size_in_words
from tests.publisher import Publisher

USUAL = download.PAUSES


@pytest.fixture
def slept(server, monkeypatch):
    """The usual pauses, recorded and not taken."""
    seconds = []
    monkeypatch.setattr(download, "PAUSES", USUAL)
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=seconds.append))
    server.files["file"] = b"content"
    return seconds


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(url=server.url):
        download.download(f"{url}/file", tmp_path / "file", lambda path: None, "pass it")
        return (tmp_path / "file").read_bytes()

    return fetch


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (None, "size unknown"),
        (0, "size unknown"),
        (4_321, "4.3 kB"),
        (1_000_000, "1.0 MB"),
        (123_456_789, "123.5 MB"),
        (4_560_000_000, "4.6 GB"),
    ],
)
def test_sizes_are_announced_in_a_fitting_unit(size, words):
    assert size_in_words(size) == words


@pytest.mark.parametrize("status", [403, 429, 503])
def test_minutes_of_throttling_are_waited_out_with_a_countdown(server, slept, fetch, capsys, status):
    server.faults["file"] = [status] * 7
    assert fetch() == b"content"
    assert sum(slept) == 1 + 3 + 9 + 30 + 60 + 120 + 120
    shown = capsys.readouterr().err
    assert f"status {status}" in shown
    assert ("or a firewall" in shown) == (status == 403)
    assert "Waiting 2 min. You can interrupt: running again resumes." in shown
    assert "in 1 min 30 s\nTrying again in 1 min\nTrying again in 30 s\n" in shown


@pytest.mark.parametrize(
    ("page", "headers", "is_blocked"),
    [
        (b"<h1>Web Page Blocked</h1> Contact your system administrator.", {}, True),
        (b"<title>AccessDenied</title> The campus firewall stopped this request.", {}, True),
        (b"", {"X-Squid-Error": "ERR_ACCESS_DENIED 0"}, True),
        (b"", {"Server": "Zscaler/6.2"}, True),
        (b"Request blocked. There might be too much traffic.", {"Server": "CloudFront"}, False),
        (b"The site's own firewall", {"X-Amz-Cf-Id": "1"}, False),
        (b"The firewall is busy", {"Retry-After": "1"}, False),
    ],
)
def test_a_firewall_is_told_from_throttling(server, slept, fetch, page, headers, is_blocked):
    server.refusal, server.faults["file"] = page, [(403, headers)]
    if is_blocked:
        with pytest.raises(DataError, match=r"firewall or proxy blocks.*administrator.*by hand"):
            fetch()
    else:
        assert fetch() == b"content"
    assert sum(slept) == (0 if is_blocked else 1)


@pytest.mark.parametrize(
    ("fault", "message"), [(511, "sign in"), ((401, {"WWW-Authenticate": "Basic"}), "login"), (418, "status 418")]
)
def test_a_lasting_refusal_is_not_waited_out_and_says_how_to_fetch_by_hand(server, slept, fetch, fault, message):
    server.faults["file"] = [fault] * 9
    with pytest.raises(DataError, match=f"{message}.*by hand"):
        fetch()
    assert not slept


def test_a_bare_401_is_waited_out_as_throttling(server, slept, fetch):
    server.faults["file"] = [401] * 6
    assert fetch() == b"content"
    assert sum(slept) == 1 + 3 + 9 + 30 + 60 + 120


def test_a_terminal_sees_every_second(server, slept, fetch, monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    server.faults["file"] = [(429, {"Retry-After": "6"})]
    fetch()
    assert all(f"\rTrying again in {left} s" in terminal.getvalue() for left in range(1, 7))


def test_throttling_without_end_says_that_running_again_resumes(server, slept, fetch):
    server.faults["file"] = [429] * 99
    with pytest.raises(DataError, match=r"status 429.*Running again resumes.*by hand"):
        fetch()
    assert 600 < sum(slept) < 1200


def test_a_cut_transfer_after_throttling_is_still_retried(server, slept, fetch):
    server.faults["file"] = [429] * 5 + ["cut"]
    assert fetch() == b"content"


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry-After": "300"}, 300),
        ({"Retry-After": "Wed, 21 Oct 2015 07:32:10 GMT", "Date": "Wed, 21 Oct 2015 07:28:00 GMT"}, 250),
        ({"Retry-After": "Wed Oct 21 07:29:00 2015", "Date": "Wed, 21 Oct 2015 07:28:00 GMT"}, 60),
        ({"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, 1),
        ({"Retry-After": "soon"}, 1),
        ({"Retry-After": "-5"}, 1),
        ({"Retry-After": "²"}, 1),
    ],
)
def test_retry_after_is_honoured_in_both_forms(server, slept, fetch, headers, seconds):
    server.faults["file"] = [(503, headers)]
    assert fetch() == b"content"
    assert sum(slept) == seconds


def test_a_date_without_the_servers_clock_goes_by_ours(server, slept, fetch):
    server.faults["file"] = [(429, {"Retry-After": formatdate(time.time() + 200, usegmt=True)})]
    fetch()
    assert 170 < sum(slept) <= 200


def test_a_wait_of_hours_is_left_to_the_user(server, slept, fetch):
    server.faults["file"] = [(429, {"Retry-After": "7200"})]
    with pytest.raises(DataError, match=r"come back in 120 min.*resumes"):
        fetch()
    assert (slept, len(server.requests)) == ([], 1)


def test_pauses_that_a_program_sets_are_the_only_retries(server, slept, fetch, monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (2, 4))
    server.faults["file"] = [429, "cut", 429]
    with pytest.raises(DataError, match="failed 3 times"):
        fetch()
    assert sum(slept) == 6


def test_no_connection_fails_within_seconds(server, slept, fetch):
    server.__exit__()
    with pytest.raises(DataError, match="no connection to the server"):
        fetch()
    assert sum(slept) == 13


def test_a_network_that_swallows_connections_is_tried_only_twice(slept, fetch, monkeypatch):
    def swallow(*arguments, **options):
        raise requests.ConnectTimeout

    monkeypatch.setattr(requests, "get", swallow)
    with pytest.raises(DataError, match=r"failed 2 times \(no connection"):
        fetch()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_an_untrusted_certificate_is_named_and_its_remedy_works(slept, fetch, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "campus.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=campus -addext subjectAltName=IP:127.0.0.1"
    settings = tmp_path / "openssl.cnf"  # not every build finds its own
    settings.write_text("[req]\ndistinguished_name = name\n[name]\n")
    files = ["-config", settings, "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Publisher(context) as secure:
        secure.files["file"] = b"content"
        with pytest.raises(DataError, match=r"certificate is not trusted \(self.signed.*REQUESTS_CA_BUNDLE.*by hand"):
            fetch(secure.url)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "mistyped.pem"))
        with pytest.raises(DataError, match=r"mistyped.pem, which does not exist"):
            fetch(secure.url)
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
        assert fetch(secure.url) == b"content"
    assert slept == []


@pytest.fixture
def proxy(server, monkeypatch):
    """A second server as the proxy of every address. It forwards nothing."""
    with Publisher() as proxy:
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.setenv(name, "unused")
        for name in ("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"):
            monkeypatch.setenv(name, proxy.url.replace("//", "//ann:secret@"))
        yield proxy


@pytest.mark.parametrize("scheme", ["http:", "https:"])
def test_a_proxy_that_wants_a_login_is_named_at_once(server, proxy, slept, fetch, scheme):
    proxy.files["file"], proxy.faults["file"] = b"", [407]
    with pytest.raises(DataError, match=r"proxy.*407.*HTTPS_PROXY.*USER:PASSWORD.*by hand") as refusal:
        fetch(server.url.replace("http:", scheme))
    assert (slept, len(proxy.requests)) == ([], 1)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("status", "message", "tries"), [(403, "firewall or proxy refuses", 1), (503, "proxy cannot reach the server", 4)]
)
def test_other_refusals_of_a_proxy_ask_for_no_login(server, proxy, slept, fetch, status, message, tries):
    proxy.tunnels = status
    with pytest.raises(DataError, match=message) as refusal:
        fetch(server.url.replace("http:", "https:"))
    assert len(proxy.requests) == tries
    assert "PASSWORD" not in str(refusal.value)


def test_a_proxy_that_is_down_or_malformed_is_not_taken_for_the_server(server, proxy, slept, fetch, monkeypatch):
    proxy.__exit__()
    with pytest.raises(DataError, match="no connection to the proxy"):
        fetch(server.url.replace("http:", "https:"))
    monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//127.0.0.1:secret#1@"))
    with pytest.raises(DataError, match="malformed") as refusal:
        fetch()
    assert "secret" not in str(refusal.value)

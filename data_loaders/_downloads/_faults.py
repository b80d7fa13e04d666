"""What a failed request means: whether to ask again, and what the user can do."""

import os
import re
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders._text.files import causes
from data_loaders.errors import DataError, DownloadError, NotPublishedError

if TYPE_CHECKING:
    import requests

_THROTTLING = (401, 403, 429, 503)
_PASSING = (408, 425)
_FILTER = re.compile(
    r"firewall|(web|url|content)[ -]?filter|(network|system|cache) administrator|(usage|security|access|use) policy"
    r"|squid|zscaler|forti(gate|guard|net)|forcepoint|websense|sophos|barracuda|blue ?coat|palo ?alto|cisco umbrella",
    re.IGNORECASE,
)
"""What the page or the headers of a network's filter say, and those of a busy publisher do not."""
_ASK = "Ask its administrator to allow the address, or use another network."
_BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_LOGIN = "set HTTPS_PROXY (HTTP_PROXY for an http address) to http://USER:PASSWORD@HOST:PORT"


class PassingError(Exception):
    """Asking again may help. `kind` is "usual", "throttled" or "silent"; `asked` is the seconds that a server wants."""

    def __init__(self, cause: str, kind: str = "usual", asked: float = 0.0) -> None:
        super().__init__(cause)
        self.kind = kind
        self.asked = asked


class BlockedError(DownloadError):
    """The user's network, a setting or a refusal stands in the way, so asking again is no use."""


class UnusableFileError(DataError):
    """A file is whole but not what is needed, so fetching it again is no use."""


def check_answer(response: "requests.Response", url: str) -> None:
    """Raise the error that an answer stands for, unless it brings the file."""
    status = response.status_code
    if status == 200:
        return
    page = ""
    if status == 403:
        page = next(response.iter_content(2**16), b"").decode("latin-1")
    if status == 403 and _is_a_filter(response.headers, page):
        raise BlockedError(f"The network's firewall or proxy blocks {url} (status 403). {_ASK}")
    if (status == 403 and "AccessDenied" in page) or status in (404, 410):
        raise NotPublishedError(f"The server has no file at {url} (status {status}).")
    if status == 401 and "WWW-Authenticate" in response.headers:  # French's passing 401 offers no way to log in
        raise BlockedError(f"The server wants a login for {url} (status 401).")
    if status in (407, 511):
        raise _refused_by_the_network(status)
    if status in _THROTTLING or status in _PASSING or status >= 500:
        asked = retry_after(response.headers)
        cause = f"the server answered with status {status}"
        if status == 403 and not asked:
            cause += ": throttling, or a firewall if a browser is refused too"
        raise PassingError(cause, "throttled" if status in _THROTTLING or asked else "usual", asked)
    raise BlockedError(f"The server answered with status {status}. Check the address.")


def _is_a_filter(headers: Mapping[str, str], page: str) -> bool:
    """Tell a firewall's 403 from throttling. In doubt it is throttling, for which the Commission sends 403."""
    if "Retry-After" in headers or "X-Amz-Cf-Id" in headers:
        return False
    return "X-Squid-Error" in headers or bool(_FILTER.search(f"{headers.get('Server', '')} {page}"))


def _refused_by_the_network(status: int) -> Exception:
    """Return the error for a status that comes from a proxy or a gateway, and not from the publisher."""
    if status == 407:
        return BlockedError(f"The network's proxy wants a login (status 407): {_LOGIN}.")
    if status == 511:
        return BlockedError("The network wants you to sign in (status 511). Open any page in a browser first.")
    if status >= 500:
        return PassingError(f"the network's proxy cannot reach the server, and answered with status {status}")
    return BlockedError(f"The network's firewall or proxy refuses the connection (status {status}). {_ASK}")


def retry_after(headers: Mapping[str, str]) -> float:
    """Return the seconds that Retry-After asks for, as a number or as a date; 0 if it does not."""
    value = headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return float(value)
    then = parsedate_tz(value)
    now = parsedate_tz(headers.get("Date", ""))  # this computer's clock may differ from the server's
    with suppress(ValueError, OverflowError):
        if then:
            return max(mktime_tz(then) - (mktime_tz(now) if now else time.time()), 0.0)
    return 0.0


def check_bundle(url: str) -> None:
    """Refuse a setting that names a file of certificates which is not there."""
    variable = next(filter(os.environ.get, _BUNDLE_VARIABLES), None)
    if variable and url.lower().startswith("https:") and not Path(os.environ[variable]).exists():
        raise BlockedError(
            f"{variable} names the certificate file {os.environ[variable]}, which does not exist. Correct or unset it."
        )


def diagnose(error: "requests.RequestException", url: str) -> Exception:
    """Return the error that a request without a whole answer stands for."""
    from requests import exceptions

    for cause in causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return BlockedError(
                f"The server's certificate is not trusted ({cause.verify_message}). A campus or company network may "
                "put its own in between: ask for its root certificate as a PEM file, and set REQUESTS_CA_BUNDLE to "
                "that file's path. Otherwise sign in to the network in a browser, and check this computer's date."
            )
    if isinstance(error, exceptions.ProxyError):
        # The standard library reports a refused tunnel as a bare OSError, with the status only in its text.
        refusals = [cause for cause in causes(error) if type(cause) is OSError and cause.errno is None]
        status = re.search(r"\b[45]\d\d\b", str(refusals[0])) if refusals else None
        if status:
            return _refused_by_the_network(int(status[0]))
        if refusals:
            return BlockedError(
                f"The network's proxy refused the connection ({refusals[0]}). If it wants a login, {_LOGIN}."
            )
        return PassingError("no connection to the proxy; check HTTPS_PROXY and the system's proxy settings")
    if isinstance(error, exceptions.SSLError):
        return PassingError("the secure connection failed; if REQUESTS_CA_BUNDLE is set, it must name a PEM file")
    if isinstance(error, exceptions.ConnectTimeout):
        return PassingError("no connection: the server did not answer in time", "silent")
    if isinstance(error, exceptions.Timeout):
        return PassingError("the server did not answer in time")
    if isinstance(error, exceptions.ChunkedEncodingError):
        return PassingError("the transfer was cut off")
    if isinstance(error, exceptions.ConnectionError):
        return PassingError("no connection to the server, or it stalled")
    if isinstance(error, exceptions.InvalidURL):  # its text may quote the proxy's password
        return BlockedError(
            f"The address {url}, or the proxy's in HTTPS_PROXY, is malformed. In a password, write signs such as # "
            "and / as %23 and %2F."
        )
    return BlockedError(f"Cannot fetch {url}: {error}.")

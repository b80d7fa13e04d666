"""Polite downloads: announced, timed out, retried and verified."""

import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

from data_loaders._base.cache import is_offline
from data_loaders._downloads import _faults
from data_loaders._downloads._faults import BlockedError, PassingError, UnusableFileError
from data_loaders._text.files import check_size
from data_loaders.errors import DataError, DownloadError, NotPublishedError

if TYPE_CHECKING:
    import requests

SHOWN_FROM = 5.0
"""Seconds from which a pause is announced."""
LOGGED_EVERY = 30
"""Seconds between the lines of a countdown, where a line cannot be written over."""
USER_AGENT = "Mozilla/5.0 (compatible; kofm-apps)"
"""French's server refuses clients that do not look like a browser."""
TIMEOUT = (10.0, 60.0)
"""Seconds to connect, and to wait for more of the body."""
PAUSES: Sequence[float] = (1.0, 3.0, 9.0)
"""Seconds before each retry. A program that changes them gets just those retries, even if it is throttled."""
_PAUSES_BY_KIND = {"usual": PAUSES, "throttled": (*PAUSES, 30.0, 60.0, *[120.0] * 7), "silent": PAUSES[:1]}
"""Where nothing answers the call to connect, that takes long to find out each time."""
LONGEST_PAUSE = 120.0
"""The limit on a pause of our own choice. A server may ask for more."""
_PATIENCE = 1800.0
"""The most seconds to wait for one file at a server's request."""
_SURVEY_TIMEOUT = 3.0
MAX_DOWNLOAD_BYTES = 4 * 2**30
_RESUMES = "Running again resumes, since finished files are kept."


class Stop:
    """Tells the downloads in other threads to end. Ctrl-C reaches only the main one."""

    def __init__(self) -> None:
        self.wanted = False

    def check(self) -> None:
        """Raise `CancelledError` if it is time to end."""
        if self.wanted:
            raise CancelledError


def wait(seconds: float, why: str, stop: Stop) -> None:
    """Sleep a second at a time, and count down if the pause is long."""
    shown = seconds >= SHOWN_FROM
    in_place = shown and _can_write_over()
    if shown:
        _show(f"{why}. Waiting {duration(seconds)}. You can interrupt: running again resumes.\n")
    try:
        for passed in range(ceil(seconds)):
            stop.check()
            left = seconds - passed
            if in_place:
                _show(f"\rTrying again in {duration(left):<12}")
            elif shown and passed and passed % LOGGED_EVERY == 0:
                _show(f"Trying again in {duration(left)}\n")
            time.sleep(min(left, 1.0))
    finally:
        if in_place:
            _show("\r" + " " * 28 + "\r")


def duration(seconds: float) -> str:
    """Write a time such as 45 s or 2 min 30 s."""
    minutes, rest = divmod(ceil(seconds), 60)
    if not minutes:
        return f"{rest} s"
    if not rest:
        return f"{minutes:,} min"
    return f"{minutes:,} min {rest} s"


def _can_write_over() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def _show(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def download(url: str, target: Path, verify: Callable[[Path], object], by_hand: str, stop: Stop | None = None) -> None:
    """Fetch `url` into `target`, until `verify` raises no DataError.

    `by_hand` ends the advice in an error: how to pass a file that the user has fetched.
    """
    name = url.rsplit("/", 1)[-1]
    advice = f"Fetch {url} by hand and {by_hand}."
    if is_offline():
        raise DownloadError(f"KOFM_OFFLINE is set, and the cache does not hold {name}. {advice}")
    stop = stop or Stop()
    faults: list[PassingError] = []
    waited = 0.0
    while True:
        try:
            _fetch(url, target, stop)
            _verify(target, verify)
            return
        except BlockedError as error:
            raise BlockedError(f"{error} Or: {advice}") from None
        except PassingError as error:
            fault = error
        faults.append(fault)
        if fault.asked and waited + fault.asked > _PATIENCE:
            later = duration(min(fault.asked, 1e9))
            raise DownloadError(f"The server asks us to come back in {later} ({fault}). {_RESUMES} Or: {advice}")
        pause = _next_pause(faults)
        if pause is None:
            raise DownloadError(f"The download failed {len(faults)} times ({fault}). {_RESUMES} Or: {advice}")
        wait(pause, f"{name}: {fault}", stop)
        waited += pause


def _next_pause(faults: list[PassingError]) -> float | None:
    """Return the seconds before the next try, or ``None`` to give up. Each kind of fault has its own count."""
    pauses: Sequence[float] = tuple(PAUSES)
    fault = faults[-1]
    if pauses == _PAUSES_BY_KIND["usual"]:
        faults = [each for each in faults if each.kind == fault.kind]
        pauses = _PAUSES_BY_KIND[fault.kind]
    if len(faults) > len(pauses):
        return None
    own = min(pauses[len(faults) - 1], LONGEST_PAUSE)
    return max(own, fault.asked)


def _verify(target: Path, verify: Callable[[Path], object]) -> None:
    try:
        verify(target)
    except (UnusableFileError, MemoryError):
        raise
    except DataError as error:
        raise PassingError(f"the server sent something else: {error}") from None


def _fetch(url: str, target: Path, stop: Stop) -> None:
    import requests
    from tqdm import tqdm

    stop.check()
    _faults.check_bundle(url)
    name = url.rsplit("/", 1)[-1]
    try:
        with requests.get(url, headers={"User-Agent": USER_AGENT}, timeout=TIMEOUT, stream=True) as response:
            _faults.check_answer(response, url)
            size = _length(response)
            check_size(size or 0, name, MAX_DOWNLOAD_BYTES)
            print(f"Downloading {name} ({size_in_words(size)})", file=sys.stderr)
            # disable=None shows the bar on a terminal only.
            with (
                target.open("wb") as file,
                tqdm(total=size, unit="B", unit_scale=True, leave=False, disable=None) as bar,
            ):
                for piece in response.iter_content(2**18):
                    stop.check()
                    bar.update(file.write(piece))
                    check_size(file.tell(), name, MAX_DOWNLOAD_BYTES)
    except requests.RequestException as error:
        raise _faults.diagnose(error, url) from None


def survey(urls: Sequence[str]) -> tuple[dict[str, int], list[str]]:
    """Return the bytes of the files whose size the server tells, and the addresses that it surely does not have.

    Nothing is fetched. Any trouble ends the asking, and is left for `download` to explain.
    """
    import requests

    sizes = {}
    absent = []
    with requests.Session() as session, suppress(OSError, PassingError, DownloadError):
        session.headers["User-Agent"] = USER_AGENT
        for url in urls:
            head = session.head(url, timeout=_SURVEY_TIMEOUT, allow_redirects=True)
            if head.status_code in (403, 404, 410):  # only the body tells a missing file from throttling
                try:
                    with session.get(url, timeout=_SURVEY_TIMEOUT, stream=True) as response:
                        _faults.check_answer(response, url)
                except NotPublishedError:
                    absent.append(url)
                continue
            _faults.check_answer(head, url)
            size = _length(head)
            if size:
                sizes[url] = size
    return sizes, absent


def _length(response: "requests.Response") -> int | None:
    length = response.headers.get("Content-Length", "")
    return int(length) if length.isdecimal() else None


def size_in_words(size: int | None) -> str:
    if not size:
        return "size unknown"
    if size >= 1e9:
        return f"{size / 1e9:.1f} GB"
    if size >= 1e6:
        return f"{size / 1e6:.1f} MB"
    return f"{size / 1e3:.1f} kB"

"""Counts kept by the checksum of their source and by their options, and the downloads that feed them."""

import hashlib
import json
import re
import sys
import threading
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

import joblib
import pandas as pd

from data_loaders._base.atomic import partial_file, write_whole
from data_loaders._base.cache import cache_folder, is_offline, just_downloaded, note_download, scratch_file
from data_loaders._base.origins import checksum
from data_loaders._downloads.download import Stop, download, size_in_words, survey
from data_loaders._text.files import UNPACKING_ERRORS
from data_loaders.errors import DataError, DownloadError, NotPublishedError
from data_loaders.taxi._counts import Options, TripCounts, count_trips
from data_loaders.taxi._files import check_parquet, read_batches
from data_loaders.taxi._sources import TripSource, months_in_words
from data_loaders.taxi._values import other_zone

LARGEST_MONTH = 120_000_000
"""Roughly the bytes of the Commission's largest monthly file since 2018, for when the server does not tell."""

Runner: TypeAlias = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]
"""Given a function and the arguments of each call, it yields the results in order."""
COUNTS_FORMAT = 1
_CONNECTIONS = threading.BoundedSemaphore(2)


def gather(
    sources: list[TripSource], refresh: bool, n_jobs: int, run: Runner | None
) -> dict[TripSource, tuple[str, TripCounts]]:
    """Return each source's checksum and counts, from the cache if they are there."""
    stale = {each for each in sources if refresh and each.url and not just_downloaded(each.name)}
    found = {}
    for each in sources:
        cached = None if each in stale else cached_counts(each)
        if cached is not None:
            found[each] = cached
    pending = [each for each in sources if each not in found]
    if not pending:
        return found
    to_fetch = [each for each in pending if each.url and (each in stale or not is_downloaded(each))]
    if to_fetch:
        _announce(to_fetch, refresh)

    stop = Stop()
    jobs = [(each, each in stale, stop) for each in pending]
    try:
        parallel = joblib.Parallel(n_jobs, prefer="threads", batch_size=1)
        calls = (joblib.delayed(_count_if_published)(*job) for job in jobs)
        results = run(_count_if_published, jobs) if run else parallel(calls)
        for each, result in zip(pending, results, strict=True):
            if result is not None:
                found[each] = result
                _keep(each, *result)
    except DownloadError as error:
        lacking = [each for each in to_fetch if each not in found and cached_counts(each) is None]
        if not lacking:
            raise
        raise type(error)(f"{error} The cache still lacks {_months(lacking)}.") from None
    finally:
        stop.wanted = True
    _refuse_unpublished([each for each in pending if each not in found])
    return found


def _announce(sources: list[TripSource], refresh: bool) -> None:
    """State the size of the downloads, or name every month that cannot be had."""
    urls = [str(each.url) for each in sources]
    count = "1 month" if len(urls) == 1 else f"{len(urls)} months"
    guess = f"up to about {size_in_words(LARGEST_MONTH * len(urls))}"
    if is_offline():
        need = "refresh asks for" if refresh else "the cache lacks"
        raise DownloadError(
            f"KOFM_OFFLINE is set, and {need} {count} of trips ({guess}): {_months(sources)}. Unset it, or fetch "
            f"each file by hand, such as {urls[0]}, and pass their folder as source."
        )
    sizes, absent = survey(urls)
    _refuse_unpublished([each for each in sources if each.url in absent])
    if len(sizes) == len(urls):
        size = size_in_words(sum(sizes.values()))
    else:
        size = f"{guess}, though the server does not say"
    print(f"To download: {count} of trips ({size}): {_months(sources)}.", file=sys.stderr, flush=True)


def _count_if_published(source: TripSource, refresh: bool, stop: Stop) -> tuple[str, TripCounts] | None:
    try:
        return fetch_and_count(source, refresh, stop)
    except NotPublishedError:
        return None


def _keep(source: TripSource, sha256: str, counts: TripCounts) -> None:
    """Store what a cluster's worker counted, since it may have a cache of its own."""
    note_download(source.name)
    cached = cached_counts(source)
    if cached is None or cached[0] != sha256:
        store(source, sha256, counts)


def _refuse_unpublished(sources: list[TripSource]) -> None:
    if sources:
        subject = "The month {} is" if len(sources) == 1 else "The months {} are"
        raise NotPublishedError(
            f"{subject.format(_months(sources))} not published: the server has no file at {sources[0].url}. The "
            "latest months appear with a delay: change start or end."
        )


def _months(sources: list[TripSource]) -> str:
    return months_in_words([pd.Period(each.options.first_month) for each in sources])


def cached_counts(source: TripSource) -> tuple[str, TripCounts] | None:
    """Return the source's checksum and counts if the cache holds them whole. No trip is read."""
    with suppress(OSError, ValueError):
        sha256 = _memo(source).read_text(encoding="ascii")
        if re.fullmatch(r"[0-9a-f]{64}", sha256):
            return _read(sha256, source)
    return None


def is_downloaded(source: TripSource) -> bool:
    """Tell whether the cache seems to hold the trips themselves, which other options can be counted from."""
    with suppress(OSError):
        return _download_path(source).is_file() and _memo(source).is_file()
    return False


def fetch_and_count(source: TripSource, refresh: bool, stop: Stop | None = None) -> tuple[str, TripCounts]:
    """Count a source and store the result, downloading it first if need be."""
    try:
        if source.path is None:
            found = _from_server(source, refresh, stop)
        else:
            found = _from_file(source, source.path)
    except MemoryError as error:
        raise MemoryError(
            f"There is too little memory to count {source.name}. Close other programs, or take fewer zones."
        ) from error
    store(source, *found)
    return found


def store(source: TripSource, sha256: str, counts: TripCounts) -> None:
    """Keep counts, and which content the source had, if the cache takes them. Each file appears whole or not at all."""
    entry = _entry(sha256, source.options)
    head = {"format_version": COUNTS_FORMAT, "source_sha256": sha256, "options": asdict(source.options)}
    # The cache may be read-only or full, or on Windows another process may be reading the same counts.
    with suppress(OSError), partial_file(entry.parent) as partial:
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("about.json", json.dumps(head | counts.about))
            for position, day in enumerate(counts.packed):
                archive.writestr(f"{position}.zst", day)
        partial.replace(entry)
    with suppress(OSError):
        write_whole(_memo(source), sha256.encode("ascii"))


def _from_file(source: TripSource, path: Path) -> tuple[str, TripCounts]:
    try:
        sha256 = checksum(path)
    except OSError as error:
        raise DataError(f"Cannot read {path} ({error}). On a cluster, every worker needs it at that path.") from None
    return _read(sha256, source) or (sha256, count_trips(path, source.name, source.options))


def _from_server(source: TripSource, refresh: bool, stop: Stop | None) -> tuple[str, TripCounts]:
    raw = _download_path(source)
    if not refresh:
        with suppress(OSError):
            sha256 = checksum(raw)
            if sha256.encode("ascii") == _memo(source).read_bytes():
                return sha256, count_trips(raw, source.name, source.options)

    found = []

    def verify(path: Path) -> None:
        check_parquet(path)
        found.append(count_trips(path, source.name, source.options))

    assert source.url is not None
    with _CONNECTIONS, scratch_file(raw.parent) as scratch:
        download(source.url, scratch, verify, "pass its folder as source", stop)
        sha256 = checksum(scratch)
        scratch.replace(raw)
    return sha256, found[-1]


def _download_path(source: TripSource) -> Path:
    return cache_folder("taxi", "downloads") / source.name


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def _entry(sha256: str, options: Options) -> Path:
    return cache_folder("taxi", "counts") / f"{sha256[:24]}_{_digest(COUNTS_FORMAT, asdict(options))}.zip"


def _memo(source: TripSource) -> Path:
    """Name the file with a source's checksum. Any change to a local file changes that name."""
    if source.path is None:
        return cache_folder("taxi", "sources") / f"{source.name}.sha256"
    about = source.path.stat()
    identity = (str(source.path), about.st_size, about.st_mtime_ns, about.st_ctime_ns, about.st_ino)
    return cache_folder("taxi", "sources") / f"{_digest(*identity)}.sha256"


def _read(sha256: str, source: TripSource) -> tuple[str, TripCounts] | None:
    """Read an entry; the zip's own checksums reveal damage."""
    try:
        with zipfile.ZipFile(_entry(sha256, source.options)) as archive:
            about = json.loads(archive.read("about.json"))
            packed = [archive.read(f"{position}.zst") for position in range(len(about["by_day"]))]
        if about["source_sha256"] != sha256:
            return None
        if "zone" not in about and source.path and other_zone(next(read_batches(source.path, source.name)).times):
            return None  # earlier versions counted such times as they were written
        return sha256, TripCounts(about, packed)
    except (OSError, KeyError, ValueError, RuntimeError, StopIteration, *UNPACKING_ERRORS):
        return None

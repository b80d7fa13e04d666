"""The counts of all the files of a window: what is lacking, what it takes to fetch, and the work itself."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import joblib
import pandas as pd

from data_loaders._base.cache import is_offline, just_downloaded, note_download
from data_loaders._downloads._waiting import Stop
from data_loaders._downloads.download import size_in_words, survey
from data_loaders.errors import DownloadError, NotPublishedError
from data_loaders.taxi._cache import TripSource, cached_counts, fetch_and_count, is_downloaded, store
from data_loaders.taxi._counts import TripCounts
from data_loaders.taxi._sources import months_in_words

LARGEST_MONTH = 120_000_000
"""Roughly the bytes of the Commission's largest monthly file since 2018, for when the server does not tell."""

Runner: TypeAlias = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]
"""Given a function and the arguments of each call, it yields the results in order."""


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

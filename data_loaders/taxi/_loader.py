"""New York taxi trips as counts by day, pick-up zone, drop-off zone and hour."""

import json
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.aliases import CalendarLike, DateLike, Paths, ZonesLike
from data_loaders._base.notes import Caution, warn_of
from data_loaders._base.origins import joint_provenance, provenance
from data_loaders._base.periods.column import read_span
from data_loaders._base.remedies import setting
from data_loaders._dates.calendars import business_days
from data_loaders.errors import DataError, WindowError
from data_loaders.taxi._cache import Runner, gather
from data_loaders.taxi._counts import FATES, HOURS, TripCounts
from data_loaders.taxi._files import NO_FOR_HIRE
from data_loaders.taxi._sources import SERVICES, TripSource, plan, refuse_missing
from data_loaders.taxi._zones import choose_zones

DAYS = ("all", "business", "non_business")
MAX_COUNT_CELLS = 2**32
STRAY_SHARE = 0.005
"""A month with less than this share of the records of its file's busiest month holds only stray ones."""
MOST_WORKERS = 4
_CONVERTED = (
    "Times in {0} are converted to New York's clock. If they were on that clock already, and only marked as {0}, save "
    "them without a time zone."
)


@dataclass(frozen=True)
class Counted:
    """The compressed counts of each file, from which any days of the window can be put together."""

    sources: list[TripSource]
    counts: list[TripCounts]
    files: list[dict[str, Any]]
    window: pd.DatetimeIndex
    zones: tuple[int, ...]
    notes: list[str]

    def tensor(self, days: pd.DatetimeIndex) -> xr.DataArray:
        """Add up the files on some days, in 16 bits unless a count needs more."""
        size = len(self.zones)
        values = np.zeros((len(days), size, size, HOURS), np.uint16)
        for source, counts in zip(self.sources, self.counts, strict=True):
            for position, row in enumerate(days.get_indexer(source.options.days)):
                if row >= 0 and counts.packed[position]:
                    day = counts.day(position, size)
                    needed = np.min_scalar_type(int(values[row].max()) + int(day.max()))
                    values = values.astype(np.promote_types(values.dtype, needed), copy=False)
                    values[row] += day
        totals = {name: sum(file[name] for file in self.files) for name in ("rows", *FATES)}
        kept = int(values.sum(dtype=np.uint64))
        totals |= {"kept": kept, "other_days": totals["kept"] - kept}
        coords = {"time": days, "pickup": list(self.zones), "dropoff": list(self.zones), "hour": np.arange(HOURS)}
        attrs = joint_provenance(self.files, self.notes) | totals | {"files": json.dumps(self.files)}
        return xr.DataArray(values, coords, list(coords), name="trips", attrs=attrs)


def load_taxi(
    source: Paths | None = None,
    *,
    start: DateLike,
    end: DateLike,
    service: str = "yellow",
    borough: str = "Manhattan",
    zones: ZonesLike = None,
    days: str = "all",
    calendar: CalendarLike = None,
    dayfirst: bool | None = None,
    refresh: bool = False,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Count the trips that start and end in some zones.

    Each file is streamed once and its counts are cached, so an interrupted run resumes and a second one
    reads no trips; a read-only cache is only read. The size of any download is stated before it starts.
    A file named for a month counts only for that month; any other counts by its timestamps.

    Parameters
    ----------
    source : str, path or sequence of them, optional
        A folder, or Parquet, CSV and CSV.gz files. The default downloads from the Taxi and Limousine Commission.
    start, end : str, int or date
        Inclusive, such as ``"2018-01"`` or ``"2018-01-15"``.
    service : {"yellow", "green"}
    borough : str
    zones : sequence of int, optional
        Zone numbers, in place of the borough's.
    days : {"all", "business", "non_business"}
    calendar : str or sequence of dates, optional
        ``"paper"`` (the default), ``"nyse"``, ``"federal"``, ``"weekdays"``, or the holidays themselves.
    dayfirst : bool, optional
        Whether 01/02/2019 is in February, if neither a file's dates nor its name tell.
    refresh : bool
        Download again what is in the cache.
    n_jobs : int, optional
        Files counted at once, through joblib; up to four threads by default. Inside
        ``joblib.parallel_config(backend="dask")`` the cluster takes them.

    Returns
    -------
    DataArray
        Unsigned counts by time, pickup, dropoff and hour, with zones in order of number. In ``attrs``, ``rows``
        is the sum of ``kept``, ``other_days``, ``outside_month``, ``outside_zones`` and ``unreadable``;
        ``files`` has each file's figures and checksum, as JSON.

    Raises
    ------
    DataError
        If a month is missing, or a file cannot be had or read.
    """
    if days not in DAYS:
        raise DataError(f"days must be one of {', '.join(DAYS)}; got {days!r}.")
    window = _days(start, end)
    business = business_days(window, calendar)
    chosen = {"all": window, "business": window[business], "non_business": window[~business]}[days]
    if chosen.empty:
        raise WindowError(f"There is no {days.replace('_', '-')} day from {start} to {end}. Widen the window.")
    counted = count_taxi(source, start, end, service, choose_zones(borough, zones), dayfirst, refresh, n_jobs)
    warn_of(counted.notes)
    return counted.tensor(chosen)


def count_taxi(
    source: Paths | None,
    start: DateLike,
    end: DateLike,
    service: str,
    zones: tuple[int, ...],
    dayfirst: bool | None = None,
    refresh: bool = False,
    n_jobs: int | None = None,
    *,
    run: Runner | None = None,
) -> Counted:
    """Fill the cache for `load_taxi`, and check that the files cover the window. `run` replaces joblib."""
    service = str(service).lower()
    if service not in SERVICES:
        hint = f" {NO_FOR_HIRE}" if service.startswith(("fh", "hvfh")) else ""
        raise DataError(f"service must be 'yellow' or 'green'; got {service!r}.{hint}")
    if n_jobs is not None and (not isinstance(n_jobs, int) or not n_jobs):
        raise DataError(f"n_jobs must be a number of workers, or -1 for one on each core; got {n_jobs!r}.")
    window = _days(start, end)
    if max(len(window), 31) * len(zones) ** 2 * HOURS > MAX_COUNT_CELLS:
        raise DataError(f"{len(window):,} days of {len(zones)} zones exceed {MAX_COUNT_CELLS:,} cells. Take fewer.")
    notes: list[str] = []
    sources = plan(source, service, window.to_period("M").unique(), zones, dayfirst, notes)
    workers = n_jobs or min(joblib.cpu_count(), MOST_WORKERS)
    found = gather(sources, refresh, workers, run)

    counts = []
    files: list[dict[str, Any]] = []
    for each in sources:
        sha256, counted = found[each]
        if counted.about["service"] not in (None, service) and service not in each.name.lower():
            raise DataError(
                f"{each.name} has the columns of {counted.about['service']} trips. "
                f"Pass {setting(service=counted.about['service'])}."
            )
        for file in files:
            if file["sha256"] == sha256:
                raise DataError(f"{each.name} is a copy of {file['source']}, so its trips would count twice. Pass one.")
        vintage = each.options.first_month if each.options.named else "unknown"
        origin = "download" if each.url else "file"
        files.append(provenance(each.name, sha256, vintage, origin) | counted.about["records"])
        counts.append(counted)
        if counted.about.get("zone"):
            notes.append(Caution(_CONVERTED.format(counted.about["zone"])))
    _check_coverage(sources, counts, window, notes)
    return Counted(sources, counts, files, window, zones, notes)


def _days(start: DateLike, end: DateLike) -> pd.DatetimeIndex:
    first, last = read_span(start, end)
    if first is None or last is None:
        raise DataError("Taxi trips need both start and end, such as '2018-01' and '2018-12'.")
    return pd.date_range(first.to_timestamp(), last.to_timestamp(), name="time")


def _check_coverage(
    sources: list[TripSource], counts: list[TripCounts], window: pd.DatetimeIndex, notes: list[str]
) -> None:
    records = pd.Series(0, window)
    covered: dict[pd.Period, TripSource] = {}
    for source, counted in zip(sources, counts, strict=True):
        by_day = pd.Series(counted.about["by_day"], source.options.days)
        records += by_day.reindex(window, fill_value=0)
        by_month = by_day.groupby(by_day.index.to_period("M")).sum()
        for month in by_month.index[by_month > STRAY_SHARE * counted.about["busiest_month"]]:
            other = covered.setdefault(month, source)
            if other.options.named != source.options.named:
                raise DataError(f"{other.name} and {source.name} both hold trips of {month}, which might count twice.")
    missing = [month for month in window.to_period("M").unique() if month not in covered]
    refuse_missing(missing, "no trips, or only stray ones, for")
    empty = window[records == 0]
    if len(empty):
        note = f"Days without any record, counted as zeros: {len(empty)}, the first being {empty[0]:%Y-%m-%d}."
        notes.append(Caution(note))

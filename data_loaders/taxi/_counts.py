"""One file's trips counted by day, zones and hour, with every record accounted for."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.errors import DataError
from data_loaders.taxi._files import read_batches
from data_loaders.taxi._values import UNREADABLE, OrderNeededError, hours, other_zone, settle_order, zone_numbers

HOURS = 24
FATES = ("kept", "outside_month", "outside_zones", "unreadable")
MOST_TRIPS = 2**32 - 1


@dataclass(frozen=True)
class Options:
    """All that a file's counts depend on, besides its content. `named` says that its name gives the month."""

    first_month: str
    last_month: str
    named: bool
    zones: tuple[int, ...]
    dayfirst: bool | None

    @property
    def days(self) -> pd.DatetimeIndex:
        """The days that are counted."""
        return pd.date_range(self.first_month, pd.Period(self.last_month).end_time.normalize())


@dataclass(frozen=True)
class TripCounts:
    """A file's counts, compressed a day at a time, and what became of its records.

    `about` has ``records`` by fate, ``by_day`` (records in any zone), ``busiest_month`` (its number of records),
    ``service`` (as the header implies), ``zone`` (that the times were converted from) and ``dtype``. A day without a
    kept trip has no bytes.
    """

    about: dict[str, Any]
    packed: list[bytes]

    def day(self, position: int, zones: int) -> np.ndarray:
        """Return one day's (pick-up, drop-off, hour) counts."""
        dtype = np.dtype(self.about["dtype"])
        raw = pa.decompress(self.packed[position], zones * zones * HOURS * dtype.itemsize, "zstd")
        return np.frombuffer(raw, dtype).reshape(zones, zones, HOURS)


def count_trips(path: Path, name: str, options: Options) -> TripCounts:
    """Stream a file once, or twice more if its dates leave the order of day and month open."""
    try:
        return _count(path, name, options, options.dayfirst)
    except OrderNeededError:
        month = pd.Period(options.first_month) if options.named else None
        times = (batch.times for batch in read_batches(path, name))
        return _count(path, name, options, settle_order(times, month, name))


class _Tally:
    def __init__(self, options: Options) -> None:
        self.size = len(options.zones)
        self.first_hour = options.days[0].to_period("h").ordinal
        self.hours = len(options.days) * HOURS
        # Trips elsewhere go to one more row and column, so that a batch needs no filtering.
        self.place = np.full(options.zones[-1] + 2, self.size, np.intp)
        self.place[list(options.zones)] = np.arange(self.size)
        self.row = self.place * (self.size + 1)
        self.counts = np.zeros((self.hours, self.size + 1, self.size + 1), np.uint32)
        self.fates: Counter[str] = Counter(dict.fromkeys(("rows", *FATES), 0))
        self.other_months: Counter[int] = Counter()

    def add(self, hour: np.ndarray, pickup: np.ndarray, dropoff: np.ndarray) -> None:
        self.fates["rows"] += len(hour)
        if not len(hour):
            return
        if min(int(hour.min()), int(pickup.min()), int(dropoff.min())) == UNREADABLE:
            readable = (hour != UNREADABLE) & (pickup != UNREADABLE) & (dropoff != UNREADABLE)
            self.fates["unreadable"] += int((~readable).sum())
            hour, pickup, dropoff = hour[readable], pickup[readable], dropoff[readable]
        cell = hour - self.first_hour
        outside = np.flatnonzero(cell.view(np.uint64) >= self.hours)
        self.fates["outside_month"] += len(outside)
        months, records = np.unique(hour[outside].astype("M8[h]").astype("M8[M]").astype(int), return_counts=True)
        self.other_months.update(dict(zip(months.tolist(), records.tolist(), strict=True)))
        cell *= (self.size + 1) ** 2
        cell += self.row.take(pickup, mode="clip")
        cell += self.place.take(dropoff, mode="clip")
        if len(outside):
            cell = np.delete(cell, outside)
        np.add.at(self.counts.reshape(-1), cell, np.uint32(1))


def _count(path: Path, name: str, options: Options, dayfirst: bool | None) -> TripCounts:
    tally = _Tally(options)
    service = None
    example = ""
    zone = ""
    for batch in read_batches(path, name):
        if tally.fates["rows"] + len(batch.times) > MOST_TRIPS:
            raise DataError(f"{name} has more than {MOST_TRIPS:,} records, so a count could overflow. Split it.")
        tally.add(hours(batch.times, dayfirst, name), zone_numbers(batch.pickups), zone_numbers(batch.dropoffs))
        service = batch.service
        zone = zone or other_zone(batch.times)
        if len(batch.times) and not example:
            example = ", ".join(_first_as_text(column)[:40] for column in batch[:3])
    fates = tally.fates
    if 2 * fates["unreadable"] > fates["rows"]:
        raise DataError(
            f"In {name}, {fates['unreadable']:,} of {fates['rows']:,} records have no readable time or zones. The "
            f"first is ({example}). Write times as 2019-03-23 20:21:09, and zones as numbers."
        )
    days = tally.counts.reshape(-1, HOURS, tally.size + 1, tally.size + 1)
    dtype = np.min_scalar_type(days[..., :-1, :-1].max()).newbyteorder("<")
    by_day = []
    packed = []
    for day in days:
        by_day.append(int(day.sum(dtype=np.uint32)))
        kept = np.ascontiguousarray(day[:, :-1, :-1].transpose(1, 2, 0), dtype)
        trips = int(kept.sum(dtype=np.uint32))
        fates["kept"] += trips
        if trips:
            packed.append(pa.Codec("zstd", 1).compress(kept, asbytes=True))
        else:
            packed.append(b"")
    fates["outside_zones"] = sum(by_day) - fates["kept"]
    by_month = pd.Series(by_day, options.days.to_period("M")).groupby(level=0).sum()
    busiest = max([int(by_month.max()), *tally.other_months.values()])
    about = {"records": dict(fates), "by_day": by_day, "busiest_month": busiest, "service": service, "dtype": dtype.str}
    return TripCounts(about | {"zone": zone}, packed)


def _first_as_text(column: pa.Array) -> str:
    first = column[:1]
    if pa.types.is_timestamp(column.type):  # to write its zone, Arrow needs a database that Windows may lack
        first = first.cast(pa.timestamp(column.type.unit))
    return str(first.cast(pa.string())[0])

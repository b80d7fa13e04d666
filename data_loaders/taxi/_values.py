"""A batch's times and zones as whole numbers, with `UNREADABLE` where a cell is neither."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders._base.periods.column import full_years, month_comes_first
from data_loaders._base.periods.label import read_date
from data_loaders.errors import DataError

UNREADABLE = -(2**40)
NEW_YORK = "America/New_York"
_OWN_OFFSETS = {"-05:00": -5, "Etc/GMT+5": -5, "EST": -5, "-04:00": -4, "Etc/GMT+4": -4}
_PER_HOUR = {"s": 3600, "ms": 3600 * 10**3, "us": 3600 * 10**6, "ns": 3600 * 10**9}
_STAMP = (
    r"(?i)^\s*(?P<day>.{5,40}?)(?:,?\s+|T)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::[0-5]\d(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?\s*$"
)
_EPOCH = date(1970, 1, 1).toordinal()


class OrderNeededError(Exception):
    """A date such as 01/02/2019 was met before the order of day and month was settled."""


def hours(times: pa.Array, dayfirst: bool | None, name: str) -> np.ndarray:
    """Return the hours since 1970 on New York's clock. Times without a zone, or with its offsets, stay as written."""
    if _is_text(times):
        times = times.cast(pa.string())
        try:
            if (pc.min(pc.binary_length(times)).as_py() or 0) < 16:
                return _written_hours(times, dayfirst)
            times = times.cast(pa.timestamp("us"))
        except pa.ArrowInvalid:
            return _written_hours(times, dayfirst)
    if not pa.types.is_timestamp(times.type):
        raise DataError(f"The pick-up times of {name} are of type {times.type}. Save them as timestamps or text.")
    ticks = times.cast(pa.int64())
    found = (ticks.fill_null(0) if ticks.null_count else ticks).to_numpy() // _PER_HOUR[times.type.unit]
    if times.type.tz:
        found = found + _OWN_OFFSETS[times.type.tz] if times.type.tz in _OWN_OFFSETS else _in_new_york(found)
    if ticks.null_count:
        found[ticks.is_null().to_numpy(zero_copy_only=False)] = UNREADABLE
    return found


def other_zone(times: pa.Array) -> str:
    """Name the time zone of a batch's first times, unless they have none or New York's."""
    if pa.types.is_timestamp(times.type):
        return "" if times.type.tz in (None, NEW_YORK, *_OWN_OFFSETS) else times.type.tz
    if not _is_text(times):
        return ""
    zones = pc.struct_field(pc.extract_regex(times[:100].cast(pa.string()), _STAMP), "zone").drop_null().to_pylist()
    return next((zone.upper().replace("Z", "UTC") for zone in zones if _minutes_east(zone) is not None), "")


def _minutes_east(zone: str) -> int | None:
    """Read an offset from UTC. None is for no offset, or one of New York's own."""
    digits = zone[1:].replace(":", "").ljust(4, "0")
    minutes = 60 * int(digits[:2]) + int(digits[2:]) if zone[:1] in ("+", "-") else 0
    minutes = -minutes if zone.startswith("-") else minutes
    return minutes if zone and minutes not in (-300, -240) else None


def _in_new_york(universal: np.ndarray) -> np.ndarray:
    """Convert hours through pandas, since Arrow has no table of time zones on Windows."""
    codes, distinct = pd.factorize(universal.clip(0, 2**21))
    local = pd.DatetimeIndex(distinct.astype("M8[h]").astype("M8[s]"), tz="UTC").tz_convert(NEW_YORK).tz_localize(None)
    return local.to_numpy().astype("M8[h]").astype(np.int64)[codes]


def zone_numbers(zones: pa.Array) -> np.ndarray:
    """Return zone numbers, which a spreadsheet may have turned into floats or text."""
    if pa.types.is_integer(zones.type):
        if zones.null_count:
            zones = zones.cast(pa.int64(), safe=False).fill_null(UNREADABLE)
        return zones.to_numpy()
    coded = zones.cast(pa.string()).fill_null("").dictionary_encode()
    whole = pc.extract_regex(coded.dictionary, r"^[\s\pZ]*(?P<zone>[0-9]{1,9})(?:[.,]0*)?[\s\pZ]*$")
    return pc.struct_field(whole, "zone").cast(pa.int64()).fill_null(UNREADABLE).to_numpy()[coded.indices]


def settle_order(batches: Iterable[pa.Array], month: pd.Period | None, name: str) -> bool:
    """Tell from all of a file's dates, or else from the month in its name, whether the day comes first."""
    seen: Counter[str] = Counter()
    for times in batches:
        days = pc.struct_field(pc.extract_regex(times.cast(pa.string()), _STAMP), "day").drop_null()
        seen.update({item["values"]: item["counts"] for item in pc.value_counts(days).to_pylist()})
    written = {}
    for day in seen:
        parts = read_date(day)
        if parts and parts.open_order:
            written[day] = parts
    if month is not None:
        telling = {day: parts for day, parts in written.items() if parts.day != parts.month}
        for_day_first = sum(seen[day] for day, parts in telling.items() if parts.month == month.month)
        for_month_first = sum(seen[day] for day, parts in telling.items() if parts.day == month.month)
        if 2 * abs(for_day_first - for_month_first) > sum(seen[day] for day in telling):
            return for_day_first > for_month_first
    return not month_comes_first(list(written.values()), None, lambda i: f"{name}: {list(written)[i]!r}")


def _is_text(column: pa.Array) -> bool:
    return (
        pa.types.is_string(column.type) or pa.types.is_large_string(column.type) or pa.types.is_dictionary(column.type)
    )


def _written_hours(times: pa.Array, dayfirst: bool | None) -> np.ndarray:
    """Read each distinct day once, and the clocks in bulk."""
    parts = pc.extract_regex(times, _STAMP)
    days = pc.struct_field(parts, "day").fill_null("").dictionary_encode()
    hour = pc.struct_field(parts, "hour").fill_null("0").cast(pa.int64()).to_numpy()
    half = pc.utf8_lower(pc.struct_field(parts, "half").fill_null("")).to_numpy(zero_copy_only=False)
    afternoon = np.where(half == "pm", 12, 0)
    clock = np.where(half == "", hour, hour % 12 + afternoon)
    midnights = [_midnight(day, dayfirst) for day in days.dictionary.to_pylist()]
    starts = np.array(midnights, dtype=np.int64)[days.indices]
    impossible = (half != "") & (hour > 12)
    found = starts + clock
    zones = pc.struct_field(parts, "zone").fill_null("").dictionary_encode()
    for code, east in enumerate(map(_minutes_east, zones.dictionary.to_pylist())):
        if east is not None:
            rows = zones.indices.to_numpy() == code
            minutes = pc.struct_field(parts, "minute").filter(rows).cast(pa.int64()).to_numpy()
            found[rows] = _in_new_york(found[rows] + (minutes - east) // 60)
    return np.where((starts == UNREADABLE) | impossible, UNREADABLE, found)


def _midnight(text: str, dayfirst: bool | None) -> int:
    written = read_date(text)
    if written is None:
        return UNREADABLE
    if written.open_order and dayfirst is None:
        raise OrderNeededError
    year, month, day = written[:3]
    if written.open_order and not dayfirst:
        month, day = day, month
    try:
        return 24 * (date(full_years([year])[0], month, day).toordinal() - _EPOCH)
    except ValueError:
        return UNREADABLE

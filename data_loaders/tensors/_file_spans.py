"""Bare arrays in files that are named for the months or years that they cover, and may be padded to one length."""

import re
from collections.abc import Iterator
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.labels import natural_order, some
from data_loaders._base.notes import Caution
from data_loaders._base.periods.column import full_years
from data_loaders._base.periods.label import is_period, month_number, read_date
from data_loaders.errors import DataError

_PER_DAY = {"D": 1, "h": 24, "30min": 48, "15min": 96, "10min": 144, "5min": 288}
_LONGEST = {"M": 31, "Y": 366}


def dated_by_names(
    parts: list[xr.DataArray], names: list[str], step: str | None, start: pd.Period | None, notes: list[str]
) -> list[xr.DataArray] | None:
    """Date each part from the start of its span, without the padding; or None, if the names and lengths show none."""
    if "time" in parts[0].indexes:
        return None
    for read in (_month, _year, _short_month):
        spans = [span for span in (read(Path(name).stem) for name in names) if span]
        if len(set(spans)) < len(parts):
            continue
        begins_elsewhere = start is not None and start.start_time != min(spans).start_time
        if len(parts) == 1 and (step is None or begins_elsewhere):
            continue  # one name may be a vintage
        if read is _short_month and begins_elsewhere:
            continue  # four digits may only number the files
        steps = [each for each in _PER_DAY if step in (None, each) and _fits(parts, spans, each)]
        if steps:
            return _dated(parts, names, spans, steps[0], notes)
    notes += map(Caution, _doubts(parts, names))
    return None


def _doubts(parts: list[xr.DataArray], names: list[str]) -> Iterator[str]:
    """Say what may misplace periods when undated parts are laid end to end."""
    padded = [name for name, part in zip(names, parts[:-1], strict=False) if not np.nan_to_num(part.values[-1]).any()]
    if padded:
        yield (
            f"{padded[0]} ends in a period of only zeros or NaN. If that is padding, the later periods are shifted: "
            "cut it off, or name files of days or hours for their months, as in 2019-02."
        )
    months = [max(map(month_number, re.split(r"[\W\d_]+", Path(name).stem))) for name in names]
    steps = np.diff(months) % 12
    if all(months) and (steps > 1).any() and names == sorted(names, key=natural_order):
        yield f"The files are joined in order of name, not of month: {some(names, 3)}. List them in order of time."


def _month(stem: str) -> pd.Period | None:
    """Read the longest stretch of a name that is a month, or its first or last day."""
    words = re.finditer(r"[^\W\d_]+(\d\d?(?!\d))?|\d+", stem)  # the 2 of v2 is no day
    stretches = [re.sub("[_.]", "-", stem[a.start() : b.end()]) for a, b in combinations_with_replacement(words, 2)]
    for stretch in sorted(stretches, key=len, reverse=True):
        written = read_date(stretch)
        if written and 1 <= written.month <= 12 and is_period(stretch) and not written.open_order:
            month = pd.Period(year=full_years([written.year])[0], month=written.month, freq="M")
            return month if written.day in (0, 1, month.days_in_month) else None
    return None


def _year(stem: str) -> pd.Period | None:
    years = re.findall(r"(?<!\d)(?:19[5-9]|20\d)\d(?!\d)", stem)
    return pd.Period(years[0], "Y") if len(years) == 1 else None


def _short_month(stem: str) -> pd.Period | None:
    """Read 1902 as February 2019."""
    found = re.search(r"(?<!\d)(\d\d)(0[1-9]|1[0-2])$", stem)
    return pd.Period(year=full_years([int(found[1])])[0], month=int(found[2]), freq="M") if found else None


def _length(span: pd.Period, step: str) -> int:
    return ((span.end_time - span.start_time).days + 1) * _PER_DAY[step]


def _fits(parts: list[xr.DataArray], spans: list[pd.Period], step: str) -> bool:
    """Tell whether no part is longer than such a span can be, and at least half of them fill their own."""
    whole = [len(part) >= _length(span, step) for part, span in zip(parts, spans, strict=True)]
    return max(map(len, parts)) <= _LONGEST[spans[0].freqstr[0]] * _PER_DAY[step] and 2 * sum(whole) >= len(parts)


def _dated(
    parts: list[xr.DataArray], names: list[str], spans: list[pd.Period], step: str, notes: list[str]
) -> list[xr.DataArray]:
    dated = []
    for part, name, span in zip(parts, names, spans, strict=True):
        length = _length(span, step)
        if len(part) < length and span != max(spans):
            raise DataError(
                f"{name} has {len(part):,} periods, and {span} has {length:,}, so later ones would be "
                "misdated. Fill the file up to that length, with NaN for the periods that it lacks."
            )
        dates = pd.date_range(span.start_time, periods=min(len(part), length), freq=step)
        dated.append(part[: len(dates)].assign_coords(time=dates))
    notes.append(
        f"The files are dated by their names, from {min(spans)} to {max(spans)}. Periods a day: {_PER_DAY[step]}."
    )
    padding = sum(map(len, parts)) - sum(map(len, dated))
    if padding:
        notes.append(f"Periods left out as padding, past the span that a file is named for: {padding:,}.")
    return dated

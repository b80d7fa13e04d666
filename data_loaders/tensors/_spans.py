"""Bare arrays whose files are named for a month or a year: each covers that span, however it is padded."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from data_loaders._base.paths import named_month
from data_loaders.errors import DataError

_PER_DAY = {"D": 1, "h": 24, "30min": 48, "15min": 96, "10min": 144, "5min": 288}
_LONGEST = {"M": 31, "Y": 366}


def dated_by_names(
    parts: list[xr.DataArray], names: list[str], step: str | None, start: pd.Period | None, notes: list[str]
) -> list[xr.DataArray] | None:
    """Date each part from the start of its span, without the padding; or None, if the names and lengths show none."""
    spans = [span for span in map(_named_span, names) if span]
    if len(set(spans)) < len(parts) or len({span.freqstr for span in spans}) > 1 or "time" in parts[0].indexes:
        return None
    if len(parts) == 1 and (step is None or (start is not None and start.start_time != spans[0].start_time)):
        return None  # one name may be a vintage
    days = [(span.end_time - span.start_time).days + 1 for span in spans]
    longest = _LONGEST[spans[0].freqstr[0]]
    for each, per_day in _PER_DAY.items():
        whole = [len(part) >= count * per_day for part, count in zip(parts, days, strict=True)]
        if step in (None, each) and max(map(len, parts)) <= longest * per_day and 2 * sum(whole) >= len(parts):
            break
    else:
        return None
    dated = []
    for part, name, span, count in zip(parts, names, spans, days, strict=True):
        if len(part) < count * per_day and span != max(spans):
            raise DataError(
                f"{name} has {len(part):,} periods, and {span} has {count * per_day:,}, so later ones would be "
                "misdated. Fill the file up to that length, with NaN for the periods that it lacks."
            )
        dates = pd.date_range(span.start_time, periods=min(len(part), count * per_day), freq=each)
        dated.append(part[: len(dates)].assign_coords(time=dates))
    notes.append(f"The files are dated by their names, from {min(spans)} to {max(spans)}. Periods a day: {per_day}.")
    padding = sum(map(len, parts)) - sum(map(len, dated))
    if padding:
        notes.append(f"Periods left out as padding, past the span that a file is named for: {padding:,}.")
    return dated


def _named_span(name: str) -> pd.Period | None:
    numbers = re.findall(r"\d+", Path(name).stem)
    years = [number for number in numbers if re.fullmatch(r"(19[5-9]|20\d)\d", number)]
    return named_month(Path(name)) or (pd.Period(years[0], "Y") if len(years) == 1 else None)

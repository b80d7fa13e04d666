"""The subperiods that a user's breaks make, and the series of a dictionary."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from kofm_apps._typing import SeriesLike
from kofm_apps.errors import KofmError
from kofm_apps.series import Series, as_list, as_series, is_whole, label_dates

SHORTEST = 20
"""Fewer periods allow no p-value as low as 5%."""


def named_series(y: SeriesLike | Mapping[str, SeriesLike]) -> dict[str, Series]:
    """Check one series, whose name is then empty, or each of a dictionary."""
    if not isinstance(y, Mapping):
        return {"": as_series(y, min_order=2)}
    names = [str(name) for name in y]
    if not names or "" in names or len(set(names)) < len(names):
        raise KofmError(f"A dictionary needs one series or more, each with a name of its own; got the names {names}.")
    found = {}
    for name, each in zip(names, y.values(), strict=True):
        with naming(name):
            found[name] = as_series(each, min_order=2)
    return found


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say in an error's message which series or subperiod it is about."""
    try:
        yield
    except KofmError as error:
        if place:
            error.args = (f"In {place}: {error}",)
        raise


def part(series: Series, span: slice) -> Series:
    """Return some consecutive periods, which keep their labels."""
    time = series.dims[0]
    return replace(
        series,
        values=series.values[span],
        coords=series.coords | {time: series.labels(time)[span]},
        filled=None if series.filled is None else series.filled[span],
        notes=(),
        period_order=None,
    )


def subperiods(series: Series, breaks: object) -> list[slice]:
    """Cut a series so that each break starts a subperiod."""
    given = [] if breaks is None else as_list(breaks)
    if not given:
        raise KofmError("Give one break or more: the first period of each subperiod after the first.")
    names = series.period_names()
    starts = [_position(series, each) for each in given]
    for each, start in zip(given, starts, strict=True):
        if not 0 < start < len(names):
            raise KofmError(
                f"The break {each!r} is not inside the series, which runs from {names[0]} to {names[-1]}. "
                "A break is the first period of a later subperiod."
            )
        if starts.count(start) > 1:
            raise KofmError(f"Two breaks both start a subperiod at {names[start]}. Give it once.")
    spans = [slice(first, last) for first, last in pairwise([0, *sorted(starts), len(names)])]
    for span in spans:
        if span.stop - span.start < SHORTEST:
            raise KofmError(
                f"The subperiod from {names[span.start]} to {names[span.stop - 1]} is too short: it needs {SHORTEST} "
                f"periods, and has {span.stop - span.start}. Move or drop a break."
            )
    return spans


def _position(series: Series, point: object) -> int:
    """Find a break as a date, as a label, or else as a position."""
    labels = series.labels(series.dims[0])
    dates = series.dates
    date = None if dates is None or point is None else label_dates(pd.Index([point]))
    if dates is not None and date is not None and not date.hasnans:
        if not dates.is_monotonic_increasing:
            raise KofmError("The periods are not in order of time, so a date does not cut them in two. Sort them.")
        return int((dates < date[0]).sum())
    matches = [position for position, label in enumerate(labels) if str(label) == str(point)]
    if len(matches) == 1:
        return matches[0]
    if is_whole(point) and (dates is not None or labels.dtype.kind not in "iu" or labels[0] == 0):
        return int(point)
    kind = "a date" if dates is not None else "one of the periods' labels"
    if dates is None and labels.equals(pd.RangeIndex(len(labels))):
        kind = "a position, since the series has no dates"
    example = labels[len(labels) // 2] if dates is None else series.period_names()[len(labels) // 2]
    raise KofmError(f"A break must be {kind}, such as {example}; got {point!r}.")

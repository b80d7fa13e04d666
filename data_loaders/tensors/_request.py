"""What a user asked of `load_tensor`, in one form, and the labels and periods that it keeps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.aliases import DateLike
from data_loaders._base.labels import as_text, label_text, listed, plain, some
from data_loaders._base.periods.column import Periods, read_period, read_span
from data_loaders._base.remedies import Remedy, setting
from data_loaders._text.cells import is_number
from data_loaders.errors import DataError, WindowError

Columns: TypeAlias = str | Sequence[str] | None
"""One column's name or several; ``None`` infers them."""

Modes: TypeAlias = str | Sequence[str | Sequence[str]] | None
"""For each mode a column, or several that are joined into one."""

Selection: TypeAlias = Mapping[str, object] | None
"""By mode or column, one label or several."""

VARIABLE = "variable"
"""The mode that several columns of values, or several files, form."""

JOINER = "+"
"""What stands between the names of joined columns."""


@dataclass(frozen=True)
class Request:
    """The arguments of `load_tensor` that say how to make a tensor of a table."""

    time: Columns = None
    modes: Modes = None
    value: Columns = None
    start: DateLike | None = None
    end: DateLike | None = None
    frequency: str | None = None
    select: dict[str, list[object]] = field(default_factory=dict)
    drop: dict[str, list[object]] = field(default_factory=dict)
    missing_codes: list[object] | None = None
    absent: str = "error"
    duplicates: str = "error"
    dayfirst: bool | None = None
    decimal: str | None = None

    def named_columns(self) -> list[object]:
        """List every column that is given a role."""
        modes = [name for mode in listed(self.modes) for name in listed(mode)]
        return [*listed(self.time), *modes, *listed(self.value)]

    def choices(self) -> Iterator[tuple[str, str, list[object]]]:
        """Yield "select" or "drop", with each of its modes and their labels."""
        for verb, selection in (("select", self.select), ("drop", self.drop)):
            for mode, labels in selection.items():
                yield verb, mode, labels

    def dropping(self, more: Mapping[str, Sequence[object]]) -> Remedy:
        """Advise dropping more labels, beside those that are dropped already."""
        return setting(drop=self.drop | {mode: [*self.drop.get(mode, []), *labels] for mode, labels in more.items()})

    def numeric_codes(self) -> tuple[float, ...]:
        """Return the missing codes that are numbers."""
        texts = [as_text(code) for code in self.missing_codes or []]
        try:
            return tuple(float(text) for text in texts if is_number(text))
        except ValueError:
            raise DataError(
                f"Write the numbers in missing_codes plainly, such as {setting(missing_codes=[-99.99])}."
            ) from None


def read_selection(given: object, name: str) -> dict[str, list[object]]:
    """Check `select` or `drop`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = Remedy(name, {"country": ["FR", "US"]})
        raise DataError(f"{name} must give labels by mode, such as {example}; got {given!r}.")
    return {str(mode): listed(labels) for mode, labels in given.items()}


def find_labels(held: Sequence[object], wanted: Sequence[object], mode: str) -> list[int]:
    """Return the positions of some labels: as written, or else in any letter case and punctuation."""
    texts = [label_text(label) for label in held]
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for position, text in enumerate(texts):
        exact.setdefault(text, []).append(position)
        if not is_number(text):
            loose.setdefault(plain(text), []).append(position)
    rest = [label_text(label) for label in wanted]
    found = []
    while rest:
        # A command line cuts a label at its commas, so the longest run of pieces that makes one comes first.
        for count in range(min(len(rest), 8), 0, -1):
            label = ", ".join(rest[:count])
            similar = [p for p in loose.get(plain(label), []) if texts[p].count(",") >= count - 1]
            if rest[0] in exact or label in exact or len(similar) == 1:
                break
        else:
            close = get_close_matches(rest[0], texts[:5000], n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise DataError(f"{mode} has no label {rest[0]!r}.{hint} Its labels are: {some(sorted(exact), 20)}.")
        if rest[0] in exact:
            found += exact[rest.pop(0)]
        else:
            found += exact.get(label, similar)
            del rest[:count]
    return list(dict.fromkeys(found))


def kept_labels(held: Sequence[object], verb: str, wanted: list[object], mode: str, notes: list[str]) -> list[int]:
    """Return the positions that `select` or `drop` leaves, the selected ones in the order asked for."""
    named = find_labels(held, wanted, mode)
    kept = named if verb == "select" else sorted(set(range(len(held))) - set(named))
    if not kept:
        raise DataError(f"{verb} leaves no label of {mode}. Its labels are: {some(list(map(label_text, held)), 20)}.")
    if named:
        done = "Selected" if verb == "select" else "Dropped"
        shown = "; ".join(label_text(held[p]) for p in named[:12])
        more = f"; and {len(named) - 12} more" if len(named) > 12 else ""
        notes.append(f"{done} {len(named)} of {len(held)} labels of {mode}: {shown}{more}.")
    return kept


def in_window(periods: pd.Index | None, start: DateLike | None, end: DateLike | None, notes: list[str]) -> np.ndarray:
    """Mark the periods from `start` to `end`, both included."""
    if periods is None or periods.dtype.kind not in "Miuf":
        raise DataError(
            "The series has no dates for start and end. To date it, give both start and frequency, such as "
            f"{setting(start='2018-01-01')} and {setting(frequency='daily')}."
        )
    inside = np.ones(len(periods), dtype=bool)
    if isinstance(periods, pd.DatetimeIndex):
        first, last = read_span(start, end, Periods(periods, []).frequency)
        days = periods.tz_localize(None).to_period("D")
        if first is not None:
            inside &= days >= first
        if last is not None:
            inside &= days <= last
    else:
        if start is not None:
            inside &= periods >= _number(start, "start", periods)
        if end is not None:
            inside &= np.floor(periods) <= _number(end, "end", periods)
    span = f"{label_text(periods.min())} to {label_text(periods.max())}"
    if not inside.any():
        raise WindowError(f"The series runs from {span}. Set start and end inside that, in that order.")
    if not inside.all():
        notes.append(f"The window keeps {inside.sum():,} of the {len(periods):,} periods from {span}.")
    return inside


def selected_array(y: xr.DataArray, request: Request, notes: list[str]) -> xr.DataArray:
    """Apply `select` and `drop` to an array. An axis without labels is numbered from 0."""
    for verb, mode, wanted in request.choices():
        dims = [str(dim) for dim in y.dims if dim == mode] or [str(d) for d in y.dims if plain(d) == plain(mode)]
        if len(dims) != 1:
            raise DataError(f"{verb} names {mode!r}, and the modes are {', '.join(map(str, y.dims[1:]))}.")
        y = y.assign_coords({dims[0]: y[dims[0]].values})
        y = y.isel({dims[0]: kept_labels(list(y.indexes[dims[0]]), verb, wanted, dims[0], notes)})
        if y.sizes[dims[0]] == 1 and y.ndim > 2 and dims[0] != "time":
            y = y.isel({dims[0]: 0}, drop=True)
    return y


def _number(edge: DateLike, name: str, periods: pd.Index) -> int:
    """Read an end of the window for periods that are years or other whole numbers."""
    text = as_text(edge)
    are_years = periods.min() >= 1700 and periods.max() <= 2200
    if text.lstrip("-").isdecimal() and not (are_years and len(text) > 4):
        return int(text)
    if are_years:
        return read_period(text, name, "yearly").year
    raise DataError(
        f"The periods are numbers, so {name} must be one, such as {Remedy(name, int(periods[0]))}; got {edge!r}."
    )

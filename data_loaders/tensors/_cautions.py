"""What a tensor's user should know of it: totals, missing codes, gaps, and the selection that has no hole."""

from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.finance import differences
from data_loaders._base.labels import label_text, plain, some
from data_loaders._base.missing_codes import equals_code, find_codes
from data_loaders._base.remedies import Remedy, setting
from data_loaders._text.cells import SUMMARY_ROW
from data_loaders.errors import DataError
from data_loaders.tensors._axes import first_gap
from data_loaders.tensors._request import VARIABLE, Request

_NINES = (99, 99.9, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999)
_MOST_SUMMED = 120
_SAMPLE_CELLS = 100_000
_MOST_LISTED = 40
_MOST_WORK = 2 * 10**8
_Kept = tuple[tuple[int, ...], ...]
"""The positions that are kept on each axis."""


def cautions(y: xr.DataArray, request: Request, name: str) -> list[str]:
    """List what the user should act on. What can only be a missing code is an error."""
    found = [first_gap(y.indexes.get("time"))]
    for mode in y.dims[1:]:
        totals = [label for label in y.indexes.get(mode, []) if SUMMARY_ROW.fullmatch(str(label))]
        if totals:
            drop = request.dropping({str(mode): totals})
            found.append(f"{totals[0]!r} in {mode} may sum up the other labels. If so, pass {drop}.")
    if request.missing_codes is None:
        found.append(_missing_codes(y, name))
    return [caution for caution in found if caution]


def note_on_sums(y: xr.DataArray, request: Request) -> list[str]:
    """Name the labels whose figures are the sums, or the differences, of other labels' figures."""
    sums = {}
    notes = []
    for axis, mode in enumerate(y.dims):
        if axis and mode in y.indexes and 3 <= y.shape[axis] <= _MOST_SUMMED:
            step = max(1, y.size // _SAMPLE_CELLS)
            sample = np.moveaxis(y.values[::step], axis, -1).reshape(-1, y.shape[axis]).astype(float)
            labels = list(map(label_text, y.indexes[mode]))
            # Other variables, such as counts of stocks, do not add up as the first does.
            is_mixed = y.dims[-1] == VARIABLE != mode
            spreads = differences(sample[:: y.shape[-1]] if is_mixed else sample, labels)
            for label, (long, short) in spreads.items():
                drop = request.dropping({str(mode): list(spreads)})
                notes.append(f"{label!r} in {mode} is a difference of two groups, {long} less {short}. Pass {drop}.")
            groups = [k for k, label in enumerate(labels) if label not in spreads]
            labels = [labels[groups[k]] for k in _sums_of_others(sample[:, groups])]
            sums[str(mode)] = [label for label in labels if not SUMMARY_ROW.fullmatch(label)]
    sums = {mode: labels for mode, labels in sums.items() if labels}
    if not sums:
        return notes
    named = "; ".join(f"{some(list(map(repr, labels)))} in {mode}" for mode, labels in sums.items())
    return [
        *notes,
        f"Labels that are sums of others, and so repeat their noise: {named}. To test the parts alone, pass "
        f"{request.dropping(sums)}.",
    ]


def _sums_of_others(table: np.ndarray) -> list[int]:
    """Find the columns that are, up to rounding, the sum of two or more smaller ones."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < table.shape[1] + 10 or not 0 < np.abs(table).max() < 1e100:
        return []
    products = table.T @ table
    parts: list[int] = []
    sums = []
    for column in np.argsort(np.diag(products), kind="stable").tolist():
        weights = np.zeros(len(parts))
        if len(parts) > 1:
            weights = np.linalg.lstsq(products[np.ix_(parts, parts)], products[parts, column], rcond=None)[0]
        chosen = weights > 0.5
        is_sum = chosen.sum() > 1 and np.abs(weights - chosen).max() < 0.1
        if is_sum:
            error = table[:, column] - table[:, parts] @ chosen
            is_sum = np.sqrt(np.mean(error**2)) < 0.01 * table[:, column].std()
        if is_sum:
            sums.append(column)
        else:
            parts.append(column)
    return sorted(sums)


def _missing_codes(y: xr.DataArray, name: str) -> str:
    codes = find_codes(y.values)
    if codes:
        mask, description = codes.mask, codes.description
    else:
        code = _outlying_nines(y.values)
        if code is None:
            return ""
        mask, description = y.values == code, f"the missing code {label_text(code)}"
    first = np.unravel_index(int(mask.argmax()), y.shape)
    cell = ", ".join(f"{dim} {label_text(y.get_index(dim)[i])}" for dim, i in zip(y.dims, first, strict=True))
    found = [float(f"{code:.7g}" if code % 1 else code) for code in np.unique(y.values[mask])[:20]]
    text = (
        f"{name} seems to hold {description}, in {mask.sum():,} of its cells, the first at ({cell}). "
        f"Pass {setting(missing_codes=found)} to read that as missing, or {setting(missing_codes=[])} if it is a true "
        "value."
    )
    if codes and codes.certain and equals_code(y.values[mask]).all():
        raise DataError(text)
    return text


def _outlying_nines(values: np.ndarray) -> float | None:
    """Return an extreme such as -9999 or 99999 that lies far beyond all the other values."""
    for extreme in (float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))):
        if abs(extreme) in _NINES:
            others = values[(values != extreme) & ~np.isnan(values)]
            if others.size and (others / extreme).max() < 0.2:
                return extreme
    return None


def complete_selections(marked: xr.DataArray, request: Request) -> str:
    """Say which windows and labels leave none of the `marked` holes, the largest first."""
    holes = marked.values
    whole = [tuple(range(length)) for length in holes.shape]
    options: list[_Kept | None] = []
    for axis in range(holes.ndim):
        free = ~np.asarray(holes.any(axis=tuple(k for k in range(holes.ndim) if k != axis)))
        kept = _longest_run(free) if axis == 0 else tuple(np.flatnonzero(free).tolist())
        options.append((*whole[:axis], kept, *whole[axis + 1 :]))
    options.append(_peeled(holes))
    least = [min(3, len(holes)), *(min(2, length) for length in holes.shape[1:])]
    usable = {kept for kept in options if kept and all(len(k) >= n for k, n in zip(kept, least, strict=True))}
    texts = []
    for kept_on_axes in sorted(usable, key=lambda kept: (-prod(map(len, kept)), kept)):
        arguments = _arguments(kept_on_axes, marked, request)
        if arguments:
            texts.append(f"{arguments} ({' × '.join(str(len(kept)) for kept in kept_on_axes)})")
    return f"It is complete with {', or with '.join(texts[:2])}." if texts else ""


def _longest_run(free: np.ndarray) -> tuple[int, ...]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], free, [0]]).astype(int))).reshape(-1, 2)
    return tuple(range(*max(edges.tolist(), key=lambda run: run[1] - run[0], default=[0, 0])))


def _peeled(holes: np.ndarray) -> _Kept | None:
    """Take off the emptiest label, or the first or last period, until no hole is left."""
    if np.count_nonzero(holes) > 10**6:
        return None
    where = np.array(np.nonzero(holes))
    kept = [list(range(length)) for length in holes.shape]
    work = 0
    while where.shape[1]:
        work += where.size + 20 * sum(holes.shape)
        candidates = []
        for axis, positions in enumerate(kept):
            if len(positions) > (3 if axis == 0 else 2):
                among = [positions[0], positions[-1]] if axis == 0 else positions
                counts = np.bincount(where[axis], minlength=holes.shape[axis])[among]
                candidates.append((counts.max() * len(positions), axis, among[int(counts.argmax())]))
        if not candidates or work > _MOST_WORK or not max(candidates)[0]:
            return None
        _, axis, position = max(candidates)
        kept[axis].remove(position)
        where = where[:, where[axis] != position]
    return tuple(map(tuple, kept))


def _arguments(kept: _Kept, y: xr.DataArray, request: Request) -> str:
    """Write a selection as arguments, together with the user's own, which they replace."""
    parts = []
    periods = y.indexes.get("time")
    if len(kept[0]) < len(y):
        if periods is None or periods.dtype.kind not in "Miu":
            return ""
        if isinstance(periods, pd.DatetimeIndex) and not periods.is_normalized:
            return ""  # a window is of whole days
        if kept[0][0] > 0 and (request.frequency is None or request.start is None):
            parts.append(f"{setting(start=label_text(periods[kept[0][0]]))}")
        elif kept[0][0] > 0:
            return ""  # start dates the array
        if kept[0][-1] < len(y) - 1:
            parts.append(f"{setting(end=label_text(periods[kept[0][-1]]))}")
    given = {"select": request.select, "drop": request.drop}
    new = {verb: {mode: list(map(label_text, labels)) for mode, labels in own.items()} for verb, own in given.items()}
    changed = set()
    for dim, positions in zip(y.dims[1:], kept[1:], strict=True):
        labels = list(map(label_text, y.get_index(dim)))
        staying = [labels[position] for position in positions]
        leaving = [labels[position] for position in sorted(set(range(len(labels))) - set(positions))]
        if not leaving:
            continue
        if min(len(staying), len(leaving)) > _MOST_LISTED:
            return ""
        was_selected = any(plain(mode) == plain(dim) for mode in request.select)
        verb = "select" if was_selected or len(staying) < len(leaving) else "drop"
        mode = next((mode for mode in given[verb] if plain(mode) == plain(dim)), str(dim))
        new[verb][mode] = staying if verb == "select" else new[verb].get(mode, []) + leaving
        changed.add(verb)
    return " and ".join(parts + [str(Remedy(verb, new[verb])) for verb in given if verb in changed])

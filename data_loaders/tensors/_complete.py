"""Which selection of a panel with holes would be complete."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from data_loaders._base.labels import label_text, plain
from data_loaders._base.remedies import Remedy, setting
from data_loaders.tensors._request import Request

_MOST_LABELS = 40
_MOST_WORK = 2 * 10**8
_Kept = tuple[tuple[int, ...], ...]
"""The positions that are kept on each axis."""


def complete_selections(
    holes: np.ndarray, axes: Sequence[pd.Index | None], names: Sequence[str], request: Request
) -> str:
    """Say which windows and labels leave no hole, the largest first. `holes` marks cells, with time on axis 0."""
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
        arguments = _arguments(kept_on_axes, holes.shape, axes, names, request)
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


def _arguments(
    kept: _Kept, shape: tuple[int, ...], axes: Sequence[pd.Index | None], names: Sequence[str], request: Request
) -> str:
    """Write a selection as arguments, together with the user's own, which they replace."""
    parts = []
    periods = axes[0]
    if len(kept[0]) < shape[0]:
        if periods is None or periods.dtype.kind not in "Miu":
            return ""
        if isinstance(periods, pd.DatetimeIndex) and not periods.is_normalized:
            return ""  # a window is of whole days
        if kept[0][0] > 0 and (request.frequency is None or request.start is None):
            parts.append(f"{setting(start=label_text(periods[kept[0][0]]))}")
        elif kept[0][0] > 0:
            return ""  # start dates the array
        if kept[0][-1] < shape[0] - 1:
            parts.append(f"{setting(end=label_text(periods[kept[0][-1]]))}")
    given = {"select": request.select, "drop": request.drop}
    new = {verb: {mode: list(map(label_text, labels)) for mode, labels in own.items()} for verb, own in given.items()}
    changed = set()
    for axis in range(1, len(shape)):
        held = axes[axis]
        labels = [label_text(label) for label in (range(shape[axis]) if held is None else held)]
        staying = [labels[position] for position in kept[axis]]
        leaving = [labels[position] for position in sorted(set(range(shape[axis])) - set(kept[axis]))]
        if not leaving:
            continue
        if min(len(staying), len(leaving)) > _MOST_LABELS:
            return ""
        was_selected = any(plain(mode) == plain(names[axis]) for mode in request.select)
        verb = "select" if was_selected or len(staying) < len(leaving) else "drop"
        mode = next((mode for mode in given[verb] if plain(mode) == plain(names[axis])), names[axis])
        new[verb][mode] = staying if verb == "select" else new[verb].get(mode, []) + leaving
        changed.add(verb)
    return " and ".join(parts + [str(Remedy(verb, new[verb])) for verb in given if verb in changed])

"""Frames and pandas Series as labelled arrays, with an axis for each level of their rows and columns, and back."""

from itertools import permutations, product
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.labels import as_text
from data_loaders._base.periods.label import is_month_or_day
from data_loaders._base.periods.parts import are_years, finest_parts, joined_dates, part_named, within_year
from data_loaders.errors import DataError
from kofm_apps._series.dates import dates_if_clear
from kofm_apps._series.time_axis import Arranged, arranged
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, MissingCellsError


class Level(NamedTuple):
    """One level of the rows (side 0) or columns (side 1): its labels as they first appear, and each entry's label."""

    name: str
    side: int
    labels: pd.Index
    codes: np.ndarray


class Stacked(NamedTuple):
    """A frame's array, and the levels that its axes came from."""

    layout: Arranged
    levels: list[Level]


def stacked(y: pd.DataFrame | pd.Series, allow_missing: bool) -> Stacked:
    """Stack a frame. Keys must be unique, and complete unless `allow_missing`, which makes the absent ones NaN."""
    if y.empty:
        raise KofmError(f"The series needs two or more periods and no empty mode; its shape is {y.shape}.")
    values = _numbers(y)
    sides = [_levels(axis, side) for side, axis in enumerate(y.axes)]
    if y.ndim == 2 and y.shape[1] == y.columns.nlevels == 1 and y.index.nlevels > 1:  # a long table's one value
        values = values[:, 0]
        del sides[1]
    levels = [level for side in sides for level in side]
    names = [level.name for level in levels]
    if len(set(names)) < len(names):
        raise KofmError(f"The levels {names} use a name twice. Give each its own with rename_axis.")
    places = [_places(side, allow_missing) for side in sides]
    sizes = [prod(len(level.labels) for level in side) for side in sides]
    if not all(np.array_equal(place, np.arange(size)) for place, size in zip(places, sizes, strict=True)):
        complete = values.size == prod(sizes)
        grid = np.empty(sizes, values.dtype) if complete else np.full(sizes, np.nan)
        grid[np.ix_(*places)] = values
        values = grid
    array = xr.DataArray(
        values.reshape([len(level.labels) for level in levels]),
        dims=names,
        coords={level.name: level.labels.rename(level.name) for level in levels},
        attrs=y.attrs,
        name=y.name if isinstance(y, pd.Series) else None,
    )
    layout = arranged(array)
    given = {name for axis in y.axes for name in map(str, axis.names)}
    proper = {}
    for k, dim in enumerate(layout.array.dims):
        wanted = f"mode_{k}" if k else "time"
        if dim not in given and wanted not in names:
            proper[dim] = wanted
    levels = [level._replace(name=proper.get(level.name, level.name)) for level in levels]
    return Stacked(layout._replace(array=layout.array.rename(proper)), levels)


def unstacked(array: xr.DataArray, like: pd.DataFrame | pd.Series, levels: list[Level]) -> pd.DataFrame | pd.Series:
    """Lay an array out like the frame that it came from, less the periods that it has lost."""
    positions = {level.name: array.indexes[level.name].get_indexer(level.labels)[level.codes] for level in levels}
    time = next(level for level in levels if level.name == array.dims[0])
    kept = [np.arange(length) for length in like.shape]
    periods = positions[time.name]
    kept[time.side] = np.flatnonzero(periods >= 0)
    if [level.side for level in levels].count(time.side) == 1:
        kept[time.side] = kept[time.side][np.argsort(periods[periods >= 0])]
    mesh = np.ix_(*kept)
    sides = {level.name: level.side for level in levels}
    values = array.values[tuple(positions[dim][mesh[sides[dim]]] for dim in map(str, array.dims))]
    axes = [axis[entries] for axis, entries in zip(like.axes, kept, strict=True)]
    result = pd.Series(values, axes[0], name=like.name) if isinstance(like, pd.Series) else pd.DataFrame(values, *axes)
    result.attrs = dict(array.attrs)
    return result


def _numbers(y: pd.DataFrame | pd.Series) -> np.ndarray:
    frame = y.to_frame() if isinstance(y, pd.Series) else y
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes):
        return y.to_numpy()
    columns = []
    for name, column in frame.items():
        try:
            if column.dtype.kind in "mMc":
                raise TypeError(f"its type is {column.dtype}")
            columns.append(column.to_numpy(dtype=float, na_value=np.nan))
        except (TypeError, ValueError) as error:
            raise KofmError(
                f"The column {name!r} must hold real numbers: {error}. If it holds dates or labels, move it to the "
                "index with set_index."
            ) from None
    return np.column_stack(columns).reshape(y.shape)


def _levels(axis: pd.Index, side: int) -> list[Level]:
    where = ("row", "column")[side]
    keys = []
    for k, name in enumerate(axis.names):
        keys.append((f"{where} level {k}" if name is None else str(name), axis.get_level_values(k)))
    levels = []
    for name, entries in _with_whole_dates(keys):
        codes, labels = entries.factorize(sort=getattr(entries.dtype, "ordered", False))
        if (codes < 0).any():
            raise KofmError(f"The {where} at position {codes.argmin()} has no label for {name}. Label it, or drop it.")
        if isinstance(labels, pd.CategoricalIndex):
            labels = pd.Index(labels.tolist())
        levels.append(Level(name, side, labels, codes))
    has_gaps = prod(len(level.labels) for level in levels) > len(axis)  # in a full grid no level follows from another
    return _without_calendar(levels) if side == 0 and has_gaps else levels


def _without_calendar(levels: list[Level]) -> list[Level]:
    """Leave out the levels that follow from a level of dates, such as its year, as `load_tensor` does."""
    dated = [level for level in levels if dates_if_clear(level.labels) is not None]
    if not dated:
        return levels
    time = max(dated, key=lambda level: len(level.labels))
    return [level for level in levels if level is time or not _follows(level, time)]


def _follows(coarse: Level, fine: Level) -> bool:
    pairs = pd.unique(fine.codes * len(coarse.labels) + coarse.codes)
    return len(coarse.labels) > 1 and len(pairs) == len(fine.labels)


def _with_whole_dates(keys: list[tuple[str, pd.Index]]) -> list[tuple[str, pd.Index]]:
    """Join a year and the levels that divide it into one level, so that a quarter does not become a mode."""
    levels = dict(keys)
    if len(levels) < 2 or "time" in map(str.lower, levels):
        return keys
    cells = {name: list(map(as_text, entries.unique())) for name, entries in keys}
    parts = {part: name for name in levels if (part := _part(name, cells[name]))}
    time = [parts["year"], *finest_parts(parts)] if "year" in parts else []
    if len(time) < 2 or any(is_month_or_day(own[0]) and not are_years(own) for own in cells.values()):
        return keys
    codes, rows = pd.MultiIndex.from_arrays([levels[name] for name in time]).factorize()
    try:
        written = joined_dates({name: [as_text(row[k]) for row in rows] for k, name in enumerate(time)})
    except DataError as error:
        raise KofmError(str(error)) from None
    dates = dates_if_clear(pd.Index(written or []))
    if dates is None:
        raise KofmError(
            f"The levels {listing(time)} look like one date, but such as {rows[0]} cannot be read as one. "
            f"Replace them with a level of dates, or name the level of time 'time' if {time[1]} is a mode."
        )
    used = {*time, *(parts.get(part) for part in ("half", "quarter", "month"))}
    return [("time", dates[codes]), *(key for key in keys if key[0] not in used)]


def _part(name: str, cells: list[str]) -> str | None:
    """Name the part of a date that a level holds: by its name, or by labels that can be nothing else."""
    is_unnamed = name.startswith(("row level", "column level"))
    if is_unnamed and are_years(cells):
        return "year"
    kinds = {each and each[0] for each in map(within_year, cells)}
    if kinds == {"month"} and len(cells) > 3 and not part_named(name):
        return "month"
    if name.lower() == "period" or (is_unnamed and kinds == {"quarter"}):
        return "period"
    return part_named(name)


def _places(levels: list[Level], allow_missing: bool) -> np.ndarray:
    """Return where each row, or each column, belongs in the full grid of its levels."""
    where = ("row", "column")[levels[0].side]
    lengths = [len(level.labels) for level in levels]
    keys = pd.MultiIndex([np.arange(length) for length in lengths], [level.codes for level in levels])
    if keys.has_duplicates:
        raise KofmError(
            f"The {where} {_key(levels, keys[keys.duplicated().argmax()])} occurs more than once. Remove the "
            "repeats, or add the level that tells them apart."
        )
    absent = prod(lengths) - len(keys)
    if absent:
        _check_crossed(levels, where)
    if absent and (not allow_missing or absent > len(keys)):
        present = set(keys)
        example = next(key for key in product(*map(range, lengths)) if key not in present)
        remedy = "Keep only labels that are complete, or fill the gaps with impute, which takes this frame."
        if absent > len(keys):
            remedy = "That is most of them, so these levels do not form a grid. Keep levels and labels that do."
        raise MissingCellsError(
            f"The {where}s lack {absent:,} of the {prod(lengths):,} combinations of their labels, "
            f"such as {_key(levels, example)}. {remedy}"
        )
    return np.ravel_multi_index([level.codes for level in levels], lengths)


def _check_crossed(levels: list[Level], where: str) -> None:
    """Refuse the gaps that no filling should close: a level that follows from another, or a column that is no cell."""
    for level in levels:
        if level.labels.inferred_type in ("string", "mixed", "mixed-integer") and "" in level.labels:
            entry = int(np.argmax(level.codes == level.labels.get_loc("")))
            raise KofmError(
                f"The {where} {_key(levels, tuple(each.codes[entry] for each in levels))} is no cell of the grid. "
                "If it holds the dates, move it to the index with set_index; otherwise drop it."
            )
    for fine, coarse in permutations(levels, 2):
        if _follows(coarse, fine):
            raise KofmError(
                f"In the {where}s, {coarse.name} follows from {fine.name}, so it is no mode of its own. "
                "Remove that level with droplevel."
            )


def _key(levels: list[Level], codes: tuple[int, ...]) -> str:
    names = [f"{level.name} {level.labels[code]}" for level, code in zip(levels, codes, strict=True)]
    return f"({', '.join(names).replace(' 00:00:00', '')})"

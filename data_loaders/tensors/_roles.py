"""Which columns of a long table are modes, which hold values, and which are neither.

The modes are the fewest columns that, with the time, tell the rows apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from data_loaders._base.labels import listed, plain, some
from data_loaders._base.periods.column import NoPeriodError
from data_loaders._base.periods.label import is_period
from data_loaders._base.periods.parts import part_named
from data_loaders._base.remedies import Remedy, setting
from data_loaders._dates.tables import doubts_on_modes, is_dated, row_periods, time_readings, year_and_parts
from data_loaders._text._sheet import FILE, Sheet, has_fractions
from data_loaders.errors import DataError
from data_loaders.tensors import _columns
from data_loaders.tensors._request import JOINER, Columns, Request

MAX_MODES = 12
_VALUE_NAMES = ("obsvalue", "value", "values", "valeur", "wert", "valor")
_MOST_NUMBERED = 14


@dataclass
class Roles:
    """A table's columns by role. Each mode is one column, or several that are joined."""

    time: list[str]
    modes: list[tuple[str, ...]]
    values: list[str]


def find_columns(sheet: Sheet, given: Columns) -> list[str]:
    """Find one column or several. A text that names none may list several, with commas between them."""
    if isinstance(given, str) and "," in given and given not in sheet.columns:
        several = [sheet.match(name.strip()) for name in given.split(",")]
        if all(several):
            return [name for name in several if name]
    return [sheet.find(name) for name in listed(given)]


def time_columns(sheet: Sheet, request: Request, taken: list[str]) -> list[str]:
    """Return the columns that were named as the time, or else those that only one reading makes it."""
    free = [name for name in sheet.columns if name not in taken]
    if request.time is None:
        time = _the_one(sheet, time_readings(sheet, free, asks=request.modes is None), "time")
        hours = [name for name in free if part_named(name) == "hour" and not sheet.follows(name, time)]
        is_daily = len(time) == 3 or is_dated(sheet, time[0])
        return time + hours[:1] if is_daily and request.modes is not None else time  # no mode, so it divides the day
    time = find_columns(sheet, request.time)
    if not time:
        raise DataError(f"time must name a column, or several such as {setting(time=['year', 'quarter'])}.")
    if request.modes is None and len(time) == 1 and not is_dated(sheet, time[0]):
        parts = year_and_parts(sheet, free, asks=True)
        if len(parts) > 1 and time[0] in parts:
            other = next(name for name in parts if name != time[0])
            raise DataError(
                f"In {sheet.name}, {other} is a part of the time, and would become a mode. Pass {setting(time=parts)}. "
                "If it is meant as a mode, name it in modes."
            )
    return time


def ordered_periods(sheet: Sheet, time: Sequence[str], request: Request) -> tuple[np.ndarray, pd.Index]:
    """Return the periods in order, and the position among them of each row's."""
    try:
        codes, periods = row_periods(sheet, time, request.dayfirst)
    except NoPeriodError as error:
        distinct = sheet.coded(time[0])[1]
        strays = [cell for cell in distinct if not is_period(cell)]
        if not 0 < len(strays) <= 20 or 2 * len(strays) >= len(distinct):
            raise
        raise DataError(f"{error} Or leave such rows out, with {request.dropping({time[0]: strays})}.") from None
    ordered = periods.labels.unique().sort_values()
    return ordered.get_indexer(periods.labels).astype(np.int32)[codes], ordered


def named_modes(sheet: Sheet, request: Request) -> list[tuple[str, ...]]:
    """Find the columns that were named as modes. Joined ones come as a tuple, or as ``"sector+item"``."""
    modes = []
    for mode in listed(request.modes):
        if isinstance(mode, str) and JOINER in mode and mode not in sheet.columns:
            mode = mode.split(JOINER)
        modes.append(tuple(sheet.find(name) for name in listed(mode)))
    return [mode for mode in modes if mode]


def choose_roles(sheet: Sheet, time: list[str], request: Request, counters: Sequence[str] = ()) -> Roles:
    """Find the named columns, infer the others, and note the choice. `counters` are known to number the rows."""
    values = find_columns(sheet, request.value)
    modes = named_modes(sheet, request)
    named = [*time, *values, *(name for mode in modes for name in mode)]
    if len(set(named)) < len(named):
        raise DataError(f"time, modes and value must be different columns; got {', '.join(named)}.")
    free = [name for name in sheet.columns if name not in named]
    if not values:
        values = _named_value(sheet, free, request)
    why = {name: _columns.plainly_nothing(sheet, name, counters) for name in free if name not in values}
    usable = [name for name, reason in why.items() if not reason]
    numeric = [name for name in usable if name != FILE and _columns.is_numeric(sheet, name, request)]
    if request.modes is None:
        labels = _key_columns(sheet, time, usable, numeric, request, has_value=bool(values))
        if len(labels) == 1 and (values or sum(not sheet.follows(name, labels) for name in numeric) == 1):
            labels = _parts_of_id(sheet, labels[0], usable)
        modes = _joined_if_nested(sheet, labels)
    else:
        labels = [name for mode in modes for name in mode]
        tells_apart = FILE in usable and sheet.files is not None and not (labels and sheet.follows(FILE, labels))
        if tells_apart and not sheet.repeats_in_few_periods(time, labels):
            labels.append(FILE)
            modes.append((FILE,))
    spare = [name for name in usable if name not in labels]
    why |= {name: _columns.follows_from(sheet, name, time, labels) for name in spare}
    if not values:
        why |= _columns.no_measures(sheet, [name for name in spare if name in numeric and not why[name]])
        values = _inferred_values(sheet, [name for name in spare if name in numeric], why, request)
    if not (modes or len(values) > 1):  # let the checks of the tensor say what is wrong with the labels
        modes = [(name,) for name in spare if name not in (*numeric, *values)]
    if not (modes or len(values) > 1) or len(modes) > MAX_MODES:
        raise DataError(
            f"{sheet.name} needs 1 to {MAX_MODES} columns of labels as modes, each with several labels, or several "
            f"columns of values. It has: {sheet.listing()}."
        )
    roles = Roles(time, modes, values)
    sheet.notes += _account(roles, request, why)
    if request.modes is None and all(len(mode) == 1 for mode in modes):
        sheet.notes += doubts_on_modes(sheet, time, [name for (name,) in modes if name != FILE])
    sheet.notes += _columns.changes_of_unit(sheet, labels, [*time, *values])
    return roles


def _named_value(sheet: Sheet, free: list[str], request: Request) -> list[str]:
    for wanted in _VALUE_NAMES:
        found = [name for name in free if plain(name) == wanted and _columns.is_numeric(sheet, name, request)]
        if len(found) == 1:
            return found
    return []


def _key_columns(
    sheet: Sheet, time: list[str], usable: list[str], numeric: list[str], request: Request, *, has_value: bool
) -> list[str]:
    """Choose the columns of labels: words where they suffice, then numbers, then the file."""
    rows = len(sheet.rows)
    periods = sheet.groups(time)
    words = [name for name in usable if name not in numeric and name != FILE]
    # A label comes back in other periods; the name of a row does not.
    chosen = [name for name in words if periods == 1 or not all(sheet.follows(t, [name]) for t in time)]
    files = [FILE] if FILE in usable else []
    if not _is_key(sheet, time, chosen):
        numbered = [name for name in numeric if _may_be_label(sheet, name)]
        measures = [name for name in numeric if name not in numbered]
        has_value = has_value or bool(measures)
        chosen += _numbered_labels(sheet, time, chosen, numbered + files, has_value=has_value)
    if periods * prod(sheet.length(name) for name in chosen) == rows == sheet.groups([*time, *chosen]):
        return [name for name in usable if name in chosen]
    needed = _without_needless(sheet, time, chosen, request)
    fill = rows / (periods * sheet.groups(needed))
    loose = [name for name in chosen if name not in needed and "" not in sheet.coded(name)[1]]
    if fill < 0.25 and not all(sheet.follows(n, needed) or sheet.follows(n, time) for n in loose):
        raise _ask_for_modes(sheet, needed, "the table is sparse")
    return [name for name in usable if name in needed]


def _is_key(sheet: Sheet, time: list[str], labels: list[str]) -> bool:
    found = sheet.groups([*time, *labels])
    if found == len(sheet.rows):
        return True
    return 4 * found >= 3 * len(sheet.rows) and sheet.repeats_in_few_periods(time, labels)


def _may_be_label(sheet: Sheet, name: str) -> bool:
    """Tell whether a column of numbers has few enough distinct ones, and hardly a gap."""
    if sheet.holds_numbers(name):
        head = np.asarray(sheet.columns[name][:5000])
        if np.isnan(head).mean() > 0.05 or (has_fractions(head) and 2 * len(np.unique(head)) > len(head)):
            return False
    codes, distinct = sheet.coded(name)
    if "" in distinct and (codes == distinct.index("")).mean() > 0.05:
        return False
    return 3 * len(distinct) <= 2 * len(sheet.rows)


def _numbered_labels(
    sheet: Sheet, time: list[str], words: list[str], numbered: list[str], *, has_value: bool
) -> list[str]:
    """Choose the columns of numbers that complete the key and span the fewest cells."""
    rows = len(sheet.rows)
    known = sheet.groups([*time, *words])
    numbered = [name for name in numbered if not sheet.follows(name, [*time, *words])]
    likely = sorted(numbered, key=lambda name: -_recurrence(sheet, time, name))[:_MOST_NUMBERED]
    spans = {
        subset: known * prod(sheet.length(name) for name in subset)
        for count in range(1, 6)
        for subset in combinations(likely, count)
        if has_value or set(numbered) - set(subset) - {FILE}
    }
    fitting = [subset for subset, span in spans.items() if 3 * rows <= 4 * span and span <= 4 * rows]
    for subset in sorted(fitting, key=lambda subset: (spans[subset], FILE in subset))[:100]:
        if _is_key(sheet, time, [*words, *subset]):
            return list(subset)
    # No dense key: the table is sparse, or its keys repeat. Columns that cross the others in full are still labels.
    crossing: list[str] = []
    for name in likely:
        wider = sheet.groups([*time, *words, *crossing, name])
        if wider >= 0.95 * known * sheet.length(name):
            crossing.append(name)
            known = wider
    rest = [name for name in numbered if name not in (*crossing, FILE)]
    if has_value and rest and _is_key(sheet, time, [*words, *crossing, *rest]):
        return numbered
    if len(rest) > (0 if has_value else 1):
        raise _ask_for_modes(sheet, [*words, *crossing], f"{some(rest)} may hold labels or values")
    return crossing


def _recurrence(sheet: Sheet, time: list[str], name: str) -> float:
    """Return the mean number of periods in which a column's labels occur."""
    return sheet.groups([*time, name]) / sheet.length(name)


def _without_needless(sheet: Sheet, time: list[str], labels: list[str], request: Request) -> list[str]:
    """Drop each column that tells no rows apart. An ID goes before the columns that it is made of."""
    periods = sheet.groups(time)
    asked = {sheet.match(name) for name in (*request.select, *request.drop)}

    def keep_longer(name: str) -> tuple[object, ...]:
        is_filled = "" not in sheet.coded(name)[1]
        is_steady = 2 * _recurrence(sheet, time, name) > periods
        return is_filled, is_steady, -sheet.length(name), name in asked, -labels.index(name)

    kept = list(labels)
    found = sheet.groups([*time, *kept])
    for name in sorted(labels, key=keep_longer):
        others = [other for other in kept if other != name]
        left = sheet.groups([*time, *others])
        is_stray = left < found and 10 * left >= 9 * found and sheet.repeats_in_few_periods(time, others)
        if left == found or is_stray:
            kept = others
            found = left
    return kept


def _parts_of_id(sheet: Sheet, label: str, usable: list[str]) -> list[str]:
    """Return the two columns whose pairs a lone label names, as size and value name a portfolio; or the label."""
    count = sheet.length(label)
    parts = [name for name in usable if name != label and sheet.follows(name, [label])]
    for pair in combinations([name for name in parts if sheet.length(name) < count], 2):
        if sheet.groups(pair) == count and 3 * prod(sheet.length(name) for name in pair) <= 4 * count:
            return list(pair)
    return [label]


def _joined_if_nested(sheet: Sheet, labels: list[str]) -> list[tuple[str, ...]]:
    modes: list[tuple[str, ...]] = [(name,) for name in labels]
    if sheet.groups(labels) * 2 > prod(sheet.length(name) for name in labels):
        return modes
    for first, second in combinations(labels, 2):
        if are_nested(label_pairs(sheet.coded(first)[0], sheet.coded(second)[0])):
            both = [mode for mode in modes if first in mode or second in mode]
            joined = tuple(name for name in labels if any(name in mode for mode in both))
            modes = [joined if mode == both[0] else mode for mode in modes if mode not in both[1:]]
    return modes


def are_nested(pairs: np.ndarray) -> bool:
    """Tell whether two modes are one in truth, given each pair of their labels' positions that occurs.

    Modes that cross have most pairs, or at least rectangles of them. Nested ones have at most half, and those fall
    into separate families or form a tree.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, second = (int(most) + 1 for most in pairs.max(axis=0))
    if 2 * len(pairs) > first * second:
        return False
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], first + pairs[:, 1])), shape=(first + second,) * 2)
    families, family = connected_components(links, directed=False)
    is_tree = len(pairs) == first + second - families
    return bool(is_tree or 4 * np.bincount(family).max() <= 3 * (first + second))


def label_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distinct pairs of two columns of positions."""
    bound = int(second.max()) + 1
    return np.column_stack(np.divmod(pd.unique(first.astype(np.int64) * bound + second), bound))


def _inferred_values(sheet: Sheet, numeric: list[str], why: dict[str, str], request: Request) -> list[str]:
    values = [name for name in numeric if not why[name]]
    if len(listed(request.modes)) > 1:  # beside named modes, whole numbers are more likely IDs or counts of units
        measures = [name for name in values if not sheet.is_whole(name)]
        values = measures if len(measures) == 1 else values
    if values:
        return values
    last_resort = numeric or [
        name for name, reason in why.items() if reason != "empty" and _columns.is_numeric(sheet, name, request)
    ]
    return _the_one(sheet, [[name] for name in last_resort], "value")


def _the_one(sheet: Sheet, readings: list[list[str]], role: str) -> list[str]:
    """Return the columns of the only reading of a role, or ask which is meant."""
    if len(readings) == 1:
        return readings[0]
    names = [name for (name,) in readings]
    cause = f"it could be {' or '.join(names)}" if names else f"none of {sheet.listing()} looks like it"
    advice = f"Name it as {role}, such as {Remedy(role, names[0])}." if names else f"Name it as {role}."
    if role == "time" and not names:
        advice += " If periods run across the top, title them with years or dates, such as 2011 or 2011-Q1."
    raise DataError(f"Cannot tell which column of {sheet.name} is the {role}: {cause}. {advice}")


def _ask_for_modes(sheet: Sheet, sure: list[str], cause: str) -> DataError:
    among = f" They include {some(sure)}." if sure else ""
    return DataError(
        f"Cannot tell which columns of {sheet.name} are the modes: {cause}.{among} Name them all as modes, from: "
        f"{sheet.listing()}."
    )


def _account(roles: Roles, request: Request, why: dict[str, str]) -> list[str]:
    """Say what was inferred, and why each other column was left out."""
    chosen = {
        "time": " and ".join(roles.time),
        "modes": ", ".join(JOINER.join(mode) for mode in roles.modes),
        "value": some(roles.values, 12),
    }
    inferred = [f"{role} = {names}" for role, names in chosen.items() if names and getattr(request, role) is None]
    notes = [f"Inferred columns: {'; '.join(inferred)}."] if inferred else []
    if request.modes is None:
        joined = [" and ".join(mode) for mode in roles.modes if len(mode) > 1]
        notes += [f"{names} together name one mode, as few of their combinations occur." for names in joined]
    used = {*roles.values, *(name for mode in roles.modes for name in mode)}
    by_reason: dict[str, list[str]] = {}
    for name in (name for name in why if name not in used):
        by_reason.setdefault(why[name] or "not needed", []).append(name)
    if by_reason:
        notes.append(f"Columns left out: {'; '.join(f'{some(names)} ({r})' for r, names in by_reason.items())}.")
    return notes

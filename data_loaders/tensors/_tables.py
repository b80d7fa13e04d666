"""From tables to a tensor: make them long and one, select, find the roles of the columns, and place the rows."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from pandas.api.types import union_categoricals

from data_loaders._base.labels import listed, plain, some
from data_loaders._dates.tables import of_one_frequency, only_periods
from data_loaders._text._sheet import FILE, Cells, Sheet, categorical, check_cells
from data_loaders.errors import DataError
from data_loaders.tensors._axes import FREQUENCY_NAMES, in_time
from data_loaders.tensors._columns import counts_rows, is_numeric, read_values
from data_loaders.tensors._long_table import mode_labels, placed
from data_loaders.tensors._request import JOINER, VARIABLE, Request, find_labels, in_window, kept_labels
from data_loaders.tensors._roles import Roles, choose_roles, find_columns, named_modes, ordered_periods, time_columns
from data_loaders.tensors._wide import made_long, split_titles


def from_tables(sheets: list[Sheet], request: Request, notes: list[str]) -> xr.DataArray:
    """Return the tensor of some tables."""
    sheets = [made_long(sheet, request) for sheet in sheets]
    counters = [name for sheet in sheets for name in sheet.columns if counts_rows(sheet, name)]
    sheet = sheets[0] if len(sheets) == 1 else _stacked(sheets, request)
    sheets.clear()
    if sheet.files is not None and request.modes is not None and VARIABLE not in sheet.columns:
        request = replace(request, modes=[FILE if mode == VARIABLE else mode for mode in listed(request.modes)])
    split = _with_split_titles(sheet, request, counters)
    if split:
        sheet = split
        request = replace(request, drop={mode: own for mode, own in request.drop.items() if plain(mode) != VARIABLE})
    sheet, later = _selected_rows(sheet, request)
    taken = [*find_columns(sheet, request.value), *(name for mode in named_modes(sheet, request) for name in mode)]
    time = time_columns(sheet, request, taken)
    sheet = only_periods(sheet, time)
    kept = of_one_frequency(sheet, time, FREQUENCY_NAMES.get(str(request.frequency).lower(), request.frequency))
    if kept is not sheet:
        request = replace(request, frequency=None)
    sheet = kept
    if request.frequency is None and (request.start is not None or request.end is not None):
        codes, periods = ordered_periods(sheet, time, request)
        sheet = sheet.take(in_window(periods, request.start, request.end, sheet.notes)[codes])
    roles = choose_roles(sheet, time, request, counters)
    for verb, mode, wanted in later:
        sheet = _selected_mode(sheet, roles, verb, mode, wanted, request)
    chosen = {plain(mode) for _, mode, _ in request.choices()}
    if VARIABLE in chosen and len(roles.values) == 1:
        chosen.add(FILE)
    single = [mode for mode in roles.modes if plain(JOINER.join(mode)) in chosen and sheet.groups(mode) == 1]
    roles.modes = [mode for mode in roles.modes if mode not in single]
    if not roles.modes and len(roles.values) == 1:
        raise DataError(f"The selection leaves one series of {sheet.name}. Keep several labels of a mode.")
    y = placed(sheet, roles, request)
    notes += sheet.notes
    return y if request.frequency is None else in_time(y, request, notes)


def _with_split_titles(sheet: Sheet, request: Request, counters: list[str]) -> Sheet | None:
    """Look for two modes in the titles of a table that has a row for each period and nothing but figures."""
    is_settled = request.modes is not None or request.value is not None or VARIABLE in map(plain, request.select)
    if is_settled or len(sheet.columns) < 5 or sheet.files is not None:
        return None
    figures = [name for name in sheet.columns if name not in counters and is_numeric(sheet, name, request)]
    if len(figures) < max(4, len(sheet.columns) - 2):
        return None
    time = time_columns(sheet, request, [])
    if sheet.groups(time) < len(sheet.rows):
        return None
    figures = [name for name in figures if name not in time]
    wanted = [label for mode, labels in request.drop.items() if plain(mode) == VARIABLE for label in labels]
    return split_titles(sheet, figures, [figures[k] for k in find_labels(figures, wanted, VARIABLE)], request)


def _selected_rows(sheet: Sheet, request: Request) -> tuple[Sheet, list[tuple[str, str, list[object]]]]:
    """Keep the rows that `select` and `drop` leave by their columns. Also return what they say of other modes."""
    kept = np.ones(len(sheet.rows), dtype=bool)
    later = []
    for verb, mode, wanted in request.choices():
        column = sheet.match(mode)
        if column is None:
            later.append((verb, mode, wanted))
            continue
        codes, distinct = sheet.coded(column)
        marked = np.zeros(len(distinct), dtype=bool)
        marked[kept_labels(distinct, verb, wanted, column, sheet.notes)] = True
        kept &= marked[codes]
    if not kept.any():
        raise DataError(f"No row of {sheet.name} is left by select and drop together. Choose labels that go together.")
    return sheet.take(kept), later


def _selected_mode(sheet: Sheet, roles: Roles, verb: str, mode: str, wanted: list[object], request: Request) -> Sheet:
    """Select in a mode that is no column: the variables, the files, joined columns or the time."""
    if plain(mode) == VARIABLE and len(roles.values) > 1:
        roles.values = [roles.values[k] for k in kept_labels(roles.values, verb, wanted, VARIABLE, sheet.notes)]
        return sheet
    known = {plain(JOINER.join(own)): own for own in roles.modes}
    if (FILE,) in roles.modes:
        known[VARIABLE] = (FILE,)
    if plain(mode) == "time":
        codes, labels = ordered_periods(sheet, roles.time, request)
    elif plain(mode) in known:
        codes, labels = mode_labels(sheet, known[plain(mode)])
    else:
        names = [JOINER.join(own) for own in roles.modes]
        if len(roles.values) > 1:
            names.append(VARIABLE)
        raise DataError(
            f"{verb} names {mode!r}, which is no mode or column of {sheet.name}. The modes are: {some(names, 13)}."
        )
    return sheet.take(np.isin(codes, kept_labels(list(labels), verb, wanted, mode, sheet.notes)))


def _stacked(sheets: list[Sheet], request: Request) -> Sheet:
    """Put tables under one another, with a column that names each row's file."""
    name = f"The set of {len(sheets)} files"
    if all(sheet.part for sheet in sheets):
        name = f"The set of {len(sheets)} sheets"
    checksums = Counter((sheet.provenance["sha256"], sheet.part) for sheet in sheets)
    copies = [sheet.name for sheet in sheets if checksums[sheet.provenance["sha256"], sheet.part] > 1]
    if copies:
        raise DataError(f"The files repeat: {some(copies)} are copies. Give each once.")
    titles = _shared_titles(sheets, request)
    check_cells(sum(len(sheet.rows) for sheet in sheets) * len(titles), name)
    columns = {title: _stacked_column(sheets, own, request) for title, own in titles.items()}
    of_rows = np.repeat(np.arange(len(sheets), dtype=np.int32), [len(sheet.rows) for sheet in sheets])
    names = _distinct([sheet.name for sheet in sheets])
    if FILE in columns:
        columns[f"{FILE} column"] = columns.pop(FILE)
    stems = [sheet.part or Path(own.removesuffix(".gz")).stem for sheet, own in zip(sheets, names, strict=True)]
    columns[FILE] = categorical(of_rows, _distinct(stems))
    rows = np.concatenate([sheet.rows for sheet in sheets])
    notes = [note for sheet in sheets for note in sheet.notes]
    first = sheets[0]
    return Sheet(name, columns, rows, first.provenance, first.delimiter, notes, files=categorical(of_rows, names))


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) == len(names):
        return names
    return [f"{k} {name}" for k, name in enumerate(names, 1)]


def _shared_titles(sheets: list[Sheet], request: Request) -> dict[str, list[str]]:
    """Match the tables' columns by name. Each may have its own name for its one column of figures."""
    matched = {title: [sheet.match(title) or "" for sheet in sheets] for title in sheets[0].columns}
    shared = {title: own for title, own in matched.items() if all(own)}
    extras = [
        [title for title in sheet.columns if title not in {own[k] for own in shared.values()}]
        for k, sheet in enumerate(sheets)
    ]
    figures = [
        [title for title in own if is_numeric(sheet, title, request) and not counts_rows(sheet, title)]
        for sheet, own in zip(sheets, extras, strict=True)
    ]
    if all(len(own) == 1 for own in figures) and "value" not in shared and request.value is None:
        shared["value"] = [own[0] for own in figures]
        extras = [[t for t in own if t != value] for own, value in zip(extras, shared["value"], strict=True)]
    for sheet, own in zip(sheets, extras, strict=True):
        own = [title for title in own if len(sheet.coded(title)[1]) > 1 and not counts_rows(sheet, title)]
        if len(shared) < 2 or (own and (request.modes is None or request.value is None)):
            other = next((each for each in sheets if list(each.columns) != list(sheet.columns)), sheets[-1])
            raise DataError(
                f"{sheet.name} and {other.name} differ in their columns ({sheet.listing()}; and {other.listing()}), so "
                "they cannot be joined. Give the files the same columns, or name shared ones as modes and value."
            )
    return shared


def _stacked_column(sheets: list[Sheet], titles: list[str], request: Request) -> Cells:
    pairs = list(zip(sheets, titles, strict=True))
    is_typed = any(sheet.holds_numbers(title) for sheet, title in pairs)
    is_mixed = len({sheet.delimiter for sheet in sheets}) > 1  # then the decimal marks may differ too
    if (is_typed or is_mixed) and all(is_numeric(sheet, title, request) for sheet, title in pairs):
        return np.concatenate([read_values(sheet, [title], request)[0] for sheet, title in pairs])
    return union_categoricals([categorical(*sheet.coded(title)) for sheet, title in pairs])

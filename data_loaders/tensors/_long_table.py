"""A long table, with a row for each period and cell, as a tensor."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.kinds import names_return
from data_loaders._base.labels import WHOLE, diagonal, label_text, plain, some, sorted_labels
from data_loaders._base.missing_codes import equals_code
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import FILE, Sheet, distinct_rows, has_fractions
from data_loaders.errors import DataError
from data_loaders.tensors._cautions import complete_selections
from data_loaders.tensors._columns import read_values
from data_loaders.tensors._request import JOINER, VARIABLE, Request, find_labels
from data_loaders.tensors._roles import Roles, are_nested, label_pairs, ordered_periods

MAX_TENSOR_CELLS = 2**28
ABSENT = {"error": np.nan, "nan": np.nan, "zero": 0.0}
DUPLICATES = ("error", "sum", "mean")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)([.,][0-9]+)?")


@dataclass
class _Axis:
    name: str
    columns: tuple[str, ...]
    codes: np.ndarray
    labels: pd.Index


def placed(sheet: Sheet, roles: Roles, request: Request) -> xr.DataArray:
    """Place each row by its labels. Periods and labels are sorted, so the order of the rows does not matter."""
    axes = [_Axis("time", tuple(roles.time), *ordered_periods(sheet, roles.time, request))]
    axes += [_mode_axis(sheet, mode, roles, request) for mode in roles.modes]
    shape = tuple(len(axis.labels) for axis in axes)
    _check_span(sheet, axes, len(roles.values))
    positions = np.zeros(len(sheet.rows), dtype=np.intp)
    for axis in axes:
        positions *= len(axis.labels)
        positions += axis.codes
    present = np.zeros(prod(shape), dtype=bool)
    present[positions] = True
    values = read_values(sheet, roles.values, request)
    values = without_codes(values, request, sheet.notes)
    filled = int(np.count_nonzero(present))
    if filled < present.size:
        _check_modes_cross(sheet, axes[1:])
    if filled < len(positions):
        positions, values = _merged(sheet, axes, positions, values, roles, request)
    if filled < present.size:
        _settle_absent(sheet, axes, present.reshape(shape), values[0], request)
    tensor = np.full((present.size, len(values)), ABSENT[request.absent])
    for k, column in enumerate(values):
        tensor[positions, k] = column
    coords = {axis.name: axis.labels.rename(axis.name) for axis in axes}
    if len(values) == 1:
        return xr.DataArray(tensor.reshape(shape), coords, list(coords), name=roles.values[0])
    name = f"{VARIABLE} column" if VARIABLE in coords else VARIABLE
    coords[name] = pd.Index(roles.values, name=name)
    return xr.DataArray(tensor.reshape(*shape, -1), coords, list(coords))


def without_codes(columns: list[np.ndarray], request: Request, notes: list[str]) -> list[np.ndarray]:
    """Put NaN for the numbers that were named as missing codes."""
    codes = request.numeric_codes()
    if not codes:
        return columns
    marks = [equals_code(values, codes) for values in columns]
    count = sum(int(marked.sum()) for marked in marks)
    notes.append(f"Values read as missing because they are {' or '.join(f'{c:g}' for c in codes)}: {count:,}.")
    return [np.where(marked, np.nan, values) for marked, values in zip(marks, columns, strict=True)]


def mode_labels(sheet: Sheet, mode: tuple[str, ...]) -> tuple[np.ndarray, pd.Index]:
    """Return a mode's labels as they are met, and the position among them of each row's."""
    if len(mode) > 1:
        codes, rows = distinct_rows([sheet.filled(column) for column in mode])
        return codes, pd.Index([" / ".join(map(label_text, row)) for row in rows])
    codes, distinct = sheet.filled(mode[0])
    whole = [found[1] for found in map(WHOLE.fullmatch, distinct) if found]
    if len(whole) == len(distinct):
        return codes, pd.Index(list(map(int, whole)))
    if all(map(_DECIMAL.fullmatch, distinct)):
        numbers = pd.Index([float(cell.replace(",", ".")) for cell in distinct])
        if numbers.is_unique:
            return codes, numbers
    return codes, pd.Index([" ".join(cell.split()) for cell in distinct])


def _mode_axis(sheet: Sheet, mode: tuple[str, ...], roles: Roles, request: Request) -> _Axis:
    name = JOINER.join(mode)
    if name == "time":
        name = "time label"
    if name == FILE and sheet.files is not None and len(roles.values) == 1 and VARIABLE not in sheet.columns:
        name = VARIABLE
        sheet.notes.append(f"The files form the mode {VARIABLE}.")
    codes, labels = mode_labels(sheet, mode)
    if labels.dtype.kind in "if":
        ordered = labels.unique().sort_values()
    else:
        ordered = pd.Index(sorted_labels(labels.unique().tolist()))
    for wanted in (own for key, own in request.select.items() if plain(key) == plain(name)):
        try:
            order = find_labels(list(ordered), wanted, name)
        except DataError:
            sheet.notes.append(f"Some of the selected labels of {name} have no row in the rest of the selection.")
        else:
            ordered = ordered[order] if len(order) == len(ordered) else ordered
    return _Axis(name, mode, ordered.get_indexer(labels).astype(np.int32)[codes], ordered)


def _check_span(sheet: Sheet, axes: list[_Axis], variables: int) -> None:
    cells = prod(len(axis.labels) for axis in axes) * variables
    if cells > MAX_TENSOR_CELLS:
        spans = [f"{len(axis.labels):,} {JOINER.join(axis.columns)}" for axis in axes]
        if variables > 1:
            spans.append(f"{variables:,} variables")
        raise DataError(
            f"The {len(sheet.rows):,} rows of {sheet.name} would span {' × '.join(spans)} = {cells:,} cells; the limit "
            f"is {MAX_TENSOR_CELLS:,}. A column that is no mode may have been taken for one: set modes. Or keep less, "
            "with select, start and end."
        )


def _describe(axes: list[_Axis], position: int) -> str:
    indices = np.unravel_index(position, [len(axis.labels) for axis in axes])
    parts = [f"{' '.join(a.columns)} {label_text(a.labels[i])[:60]}" for a, i in zip(axes, indices, strict=True)]
    return f"({', '.join(parts)})"


def _written(modes: Sequence[tuple[str, ...]]) -> str:
    return f"{setting(modes=[JOINER.join(mode) for mode in modes if mode != (FILE,)])}"


def _check_modes_cross(sheet: Sheet, modes: list[_Axis]) -> None:
    """Refuse modes of which one follows from another. Filling their empty pairs would make a false tensor."""
    for first, second in combinations(modes, 2):
        coarse, fine = sorted((second, first), key=lambda axis: len(axis.labels))
        if len(coarse.labels) > 1 and len(label_pairs(first.codes, second.codes)) == len(fine.labels):
            others = [axis.columns for axis in modes if axis is not coarse]
            raise DataError(
                f"In {sheet.name}, {coarse.name} follows from {fine.name}, so it is no mode of its own. "
                f"Pass {_written(others)}."
            )


def _merged(
    sheet: Sheet, axes: list[_Axis], positions: np.ndarray, values: list[np.ndarray], roles: Roles, request: Request
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Sum or average the rows that share a cell, if that was asked for."""
    distinct, group, repeats = np.unique(positions, return_inverse=True, return_counts=True)
    twice = distinct[repeats > 1]
    first, second = np.flatnonzero(positions == twice[0])[:2]
    rows = f"rows {sheet.rows[first]} and {sheet.rows[second]}"
    if sheet.files is not None:
        rows = f"{sheet.place(first)} and {sheet.place(second)}"
    text = f"Keys with more than one row: {len(twice):,}, such as {_describe(axes, twice[0])} in {rows}."
    returns = [name for name, own in zip(roles.values, values, strict=True) if names_return(name) and (own < 0).any()]
    if returns and request.duplicates != "mean":
        raise DataError(
            f"{sheet.name} has duplicate keys. {text} {returns[0]} holds returns, whose sum is no return. If the rows "
            f"are stocks, load_portfolios averages them, as does {setting(duplicates='mean')}. If they are different "
            "series, name the column that tells them apart among the modes."
        )
    if request.duplicates == "error":
        raise DataError(f"{sheet.name} has duplicate keys. {text} {_remedy_for_twins(sheet, roles, first, second)}")
    coded = sum(int(equals_code(column[repeats[group] > 1]).sum()) for column in values)
    if coded and request.missing_codes is None:
        raise DataError(
            f"{sheet.name} has -99.99 or -999 among the rows to be merged. If those mark missing values, pass "
            f"{setting(missing_codes=[-99.99, -999])}; if they are real, {setting(missing_codes=[])}."
        )
    sheet.notes.append(f"{text} Their {request.duplicates} is taken.")
    divisor = repeats if request.duplicates == "mean" else 1
    return distinct, [np.bincount(group, column) / divisor for column in values]


def _remedy_for_twins(sheet: Sheet, roles: Roles, first: int, second: int) -> str:
    """Advise merging only where no label says that the rows are different things."""
    if sheet.files is not None and sheet.files[first] != sheet.files[second]:
        return (
            "The files repeat periods. Give each period once; or, if each file holds a variable of its own, pass "
            f"{setting(modes=[*(JOINER.join(mode) for mode in roles.modes if mode != (FILE,)), FILE])}."
        )
    if re.fullmatch(r"\d{4}[.,]1", label_text(sheet.columns[roles.time[0]][first])):
        return "A spreadsheet turns 2011.10 into 2011.1, so October may have become January. Write months as 2011-10."
    for name, cells in sheet.columns.items():
        if name not in roles.values and not sheet.holds_numbers(name) and cells[first] != cells[second]:
            codes, distinct = sheet.coded(name)
            if 2 * len(distinct) <= len(codes):
                rarer = min((codes[first], codes[second]), key=lambda code: np.count_nonzero(codes == code))
                if any(sheet.follows(mode[0], [name]) for mode in roles.modes):
                    return (
                        f"They differ in {name}. Make it a mode, or add up its labels with {setting(duplicates='sum')}."
                    )
                return (
                    f"They differ in {name}. Add it to time or modes if it belongs there, or leave one kind out, as "
                    f"with {setting(drop={name: [distinct[rarer]]})}."
                )
    headings = [row for row in sheet.aside if sheet.rows[first] < row < sheet.rows[second]]
    if headings:
        return f"Row {headings[0]} between them may head a section. Put each section's name in a column of its own."
    return (
        f"Remove the extra rows. If they are parts of one figure, pass {setting(duplicates='sum')}; if they are "
        f"repeats of it, {setting(duplicates='mean')}."
    )


def _settle_absent(sheet: Sheet, axes: list[_Axis], present: np.ndarray, values: np.ndarray, request: Request) -> None:
    """Note the cells that have no row, or refuse them with the remedies that suit their pattern."""
    lacking = present.size - int(np.count_nonzero(present))
    pair = diagonal(~present[0], [list(axis.labels) for axis in axes[1:]])
    if pair and request.absent != "zero" and (present == present[0]).all():
        first, second = (axes[k + 1].name for k in pair)
        sheet.notes.append(f"As in a table of flows, no row has one label for both {first} and {second}.")
        return
    flat = present.ravel()
    examples = [int(flat.argmin())]
    while len(examples) < min(lacking, 3):
        examples.append(examples[-1] + 1 + int(flat[examples[-1] + 1 :].argmin()))
    cells = ", ".join(_describe(axes, position) for position in examples)
    text = f"Cells with no row: {lacking:,} of {present.size:,}, such as {cells}."
    if request.absent != "error":
        sheet.notes.append(f"{text} They are set to {'zero' if request.absent == 'zero' else 'NaN'}.")
        return
    lead = f"{sheet.name} has absent cells. {text}"
    fault = _fault_of_labels(axes[1:])
    if fault:
        raise DataError(f"{lead} {fault}")
    complete = complete_selections(xr.DataArray(~present, [(axis.name, axis.labels) for axis in axes]), request)
    remedies = f"If they are missing, pass {setting(absent='nan')}."
    are_counts = not has_fractions(values) and not (values < 0).any()
    # Zeros can stand for a few rows that a table omits, but not for series that were never measured.
    if are_counts or (present.any(axis=0).all() and lacking <= present.size // 100):
        remedies += f" Only if they are true zeros, as in counts, pass {setting(absent='zero')}."
    raise DataError(" ".join(filter(None, [lead, complete, remedies])))


def _fault_of_labels(modes: list[_Axis]) -> str:
    for axis in modes:
        spellings: dict[str, list[object]] = {}
        for label in axis.labels:
            spellings.setdefault(re.sub(r"[\s_]+", "", str(label).casefold()), []).append(label)
        twins = next((labels for labels in spellings.values() if len(labels) > 1), None)
        if twins:
            return (
                f"The labels {some([repr(label) for label in twins])} of {axis.name} look like one. Spell them alike."
            )
    for first, second in combinations(modes, 2):
        if are_nested(label_pairs(first.codes, second.codes)):
            joined = [a.columns + second.columns if a is first else a.columns for a in modes if a is not second]
            return f"{first.name} and {second.name} together name one mode. Pass {_written(joined)}."
    return ""

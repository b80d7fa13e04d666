"""Long tables, with a row for each date and portfolio, factor or ticker, laid out with a row for each date."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders._base.finance import names_time
from data_loaders._base.labels import WHOLE, plain
from data_loaders._text._sheet import Cells, Coded, distinct_rows, has_fractions
from data_loaders._text.cells import MISSING_WORDS, is_number
from data_loaders.errors import DataError
from data_loaders.french._tables import Table

COUNT = re.compile(r"(n|num|number|numberof)(stocks|firms|obs|long|short)?|count")
_MOST_CELLS = 5 * 10**7


def key_columns(table: Table) -> list[str]:
    """Find a long table's columns of labels or group numbers: they differ within a date, and recur. Else none."""
    sheet = table.sheet
    rows_by_date = table.days.value_counts()
    if 3 * len(rows_by_date) > 2 * len(table.days):
        return []
    keys = []
    for name in table.labels:
        is_measure = sheet.holds_numbers(name) and has_fractions(np.asarray(sheet.columns[name]))
        if is_measure or names_time(name) or COUNT.fullmatch(plain(name)):
            continue
        distinct = sheet.coded(name)[1]
        if not 1 < len(distinct) <= rows_by_date.max() or sheet.follows(name, table.time):
            continue
        if not any(is_number(cell) and not re.fullmatch(r"-?\d+(\.0+)?", cell) for cell in distinct):
            keys.append(name)
    return keys


def wide_series(table: Table) -> Table:
    """Give each factor or ticker a column; with several columns of figures, one for each of those."""
    keys = key_columns(table)
    if not keys:
        return table
    key = max(keys, key=lambda name: (table.sheet.length(name), not table.sheet.coded(name)[1][0].isdigit()))
    others = [name for name in table.labels if name not in keys]
    figures = table.figures(others)
    if not figures:
        raise DataError(f"{table.name} has no column of numbers beside {key}. Check the table.")
    table.note_unused([*keys, *figures])
    return pivot(table, [key], figures)


def pivot(table: Table, keys: list[str], figures: list[str]) -> Table:
    """Make a column of each combination of `keys`, under each of several `figures`. One without a row is missing."""
    sheet = table.sheet
    at_cell, cells = distinct_rows([_labels(table, key) for key in keys])
    at_date, days = pd.factorize(table.days)
    if len(days) * len(cells) * len(figures) > _MOST_CELLS:
        raise DataError(f"{table.name} has {len(cells):,} series, too many to lay out by date. Use a smaller extract.")
    repeats = np.flatnonzero(pd.Index(at_date * len(cells) + at_cell).duplicated())
    if len(repeats):
        row = repeats[0]
        raise DataError(
            f"{sheet.place(row)} repeats {', '.join(cells[at_cell[row]])} in {table.days[row]}. Remove the duplicate."
        )
    wide = np.full((len(figures), len(cells), len(days)), np.nan)
    wide[:, at_cell, at_date] = table.numbers(figures).T
    stacks = [(*table.labels[name], *cell) if len(figures) > 1 else cell for name in figures for cell in cells]
    labels = {f"{k} {' '.join(stack)}": stack for k, stack in enumerate(stacks)}
    columns: dict[str, Cells] = dict(zip(labels, wide.reshape(len(labels), -1), strict=True))
    rows = sheet.rows[np.unique(at_date, return_index=True)[1]]
    sheet = replace(sheet, columns=columns, rows=rows, levels=keys, stacks=labels)
    return replace(table, sheet=sheet, days=days.rename("time"), labels=labels)


def _labels(table: Table, key: str) -> Coded:
    codes, distinct = table.sheet.coded(key)
    blank = np.array([cell.lower() in MISSING_WORDS for cell in distinct])[codes]
    if blank.any():
        raise DataError(f"{table.sheet.place(int(blank.argmax()))} lacks a label. Fill it in, or remove the row.")
    return codes, [found[1] if (found := WHOLE.fullmatch(cell)) else cell for cell in distinct]

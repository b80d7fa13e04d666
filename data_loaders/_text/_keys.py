"""How columns group a table's rows: which tell them apart, and which follow from others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders._text._sheet import Coded, Sheet

FIRST_ROWS = 5000
"""A column that does not follow from others mostly shows it within so many rows."""


def has_fractions(values: np.ndarray) -> bool:
    """Tell whether any number is not whole."""
    return bool((np.nan_to_num(values) != np.round(np.nan_to_num(values))).any())


def length(sheet: Sheet, column: str) -> int:
    """Count a column's distinct cells."""
    return len(sheet.coded(column)[1])


def row_keys(sheet: Sheet, columns: Sequence[str]) -> tuple[np.ndarray, int]:
    """Give rows with equal cells equal numbers. Also return a bound on those, near the count of rows."""
    keys = np.zeros(len(sheet.rows), dtype=np.int64)
    bound = 1
    for column in columns:
        codes, distinct = sheet.coded(column)
        if bound > 1:
            keys *= len(distinct)
        keys += codes
        bound *= len(distinct)
        if bound > 8 * len(keys):
            keys, found = pd.factorize(keys)
            bound = len(found)
    return keys, bound


def combinations(columns: Sequence[Coded]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Return the distinct rows of some columns, and the position among them of each row."""
    codes = np.zeros(len(columns[0][0]), dtype=np.int64)
    rows: list[tuple[str, ...]] = [()]
    for own, distinct in columns:
        codes, pairs = pd.factorize(codes * len(distinct) + own)
        rows = [(*rows[pair // len(distinct)], distinct[pair % len(distinct)]) for pair in pairs]
    return codes, rows


def groups(sheet: Sheet, columns: Sequence[str]) -> int:
    """Count the distinct rows of some columns."""
    if len(columns) == 1:
        return length(sheet, columns[0])
    which = frozenset(columns)
    if which not in sheet.group_counts:
        keys, bound = row_keys(sheet, columns)
        seen = np.zeros(bound, dtype=bool)
        seen[keys] = True
        sheet.group_counts[which] = int(np.count_nonzero(seen))
    return sheet.group_counts[which]


def follows(sheet: Sheet, column: str, others: Sequence[str]) -> bool:
    """Tell whether rows that agree in `others` always agree in `column`."""
    if len(sheet.rows) > FIRST_ROWS and not follows(_first_rows(sheet, [column, *others]), column, others):
        return False
    keys, bound = row_keys(sheet, others)
    cells = np.asarray(sheet.columns[column]) if sheet.holds_numbers(column) else sheet.coded(column)[0]
    last = np.zeros(bound, dtype=cells.dtype)
    last[keys] = cells
    return np.array_equal(last[keys], cells, equal_nan=cells.dtype.kind == "f")


def _first_rows(sheet: Sheet, columns: Sequence[str]) -> Sheet:
    first = {name: sheet.columns[name][:FIRST_ROWS] for name in columns}
    return replace(sheet, columns=first, rows=sheet.rows[:FIRST_ROWS])


def repeats_in_few_periods(sheet: Sheet, time: Sequence[str], modes: Sequence[str]) -> bool:
    """Tell whether the rows that share a key are strays, such as revisions, and not a whole series."""
    keys, bound = row_keys(sheet, [*time, *modes])
    repeated = np.bincount(keys, minlength=bound)[keys] > 1
    periods = row_keys(sheet, time)[0]
    few_rows = repeated.sum() <= max(2, len(keys) // 2)
    return bool(few_rows and 2 * len(np.unique(periods[repeated])) < groups(sheet, time))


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

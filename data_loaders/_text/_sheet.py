"""A table with named columns, whatever format it came in."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from data_loaders._base.labels import WHOLE, as_text, plain, some
from data_loaders._base.remedies import setting
from data_loaders._text.cells import MISSING_WORDS, dots_between_thousands, parse_numbers
from data_loaders.errors import DataError

MAX_SHEET_CELLS = 2 * 10**8
FILE = "file"
"""The column that says which file a row came from."""
_FIRST_ROWS = 5000
"""A column that does not follow from others mostly shows it within so many rows."""

Cells: TypeAlias = np.ndarray | pd.Categorical
"""A column: numbers, or text, which a large table holds once for each distinct cell."""

Coded: TypeAlias = tuple[np.ndarray, list[str]]
"""Each row's position among a column's distinct cells, and those cells as text."""


@dataclass
class Sheet:
    """Columns by name: text, or numbers where the file's format has them. `rows` are the file's row numbers.

    Under several header rows, `levels` names those rows and `stacks` holds the labels above each column of
    figures. Where the rows come from several files, `files` says from which. `aside` are the rows left out as remarks.
    `part` names one of several tables of a file. `orders` has the labels of the columns and levels whose type puts
    them in order. `periods` has the labels that were read as periods, for the rows that are taken later.
    """

    name: str
    columns: dict[str, Cells]
    rows: np.ndarray
    provenance: dict[str, Any]
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    levels: list[str] = field(default_factory=list)
    stacks: dict[str, tuple[str, ...]] = field(default_factory=dict)
    files: pd.Categorical | None = None
    aside: Sequence[int] = ()
    part: str = ""
    orders: dict[str, list[str]] = field(default_factory=dict)
    periods: dict[str, object] = field(default_factory=dict, repr=False, compare=False)
    _group_counts: dict[frozenset[str], int] = field(default_factory=dict, init=False, repr=False, compare=False)
    _coded: dict[str, Coded] = field(default_factory=dict, init=False, repr=False, compare=False)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        name = self.name if self.files is None else self.files[row]
        return f"{name}, row {self.rows[row]}"

    def match(self, wanted: object) -> str | None:
        """Return the one column of a name, in any letter case and spacing, if there is one."""
        if isinstance(wanted, str) and wanted in self.columns:
            return wanted
        found = [name for name in self.columns if plain(name) == plain(wanted)]
        return found[0] if len(found) == 1 else None

    def find(self, wanted: object) -> str:
        """Return a column's name, given it in any letter case and spacing."""
        found = self.match(wanted)
        if found is None:
            raise DataError(f"{self.name} has no single column {wanted!r}. Its columns are: {self.listing()}.")
        return found

    def listing(self) -> str:
        """List the first columns for a message."""
        return some(list(self.columns), 60)

    def holds_numbers(self, column: str) -> bool:
        """Tell whether a column is stored as numbers."""
        return self.columns[column].dtype.kind in "biuf"

    def is_whole(self, column: str) -> bool:
        """Tell whether a column has only whole numbers and blanks."""
        if self.holds_numbers(column):
            return not has_fractions(np.asarray(self.columns[column]))
        return all(WHOLE.fullmatch(cell) or cell.lower() in MISSING_WORDS for cell in self.coded(column)[1])

    def coded(self, column: str) -> Coded:
        """Return a column's distinct cells as text, and the position among them of each row's cell."""
        if column not in self._coded:
            self._coded[column] = _code(self.columns[column])
        return self._coded[column]

    def filled(self, column: str) -> Coded:
        """Return a column that must have a label in every row."""
        codes, distinct = self.coded(column)
        if "" in distinct:
            row = int(np.argmax(codes == distinct.index("")))
            hint = " pandas reads the label NA as blank, unless told keep_default_na=False."
            hint = hint if self.provenance["origin"] == "frame" else ""
            raise DataError(f"{self.place(row)} has no {column}. Fill in every label, merged cells included.{hint}")
        return codes, distinct

    def texts(self, column: str) -> list[str]:
        """Return a column's cells as text."""
        codes, distinct = self.coded(column)
        return [distinct[code] for code in codes]

    def numbers(self, column: str, decimal: str | None) -> np.ndarray:
        """Return a column's cells as floats."""
        return self.figures([column], decimal)[0]

    def figures(
        self, columns: Sequence[str], decimal: str | None, bare: Callable[[str], str] = str
    ) -> list[np.ndarray]:
        """Read columns as floats. They share one decimal mark. `bare` takes the flags off a cell of text."""
        written = {name: self.coded(name) for name in columns if not self.holds_numbers(name)}
        cells = [bare(cell) for _, distinct in written.values() for cell in distinct]
        starts = [0, *accumulate(len(distinct) for _, distinct in written.values())]

        def place(position: int) -> str:
            k = bisect_right(starts, position) - 1
            name = list(written)[k]
            row = int(np.argmax(written[name][0] == position - starts[k]))
            return f"{self.place(row)}, column {name.removeprefix('column ')}" if len(columns) > 1 else self.place(row)

        for first, last in pairwise(starts if decimal is None else []):
            grouped = dots_between_thousands(cells[first:last])
            if grouped is not None:
                raise DataError(
                    f"{place(first + grouped)}: {cells[first + grouped]!r} stands among whole numbers below 1000, so "
                    f"its dot may mark thousands. If so, pass {setting(decimal=',')}; if not, {setting(decimal='.')}."
                )
        numbers = parse_numbers(cells, place, delimiter=self.delimiter, decimal=decimal)
        read = {name: numbers[starts[k] :][written[name][0]] for k, name in enumerate(written)}
        return [np.asarray(read.get(name, self.columns[name]), dtype=float) for name in columns]

    def take(self, kept: np.ndarray) -> "Sheet":
        """Return the rows that are marked, or listed by position. The notes stay shared."""
        if kept.dtype == bool and kept.all():
            return self
        columns = {name: cells[kept] for name, cells in self.columns.items()}
        files = None if self.files is None else self.files[kept]
        return replace(self, columns=columns, rows=self.rows[kept], files=files)

    def length(self, column: str) -> int:
        """Count a column's distinct cells."""
        return len(self.coded(column)[1])

    def row_keys(self, columns: Sequence[str]) -> tuple[np.ndarray, int]:
        """Give rows with equal cells equal numbers. Also return a bound on those, near the count of rows."""
        keys = np.zeros(len(self.rows), dtype=np.int64)
        bound = 1
        for column in columns:
            codes, distinct = self.coded(column)
            if bound > 1:
                keys *= len(distinct)
            keys += codes
            bound *= len(distinct)
            if bound > 8 * len(keys):
                keys, found = pd.factorize(keys)
                bound = len(found)
        return keys, bound

    def groups(self, columns: Sequence[str]) -> int:
        """Count the distinct rows of some columns."""
        if len(columns) == 1:
            return self.length(columns[0])
        which = frozenset(columns)
        if which not in self._group_counts:
            keys, bound = self.row_keys(columns)
            seen = np.zeros(bound, dtype=bool)
            seen[keys] = True
            self._group_counts[which] = int(np.count_nonzero(seen))
        return self._group_counts[which]

    def follows(self, column: str, others: Sequence[str]) -> bool:
        """Tell whether rows that agree in `others` always agree in `column`."""
        if len(self.rows) > _FIRST_ROWS:
            first = {name: self.columns[name][:_FIRST_ROWS] for name in (column, *others)}
            if not replace(self, columns=first, rows=self.rows[:_FIRST_ROWS]).follows(column, others):
                return False
        keys, bound = self.row_keys(others)
        cells = np.asarray(self.columns[column]) if self.holds_numbers(column) else self.coded(column)[0]
        last = np.zeros(bound, dtype=cells.dtype)
        last[keys] = cells
        return np.array_equal(last[keys], cells, equal_nan=cells.dtype.kind == "f")

    def repeats_in_few_periods(self, time: Sequence[str], modes: Sequence[str]) -> bool:
        """Tell whether the rows that share a key are strays, such as revisions, and not a whole series."""
        keys, bound = self.row_keys([*time, *modes])
        repeated = np.bincount(keys, minlength=bound)[keys] > 1
        periods = self.row_keys(time)[0]
        few_rows = repeated.sum() <= max(2, len(keys) // 2)
        return bool(few_rows and 2 * len(np.unique(periods[repeated])) < self.groups(time))


def has_fractions(values: np.ndarray) -> bool:
    """Tell whether any number is not whole."""
    return bool((np.nan_to_num(values) != np.round(np.nan_to_num(values))).any())


def distinct_rows(columns: Sequence[Coded]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Return the distinct rows of some columns, and the position among them of each row."""
    codes = np.zeros(len(columns[0][0]), dtype=np.int64)
    rows: list[tuple[str, ...]] = [()]
    for own, distinct in columns:
        codes, pairs = pd.factorize(codes * len(distinct) + own)
        rows = [(*rows[pair // len(distinct)], distinct[pair % len(distinct)]) for pair in pairs]
    return codes, rows


def categorical(codes: np.ndarray, cells: Sequence[str]) -> pd.Categorical:
    """Make a column of text from positions among some cells, which may repeat."""
    merged, distinct = pd.factorize(np.array(cells, dtype=object))
    if len(distinct) < len(cells):
        codes = merged.astype(np.int32)[codes]
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object), validate=False)


def check_cells(cells: int, name: str) -> None:
    """Refuse a table past the limit."""
    if cells > MAX_SHEET_CELLS:
        raise DataError(f"{name} has more than {MAX_SHEET_CELLS:,} cells, which is the limit. Save it as an array.")


def _code(cells: Cells) -> Coded:
    if isinstance(cells, pd.Categorical):
        codes = cells.codes
        used = np.zeros(len(cells.categories), dtype=bool)
        used[codes] = True
        found = cells.categories[used].tolist()
        if not used.all():
            codes = (np.cumsum(used, dtype=np.int32) - 1)[codes]
    else:
        codes, uniques = pd.factorize(cells, use_na_sentinel=False)
        found = list(uniques) if uniques.dtype == np.float32 else uniques.tolist()
    merged = categorical(codes, [as_text(cell) for cell in found])  # some may differ only in their padding
    return merged.codes, merged.categories.tolist()

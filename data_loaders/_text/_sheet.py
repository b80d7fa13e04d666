"""A table with named columns, whatever format it came in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from data_loaders._base.labels import as_text, plain, some
from data_loaders._text.cells import parse_numbers
from data_loaders.errors import DataError

MAX_SHEET_CELLS = 2 * 10**8
FILE = "file"
"""The column that says which file a row came from."""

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
    group_counts: dict[frozenset[str], int] = field(default_factory=dict, init=False, repr=False, compare=False)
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
        if self.holds_numbers(column):
            return np.asarray(self.columns[column], dtype=float)
        return self.matrix([column], decimal)[:, 0]

    def matrix(self, columns: Sequence[str], decimal: str | None) -> np.ndarray:
        """Return columns as the floats that they would be written as. They share one decimal mark."""
        count = len(self.rows)
        written = [name for name in columns if self.columns[name].dtype.kind not in "iuf"]
        cells = [str(cell) for name in written for cell in self.columns[name].tolist()]
        numbers = parse_numbers(cells, lambda i: self.place(i % count), delimiter=self.delimiter, decimal=decimal)
        read = dict(zip(written, numbers.reshape(-1, count), strict=True))
        found = [read[name] if name in read else np.asarray(self.columns[name]) for name in columns]
        return np.column_stack(
            [(each.astype(str) if each.dtype == np.float32 else each).astype(float) for each in found]
        )

    def take(self, kept: np.ndarray) -> "Sheet":
        """Return the rows that are marked, or listed by position. The notes stay shared."""
        if kept.dtype == bool and kept.all():
            return self
        columns = {name: cells[kept] for name, cells in self.columns.items()}
        files = None if self.files is None else self.files[kept]
        return replace(self, columns=columns, rows=self.rows[kept], files=files)


def categorical(codes: np.ndarray, distinct: Sequence[object]) -> pd.Categorical:
    """Make a column of text from positions among distinct cells."""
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
        codes = codes.astype(np.int32)
        found = list(uniques) if uniques.dtype == np.float32 else uniques.tolist()
    merged, distinct = pd.factorize(np.array([as_text(cell) for cell in found], dtype=object))
    if len(distinct) < len(found):  # cells that differ only in their padding
        codes = merged.astype(np.int32)[codes]
    return codes, distinct.tolist()

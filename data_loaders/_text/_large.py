"""A large CSV file, streamed through pyarrow into a few bytes for each cell.

The ordinary reader settles the layout on the file's beginning. Whatever does not keep to it goes back to that reader.
"""

import codecs
import io
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from data_loaders._base.labels import as_text
from data_loaders._base.origins import checksum
from data_loaders._base.periods.label import read_date
from data_loaders._text._rows import Header, Remarks, assembled, check_code_page, find_header, text_rows
from data_loaders._text._sheet import Cells, Sheet, categorical, check_cells
from data_loaders._text.cells import MISSING_WORDS, SUMMARY_ROW, WHITESPACE, detect_delimiter, is_number, split, trimmed
from data_loaders._text.files import Bounded, TextFile, check_text, detect_encoding, open_unpacked
from data_loaders.errors import DataError

HEAD_BYTES = 2**18
"""Files up to this size are left to the ordinary reader."""

_BLOCK_BYTES = 2**20
_NULLS = sorted({spelt for word in MISSING_WORDS for spelt in (word, word.upper(), word.title())} | {"NaN"})
_PLAIN = {mark: re.compile(rf"-?(0|[1-9]\d{{0,14}})([{mark}]\d+)?([eE][-+]?\d+)?") for mark in ".,"}
_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_large(path: Path, expected: Sequence[object], encoding: str | None, decimal: str | None) -> Sheet | None:
    """Read a delimited file, or return None if it is small or irregular."""
    with open_unpacked(path, path.name) as stream:
        data = stream.read(HEAD_BYTES)
    if len(data) < HEAD_BYTES:
        return None
    used = encoding or detect_encoding(data, complete=False)
    try:
        text = codecs.getincrementaldecoder(used)().decode(data).replace("\ufeff", "")
    except (UnicodeError, LookupError, TypeError):
        return None
    check_text(text, path.name)
    lines = re.split(r"\r\n|\r|\n", text)[:-1]
    delimiter = detect_delimiter(lines)
    rows = {number: cells for number, cells in text_rows(lines[:2000], delimiter) if any(cells)}
    if delimiter == WHITESPACE or not delimiter.isascii() or len(rows) < 10 or "\r\r\n" in text:
        return None
    header = find_header(path.name, rows, expected)
    remarks = Remarks(header)
    body = [cells for number, cells in rows.items() if number > header.last_row and not remarks.includes(cells)]
    if not body or len(body[0]) < len(header.titles) or lines[header.last_row - 1].count('"') % 2:
        return None
    sample = list(zip(*(cells for cells in body if len(cells) == len(body[0])), strict=True))
    mark, floats = _columns_of_figures(sample, delimiter, decimal)
    with ThreadPoolExecutor(1) as beside:
        try:
            sha256 = beside.submit(checksum, path)
        except RuntimeError as error:  # no room for the thread's stack
            raise MemoryError from error
        for numeric in dict.fromkeys([floats, frozenset[int]()]):  # as text, a bad cell can be named
            table = _Stream(path, header, delimiter, len(sample), numeric)
            try:
                table.read(used, mark)
            except (pa.ArrowInvalid, UnicodeError):
                continue
            sheet = table.sheet(TextFile(path.name, text, sha256.result()))
            if sheet and encoding is None and used == "cp1252":
                check_code_page(sheet)
            return sheet
    return None


def _columns_of_figures(
    sample: list[tuple[str, ...]], delimiter: str, decimal: str | None
) -> tuple[str, frozenset[int]]:
    """Choose the decimal mark, and the columns whose cells are plain numbers that seldom repeat."""
    found = {}
    for mark in _PLAIN:
        found[mark] = set[int]()
        for j, cells in enumerate(sample):
            filled = [cell for cell in cells if cell.lower() not in MISSING_WORDS]
            if 4 * len(set(filled)) <= len(filled) or not all(map(_PLAIN[mark].fullmatch, filled)):
                continue
            tails = {len(cell.partition(mark)[2]) for cell in filled}
            could_be_thousands = 3 in tails and tails <= {0, 3} and (mark == "," or delimiter == ";" or 0 in tails)
            could_be_months = tails == {2} and all(map(read_date, filled))
            if filled and not could_be_months and (decimal or not could_be_thousands):
                found[mark].add(j)
    mark = decimal if decimal in found else max(found, key=lambda mark: len(found[mark]))
    return mark, frozenset(found[mark])


class _Stream:
    """One pass over a file, which gathers each column in pieces."""

    def __init__(self, path: Path, header: Header, delimiter: str, width: int, floats: frozenset[int]) -> None:
        self._path = path
        self._header = header
        self._delimiter = delimiter
        self._remarks = Remarks(header)
        self._pieces: list[list[np.ndarray]] = [[] for _ in range(width)]
        self._distinct: dict[int, dict[str, int]] = {j: {} for j in range(width) if j not in floats}
        self._skipped: list[int] = []
        self._aside: list[int] = []
        self._count = 0

    def read(self, encoding: str, mark: str) -> None:
        names = [str(j) for j in range(len(self._pieces))]
        types = {name: _TEXT if j in self._distinct else pa.float64() for j, name in enumerate(names)}
        options = {
            "read_options": csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK_BYTES,
                skip_rows=self._header.last_row,
                column_names=names,
                encoding="utf8" if encoding == "utf-8-sig" else encoding,
            ),
            "parse_options": csv.ParseOptions(
                delimiter=self._delimiter, ignore_empty_lines=False, invalid_row_handler=self._odd_row
            ),
            "convert_options": csv.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=mark),
            "memory_pool": pa.system_memory_pool(),
        }
        with open_unpacked(self._path, self._path.name) as stream:
            source = Bounded(stream, self._path.name, self._path.stat().st_size)
            is_plain = isinstance(stream, io.BufferedReader)
            with csv.open_csv(pa.OSFile(str(self._path)) if is_plain else source, **options) as reader:
                for batch in reader:
                    self._count += len(batch)
                    check_cells(self._count * len(names), self._path.name)
                    self._gather(batch)

    def sheet(self, head: TextFile) -> Sheet | None:
        columns: list[Cells] = []
        for j, pieces in enumerate(self._pieces):
            cells = np.concatenate(pieces)
            pieces.clear()
            columns.append(categorical(cells, list(self._distinct[j])) if j in self._distinct else cells)
        width = len(self._header.titles)
        if any('"' in cell[:2] and cell[0] == " " for distinct in self._distinct.values() for cell in distinct):
            return None  # pyarrow takes a quote after a space as text
        if any(j not in self._distinct or any(map(str.strip, self._distinct[j])) for j in range(width, len(columns))):
            return None
        first = self._header.last_row + 1
        rows = np.arange(first, first + self._count + len(self._skipped), dtype=np.int32)
        if self._skipped:
            rows = np.delete(rows, np.array(self._skipped) - first)
        kept = self._rows_of_data(columns, rows)
        if not kept.any():
            raise DataError(f"{head.name} has a header and no rows. Check the file.")
        sheet = Sheet(head.name, {}, rows, head.provenance([]), self._delimiter)
        return assembled(sheet, self._header, columns[:width], sorted(self._aside)).take(kept)

    def _odd_row(self, row: csv.InvalidRow) -> str:
        cells = split(row.text, self._delimiter)
        if row.number is None or (any(cells) and not self._remarks.includes(cells)):
            return "error"
        self._skipped.append(row.number)
        if any(cells):
            self._aside.append(row.number)
        return "skip"

    def _gather(self, batch: pa.RecordBatch) -> None:
        for j, column in enumerate(batch.columns):
            if j in self._distinct:
                known = self._distinct[j]
                codes = [known.setdefault(cell, len(known)) for cell in column.dictionary.to_pylist()]
                narrow = np.array(codes, dtype=np.min_scalar_type(-len(known) - 1))
                self._pieces[j].append(narrow[column.indices.to_numpy()])
            else:
                self._pieces[j].append(column.to_numpy(zero_copy_only=False))

    def _rows_of_data(self, columns: list[Cells], rows: np.ndarray) -> np.ndarray:
        """Mark the rows that are not blank, a remark or the header again. Only unusual rows are looked at."""
        doubtful = np.zeros(len(rows), dtype=bool)
        for j, distinct in self._distinct.items():
            if not self._header.titles[j : j + 1] or not self._header.titles[j]:
                continue
            unusual = np.array([_is_unusual(cell.strip(), self._header.titles[j]) for cell in distinct])
            if unusual.any():
                marked = unusual[columns[j].codes]  # type: ignore[union-attr]
                if 2 * marked.sum() < len(rows) + 2 or j == 0:  # a column of flags is mostly blank
                    doubtful |= marked
        if len(self._distinct) < len(columns):
            doubtful |= np.all([np.isnan(cells) for j, cells in enumerate(columns) if j not in self._distinct], axis=0)
        positions = np.flatnonzero(doubtful)
        kept = np.ones(len(rows), dtype=bool)
        texts = zip(*(map(as_text, cells[positions].tolist()) for cells in columns), strict=True)
        for position, row in zip(positions, map(list, texts), strict=True):
            if not any(row) or trimmed(row) == self._header.titles:
                kept[position] = False
            elif self._remarks.includes(row):
                kept[position] = False
                self._aside.append(rows[position])
        return kept


def _is_unusual(cell: str, title: str) -> bool:
    return not is_number(cell) and bool(cell in ("", title) or cell.startswith("#") or SUMMARY_ROW.fullmatch(cell))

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
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from data_loaders._base.labels import as_text
from data_loaders._base.origins import checksum
from data_loaders._base.periods.label import read_date
from data_loaders._text._rows import Header, Rows, assembled, check_code_page, find_header, text_rows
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
    body = [cells for number, cells in rows.items() if number > header.last_row and not header.is_remark(cells)]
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
            types = {str(j): pa.float64() if j in numeric else _TEXT for j in range(len(sample))}
            try:
                columns, skipped = _streamed(path, header, types, used, delimiter, mark)
            except (pa.ArrowInvalid, UnicodeError):
                continue
            sheet = _as_sheet(TextFile(path.name, text, sha256.result()), header, columns, skipped, delimiter)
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


def _streamed(
    path: Path, header: Header, types: dict[str, pa.DataType], encoding: str, delimiter: str, mark: str
) -> tuple[list[Cells], Rows]:
    """Read a file in one pass. Return its columns, and the blank rows and remarks that have another width."""
    skipped: Rows = {}

    def odd_row(row: csv.InvalidRow) -> str:
        cells = skipped[row.number] = split(row.text, delimiter)
        return "error" if row.number is None or (any(cells) and not header.is_remark(cells)) else "skip"

    options = (
        csv.ReadOptions(
            use_threads=False,
            block_size=_BLOCK_BYTES,
            skip_rows=header.last_row,
            column_names=list(types),
            encoding="utf8" if encoding == "utf-8-sig" else encoding,
        ),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=odd_row),
        csv.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=mark),
    )
    pieces: list[list[np.ndarray]] = [[] for _ in types]
    texts: list[dict[str, int]] = [{} for _ in types]
    count = 0
    with open_unpacked(path, path.name) as stream:
        is_plain = isinstance(stream, io.BufferedReader)
        source = pa.OSFile(str(path)) if is_plain else Bounded(stream, path.name, path.stat().st_size)
        with csv.open_csv(source, *options, memory_pool=pa.system_memory_pool()) as reader:
            for batch in reader:
                count += len(batch) * len(types)
                check_cells(count, path.name)
                for column, own, known in zip(batch.columns, pieces, texts, strict=True):
                    own.append(_compact(column, known))
    whole = (np.concatenate(pieces.pop(0)) for _ in types)  # each column's pieces are freed before the next is joined
    columns = [categorical(cells, list(known)) if known else cells for cells, known in zip(whole, texts, strict=True)]
    return columns, skipped


def _compact(column: pa.Array, known: dict[str, int]) -> np.ndarray:
    """Return a batch's numbers, or the positions of its texts among the `known` ones, which it adds to."""
    if column.type != _TEXT:
        return column.to_numpy(zero_copy_only=False)
    codes = [known.setdefault(cell, len(known)) for cell in column.dictionary.to_pylist()]
    return np.array(codes, dtype=np.min_scalar_type(-len(known) - 1))[column.indices.to_numpy()]


def _as_sheet(head: TextFile, header: Header, columns: list[Cells], skipped: Rows, delimiter: str) -> Sheet | None:
    """Make a table without the rows that are blank, a remark or the header again."""
    width = len(header.titles)
    texts = {j: cells for j, cells in enumerate(columns) if isinstance(cells, pd.Categorical)}
    if any(cell.startswith(' "') for cells in texts.values() for cell in cells.categories):
        return None  # pyarrow takes a quote after a space as text
    if any(j not in texts or any(map(str.strip, texts[j].categories)) for j in range(width, len(columns))):
        return None
    first = header.last_row + 1
    rows = np.arange(first, first + len(columns[0]) + len(skipped), dtype=np.int32)
    if skipped:
        rows = np.delete(rows, np.array(list(skipped)) - first)
    aside = [number for number, cells in skipped.items() if any(cells)]
    kept = np.ones(len(rows), dtype=bool)
    positions = np.flatnonzero(_unusual_rows(columns, header.titles))
    written = zip(*(map(as_text, cells[positions].tolist()) for cells in columns), strict=True)
    for position, row in zip(positions, map(list, written), strict=True):
        if not any(row) or trimmed(row) == header.titles:
            kept[position] = False
        elif header.is_remark(row):
            kept[position] = False
            aside.append(rows[position])
    if not kept.any():
        raise DataError(f"{head.name} has a header and no rows. Check the file.")
    sheet = Sheet(head.name, {}, rows, head.provenance([]), delimiter)
    return assembled(sheet, header, columns[:width], sorted(aside)).take(kept)


def _unusual_rows(columns: list[Cells], titles: list[str]) -> np.ndarray:
    """Mark the few rows that are worth a look: those without a figure, or with an odd label."""
    blanks = [np.isnan(cells) for cells in columns if isinstance(cells, np.ndarray)]
    unusual = np.all(blanks, axis=0) if blanks else np.zeros(len(columns[0]), dtype=bool)
    for j, (title, cells) in enumerate(zip(titles, columns, strict=False)):
        if title and isinstance(cells, pd.Categorical):
            odd = np.array([_is_unusual(cell.strip(), title) for cell in cells.categories])
            if odd.any() and (j == 0 or 2 * odd[cells.codes].sum() < len(cells) + 2):  # flags are mostly blank
                unusual |= odd[cells.codes]
    return unusual


def _is_unusual(cell: str, title: str) -> bool:
    return not is_number(cell) and bool(cell in ("", title) or cell.startswith("#") or SUMMARY_ROW.fullmatch(cell))

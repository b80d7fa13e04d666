"""A table with named columns, from CSV, Excel, Parquet or Stata, without the titles and padding around it."""

from collections.abc import Sequence
from pathlib import Path

from data_loaders._base.origins import checksum, provenance
from data_loaders._base.paths import file_kind
from data_loaders._text._frames import read_parquet, read_stata
from data_loaders._text._memory import enough_memory
from data_loaders._text._rows import check_code_page, from_rows, text_rows
from data_loaders._text._sheet import MAX_SHEET_CELLS, Sheet, check_cells
from data_loaders._text._workbooks import excel_rows
from data_loaders._text.cells import WHITESPACE, detect_delimiter
from data_loaders._text.files import read_text

__all__ = ["MAX_SHEET_CELLS", "Sheet", "read_sheet"]


def read_sheet(
    path: Path,
    expected: Sequence[object] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Read a table. Its header is the first row with the `expected` names, or else what stands above the figures."""
    from data_loaders._text._large import read_large

    with enough_memory(path.name):
        kind = file_kind(path)
        if kind == "parquet":
            return read_parquet(path)
        if kind == "stata":
            return read_stata(path)
        if kind == "excel":
            return from_rows(path.name, excel_rows(path, sheet), expected, provenance(path.name, checksum(path)), ",")
        return read_large(path, expected, encoding, decimal) or _read_small(path, expected, encoding)


def _read_small(path: Path, expected: Sequence[object], encoding: str | None) -> Sheet:
    file = read_text(path, encoding=encoding)
    delimiter = detect_delimiter(file.text[: 2**22].split("\n"))
    separators = 0 if delimiter == WHITESPACE else file.text.count(delimiter)
    check_cells(separators + file.text.count("\n"), file.name)
    rows = dict(text_rows(file.text.split("\n"), delimiter))
    table = from_rows(file.name, rows, expected, file.provenance([]), delimiter)
    if encoding is None and file.encoding == "cp1252":
        check_code_page(table)
    return table

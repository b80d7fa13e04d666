"""The one reader of tables: CSV, Excel, Parquet or Stata, without the titles and padding around them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from data_loaders._base.labels import as_text, plain
from data_loaders._base.origins import checksum, provenance
from data_loaders._base.paths import file_kind
from data_loaders._base.remedies import setting
from data_loaders._text._frames import read_parquet, read_stata
from data_loaders._text._rows import Rows, check_code_page, find_header, from_rows, text_rows
from data_loaders._text._sheet import MAX_SHEET_CELLS, Sheet, check_cells
from data_loaders._text.cells import WHITESPACE, detect_delimiter, is_number, split, trimmed
from data_loaders._text.files import TextFile, check_size, enough_memory, read_text, reading
from data_loaders.errors import DataError, SheetError

ALL = "all"
"""As `sheet`, every sheet that has a table."""

_TOUCHING = re.compile(r"(?<=\d)-(?=\d+\.)")
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


@dataclass(frozen=True)
class Page:
    """The lines of a text, or the rows of a workbook's sheet called `title`, before any table is found in them."""

    file: TextFile
    content: Sequence[str | list[str]]
    delimiter: str = ","
    title: str = ""

    @classmethod
    def of_text(cls, file: TextFile) -> "Page":
        """Find a text's delimiter. In fixed widths, a negative number may touch the one before it."""
        delimiter = detect_delimiter(file.text[: 2**22].split("\n"))
        separators = 0 if delimiter == WHITESPACE else file.text.count(delimiter)
        check_cells(separators + file.text.count("\n"), file.name)
        text = _TOUCHING.sub(" -", file.text) if delimiter == WHITESPACE else file.text
        return cls(file, text.split("\n"), delimiter)

    @property
    def is_text(self) -> bool:
        """Whether a row that is short of cells was written so."""
        return not self.title

    def cells(self, number: int, most: int = -1) -> list[str]:
        """Return one row. With `most`, only the first so many cells are reliable."""
        row = self.content[number - 1]
        return split(row, self.delimiter, most) if isinstance(row, str) else row

    def rows(self, first: int = 1, last: int = MAX_SHEET_CELLS) -> Rows:
        """Return the rows from one number to another, without the blank ones."""
        part: Sequence[Any] = self.content[first - 1 : last]
        rows = text_rows(part, self.delimiter) if self.is_text else enumerate(part, 1)
        return {first - 1 + number: cells for number, cells in rows if any(cells)}

    def sheet(self, expected: Sequence[object]) -> Sheet:
        """Read the page as one table."""
        rows = self.rows()
        name = self.file.name
        about = self.file.provenance([]) if self.is_text else provenance(name, self.file.sha256)
        return from_rows(name, rows, find_header(name, rows, expected), about, self.delimiter, self.is_text)


def read_pages(path: Path, sheet: str | None = None, encoding: str | None = None) -> Sheet | list[Page]:
    """Return the table of a format that has types, or else the pages of a text or a workbook: all, or that `sheet`."""
    with enough_memory(path.name):
        kind = file_kind(path)
        if kind in ("parquet", "stata"):
            return read_parquet(path) if kind == "parquet" else read_stata(path)
        if kind != "excel":
            return [Page.of_text(read_text(path, encoding=encoding))]
        sha256 = checksum(path)
        pages = []
        for title, rows in excel_sheets(path, sheet).items():
            top = "\n".join(" ".join(cells) for cells in list(filter(any, rows))[:20])  # where a vintage is named
            pages.append(Page(TextFile(path.name, top, sha256), rows, title=title))
        return pages


def the_one_page(pages: list[Page], sheet: str | None, has_table: Callable[[Page], bool], more: str = "") -> Page:
    """Choose the sheet of that name, or the only one with a table. `more` is other advice where several have one."""
    if pages[0].is_text:
        return pages[0]
    tables = [page for page in pages if (has_table(page) if sheet is None else plain(page.title) == plain(sheet))]
    if len(tables) != 1:
        raise SheetError(
            f"{pages[0].file.name} has the sheets {', '.join(page.title for page in pages)}. Name the one with the "
            f"table, such as {setting(sheet=(tables or pages)[0].title)}.{more if tables else ''}"
        )
    return tables[0]


def read_sheets(
    path: Path, expected: Sequence[object], sheet: str | None, encoding: str | None, decimal: str | None
) -> list[Sheet]:
    """Read a table as `read_sheet` does, or those of all a workbook's sheets."""
    from data_loaders._text._large import read_large

    with enough_memory(path.name):
        large = read_large(path, expected, encoding, decimal) if file_kind(path) == "text" else None
        pages = large or read_pages(path, None if plain(sheet) == ALL else sheet, encoding)
        if isinstance(pages, Sheet):
            return [pages]
        if plain(sheet) == ALL and not any(page.is_text or plain(page.title) == ALL for page in pages):
            tables = [_named_for(page, expected) for page in pages if _has_figures(page)]
            others = [page.title for page in pages if any(page.content) and not _has_figures(page)]
            if tables:
                tables[0].notes += [f"Sheets left out, as they hold no table: {', '.join(others)}."] if others else []
                return tables
        page = the_one_page(pages, sheet, _has_table, f" Or let the sheets form a mode, with {setting(sheet=ALL)}.")
        table = page.sheet(expected)
        if encoding is None and page.file.encoding == "cp1252":
            check_code_page(table)
        return [table]


def read_sheet(
    path: Path, expected: Sequence[object] = (), *, sheet: str | None = None, encoding: str | None = None
) -> Sheet:
    """Read a table. Its header is the first row with the `expected` names, or else what stands above the figures."""
    return read_sheets(path, expected, sheet, encoding, None)[0]


def _has_table(page: Page) -> bool:
    return sum(len(trimmed(cells)) > 1 for cells in page.rows().values()) > 1


def _has_figures(page: Page) -> bool:
    return sum(any(map(is_number, cells[1:])) for cells in page.rows().values()) > 1


def _named_for(page: Page, expected: Sequence[object]) -> Sheet:
    """Read one of several sheets, with a column that names it."""
    table = page.sheet(expected)
    column = "sheet name" if "sheet" in table.columns else "sheet"
    columns = table.columns | {column: np.full(len(table.rows), page.title, dtype=object)}
    return replace(table, name=f"{table.name}, sheet {page.title}", columns=columns, part=page.title)


def excel_sheets(path: Path, sheet: str | None, most_rows: int | None = None) -> dict[str, list[list[str]]]:
    """Read every sheet, or leave all but one empty. A label that is merged down a column is in each row."""
    import openpyxl

    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    with (
        reading(path.name, "is not a readable Excel workbook", "Save it again."),
        zipfile.ZipFile(path) as archive,
        warnings.catch_warnings(),
    ):
        check_size(sum(member.file_size for member in archive.infolist()), path.name)
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        for page in book.worksheets:
            rows = sheets[page.title] = []
            if sheet is not None and plain(page.title) != plain(sheet):
                continue
            page.reset_dimensions()
            for row in page.iter_rows(max_row=most_rows, values_only=True):
                cells += len(row) + 1
                check_cells(cells, path.name)
                texts = [as_text(cell) for cell in row]
                rows.append(texts if any(texts) else [])
            _fill_merged(rows, archive.read(page._worksheet_path))  # the streaming reader skips merged cells
    if not sheets:
        raise DataError(f"{path.name} has no sheet of cells. Check the workbook.")
    return sheets


def _fill_merged(rows: list[list[str]], page: bytes) -> None:
    from openpyxl.utils import column_index_from_string

    for letters, top, bottom in _MERGED_DOWN.findall(page):
        j = column_index_from_string(letters.decode()) - 1
        merged = rows[int(top) - 1 : int(bottom)]
        for row in merged:
            if j < min(len(row), len(merged[0])):
                row[j] = merged[0][j]

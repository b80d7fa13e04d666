"""The rows of an Excel sheet."""

import io
import re
import warnings
import zipfile
from pathlib import Path

from data_loaders._base.labels import as_text, plain
from data_loaders._text._headers import Rows
from data_loaders._text._memory import reading
from data_loaders._text._sheet import check_cells
from data_loaders._text.files import check_size
from data_loaders.errors import DataError

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')


def excel_sheets(path: Path, sheet: str | None, most_rows: int | None = None) -> dict[str, Rows]:
    """Read every sheet, or leave all but one empty. A label that is merged down a column is in each row."""
    import openpyxl

    sheets: dict[str, Rows] = {}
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
            rows = sheets[page.title] = {}
            if sheet is not None and plain(page.title) != plain(sheet):
                continue
            page.reset_dimensions()
            for number, row in enumerate(page.iter_rows(max_row=most_rows, values_only=True), start=1):
                cells += len(row) + 1
                check_cells(cells, path.name)
                texts = [as_text(cell) for cell in row]
                if any(texts):
                    rows[number] = texts
            _fill_merged(rows, archive.read(page._worksheet_path))  # the streaming reader skips merged cells
    if not sheets:
        raise DataError(f"{path.name} has no sheet of cells. Check the workbook.")
    return sheets


def _fill_merged(rows: Rows, page: bytes) -> None:
    from openpyxl.utils import column_index_from_string

    last_row = max(rows, default=0)
    for letters, top, bottom in _MERGED_DOWN.findall(page):
        j = column_index_from_string(letters.decode()) - 1
        label = rows.get(int(top), [])[j : j + 1]
        for number in range(int(top) + 1, min(int(bottom), last_row) + 1):
            if label and j < len(rows.get(number, [])):
                rows[number][j] = label[0]

"""The cells of a small table as text, however a spreadsheet saved it."""

import csv
import io
import re
import warnings
import zipfile
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from kofm_apps.errors import ParameterError

_ODF = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}%s"
_MOST_REPEATS = 1_000
"""A sheet's last empty row or cell is said to repeat to the edge."""


class Sheet(NamedTuple):
    """Rows of text, and whether numbers in them may have a decimal comma."""

    rows: list[list[str]]
    decimal_comma: bool = False


def read_sheets(path: Path) -> list[Sheet]:
    """Read text with any usual separator, or each sheet of an .xlsx or .ods workbook."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ParameterError(f"Cannot read the roster {path} ({error.strerror}). Check the path.") from None
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if "content.xml" in archive.namelist():
                    return _open_document(archive.read("content.xml"))
            return _excel(content, path.name)
        text = decoded(content)
        if "\0" in text:
            raise ValueError("it is not text")
        return [_separated(text)]
    except ParameterError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise ParameterError(f"Cannot read {path.name} as a table ({error}). Save it as .xlsx, .ods or CSV.") from None


def decoded(content: bytes) -> str:
    """Read UTF-16 or UTF-8, or else what Excel writes in Western Europe and the Americas."""
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        is_from_a_mac = b"\r" in content and b"\n" not in content
        return content.decode("mac_roman" if is_from_a_mac else "cp1252", errors="replace")


def _separated(text: str) -> Sheet:
    def split(delimiter: str) -> list[list[str]]:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != "\t"))

    def columns(delimiter: str) -> int:
        rows = [row for row in split(delimiter) if any(row)]
        headers = [row for row in rows if "name" in (cell.strip().lower() for cell in row)]
        return len((headers or rows or [[]])[0]) + 1_000 * bool(headers)

    stated = re.match(r'"?sep=(.)"?\s*?[\r\n]+', text)
    if stated:
        text = text[stated.end() :]
    delimiter = stated[1] if stated else max(",;\t|", key=columns)
    return Sheet(split(delimiter), decimal_comma=delimiter != ",")


def _excel(content: bytes, name: str) -> list[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which hold no data
        values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=each) for each in (True, False))
    sheets = []
    for page in values.worksheets:
        for cell in (cell for row in formulas[page.title].iter_rows() for cell in row if cell.data_type == "f"):
            if page[cell.coordinate].value is None and page[cell.coordinate].data_type == "n":
                raise ParameterError(
                    f"The formula in cell {cell.coordinate} of {name} has no value yet. Open the file and save it."
                )
        if page.sheet_state == "visible":
            sheets.append(Sheet([[_excel_text(cell) for cell in row] for row in page.iter_rows()]))
    return sheets


def _excel_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date):
        shows_a_day = "d" in re.sub(r'\[.*?\]|".*?"', "", cell.number_format).lower()
        return _date_text(value, shows_a_day)
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)


def _date_text(value: date, shows_a_day: bool) -> str:
    """Write a date. A spreadsheet stores a typed month as its first day, and only the display tells."""
    if isinstance(value, datetime) and value.time() != time():
        return value.isoformat(" ")
    return value.isoformat()[: 10 if shows_a_day or value.day != 1 else 7]


def _open_document(content: bytes) -> list[Sheet]:
    sheets = []
    for table in ElementTree.fromstring(content).iter(_ODF % ("table", "table")):
        rows = []
        for row in table.iter(_ODF % ("table", "table-row")):
            cells = [text for cell in row for text in [_open_document_text(cell)] * _repeats(cell, "columns")]
            rows += [cells] * (_repeats(row, "rows") if any(cells) else 1)
        sheets.append(Sheet(rows))
    return sheets


def _open_document_text(cell: ElementTree.Element) -> str:
    for space in cell.iter(_ODF % ("text", "s")):
        space.text = " "
    shown = " ".join("".join(line.itertext()) for line in cell.findall(_ODF % ("text", "p")))
    moment = cell.get(_ODF % ("office", "date-value"))
    if moment is not None:
        return _date_text(datetime.fromisoformat(moment), shows_a_day=len(re.findall(r"\w+", shown)) != 2)
    return cell.get(_ODF % ("office", "value")) or cell.get(_ODF % ("office", "boolean-value")) or shown


def _repeats(element: ElementTree.Element, kind: str) -> int:
    return min(int(element.get(_ODF % ("table", f"number-{kind}-repeated"), 1)), _MOST_REPEATS)

"""A roster: a table with a row of parameters for each run."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from kofm_apps.errors import KofmWarning, ParameterError
from kofm_apps.studies.shared._literals import Untyped
from kofm_apps.workbook._classroom.tables import Sheet, read_sheets
from kofm_apps.workbook.catalog import Notebook, suggestion

NAME = "name"
_LONGEST_NAME = 60
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)
"""Windows gives no folder these names."""
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NO_CENTURY = (
    "The roster has months without their century, such as Jan-50. Each is read as the last such month that is not in "
    "the future, and sheet.csv shows how. To keep the century, save the roster as .xlsx."
)


class Row(NamedTuple):
    """A row's folder, the parameters that it sets, and its other cells. Without names, the folder is empty."""

    folder: str
    values: dict[str, object]
    notes: dict[str, object]


def read_roster(path: Path, notebook: Notebook, keep: Sequence[str] = ()) -> list[Row]:
    """Read the rows. An empty cell leaves the default. `keep` names the columns that are no parameters."""
    sheet = _only_sheet(path)
    lines = [(n, [" ".join(cell.split()) for cell in row]) for n, row in enumerate(sheet.rows, 1)]
    lines = [(n, cells) for n, cells in lines if any(cells)]
    start = next((i for i, (_, cells) in enumerate(lines) if _has_names(cells)), 0)
    (_, head), *body = lines[start:]
    if not body:
        raise ParameterError(f"{path.name} has headings and no rows. Add a row for each run.")
    parameters = notebook.parameters()
    columns = _columns(head, list(parameters), [each.strip() for each in keep], path.name)
    rows = []
    seen: dict[str, tuple[int, str]] = {}
    for number, cells in body:
        where = f"Row {number} of {path.name}"
        pairs = [(column, text) for column, text in zip_longest(columns, cells, fillvalue="") if text]
        given = dict(pairs)
        if "" in given:
            raise ParameterError(f"{where} has {given['']!r} under no heading. Put a value with commas in quotes.")
        values: dict[str, object] = {
            column: _value(text, parameters[column].default, sheet) for column, text in pairs if column in parameters
        }
        try:
            notebook.resolve(values)
        except ParameterError as error:
            raise ParameterError(f"{where}: {error}") from None
        folder = safe_name(given.get(NAME, ""))
        if NAME in columns and not folder:
            raise ParameterError(f"{where} has no name with a letter or a digit in it. Give it one.")
        label = given.get(NAME, ", ".join(given.values()))
        first, other = seen.setdefault(folder.casefold() or repr(values), (number, label))
        if first != number:
            raise ParameterError(
                f"Rows {first} and {number} of {path.name} ({other!r} and {label!r}) would share a folder. "
                "Give each a name of its own."
            )
        notes = [column for column in columns if column and (column == NAME or column not in parameters)]
        rows.append(Row(folder, values, {column: given.get(column, "") for column in notes}))
    return rows


def safe_name(name: str) -> str:
    """Return a name that every system takes for a folder. It keeps the letters and digits of any script."""
    letters = unicodedata.normalize("NFC", name)
    kept = "".join(each if unicodedata.category(each)[0] in "LMN" or each == "_" else "-" for each in letters)
    safe = re.sub("-+", "-", kept).strip("-")[:_LONGEST_NAME].rstrip("-")
    return f"{safe}_" if _DEVICES.fullmatch(safe) else safe


def _only_sheet(path: Path) -> Sheet:
    sheets = [sheet for sheet in read_sheets(path) if any(cell.strip() for row in sheet.rows for cell in row)]
    if not sheets:
        raise ParameterError(f"{path.name} is empty. Give it a line of headings, and a row for each run.")
    named = [sheet for sheet in sheets if any(map(_has_names, sheet.rows))] or sheets
    if len(named) > 1:
        raise ParameterError(f"{path.name} has {len(named)} sheets that could be the roster. Save the one by itself.")
    return named[0]


def _has_names(cells: list[str]) -> bool:
    return NAME in (cell.strip().lower() for cell in cells)


def _columns(head: list[str], parameters: list[str], keep: list[str], file: str) -> list[str]:
    """Match each heading with a parameter, whatever its letter case."""
    known = {_plain(name): name for name in [*keep, NAME, *parameters]}
    columns = []
    for heading in head:
        column = heading if heading in parameters or not heading else known.get(_plain(heading))
        if column is None:
            raise ParameterError(
                f"The column {heading!r} of {file} is no parameter. {suggestion(heading, [NAME, *parameters])} "
                f"To carry it into the sheet, add this line to the configuration: keep: [{', '.join([*keep, heading])}]"
            )
        if column and column in columns:
            raise ParameterError(f"{file} has the column {column} twice. Remove one.")
        columns.append(column)
    return columns


def _plain(heading: str) -> str:
    return heading.lower().replace(" ", "_")


def _value(text: str, default: object, sheet: Sheet) -> Untyped:
    """Undo what a spreadsheet does to flags, decimals and months."""
    example = default[0] if isinstance(default, list) and default else default
    if text in ("TRUE", "FALSE") and not isinstance(example, str):
        return Untyped(text.lower())
    is_decimal = isinstance(example, float) or (example is None and text.lstrip("-").startswith("0,"))
    if is_decimal and sheet.decimal_comma and re.fullmatch(r"-?\d+,\d+%?", text):
        return Untyped(text.replace(",", "."))
    if example is None or re.fullmatch(r"\d{4}-\d\d", str(example)):
        return Untyped(_month(text) or text)
    return Untyped(text)


def _month(text: str) -> str | None:
    """Read ``Jan-50``, which Excel writes to CSV for 1950-01, as the last such month that is not in the future."""
    found = re.fullmatch(r"([a-z]{3})[- ](\d\d|\d{4})", text.lower())
    if not found or found[1] not in _MONTHS:
        return None
    month, year = _MONTHS.index(found[1]) + 1, int(found[2])
    if year < 100:
        year += 2000 if date(2000 + year, month, 1) <= date.today() else 1900
        warnings.warn(_NO_CENTURY, KofmWarning, stacklevel=1)
    return f"{year}-{month:02d}"

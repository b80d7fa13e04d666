"""Columns of figures, with the flags and missing codes that statistical offices put among them."""

import re
from collections.abc import Sequence

import numpy as np

from data_loaders._base.labels import as_text
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import MISSING_WORDS, NumberError, is_number
from data_loaders.errors import DataError
from data_loaders.tensors._request import Request

_FLAGGED = re.compile(r"(:|.*\d)\s*(\([a-z,]{1,5}\)|\[[a-z,]{1,5}\]|\*+|(?<=[\s:])[epr]{1,2})")
_EUROSTAT = re.compile(r"(:|.*\d)\s*([bcdefimnprsuvz]{1,4}|[a-z]*@[A-Z])")
_SUPPRESSED = re.compile(r"\([a-z]{1,2}\)|\[[a-z]{1,2}\]|\.[a-z]", re.IGNORECASE)
_SAMPLE = 500


def is_numeric(sheet: Sheet, column: str, request: Request) -> bool:
    """Tell whether a column holds figures, however a few of its cells are damaged."""
    if sheet.holds_numbers(column):
        return sheet.columns[column].dtype.kind != "b"
    blank = MISSING_WORDS | _missing_texts(request)
    cells = [cell for cell in sheet.coded(column)[1][:_SAMPLE] if cell.lower() not in blank]
    flagged = _EUROSTAT if _marks_with_colons(sheet.coded(column)[1]) else _FLAGGED
    figures = [cell for cell in cells if is_number(cell) or is_number(_unflagged(cell, flagged))]
    return 2 * len(figures) > len(cells)


def read_values(sheet: Sheet, columns: Sequence[str], request: Request, *, eurostat: bool = False) -> list[np.ndarray]:
    """Read columns as floats, without their flags, and with NaN for the words that were named as missing codes."""
    cells = [cell for column in columns if not sheet.holds_numbers(column) for cell in sheet.coded(column)[1]]
    flagged = _EUROSTAT if eurostat or _marks_with_colons(cells) else _FLAGGED
    blank = _missing_texts(request)
    bare = {cell: "" if cell.lower() in blank else _unflagged(cell, flagged) for cell in cells}
    example = next((cell for cell, left in bare.items() if left not in (cell, "", ":")), None)
    if example:
        sheet.notes.append(f"Flags after numbers, as in {example!r}, are left out.")
    try:
        return sheet.figures(columns, request.decimal, bare.__getitem__)
    except NumberError as error:
        distinct = dict.fromkeys(bare.values())
        words = [cell for cell in distinct if cell.lower() not in MISSING_WORDS and not is_number(cell)]
        if not 0 < len(words) <= 5 or any(re.search(r"\d", word) for word in words):
            raise
        codes = [*(request.missing_codes or []), *words]
        raise DataError(f"{error} Or, if it marks a missing value, pass {setting(missing_codes=codes)}.") from None


def _missing_texts(request: Request) -> set[str]:
    texts = {as_text(code).lower() for code in request.missing_codes or []}
    return {text for text in texts if not is_number(text)}


def _marks_with_colons(cells: list[str]) -> bool:
    """Tell Eurostat's way, where a letter after a number is a flag. Elsewhere, "5 m" or "2 bn" may be a unit."""
    return any(cell.startswith(":") for cell in cells)


def _unflagged(cell: str, flagged: re.Pattern[str]) -> str:
    if not cell or cell[-1].isdigit() or len(cell) > 60:
        return cell
    if _SUPPRESSED.fullmatch(cell):
        return ""
    found = flagged.fullmatch(cell) or _FLAGGED.fullmatch(cell)
    return found[1] if found else cell

"""From text to cells and numbers, however a spreadsheet or a locale wrote them."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from data_loaders._base.remedies import check_option, setting
from data_loaders.errors import DataError

WHITESPACE = " "
MISSING_WORDS = frozenset(["", *"- -- – — . .. ... … : na n/a n.a. #n/a #na nan null none <na>".split()])  # noqa: SIM905
SUMMARY_ROW = re.compile(r"\W*(grand )?(total|sum|mean|average|avg)s?\W*", re.IGNORECASE)

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_QUOTED_WORDS = re.compile(r'(?=.*") *(?:(?:"[^"]*+"|[^\s"]++)(?: ++|$))++')
_DECORATION = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("%$€£"))
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(rf"[-+]?((\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?|{point}\d+)([eE][-+]?\d+)?")
    for mark, point, group in ((".", r"\.", ","), (",", ",", r"\."))
}


class NumberError(DataError):
    """A cell among figures is neither a number nor a usual word for a missing one."""


def detect_delimiter(lines: Sequence[str]) -> str:
    """Choose the delimiter under which the most lines have the same number of cells."""
    sample = [line for line in lines[:400] if line.strip()]
    declared = _DECLARED_DELIMITER.fullmatch(sample[0]) if sample else None
    if declared:
        return declared[1]

    def agreement(delimiter: str) -> int:
        rows = [cells for cells in (split(line, delimiter) for line in sample) if any(cells[1:])]
        as_written = Counter(map(len, rows))  # for a last column that is often blank
        as_filled = Counter(len(trimmed(cells)) for cells in rows)
        return max([0, *as_written.values(), *as_filled.values()])

    best = max("\t;|,", key=agreement)
    return best if 2 * agreement(best) > agreement(WHITESPACE) else WHITESPACE


def split(line: str, delimiter: str, most: int = -1) -> list[str]:
    """Cut a line into cells without their padding. With `most`, only the first so many are reliable."""
    if delimiter == WHITESPACE:
        if not _QUOTED_WORDS.fullmatch(line):
            return line.split(None, most)
        line = line.strip()
    elif '"' not in line:
        return [cell.strip() for cell in line.split(delimiter, most)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells that pad a row."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return any(form.fullmatch(_bare(cell)) for form in _FORMS.values())


def parse_numbers(
    cells: Sequence[str], place: Callable[[int], str], *, delimiter: str = ",", decimal: str | None = None
) -> np.ndarray:
    """Read cells as floats, with NaN for the usual words for a missing value.

    The decimal mark is the one that the cells themselves prove. `place` names a cell, given its position.
    """
    check_option("decimal", decimal, (None, ".", ","))
    if (decimal == "." or (decimal is None and delimiter != ";")) and "_" not in "".join(cells):
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass
    bare = {cell: _bare(cell) for cell in cells if cell.lower() not in MISSING_WORDS}
    mark = decimal or _decimal_mark(bare, delimiter, lambda cell: place(cells.index(cell)))
    thousands = "," if mark == "." else "."
    values = {}
    for cell, text in bare.items():
        if not _FORMS[mark].fullmatch(text) and text.lstrip("+-").lower() not in ("inf", "infinity"):
            hint = f" with the decimal mark {mark!r} of the other cells" if is_number(cell) else ""
            raise NumberError(f"{place(cells.index(cell))}: {cell[:40]!r} is not a number{hint}. Correct that cell.")
        values[cell] = float(text.replace(thousands, "").replace(",", "."))
    return np.array([values.get(cell, np.nan) for cell in cells])


def dots_between_thousands(cells: Sequence[str]) -> int | None:
    """Find a cell such as 1.035 in a column that has only those and whole numbers such as 980."""
    dotted = {}
    largest = 0
    for position, cell in enumerate(cells):
        if re.fullmatch(r"-?[0-9]{1,3}", cell):
            largest = largest if cell == "-999" else max(largest, abs(int(cell)))  # that is a missing code
        elif "." in cell and _EITHER.fullmatch(cell):
            dotted[position] = abs(float(cell))
        elif cell.lower() not in MISSING_WORDS:
            return None
    return next((position for position, number in dotted.items() if 10 * number < largest), None)


def _bare(cell: str) -> str:
    text = _GROUPING.sub("", cell.translate(_DECORATION).strip())
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _decimal_mark(bare: dict[str, str], delimiter: str, place: Callable[[str], str]) -> str:
    proofs = Counter[str]()
    for text in bare.values():
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(marks) == 1:
            proofs[marks[0]] += 1
    if proofs:
        return proofs.most_common(1)[0][0]
    for cell, text in bare.items():
        if _EITHER.fullmatch(text) and ("," in text or delimiter == ";"):
            raise DataError(
                f"{place(cell)}: {cell!r} could have decimals or thousands, and no other cell tells which. "
                f"Pass {setting(decimal='.')} or {setting(decimal=',')}, or save the file without thousands separators."
            )
    return "."

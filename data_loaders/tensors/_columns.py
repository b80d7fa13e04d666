"""What a table's columns hold: figures, with their flags and missing codes, or row numbers, constants and units."""

import re
from collections.abc import Sequence

import numpy as np

from data_loaders._base.labels import WHOLE, as_text, plain, some
from data_loaders._base.notes import Caution
from data_loaders._base.remedies import setting
from data_loaders._dates.tables import is_calendar
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import MISSING_WORDS, NumberError, is_number
from data_loaders.errors import DataError
from data_loaders.tensors._request import Request

_FLAGGED = re.compile(r"(:|.*\d)\s*(\([a-z,]{1,5}\)|\[[a-z,]{1,5}\]|\*+|(?<=[\s:])[epr]{1,2})")
_EUROSTAT = re.compile(r"(:|.*\d)\s*([bcdefimnprsuvz]{1,4}|[a-z]*@[A-Z])")
_SUPPRESSED = re.compile(r"\([a-z]{1,2}\)|\[[a-z]{1,2}\]|\.[a-z]", re.IGNORECASE)
_SAMPLE = 500
_FLAG = re.compile(
    r"(obs|conf|observation)(status|flag|comment)|flags?(codes?|description)?|footnotes?(codes?)?|comments?"
    r"|decimals|unitmult(iplier)?|scalar(id|factor)|powercode(code)?"
)
_COUNTER = re.compile(r"(row|record|obs|observation|line|case|serial)(id|no|nr|num|number)|obs|no|nr|objectid")
_MADE_UP = re.compile(r"column1|unnamed\d+|level0|index(level0)?|rownames?")
_UNCERTAINTY = re.compile(r"(std|standard)err(or)?$|marginoferror|confidence(interval|limit)|(lower|upper)(bound|ci)")
_BOUND = re.compile(r"se|sd|moe|cv|rse|lower|upper|lb|ub|lci|uci|(ci|conf)(low|lower|high|upper)")
_UNIT = re.compile(
    r"units?(of)?(measure|mult|multiplier)?(code)?|uom|scalar(id|factor)|scale|powercode(code)?|currency"
)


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


def counts_rows(sheet: Sheet, column: str) -> bool:
    """Tell whether a column numbers the rows, in their order or under a name that says so."""
    head = np.asarray(sheet.columns[column][:100]).tolist()
    if len(head) < 3 or len(set(head)) < len(head) or not all(WHOLE.fullmatch(str(cell)) for cell in head):
        return False
    try:
        numbers = np.asarray(sheet.columns[column]).astype(float)
    except ValueError:
        return False
    if (np.diff(numbers) == 1).all() and numbers[0] in (0, 1):
        return True
    is_named = is_unnamed(column) or bool(_COUNTER.fullmatch(plain(column)))
    return is_named and len(np.unique(numbers)) == len(numbers)


def plainly_nothing(sheet: Sheet, name: str, counters: Sequence[str]) -> str:
    """Say why a column can be neither a mode nor a value, or return nothing."""
    if name in counters:
        return "row numbers"
    if sheet.holds_numbers(name):
        cells = np.asarray(sheet.columns[name])
        if np.isnan(cells).all():
            return "empty"
        is_constant = (cells == cells[0]).all()
    else:
        distinct = sheet.coded(name)[1]
        if all(cell.lower() in MISSING_WORDS for cell in distinct):
            return "empty"
        is_constant = len(distinct) == 1
    if is_constant:
        return "constant"
    return "flags" if _FLAG.fullmatch(plain(name)) else ""


def follows_from(sheet: Sheet, name: str, time: list[str], labels: list[str]) -> str:
    """Say from what a column follows, or return nothing."""
    if is_calendar(sheet, name) and sheet.follows(name, time):
        return "following from the time"
    sources = {"the time": time} | {label: [label] for label in labels} | {"the modes": labels}
    for source, columns in sources.items():
        if columns and sheet.follows(name, columns) and sheet.groups(columns) < len(sheet.rows):
            return f"following from {source}"
    return ""


def no_measures(sheet: Sheet, numeric: list[str]) -> dict[str, str]:
    """Tell the IDs, flags, dummies and margins of error among several columns of numbers, if some are none."""
    found = {}
    for name in numeric if len(numeric) > 1 else []:
        if _is_uncertainty(name, numeric):
            found[name] = "the uncertainty of a value"
        if not sheet.is_whole(name):
            continue
        distinct = sheet.coded(name)[1]
        if _MADE_UP.fullmatch(plain(name)) and {"0", "1"} & set(distinct):
            found[name] = "row numbers"
        elif re.search(r"(?:^|[\W_])(?:flag|status)$", name, re.IGNORECASE):
            found[name] = "flags"
        elif re.search(r"(?:^|[\W_])(?:id|ID|Id)$|[a-z]I[Dd]$", name):
            found[name] = "IDs"
        elif {cell.partition(".")[0] for cell in distinct if cell.lower() not in MISSING_WORDS} <= {"0", "1"}:
            found[name] = "only 0 and 1"
    return found if len(found) < len(numeric) else {}


def _is_uncertainty(name: str, numeric: list[str]) -> bool:
    """Tell a standard error or a bound. A short name, as SE is of Sweden too, counts only beside what it is of."""
    own = plain(name)
    if _UNCERTAINTY.search(own):
        return True
    stems = [plain(other) for other in numeric if other != name]
    if _BOUND.fullmatch(own):
        return any(stem in ("estimate", "est", "mean", "val") for stem in stems)
    return any(stem and own.startswith(stem) and _BOUND.fullmatch(own.removeprefix(stem)) for stem in stems)


def changes_of_unit(sheet: Sheet, labels: list[str], used: list[str]) -> list[str]:
    """Warn of a column of units or multipliers that changes within a series, which `labels` name."""
    units = [name for name in sheet.columns if _UNIT.fullmatch(plain(name))]
    cautions: list[str] = []
    for name in units:
        if name in (*labels, *used) or not 1 < sheet.length(name) <= 20:
            continue
        codes, distinct = sheet.coded(name)
        stated = sheet.take(np.array([bool(cell) for cell in distinct])[codes])
        if not stated.follows(name, labels):
            cautions.append(
                Caution(
                    f"{name} changes over time within a series ({some(stated.coded(name)[1], 4)}), and the figures "
                    "are taken as written. Convert them to one unit, or keep a window in which it does not change."
                )
            )
    return cautions

"""Columns that are neither labels nor measurements: row numbers, constants, flags, units and repeats of others."""

import re
from collections.abc import Sequence

import numpy as np

from data_loaders._base.labels import WHOLE, plain, some
from data_loaders._base.notes import Caution
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import Sheet, has_fractions
from data_loaders._text.cells import MISSING_WORDS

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
        if not is_whole(sheet, name):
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


def is_whole(sheet: Sheet, name: str) -> bool:
    """Tell whether a column of numbers has only whole ones."""
    if sheet.holds_numbers(name):
        return not has_fractions(np.asarray(sheet.columns[name]))
    return all(WHOLE.fullmatch(cell) or cell.lower() in MISSING_WORDS for cell in sheet.coded(name)[1])

"""Labels and names as text: written, compared, ordered and listed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(?:[.,]0{1,2})?")
_ORDER = {
    rank: re.compile(words)
    for rank, words in (
        (-2, r"micro|tiny"),
        (-1, r"(small|low)(est)?|lo(bm|op|inv|prior)?|[sl]|growth|weak|conservative|losers?|bottom"),
        (1, r"bigg?(est)?|larges?t?|high(est)?|hi(bm|op|inv|prior)?|[bh]|value|robust|aggressive|winners?|top"),
        (2, r"mega"),
    )
}
_MIDDLE = re.compile(r"(?!lo|hi)[a-z]{0,3} ?\d+|(mid|middle|med|medium|neutral)\b.*", re.IGNORECASE)


def as_text(cell: object) -> str:
    """Write a cell as a CSV file would hold it."""
    if not isinstance(cell, str) and pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        cell = int(cell)
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return text.strip()


def label_text(label: object) -> str:
    """Write a label as a user would."""
    return " ".join(as_text(label).removesuffix(" 00:00:00").split())


def plain(header: object) -> str:
    """Reduce a column's name to lower-case letters and digits, for comparing."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())


def natural_order(text: str) -> tuple[list[str | int], str]:
    """Give a sort key under which item2 comes before item10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,18})", text.casefold()))], text


def group_order(label: str) -> tuple[int, float, object]:
    """Put words such as Small and Lo 20 before the numbers, and those such as Big after them."""
    word = re.split(r"[^a-z]", label.lower())[0]
    is_code = len(word) == 1 and len(label) > 1  # as in S1 and B5
    rank = next((rank for rank, words in _ORDER.items() if words.fullmatch(word) and not is_code), 0)
    number = re.match(r"-?[0-9]{1,9}", label)
    return rank, int(number[0]) if number else 0, natural_order(label)


def sorted_labels(labels: Sequence[str]) -> list[str]:
    """Sort a scale, such as Small, 2, Big, from low to high, and any other labels as text."""
    ends = [label for label in labels if not _MIDDLE.fullmatch(label)]
    has_words = 0 < len(ends) <= 4 and min(map(len, ends)) > 1  # B and S may be sectors
    is_scale = has_words and {np.sign(group_order(label)[0]) for label in ends} == {-1, 1}
    return sorted(labels, key=group_order if is_scale else natural_order)


def listed(given: object) -> list[Any]:
    """Make a list of nothing, one thing or several."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]


def some(names: Sequence[object], most: int = 8) -> str:
    """List the first of some names for a message."""
    shown = ", ".join(str(name)[:60] for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def diagonal(holes: np.ndarray, labels: Sequence[Sequence[object]]) -> tuple[int, int] | None:
    """Return the two modes whose diagonal is all that `holes` marks in a period: the cells that repeat a label."""
    for first, second in combinations(range(holes.ndim), 2):
        own = np.array(labels[first], dtype=str)[:, None] == np.array(labels[second], dtype=str)
        if own.sum() > 2 and (np.moveaxis(holes, (first, second), (-2, -1)) == own).all():
            return first, second
    return None

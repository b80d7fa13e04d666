"""Labels and names as text: written, compared, ordered and listed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(?:[.,]0{1,2})?")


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

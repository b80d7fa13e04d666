"""Place French's portfolio columns on their grid, by label."""

import re
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from data_loaders.errors import DataError

NAMES = {
    "ME": "size",
    "BM": "book_to_market",
    "BEME": "book_to_market",
    "OP": "profitability",
    "INV": "investment",
    "PRIOR": "prior_return",
    "AC": "accruals",
    "BETA": "market_beta",
    "NI": "net_issues",
    "VAR": "variance",
    "RESVAR": "residual_variance",
    "EP": "earnings_to_price",
    "CFP": "cash_flow_to_price",
    "DP": "dividend_yield",
}
_TOKEN = re.compile(r"(SMALL|BIG)|(LOW(?= )|HIGH(?= )|LO|HI|NEG|ZERO) ?([A-Z/]+)|([A-Z/]+) ?(\d{1,3})")
_TOP = 10_000
_RANKS = {"SMALL": 1, "BIG": _TOP, "LO": 1, "LOW": 1, "HI": _TOP, "HIGH": _TOP, "NEG": -1, "ZERO": 0}


class Grid(NamedTuple):
    """Each sort's groups, and for each cell of the grid the position of its column."""

    groups: dict[str, list[int] | list[str]]
    columns: np.ndarray


def place_columns(labels: list[str], name: str) -> Grid:
    """Read labels such as ``SMALL LoBM`` and ``ME1 BM2``. Groups run from 1; negative is -1 and zero is 0."""
    cells = [_read_label(label) for label in labels]
    odd = [label for label, cell in zip(labels, cells, strict=True) if len(cell) < 2 or list(cell) != list(cells[0])]
    if odd or not labels:
        found = f"the column {odd[0][:40]!r} names no cell of one" if odd else "it has no header"
        raise DataError(
            f"{name} is not a two- or three-way sort: {found}. Expected labels such as 'SMALL LoBM' and 'ME1 BM2'."
        )
    ranks = np.array([list(cell.values()) for cell in cells])
    # "Hi" is the highest numbered group, unless that group has only corners and so no number.
    highest = np.where(ranks == _TOP, 1, ranks).max(axis=0)
    for extra in product((0, 1), repeat=ranks.shape[1]):
        placed = np.where(ranks == _TOP, highest + extra, ranks)
        groups = [list(range(min(1, column.min()), column.max() + 1)) for column in placed.T]
        if len(np.unique(placed, axis=0)) == len(labels) == prod(map(len, groups)):
            order = np.lexsort(placed.T[::-1]).reshape([len(group) for group in groups])
            return Grid(dict(zip(cells[0], groups, strict=True)), order)
    twice = [label for label in labels if labels.count(label) > 1]
    cause = f"{twice[0]!r} appears twice" if twice else "some are missing or repeated"
    raise DataError(f"The {len(labels)} columns of {name} do not fill a grid: {cause}. Use French's table whole.")


def is_portfolio_label(label: str) -> bool:
    """Tell whether a label names a group in each of several sorts."""
    return len(_read_label(label)) > 1


def is_french_label(label: str) -> bool:
    """Tell whether it does so with the codes of French's library."""
    return is_portfolio_label(label) and set(_read_label(label)) <= set(NAMES.values())


def text_labels(headers: list[str], count: int, preamble: str) -> list[str]:
    """Write one label per column from the text layout, which has a header line for each sort."""
    formed_on = re.search(r"formed\s+on\s+([^.]*)", preamble)
    codes = [word for word in re.findall(r"\b[A-Z]{2,}\b", formed_on[1] if formed_on else "") if word in NAMES]
    levels: list[list[str]] = []
    for line in headers:
        tokens = re.findall(r"(?:(?:LO|HI|NEG|ZERO) ?(?!LO|HI|ZERO)(?!W\b|GH\b)[A-Z/]+)|[A-Z]+\d*|\d+", line.upper())
        if len(tokens) < 2 or count % len(tokens) or not (tokens[0] in _RANKS or _read_label(tokens[0])):
            return []
        own = [code for token in tokens for code in _read_label(token)]
        fallback = NAMES[codes[len(levels)]] if len(codes) == len(headers) else "sort_" + "abc"[len(levels)]
        dim = own[0] if own else fallback
        code = next((code for code, known in NAMES.items() if known == dim), dim.replace("_", "").upper())
        numbered = [f"{code}{token}" if token.isdigit() else token for token in tokens]
        words = [token if _read_label(token) else f"{token} {code}" for token in numbered]
        levels.append([word for word in words for _ in range(count // len(tokens))])
    return [" ".join(words) for words in zip(*levels, strict=True)]


def _read_label(label: str) -> dict[str, int]:
    """Return a label's group in each sort; nothing if it is not such a label."""
    text = " ".join(re.sub(r"[_.\-]", " ", label.upper()).split())
    if len(text) > 60 or _TOKEN.sub("", text).strip():
        return {}
    cell = {}
    for size, word, word_code, code, number in _TOKEN.findall(text):
        key = "ME" if size else (word_code or code).replace("/", "")
        cell[NAMES.get(key, key.lower())] = int(number) if number else _RANKS[size or word]
    return cell

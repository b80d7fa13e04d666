"""Numbers and lists as they are written in a sentence."""

from collections.abc import Iterable
from typing import NamedTuple


class Nouns(NamedTuple):
    """What a study calls the parts of its series. Without `parts`, the tested modes go by their names."""

    cell: str = "cell"
    cells: str = "cells"
    period: str = "period"
    periods: str = "periods"
    parts: str | None = None


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, as ``1 factor`` or ``2 factors``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(level: float) -> str:
    """Write a level such as 0.05 as ``5%``."""
    return f"{100 * level:g}%"


def times(lengths: Iterable[int]) -> str:
    """Write dimensions as ``10 x 10``."""
    return " x ".join(str(length) for length in lengths)


def listing(items: Iterable[str], conjunction: str = "and") -> str:
    """Write items as ``a, b and c``."""
    *first, last = items
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def verdict_phrase(levels: Iterable[float], reject: Iterable[bool]) -> str:
    """Write decisions as a phrase, such as "rejected at 1% but not at 5%"."""
    decisions = dict(zip(map(percent, levels), reject, strict=True))
    yes = [level for level, rejected in decisions.items() if rejected]
    no = [level for level in decisions if level not in yes]
    if not yes:
        return f"not rejected at {listing(no, 'or')}"
    if not no:
        return f"rejected at {listing(yes)}"
    return f"rejected at {listing(yes)} but not at {listing(no, 'or')}"

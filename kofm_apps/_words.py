"""Numbers and lists as they are written in a sentence."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, TypeAlias, TypeVar

T = TypeVar("T")

Named: TypeAlias = T | Mapping[str, T]
"""One result, or one for each named series."""
CellNamer = Callable[[Mapping[str, Hashable]], str]
"""Given a cell's label in each mode, it returns the cell's name as plain text."""


def _labels_of(labels: Mapping[str, Hashable]) -> str:
    return ", ".join(f"{mode} {label}" for mode, label in labels.items())


class Nouns(NamedTuple):
    """What a study calls the parts of its series.

    Without `parts`, the tested modes go by their words in `modes`, or by their names. `subject` ends the question that
    a finding asks. `files` has the names that the study gives to tables in place of the usual ones.
    """

    cell: str = "cell"
    cells: str = "cells"
    period: str = "period"
    periods: str = "periods"
    parts: str | None = None
    modes: Mapping[str, str] = MappingProxyType({})
    subject: str = "in {series}"
    name_cell: CellNamer = _labels_of
    files: Mapping[str, str] = MappingProxyType({})


def named(results: Named[T] | None) -> dict[str, T]:
    """Return the results by name. A lone result has the empty name."""
    if results is None:
        return {}
    if isinstance(results, Mapping):
        return dict(results)
    return {"": results}


def in_a_sentence(name: str) -> str:
    """Lower a heading's first letter, unless it opens an abbreviation."""
    if name[1:2].isupper():
        return name
    return name[:1].lower() + name[1:]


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

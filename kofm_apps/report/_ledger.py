"""What was added to a report: each result with its section and the name of its series."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from pkgutil import resolve_name
from typing import Any

from kofm_apps._words import Nouns
from kofm_apps.errors import KofmError
from kofm_apps.exhibits._section import Section

UNNAMED = "Your series"


@dataclass(frozen=True)
class Entry:
    """One result. `cell` added it, if the front end tells cells apart."""

    kind: type[Section]
    name: str
    result: Any
    cell: Hashable | None


@dataclass
class Ledger:
    """The entries, in the order in which their cells first added any."""

    _by_cell: dict[Hashable | None, list[Entry]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Entry]:
        for entries in self._by_cell.values():
            yield from entries

    def forget(self, cell: Hashable) -> None:
        """Drop what a cell added, since it runs again."""
        self._by_cell.get(cell, []).clear()

    def up_to(self, cell: Hashable | None) -> "Ledger":
        """Leave out the entries of later cells, which may be from an earlier run."""
        self._by_cell.setdefault(cell, [])
        keys = list(self._by_cell)
        return Ledger({key: self._by_cell[key] for key in keys[: keys.index(cell) + 1]})

    def record(self, result: Any, name: str | None, cell: Hashable | None) -> Entry:
        """Enter a result under `name`, or else under its series. One that is there already keeps its entry."""
        kind = section_of(result)
        others = {entry.name: entry for entry in self if entry.kind is kind}
        name = name or self._series_of(result)
        if name not in others or others[name].result is not result:
            name = unused(name, others, "{} ({})")
        entry = Entry(kind, name, result, cell)
        self._by_cell.setdefault(cell, []).append(entry)
        return entry

    def results(self, kind: type[Section]) -> dict[str, Any]:
        """Return the results of one kind, by series."""
        return {entry.name: entry.result for entry in self if entry.kind is kind}

    def sections(self, nouns: Nouns) -> list[Section]:
        """Return a section for each kind, with all its results."""
        return [kind(self.results(kind), nouns) for kind in dict.fromkeys(entry.kind for entry in self)]

    def _series_of(self, result: Any) -> str:
        """Find a result's series among the entries. One that cannot tell its series belongs to the latest."""
        known = [entry for entry in self if source_of(entry.result)]
        source = source_of(result)
        if not source:
            return known[-1].name if known else UNNAMED
        for entry in known:
            if source_of(entry.result) == source:
                return entry.name
        return unused(UNNAMED if not known else "Another series", {entry.name: entry for entry in known}, "{} ({})")


def section_of(result: Any) -> type[Section]:
    """Return the class that presents a result."""
    if not hasattr(result, "_SECTION"):
        raise KofmError(
            f"report.add takes a series, a result of this package, or a dictionary of them; got a "
            f"{type(result).__name__}. Show a table or a figure of your own with report.show(name, ...)."
        )
    return _section_for(result._SECTION, type(result).__name__)


@cache
def _section_for(path: str, result: str) -> type[Section]:
    """Give each class that leaves it to the plain `Section` a kind of its own, so that no two share a table."""
    kind = resolve_name(path)
    return type(f"{result}Section", (kind,), {}) if kind is Section else kind


def source_of(result: Any) -> str:
    """Return the fingerprint of the series behind a result, if it has one."""
    return getattr(result, "_source", "")


def unused(name: str, taken: Mapping[str, object], pattern: str) -> str:
    """Give a name a number, if it is taken."""
    if name not in taken:
        return name
    return next(numbered for number in count(2) if (numbered := pattern.format(name, number)) not in taken)

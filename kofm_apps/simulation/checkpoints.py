"""The finished replications of a case, kept in one JSON file with the versions that made them."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from data_loaders._base.atomic import write_whole
from kofm_apps.simulation._designs import described
from kofm_apps.simulation._versions import UNRECORDED
from kofm_apps.simulation.cases import Case, Parts, Rows, joined

CHECKPOINT_FORMAT = 1


@dataclass(frozen=True)
class Checkpoints:
    """A folder of checkpoints for one seed; with no folder, nothing is kept."""

    folder: Path | None
    seed: int

    def read(self, case: Case) -> Rows:
        """Return the whole and current records of replications 0, 1, ...; none if the file is absent or damaged."""
        return joined(self.read_parts(case))

    def read_parts(self, case: Case) -> Parts:
        """Return each computation's columns, with no rows where another version of it made them."""
        nothing: Parts = {part: [] for part in case.parts}
        if self.folder is None:
            return nothing
        try:
            stored = json.loads((self.folder / self._name(case)).read_bytes())
            if stored["sha256"] != _checksum(stored["rows"]):
                return nothing
            made_by = dict(stored.get("versions", UNRECORDED))
            current = [part for part in case.parts if case.versions([part]).items() <= made_by.items()]
            return nothing | {part: _columns(stored["rows"], stored["columns"], case.parts[part]) for part in current}
        except (OSError, ValueError, LookupError, TypeError):
            return nothing

    def write(self, case: Case, rows: Rows) -> None:
        """Store whole records."""
        self.write_parts(case, {part: _columns(rows, case.columns, names) for part, names in case.parts.items()})

    def write_parts(self, case: Case, parts: Mapping[str, Rows]) -> None:
        """Store each computation's columns, unless an earlier or a concurrent run has stored these and more."""
        if self.folder is None:
            return
        kept = self.read_parts(case)
        news = {part: rows for part, rows in parts.items() if kept[part][: len(rows)] != rows}
        if not news:
            return
        rows = _padded(case, kept | news)
        content = {
            "format_version": CHECKPOINT_FORMAT,
            "case": described(case),
            "seed": self.seed,
            "versions": case.versions(list(case.parts)),
            "columns": case.columns,
            "sha256": _checksum(rows),
            "rows": rows,
        }
        write_whole(self.folder / self._name(case), json.dumps(content).encode())

    def _name(self, case: Case) -> str:
        return f"v{CHECKPOINT_FORMAT}_{case.key}_{self.seed}.json"


def can_keep(folder: Path) -> bool:
    """Tell whether a folder can be written to, or made."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _columns(rows: Rows, columns: list[str], wanted: list[str]) -> Rows:
    """Pick columns by name, down to the first replication that lacks them."""
    positions = [columns.index(name) for name in wanted]
    picked = ([row[position] for position in positions] for row in rows)
    return list(takewhile(lambda row: None not in row, picked))


def _padded(case: Case, parts: Parts) -> list[list[float | None]]:
    """Put the parts side by side, with ``None`` where one has fewer replications than another."""
    rows: list[list[float | None]] = [[] for _ in range(max(map(len, parts.values())))]
    for part, names in case.parts.items():
        for number, row in enumerate(rows):
            if number < len(parts[part]):
                row.extend(parts[part][number])
            else:
                row.extend([None] * len(names))
    return rows


def _checksum(rows: Sequence[Sequence[float | None]]) -> str:
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()

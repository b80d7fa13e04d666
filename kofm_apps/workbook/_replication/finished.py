"""The files of a finished run or sweep: which there are, which were edited, and how two runs' tables differ."""

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from kofm_apps.errors import KofmError
from kofm_apps.exhibits.filing import RESULTS_FORMAT
from kofm_apps.workbook._execution.values import native
from kofm_apps.workbook.changes import changed_values
from kofm_apps.workbook.manifest import MANIFEST, read_manifest
from kofm_apps.workbook.publish import _restore
from kofm_apps.workbook.runner import Run
from kofm_apps.workbook.sweep_index import _is_sweep


def read_run(folder: Path) -> Run:
    """Read a run's manifest and results."""
    _restore(folder)
    manifest = read_manifest(folder)
    try:
        results = json.loads((folder / "results.json").read_text(encoding="utf-8-sig"))
        later = results["format_version"] > RESULTS_FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise KofmError(f"There is nothing to compare with: cannot read results.json in {folder} ({error}).") from None
    if later:
        raise KofmError(f"results.json in {folder} is from a later kofm-apps. Upgrade to read it.")
    return Run(folder, results, manifest)


def read_sweep(folder: Path) -> tuple[list[Run], int] | None:
    """Return the finished runs that a sweep's index lists, and how many others it has. None if this is no sweep."""
    if (folder / MANIFEST).exists() or not _is_sweep(folder):
        return None
    page = (folder / "index.html").read_text(encoding="utf-8")
    names = [unquote(name) for name in re.findall(r'<a href="([^"/]+)/report\.html">', page)]
    if not names:
        raise KofmError(f"No run of the sweep in {folder} has finished. Run the sweep first.")
    return [read_run(folder / native(name)) for name in names], page.count("<tbody>") - len(names)


def edited_files(run: Run) -> dict[str, str]:
    """Say of each file that is not as the run wrote it, whether it was "edited" or "removed"."""
    changed = {}
    for name in run.manifest["outputs"]:
        path = run.folder / native(name)
        recorded = run.manifest.get("checksums", {}).get(name)
        if not path.is_file():
            changed[name] = "removed"
        elif recorded is not None and recorded not in _checksums(path):
            changed[name] = "edited"
    return changed


def tables_of(manifest: Mapping[str, Any]) -> list[str]:
    """List a run's CSV tables."""
    return [name for name in manifest["outputs"] if name.startswith("tables/") and name.endswith(".csv")]


def changed_cells(first: Run, second: Run, name: str) -> Iterator[str]:
    """Describe the cells in which a table of two runs differs."""
    if name not in second.manifest["outputs"]:
        yield f"{name}: not made again"
        return
    before, after = (_cells(run.folder / native(name)) for run in (first, second))
    yield from changed_values(before, after, name)


def _checksums(path: Path) -> list[str]:
    """Return a file's checksum, and that before git on Windows gave it other line ends."""
    content = path.read_bytes()
    return [hashlib.sha256(each).hexdigest() for each in (content, content.replace(b"\r\n", b"\n"))]


def _cells(path: Path) -> dict[str, object]:
    head, *rows = [*csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig", errors="replace")))] or [[]]
    cells: dict[str, object] = {"headings": ", ".join(head)}
    for number, row in enumerate(rows, 1):
        for column, (heading, text) in enumerate(zip(head, row, strict=False), 1):
            name = heading if head.count(heading) == 1 else f"column {column}"
            cells[f"row {number}, {name}"] = _value(text)
    return cells


def _value(text: str) -> object:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if number == number else text

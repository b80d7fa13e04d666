"""Notebooks with their parameters filled in, for students to work on."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from data_loaders._base.atomic import write_whole
from kofm_apps.errors import KofmError, ParameterError
from kofm_apps.workbook._execution.defaults import assignments, parameters_cell_of
from kofm_apps.workbook._execution.values import native, source_like, utf8
from kofm_apps.workbook.catalog import Notebook
from kofm_apps.workbook.manifest import map_paths

FIRST = ".kofm/first"
"""In a handout's folder, it names the notebook that ``kofm lab`` opens."""


def hand_out(notebook: Notebook, rows: Mapping[str, Mapping[str, Any]], folder: Path) -> list[str]:
    """Give each row a folder with its notebook, and the files that its parameters name. Return the edited files."""
    resolved = {name: (notebook.resolve(given), given) for name, given in rows.items()}
    edited = []
    for name, (values, given) in resolved.items():
        files = {FIRST: utf8(notebook.path.name)}
        own = _with_files_beside(notebook, {key: values[key] for key in given}, files)
        files[notebook.path.name] = filled_in(notebook, own)
        edited += [f"{name}/{file}" for file in hand_over(files, folder / native(name))[1] if file != FIRST]
    return edited


def filled_in(notebook: Notebook, values: Mapping[str, Any]) -> bytes:
    """Return a notebook with other defaults. Its comments stay, and no output does."""
    content = json.loads(notebook.path.read_text(encoding="utf-8-sig"))
    for cell in content["cells"]:
        if cell["cell_type"] == "code":
            cell |= {"outputs": [], "execution_count": None}
    if values:
        content["cells"] = [c for c in content["cells"] if "injected-parameters" not in c["metadata"].get("tags", [])]
        cell = parameters_cell_of(content)
        lines = "".join(cell["source"]).encode().split(b"\n")
        for each in reversed(assignments(content)):
            if each.name in values:
                first, last = each.node.lineno - 1, (each.node.end_lineno or 1) - 1
                written = utf8(source_like(values[each.name], each.kind))
                line = lines[first][: each.node.col_offset] + written + lines[last][each.node.end_col_offset :]
                lines[first : last + 1] = [line]
        cell["source"] = b"\n".join(lines).decode().splitlines(keepends=True)
    return utf8(json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def hand_over(
    files: Mapping[str, bytes], folder: Path, replaceable: Mapping[str, bytes] | None = None
) -> tuple[list[str], list[str]]:
    """Write the files that a folder lacks, or has as in `replaceable`. Return their names, and those of edited ones."""
    copied, edited = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            target = folder / name
            there = target.read_bytes() if target.is_file() else None
            if there == content:
                continue
            if not os.path.lexists(target) or (there is not None and there == (replaceable or {}).get(name)):
                write_whole(target, content)
                copied.append(name)
            else:
                edited.append(name)
    except OSError as error:
        raise KofmError(f"Cannot copy the notebooks to {folder} ({error}). Choose another folder.") from None
    return copied, edited


def _with_files_beside(notebook: Notebook, values: Mapping[str, Any], files: dict[str, bytes]) -> dict[str, Any]:
    """Add each file or folder that the values name to `files`, and name it from there."""

    def take(path: Path) -> str:
        found = [path] if path.is_file() else [file for file in sorted(path.rglob("*")) if file.is_file()]
        if not found:
            raise ParameterError(f"There is no file or folder {path} to hand out. Check the path.")
        for file in found:
            name = (Path(path.name) / file.relative_to(path)).as_posix()
            if files.setdefault(name, file.read_bytes()) != file.read_bytes():
                raise ParameterError(f"One row names two files that are called {name}. Rename one.")
        return path.name

    return map_paths(notebook, values, take)

"""manifest.json: what a run was given, what it read, and what it wrote."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from data_loaders._base.atomic import write_whole
from kofm_apps.errors import KofmError
from kofm_apps.workbook._execution.values import native, utf8
from kofm_apps.workbook.catalog import Notebook

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
_KEYS = {"format_version": int, "notebook": str, "parameters": dict, "inputs": list, "versions": dict, "outputs": list}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read and check the manifest of a finished run."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise KofmError(f"{folder} is not the folder of a finished run: cannot read {MANIFEST} ({error}).") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > MANIFEST_FORMAT:
        raise KofmError(f"{path} has format {version}, from a later kofm-apps. Upgrade to read it.")
    whole = version is not None and all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items())
    if not whole or not all(map(_is_record, manifest["inputs"])):
        raise KofmError(f"{path} is not a manifest of kofm-apps, or is damaged.")
    return manifest


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    """Write JSON that is the same on every system."""
    write_whole(path, utf8(json.dumps(data, indent=1, ensure_ascii=False) + "\n"))


def relative_path(path: Path, out: Path) -> str:
    """Write a path as seen from `out`, or as a bare name if the way there would spell out a personal folder."""
    path, out = path.resolve(), out.resolve()
    shared = next((parent for parent in (path, *path.parents) if out.is_relative_to(parent)), None)
    home = Path.home().resolve()
    if shared is None or shared == shared.parent or (path.is_relative_to(home) and not out.is_relative_to(home)):
        return path.name
    return Path(os.path.relpath(path, out)).as_posix()


def portable(notebook: Notebook, parameters: Mapping[str, Any], out: Path) -> dict[str, Any]:
    """Return the parameters as a manifest in `out` holds them."""
    return map_paths(notebook, parameters, lambda path: relative_path(path, out))


def paths_in(notebook: Notebook, parameters: Mapping[str, Any], base: Path = Path()) -> list[Path]:
    """List the paths among some parameters, starting from `base`."""
    found = []

    def collect(path: Path) -> str:
        found.append(base / path)
        return ""

    map_paths(notebook, parameters, collect, base)
    return found


def map_paths(
    notebook: Notebook, parameters: Mapping[str, Any], change: Callable[[Path], str], base: Path = Path()
) -> dict[str, Any]:
    """Rewrite the parameters that are paths from `base`, and leave library names and other values as they are."""

    def rewrite(value: object) -> object:
        if isinstance(value, list | tuple):
            return type(value)(rewrite(item) for item in value)
        if isinstance(value, str) and value and is_path(native(value)):
            return change(Path(os.path.expanduser(native(value))))  # noqa: PTH111
        return value

    def is_path(value: str) -> bool:
        spelt_as_path = Path(value).name != value or bool(Path(value).suffix)
        exists = os.path.exists(base / os.path.expanduser(value))  # noqa: PTH110, PTH111
        if notebook.shipped:
            return spelt_as_path or (exists and value not in ("french", "nyse"))
        return spelt_as_path and exists and bool(value.strip("./\\"))

    files = notebook.files if notebook.shipped else parameters
    return {name: rewrite(value) if name in files else value for name, value in parameters.items()}


def _is_record(record: object) -> bool:
    keys = ("parameter", "source", "origin", "sha256")
    return isinstance(record, dict) and all(isinstance(record.get(key), str) for key in keys)

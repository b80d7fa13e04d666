"""manifest.json: what a run was given, what it read, and what it wrote."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from kofm_apps.errors import KofmError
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
    if version is None or not all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items()):
        raise KofmError(f"{path} is not a manifest of kofm-apps, or is damaged.")
    return manifest


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    """Write JSON that is the same on every system."""
    path.write_bytes((json.dumps(data, indent=1, ensure_ascii=False) + "\n").encode())


def relative_path(path: Path, out: Path) -> str:
    """Write a path as seen from `out`, or as a bare name if the way there would spell out a personal folder."""
    path, out = path.resolve(), out.resolve()
    shared = next((parent for parent in (path, *path.parents) if out.is_relative_to(parent)), None)
    home = Path.home().resolve()
    if shared is None or shared == shared.parent or (path.is_relative_to(home) and not out.is_relative_to(home)):
        return path.name
    return Path(os.path.relpath(path, out)).as_posix()


def map_paths(notebook: Notebook, parameters: Mapping[str, Any], change: Callable[[Path], str]) -> dict[str, Any]:
    """Rewrite the parameters that are paths, and leave library names and other values as they are."""

    def rewrite(value: Any) -> Any:
        if isinstance(value, list):
            return [rewrite(item) for item in value]
        return change(Path(value)) if is_path(value) else value

    def is_path(value: Any) -> bool:
        if not isinstance(value, str) or not value:
            return False
        spelt_as_path = Path(value).name != value or bool(Path(value).suffix)
        if notebook.shipped:
            return spelt_as_path or (value not in ("french", "nyse") and os.path.exists(value))  # noqa: PTH110
        return spelt_as_path and os.path.exists(value)  # noqa: PTH110

    files = notebook.files if notebook.shipped else parameters
    return {name: rewrite(value) if name in files else value for name, value in parameters.items()}

"""What a notebook reads: noted in its kernel as it happens, and listed when it has finished."""

import json
import os
import sys
from contextlib import suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from data_loaders._base.origins import announce, checksum, provenance
from kofm_apps.workbook._execution.values import readable

LOG = "reading"
"""Each process of a run adds its number to this name, in the run's scratch folder."""
READING = "reading.json"
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_CREAT
_NOT_THE_USERS = {"AppData", "Library", "site-packages", "dist-packages"}
_PACKAGES = [Path(__file__).parents[3] / name for name in ("kofm_apps", "data_loaders")]


def watch_files(scratch: Path) -> None:
    """Note the user's files that Python opens from now on: those under the working folder, or named from it."""
    working = Path.cwd()
    others = [scratch, *_PACKAGES, *(Path(prefix) for prefix in (sys.prefix, sys.base_prefix))]
    others = [folder for folder in others if not working.is_relative_to(folder)]
    seen: set[tuple[str, Path]] = set()

    def note(event: str, name: object) -> None:
        if not isinstance(name, str | bytes | os.PathLike):
            return
        given = Path(os.fsdecode(name))
        path = _normal(given)
        if given.is_absolute() and not _is_in_view(path, working):
            return
        if (event, path) not in seen and not any(map(path.is_relative_to, others)):
            seen.add((event, path))
            announce(path, event)

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.rename", "os.listdir", "os.scandir"):
            return
        with suppress(OSError, ValueError):  # an error here would be raised in the user's code
            if event == "open":
                note("written" if arguments[2] & _WRITING else "opened", arguments[0])
            elif event == "os.rename":
                note("written", arguments[1])
            elif "importlib" not in sys._getframe(1).f_code.co_filename:
                note("listed", arguments[0] or ".")

    sys.addaudithook(hear)


def what_was_read(scratch: Path) -> dict[str, list[Any]]:
    """Return the ``inputs``, each with its ``file`` if it has one, the folders ``listed`` and the files ``written``.

    A file that the notebook wrote before it read it is no input.
    """
    records = []
    events: dict[Path, list[str]] = {}
    for log in sorted(scratch.glob(f"{LOG}.*"), key=lambda log: int(log.suffix[1:])):
        for line in log.read_bytes().splitlines():
            with suppress(ValueError):  # a worker that was killed may have left half a line
                event, what = json.loads(line)
                if event == "record":
                    records.append(what)
                else:
                    events.setdefault(_source_file(_normal(Path(what)), event), []).append(event)
    written = [path for path, each in events.items() if each[0] == "written"]
    loaded = [path for path, each in events.items() if "loaded" in each]
    inputs = []
    for record in {json.dumps(each): each for each in records}.values():
        files = _files_of(record, loaded)
        inputs += [record | {"file": str(file)} for file in files if file not in written]
        if not files:
            inputs.append(record)
    for path, each in events.items():
        if each[0] == "opened" and not {"loaded", "written"} & set(each):
            with suppress(OSError):
                if path.is_file():
                    inputs.append(provenance(readable(path.name), checksum(path)) | {"file": str(path)})
    listed = [path for path, each in events.items() if "listed" in each]
    return {"inputs": inputs, "listed": list(map(str, listed)), "written": list(map(str, written))}


def _files_of(record: dict[str, Any], loaded: list[Path]) -> list[Path]:
    if record["origin"] in ("download", "package", "frame"):
        return []
    namesakes = [path for path in loaded if path.name == record["source"]]
    if len(namesakes) < 2:
        return namesakes
    return [path for path in namesakes if path.is_file() and checksum(path) == record["sha256"]]


def _source_file(path: Path, event: str) -> Path:
    """Take the reading of a compiled module for that of its source."""
    if event == "opened" and path.suffix == ".pyc":
        with suppress(ValueError):
            return Path(source_from_cache(str(path)))
    return path


def _is_in_view(path: Path, working: Path) -> bool:
    """Tell a user's file from the settings and fonts that libraries keep under a home folder."""
    if working == working.parent or not path.is_relative_to(working):
        return False
    return not any(part.startswith(".") or part in _NOT_THE_USERS for part in path.relative_to(working).parts)


def _normal(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100  # links stay as the notebook names them

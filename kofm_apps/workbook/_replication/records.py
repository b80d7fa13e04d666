"""A manifest's record of a run's inputs, and whether it still holds.

Beside a loader's keys, a record may have ``path``, which is where the notebook found the file, from its working folder
(None if that would spell out a personal folder), and ``within``, its place in a folder that a parameter names.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from data_loaders._base.cache import cache_root, newest_vintage
from data_loaders._base.origins import checksum
from kofm_apps.studies.shared.definition import Inputs
from kofm_apps.workbook._execution.values import for_manifest, native, readable
from kofm_apps.workbook._inputs import Record, cached_vintages, file_record
from kofm_apps.workbook._terminal import say
from kofm_apps.workbook.catalog import Notebook
from kofm_apps.workbook.manifest import MANIFEST, paths_in

NOTEBOOK_INPUT = "(notebook)"
READ = "(read)"
"""These stand for the parameter, where the file is a user's own notebook, and where no parameter names it."""
NOT_FILES = ("download", "package", "frame")
_MOST_IN_A_FOLDER = 5_000


def key_of(record: Record) -> tuple[str, str, str]:
    """Return what tells one input from another. A file that a parameter names may be renamed."""
    place = record.get("within") or (record["source"] if record["parameter"] == READ else "")
    return record["parameter"], place, record["sha256"]


def named_inputs(notebook: Notebook, values: Mapping[str, Any], working: Path) -> Inputs:
    """Record a user's notebook, and what its parameters name. Until a manifest is written, each has its ``file``."""
    if notebook.shipped:
        return []
    itself = file_record(NOTEBOOK_INPUT, notebook.path) | {"file": str(notebook.path)}
    return [itself, *named_files(notebook, values, working)]


def named_files(notebook: Notebook, values: Mapping[str, Any], working: Path) -> Inputs:
    """Record each file that a parameter names, or that is in a folder which one names."""
    records = []
    for name, value in values.items():
        paths = _named_paths(notebook, value, working)
        for path in paths:
            place = _normal(working / path)
            for file in _files_in(place) if place.is_dir() else [place]:
                with suppress(OSError):
                    record = file_record(name, file) | {"file": str(file)}
                    record["path"] = seen_from(working, file) if _are_relative(paths, working) else None
                    if file != place:
                        record["within"] = readable(file.relative_to(place.parent).as_posix())
                    records.append(record)
    return records


def all_inputs(named: Inputs, declared: Inputs, reading: Mapping[str, Any], working: Path, *, shipped: bool) -> Inputs:
    """Join what the parameters name, what the notebook declared to its `Report`, and what it was seen to read."""
    named = [each for each in named if each["file"] not in reading["written"]]
    records = {key_of(each): each for each in [*named, *declared]}
    records |= {key_of(each): each | records[key_of(each)] for each in named}
    files = {each["file"] for each in named}
    for read in reading["inputs"]:
        same = [each for each in records.values() if each["sha256"] == read["sha256"] and "file" not in each]
        is_ours = "file" in read and Path(read["file"]).is_relative_to(cache_root())
        if read.get("file") in files or is_ours or (shipped and (same or read["origin"] == "frame")):
            continue
        if "file" in read:
            read = read | {"path": seen_from(working, Path(read["file"]))}
        if same:
            same[0].update(read | same[0])
        else:
            records[READ, read.get("file", read["source"]), read["sha256"]] = {"parameter": READ} | read
    return list(records.values())


def surroundings(
    notebook: Notebook, values: Mapping[str, Any], inputs: Inputs, reading: Mapping[str, Any], working: Path, out: Path
) -> dict[str, Any]:
    """Return what a rerun of a user's notebook needs to know of where it ran."""
    paths = {name: _named_paths(notebook, value, working) for name, value in values.items()}
    given = for_manifest(values)["parameters"]
    holding = {Path(each["file"]).parent for each in inputs if "file" in each and each.get("path")}
    listed = [seen_from(working, folder) for folder in map(Path, reading["listed"]) if folder in holding]
    written = [seen_from(working, Path(file)) for file in reading["written"] if "__pycache__" not in file]
    return {
        "folder": seen_from(out.resolve(), working.resolve()),
        "paths": {name: given[name] if _are_relative(each, working) else None for name, each in paths.items() if each},
        "listed": {name: _listing(working, name, inputs) for name in listed if name},
        "written": [name for name in written if name],
    }


def still_hold(manifest: Mapping[str, Any], now: Inputs, *, shipped: bool) -> bool:
    """Tell whether a run in this working folder would read what an earlier one did. `now` is what a check found."""
    before = manifest["inputs"]
    working = Path.cwd()
    if shipped:
        checksums = {each["sha256"] for each in now}
        declared = {each["sha256"] for each in before if each["parameter"] != READ and each["origin"] != "package"}
        others = [each for each in before if each["sha256"] not in checksums]
        return declared <= checksums <= {each["sha256"] for each in before} and all(map(_is_unchanged, others))
    if "working" not in manifest:
        return False
    written = {str(_normal(working / native(name))) for name in manifest["working"]["written"]}
    keys = {key_of(each) for each in now if each["file"] not in written}
    others = [each for each in before if key_of(each) not in keys]
    listed = manifest["working"]["listed"]
    return (
        keys <= set(map(key_of, before))
        and all(map(_is_unchanged, others))
        and all(_listing(working, name, before) == digest for name, digest in listed.items())
    )


def seen_from(base: Path, path: Path) -> str | None:
    """Write the way from a folder to a path, unless it would spell out a personal folder."""
    base, path = _normal(base), _normal(path)
    shared = next((parent for parent in (path, *path.parents) if base.is_relative_to(parent)), None)
    home = Path.home()
    enters_home = path.is_relative_to(home) and not base.is_relative_to(home)
    if shared is None or shared == shared.parent or enters_home:
        return None
    return readable(Path(os.path.relpath(path, base)).as_posix())


def _is_unchanged(record: Record) -> bool:
    if record["origin"] == "download":
        return all(newest_vintage(path.parent) == path for path in cached_vintages(record))
    if "path" not in record:
        return record["parameter"] != READ or record["origin"] in NOT_FILES
    if record["path"] is None:
        return False
    try:
        return checksum(Path(native(record["path"]))) == record["sha256"]
    except OSError:
        return False


def _listing(working: Path, name: str, inputs: Sequence[Record]) -> str:
    """Digest the names of those files in a folder that are of the same kinds as the inputs."""
    suffixes = {Path(each["source"]).suffix for each in inputs if each.get("path")}
    names = sorted(path.name for path in (working / native(name)).glob("*") if path.suffix in suffixes)
    return hashlib.sha256(os.fsencode("/".join(names))).hexdigest()[:16]


def _named_paths(notebook: Notebook, value: object, working: Path) -> list[Path]:
    """List the files and folders that a value names, as it names them. A folder may be a bare word."""
    if isinstance(value, list | tuple):
        return [path for item in value for path in _named_paths(notebook, item, working)]
    if not isinstance(value, str) or not value.strip("./\\ "):
        return []
    path = Path(os.path.expanduser(native(value)))  # noqa: PTH111
    is_named = paths_in(notebook, {"": value}, working) or os.path.isdir(working / path)  # noqa: PTH112
    return [path] if is_named else []


def _are_relative(paths: list[Path], working: Path) -> bool:
    return all(not path.is_absolute() and seen_from(working, working / path) for path in paths)


def _files_in(folder: Path) -> list[Path]:
    files = list(islice(_walk(folder), _MOST_IN_A_FOLDER + 1))
    if len(files) <= _MOST_IN_A_FOLDER:
        return files
    say(f"Warning: {folder.name} has over {_MOST_IN_A_FOLDER:,} files, so only those that are read count as inputs.")
    return []


def _walk(folder: Path) -> Iterator[Path]:
    """Yield a folder's files at any depth, without hidden ones and the results of runs and sweeps."""
    for place, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if _is_data(name) and not _holds_results(Path(place, name)))
        files = (Path(place, name) for name in sorted(names) if _is_data(name))
        yield from filter(Path.is_file, files)


def _is_data(name: str) -> bool:
    return not name.startswith((".", "~$")) and name not in ("__pycache__", "Thumbs.db", "desktop.ini")


def _holds_results(folder: Path) -> bool:
    pairs = [(MANIFEST, "report.html"), ("index.csv", "index.html")]
    return any(all(os.path.exists(folder / name) for name in pair) for pair in pairs)  # noqa: PTH110


def _normal(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100

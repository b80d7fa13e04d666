"""The notebook and the parameters of a finished run, with its inputs where they are now."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from data_loaders._base.cache import LAYOUT
from kofm_apps.errors import KofmError
from kofm_apps.workbook._execution.values import from_manifest, native, source_of
from kofm_apps.workbook._inputs import Finder, Record, link, under_recorded_name
from kofm_apps.workbook._replication.records import NOT_FILES, NOTEBOOK_INPUT
from kofm_apps.workbook.catalog import NOTEBOOKS, Notebook, find_notebook
from kofm_apps.workbook.manifest import paths_in


@dataclass(frozen=True)
class Setting:
    """How to run again: the parameters as the notebook gets them and as they are recorded, and where it runs."""

    given: dict[str, Any]
    recorded: dict[str, Any] = field(default_factory=dict)
    working: Path | None = None
    environment: dict[str, str] = field(default_factory=dict)


def notebook_of(manifest: Mapping[str, Any], folder: Path, finder: Finder) -> Notebook:
    """Return the shipped notebook, or the user's own, or else the copy of it that the run saved."""
    name = manifest["notebook"]
    if name in NOTEBOOKS:
        return NOTEBOOKS[name]
    records = [each for each in manifest["inputs"] if each["parameter"] == NOTEBOOK_INPUT]
    found = finder.find(records[0], [folder / native(name)]) if records else None
    return replace(find_notebook(found or folder / "notebook.ipynb"), name=Path(name).stem)


def relocate(notebook: Notebook, manifest: Mapping[str, Any], folder: Path, finder: Finder, scratch: Path) -> Setting:
    """Find the inputs. Those that are not where the notebook will look are linked into `scratch`."""
    if "working" in manifest:
        setting = _as_it_ran(notebook, manifest, folder, finder, scratch)
    else:
        setting = _by_parameter(notebook, manifest, folder, finder, scratch)
    if notebook.shipped:
        return setting
    defaults = notebook.resolve(None)
    given = {k: value for k, value in setting.given.items() if source_of(value) != source_of(defaults.get(k, ...))}
    return replace(setting, given=given)


def places_of(record: Record, notebook: Notebook, manifest: Mapping[str, Any], folder: Path) -> list[Path]:
    """List where the manifest says that an input is."""
    if record.get("path") and "working" in manifest:
        return [root / native(record["path"]) for root in _roots(notebook, manifest, folder)]
    named = paths_in(notebook, manifest["parameters"], folder)
    if "within" in record:
        return [place.parent / native(record["within"]) for place in named]
    return named


def not_found(lost: list[Record]) -> KofmError:
    """Return the error for inputs that are nowhere."""
    more = f" and {len(lost) - 1} more files" if len(lost) > 1 else ""
    return KofmError(
        f"Cannot find the input {lost[0]['source']} (SHA-256 {lost[0]['sha256'][:12]}...){more}. "
        "Give the folder that holds the data with --data FOLDER."
    )


def _as_it_ran(notebook: Notebook, manifest: Mapping[str, Any], folder: Path, finder: Finder, scratch: Path) -> Setting:
    """Give a user's notebook a working folder in which each file is where it was."""
    inputs = manifest["inputs"]
    given = from_manifest(manifest)
    for name, value in manifest["working"]["paths"].items():
        if value is None:
            records = [each for each in inputs if each["parameter"] == name and "path" in each]
            given[name] = _moved(given[name], records, folder, finder, scratch)
        else:
            given[name] = type(given[name])(value)
    placed = {each["path"]: each for each in inputs if each.get("path")}
    working = None
    if placed or any(manifest["working"]["paths"].values()):
        working = _tree(placed, _roots(notebook, manifest, folder), finder, scratch / "working")
        for name in manifest["working"]["written"]:
            parent = Path(os.path.normpath(working / native(name))).parent
            if parent.is_relative_to(scratch):
                parent.mkdir(parents=True, exist_ok=True)
    return Setting(given, {}, working, _same_vintages(inputs, finder, scratch / "cache"))


def _roots(notebook: Notebook, manifest: Mapping[str, Any], folder: Path) -> list[Path]:
    recorded = manifest["working"]["folder"]
    roots = [] if recorded is None else [folder / native(recorded)]
    return [root.resolve() for root in (*roots, notebook.path.parent, Path()) if root.is_dir()]


def _moved(value: object, records: list[Record], folder: Path, finder: Finder, scratch: Path) -> object:
    """Rewrite a parameter's files and folders, which the manifest gives as seen from the run's folder."""
    if isinstance(value, list | tuple):
        return type(value)(_moved(item, records, folder, finder, scratch) for item in value)
    if not isinstance(value, str):
        return value
    place = Path(os.path.normpath(folder / native(value)))
    placed = {each.get("within", each["source"]): each for each in records}
    placed = {name: each for name, each in placed.items() if native(name).split("/")[0] == place.name}
    if not placed:
        return str(place) if value.startswith("..") else value
    apart = scratch / f"moved-{len(list(scratch.iterdir()))}"
    return str(_tree(placed, [place.parent], finder, apart) / place.name)


def _tree(placed: Mapping[str, Record], roots: list[Path], finder: Finder, scratch: Path) -> Path:
    """Return a folder with each record's file at its place: one of `roots` if that will do, or else one of links."""
    root = max(roots, key=lambda root: sum((root / native(name)).is_file() for name in placed))
    found = {name: finder.find(record, [root / native(name)]) for name, record in placed.items()}
    lost = [
        record
        for name, record in placed.items()
        if found[name] is None and not ("within" in record and (root / native(name)).parent.is_dir())
    ]  # a file that has left its folder is a change, and no error
    if lost:
        raise not_found(lost)
    files = {native(name): file for name, file in found.items() if file is not None}
    if all((root / name).is_file() and file.samefile(root / name) for name, file in files.items()):
        return root
    depth = max(Path(name).parts.count("..") for name in files)
    root = scratch.joinpath(*["in"] * depth)
    root.mkdir(parents=True)
    for name, file in files.items():
        place = Path(os.path.normpath(root / name))
        if not place.is_relative_to(scratch):
            raise KofmError(f"The manifest is damaged: {name} is no place for an input.")
        link(file, place)
    return root


def _same_vintages(inputs: list[Record], finder: Finder, cache: Path) -> dict[str, str]:
    """Give the notebook a cache with just the vintages that it downloaded, if all of them are at hand."""
    downloads = [each for each in inputs if each["origin"] == "download"]
    found = [finder.find(each) for each in downloads]
    vintages = [
        path for path, each in zip(found, downloads, strict=True) if path and path.stem.endswith(each["sha256"][:12])
    ]
    if not downloads or len(vintages) < len(downloads):
        return {}
    for path in vintages:
        link(path, cache.joinpath(LAYOUT, *path.absolute().parts[-3:]))
    return {"KOFM_CACHE": str(cache)}


def _by_parameter(
    notebook: Notebook, manifest: Mapping[str, Any], folder: Path, finder: Finder, scratch: Path
) -> Setting:
    """Point each parameter at the files that were read for it."""
    given = from_manifest(manifest)
    if not notebook.shipped:
        given |= {k: str((folder / v).resolve()) for k, v in given.items() if _is_folder(v, folder)}
    elif "scheduler" in given:
        given["scheduler"] = None
    recorded = dict(given)
    places = paths_in(notebook, manifest["parameters"], folder)
    for parameter in [name for name in notebook.parameters() if name in {r["parameter"] for r in manifest["inputs"]}]:
        records = [each for each in manifest["inputs"] if each["parameter"] == parameter]
        if any(each["origin"] == "package" for each in records):
            continue  # it comes with a package, under its name
        found = _found(records, finder, places)
        if len(found) < len(records):
            continue  # the loaders download it again, and a new vintage is then listed as a change
        staged = [str(under_recorded_name(path, each, scratch)) for path, each in zip(found, records, strict=True)]
        several = len(found) > 1 or isinstance(given.get(parameter), list)
        given[parameter] = staged if several else staged[0]
        named = paths_in(notebook, {parameter: recorded.get(parameter)}, folder)
        if named or records[0]["origin"] == "file":  # a library name stays a name
            recorded[parameter] = list(map(str, found)) if several else str(found[0])
    return Setting(given, recorded)


def _is_folder(value: object, base: Path) -> bool:
    return isinstance(value, str) and value.startswith("..") and (base / value).is_dir()


def _found(records: list[Record], finder: Finder, places: list[Path]) -> list[Path]:
    paths = [finder.find(each, places) for each in records]
    lost = [each for each, path in zip(records, paths, strict=True) if path is None and each["origin"] not in NOT_FILES]
    if lost:
        raise not_found(lost)
    here = Path.cwd()
    resolved = (path.parent.resolve() / path.name for path in paths if path is not None)
    return [path.relative_to(here) if path.is_relative_to(here) and path.suffix else path for path in resolved]

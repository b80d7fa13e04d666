"""A finished run or sweep as one archive for a journal."""

import hashlib
import json
import re
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat

from data_loaders._base.atomic import partial_file
from data_loaders._base.cache import cache_folder
from data_loaders._base.origins import checksum
from kofm_apps import __version__
from kofm_apps._words import listing
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.filing import software as installed_software
from kofm_apps.workbook import kernel
from kofm_apps.workbook._classroom.handouts import filled_in
from kofm_apps.workbook._classroom.sheet import SHEET
from kofm_apps.workbook._execution.values import for_manifest, from_manifest, native, utf8
from kofm_apps.workbook._inputs import Finder, Record
from kofm_apps.workbook._pages.pdf import PDF
from kofm_apps.workbook._replication import finished, software
from kofm_apps.workbook._replication.readme import Contents, DataFile, readme
from kofm_apps.workbook._replication.records import NOTEBOOK_INPUT, READ
from kofm_apps.workbook._replication.relocation import not_found, notebook_of, places_of
from kofm_apps.workbook._replication.sources import UNKNOWN, matches, source_of_record
from kofm_apps.workbook._terminal import say
from kofm_apps.workbook.catalog import Notebook
from kofm_apps.workbook.manifest import MANIFEST
from kofm_apps.workbook.runner import Run

_MARK = b"Made by kofm bundle"
_TEXT = (".html", ".md", ".json", ".ipynb", ".csv", ".tex", ".py", ".txt")
_PERSONAL = re.compile(r"(?<![\w/.:+=-])(?:/home/|/Users/|[A-Za-z]:[\\/]+Users[\\/]+)[^\s\\/\"'<]+")
_JOINT = re.compile(r"\d+ files, .* to .*")
"""A loader's one record for several files, each of which has its own."""
_DATA_NOTE = b"Put the data that README.md lists in this folder. They are found by checksum, at any depth.\n"


def write_bundle(
    folder: Path,
    out: Path | None = None,
    *,
    with_data: bool = False,
    data: Path | None = None,
    citations: Mapping[str, str] | None = None,
) -> Path:
    """Write the archive, and return its path. `citations` give the source of files, by name or pattern."""
    folder = folder.expanduser().resolve()
    out = folder.with_name(f"{folder.name}.zip") if out is None else out.expanduser()
    sweep = finished.read_sweep(folder)
    _check_destination(out)
    packer = _Packer(Finder([], data and data.expanduser()), with_data, citations or {})
    if sweep is None:
        packer.add_run(finished.read_run(folder), "results")
    else:
        for run in sweep[0]:
            packer.add_run(run, f"results/{run.folder.name}")
        tables = [name for name in ("index.html", "index.csv", SHEET) if (folder / name).is_file()]
        packer.files |= {f"results/{name}": folder / name for name in tables}
        if sweep[1]:
            packer.cautions.append(f"Runs of the sweep that did not finish, and are not here: {sweep[1]:,}.")
    packer.finish()
    _write(packer.files, out)
    for caution in [*dict.fromkeys(packer.cautions), *packer.advice()]:
        say(f"Warning: {caution}")
    return out


@dataclass
class _Packer:
    """Gathers an archive's files, each as a path or as its content."""

    finder: Finder
    with_data: bool
    citations: Mapping[str, str]
    files: dict[str, Path | bytes] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    data: dict[tuple[str, str], DataFile] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    def add_run(self, run: Run, place: str) -> None:
        edited = finished.edited_files(run)
        if edited:
            name, what = next(iter(edited.items()))
            raise KofmError(
                f"{run.folder / name} was {what} after the run, so the archive could not remake it. Make the run again "
                "with kofm rerun, and bundle the new folder."
            )
        notebook = notebook_of(run.manifest, run.folder, self.finder)
        self._add_notebook(notebook, run)
        for record in run.manifest["inputs"]:
            is_file = record["origin"] != "frame" and not _JOINT.fullmatch(record["source"])
            if is_file and record["parameter"] != NOTEBOOK_INPUT:
                self._add_input(record, notebook, run)
        self._note_versions(run.manifest)
        self.files |= {f"{place}/{name}": run.folder / native(name) for name in run.manifest["outputs"]}
        manifest, executed = _as_archived(run, notebook, "/".join([".."] * len(place.split("/"))))
        self.files[f"{place}/notebook.ipynb"] = executed
        self.files[f"{place}/{MANIFEST}"] = utf8(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")
        self.runs[place] = replace(run, manifest=manifest)

    def finish(self) -> None:
        """Add the software and the README, and see that nothing personal is among the texts."""
        names = [each.record["source"] for each in self.data.values()]
        for pattern in self.citations:
            if not any(matches(name, pattern) for name in names):
                raise KofmError(f"No input is called {pattern}. The inputs are: {', '.join(names) or 'none'}.")
        written = [name for run in self.runs.values() for name in run.manifest.get("working", {}).get("written", [])]
        if written:
            self.cautions.append(
                f"Files that the notebook saves by itself, such as {written[0]}, are not in the archive, and are not "
                "compared. Only the exhibits that it gives to its Report are."
            )
        code = [name for name in self.files if name.startswith("code/")]
        modules = {module for name in code for module in software.imported_by(name, _content(self.files[name]))}
        pins = software.pins(self._extras(), modules, next(iter(self.runs.values())).manifest["versions"])
        self.files["requirements.txt"] = "\n".join([f"./software/{software.WHEEL}", *pins, ""]).encode()
        self.files[f"software/{software.WHEEL}"] = software.wheel()
        self.files["data/README.txt"] = self.files.get("data/README.txt", _DATA_NOTE)
        size = sum(len(each) if isinstance(each, bytes) else each.stat().st_size for each in self.files.values())
        contents = Contents(self.runs, code, list(self.data.values()), size, list(dict.fromkeys(self.cautions)))
        self.files = {"README.md": utf8(readme(contents)), **self.files}
        for name, content in self.files.items():
            if name.endswith(_TEXT) and not name.startswith("data/"):
                _check_impersonal(name, _content(content).decode(errors="replace"))

    def advice(self) -> list[str]:
        """Say what the authors must still do."""
        lines = []
        unknown = [each.record["source"] for each in self.data.values() if each.source == UNKNOWN]
        if unknown:
            more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
            lines.append(
                f"The README has no citation or rights for {unknown[0]}{more}. "
                f'Give them as --cite "{unknown[0]}=TEXT", or with a pattern such as *.csv.'
            )
        if any(each.place and "no licence" in each.source.rights for each in self.data.values()):
            lines.append("The archive holds files of French's library, which has no licence to redistribute them.")
        return lines

    def _add_notebook(self, notebook: Notebook, run: Run) -> None:
        name = f"code/{notebook.name}.ipynb"
        recorded = [each["sha256"] for each in run.manifest["inputs"] if each["parameter"] == NOTEBOOK_INPUT]
        if recorded and notebook.path != run.folder / "notebook.ipynb" and checksum(notebook.path) not in recorded:
            raise KofmError(f"{notebook.path.name} has changed since the run. Run it again, and then bundle it.")
        self.files[name] = filled_in(notebook, {})

    def _add_input(self, record: Record, notebook: Notebook, run: Run) -> None:
        key = record["sha256"], record.get("path") or record.get("within") or record["source"]
        is_code = record["source"].endswith(".py")
        if key in self.data:
            return
        if _is_named_absolutely(record, notebook):
            self.cautions.append(
                f"The notebook reads {record['source']} by an absolute path, which a replicator must change in it."
            )
        place = None
        if is_code or (self.with_data and record["origin"] != "package"):
            file = self._find(record, notebook, run)
            place = _place(record, file, "code" if is_code else "data")
            if place in self.files and checksum(Path(str(self.files[place]))) != record["sha256"]:
                place = place.replace("/", f"/{record['sha256'][:8]}/", 1)
            self.files[place] = file
        if not is_code:
            credit = run.manifest["parameters"].get("credit")
            self.data[key] = DataFile(record, source_of_record(record, self.citations, credit), place)

    def _find(self, record: Record, notebook: Notebook, run: Run) -> Path:
        places = [*places_of(record, notebook, run.manifest, run.folder), cache_folder("taxi", "downloads")]
        file = self.finder.find(record, places)
        if file is None:
            raise not_found([record])
        if self.finder.checksum(file) != record["sha256"]:
            raise KofmError(
                f"{file.name} has changed since the run. Make the run again, or give the folder that holds the file as "
                "it was with --data FOLDER."
            )
        return file

    def _note_versions(self, manifest: Mapping[str, Any]) -> None:
        versions = manifest["versions"]
        if versions.get("kofm-apps") != __version__:
            self.cautions.append(
                f"The results were made with kofm-apps {versions.get('kofm-apps')}, and the archive holds "
                f"{__version__}, so its command will list differences. To avoid that, bundle a rerun."
            )
        if "checksums" not in manifest:
            self.cautions.append("The run did not record all that it read, nor checksums of what it wrote.")
        now = installed_software()
        moved = [name for name in now if name not in ("kofm-apps", "python") and versions.get(name) != now[name]]
        if moved:
            self.cautions.append(
                f"The pins of {listing(moved)} are those of the run. The others are of the environment that made "
                "the archive, which has changed since."
            )

    def _extras(self) -> list[str]:
        sources = [each.record["source"] for each in self.data.values()]
        needed = {
            "pdf": any(PDF in run.manifest["outputs"] for run in self.runs.values()),
            "maps": any(source.endswith(".zip") and "zone" in source for source in sources),
            "yahoo": any("Yahoo" in source for source in sources),
            "hdf5": any(source.endswith((".nc", ".mat")) for source in sources),
        }
        return [name for name, is_needed in needed.items() if is_needed]


def _is_named_absolutely(record: Record, notebook: Notebook) -> bool:
    if notebook.shipped or record["parameter"] != READ or "path" not in record:
        return False
    literal = rf"""["'](/|~/|[A-Za-z]:[\\/])[^"'\n]*{re.escape(record["source"])}"""
    return record["path"] is None or bool(re.search(literal, filled_in(notebook, {}).decode()))


def _place(record: Record, file: Path, top: str) -> str:
    if record["origin"] == "download":
        return "/".join([top, *file.absolute().parts[-3:]])  # a rerun can make a cache of these
    parts = PurePosixPath(record.get("path") or record.get("within") or record["source"]).parts
    parts = tuple(part for part in parts if part not in ("..", "/"))
    return "/".join(parts if parts[0] == top and len(parts) > 1 else (top, *parts))


def _as_archived(run: Run, notebook: Notebook, top: str) -> tuple[dict[str, Any], bytes]:
    """Return a run's manifest and executed notebook, with the archive's paths in place of the authors'."""

    def moved(value: object) -> object:
        if isinstance(value, list | tuple):
            return type(value)(map(moved, value))
        if isinstance(value, str) and "/" in value:
            return f"{top}/data/{PurePosixPath(value).name}"
        return value

    manifest = json.loads(json.dumps(run.manifest))
    values = from_manifest(manifest)
    with_paths = manifest["working"]["paths"] if "working" in manifest else [e["parameter"] for e in manifest["inputs"]]
    values |= {name: moved(values[name]) for name in with_paths if name in values}
    manifest |= for_manifest(values)
    if not notebook.shipped:
        manifest["notebook"] = f"{top}/code/{notebook.name}.ipynb"
        stripped = hashlib.sha256(filled_in(notebook, {})).hexdigest()
        for record in manifest["inputs"]:
            if record["parameter"] == NOTEBOOK_INPUT:
                record |= {"source": f"{notebook.name}.ipynb", "sha256": stripped}
    if "working" in manifest:
        manifest["working"]["folder"] = f"{top}/code"

    executed = nbformat.reads((run.folder / "notebook.ipynb").read_text(encoding="utf-8"), as_version=4)
    injected = "".join(cell.source for cell in executed.cells if cell.get("id") == "injected-parameters")
    kernel.show_parameters(executed, {name: value for name, value in values.items() if f"\n{name} = " in injected})
    content = utf8(nbformat.writes(executed) + "\n")
    if "checksums" in manifest:
        manifest["checksums"]["notebook.ipynb"] = hashlib.sha256(content).hexdigest()
    return manifest, content


def _check_impersonal(name: str, text: str) -> None:
    home = str(Path.home())
    spellings = dict.fromkeys([home, home.replace("\\", "\\\\"), Path.home().as_posix()]) if len(home) > 3 else []
    own = [found for each in spellings if (found := re.search(rf"(?<![\w/.+=-]){re.escape(each)}[\\/]", text))]
    personal = _PERSONAL.search(text) or next(iter(own), None)
    if personal:
        raise KofmError(
            f"{name} would hold the personal path {personal[0]}, which no replicator has. Let the notebook name and "
            "print its files by relative paths, run it again, and then bundle it."
        )


def _check_destination(out: Path) -> None:
    if out.suffix.lower() != ".zip":
        raise KofmError(f"The archive's name must end in .zip; got {out.name}.")
    if out.exists():
        try:
            with zipfile.ZipFile(out) as archive:
                is_ours = archive.comment == _MARK
        except (OSError, zipfile.BadZipFile):
            is_ours = False
        if not is_ours:
            raise KofmError(f"{out} is not from an earlier bundle and would be replaced. Choose another out.")


def _write(files: Mapping[str, Path | bytes], out: Path) -> None:
    sums = []
    with partial_file(out.parent) as partial:
        with zipfile.ZipFile(partial, "w") as archive:
            archive.comment = _MARK
            for name, content in files.items():
                if isinstance(content, bytes):
                    archive.writestr(software.entry(name), content)
                    sums.append(f"{hashlib.sha256(content).hexdigest()}  {name}\n")
                    continue
                large = content.stat().st_size > 2**30
                with content.open("rb") as origin, archive.open(software.entry(name), "w", force_zip64=large) as copy:
                    shutil.copyfileobj(origin, copy)
                sums.append(f"{checksum(content)}  {name}\n")
            archive.writestr(software.entry("SHA256SUMS"), utf8("".join(sums)))
        partial.replace(out)


def _content(file: Path | bytes) -> bytes:
    return file if isinstance(file, bytes) else file.read_bytes()

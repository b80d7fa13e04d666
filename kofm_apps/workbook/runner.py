"""From a notebook's name and parameters to a folder with its report.

What takes long to import is imported where it is used, so that the kernel can start first.
"""

import json
import os
import platform
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from data_loaders._base.origins import checksum
from kofm_apps._processes import usable_cores
from kofm_apps.exhibits.filing import RESULTS_FORMAT, software
from kofm_apps.studies import STUDIES
from kofm_apps.studies.shared.definition import Inputs
from kofm_apps.workbook import kernel
from kofm_apps.workbook._classroom.answers import answers_in
from kofm_apps.workbook._execution.job import STAGED, Executor, Job, Watch
from kofm_apps.workbook._execution.reading import READING
from kofm_apps.workbook._execution.values import for_manifest, native
from kofm_apps.workbook._inputs import remember
from kofm_apps.workbook._replication import records
from kofm_apps.workbook._terminal import say
from kofm_apps.workbook.catalog import Notebook, find_notebook
from kofm_apps.workbook.manifest import (
    MANIFEST,
    MANIFEST_FORMAT,
    map_paths,
    paths_in,
    relative_path,
    write_json,
)
from kofm_apps.workbook.publish import _publish_or_keep, check_destination

if TYPE_CHECKING:
    from nbformat import NotebookNode

_LARGE_INPUTS = 20_000_000
"""Bytes of local files above which only the notebook reads them, and not the check before it as well."""
NOTEBOOK_INPUT = records.NOTEBOOK_INPUT
_NOTHING_READ: dict[str, Any] = {"inputs": [], "listed": [], "written": []}


@dataclass(frozen=True)
class Run:
    """A finished run.

    Attributes
    ----------
    folder : Path
    results, manifest : dict
        The contents of ``results.json`` and ``manifest.json``.
    """

    folder: Path
    results: dict[str, Any]
    manifest: dict[str, Any]

    @property
    def report(self) -> Path:
        """The path of ``report.html``."""
        return self.folder / "report.html"

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"Run of {self.manifest['notebook']}: {self.report}"


def run_notebook(
    name: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str],
    refresh: bool = False,
    pdf: bool = False,
    progress: bool = True,
) -> Run:
    """Run a notebook with papermill, in this interpreter, and write its report.

    Parameters are checked first, and inputs are fetched while the kernel starts. A run that fails or is stopped
    changes nothing in `out`.

    Parameters
    ----------
    name : str or path
        A notebook that ``kofm list`` shows, or the path of an ``.ipynb`` file.
    parameters : dict, optional
        Values in place of the defaults. Relative paths start from the working folder.
    out : str or path
        The folder for ``report.html``, ``summary.md``, ``notebook.ipynb``, ``results.json``,
        ``manifest.json``, ``tables/`` and ``figures/``. An earlier run there is replaced; other files stay.
    refresh : bool
        Download again what is in the cache.
    pdf : bool
        Also write ``report.pdf``. It needs the typst package.
    progress : bool
        Say on stderr which step the run is on.

    Returns
    -------
    Run

    Raises
    ------
    KofmError
        If a parameter is unknown or unusable, or the notebook fails.
    data_loaders.DataError
        If an input cannot be had or read.
    """
    folder = Path(native(out)).expanduser()
    notebook = find_notebook(name)
    values = notebook.resolve(parameters)
    _check_outputs(folder, pdf)
    watch = _telling(notebook.name) if progress else Watch()
    if notebook.shipped and (refresh or _size(paths_in(notebook, values)) < _LARGE_INPUTS):
        watch.step("simulating" if _caches_results(notebook) else "checking the inputs")
        watch = replace(watch, check=partial(_prepare, notebook, values, refresh))
    return execute_and_publish(notebook, parameters or {}, folder, pdf=pdf, _watch=watch)


def preflight(notebook: Notebook, given: Mapping[str, Any] | None, folder: Path, *, refresh: bool) -> Inputs:
    """Check the parameters and the destination, and fetch and read the inputs. Return their records.

    Nothing is simulated here.
    """
    values = notebook.resolve(given)
    check_destination(folder)
    if _caches_results(notebook):
        module, _ = str(STUDIES[notebook.name].preparation).split(":")
        return import_module(module).check(values)
    if notebook.shipped:
        return _prepare(notebook, values, refresh)
    return records.named_inputs(notebook, values, Path.cwd())


def execute_and_publish(
    notebook: Notebook,
    given: Mapping[str, Any],
    folder: Path,
    *,
    recorded: Mapping[str, Any] | None = None,
    environment: Mapping[str, str] | None = None,
    pdf: bool = False,
    _watch: Watch | None = None,
    _executor: Executor | None = None,
    _working: Path | None = None,
    _afresh: bool = False,
) -> Run:
    """Run a notebook that has passed `preflight`. `recorded` replaces parameters that point at temporary files."""
    from kofm_apps.workbook._execution.session import execute_here

    started = time.monotonic()
    watch = replace(_watch or Watch(), finished_cell=_render_ahead)
    working = _working or Path.cwd()
    values = notebook.resolve(given)
    shown = values | {name: value for name, value in (recorded or {}).items() if name in values}
    relative = map_paths(notebook, shown, lambda path: relative_path(working / path, folder), working)
    # Only the user's own values are injected into a notebook of theirs: its defaults stay as written.
    injected = {key: value for key, value in values.items() if notebook.shipped or key in given}
    text = notebook.path.read_text(encoding="utf-8-sig")
    job = Job(notebook.name, text, notebook.shipped, injected, dict(environment or {}))
    job = replace(job, folder=str(working), afresh=_afresh and _caches_results(notebook))
    named = records.named_inputs(notebook, values, working)
    with tempfile.TemporaryDirectory(prefix="kofm-", ignore_cleanup_errors=True) as scratch:
        staged = Path(scratch, STAGED)
        staged.mkdir()
        executed = (_executor or execute_here)(job, Path(scratch), watch)
        from kofm_apps.workbook._execution.outputs import warnings_of
        from kofm_apps.workbook._pages.files import write_pages

        watch.step("writing the report")
        kernel.show_parameters(executed, {key: relative[key] for key in injected})
        provenance = _take_json(staged / "provenance.json", {"inputs": [], "seeds": _seeds(values)})
        reading = _take_json(staged / READING, _NOTHING_READ)
        inputs = records.all_inputs(named, provenance["inputs"], reading, working, shipped=notebook.shipped)
        printed = {"format_version": RESULTS_FORMAT, "printed": kernel.printed(executed)}
        results = _take_json(staged / "results.json", printed) | answers_in(executed)
        write_json(staged / "results.json", results)
        by_name_only = map_paths(notebook, shown, lambda path: (working / path).name, working)
        about_pages = write_pages(executed, notebook.name, by_name_only, staged, pdf=pdf)
        for warning in about_pages:
            say(f"Warning: {warning}")

        outputs = sorted(path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file())
        manifest = {
            "format_version": MANIFEST_FORMAT,
            "notebook": notebook.name if notebook.shipped else relative_path(notebook.path, folder),
            **for_manifest(relative),
            "inputs": [{key: value for key, value in each.items() if key != "file"} for each in inputs],
            "seeds": for_manifest(provenance["seeds"])["parameters"],
            "versions": software(),
            "warnings": [*warnings_of(executed), *about_pages],
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - started, 1),
            "machine": {"system": platform.system(), "processor": platform.machine(), "cores": usable_cores()},
            "outputs": outputs,
            "checksums": {name: checksum(staged / name) for name in outputs},
        }
        if not notebook.shipped:
            manifest["working"] = records.surroundings(notebook, values, inputs, reading, working, folder)
        write_json(staged / MANIFEST, manifest)
        watch.stop_if_told()
        _publish_or_keep(staged, outputs, folder)
    remember(inputs, paths_in(notebook, shown, working))
    return Run(folder, results, manifest)


def _caches_results(notebook: Notebook) -> bool:
    """Tell whether a study's preparation does its work. The same module then has a ``check``, which does none."""
    return notebook.shipped and notebook.name in STUDIES and STUDIES[notebook.name].caches_results


def _telling(name: str) -> Watch:
    """Return a watch that names each step of a run on stderr."""
    return Watch(step=lambda step: say(f"{name}: {step}"))


def _check_outputs(folder: Path, pdf: bool) -> None:
    check_destination(folder)
    if pdf:
        from kofm_apps.workbook._pages.pdf import PDF, check_typst

        check_typst()
        check_destination(folder, [PDF])


def _size(paths: list[Path]) -> int:
    return sum(path.stat().st_size for path in paths if path.is_file())


def _prepare(notebook: Notebook, values: Mapping[str, Any], refresh: bool) -> Inputs:
    from data_loaders import DownloadError
    from kofm_apps.studies.preparation import prepare

    on_disk = values
    if sys.getfilesystemencoding() == "ascii":
        on_disk = map_paths(notebook, values, str)
    try:
        return prepare(notebook.name, on_disk, refresh=refresh)
    except DownloadError as error:
        if notebook._offer():
            error.add_note(notebook._offer())
        raise


def _render_ahead(cell: "NotebookNode") -> None:
    from kofm_apps.workbook._pages.files import render_ahead

    render_ahead(cell)


def _seeds(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if "seed" in name.lower()}


def _take_json(path: Path, default: dict[str, Any]) -> dict[str, Any]:
    if not path.exists():
        return default
    data = json.loads(path.read_text(encoding="utf-8"))
    path.unlink()
    return data

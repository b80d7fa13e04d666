"""From a notebook's name and parameters to a folder with its report."""

import json
import os
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from kofm_apps.exhibits.report import FOLDER_VARIABLE, RESULTS_FORMAT, software
from kofm_apps.exhibits.tables import Table
from kofm_apps.studies.preparation import prepare
from kofm_apps.workbook import kernel, render
from kofm_apps.workbook.catalog import Notebook, find_notebook
from kofm_apps.workbook.manifest import MANIFEST, MANIFEST_FORMAT, map_paths, relative_path, write_json
from kofm_apps.workbook.publish import check_destination, publish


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
) -> Run:
    """Run a notebook with papermill, in this interpreter, and write its report.

    Parameters are checked, and inputs fetched and read, before a kernel starts. A failed run changes
    nothing in `out`.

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
    started, folder, notebook = time.monotonic(), Path(out).expanduser(), find_notebook(name)
    values = notebook.resolve(parameters)
    check_destination(folder)
    if notebook.shipped:
        prepare(notebook.name, values, refresh=refresh)

    with tempfile.TemporaryDirectory(prefix="kofm-", ignore_cleanup_errors=True) as scratch:
        staged = Path(scratch, "report")
        staged.mkdir()
        # Only the user's own values are injected into a notebook of theirs: its defaults stay as written.
        injected = {key: value for key, value in values.items() if notebook.shipped or key in (parameters or {})}
        executed = kernel.execute(notebook, injected, {FOLDER_VARIABLE: str(staged)}, Path(scratch))
        portable = map_paths(notebook, injected, lambda path: relative_path(path, folder))
        kernel.show_parameters(executed, portable)

        provenance = _take_json(staged / "provenance.json", {"inputs": [], "seeds": {}})
        results = _take_json(staged / "results.json", {"format_version": RESULTS_FORMAT})
        write_json(staged / "results.json", results)
        texts = {
            "report.html": render.to_html(executed, notebook.name, _closing(notebook, values)),
            "summary.md": render.to_summary(executed),
            "notebook.ipynb": nbformat.writes(executed) + "\n",
        }
        for file, text in texts.items():
            if text:
                (staged / file).write_bytes(text.encode())

        outputs = sorted(path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file())
        manifest = {
            "format_version": MANIFEST_FORMAT,
            "notebook": notebook.name if notebook.shipped else relative_path(notebook.path, folder),
            "parameters": portable,
            **provenance,
            "versions": software(),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - started, 1),
            "outputs": outputs,
        }
        write_json(staged / MANIFEST, manifest)
        publish(staged, outputs, folder)
    return Run(folder, results, manifest)


def _take_json(path: Path, default: dict[str, Any]) -> dict[str, Any]:
    if not path.exists():
        return default
    data = json.loads(path.read_text(encoding="utf-8"))
    path.unlink()
    return data


def _closing(notebook: Notebook, values: Mapping[str, Any]) -> str:
    """List the parameters, with files by name only."""
    named = map_paths(notebook, values, lambda path: path.absolute().name)
    shown = [", ".join(map(str, value)) if isinstance(value, list) else str(value) for value in named.values()]
    table = Table(pd.DataFrame({"Parameter": list(named), "Value": shown}))
    return f"### Parameters of this run\n\n{table.to_markdown()}" if named else ""

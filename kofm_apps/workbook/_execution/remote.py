"""Run a notebook's kernel on a Dask worker. The report is still written by the caller, from what comes back."""

import json
import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import nbformat
from nbformat import NotebookNode

from data_loaders._base.atomic import write_whole
from data_loaders._base.cache import cache_root
from data_loaders._base.origins import checksum
from kofm_apps import __version__, parallel
from kofm_apps.errors import KofmError
from kofm_apps.workbook._execution.job import STAGED, Job, Watch, core_limits
from kofm_apps.workbook._execution.outputs import warnings_of
from kofm_apps.workbook._execution.session import execute_here
from kofm_apps.workbook._replication.records import named_files
from kofm_apps.workbook._terminal import say
from kofm_apps.workbook.catalog import Notebook

if TYPE_CHECKING:
    from distributed import Client

_SETTINGS = ("KOFM_OFFLINE", "KOFM_FRENCH_URL", "KOFM_TLC_URL")
_OTHER_INPUT = (
    "A Dask worker does not have this machine's {}. Put the data and the cache (KOFM_CACHE) in a folder that "
    "every machine sees at the same path."
)


def execute_on(client: "Client", checksums: set[str], job: Job, scratch: Path, watch: Watch) -> NotebookNode:
    """Run a job on some worker, or on another if that one is lost. `checksums` are those of the inputs here."""
    settings = {name: os.environ[name] for name in _SETTINGS if name in os.environ}
    job = replace(job, environment=settings | dict(job.environment), folder=str(Path.cwd()))
    watch.step("sent to the cluster")
    future = parallel._submit(client, partial(_on_worker, job, _own_files(job), str(cache_root()), __version__))
    try:
        text, files = parallel._result(client, future, watch.stop_if_told)
    except ImportError as error:
        raise KofmError(f"A Dask worker cannot run the notebook ({error}). Install kofm-apps there.") from None
    finally:
        future.release()
    if job.shipped and "provenance.json" in files:
        _check_inputs(json.loads(files["provenance.json"])["inputs"], checksums)
    staged = (scratch / STAGED).resolve()
    for name, content in files.items():
        if (staged / name).resolve().is_relative_to(staged):
            write_whole(staged / name, content)
    executed = nbformat.from_dict(json.loads(text))
    for warning in warnings_of(executed):
        say(f"Warning: {warning}")
    return executed


def _own_files(job: Job) -> dict[str, str]:
    """Return the checksums of the files that the parameters of a user's notebook name."""
    if job.shipped:
        return {}
    records = named_files(Notebook(job.name, "", Path(), shipped=False), job.parameters, Path.cwd())
    return {each["path"] or each["file"]: each["sha256"] for each in records}


def _check_inputs(read: list[dict[str, str]], checksums: set[str]) -> None:
    for record in read:
        if record["sha256"] not in checksums:
            raise KofmError(_OTHER_INPUT.format(record["source"]))


def _on_worker(job: Job, own_files: dict[str, str], cache: str, version: str) -> tuple[str, dict[str, bytes]]:
    """Run in the caller's working folder and with its cache, where this machine has them."""
    from distributed import get_worker
    from distributed.worker import thread_state

    if version != __version__:
        raise KofmError(f"A Dask worker has kofm-apps {__version__}, and this is {version}. Install the same there.")
    worker = get_worker()
    task = worker.state.tasks[thread_state.key]
    environment = core_limits(1) | dict(job.environment)  # a run takes the place of one of the worker's threads
    if Path(cache).is_dir():
        environment["KOFM_CACHE"] = cache
    folder = job.folder if job.folder and Path(job.folder).is_dir() else None
    job = replace(job, environment=environment, folder=folder)
    for name, wanted in own_files.items():
        path = Path(folder or "", name)
        if not path.is_file() or checksum(path) != wanted:
            raise KofmError(_OTHER_INPUT.format(path.name))
    with tempfile.TemporaryDirectory(prefix="kofm-", ignore_cleanup_errors=True) as scratch:
        staged = Path(scratch, STAGED)
        staged.mkdir()
        executed = execute_here(job, Path(scratch), Watch(stopped=lambda: task.state == "cancelled"))
        files = {path.relative_to(staged).as_posix(): path.read_bytes() for path in staged.rglob("*") if path.is_file()}
    return json.dumps(executed), files

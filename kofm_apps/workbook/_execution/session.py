"""Papermill on a thread of its own, so that the caller can check inputs meanwhile and stop it at any time."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

import data_loaders
from data_loaders._base.cache import cache_root
from data_loaders._base.origins import LOG_VARIABLE
from kofm_apps import errors
from kofm_apps.errors import NotebookError
from kofm_apps.exhibits._notebook.marks import marks_of
from kofm_apps.exhibits.filing import FOLDER_VARIABLE
from kofm_apps.workbook._execution import cells, inside
from kofm_apps.workbook._execution.job import STAGED, Job, StoppedError, Watch, spec_for
from kofm_apps.workbook._execution.outputs import tidy
from kofm_apps.workbook._execution.reading import LOG, READING, what_was_read
from kofm_apps.workbook._terminal import KernelStream, respell, say

_LONGEST_SOCKET_PATH = 90
_PATIENCE = 600
"""Seconds that a kernel may take to start."""


def execute_here(job: Job, scratch: Path, watch: Watch) -> NotebookNode:
    """Run every cell in a kernel of this interpreter, and return the notebook with its outputs."""
    session = _Session(job, scratch, watch)
    session.start()
    try:
        session.launched.wait()
        watch.check()
        session.may_begin.set()
        while not session.ended.wait(0.05):
            watch.stop_if_told()
            while session.finished_cells and not watch.stopped():
                watch.finished_cell(session.finished_cells.popleft())
        if session.error is not None:
            raise session.error
    except BaseException:
        session.abort()
        raise
    (scratch / STAGED).mkdir(exist_ok=True)
    (scratch / STAGED / READING).write_text(json.dumps(what_was_read(scratch)), encoding="utf-8")
    return tidy(session.notebook, shipped=job.shipped, staged=scratch / STAGED)


class _Session(threading.Thread):
    def __init__(self, job: Job, scratch: Path, watch: Watch) -> None:
        super().__init__(name="kofm-notebook", daemon=True)
        self._job = job
        self._scratch = scratch
        self._watch = watch
        self.notebook = cells.ready_to_run(job)
        self._steps = cells.steps_of(self.notebook)
        self._kernel: int | None = None
        self._aborted = False
        self._has_begun = False
        self._launch = time.monotonic()
        self._warnings: set[str] = set()
        self._closing = threading.Event()
        self.launched = threading.Event()
        self.may_begin = threading.Event()
        self.ended = threading.Event()
        self.finished_cells = deque(cell for cell in self.notebook.cells if cell.cell_type == "markdown")
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            with _muted():
                self.notebook = papermill.execute_notebook(self.notebook, None, **self._options())
        except papermill.PapermillExecutionError as error:
            self.error = self._failure(error.exec_count, error.ename, error.evalue)
        except RuntimeError as error:
            self.error = NotebookError(self._without_kernel(error))
        except BaseException as error:
            self.error = error
        finally:
            self.launched.set()
            self.ended.set()

    def abort(self) -> None:
        """End the kernel and all that it started."""
        self._aborted = True
        self.launched.wait()
        self.may_begin.set()
        if self._kernel is not None:
            _kill_with_children(self._kernel)
        self.ended.wait(10)

    def _without_kernel(self, error: RuntimeError) -> str:
        """Say whether the kernel died, or is only slow to start."""
        if self._has_begun:
            return f"The kernel running {self._job.name} died ({error}). It may have run out of memory."
        if time.monotonic() - self._launch >= _PATIENCE:
            return (
                f"The kernel for {self._job.name} has not started after {_PATIENCE} s. The machine may be busy, or a "
                "virus scanner may be reading the packages for the first time. Run it again."
            )
        return f"The kernel for {self._job.name} ended as it started ({error}). Install ipykernel again."

    def _options(self) -> dict[str, Any]:
        needs_no_farewell = self._job.shipped and sys.platform == "linux"
        return {
            "progress_bar": False,
            "start_timeout": _PATIENCE,
            "kernel_manager_class": self._manager(),
            "resources": {"metadata": {"path": self._job.folder}},
            "shutdown_kernel": "immediate" if needs_no_farewell else "graceful",
            "stderr_file": KernelStream(),
            "on_notebook_start": self._wait_for_the_check,
            "on_cell_execute": self._before_cell,
            "on_cell_executed": self._after_cell,
        }

    def _spec(self) -> dict[str, Any]:
        settings = {
            "runner": os.getpid(),
            "scratch": str(self._scratch),
            "shipped": self._job.shipped,
            "cluster": bool(self._job.parameters.get("scheduler")),
            "imports": cells.first_imports(self.notebook) if self._job.shipped else [],
        }
        environment = {
            FOLDER_VARIABLE: str(self._scratch / STAGED),
            LOG_VARIABLE: str(self._scratch / LOG),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            inside.SETTINGS_VARIABLE: json.dumps(settings),
        }
        if os.environ.get("KOFM_CACHE"):  # the kernel may run in another folder
            environment["KOFM_CACHE"] = str(cache_root())
        # With -P, a student's own random.py cannot shadow a module that the kernel needs.
        spec = spec_for(["-P", "-m", inside.__name__], environment | dict(self._job.environment))
        spec["argv"] += ["--HistoryManager.enabled=False", "--log-level=CRITICAL"]
        # ipykernel's own watch would end the kernel, and leave its workers and its files.
        spec["argv"].append("--IPKernelApp.parent_handle=0")
        return spec

    def _manager(self) -> type[AsyncKernelManager]:
        session = self
        spec = self._spec()

        class OwnInterpreter(AsyncKernelManager):
            def __init__(self, **options: object) -> None:
                place = str(session._scratch / "k")
                if os.name == "posix" and place.isascii() and len(place) < _LONGEST_SOCKET_PATH:
                    options |= {"transport": "ipc", "ip": place}  # parallel runs race for TCP ports
                super().__init__(**options, connection_file=str(session._scratch / "kernel.json"))

            @property
            def kernel_spec(self) -> KernelSpec:
                return KernelSpec(**spec)

            async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
                with _stderr_until(session._closing) as stderr:
                    await super().start_kernel(**options, stderr=stderr)
                session._kernel = getattr(self.provisioner, "pid", None)
                session.launched.set()

            async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
                session._closing.set()
                await super().shutdown_kernel(now, restart)

        return OwnInterpreter

    def _wait_for_the_check(self, notebook: NotebookNode) -> None:
        self.notebook = notebook
        self.may_begin.wait()

    def _before_cell(self, cell: NotebookNode, cell_index: int) -> None:
        if self._aborted:
            raise StoppedError("The run was stopped.")
        self._has_begun = True
        if cell_index in self._steps:
            self._watch.step(self._steps[cell_index])

    def _after_cell(self, cell: NotebookNode, cell_index: int, execute_reply: Mapping[str, Any]) -> None:
        reply = execute_reply["content"]
        asked_to_exit = any(each.get("source") == "ask_exit" for each in reply.get("payload", []))
        exited = asked_to_exit or reply.get("ename") == "SystemExit"
        if exited and cells.ends_with_its_exit(self.notebook, cell):
            cell.outputs = [each for each in cell.outputs if each.output_type != "error" and not _warning(each)]
            cell.metadata["tags"] = [*cells.tags_of(cell), "raises-exception"]
            return
        if exited:
            said = "" if reply.get("evalue", "0") in ("", "0", "None") else f" ({reply['evalue']})"
            raise NotebookError(
                f"{self._job.name} called exit in code cell {reply['execution_count']}{said}, before its end. "
                "Nothing was written. To skip some cells, put their code under an if."
            )
        remedies = [remedy for output in cell.outputs for remedy in marks_of(output).get("remedies", [])]
        for text in filter(None, map(_warning, cell.outputs)):
            if text not in self._warnings:
                self._warnings.add(text)
                say(f"Warning: {respell(text, remedies)}")
        if reply["status"] == "error":
            raise self._failure(reply["execution_count"], reply["ename"], respell(reply["evalue"], remedies))
        self.finished_cells.append(cell)

    def _failure(self, cell: int, kind: str, message: str) -> Exception:
        """Give a shipped notebook's error in the data as that error, and any other with its place."""
        if self._job.shipped:
            if hasattr(data_loaders.errors, kind):
                return data_loaders.DataError(message)
            if hasattr(errors, kind):
                return NotebookError(message)
        if kind == "MemoryError" and not message:
            message = "There is not enough memory."
        return NotebookError(f"{self._job.name} stopped in code cell {cell}. {kind}: {message}".removesuffix(": "))


def _warning(output: NotebookNode) -> str | None:
    return marks_of(output).get("warning")


def _kill_with_children(kernel: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(kernel)], capture_output=True, check=False)
    else:
        with suppress(OSError):
            os.killpg(kernel, signal.SIGKILL)  # jupyter_client gives each kernel a process group of its own


@contextmanager
def _stderr_until(closing: threading.Event) -> Iterator[int]:
    """Give a kernel a pipe that leads to our standard error until the kernel is told to close.

    From then on it and its workers print only the tracebacks of being ended, which are not the notebook's.
    """
    reader, writer = os.pipe()

    def relay() -> None:
        with os.fdopen(reader, "rb", buffering=0) as pipe:
            while text := pipe.read(4096):
                if not closing.is_set():
                    with suppress(OSError):
                        os.write(2, text)

    threading.Thread(target=relay, daemon=True).start()
    try:
        yield writer
    finally:
        os.close(writer)


@contextmanager
def _muted() -> Iterator[None]:
    """Hold back papermill's log. Each call has a filter of its own, so that runs may overlap."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    logging.getLogger("papermill").addFilter(nothing)
    try:
        yield
    finally:
        logging.getLogger("papermill").removeFilter(nothing)

"""Every study on simulated files, side by side."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from threading import Lock

from kofm_apps._processes import usable_cores
from kofm_apps.studies.demo import DEMOS
from kofm_apps.workbook._execution.batch import run_together
from kofm_apps.workbook._execution.job import core_limits
from kofm_apps.workbook.catalog import NOTEBOOKS
from kofm_apps.workbook.runner import Run, _check_outputs, _telling, execute_and_publish

_ONE_WRITER = Lock()  # threads that import the same packages at once may see them half made


def run_demo(out: Path, *, pdf: bool = False) -> list[Run]:
    """Write the simulated files, and each study's report in ``out / NAME``. Files so made need no check."""
    files = out / "simulated_data"
    for name in DEMOS:
        _check_outputs(out / name, pdf)
    files.mkdir(parents=True, exist_ok=True)
    import_module("papermill")  # on a thread, it could lose the warning filters that its own imports set
    runs: list[Run] = []
    tasks = [partial(_run, name, files, out / name, pdf) for name in DEMOS]
    run_together(tasks, min(len(tasks), 2 * usable_cores()), runs.append)
    return sorted(runs, key=lambda run: list(DEMOS).index(run.manifest["notebook"]))


def _run(name: str, files: Path, out: Path, pdf: bool, stopped: Callable[[], bool]) -> Run:
    watch = replace(_telling(name), stopped=stopped)
    with _ONE_WRITER:
        watch.stop_if_told()
        watch.step("simulating its data")
        parameters = DEMOS[name](files)
    one_thread = {name: "1" for name in core_limits(1) if name.endswith("_THREADS")}
    return execute_and_publish(NOTEBOOKS[name], parameters, out, environment=one_thread, pdf=pdf, _watch=watch)

"""The program of a run's kernel: ipykernel, prepared for a notebook that nobody watches."""

import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from data_loaders._base.origins import LOG_VARIABLE
from kofm_apps._processes import allow_forks, end_with
from kofm_apps.exhibits._notebook.lettering import choose_fonts_for_every_figure
from kofm_apps.exhibits._notebook.marks import KEY
from kofm_apps.exhibits._notebook.messages import show_warnings_as_notes
from kofm_apps.workbook._execution.job import skip_slow_imports
from kofm_apps.workbook._execution.reading import watch_files

if TYPE_CHECKING:
    from IPython.core.formatters import DisplayFormatter

SETTINGS_VARIABLE = "KOFM_KERNEL"
_RAW_PACKAGES = ("numpy", "pandas", "xarray", "pyarrow")


def main() -> None:
    """Start the kernel. While the runner checks the inputs, import what a shipped notebook will."""
    settings = json.loads(os.environ.pop(SETTINGS_VARIABLE))
    end_with(settings["runner"], partial(_leave_nothing, settings["scratch"]))
    gc.disable()  # imports make many objects and no garbage
    if settings["shipped"]:
        unused = ["debugpy", "jedi"]  # nobody debugs or completes code here
        if not settings["cluster"]:
            unused.append("dask")  # xarray would import it for its first array
        skip_slow_imports(*unused)
    from ipykernel.kernelapp import IPKernelApp

    app = IPKernelApp.instance()
    app.initialize()
    assert app.shell is not None
    _watch_outputs(app.shell.display_formatter)
    show_warnings_as_notes(of_all_packages=not settings["shipped"])
    if settings["shipped"]:
        _prepare_forks()
    else:
        choose_fonts_for_every_figure()
        watch_files(Path(settings["scratch"]))
        sys.path.insert(_before_installed_packages(), "")
    for name in settings["imports"]:
        with suppress(Exception):  # the notebook's own import will say what is wrong
            import_module(name)
    gc.freeze()
    gc.enable()
    app.start()


def _leave_nothing(scratch: str) -> None:
    """Remove the run's files, and end every process that the notebook started."""
    os.environ.pop(LOG_VARIABLE, None)  # or the removal would itself be logged, in the folder that is to go
    shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], capture_output=True, check=False)
    elif os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)


def _before_installed_packages() -> int:
    """Find where Jupyter puts the working folder in the path: after the standard library."""
    places = [n for n, folder in enumerate(sys.path) if folder.endswith(("site-packages", "dist-packages"))]
    return min(places, default=0)


def _prepare_forks() -> None:
    def plain_streams() -> None:
        sys.stdout = sys.__stdout__
        sys.stderr = sys.__stderr__

    if sys.platform == "linux":
        allow_forks()
        # After each fork OpenBLAS starts new threads, which would spin for 2^28 cycles on the core that the fork needs.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
        os.register_at_fork(after_in_child=plain_streams)
        warnings.filterwarnings("ignore", r".*use of fork\(\)", DeprecationWarning)


def _watch_outputs(formatter: "DisplayFormatter") -> None:
    """Mark each array or frame that a cell shows as it is."""
    usual = formatter.format

    def format_and_mark(value: object, *arguments: object, **options: object) -> tuple[dict[str, Any], dict[str, Any]]:
        data, metadata = usual(value, *arguments, **options)
        if _is_raw(value):
            metadata = {**metadata, KEY: {"raw": True}}
        return data, metadata

    formatter.format = format_and_mark  # type: ignore[method-assign, assignment]


def _is_raw(value: object, depth: int = 3) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    elif hasattr(type(value), "__dataclass_fields__") and _prints_its_fields(value):
        value = list(getattr(value, "__dict__", {}).values())
    if isinstance(value, list | tuple):
        return depth > 0 and any(_is_raw(item, depth - 1) for item in value[:100])
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    is_single = getattr(value, "ndim", None) == 0
    holds_many = hasattr(value, "__len__") or hasattr(value, "to_html")
    return bool(packages.intersection(_RAW_PACKAGES)) and holds_many and not is_single and not isinstance(value, str)


def _prints_its_fields(value: object) -> bool:
    has_own_display = hasattr(value, "_repr_html_") or hasattr(value, "_repr_markdown_")
    return not has_own_display and hasattr(type(value).__repr__, "__wrapped__")


if __name__ == "__main__":
    main()

"""Execute a notebook with papermill, in a kernel of the caller's own interpreter."""

import logging
import os
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

from kofm_apps.errors import NotebookError
from kofm_apps.workbook.catalog import Notebook

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
_LONGEST_SOCKET_PATH = 90


def kernel_spec(environment: Mapping[str, str], *, import_from_cwd: bool) -> dict[str, Any]:
    """Describe a kernel that runs this interpreter and finds this package, installed or not."""
    home, environment = Path(__file__).resolve().parents[2], dict(environment)
    if home != Path(sysconfig.get_path("purelib")).resolve():
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(home)]))
    # The launcher drops the working folder from the path even when PYTHONPATH put it there.
    launch = ["-m", "ipykernel_launcher"] if import_from_cwd else ["-P", "-m", "ipykernel"]
    return {
        "argv": [sys.executable, *launch, "-f", "{connection_file}"],
        "display_name": KERNEL["display_name"],
        "language": "python",
        "env": {name: value.replace("$", "$$") for name, value in environment.items()},
    }


def execute(
    notebook: Notebook, parameters: Mapping[str, Any], environment: Mapping[str, str], scratch: Path
) -> nbformat.NotebookNode:
    """Run every cell in the caller's working folder, and return the notebook with its outputs."""
    # A student's own random.py must not shadow a module that a shipped notebook needs.
    spec = kernel_spec(
        {**environment, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}, import_from_cwd=not notebook.shipped
    )
    spec["argv"] += ["--HistoryManager.enabled=False", "--log-level=ERROR"]

    class OwnInterpreter(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            if os.name == "posix" and len(str(scratch)) < _LONGEST_SOCKET_PATH:  # parallel runs race for TCP ports
                options |= {"transport": "ipc", "ip": str(scratch / "k")}
            super().__init__(**options)

        @property
        def kernel_spec(self) -> KernelSpec:
            return KernelSpec(**spec)

    source = nbformat.reads(notebook.path.read_text(encoding="utf-8-sig"), as_version=4)
    source.metadata.kernelspec = nbformat.from_dict(KERNEL)
    logger = logging.getLogger("papermill")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        executed = papermill.execute_notebook(
            source, None, dict(parameters), progress_bar=False, start_timeout=180, kernel_manager_class=OwnInterpreter
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookError(
            f"{notebook.name} stopped in code cell {error.exec_count}. {error.ename}: {error.evalue}"
        ) from error
    except RuntimeError as error:
        raise NotebookError(
            f"The kernel running {notebook.name} died ({error}). It may have run out of memory."
        ) from error
    finally:
        logger.setLevel(level)
    return _tidy(executed)


def show_parameters(executed: nbformat.NotebookNode, parameters: Mapping[str, Any]) -> None:
    """Rewrite the cell that papermill injected, so that the saved notebook holds these values."""
    for cell in executed.cells:
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = "\n".join(["# Parameters", *(f"{name} = {value!r}" for name, value in parameters.items())])
            cell.id = "injected-parameters"


def _tidy(executed: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Drop timings, paths and progress output, which belong to the machine and not to the result."""
    executed.metadata.pop("papermill", None)
    for cell in executed.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return executed

"""Execute a notebook with papermill, in a kernel of the caller's own interpreter."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kofm_apps.exhibits._notebook.marks import marks_of
from kofm_apps.exhibits.filing import FOLDER_VARIABLE
from kofm_apps.workbook._execution.defaults import kinds_in
from kofm_apps.workbook._execution.job import KERNEL, Job, Watch, spec_for
from kofm_apps.workbook._execution.values import parameters_cell
from kofm_apps.workbook.catalog import Notebook

if TYPE_CHECKING:
    from nbformat import NotebookNode

__all__ = ["KERNEL", "execute", "kernel_spec", "printed", "show_parameters"]


def kernel_spec(environment: Mapping[str, str], *, import_from_cwd: bool) -> dict[str, Any]:
    """Describe a kernel that runs this interpreter and finds this package, installed or not."""
    # The launcher drops the working folder from the path even when PYTHONPATH put it there.
    launch = ["-m", "ipykernel_launcher"] if import_from_cwd else ["-P", "-m", "ipykernel"]
    return spec_for(launch, environment)


def execute(
    notebook: Notebook, parameters: Mapping[str, Any], environment: Mapping[str, str], scratch: Path
) -> "NotebookNode":
    """Run every cell in the caller's working folder, and return the notebook with its outputs."""
    from kofm_apps.workbook._execution.session import execute_here

    text = notebook.path.read_text(encoding="utf-8-sig")
    job = Job(notebook.name, text, notebook.shipped, parameters, {FOLDER_VARIABLE: "", **environment})
    return execute_here(job, scratch, Watch())


def show_parameters(executed: "NotebookNode", parameters: Mapping[str, Any]) -> None:
    """Rewrite the cell that was injected, so that the saved notebook holds these values."""
    for cell in executed.cells:
        if parameters and "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = parameters_cell(parameters, kinds_in(executed))


def printed(executed: "NotebookNode") -> dict[str, list[str]]:
    """Return the lines of text that each code cell showed, without warnings and the memory addresses of objects."""
    cells = [c for c in executed.cells if c.cell_type == "code" and c.get("id") != "injected-parameters"]
    lines = {}
    for number, cell in enumerate(cells, 1):
        results = [each for each in cell.outputs if each.get("name") != "stderr" and "warning" not in marks_of(each)]
        text = "\n".join(each.get("text") or each.get("data", {}).get("text/plain", "") for each in results)
        if text:
            lines[f"cell {number}"] = re.sub(r" at 0x[0-9a-fA-F]+", "", text).splitlines()
    return lines

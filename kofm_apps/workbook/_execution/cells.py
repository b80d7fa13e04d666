"""A notebook's cells before they run: the parameters, the steps, and what they import."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from kofm_apps.workbook._execution.defaults import kinds_in
from kofm_apps.workbook._execution.job import KERNEL, Job
from kofm_apps.workbook._execution.values import parameters_cell, source_of

INJECTED = "injected-parameters"
LAST_CELL = "kofm-last-cell"
_WAIT_FOR_FIGURES = "from kofm_apps.exhibits._notebook.drawing import finish_drawings\nfinish_drawings()"
_AFRESH = "\nfrom kofm_apps.studies import preparation as _\n_ = _.prepare({name!r}, {parameters}, refresh=True)"


def tags_of(cell: NotebookNode) -> list[str]:
    """Return a cell's tags."""
    return cell.metadata.get("tags", [])


def ready_to_run(job: Job) -> NotebookNode:
    """Read the notebook, and set its parameters. Papermill would turn a tuple or a date into text."""
    notebook = nbformat.v4.upgrade(nbformat.reads(job.text, as_version=4))
    notebook.metadata.kernelspec = nbformat.from_dict(KERNEL)
    if job.parameters:
        notebook.cells = [cell for cell in notebook.cells if INJECTED not in tags_of(cell)]
        defaults = [n for n, cell in enumerate(notebook.cells) if "parameters" in tags_of(cell)]
        source = parameters_cell(job.parameters, kinds_in(notebook))
        if job.afresh:
            source += _AFRESH.format(name=job.name, parameters=source_of(dict(job.parameters)))
        injected = new_code_cell(source, id=INJECTED, metadata={"tags": [INJECTED]})
        notebook.cells.insert(min(defaults, default=-1) + 1, injected)
    if job.shipped:
        notebook.cells.append(new_code_cell(_WAIT_FOR_FIGURES, id=LAST_CELL))
    return notebook


def steps_of(notebook: NotebookNode) -> dict[int, str]:
    """Name the step that begins at a code cell: its section, or in a notebook without sections, the cell."""
    sections: dict[int, str] = {}
    cells: dict[int, str] = {}
    heading = "Starting"
    for number, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown":
            headings = re.findall(r"^#{2} +(?:\d+\. )?(.+)", cell.source, re.MULTILINE)
            heading = headings[-1] if headings else heading
        elif is_code(cell) and not {"parameters", INJECTED} & set(tags_of(cell)):
            cells[number] = f"Cell {len(cells) + 1}"
            if heading:
                sections[number] = heading
            heading = ""
    steps = sections if len(sections) > 1 else cells
    return {number: f"step {n} of {len(steps)}: {name}" for n, (number, name) in enumerate(steps.items(), 1)}


def is_code(cell: NotebookNode) -> bool:
    """Tell whether a cell is the notebook's own, and has something to run."""
    return cell.cell_type == "code" and bool(cell.source.strip()) and cell.get("id") != LAST_CELL


def first_imports(notebook: NotebookNode) -> list[str]:
    """List the modules that the first cell with any imports names."""
    for cell in filter(is_code, notebook.cells):
        with suppress(SyntaxError):
            names = list(_imported(ast.parse(cell.source)))
            if names:
                return names
    return []


def ends_with_its_exit(notebook: NotebookNode, cell: NotebookNode) -> bool:
    """Tell whether a cell's last line is the notebook's last, and the only place where any cell exits."""
    code = [each for each in notebook.cells if is_code(each)]
    *earlier, last = "\n".join(each.source for each in code).strip().splitlines()
    exits_earlier = re.search(r"exit|quit", "\n".join(earlier), re.IGNORECASE)
    return cell is code[-1] and not exits_earlier and bool(re.match(r"sys\.exit\(0?\)", last))


def _imported(tree: ast.Module) -> Iterator[str]:
    for node in tree.body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)

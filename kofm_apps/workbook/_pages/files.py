"""Write the pages of an executed notebook beside its tables and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from data_loaders._base.atomic import write_whole
from kofm_apps.exhibits.markup import markdown
from kofm_apps.workbook._execution.values import utf8
from kofm_apps.workbook._pages import prose, web
from kofm_apps.workbook._pages.document import anchor_of, arrange, number_exhibits
from kofm_apps.workbook._pages.pdf import PDF, font_warnings, typeset


def render_ahead(cell: NotebookNode) -> None:
    """Draw a cell's formulas and colour its code while the kernel works, so that `write_pages` finds them ready."""
    texts = [output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])]
    if cell.cell_type == "markdown":
        texts.append(cell.source)
    else:
        web.highlighted(cell.source)
    for text in texts:
        if "$" in text:
            prose.to_html(text)


def write_pages(
    executed: NotebookNode, name: str, parameters: Mapping[str, Any], staged: Path, *, pdf: bool
) -> list[str]:
    """Write report.html, summary.md, notebook.ipynb and, if asked, report.pdf. Return any warnings about them."""
    numbers = number_exhibits(executed)
    document = arrange(executed, name)
    closing = "\n\n".join([_files(numbers), _parameters(parameters)])
    texts = {
        "report.html": web.page(document, closing),
        "summary.md": web.summary(document),
        "notebook.ipynb": nbformat.writes(executed) + "\n",
    }
    for file, text in texts.items():
        if text:
            write_whole(staged / file, utf8(text))
    if not pdf:
        return []
    write_whole(staged / PDF, typeset(document, closing, staged, staged.with_name("typst")))
    return font_warnings(document, closing)


def _files(numbers: Mapping[tuple[str, ...], str]) -> str:
    """Say which file holds each exhibit."""
    sentences = []
    for kind, formats in (("Table", "CSV and LaTeX"), ("Figure", "PNG and PDF")):
        listed = [
            f"[{number.split()[1]}](#{anchor_of(exhibit)}) {markdown(exhibit[1])}"
            for exhibit, number in numbers.items()
            if exhibit[0] == kind
        ]
        if listed:
            sentences.append(f"{kind}s are in `{kind.lower()}s/`, as {formats}: {', '.join(listed)}.")
    if not sentences:
        return ""
    return "\n\n".join(["### Files", *sentences])


def _parameters(parameters: Mapping[str, Any]) -> str:
    if not parameters:
        return ""
    lines = ["### Parameters of this run", "", "| Parameter | Value |", "| :-- | :-- |"]
    for name, value in parameters.items():
        shown = ", ".join(map(str, value)) if isinstance(value, list) and value else value
        lines.append(f"| {markdown(name)} | {markdown(shown)} |")
    return "\n".join(lines)

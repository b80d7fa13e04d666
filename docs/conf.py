"""The manual's site. Its source is the whole checkout, so that links work there as they do in the repository."""

import logging
import os
import re
import shutil
from importlib import import_module
from inspect import isclass
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from docutils import nodes
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

from kofm_apps import __version__
from kofm_apps.results import Result
from kofm_apps.workbook._pages.prose import formula, to_html

project = "kofm-apps"
release = __version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "CONTRIBUTING.md", "reports/*/summary.md", "notebooks/getting_started.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["attrs_inline", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # see _executed
nb_render_markdown_format = "myst"
highlight_language = "none"
default_role = "py:obj"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"kofm-apps {release}"
html_math_renderer = "drawn"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False

_EXPORTS = re.compile(r"<!-- exports: ([\w.]+) (\w+) -->")
_REPORT_LINK = re.compile(r"\]\([^)\s]*report\.(?:html|pdf)[^)\s]*\)")


def _contents(index: str) -> str:
    """Make the site's navigation from the pages that each section of the first page links to."""
    trees = []
    for caption, section in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        pages = re.findall(r"\[([^]]+)\]\(([^)#]+)\.(?:md|ipynb)\)", section.replace("\n", " "))
        entries = "".join(f"{title[0].upper()}{title[1:]} <{page}>\n" for title, page in pages)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n")
    return "".join(trees)


def _kind(member: object) -> str:
    if not isclass(member):
        return "functions"
    if issubclass(member, Exception):
        return "errors"
    return "results" if issubclass(member, Result) else "functions"


def _reference(marker: re.Match[str]) -> str:
    """Describe a module's exports of one kind, from their docstrings."""
    module = import_module(marker[1])
    names = getattr(module, "__all__", None)
    if names is None:
        names = [name for name, member in vars(module).items() if getattr(member, "__module__", "") == marker[1]]
    lines = ["```{eval-rst}"]
    for name in sorted((name for name in names if not name.startswith("_")), key=str.lower):
        member = getattr(module, name)
        if _kind(member) != marker[2]:
            continue
        if marker[2] == "errors":
            lines.append(f".. autoexception:: {marker[1]}.{name}()\n   :show-inheritance:\n")
        elif isclass(member):
            call = "()" if marker[2] == "results" else ""  # results are returned, never made
            lines.append(f".. autoclass:: {marker[1]}.{name}{call}\n   :members:\n")
        else:
            lines.append(f".. autofunction:: {marker[1]}.{name}\n")
    return "\n".join([*lines, "```"])


def _executed(source: str) -> str:
    """Run a notebook in this Python, without the cell that files its report, which shows this computer's paths."""
    notebook = nbformat.reads(source, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if "filing" not in cell.metadata.get("tags", [])]
    with TemporaryDirectory() as folder:
        # Sockets in a folder open no port, and so earn no warning from the kernel.
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        kernel = AsyncKernelManager(kernel_name="python3", **sockets)
        NotebookClient(notebook, kernel, timeout=600).execute(cwd=folder, cleanup_kc=True)
    return nbformat.writes(notebook)


def _completed(app: Sphinx, name: str, source: list[str]) -> None:
    """Add to a page what only the site needs."""
    if name.startswith("notebooks/"):
        source[0] = _executed(source[0])
        return
    text = source[0].replace("\n\n```\n", "\n```\n")  # doctest needs that empty line
    text = _EXPORTS.sub(_reference, text)
    text = _REPORT_LINK.sub(r"\g<0>{.external}", text)
    source[0] = text + _contents(text) if name == root_doc else text


def _draw(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Draw a formula as the reports do, so that it needs no script, font or network."""
    tex = " ".join(node.astext().split())
    inline = isinstance(node, nodes.math)
    if formula(tex, inline=inline) is None:
        getLogger(__name__).warning("Cannot draw the formula %s", tex, location=node)
    html = to_html(f"${tex}$" if inline else f"$$\n{tex}\n$$")
    translator.body.append(html.strip().removeprefix("<p>").removesuffix("</p>"))
    raise nodes.SkipNode


def _finish(app: Sphinx, error: Exception | None) -> None:
    """Put each whole report beside its summary, and a door at the top of the site."""
    if error is not None:
        return
    for report in Path(app.srcdir).glob("reports/*/report.*"):
        shutil.copyfile(report, app.outdir / report.relative_to(app.srcdir))
    door = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html"><title>{project}</title>\n'
    (app.outdir / "index.html").write_text(door, encoding="utf-8")


def setup(app: Sphinx) -> None:
    """Connect the functions above to Sphinx."""
    logging.getLogger("traitlets").setLevel(logging.WARNING)  # a library of the theme turns on all notices
    app.connect("source-read", _completed)
    app.connect("build-finished", _finish)
    app.add_html_math_renderer("drawn", (_draw, None), (_draw, None))

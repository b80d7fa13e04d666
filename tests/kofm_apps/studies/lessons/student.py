"""Run a lesson's cells in this process, as a student's kernel would."""

import json
import warnings
from unittest import mock

from matplotlib import rc_context

from kofm_apps.workbook.catalog import NOTEBOOKS

SHOWN = "kofm_apps.studies.shared.lessons.exercises.show_markdown"


def cells_of(name):
    return json.loads(NOTEBOOKS[name].path.read_text(encoding="utf-8"))["cells"]


def run_all(name, changes=(), **parameters):
    """Return the notebook's variables, and the Markdown that its cells showed. `changes` replaces bits of code."""
    variables, shown = {}, []
    sources = ["".join(cell["source"]) for cell in cells_of(name) if cell["cell_type"] == "code"]
    for old, new in changes:
        assert any(old in source for source in sources), old
        sources = [source.replace(old, new) for source in sources]

    def display(data, **_):
        shown.append(data["text/markdown"])

    with (
        rc_context(),
        warnings.catch_warnings(action="ignore"),
        mock.patch("IPython.display.display", display),
        mock.patch("kofm_apps.Report.figure"),
        mock.patch("kofm_apps.studies.tutorial.sliders.show_sliders"),
    ):
        exec(sources[0], variables)
        variables.update(parameters)
        for source in sources[1:]:
            exec(source, variables)
    return variables, "\n".join(shown)


def said(call, *arguments):
    """Return what a method of `Exercises` shows."""
    with mock.patch(SHOWN) as show:
        call(*arguments)
    return show.call_args.args[0]


def is_right(variables, number, *answers):
    return said(variables["exercises"].check, number, *answers).startswith("> **Right.**")

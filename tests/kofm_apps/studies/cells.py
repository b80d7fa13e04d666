"""Run a shipped notebook's cells in this process, without a kernel, and keep what they show."""

import json
import re
import warnings
from dataclasses import dataclass, field
from unittest import mock

import matplotlib as mpl
import nbformat
import numpy as np

from kofm_apps import KofmWarning
from kofm_apps.report._page import Page, _plain
from kofm_apps.workbook.catalog import NOTEBOOKS
from tests import oracle


@dataclass
class Shown:
    names: dict
    finding: list = field(default_factory=list)
    paragraphs: list = field(default_factory=list)
    notes: list = field(default_factory=list)
    tables: dict = field(default_factory=dict)
    figures: dict = field(default_factory=dict)
    results: dict = field(default_factory=dict)

    def saying(self, words):
        """Return the one paragraph that has these words."""
        (found,) = {paragraph for paragraph in self.paragraphs if words in paragraph}
        return found


def run_cells(name, parameters, edits=None):
    """`edits` maps text that stands once in the cells to what a student typed in its place."""
    shown = Shown({})
    cells = [cell for cell in nbformat.read(NOTEBOOKS[name].path, 4).cells if cell.cell_type == "code"]
    sources = [cell.source for cell in cells[1:]]
    for old, new in (edits or {}).items():
        assert "\n".join(sources).count(old) == 1, old
        sources = [source.replace(old, new) for source in sources]
    recorders = {
        "say": lambda _, *paragraphs, **options: shown.paragraphs.extend(filter(None, paragraphs)),
        "finding": lambda _, *paragraphs: shown.finding.extend(paragraphs),
        "table": lambda _, name, table, caption, **options: shown.tables.update({name: table}),
        "figure": lambda _, name, figure, caption, **options: shown.figures.update({name: figure}),
        "finish": lambda _, results, *provenance: shown.results.update(as_json(results)),
    }
    shown.names.update(NOTEBOOKS[name].resolve(parameters))
    with (
        mock.patch.multiple(Page, **recorders),
        mock.patch("kofm_apps.exhibits._notebook.messages.show_note", lambda line, *_, **__: shown.notes.append(line)),
        mpl.rc_context(),
        warnings.catch_warnings(action="ignore", category=KofmWarning),
    ):
        for source in sources:
            exec(source, shown.names)
    return shown


def as_json(results):
    return json.loads(json.dumps(results, default=_plain))


def offered(name):
    """Return the parameter and the value that a notebook offers after an error in its data."""
    return re.search(r"set (\w+)='(\w+)'", NOTEBOOKS[name]._offer()).groups()


def held_out_shares(y, ranks, window, step):
    """The later variation that the Kronecker and the free model explain, with the first two modes tested."""
    y = np.asarray(y, dtype=float)
    merged = np.array([oracle.reshape(x, [0, 1]) for x in y])
    shares = []
    for series, own in ((y, ranks), (merged, [*ranks[2:], ranks[0] * ranks[1]])):
        errors = squares = 0.0
        for t in range(window, len(y), step):
            mean = series[t - window : t].mean(axis=0)
            loadings = [oracle.leading_vectors(list(series[t - window : t] - mean), k, r) for k, r in enumerate(own)]
            for x in series[t : t + step] - mean:
                errors += np.sum((x - oracle.common_component(x, loadings)) ** 2)
                squares += np.sum(x**2)
        shares.append(1 - errors / squares)
    return shares

"""The sentences and small tables of the report on a user's own series, as Markdown."""

import numpy as np

from kofm_apps._retired.own_data.narrative import paragraphs, period_unit
from kofm_apps._retired.own_data.study import NAME, OwnData, OwnStudy
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections import search as search_section
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.search import ModeSearch
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.report import _series
from kofm_apps.series import as_series
from kofm_apps.studies.shared.analysis import quietly


def finding(study: OwnStudy) -> str:
    """State both verdicts and the size of the effect."""
    both = study.trust[NAME]
    return "\n\n".join(paragraphs(study.analyses[NAME].y, both.rule, both.shift, rates=both.rates))


def cautions(*tests: KroneckerResult | ShiftResult) -> list[str]:
    """List the tests' cautions, each once, with their remedies as this notebook's parameters."""
    return list(dict.fromkeys(note for test in tests for note in test.notes))


def data(own: OwnData) -> str:
    """Describe the series."""
    with quietly():
        names = as_series(own.y, min_order=2, allow_missing=True).period_names()
    what = f" of {markdown(own.y.name)}" if own.y.name else ""
    return (
        f"The series has {len(names):,} {period_unit(own.y)}{what}, from {markdown(names[0])} to "
        f"{markdown(names[-1])}, with {own.y[0].size:,} cells in each. Its source: {markdown(own.y.attrs['source'])}."
    )


def mode_table(own: OwnData) -> Table:
    """List each mode's length and first labels."""
    return _series.mode_table(own.y)


def preparation(read: OwnData, prepared: OwnData) -> str:
    """Say what was done to the series after it was read."""
    steps = [note for note in prepared.notes if note != prepared.y.attrs.get("notes") and note not in read.notes]
    if not steps and prepared.y.shape == read.y.shape and np.array_equal(prepared.y, read.y):
        return "The values are tested as they were read."
    return markdown(" ".join([*(steps or ["The notebook changed the values."]), f"Periods left: {len(prepared.y):,}."]))


def search(study: OwnStudy | ModeSearch) -> str:
    """Say which modes the search flags."""
    return markdown(search_section.search_sentence(_search_of(study)))


def search_table(study: OwnStudy | ModeSearch) -> Table:
    """Tabulate q_hat for each mode, in bold where it rejects."""
    return search_section.search_table(_search_of(study))


def _search_of(study: OwnStudy | ModeSearch) -> ModeSearch:
    return study.search if isinstance(study, OwnStudy) else study

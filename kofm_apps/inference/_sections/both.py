"""The paper's rule and the shift test of the same series, side by side."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from kofm_apps._words import listing, percent
from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections.rule import RuleSection
from kofm_apps.inference._sections.shift import ShiftSection
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult

CAPTION = (
    "Is the Kronecker structure rejected? Bold marks a rejection, here and in every table. The paper's rule is Cen "
    "and Lam's; the shift test is this package's addition, backed by simulation."
)
RULE = "Paper's rule"
SHIFT = "Shift test"


class Both(NamedTuple):
    """Both tests of one series."""

    rule: KroneckerResult
    shift: ShiftResult


class BothSection(Section[Both]):
    """The series that a report has both tests of."""

    DETAILS = "Both tests"

    def details(self) -> Iterator[Piece]:
        """Tabulate the verdicts."""
        pairs = self.results if self.several else {"": self.first}
        yield Exhibit("both_tests", both_table(pairs), CAPTION, WEB)

    def filed(self) -> dict[str, Any]:
        """File each shift test with its series' rule."""
        return {RuleSection.KEY: {name: {"shift": both.shift.to_dict()} for name, both in self.results.items()}}


def sections(others: Iterable[Section]) -> list[BothSection]:
    """Pair the tests in a report's sections, if it has both of any series."""
    by_kind = {type(section): section for section in others}
    if RuleSection not in by_kind or ShiftSection not in by_kind:
        return []
    shifts = by_kind[ShiftSection].results
    pairs = {}
    for name, rule in by_kind[RuleSection].results.items():
        if name in shifts and shifts[name]._source == rule._source:
            pairs[name] = Both(rule, shifts[name])
    return [BothSection(pairs, by_kind[RuleSection].nouns)] if pairs else []


def paired(rules: Mapping[str, KroneckerResult], shifts: Mapping[str, ShiftResult]) -> dict[str, Both]:
    """Put each series' two tests together."""
    return {name: Both(rule, shifts[name]) for name, rule in rules.items()}


def both_table(pairs: Mapping[str, Both]) -> Table:
    """Tabulate both verdicts of each series in words. A series with the empty name gets no column of names."""
    rows = []
    bold = []
    for name, (rule, shift) in pairs.items():
        row = {RULE: short_verdict(rule), SHIFT: shift.p_phrase}
        if shift.informative:
            row[SHIFT] = f"{short_verdict(shift)} ({shift.p_phrase})"
        if shift._fault:
            row = {test: f"{text}; void: {shift._fault.label}" for test, text in row.items()}
        rows.append({"Series": name} | row if name else row)
        sound = shift._fault is None
        bold.append({RULE: any(rule.reject) and sound and not rule.void, SHIFT: any(shift.reject) and sound})
    return Table(pd.DataFrame(rows), bold=pd.DataFrame(bold))


def short_verdict(test: KroneckerResult | ShiftResult) -> str:
    """Write a test's decisions in a few words, such as "rejected at 1% only"."""
    levels = [percent(level) for level, reject in zip(test.alpha, test.reject, strict=True) if reject]
    if levels and not all(test.reject) and not getattr(test, "void", False):
        return f"rejected at {listing(levels)} only"
    return test.verdict()

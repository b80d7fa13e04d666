"""How the verdict changes from raw returns to the residuals of ever larger factor models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from kofm_apps._retired.shared import findings, sentences
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections.rule import effect_table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult

RAW = "raw"
MODELS = ("CAPM", "FF3", "FF5")
_VERBS = {
    "rejected": "rejects",
    "not rejected": "does not reject",
    "cannot tell": "cannot tell",
    "void": "has no verdict",
}

Rung = tuple[str, str]
"""A weighting, and the factor model that is taken out of it, or `RAW`."""
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Ladder:
    """Each series with its `kronecker_test` and `shift_test`, by weighting and factor model."""

    series: Mapping[Rung, xr.DataArray]
    rules: Mapping[Rung, KroneckerResult]
    shifts: Mapping[Rung, ShiftResult]

    def table(self) -> Table:
        """Tabulate both verdicts."""
        return findings.verdict_table(_named(self.rules), _named(self.shifts), _named(self.series))

    def effect_table(self) -> Table:
        """Tabulate what the restriction costs."""
        return effect_table(_named(self.rules))

    def cautions(self, *earlier: Mapping[str, KroneckerResult | ShiftResult]) -> list[str]:
        """List the tests' warnings, but for those that some `earlier` tests gave too."""
        given = {note for tests in earlier for test in tests.values() for note in test.notes}
        found = [*sentences.cautions(_named(self.rules)), *sentences.cautions(_named(self.shifts))]
        return [caution for caution in found if not caution.endswith(tuple(given))]

    def sentence(self) -> str:
        """Say, in Markdown, where each test rejects."""
        level = findings.finding_level(_named(self.rules))
        void = findings.void_causes(_named(self.rules), _named(self.shifts), _named(self.series))
        by_shift: dict[str, dict[str, str]] = {}
        by_rule: dict[str, dict[str, str]] = {}
        for rung, rule in self.rules.items():
            weighting, model = rung
            outcomes = (self.shifts[rung].outcome(level), "rejected" if rule.rejects(level) else "not rejected")
            if _name(rung) in void:
                outcomes = ("void", "void")
            by_shift.setdefault(weighting, {})[model] = outcomes[0]
            by_rule.setdefault(weighting, {})[model] = outcomes[1]
        models = [model for model in next(iter(by_rule.values())) if model != RAW]
        text = f"Going from raw returns to {listing(models)} residuals, at the {percent(level)} level:"
        for number, weighting in enumerate(by_rule):
            opening = "For" if number else "for"
            text += f" {opening} {weighting.lower()} portfolios, {_both(by_shift[weighting], by_rule[weighting])}."
        return markdown(text)

    def notes(self, market: pd.Series) -> str:
        """Say, in Markdown, which models the inputs lack, and if the others' market is not the usual one."""
        models = {model for _, model in self.rules}
        lacking = [model for model in MODELS if model not in models]
        notes = []
        if market.attrs["kind"] != "Mkt-RF + RF" and models & {"FF3", "FF5"}:
            notes.append("Every model here has the chosen market in place of French's.")
        if lacking:
            notes.append(f"For {listing(lacking)} too, pass French's file of five factors as `five_factors`.")
        return " ".join(notes)

    def to_dict(self) -> dict[str, Any]:
        """Return both tests of each series as plain data."""
        return {
            _name(rung): {"rule": rule.to_dict(), "shift": self.shifts[rung].to_dict()}
            for rung, rule in self.rules.items()
        }


def _name(rung: Rung) -> str:
    weighting, model = rung
    return f"{weighting} returns" if model == RAW else f"{weighting} {model} residuals"


def _named(by_rung: Mapping[Rung, T]) -> dict[str, T]:
    return {_name(rung): value for rung, value in by_rung.items()}


def _both(by_shift: Mapping[str, str], by_rule: Mapping[str, str]) -> str:
    if by_shift != by_rule:
        return f"the shift test {_clause(by_shift)}; the paper's rule {_clause(by_rule)}"
    if set(by_rule.values()) == {"not rejected"}:
        return "neither test rejects at any stage"
    return f"each test {_clause(by_rule)}"


def _clause(outcomes: Mapping[str, str]) -> str:
    """Say what one test makes of each model, given its outcomes."""
    found = list(dict.fromkeys(outcomes.values()))
    if found == ["not rejected"]:
        return "never rejects"
    if len(found) == 1:
        return f"{_VERBS[found[0]]} at every stage"
    if set(found) == {"rejected", "not rejected"}:
        return f"rejects only {_where(outcomes, 'rejected')}"
    *first, last = (f"{_VERBS[outcome]} {_where(outcomes, outcome)}" for outcome in found)
    return f"{', '.join(first)}, and {last}"


def _where(outcomes: Mapping[str, str], outcome: str) -> str:
    models = [model for model, found in outcomes.items() if found == outcome]
    residuals = [model for model in models if model != RAW]
    if not residuals:
        return "for raw returns"
    if RAW in models:
        return f"for raw returns and after {listing(residuals)}"
    return f"after {listing(residuals)}"

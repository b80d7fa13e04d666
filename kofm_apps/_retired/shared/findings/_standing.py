"""What the two tests made of each series, and whether anything voids their verdicts."""

from collections.abc import Mapping
from typing import NamedTuple

from kofm_apps._typing import SeriesLike
from kofm_apps._words import Named, named
from kofm_apps.errors import KofmError
from kofm_apps.inference._shift.verdict import main_level
from kofm_apps.inference._shift.wording import FAULTS, Fault
from kofm_apps.inference.kronecker import exact
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult

_SHORT = Fault("there are too few periods", "too few periods", "Test a longer window.")


class Standing(NamedTuple):
    """What the two tests made of one series, at the finding's level."""

    fault: Fault | None
    shift: str
    rule: bool
    rule_elsewhere: bool


def finding_level(rules: Named[KroneckerResult]) -> float:
    """Return the level at which a report sums up."""
    return main_level(next(iter(named(rules).values())).alpha)


def standings(
    rules: Mapping[str, KroneckerResult], shifts: Mapping[str, ShiftResult], series: Mapping[str, SeriesLike]
) -> dict[str, Standing]:
    """Read both tests of each series."""
    level = finding_level(rules)
    found = {}
    for name, rule in rules.items():
        if rule.hypothesis.structure != "kronecker":
            raise KofmError("A finding is about the Kronecker structure. Show the Khatri-Rao test with report.show.")
        shift = shifts[name]
        fault = shift._fault or (FAULTS["trend"] if shift.trends else None)
        if fault is None and exact(level) * len(shift.statistics) < 1:
            fault = _SHORT
        found[name] = Standing(
            fault, shift.outcome(level), rule.rejects(level) and not rule.void, any(rule.reject) and not rule.void
        )
    return found


def void_causes(
    rules: Named[KroneckerResult], shifts: Named[ShiftResult], series: Named[SeriesLike] | None = None
) -> dict[str, str]:
    """Name the series that `lead` gives no verdict, each with the cause as a clause."""
    found = standings(named(rules), named(shifts), named(series))
    return {name: standing.fault.cause for name, standing in found.items() if standing.fault}

"""Both tests' verdicts in a table that fits a phone, and why the rule's levels can disagree."""

from dataclasses import replace

from kofm_apps._retired.shared.findings._standing import standings
from kofm_apps._typing import SeriesLike
from kofm_apps._words import Named, named
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections.both import Both, both_table
from kofm_apps.inference._sections.rule import _disagreeing_levels, _principle
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult


def verdict_table(
    rules: Named[KroneckerResult], shifts: Named[ShiftResult], series: Named[SeriesLike] | None = None
) -> Table:
    """Tabulate both verdicts of each series in words. The arguments are as in `lead`; see `VERDICT_CAPTION`."""
    tests = named(rules)
    shift_tests = named(shifts)
    faults = {name: standing.fault for name, standing in standings(tests, shift_tests, named(series)).items()}
    return both_table({name: Both(tests[name], replace(shift_tests[name], _fault=faults[name])) for name in tests})


def levels_explained(rules: Named[KroneckerResult], unit: str = "periods") -> str:
    """Explain, in Markdown, how the paper's rule can reject at a strict level and not at a looser one.

    It works through the first series for which that happens, and is brief if there is none. With one level there is
    nothing to explain, and it returns no text.
    """
    tests = named(rules)
    levels = sorted(next(iter(tests.values())).alpha)
    if len(levels) < 2:
        return ""
    return _disagreeing_levels(tests, unit) or f"{_principle(levels[0], levels[-1])} That does not happen here."

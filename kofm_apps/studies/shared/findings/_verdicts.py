"""Both tests' verdicts in a table that fits a phone, and why the rule's levels can disagree."""

from math import ceil

import pandas as pd

from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker import exact
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.studies.shared.findings._named import Named, in_a_sentence, named
from kofm_apps.studies.shared.findings._standing import standings

VERDICT_CAPTION = (
    "Is the Kronecker structure rejected? Bold marks a rejection, here and in every table. The paper's rule is Cen "
    "and Lam's; the shift test is this package's addition, backed by simulation."
)
RULE = "Paper's rule"
SHIFT = "Shift test"


def verdict_table(
    rules: Named[KroneckerResult], shifts: Named[ShiftResult], series: Named[SeriesLike] | None = None
) -> Table:
    """Tabulate both verdicts of each series in words. The arguments are as in `lead`; see `VERDICT_CAPTION`."""
    tests = named(rules)
    shift_tests = named(shifts)
    rows = []
    bold = []
    for name, standing in standings(tests, shift_tests, named(series)).items():
        rule = tests[name]
        shift = shift_tests[name]
        row = {RULE: short_verdict(rule), SHIFT: shift.p_phrase}
        if shift.informative:
            row[SHIFT] = f"{short_verdict(shift)} ({shift.p_phrase})"
        if standing.fault:
            row = {test: f"{text}; void: {standing.fault.label}" for test, text in row.items()}
        rows.append({"Series": name} | row if name else row)
        bold.append({RULE: any(rule.reject) and not standing.fault, SHIFT: any(shift.reject) and not standing.fault})
    return Table(pd.DataFrame(rows), bold=pd.DataFrame(bold))


def short_verdict(test: KroneckerResult | ShiftResult) -> str:
    """Write a test's decisions in a few words, such as "rejected at 1% only"."""
    levels = [percent(level) for level, reject in zip(test.alpha, test.reject, strict=True) if reject]
    if levels and not all(test.reject) and not getattr(test, "void", False):
        return f"rejected at {listing(levels)} only"
    return test.verdict()


def levels_explained(rules: Named[KroneckerResult], unit: str = "periods") -> str:
    """Explain, in Markdown, how the paper's rule can reject at a strict level and not at a looser one.

    It works through the first series for which that happens, and is brief if there is none. With one level there is
    nothing to explain, and it returns no text.
    """
    tests = named(rules)
    levels = sorted(next(iter(tests.values())).alpha)
    if len(levels) < 2:
        return ""
    for name, rule in tests.items():
        for strict in levels:
            looser = [level for level in levels if level > strict and not rule.rejects(level)]
            if looser and rule.rejects(strict):
                return f"{_principle(strict, looser[0])} {_example(name, rule, strict, looser[0], unit)}"
    return f"{_principle(levels[0], levels[-1])} That does not happen here."


def _principle(strict: float, loose: float) -> str:
    return (
        f"The paper's rule can reject at {percent(strict)} and not at {percent(loose)}, which a p-value never does. "
        "Each level is a separate comparison with its own cut-off, and a rejection at the lower level is not the "
        "stronger evidence."
    )


def _example(name: str, rule: KroneckerResult, strict: float, loose: float, unit: str) -> str:
    periods = rule.hypothesis.shape[0]
    counts = dict(zip(rule.alpha, rule.q_hat * periods, strict=True))
    reaching = periods - ceil((1 - exact(strict)) * periods) + 1
    where = f"For {markdown(in_a_sentence(name))}" if name else "Here"
    return (
        f"{where}, $\\hat q$ at {percent(strict)} amounts to {counts[strict]:,.2f} of the {periods:,} {unit}, where "
        f"the level allows {strict * periods:,.2f}; at {percent(loose)} it amounts to {counts[loose]:,.2f}, where the "
        f"level allows {loose * periods:,.2f}. The {percent(strict)} cut-off is set by a fibre's worst "
        f"{reaching:,} of the {unit} alone."
    )

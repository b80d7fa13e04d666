"""Sentences that any study's report can use, as Markdown."""

from collections.abc import Mapping
from math import ceil

from kofm_apps._retired.shared.analysis import Analysis
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.inference.kronecker import exact
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult


def verdicts(tests: Mapping[str, KroneckerResult]) -> str:
    """Say for which series the structure is rejected at each level."""
    first = next(iter(tests.values()))
    if all(test.reject == first.reject for test in tests.values()):
        if len(tests) == 1:
            return f"the Kronecker structure is {first.verdict()}"
        return f"the Kronecker structure is {first.verdict()} for {_all(len(tests))}"
    clauses = []
    for level in first.alpha:
        names = [markdown(name.lower()) for name, test in tests.items() if test.rejects(level)]
        if len(names) == len(tests):
            which = _all(len(tests))
        elif names:
            which = f"the {listing(names)} only"
        else:
            which = "no series"
        clauses.append(f"at {percent(level)} for {which}")
    return f"the Kronecker structure is rejected {', and '.join(clauses)}"


def margins(tests: Mapping[str, KroneckerResult]) -> str:
    """Say how many verdicts are close calls, and what the rule makes of two identical fits."""
    first = next(iter(tests.values()))
    periods = first.hypothesis.shape[0]
    level = min(first.alpha)
    distances = [abs(q - a) * periods for test in tests.values() for q, a in zip(test.q_hat, test.alpha, strict=True)]
    close = [distance for distance in distances if distance < 1]
    reaching = periods - ceil((1 - exact(level)) * periods) + 1
    return (
        f"In {len(close)} of the {len(distances)} decisions, $\\hat q$ lies "
        f"less than one period in {periods:,} from its level. The rule is blunt at that distance: {reaching} "
        f"{'period reaches' if reaching == 1 else 'periods reach'} the {percent(level)} cut-off by construction, "
        f"so two identical fits would give every fibre a rate of {reaching / periods:.4f}, and a rejection."
    )


def worst_cells(analyses: Mapping[str, Analysis]) -> str:
    """Name the cell of each series that the Kronecker restriction hurts most."""
    lines = []
    for name, analysis in analyses.items():
        misfit = analysis.misfit().to_series()
        cell = ", ".join(
            f"{words(dim)} {label}" for dim, label in zip(misfit.index.names, misfit.idxmax(), strict=True)
        )
        lines.append(
            f"- {markdown(name)}: the median cell loses {misfit.median():z.1f}% of its sum of squares, and the "
            f"worst ({markdown(cell)}) {misfit.max():z.1f}%."
        )
    return "\n".join(lines)


def cautions(tests: Mapping[str, KroneckerResult | ShiftResult]) -> list[str]:
    """List the tests' warnings, naming the series unless all share one."""
    notes = dict.fromkeys(note for test in tests.values() for note in test.notes)
    lines = []
    for note in notes:
        names = [name for name, test in tests.items() if note in test.notes]
        if len(names) == len(tests):
            lines.append(note)
        else:
            lines.append(f"{listing(names)}: {note}")
    return lines


def _all(count: int) -> str:
    return "both series" if count == 2 else f"all {count} series"

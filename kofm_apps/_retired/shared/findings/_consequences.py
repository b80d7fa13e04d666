"""The finding's sentences on how large a departure is, where it lies, and what it costs. All are plain text."""

from kofm_apps._words import CellNamer
from kofm_apps.inference._holdout import words
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._locate import Departures
from kofm_apps.models._choice.result import ModelChoice

_PHRASES = {
    "fit": {
        "better": "fits later {unit} better",
        "worse": "fits later {unit} worse",
        "unclear": "shows no clear loss of fit in later {unit}",
        "mixed": "fits later {unit} better or worse, depending on the history used",
    },
    "portfolio": {
        "better": "builds safer portfolios",
        "worse": "builds riskier portfolios",
        "unclear": "builds portfolios that are not clearly riskier",
        "mixed": "builds safer or riskier portfolios, depending on the history used",
    },
}


def size(choice: ModelChoice | None, within: str) -> str:
    """Give the gap between the two models."""
    if choice is None:
        return ""
    gap = f"{100 * abs(choice.gap):.1f} ± {100 * (choice.interval[1] - choice.gap):.1f} points"
    return f"Assuming separate effects predicts {gap} {'less' if choice.gap > 0 else 'more'} of the variation{within}."


def places(departures: Departures | None, cells: str, name_cell: CellNamer) -> list[str]:
    """Say where a rejected series departs, in ever fewer words; the last says nothing."""
    if departures is None or not departures.test.rejects(departures.alpha):
        return [""]
    flagged = departures.to_frame().index
    total = len(departures.to_frame(every_cell=True))
    if flagged.empty:
        return [f"None of the {total:,} {cells} stands out alone.", ""]
    clearest = name_cell(dict(zip(map(str, flagged.names), flagged[0], strict=True)))
    if len(flagged) == 1:
        count = f"One of the {total:,} {cells} stands out"
        return [f"{count}: {clearest}.", f"{count}.", ""]
    count = f"Of the {total:,} {cells}, {len(flagged):,} stand out"
    return [f"{count}, most clearly {clearest}.", f"{count}.", ""]


def cost(comparison: ModelComparison | None, unit: str) -> str:
    """Say how the Kronecker model did out of sample, against the free one."""
    if comparison is None or "kronecker" not in comparison.models:
        return ""
    tables = comparison.tables().values()
    clauses = []
    signs = set()
    for use in comparison.uses:
        outcomes = [words.standing(table, "kronecker", use) for table in tables]
        if set(outcomes) != {"untested"}:
            phrase, when = _clause(outcomes, use)
            clauses.append((phrase.format(unit=unit), when))
            signs.add("worse" in outcomes)
    if not clauses:
        return f"Too few {unit} remain to tell whether that matters."
    joint = ", but " if len(signs) > 1 else " and "
    conditions = {when for _, when in clauses}
    if conditions == {""}:
        return f"The paper's simpler model {joint.join(phrase for phrase, _ in clauses)}."
    text = f"The paper's simpler model {joint.join(' '.join(clause).strip() for clause in clauses)}"
    if len(conditions) == 1:
        phrases = joint.join(phrase for phrase, _ in clauses)
        text = f"{conditions.pop().capitalize()}, the paper's simpler model {phrases}"
    return f"{text}; otherwise neither clearly wins."


def _clause(outcomes: list[str], use: str) -> tuple[str, str]:
    """Sum up the outcomes of the windows, which come shortest first, as a phrase and its condition."""
    clear = [outcome for outcome in ("better", "worse") if outcome in outcomes]
    if not clear:
        return _PHRASES[use]["unclear"], ""
    if len(clear) == 2:
        return _PHRASES[use]["mixed"], ""
    outcome = clear[0]
    count = outcomes.count(outcome)
    when = "given some lengths of history"
    if count == len(outcomes):
        when = ""
    elif outcomes[:count].count(outcome) == count:
        when = "given a short history"
    elif outcomes[-count:].count(outcome) == count:
        when = "given a long history"
    return _PHRASES[use][outcome], when

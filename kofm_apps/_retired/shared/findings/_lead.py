"""The finding's first paragraph: the answer, its size, where it comes from and what follows."""

from collections.abc import Mapping

from kofm_apps._retired.shared.findings import _consequences
from kofm_apps._retired.shared.findings._named import series_listing
from kofm_apps._retired.shared.findings._standing import Standing, finding_level, standings
from kofm_apps._typing import SeriesLike
from kofm_apps._words import CellNamer, Named, in_a_sentence, listing, named, percent
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._locate import Departures
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.choose import choose_model
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.report._summary import plain_cell
from kofm_apps.simulation.look_alike import FalseRejections
from kofm_apps.studies.shared.analysis import quietly

MOST_WORDS = 100


def lead(
    rules: Named[KroneckerResult],
    shifts: Named[ShiftResult],
    departures: Named[Departures] | None = None,
    comparisons: Named[ModelComparison] | None = None,
    *,
    series: Named[SeriesLike] | None = None,
    rates: Named[FalseRejections] | None = None,
    parts: str | None = None,
    subject: str = "these data",
    unit: str = "periods",
    cells: str = "cells",
    measure: str = "sum of squares",
    name_cell: CellNamer = plain_cell,
) -> str:
    """Write the finding's first paragraph, as Markdown of at most 100 words with no symbols.

    The answer follows the shift test, since only that test has a level, and the paper's rule is stated beside it. Both
    are read at 5%, or at the highest level if 5% was not tested. Size, place and cost are those of one series: the
    first that the shift test rejects, or else the first with a verdict.

    Parameters
    ----------
    rules, shifts, departures, comparisons
        The results of `kronecker_test`, `shift_test`, `locate_departures` and `compare_models`: one of each, or
        mappings by series name. The last two may leave out any series.
    series : optional
        What was tested. A series then gets no verdict if nearly all of it is zero, or a part holds all its variance.
    rates : optional
        Results of `false_rejection_rates`. A rejection is qualified if the shift test fails its level there.
    parts : str, optional
        The tested modes in words, such as "size and value". The default is their names.
    subject, unit, cells : str
        What to call the data, their periods and their cells.
    measure : str
        It has no effect: the size is the gap of `choose_model`, which needs `series` or chosen ranks.
    name_cell : callable
        Given a cell's label in each mode, it returns the cell's name.

    Returns
    -------
    str
    """
    tests = named(rules)
    shift_tests = named(shifts)
    level = finding_level(tests)
    found = standings(tests, shift_tests, named(series))
    sound = {name: standing for name, standing in found.items() if standing.fault is None}
    faults = [standing.fault for standing in found.values() if standing.fault]
    if parts is None:
        parts = _mode_words(next(iter(tests.values())))
    if not sound:
        return markdown(
            f"Whether {parts} act separately in {subject} cannot be judged: {faults[0].cause}, so neither test gives "
            f"a verdict to trust. {faults[0].remedy}"
        )

    rejected = [name for name, standing in sound.items() if standing.shift == "rejected"]
    focus = (rejected or list(sound))[0]
    within = f" for {in_a_sentence(focus)}" if len(found) > 1 else ""
    opening = [_answer(sound, len(found), parts, subject), _evidence(sound, level, len(found))]
    if faults:
        labels = listing(dict.fromkeys(fault.label for fault in faults), "or")
        opening.append(f"No verdict for the other {len(faults)}: {labels}.".replace("other 1:", "other:"))
    caveat = _caveat(sound, tests, shift_tests, named(rates), level)
    if shift_tests[focus].leading_ranks is not None:
        opening.append(f"The leading {shift_tests[focus]._leading()} may still be a product{within}.")
    size = _consequences.size(_choice(shift_tests[focus], named(series).get(focus)), within)
    cost = _consequences.cost(named(comparisons).get(focus), unit)
    located = named(departures).get(focus) if rejected else None
    places = _consequences.places(located, cells, name_cell)

    drafts = [[*opening, size, place, cost, caveat] for place in places]
    drafts += [[*opening, size, caveat], [*opening, caveat]]
    texts = [" ".join(filter(None, draft)) for draft in drafts]
    return markdown(next((text for text in texts if len(text.split()) <= MOST_WORDS), texts[-1]))


def _choice(shift: ShiftResult, y: SeriesLike | None) -> ModelChoice | None:
    if shift.choice is not None or y is None:
        return shift.choice
    with quietly():
        return choose_model(y, modes=shift.hypothesis.modes)


def _mode_words(rule: KroneckerResult) -> str:
    text = listing(map(words, rule.hypothesis.tested_names))
    if len(text.split()) > 12:
        return "the tested modes"
    return text


def _answer(sound: Mapping[str, Standing], total: int, parts: str, subject: str) -> str:
    outcomes = [standing.shift for standing in sound.values()]
    opening = parts[:1].upper() + parts[1:]
    if outcomes.count("rejected") == total:
        return f"{opening} do not act separately in {subject}."
    if "rejected" in outcomes:
        names = series_listing([name for name, each in sound.items() if each.shift == "rejected"], "or")
        if len(names.split()) <= 6:
            return f"{opening} do not act separately for {names}."
        return f"{opening} do not always act separately in {subject}."
    if any(standing.rule_elsewhere for standing in sound.values()):
        return f"Whether {parts} act separately in {subject} is unsettled."
    if outcomes.count("not rejected") < total:
        return f"Whether {parts} act separately in {subject} remains open."
    return f"{opening} may well act separately in {subject}."


def _evidence(sound: Mapping[str, Standing], level: float, total: int) -> str:
    outcomes = [standing.shift for standing in sound.values()]
    by_rule = sum(standing.rule for standing in sound.values())
    elsewhere = not by_rule and any(standing.rule_elsewhere for standing in sound.values())
    opening = f"At the {percent(level)} level"
    if total == 1:
        return f"{opening} {_one_series(outcomes[0], bool(by_rule), elsewhere)}."
    by_shift = outcomes.count("rejected")
    undecided = outcomes.count("cannot tell")
    scope = "series" if len(sound) == total else "usable series"
    shift = f"rejects separate effects for {by_shift or 'none'} of {len(sound)} {scope}"
    if undecided == len(sound):
        shift = f"cannot tell for any {scope}"
    elif undecided:
        shift += f" and cannot tell for {undecided}"
    rule = f"rejects for {by_rule or 'none'}"
    if elsewhere:
        rule = "rejects only at another level"
    return f"{opening} the shift test {shift}; the paper's rule {rule}."


def _one_series(shift: str, rule: bool, elsewhere: bool) -> str:
    if shift == "rejected" and rule:
        return "both the shift test and the paper's rule reject separate effects"
    if shift == "not rejected" and not rule and not elsewhere:
        return "neither the shift test nor the paper's rule rejects separate effects, which does not prove them"
    first = {
        "rejected": "the shift test rejects separate effects",
        "not rejected": "the shift test does not reject separate effects",
        "cannot tell": "the shift test cannot tell, since noise hides every factor",
    }
    second = "does not reject"
    if rule:
        second = "rejects, but it has no guaranteed error rate"
    elif elsewhere:
        second = "rejects only at another level"
    return f"{first[shift]}; the paper's rule {second}"


def _caveat(
    sound: Mapping[str, Standing],
    rules: Mapping[str, KroneckerResult],
    shifts: Mapping[str, ShiftResult],
    rates: Mapping[str, FalseRejections],
    level: float,
) -> str:
    for name, standing in sound.items():
        simulated = name in rates and level in rates[name].alpha
        if standing.shift == "rejected" and simulated and rates[name].standing("shift", level) == "fails":
            return "Beware: the shift test rejects too often on look-alike data."
    if any(rules[name].notes or shifts[name].notes for name in sound):
        return "Mind the cautions below."
    return ""

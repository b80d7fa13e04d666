"""The shift test beside the paper's rule, and how often each rejects a true null on data like these."""

from collections.abc import Mapping
from typing import Any

from kofm_apps._retired.shared.analysis import Analysis
from kofm_apps._typing import RanksLike
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown
from kofm_apps.inference._shift.wording import CANNOT_TELL
from kofm_apps.inference.shift import shift_test
from kofm_apps.simulation._robustness.trust import Trust
from kofm_apps.simulation.look_alike import TESTS, false_rejection_rates
from kofm_apps.studies.shared.analysis import quietly


def assess(analysis: Analysis, replications: int, seed: int, n_jobs: int = -1, *, ranks: RanksLike = None) -> Trust:
    """Run the shift test, at `ranks` or else the rule's, and both tests on `replications` of each look-alike null."""
    options: dict[str, Any] = {"modes": analysis.test.hypothesis.modes, "alpha": analysis.test.alpha}
    with quietly():
        shift = shift_test(analysis.y, analysis.ranks if ranks is None else ranks, **options)
    rates = None
    if replications:
        options |= {"replications": replications, "seed": seed, "n_jobs": n_jobs}
        rates = false_rejection_rates(analysis.y, analysis.ranks, **options)
    return Trust(analysis.test, shift, rates)


def finding(trusts: Mapping[str, Trust]) -> str:
    """State what follows from the verdicts whose false-rejection rate is near its level, and from no others."""
    first = next(iter(trusts.values()))
    if first.rates is None:
        return _unsimulated(trusts)
    outcomes: dict[str, list[str]] = {}
    for name, trust in trusts.items():
        outcomes.setdefault(_outcome(trust), []).append(markdown(name.lower()))
    counts = {test: sum(t.holds_level(test, a) for t in trusts.values() for a in t.rule.alpha) for test in TESTS}
    lines = [f"- *{listing(names).capitalize()}*: {outcome}." for outcome, names in outcomes.items()]
    opening = (
        f"Look-alike data that do have the structure vouch for {counts['rule']} of the "
        f"{len(trusts) * len(first.rule.alpha)} verdicts of the paper's rule, and for {counts['shift']} of the shift "
        "test (this package's addition). Going by those verdicts alone:\n"
    )
    return "\n".join([opening, *lines])


def _unsimulated(trusts: Mapping[str, Trust]) -> str:
    results = []
    for name, trust in trusts.items():
        result = f"gives {trust.shift.p_phrase}" if trust.shift.informative else CANNOT_TELL
        if len(trusts) > 1:
            result += f" ({markdown(name.lower())})"
        results.append(result)
    sentences = [f"The shift test, this package's addition, {listing(results)}."]
    if not all(trust.shift.informative for trust in trusts.values()):
        sentences.append("Where it cannot tell, the noise hides every factor; that is no support for the structure.")
    if any(trust.shift.trends for trust in trusts.values()):
        sentences.append("The series trends or breaks, so that is no evidence.")
    sentences.append(
        "False-rejection rates were not simulated (set `replications`), so neither test is known to hold its level "
        "on these data."
    )
    return " ".join(sentences)


def _outcome(trust: Trust) -> str:
    outcome = _vouched_outcome(trust)
    if trust.shift.informative:
        return outcome
    return f"the shift test cannot tell, since the noise hides every factor; {outcome}"


def _vouched_outcome(trust: Trust) -> str:
    verdicts = _sound_verdicts(trust, None)
    if verdicts:
        return verdicts
    assert trust.rates is not None
    usable = [(test, a) for test in TESTS for a in trust.rule.alpha if test == "rule" or trust._shift_has_verdict(a)]
    if any(trust.rates.standing(*key) == "unsettled" for key in usable):
        return (
            f"{trust.rates.replications:,} runs vouch for no verdict, so the question stays open (raise `replications`)"
        )
    failure = "neither test holds its level"
    if all(test == "rule" for test, _ in usable):
        failure = "the paper's rule does not hold its level"
    verdicts = _sound_verdicts(trust, "gaussian")
    if verdicts:
        return (
            f"{failure} if the noise is as correlated and volatile as the residuals. A large departure looks like "
            f"such noise too, since it stays in the residuals. If the noise is independent, {verdicts}"
        )
    return f"{failure}, so the question stays open"


def _sound_verdicts(trust: Trust, null: str | None) -> str:
    sound = [(test, level) for test in TESTS for level in trust.rule.alpha if trust.holds_level(test, level, null)]

    def name(rejecting: bool) -> str:
        levels = {
            test: [percent(a) for t, a in sound if t == test and trust.rejects(t, a) == rejecting] for test in TESTS
        }
        word = "and" if rejecting else "or"
        return f", {word} ".join(f"{TESTS[test]} at {listing(found, word)}" for test, found in levels.items() if found)

    if not sound:
        return ""
    if not name(True):
        return f"the structure is not rejected by {name(False)}"
    if not name(False):
        return f"the structure is rejected by {name(True)}"
    return f"the structure is rejected by {name(True)}, but not by {name(False)}"

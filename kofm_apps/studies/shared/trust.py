"""The shift test beside the paper's rule, and how often each rejects a true null on data like these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kofm_apps._typing import RanksLike
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._shift.wording import CANNOT_TELL
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift import shift_test
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.simulation.look_alike import TESTS, FalseRejections, false_rejection_rates
from kofm_apps.studies.shared.analysis import Analysis, quietly

CAPTION = (
    "Both tests. The shift test is this package's addition, backed by simulation; the paper's rule is the "
    "replication result."
)
RATES_CAPTION = (
    f"{CAPTION} Rejections are bold. *False* is how often the test rejects a true null that looks like this series. "
    "A verdict is *vouched for* if that is at most twice the level, even allowing for the Monte Carlo error."
)
_HEADINGS = {"rule": "Paper's rule", "shift": "Shift test"}
_SHORT_NAMES = {(): "neither", ("rule",): "rule", ("shift",): "shift test", ("rule", "shift"): "both"}
_HOLDS = {"holds": "yes", "fails": "no", "unsettled": "too few runs"}


@dataclass(frozen=True, eq=False)
class Trust:
    """Both tests of one series, with their false-rejection rates if those were simulated."""

    rule: KroneckerResult
    shift: ShiftResult
    rates: FalseRejections | None

    def rejects(self, test: str, level: float) -> bool:
        """Return the verdict of ``"rule"`` or ``"shift"``."""
        return (self.rule if test == "rule" else self.shift).rejects(level)

    def holds_level(self, test: str, level: float, null: str | None = None) -> bool:
        """Tell whether simulation vouches for a verdict. "Cannot tell" is none, nor is a p-value of a trend."""
        if self.rates is None or (test == "shift" and not self._shift_has_verdict(level)):
            return False
        return self.rates.holds_level(test, level, null)

    def _shift_has_verdict(self, level: float) -> bool:
        return self.shift.informative and not self.shift.trends and level * len(self.shift.statistics) >= 1

    def to_dict(self) -> dict[str, Any]:
        """Return the shift test and the rates as plain data."""
        return {"shift": self.shift.to_dict(), "false_rejections": self.rates.to_dict() if self.rates else None}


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


def trust_table(trusts: Mapping[str, Trust]) -> tuple[Table, str]:
    """Tabulate each verdict beside its false-rejection rate. Also return the caption."""
    rows = []
    for name, trust in trusts.items():
        for level, q_hat in zip(trust.rule.alpha, trust.rule.q_hat, strict=True):
            row: dict[str, Any] = {"Series": name, "Level": percent(level), "q_hat": q_hat}
            row |= _verdict_cells(trust, "rule", level)
            row["p"] = trust.shift.p_text if trust.shift.informative else ""
            row |= _verdict_cells(trust, "shift", level)
            if trust.rates:
                row["Vouched for"] = _SHORT_NAMES[tuple(test for test in TESTS if trust.holds_level(test, level))]
            rows.append(row)
    frame = pd.DataFrame(rows)
    table = Table(frame, {"False, rule": ".1%", "False, shift": ".1%"}, frame[list(_HEADINGS.values())] == "rejects")
    return table, RATES_CAPTION if "False, rule" in frame else CAPTION


def _verdict_cells(trust: Trust, test: str, level: float) -> dict[str, Any]:
    verdict = "rejects" if trust.rejects(test, level) else "does not"
    if test == "shift" and trust.shift.outcome(level) == CANNOT_TELL:
        verdict = CANNOT_TELL
    cells: dict[str, Any] = {_HEADINGS[test]: verdict}
    if trust.rates:
        cells[f"False, {test}"] = trust.rates.rate(test, level)
    return cells


def rates_table(trusts: Mapping[str, Trust]) -> Table:
    """Tabulate the rates on each null."""
    frames = {name: trust.rates.to_frame() for name, trust in trusts.items() if trust.rates}
    frame = pd.concat(frames, names=["Series"]).rename(index=percent, level="alpha").reset_index()
    frame["test"] = frame["test"].map(TESTS).str.removeprefix("the ")
    frame["standing"] = frame["standing"].map(_HOLDS)
    shares = {"gaussian": "Gaussian", "sign_flip": "Sign-flipped", "se": "s.e. of the higher", "upper": "At most"}
    headings = {"test": "Test", "alpha": "Level", "standing": "Holds its level"} | shares
    return Table(frame.drop(columns="holds_level").rename(columns=headings), dict.fromkeys(shares.values(), ".1%"))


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

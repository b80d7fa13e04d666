"""Both tests' verdicts, beside how often each rejects a true null on data like these."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kofm_apps._words import percent
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._shift.wording import CANNOT_TELL
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.simulation.look_alike import TESTS, FalseRejections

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

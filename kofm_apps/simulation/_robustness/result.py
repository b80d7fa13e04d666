"""The result of `check_robustness`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kofm_apps._words import Nouns, percent
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.inference.windows import WindowScan
from kofm_apps.results import Result
from kofm_apps.simulation._robustness.periods import SinglePeriods
from kofm_apps.simulation.look_alike import TESTS, FalseRejections


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Result):
    """How firm the verdicts on one series are.

    Attributes
    ----------
    rule : KroneckerResult
    test : ShiftResult
    rates : FalseRejections or None
        On look-alike series that have the structure.
    """

    rule: KroneckerResult
    test: ShiftResult
    rates: FalseRejections | None
    _periods: SinglePeriods
    _estimates: Mapping[str, str | int]
    _shares: np.ndarray
    _by_rank: Mapping[int, KroneckerResult]
    _windows: tuple[WindowScan, ...]

    _SECTION = "kofm_apps.simulation._robustness.section:RobustnessSection"

    @property
    def rests_on(self) -> str | None:
        """The most extreme period without which the shift test's outcome at 5% is another, if there is one."""
        changes = self._changes("shift")
        return None if changes.empty else changes["period"].iloc[0]

    def to_frame(self) -> pd.DataFrame:
        """Return, for each test at 5%, the periods that were left out, those that change it, and false rejections."""
        tried = self._periods.frame.groupby("test")["period"].nunique()
        rows = {}
        for test in TESTS:
            rate = np.nan if self.rates is None else self.rates.rate(test, self._level)
            rows[test] = [tried.get(test, 0), len(self._changes(test)), rate]
        frame = pd.DataFrame.from_dict(rows, "index", columns=["periods_tried", "periods_that_change_it", "false_rate"])
        return frame.rename_axis("test")

    def to_dict(self) -> dict[str, Any]:
        """Return every check as plain data."""
        return {
            "rests_on": self.rests_on,
            "single_periods": self._periods.to_dict(),
            "false_rejections": None if self.rates is None else self.rates.to_dict(),
            "estimated_ranks": dict(self._estimates),
            "by_merged_rank": {str(rank): rule.to_frame().to_dict("list") for rank, rule in self._by_rank.items()},
            "windows": [scan.to_dict() for scan in self._windows],
        }

    @property
    def _source(self) -> str:
        return self.test._source

    @property
    def _level(self) -> float:
        return self.test.level

    def _changes(self, test: str) -> pd.DataFrame:
        changes = self._periods.changes
        return changes[(changes["test"] == test) & (changes["level"] == self._level)].sort_values("extreme")

    def _fails(self, test: str) -> bool:
        return self.rates is not None and self.rates.standing(test, self._level) == "fails"

    def _sentences(self) -> list[str]:
        return ["How firm are the verdicts? (this package's addition)", *self._lead(Nouns())]

    def _lead(self, nouns: Nouns) -> list[str]:
        """Say whether one period decides, and how often each test errs on look-alikes."""
        if self.test.void:
            return [f"No check can rescue the verdicts, since {self.test.void}."]
        sentences = []
        if self.rests_on is not None:
            sentences.append(self._fragility())
        elif self.to_frame().loc["shift", "periods_tried"]:
            sentences.append(f"The shift test's answer stands without any one of the most extreme {nouns.periods}.")
        if not self._changes("rule").empty:
            sentences.append(f"The paper's rule changes its verdict without {self._changes('rule')['period'].iloc[0]}.")
        if self.rates is not None:
            sentences.append(look_alike_sentence(self.rates, self._level))
        return sentences

    def _doubts(self) -> list[str]:
        """Return what a finding must add to the shift test's answer."""
        doubts = []
        if self.rests_on is not None and not self.test.void:
            doubts.append(self._fragility())
        if self._fails("shift") and self.test.rejects(self._level):
            doubts.append("Beware: the shift test rejects too often on look-alike data that do have the structure.")
        return doubts

    def _fragility(self) -> str:
        after = self._changes("shift")["after"].iloc[0]
        return f'The answer is fragile: without {self.rests_on}, the shift test\'s outcome is "{after}".'


def look_alike_sentence(rates: FalseRejections, level: float) -> str:
    """Give each test's rate of false rejections at a level, and say which test is not to be trusted."""
    text = (
        f"On look-alike data that do have the structure, the shift test rejects at {percent(level)} in "
        f"{rates.rate('shift', level):.0%} of {rates.replications:,} runs, and the paper's rule in "
        f"{rates.rate('rule', level):.0%}."
    )
    failing = tuple(test for test in TESTS if rates.standing(test, level) == "fails")
    endings = {
        (): "",
        ("rule",): " So a rejection by the rule says little here.",
        ("shift",): " So a rejection by the shift test says little here.",
        ("rule", "shift"): " So a rejection by either says little here.",
    }
    return text + endings[failing]

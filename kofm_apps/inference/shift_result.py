"""The result of the shift test."""

from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._words import Nouns, listing, percent, times, verdict_phrase
from kofm_apps.exhibits.markup import _parts
from kofm_apps.inference._shift import wording
from kofm_apps.inference._shift.decision import LARGEST_BREAKDOWN
from kofm_apps.inference._shift.verdict import main_level
from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.inference.kronecker import check_levels, exact
from kofm_apps.inference.kronecker_result import level_position
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_CELLS = 25
"""On up to so many, a shock to all cells causes more outright rejections than the level: see docs/replication.md."""
_FEW_LABELS = 2
"""With a mode so short, a collinear core does too."""


@dataclass(frozen=True, eq=False, repr=False)
class ShiftResult(Result):
    """The p-value of `shift_test`, and what it rests on.

    Attributes
    ----------
    hypothesis : Hypothesis
    alpha : tuple of float
    as_large : int
        The shifts, 0 included, whose statistic reaches the observed one.
    statistics : ndarray
        S(s) for each of the `shifts`; the observed statistic is the first.
    split : tuple of int
        The ranks of the tested modes that the p-value is for.
    strengths : tuple of float
        The variance of each factor direction over the leading eigenvalue of the noise.
    directions : int
        How many of them the statistic uses.
    trends : bool
        Whether a factor trends or breaks, which voids the p-value.
    notes : tuple of str
        The warnings that the test gave.
    informative : bool
        False where the test cannot tell: no factor stands clear of the noise, and no departure is beyond doubt.
        The p-value is then 1, which is no support for the null. Also false if the periods are too few for any level.
    allowance : float or None
        The multiple of the standard allowance; ``None`` for the test that `clearance` selects.
    breakdowns : tuple of float or None
        For each level in `alpha`, see `breakdown`.
    shifts : ndarray or None
        The shifts in periods: all of them up to 200 periods, and evenly spaced ones beyond. ``None`` means all.
    choice : ModelChoice or None
        What chose the ranks, if they were chosen on this series. Its gap is the size of the departure.
    leading_ranks : tuple of int or None
        After a rejection at chosen ranks, the largest lower ranks at which the product is not rejected. The rejection
        is then partial. ``None`` if it is outright, if there is none, or if the ranks were not chosen. It is sought at
        5%, or at the highest level if 5% is not among them.
    leading_share : float or None
        The share of a cell's variation that a Kronecker model with those ranks predicts.
    """

    hypothesis: Hypothesis
    alpha: tuple[float, ...]
    as_large: int
    statistics: np.ndarray
    split: tuple[int, ...]
    strengths: tuple[float, ...]
    directions: int
    trends: bool
    notes: tuple[str, ...]
    informative: bool = True
    allowance: float | None = None
    breakdowns: tuple[float | None, ...] = ()
    shifts: np.ndarray | None = None
    choice: ModelChoice | None = None
    leading_ranks: tuple[int, ...] | None = None
    leading_share: float | None = None
    _given: tuple[int, ...] | None = None
    _closest: tuple[int, ...] | None = None
    _noiseless: bool = False
    _fault: wording.Fault | None = None
    _source: str = ""

    _SECTION = "kofm_apps.inference._sections.shift:ShiftSection"

    @property
    def p_value(self) -> float:
        """The share of shifts that reach the observed statistic; never 0."""
        return self.as_large / len(self.statistics)

    @property
    def level(self) -> float:
        """The level at which the verdict is summed up: 5%, or the highest if 5% is not among `alpha`."""
        return main_level(self.alpha)

    @property
    def void(self) -> str | None:
        """Why the verdict means nothing, such as "the data trend or break"; ``None`` if it stands."""
        return None if self._fault is None else self._fault.cause

    @property
    def at_floor(self) -> bool:
        """Whether no other shift reaches the observed statistic, so that the p-value is only a bound."""
        return self.as_large == 1

    @property
    def p_text(self) -> str:
        """The p-value as a table shows it: "0.043", "≤ 0.008" or "cannot tell"."""
        if not self.informative:
            return wording.CANNOT_TELL
        return wording.p_text(self.p_value, self.at_floor)

    @property
    def p_phrase(self) -> str:
        """The p-value as a sentence gives it: "p = 0.043", "p ≤ 0.008" or "cannot tell"."""
        if not self.informative:
            return wording.CANNOT_TELL
        return f"p {self.p_text}" if self.at_floor else f"p = {self.p_text}"

    @property
    def reject(self) -> tuple[bool, ...]:
        """Whether the null is rejected at each level in `alpha`. False can also mean "cannot tell": see `outcome`."""
        return tuple(map(self.rejects, self.alpha))

    def rejects(self, alpha: float) -> bool:
        """Tell whether the p-value is at most a level, in exact arithmetic."""
        return self.as_large <= exact(check_levels(alpha)[0]) * len(self.statistics)

    def outcome(self, alpha: float) -> str:
        """Return "rejected", "not rejected" or "cannot tell". It cannot tell at a level that no p-value can reach."""
        reject = self.rejects(alpha)
        return wording.outcome(reject, self.informative and wording.can_reject(alpha, len(self.statistics)))

    def breakdown(self, alpha: float) -> float | None:
        """Return the `allowance` that would undo the rejection at one of the levels; ``None`` if there is none."""
        position = level_position(self.alpha, alpha)
        return self.breakdowns[position] if self.breakdowns else None

    def verdict(self) -> str:
        """Return the verdicts as a phrase, such as "rejected at 5% but not at 1%", or "cannot tell"."""
        told = [level for level in self.alpha if self.outcome(level) != wording.CANNOT_TELL]
        if not told:
            return wording.CANNOT_TELL
        phrase = verdict_phrase(told, map(self.rejects, told))
        if self.leading_ranks is not None:
            phrase += f"; the leading {self._leading()} may be a product"
        if len(told) < len(self.alpha):
            phrase += f"; cannot tell at {listing((percent(level) for level in self.alpha if level not in told), 'or')}"
        return phrase

    def to_frame(self) -> pd.DataFrame:
        """Return the p-value, the outcome and the allowance that would undo a rejection, by level."""
        columns = {
            "p_value": self.p_value,
            "reject": self.reject,
            "outcome": [self.outcome(level) for level in self.alpha],
            "breakdown": np.array([self.breakdown(level) for level in self.alpha], dtype=float),
        }
        return pd.DataFrame(columns, pd.Index(self.alpha, name="alpha"))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the statistic and the verdicts as plain data."""
        return self.hypothesis.to_dict() | {
            "test": "shift test (added by kofm-apps, not in the paper)",
            "p_value": self.p_value,
            "p_text": self.p_text,
            "at_floor": self.at_floor,
            "informative": self.informative,
            "statistic": float(self.statistics[0]),
            "shifts": len(self.statistics),
            "alpha": list(self.alpha),
            "reject": list(self.reject),
            "outcomes": [self.outcome(level) for level in self.alpha],
            "allowance": self.allowance,
            "breakdown": [self.breakdown(level) for level in self.alpha],
            "split": list(self.split),
            "strengths": list(self.strengths),
            "directions": self.directions,
            "leading_ranks": None if self.leading_ranks is None else list(self.leading_ranks),
            "leading_share": self.leading_share,
            "choice": None if self.choice is None else self.choice.to_dict(),
            "trends": self.trends,
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the observed statistic among its shifts, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import shifts

        periods = self.hypothesis.shape[0]
        offsets = None
        if self.shifts is not None:
            offsets = (self.shifts + periods // 2) % periods - periods // 2
        return shifts(self.statistics, self.p_value, ax, label=f"Observed: {self.p_phrase}", offsets=offsets)

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame().drop(columns="reject").assign(p_value=self.p_text)
        if not any(self.breakdowns):
            return frame.drop(columns="breakdown")
        return frame.assign(breakdown=[_multiple(value) for value in self.breakdowns])

    def _sentences(self) -> list[str]:
        null, *others = self.hypothesis.sentences()
        if self.allowance is None:
            null += " The noise is independent across cells (clearance was given, so nothing is allowed for)."
        else:
            null += (
                " The rest is noise. It may be correlated, persistent and volatile, so long as its covariance with "
                f"the fitted factors is within the allowance ({self.allowance:g} times the standard one)."
            )
        return [
            "Shift test of Kronecker product structure (this package's addition, backed by simulation)",
            *self._lead(Nouns(), self.choice),
            null,
            *others,
            f"{self._split_sentence()} Factor directions used: {self.directions}.",
            self._conclusion(),
            *(f"Caution: {note}" for note in self.notes),
        ]

    def _brief(self) -> str:
        """Give the verdict in one line."""
        p_value = f" ({self.p_phrase})" if self.informative else ""
        factors = self.hypothesis._factors(self.split)
        if self.choice is not None and self.choice._search.split != self.split:
            factors = f"{times(self.split)} factors, since the chosen {times(self.choice._search.split)} left a doubt"
        return f"Shift test, with {factors}: {self.verdict()}{p_value}."

    def _lead(self, nouns: Nouns, choice: ModelChoice | None, subject: str = "") -> list[str]:
        """Give the answer and, with a choice of model, its size and what to do."""
        if choice is None or self._fault is not None:
            return [self._answer(nouns, choice, subject)]
        return [self._answer(nouns, choice, subject), *choice._verdict(nouns)]

    def _answer(self, nouns: Nouns, choice: ModelChoice | None, subject: str = "") -> str:
        """Ask whether the modes act separately, and answer."""
        question = f"Do {_parts(self.hypothesis.tested_names, nouns)} act separately {subject}".rstrip()
        return f"{question}? {self._reply(nouns, choice)}"

    def _grade(self) -> str:
        """Answer that question in a word or two."""
        if self._fault is not None:
            return f"no verdict: {self._fault.label}"
        if self.leading_ranks is not None:
            return "in part"
        grades = {wording.REJECTED: "no", wording.NOT_REJECTED: "they may", wording.CANNOT_TELL: wording.CANNOT_TELL}
        return grades[self.outcome(self.level)]

    def _clause(self) -> str:
        """Answer it in a clause."""
        if self._fault is not None:
            return f"there is no verdict, since {self._fault.cause}"
        clauses = {
            "in part": "they may act separately in the leading factors only",
            "no": "they do not act separately",
            "they may": "they may act separately",
            wording.CANNOT_TELL: "the test cannot tell",
        }
        return clauses[self._grade()]

    def _reply(self, nouns: Nouns, choice: ModelChoice | None) -> str:
        outcome = self.outcome(self.level)
        free_wins = choice is not None and choice.outcome == "free"
        if self._fault is not None:
            return f"That cannot be judged, since {self._fault.cause}. {self._fault.remedy}"
        if outcome == wording.CANNOT_TELL:
            return f"The test cannot tell, since {self._obstacle(nouns)}."
        if outcome == wording.NOT_REJECTED and free_wins:
            return (
                f"Their factors may ({self.p_phrase}), but the {nouns.cells} have more in common than those factors, "
                "such as correlated noise."
            )
        if outcome == wording.NOT_REJECTED:
            return f"They may: the data show no departure from that ({self.p_phrase})."
        if self.leading_ranks is not None:
            share = ""
            if self.leading_share is not None:
                share = f", enough to predict {self.leading_share:z.1%} of the variation,"
            return (
                f"In part ({self.p_phrase}): they may in the leading {self._leading()}{share} but not in the further "
                "ones."
            )
        word = "Not exactly" if choice is not None and not free_wins else "No"
        reply = f"{word} ({self.p_phrase}): some {nouns.cells} move with the factors in ways of their own."
        lengths = [self.hypothesis.shape[k] for k in self.hypothesis.modes]
        if prod(lengths) <= _FEW_CELLS:
            reply += f" On so small a grid, a shock that all {nouns.cells} share can sometimes have that effect too."
        elif _FEW_LABELS in lengths:
            reply += " Where a mode has only two labels, factors that move as one can sometimes have that effect too."
        return reply

    def _leading(self) -> str:
        assert self.leading_ranks is not None
        split = [self.leading_ranks[k - 1] for k in self.hypothesis.modes]
        return "factor" if max(split) == 1 else f"{times(split)} factors"

    def _obstacle(self, nouns: Nouns) -> str:
        """Say why the test cannot tell."""
        level = self.level
        if not wording.can_reject(level, len(self.statistics)):
            return f"{len(self.statistics)} {nouns.periods} are too few to reject anything at {percent(level)}"
        if self._noiseless:
            return "a Kronecker model fits exactly, which leaves no noise to test against"
        return "no factor stands clear of the noise, so a departure would look like noise"

    def _split_sentence(self) -> str:
        if self._given is None or self._closest is None:
            return f"Ranks tested: {times(self.split)}."
        which = "the given ones" if self.split == self._given else "the closest split"
        return (
            f"Ranks tested: {times(self._given)}, as given, and {times(self._closest)}, the closest split. The "
            f"outcome is that of {which}, which is the more favourable to H0."
        )

    def _conclusion(self) -> str:
        if self.verdict() == wording.CANNOT_TELL:
            return "That the test cannot tell is no evidence for H0, nor against it."
        text = f"{self.p_phrase}: H0 is {self.verdict()}."
        level = max(self.alpha)
        undone = self.breakdown(level)
        if undone is not None:
            text += f" It would take an allowance of {_multiple(undone)} to undo the rejection at {percent(level)}."
        return text


def _multiple(allowance: float | None) -> str:
    if allowance is None:
        return ""
    if allowance >= LARGEST_BREAKDOWN:
        return f"over {LARGEST_BREAKDOWN:,.0f}"
    return f"{allowance:,.0f}" if allowance >= 100 else f"{allowance:.3g}"

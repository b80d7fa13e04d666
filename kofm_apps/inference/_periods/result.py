"""The result of `compare_periods`, with its sentences, table and figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from kofm_apps._words import Nouns, listing, times
from kofm_apps.inference._periods.change import LEVEL, Change
from kofm_apps.inference._shift.wording import p_text
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.results import TextTableResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALLEST_P = 0.001


class Subperiod(NamedTuple):
    """The shift test and the choice of model on one span."""

    first: str
    last: str
    test: ShiftResult
    choice: ModelChoice

    @property
    def name(self) -> str:
        """The span in words."""
        return f"{self.first} to {self.last.removeprefix('period ')}"

    @property
    def outcome(self) -> str:
        """The outcome at 5%; a series that cannot be judged has none."""
        return "cannot tell" if self.test._fault else self.test.outcome(LEVEL)

    def record(self) -> dict[str, Any]:
        """Return a row of `PeriodComparison.to_frame`."""
        return {
            "first": self.first,
            "last": self.last,
            "periods": self.choice.shape[0],
            "ranks": times(self.test.split),
            "free_rank": self.choice.free_rank,
            "p_value": self.test.p_value,
            "at_floor": self.test.at_floor,
            "outcome": self.outcome,
            "gap": self.choice.gap,
            "gap_low": self.choice.interval[0],
            "gap_high": self.choice.interval[1],
        }

    def cells(self) -> dict[str, str]:
        """Return its entries in the table for a reader."""
        gap = f"{100 * self.choice.gap:z.2f} ± {100 * self.choice._search.margin:.2f}"
        return {
            "Gap, points": gap.replace("-", "−"),
            "p-value": f"none: {self.test._fault.label}" if self.test._fault else self.test.p_text,
            "Ranks": times(self.test.split).replace("x", "×"),
            "Periods": f"{self.choice.shape[0]:,}",
        }


class History(NamedTuple):
    """One series: its subperiods, the whole of it, and whether the gaps differ."""

    parts: tuple[Subperiod, ...]
    whole: Subperiod | None
    change: Change

    def spans(self, whole: bool = True) -> tuple[Subperiod, ...]:
        """Return the subperiods, after the whole sample if that is wanted and was tested."""
        return (self.whole, *self.parts) if whole and self.whole else self.parts


@dataclass(frozen=True, eq=False, repr=False)
class PeriodComparison(TextTableResult):
    """The ranks, p-value and gap of each subperiod, for one series or several.

    It is shown, and written by `to_latex`, as series by periods, with gaps in points.

    Attributes
    ----------
    notes : tuple of str
        The warnings that were given.
    """

    notes: tuple[str, ...]
    _histories: Mapping[str, History]

    _SECTION = "kofm_apps.inference._sections.periods:PeriodsSection"

    @property
    def differ(self) -> Any:
        """Whether the gaps differ: at 5%, by a point or more, and not through one period. By name, for a dictionary."""
        return self._by_series({name: each.change.differ for name, each in self._histories.items()})

    @property
    def p_value(self) -> Any:
        """The p-value of equal gaps, measured at the shortest subperiod's length. Several series give a dictionary."""
        return self._by_series({name: each.change.p_value for name, each in self._histories.items()})

    def to_frame(self, whole: bool = False) -> pd.DataFrame:
        """Return a row for each subperiod, and series; with `whole`, the whole sample's row comes first.

        ``ranks``, ``p_value`` and ``outcome`` are the shift test's, at 5%; where ``at_floor`` is true the p-value is a
        bound. ``gap`` is a share, with its 95% interval from ``gap_low`` to ``gap_high``.
        """
        rows = {
            (name, span.name): span.record() for name, each in self._histories.items() for span in each.spans(whole)
        }
        frame = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["series", "period"]))
        return frame.droplevel("series") if "" in self._histories else frame

    def to_dict(self) -> dict[str, Any]:
        """Return each series' rows, and its test of equal gaps, as plain data."""
        series = [
            {
                "name": name or None,
                "whole": each.whole.record() if each.whole else None,
                "subperiods": [span.record() for span in each.parts],
                "differ": each.change.differ,
                "p_value": each.change.p_value,
                "rests_on": each.change.rests_on,
                "compared_gaps": list(each.change.gaps),
                "compared_length": each.change.length,
            }
            for name, each in self._histories.items()
        ]
        return {"series": series, "notes": list(self.notes)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each gap with its interval, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.fragility_plots import gap_intervals

        frames = {
            name: pd.DataFrame([span.record() for span in each.spans()], self._headings())
            for name, each in self._histories.items()
        }
        return gap_intervals(frames, next(iter(self._histories.values())).whole is not None, ax)

    def _by_series(self, values: dict[str, Any]) -> Any:
        return values.get("", values)

    def _headings(self) -> list[str]:
        """Name the spans: by their ends if all series share them, and otherwise by the breaks."""
        histories = list(self._histories.values())
        if len({tuple(span.name for span in each.spans()) for each in histories}) == 1:
            return [span.name[0].upper() + span.name[1:] for span in histories[0].spans()]
        _, *starts = (span.first for span in histories[0].parts)
        headings = [f"Before {starts[0]}", *(f"From {start}" for start in starts)]
        return ["Whole sample", *headings] if histories[0].whole else headings

    def _shown(self) -> pd.DataFrame:
        panels = []
        for name, each in self._histories.items():
            panel = pd.DataFrame(dict(zip(self._headings(), (span.cells() for span in each.spans()), strict=True)))
            blanks = [""] * (len(panel) - 1)
            panel["Gaps differ"] = [_brief(each.change), _p_phrase(each.change), *blanks[1:]]
            panel = panel.reset_index(names=" ")
            if name:
                panel.insert(0, "Series", [name, *blanks])
            panels.append(panel)
        return pd.concat(panels, ignore_index=True)

    def _sentences(self) -> list[str]:
        return [
            "Has the departure from Kronecker product structure changed? (this package's addition)",
            *self._lead(Nouns()),
            self._legend(Nouns()),
            *(f"Caution: {note}" for note in self.notes),
        ]

    def _lead(self, nouns: Nouns) -> list[str]:
        """Answer for each series."""
        return [f"{name}: {_answer(each, nouns)}".removeprefix(": ") for name, each in self._histories.items()]

    def _legend(self, nouns: Nouns) -> str:
        """Say what the table holds."""
        return (
            f"The gap is the share of a {nouns.cell}'s variation that the best free model predicts from the other "
            f"{nouns.cells}, less the best Kronecker model's, with its 95% interval. The p-value is the shift test's."
        )


def _p_phrase(change: Change) -> str:
    return f"p < {SMALLEST_P}" if change.p_value < SMALLEST_P else f"p = {p_text(change.p_value)}"


def _brief(change: Change) -> str:
    if change.differ:
        return "yes"
    if change.rests_on:
        return f"only with {change.rests_on}"
    return "by under a point" if change.p_value <= LEVEL else "no"


def _answer(history: History, nouns: Nouns) -> str:
    change = history.change
    gaps = listing(f"{100 * gap:z.1f}".replace("-", "−") for gap in change.gaps)
    measured = f"They are {gaps} points."
    if change.gaps != tuple(span.choice.gap for span in history.parts):
        measured = f"On fits to {change.length:,} {nouns.periods} each, they are {gaps} points."
    if change.differ:
        return f"The gaps differ ({_p_phrase(change)}). {measured}"
    if change.rests_on:
        answer = f"The gaps do not clearly differ: their difference rests on {change.rests_on}. {measured}"
    elif change.p_value <= LEVEL:
        answer = f"The gaps differ by under a point ({_p_phrase(change)}), which is too little to matter. {measured}"
    else:
        answer = f"The gaps do not differ beyond chance ({_p_phrase(change)}). {measured}"
    if {"rejected", "not rejected"} <= {span.outcome for span in history.parts}:
        answer += " That the test rejects in one subperiod and not in another is no evidence of a change."
    return answer

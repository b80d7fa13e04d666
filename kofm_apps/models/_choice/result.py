"""The result of `choose_model`, with its sentences, table and figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from kofm_apps._words import Nouns, counted, times
from kofm_apps.exhibits.markup import _parts
from kofm_apps.models._choice.search import NEGLIGIBLE_GAP, Search
from kofm_apps.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOTHING = 0.005
"""Models that predict no more than this share have found no factor."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelChoice(Result):
    """The ranks of the Kronecker and the free model that predict best, and which of the two does better.

    Pass it as `ranks` to any function that takes them.

    Attributes
    ----------
    outcome : {"kronecker", "free", "tie"}
        A tie unless the `interval` leaves out zero, the `gap` is a point or more, and no one period decides.
    shape : tuple of int
        (T, d_1, ..., d_K).
    mode_names : tuple of str
    folds : int
    scale : bool
    rests_on : str or None
        The period without which the winner would not have won. The outcome is then a tie.
    notes : tuple of str
        The warnings that were given.
    """

    outcome: str
    shape: tuple[int, ...]
    mode_names: tuple[str, ...]
    folds: int
    scale: bool
    rests_on: str | None
    notes: tuple[str, ...]
    _search: Search
    _source: str

    _SECTION = "kofm_apps.models._choice.section:ChoiceSection"

    @property
    def ranks(self) -> tuple[int, ...]:
        """The Kronecker model's factors, for every mode."""
        return self._search.ranks

    @property
    def modes(self) -> tuple[int, ...]:
        """The modes whose structure is in question, numbered from 1."""
        return self._search.modes

    @property
    def free_rank(self) -> int:
        """The free model's factors, for those modes together."""
        return self._search.free_rank

    @property
    def predicted(self) -> Mapping[str, float]:
        """The share of a cell's variation that the best "kronecker" and "free" models predict from the other cells."""
        search = self._search
        shares = {"kronecker": search.kronecker[search.split], "free": float(search.free[self.free_rank - 1])}
        return MappingProxyType(shares)

    @property
    def gap(self) -> float:
        """The free model's share less the Kronecker model's: the size of the departure."""
        return self._search.gap

    @property
    def interval(self) -> tuple[float, float]:
        """The gap's 95% interval. It allows for persistence and volatility, and takes the fits as given."""
        return self.gap - self._search.margin, self.gap + self._search.margin

    @property
    def at_limit(self) -> bool:
        """Whether a model has the most factors that were tried, so that more might predict better."""
        return self._search.at_limit

    def to_frame(self) -> pd.DataFrame:
        """Return every candidate that was fitted: its model, ranks, factors, predicted share, and whether it won."""
        search = self._search
        splits = sorted(search.kronecker, key=lambda split: (prod(split), split))
        rows = [("kronecker", times(s), prod(s), search.kronecker[s], s == search.split) for s in splits]
        rows += [("free", str(r), r, share, r == self.free_rank) for r, share in enumerate(search.free, start=1)]
        return pd.DataFrame(rows, columns=["model", "ranks", "factors", "predicted", "chosen"])

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the two best models and every candidate as plain data."""
        return {
            "shape": list(self.shape),
            "mode_names": list(self.mode_names),
            "modes": list(self.modes),
            "folds": self.folds,
            "scale": self.scale,
            "ranks": list(self.ranks),
            "free_rank": self.free_rank,
            "predicted": dict(self.predicted),
            "gap": self.gap,
            "interval": list(self.interval),
            "outcome": self.outcome,
            "rests_on": self.rests_on,
            "at_limit": self.at_limit,
            "candidates": self.to_frame().to_dict("list"),
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each candidate's share against its factors, on `ax` or on new axes, and return the axes."""
        from kofm_apps.models._choice.figure import candidates

        return candidates(self.to_frame(), ax)

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame()
        best = frame[frame["chosen"]].drop(columns="chosen").set_index("model")
        return best.assign(parameters=self._parameters())

    def _parameters(self) -> tuple[int, int]:
        lengths = [self.shape[k] for k in self.modes]
        entries = sum(length * rank for length, rank in zip(lengths, self._search.split, strict=True))
        return entries, prod(lengths) * self.free_rank

    def _sentences(self) -> list[str]:
        return [
            "Which model predicts better? (by cross-validation; this package's addition)",
            *self._verdict(Nouns()),
            *(f"Caution: {note}" for note in self.notes),
        ]

    def _verdict(self, nouns: Nouns) -> list[str]:
        """Give the size of the gap, and then the advice."""
        return [self._size(nouns), " ".join([self._advice(nouns), *self._limits()])]

    def _size(self, nouns: Nouns) -> str:
        """Say what each model predicts, and the gap between them."""
        parts = _parts([self.mode_names[k - 1] for k in self.modes], nouns)
        leader = "free" if self.gap > 0 else "Kronecker"
        return (
            f"A model that keeps {parts} separate (the Kronecker model) predicts {self.predicted['kronecker']:z.1%} "
            f"of a {nouns.cell}'s variation from the other {nouns.cells}, and an unrestricted one (the free model) "
            f"{self.predicted['free']:z.1%}. The gap is {100 * abs(self.gap):.1f} ± "
            f"{100 * self._search.margin:.1f} points in the {leader} model's favour."
        )

    def _model(self) -> str | None:
        """Return the model to use: the better one, or in a tie the simpler, or none if neither predicts anything."""
        if max(self.predicted.values()) < NOTHING:
            return None
        if self.outcome != "tie":
            return self.outcome
        entries, free_entries = self._parameters()
        return "free" if free_entries < entries else "kronecker"

    def _advised(self) -> str:
        """Name that model."""
        names = {"kronecker": "the Kronecker model", "free": "the free model", None: "no factor model"}
        return names[self._model()]

    def _advice(self, nouns: Nouns) -> str:
        """Say which model to use, and why."""
        if self._model() is None:
            return f"Use no factor model: the {nouns.cells} have next to nothing in common."
        model = f"the Kronecker model, with {times(self._search.split)} factors"
        cost = self.interval[1]
        if self._model() == "free":
            model = f"the free model, with {counted(self.free_rank, 'factor')}"
            cost = -self.interval[0]
        if self.outcome != "tie":
            return f"Use {model}: it predicts better."
        if self.rests_on:
            return f"Use {model}, which is simpler. Neither is clearly better: the gap rests on {self.rests_on}."
        if cost < 2 * NEGLIGIBLE_GAP:
            return f"Use {model}: it predicts about as well as the other, and is simpler."
        return f"Use {model}, which is simpler. Neither is clearly better, but it may cost {100 * cost:.1f} points."

    def _cells(self) -> dict[str, str]:
        """Return its entries in a table of several series."""
        gap = f"{100 * self.gap:z.1f} ± {100 * self._search.margin:.1f}"
        return {"Gap, points": gap.replace("-", "−"), "Model to use": self._advised().removeprefix("the ")}

    def _limits(self) -> list[str]:
        if not self.at_limit:
            return []
        limit = self._search.limit
        search = "The search" if self.free_rank == limit else "The search for a Kronecker model"
        return [f"{search} reached its limit of {counted(limit, 'factor')}; more might predict better."]

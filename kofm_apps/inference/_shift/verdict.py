"""At which ranks the shift test runs: those that were given, or the chosen ones and then lower."""

from dataclasses import dataclass, replace
from itertools import compress
from math import prod
from typing import NamedTuple

from kofm_apps._typing import ChosenRanks, ModesLike, RanksLike, is_choice
from kofm_apps.inference._shift import decision, wording
from kofm_apps.inference._shift.cautions import cautions
from kofm_apps.inference._shift.decision import Evidence
from kofm_apps.inference._shift.fit import ExactFitError
from kofm_apps.inference._shift.room import hides_free_factors, room_cautions
from kofm_apps.inference._shift.statistic import Covariances
from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.inference.kronecker import exact
from kofm_apps.models._choice.search import MOST_FACTORS
from kofm_apps.models._fits.ranks import is_chosen, with_choice
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.models.ranks import check_ranks, rank_splits
from kofm_apps.models.threads import in_threads
from kofm_apps.series import BLOCK_CELLS, Series

USUAL_LEVEL = 0.05

Split = tuple[int, ...]


def main_level(levels: tuple[float, ...]) -> float:
    """Return the level at which a verdict is summed up."""
    return USUAL_LEVEL if USUAL_LEVEL in levels else max(levels)


class Trial(NamedTuple):
    """The test of one hypothesis."""

    hypothesis: Hypothesis
    covariances: Covariances
    evidence: Evidence

    @property
    def split(self) -> Split:
        """The ranks of the tested modes that were fitted."""
        return self.covariances.fit.split

    def rejects(self, level: float) -> bool:
        """Tell whether the p-value is at most a level."""
        return self.evidence.as_large <= exact(level) * len(self.evidence.shifts)

    def outcome(self, level: float) -> str:
        """Return "rejected", "not rejected" or "cannot tell"."""
        can_tell = self.evidence.informative and wording.can_reject(level, len(self.evidence.shifts))
        return wording.outcome(self.rejects(level), can_tell)


class Verdict(NamedTuple):
    """The trial that counts, and what else was found on the way.

    `leading` is the largest lower split that is not rejected. `given` and `closest` are the user's split and the
    one that fits best, where they differ. `exact` says that the chosen ranks leave no noise.
    """

    trial: Trial
    choice: ChosenRanks | None = None
    leading: Split | None = None
    given: Split | None = None
    closest: Split | None = None
    exact: bool = False


@dataclass(frozen=True, eq=False)
class Examiner:
    """Runs the shift test on one series. If `rough`, it finds only the p-value; if `quick`, only the decisions."""

    series: Series
    levels: tuple[float, ...]
    allowance: float = 1.0
    quick: bool = False
    rough: bool = False

    def verdict(
        self, ranks: RanksLike, modes: ModesLike = None, merged_rank: int | None = None, exact_ranks: bool = False
    ) -> Verdict:
        """Test the hypothesis that the arguments of `shift_test` describe."""
        if is_chosen(ranks) and merged_rank is None:
            choice, modes = with_choice(self.series, ranks, modes)
            assert is_choice(choice)
            return self._at_chosen(choice, modes, exact_ranks)
        if isinstance(ranks, str) and is_chosen(ranks):
            ranks = None
        closest = self._trial(ranks, modes, merged_rank, exact_ranks)
        if merged_rank is not None or chosen_method(ranks):
            return Verdict(closest)
        return self._at_given(closest, check_ranks(ranks, self.series.shape, self.series.dims[1:]))

    def warnings(self, verdict: Verdict) -> list[Warning]:
        """Return what a verdict warns of."""
        hypothesis, covariances, evidence = verdict.trial
        found = cautions(self.series, self.levels, covariances, evidence, chosen=verdict.choice is not None)
        if verdict.choice is not None and verdict.trial.outcome(main_level(self.levels)) == wording.NOT_REJECTED:
            found += room_cautions(self.series, hypothesis.modes, verdict.choice)
        return found

    def _trial(self, ranks: RanksLike, modes: ModesLike, merged_rank: int | None, exact_ranks: bool) -> Trial:
        hypothesis, covariances = decision.measure(self.series, ranks, modes, merged_rank, exact_ranks)
        evidence = decision.weigh(covariances, self.levels, self.allowance, quick=self.quick, rough=self.rough)
        return Trial(hypothesis, covariances, evidence)

    def _at_given(self, closest: Trial, ranks: tuple[int, ...]) -> Verdict:
        """Reject only if both the given split and the closest one do: the closest need not be the true one."""
        modes = closest.hypothesis.modes
        split = tuple(ranks[k - 1] for k in modes)
        if split == closest.split:
            return Verdict(closest)
        given = self._trial(ranks, modes, None, True)._replace(hypothesis=closest.hypothesis)

        def support(trial: Trial) -> tuple[bool, float]:
            return self._holds(trial), trial.evidence.as_large / len(trial.evidence.shifts)

        return Verdict(max(closest, given, key=support), given=split, closest=closest.split)

    def _at_chosen(self, choice: ChosenRanks, modes: ModesLike, exact_ranks: bool) -> Verdict:
        try:
            trial = self._trial(choice, modes, None, True)
        except ExactFitError:
            trial = self._trial(None, modes, None, False)
            return Verdict(trial._replace(evidence=decision.undecided(trial.evidence)), choice, exact=True)
        if not exact_ranks:
            trial = self._beyond_chosen(trial, choice)
        if not trial.rejects(main_level(self.levels)):
            return Verdict(trial, choice)
        return Verdict(trial, choice, self._leading(trial))

    def _beyond_chosen(self, trial: Trial, choice: ChosenRanks) -> Trial:
        """Try other ranks where the chosen ones are too high to restrict anything, or too low."""
        if self._holds(trial) and hides_free_factors(self.series, trial.hypothesis.modes, choice):
            tighter = self._at_free_rank(trial, choice)
            if tighter is None or self._holds(tighter) or self._at_square_core(tighter, choice):
                return trial
            return tighter
        if not trial.evidence.informative:
            trial = self._at_free_rank(trial, choice) or trial
        if trial.rejects(main_level(self.levels)) and max(trial.split) == choice.free_rank:
            return self._at_square_core(trial, choice) or trial
        return trial

    def _at_free_rank(self, first: Trial, choice: ChosenRanks) -> Trial | None:
        """Test the closest split of the free model's number of factors; return the trial if it can tell."""
        modes = first.hypothesis.modes
        lengths = [self.series.shape[k - 1] for k in modes]
        rank = next(rank for rank in range(choice.free_rank, 0, -1) if rank_splits(rank, lengths))
        if first.hypothesis.splits == tuple(rank_splits(rank, lengths)):
            return None
        try:
            trial = self._trial(choice, modes, rank, False)
        except ExactFitError:
            return None
        return trial if trial.evidence.informative else None

    def _at_square_core(self, first: Trial, choice: ChosenRanks) -> Trial | None:
        """Try r factors in every mode, if the free model has r; return the trial if it holds.

        That many outer products need r in each mode. Most of those factors are empty, so on a small grid the choice
        stops short, and the one that it leaves out looks like a departure.
        """
        modes = first.hypothesis.modes
        lengths = [self.series.shape[k - 1] for k in modes]
        split = tuple(min(choice.free_rank, length) for length in lengths)
        room = min(prod(lengths) // 2, len(self.series.values) // 2, MOST_FACTORS)
        if split == first.split or prod(split) > room:
            return None
        try:
            trial = self._trial(first.hypothesis.ranks(split), modes, None, True)
        except ExactFitError:
            return None
        hypothesis = replace(trial.hypothesis, rank_method=first.hypothesis.rank_method)
        return trial._replace(hypothesis=hypothesis) if self._holds(trial) else None

    def _leading(self, trial: Trial) -> Split | None:
        """Cap the ranks ever lower, until the product is not rejected."""
        quick = replace(self, levels=(main_level(self.levels),), quick=True)

        def holds(split: Split) -> bool:
            return quick._holds(quick._trial(trial.hypothesis.ranks(split), trial.hypothesis.modes, None, True))

        splits = [tuple(min(rank, cap) for rank in trial.split) for cap in range(max(trial.split) - 1, 0, -1)]
        at_once = 1 if self.series.values.size <= BLOCK_CELLS else 2
        for first in range(0, len(splits), at_once):
            some = splits[first : first + at_once]
            held = list(compress(some, in_threads(holds, some)))
            if held:
                return held[0]
        return None

    def _holds(self, trial: Trial) -> bool:
        return trial.evidence.informative and not trial.rejects(main_level(self.levels))

"""One cell of a Monte Carlo experiment, and what a replication of it records."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from kofm_apps.errors import MissingCodeWarning
from kofm_apps.inference._shift import decision
from kofm_apps.inference._shift.cautions import cautions
from kofm_apps.inference._shift.cells import score_cells
from kofm_apps.inference._shift.verdict import Examiner
from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.search import search_modes
from kofm_apps.inference.shift import run_shift_test
from kofm_apps.models._choice.search import Search
from kofm_apps.models.imputation import impute
from kofm_apps.models.threads import own_threads
from kofm_apps.series import Series, as_series
from kofm_apps.simulation._designs import OPTIONAL, RANK, Design, digest, has_options, plant_cells
from kofm_apps.simulation._versions import versions_behind
from kofm_apps.simulation.generator import Draw

__all__ = ["LEVELS", "RANK", "Case", "Design", "Parts", "Rows", "joined", "replicate", "replicate_parts"]

LEVELS = (0.01, 0.05)

Rows = list[list[float]]
"""A record for each of the replications 0, 1, ..."""
Parts = dict[str, Rows]
"""The columns of those records, by the computation that makes them."""


@dataclass(frozen=True)
class Case:
    """A truth and a procedure. Cases of one design share their draws.

    Attributes
    ----------
    design : Design
    broken_modes, departure
        As in `simulate`.
    procedure : {"rule", "search", "both", "khatri_rao", "chosen"}
        The paper's rule, its mode search, the rule and the shift test, or the rule for a Khatri-Rao loading: all told
        the true number of factors. Or both tests with no ranks given.
    modes : tuple of int, optional
        The tested modes; the default is all.
    merged_ranks : tuple of int
        Each replication draws r_V from these. Without any, it is the true one.
    planted : int
        This many cells get a loading of their own.
    missing : float
        This share of the values is dropped at random, and imputed.
    told : bool
        Whether the shift test is told which those are.
    clearance : float, optional
        As in `shift_test`.
    """

    design: Design
    broken_modes: tuple[int, ...] = ()
    departure: float | None = None
    procedure: Literal["rule", "search", "both", "khatri_rao", "chosen"] = "rule"
    modes: tuple[int, ...] | None = None
    merged_ranks: tuple[int, ...] = ()
    planted: int = field(default=0, metadata=OPTIONAL)
    missing: float = field(default=0.0, metadata=OPTIONAL)
    told: bool = field(default=True, metadata=OPTIONAL)
    clearance: float | None = field(default=None, metadata=OPTIONAL)

    @property
    def key(self) -> str:
        """A name that changes with any field."""
        return digest(self)[:20]

    @property
    def parts(self) -> dict[str, list[str]]:
        """What a replication records, by the computation that makes it.

        A p-value above the highest level rests on only as many shifts as it took to settle that.
        """
        if self.procedure == "search":
            modes = range(1, len(self.design.shape) + 1)
            return {"search": [f"mode {k} {level}" for k in modes for level in LEVELS]}
        of_rule = ["merged_rank", *(f"{name} {level}" for name in ("alpha_hat", "p_hat") for level in LEVELS)]
        if self.procedure == "chosen":
            return {"chosen": [*of_rule, "p_value", "partial", "cannot_tell", "free_wins"]}
        if self.procedure != "both":
            return {self.procedure: of_rule}
        of_shift = ["p_value", "warned", "cannot_tell"]
        if self.locates:
            of_shift += ["sound_cells_flagged", "planted_cells_flagged"]
        return {"rule": of_rule, "shift": of_shift}

    @property
    def locates(self) -> bool:
        """Whether cells are flagged too, which needs a truth in which some cells are sound."""
        return not self.broken_modes and self.departure is None and self.clearance is None

    @property
    def columns(self) -> list[str]:
        """What a replication records."""
        return [column for columns in self.parts.values() for column in columns]

    def versions(self, parts: Sequence[str]) -> dict[str, int]:
        """Return the version of everything that goes into some parts of the record."""
        if has_options(self) or has_options(self.design):
            return versions_behind([*parts, "variants"])
        return versions_behind(parts)


class _Sample(NamedTuple):
    series: Series
    merged_rank: int | None
    planted: np.ndarray


def replicate(cases: Sequence[Case], seed: int, replications: range) -> list[Rows]:
    """Run cases of one design. Return the records by case and replication."""
    wanted = {case: list(case.parts) for case in cases}
    found = replicate_parts(wanted, seed, replications)
    return [joined(found[case]) for case in cases]


def replicate_parts(wanted: Mapping[Case, Sequence[str]], seed: int, replications: range) -> dict[Case, Parts]:
    """Run only the named computations of cases of one design."""
    *_, last = wanted
    found: dict[Case, Parts] = {case: {part: [] for part in parts} for case, parts in wanted.items()}
    with warnings.catch_warnings(action="ignore", category=MissingCodeWarning):  # a heavy tail can resemble a code
        for replication in replications:
            draw = last.design.draw(seed, replication)
            for case, parts in found.items():
                sample = _sample(case, draw, last=case is last)
                for part, rows in parts.items():
                    rows.append(_record(part, case, sample))
    return found


def joined(parts: Parts) -> Rows:
    """Put the parts of a record side by side, for the replications that have them all."""
    return [list(chain(*pieces)) for pieces in zip(*parts.values(), strict=False)]


def _sample(case: Case, draw: Draw, *, last: bool = False) -> _Sample:
    merged_rank = None
    if case.merged_ranks:
        merged_rank = int(draw.stream("rank").choice(case.merged_ranks))
    y, factors = case.design.series(draw, case.broken_modes, case.departure, last=last)
    planted = np.empty(0, dtype=int)
    if case.planted:
        y, planted = plant_cells(y, factors, case.planted, draw.stream("planted"))
    if not case.missing:
        return _Sample(as_series(y, min_order=2), merged_rank, planted)
    gaps = draw.stream("gaps").random(y.shape) < case.missing
    series = as_series(impute(np.where(gaps, np.nan, y), factors[0].size).y, min_order=2)
    return _Sample(replace(series, filled=gaps if case.told else None), merged_rank, planted)


def _record(part: str, case: Case, sample: _Sample) -> list[float]:
    series, merged_rank, _ = sample
    rank = case.design.rank
    if part == "search":
        search = search_modes(series.values, merged_rank, ranks=rank, alpha=LEVELS)
        return [int(reject) for test in search.tests.values() for reject in test.reject]
    if part == "shift":
        return _shift_record(case, sample)
    if part == "chosen":
        return _rule_record(series, None, modes=case.modes) + _chosen_record(series, case.modes)
    structure = "kronecker" if part == "rule" else part
    return _rule_record(series, rank, modes=case.modes, merged_rank=merged_rank, structure=structure)


def _rule_record(series: Series, rank: int | None, **options: Any) -> list[float]:
    test = run_test(series, rank, levels=LEVELS, **options)[0]
    return [test.hypothesis.merged_rank, *test.alpha_hat.tolist(), *(int(not reject) for reject in test.reject)]


@own_threads()
def _chosen_record(series: Series, modes: tuple[int, ...] | None) -> list[float]:
    """Reach the default verdict of `shift_test`. The free model's win is not checked against one period."""
    verdict = Examiner(series, LEVELS, quick=True).verdict("cv", modes)
    evidence = verdict.trial.evidence
    assert isinstance(verdict.choice, Search)
    outcomes = [verdict.leading is not None, not evidence.informative, verdict.choice.outcome == "free"]
    return [evidence.as_large / len(evidence.shifts), *map(int, outcomes)]


@own_threads()
def _shift_record(case: Case, sample: _Sample) -> list[float]:
    """Reach the verdicts of `shift_test` and `locate_departures` at the closest split, with the least work."""
    series, merged_rank, planted = sample
    rank = case.design.rank
    if case.clearance is not None:
        test, found = run_shift_test(
            series, rank, levels=LEVELS, modes=case.modes, merged_rank=merged_rank, clearance=case.clearance
        )
        return [test.p_value, int(bool(found)), 0]

    covariances = decision.measure(series, rank, case.modes, merged_rank)[1]
    evidence = decision.weigh(covariances, LEVELS, 1.0, quick=True)
    p_value = evidence.as_large / len(evidence.shifts)
    record = [p_value, int(bool(cautions(series, LEVELS, covariances, evidence))), int(not evidence.informative)]
    if not case.locates:
        return record
    if p_value > max(LEVELS):
        return [*record, 0, 0]
    flagged = score_cells(covariances, np.sort(evidence.shifts), 1.0)[1] <= max(LEVELS)
    rightly = int(flagged[planted].sum())
    return [*record, int(flagged.sum()) - rightly, rightly]

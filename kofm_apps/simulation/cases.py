"""One cell of a Monte Carlo experiment, and what a replication of it records."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import prod
from typing import Literal

import numpy as np

from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.search import search_modes
from kofm_apps.inference.shift import run_shift_test
from kofm_apps.series import as_series
from kofm_apps.simulation.generator import Draw

RANK = 2
LEVELS = (0.01, 0.05)


@dataclass(frozen=True)
class Design:
    """What is drawn, with two factors a mode. The fields are arguments of `simulate`."""

    periods: int
    shape: tuple[int, ...]
    noise: str = "unit"
    weakness: tuple[float, float] = (0.0, 0.0)
    t_degrees: int | None = None
    volatility: bool = False

    @property
    def cells(self) -> int:
        """The number of values in a series."""
        return self.periods * prod(self.shape)

    def seed(self, seed: int, replication: int) -> np.random.SeedSequence:
        """Return a replication's own seed, which depends neither on other designs nor on who runs it."""
        return np.random.SeedSequence(seed, spawn_key=(int(_digest(self)[:8], 16), replication))


@dataclass(frozen=True)
class Case:
    """A truth and a procedure. Cases of one design share their draws.

    Attributes
    ----------
    design : Design
    broken_modes, departure
        As in `simulate`.
    procedure : {"rule", "search", "both"}
        The paper's rule, its mode search, or the rule and the shift test.
    modes : tuple of int, optional
        The tested modes; the default is all.
    merged_ranks : tuple of int
        Each replication draws r_V from these. Without any, it is the true one.
    """

    design: Design
    broken_modes: tuple[int, ...] = ()
    departure: float | None = None
    procedure: Literal["rule", "search", "both"] = "rule"
    modes: tuple[int, ...] | None = None
    merged_ranks: tuple[int, ...] = ()

    @property
    def key(self) -> str:
        """A name that changes with any field."""
        return _digest(self)[:20]

    @property
    def columns(self) -> list[str]:
        """What a replication records."""
        if self.procedure == "search":
            names = [f"mode {k}" for k in range(1, len(self.design.shape) + 1)]
            return [f"{name} {level}" for name in names for level in LEVELS]
        columns = ["merged_rank", *(f"{name} {level}" for name in ("alpha_hat", "p_hat") for level in LEVELS)]
        return columns + ["p_value", "warned"] * (self.procedure == "both")


def replicate(cases: Sequence[Case], seed: int, replications: range) -> list[list[list[float]]]:
    """Run cases of one design. Return the records by case and replication."""
    design, records = cases[0].design, list[list[list[float]]]([] for _ in cases)
    for replication in replications:
        options = (design.weakness, design.t_degrees, design.noise, design.volatility)
        draw = Draw(design.periods, design.shape, RANK, design.seed(seed, replication), *options)
        for case, rows in zip(cases, records, strict=True):
            rank = int(draw.stream("rank").choice(case.merged_ranks)) if case.merged_ranks else None
            rows.append(_record(case, draw.series(case.broken_modes, case.departure, last=case is cases[-1]).y, rank))
    return records


def _record(case: Case, y: np.ndarray, merged_rank: int | None) -> list[float]:
    if case.procedure == "search":
        search = search_modes(y, merged_rank, ranks=RANK, alpha=LEVELS)
        return [int(reject) for test in search.tests.values() for reject in test.reject]
    series = as_series(y, min_order=2)
    test = run_test(series, RANK, modes=case.modes, merged_rank=merged_rank, levels=LEVELS)[0]
    record = [test.hypothesis.merged_rank, *test.alpha_hat.tolist(), *(int(not reject) for reject in test.reject)]
    if case.procedure == "both":
        shift, cautions = run_shift_test(series, RANK, modes=case.modes, merged_rank=merged_rank, levels=LEVELS)
        record += [shift.p_value, int(bool(cautions))]
    return record


def _digest(fields: Design | Case) -> str:
    return hashlib.sha256(json.dumps(asdict(fields), sort_keys=True).encode()).hexdigest()

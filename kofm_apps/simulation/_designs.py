"""What a Monte Carlo replication draws."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from kofm_apps.simulation._patterns import CHANGES, NOISES, counts, with_factors
from kofm_apps.simulation.generator import Draw
from kofm_apps.simulation.look_alike import _flipped

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

RANK = 2
OPTIONAL: Mapping[str, bool] = {"optional": True}
"""Marks a field that is no part of a name while it has its default, so that seeds and checkpoints outlive it."""


@dataclass(frozen=True)
class LookAlike:
    """The Kronecker fit of a real series, and its residuals. `source` tells one series from every other."""

    source: str
    common: np.ndarray = field(compare=False, repr=False)
    residuals: np.ndarray = field(compare=False, repr=False)


@dataclass(frozen=True)
class Design:
    """What is drawn. The first six fields are arguments of `simulate`.

    Attributes
    ----------
    rank : int
        The factors of each mode.
    pattern : str, optional
        A kind of noise in place of the paper's, such as "spatial". "counts" replaces the series.
    factors : str, optional
        A change to the common component, such as "slow", "market" or "diagonal".
    look_alike : LookAlike, optional
        Draw nothing but a sign for each period of its residuals.
    change : str, optional
        A change to the finished series, such as "outlier". It needs a `pattern`.
    """

    periods: int
    shape: tuple[int, ...]
    noise: str = "unit"
    weakness: tuple[float, float] = (0.0, 0.0)
    t_degrees: int | None = None
    volatility: bool = False
    rank: int = field(default=RANK, metadata=OPTIONAL)
    pattern: str | None = field(default=None, metadata=OPTIONAL)
    factors: str | None = field(default=None, metadata=OPTIONAL)
    look_alike: LookAlike | None = field(default=None, metadata=OPTIONAL)
    change: str | None = field(default=None, metadata=OPTIONAL)

    @property
    def cells(self) -> int:
        """The number of values in a series."""
        return self.periods * prod(self.shape)

    def seed(self, seed: int, replication: int) -> np.random.SeedSequence:
        """Return a replication's own seed, which depends neither on other designs nor on who runs it."""
        return np.random.SeedSequence(seed, spawn_key=(int(digest(self)[:8], 16), replication))

    def draw(self, seed: int, replication: int) -> Draw:
        """Draw the random parts of a replication."""
        weakness = self.weakness if any(self.weakness) else 0.0
        options = (weakness, self.t_degrees, self.noise, self.volatility)
        return Draw(self.periods, self.shape, self.rank, self.seed(seed, replication), *options)

    def series(
        self, draw: Draw, broken_modes: tuple[int, ...], departure: float | None, *, last: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Put a series together, and return it with its factors. The `last` one may use up the draw."""
        truth = draw.series(broken_modes, departure, last=last)
        if self.look_alike is not None:
            return self.look_alike.common + _flipped(self.look_alike.residuals, draw.stream("pattern")), truth.factors
        if self.pattern is None and self.factors is None:
            return truth.y, truth.factors
        stream = draw.stream("pattern")
        if self.pattern == "counts":
            return counts(truth, stream), truth.factors
        noise = truth.noise if self.pattern is None else NOISES[self.pattern](stream, truth.y.shape)
        if self.factors is not None:
            truth = with_factors(truth, self.factors, stream)
        y = truth.common + noise
        return (y if self.change is None else CHANGES[self.change](y, stream)), truth.factors


def plant_cells(
    y: np.ndarray, factors: np.ndarray, count: int, stream: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Move the loadings of some cells, each by a vector of length 1. Return the series, and the cells' flat indices."""
    factors = factors.reshape(len(y), -1)
    cells = stream.choice(y[0].size, count, replace=False)
    moves = stream.standard_normal((factors.shape[1], count))
    flat = y.reshape(len(y), -1).copy()
    flat[:, cells] += factors @ (moves / np.linalg.norm(moves, axis=0))
    return flat.reshape(y.shape), cells


def described(named: "DataclassInstance") -> dict[str, object]:
    """Return the fields that name a design or a case, as plain data."""
    found: dict[str, object] = {}
    for each in fields(named):
        value = getattr(named, each.name)
        if not each.compare or (each.metadata.get("optional") and value == each.default):
            continue
        found[each.name] = described(value) if is_dataclass(value) and not isinstance(value, type) else value
    return found


def has_options(named: "DataclassInstance") -> bool:
    """Tell whether a design or a case sets any optional field."""
    return any(each.metadata.get("optional") and getattr(named, each.name) != each.default for each in fields(named))


def digest(named: "DataclassInstance") -> str:
    """Return a checksum of those fields."""
    return hashlib.sha256(json.dumps(described(named), sort_keys=True).encode()).hexdigest()

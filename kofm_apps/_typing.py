"""Names for the kinds of argument and result that recur."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

SeriesLike: TypeAlias = ArrayLike | xr.DataArray | pd.DataFrame | pd.Series
"""A user's tensor series, with time first."""

Array: TypeAlias = Any
"""A result that is a ``DataArray`` if the series was labelled, and an ``ndarray`` if not. Never an argument's type."""


class ChosenRanks(Protocol):
    """What `choose_model` found."""

    @property
    def ranks(self) -> tuple[int, ...]:
        """The Kronecker model's factors, for every mode."""

    @property
    def modes(self) -> tuple[int, ...]:
        """The modes in question."""

    @property
    def free_rank(self) -> int:
        """The free model's factors."""

    @property
    def gap(self) -> float:
        """The share that the free model predicts, less the Kronecker model's."""


RanksLike: TypeAlias = int | Sequence[int] | np.ndarray | str | ChosenRanks | None
"""Factors for all modes or for each; "cv" or the result of `choose_model`; or an estimator, which ``None`` picks."""

Mode: TypeAlias = int | str
"""A mode's number, from 1, or its name."""

ModesLike: TypeAlias = Mode | Sequence[Mode] | None
"""One mode or several; ``None`` means all."""

Levels: TypeAlias = float | Sequence[float] | np.ndarray
"""One significance level or several."""

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
"""``None`` draws a seed, which the result records."""


def is_choice(ranks: object) -> TypeGuard[ChosenRanks]:
    """Tell whether ranks are the result of a choice. ``isinstance`` with a protocol would cost a tenth of a test."""
    return hasattr(ranks, "free_rank")

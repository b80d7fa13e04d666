"""Whether the gaps of some subperiods differ."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtrit

from kofm_apps.inference._periods.spans import part
from kofm_apps.models._choice.choose import without_period
from kofm_apps.models._choice.search import NEGLIGIBLE_GAP, Search, cross_validate, degrees_of_freedom, margin
from kofm_apps.series import Series

LEVEL = 0.05
ALIKE = 1.1
"""A subperiod up to this many times as long as the shortest is taken whole."""
REFITTING = 2.0
"""The gap's interval takes the fits as given. But each pair of blocks meets twice, once with either held out, which
can double the variance where both models are about right."""


class Change(NamedTuple):
    """Welch's test that the `gaps`, each from fits to about `length` periods, are equal.

    `rests_on` names the period without which they would not differ.
    """

    p_value: float
    gaps: tuple[float, ...]
    length: int
    rests_on: str | None = None

    @property
    def spread(self) -> float:
        """The largest gap less the smallest."""
        return max(self.gaps) - min(self.gaps)

    @property
    def differ(self) -> bool:
        """Whether the gaps differ beyond chance, by enough to matter, and not through one period."""
        return self.p_value <= LEVEL and self.spread >= NEGLIGIBLE_GAP and self.rests_on is None


def change(parts: Sequence[Series], searches: Sequence[Search]) -> Change:
    """Compare the subperiods' gaps at one length, since the free model gains more than the other from a longer one."""
    length = min(len(each.values) for each in parts)
    degrees = np.array([degrees_of_freedom(len(each.values)) for each in parts])
    measured = [_gap_at(length, *pair) for pair in zip(parts, searches, strict=True)]
    found = _compared(measured, degrees, length)
    if not found.differ:
        return found
    for number, (series, search) in enumerate(zip(parts, searches, strict=True)):
        shorter = without_period(series, search.extreme_period)
        if shorter is None:
            continue
        others = list(measured)
        others[number] = _gap_at(length, shorter, cross_validate(shorter, search.modes, search.folds, search.scale))
        if not _compared(others, degrees, length).differ:
            return found._replace(rests_on=series.period_names()[search.extreme_period])
    return found


def _compared(measured: Sequence[tuple[float, float]], degrees: np.ndarray, length: int) -> Change:
    gaps, margins = np.transpose(measured)
    errors = np.sqrt(REFITTING) * margins / stdtrit(degrees, 0.975)
    return Change(welch(gaps, errors, degrees), tuple(gaps.tolist()), length)


def welch(estimates: np.ndarray, errors: np.ndarray, degrees: np.ndarray) -> float:
    """Return the p-value of Welch's (1951) test that independent estimates have one mean."""
    count = len(estimates)
    weights = 1 / np.maximum(errors, 1e-12) ** 2
    between = weights @ (estimates - np.average(estimates, weights=weights)) ** 2 / (count - 1)
    doubt = np.sum((1 - weights / weights.sum()) ** 2 / degrees) / (count**2 - 1)
    return float(fdtrc(count - 1, 1 / (3 * doubt), between / (1 + 2 * (count - 2) * doubt)))


def _gap_at(length: int, series: Series, search: Search) -> tuple[float, float]:
    """Return the gap and its margin from windows of one length, which cover the series and overlap evenly."""
    periods = len(series.values)
    if periods <= ALIKE * length:
        return search.gap, search.margin
    sums = np.zeros((2, periods))
    counts = np.zeros(periods)
    for first in np.linspace(0, periods - length, ceil(periods / length)).round().astype(int):
        span = slice(first, first + length)
        found = cross_validate(part(series, span), search.modes, search.folds, search.scale)
        sums[:, span] += np.array([found.differences, found.squares]) / found.squares.sum()
        counts[span] += 1
    differences, squares = sums / counts
    return float(differences.sum() / squares.sum()), margin(differences, squares)

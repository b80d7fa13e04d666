"""From the statistics to a p-value, and to the allowance that would undo a rejection."""

from functools import partial
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from kofm_apps._typing import ModesLike, RanksLike
from kofm_apps.inference._shift.fit import fit_series
from kofm_apps.inference._shift.statistic import Covariances
from kofm_apps.inference._shift.wording import can_reject
from kofm_apps.inference.hypothesis import Hypothesis, state_hypothesis
from kofm_apps.inference.kronecker import exact
from kofm_apps.models._units import balanced
from kofm_apps.models.threads import in_threads
from kofm_apps.series import Series

CLEARANCE = 4.0
"""A factor stands clear of the noise if its variance is this many times that of the noise's leading component."""
UNCLEAR_MULTIPLE = 3.0
UNCLEAR_LEVEL = 0.05
"""Where none does, the test can tell only if it rejects at this level with that multiple of the allowance."""
TIE = 1e-10
MOST_SHIFTS = 200
SHIFTS_AT_ONCE = 50
CELLS_AT_ONCE = 2**22
FIRST_LOOK = 14
LARGEST_BREAKDOWN = 1e6


class Evidence(NamedTuple):
    """The statistics at the shifts that were needed, 0 first, and how many reach the observed one.

    It is not `informative` if no level can be reached, or no factor stands clear. Then the observed statistic is 0.
    """

    shifts: np.ndarray
    statistics: np.ndarray
    as_large: int
    informative: bool


def measure(
    series: Series,
    ranks: RanksLike,
    modes: ModesLike = None,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
) -> tuple[Hypothesis, Covariances]:
    """State the hypothesis, fit it, and prepare the covariances."""
    blocks = balanced(series.values)
    hypothesis = state_hypothesis(series, blocks, ranks, modes, merged_rank, exact_ranks)
    observed_share = None
    if series.filled is not None:
        observed_share = 1 - series.filled.mean(axis=(0, *hypothesis.other_modes)).ravel()
    return hypothesis, Covariances(fit_series(blocks, hypothesis), observed_share)


def choose_shifts(periods: int, levels: tuple[float, ...]) -> np.ndarray:
    """Return every shift of a short series, and evenly spaced ones of a long one: enough for the lowest level."""
    count = min(periods, max(MOST_SHIFTS, ceil(1 / exact(min(levels)))))
    return np.arange(count) * periods // count


def stands_clear(covariances: Covariances) -> bool:
    """Tell whether any factor stands clear of the noise."""
    return bool(covariances.factor_strengths[0] >= CLEARANCE)


def weigh(
    covariances: Covariances, levels: tuple[float, ...], allowance: float, *, quick: bool = False, rough: bool = False
) -> Evidence:
    """Compare the observed statistic with the shifted ones. If `quick`, stop once no level can be rejected.

    If `rough`, those below the observed one are only upper bounds, which leaves the p-value as it is.
    """
    shifts = choose_shifts(len(covariances.fit.u), levels)
    observed = _observed(covariances, allowance)
    most = _most_as_large(covariances, max(*levels, UNCLEAR_LEVEL), len(shifts))
    size = shifts_at_once(covariances)
    if quick:
        shifts, shifted = _until_settled(covariances, shifts, observed, most, size)
    else:
        runs = [shifts[first : first + size] for first in range(1, len(shifts), size)]
        low_enough = observed * (1 - 2 * TIE) if rough else 0.0
        shifted = np.concatenate(in_threads(partial(covariances.shifted_statistics, low_enough=low_enough), runs))
    statistics = np.concatenate([[observed], shifted])
    as_large = count_as_large(statistics)
    evidence = Evidence(shifts, statistics, as_large, can_reject(max(levels), len(covariances.fit.u)))
    return evidence if stands_clear(covariances) or as_large <= most else undecided(evidence)


def undecided(evidence: Evidence) -> Evidence:
    """Set the observed statistic aside."""
    return Evidence(evidence.shifts, np.concatenate([[0.0], evidence.statistics[1:]]), len(evidence.shifts), False)


def shifts_at_once(covariances: Covariances) -> int:
    """Return how many shifts' covariances to hold together."""
    return max(1, min(SHIFTS_AT_ONCE, CELLS_AT_ONCE // covariances.observed.size))


def count_as_large(statistics: np.ndarray) -> int:
    """Count the statistics that reach the first, which is one of them."""
    return int((statistics >= statistics[0] * (1 - TIE)).sum())


def breakdown(covariances: Covariances, evidence: Evidence, level: float, allowance: float) -> float | None:
    """Return the allowance at which a rejection ends; ``None`` if there is no rejection."""
    most = _most_as_large(covariances, level, len(evidence.shifts))
    if not evidence.informative or evidence.as_large > most:
        return None
    bar = np.sort(evidence.statistics[1:])[-most]

    # The statistic's inverse is increasing and concave in the allowance, and nearly straight: secants close in fast.
    last = (0.0, _observed(covariances, 0.0))
    now = (allowance or 1.0, _observed(covariances, allowance or 1.0))
    for _ in range(30):
        if abs(now[1] - bar) <= 1e-6 * bar or now[1] == last[1]:
            break
        step = (1 / bar - 1 / now[1]) / (1 / now[1] - 1 / last[1]) * (now[0] - last[0])
        guess = max(now[0] + step, now[0] / 10)
        if guess >= LARGEST_BREAKDOWN:
            return LARGEST_BREAKDOWN
        last = now
        now = (guess, _observed(covariances, guess))
    return float(now[0])


def _observed(covariances: Covariances, allowance: float) -> float:
    if stands_clear(covariances):
        return covariances.statistic(allowance)
    return covariances.statistic(UNCLEAR_MULTIPLE * allowance)


def _most_as_large(covariances: Covariances, level: float, shifts: int) -> int:
    """Return how many shifts, 0 included, may reach the observed statistic in a rejection."""
    if not stands_clear(covariances):
        level = min(level, UNCLEAR_LEVEL)
    return floor(exact(level) * shifts)


def _until_settled(
    covariances: Covariances, shifts: np.ndarray, observed: float, most: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Take the shifts in a scattered order, a few and then more, until more than `most` reach the observed one.

    Those that do not reach it are only upper bounds.
    """
    scattered = shifts[np.argsort(np.arange(len(shifts)) * (5**0.5 - 1) / 2 % 1)]
    statistics = np.array([observed])
    while len(statistics) < len(shifts):
        count = min(max(FIRST_LOOK, len(statistics)), size)
        more = covariances.shifted_statistics(scattered[len(statistics) :][:count], observed * (1 - 2 * TIE))
        statistics = np.concatenate([statistics, more])
        if count_as_large(statistics) > most:
            break
    return scattered[: len(statistics)], statistics[1:]

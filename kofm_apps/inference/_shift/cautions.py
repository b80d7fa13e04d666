"""What the shift test warns of."""

import numpy as np

from kofm_apps._words import percent
from kofm_apps.errors import CorrelatedNoiseWarning, SmallSampleWarning, TrendWarning
from kofm_apps.inference._shift.decision import CLEARANCE, Evidence
from kofm_apps.inference._shift.statistic import Covariances
from kofm_apps.inference._shift.threshold import Thresholded
from kofm_apps.inference._shift.wording import can_reject
from kofm_apps.inference.kronecker import exact
from kofm_apps.series import Series

SMALL_GRID = 64
"""On up to this many cells, the fit can absorb a strong factor of the noise, and so hide it from the allowance."""
LEFT_OUT_OF_FEW = 1.2
"""There, a further principal component is suspect if it is this many times the largest that chance gives."""
LEFT_OUT = 3.0
RIVAL = 0.25
"""On more cells it must be `LEFT_OUT` times that, and this share of the last component that was fitted."""


def cautions(
    series: Series, levels: tuple[float, ...], covariances: Covariances, evidence: Evidence, *, chosen: bool = False
) -> list[Warning]:
    """Return the warnings of the test with an allowance. Ranks that were `chosen` leave no strong factor out."""
    found = _few_periods(len(series.values), levels)
    if not chosen and evidence.as_large <= exact(max(levels)) * len(evidence.shifts):
        found += _factor_left_out(covariances)
    return found + trend_cautions(series, covariances)


def trend_cautions(series: Series, covariances: Covariances) -> list[Warning]:
    """Warn if a factor that stands clear of the noise trends or breaks."""
    clear = max(1, int((covariances.factor_strengths >= CLEARANCE).sum()))
    factors = covariances.fit.unfiltered
    directions = np.linalg.svd(factors.reshape(-1, factors.shape[2]), full_matrices=False).U[:, :clear]
    return _trend(series, directions.reshape(*factors.shape[:2], -1))


def threshold_cautions(series: Series, levels: tuple[float, ...], test: Thresholded, rank: int) -> list[Warning]:
    """Return the warnings of the test that `clearance` selects."""
    found = _few_periods(len(test.statistics), levels)
    clear = int((test.strengths >= CLEARANCE).sum())
    if clear < rank:
        text = (
            f"Factor directions that stand clear of the noise: {clear} of {rank}. The noise is correlated across cells "
            f"or as strong as a factor. The shift test uses {test.directions.shape[2]}. It can miss a departure in the "
            "others, and can still reject a true null too often: check with false_rejection_rates, or use fewer "
            "factors."
        )
        found.append(CorrelatedNoiseWarning(text))
    return found + _trend(series, test.directions)


def _few_periods(periods: int, levels: tuple[float, ...]) -> list[Warning]:
    if can_reject(min(levels), periods):
        return []
    text = f"The p-value is at least 1/{periods}, so {periods} periods cannot reject at {percent(min(levels))}."
    return [SmallSampleWarning(text)]


def _factor_left_out(covariances: Covariances) -> list[Warning]:
    """Warn if the series has more factors than were fitted. A departure alone adds none."""
    fit = covariances.fit
    noise = covariances.noise
    scores = fit.w.reshape(-1, fit.w.shape[2]) @ noise.vectors
    rows = np.hstack([fit.u.reshape(len(scores), -1) * np.sqrt(fit.variances), scores])
    values = np.linalg.eigvalsh(rows.T @ rows / len(rows))[::-1] / noise.level
    rank = len(fit.variances)
    chance = (1 + np.sqrt(noise.ratio)) ** 2
    least = LEFT_OUT_OF_FEW * chance
    if fit.live.sum() > SMALL_GRID:
        least = max(LEFT_OUT * chance, RIVAL * values[rank - 1])
    if values[rank] < least:
        return []
    text = (
        f"The series has more strong components than the {rank} that were fitted. One that is left out can cause a "
        "rejection, even if it is only a shock that all cells share. See whether the rejection stands with higher "
        "ranks, or after taking that shock out."
    )
    return [CorrelatedNoiseWarning(text)]


def _trend(series: Series, directions: np.ndarray) -> list[Warning]:
    """Warn if one change of mean explains much of a factor of unit length; a straight trend gives 75%."""
    periods = len(directions)
    before = np.arange(1, periods)
    sums = np.square(np.cumsum(directions, axis=0)[:-1]).sum(axis=1).max(axis=1)
    explained = sums * periods / (before * (periods - before))
    if explained.max() <= min(max(0.25, 45 / periods), 0.7):
        return []
    text = (
        f"The series trends or breaks: one change of level, at {series.period_names()[explained.argmax() + 1]}, "
        f"explains {explained.max():.0%} of a factor's variance. The shift test assumes stationarity, so do "
        "not trust its p-value. Test a stable window, or the differences."
    )
    return [TrendWarning(text)]

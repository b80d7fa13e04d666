"""The shift test: this package's addition, backed by simulation and not by a theorem."""

import warnings
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from kofm_apps._series.patterns import empty_diagonal, symmetry
from kofm_apps._typing import ChosenRanks, Levels, ModesLike, RanksLike, SeriesLike
from kofm_apps.errors import DominanceWarning, KofmError, TrendWarning
from kofm_apps.inference._shift import decision
from kofm_apps.inference._shift.cautions import threshold_cautions
from kofm_apps.inference._shift.threshold import thresholded
from kofm_apps.inference._shift.verdict import Examiner, Verdict
from kofm_apps.inference._shift.wording import FAULTS, MOST_ZEROS, Fault
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.choose import FEWEST_PERIODS, fingerprint, judged
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.models._choice.search import Search, predicted_at
from kofm_apps.models._fits.ranks import CROSS_VALIDATION, is_chosen
from kofm_apps.models._units import with_filled
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.threads import own_threads
from kofm_apps.results import frozen
from kofm_apps.series import Series, as_series, data_cautions

CLEARANCE = decision.CLEARANCE
TIE = decision.TIE


def shift_test(
    y: SeriesLike,
    ranks: RanksLike = "cv",
    *,
    modes: ModesLike = None,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    alpha: Levels = (0.01, 0.05),
    allowance: float = 1.0,
    clearance: float | None = None,
    filled: ArrayLike | None = None,
) -> ShiftResult:
    """Give a p-value for Kronecker product structure. This test is not in Cen and Lam's paper.

    The null is a Kronecker loading, plus noise whose covariance with the fitted factors is within an allowance.
    The squared covariance of factors and residuals, discounted for that allowance, is compared with what it is
    when the residuals are shifted circularly in time. The series is centred and must be stationary. The same
    series gives the same p-value, whatever the units of each row and column.

    The null is rejected or not rejected, or the test cannot tell: see `ShiftResult.informative`.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
    ranks : "cv", ModelChoice, int, sequence of int, str or None
        By default, those that `choose_model` chooses; its result may be passed. After a rejection the test then
        looks for lower ranks at which the product holds: see `ShiftResult.leading_ranks`. Ranks that you give are
        rejected only if the split of their product that fits most closely is rejected too. ``None``, or a method of
        `estimate_ranks`, takes an eigenvalue ratio, which on real data mostly finds too few factors.
    modes : sequence of int or str, optional
        Two or more modes, numbered from 1 or named. The default is all, or those of the `ModelChoice`.
    merged_rank : int, optional
        Test the closest split of this many factors. Nothing is then chosen by cross-validation.
    exact_ranks : bool
        Try no other split than the ranks themselves.
    alpha : float or sequence of float
        The levels at which the result states a verdict.
    allowance : float
        A multiple of the standard allowance, which grows with the correlation that the residuals show and shrinks
        with the factors' strength. 0 assumes noise that is independent across cells.
    clearance : float, optional
        Run the test of version 0.1 instead, whose default was 4. It has no allowance, and rejects a true null far
        too often under correlated noise. It uses the factor directions whose variance is at least this many times
        the leading eigenvalue of the noise, and always the strongest. Its default ranks are ``None``.
    filled : array_like of bool, optional
        The cells that `impute` filled. They repeat the chance covariance of factors and noise in the others,
        which is then discounted. A ``DataArray`` from `impute` brings this with it.

    Returns
    -------
    ShiftResult

    Raises
    ------
    KofmError
        As `kronecker_test` does.

    Warns
    -----
    CorrelatedNoiseWarning
        If the null is rejected at ranks that were not chosen, and the series has more factors than were fitted. With
        `clearance`, if a factor does not stand clear of the noise.
    TrendWarning
        If the series trends or breaks.
    DominanceWarning, OutlierWarning
        If a cell, a row or a period holds nearly all the variance, or one value is a gross outlier.
    SymmetryWarning
        If the tables' diagonal is empty, or they are symmetric and the ranks were not chosen.
    SmallSampleWarning
        If there are too few periods to reject at a level.

    References
    ----------
    The hypothesis is that of Cen, Z. and Lam, C. (2025). On testing Kronecker product structure in tensor factor
    models. Biometrika. doi:10.1093/biomet/asaf072. The steps of this test are in docs/shift-test.md.

    Examples
    --------
    >>> from kofm_apps import shift_test, simulate
    >>> y = simulate(200, (10, 10), departure=0.2, seed=1).y
    >>> test = shift_test(y)
    >>> test.p_value, test.outcome(0.05)
    (0.005, 'rejected')
    """
    series = with_filled(as_series(y, min_order=2), filled)
    result, found = run_shift_test(
        series,
        ranks,
        levels=check_levels(alpha),
        modes=modes,
        merged_rank=merged_rank,
        exact_ranks=exact_ranks,
        allowance=allowance,
        clearance=clearance,
    )
    return _warned(series, result, found)


@own_threads()
def run_shift_test(
    series: Series,
    ranks: RanksLike,
    *,
    levels: tuple[float, ...],
    modes: ModesLike = None,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    allowance: float = 1.0,
    clearance: float | None = None,
) -> tuple[ShiftResult, list[Warning]]:
    """Run `shift_test` on a checked series, and return its warnings instead of giving them."""
    _check_size("allowance", allowance)
    if clearance is None:
        examiner = Examiner(series, levels, float(allowance))
        return _conclude(examiner, examiner.verdict(ranks, modes, merged_rank, exact_ranks))

    _check_size("clearance", clearance)
    if allowance != 1:
        raise KofmError("clearance selects the test of version 0.1, which has no allowance. Give only one of the two.")
    if isinstance(ranks, str) and is_chosen(ranks):
        ranks = None
    blocks = Blocks.of(series.values, center=True)
    hypothesis = state_hypothesis(series, blocks, ranks, modes, merged_rank, exact_ranks)
    test = thresholded(series, blocks, hypothesis, clearance)
    found = threshold_cautions(series, levels, test, hypothesis.merged_rank)
    result = ShiftResult(
        hypothesis=hypothesis,
        alpha=levels,
        as_large=decision.count_as_large(test.statistics),
        statistics=frozen(test.statistics),
        split=test.split,
        strengths=tuple(test.strengths.tolist()),
        directions=test.directions.shape[2],
        trends=_trends(found),
        notes=tuple(map(str, found)),
    )
    return result, found


def _conclude(examiner: Examiner, verdict: Verdict) -> tuple[ShiftResult, list[Warning]]:
    series = examiner.series
    levels = examiner.levels
    hypothesis, covariances, evidence = verdict.trial
    found = examiner.warnings(verdict)
    choice = _choice_of(series, hypothesis.modes, verdict.choice)
    leading_share = None
    if choice is not None and verdict.leading is not None:
        leading_share = predicted_at(series, choice._search, verdict.leading)
    result = ShiftResult(
        hypothesis=hypothesis,
        alpha=levels,
        as_large=evidence.as_large,
        statistics=frozen(evidence.statistics),
        split=covariances.fit.split,
        strengths=tuple(covariances.factor_strengths.tolist()),
        directions=len(covariances.factor_strengths),
        trends=_trends(found),
        notes=tuple(map(str, found)),
        informative=evidence.informative,
        allowance=examiner.allowance,
        breakdowns=tuple(decision.breakdown(covariances, evidence, level, examiner.allowance) for level in levels),
        shifts=frozen(evidence.shifts),
        choice=choice,
        leading_ranks=None if verdict.leading is None else hypothesis.ranks(verdict.leading),
        leading_share=leading_share,
        _given=verdict.given,
        _closest=verdict.closest,
        _noiseless=verdict.exact,
    )
    return result, found


def _choice_of(series: Series, modes: tuple[int, ...], ranks: ChosenRanks | None) -> ModelChoice | None:
    """Return the choice behind the ranks, unless it was made on other data or other modes."""
    if isinstance(ranks, Search):
        return judged(series, ranks) if len(series.values) >= FEWEST_PERIODS else None
    if isinstance(ranks, ModelChoice) and ranks.modes == modes and ranks._source == fingerprint(series):
        return ranks
    return None


def _warned(series: Series, result: ShiftResult, found: list[Warning]) -> ShiftResult:
    """Add what the data themselves call for, and warn the caller of the public function."""
    modes = result.hypothesis.modes
    found = [*found, *empty_diagonal(series, modes), *data_cautions(series, trends=not result.trends)]
    if result.hypothesis.rank_method != CROSS_VALIDATION:
        found += symmetry(series, modes)
    for caution in found:
        warnings.warn(caution, stacklevel=3)
    notes = (*series.notes, *map(str, found))
    return replace(
        result, trends=_trends(found), notes=notes, _fault=_fault(series, found), _source=fingerprint(series)
    )


def _fault(series: Series, found: list[Warning]) -> Fault | None:
    if np.count_nonzero(series.values) < (1 - MOST_ZEROS) * series.values.size:
        return FAULTS["sparse"]
    if _trends(found):
        return FAULTS["trend"]
    if any(isinstance(caution, DominanceWarning) for caution in found):
        return FAULTS["dominance"]
    return None


def _trends(found: list[Warning]) -> bool:
    return any(isinstance(caution, TrendWarning) for caution in found)


def _check_size(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise KofmError(f"{name} must be a number, 0 or more; got {value!r}.")

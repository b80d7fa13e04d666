"""Run every check of how firm a series' verdicts are."""

import warnings
from typing import Any

from kofm_apps._typing import Array, SeriesLike
from kofm_apps.errors import KofmError, KofmWarning
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.inference.windows import WindowScan, expanding_windows, rolling_windows
from kofm_apps.models._choice.choose import fingerprint
from kofm_apps.series import as_series
from kofm_apps.simulation._robustness import ranks
from kofm_apps.simulation._robustness.periods import single_periods
from kofm_apps.simulation._robustness.result import Robustness
from kofm_apps.simulation._robustness.windows import window_schedule
from kofm_apps.simulation.look_alike import false_rejection_rates

SIMULATED_UP_TO = 200_000
"""The most values for which false-rejection rates are simulated unasked: about a minute's work."""


def check_robustness(
    y: SeriesLike,
    rule: KroneckerResult,
    test: ShiftResult,
    *,
    replications: int | None = None,
    seed: int = 1,
    wide: bool = False,
    n_jobs: int = -1,
) -> Robustness:
    """Ask how firm the two verdicts on a series are.

    Both tests run again without one period at a time, and on look-alike series that do have the structure, each at its
    own ranks. The ranks are also estimated by the paper's three estimators.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame
    rule, test : KroneckerResult, ShiftResult
        The results of `kronecker_test` and `shift_test` on `y`.
    replications : int, optional
        Runs of each look-alike null, as in `false_rejection_rates`. The default is 200, or none for a series of over
        200,000 values.
    seed : int
        For those and for BCorTh.
    wide : bool
        Also run the rule with one to four factors, and both tests at its ranks on rolling and expanding windows.
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    Robustness

    Examples
    --------
    >>> from kofm_apps import check_robustness, kronecker_test, shift_test, simulate
    >>> y = simulate(120, (10, 10), departure=0.3, seed=1).y
    >>> checks = check_robustness(y, kronecker_test(y, 2), shift_test(y), replications=0, n_jobs=1)
    >>> checks.rests_on is None
    True
    """
    if not isinstance(rule, KroneckerResult) or not isinstance(test, ShiftResult):
        raise KofmError("check_robustness takes a series, its kronecker_test and its shift_test, in that order.")
    with warnings.catch_warnings(action="ignore", category=KofmWarning):  # the two tests have given them
        series = as_series(y, min_order=2)
        if {rule._source, test._source} != {fingerprint(series)}:
            raise KofmError("These tests are of another series. Run kronecker_test and shift_test on this one.")
        if rule.hypothesis.modes != test.hypothesis.modes or rule.alpha != test.alpha:
            raise KofmError("The two tests must have the same modes and the same alpha.")
        own_ranks = rule.hypothesis.ranks(rule.effect.split)
        options: dict[str, Any] = {"modes": rule.hypothesis.modes, "alpha": rule.alpha, "n_jobs": n_jobs}
        rates = None
        runs = runs_for(series.values, replications)
        if runs:
            tested = test.choice or test.hypothesis.ranks(test.split)
            other = None if tested == own_ranks else own_ranks
            rates = false_rejection_rates(y, tested, replications=runs, seed=seed, rule_ranks=other, **options)
        windows: tuple[WindowScan, ...] = ()
        length, step = window_schedule(len(series.values), max(*ranks.SCANNED, rule.hypothesis.merged_rank))
        if wide and length:
            scans = (rolling_windows, expanding_windows)
            windows = tuple(scan(y, length, own_ranks, step=step, **options) for scan in scans)
        return Robustness(
            rule=rule,
            test=test,
            rates=rates,
            _periods=single_periods(y, rule, test, n_jobs=n_jobs),
            _estimates=ranks.estimates(y, rule, seed),
            _shares=ranks.merged_shares(series.values, rule),
            _by_rank=ranks.rank_scan(y, rule) if wide else {},
            _windows=windows,
        )


def runs_for(y: Array, replications: int | None) -> int:
    """Return the runs of each look-alike null: those asked for, or else 200, or none for a large series."""
    if replications is not None:
        return replications
    return 200 if y.size <= SIMULATED_UP_TO else 0

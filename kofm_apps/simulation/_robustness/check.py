"""Run every check of how firm a series' verdicts are."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from operator import call
from typing import Any

import joblib

from kofm_apps._series.counts import MOST_REPLICATIONS, check_count
from kofm_apps._typing import Array, SeriesLike
from kofm_apps._words import Named, named
from kofm_apps.errors import KofmError, KofmWarning
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.inference.windows import WindowScan, expanding_windows, rolling_windows
from kofm_apps.models._choice.choose import fingerprint
from kofm_apps.parallel import run_jobs
from kofm_apps.series import as_series
from kofm_apps.simulation._robustness import ranks
from kofm_apps.simulation._robustness.periods import single_periods
from kofm_apps.simulation._robustness.result import Robustness
from kofm_apps.simulation._robustness.windows import window_schedule
from kofm_apps.simulation.look_alike import FalseRejections, false_rejection_rates

SIMULATED_UP_TO = 200_000
"""The most values for which false-rejection rates are simulated unasked: about a minute's work."""


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back the warnings that the two tests have given already."""
    with warnings.catch_warnings(action="ignore", category=KofmWarning):
        yield


def check_robustness(
    y: Named[SeriesLike],
    rule: Named[KroneckerResult],
    test: Named[ShiftResult],
    *,
    replications: int | None = None,
    seed: int = 1,
    wide: bool = False,
    left_out: int | None = None,
    n_jobs: int = -1,
) -> Any:
    """Ask how firm the two verdicts on a series are.

    Both tests run again without one period at a time, and on look-alike series that do have the structure, each at its
    own ranks. The ranks are also estimated by the paper's three estimators.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, or a dictionary of them by name
    rule, test : KroneckerResult, ShiftResult
        The results of `kronecker_test` and `shift_test` on `y`, in dictionaries if it is one.
    replications : int, optional
        Runs of each look-alike null, as in `false_rejection_rates`. The default is 200, or none for a series of over
        200,000 values.
    seed : int
        For those and for BCorTh.
    wide : bool
        Also run the rule with one to four factors, and both tests at its ranks on rolling and expanding windows.
    left_out : int, optional
        How many periods the rule is rerun without, the most extreme first. The default is up to 200 of a small
        series, and three of a very large one. The shift test tries no more than three.
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    Robustness, or a dictionary of them

    Examples
    --------
    >>> from kofm_apps import check_robustness, kronecker_test, shift_test, simulate
    >>> y = simulate(120, (10, 10), departure=0.3, seed=1).y
    >>> checks = check_robustness(y, kronecker_test(y, 2), shift_test(y), replications=0, n_jobs=1)
    >>> checks.rests_on is None
    True
    """
    series, rules, tests = named(y), named(rule), named(test)
    if not series.keys() <= rules.keys() & tests.keys():
        raise KofmError("Give one kronecker_test and one shift_test for each series, under the same name.")
    if left_out is not None:
        check_count("left_out", left_out, 1, MOST_REPLICATIONS)
    studies = {name: _checked(each, rules[name], tests[name]) for name, each in series.items()}
    # Whole checks keep a few workers busier than their small jobs do.
    whole = 1 < joblib.effective_n_jobs(n_jobs or 1) <= len(studies)
    inner = 1 if whole else n_jobs
    jobs: list[Callable[[], Any]] = [partial(_rates, *study, replications, seed, inner) for study in studies.values()]
    jobs += [partial(_other_checks, *study, wide, left_out, seed, inner) for study in studies.values()]
    found = list(run_jobs(call, [(job,) for job in jobs], n_jobs)) if whole else [job() for job in jobs]
    results = {}
    for name, rates, others in zip(studies, found[: len(studies)], found[len(studies) :], strict=True):
        results[name] = Robustness(rules[name], tests[name], rates, **others)
    return results if isinstance(y, Mapping) else results[""]


@_quietly()
def _checked(
    y: SeriesLike, rule: KroneckerResult, test: ShiftResult
) -> tuple[SeriesLike, KroneckerResult, ShiftResult]:
    if not isinstance(rule, KroneckerResult) or not isinstance(test, ShiftResult):
        raise KofmError("check_robustness takes a series, its kronecker_test and its shift_test, in that order.")
    if {rule._source, test._source} != {fingerprint(as_series(y, min_order=2))}:
        raise KofmError("These tests are of another series. Run kronecker_test and shift_test on this one.")
    if rule.hypothesis.modes != test.hypothesis.modes or rule.alpha != test.alpha:
        raise KofmError("The two tests must have the same modes and the same alpha.")
    return y, rule, test


@_quietly()
def _rates(
    y: SeriesLike, rule: KroneckerResult, test: ShiftResult, replications: int | None, seed: int, n_jobs: int
) -> FalseRejections | None:
    runs = runs_for(as_series(y, min_order=2).values, replications)
    if not runs:
        return None
    of_rule = rule.hypothesis.ranks(rule.effect.split)
    of_test = test.choice or test.hypothesis.ranks(test.split)
    options: dict[str, Any] = {"modes": rule.hypothesis.modes, "alpha": rule.alpha, "seed": seed, "n_jobs": n_jobs}
    other = None if of_test == of_rule else of_rule
    return false_rejection_rates(y, of_test, replications=runs, rule_ranks=other, **options)


@_quietly()
def _other_checks(
    y: SeriesLike, rule: KroneckerResult, test: ShiftResult, wide: bool, left_out: int | None, seed: int, n_jobs: int
) -> dict[str, Any]:
    """Return the other fields of `Robustness`."""
    values = as_series(y, min_order=2).values
    windows: list[WindowScan] = []
    length, step = window_schedule(len(values), max(*ranks.SCANNED, rule.hypothesis.merged_rank))
    if wide and length:
        options: dict[str, Any] = {"step": step, "modes": rule.hypothesis.modes, "alpha": rule.alpha, "n_jobs": n_jobs}
        for scan in (rolling_windows, expanding_windows):
            windows.append(scan(y, length, rule.hypothesis.ranks(rule.effect.split), **options))
    return {
        "_periods": single_periods(y, rule, test, most=left_out, n_jobs=n_jobs),
        "_estimates": ranks.estimates(y, rule, seed),
        "_shares": ranks.merged_shares(values, rule),
        "_by_rank": ranks.rank_scan(y, rule) if wide else {},
        "_windows": tuple(windows),
    }


def runs_for(y: Array, replications: int | None) -> int:
    """Return the runs of each look-alike null: those asked for, or else 200, or none for a large series."""
    if replications is not None:
        return replications
    return 200 if y.size <= SIMULATED_UP_TO else 0

"""The samples that the taxi study tests: the whole window, the days before the collapse of 2020, and daily changes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import xarray as xr

from kofm_apps._typing import RanksLike
from kofm_apps.inference._shift.cautions import trend_cautions
from kofm_apps.inference._shift.decision import measure
from kofm_apps.inference._shift.fit import ExactFitError
from kofm_apps.inference._shift.verdict import main_level
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift import shift_test
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models.threads import own_threads
from kofm_apps.series import as_series
from kofm_apps.simulation._robustness.trust import Trust
from kofm_apps.simulation.look_alike import FalseRejections
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.taxi._counts import SPARSE, collapse, daily_changes, zero_share

LAST_STABLE_DAY = "2020-02-29"
FEWEST_DAYS = 20
"""Of each kind, for the days before the collapse to be tested: fewer cannot reject at 5%."""


@dataclass(frozen=True, eq=False)
class Tested:
    """Both kinds of day over some window, with their tests.

    Attributes
    ----------
    series, rules, shifts : dict
        By kind of day: what was tested, and the results of `kronecker_test` and `shift_test`.
    early : bool
        Whether the window was cut short before the collapse.
    changes : bool
        Whether the series are changes from one day to the next, and not counts.
    rates : dict
        Any results of `false_rejection_rates`.
    """

    series: Mapping[str, xr.DataArray]
    rules: Mapping[str, KroneckerResult]
    shifts: Mapping[str, ShiftResult]
    early: bool = False
    changes: bool = False
    rates: Mapping[str, FalseRejections] = field(default_factory=dict)

    @property
    def about(self) -> str:
        """What the sample is, as a sentence names it."""
        what = "the day-to-day changes in traffic" if self.changes else "the trip counts"
        return f"{what} before March 2020" if self.early else what

    @cached_property
    def void(self) -> dict[str, str]:
        """For each series whose verdicts mean nothing, the cause."""
        return {name: shift.void for name, shift in self.shifts.items() if shift.void}

    @property
    def drifts(self) -> bool:
        """Whether a series trends or breaks, and taking changes could mend it. Nothing mends sparse counts."""
        trending = any(shift.trends for shift in self.shifts.values())
        return trending and not any(zero_share(y) > SPARSE for y in self.series.values())

    @property
    def usable(self) -> list[str]:
        """The series that have a verdict."""
        return [name for name in self.series if name not in self.void]

    @property
    def level(self) -> float:
        """The level at which the report sums up."""
        return main_level(next(iter(self.rules.values())).alpha)

    @property
    def rejected(self) -> list[str]:
        """The usable series that the shift test rejects."""
        return [name for name in self.usable if self.shifts[name].rejects(self.level)]

    @property
    def trust(self) -> dict[str, Trust]:
        """Both tests of each series, with any false-rejection rates."""
        return {name: Trust(rule, self.shifts[name], self.rates.get(name)) for name, rule in self.rules.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return what the sample is, and its tests, as plain data."""
        tests = {name: each.rule.to_dict() | each.to_dict() for name, each in self.trust.items()}
        return {"about": self.about, "void": self.void, "tests": tests}


@dataclass(frozen=True, eq=False)
class Steady:
    """The `whole` window, the `stable` part of it, and the `final` sample, which the answer rests on."""

    whole: Tested
    stable: Tested
    final: Tested

    _SECTION = "kofm_apps.studies.taxi._sample_section:SteadySection"

    @property
    def series(self) -> dict[str, xr.DataArray]:
        """The series of the final sample that can have a verdict, by kind of day."""
        return {name: self.final.series[name] for name in self.final.usable}


def steady_sample(series: Mapping[str, xr.DataArray], rules: Mapping[str, KroneckerResult], ranks: RanksLike) -> Steady:
    """Find a sample that neither trends nor breaks: the whole window, the days before March 2020, or their changes.

    Each is screened with both tests, at `ranks` and with the other settings of `rules`.
    """
    whole = _screened(series, rules)
    stable = whole
    earlier = before_the_collapse(whole)
    if earlier:
        stable = _screened(earlier, _again(earlier, rules, ranks), early=True)
    if not stable.drifts and not _weak_factors_drift(stable):
        return Steady(whole, stable, stable)
    changes = {name: daily_changes(y) for name, y in stable.series.items()}
    return Steady(whole, stable, _screened(changes, _again(changes, rules, ranks), early=stable.early, changes=True))


def same_model(rule: KroneckerResult) -> dict[str, Any]:
    """Return the ranks, modes and levels of a rule's closest fit, as arguments."""
    return {"ranks": rule.hypothesis.ranks(rule.effect.split), "modes": rule.hypothesis.modes, "alpha": rule.alpha}


def before_the_collapse(sample: Tested) -> dict[str, xr.DataArray]:
    """Return the counts up to February 2020, without a copy; or nothing, if there is no collapse or too few days."""
    if collapse(sample.series) is None:
        return {}
    earlier = {name: y.sel(time=slice(None, LAST_STABLE_DAY)) for name, y in sample.series.items()}
    for name, y in earlier.items():
        if len(y) < max(FEWEST_DAYS, 2 * sample.rules[name].hypothesis.merged_rank):
            return {}
    return earlier


@quietly()
@own_threads()
def _weak_factors_drift(sample: Tested) -> bool:
    """Look for a trend among the factors that will be chosen, which the paper's few can hide."""
    for name in sample.usable:
        series = as_series(sample.series[name], min_order=2)
        modes = sample.rules[name].hypothesis.modes
        with suppress(ExactFitError):
            covariances = measure(series, "cv", modes, exact_ranks=True)[1]
            if trend_cautions(series, covariances):
                return True
    return False


@quietly()
def _again(
    series: Mapping[str, xr.DataArray], rules: Mapping[str, KroneckerResult], ranks: RanksLike
) -> dict[str, KroneckerResult]:
    rule = next(iter(rules.values()))
    options: dict[str, Any] = {"center": rule.center, "quantile": rule.quantile, "fibre_mode": rule.fibre_mode}
    options |= {"modes": rule.hypothesis.modes, "alpha": rule.alpha}
    return {name: kronecker_test(y, ranks, **options) for name, y in series.items()}


@quietly()
def _screened(
    series: Mapping[str, xr.DataArray], rules: Mapping[str, KroneckerResult], early: bool = False, changes: bool = False
) -> Tested:
    shifts = {name: shift_test(y, **same_model(rules[name])) for name, y in series.items()}
    return Tested(series, rules, shifts, early, changes)

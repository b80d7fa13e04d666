"""The samples that the taxi study tests: the whole window, the days before the collapse of 2020, and daily changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps.inference._shift.wording import MOST_ZEROS
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.simulation.look_alike import FalseRejections
from kofm_apps.studies.shared import findings
from kofm_apps.studies.shared.analysis import Analysis
from kofm_apps.studies.shared.trust import Trust

SPARSE = MOST_ZEROS
"""The share of zero cells above which a residual says little more than whether there was a trip."""
LAST_STABLE_DAY = "2020-02-29"
FEWEST_DAYS = 20
"""Of each kind, for the days before the collapse to be tested: fewer cannot reject at 5%."""
_BEFORE = slice("2020-01-13", "2020-03-08")
_AFTER = slice("2020-03-23", "2020-05-17")
"""Eight weeks on either side of the fortnight in which American cities shut down."""


class Collapse(NamedTuple):
    """Trips a day in the weeks before mid-March 2020, and in the weeks after."""

    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Sample:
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
        return findings.void_causes(self.rules, self.shifts, self.series)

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
        return findings.finding_level(self.rules)

    @property
    def rejected(self) -> list[str]:
        """The usable series that the shift test rejects."""
        return [name for name in self.usable if self.shifts[name].rejects(self.level)]

    @property
    def analyses(self) -> dict[str, Analysis]:
        """Each series with the paper's rule."""
        return {name: Analysis(y, self.rules[name]) for name, y in self.series.items()}

    @property
    def trust(self) -> dict[str, Trust]:
        """Both tests of each series, with any false-rejection rates."""
        return {name: Trust(rule, self.shifts[name], self.rates.get(name)) for name, rule in self.rules.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return what the sample is, and its tests, as plain data."""
        tests = {name: each.rule.to_dict() | each.to_dict() for name, each in self.trust.items()}
        return {"about": self.about, "void": self.void, "tests": tests}


def zero_share(y: xr.DataArray) -> float:
    """Return the share of cells without a trip."""
    return 1 - np.count_nonzero(y.values) / y.size


def daily_totals(y: xr.DataArray) -> pd.Series:
    """Return the trips of each day."""
    return pd.Series(y.values.sum(axis=tuple(range(1, y.ndim)), dtype=float), y.indexes["time"])


def collapse(series: Mapping[str, xr.DataArray]) -> Collapse | None:
    """Measure the fall of March 2020, if the counts have a week on both sides of it and fall by half or more."""
    near = [y.sel(time=slice(_BEFORE.start, _AFTER.stop)) for y in series.values()]
    totals = pd.concat([daily_totals(y) for y in near]).sort_index()
    before = totals.loc[_BEFORE]
    after = totals.loc[_AFTER]
    if min(len(before), len(after)) < 7 or not after.mean() < before.mean() / 2:
        return None
    return Collapse(float(before.mean()), float(after.mean()))


def before_the_collapse(sample: Sample) -> dict[str, xr.DataArray]:
    """Return the counts up to February 2020, without a copy; or nothing, if there is no collapse or too few days."""
    if collapse(sample.series) is None:
        return {}
    earlier = {name: y.sel(time=slice(None, LAST_STABLE_DAY)) for name, y in sample.series.items()}
    for name, y in earlier.items():
        if len(y) < max(FEWEST_DAYS, 2 * sample.rules[name].hypothesis.merged_rank):
            return {}
    return earlier


def daily_changes(y: xr.DataArray) -> xr.DataArray:
    """Subtract from each day the one before it in the series. Counts stay small integers, to save memory."""
    values = y.values
    kind = values.dtype
    if kind.kind == "u":
        kind = np.min_scalar_type(-int(values.max()) - 1)
    return y[1:].copy(data=np.subtract(values[1:], values[:-1], dtype=kind, casting="unsafe"))

"""Which verdicts rest on a single period: both tests again, with one period left out at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from kofm_apps._series.spread import spread
from kofm_apps._typing import SeriesLike
from kofm_apps._words import Named, in_a_sentence, listing, named, percent
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._shift.verdict import Examiner
from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.parallel import run_jobs
from kofm_apps.series import Series, as_series

RULE_CELLS = 3_000_000
"""The rule is rerun on about this many cells of a series in all, which covers every month of the paper's sample."""
FEWEST = 3
"""The shift test is rerun without this many extreme periods of a series, and the rule without at least as many."""
MOST_RERUNS = 200
_PER_JOB = 35
_TESTS = {"rule": "the paper's rule", "shift": "the shift test"}
_COLUMNS = ["series", "test", "level", "period", "extreme", "before", "after"]


@dataclass(frozen=True, eq=False)
class SinglePeriods:
    """The verdicts with one period left out.

    Attributes
    ----------
    frame : DataFrame
        A row for each series, test, level and period left out, with the outcome ``before`` and ``after``. ``extreme``
        ranks a series' periods, from 0 for the one with the largest outlier.
    periods : dict
        The length of each series.
    """

    frame: pd.DataFrame
    periods: dict[str, int]

    @property
    def changes(self) -> pd.DataFrame:
        """The rows in which the outcome changes."""
        return self.frame[self.frame["before"] != self.frame["after"]]

    def sentence(self, unit: str = "periods") -> str:
        """Say, in Markdown, what dropping the period with the largest outlier does, and what dropping others does."""
        if self.frame.empty:
            return f"There are too few {unit} to leave one out."
        sentences = [self._largest_outlier()]
        for test, rows in self.frame.groupby("test", sort=False):
            total = len(rows.drop_duplicates(["series", "level"]))
            changed = len(self.changes[self.changes["test"] == test].drop_duplicates(["series", "level"]))
            tried = rows.groupby("series")["period"].nunique()
            scope = f"just one of the {unit}, each of which was tried"
            if any(count < self.periods[str(name)] for name, count in tried.items()):
                scope = f"one of the {tried.min():,} most extreme {unit}"
            if tried.max() == 1:
                scope = f"the most extreme of the {unit}"
            sentences.append(
                f"Of the verdicts of {_TESTS[str(test)]}, {changed or 'none'} of {total} can be changed by dropping "
                f"{scope}."
            )
        return markdown(" ".join(sentences))

    def brief(self, unit: str = "periods") -> str:
        """Count, in one sentence, the verdicts that rest on a single period. There is none if no verdict does."""
        verdicts = ["series", "test", "level"]
        changed = len(self.changes.drop_duplicates(verdicts))
        if not changed:
            return ""
        total = len(self.frame.drop_duplicates(verdicts))
        return f"Dropping just one of the {unit} can change {changed} of the {total} verdicts."

    def table(self, unit: str = "periods") -> Table:
        """List the verdicts that can be changed, with how many periods do it and the most extreme of those."""
        rows = []
        tried = self.frame.groupby(["series", "test", "level"]).size()
        groups = self.changes.groupby(["series", "test", "level"])
        for (name, test, level), changed in sorted(groups, key=lambda group: list(self.periods).index(group[0][0])):
            rows.append(
                {
                    "Series": name,
                    "Verdict": f"{changed['before'].iloc[0]} at {percent(level)} by {_TESTS[test]}",
                    f"{unit.capitalize()} that change it": f"{len(changed):,} of {tried[name, test, level]:,}",
                    "Such as": changed.sort_values("extreme")["period"].iloc[0],
                }
            )
        frame = pd.DataFrame(rows, columns=["Series", "Verdict", f"{unit.capitalize()} that change it", "Such as"])
        bold = pd.DataFrame({"Verdict": [verdict.startswith("rejected") for verdict in frame["Verdict"]]})
        return Table(frame if any(self.periods) else frame.drop(columns="Series"), bold=bold)

    def to_dict(self) -> dict[str, Any]:
        """Return how many periods were tried, and each change, as plain data."""
        tried = self.frame.groupby(["series", "test"], sort=False)["period"].nunique().rename("periods")
        changes = self.changes.drop(columns="extreme")
        return {"tried": tried.reset_index().to_dict("records"), "changes": changes.to_dict("records")}

    def _largest_outlier(self) -> str:
        first = self.frame.loc[self.frame["extreme"].idxmin()]
        rule = self.frame[(self.frame["test"] == "rule") & (self.frame["period"] == first["period"])]
        changed = rule[rule["before"] != rule["after"]]
        owner = f" for {in_a_sentence(first['series'])}" if len(self.periods) > 1 else ""
        text = (
            f"Dropping {first['period']}, which has the largest outlier{owner}, changes {len(changed) or 'none'} of "
            f"the {len(rule)} verdicts of the paper's rule"
        )
        if len(rule) == 1:
            text = text.replace("1 of the 1 verdicts", "the verdict").replace("none of the 1 verdicts", "no verdict")
        if changed.empty:
            return f"{text}."
        names = [f"{in_a_sentence(row.series)} at {percent(row.level)}".strip() for row in changed.itertuples()]
        return f"{text}: {listing(names)}."


def single_periods(
    series: Named[SeriesLike],
    rules: Named[KroneckerResult],
    shifts: Named[ShiftResult] | None = None,
    *,
    most: int | None = None,
    n_jobs: int = -1,
) -> SinglePeriods:
    """Run the tests again without one period at a time, with the ranks and settings of their results.

    Parameters
    ----------
    series, rules, shifts
        What was tested, and the results of `kronecker_test` and `shift_test`: one of each, or mappings by name.
    most : int, optional
        How many periods of each series to try, the most extreme first. By default the rule tries every period of a
        small series, and three of a very large one. The shift test tries no more than three.
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    SinglePeriods
    """
    checked = {name: as_series(y, min_order=2) for name, y in named(series).items()}
    tests: dict[str, Mapping[str, KroneckerResult | ShiftResult]] = {"rule": named(rules), "shift": named(shifts)}
    jobs = []
    for name, one in checked.items():
        order = np.argsort(-spread(one).widest, kind="stable")
        affordable = min(MOST_RERUNS, max(FEWEST, RULE_CELLS // one.values.size)) if most is None else most
        for test, count in (("rule", affordable), ("shift", min(affordable, FEWEST))):
            if name in tests[test]:
                ranked = list(enumerate(order[:count].tolist()))
                for first in range(0, len(ranked), _PER_JOB):
                    jobs.append((name, one, tests[test][name], ranked[first : first + _PER_JOB]))
    rows = [row for found in run_jobs(_without, jobs, n_jobs) for row in found]
    return SinglePeriods(pd.DataFrame(rows, columns=_COLUMNS), {name: len(one.values) for name, one in checked.items()})


def _without(
    name: str, series: Series, test: KroneckerResult | ShiftResult, ranked: list[tuple[int, int]]
) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    names = series.period_names()
    kind = "rule" if isinstance(test, KroneckerResult) else "shift"
    for extreme, t in ranked:
        filled = None if series.filled is None else np.delete(series.filled, t, axis=0)
        shorter = replace(series, values=np.delete(series.values, t, axis=0), filled=filled, coords={}, labelled=False)
        try:
            again = _rerun(shorter, test)
        except KofmError:  # too short, or an exact fit, without this period
            continue
        rows += [(name, kind, a, names[t], extreme, _outcome(test, a), again[a]) for a in test.alpha]
    return rows


def _rerun(series: Series, test: KroneckerResult | ShiftResult) -> dict[float, str]:
    """Return the outcome at each level."""
    options = _same_hypothesis(test.hypothesis)
    if isinstance(test, KroneckerResult):
        options |= {"quantile": test.quantile, "center": test.center, "fibre_mode": test.fibre_mode}
        rule = run_test(series, levels=test.alpha, structure=test.hypothesis.structure, scree=False, **options)[0]
        return {level: _outcome(rule, level) for level in test.alpha}
    if test.allowance is None:
        raise KofmError("The test that clearance selects cannot be rerun from its result.")
    if test._given is not None:
        options |= {"ranks": test.hypothesis.ranks(test._given), "merged_rank": None}
    trial = Examiner(series, test.alpha, test.allowance, rough=True).verdict(**options).trial
    return {level: trial.outcome(level) for level in test.alpha}


def _same_hypothesis(hypothesis: Hypothesis) -> dict[str, Any]:
    split = hypothesis.splits[0] if hypothesis.splits else (1,) * len(hypothesis.modes)
    return {
        "ranks": hypothesis.ranks(split),
        "modes": hypothesis.modes,
        "merged_rank": hypothesis.merged_rank,
        "exact_ranks": len(hypothesis.splits) == 1,
    }


def _outcome(test: KroneckerResult | ShiftResult, level: float) -> str:
    if isinstance(test, ShiftResult):
        return test.outcome(level)
    return "rejected" if test.rejects(level) else "not rejected"

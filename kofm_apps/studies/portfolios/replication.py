"""Whether a run repeats the paper's portfolio study, and how its results stand to the published ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps._words import listing
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.one_way import OneWayResult
from kofm_apps.models.capm import CapmResult, residuals_only
from kofm_apps.series import date_names
from kofm_apps.studies.portfolios.data import PortfolioData
from kofm_apps.studies.shared import published
from kofm_apps.studies.shared.analysis import quietly

PAPER_WINDOW = ("2010-01", "2021-06")
PAPER_GRID = {"time": 138, "size": 10, "book_to_market": 10}
NYSE_GROWTH = 16555.35 / 7184.96
"""The NYSE Composite's last close of the paper's window over the close before it, to recognise an export."""
FRENCH_MOMENTS = {"Value-weighted": (1.272, 6.241), "Equal-weighted": (1.298, 6.480)}
"""The mean and deviation of all the returns in the paper's window, in French's 2024 release, to recognise his tables.

His value-weighted releases of 2022 and 2025 are within 0.4% of these, and the two weightings are 2% and 4% apart.
"""
MOMENT_TOLERANCE = 0.01
REVISION_MONTHS = 5
"""A gap of more months than this is not put down to revisions."""
OTHER_RETURNS = "other returns"
OTHER_MARKET = "other market"
_PAPERS_STUDY = (
    "the real 10 × 10 sort on size and book-to-market, monthly from January 2010 to June 2021, with four factors"
)


@dataclass(frozen=True, eq=False)
class Replication:
    """The `series` that the paper has too, tested with its settings. `tests` is empty if there are none."""

    tests: dict[str, KroneckerResult]
    series: Mapping[str, xr.DataArray]
    market: pd.Series
    one_way: Mapping[str, OneWayResult] = field(default_factory=dict)

    _SECTION = "kofm_apps.studies.portfolios._sections:ReplicationSection"

    @property
    def marks(self) -> dict[str, str]:
        """The series whose inputs are not the paper's, with what differs."""
        marks = {}
        for name in self.tests:
            weighting, kind = name.split()
            returns = self.series.get(f"{weighting} returns")
            if returns is None or not _is_frenchs(returns, weighting):
                marks[name] = OTHER_RETURNS
            elif kind == "residuals" and not self._has_papers_residuals(returns, self.series[name]):
                marks[name] = OTHER_MARKET
        return marks

    @property
    def one_way_verdicts(self) -> dict[str, str]:
        """The paper's verdicts of the one-way test on these series."""
        return {name: published.ONE_WAY[name] for name in self.tests}

    def sentence(self) -> str:
        """Say in one sentence whether the paper replicates."""
        if not self.tests:
            return f"This run does not repeat the paper's study, which is of {_PAPERS_STUDY}."
        total = len(published.LEVELS) * len(self.tests)
        differing = published.disagreements(self.tests)
        count = f"{total - len(differing)} of the {total}" if differing else f"all {total}"
        agreement = f"{count} decisions that can be compared agree with the published ones"
        if len(differing) in (1, 2):
            agreement += f" (not {listing(differing, 'or')})"
        if OTHER_RETURNS in self.marks.values():
            return f"This run is no check of the paper, since its returns do not look like French's; {agreement}."
        if self.marks:
            return f"With another market than the paper's NYSE Composite, {agreement}."
        if not differing:
            return f"The paper replicates: {agreement}."
        if len(differing) < total:
            return f"The paper replicates in part: {agreement}."
        return f"The paper does not replicate: {agreement}."

    def details(self) -> str:
        """Give, in Markdown, the gaps to the published statistics and what may have caused them."""
        if not self.tests:
            return f"There is nothing to compare: the paper's values are for {_PAPERS_STUDY}."
        gaps = self._gaps()
        every = np.ravel(list(gaps.values()))
        text = (
            f"{self.sentence()} Of the {every.size} statistics, {np.sum(every < 1e-9)} match to the three printed "
            "decimals."
        )
        if every.max() > 1e-9:
            months = _months(every.max())
            text += (
                f" The largest gap is {every.max():.3f}. A rate is a count of months out of {PAPER_GRID['time']}, so "
                f"that is {'one month' if months == 1 else f'{months} months'} on the other side of a cut-off."
            )
        return "\n\n".join([text, " ".join(self._causes(gaps))]).strip()

    def table(self) -> Table:
        """Put the computed rows under the published ones, with their `marks`."""
        return published.comparison_table(self.tests, self.marks)

    def to_dict(self) -> dict[str, Any]:
        """Return what was compared, which decisions differ, and which inputs do."""
        return {"compared": list(self.tests), "differing": published.disagreements(self.tests), "marks": self.marks}

    def _gaps(self) -> dict[str, np.ndarray]:
        return {
            name: np.abs(np.round([*test.alpha_hat, *test.q_hat], 3) - np.ravel(published.ROWS[name]))
            for name, test in self.tests.items()
        }

    def _causes(self, gaps: Mapping[str, np.ndarray]) -> list[str]:
        marks = self.marks
        causes = []
        for weighting, (mean, deviation) in FRENCH_MOMENTS.items():
            name = f"{weighting} returns"
            if marks.get(name) == OTHER_RETURNS:
                y = self.series[name]
                causes.append(
                    f"The {name.lower()} do not look like French's: their mean and standard deviation are "
                    f"{float(y.mean()):.2f}% and {float(y.std()):.2f}%, and his are about {mean:.2f}% and "
                    f"{deviation:.2f}%. Check the file and its weighting."
                )
        if OTHER_MARKET in marks.values():
            causes.append(
                "The market is not the paper's, which is the NYSE Composite. That changes the residual rows, and can "
                "change their verdicts. Set `market=nyse`, or pass a file of that index's closes."
            )
        if not any(name.endswith("residuals") for name in self.tests):
            causes.append("The paper's residuals are the CAPM's, with four factors, so only returns are compared.")
        largest = max((gap.max() for name, gap in gaps.items() if name not in marks), default=0.0)
        if largest < 1e-9:
            return causes
        where = "In the unmarked rows the" if marks else "The"
        if _months(largest) > REVISION_MONTHS:
            return [*causes, f"{where} inputs look like the paper's, but the gaps are too large to blame on revisions."]
        return [
            *causes,
            f"{where} inputs look like the paper's. French revises past returns with each release, and the paper "
            "does not say which it used. That is the likely cause of gaps of this size, though without the authors' "
            "file it cannot be confirmed.",
        ]

    def _has_papers_residuals(self, returns: xr.DataArray, residuals: xr.DataArray) -> bool:
        return is_papers_market(self.market) and np.allclose(residuals, residuals_only(returns, self.market))


def beside_the_paper(
    series: Mapping[str, xr.DataArray],
    rules: Mapping[str, KroneckerResult],
    fits: Mapping[str, CapmResult],
    data: PortfolioData,
) -> Replication:
    """Test, with the paper's settings, the series that have its sort, window, number of factors and regression.

    Parameters
    ----------
    series, rules : mapping
        What was tested and the results of `kronecker_test`, under the names of the paper's rows.
    fits : mapping
        The regressions, by weighting.
    data : PortfolioData

    Returns
    -------
    Replication
    """
    tests = {}
    for name, y in series.items():
        if data.simulated or name not in published.ROWS or dict(y.sizes) != PAPER_GRID:
            continue
        weighting, kind = name.split()
        months = date_names(y.indexes["time"])
        same_rank = rules[name].hypothesis.merged_rank == published.RANK**2
        same_model = kind == "returns" or len(fits[weighting].factor_names) == 1
        if (months[0], months[-1]) == PAPER_WINDOW and same_rank and same_model:
            with quietly():
                tests[name] = kronecker_test(y, published.RANK, alpha=published.LEVELS)
    return Replication(tests, series, data.market)


def is_papers_market(market: pd.Series) -> bool:
    """Tell whether a market grew over the paper's window just as the NYSE Composite did."""
    within = market.loc[PAPER_WINDOW[0] : PAPER_WINDOW[1]]
    return bool(np.isclose((1 + within / 100).prod(), NYSE_GROWTH, rtol=1e-4))


def _is_frenchs(returns: xr.DataArray, weighting: str) -> bool:
    moments = [float(returns.mean()), float(returns.std())]
    return np.allclose(moments, FRENCH_MOMENTS[weighting], rtol=MOMENT_TOLERANCE, atol=0)


def _months(gap: float) -> int:
    return max(round(gap * PAPER_GRID["time"]), 1)

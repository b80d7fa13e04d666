"""The Fama-French study of the paper's Section 5.2."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from kofm_apps._retired.portfolios import regressions as regression_steps
from kofm_apps._retired.shared.analysis import Analysis, analyse, rank_scan
from kofm_apps._retired.shared.comparators import estimated_ranks
from kofm_apps._retired.shared.trust import assess
from kofm_apps._typing import Levels, RanksLike
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.one_way import OneWayResult, one_way_test
from kofm_apps.models._regression.section import regression_table
from kofm_apps.models.capm import CapmResult, capm_residuals
from kofm_apps.series import date_names
from kofm_apps.simulation._robustness.trust import Trust
from kofm_apps.studies.portfolios import replication
from kofm_apps.studies.portfolios._one_way import one_way_table
from kofm_apps.studies.portfolios.data import PortfolioData
from kofm_apps.studies.shared import published

PAPER_WINDOW = replication.PAPER_WINDOW
PAPER_GRID = replication.PAPER_GRID
NYSE_GROWTH = replication.NYSE_GROWTH


@dataclass(frozen=True, eq=False)
class PortfolioStudy:
    """The tests of the returns and of their residuals, by series name.

    `beside_paper` has the series that the paper has too, tested at its levels; it is empty unless the sort,
    window and ranks are the paper's. `one_way` is empty for a three-way sort.
    """

    data: PortfolioData
    regressions: dict[str, CapmResult]
    analyses: dict[str, Analysis]
    by_rank: dict[int, dict[str, KroneckerResult]]
    beside_paper: dict[str, KroneckerResult]
    trust: dict[str, Trust]
    ranks: pd.DataFrame
    one_way: dict[str, OneWayResult]

    @property
    def tests(self) -> dict[str, KroneckerResult]:
        """The test of each series."""
        return {name: analysis.test for name, analysis in self.analyses.items()}

    @property
    def window(self) -> tuple[str, str]:
        """The first and last period."""
        names = date_names(next(iter(self.analyses.values())).y.indexes["time"])
        return names[0], names[-1]

    @property
    def series(self) -> dict[str, xr.DataArray]:
        """What was tested."""
        return {name: analysis.y for name, analysis in self.analyses.items()}

    @property
    def paper(self) -> replication.Replication:
        """How the results stand to the paper's."""
        return replication.Replication(self.beside_paper, self.series, self.data.market)

    @property
    def market_is_papers(self) -> bool:
        """Whether the market grew over the paper's window just as the NYSE Composite did."""
        return replication.is_papers_market(self.data.market)

    def market_betas(self) -> dict[str, xr.DataArray]:
        """Return each weighting's betas on the market."""
        return regression_steps.market_betas(self.regressions)

    def regression_table(self) -> Table:
        """Summarise the regressions over the grid."""
        return regression_table(self.regressions)

    def comparison_table(self) -> Table:
        """Put the computed rows under the published ones, marking those whose inputs are not the paper's."""
        return self.paper.table()

    def one_way_table(self) -> Table:
        """Tabulate the one-way test, beside the paper's verdicts where it has any."""
        return one_way_table(self.one_way, self.paper.one_way_verdicts)

    def to_dict(self) -> dict[str, Any]:
        """Return all statistics as plain data."""
        return {
            "window": list(self.window),
            "factor_model": self.data.factor_model,
            "tests": {name: each.to_dict() | self.trust[name].to_dict() for name, each in self.analyses.items()},
            "estimated_ranks": self.ranks.to_dict("records"),
            "one_way": {name: test.to_dict() for name, test in self.one_way.items()},
            "by_merged_rank": {
                str(rank): {name: test.to_frame().to_dict("list") for name, test in tests.items()}
                for rank, tests in self.by_rank.items()
            },
            "regressions": {name: fit.to_dict() for name, fit in self.regressions.items()},
            "published": {name: published.ROWS[name]._asdict() for name in self.beside_paper},
        }


def portfolio_study(
    data: PortfolioData,
    ranks: RanksLike = published.RANK,
    alpha: Levels = published.LEVELS,
    *,
    replications: int = 200,
    seed: int = 1,
    n_jobs: int = -1,
) -> PortfolioStudy:
    """Test the returns, and their residuals after the factor model.

    Parameters
    ----------
    data : PortfolioData
        From `load_portfolio_data`.
    ranks, alpha
        As in `kronecker_test`.
    replications, seed, n_jobs
        As in `false_rejection_rates`; 0 replications leave those out. The seed serves the other methods too.

    Returns
    -------
    PortfolioStudy

    References
    ----------
    Cen, Z. and Lam, C. (2025). On testing Kronecker product structure in tensor factor models. Biometrika.
    doi:10.1093/biomet/asaf072. The study is in Section 5.2 of the preprint, arXiv:2501.11208.
    """
    returns = data.named_returns
    regressions = {name: capm_residuals(y, data.regressors) for name, y in returns.items()}
    series = {f"{name} returns": y for name, y in returns.items()}
    series |= {f"{name} residuals": fit.residuals for name, fit in regressions.items()}
    analyses = {name: analyse(y, ranks, alpha) for name, y in series.items()}
    rules = {name: analysis.test for name, analysis in analyses.items()}

    beside_paper = replication.beside_the_paper(series, rules, regressions, data).tests
    trust = {name: assess(each, replications, seed, n_jobs) for name, each in analyses.items()}
    one_way = {name: one_way_test(y, seed=seed) for name, y in series.items() if y.ndim == 3}
    estimates = estimated_ranks(analyses, seed)
    return PortfolioStudy(data, regressions, analyses, rank_scan(analyses), beside_paper, trust, estimates, one_way)

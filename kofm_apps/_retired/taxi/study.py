"""The taxi study of the paper's Section 5.2."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from kofm_apps._retired.shared.analysis import Analysis, analyse
from kofm_apps._retired.shared.comparators import estimated_ranks
from kofm_apps._retired.shared.trust import assess
from kofm_apps._retired.taxi.samples import Sample
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.parallel import cluster
from kofm_apps.simulation._robustness.trust import Trust
from kofm_apps.studies.shared import published
from kofm_apps.studies.taxi import _replication, _zones
from kofm_apps.studies.taxi._counts import zero_share
from kofm_apps.studies.taxi.data import TaxiData


@dataclass(frozen=True, eq=False)
class TaxiStudy:
    """The tests of both kinds of day. `beside_paper` has them at the paper's levels."""

    data: TaxiData
    analyses: dict[str, Analysis]
    trust: dict[str, Trust]
    ranks: pd.DataFrame
    beside_paper: dict[str, KroneckerResult]

    @property
    def tests(self) -> dict[str, KroneckerResult]:
        """The test of each kind of day."""
        return {name: analysis.test for name, analysis in self.analyses.items()}

    @cached_property
    def sample(self) -> Sample:
        """The whole window, with both tests."""
        series = {name: analysis.y for name, analysis in self.analyses.items()}
        shifts = {name: each.shift for name, each in self.trust.items()}
        rates = {name: each.rates for name, each in self.trust.items() if each.rates}
        return Sample(series, self.tests, shifts, rates=rates)

    def zero_shares(self) -> dict[str, float]:
        """Return the share of cells without a trip."""
        return {name: zero_share(y) for name, y in self.data.series.items()}

    def differences(self) -> list[str]:
        """List the ways in which this run is not the paper's."""
        series = {name: each.y for name, each in self.analyses.items()}
        return _replication.differences(self.data, series, next(iter(self.tests.values())))

    def accounting(self) -> pd.DataFrame:
        """Return what became of the trip records, by year where the files are named for months."""
        return self.data.accounting()

    def accounting_table(self) -> Table:
        """Lay out the accounting."""
        return self.data.accounting_table()

    def loading_table(self) -> Table:
        """Name the zones at both ends of each factor."""
        return _zones.loading_table(self.data, self.tests)

    def comparison_table(self) -> Table:
        """Put the computed rows under the published ones."""
        marks = None
        if self.differences():
            marks = dict.fromkeys(self.tests, "other data")
        return published.comparison_table(self.beside_paper, marks)

    def to_dict(self) -> dict[str, Any]:
        """Return all statistics as plain data."""
        return {
            "window": list(self.data.window),
            "differences_from_paper": self.differences(),
            "records": self.accounting().to_dict("index") if self.data.service else None,
            "zero_shares": self.zero_shares(),
            "tests": {name: each.to_dict() | self.trust[name].to_dict() for name, each in self.analyses.items()},
            "estimated_ranks": self.ranks.to_dict("records"),
            "published": {name: published.ROWS[name]._asdict() for name in self.tests},
        }


def taxi_study(
    data: TaxiData,
    modes: ModesLike = ("pickup", "dropoff"),
    ranks: RanksLike = published.RANK,
    alpha: Levels = published.LEVELS,
    *,
    replications: int = 0,
    seed: int = 1,
    scheduler: str | None = None,
) -> TaxiStudy:
    """Test the business days and the others.

    Parameters
    ----------
    data : TaxiData
        From `load_taxi_data`.
    modes, ranks, alpha
        As in `kronecker_test`.
    replications : int
        Runs of each look-alike null. Each costs both tests, in floating point, so the default is none.
    seed : int
        For those and for BCorTh.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers run the replications. The numbers are the same.

    Returns
    -------
    TaxiStudy

    References
    ----------
    Cen, Z. and Lam, C. (2025). On testing Kronecker product structure in tensor factor models. Biometrika.
    doi:10.1093/biomet/asaf072. The study is in Section 5.2 of the preprint, arXiv:2501.11208.
    """
    analyses = {name: analyse(y, ranks, alpha, modes) for name, y in data.series.items()}
    beside_paper = {}
    for name, each in analyses.items():
        if each.test.alpha == published.LEVELS:
            beside_paper[name] = each.test
        else:
            beside_paper[name] = analyse(each.y, each.ranks, published.LEVELS, modes).test
    with cluster(scheduler):
        trust = {name: assess(each, replications, seed) for name, each in analyses.items()}
    return TaxiStudy(data, analyses, trust, estimated_ranks(analyses, seed), beside_paper)

"""The taxi study of the paper's Section 5.2."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.taxi import choose_zones
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps._words import listing
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.parallel import cluster
from kofm_apps.studies.shared import published
from kofm_apps.studies.shared.analysis import Analysis, analyse
from kofm_apps.studies.shared.comparators import estimated_ranks
from kofm_apps.studies.shared.trust import Trust, assess
from kofm_apps.studies.taxi.data import PAPER_WINDOW, TaxiData
from kofm_apps.studies.taxi.samples import SPARSE as SPARSE
from kofm_apps.studies.taxi.samples import Sample, zero_share

TOP_ZONES = 3
_FEWEST_RECORDS = 100_000
"""Monthly files of yellow trips that average fewer records are extracts: even April 2020 has about twice as many."""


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
        data = self.data
        test = next(iter(self.tests.values()))
        first, last = data.window
        years = [str(year) for year in range(2018, 2023) if not first[:4] <= str(year) <= last[:4]]
        lacking = f", with no {listing(years, 'or')}" if years else ""
        manhattan = data.numbered and tuple(data.first.indexes["pickup"]) == choose_zones("Manhattan", None)
        papers_ranks = (test.hypothesis.merged_rank, *test.hypothesis.other_ranks) in [(4,), (4, 2)]
        surely = "" if data.numbered else "known to be "
        altered = any(each.y is not data.series.get(name) for name, each in self.analyses.items())
        shortest = 1 + int(np.argmin(test.hypothesis.shape[1:]))
        papers_rule = not test.center and test.quantile == 0.05 and test.fibre_mode == shortest
        every_split = len(test.hypothesis.splits) > 1 or not papers_ranks
        checks = {
            "the data are simulated": data.simulated,
            "the counts have no hour mode": "hour" not in data.first.dims,
            f"the window is {first} to {last}{lacking}": data.window != PAPER_WINDOW,
            "the taxis are green, not yellow": data.service == "green",
            "the counts were made elsewhere": data.service is None and not data.simulated,
            "the files hold too few records to be the Commission's whole": self._is_extract(),
            "the counts were changed after loading": altered,
            f"the zones are not {surely}Manhattan's 69": not manhattan,
            "the calendar is another": data.calendar not in (None, "paper"),
            "the tested modes are others": test.hypothesis.modes != (1, 2),
            "the ranks are not two a mode": not papers_ranks,
            "the rule's settings are others": not (papers_rule and every_split),
        }
        return [text for text, holds in checks.items() if holds]

    def _is_extract(self) -> bool:
        if self.data.service != "yellow" or self.data.simulated:
            return False
        records = sum(record["rows"] for record in self.data.inputs if record["parameter"] == "source")
        return records < _FEWEST_RECORDS * len(pd.period_range(*self.data.window, freq="M"))

    def accounting(self) -> pd.DataFrame:
        """Return what became of the trip records, by year where the files are named for months."""
        return self.data.accounting()

    def accounting_table(self) -> Table:
        """Lay out the accounting."""
        return self.data.accounting_table()

    def loading_table(self) -> Table:
        """Name the zones at both ends of each factor."""
        rows = []
        for name, test in self.tests.items():
            for mode, loading in zip(("Pick-up", "Drop-off"), test.loadings, strict=False):
                for number, (_, column) in enumerate(loading.to_pandas().items(), start=1):
                    highest = column[column > 0.01].nlargest(TOP_ZONES)
                    negative = column[column < -0.01].nsmallest(TOP_ZONES)
                    rows.append([name, f"{mode} {number}", self._zones(highest), self._zones(negative)])
        return Table(pd.DataFrame(rows, columns=["Series", "Factor", "Highest loadings", "Negative loadings"]))

    def _zones(self, loadings: pd.Series) -> str:
        named = [f"{self.data.zone(zone)} {value:.2f}" for zone, value in loadings.items()]
        return "; ".join(named).replace(" -0", " −0")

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

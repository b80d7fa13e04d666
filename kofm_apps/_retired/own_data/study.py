"""A user's own series, from its file to both tests."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from kofm_apps._retired.shared.analysis import Analysis, analyse
from kofm_apps._retired.shared.comparators import estimated_ranks
from kofm_apps._retired.shared.trust import assess
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps.inference.search import ModeSearch, search_modes
from kofm_apps.simulation._robustness.check import runs_for
from kofm_apps.simulation._robustness.trust import Trust
from kofm_apps.studies.own_data._series import ranks_of_each_test
from kofm_apps.studies.own_data.data import OwnData as OwnData
from kofm_apps.studies.own_data.data import load_own_data as load_own_data
from kofm_apps.studies.shared.analysis import quietly

NAME = "Your series"


@dataclass(frozen=True, eq=False)
class OwnStudy:
    """The ranks, the mode search and both tests of one series."""

    analyses: dict[str, Analysis]
    trust: dict[str, Trust]
    ranks: pd.DataFrame
    search: ModeSearch

    def to_dict(self) -> dict[str, Any]:
        """Return all statistics as plain data."""
        return {
            "tests": {NAME: self.analyses[NAME].to_dict() | self.trust[NAME].to_dict()},
            "estimated_ranks": self.ranks.to_dict("records"),
            "mode_search": self.search.to_dict(),
        }


def own_study(
    data: OwnData,
    ranks: RanksLike = None,
    alpha: Levels = (0.01, 0.05),
    modes: ModesLike = None,
    *,
    replications: int | None = None,
    seed: int = 1,
    n_jobs: int = -1,
) -> OwnStudy:
    """Estimate the ranks, search the modes, and run both tests.

    Parameters
    ----------
    data : OwnData
        From `load_own_data`.
    ranks, alpha, modes
        As in `kronecker_test`.
    replications : int, optional
        Runs of each look-alike null. The default is 200, or none for a large series.
    seed, n_jobs
        As in `false_rejection_rates`.

    Returns
    -------
    OwnStudy
    """
    of_rule, of_shift = ranks_of_each_test(ranks)
    analyses = {NAME: analyse(data.y, of_rule, alpha, modes)}
    with quietly():
        search = search_modes(data.y, ranks=of_rule, alpha=alpha)
    trust = {NAME: assess(analyses[NAME], runs_for(data.y, replications), seed, n_jobs, ranks=of_shift)}
    return OwnStudy(analyses, trust, estimated_ranks(analyses, seed), search)

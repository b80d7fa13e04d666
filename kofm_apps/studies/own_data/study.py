"""A user's own series, from its file to both tests."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps.inference.search import ModeSearch, search_modes
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.studies.own_data.data import OwnData as OwnData
from kofm_apps.studies.own_data.data import load_own_data as load_own_data
from kofm_apps.studies.shared.analysis import Analysis, analyse, quietly
from kofm_apps.studies.shared.comparators import estimated_ranks
from kofm_apps.studies.shared.trust import Trust, assess

NAME = "Your series"
SIMULATED_UP_TO = 200_000
"""The most cells for which false-rejection rates are simulated unasked: about a minute's work."""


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
    of_rule, of_shift = _ranks_of_each_test(ranks)
    analyses = {NAME: analyse(data.y, of_rule, alpha, modes)}
    with quietly():
        search = search_modes(data.y, ranks=of_rule, alpha=alpha)
    trust = {NAME: assess(analyses[NAME], runs_for(data.y, replications), seed, n_jobs, ranks=of_shift)}
    return OwnStudy(analyses, trust, estimated_ranks(analyses, seed), search)


def _ranks_of_each_test(ranks: RanksLike) -> tuple[RanksLike, RanksLike]:
    """Return the ranks of the paper's rule and of the shift test. Unless told, one estimates and the other chooses."""
    if ranks is None or is_chosen(ranks):
        return None, "cv" if ranks is None else ranks
    return ranks, ranks


def runs_for(y: xr.DataArray, replications: int | None) -> int:
    """Return the runs of each look-alike null: those asked for, or else 200, or none for a large series."""
    if replications is not None:
        return replications
    return 200 if y.size <= SIMULATED_UP_TO else 0

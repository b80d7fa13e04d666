"""One series tested, with the fits that explain the verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError
from kofm_apps.inference._sections.rule import with_loadings
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.models.factor import fit_factor_model
from kofm_apps.simulation._robustness.ranks import at_merged_rank, merged_shares
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.tensor import reshape, reshape_back


@dataclass(frozen=True, eq=False)
class Analysis:
    """A series with its test."""

    y: xr.DataArray
    test: KroneckerResult

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks of all modes, at the closest split: the one that leaves the least residual."""
        return self.test.hypothesis.ranks(self.test.effect.split)

    def merged_shares(self) -> np.ndarray:
        """Return the leading eigenvalues of the tested modes merged, as shares of the sum of squares."""
        return merged_shares(self.y.values, self.test)

    def misfit(self) -> xr.DataArray:
        """Return the percentage of each cell's sum of squares that the Kronecker restriction loses."""
        hypothesis = self.test.hypothesis
        y = self.y.values
        free = fit_factor_model(reshape(y, hypothesis.modes), [*hypothesis.other_ranks, hypothesis.merged_rank])
        free_squares = np.sum(reshape_back(free.residuals, hypothesis.modes, y.shape[1:]) ** 2, axis=0)
        squares = (fit_factor_model(self.y, self.ranks).residuals ** 2).sum(self.y.dims[0])
        whole = np.square(y, dtype=float).sum(axis=0)
        return 100 * (squares - free_squares) / np.where(whole > 0, whole, np.nan)

    def to_dict(self) -> dict[str, Any]:
        """Return the test and the loadings as plain data."""
        return with_loadings(self.test)


def analyse(y: xr.DataArray, ranks: RanksLike, alpha: Levels, modes: ModesLike = None) -> Analysis:
    """Test a series. Its warnings stay in the result's notes."""
    with quietly():
        return Analysis(y, kronecker_test(y, ranks, modes=modes, alpha=alpha))


def rank_scan(
    analyses: Mapping[str, Analysis], merged_ranks: range = range(1, 5)
) -> dict[int, dict[str, KroneckerResult]]:
    """Test every series at each r_V that its size allows."""
    scan = {}
    for rank in merged_ranks:
        try:
            scan[rank] = {name: at_merged_rank(analysis.y, analysis.test, rank) for name, analysis in analyses.items()}
        except KofmError:
            continue
    return scan


def scan_sentence(scan: Mapping[int, Mapping[str, KroneckerResult]]) -> str:
    """Say how the verdicts vary with r_V."""
    decisions = [tuple(reject for test in tests.values() for reject in test.reject) for tests in scan.values()]
    counts = listing(str(np.count_nonzero(each)) for each in decisions)
    lead = "The verdicts are the same at each rank"
    if len(set(decisions)) > 1:
        lead = "The verdicts depend on the rank"
    return f"{lead}: of the {len(decisions[0])} decisions, {counts} reject at $r_V$ = {listing(map(str, scan))}."

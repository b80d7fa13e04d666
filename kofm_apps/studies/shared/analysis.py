"""One series tested, with the fits that explain the verdict."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import DataWarning
from data_loaders._base.labels import diagonal
from data_loaders._base.notes import without_missing_cells
from kofm_apps._typing import Levels, ModesLike, RanksLike
from kofm_apps._words import listing, percent, times
from kofm_apps.errors import KofmError, KofmWarning, ParameterError
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.factor import SCREE_LENGTH, fit_factor_model
from kofm_apps.models.imputation import impute
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.models.ranks import check_ranks
from kofm_apps.models.spectrum import leading_values
from kofm_apps.models.threads import own_threads
from kofm_apps.tensor import reshape, reshape_back


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back our own warnings, for a report that prints the same notes in their place."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KofmWarning)
        warnings.simplefilter("ignore", DataWarning)
        yield


@dataclass(frozen=True, eq=False)
class Analysis:
    """A series with its test."""

    y: xr.DataArray
    test: KroneckerResult

    @property
    def ranks(self) -> tuple[int, ...]:
        """The ranks of all modes, at the closest split: the one that leaves the least residual."""
        return self.test.hypothesis.ranks(self.test.effect.split)

    @own_threads()
    def merged_shares(self) -> np.ndarray:
        """Return the leading eigenvalues of the tested modes merged, as shares of the sum of squares."""
        hypothesis = self.test.hypothesis
        merged, mode = Blocks.of(self.y.values).merged(hypothesis.modes)
        return leading_values(merged, mode, max(SCREE_LENGTH, hypothesis.merged_rank + 2)) / merged.sum_of_squares()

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
        loadings = {str(loading.dims[0]): loading.values.tolist() for loading in self.test.loadings}
        return self.test.to_dict() | {"loadings": loadings}


def analyse(y: xr.DataArray, ranks: RanksLike, alpha: Levels, modes: ModesLike = None) -> Analysis:
    """Test a series. Its warnings stay in the result's notes."""
    with quietly():
        return Analysis(y, kronecker_test(y, ranks, modes=modes, alpha=alpha))


def lacks_only_its_diagonal(y: xr.DataArray) -> bool:
    """Tell a table of flows: the cells that repeat a label are missing in every period, and no others in any."""
    holes = y.isnull().values
    return bool((holes == holes[0]).all() and diagonal(holes[0], [list(y.get_index(dim)) for dim in y.dims[1:]]))


def completed(y: xr.DataArray, missing: str, ranks: RanksLike) -> tuple[xr.DataArray, list[str]]:
    """Fill a flow table's diagonal, and other missing cells if `missing` asks. Also return notes on what was filled."""
    if missing not in ("error", "impute"):
        raise ParameterError(f"missing must be error or impute; got {missing!r}.")
    if not y.isnull().any() or (missing == "error" and not lacks_only_its_diagonal(y)):
        return y, []
    merged_rank = None
    if not chosen_method(ranks):
        names = [str(dim) for dim in y.dims[1:]]
        merged_rank = prod(check_ranks(ranks, y.shape[1:], names))
    with quietly():
        done = impute(y, merged_rank)
    gaps = done.to_frame().sort_values("filled", ascending=False, kind="stable")
    gaps = gaps[gaps["filled"] < len(done.y)]
    worst = "; ".join(f"{cell}: {gap['filled']}, {gap['first']} to {gap['last']}" for cell, gap in gaps[:5].iterrows())
    filled = done.y.copy(deep=False)
    filled.attrs = without_missing_cells(filled.attrs, int(y.isnull().sum()))
    return filled, [f"{done.sentence()} The most are in {worst}." if worst else done.sentence(), *done.notes]


def effect_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate what the Kronecker restriction costs."""
    rows = [
        {
            "Series": name,
            "Ranks": times(test.effect.split).replace("x", "×"),
            "Explained, free": test.effect.explained_free,
            "Explained, Kronecker": test.effect.explained_kronecker,
            "Lost": test.effect.variance_lost,
            "Principal angles, degrees": ", ".join(f"{angle:.0f}" for angle in test.effect.principal_angles),
        }
        for name, test in tests.items()
    ]
    return Table(pd.DataFrame(rows), dict.fromkeys(["Explained, free", "Explained, Kronecker", "Lost"], "z.1%"))


def verdict_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate the statistics as the paper does, with q_hat in bold where it rejects."""
    rows = []
    bold = []
    for name, test in tests.items():
        levels = [percent(level) for level in test.alpha]
        rows.append(
            {"Series": name, "r_V": test.hypothesis.merged_rank}
            | {f"alpha_hat {level}": value for level, value in zip(levels, test.alpha_hat, strict=True)}
            | {f"q_hat {level}": value for level, value in zip(levels, test.q_hat, strict=True)}
            | {"Kronecker structure": test.verdict()}
        )
        bold.append({f"q_hat {level}": reject for level, reject in zip(levels, test.reject, strict=True)})
    return Table(pd.DataFrame(rows), bold=pd.DataFrame(bold))


def split_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate the statistics of every rank split."""
    rows = []
    for name, test in tests.items():
        levels = [percent(level) for level in test.alpha]
        for number, split in enumerate(test.hypothesis.splits):
            row: dict[str, Any] = {"Series": name, "Ranks": times(split).replace("x", "×")}
            for statistic, values in (("alpha_hat", test.split_alpha_hat), ("q_hat", test.split_q_hat)):
                row |= {f"{statistic} {level}": value for level, value in zip(levels, values[number], strict=True)}
            rows.append(row)
    return Table(pd.DataFrame(rows))


def rank_scan(
    analyses: Mapping[str, Analysis], merged_ranks: range = range(1, 5)
) -> dict[int, dict[str, KroneckerResult]]:
    """Test every series at each r_V that its size allows."""
    scan = {}
    for rank in merged_ranks:
        try:
            scan[rank] = {name: _at_merged_rank(analysis, rank) for name, analysis in analyses.items()}
        except KofmError:
            continue
    return scan


def _at_merged_rank(analysis: Analysis, rank: int) -> KroneckerResult:
    test = analysis.test
    if rank == test.hypothesis.merged_rank:
        return test
    with quietly():
        return kronecker_test(
            analysis.y,
            analysis.ranks,
            modes=test.hypothesis.modes,
            alpha=test.alpha,
            quantile=test.quantile,
            merged_rank=rank,
            center=test.center,
            fibre_mode=test.fibre_mode,
        )


def scan_table(scan: Mapping[int, Mapping[str, KroneckerResult]]) -> Table:
    """Tabulate q_hat by series, level and r_V, in bold where it rejects."""
    frames = {}
    for rank, tests in scan.items():
        frames[f"r_V = {rank}"] = pd.concat({name: test.to_frame() for name, test in tests.items()})
    q_hat = pd.DataFrame({heading: frame["q_hat"] for heading, frame in frames.items()})
    bold = pd.DataFrame({heading: frame["reject"] for heading, frame in frames.items()})
    return Table(q_hat.rename(index=percent, level=1).reset_index(names=["Series", "Level"]), bold=bold)


def scan_sentence(scan: Mapping[int, Mapping[str, KroneckerResult]]) -> str:
    """Say how the verdicts vary with r_V."""
    decisions = [tuple(reject for test in tests.values() for reject in test.reject) for tests in scan.values()]
    counts = listing(str(np.count_nonzero(each)) for each in decisions)
    lead = "The verdicts are the same at each rank"
    if len(set(decisions)) > 1:
        lead = "The verdicts depend on the rank"
    return f"{lead}: of the {len(decisions[0])} decisions, {counts} reject at $r_V$ = {listing(map(str, scan))}."

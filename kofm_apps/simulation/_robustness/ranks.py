"""What other numbers of factors, and other estimators of that number, would have given."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing, percent
from kofm_apps.errors import KofmError, KofmWarning
from kofm_apps.exhibits.markup import figure_text, markdown, words
from kofm_apps.exhibits.plots import panels, scree
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.factor import SCREE_LENGTH
from kofm_apps.models.rank_estimators import METHODS, estimate_ranks
from kofm_apps.models.spectrum import leading_values
from kofm_apps.models.threads import own_threads
from kofm_apps.series import as_series

MERGED = "r_V, tested modes merged"
SCANNED = range(1, 5)


def rank_scan(y: SeriesLike, rule: KroneckerResult) -> dict[int, KroneckerResult]:
    """Run the paper's rule at each small r_V that the series allows."""
    scan = {}
    for rank in SCANNED:
        try:
            scan[rank] = at_merged_rank(y, rule, rank)
        except KofmError:
            continue
    return scan


def at_merged_rank(y: SeriesLike, rule: KroneckerResult, rank: int) -> KroneckerResult:
    """Run the rule again with another r_V, and its other settings as they were."""
    if rank == rule.hypothesis.merged_rank:
        return rule
    with warnings.catch_warnings(action="ignore", category=KofmWarning):
        series = as_series(y, min_order=2)
    return run_test(
        series,
        rule.hypothesis.ranks(rule.effect.split),
        levels=rule.alpha,
        modes=rule.hypothesis.modes,
        quantile=rule.quantile,
        merged_rank=rank,
        center=rule.center,
        fibre_mode=rule.fibre_mode,
    )[0]


def scan_table(scan: Mapping[int, Mapping[str, KroneckerResult]]) -> Table:
    """Tabulate q_hat by series, level and r_V, in bold where it rejects."""
    frames = {}
    for rank, tests in scan.items():
        frames[f"r_V = {rank}"] = pd.concat({name: test.to_frame() for name, test in tests.items()})
    q_hat = pd.DataFrame({heading: frame["q_hat"] for heading, frame in frames.items()})
    bold = pd.DataFrame({heading: frame["reject"] for heading, frame in frames.items()})
    return Table(q_hat.rename(index=percent, level=1).reset_index(names=["Series", "Level"]), bold=bold)


@own_threads()
def estimates(y: SeriesLike, rule: KroneckerResult, seed: int) -> dict[str, str | int]:
    """Estimate a series' ranks in three ways, and r_V as ``ranks=None`` does."""
    with warnings.catch_warnings(action="ignore", category=KofmWarning):
        series = as_series(y, min_order=2)
        found = [estimate_ranks(y, method, seed=seed) for method in METHODS]
    row: dict[str, str | int] = {}
    for estimate in found:
        ranks = " × ".join(map(str, estimate.ranks))
        row[estimate.method] = ranks if estimate.converged else f"{ranks} (unsettled)"
    hypothesis = state_hypothesis(series, Blocks.of(series.values), None, rule.hypothesis.modes, None, False)
    return row | {MERGED: hypothesis.merged_rank}


def estimates_caption(rule: KroneckerResult) -> str:
    """Say what a table of `estimates` holds."""
    modes = listing(map(words, rule.hypothesis.mode_names))
    return (
        f"Estimated ranks of {markdown(modes)}. The three estimators assume the Kronecker structure. The last column "
        "does not: it is estimated with the tested modes merged."
    )


@own_threads()
def merged_shares(values: np.ndarray, rule: KroneckerResult) -> np.ndarray:
    """Return the leading eigenvalues of the tested modes merged, as shares of the sum of squares."""
    hypothesis = rule.hypothesis
    merged, mode = Blocks.of(values).merged(hypothesis.modes)
    return leading_values(merged, mode, max(SCREE_LENGTH, hypothesis.merged_rank + 2)) / merged.sum_of_squares()


def scree_figure(rules: Mapping[str, KroneckerResult], merged: Mapping[str, np.ndarray]) -> Figure:
    """Draw the eigenvalues of each mode, and of the tested modes merged."""
    figure, axes = panels(len(rules), height=2.7, sharey=True)
    for ax, (name, rule) in zip(axes, rules.items(), strict=True):
        shares = dict(zip(rule.hypothesis.mode_names, rule.eigenvalue_shares, strict=True))
        ranks = [*rule.hypothesis.ranks(rule.effect.split), rule.hypothesis.merged_rank]
        scree(shares | {"merged modes": merged[name]}, ranks, ax).set_title(figure_text(name))
    return figure

"""Every model fitted to one window, and scored on the periods that follow it."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from data_loaders._base.remedies import setting
from kofm_apps._typing import RanksLike
from kofm_apps.errors import KofmError
from kofm_apps.inference._holdout.sharpe import tangency_returns
from kofm_apps.models._fits.estimator import Estimator
from kofm_apps.models._fits.loading import Loading
from kofm_apps.models._fits.ranks import MergedRanks, merged_ranks, with_choice
from kofm_apps.models.blocks import Blocks
from kofm_apps.series import Series

FITS = {
    "kronecker": ("kronecker", "pca"),
    "kronecker_iterated": ("kronecker", "iterated"),
    "khatri_rao": ("khatri_rao", "pca"),
    "free": ("free", "pca"),
}
"""Each model's structure and method in `fit_factor_model`."""


class Plan(NamedTuple):
    """What all windows share. It holds no data."""

    mode_names: tuple[str, ...]
    modes: tuple[int, ...]
    ranks: RanksLike
    merged_rank: int | None
    models: tuple[str, ...]
    portfolio: bool
    sharpe: bool


class Scores(NamedTuple):
    """One block's results. Arrays have a row for each later period, and the 2-D ones a column for each model."""

    squares: np.ndarray
    errors: np.ndarray
    returns: np.ndarray | None
    tangency: np.ndarray | None
    parameters: list[int]
    converged: list[bool]
    ranks: MergedRanks


def score_block(past: np.ndarray, observed: np.ndarray | None, later: np.ndarray, plan: Plan, span: str) -> Scores:
    """Fit to `past`, then score on `later`. `observed` has the factors of both; `span` names the window in errors."""
    blocks = Blocks.of(past, center=True)
    ranks, loadings = _fit(blocks, None if observed is None else observed[: len(past)], plan, span)

    def squares(_: slice, block: np.ndarray) -> np.ndarray:
        parts = [block, *(loading.residuals(block) for loading in loadings)]
        return np.column_stack([np.square(part).reshape(len(block), -1).sum(axis=1) for part in parts])

    sums = Blocks(later, blocks.shape, blocks.scale, blocks.mean).map(squares, [1 + len(loadings)])
    with np.errstate(over="ignore"):
        sums = sums / blocks.scale / blocks.scale
    returns = None
    if plan.portfolio:
        weights = np.column_stack([_minimum_variance(blocks, loading, span) for loading in loadings])
        returns = Blocks(later, (len(weights),)).map(lambda _, block: block @ weights, [len(loadings)])
    tangency = None
    if plan.sharpe:
        factors = [(loading.factors(past), loading.factors(later)) for loading in loadings]
        if observed is not None:  # an observed model holds its own traded factors
            factors[-1] = (observed[: len(past)], observed[len(past) :])
        tangency = np.column_stack([tangency_returns(*pair, span) for pair in factors])
    parameters = [loading.parameters for loading in loadings]
    converged = [loading.converged for loading in loadings]
    return Scores(sums[:, 0], sums[:, 1:], returns, tangency, parameters, converged, ranks)


def shortest_window(merged_rank: int, other_ranks: Sequence[int]) -> int:
    """Return the fewest periods that leave the free fit a residual, once their mean is taken out."""
    return max(3, merged_rank // prod(other_ranks) + 2)


def check_room(window: int, ranks: MergedRanks, cells: int) -> None:
    """Refuse ranks that fit a window, or all the tested cells, exactly."""
    if ranks.merged >= cells:
        raise KofmError(
            f"With {ranks.merged} factors for {cells} cells, every model fits exactly and there is nothing to "
            f"compare. Use ranks whose product is below {cells}."
        )
    needed = shortest_window(ranks.merged, ranks.others)
    if window < needed:
        raise KofmError(
            f"A window of {window} periods is too short for {ranks.merged} factors and a mean. "
            f"Use {setting(window=needed)} or more, or lower ranks."
        )


def _fit(blocks: Blocks, observed: np.ndarray | None, plan: Plan, span: str) -> tuple[MergedRanks, list[Loading]]:
    """Estimate the ranks and the loadings. Nothing after the window is in reach here."""
    if all((period == blocks.values[0]).all() for period in blocks.values[1:]):
        raise KofmError(f"The series is constant from {span}, so nothing can be fitted there. Use a longer window.")
    asked = with_choice(Series(blocks.values, ("time", *plan.mode_names), {}, False), plan.ranks, plan.modes)[0]
    ranks = merged_ranks(blocks, plan.mode_names, plan.modes, asked, plan.merged_rank, must_split=True)
    check_room(len(blocks), ranks, prod(blocks.shape[k - 1] for k in plan.modes))
    estimator = Estimator(blocks, plan.modes, ranks)
    loadings = [estimator.fit(*FITS[model]) for model in plan.models if model in FITS]
    if observed is not None:
        loadings.append(_betas(blocks, observed, span))
    return ranks, loadings


def _betas(blocks: Blocks, observed: np.ndarray, span: str) -> Loading:
    """Regress every cell on the factors and a constant, and take the betas as a loading."""
    observed = np.ascontiguousarray(observed)  # as a worker receives it, so that sums round alike
    varying = np.ptp(observed, axis=0) > 0
    factors = observed - observed.mean(axis=0)
    factors /= np.where(varying, np.linalg.norm(factors, axis=0), np.inf)
    if np.linalg.matrix_rank(factors, tol=1e-10) < factors.shape[1]:
        raise KofmError(
            f"The observed factors are constant or collinear from {span}, so they have no betas there. "
            "Leave out a redundant one, or use a longer window."
        )
    weights = np.linalg.pinv(factors)
    betas = blocks.sum(lambda periods, block: weights[:, periods] @ block.reshape(len(block), -1))
    order = len(blocks.shape)
    return Loading(blocks.shape, [None] * order, tuple(range(1, order + 1)), [betas.T])


def _minimum_variance(blocks: Blocks, loading: Loading, span: str) -> np.ndarray:
    """Return Σ⁻¹1, scaled to sum to 1. Σ = B B' + D is never formed: Woodbury's identity needs only B and D."""

    def term(_: slice, block: np.ndarray) -> list[np.ndarray]:
        factors = loading.factors(block)
        flat = factors.reshape(len(block), -1)
        return [flat.T @ flat, np.square(block - loading.common(factors)).sum(axis=0).ravel()]

    moments, own = blocks.sum(term)
    values, vectors = np.linalg.eigh(moments)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
    exposures = loading.common(root.reshape(-1, *loading.factor_shape)).reshape(len(root), -1)
    if not own.min() > 1e-12 * (own.mean() + np.square(exposures).sum(axis=0).mean()):
        cell = ", ".join(str(i) for i in np.unravel_index(own.argmin(), blocks.shape))
        raise KofmError(
            f"From {span}, the cell at position [{cell}] has no risk of its own: it is constant, or the factors "
            "fit it exactly. There is then no minimum-variance portfolio. Use a longer window, fewer factors, or "
            f"{setting(portfolio=False)}."
        )
    scaled = exposures / own
    weights = 1 / own - scaled.T @ np.linalg.solve(np.eye(len(root)) + scaled @ exposures.T, scaled.sum(axis=1))
    return weights / weights.sum()

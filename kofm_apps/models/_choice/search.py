"""The ranks of each model that predict held-out cells best."""

from dataclasses import dataclass
from functools import partial
from math import ceil, floor, prod

import numpy as np
from scipy.special import stdtrit

from kofm_apps.models._choice.errors import errors, nested_errors, squares
from kofm_apps.models._choice.folds import Folds, products
from kofm_apps.models._units import balanced, tested_cells
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.threads import in_threads
from kofm_apps.series import BLOCK_CELLS, Series
from kofm_apps.tensor import multi_mode_product

FOLDS = 10
MOST_FACTORS = 64
MOST_NEIGHBOURS = 15
"""Two modes have no more. Of the neighbours of more modes, only the promising ones are fitted."""
NEGLIGIBLE_GAP = 0.01
SAMPLED_CELLS = 2**22
"""An untested mode's rank is chosen on evenly spaced periods with about this many values."""
TIE_DIGITS = 10

Split = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Search:
    """The share that each candidate predicts, and how the two best differ.

    `ranks` has every mode's rank, and `split` those of the tested `modes`. For each period, `differences` has the best
    product's squared error less the best free model's, and `squares` the sum of squares.
    """

    ranks: tuple[int, ...]
    modes: tuple[int, ...]
    free_rank: int
    kronecker: dict[Split, float]
    free: np.ndarray
    differences: np.ndarray
    squares: np.ndarray
    margin: float
    folds: int
    scale: bool
    limit: int
    at_limit: bool
    extreme_period: int

    @property
    def split(self) -> Split:
        """The chosen ranks of the tested modes."""
        return tuple(self.ranks[k - 1] for k in self.modes)

    @property
    def gap(self) -> float:
        """The best free model's share, less the best product's."""
        return float(self.free[self.free_rank - 1] - self.kronecker[self.split])

    @property
    def outcome(self) -> str:
        """The model that predicts better beyond doubt, and by enough to matter; or "tie"."""
        if abs(self.gap) <= self.margin or abs(self.gap) < NEGLIGIBLE_GAP:
            return "tie"
        return "free" if self.gap > 0 else "kronecker"


def cross_validate(
    series: Series, tested: tuple[int, ...], count: int = FOLDS, scale: bool = True, start: Search | None = None
) -> Search:
    """Search both models' ranks, in `count` blocks of periods. With `start`, go on from another search's ranks."""
    blocks = _centred(series, scale)
    count = min(count, len(blocks))
    others = [k for k in range(1, series.order + 1) if k not in tested]
    other_ranks = [start.ranks[k - 1] if start else _untested_rank(blocks, k, count) for k in others]
    folds, observed, limit = _prepared(series, blocks, tested, other_ranks, count)
    whole = squares(folds, observed)
    free = nested_errors(folds, folds.free(), observed)
    free_shares = 1 - free.sum(axis=1) / whole.sum()
    free_rank = int(free_shares.round(TIE_DIGITS).argmax()) + 1
    first = start.split if start and prod(start.split) <= limit else (1,) * len(tested)
    split, tried = _climb(folds, observed, whole.sum(), limit, first)
    differences = tried[split] - free[free_rank - 1]

    by_mode = dict(zip((*tested, *others), (*split, *other_ranks), strict=True))
    growing = [prod(split) // r * (r + 1) for r, length in zip(split, folds.lengths, strict=True) if r < length]
    return Search(
        ranks=tuple(by_mode[k] for k in sorted(by_mode)),
        modes=tested,
        free_rank=free_rank,
        kronecker={ranks: float(1 - each.sum() / whole.sum()) for ranks, each in tried.items()},
        free=free_shares,
        differences=differences,
        squares=whole,
        margin=margin(differences, whole),
        folds=count,
        scale=scale,
        limit=limit,
        at_limit=free_rank == limit or min(growing, default=limit + 1) > limit,
        extreme_period=int(np.argmax([np.sum(np.square(np.square(period))) for period in folds.z])),
    )


def predicted_at(series: Series, search: Search, split: Split) -> float:
    """Return the share that a Kronecker model predicts, whether or not the search came by its ranks."""
    if split in search.kronecker:
        return search.kronecker[split]
    other_ranks = [rank for k, rank in enumerate(search.ranks, start=1) if k not in search.modes]
    folds, observed, _ = _prepared(series, _centred(series, search.scale), search.modes, other_ranks, search.folds)
    return float(1 - _kronecker_errors(folds, observed, split).sum() / squares(folds, observed).sum())


def margin(differences: np.ndarray, whole: np.ndarray) -> float:
    """Return half the 95% interval of a ratio of two sums over periods, from its lowest cosine frequencies."""
    periods = len(whole)
    influence = (differences - differences.sum() / whole.sum() * whole) / whole.mean()
    degrees = degrees_of_freedom(periods)
    times = np.pi * (np.arange(periods) + 0.5) / periods
    variance = 2 * np.mean([(influence @ np.cos(j * times)) ** 2 for j in range(1, degrees + 1)]) / periods**2
    return float(stdtrit(degrees, 0.975) * np.sqrt(variance))


def degrees_of_freedom(periods: int) -> int:
    """Return how many cosines estimate the variance."""
    return max(2, floor(0.4 * periods ** (2 / 3) + 1e-9))


def _centred(series: Series, scale: bool) -> Blocks:
    return balanced(series.values) if scale else Blocks.of(series.values, center=True)


def _prepared(
    series: Series, blocks: Blocks, tested: tuple[int, ...], other_ranks: list[int], count: int
) -> tuple[Folds, np.ndarray | None, int]:
    """Return the folds, the observed cells of each period if some are not, and the most factors to try."""
    z = tested_cells(blocks, tested, other_ranks).values
    z = z.reshape(len(blocks), -1, *z.shape[1:])
    live = np.asarray(z.any(axis=(0, 1))).ravel()
    observed = None
    if series.filled is not None and series.filled.any():
        others = tuple(k for k in range(1, series.order + 1) if k not in tested)
        observed = ~np.asarray(series.filled.all(axis=others)).reshape(len(z), -1)
        live &= observed.any(axis=0)
    limit = max(1, min(int(live.sum()) // 2, len(z) // 2, MOST_FACTORS))
    return Folds(z, count, limit), observed, limit


def _kronecker_errors(folds: Folds, observed: np.ndarray | None, split: Split) -> np.ndarray:
    bases = folds.iterated(split)
    if folds.z.size <= BLOCK_CELLS:
        return errors(folds, products(bases), observed)
    one_by_one = (products([basis[fold, None] for basis in bases])[0] for fold in range(len(folds.blocks)))
    return errors(folds, one_by_one, observed)


def _climb(
    folds: Folds, observed: np.ndarray | None, whole: float, limit: int, best: Split
) -> tuple[Split, dict[Split, np.ndarray]]:
    """Move to the best neighbour until there is no better one. Also return each candidate's errors by period."""
    fit = partial(_kronecker_errors, folds, observed)
    tried = {best: fit(best)}
    while True:
        new = [split for split in _neighbours(folds, best, limit) if split not in tried]
        tried.update(zip(new, map(fit, new) if folds.z.size <= BLOCK_CELLS else in_threads(fit, new), strict=True))
        last = best
        best = min(tried, key=lambda split: (round(tried[split].sum() / whole, TIE_DIGITS), prod(split), split))
        if best == last:
            return best, tried


def _neighbours(folds: Folds, split: Split, limit: int) -> list[Split]:
    """List the ranks that are each at most one lower or two higher: every single step, and the best of the rest."""
    lowest = np.maximum(np.subtract(split, 1), 1)
    highest = np.minimum(np.add(split, 2), np.minimum(folds.lengths, limit))
    grid = np.indices(highest - lowest + 1).reshape(len(split), -1).T + lowest
    distances = np.abs(grid - split).sum(axis=1)
    allowed = (grid.prod(axis=1) <= limit) & (distances > 0)
    grid = grid[allowed]
    if len(grid) > MOST_NEIGHBOURS:
        steps = distances[allowed] == 1
        order = np.lexsort([_rough_errors(folds, grid), ~steps])
        grid = grid[order[: max(MOST_NEIGHBOURS, steps.sum() + MOST_NEIGHBOURS // 3)]]
    return [tuple(ranks) for ranks in grid.tolist()]


def _rough_errors(folds: Folds, splits: np.ndarray) -> np.ndarray:
    """Score many ranks at once: by principal components, and as if all cells had the same leverage."""
    highest = splits.max(axis=0)
    explained = np.zeros(highest)
    whole = 0.0
    for fold in range(len(folds.blocks)):
        y = folds.held_out(fold, slice(None)).reshape(-1, *folds.lengths)
        bases = [vectors[fold, :, :rank].T for vectors, rank in zip(folds.principal, highest, strict=True)]
        explained += np.square(multi_mode_product(y, bases)).sum(axis=0)
        whole += float(np.vdot(y, y))
    for axis in range(explained.ndim):
        explained = explained.cumsum(axis=axis)
    return (whole - explained[*(splits - 1).T]) / np.square(1 - splits.prod(axis=1) / prod(folds.lengths))


def _untested_rank(blocks: Blocks, mode: int, count: int) -> int:
    """Choose a mode's rank by predicting each entry of its fibres from the others."""
    length = blocks.shape[mode - 1]
    most = min(ceil(length / 2), length - 1, MOST_FACTORS)
    if most <= 1:
        return 1
    step = max(1, min(blocks.values.size // SAMPLED_CELLS, len(blocks) // (2 * count)))
    z = np.ascontiguousarray(np.moveaxis(blocks.read(slice(None, None, step)), mode, -1))
    folds = Folds(z.reshape(len(z), -1, length), count, most)
    return int(nested_errors(folds, folds.free(), None).sum(axis=1).argmin()) + 1

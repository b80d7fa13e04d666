"""Missing cells filled from a vector factor model, which knows nothing of a Kronecker product."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.remedies import setting
from kofm_apps._typing import Array, SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import ConvergenceWarning, DominanceWarning, KofmError, KofmWarning, MissingCellsError
from kofm_apps.models._filling.outliers import deviations_and_suspects
from kofm_apps.models._filling.unseen import kronecker_fill, predictive_ranks
from kofm_apps.models._filling.vector import MAX_ITERATIONS, vector_fill, with_means
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import AUTOMATIC, automatic_ranks
from kofm_apps.models.ranks import check_ranks
from kofm_apps.models.threads import own_threads
from kofm_apps.results import Result
from kofm_apps.series import FILLED, Series, as_labelled, as_series, is_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHECKED_SHARE = 0.05
"""The share of missing cells up to which simulation shows the tests' size to hold."""
SWAYED = 0.5
"""Outliers are set aside only if they move a filled value by more than this many of its cell's deviations."""


@dataclass(frozen=True, eq=False, repr=False)
class Imputation(Result):
    """A completed series.

    Attributes
    ----------
    y : array
        The series with its missing cells filled; the others are as they were.
    filled : array of bool
        True where a cell was filled. Both are ``DataArray`` objects if the series was one, and
        then `y` has this as a coordinate, which `shift_test` allows for. With a bare array, pass it on yourself.
    merged_rank : int
    rank_method : str
    notes : tuple of str
        The warnings that were given.
    kronecker_ranks : tuple of int or None
        The ranks of the fit that filled the cells that are never observed, if there are any.
    left_out : tuple of str
        The periods that have no value at all. `y` lacks them.
    """

    y: Array
    filled: Array
    merged_rank: int
    rank_method: str
    notes: tuple[str, ...]
    _series: Series
    kronecker_ranks: tuple[int, ...] | None = None
    left_out: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of filled cells."""
        return int(self.filled.sum())

    def to_frame(self) -> pd.DataFrame:
        """Return, for each cell with a gap, how many periods were filled, and the first and last of them."""
        mask = np.asarray(self.filled)
        names = np.array(self._series.period_names())
        cells = np.argwhere(mask.any(axis=0))
        gaps = [names[mask[(slice(None), *cell)]] for cell in cells]
        index = pd.Index([self._series.cell_name(cell) for cell in cells], name="cell")
        return pd.DataFrame([(len(g), g[0], g[-1]) for g in gaps], index, ["filled", "first", "last"])

    def to_dict(self) -> dict[str, Any]:
        """Return what was filled, and how, as plain data."""
        about: dict[str, Any] = {"filled": self.count, "cells": self.filled.size, "merged_rank": self.merged_rank}
        if self.kronecker_ranks:
            about["kronecker_ranks"] = list(self.kronecker_ranks)
        if self.left_out:
            about["left_out"] = list(self.left_out)
        return about | {"rank_method": self.rank_method, "by_cell": self.to_frame().to_dict("index")}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how many periods of each cell were filled, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import heat_map

        counts = xr.DataArray(self.filled, dims=self._series.dims).sum(self._series.dims[0])
        return heat_map(counts.to_series(), ax, label="Periods filled")

    def sentence(self) -> str:
        """Say what was filled."""
        if not self.count:
            return "No cell was filled." if self.left_out else "No cell was missing."
        text = f"Cells filled: {self.count:,} of {self.filled.size:,} ({self.count / self.filled.size:.2%})"
        vector = f"a model with {self.merged_rank} factors ({self.rank_method}) and no Kronecker restriction"
        if self.kronecker_ranks is None:
            return f"{text}, from {vector}."
        never = np.asarray(self.filled.all(axis=0))
        square = never.ndim == 2 and never.shape[0] == never.shape[1]
        subject = "Cells that are never or hardly ever observed come"
        if square and np.array_equal(never, np.eye(len(never))):
            subject = "The diagonal is never observed, and comes"
        text += (
            f". {subject} from a Kronecker fit with {' x '.join(map(str, self.kronecker_ranks))} factors, "
            "so a test's evidence lies in the other cells."
        )
        return f"{text} Other gaps come from {vector}." if self.count > never.sum() * len(self.filled) else text

    def _sentences(self) -> list[str]:
        return ["Imputation", self.sentence(), *(f"Caution: {note}" for note in self.notes)]


@own_threads()
def impute(y: SeriesLike, merged_rank: int | None = None, *, ranks: int | Sequence[int] | None = None) -> Imputation:
    """Fill NaN cells by regularised iterative principal components of the vectorised series.

    To each filled value is added what the cell's residuals in the neighbouring periods predict of its own noise.
    Cells that are never observed, such as the diagonal of a table of flows, are filled from a Kronecker fit to the
    others. Periods with no value at all are left out. A gross outlier is kept, but no filled value rests on it.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
    merged_rank : int, optional
        The number of factors of all cells together, besides their means. The default is an eigenvalue ratio.
    ranks : int or sequence of int, optional
        Those of the Kronecker fit, if one is needed. The default is the ranks that best predict other cells.

    Returns
    -------
    Imputation

    Raises
    ------
    KofmError
        If a cell is infinite, or a label or a period has too few observations to fill it from.

    Warns
    -----
    DominanceWarning
        If an outlier was set aside.
    KofmWarning
        If periods were left out, or many cells were filled.

    References
    ----------
    Josse and Husson (2016). missMDA: a package for handling missing values in multivariate data analysis.
    Journal of Statistical Software 70(1), 1-31, as cited by that package's manual, which describes regularised
    iterative principal components. The step from the neighbouring periods is ours.

    Examples
    --------
    >>> from kofm_apps import impute, simulate
    >>> y = simulate(100, (8, 9), seed=1).y.copy()
    >>> y[:3, 0, 0] = float("nan")
    >>> impute(y, merged_rank=4).count
    3
    """
    whole = as_series(y, min_order=1, allow_missing=True)
    observed = ~np.isnan(whole.values).reshape(len(whole.values), -1).all(axis=1)
    if observed.sum() < 3 and not observed.all():
        raise MissingCellsError(f"Only {observed.sum()} of the {len(observed)} periods have any value. Check the data.")
    left_out = tuple(np.array(whole.period_names())[~observed].tolist())
    series = _only(whole, observed) if left_out else whole
    x = series.values.reshape(len(series.values), -1)
    missing = np.isnan(x)
    most = min(x.shape) - 2
    if merged_rank is not None and not (is_whole(merged_rank) and 1 <= merged_rank <= most):
        raise KofmError(f"merged_rank must be a whole number from 1 to {most} for this series; got {merged_rank!r}.")
    given = None if ranks is None else check_ranks(ranks, series.shape, series.dims[1:])

    filling, cautions = _fill_robustly(series, x, missing, merged_rank, given)
    x = x.astype(float, order="C")
    x[missing] = filling.values
    if left_out:
        shown = [*left_out[:4], f"{len(left_out) - 4} more"] if len(left_out) > 5 else left_out
        cautions.append(KofmWarning(f"Periods with no value at all are left out: {listing(shown)}."))
    if not filling.settled:
        text = f"The filled values were still moving after {MAX_ITERATIONS:,} iterations. Use fewer factors."
        cautions.append(ConvergenceWarning(text))
    share = missing[:, ~missing.all(axis=0)].mean()
    if share > 1.2 * CHECKED_SHARE:
        text = f"{share:.0%} of the cells are filled. The tests' size is checked only up to {CHECKED_SHARE:.0%}."
        cautions.append(KofmWarning(text))
    if missing.all(axis=0).mean() > 0.25:
        text = f"{missing.all(axis=0).mean():.0%} of the cells are never observed, which leaves a test little to go on."
        cautions.append(KofmWarning(text))
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    completed, filled = (series.wrap(array.reshape(series.values.shape), series.dims) for array in (x, missing))
    if series.labelled:
        ever = filled.values
        if series.filled is not None:
            ever = ever | series.filled
        with warnings.catch_warnings(action="ignore", category=KofmWarning):  # as_series has given them
            source = as_labelled(y, allow_missing=True)
        source = source[observed] if left_out else source
        completed = completed.assign_coords(source.coords).assign_attrs(source.attrs).rename(source.name)
        if ever.any():
            completed = completed.assign_coords({FILLED: (series.dims, ever)})
    notes = (*series.notes, *map(str, cautions))
    return Imputation(completed, filled, filling.rank, filling.method, notes, series, filling.kronecker_ranks, left_out)


class _Filling(NamedTuple):
    """The values of the missing cells, in the series' order, and the model that gave them."""

    values: np.ndarray
    rank: int
    method: str
    settled: bool
    kronecker_ranks: tuple[int, ...] | None


def _only(series: Series, periods: np.ndarray) -> Series:
    time = series.dims[0]
    coords = series.coords | {time: series.labels(time)[periods]}
    filled = None if series.filled is None else series.filled[periods]
    return replace(series, values=series.values[periods], coords=coords, filled=filled)


def _fill_robustly(
    series: Series, x: np.ndarray, missing: np.ndarray, rank: int | None, ranks: tuple[int, ...] | None
) -> tuple[_Filling, list[Warning]]:
    """Fill the gaps, and again without the gross outliers, if there are any. The second counts if it differs."""
    plain = _fill(series, x, missing, rank, ranks)
    if not missing.any():
        return plain, []
    deviations, suspects = deviations_and_suspects(x, missing.sum(axis=0) < len(x))
    if not suspects.any():
        return plain, []
    hidden = missing | suspects
    robust = _fill(series, x, hidden, rank, ranks)
    robust = robust._replace(values=robust.values[missing[hidden]])
    deviations = np.broadcast_to(deviations, x.shape)[missing]
    if not (np.abs(plain.values - robust.values) > SWAYED * deviations)[deviations > 0].any():
        return plain, []
    text = (
        f"Gross outliers would have spread to the filled cells, which are therefore fitted without them: "
        f"{series.first_marked(suspects.reshape(series.values.shape))}. They stay in the series, where they can "
        "decide a verdict. Check them, and set any that is wrong to NaN."
    )
    return robust, [DominanceWarning(text)]


def _fill(
    series: Series, x: np.ndarray, missing: np.ndarray, rank: int | None, ranks: tuple[int, ...] | None
) -> _Filling:
    """Fill gaps from the vector model, and then the cells that it cannot reach from the Kronecker fit."""
    counts = len(x) - missing.sum(axis=0)
    method = "given"
    if rank is None:
        _check_labels(series, counts == 0)
        found, method = automatic_ranks(Blocks.of(with_means(x, missing, counts > 0)[0], center=True), AUTOMATIC)
        rank = found.ranks[0]
    unseen = (counts <= rank) & (counts < len(x))
    _check_labels(series, unseen)
    part, gaps = with_means(x, missing, ~unseen)
    _check_periods(series, gaps, rank)
    of_gaps, settled = vector_fill(part, gaps, rank) if gaps.any() else (np.empty(0), True)
    if not unseen.any():
        return _Filling(of_gaps, int(rank), method, settled, None)
    del part
    values = x.astype(float, order="C")
    values[missing & ~unseen] = of_gaps
    values[:, unseen] = 0.0
    grid = values.reshape(series.values.shape)
    unseen = unseen.reshape(series.shape)
    ranks = ranks or predictive_ranks(grid, unseen)
    kronecker_fill(grid, unseen, ranks)
    return _Filling(values[missing], int(rank), method, settled, ranks)


def _check_labels(series: Series, unseen: np.ndarray) -> None:
    """Refuse a label none of whose cells is observed enough, since nothing tells its loading."""
    unseen = unseen.reshape(series.shape)
    for axis, dim in enumerate(series.dims[1:]):
        empty = np.moveaxis(unseen, axis, 0).reshape(series.shape[axis], -1).all(axis=1)
        if empty.any():
            labels = series.labels(dim)[empty].tolist()
            raise MissingCellsError(
                f"Too few values of {dim} {listing(map(str, labels))} are observed to fill the rest from. "
                f"Leave that out: in a loader, with {setting(drop={dim: labels})}."
            )


def _check_periods(series: Series, missing: np.ndarray, rank: int) -> None:
    seen = (~missing).sum(axis=1)
    thin = np.flatnonzero((seen <= rank) & missing.any(axis=1))
    if len(thin):
        raise MissingCellsError(
            f"{series.period_names()[thin[0]]} has {seen[thin[0]]} observed values, too few to fill the rest from "
            f"({len(thin)} such in all). Choose a window without it, or blank it wholly, so that it is left out."
        )

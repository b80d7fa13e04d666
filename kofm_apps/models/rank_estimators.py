"""The number of factors of each mode, by the three estimators that the paper uses."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._series.counts import MOST_REPLICATIONS, check_count
from kofm_apps._typing import RanksLike, Seed, SeriesLike
from kofm_apps._words import times
from kofm_apps.errors import ConvergenceWarning, KofmError
from kofm_apps.models.bcorth import bcorth, draw
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.iterated_ratios import MAX_SWEEPS, RankPath, itip, rtfa
from kofm_apps.models.ranks import eigenvalue_ratio, largest_candidate
from kofm_apps.models.spectrum import leading_values
from kofm_apps.models.threads import own_threads
from kofm_apps.results import Result, frozen
from kofm_apps.series import as_seed, as_series, is_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = {"bcorth": "BCorTh", "itip": "iTIP-ER", "rtfa": "RTFA-ER"}
VECTOR_METHOD = "eigenvalue ratio"
AUTOMATIC = "rtfa"
"""What ``ranks=None`` uses: it draws nothing at random, and does not need serially correlated factors."""


@dataclass(frozen=True, eq=False, repr=False)
class RankEstimate(Result):
    """The result of `estimate_ranks`.

    Attributes
    ----------
    ranks : tuple of int
        One for each mode. Only BCorTh can give 0.
    method : str
        The estimator's name.
    mode_names : tuple of str
    path : tuple of tuple of int
        The ranks at the start and after each sweep.
    eigenvalues : tuple of ndarray
        For each mode, those of the last sweep; BCorTh's are of a correlation matrix.
    converged : bool
    seed : int or None
        The seed that repeats BCorTh's draws.
    """

    ranks: tuple[int, ...]
    method: str
    mode_names: tuple[str, ...]
    path: tuple[tuple[int, ...], ...]
    eigenvalues: tuple[np.ndarray, ...]
    converged: bool
    seed: int | None

    def to_frame(self) -> pd.DataFrame:
        """Return the rank of each mode."""
        return pd.DataFrame({"rank": self.ranks}, pd.Index(self.mode_names, name="mode"))

    def to_dict(self) -> dict[str, Any]:
        """Return the ranks and how they were found as plain data."""
        return {
            "method": self.method,
            "mode_names": list(self.mode_names),
            "ranks": list(self.ranks),
            "converged": self.converged,
            "seed": self.seed,
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the eigenvalues behind each rank, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import scree

        shares = {name: v / (v.sum() or 1.0) for name, v in zip(self.mode_names, self.eigenvalues, strict=True)}
        ax = scree(shares, self.ranks, ax)
        ax.set_ylabel("Share of the eigenvalues' sum")
        return ax

    def _sentences(self) -> list[str]:
        lines = ["Estimated ranks", f"{self.method} gives {times(self.ranks)}."]
        if not self.converged:
            lines.append(_UNSETTLED)
        return lines


_UNSETTLED = (
    f"The ranks did not settle in {MAX_SWEEPS} sweeps, so they are arbitrary. A mode may have no factor structure: "
    "try another method, or one_way_test."
)


@own_threads()
def estimate_ranks(
    y: SeriesLike, method: str = "itip", *, seed: Seed = None, lags: int = 1, rounds: int = 1
) -> RankEstimate:
    """Estimate the number of factors of each mode.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
        A vector series (K = 1) gets the plain eigenvalue ratio, whatever the method.
    method : {"itip", "rtfa", "bcorth"}
        iTIP-ER needs serially correlated factors. RTFA-ER weighs down outlying periods. BCorTh centres
        the series and resamples its fibres. Each has the defaults of its authors' R package.
    seed : int, SeedSequence or Generator, optional
        For BCorTh. Without one, a seed is drawn and recorded in the result.
    lags : int
        For iTIP-ER, the number of autocovariances; 0 uses the second moments.
    rounds : int
        For BCorTh, the rounds of projection. The R package documents 30 and in effect runs one.

    Returns
    -------
    RankEstimate

    Warns
    -----
    ConvergenceWarning
        If the sweeps do not settle.

    References
    ----------
    BCorTh: Chen and Lam (2024), Annals of Statistics 52, 364-391; R package TensorPreAve 1.1.0.

    iTIP-ER: Han, Chen and Zhang (2022), arXiv:2011.07131; R package tensorTS 1.0.2.

    RTFA-ER: Barigozzi, He, Li and Trapani, arXiv:2206.09800 and arXiv:2303.18163; R package RTFA 0.1.0.

    Each follows what its package computes. Of the papers, only the abstracts were at hand.

    Examples
    --------
    >>> from kofm_apps import estimate_ranks, simulate
    >>> estimate_ranks(simulate(200, (20, 15), ranks=(3, 2), seed=1).y).ranks
    (3, 2)
    """
    series = as_series(y, min_order=1)
    key = check_method(method)
    if not is_whole(lags) or not 0 <= lags < len(series.values):
        raise KofmError(f"lags must be a whole number from 0 to {len(series.values) - 1}; got {lags!r}.")
    check_count("rounds", rounds, 1, MOST_REPLICATIONS)
    sequence, seed = as_seed(seed)
    found, name = run_estimator(Blocks.of(series.values), key, sequence, lags, rounds)
    if not found.converged:
        warnings.warn(_UNSETTLED, ConvergenceWarning, stacklevel=3)
    return RankEstimate(
        ranks=found.ranks,
        method=name,
        mode_names=series.dims[1:],
        path=tuple(found.path),
        eigenvalues=tuple(map(frozen, found.eigenvalues)),
        converged=found.converged,
        seed=seed if name == METHODS["bcorth"] else None,
    )


def check_method(method: object) -> str:
    """Return an estimator's key, given that or its name."""
    key = method.lower().removesuffix("-er") if isinstance(method, str) else None
    if key not in METHODS:
        raise KofmError(f"The rank estimators are 'bcorth', 'itip' and 'rtfa'; got {method!r}.")
    return key


def chosen_method(ranks: RanksLike) -> str | None:
    """Return the estimator that a `ranks` argument asks for, or ``None`` if it gives the ranks."""
    if ranks is None:
        return AUTOMATIC
    if isinstance(ranks, str):
        return "cv" if ranks.lower() == "cv" else check_method(ranks)
    return None


def automatic_ranks(blocks: Blocks, method: str) -> tuple[RankPath, str]:
    """Estimate ranks for a fit: the same each time, at least 1, and with a name that admits to doubt."""
    found, name = run_estimator(blocks, method, np.random.SeedSequence(0))
    found = found._replace(ranks=tuple(max(1, rank) for rank in found.ranks))
    if not found.converged:
        name += ", which did not converge"
    return found, name


def run_estimator(
    blocks: Blocks, method: str, seed: np.random.SeedSequence, lags: int = 1, rounds: int = 1
) -> tuple[RankPath, str]:
    """Run an estimator on a checked series. Also return its name."""
    if len(blocks.shape) == 1:
        largest = largest_candidate(blocks.shape[0], len(blocks))
        values = leading_values(blocks, 1, largest + 1)
        live = int(blocks.sum(lambda _, block: (block != 0).any(axis=0)).sum())
        ranks = (eigenvalue_ratio(values, largest_candidate(live, len(blocks))),)
        return RankPath(ranks, [ranks], [values]), VECTOR_METHOD
    if method == "bcorth":
        return bcorth(blocks, draw(blocks.shape, np.random.default_rng(seed)), rounds), METHODS[method]
    if method == "itip":
        return itip(blocks, lags), METHODS[method]
    return rtfa(blocks), METHODS[method]

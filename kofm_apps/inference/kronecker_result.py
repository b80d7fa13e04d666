"""The result of Cen and Lam's test."""

from dataclasses import dataclass
from math import isclose, prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import Array
from kofm_apps._words import listing, times, verdict_phrase
from kofm_apps.errors import KofmError
from kofm_apps.inference.effect import EffectSize
from kofm_apps.inference.hypothesis import Hypothesis
from kofm_apps.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class KroneckerResult(Result):
    """Statistics and verdicts of `kronecker_test`. The rule gives no p-value.

    Attributes
    ----------
    hypothesis : Hypothesis
        The modes, ranks and rank splits.
    alpha : tuple of float
    reject : tuple of bool
        For each level, whether q_hat exceeds it in exact arithmetic.
    split_alpha_hat, split_q_hat : ndarray, shape (splits, levels)
        The Khatri-Rao test has no splits, and one row.
    fibre_rates : ndarray, shape (splits, levels, ...)
        The share of periods at or above each fibre's cut-off. The last axes are all modes but `fibre_mode`.
    fibre_labels : tuple of Index
        The labels along those axes.
    fibre_mode : int
        k*.
    fibre_is_empty : ndarray of bool
        True for the fibres with a cut-off of zero, whose rate is 1 by construction.
    effect : EffectSize
        Both fits in sample, at the closest split: the one that leaves the least residual.
    loadings : tuple of array
        Each mode's loading at that split, as in `fit_factor_model`.
    eigenvalue_shares : tuple of ndarray
        Each mode's eigenvalues as shares of the sum of squares.
    quantile : float
    center : bool
    notes : tuple of str
        The warnings that the test gave.
    void : bool
        True for symmetric tables, on which the rule rejects a true product. `reject` then means nothing.
    """

    hypothesis: Hypothesis
    alpha: tuple[float, ...]
    reject: tuple[bool, ...]
    split_alpha_hat: np.ndarray
    split_q_hat: np.ndarray
    fibre_rates: np.ndarray
    fibre_labels: tuple[pd.Index, ...]
    fibre_mode: int
    fibre_is_empty: np.ndarray
    effect: EffectSize
    loadings: tuple[Array, ...]
    eigenvalue_shares: tuple[np.ndarray, ...]
    quantile: float
    center: bool
    notes: tuple[str, ...]
    void: bool = False
    _unreliable: bool = False
    _source: str = ""

    _SECTION = "kofm_apps.inference._sections.rule:RuleSection"

    @property
    def alpha_hat(self) -> np.ndarray:
        """The first fibre's rate at each level, least over the splits."""
        return self.split_alpha_hat.min(axis=0)

    @property
    def q_hat(self) -> np.ndarray:
        """The quantile of the fibres' rates at each level, least over the splits."""
        return self.split_q_hat.min(axis=0)

    @property
    def fibres(self) -> int:
        """The number of fibres."""
        return prod(self.fibre_rates.shape[2:])

    @property
    def empty_fibres(self) -> int:
        """The number of empty fibres."""
        return int(self.fibre_is_empty.sum())

    def rejects(self, alpha: float) -> bool:
        """Return the verdict at one of the tested levels."""
        return self.reject[level_position(self.alpha, alpha)]

    def best_split(self, alpha: float) -> tuple[int, ...]:
        """Return the best split: the ranks of the tested modes that give the least q_hat, the first on a tie."""
        return self._splits()[self.split_q_hat[:, level_position(self.alpha, alpha)].argmin()]

    def to_frame(self) -> pd.DataFrame:
        """Return alpha_hat, q_hat and reject, with a row for each level."""
        return pd.DataFrame(
            {"alpha_hat": self.alpha_hat, "q_hat": self.q_hat, "reject": self.reject},
            index=pd.Index(self.alpha, name="alpha"),
        )

    def by_split(self) -> pd.DataFrame:
        """Return alpha_hat and q_hat, with a row for each rank split and level."""
        splits = [times(split) for split in self._splits()]
        return pd.DataFrame(
            {"alpha_hat": self.split_alpha_hat.flatten(), "q_hat": self.split_q_hat.flatten()},
            index=pd.MultiIndex.from_product([splits, self.alpha], names=["split", "alpha"]),
        )

    def by_fibre(self, split: tuple[int, ...] | None = None) -> pd.DataFrame:
        """Return the rates, with a row for each fibre and a column for each level.

        Parameters
        ----------
        split : tuple of int, optional
            Ranks of the tested modes. The default is each level's `best_split`.

        Returns
        -------
        DataFrame
        """
        positions = self.split_q_hat.argmin(axis=0)
        if split is not None:
            splits = self._splits()
            if tuple(split) not in splits:
                raise KofmError(f"The split {split} was not tried. Choose from {listing(map(str, splits), 'or')}.")
            positions[:] = splits.index(tuple(split))
        rates = {level: self.fibre_rates[positions[i], i].flatten() for i, level in enumerate(self.alpha)}
        labels = self.fibre_labels
        index = pd.MultiIndex.from_product(labels) if len(labels) > 1 else labels[0]
        return pd.DataFrame(rates, index=index).rename_axis(columns="alpha")

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, statistics and verdicts as plain data. `by_fibre` has the rates."""
        return self.hypothesis.to_dict() | {
            "center": self.center,
            "quantile": self.quantile,
            "fibre_mode": self.fibre_mode,
            "fibres": self.fibres,
            "empty_fibres": self.empty_fibres,
            "alpha": list(self.alpha),
            "alpha_hat": self.alpha_hat.tolist(),
            "q_hat": self.q_hat.tolist(),
            "reject": list(self.reject),
            "split_alpha_hat": self.split_alpha_hat.tolist(),
            "split_q_hat": self.split_q_hat.tolist(),
            "effect": self.effect.to_dict(),
            "void": self.void,
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fibres' rates against each level, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import fibre_rates

        return fibre_rates(self.by_fibre(), self.q_hat, ax)

    def verdict(self) -> str:
        """Return the verdicts as a phrase, such as "rejected at 1% but not at 5%"."""
        if self.void:
            return "void, since the tables mirror themselves"
        return verdict_phrase(self.alpha, self.reject)

    def _splits(self) -> tuple[tuple[int, ...], ...]:
        if not self.hypothesis.splits:
            raise KofmError("The Khatri-Rao test has no rank splits. Use to_frame() or by_fibre().")
        return self.hypothesis.splits

    def _brief(self) -> str:
        """Give the verdict in one line."""
        q_hat = "" if self.void else f" (q_hat = {listing(f'{q:.3f}' for q in self.q_hat)})"
        return f"The paper's rule, with {self.hypothesis._factors()}: {self.verdict()}{q_hat}."

    def _sentences(self) -> list[str]:
        title = "Cen and Lam's test of Kronecker product structure"
        if self.hypothesis.structure == "khatri_rao":
            title = "Test of Khatri-Rao product structure, by Cen and Lam's rule"
        along = self.hypothesis.mode_names[self.fibre_mode - 1]
        return [
            title,
            *self.hypothesis.sentences(),
            f"{self.fibres} fibres along {along}, {self.empty_fibres} of them empty.",
            f"The verdict is {self.verdict()}."
            if self.void
            else f"H0 is {self.verdict()} (reject when q_hat > alpha).",
            *(f"Caution: {note}" for note in self.notes),
        ]


def level_position(levels: tuple[float, ...], alpha: float) -> int:
    """Find a level among those that were tested."""
    for position, level in enumerate(levels):
        if isclose(level, alpha, rel_tol=1e-6):
            return position
    raise KofmError(f"The test was run at alpha = {list(levels)}, not at {alpha}. Run it again with that level.")

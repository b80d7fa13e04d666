"""How the Kronecker and the free fit differ in sample."""

from dataclasses import dataclass
from typing import Any

from kofm_apps._words import times


@dataclass(frozen=True)
class EffectSize:
    """The Kronecker fit against the free fit with as many factors, in sample.

    The free fit always explains more, even of a true product. The size of a departure is the gap of `choose_model`.

    Attributes
    ----------
    split : tuple of int
        The closest split: the ranks of the tested modes that leave the least residual. It need not be the
        best split, which gives the least q_hat. For a Khatri-Rao fit it is empty, and `explained_kronecker`
        is that fit's share.
    explained_free, explained_kronecker : float
        Shares of the sum of squares: about zero, or about the mean if the series was centred.
    principal_angles : tuple of float
        Between the two loading spaces of the merged mode, in ascending degrees.
    """

    split: tuple[int, ...]
    explained_free: float
    explained_kronecker: float
    principal_angles: tuple[float, ...]

    @property
    def variance_lost(self) -> float:
        """The share of the sum of squares that only the free fit explains."""
        return self.explained_free - self.explained_kronecker

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data."""
        restricted = "explained_kronecker" if self.split else "explained_khatri_rao"
        return {
            "split": list(self.split),
            "explained_free": self.explained_free,
            restricted: self.explained_kronecker,
            "variance_lost": self.variance_lost,
            "principal_angles": list(self.principal_angles),
        }

    def sentence(self) -> str:
        """Return the figures in words."""
        subject = "The restriction"
        if self.split:
            subject = f"At ranks {times(self.split)}, which fit most closely, the restriction"
        return (
            f"{subject} loses {self.variance_lost:z.2%} of the sum of squares in sample; the "
            f"largest angle between the two loading spaces is {self.principal_angles[-1]:.1f} degrees. A true "
            "product loses some too: for the size of a departure, see the gap of choose_model."
        )

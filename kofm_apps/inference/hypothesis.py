"""The null hypothesis that a test's arguments describe: which modes, how many factors, which splits."""

from dataclasses import dataclass
from math import prod
from typing import Any

from kofm_apps._typing import ModesLike, RanksLike
from kofm_apps._words import counted, listing, times
from kofm_apps.errors import KofmError
from kofm_apps.models._fits.ranks import CROSS_VALIDATION, merged_ranks, with_choice
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import automatic_ranks, chosen_method
from kofm_apps.models.ranks import _check_two_modes, rank_splits
from kofm_apps.series import Series

OUR_READING = (
    "The Khatri-Rao test is our reading of the abstract of Cen and Lam (Biometrika, 2025). "
    "It has not been compared with the journal's text."
)


@dataclass(frozen=True)
class Hypothesis:
    """The loading of the merged `modes` is a Kronecker product with the ranks of one of the `splits`.

    With ``structure="khatri_rao"`` it is that each of its `merged_rank` columns is an outer product instead.

    Attributes
    ----------
    shape : tuple of int
        (T, d_1, ..., d_K).
    mode_names : tuple of str
        The names of all K modes.
    modes, other_modes : tuple of int
        The tested modes and the rest, numbered from 1.
    merged_rank : int
        The number of factors r_V of the tested modes together.
    splits : tuple of tuple of int
        The ranks of the tested modes that are tried. A Khatri-Rao loading has none.
    other_ranks : tuple of int
        The ranks of `other_modes`.
    rank_method : str
        "given", or how they were estimated.
    structure : {"kronecker", "khatri_rao"}
    """

    shape: tuple[int, ...]
    mode_names: tuple[str, ...]
    modes: tuple[int, ...]
    other_modes: tuple[int, ...]
    merged_rank: int
    splits: tuple[tuple[int, ...], ...]
    other_ranks: tuple[int, ...]
    rank_method: str
    structure: str = "kronecker"

    @property
    def tested_names(self) -> list[str]:
        """The names of the tested modes."""
        return [self.mode_names[k - 1] for k in self.modes]

    def ranks(self, split: tuple[int, ...]) -> tuple[int, ...]:
        """Return the ranks of all modes, given those of the tested ones."""
        split = split or (self.merged_rank,) * len(self.modes)
        by_mode = dict(zip((*self.modes, *self.other_modes), (*split, *self.other_ranks), strict=True))
        return tuple(by_mode[k] for k in sorted(by_mode))

    def sentences(self) -> list[str]:
        """State the hypotheses and the ranks in words."""
        others = zip(self.other_modes, self.other_ranks, strict=True)
        ranks = [f"{self.merged_rank} for the tested modes together"]
        ranks += [f"{rank} for {self.mode_names[k - 1]}" for k, rank in others]
        sizes = f"{self.shape[0]} periods of {times(self.shape[1:])}. Factors ({self.rank_method}): {listing(ranks)}."
        if self.structure == "khatri_rao":
            return [
                OUR_READING,
                f"H0: the loading of {listing(self.tested_names)} is a Khatri-Rao product (the CP model): "
                "each factor loads on an outer product of one vector per mode.",
                "H1: it is not.",
                sizes,
            ]
        return [
            f"H0: the loading of {listing(self.tested_names)} is a Kronecker product of one matrix per mode.",
            "H1: it is not; these modes have a factor structure only when merged.",
            f"{sizes} Rank splits tried: {len(self.splits)}.",
        ]

    def _factors(self, split: tuple[int, ...] = ()) -> str:
        """Say how many factors were tested, and where that number came from."""
        count = f"{times(split)} factors" if split else counted(self.merged_rank, "factor")
        sources = {"given": "as given", CROSS_VALIDATION: "chosen by cross-validation"}
        return f"{count} ({sources.get(self.rank_method, 'estimated')})"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data."""
        fields = {
            "shape": list(self.shape),
            "mode_names": list(self.mode_names),
            "modes": list(self.modes),
            "merged_rank": self.merged_rank,
            "splits": [list(split) for split in self.splits],
            "other_modes": list(self.other_modes),
            "other_ranks": list(self.other_ranks),
            "rank_method": self.rank_method,
        }
        if self.structure == "khatri_rao":
            return fields | {"structure": self.structure, "source": OUR_READING}
        return fields


def state_hypothesis(
    series: Series,
    blocks: Blocks,
    ranks: RanksLike,
    modes: ModesLike,
    merged_rank: int | None,
    exact_ranks: bool,
    structure: str = "kronecker",
) -> Hypothesis:
    """Check a test's arguments against the series, and estimate the ranks that were not given."""
    ranks, tested = with_choice(series, ranks, modes)
    _check_two_modes(series, tested)
    others = tuple(k for k in range(1, series.order + 1) if k not in tested)
    lengths = [series.shape[k - 1] for k in tested]
    if structure not in ("kronecker", "khatri_rao"):
        raise KofmError(f"The test takes structure='kronecker' or structure='khatri_rao'; got {structure!r}.")
    must_split = structure == "kronecker"
    if exact_ranks and not must_split:
        raise KofmError("A Khatri-Rao loading has no rank splits, so leave out exact_ranks and give merged_rank.")

    estimator = chosen_method(ranks)
    method = None
    if exact_ranks and estimator:
        estimate, method = automatic_ranks(blocks, estimator)
        ranks = estimate.ranks
    found = merged_ranks(blocks, series.dims[1:], tested, ranks, merged_rank, must_split=must_split)
    if exact_ranks and found.merged != prod(found.own):
        raise KofmError(
            f"With exact_ranks=True, merged_rank is the product of the ranks {times(found.own)}, not {merged_rank}."
        )

    _check_room(found.merged, lengths, series)
    splits = []
    if exact_ranks:
        splits = [found.own]
    elif must_split:
        splits = rank_splits(found.merged, lengths)
        if not splits:
            raise KofmError(
                f"{found.merged} factors cannot be written as a product of ranks that fit modes of "
                f"{times(lengths)}. Choose another merged_rank."
            )
    return Hypothesis(
        shape=series.values.shape,
        mode_names=series.dims[1:],
        modes=tested,
        other_modes=others,
        merged_rank=found.merged,
        splits=tuple(splits),
        other_ranks=found.others,
        rank_method=method or found.method,
        structure=structure,
    )


def _check_room(merged_rank: int, lengths: list[int], series: Series) -> None:
    cells = prod(lengths)
    vectors = series.values.size // cells
    if merged_rank >= min(cells, vectors):
        raise KofmError(
            f"{merged_rank} factors fit {len(series.values)} periods of {times(lengths)} tested cells "
            f"exactly, which leaves no residual to test. Use ranks whose product is below "
            f"{min(cells, vectors)}."
        )

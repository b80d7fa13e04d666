"""The numbers of factors of a model in which some modes are merged."""

from math import prod
from typing import NamedTuple

from kofm_apps._typing import ModesLike, RanksLike, is_choice
from kofm_apps.errors import KofmError
from kofm_apps.models._choice.search import cross_validate
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import automatic_ranks, chosen_method
from kofm_apps.models.ranks import _check_two_modes, check_ranks, eigenvalue_ratio, rank_splits
from kofm_apps.series import Series, is_whole

CROSS_VALIDATION = "cross-validation"


class MergedRanks(NamedTuple):
    """r_V, the ranks of the other modes, those of the merged ones if they were given, and where they came from."""

    merged: int
    others: tuple[int, ...]
    own: tuple[int, ...]
    method: str


def is_chosen(ranks: RanksLike) -> bool:
    """Tell whether `ranks` is "cv", or the result of `choose_model`."""
    return ranks.lower() == "cv" if isinstance(ranks, str) else is_choice(ranks)


def with_choice(series: Series, ranks: RanksLike, modes: ModesLike) -> tuple[RanksLike, tuple[int, ...]]:
    """Turn "cv" into the ranks that it chooses. Also return the modes in question, which a choice brings with it."""
    if is_choice(ranks):
        check_ranks(ranks, series.shape, series.dims[1:])
        return ranks, series.modes(ranks.modes if modes is None else modes)
    tested = series.modes(modes)
    if not is_chosen(ranks):
        return ranks, tested
    _check_two_modes(series, tested)
    return cross_validate(series, tested), tested


def merged_ranks(
    blocks: Blocks,
    names: tuple[str, ...],
    tested: tuple[int, ...],
    ranks: RanksLike,
    merged_rank: int | None,
    *,
    must_split: bool,
) -> MergedRanks:
    """Check the ranks that were given or chosen, and estimate the rest. With `must_split`, r_V then has a split."""
    if merged_rank is not None and not (is_whole(merged_rank) and merged_rank >= 1):
        raise KofmError(f"merged_rank must be a whole number, 1 or more; got {merged_rank!r}.")
    estimator = chosen_method(ranks)
    if estimator is None:
        given = check_ranks(ranks, blocks.shape, names)
        own = tuple(given[k - 1] for k in tested)
        others = tuple(rank for k, rank in enumerate(given, start=1) if k not in tested)
        method = CROSS_VALIDATION if is_chosen(ranks) else "given"
        return MergedRanks(int(merged_rank or prod(own)), others, own, method)
    if merged_rank is not None and len(tested) == len(blocks.shape):
        return MergedRanks(int(merged_rank), (), (), "given")
    estimates, estimate, method = _reshaped_ranks(blocks, tested, estimator, must_split)
    if merged_rank is None:
        return MergedRanks(estimate, tuple(estimates), (), f"{method} on the reshaped series")
    return MergedRanks(int(merged_rank), tuple(estimates), (), f"{method} for the untested modes")


def _reshaped_ranks(
    blocks: Blocks, tested: tuple[int, ...], estimator: str, must_split: bool
) -> tuple[list[int], int, str]:
    """Estimate the untested ranks and r_V on the reshaped series: the tested modes' own mean nothing under H1."""
    lengths = [blocks.shape[k - 1] for k in tested]
    merged, mode = blocks.merged(tested)
    found, method = automatic_ranks(merged, estimator)
    ranks = list(found.ranks)
    rank = ranks.pop(mode - 1)
    if must_split and not rank_splits(rank, lengths):
        rank = eigenvalue_ratio(found.eigenvalues[mode - 1], rank + 1, lambda r: bool(rank_splits(r, lengths)))
    return ranks, rank, method

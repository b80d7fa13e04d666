"""Numbers of factors: checking the user's, estimating by eigenvalue ratio, and splitting over modes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from math import ceil, prod

import numpy as np

from kofm_apps._typing import is_choice
from kofm_apps._words import times
from kofm_apps.errors import KofmError
from kofm_apps.series import Series, as_list, is_whole

MAX_ESTIMATED_RANK = 32
MAX_RANK_SPLITS = 1_000


def check_ranks(ranks: object, shape: Sequence[int], names: Sequence[str]) -> tuple[int, ...]:
    """Return one rank per mode, from one integer for all modes or one for each."""
    if is_choice(ranks):
        ranks = ranks.ranks
    given = as_list(ranks)
    if is_whole(ranks):
        given = given * len(shape)
    if not all(is_whole(rank) for rank in given) or len(given) != len(shape):
        raise KofmError(f"ranks must be one whole number, or one for each of the {len(shape)} modes; got {ranks!r}.")
    for rank, length, name in zip(given, shape, names, strict=True):
        if not 1 <= rank <= length:
            raise KofmError(f"The rank of {name} must be from 1 to {length}, the length of that mode; got {rank}.")
    return tuple(int(rank) for rank in given)


def _check_two_modes(series: Series, tested: tuple[int, ...]) -> None:
    lengths = [series.shape[k - 1] for k in tested]
    if len([length for length in lengths if length > 1]) < 2:
        raise KofmError(
            "This needs two or more modes of length 2 or more, since one matrix is always a Kronecker "
            f"product; the modes {list(tested)} have lengths {lengths}."
        )


def largest_candidate(length: int, fibres: int) -> int:
    """Return the highest rank that the eigenvalue ratio considers for a mode."""
    return min(ceil(min(length, fibres) / 3), MAX_ESTIMATED_RANK)


def eigenvalue_ratio(values: np.ndarray, largest: int, feasible: Callable[[int], bool] = lambda rank: True) -> int:
    """Return the feasible j up to `largest` that minimises λ_(j+1) / λ_j, the smallest on a tie."""
    if len(values) < 2 or not values[0] > 0:
        return 1
    values = np.maximum(values, values[0] * 1e-14)  # below this an eigenvalue is rounding error
    return min(filter(feasible, range(1, min(largest, len(values) - 1) + 1)), key=lambda j: values[j] / values[j - 1])


def rank_splits(merged_rank: int, lengths: Sequence[int]) -> list[tuple[int, ...]]:
    """List the ways to write r_V as a product of one rank per mode: the paper's divisor combinations.

    Parameters
    ----------
    merged_rank : int
        The number of factors r_V of the merged mode.
    lengths : sequence of int
        The lengths of the tested modes, which bound their ranks.

    Returns
    -------
    list of tuple of int
        In lexicographic order; empty if there is no way.

    Raises
    ------
    KofmError
        If there are more than ``MAX_RANK_SPLITS``.
    """

    @cache
    def choices(rest: int, mode: int) -> list[int]:
        """List this mode's ranks that the later modes can complete, so that no branch is a dead end."""
        if mode == len(lengths) - 1 or rest > prod(lengths[mode:]):
            return [rest] if rest <= lengths[mode] else []
        divisors = (rank for rank in range(1, min(rest, lengths[mode]) + 1) if rest % rank == 0)
        return [rank for rank in divisors if choices(rest // rank, mode + 1)]

    def extend(split: tuple[int, ...], rest: int) -> Iterator[tuple[int, ...]]:
        if len(split) == len(lengths):
            yield split
        else:
            for rank in choices(rest, len(split)):
                yield from extend((*split, rank), rest // rank)

    splits = list(islice(extend((), merged_rank), MAX_RANK_SPLITS + 1))
    if len(splits) > MAX_RANK_SPLITS:
        raise KofmError(
            f"{merged_rank} factors split over modes of {times(lengths)} in more than {MAX_RANK_SPLITS:,} "
            "ways, which is the limit. Use fewer factors or modes, or exact_ranks=True."
        )
    return splits

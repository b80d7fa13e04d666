"""Chosen ranks so high that their product has room for a free loading, and so restricts nothing."""

from itertools import permutations
from math import prod
from typing import NamedTuple

from kofm_apps._typing import ChosenRanks
from kofm_apps.errors import KofmWarning
from kofm_apps.models._choice.search import NEGLIGIBLE_GAP
from kofm_apps.series import Series


class _Room(NamedTuple):
    """Two modes that can hold a free factor. The first has a factor for each label, and if `both`, so has the other."""

    modes: tuple[int, int]
    both: bool


def hides_free_factors(series: Series, modes: tuple[int, ...], choice: ChosenRanks) -> bool:
    """Tell whether the chosen product seems to fit only by having room for a few free factors."""
    room = _room(series, modes, choice)
    if room is None or choice.gap < NEGLIGIBLE_GAP:
        return False
    split = [choice.ranks[k - 1] for k in modes]
    # With as many factors as its largest rank, the product may be a sum of outer products.
    return choice.free_rank < (prod(split) if room.both else max(split))


def room_cautions(series: Series, modes: tuple[int, ...], choice: ChosenRanks) -> list[Warning]:
    """Warn that the chosen product would not be rejected even if two of its modes acted together."""
    room = _room(series, modes, choice)
    if room is None or (not room.both and choice.gap < NEGLIGIBLE_GAP):
        return []
    first, second = (series.dims[k] for k in sorted(room.modes))
    text = (
        f"The chosen ranks of {first} and {second} are so high, for their numbers of labels, that a free loading can "
        "be written as such a product. So this verdict is no evidence that those two act separately. Go by the gap."
    )
    return [KofmWarning(text)]


def _room(series: Series, modes: tuple[int, ...], choice: ChosenRanks) -> _Room | None:
    """Find two modes whose ranks both reach the shorter one's length: any matrix has at most that rank."""
    rooms = []
    for short, other in permutations(modes, 2):
        length = series.shape[short - 1]
        rank = choice.ranks[other - 1]
        if 1 < length == choice.ranks[short - 1] <= rank:
            rooms.append(_Room((short, other), both=rank == series.shape[other - 1]))
    return max(rooms, key=lambda room: room.both, default=None)

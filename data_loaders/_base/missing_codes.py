"""The numbers that stand for a missing return."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

CODES = (-99.99, -999.0)
"""As French writes them, in percent."""

SCALED_CODES = (-0.9999, -9.99)
"""The same, divided by 100."""


class _Rule(NamedTuple):
    highest_rate: float
    """The most that a period's risk-free rate can take off the code."""
    reach: float
    """How far towards the code, as a share of it, the other values may reach."""


# A return can come close to -100%, but not to -999%.
_RULES = {-999.0: _Rule(2.0, 0.3), -99.99: _Rule(2.0, 1.0), -9.99: _Rule(0.02, 0.15), -0.9999: _Rule(0.02, 1.0)}
_TAIL = 0.005
"""The largest share of the other values that may lie more than half-way to a code."""
_BLOCK_CELLS = 2**17


def equals_code(values: np.ndarray, codes: tuple[float, ...] = CODES) -> np.ndarray:
    """Mark the values that are one of `codes`, up to the rounding of single precision."""
    found = np.zeros(values.shape, dtype=bool)
    for code in codes:
        found |= np.abs(values - code) <= 2e-7 * abs(code)
    return found


class Codes(NamedTuple):
    """Values that look like missing codes."""

    mask: np.ndarray
    code: float
    shifted: bool
    """Whether a risk-free rate seems to have been subtracted from the code."""
    certain: bool
    """Whether the values can be nothing else."""

    @property
    def description(self) -> str:
        """Name the code, as in "the missing code -99.99 divided by 100"."""
        text = f"the missing code {self.code:g}"
        if self.code in SCALED_CODES:
            text = f"the missing code {100 * self.code:g} divided by 100"
        return f"{text} less a risk-free rate" if self.shifted else text


def find_codes(values: np.ndarray, lowest: float | None = None) -> Codes | None:
    """Find missing codes, and leave alone the same numbers where the data make them plausible.

    Time is on axis 0, and NaN is allowed. Give `lowest`, the least value, if it is known: most data then need no pass.
    """
    if values.dtype.kind not in "if" or values.size == 0:
        return None
    if lowest is None:
        lowest = float(np.fmin.reduce(values, axis=None))
    found = None
    if near_code(np.array(lowest), _RULES):
        found = _below_the_rest(values)
    if found is None and lowest < -99.98:
        found = _among_the_rest(values)
    return found


def _blocks(values: np.ndarray) -> Iterator[np.ndarray]:
    step = max(1, _BLOCK_CELLS * len(values) // values.size)
    return (values[first : first + step] for first in range(0, len(values), step))


def near_code(values: np.ndarray, codes: Iterable[float]) -> np.ndarray:
    """Mark the values that are a code less a plausible risk-free rate, which may be zero or slightly negative."""
    found = np.zeros(values.shape, dtype=bool)
    for code in codes:
        rate = _RULES[code].highest_rate
        found |= (values >= code - rate) & (values <= code + rate / 20)
    return found


def _below_the_rest(values: np.ndarray) -> Codes | None:
    """Find codes that lie well below every other value. Several codes may be in use at once."""
    mask = np.zeros(values.shape, dtype=bool)
    found = None
    for code, rule in _RULES.items():
        hits = near_code(values, [code])
        count = int(hits.sum())
        if not count:
            continue
        in_its_units = CODES if code in CODES else SCALED_CODES
        rest = ~(mask | hits | near_code(values, [other for other in in_its_units if other > code]))
        exact = bool(equals_code(values[hits], (code,)).any())
        reach = rule.reach
        if not exact and count < 3:
            reach = min(reach, 0.75)
        if (rest & (values < reach * code)).any() or (rest & (values < code / 2)).sum() > _TAIL * rest.sum():
            break
        mask |= hits
        found = found or Codes(mask, code, shifted=not exact, certain=exact and code in CODES)
    return found


def _among_the_rest(values: np.ndarray) -> Codes | None:
    """Find unscaled codes in data that reach as low: they pile up, or lie far below the rest of their own cell."""
    for code in CODES:
        if not any(equals_code(block[block < -99.98], (code,)).any() for block in _blocks(values)):
            continue
        hits = np.concatenate([equals_code(block, (code,)) for block in _blocks(values)])
        neighbours = values[(values > 1.1 * code) & (values < 0.9 * code) & ~hits]
        commonest = np.unique(neighbours, return_counts=True)[1].max(initial=0)
        if hits.sum() > 3 * max(commonest, 1):
            return Codes(hits, code, shifted=False, certain=False)
        hits &= ~((values < code / 5) & ~hits).any(axis=0)
        if len(values) >= 20 and hits.any():
            return Codes(hits, code, shifted=False, certain=False)
    return None

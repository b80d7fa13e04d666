"""The three outcomes, and p-values as they are shown."""

from functools import partial
from math import ceil, floor, log10
from typing import NamedTuple

import pandas as pd

from kofm_apps.inference.kronecker import exact

REJECTED = "rejected"
NOT_REJECTED = "not rejected"
CANNOT_TELL = "cannot tell"
MOST_ZEROS = 0.9
"""A series with a larger share of zeros gets no answer."""


class Fault(NamedTuple):
    """Why a series has no verdict, in full and in brief, and what to do about it."""

    cause: str
    label: str
    remedy: str


FAULTS = {
    "sparse": Fault("nearly all the values are zero", "too sparse", "Use fewer and busier cells, or longer periods."),
    "trend": Fault("the data trend or break", "a trend or break", "Test a stable window, or the changes."),
    "dominance": Fault(
        "a small part of the data holds nearly all the variance", "one dominant part", "Check its values and units."
    ),
}


def can_reject(level: float, periods: float) -> bool:
    """Tell whether so many periods, or shifts, allow a p-value as low as a level."""
    return exact(level) * periods >= 1


def outcome(reject: bool, informative: bool) -> str:
    """Name the outcome at one level."""
    if reject:
        return REJECTED
    return NOT_REJECTED if informative else CANNOT_TELL


def p_text(p: float, at_floor: bool = False) -> str:
    """Write a p-value to three decimals, or as many as its first digit needs. A floor is a bound, rounded up."""
    decimals = max(3, -floor(log10(p)))
    if not at_floor:
        return f"{p:.{decimals}f}"
    return f"≤ {ceil(round(p * 10**decimals, 9)) / 10**decimals:.{decimals}f}"


def shown_p_values(frame: pd.DataFrame, periods: pd.Series) -> pd.DataFrame:
    """Turn the columns ``p_value``, ``at_floor`` and ``informative`` into one of text."""
    rows = zip(frame["p_value"], frame["at_floor"], frame["informative"], strict=True)
    texts = [p_text(p, at_floor) if informative else CANNOT_TELL for p, at_floor, informative in rows]
    shown = frame.assign(p_value=texts).drop(columns=["at_floor", "informative"])
    for column in shown:
        if column.startswith("shift "):
            possible = periods.map(partial(can_reject, float(column.removeprefix("shift "))))
            shown[column] = list(map(outcome, frame[column], frame["informative"] & possible))
    return shown


def cannot_tell_clause(frame: pd.DataFrame) -> str:
    """Count the rows of a table in which the shift test cannot tell, as a sentence to append."""
    count = int((~frame["informative"]).sum())
    if not count:
        return ""
    return f" In {count}, the shift test cannot tell, which is no support for the structure."

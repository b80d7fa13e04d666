"""What to call a series' cells and periods, as far as its labels tell."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from kofm_apps._series.container import Series
from kofm_apps._words import Nouns, listing
from kofm_apps.exhibits.markup import words

_DAYS_IN = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}


def nouns_of(series: Series, attrs: Mapping[Hashable, object]) -> Nouns:
    """Name the parts of a series, given what its loader recorded."""
    period = period_noun(series.dates)
    nouns = Nouns(period=period, periods=f"{period}s", name_cell=cell_name)
    if "weighting" not in attrs:
        return nouns
    sizes = list(series.labels("size")) if "size" in series.dims else []
    return nouns._replace(
        cell="portfolio",
        cells="portfolios",
        modes={"book_to_market": "value"},
        subject=f"in the {{series}} of these {series.values[0].size} portfolios",
        name_cell=partial(portfolio_name, sizes=sizes),
    )


def period_noun(dates: pd.DatetimeIndex | None) -> str:
    """Call a period a "month", a "quarter" and so on, if the dates are mostly that far apart."""
    if dates is None or len(dates) < 2:
        return "period"
    step = np.median((dates[1:] - dates[:-1]) / pd.Timedelta(days=1))
    return next((noun for noun, (least, most) in _DAYS_IN.items() if least <= step <= most), "period")


def cell_name(labels: Mapping[str, Hashable]) -> str:
    """Name a cell by its labels, with the mode's name before those that do not speak for themselves."""
    names = []
    for mode, label in labels.items():
        is_wordy = sum(map(str.isalpha, str(label))) > 3
        joint = " at " if mode[-1:].isdigit() else " "
        names.append(str(label) if is_wordy else f"{words(mode)}{joint}{label}")
    return " / ".join(names)


def portfolio_name(labels: Mapping[str, Hashable], sizes: list[Hashable]) -> str:
    """Name a portfolio, as in "the largest stocks of book-to-market group 9". `sizes` ascend."""
    groups = {mode: f"{words(mode)} group {label}" for mode, label in labels.items()}
    if "size" in groups and len(groups) == 2 and sizes:
        ends = {sizes[0]: "the smallest stocks", sizes[-1]: "the largest stocks"}
        if labels["size"] in ends:
            del groups["size"]
            return f"{ends[labels['size']]} of {listing(groups.values())}"
    return " with ".join(groups.values())

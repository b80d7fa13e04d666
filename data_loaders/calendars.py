"""The days on which the New York Stock Exchange is open."""

from functools import cache

import numpy as np
import pandas as pd

CHECKED_YEARS = range(1971, 2026)
"""Years in which a missing session is surely a gap: earlier rules varied, later closures are unforeseen."""


def nyse_sessions(first: pd.Period, last: pd.Period) -> pd.PeriodIndex:
    """List the trading days from one day to another, both included."""
    days = np.arange(first.ordinal, last.ordinal + 1).astype("M8[D]")
    closed = [day for year in range(first.year, last.year + 1) for day in _closures(year)]
    return pd.DatetimeIndex(days[np.is_busday(days, holidays=closed)]).to_period("D")


@cache
def _closures(year: int) -> list[np.datetime64]:
    import holidays

    return [np.datetime64(day) for day in holidays.financial_holidays("NYSE", years=year)]

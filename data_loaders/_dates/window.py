"""The span of dates that a user asks for, and the checks that a series fills it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders._base.aliases import DateLike
from data_loaders._base.periods.column import read_span
from data_loaders._dates.calendars import CHECKED_YEARS, Exchange
from data_loaders.errors import DataError, WindowError

LONGEST_CLOSURE = 12
"""Days between two sessions, at most, since 1926: the bank holiday of March 1933."""

_NYSE = Exchange()


@dataclass(frozen=True)
class Window:
    """An inclusive span of days; either end may be open."""

    first: pd.Period | None
    last: pd.Period | None

    @classmethod
    def of(cls, start: DateLike | None, end: DateLike | None) -> "Window":
        """Read a user's `start` and `end`."""
        return cls(*read_span(start, end))

    def runs_past(self, periods: pd.PeriodIndex, exchange: Exchange = _NYSE) -> bool:
        """Tell whether the window asks for a month or a trading day after the last of `periods`."""
        if self.last is None:
            return False
        return len(exchange.sessions(periods.max() + 1, self.last.asfreq(periods.freqstr))) > 0

    def starts_before(self, periods: pd.PeriodIndex, exchange: Exchange = _NYSE) -> bool:
        """Tell whether the window asks for a month or a trading day before the first of `periods`."""
        if self.first is None:
            return False
        return len(exchange.sessions(self.first.asfreq(periods.freqstr), periods.min() - 1)) > 0

    def select(
        self,
        periods: pd.PeriodIndex,
        name: str,
        advice: str = "",
        *,
        exchange: Exchange | None = None,
        notes: list[str] | None = None,
    ) -> np.ndarray:
        """Return the positions, in date order, of the months or trading days in the window; all must be there."""
        unit = periods.freqstr
        if exchange is None:
            exchange = _NYSE if unit == "M" else Exchange.of(periods)
        if notes is not None:
            notes += exchange.notes()
        first = periods.min() if self.first is None else self.first.asfreq(unit)
        last = periods.max() if self.last is None else self.last.asfreq(unit)
        if self.starts_before(periods, exchange) or self.runs_past(periods, exchange) or first > last:
            raise WindowError(
                f"{name} covers {periods.min()} to {periods.max()}, not the window {first} to {last}. "
                f"{advice}Set start and end inside it, or use a file that covers them."
            )
        order = periods.argsort()
        inside = order[(periods[order] >= first) & (periods[order] <= last)]
        absent = absent_periods(periods[inside], first, last, exchange)
        if len(absent):
            more = f" and {len(absent) - 1} more, the last {absent[-1]}" if len(absent) > 1 else ""
            raise DataError(
                f"{name} has a gap in its dates: no row for {absent[0]}{more}. Restore the rows, or choose a "
                "window without the gap."
            )
        if not len(inside):
            raise WindowError(f"{name} has no trading day from {first} to {last}. Widen the window.")
        return inside


def absent_periods(periods: pd.PeriodIndex, first: pd.Period, last: pd.Period, exchange: Exchange) -> pd.PeriodIndex:
    """List the months or trading days from `first` to `last` that are surely missing from the sorted `periods`."""
    absent = exchange.sessions(first, last).difference(periods)
    if periods.freqstr == "M":
        return absent
    edges = np.concatenate([[first.ordinal], periods.asi8, [last.ordinal]])
    in_long_gap = np.diff(edges)[np.searchsorted(periods.asi8, absent.asi8)] > LONGEST_CLOSURE
    return absent[absent.year.isin(CHECKED_YEARS) | in_long_gap]

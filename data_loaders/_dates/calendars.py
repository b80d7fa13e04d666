"""Trading days and business days, and the windows of them that a series must fill."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

from data_loaders._base.aliases import CalendarLike, DateLike
from data_loaders._base.periods.column import read_periods, read_span
from data_loaders.errors import DataError, WindowError

CALENDARS = ("paper", "nyse", "federal", "weekdays")
CHECKED_YEARS = range(1971, 2026)
"""Years in which a missing session is surely a gap: earlier rules varied, later closures are unforeseen."""

_LONGEST_HOLIDAY = 14
"""Days between two sessions of another exchange, at most: the lunar new year closes some for nearly two weeks."""
_NEW_YEAR = 101
LONGEST_CLOSURE = 12
"""Days between two sessions, at most, since 1926: the bank holiday of March 1933."""


def nyse_sessions(first: pd.Period, last: pd.Period) -> pd.PeriodIndex:
    """List the trading days from one day to another, both included."""
    closed = [day for year in range(first.year, last.year + 1) for day in _closures(year)]
    return _weekdays(first, last, closed)


@dataclass(frozen=True, eq=False)
class Exchange:
    """The trading days behind a daily file: the NYSE's, or else the file's `own` days."""

    own: pd.PeriodIndex | None = None

    @classmethod
    def of(cls, days: pd.PeriodIndex, calendar: str | None = None) -> "Exchange":
        """Hold a file to the NYSE's calendar, unless its days show another or `calendar` is "own"."""
        if calendar == "own" or (calendar is None and _follows_another_calendar(days)):
            return cls(days.sort_values())
        return cls()

    def sessions(self, first: pd.Period, last: pd.Period) -> pd.PeriodIndex:
        """List the months or the days that should have a row, from one to another."""
        if first.freqstr == "M":
            return pd.period_range(first, last)
        if self.own is None:
            return nyse_sessions(first, last)
        own = self.own
        weekdays = _weekdays(first, last)
        after = np.searchsorted(own.asi8, weekdays.asi8).clip(1, max(len(own) - 1, 1))
        within = (weekdays >= own[0]) & (weekdays <= own[-1])
        too_long = np.diff(own.asi8, append=own.asi8[-1])[after - 1] > _LONGEST_HOLIDAY
        # Beyond the file, only a date that is closed in every year of it is known to be a holiday.
        yearly = {_NEW_YEAR, *_day_of_year(_weekdays(own[0], own[-1]))} - (set(_day_of_year(own)) - {_NEW_YEAR})
        beyond = ~within & ~np.isin(_day_of_year(weekdays), list(yearly))
        return own[(own >= first) & (own <= last)].union(weekdays[(within & too_long) | beyond])

    def notes(self) -> list[str]:
        """Say what was assumed of a calendar that is not the NYSE's."""
        if self.own is None:
            return []
        closed = _weekdays(self.own[0], self.own[-1]).difference(self.sessions(self.own[0], self.own[-1]))
        return [f"The calendar is not New York's. Weekdays without a value, taken to be holidays: {len(closed):,}."]


def _weekdays(first: pd.Period, last: pd.Period, closed: Sequence[np.datetime64] = ()) -> pd.PeriodIndex:
    days = np.arange(first.ordinal, last.ordinal + 1).astype("M8[D]")
    return pd.DatetimeIndex(days[np.is_busday(days, holidays=closed)]).to_period("D")


def _day_of_year(days: pd.PeriodIndex) -> list[int]:
    return (100 * days.month + days.day).tolist()


def _follows_another_calendar(days: pd.PeriodIndex) -> bool:
    """Tell whether a market is open when New York is closed, and has holidays of its own."""
    days = days[days.year >= CHECKED_YEARS.start]
    if len(days) < 2:
        return False
    sessions = nyse_sessions(days.min(), days.max())
    closures = _weekdays(days.min(), days.max()).difference(sessions)
    open_on_closures = len(closures) > 0 and closures.isin(days).mean() >= 1 / 3
    if not open_on_closures and (days.day_of_week >= 5).mean() < 0.1:
        return False
    absent = np.array(_day_of_year(sessions.difference(days)))
    # One absent day may as well be a lost row, unless it falls where most exchanges close.
    return len(absent) > 1 or bool(((absent >= 1224) | (absent <= 103)).any())


@cache
def _closures(year: int) -> list[np.datetime64]:
    import holidays

    return [np.datetime64(day) for day in holidays.financial_holidays("NYSE", years=year)]


def business_days(days: pd.DatetimeIndex, calendar: CalendarLike = None) -> np.ndarray:
    """Tell which days are business days.

    Parameters
    ----------
    days : DatetimeIndex
    calendar : str, sequence of dates or numpy.busdaycalendar, optional
        ``"nyse"``, ``"federal"``, ``"weekdays"``, or the holidays themselves. The default, ``"paper"``, is the
        NYSE's with its one-off closure of 2018-12-05 counted as a business day. The paper names no calendar;
        this one is inferred from its 1,260 and 566 days.

    Returns
    -------
    ndarray of bool
    """
    import holidays

    dates = days.to_numpy().astype("M8[D]")
    years = days.year.unique().tolist()
    if calendar is None:
        calendar = "paper"
    name = calendar.strip().lower() if isinstance(calendar, str) else None
    if isinstance(calendar, np.busdaycalendar):
        return np.is_busday(dates, busdaycal=calendar)
    if name in ("paper", "nyse"):
        closed = [day for year in years for day in _closures(year) if name == "nyse" or str(day) != "2018-12-05"]
    elif name == "federal":
        closed = list(USFederalHolidayCalendar().holidays(days.min(), days.max()).to_numpy())
    elif name == "weekdays":
        closed = []
    elif isinstance(calendar, holidays.HolidayBase):
        closed = [day for day in dates if day.item() in calendar]
    elif name is None and isinstance(calendar, Iterable):
        written = [str(day) for day in calendar]
        given = read_periods(written, "date", lambda _: "calendar").labels if written else days[:0]
        if not isinstance(given, pd.DatetimeIndex):
            raise DataError(f"calendar must list days, such as '2019-07-04'; got {written[0]!r}.")
        closed = list(given.to_numpy())
    else:
        raise DataError(f"calendar must be one of {', '.join(CALENDARS)}, or a list of holidays; got {calendar!r}.")
    return np.is_busday(dates, holidays=np.array(closed, dtype="M8[D]"))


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

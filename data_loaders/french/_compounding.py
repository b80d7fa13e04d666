"""Monthly or daily percent returns, from an index's levels or from returns."""

from datetime import date

import numpy as np
import pandas as pd

from data_loaders._dates.calendars import CHECKED_YEARS, Exchange, Window, absent_periods, nyse_sessions
from data_loaders.errors import DataError
from data_loaders.french._tables import is_monthly

_EARLIEST_CLOSE = 11
"""Days by which a holiday can bring the last session of a month forward."""


def from_returns(
    returns: pd.Series, frequency: str, calendar: str | None, notes: list[str]
) -> tuple[pd.Series, Exchange]:
    """Return sorted returns at a frequency, and their calendar. A month that lacks a trading day is NaN."""
    if returns.index.freqstr == "M":
        return returns, Exchange()
    # Some sources have an empty row for each holiday.
    returns = returns[returns.notna() | returns.index.isin(nyse_sessions(returns.index[0], returns.index[-1]))]
    days = returns.index
    exchange = Exchange.of(days, calendar)
    if frequency == "daily":
        return returns, exchange
    notes.append("Daily returns are compounded into months, which can differ a little from a monthly file.")
    returns = returns.reindex(days.union(absent_periods(days, days[0], days[-1], exchange)))
    growth = (1 + returns / 100).groupby(returns.index.asfreq("M")).agg(lambda month: month.prod(skipna=False))
    whole = Window(days[0].asfreq("M").asfreq("D", "start"), days[-1].asfreq("M").asfreq("D", "end"))
    if whole.starts_before(days, exchange):
        notes.append(f"{days[0].asfreq('M')} is incomplete in the file and is left out.")
        growth = growth.iloc[1:]
    if whole.runs_past(days, exchange):
        notes.append(f"{days[-1].asfreq('M')} is incomplete in the file and is left out.")
        growth = growth.iloc[:-1]
    return 100 * (growth - 1), exchange


def from_levels(
    closes: pd.Series, frequency: str, calendar: str | None, name: str, notes: list[str]
) -> tuple[pd.Series, Exchange]:
    """Return the returns between sorted closes, and their calendar. One that lacks a close is NaN."""
    days = closes.index
    monthly = is_monthly(days)
    exchange = Exchange() if monthly else Exchange.of(days[closes.notna()], calendar)
    if frequency == "daily":
        sessions = exchange.sessions(days[0], days[-1])
        closes = closes[closes.notna() | days.isin(sessions)]
        # A return across an absent session would span two days.
        previous = closes.reindex(closes.index.union(sessions[sessions.year.isin(CHECKED_YEARS)])).shift()
        return 100 * (closes / previous[closes.index] - 1).iloc[1:], exchange

    months = days.asfreq("M")
    sessions = exchange.sessions(months[0].asfreq("D", "start"), months[-1].asfreq("D", "end"))
    final = pd.Series(sessions.asi8, sessions.asfreq("M")).groupby(level=0).last().reindex(months).to_numpy()
    slack = np.where(months.year.isin(CHECKED_YEARS) | (months == months[-1]), 0, 4)
    if monthly:  # one row a month cannot show the exchange, whose month may end before New York's
        slack = np.where(months == months[-1], 0, _EARLIEST_CLOSE if calendar == "own" else slack)
        slack = np.where(_new_years_eve(days, final), np.maximum(slack, 3), slack)
    closing = days.asi8 >= final - slack
    if monthly:
        closing = _closing_rows_of_monthly_file(days, closing, name, notes)
    ends = closes[closing].groupby(months[closing]).last()
    if ends.empty:
        return ends, exchange
    ends = ends.reindex(pd.period_range(ends.index[0], ends.index[-1]))
    return 100 * (ends / ends.shift() - 1).iloc[1:], exchange


def _new_years_eve(days: pd.PeriodIndex, final: np.ndarray) -> np.ndarray:
    """Mark the Decembers of a monthly file that never has a row for the 31st although New York was open on one."""
    december = np.asarray(days.month == 12)
    early = december & (days.asi8 < final)
    return december & (early.sum() > 1) & ~(days.day[december] == 31).any()


def _closing_rows_of_monthly_file(days: pd.PeriodIndex, at_end: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Mark the rows that hold a month's last close, whether they are dated by its start or by its end."""
    months = days.asfreq("M")
    if months[:-1].has_duplicates:
        raise DataError(f"{name} is monthly but has {months[months.duplicated()][0]} twice. Remove the duplicate.")
    if np.median(days.day) > 4:
        return at_end
    notes.append("Rows dated at the start of a month are taken to hold its last close, as in Yahoo's exports.")
    closing = np.ones(len(days), dtype=bool)
    trailing = days[-1].day > max(days.day[:-1], default=1) or months.has_duplicates
    if months[-1] >= pd.Period(date.today(), "M") or (trailing and not at_end[-1]):
        closing[months == months[-1]] = False
    return closing

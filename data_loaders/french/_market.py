"""The market's return: French's, or from a table of factors, of index levels or of index returns."""

import re

import numpy as np
import pandas as pd

from data_loaders._base import kinds
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.finance import MARKET, RISK_FREE, factor_name
from data_loaders._base.kinds import DIVIDENDS, KIND, described
from data_loaders._base.labels import plain
from data_loaders._base.notes import Caution, warn_of
from data_loaders._base.remedies import check_option, setting
from data_loaders._dates.calendars import Exchange, Window
from data_loaders._text.sheets import Page
from data_loaders.errors import DataError
from data_loaders.french import _choice
from data_loaders.french._choice import Column, choose_column, kind_of
from data_loaders.french._compounding import from_levels, from_returns
from data_loaders.french._factors import factor_kinds, factors_of
from data_loaders.french._library import open_any, open_nyse
from data_loaders.french._returns import LOGARITHM, UNITS, percent_provenance, percent_returns
from data_loaders.french._sources import open_page
from data_loaders.french._tables import Table, is_monthly, refuse_weekly, wide_series

FRENCH_FILES = {"monthly": "F-F_Research_Data_Factors", "daily": "F-F_Research_Data_Factors_daily"}
CLOSE_NAMES = _choice.CLOSE_NAMES

_AVERAGES = "FRED's monthly series are averages over the month unless they were exported as end of period"


def load_market(
    source: Source = "french",
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    frequency: str = "monthly",
    column: str | None = None,
    kind: str | None = None,
    units: str | None = None,
    calendar: str | None = None,
    refresh: bool = False,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    excess: bool | None = None,
) -> pd.Series:
    """Load the market's simple returns.

    Parameters
    ----------
    source : str, path or DataFrame
        ``"french"`` for Mkt-RF + RF; ``"nyse"`` for the NYSE Composite, the paper's index, which needs the
        ``yahoo`` extra; anything that `load_factors` reads; or a table of an index's levels or returns, as
        yfinance, quantmod, CRSP, FRED and Investing.com write them.
    start, end : str, int or date, optional
        Inclusive. From levels, the first return needs the close before `start`, and a month counts only
        if it is complete.
    frequency : {"monthly", "daily"}
        Daily files give either; monthly files give monthly returns.
    column : str, optional
        A column, a ticker, or both, as in ``"Adj Close ^NYA"``. The default is the close, or the only column.
    kind : {"levels", "returns"}, optional
        What the column holds, if neither its name nor its numbers tell.
    calendar : {"nyse", "own"}, optional
        Whether every trading day of New York needs a row, or a weekday without one is a holiday. By default the
        file's dates decide.
    units, refresh, dayfirst, decimal, sheet
        As in `load_portfolios`. Levels have no units.
    excess : bool, optional
        Whether the risk-free rate is already subtracted in the source. By default its names and titles tell.

    Returns
    -------
    Series
        Percent returns, with the risk-free rate included unless the source has only excess returns.
        ``attrs["returns"]`` is "total", "excess" or "price", if that is known. Months are dated by their first day.

    Raises
    ------
    DataError
        If the source cannot be had or read, does not cover the window, or leaves in doubt what it holds.
    """
    check_option("frequency", frequency, FRENCH_FILES)
    check_option("kind", kind, (None, "levels", "returns"))
    check_option("calendar", calendar, (None, "nyse", "own"))
    check_option("units", units, UNITS)
    check_option("excess", excess, (None, True, False))
    window = Window.of(start, end)
    keyword = source.lower() if isinstance(source, str) else None
    if keyword == "nyse":
        opened = open_page(Page.of_text(open_nyse(window, frequency, refresh)))
    else:
        source = FRENCH_FILES[frequency] if keyword == "french" else source
        opened = open_any(source, window, refresh=refresh, vintage=None, parameter="market", sheet=sheet)
    table = wide_series(opened.only_table("one table of a market", dayfirst, decimal))
    file = table.file
    notes = table.notes
    if MARKET in map(table.factor, table.labels) and (column is None or factor_name(column) == MARKET):
        held, series, about = _factor_market(table, kind, units, excess)
    else:
        chosen = choose_column(table, column)
        held, series = _index_series(table, chosen, kind, units)
        about = _kind_of_returns(table, chosen, held, excess, opened.descriptions(0), is_chosen=column is not None)
    if about.get(KIND) == "excess":
        notes += kinds.kind_notes({KIND: "excess"})
    series = _without_empty_ends(series, file.name, notes)
    if frequency == "daily" and is_monthly(table.days):
        raise DataError(f"{file.name} is monthly, so it has no daily returns. Use a daily file.")

    advice = ""
    if held == "index levels":
        returns, exchange = from_levels(series, frequency, calendar, file.name, notes)
        advice = "A return needs the close before it, and a complete period. "
        last = series.index[-1].asfreq("M")
        if end is None and frequency == "monthly" and last not in returns.index:
            notes.append(f"{last} is incomplete in the file and is left out.")
    else:
        returns, exchange = from_returns(series, frequency, calendar, notes)
    if returns.empty:
        raise DataError(f"{file.name} is too short for a {frequency} return, which needs a complete period.")
    rows = window.select(returns.index, f"The market series in {file.name}", advice, exchange=exchange, notes=notes)
    returns = returns.iloc[rows]
    _check_complete(returns, file.name, window, exchange, calendar, notes)
    market = returns.to_timestamp().rename("market").rename_axis("time")
    market.attrs = percent_provenance(file, returns.index, notes) | {"kind": held} | about
    warn_of(notes, file.name)
    return market


def _factor_market(
    table: Table, kind: str | None, units: str | None, excess: bool | None
) -> tuple[str, pd.Series, dict[str, str]]:
    """Return what a table of factors holds, the market's return with the rate if it has one, and its kind."""
    if kind == "levels":
        raise DataError(f"{table.name} holds factor returns, not levels. Leave out kind.")
    factor_kinds([MARKET], excess, [], table.name)  # it refuses an excess that the name belies
    factors = factors_of(table, None, units)
    factors = factors.to_period(factors.attrs["frequency"][0].upper())
    if RISK_FREE not in factors:
        return "returns", factors[MARKET], {KIND: "excess"}
    return "Mkt-RF + RF", factors[MARKET] + factors[RISK_FREE], {KIND: "total"}


def _kind_of_returns(
    table: Table, column: Column, held: str, excess: bool | None, descriptions: list[str], *, is_chosen: bool
) -> dict[str, str]:
    """Tell total, excess and price returns apart. Beside the risk-free rate, a name such as MKT is a question."""
    name = next(filter(kinds.kind_named, column.labels), column.title)
    if held == "index levels":
        is_total = re.search(r"(?i)total.?return|[ve]windd|(500|spx|[\W_])tr(?![a-z])", f"{column.title} {table.name}")
        about = described(excess, name, descriptions, "total")
        return about if is_total else {KIND: "excess" if excess else "price", DIVIDENDS: "left out"}
    if column.is_price_change:
        return described(excess, "retx", descriptions)
    has_rate = RISK_FREE in map(table.factor, table.labels)
    is_usual = is_chosen if has_rate else not kinds.may_be_either(name) or kinds.names_return(name)
    about = described(excess, name, descriptions, "total" if is_usual else None)
    if has_rate and not about:
        raise DataError(
            f"{table.name} has {column.title} beside the risk-free rate, and does not say if that rate is taken out. "
            f"If it is, pass {setting(excess=True)}; if not, {setting(excess=False)}."
        )
    return about | {"beside": RISK_FREE} if has_rate else about


def _index_series(table: Table, column: Column, kind: str | None, units: str | None) -> tuple[str, pd.Series]:
    """Return what a column holds, and its levels by day or its percent returns by period."""
    days = table.days
    notes = table.notes
    table.check_distinct(days)
    refuse_weekly(days, table.name)
    values = table.numbers([column.name])[:, 0]
    written = pd.Series(values, days).sort_index()
    found = kind or kind_of(column, written.dropna().to_numpy(), table.name)
    undated_within_month = kind is None and is_monthly(days) and bool((days.day == 1).all())
    is_in_percent = column.title.upper().endswith(("_PCH", "_CCH"))  # FRED's changes
    has_usual_name = column.named_as_levels or (column.named_as_returns and not is_in_percent)
    is_freds_code = bool(re.fullmatch(r"[A-Z][A-Z0-9_]+", column.title)) and not has_usual_name
    is_freds = plain(table.time[0]) == "observationdate" or (table.time[0] == "DATE" and is_freds_code)
    maybe_averages = undated_within_month and is_freds

    if found == "levels":
        wrong = np.flatnonzero((values <= 0) | np.isinf(values))
        if wrong.size:
            raise DataError(
                f"{table.sheet.place(wrong[0])}: {values[wrong[0]]:g} is no index level. The column is read as levels, "
                f"not returns: correct that cell, or pass {setting(kind='returns')} if it holds returns."
            )
        if maybe_averages:
            raise DataError(
                f"{table.name} may hold monthly averages, which give smoothed returns and wrong betas: {_AVERAGES}. "
                f"Use the daily series, or pass {setting(kind='levels')} if these are month-end closes."
            )
        if undated_within_month and not column.named_as_levels:
            note = f"{column.title} is read as month-end closes; monthly averages would give wrong betas."
            notes.append(Caution(f"{note} To confirm the closes, pass {setting(kind='levels')}."))
        return "index levels", written

    if maybe_averages:
        note = f"{_AVERAGES}, and changes of averages give wrong betas. If these are changes of month-end closes,"
        notes.append(Caution(f"{note} pass {setting(kind='returns')}; if not, use the daily series."))
    notes.append(f"{column.title} is read as returns.")
    periods, percent = percent_returns(table, [column.name], None, units or ("percent" if is_in_percent else None))
    if LOGARITHM.search(column.title):
        notes.append("Log returns are converted to simple returns.")
        percent = 100 * np.expm1(percent / 100)
    return "returns", pd.Series(percent[:, 0], periods)


def _without_empty_ends(series: pd.Series, name: str, notes: list[str]) -> pd.Series:
    if series.isna().all():
        raise DataError(f"{name} has no value in the market's column. Check the file.")
    kept = series.loc[series.first_valid_index() : series.last_valid_index()]
    if len(kept) < len(series):
        notes.append(f"Rows left out at the start or the end because they have no value: {len(series) - len(kept):,}.")
    return kept


def _check_complete(
    returns: pd.Series, name: str, window: Window, exchange: Exchange, calendar: str | None, notes: list[str]
) -> None:
    absent = returns.index[returns.isna()]
    if absent.empty:
        return
    holiday = ""
    if calendar is None and exchange.own is None:
        holiday = f" If the exchange is not in the US and was closed, pass {setting(calendar='own')}."
    if window != Window(None, None):
        raise DataError(
            f"{name} lacks a value that the market return of {absent[0]} needs (in all, {len(absent)} "
            f"of the window's periods lack one). Restore the row, or choose another window or market.{holiday}"
        )
    notes.append(f"Returns left as NaN for want of a value: {len(absent)}, the first for {absent[0]}.{holiday}")

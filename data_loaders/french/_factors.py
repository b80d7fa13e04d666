"""Factor returns, as French, WRDS, tidyfinance and the q-factor site write them."""

import re

import numpy as np
import pandas as pd

from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.finance import MARKET, RISK_FREE, factor_name, typical_size
from data_loaders._base.kinds import SMB, described, kind_named, may_be_either, names_return
from data_loaders._base.notes import Caution, warn_of
from data_loaders._base.remedies import Remedy, check_option, setting
from data_loaders._dates.calendars import Window
from data_loaders._text.cells import is_number
from data_loaders.errors import DataError
from data_loaders.french._library import open_any
from data_loaders.french._returns import UNITS, is_published, percent_provenance, percent_returns
from data_loaders.french._tables import Table, wide_series

_HIGHEST_RATE = {"M": 2.0, "D": 0.1}
"""Percent for one period. The US bill rate has never been above 1.35 a month or 0.07 a day."""


def load_factors(
    source: Source = "F-F_Research_Data_Factors",
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
    units: str | None = None,
    refresh: bool = False,
    vintage: DateLike | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    excess: bool | None = None,
) -> pd.DataFrame:
    """Load monthly or daily factor returns.

    Parameters
    ----------
    source : str, path or DataFrame
        A name in French's library, such as ``"F-F_Research_Data_5_Factors_2x3"``; ``"example"``, for the real
        factors of 1949 to 2017 that linearmodels ships; or a wide or long table.
    start, end, units, refresh, vintage, dayfirst, decimal, sheet
        As in `load_portfolios`.
    excess : bool, optional
        Whether the risk-free rate is already subtracted from the market's column, if a name such as MKT does not tell.

    Returns
    -------
    DataFrame
        Percent returns, with a column for each factor. The market's excess return is named ``Mkt-RF`` and the
        risk-free rate ``RF``, whatever the source calls them. Dates, row numbers and text are left out.

    Raises
    ------
    DataError
        If the source cannot be had or read, lacks a date of the window, or leaves its units in doubt.
    """
    check_option("units", units, UNITS)
    check_option("excess", excess, (None, True, False))
    window = Window.of(start, end)
    opened = open_any(source, window, refresh=refresh, vintage=vintage, parameter="factors", sheet=sheet)
    table = opened.only_table("a factor file", dayfirst, decimal)
    factors = factors_of(table, window, units)
    factors.attrs |= factor_kinds(list(factors), excess, opened.descriptions(0), table.name)
    warn_of(table.notes, table.name)
    return factors


def factor_kinds(names: list[str], excess: bool | None, descriptions: list[str], source: str) -> dict[str, str]:
    """Say what the market's column is, where its name does not, and whether SMB is the five-factor model's."""
    about = {}
    unclear = list(filter(may_be_either, names))
    if unclear:
        about = described(excess, unclear[0], descriptions)
    elif excess is not None:
        markets = [name for name in names if name == MARKET or names_return(name)]
        if markets and all((kind_named(name) == "excess") != excess for name in markets):
            raise DataError(
                f"By its name, {markets[0]} in {source} is {'no' if excess else 'an'} excess return. Leave out "
                f"{Remedy('excess')}; or, if that name is wrong, call the column market."
            )
    if "SMB" in names and ({"RMW", "CMA"} <= set(names) or re.search(r"(5|five).?factor", source, re.IGNORECASE)):
        about[SMB] = "five-factor"
    return about


def factors_of(table: Table, window: Window | None, units: str | None) -> pd.DataFrame:
    """Read a table of factors."""
    table = wide_series(table)
    columns = table.figures()
    table.note_unused(columns)
    names = {column: table.factor(column) or table.title(column) for column in columns}
    if not all(names.values()) or len(set(names.values())) < max(len(names), 1) or any(map(is_number, names.values())):
        raise DataError(f"{table.name} needs a header that names each factor once, such as ',Mkt-RF,SMB,HML,RF'.")

    # The rate is too small to show the units, and a factor that we do not know need not be a return.
    risky = [column for column in columns if names[column] != RISK_FREE]
    known = [column for column in risky if factor_name(names[column]) or names_return(names[column])]
    if not (risky or units or is_published(table)):
        raise DataError(
            f"{table.name} holds only the risk-free rate, whose size does not show its units. "
            f"Pass {setting(units='percent')} or {setting(units='fraction')}."
        )
    periods, values = percent_returns(table, columns, window, units, judges=known or risky)
    frame = pd.DataFrame(values, index=periods.to_timestamp(), columns=list(names.values()))
    rate = frame[RISK_FREE].to_numpy() if RISK_FREE in frame else np.empty(0)
    if typical_size(rate) > _HIGHEST_RATE[periods.freqstr] and not (rate < 0).any():
        period = "month" if periods.freqstr == "M" else "day"
        note = f"The risk-free rate is typically {typical_size(rate):.3g}% a {period}. If it is a yearly rate,"
        table.notes.append(Caution(f"{note} or in other units than the factors, convert that column."))
    frame.attrs = percent_provenance(table.file, periods, table.notes)
    return frame

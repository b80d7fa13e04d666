"""Factor returns, as French, WRDS, tidyfinance and the q-factor site write them."""

import numpy as np
import pandas as pd

from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.finance import RISK_FREE, factor_name, typical_size
from data_loaders._base.remedies import setting
from data_loaders._dates.window import Window
from data_loaders._text.cells import is_number
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError
from data_loaders.french._columns import column_names, figure_columns, width_of
from data_loaders.french._library import open_source
from data_loaders.french._long import wide_series
from data_loaders.french._returns import percent_provenance, percent_returns
from data_loaders.french._tables import Table
from data_loaders.french._units import caution, check_units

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
) -> pd.DataFrame:
    """Load monthly or daily factor returns.

    Parameters
    ----------
    source : str, path or DataFrame
        A name in French's library, such as ``"F-F_Research_Data_5_Factors_2x3"``; ``"example"``, for the real
        factors of 1949 to 2017 that linearmodels ships; or a wide or long table.
    start, end, units, refresh, vintage, dayfirst, decimal, sheet
        As in `load_portfolios`.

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
    check_units(units)
    window = Window.of(start, end)
    file, tables = open_source(
        source, window, refresh=refresh, vintage=vintage, parameter="source (factors in a notebook)", sheet=sheet
    )
    return read_factors(file, tables, window, dayfirst, decimal, units)


def read_factors(
    file: TextFile,
    tables: list[Table],
    window: Window | None,
    dayfirst: bool | None,
    decimal: str | None,
    units: str | None = None,
) -> pd.DataFrame:
    """Read the one monthly or daily table of a factor file."""
    if len(tables) > 1:
        raise DataError(f"{file.name} is not a factor file: a second table starts at {tables[1].place(0)}.")
    table = wide_series(tables[0], decimal)
    labels = column_names(table)
    kept, left_out = figure_columns(table, labels)
    columns = {j: factor_name(label) or label for j, label in kept.items()}
    names = list(columns.values())
    if not all(names) or len(set(names)) < max(len(names), 1) or any(map(is_number, names)):
        raise DataError(f"{file.name} needs a header that names each factor once, such as ',Mkt-RF,SMB,HML,RF'.")

    # The rate is too small to show the units, and a factor that we do not know need not be a return.
    risky = [j for j, name in columns.items() if name != RISK_FREE]
    known = [j for j in risky if factor_name(columns[j])]
    if not risky and (units or table.units) is None:
        raise DataError(
            f"{file.name} holds only the risk-free rate, whose size does not show its units. "
            f"Pass {setting(units='percent')} or {setting(units='fraction')}."
        )
    notes = table.notes + left_out
    periods, values = percent_returns(
        table,
        columns,
        window,
        width=width_of(table, labels),
        judged_by=known or risky,
        units=units,
        dayfirst=dayfirst,
        decimal=decimal,
        notes=notes,
    )
    frame = pd.DataFrame(values, index=periods.to_timestamp(), columns=names)
    if RISK_FREE in frame:
        _check_rate(file.name, frame[RISK_FREE].to_numpy(), periods.freqstr, notes)
    frame.attrs = percent_provenance(file, periods, notes)
    return frame


def _check_rate(name: str, rate: np.ndarray, period: str, notes: list[str]) -> None:
    size = typical_size(rate)
    if size > _HIGHEST_RATE[period] and not (rate < 0).any():
        note = f"The risk-free rate is typically {size:.3g}% a {'month' if period == 'M' else 'day'}."
        caution(name, f"{note} If it is a yearly rate, or in other units than the factors, convert that column.", notes)

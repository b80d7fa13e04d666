"""The inputs of the portfolio study: returns of one or both weightings, and what to regress them on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import DataError, load_factors, load_market, load_portfolios
from data_loaders.errors import WindowError
from kofm_apps.errors import KofmError, MissingCellsError, ParameterError
from kofm_apps.series import as_series
from kofm_apps.studies.analysis import quietly

PAPER_PORTFOLIOS = "100_Portfolios_10x10"
FACTOR_MODELS = {"capm": [], "ff3": ["SMB", "HML"], "ff5": ["SMB", "HML", "RMW", "CMA"]}
FACTOR_FILES = {"ff3": "F-F_Research_Data_Factors", "ff5": "F-F_Research_Data_5_Factors_2x3"}


@dataclass(frozen=True, eq=False)
class PortfolioData:
    """Complete returns by weighting, the market's return, the regressors, and a record of each input."""

    returns: dict[str, xr.DataArray]
    market: pd.Series
    regressors: pd.Series | pd.DataFrame
    factor_model: str
    inputs: list[dict[str, Any]]

    @property
    def first(self) -> xr.DataArray:
        """One set of returns; all have the same dates and grid."""
        return next(iter(self.returns.values()))

    @property
    def simulated(self) -> bool:
        """Whether any input is one of the demo's files."""
        return any(record["origin"] == "simulated" for record in self.inputs)

    @property
    def notes(self) -> list[str]:
        """What the loaders assumed or left out."""
        return [f"{record['source']}: {record['notes']}" for record in self.inputs if record["notes"]]


def load_portfolio_data(
    portfolios: Any = PAPER_PORTFOLIOS,
    *,
    value_file: Any = None,
    equal_file: Any = None,
    market: Any = "french",
    factor_model: str = "capm",
    factors: Any = None,
    start: Any = "2010-01",
    end: Any = "2021-06",
    refresh: bool = False,
) -> PortfolioData:
    """Load and check all that the study reads.

    Parameters
    ----------
    portfolios, value_file, equal_file, market, factor_model, factors, start, end
        The parameters of the ``fama_french`` notebook.
    refresh : bool
        Download again what is in the cache.

    Returns
    -------
    PortfolioData
    """
    if factor_model not in FACTOR_MODELS:
        raise ParameterError(f"factor_model must be capm, ff3 or ff5; got {factor_model!r}.")
    files = {w: (f"{w}_file", file) for w, file in (("value", value_file), ("equal", equal_file)) if file is not None}
    if files and portfolios not in (None, PAPER_PORTFOLIOS):
        raise ParameterError("Give either portfolios, or value_file and equal_file, not both kinds.")
    sources = files or dict.fromkeys(("value", "equal"), ("portfolios", portfolios))
    returns: dict[str, xr.DataArray] = {}
    for weighting, (parameter, source) in sources.items():
        returns[weighting] = _returns(source, parameter, weighting, start, end, refresh and not (returns and not files))
    _check_pair(list(returns.values()))
    inputs = [{"parameter": sources[weighting][0]} | y.attrs for weighting, y in returns.items()]

    y = next(iter(returns.values()))
    frequency, window = y.attrs["frequency"], {"start": y.indexes["time"][0], "end": y.indexes["time"][-1]}
    own_market = str(market).lower() != "french"
    if factors is None and factor_model != "capm" and not own_market:
        factors = _library_factors(factor_model, frequency)
    market_parameter, market_source = ("market", market) if own_market or factors is None else ("factors", factors)
    index = load_market(market_source, frequency=frequency, refresh=refresh, **window)
    inputs.append({"parameter": market_parameter} | index.attrs)
    if factor_model == "capm":
        if own_market and factors is not None:
            raise ParameterError("With factor_model=capm and a market of its own, factors has no use. Leave it out.")
        return PortfolioData(returns, index, index, factor_model, inputs)

    in_market_file = factors is None and index.attrs["kind"] != "index levels"
    source = market if in_market_file else factors or _library_factors(factor_model, frequency)
    table = load_factors(source, refresh=refresh and own_market, **window)
    needed = [*FACTOR_MODELS[factor_model], "RF"]
    if not set(needed) <= set(table) or table.attrs["frequency"] != frequency:
        raise ParameterError(
            f"{factor_model} needs {frequency} {', '.join(needed)}; {table.attrs['source']} has "
            f"{table.attrs['frequency']} {', '.join(table)}. Pass a file that has them as factors."
        )
    inputs.append({"parameter": "market" if in_market_file else "factors"} | table.attrs)
    regressors = pd.concat([(index - table["RF"]).rename("Mkt-RF"), table[needed]], axis=1)
    return PortfolioData(returns, index, regressors, factor_model, inputs)


def _library_factors(factor_model: str, frequency: str) -> str:
    return FACTOR_FILES[factor_model] + ("_daily" if frequency == "daily" else "")


def _returns(source: Any, parameter: str, weighting: str, start: Any, end: Any, refresh: bool) -> xr.DataArray:
    one_table = "If it has one table, pass it as value_file or equal_file."
    try:
        with quietly():
            y = load_portfolios(source, weighting=weighting, start=start, end=end, refresh=refresh)
    except WindowError as error:
        raise WindowError(f"{error}{_missing_cells_too(source, weighting, start)}") from None
    except DataError as error:
        if parameter == "portfolios" and "-weighted table" in str(error):
            raise DataError(f"{error} {one_table}") from None
        raise
    name = y.attrs["source"]
    if parameter == "portfolios" and y.attrs["weighting_from"] == "user":
        raise ParameterError(f"portfolios needs both weightings, and {name} has one untitled table. {one_table}")
    try:
        series = as_series(y, min_order=2)
    except MissingCellsError as error:
        raise MissingCellsError(f"{name}, {weighting}-weighted: {error}") from None
    if (constant := np.argwhere(np.ptp(y.values, axis=0) == 0)).size:
        raise KofmError(f"In {name}, the portfolio {series.cell_name(constant[0])} is constant. Check that column.")
    return y


def _missing_cells_too(source: Any, weighting: str, start: Any) -> str:
    """Spare a user whose window overshoots the file a second error, about cells missing near its end."""
    try:
        with quietly():
            as_series(load_portfolios(source, weighting=weighting, start=start), min_order=2)
    except MissingCellsError as error:
        return f" Within the file, {error}"
    except (DataError, KofmError):
        pass
    return ""


def _check_pair(returns: list[xr.DataArray]) -> None:
    if len(returns) < 2:
        return
    value, equal = returns
    if dict(value.sizes) != dict(equal.sizes) or not value.indexes["time"].equals(equal.indexes["time"]):
        raise ParameterError(
            f"The two weightings must have the same sorts and dates; they have {dict(value.sizes)} and "
            f"{dict(equal.sizes)}. Use files of one sort, and set start and end."
        )
    if np.array_equal(value.values, equal.values):
        raise ParameterError("The value- and equal-weighted tables hold the same numbers. Pass that file once.")

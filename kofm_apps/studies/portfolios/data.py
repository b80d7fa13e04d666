"""The inputs of the portfolio study: returns of one or both weightings, and what to regress them on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import DataError, WeightingError, WindowError, load_portfolios
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.remedies import setting
from data_loaders.errors import NoWeightsError
from data_loaders.french import is_example
from kofm_apps._typing import RanksLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, MissingCellsError, ParameterError
from kofm_apps.series import as_list, as_series
from kofm_apps.studies.portfolios import _regressors
from kofm_apps.studies.portfolios._regressors import Reading, load_regressors, units_to_try
from kofm_apps.studies.shared.analysis import completed, quietly

PAPER_PORTFOLIOS = "100_Portfolios_10x10"
PAPER_END = "2021-06"
FACTOR_MODELS = _regressors.FACTOR_MODELS
FACTOR_FILES = _regressors.FACTOR_FILES

Sources: TypeAlias = Source | Sequence[Source] | None


@dataclass(frozen=True, eq=False)
class PortfolioData:
    """Complete returns by weighting, the market's return, the regressors, and a record of each input.

    `alternatives` has the regressors of every factor model that the inputs allow, and `vintages` the returns
    in any further files, for the specification grid. `pricing` has each model's excess returns and the risk-free
    rate, for alphas; if the market is a price index, the factor file's own market takes its place there.
    """

    returns: dict[str, xr.DataArray]
    market: pd.Series
    alternatives: dict[str, pd.Series | pd.DataFrame]
    factor_model: str
    vintages: dict[str, xr.DataArray]
    inputs: list[dict[str, Any]]
    pricing: dict[str, pd.DataFrame] = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    _calls: Sequence[tuple[Any, partial]] = ()

    _SECTION = "kofm_apps.studies.portfolios._sections:DataSection"

    @property
    def named_returns(self) -> dict[str, xr.DataArray]:
        """The returns under the names that a report gives them: "Value-weighted" and "Equal-weighted"."""
        return {_heading(weighting): y for weighting, y in self.returns.items()}

    @property
    def factor_models(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The `alternatives` under the names that a report gives them: "CAPM", "FF3" and "FF5"."""
        return {model.upper(): regressors for model, regressors in self.alternatives.items()}

    @property
    def regressors(self) -> pd.Series | pd.DataFrame:
        """What the study's factor model takes out."""
        return self.alternatives[self.factor_model]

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
        sources: dict[str, dict[str, None]] = {}
        for record in self.inputs:
            if record["notes"]:
                sources.setdefault(record["notes"], {})[record["source"]] = None
        return [*(f"{listing(names)}: {note}" for note, names in sources.items()), *self.omissions]

    def _call_for(self, wanted: xr.DataArray | pd.Series) -> tuple[Any, dict[str, Any]]:
        """Return the source and the other arguments with which a loader gave some returns, or the market."""
        keys = ("sha256", "weighting")
        for loaded, call in self._calls:
            if type(loaded) is type(wanted) and all(loaded.attrs.get(key) == wanted.attrs.get(key) for key in keys):
                return call.args[0], dict(call.keywords)
        raise LookupError(wanted.attrs["source"])


def load_portfolio_data(
    portfolios: Sources = PAPER_PORTFOLIOS,
    *,
    value_file: Sources = None,
    equal_file: Sources = None,
    market: Source = "french",
    factor_model: str = "capm",
    factors: Source | None = None,
    start: DateLike | None = "2010-01",
    end: DateLike | None = PAPER_END,
    missing: str = "error",
    ranks: RanksLike = 2,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    units: str | None = None,
    sheet: str | None = None,
    column: str | None = None,
    kind: str | None = None,
    calendar: str | None = None,
    market_units: str | None = None,
    market_sheet: str | None = None,
    five_factors: Source | None = None,
    refresh: bool = False,
    excess: bool | None = None,
    market_excess: bool | None = None,
    weight: str | None = None,
) -> PortfolioData:
    """Load and check all that the study reads.

    Parameters
    ----------
    portfolios, value_file, equal_file, market, factor_model, factors, start, end, missing, ranks, dayfirst, decimal
        The parameters of the ``fama_french`` notebook.
    units, sheet, column, kind, calendar, market_units, market_sheet
        Likewise. `units` and `sheet` hold for each of the user's own files that they can fit, unless the last two
        say otherwise for the market and the factors.
    five_factors : str, path or DataFrame, optional
        The five factors, to compare FF5 with the other models if no other input has them. ``"french"`` takes French's
        file where the market is downloaded too, and goes on without it, with a note, if it cannot be had.
    refresh : bool
        Download again what is in the cache.
    excess, market_excess : bool, optional
        Whether the risk-free rate is already subtracted from the portfolios, and from the market.
    weight : str, optional
        In a table of stocks, the column of value weights. Without it, such a table gives equal weights alone.

    Returns
    -------
    PortfolioData
    """
    if factor_model not in FACTOR_MODELS:
        raise ParameterError(f"factor_model must be capm, ff3 or ff5; got {factor_model!r}.")
    sources = _sources(portfolios, value_file, equal_file)
    reading = Reading(dayfirst, decimal, units_to_try(units, stated=True), sheet)
    returns: dict[str, xr.DataArray] = {}
    vintages: dict[str, xr.DataArray] = {}
    inputs: list[dict[str, Any]] = []
    omissions = []
    for weighting, (parameter, given) in sources.items():
        options = {
            "excess": excess,
            "weight": weight,
            "refresh": refresh and not (returns and parameter == "portfolios"),
        }
        try:
            loaded = [
                _returns(each, parameter, weighting, start, end, missing, reading, options) for each in _each(given)
            ]
        except NoWeightsError as error:
            if parameter != "portfolios":
                raise
            omissions.append(f"{error} Without it, the report has equal weights alone.")
            continue
        if len({y.dims for y in loaded}) > 1:  # other sorts, and not other vintages of one
            options["refresh"] = False
            loaded = [_returns(_each(given), parameter, weighting, start, end, missing, reading, options)]
        for number, read in enumerate(loaded, start=1):
            y = _complete(read, missing, ranks)
            inputs.append({"parameter": parameter} | y.attrs)
            if returns.setdefault(weighting, y) is not y:
                vintages[f"{_heading(weighting)}, file {number}"] = y
    _check_alike(returns, vintages)

    tried = (market_units,) if market_units else units_to_try(units, stated=False)
    reading = Reading(dayfirst, decimal, tried, market_sheet or sheet, of_market=True, calls=reading.calls)
    found = load_regressors(
        next(iter(returns.values())),
        market,
        factors,
        factor_model,
        reading,
        {"column": column, "kind": kind, "calendar": calendar, "excess": market_excess},
        five_factors=five_factors,
        refresh=refresh,
    )
    inputs += found.records
    return PortfolioData(
        returns,
        found.market,
        found.alternatives,
        factor_model,
        vintages,
        inputs,
        found.pricing,
        omissions + found.notes,
        reading.calls,
    )


def _heading(weighting: str) -> str:
    return f"{weighting.capitalize()}-weighted"


def _each(given: Sources) -> list[Source]:
    return [given] if isinstance(given, pd.DataFrame) else as_list(given)


def _sources(portfolios: Sources, value_file: Sources, equal_file: Sources) -> dict[str, tuple[str, Sources]]:
    """Return, by weighting, the parameter that gives it and that parameter's value."""
    files: dict[str, tuple[str, Sources]] = {}
    for weighting, given in (("value", value_file), ("equal", equal_file)):
        if given is not None:
            files[weighting] = (f"{weighting}_file", given)
    named = _each(portfolios)
    if not files:
        weightings = ["value"] if any(map(is_example, named)) else ["value", "equal"]
        return dict.fromkeys(weightings, ("portfolios", portfolios))
    if portfolios is not None and [str(each) for each in named] != [PAPER_PORTFOLIOS]:
        raise ParameterError("Give either portfolios, or value_file and equal_file, not both kinds.")
    return files


def _returns(
    source: Source | list[Source],
    parameter: str,
    weighting: str,
    start: DateLike | None,
    end: DateLike | None,
    missing: str,
    reading: Reading,
    options: dict[str, Any],
) -> xr.DataArray:
    one_table = "If it has one table, pass it as value_file or equal_file."
    to_its_end = any(map(is_example, _each(source))) and end == PAPER_END
    try:
        last = None if to_its_end else end
        y = reading.load(load_portfolios, source, weighting=weighting, start=start, end=last, **options)
    except WindowError as error:
        raise WindowError(
            f"{error}{_missing_cells_too(source, weighting, start, reading) if missing == 'error' else ''}"
        ) from None
    except NoWeightsError:
        raise
    except WeightingError as error:
        if parameter == "portfolios":
            raise WeightingError(f"{error} {one_table}") from None
        other = "equal_file" if weighting == "value" else "value_file"
        raise type(error)(f"{error} It was passed as {parameter}; {other} asks for the other weighting.") from None
    name = y.attrs["source"]
    if to_its_end:
        y.attrs["notes"] += f" The example ends in {y.indexes['time'][-1]:%Y-%m}, and so does the window."
        if start is not None:
            y.attrs["notes"] += f" For its whole history, set {setting(start=None)}."
    if parameter == "portfolios" and y.attrs["weighting_from"] == "user":
        raise ParameterError(f"portfolios needs both weightings, and {name} has one untitled table. {one_table}")
    return y


def _complete(y: xr.DataArray, missing: str, ranks: RanksLike) -> xr.DataArray:
    name = y.attrs["source"]
    try:
        y, filled = completed(y, missing, ranks)
        y.attrs["notes"] = " ".join([y.attrs["notes"], *filled]).strip()
        series = as_series(y, min_order=2)
    except MissingCellsError as error:
        raise MissingCellsError(f"{name}, {y.attrs['weighting']}-weighted: {error}") from None
    constant = np.argwhere(np.ptp(y.values, axis=0) == 0)
    if constant.size:
        raise KofmError(f"In {name}, the portfolio {series.cell_name(constant[0])} is constant. Check that column.")
    return y


def _missing_cells_too(source: Source | list[Source], weighting: str, start: DateLike | None, reading: Reading) -> str:
    """Spare a user whose window overshoots the file a second error, about cells missing near its end."""
    try:
        with quietly():
            as_series(reading.load(load_portfolios, source, weighting=weighting, start=start), min_order=2)
    except MissingCellsError as error:
        return f" Within the file, {error}"
    except (DataError, KofmError):
        pass
    return ""


def _check_alike(returns: dict[str, xr.DataArray], vintages: dict[str, xr.DataArray]) -> None:
    first, *others = *returns.values(), *vintages.values()
    for y in others:
        if dict(first.sizes) != dict(y.sizes) or not first.indexes["time"].equals(y.indexes["time"]):
            raise ParameterError(
                f"All tables must have the same sorts and dates; {first.attrs['source']} has {dict(first.sizes)} and "
                f"{y.attrs['source']} has {dict(y.sizes)}. Use files of one sort, and set start and end."
            )
    if len(returns) == 2 and np.array_equal(returns["value"].values, returns["equal"].values):
        raise ParameterError("The value- and equal-weighted tables hold the same numbers. Pass that file once.")

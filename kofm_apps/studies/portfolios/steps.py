"""The steps of the ``fama_french`` notebook that are its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.one_way import one_way_test
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models.capm import CapmResult, residuals_only
from kofm_apps.simulation._robustness.result import Robustness
from kofm_apps.studies.portfolios import replication
from kofm_apps.studies.portfolios._alphas import alphas
from kofm_apps.studies.portfolios._sections import Stages
from kofm_apps.studies.portfolios.data import PortfolioData, _complete, load_portfolio_data
from kofm_apps.studies.shared._checks import parameters_of
from kofm_apps.studies.shared._holdout import holdout
from kofm_apps.studies.shared.analysis import quietly

__all__ = [
    "PortfolioFiles",
    "all_series",
    "alphas",
    "benchmarks",
    "beside_the_paper",
    "by_factor_model",
    "further_residuals",
    "holdout",
    "specifications",
]


class PortfolioFiles:
    """The files that the notebook's parameters name, given its ``globals()``, checked to belong together.

    Attributes
    ----------
    source, end, options
        The arguments of `load_portfolios` that give the first set of returns.
    market, market_options
        Those of `load_market`.
    """

    def __init__(self, names: Mapping[str, Any]) -> None:
        self._given = parameters_of(load_portfolio_data, names)
        self._data = load_portfolio_data(**self._given)
        self.source, options = self._data._call_for(self._data.first)
        self.end = options["end"]
        self.options = {name: value for name, value in options.items() if name not in ("start", "end")}
        self.market, self.market_options = self._data._call_for(self._data.market)

    def completed(self, returns: xr.DataArray) -> xr.DataArray:
        """Fill any missing returns, if the parameter ``missing`` asks for that."""
        first = self._data.first
        alike = returns.sizes == first.sizes and returns.indexes["time"].equals(first.indexes["time"])
        if alike and np.array_equal(np.where(returns.isnull(), first, returns), first):
            return first
        return _complete(returns.copy(deep=False), self._given["missing"], self._given["ranks"])

    def with_the_rest(self, returns: xr.DataArray, market: pd.Series) -> PortfolioData:
        """Add the other weighting and the factors, over the same periods as `returns`."""
        data = self._data
        if returns is data.first and market.equals(data.market):
            return data
        times = returns.indexes["time"]
        changed = {"start": times[0], "end": times[-1]}
        if not market.equals(data.market):
            changed["market"] = market
            if self._given["factors"] is None and data.market.attrs["kind"] == "Mkt-RF + RF":
                changed["factors"] = self.market
        data = load_portfolio_data(**self._given | changed)
        others = {name: y for name, y in data.returns.items() if y.sizes == returns.sizes}
        others.pop(returns.attrs["weighting"], None)
        vintages = {name: y for name, y in data.vintages.items() if y.sizes == returns.sizes}
        return replace(data, returns={returns.attrs["weighting"]: returns} | others, vintages=vintages)


def all_series(data: PortfolioData, fits: Mapping[str, CapmResult]) -> dict[str, xr.DataArray]:
    """Name each weighting's returns, and then its residuals, as the paper does."""
    series = {f"{name} returns": y for name, y in data.named_returns.items()}
    return series | {f"{name} residuals": xr.DataArray(fit.residuals) for name, fit in fits.items()}


def further_residuals(data: PortfolioData) -> dict[str, xr.DataArray]:
    """Return each weighting's residuals after every other factor model that the inputs allow."""
    series = {}
    for name, y in data.named_returns.items():
        for model, regressors in data.factor_models.items():
            if model.lower() != data.factor_model:
                series[f"{name} {model} residuals"] = residuals_only(y, regressors)
    return series


def by_factor_model(
    data: PortfolioData, rules: Mapping[str, KroneckerResult], tests: Mapping[str, ShiftResult]
) -> Stages:
    """Line up both tests of `all_series` and of `further_residuals`, from the returns to the largest model."""
    names = {}
    for name in data.named_returns:
        names[f"{name} returns"] = f"{name} returns"
        for model in data.factor_models:
            stage = f"{name} {model} residuals"
            names[stage] = f"{name} residuals" if model.lower() == data.factor_model else stage
    return Stages(
        {stage: rules[key] for stage, key in names.items()}, {stage: tests[key] for stage, key in names.items()}
    )


def benchmarks(data: PortfolioData) -> dict[str, Any]:
    """Return the observed factors and the risk-free rate, as arguments of `compare_models`."""
    if not data.pricing:
        return {"observed": data.market}
    factors = data.pricing.get("ff3", data.pricing["capm"])
    return {"observed": factors, "risk_free": factors["RF"]}


def specifications(data: PortfolioData, checks: Mapping[str, Robustness]) -> dict[str, Any]:
    """Return the arguments of `specification_grid`: every set of returns, number of factors and factor model."""
    scanned = set.intersection(*(set(each._by_rank) for each in checks.values()))
    counts = sorted(scanned | {each.rule.hypothesis.merged_rank for each in checks.values()})
    models = {"nothing": None} | data.factor_models
    return {"y": data.named_returns | data.vintages, "merged_ranks": counts, "factor_models": models}


def beside_the_paper(
    data: PortfolioData,
    series: Mapping[str, xr.DataArray],
    rules: Mapping[str, KroneckerResult],
    fits: Mapping[str, CapmResult],
    seed: int,
) -> replication.Replication:
    """Test with the paper's settings the series that it has too, and run its one-way test on every two-way sort."""
    with quietly():
        one_way = {name: one_way_test(y, seed=seed) for name, y in series.items() if y.ndim == 3}
    return replace(replication.beside_the_paper(series, rules, fits, data), one_way=one_way)

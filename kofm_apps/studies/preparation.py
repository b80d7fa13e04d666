"""What each notebook needs before its kernel starts: inputs fetched and read, and parameters that fit them."""

from collections.abc import Callable, Mapping
from typing import Any

from data_loaders.cache import download_once
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.series import as_series
from kofm_apps.studies.analysis import quietly
from kofm_apps.studies.monte_carlo import monte_carlo_study
from kofm_apps.studies.own_data import load_own_data
from kofm_apps.studies.portfolio_data import load_portfolio_data
from kofm_apps.studies.taxi_data import load_taxi_data

__all__ = ["Inputs", "download_once", "prepare"]

Inputs = list[dict[str, Any]]
_OF_THE_ANALYSIS = ("replications", "seed", "n_jobs")


def prepare(name: str, parameters: Mapping[str, Any], *, refresh: bool = False) -> Inputs:
    """Fill the cache for a run of a shipped notebook, or raise the error that it would. Return its inputs."""
    if name == "monte_carlo":
        monte_carlo_study(**parameters, refresh=refresh)
    if name not in _PREPARATIONS:
        return []
    check_levels(parameters["alpha"])
    with quietly():
        return _PREPARATIONS[name](
            refresh, **{k: v for k, v in parameters.items() if k not in (*_OF_THE_ANALYSIS, "alpha")}
        )


def _check_fit(y: Any, ranks: Any, modes: Any = None) -> None:
    """Refuse ranks and modes that do not fit a series, without the work of estimating any."""
    series = as_series(y, min_order=2)
    state_hypothesis(series, Blocks.of(series.values), 1 if chosen_method(ranks) else ranks, modes, None, False)


def _fama_french(refresh: bool, **sources: Any) -> Inputs:
    data = load_portfolio_data(refresh=refresh, **sources)
    _check_fit(data.first, sources["ranks"])
    return data.inputs


def _nyc_taxi(refresh: bool, ranks: Any, modes: Any, credit: Any, **sources: Any) -> Inputs:
    data = load_taxi_data(refresh=refresh, **sources)
    for y in data.series.values():
        _check_fit(y, ranks, modes)
    return data.inputs


def _own_data(_: bool, tested_modes: Any, **sources: Any) -> Inputs:
    data = load_own_data(**sources)
    _check_fit(data.y, sources["ranks"], tested_modes)
    return data.inputs


_PREPARATIONS: dict[str, Callable[..., Inputs]] = {
    "fama_french": _fama_french,
    "nyc_taxi": _nyc_taxi,
    "own_data": _own_data,
}

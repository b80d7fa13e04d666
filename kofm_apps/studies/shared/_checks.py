"""Checks that a study makes before its kernel starts."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from kofm_apps._typing import ModesLike, RanksLike, SeriesLike
from kofm_apps.inference._periods.spans import subperiods
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.series import as_series

_OF_THE_ANALYSIS = ("alpha", "replications", "seed", "n_jobs")


def loading_parameters(parameters: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """Leave out the parameters that only the analysis reads: the usual ones, and `others`."""
    return {name: value for name, value in parameters.items() if name not in (*_OF_THE_ANALYSIS, *others)}


def parameters_of(function: Callable[..., object], names: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a notebook's names those that a function has arguments for."""
    return {name: names[name] for name in signature(function).parameters if name in names and name != "refresh"}


def check_fit(y: SeriesLike, ranks: RanksLike, modes: ModesLike = None) -> None:
    """Refuse ranks and modes that do not fit a series, without the work of estimating any."""
    series = as_series(y, min_order=2)
    if is_chosen(ranks) or chosen_method(ranks):
        ranks = 1
    state_hypothesis(series, Blocks.of(series.values), ranks, modes, None, False)


def check_later_steps(y: SeriesLike, parameters: Mapping[str, Any]) -> None:
    """Refuse the shift test's own ranks, and breaks, if they do not fit a series."""
    if parameters.get("shift_ranks"):
        check_fit(y, parameters["shift_ranks"])
    if parameters.get("breaks"):
        subperiods(as_series(y, min_order=2), parameters["breaks"])

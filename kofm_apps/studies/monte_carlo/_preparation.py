"""What the notebook needs before its kernel starts."""

from collections.abc import Mapping
from typing import Any

from data_loaders._base.cache import cache_folder
from kofm_apps.simulation.checkpoints import can_keep
from kofm_apps.studies.monte_carlo.data import RealSeries, load_real_series
from kofm_apps.studies.monte_carlo.study import choose_experiments, monte_carlo_study
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.shared.definition import Inputs

_OF_DATA = ("value_file", "equal_file", "factors", "start", "end", "long_file")


def check(parameters: Mapping[str, Any]) -> Inputs:
    """Read the inputs, and check that the parameters fit them. Simulate nothing."""
    return _checked(parameters).inputs


def prepare(parameters: Mapping[str, Any], *, refresh: bool) -> Inputs:
    """Fill the checkpoints here, where progress can be shown. If none can be kept, leave the work to the notebook."""
    real = _checked(parameters)
    others = {name: value for name, value in parameters.items() if name not in _OF_DATA}
    if can_keep(cache_folder("monte_carlo")):
        monte_carlo_study(**others, look_alikes=real.series, refresh=refresh)
    return real.inputs


def _checked(parameters: Mapping[str, Any]) -> RealSeries:
    with quietly():
        real = load_real_series(**{name: value for name, value in parameters.items() if name in _OF_DATA})
    choose_experiments(parameters["tables"], parameters["noise"], real.series)
    return real

"""What the notebook needs before its kernel starts."""

from collections.abc import Mapping
from typing import Any

from kofm_apps.inference.kronecker import check_levels
from kofm_apps.studies.shared._checks import check_fit, loading_parameters
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.shared.definition import Inputs
from kofm_apps.studies.taxi.data import load_taxi_data


def prepare(parameters: Mapping[str, Any], *, refresh: bool) -> Inputs:
    """Read the inputs, and check that the parameters fit them."""
    check_levels(parameters["alpha"])
    with quietly():
        data = load_taxi_data(
            refresh=refresh, **loading_parameters(parameters, "ranks", "modes", "credit", "shift_ranks")
        )
        for y in data.series.values():
            check_fit(y, parameters["ranks"], parameters["modes"])
    return data.inputs

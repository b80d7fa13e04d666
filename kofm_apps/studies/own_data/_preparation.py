"""What the notebook needs before its kernel starts."""

from collections.abc import Mapping
from typing import Any

from kofm_apps.inference.kronecker import check_levels
from kofm_apps.studies.own_data.data import load_own_data
from kofm_apps.studies.shared._checks import check_fit, check_later_steps, loading_parameters
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.shared.definition import Inputs


def prepare(parameters: Mapping[str, Any], *, refresh: bool) -> Inputs:
    """Read the inputs, and check that the parameters fit them."""
    check_levels(parameters["alpha"])
    with quietly():
        data = load_own_data(**loading_parameters(parameters, "tested_modes", "credit", "center", "breaks"))
        check_fit(data.y, parameters["ranks"], parameters["tested_modes"])
        check_later_steps(data.y, parameters)
    return data.inputs

"""What the notebook needs before its kernel starts."""

from collections.abc import Mapping
from typing import Any

from kofm_apps.inference.kronecker import check_levels
from kofm_apps.studies.portfolios.data import load_portfolio_data
from kofm_apps.studies.shared._checks import check_fit, check_later_steps, loading_parameters
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.shared.definition import Inputs


def prepare(parameters: Mapping[str, Any], *, refresh: bool) -> Inputs:
    """Read the inputs, and check that the parameters fit them."""
    check_levels(parameters["alpha"])
    with quietly():
        data = load_portfolio_data(refresh=refresh, **loading_parameters(parameters, "shift_ranks", "breaks"))
        check_fit(data.first, parameters["ranks"])
        check_later_steps(data.first, parameters)
    return data.inputs

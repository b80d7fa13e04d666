"""The windows on which a study compares the models."""

from math import prod
from typing import Any

import xarray as xr

from kofm_apps.errors import KofmError
from kofm_apps.inference._sections.costs import TOO_SHORT, holdout_schedule
from kofm_apps.inference.shift_result import ShiftResult

_MONTHS = (60, 120, 240)
"""The windows that are usual in finance."""
_FEWEST_HELD_OUT = 24
_OBSERVED_FACTORS = 3


def holdout(y: xr.DataArray, test: ShiftResult) -> dict[str, Any]:
    """Return the arguments of `compare_models` for a series: a test's ranks and modes, and windows that suit them.

    Raises
    ------
    KofmError
        If the series is too short, or has no verdict.
    """
    if test.void:
        raise KofmError(f"The models are not compared, since {test.void}.")
    ranks = test.hypothesis.ranks(test.split) if test.choice is None else test.choice.ranks
    factors = max(_OBSERVED_FACTORS, prod(ranks[k - 1] for k in test.hypothesis.modes))
    windows, step = holdout_schedule(y)
    if "weighting" in y.attrs and y.attrs.get("frequency") == "monthly":
        windows += [window for window in _MONTHS if window + _FEWEST_HELD_OUT <= len(y)]
    windows = sorted({window for window in windows if window >= factors + 2}) or holdout_schedule(y, factors).windows
    if not windows:
        raise KofmError(TOO_SHORT)
    return {"ranks": ranks, "modes": test.hypothesis.modes, "window": windows, "step": step}

"""The steps of the ``own_data`` notebook that are its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from data_loaders import load_tensor
from kofm_apps.studies.own_data._series import call_for
from kofm_apps.studies.own_data.data import OwnData, _checked, remedies_as_parameters
from kofm_apps.studies.shared._checks import parameters_of
from kofm_apps.studies.shared._holdout import holdout
from kofm_apps.studies.shared.analysis import completed

__all__ = ["OwnFile", "holdout", "remedies_as_parameters"]
_PREPARATION = ("transform", "scale", "season", "transform_mode")


class OwnFile:
    """What the notebook's parameters say of the file, given its ``globals()``.

    Attributes
    ----------
    holds_portfolios : bool
        Whether `load_portfolios` reads it, or `load_tensor`.
    path, options
        That loader's arguments, besides the window.
    """

    def __init__(self, names: Mapping[str, Any]) -> None:
        reading = parameters_of(load_tensor, names)
        reading.pop("labels", None)  # no parameter of the notebook
        self._asked = reading | {name: names[name] for name in ("weighting", "units", "missing")}
        self._preparation = {name: names[name] for name in _PREPARATION}
        self._ranks = names["ranks"]
        self._credit = names["credit"]
        path = self._asked.pop("path")
        reading = {name: value for name, value in reading.items() if name not in ("path", "start", "end")}
        self._call = call_for(path, names["weighting"], names["units"], reading)
        self.holds_portfolios, self.path, self.options = self._call

    def checked(self, y: xr.DataArray) -> OwnData:
        """Record the files behind a loaded series, and refuse missing cells unless they are to be filled."""
        return _checked(y, self._call, self._asked)

    def completed(self, read: OwnData, y: xr.DataArray) -> OwnData:
        """Fill the gaps of the prepared series if that was asked for, and record how it was made from `read`."""
        y, filled = completed(y, self._asked["missing"], self._ranks)
        return replace(read.with_series(y, filled, **self._preparation), credit=self._credit)

"""A user's own series: read, then prepared, with a record of both."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import load_portfolios, load_tensor
from data_loaders._base.aliases import DateLike, Paths
from data_loaders._base.remedies import renamed
from kofm_apps._typing import ModesLike, RanksLike
from kofm_apps.series import as_series
from kofm_apps.studies.own_data._series import TRANSFORM_NAMES, Call, call_for, check_complete, prepared, selected
from kofm_apps.studies.shared.analysis import completed, quietly


@dataclass(frozen=True, eq=False)
class OwnData:
    """A series, a record of each file, what was assumed, left out or filled, and what was asked for."""

    y: xr.DataArray
    inputs: list[dict[str, Any]]
    notes: list[str]
    settings: dict[str, Any] = field(default_factory=dict)
    credit: str | None = None

    _SECTION = "kofm_apps.studies.own_data._section:DataSection"

    def to_dict(self) -> dict[str, Any]:
        """Return how the series was read and prepared, and its shape, as plain data."""
        return {
            "settings": json.loads(json.dumps(self.settings, default=_plain_data)),
            "shape": {str(dim): length for dim, length in self.y.sizes.items()},
            "notes": self.notes,
        }

    def with_series(self, y: xr.DataArray, notes: Iterable[str] = (), **settings: object) -> "OwnData":
        """Put the prepared series in place of the one that was read, and record how it was made.

        Parameters
        ----------
        y : DataArray
            It must be complete. Axes without labels get their positions.
        notes : iterable of str
            On cells that were filled. What `transform` did is taken from `y`.
        **settings
            For the record.

        Returns
        -------
        OwnData
        """
        with quietly():
            as_series(y, min_order=2)
        labelled = y.assign_coords({dim: np.arange(y.sizes[dim]) for dim in y.dims if dim not in y.indexes})
        every_note = [y.attrs.get("notes", self.y.attrs["notes"]), y.attrs.get("transform"), *notes]
        labelled.attrs = {"source": self.y.attrs["source"]} | y.attrs
        return OwnData(labelled, self.inputs, list(filter(None, every_note)), self.settings | _given(settings))

    @property
    def simulated(self) -> bool:
        """Whether any input is one of the demo's files."""
        return any(record["origin"] == "simulated" for record in self.inputs)


def read_own_data(
    path: Paths | pd.DataFrame | None,
    *,
    weighting: str | None = None,
    units: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    missing: str = "error",
    **reading: Any,
) -> OwnData:
    """Read a panel, an array or a sort of portfolios, and leave its values as they are.

    Parameters
    ----------
    path, weighting, units, start, end, **reading
        As in `load_own_data`.
    missing : {"error", "impute"}
        Whether missing cells are refused, or left as NaN to be filled later.

    Returns
    -------
    OwnData
    """
    call = call_for(path, weighting, units, reading)
    load: Callable[..., xr.DataArray] = load_portfolios if call.holds_portfolios else load_tensor
    with quietly():
        y = load(call.path, start=start, end=end, **call.options)
    asked = reading | {"start": start, "end": end, "weighting": weighting, "units": units, "missing": missing}
    return _checked(y, call, asked)


def _checked(y: xr.DataArray, call: Call, asked: Mapping[str, Any]) -> OwnData:
    """Record the files behind a series, and refuse missing cells unless they are to be filled."""
    if call.holds_portfolios:
        records = [{str(key): item for key, item in y.attrs.items()}]
        with quietly():
            y = selected(y, asked)
    else:
        records = json.loads(y.attrs["files"])
    if asked["missing"] == "error":
        check_complete(y)
    if "time_axis" in asked:
        asked = {**asked, "time_axis": asked["time_axis"] or 0}
    inputs = [{"parameter": "path"} | record for record in records]
    return OwnData(y, inputs, list(filter(None, [y.attrs["notes"]])), _given(asked))


def load_own_data(
    path: Paths | pd.DataFrame | None,
    *,
    weighting: str | None = None,
    units: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    transform: str | Mapping[str, str | None] | None = None,
    scale: ModesLike = None,
    season: int | None = None,
    transform_mode: int | str | None = None,
    missing: str = "error",
    ranks: RanksLike = None,
    **reading: Any,
) -> OwnData:
    """Load a panel, an array or a sort of portfolios; then transform it, scale it and fill its gaps, as asked.

    Parameters
    ----------
    path : str, path, sequence of them, or DataFrame
    weighting : {"value", "equal"}, optional
        For sorts of portfolios; giving it says that the file is one. The default is the first table.
    units : {"percent", "fraction"}, optional
        Of the returns in such a file, if their size leaves a doubt.
    start, end : optional
        The window, before any differences are taken. With a `frequency`, `start` dates a bare array.
    transform, scale, season, transform_mode : optional
        The arguments `how`, `scale`, `season` and `mode` of `kofm_apps.transform`.
    missing : {"error", "impute"}
    ranks : optional
        The ranks of the test, whose product is the rank of the imputation.
    **reading
        Arguments of `load_tensor`.

    Returns
    -------
    OwnData
    """
    read = read_own_data(path, weighting=weighting, units=units, start=start, end=end, missing=missing, **reading)
    with quietly():
        y = prepared(read.y, transform, scale, season, transform_mode)
    y, filled = completed(y, missing, ranks)
    return read.with_series(y, filled, transform=transform, scale=scale, season=season, transform_mode=transform_mode)


@contextmanager
def remedies_as_parameters() -> Iterator[None]:
    """Let an error of `transform` name the notebook's parameters, and not the function's arguments."""
    with renamed(**TRANSFORM_NAMES):
        yield


def _given(settings: Mapping[str, object]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _plain_data(setting: object) -> object:
    return list(setting) if isinstance(setting, Iterable) else str(setting)

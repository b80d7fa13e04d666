"""The steps of the ``nyc_taxi`` notebook that are its own."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from data_loaders import business_days
from kofm_apps.studies.shared._checks import parameters_of
from kofm_apps.studies.shared._holdout import holdout
from kofm_apps.studies.taxi import data
from kofm_apps.studies.taxi._checks import check_sample
from kofm_apps.studies.taxi._replication import beside_the_paper
from kofm_apps.studies.taxi._samples import steady_sample

__all__ = ["TaxiFiles", "beside_the_paper", "check_sample", "holdout", "steady_sample"]


class TaxiFiles:
    """What the notebook's parameters say of the trips, given its ``globals()``."""

    def __init__(self, names: Mapping[str, Any]) -> None:
        self._given = parameters_of(data.load_taxi_data, names)
        self._credit = names.get("credit")

    @property
    def hold_records(self) -> bool:
        """Whether there are trip records to count here. If not, they are ready-made, simulated or on a cluster."""
        given = self._given
        return given["counts"] is None and given["scheduler"] is None and not data._is_simulated(given["source"])

    @property
    def options(self) -> dict[str, Any]:
        """The other arguments of `load_taxi`, with both ends of the window."""
        given = self._given
        business_days(pd.date_range(*data.PAPER_WINDOW), given["calendar"])  # a wrong name should not wait for them
        start, end = data._window(given["source"], given["service"], given["start"], given["end"])
        return {"start": start, "end": end, "dayfirst": given["dayfirst"]}

    def by_kind_of_day(self, trips: xr.DataArray) -> data.TaxiData:
        """Split the counts of `load_taxi` into business days and the others, and name their zones."""
        given = self._given
        series = data._by_kind(lambda days: trips.sel(time=days), trips.indexes["time"], given["calendar"])
        inputs = [{"parameter": "source"} | file for file in json.loads(trips.attrs["files"])]
        notes = [trips.attrs["notes"]]
        found = data.TaxiData(
            series, given["service"], given["calendar"], True, None, None, inputs, notes, self._credit
        )
        return data._with_zones(found, given["lookup"], given["shapefile"], given["source"])

    def other_counts(self) -> data.TaxiData:
        """Load counts that are not made here from records, and split them likewise."""
        return replace(data.load_taxi_data(**self._given), credit=self._credit)

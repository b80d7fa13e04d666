"""The inputs of the taxi study: counts for both kinds of day, from trips or ready-made, and the zones' names."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders import DataError, WindowError, business_days, load_zone_names, load_zone_shapes
from data_loaders._base.aliases import CalendarLike, DateLike, PathLike, Paths, ZonesLike
from data_loaders._base.paths import named_month
from data_loaders.taxi import FATES, choose_zones, count_taxi, local_files
from kofm_apps.errors import ParameterError
from kofm_apps.exhibits.tables import Table
from kofm_apps.parallel import cluster, run_jobs
from kofm_apps.series import as_list
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.taxi._ready_made import MODES as MODES
from kofm_apps.studies.taxi._ready_made import days_inside, ready_made
from kofm_apps.studies.taxi.demo import _simulated_counts, _simulated_names

PAPER_WINDOW = ("2018-01-01", "2022-12-31")
KINDS = {"Business days": True, "Non-business days": False}


@dataclass(frozen=True, eq=False)
class TaxiData:
    """Counts by kind of day, with what is known of their zones and their origin.

    `service` is ``None`` for ready-made counts. `numbered` says that the labels are the Commission's zone numbers.
    """

    series: dict[str, xr.DataArray]
    service: str | None
    calendar: CalendarLike
    numbered: bool
    names: pd.Series | None
    shapes: pd.Series | None
    inputs: list[dict[str, Any]]
    notes: list[str]
    credit: str | None = None

    _SECTION = "kofm_apps.studies.taxi._data_section:DataSection"

    @property
    def first(self) -> xr.DataArray:
        """The business days; the other days have the same modes."""
        return next(iter(self.series.values()))

    @property
    def window(self) -> tuple[str, str]:
        """The first and last day."""
        days = np.concatenate([y.indexes["time"].strftime("%Y-%m-%d") for y in self.series.values()])
        return min(days), max(days)

    @property
    def simulated(self) -> bool:
        """Whether any input is one of the demo's files."""
        return any(record["origin"] == "simulated" for record in self.inputs)

    def zone(self, label: object) -> str:
        """Name a zone, with its number since several share a name."""
        if self.names is None or label not in self.names:
            return f"zone {label}"
        return f"{self.names[label]} ({label})"

    def accounting(self) -> pd.DataFrame:
        """Return what became of the trip records, by year where the files are named for months."""
        files = pd.DataFrame([record for record in self.inputs if record["parameter"] == "source"])
        years = files["vintage"].str[:4].replace("unkn", "Undated")
        table = files.assign(files=1)[["files", "rows", *FATES]].groupby(years).sum()
        if len(table) == 1:
            return table
        return pd.concat([table, table.sum().to_frame("All").T])

    def accounting_table(self) -> Table:
        """Lay out the accounting."""
        frame = self.accounting().reset_index()
        frame.columns = ["Year", "Files", "Records", "Kept", "Outside the month", "Outside the zones", "Unreadable"]
        return Table(frame)


def load_taxi_data(
    source: Paths | None = None,
    *,
    service: str = "yellow",
    borough: str = "Manhattan",
    zones: ZonesLike = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    calendar: CalendarLike = "paper",
    counts: Paths | None = None,
    counts_start: DateLike | None = None,
    frequency: str = "daily",
    time_axis: int | None = None,
    lookup: PathLike | None = None,
    shapefile: PathLike | None = None,
    dayfirst: bool | None = None,
    refresh: bool = False,
    scheduler: str | None = None,
) -> TaxiData:
    """Load all that the study reads, and split the days.

    Parameters
    ----------
    source, service, borough, zones, start, end, calendar, counts, counts_start, frequency, time_axis
        The parameters of the ``nyc_taxi`` notebook. ``source="simulated"`` draws counts for ten made-up zones, and
        reads no file.
    lookup, shapefile, dayfirst
        Likewise.
    refresh : bool
        Download again what is in the cache.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers fetch and count the files. They need local files at the same
        paths as here.

    Returns
    -------
    TaxiData
    """
    if _is_simulated(source):
        return _simulated(start, end, calendar)
    if source is not None and counts is not None:
        raise ParameterError("Give either source (trip records) or counts (ready-made tensors), not both.")
    business_days(pd.date_range(*PAPER_WINDOW), calendar)  # a wrong name should not wait for the downloads
    with quietly(), cluster(scheduler):
        if counts is None:
            start, end = _window(source, service, start, end)
            chosen = choose_zones(borough, zones)
            run = None if scheduler is None else run_jobs
            counted = count_taxi(source, start, end, service, chosen, dayfirst, refresh, run=run)
            days = counted.window
            take = counted.tensor
            inputs = [{"parameter": "source"} | file for file in counted.files]
            notes = list(counted.notes)
            numbered = True
        else:
            y = ready_made(counts, counts_start or start, frequency, time_axis, zones)
            days = days_inside(y.indexes["time"], start, end)
            inputs = [{"parameter": "counts"} | file for file in json.loads(y.attrs["files"])]
            notes = [y.attrs["notes"]]
            numbered = "numbered" in y.attrs

            def take(days: pd.DatetimeIndex) -> xr.DataArray:
                return y.sel(time=days)

    series = _by_kind(take, days, calendar)
    data = TaxiData(series, service if counts is None else None, calendar, numbered, None, None, inputs, notes)
    return _with_zones(data, lookup, shapefile, source or counts)


def _with_zones(data: TaxiData, lookup: PathLike | None, shapefile: PathLike | None, local: Paths | None) -> TaxiData:
    """Add the zones' names and outlines, as far as they can be had."""
    notes = [note for note in data.notes if note]
    found = _zone_files({"lookup": lookup, "shapefile": shapefile}, local, data.numbered, notes)
    inputs = data.inputs + [{"parameter": parameter} | table.attrs for parameter, table in found.items()]
    return replace(data, names=found.get("lookup"), shapes=found.get("shapefile"), inputs=inputs, notes=notes)


def _by_kind(
    take: Callable[[pd.DatetimeIndex], xr.DataArray], days: pd.DatetimeIndex, calendar: CalendarLike
) -> dict[str, xr.DataArray]:
    business = business_days(days, calendar)
    if min(business.sum(), (~business).sum()) < 2:
        raise WindowError(f"The window has {business.sum()} business days and {(~business).sum()} others. Widen it.")
    return {name: take(days[business == wanted]) for name, wanted in KINDS.items()}


def _is_simulated(source: Paths | None) -> bool:
    return isinstance(source, str) and source == "simulated" and not Path(source).exists()


def _simulated(start: DateLike | None, end: DateLike | None, calendar: CalendarLike) -> TaxiData:
    y = _simulated_counts(start, end)
    return TaxiData(
        series=_by_kind(lambda days: y.sel(time=days), y.indexes["time"], calendar),
        service=None,
        calendar=calendar,
        numbered=True,
        names=_simulated_names(),
        shapes=None,
        inputs=[{"parameter": "seed of the demo"} | y.attrs],  # no parameter names a file, so a rerun seeks none
        notes=["The ten zones are made up. The parameters that choose files, taxis and zones are not used."],
    )


def _window(
    source: Paths | None, service: str, start: DateLike | None, end: DateLike | None
) -> tuple[DateLike, DateLike]:
    """Fill in an end that is not given: the paper's for downloads, and the files' own otherwise."""
    if start is not None and end is not None:
        return start, end
    if source is None:
        return start or PAPER_WINDOW[0], end or PAPER_WINDOW[1]
    months = [named_month(file) for file in local_files(source, service, [])]
    if not all(months):
        raise ParameterError("The trip files are not all named for a month, so give start and end.")
    return start or min(filter(None, months)), end or max(filter(None, months))


def _zone_files(
    given: dict[str, PathLike | None], local: Paths | None, numbered: bool, notes: list[str]
) -> dict[str, pd.Series]:
    """Load the lookup table and the shapefile: those given, those beside `local` data, or else the Commission's."""
    found = {}
    for parameter, load in (("lookup", load_zone_names), ("shapefile", load_zone_shapes)):
        path = given[parameter]
        if path is not None and not numbered:
            raise ParameterError(f"{parameter} needs the zone number of each row of counts. Pass them as zones.")
        if not path and numbered:
            path = _beside(local, parameter)
        if path is None and local is not None:
            continue
        try:
            found[parameter] = load(path)
        except DataError as error:
            if given[parameter] is not None:
                raise
            notes.append(f"The report does without the {parameter}. {error}")
    if not numbered:
        notes.append("Zones appear by position, from 1. If they are New York's, pass their numbers as zones.")
    elif "lookup" not in found:
        notes.append("Zones appear by number. For their names, pass the Commission's lookup table as lookup.")
    return found


def _beside(source: Paths | None, parameter: str) -> Path | None:
    """Find the Commission's file in a folder of data."""
    if source is None or len(as_list(source)) != 1:
        return None
    pattern = "*taxi*zone*lookup*.csv" if parameter == "lookup" else "taxi_zones.zip"
    found = sorted(Path(as_list(source)[0]).glob(pattern))
    return found[0] if len(found) == 1 else None

"""Seeded, simulated trips in the Commission's format, so that the study runs without a network."""

from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.aliases import DateLike
from data_loaders._base.origins import SIMULATED_PREFIX, provenance
from data_loaders._base.periods.column import read_span
from data_loaders.taxi import choose_zones
from kofm_apps.simulation.generator import simulate
from kofm_apps.studies.shared.definition import DEMO_SEED as SEED
from kofm_apps.tensor import multi_mode_product

_ZONES = np.array(choose_zones("Manhattan", None)[:10])
_HOURS = np.arange(24)


def write_trip_files(folder: Path) -> dict[str, Any]:
    """Write a year of trips between ten zones. Short trips are more common, which no Kronecker product expresses."""
    stream = np.random.default_rng(SEED)
    folder = folder / "trips"
    folder.mkdir(exist_ok=True)
    for days, counts in _monthly_counts(pd.period_range("2019-01", "2019-12", freq="M"), stream):
        cell_of_trip = np.repeat(np.arange(counts.size), counts.ravel())
        day, pickup, dropoff, hour = np.unravel_index(cell_of_trip, counts.shape)
        times = days.values[day] + (hour * 60 + stream.integers(60, size=len(day))).astype("m8[m]")
        trips = pd.DataFrame(
            {"tpep_pickup_datetime": times, "PULocationID": _ZONES[pickup], "DOLocationID": _ZONES[dropoff]}
        )
        trips.loc[::50, "DOLocationID"] = 264
        trips.loc[1, "tpep_pickup_datetime"] = pd.Timestamp("2008-12-31 23:59")
        trips.to_parquet(folder / f"{SIMULATED_PREFIX}yellow_tripdata_{days[0]:%Y-%m}.parquet")
    _simulated_names().to_csv(folder / f"{SIMULATED_PREFIX}taxi_zone_lookup.csv", lineterminator="\n")
    return {"source": folder, "zones": _ZONES.tolist()}


def _simulated_counts(start: DateLike | None, end: DateLike | None) -> xr.DataArray:
    """Draw such counts in memory. An end that is not given lies a year from the other; with neither, it is 2019."""
    first_day, last_day = read_span(start, end)
    if first_day is not None:
        first = first_day.to_timestamp()
    elif last_day is not None:
        first = last_day.to_timestamp() - pd.Timedelta(days=364)
    else:
        first = pd.Timestamp("2019-01-01")
    last = first + pd.Timedelta(days=364) if last_day is None else last_day.to_timestamp()
    months = list(_monthly_counts(pd.period_range(first, last, freq="M"), np.random.default_rng(SEED)))
    values = np.concatenate([counts for _, counts in months]).astype(np.uint16)
    time = np.concatenate([days for days, _ in months])
    coords = {"time": time, "pickup": _ZONES, "dropoff": _ZONES, "hour": _HOURS}
    record = provenance("Simulated counts", sha256(values.tobytes()).hexdigest(), origin="simulated")
    return xr.DataArray(values, coords, list(coords), attrs=record).sel(time=slice(first, last))


def _simulated_names() -> pd.Series:
    names = [f"Simulated zone {letter}" for letter in "ABCDEFGHIJ"]
    return pd.Series(names, pd.Index(_ZONES, name="LocationID"), name="Zone")


def _monthly_counts(
    months: pd.PeriodIndex, stream: np.random.Generator
) -> Iterator[tuple[pd.DatetimeIndex, np.ndarray]]:
    ends = stream.gamma(2.0, 0.5, (2, len(_ZONES), 2))
    peaks = 0.2 + np.exp(-(((_HOURS[:, None] - np.array([8, 19])) / 3) ** 2))
    places = np.arange(len(_ZONES))
    distances = abs(np.subtract.outer(places, places))
    nearness = np.exp(-distances / 8)[..., None]
    for month in months:
        days = pd.date_range(month.start_time, periods=month.days_in_month)
        factors = np.exp(0.5 * simulate(len(days), (2, 2, 2), seed=stream).factors)
        factors[days.day_of_week > 4, :, :, 0] *= 0.3
        yield days, stream.poisson(0.6 * multi_mode_product(factors, [*ends, peaks]) * nearness)

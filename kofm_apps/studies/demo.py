"""Seeded, simulated files in the publishers' formats, so that every study runs without a network."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.origins import SIMULATED_MARK, SIMULATED_PREFIX
from data_loaders.zones import choose_zones
from kofm_apps.simulation.generator import simulate
from kofm_apps.tensor import multi_mode_product

SEED = 1
_MONTHS = pd.period_range("2009-01", "2021-12", freq="M")


def write_french_files(folder: Path) -> dict[str, Any]:
    """Write a 10 × 10 sort and its factors. The value-weighted loading is a Kronecker product; the other is not."""
    stream = np.random.default_rng(SEED)
    factors = stream.normal([0.9, 0.1, 0.1, 0.08], [4.2, 2.4, 2.6, 0.02], (len(_MONTHS), 4))
    market = factors[:, 0] + factors[:, 3]
    betas = np.outer(np.linspace(1.2, 0.9, 10), np.linspace(0.9, 1.1, 10))
    labels = [f"ME{i} BM{j}" for i in range(1, 11) for j in range(1, 11)]
    labels[0], labels[9], labels[90], labels[99] = "SMALL LoBM", "SMALL HiBM", "BIG LoBM", "BIG HiBM"
    tables = []
    for weighting, broken in (("Value", None), ("Equal", (1, 2))):
        own = simulate(len(_MONTHS), (10, 10), 1 if broken is None else 2, broken_modes=broken, seed=SEED).y
        returns = np.multiply.outer(market, betas) + 1.5 * (own - own.mean(axis=0))
        tables.append(f"  Average {weighting} Weighted Returns -- Monthly\r\n{_table(labels, returns)}")
    return {
        "portfolios": _zipped(folder, "Simulated_100_Portfolios_10x10", tables),
        "market": _zipped(folder, "Simulated_Factors", [_table(["Mkt-RF", "SMB", "HML", "RF"], factors)]),
    }


def _table(labels: list[str], values: np.ndarray) -> str:
    rows = (
        f"{month.strftime('%Y%m')}," + ",".join(f"{x:9.4f}" for x in row.flat)
        for month, row in zip(_MONTHS, values, strict=True)
    )
    return "\r\n".join(["," + ",".join(labels), *rows, ""])


def _zipped(folder: Path, name: str, tables: list[str]) -> Path:
    path = folder / f"{name}_CSV.zip"
    preamble = f"{SIMULATED_MARK} with seed {SEED}. These are not real returns.\r\n"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{name}.csv"), "\r\n".join([preamble, *tables]))
    return path


def write_trip_files(folder: Path) -> dict[str, Any]:
    """Write a year of trips between ten zones. Short trips are more common, which no Kronecker product expresses."""
    stream, zones, hours = np.random.default_rng(SEED), np.array(choose_zones("Manhattan", None)[:10]), np.arange(24)
    ends = stream.gamma(2.0, 0.5, (2, len(zones), 2))
    peaks = 0.2 + np.exp(-(((hours[:, None] - np.array([8, 19])) / 3) ** 2))
    nearness = np.exp(-abs(np.subtract.outer(*[np.arange(len(zones))] * 2)) / 8)[..., None]
    folder = folder / "trips"
    folder.mkdir(exist_ok=True)
    for month in pd.period_range("2019-01", "2019-12", freq="M"):
        days = pd.date_range(month.start_time, periods=month.days_in_month)
        factors = np.exp(0.5 * simulate(len(days), (2, 2, 2), seed=stream).factors)
        factors[days.weekday > 4, :, :, 0] *= 0.3
        counts = stream.poisson(0.6 * multi_mode_product(factors, [*ends, peaks]) * nearness)
        day, pickup, dropoff, hour = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)
        times = days.values[day] + (hour * 60 + stream.integers(60, size=len(day))).astype("m8[m]")
        trips = pd.DataFrame(
            {"tpep_pickup_datetime": times, "PULocationID": zones[pickup], "DOLocationID": zones[dropoff]}
        )
        trips.loc[::50, "DOLocationID"] = 264
        trips.loc[1, "tpep_pickup_datetime"] = pd.Timestamp("2008-12-31 23:59")
        trips.to_parquet(folder / f"{SIMULATED_PREFIX}yellow_tripdata_{month}.parquet")
    lookup = pd.DataFrame({"LocationID": zones, "Zone": [f"Simulated zone {letter}" for letter in "ABCDEFGHIJ"]})
    lookup.to_csv(folder / f"{SIMULATED_PREFIX}taxi_zone_lookup.csv", index=False, lineterminator="\n")
    return {"source": folder, "zones": zones.tolist()}


def write_long_table(folder: Path) -> dict[str, Any]:
    """Write ten years of sales by region, product and channel. Product and channel share a free loading."""
    y = simulate(120, (8, 6, 7), (1, 2, 2), broken_modes=(2, 3), seed=SEED).y
    labels = {"month": pd.period_range("2012-01", periods=len(y), freq="M")} | {
        mode: [f"{mode.capitalize()} {i + 1}" for i in range(length)]
        for mode, length in zip(("region", "product", "channel"), y.shape[1:], strict=True)
    }
    index, path = pd.MultiIndex.from_product(labels.values(), names=labels), folder / f"{SIMULATED_PREFIX}sales.csv"
    pd.Series(y.ravel().round(4), index, name="sales_growth").to_csv(path, lineterminator="\n")
    return {"path": path, "replications": 50}


DEMOS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "fama_french": write_french_files,
    "nyc_taxi": write_trip_files,
    "own_data": write_long_table,
    "monte_carlo": lambda _: {"tables": "small"},
}
"""For each study notebook, a function that writes its files into a folder and returns its parameters."""

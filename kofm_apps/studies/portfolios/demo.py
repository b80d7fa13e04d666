"""Seeded, simulated returns in French's format, so that the study runs without a network."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._base.atomic import write_whole
from data_loaders._base.origins import SIMULATED_MARK
from kofm_apps.simulation.generator import simulate
from kofm_apps.studies.shared.definition import DEMO_SEED as SEED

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
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(f"{name}.csv"), "\r\n".join([preamble, *tables]))
    write_whole(path, packed.getvalue())
    return path

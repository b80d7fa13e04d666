"""A seeded, simulated long table."""

from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders._base.origins import SIMULATED_PREFIX
from kofm_apps.simulation.generator import simulate
from kofm_apps.studies.shared.definition import DEMO_SEED as SEED


def write_long_table(folder: Path) -> dict[str, Any]:
    """Write ten years of sales by region, product and channel. Product and channel share a free loading."""
    y = simulate(120, (8, 6, 7), (1, 2, 2), broken_modes=(2, 3), seed=SEED).y
    labels = {"month": pd.period_range("2012-01", periods=len(y), freq="M")} | {
        mode: [f"{mode.capitalize()} {i + 1}" for i in range(length)]
        for mode, length in zip(("region", "product", "channel"), y.shape[1:], strict=True)
    }
    index = pd.MultiIndex.from_product(labels.values(), names=labels)
    path = folder / f"{SIMULATED_PREFIX}sales.csv"
    pd.Series(y.ravel().round(4), index, name="sales_growth").to_csv(path, lineterminator="\n")
    return {"path": path, "replications": 50}

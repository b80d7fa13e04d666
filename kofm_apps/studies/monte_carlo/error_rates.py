"""The error rates of the paper's rule and the shift test, from the records of their runs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from kofm_apps._words import percent
from kofm_apps.exhibits.tables import Table
from kofm_apps.simulation.cases import LEVELS, Case
from kofm_apps.simulation.experiments import Experiment

Records = Mapping[tuple[str, str], pd.DataFrame]

CONTRAST = "For contrast"
LEFT_OUT = "A factor left out"
FAMILIES = (
    "The paper's design",
    "Other noise",
    "Orders 3 and 4",
    "Imputed values",
    "Uneven or singular cores",
    "Odd tables",
    "Look-alikes",
    LEFT_OUT,
    CONTRAST,
)
RATES = {
    f"{test} {level}": f"{name}, {percent(level)}"
    for level in LEVELS[::-1]
    for test, name in (("rule", "Rule"), ("shift", "Shift"))
}
_OTHERS = {"cannot_tell": "Cannot tell", "warned": "Warns", "wrong_cell": "Wrong cell", "cells_found": "Cells found"}
_CHOSEN = {
    "outright": "Outright",
    "partial": "In part",
    "cannot_tell": "Cannot tell",
    "free_wins": "Free model wins",
    "rule 0.05": "Paper's rule",
}


def family(case: Case) -> str:
    """Name the group of designs that a case belongs to."""
    if case.clearance is not None or not case.told:
        return CONTRAST
    if case.design.look_alike is not None:
        return "Look-alikes"
    if case.design.change is not None:
        return "Odd tables"
    if case.design.factors not in (None, "slow", "market"):
        return "Uneven or singular cores"
    if case.design.pattern == "common shock" and case.procedure != "chosen":
        return LEFT_OUT
    if case.missing:
        return "Imputed values"
    if len(case.design.shape) > 2:
        return "Orders 3 and 4"
    return "The paper's design" if case.design.pattern is None else "Other noise"


def rejections(cases: Experiment, records: Records) -> pd.DataFrame:
    """Return the shares of runs with each outcome, a row for each case: the true nulls first, family by family."""
    rows = []
    for (setting, truth), runs in records.items():
        case = cases[setting, truth]
        row = {
            "setting": setting,
            "truth": truth,
            "family": family(case),
            "departure": 0.0 if truth == "H0" else case.departure,
        }
        rows.append(row | _shares(case, runs))
    frame = pd.DataFrame(rows).astype({"departure": float})
    order = np.lexsort([frame["family"].map(FAMILIES.index), frame["truth"] != "H0"])
    return frame.iloc[order].reset_index(drop=True)


def true_nulls(rates: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows in which the null holds and the shift test is used as it should be."""
    return rates[(rates["truth"] == "H0") & (rates["family"] != CONTRAST)]


def whole_table(rates: pd.DataFrame) -> Table:
    """Lay out every row, with the columns that any row has."""
    headings = {column: heading for column, heading in (RATES | _OTHERS).items() if column in rates}
    frame = rates[["truth", "setting", *headings]].replace({"truth": {"H0": "Null"}})
    frame = frame.rename(columns={"setting": "Design", "truth": "Truth"} | headings)
    return Table(frame, dict.fromkeys(headings.values(), ".1%"))


def family_table(rates: pd.DataFrame) -> Table:
    """Lay out the highest rate of false rejections in each family of designs."""
    groups = true_nulls(rates).groupby("family", sort=False)
    frame = groups[list(RATES)].max().rename(columns=RATES)
    frame.insert(0, "Designs", groups.size())
    return Table(frame.rename_axis("Family").reset_index(), dict.fromkeys(RATES.values(), ".1%"))


def chosen_table(rates: pd.DataFrame) -> Table:
    """Lay out every outcome with no ranks given."""
    frame = rates[["truth", "setting", *_CHOSEN]].replace({"truth": {"H0": "Null"}})
    frame = frame.rename(columns={"setting": "Design", "truth": "Truth"} | _CHOSEN)
    return Table(frame, dict.fromkeys(_CHOSEN.values(), ".1%"))


def chosen_families(rates: pd.DataFrame) -> Table:
    """Lay out the highest rates of false rejections with no ranks given, in each family of designs."""
    groups = true_nulls(rates).groupby("family", sort=False)
    frame = groups[["outright", "partial", "rule 0.05"]].max().rename(columns=_CHOSEN)
    frame.insert(0, "Designs", groups.size())
    return Table(frame.rename_axis("Family").reset_index(), dict.fromkeys(_CHOSEN.values(), ".1%"))


def standard_error(share: float, runs: int) -> float:
    """Return the Monte Carlo standard error of a share of runs."""
    return float(np.sqrt(share * (1 - share) / runs))


def _shares(case: Case, runs: pd.DataFrame) -> dict[str, float]:
    shares = {f"rule {level}": float((runs[f"p_hat {level}"] == 0).mean()) for level in LEVELS}
    if "p_value" in runs:
        shares |= {f"shift {level}": float((runs["p_value"] <= level).mean()) for level in LEVELS}
    shares["se"] = max(standard_error(share, len(runs)) for share in shares.values())
    if "p_value" not in runs:
        return shares
    if case.procedure == "chosen":
        shares |= {name: float(runs[name].mean()) for name in ("partial", "cannot_tell", "free_wins")}
        return shares | {"outright": shares[f"shift {max(LEVELS)}"] - shares["partial"]}
    shares["warned"] = float(runs["warned"].mean())
    shares["rejected_unwarned"] = float(((runs["p_value"] <= max(LEVELS)) & (runs["warned"] == 0)).mean())
    shares["cannot_tell"] = float(runs["cannot_tell"].mean())
    if case.locates:
        shares["wrong_cell"] = float((runs["sound_cells_flagged"] > 0).mean())
    if case.planted:
        shares["cells_found"] = float(runs["planted_cells_flagged"].mean() / case.planted)
    return shares

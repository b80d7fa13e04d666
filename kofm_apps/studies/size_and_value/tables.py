"""The second lesson's portfolios as a table, and its results as tables."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from data_loaders._base.remedies import setting
from kofm_apps.errors import ParameterError
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._sections import costs
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models.capm import CapmResult
from kofm_apps.simulation.look_alike import FalseRejections

LEVEL = 0.05
FEWEST_MONTHS = 60
_GROUPS = {"size": ["small", "mid", "big"], "book_to_market": ["growth", "neutral", "value"]}


def as_columns(portfolios: xr.DataArray) -> pd.DataFrame:
    """Give each portfolio of a 3 × 3 sort a column with a name, such as ``("small", "value")``."""
    if dict(portfolios.sizes) != {"time": len(portfolios)} | dict.fromkeys(_GROUPS, 3):
        raise ParameterError(
            "This lesson is written for three groups of size by three of book-to-market. The notebook fama_french "
            "takes any sort."
        )
    if len(portfolios) < FEWEST_MONTHS:
        raise ParameterError(
            f"This lesson needs at least {FEWEST_MONTHS} months, and start and end leave {len(portfolios)}. "
            f"Widen them, as with {setting(start='1990-01')} and {setting(end='2017-03')}."
        )
    return portfolios.assign_coords(_GROUPS).stack(portfolio=list(_GROUPS)).to_pandas()


def as_grid(values: pd.Series) -> pd.DataFrame:
    """Lay out one value for each portfolio, with size down and book-to-market across."""
    return values.unstack().reindex(index=values.index.unique(0), columns=values.index.unique(1))


def alpha_table(capm: CapmResult) -> Table:
    """Tabulate each portfolio's regression, with the alpha in bold where zero is rejected."""
    frame = capm.to_frame()
    columns = {"alpha": "Alpha", "alpha_se": "Standard error", "alpha_t": "t", "beta": "Beta", "r_squared": "R2"}
    shown = frame[list(columns)].rename(columns=columns).reset_index(drop=True)
    shown.insert(0, "Portfolio", [" ".join(cell).capitalize() for cell in frame.index])
    bold = pd.DataFrame({"Alpha": frame["alpha_p"].to_numpy() <= LEVEL})
    return Table(shown, dict.fromkeys(columns.values(), "z.2f"), bold)


def verdict_table(
    rules: Mapping[int, KroneckerResult], shifts: Mapping[int, ShiftResult], errors: Mapping[int, FalseRejections]
) -> Table:
    """Tabulate both tests for each rank, beside how often each rejects a look-alike that has the structure."""
    rows = []
    for rank, rule in rules.items():
        shift = shifts[rank]
        outcomes = {
            "rule": ("The paper's rule", "rejected" if rule.rejects(LEVEL) else "not rejected"),
            "shift": ("The shift test", shift.outcome(LEVEL)),
        }
        for key, (name, outcome) in outcomes.items():
            rows.append([f"{rank} × {rank}", name, outcome, errors[rank].rate(key, LEVEL)])
    frame = pd.DataFrame(rows, columns=["Factors", "Test", "Outcome", "False rejections"])
    return Table(frame, {"False rejections": ".0%"}, frame[["Outcome"]] == "rejected")


def cost_table(comparison: ModelComparison, use: str) -> tuple[Table, str]:
    """Tabulate each model's "fit" or "portfolio" in later months. Also return the caption."""
    return costs.cost_table(comparison, use), costs.cost_caption(use, "months")

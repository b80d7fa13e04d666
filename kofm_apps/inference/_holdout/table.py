"""One window length's blocks, pooled into a row for each model."""

from collections.abc import Sequence
from math import erfc, sqrt
from statistics import median_high
from typing import NamedTuple

import numpy as np
import pandas as pd

from kofm_apps.errors import KofmError
from kofm_apps.inference._holdout.block import Scores
from kofm_apps.inference._holdout.sharpe import MOMENTS, ratios

EQUAL_WEIGHTS = "equal_weights"
FEWEST_TESTED = 8
"""With fewer held-out periods than this, no standard error is given."""


class Pooled(NamedTuple):
    """The table, each held-out period's squared errors and portfolio returns, and what each block fitted."""

    table: pd.DataFrame
    errors: pd.DataFrame
    returns: pd.DataFrame | None
    tangency: pd.DataFrame | None
    blocks: pd.DataFrame
    lags: int


def pooled(
    scores: Sequence[Scores], models: Sequence[str], periods: pd.Index, equal: np.ndarray | None, lags: int
) -> Pooled:
    """Pool the blocks, whose periods are `periods`. `equal` holds the equally weighted portfolio's returns."""
    names = pd.Index(models, name="model")
    free = names.get_loc("free")
    errors = np.vstack([block.errors for block in scores])
    typical = np.concatenate([block.squares for block in scores]).mean()
    if not 0 < typical < np.inf:
        raise KofmError("The held-out periods' sum of squares is zero or overflows. Check the data and their units.")
    difference, error, t, p = _against(errors / typical, free, lags)
    columns = {
        "parameters": [median_high(counts) for counts in zip(*(block.parameters for block in scores), strict=True)],
        "explained": 1 - errors.mean(axis=0) / typical,
        "difference": difference * typical,
        "difference_se": error * typical,
        "t_statistic": t,
        "p_value": p,
    }

    portfolios = None
    if equal is not None:
        returns = np.column_stack([np.vstack([block.returns for block in scores if block.returns is not None]), equal])
        squares = np.square(returns - returns.mean(axis=0))
        deviations = np.sqrt(squares.sum(axis=0) / (len(squares) - 1))
        columns["portfolio_sd"] = deviations[:-1]
        columns["portfolio_p_value"] = _against(squares[:, :-1] / (squares.mean() or 1.0), free, lags)[3]
        columns["equal_weight_sd"] = np.full(len(names), deviations[-1])
        portfolios = pd.DataFrame(returns, periods, pd.Index([*models, EQUAL_WEIGHTS], name="model"))

    tangency = None
    if scores[0].tangency is not None:
        tangency = pd.DataFrame(
            np.vstack([each.tangency for each in scores if each.tangency is not None]), periods, names
        )
        columns |= _sharpe_columns(tangency.to_numpy(), free, lags)

    firsts = np.cumsum([0, *(len(block.squares) for block in scores[:-1])])
    fits = {
        "merged_rank": [block.ranks.merged for block in scores],
        "other_ranks": [block.ranks.others for block in scores],
        "rank_method": [block.ranks.method for block in scores],
        "not_converged": [tuple(names[~np.array(block.converged)]) for block in scores],
    }
    table = pd.DataFrame(columns, names)
    blocks = pd.DataFrame(fits, periods[firsts])
    return Pooled(table, pd.DataFrame(errors, periods, names), portfolios, tangency, blocks, lags)


def _sharpe_columns(returns: np.ndarray, free: int, lags: int) -> dict[str, np.ndarray]:
    """Return the ratios, their standard errors, and Ledoit and Wolf's (2008) HAC test against the free model's."""
    sharpe, influence = ratios(returns)
    periods = len(returns)
    terms = sharpe + influence * sqrt(periods / max(periods - MOMENTS, 1))
    against_zero = _against(np.column_stack([np.zeros(periods), terms]), 0, lags)
    return {"sharpe": sharpe, "sharpe_se": against_zero[1, 1:], "sharpe_p_value": _against(terms, free, lags)[3]}


def _against(losses: np.ndarray, baseline: int, lags: int) -> np.ndarray:
    """Return, as rows, each column's mean excess over the baseline, its Newey-West standard error, t and p."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    periods, count = losses.shape
    differences = losses - losses[:, [baseline]]
    means = differences.mean(axis=0)
    found = np.full((4, count), np.nan)
    found[0] = means
    if periods < FEWEST_TESTED:
        return found
    errors = np.sqrt(np.maximum(S_hac_simple(differences - means, nlags=lags).diagonal(), 0.0)) / periods
    for j in range(count):
        if j == baseline:
            continue
        if np.abs(differences[:, j]).max() < 1e-12:  # the same fit, but for rounding
            found[:, j] = 0.0, 0.0, 0.0, 1.0
        elif errors[j] > 0:
            t = means[j] / errors[j]
            found[1:, j] = errors[j], t, erfc(abs(t) / sqrt(2))
    return found

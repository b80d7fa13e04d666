"""Excess returns, each model's tangency portfolio, and the test of its Sharpe ratio."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders._base.finance import RISK_FREE, factor_name
from data_loaders._base.remedies import setting
from kofm_apps._typing import SeriesLike
from kofm_apps.errors import KofmError, RegressorWarning
from kofm_apps.models._regression.alignment import aligned
from kofm_apps.series import Series

MOMENTS = 4
"""Two ratios rest on two means and two mean squares."""


def is_excess(y: SeriesLike) -> bool:
    """Tell whether a loader has marked a series as excess returns."""
    return getattr(y, "attrs", {}).get("returns") == "excess"


def only_rate(risk_free: SeriesLike | None) -> SeriesLike | None:
    """Take the risk-free rate out of a table of factors. Anything else comes back as it is."""
    if not isinstance(risk_free, pd.DataFrame):
        return risk_free
    names = [name for name in risk_free if factor_name(str(name)) == RISK_FREE]
    others = [name for name in risk_free.select_dtypes("number") if name not in names]
    return risk_free.drop(columns=others) if names else risk_free


def less_rate(series: Series, risk_free: SeriesLike, cautions: list[Warning]) -> Series:
    """Subtract a number, or a series of the same periods."""
    if np.ndim(risk_free) == 0:
        risk_free = np.full(len(series.values), risk_free)
    table = aligned(risk_free, series, "risk-free rate", cautions)
    if table.shape[1] != 1:
        raise KofmError("risk_free must be one number, one series, or a table of factors with one column RF.")
    rate = table.to_numpy()[:, 0]
    deviation = float(np.median(series.values.std(axis=0)))
    if rate.mean() > deviation / 2:
        text = (
            f"The risk-free rate averages {rate.mean():.2g}, which is large beside the returns' deviation of "
            f"{deviation:.2g}. If it is a yearly rate, or in other units, give it for one period in the returns' units."
        )
        cautions.append(RegressorWarning(text))
    return replace(series, values=series.values - rate.reshape(-1, *[1] * series.order))


def periods_a_year(dates: pd.DatetimeIndex | None) -> int | None:
    """Return 12 for months, 4 for quarters and so on; ``None`` for shorter periods, or without dates."""
    if dates is None:
        return None
    months = np.diff(dates.year * 12 + dates.month).min()
    return 12 // int(months) if months in (1, 3, 6, 12) else None


def tangency_returns(past: np.ndarray, later: np.ndarray, span: str) -> np.ndarray:
    """Hold over the `later` periods the mix of factors that had the best Sharpe ratio, at unit variance."""
    unit = np.abs(past).max() or 1.0
    past = past.reshape(len(past), -1) / unit
    if len(past) < past.shape[1] + 2:
        raise KofmError(
            f"The window from {span} is too short for a Sharpe ratio of {past.shape[1]} factors. "
            f"Use {setting(window=past.shape[1] + 2)} or more, or lower ranks."
        )
    mean = past.mean(axis=0)
    weights = np.linalg.pinv(np.atleast_2d(np.cov(past, rowvar=False)), hermitian=True) @ mean
    return later.reshape(len(later), -1) / unit @ weights / (np.sqrt(mean @ weights) or 1.0)


def ratios(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's Sharpe ratio, and each period's influence on it, whose mean is the ratio's error."""
    mean = returns.mean(axis=0)
    deviation = returns.std(axis=0)
    z = (returns - mean) / deviation
    return mean / returns.std(axis=0, ddof=1), z - mean / deviation * (z**2 - 1) / 2

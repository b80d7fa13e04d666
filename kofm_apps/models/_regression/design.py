"""The two sides of the regressions: returns and factors for the same periods, in the same units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.finance import MARKET, RISK_FREE, factor_name
from data_loaders._base.kinds import names_return
from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, RegressorWarning
from kofm_apps.models._regression.alignment import aligned
from kofm_apps.models._regression.sides import Sides, sides_of, slip_with_the_rate
from kofm_apps.models._regression.tables import figures_only, index_dates
from kofm_apps.series import Series, as_series, is_labelled

_APART = 25
"""The ratio of deviations from which two sides differ in units. A volatile stock has about 5 times the market's."""


@dataclass(frozen=True, eq=False)
class Regression:
    """The returns with a column for each cell, and the factors. `excess` is whether both are excess returns.

    `sides` says what they were as they came, and `regressed` what was done with them.
    """

    series: Series
    y: np.ndarray
    factors: pd.DataFrame
    excess: bool
    cautions: list[Warning]
    sides: Sides
    regressed: str

    @property
    def design(self) -> np.ndarray:
        """A column of ones, and the factors."""
        return np.column_stack([np.ones(len(self.factors)), self.factors.to_numpy()])


def set_up(returns: SeriesLike, market: SeriesLike, risk_free: SeriesLike | None) -> Regression:
    """Align and check the arguments of `capm_residuals`, and subtract the risk-free rate from each side that has it."""
    cautions: list[Warning] = []
    series = as_series(_labelled(returns, cautions), min_order=1)
    y = series.values.reshape(len(series.values), -1).astype(float)
    factors, rate = factors_and_rate(market, series, "market", cautions)
    if risk_free is not None:
        rate = _given_rate(risk_free, series, cautions)
    _check_design(factors)
    _check_regions(returns, market, cautions)
    _check_units(y, factors, rate, cautions)

    sides = sides_of(returns, market, list(factors), rate, cautions)
    if rate is not None:
        if sides.returns != "excess":
            y -= rate[:, None]
        factors = factors.assign(**{name: factors[name] - rate for name in sides.with_rate})
        is_frenchs = _attribute(returns, "vintage") not in (None, "unknown")  # then such alphas are real
        if not (cautions or sides.no_dividends or is_frenchs or _attribute(returns, "origin") == "package"):
            cautions += slip_with_the_rate(y, factors, rate)
    excess = rate is not None or sides.are_excess
    if excess and sides.no_dividends == "the returns":
        text = "The returns leave out dividends, so the intercepts are no alphas, and are not tested."
        cautions.append(RegressorWarning(f"{text} For alphas, use returns with dividends."))
    return Regression(series, y, factors, excess, cautions, sides, sides.sentence(rate))


def factors_and_rate(
    market: SeriesLike, series: Series, what: str, cautions: list[Warning]
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Return the named factors for each period, without a constant, and the risk-free rate if it is among them."""
    table = aligned(market, series, what, cautions)
    is_rate = np.array([factor_name(name) == RISK_FREE for name in table.columns])
    is_constant = (table == 1).all().to_numpy()
    factors = table.loc[:, ~(is_rate | is_constant)]
    if factors.shape[1] == 0:
        held = "the risk-free rate" if is_rate.any() else "a constant"
        raise KofmError(f"The {what} holds only {held}. Give one or more factors, such as Mkt-RF.")
    unnamed = "market" if factors.shape[1] == 1 else "factor {}"
    factors.columns = [name or unnamed.format(j) for j, name in enumerate(factors.columns, 1)]
    if factors.columns.has_duplicates:
        raise KofmError(f"The {what} has {factors.columns[factors.columns.duplicated()][0]} twice. Drop or rename one.")
    rates = table.to_numpy()[:, is_rate]
    if (rates != rates[:, :1]).any():
        raise KofmError(
            f"The {what} has the risk-free rates {listing(table.columns[is_rate])}, which differ. Keep one."
        )
    return factors, rates[:, 0] if is_rate.any() else None


def _attribute(values: SeriesLike, name: str) -> object:
    return getattr(values, "attrs", {}).get(name)


def _labelled(returns: SeriesLike, cautions: list[Warning]) -> SeriesLike:
    """Label a plain frame, so that the results keep its dates and the names of its assets."""
    if not isinstance(returns, pd.DataFrame):
        return returns
    if is_labelled(returns):
        is_long = returns.shape[1] == 1 and returns.columns.nlevels == 1
        return returns.iloc[:, 0] if is_long else returns
    frame, left_out = figures_only(returns, "returns")
    dates = index_dates(frame.index)
    if dates is not None and dates.has_duplicates:
        raise KofmError(
            f"The returns have several rows for {dates[dates.duplicated()][0]:%Y-%m-%d}. Pass a long table through "
            "load_portfolios, or index it by its date and its sorts with set_index; otherwise remove the repeats."
        )
    if left_out:
        text = f"Left out of the returns, as row numbers or text: {listing(left_out)}. Drop such columns first."
        cautions.append(RegressorWarning(text))
    return xr.DataArray(frame.rename_axis(index="time", columns=frame.columns.name or "asset"))


def _given_rate(risk_free: SeriesLike, series: Series, cautions: list[Warning]) -> np.ndarray:
    if np.ndim(risk_free) == 0:
        risk_free = np.full(len(series.values), risk_free)
    table = aligned(risk_free, series, "risk-free rate", cautions)
    if table.shape[1] != 1:
        raise KofmError("risk_free must be one number or one series, not a table.")
    return table.to_numpy()[:, 0]


def _check_design(factors: pd.DataFrame) -> None:
    periods, count = factors.shape
    if periods < count + 2:
        raise KofmError(f"A regression needs one or more factors and two periods more; got {count} and {periods}.")
    values = factors.to_numpy()
    constant = np.ptp(values, axis=0) == 0
    if constant.any():
        raise KofmError(f"{factors.columns[constant][0]} is constant over the window, so it has no beta.")
    if np.linalg.matrix_rank((values - values.mean(axis=0)) / values.std(axis=0)) < count:
        raise KofmError(f"The factors {listing(factors.columns)} are collinear. Leave out a redundant one.")


def _check_regions(returns: SeriesLike, market: SeriesLike, cautions: list[Warning]) -> None:
    own = _attribute(returns, "region")
    other = _attribute(market, "region")
    if own and other and own != other and ("US" in (own, other) or "outside the US" not in (own, other)):
        text = f"The region of the returns is {own}, and that of the market is {other}. Unless that is meant,"
        cautions.append(RegressorWarning(f"{text} use the returns' own, as in load_factors('Europe_3_Factors')."))


def _check_units(y: np.ndarray, factors: pd.DataFrame, rate: np.ndarray | None, cautions: list[Warning]) -> None:
    """Compare the two sides by their deviations. Without a risk-free rate, other units change only the betas."""
    deviations = factors.std(ddof=0)
    name = next((name for name in factors if factor_name(name) == MARKET or names_return(name)), deviations.idxmax())
    theirs = deviations[name]
    ours = float(np.median(y.std(axis=0)))
    market = factors[name].to_numpy()
    if len(market) >= 12 and market.min() > 0 and np.mean(np.diff(market) ** 2) < 0.5 * theirs**2:
        text = f"{name} is always positive and drifts, as index levels do and returns do not."
        cautions.append(RegressorWarning(f"{text} If it holds levels, turn them into returns with load_market."))
        return
    if ours > 0 and not 1 / _APART < ours / theirs < _APART:
        small, large = ("the returns", "the factors") if ours < theirs else ("the factors", "the returns")
        text = (
            f"The two sides seem to differ in units: the returns have a deviation of {ours:.2g} and {name} one of "
            f"{theirs:.2g}. If {small} are fractions and {large} percent, multiply {small} by 100."
        )
        is_market = factor_name(name) == MARKET or names_return(name) or name == "market"
        if rate is not None and rate.any() and is_market:
            raise KofmError(f"{text} If they are right, subtract the rate yourself and pass risk_free=0.")
        cautions.append(RegressorWarning(text))
    elif rate is not None and rate.mean() > max(ours, theirs) / 2:
        text = (
            f"The risk-free rate averages {rate.mean():.2g}, which is large beside the returns' deviation of "
            f"{ours:.2g}. If it is a yearly rate, or in other units, give it for one period in those of the returns."
        )
        cautions.append(RegressorWarning(text))

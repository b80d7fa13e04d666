"""Regressions of every cell's returns on the market, or on several factors, through statsmodels."""

import re
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.sandwich_covariance import S_hac_simple

from kofm_apps._typing import Array, SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError
from kofm_apps.models._regression.design import Regression, factors_and_rate, set_up
from kofm_apps.models._regression.grs import GrsTest, grs_test
from kofm_apps.results import Result
from kofm_apps.series import Series, is_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 0.005
"""A share of a return's deviation: two decimals of a percent leave 0.001 of it in a month, and 0.004 in a day."""
_CELLS_AT_ONCE = 16
"""statsmodels also sums the products across cells, which are not needed, so it gets a few at a time."""


@dataclass(frozen=True, eq=False, repr=False)
class CapmResult(Result):
    """One time-series regression per cell. Arrays are read-only, and labelled if the returns were.

    Attributes
    ----------
    residuals : array
        Shaped like the returns.
    alphas, alpha_se, r_squared : array
        Shaped like one period. Standard errors are Newey and West's.
    betas, beta_se : array
        Shaped like one period; if the market was a table, with a last axis for its factors.
    factor_names : tuple of str
    excess : bool
        Whether both sides are excess returns. Only then are the alphas Jensen's.
    hac_lags : int
    cells : Index
        The cells' labels, in the order of `to_frame`.
    alpha_t, alpha_p : array
        Each alpha over its standard error, and the two-sided p-value from the normal distribution. They are NaN for
        an alpha that is only rounding error, and for returns without dividends.
    grs : GrsTest
        The test that all alphas are zero: ``statistic``, ``p_value`` and ``degrees``, or else a ``reason``.
    notes : tuple of str
        The warnings that the inputs earned, and the alphas that are not tested.
    regressed : str
        A line that says what was regressed on what.
    has_alphas : bool
        Whether the intercepts are alphas: both sides are excess returns, with dividends.
    """

    residuals: Array
    alphas: Array
    alpha_se: Array
    betas: Array
    beta_se: Array
    r_squared: Array
    factor_names: tuple[str, ...]
    excess: bool
    hac_lags: int
    cells: pd.Index
    alpha_t: Array = np.nan
    alpha_p: Array = np.nan
    grs: GrsTest = field(default=GrsTest(reason="it was not computed."))
    notes: tuple[str, ...] = ()
    regressed: str = ""
    has_alphas: bool = True

    _SECTION = "kofm_apps.models._regression.section:RegressionSection"

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, their standard errors, R² and the tests of alpha, with a row for each cell."""
        columns = {"alpha": np.ravel(self.alphas), "alpha_se": np.ravel(self.alpha_se)}
        betas, errors = (np.asarray(x).reshape(len(self.cells), -1) for x in (self.betas, self.beta_se))
        for j, name in enumerate(self.factor_names):
            label = "beta" if len(self.factor_names) == 1 else f"beta_{name}"
            columns |= {label: betas[:, j], f"{label}_se": errors[:, j]}
        for name in ("r_squared", "alpha_t", "alpha_p"):
            columns[name] = np.broadcast_to(np.ravel(getattr(self, name)), len(self.cells))
        return pd.DataFrame(columns, index=self.cells, copy=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the coefficients on the grid as plain data."""
        grids = ("alphas", "alpha_se", "betas", "beta_se", "r_squared", "alpha_t", "alpha_p")
        settings = {"factors": list(self.factor_names), "excess": self.excess, "hac_lags": self.hac_lags}
        settings |= {"regressed": self.regressed, "has_alphas": self.has_alphas}
        figures = {name: np.asarray(getattr(self, name)).tolist() for name in grids}
        return settings | figures | {"grs": self.grs.to_dict()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the first factor's betas as a heat map, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import heat_map

        return heat_map(self.to_frame().iloc[:, 2], ax, label=f"Beta on {self.factor_names[0]}", center=1.0)

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame()
        return frame if self.has_alphas else frame.rename(columns=lambda name: re.sub("^alpha", "intercept", name))

    def _sentences(self) -> list[str]:
        return [
            f"Regressions of {'excess ' if self.excess else ''}returns on {listing(self.factor_names)}",
            *filter(None, [self.regressed]),
            f"{len(self.cells)} cells over {len(self.residuals)} periods; "
            f"median R2 {np.nanmedian(self.r_squared):.3f}.",
            f"Standard errors are Newey and West's, with {self.hac_lags} lags.",
            self.grs.sentence(),
            *self.notes,
        ]


def capm_residuals(
    returns: SeriesLike, market: SeriesLike, *, risk_free: SeriesLike | None = None, hac_lags: int | None = None
) -> CapmResult:
    """Take the market, or several factors, out of every cell's returns by least squares with an intercept.

    Parameters
    ----------
    returns : array_like, DataFrame, Series or DataArray, shape (T, ...)
        Each level of a MultiIndex becomes an axis, so the residuals can go straight into the tests.
    market : array_like, Series or DataFrame
        One return series, or a table with a column for each factor, in the units and at the frequency of `returns`.
        If both have dates or other labels they are matched on those, and the market may cover more. Otherwise they
        are matched by position. A column named ``RF``, ``risk_free`` or ``R_F`` is the risk-free rate. Columns of
        dates, row numbers or ones are no factors.
    risk_free : float, array_like or Series, optional
        Subtracted from exactly those series that still have it. The loaders record which do, in ``attrs["returns"]``,
        and names such as ``Mkt-RF``, ``ret_excess`` and ``vwretd`` tell too. Otherwise the returns and a single
        market series are taken to have it, and a table's columns not. Pass 0 if neither side does. The paper uses none.
    hac_lags : int, optional
        Lags of the Newey-West standard errors. The default is floor(4 (T / 100)^(2/9)).

    Returns
    -------
    CapmResult

    Raises
    ------
    KofmError
        If the market does not cover the returns, has another frequency, is constant or collinear, or is in other
        units while a risk-free rate is subtracted; or if either side holds a missing code.

    Warns
    -----
    RegressorWarning
        If the two sides seem to differ in units, region or order, a column is left out, the returns lack dividends,
        or it is unclear whether a side still has the risk-free rate.

    References
    ----------
    Cen and Lam (2025), Biometrika, doi:10.1093/biomet/asaf072; Section 5.2 of the preprint, arXiv:2501.11208.
    Gibbons, Ross and Shanken (1989), for the joint test of the alphas.
    """
    regression = set_up(returns, market, risk_free)
    _warn(regression.cautions)
    series = regression.series
    periods = len(regression.y)
    lags = default_lags(periods) if hac_lags is None else hac_lags
    if not is_whole(lags) or not 0 <= lags < periods:
        raise KofmError(f"hac_lags must be a whole number from 0 to {periods - 1}; got {hac_lags!r}.")

    coefficients, residuals, weights = _least_squares(regression)
    errors = np.array([_newey_west(row, residuals, int(lags)) for row in weights])
    varies = np.ptp(regression.y, axis=0) > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        r_squared = np.where(varies, 1 - np.mean(residuals**2, axis=0) / regression.y.var(axis=0), np.nan)
        is_rounding = varies & _is_rounding(regression.y, coefficients[0], residuals)
        is_tested = varies & ~is_rounding & (regression.sides.no_dividends != "the returns")
        alpha_t = np.where(is_tested, coefficients[0] / errors[0], np.nan)
    exact = [series.cell_name(cell) for cell in np.argwhere(is_rounding.reshape(series.shape))]
    grid = series.dims[1:]
    names = list(regression.factors.columns)

    def on_grid(values: np.ndarray) -> Array:
        return series.wrap(values.reshape(series.shape), grid)

    def slopes(values: np.ndarray) -> Array:
        if np.ndim(market) == 2:
            return series.wrap(values[1:].T.reshape(*series.shape, -1), [*grid, "factor"], factor=names)
        return on_grid(values[1])

    labels = [series.labels(dim) for dim in grid]
    return CapmResult(
        residuals=series.wrap(residuals.reshape(series.values.shape), series.dims),
        alphas=on_grid(coefficients[0]),
        alpha_se=on_grid(errors[0]),
        betas=slopes(coefficients),
        beta_se=slopes(errors),
        r_squared=on_grid(r_squared),
        factor_names=tuple(names),
        excess=regression.excess,
        hac_lags=int(lags),
        cells=pd.MultiIndex.from_product(labels) if len(labels) > 1 else labels[0],
        alpha_t=on_grid(alpha_t),
        alpha_p=on_grid(2 * special.ndtr(-np.abs(alpha_t))),
        grs=_joint_test(regression, coefficients[0], residuals, exact),
        notes=(*series.notes, *map(str, regression.cautions), *regression.sides.notes, *_untested(exact)),
        regressed=regression.regressed,
        has_alphas=regression.excess and not regression.sides.no_dividends,
    )


def residuals_only(returns: SeriesLike, market: SeriesLike) -> Array:
    """Return the residuals of `capm_residuals` from one regression, without the cost of standard errors."""
    regression = set_up(returns, market, None)
    _warn(regression.cautions)
    series = regression.series
    return series.wrap(_least_squares(regression)[1].reshape(series.values.shape), series.dims)


def factor_table(market: SeriesLike, series: Series, what: str = "observed factors") -> pd.DataFrame:
    """Return factors with a row for each period of a series, without dates, a constant or the risk-free rate."""
    cautions: list[Warning] = []
    factors, _ = factors_and_rate(market, series, what, cautions)
    _warn(cautions)
    return factors


def default_lags(periods: int) -> int:
    """Return floor(4 (T / 100)^(2/9)), the usual number of Newey-West lags, but at most T - 1."""
    return min(int(4 * (periods / 100) ** (2 / 9)), periods - 1)


def _warn(cautions: list[Warning]) -> None:
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)


def _least_squares(regression: Regression) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit all cells at once. Return the coefficients, the residuals, and each period's weight in each coefficient."""
    design = regression.design
    model = OLS(regression.y, design, hasconst=True)
    coefficients = model.fit().params.reshape(design.shape[1], -1)
    return coefficients, regression.y - design @ coefficients, model.pinv_wexog


def _newey_west(weights: np.ndarray, residuals: np.ndarray, lags: int) -> np.ndarray:
    """Return one coefficient's standard error in every cell.

    The coefficient's error is the sum of the weighted residuals, so its variance is their long-run sum of squares.
    """
    variances = []
    for first in range(0, residuals.shape[1], _CELLS_AT_ONCE):
        terms = weights[:, None] * residuals[:, first : first + _CELLS_AT_ONCE]
        variances.append(np.diag(S_hac_simple(terms, nlags=lags)))
    return np.sqrt(np.concatenate(variances))


def _is_rounding(y: np.ndarray, alphas: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Mark the cells that are the factors themselves, but for rounding: so is their alpha, and so is its error."""
    return np.maximum(np.abs(alphas), residuals.std(axis=0)) <= _ROUNDING * y.std(axis=0)


def _untested(exact: list[str]) -> list[str]:
    if not exact:
        return []
    cells = listing(exact) if len(exact) <= 3 else f"{exact[0]} and {len(exact) - 1} more"
    return [
        f"The factors give the returns of {cells} exactly, so the alpha there is rounding error, and is not tested."
    ]


def _joint_test(regression: Regression, alphas: np.ndarray, residuals: np.ndarray, exact: list[str]) -> GrsTest:
    if not regression.excess:
        return GrsTest(
            reason="it needs excess returns on both sides. Pass risk_free, or factors with an RF column; or "
            "risk_free=0 if both sides are excess returns already."
        )
    if regression.sides.no_dividends == "the returns":
        return GrsTest(reason="the returns leave out dividends, so the intercepts are not alphas.")
    if regression.sides.no_dividends:
        return GrsTest(
            reason="the market seems to be a price index, without dividends, so the intercepts are not alphas. "
            "Use French's market, or del market.attrs['dividends'] if this one includes them."
        )
    if exact:
        return GrsTest(reason=f"the portfolio {exact[0]} is a combination of the factors. Leave that one out.")
    return grs_test(alphas, residuals, regression.factors.to_numpy())

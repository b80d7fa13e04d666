"""Which sides of the regressions still have the risk-free rate in them, and the line that says what was done."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders._base.finance import MARKET, factor_name
from data_loaders._base.kinds import DIVIDENDS, KIND, SMB, kind_named, may_be_either, names_return
from data_loaders._base.remedies import setting
from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import RegressorWarning

_SLIP_T = 4.0
_SLIP_SHARE = 0.3
"""A mean intercept this many standard errors from zero, and this near the mean rate, points to a slip with the rate."""


@dataclass(frozen=True)
class Sides:
    """The kind of the returns and of each factor: "total", "excess", "price", or None where nothing tells.

    `no_dividends` names what leaves them out: "the returns", "the market", or nothing.
    """

    returns: str | None
    factors: dict[str, str | None]
    no_dividends: str
    notes: tuple[str, ...]

    @property
    def with_rate(self) -> list[str]:
        """The factors from which the risk-free rate has still to be subtracted."""
        return [name for name, kind in self.factors.items() if kind in ("total", "price")]

    @property
    def are_excess(self) -> bool:
        """Whether both sides are known to be excess returns as they come."""
        return self.returns == "excess" and "excess" in self.factors.values() and not self.with_rate

    def sentence(self, rate: np.ndarray | None) -> str:
        """Say what was regressed on what."""
        if rate is not None and not rate.any():
            return f"The returns are regressed on {listing(self.factors)}, with a risk-free rate of zero."
        left = f"{self.returns.capitalize()} returns" if self.returns else "The returns"
        if rate is None:
            return f"{left} are regressed on {listing(self.factors)}, with no risk-free rate subtracted."
        if self.returns != "excess":
            left += " less the risk-free rate"
        right = []
        for name, kind in self.factors.items():
            if name in self.with_rate:
                right.append(f"{name} less the risk-free rate")
            else:
                right.append(f"{name} (an excess return)" if kind and not kind_named(name) else name)
        return f"{left} are regressed on {listing(right)}."


def sides_of(
    returns: SeriesLike, market: SeriesLike, names: list[str], rate: np.ndarray | None, cautions: list[Warning]
) -> Sides:
    """Read the kinds from names and attributes, and warn of those that are assumed where a rate is subtracted."""
    own, theirs = (getattr(side, "attrs", {}) for side in (returns, market))
    is_table = np.ndim(market) == 2
    kinds = {name: kind_named(name) for name in names}
    has_market = MARKET in map(factor_name, names)
    for name in names:
        if kinds[name] is None and (not is_table or may_be_either(name)):
            kinds[name] = theirs.get(KIND)
        elif kinds[name] == "price" and has_market:  # beside the market, it is the change of some other price
            kinds[name] = None
    left = _kind_by_names(returns) or own.get(KIND)
    doubts = []
    if left is None and "sha256" in own and not names_return(getattr(returns, "name", "")):
        doubts.append(
            f"Nothing in {own.get('source')} says whether the risk-free rate is already subtracted, so it is "
            f"subtracted now. To confirm that, give load_portfolios {setting(excess=False)}; otherwise "
            f"{setting(excess=True)}. Or set the series' attrs['returns'] to 'total' or 'excess'."
        )
    unclear = [name for name in names if kinds[name] is None and (not is_table or may_be_either(name))]
    if unclear and not is_table:
        kinds[unclear[0]] = None if rate is None else "total"
    if unclear and (is_table or "sha256" in theirs):
        taken = "an excess return, as a table's columns are" if is_table else "a total return"
        doubts.append(
            f"The market's column {unclear[0]!r} is taken to be {taken}, and the alphas depend on that. Load it with "
            f"{setting('excess=True', market_excess=True)} if the rate is subtracted, and otherwise with "
            f"{setting('excess=False', market_excess=False)}; or name it 'Mkt-RF' or 'total_return'."
        )
    if rate is not None and rate.any():
        cautions += map(RegressorWarning, doubts)

    no_dividends = ""
    if DIVIDENDS in theirs or any(kinds[name] == kind_named(name) == "price" for name in names):
        no_dividends = "the market"
    if DIVIDENDS in own or _kind_by_names(returns) == "price":
        no_dividends = "the returns"
    return Sides(left, kinds, no_dividends, tuple(_note_on_smb(theirs, names)))


def _kind_by_names(returns: SeriesLike) -> str | None:
    """Return the kind that a series' name, or the names of all a frame's columns, state."""
    if isinstance(returns, pd.DataFrame):
        levels = [returns.columns.get_level_values(k) for k in range(returns.columns.nlevels)]
    else:
        levels = [[getattr(returns, "name", None)]]
    # As an asset, CMA is more likely the stock of that ticker than the factor.
    kinds = ({None if label == "CMA" else kind_named(label) for label in level} for level in levels)
    return next((kind.pop() for kind in kinds if len(kind) == 1 and None not in kind), None)


def _note_on_smb(attrs: dict[str, str], names: list[str]) -> list[str]:
    factors = set(map(factor_name, names))
    if attrs.get(SMB) != "five-factor" or "SMB" not in factors or factors & {"RMW", "CMA"}:
        return []
    return [
        "This SMB is the five-factor model's, which is another series than the three-factor model's. For that model, "
        "use a file of the three factors, such as F-F_Research_Data_Factors."
    ]


def slip_with_the_rate(y: np.ndarray, factors: pd.DataFrame, rate: np.ndarray) -> list[Warning]:
    """Warn if the average asset's intercept is the mean rate or its negative, as when a name has misled."""
    if len(y) < 24 or y.shape[1] < 4 or rate.mean() <= 0:
        return []
    design = np.column_stack([np.ones(len(y)), factors])
    weights = np.linalg.pinv(design)
    average = y.mean(axis=1)
    coefficients = weights @ average
    error = np.sqrt(np.sum((weights[0] * (average - design @ coefficients)) ** 2))
    alpha = coefficients[0]
    is_market = MARKET in map(factor_name, factors) or len(factors.columns) == 1 or any(map(may_be_either, factors))
    if not is_market or abs(alpha) < _SLIP_T * error or abs(abs(alpha) / rate.mean() - 1) > _SLIP_SHARE:
        return []
    cause = "twice from the market, or not from the returns"
    if alpha < 0:
        cause = "twice from the returns, or not from the market"
    text = (
        f"The average alpha, {alpha:.3g}, is about the size of the mean risk-free rate, {rate.mean():.3g}. That "
        f"happens when the rate is subtracted {cause}. Check which of them are excess returns, and say so when you "
        f"load them, as with {setting(excess=True)}. If both sides are, {setting(risk_free=0)} serves too."
    )
    return [RegressorWarning(text)]

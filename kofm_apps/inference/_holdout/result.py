"""The result of `compare_models`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from data_loaders._base.remedies import setting
from kofm_apps._words import listing, percent, times
from kofm_apps.errors import KofmError
from kofm_apps.inference._holdout import words
from kofm_apps.inference._holdout.table import Pooled
from kofm_apps.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_SHARPE = "Sharpe ratios need excess returns. Give compare_models risk_free, which is 0 if they are already."


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Result):
    """How well each model's loading carries over to the periods after its window.

    A method that takes a `window` needs it only if there are several.

    Attributes
    ----------
    shape : tuple of int
        (T, d_1, ..., d_K).
    mode_names : tuple of str
    modes : tuple of int
        The modes whose structure is compared.
    models : tuple of str
    windows : tuple of int
        In ascending order.
    step : int
    observed_names : tuple of str
    portfolio : bool
    notes : tuple of str
        The warnings that were given.
    """

    shape: tuple[int, ...]
    mode_names: tuple[str, ...]
    modes: tuple[int, ...]
    models: tuple[str, ...]
    windows: tuple[int, ...]
    step: int
    observed_names: tuple[str, ...]
    portfolio: bool
    notes: tuple[str, ...]
    _pooled: Mapping[int, Pooled]
    _listed: bool
    _periods_a_year: int | None = None

    @property
    def sharpe(self) -> bool:
        """Whether there are Sharpe ratios, which "sharpe" then names as one more use."""
        return all(pooled.tangency is not None for pooled in self._pooled.values())

    _SECTION = "kofm_apps.inference._sections.costs:CostsSection"

    @property
    def uses(self) -> tuple[str, ...]:
        """What the models were judged on: "fit", and "portfolio" if it was asked for."""
        return ("fit", "portfolio") if self.portfolio else ("fit",)

    @property
    def converged(self) -> bool:
        """Whether every fit in every window settled."""
        return not any(any(pooled.blocks["not_converged"]) for pooled in self._pooled.values())

    def to_frame(self, window: int | None = None) -> pd.DataFrame:
        """Return a row for each model; or for each window and model, if a list of windows was given.

        Returns
        -------
        DataFrame
            ``parameters`` counts the loading's entries (the median, if estimated ranks vary). ``explained`` is
            the share of the held-out sum of squares. ``difference`` is the model's mean squared error per period
            less the free model's, so that below zero is better; ``difference_se``, ``t_statistic`` and ``p_value``
            are its two-sided Newey-West test. With portfolios: ``portfolio_sd``, the same test of its square
            against the free model's as ``portfolio_p_value``, and ``equal_weight_sd``. With excess returns:
            ``sharpe``, per period, with ``sharpe_se``, and its test against the free model's as ``sharpe_p_value``.
        """
        if window is None and self._listed:
            return pd.concat(self.tables(), names=["window"])
        return self._one(window).table.copy()

    def tables(self) -> dict[int, pd.DataFrame]:
        """Return the table of each window."""
        return {window: pooled.table.copy() for window, pooled in self._pooled.items()}

    def errors(self, window: int | None = None) -> pd.DataFrame:
        """Return each model's sum of squared errors in each held-out period."""
        return self._one(window).errors.copy()

    def portfolio_returns(self, window: int | None = None) -> pd.DataFrame:
        """Return the held-out returns of each model's minimum-variance portfolio, and of equal weights."""
        returns = self._one(window).returns
        if returns is None:
            raise KofmError(f"No portfolios were built. Compare the models with {setting(portfolio=True)}.")
        return returns.copy()

    def tangency_returns(self, window: int | None = None) -> pd.DataFrame:
        """Return the held-out excess returns behind each model's Sharpe ratio."""
        returns = self._one(window).tangency
        if returns is None:
            raise KofmError(NO_SHARPE)
        return returns.copy()

    def sharpe_table(self) -> pd.DataFrame:
        """Return the Sharpe ratios by window and model, a year if the periods are months or longer; see `to_frame`."""
        self.checked_use("sharpe")
        return pd.concat(self._yearly(), names=["window"])[["sharpe", "sharpe_se", "sharpe_p_value"]]

    def blocks(self, window: int | None = None) -> pd.DataFrame:
        """Return the ranks of each fit and the models that did not converge, by the first period after it."""
        return self._one(window).blocks.copy()

    def best(self, use: str = "fit", window: int | None = None) -> str:
        """Return the model that explained most ("fit"), built the safest portfolio ("portfolio"), or won "sharpe"."""
        return words.best(self._one(window).table, self.checked_use(use))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and each window's table as plain data."""
        windows = {}
        for window, pooled in self._pooled.items():
            windows[str(window)] = {
                "held_out": len(pooled.errors),
                "hac_lags": pooled.lags,
                "merged_ranks": pooled.blocks["merged_rank"].tolist(),
                "best": {use: self.best(use, window) for use in self._all_uses()},
                "models": pooled.table.astype(object).where(pooled.table.notna(), None).to_dict("index"),
            }
        return {
            "shape": list(self.shape),
            "mode_names": list(self.mode_names),
            "modes": list(self.modes),
            "step": self.step,
            "observed": list(self.observed_names),
            "converged": self.converged,
            "windows": windows,
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None, *, use: str = "fit") -> "Axes":
        """Draw the share explained, or another use ("portfolio" or "sharpe"), against the window's length."""
        from kofm_apps.exhibits._comparison import by_window

        frame = pd.concat(self._yearly(), names=["window"])
        values = frame[words.USES[self.checked_use(use)].column].unstack(sort=False)
        values = values.rename(columns=words.heading)
        if use == "fit":
            return by_window(values, ax, label="Later variation explained", shares=True)
        if use == "sharpe":
            return by_window(values, ax, label=f"Sharpe ratio, {self._sharpe_unit()}", shares=False)
        values["Equal weights"] = frame["equal_weight_sd"].groupby("window").first()
        return by_window(values, ax, label="Standard deviation of the portfolio", shares=False)

    def verdict(self, unit: str = "periods") -> str:
        """Say which model served which use. `unit` is what the periods are called, such as "months"."""
        return " ".join(words.winners(self.tables(), use, unit) for use in self._all_uses())

    def _all_uses(self) -> tuple[str, ...]:
        return (*self.uses, "sharpe") if self.sharpe else self.uses

    def _sharpe_unit(self) -> str:
        return "a year" if self._periods_a_year else "per period"

    def _yearly(self) -> dict[int, pd.DataFrame]:
        """Return the tables, with any Sharpe ratios as a reader expects them."""
        tables = self.tables()
        if self.sharpe and self._periods_a_year:
            for table in tables.values():
                table[["sharpe", "sharpe_se"]] *= self._periods_a_year**0.5
        return tables

    def _one(self, window: int | None) -> Pooled:
        if window is None and len(self.windows) == 1:
            window = self.windows[0]
        if window is None or window not in self._pooled:
            raise KofmError(f"Choose {listing((f'window={each}' for each in self.windows), 'or')}.")
        return self._pooled[window]

    def checked_use(self, use: str) -> str:
        """Return `use` if it is one that the models were judged on, and raise an error if not."""
        if use == "sharpe" and not self.sharpe:
            raise KofmError(NO_SHARPE)
        if use not in self._all_uses():
            raise KofmError(f"use must be 'fit', or 'portfolio' after a comparison with portfolio=True; got {use!r}.")
        return use

    def _sentences(self) -> list[str]:
        fits = pd.concat([pooled.blocks for pooled in self._pooled.values()])
        ranks = " to ".join(str(rank) for rank in sorted({fits["merged_rank"].min(), fits["merged_rank"].max()}))
        source = "given" if (fits["rank_method"] == "given").all() else "ranks estimated within each window"
        lines = [
            "Out-of-sample comparison of factor models",
            f"{self.shape[0]} periods of {times(self.shape[1:])}, refitted every {self.step}. Factors for "
            f"{listing(self.mode_names[k - 1] for k in self.modes)} together: {ranks} ({source}).",
        ]
        if self.observed_names:
            lines[-1] += f" Observed factors: {listing(self.observed_names)}."
        lines.append(self.verdict())
        for window, table in self._yearly().items():
            figures = " ".join(words.details(table, use) for use in self._all_uses())
            lines.append(f"Window of {window}, with {self.shape[0] - window} held out. {figures}")
        if self.sharpe:
            unit = "a year, and those in the table per period" if self._periods_a_year else "per period"
            lines.append(f"These Sharpe ratios are {unit}. Trading is taken to be free.")
        lines.append(
            f"A clear gap is significant at {percent(words.LEVEL)}. The shares are projections, not forecasts."
        )
        if len(self.windows) > 1:
            lines[-1] += " Each window is judged on its own held-out periods, so compare models within a window."
        return [*lines, *(f"Caution: {note}" for note in self.notes)]

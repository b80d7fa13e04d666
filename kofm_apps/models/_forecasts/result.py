"""The result of `forecast`, with its sentences, table and figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import Array
from kofm_apps._words import Nouns, counted, listing, percent, times
from kofm_apps.errors import KofmError
from kofm_apps.models._fits.model import FactorModel
from kofm_apps.results import Result
from kofm_apps.series import Series, as_list

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BETTER = 0.9
"""A short backtest calls the model better only if its error is under this share of the naive one."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """A forecast in the series' own units. It shows itself with its backtest.

    Attributes
    ----------
    values, low, high : array, shape (steps, d_1, ..., d_K)
        The forecast, and each cell's interval. Labelled as `FactorModel.forecast` labels them.
    naive : array
        The value of `naive_lag` periods before.
    level : float
    naive_lag : int
        1, or the length of a season if that has been the better guess.
    origins : int
        The number of forecasts in the backtest.
    fit : FactorModel
        Of the transformed series.
    notes : tuple of str
        The warnings that were given.
    """

    values: Array
    low: Array
    high: Array
    naive: Array
    level: float
    naive_lag: int
    origins: int
    fit: FactorModel
    notes: tuple[str, ...]
    _scores: pd.DataFrame | None
    _series: Series

    @property
    def relative_error(self) -> float | None:
        """The backtest's scaled error over the naive one's, so that below 1 is better; ``None`` without a backtest."""
        if self._scores is None:
            return None
        ours, naive = self._scores[["scaled_error", "naive_scaled_error"]].mean()
        return float(ours / naive) if naive else None

    def backtest(self) -> pd.DataFrame:
        """Return the mean absolute errors of the earlier forecasts and of the naive ones, by step.

        ``error`` is in the series' units. ``scaled_error`` is in those of each cell's usual naive error, so that all
        cells count alike. ``covered`` is the share of the values that fell inside their intervals.
        """
        if self._scores is None:
            raise KofmError("There was no backtest. It needs backtest=1 or more, and a longer series or fewer steps.")
        return self._scores.copy()

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each period and cell: ``forecast``, ``low``, ``high`` and ``naive``."""
        series = self._series
        index = pd.MultiIndex.from_product([self._periods(), *map(series.labels, series.dims[1:])])
        columns = {"forecast": self.values, "low": self.low, "high": self.high, "naive": self.naive}
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, the forecast and the backtest as plain data."""
        return {
            "ranks": list(self.fit.ranks),
            "level": self.level,
            **{name: np.asarray(getattr(self, name)).tolist() for name in ("values", "low", "high")},
            "naive_lag": self.naive_lag,
            "origins": self.origins,
            "relative_error": self.relative_error,
            "backtest": None if self._scores is None else self._scores.to_dict("list"),
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None, *, cell: Sequence[Any] | str | int | None = None) -> "Axes":
        """Draw one cell's latest periods and its forecast, on `ax` or on new axes, and return the axes.

        `cell` has a label for each mode. The default is the cell with the largest last value.
        """
        from kofm_apps.exhibits.plots import forecast_band

        series = self._series
        place = self._place(cell)
        steps = len(self.values)
        ahead = self.to_frame().iloc[np.ravel_multi_index(place, series.shape) :: series.values[0].size]
        past = pd.Series(np.moveaxis(series.values, 0, -1)[place], name=series.cell_name(place).strip("()"))
        future = self._periods()
        if isinstance(future, pd.PeriodIndex):
            future = future.to_timestamp()
        if isinstance(future, pd.DatetimeIndex):
            past.index = series.dates
            future = future.tz_localize(None)
        elif future.name == "step":
            past.index -= len(past) - 1
        else:
            past.index = series.labels(series.dims[0])
        return forecast_band(past.iloc[-max(24, 6 * steps) :], ahead.set_axis(future), self.level, ax)

    def _periods(self) -> pd.Index:
        steps = pd.RangeIndex(1, len(self.values) + 1, name="step")
        return getattr(self.values, "indexes", {}).get(self._series.dims[0], steps)

    def _place(self, cell: object) -> tuple[int, ...]:
        series = self._series
        if cell is None:
            return tuple(map(int, np.unravel_index(np.abs(series.values[-1]).argmax(), series.shape)))
        labels = [list(map(str, series.labels(dim))) for dim in series.dims[1:]]
        wanted = list(map(str, as_list(cell)))
        if len(wanted) != len(labels) or not all(map(list.__contains__, labels, wanted)):
            example = tuple(each[0] for each in labels)
            raise KofmError(f"cell needs a label of {listing(series.dims[1:])}, such as {example}; got {cell!r}.")
        return tuple(map(list.index, labels, wanted))

    def _shown(self) -> pd.DataFrame:
        return self.to_frame() if self._scores is None else self._scores

    def _sentences(self) -> list[str]:
        return [
            "Forecast by a Kronecker factor model, in the series' own units",
            f"{counted(len(self.values), 'step')} of {times(self._series.shape)}, from {times(self.fit.ranks)} "
            f"factors, with {percent(self.level)} intervals. The figures are in to_frame().",
            *self._lead(Nouns()),
            *(f"Caution: {note}" for note in self.notes),
        ]

    def _lead(self, nouns: Nouns) -> list[str]:
        """Say how the earlier forecasts did."""
        ratio = self.relative_error
        if self._scores is None or ratio is None:
            return ["There was no backtest, so nothing says that this does better than the last value would."]
        naive = "the last value" if self.naive_lag == 1 else f"the value of {self.naive_lag} {nouns.periods} before"
        standing = "did no better than"
        if ratio < 1:
            standing = "did better than" if ratio < BETTER else "did little better than"
        return [
            f"In a backtest of {counted(self.origins, 'earlier forecast')}, the model {standing} the naive forecast, "
            f"{naive}: its error was {ratio:.2f} times as large.",
            f"The intervals held {self._scores['covered'].mean():.0%} of what followed.",
        ]

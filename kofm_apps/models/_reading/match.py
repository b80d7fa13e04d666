"""A fit's factors beside observed ones."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import SeriesLike
from kofm_apps._words import counted
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.markup import words
from kofm_apps.models._fits.fitted import Fitted
from kofm_apps.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NEARLY = 0.9
PARTLY = 0.5
"""The correlations from which a fitted factor is said to be an observed one nearly, and in part."""


@dataclass(frozen=True, eq=False, repr=False)
class FactorMatch(Result):
    """Which of a fit's factors is nearest to each observed one, and how nearly they all span it.

    The fitted factors have the signs of `FactorModel.loading_table`, and are named by their columns in it.
    """

    _correlations: pd.DataFrame
    _spanned: pd.Series

    def correlations(self) -> pd.DataFrame:
        """Return the correlation of each observed factor, in rows, with each fitted one."""
        return self._correlations.copy()

    def to_frame(self) -> pd.DataFrame:
        """Return each observed factor's ``nearest`` fitted one, their ``correlation``, and its ``r_squared`` on all.

        Only the last stays the same when the fit is rotated.
        """
        nearest = self._correlations.abs().idxmax(axis=1)
        correlations = [self._correlations.loc[pair] for pair in nearest.items()]
        return pd.DataFrame({"nearest": nearest, "correlation": correlations, "r_squared": self._spanned})

    def to_dict(self) -> dict[str, Any]:
        """Return the table and all correlations as plain data."""
        return self.to_frame().reset_index().to_dict("list") | {"correlations": self._correlations.to_dict("list")}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the correlations, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import correlation_map

        return correlation_map(self._correlations, ax)

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().rename(columns={"r_squared": "R2"})

    def _sentences(self) -> list[str]:
        return ["Which fitted factor is which observed one?", *self._lead()]

    def _lead(self) -> list[str]:
        """Answer for each observed factor."""
        lines = []
        for name, nearest, correlation, spanned in self.to_frame().itertuples():
            size = f"correlation {correlation:z.2f}".replace("-", "−")
            factor = f"the factor ({nearest})" if correlation > 0 else f"the negative of the factor ({nearest})"
            if abs(correlation) >= NEARLY:
                line = f"{name} is nearly {factor}, with {size}."
            elif abs(correlation) >= PARTLY:
                line = f"{name} is in part {factor}, with {size}."
            else:
                line = f"{name} is no single one of the factors: the nearest, ({nearest}), has {size}."
            if self._correlations.shape[1] > 1:
                line += f" The {self._correlations.shape[1]} factors together explain {spanned:.0%} of its variance."
            lines.append(line)
        return lines


def matched(fitted: Fitted, observed: SeriesLike) -> FactorMatch:
    """Correlate the factors with observed ones of the same periods, and regress those on them."""
    from kofm_apps.models.capm import factor_table

    table = factor_table(observed, fitted.series)
    own = fitted.factors.reshape(len(table), -1)
    if len(own) < own.shape[1] + 2:
        raise KofmError(f"{counted(own.shape[1], 'factor')} would fit anything in {len(own)} periods. Use lower ranks.")
    constant = np.ptp(table.to_numpy(), axis=0) == 0
    if constant.any():
        raise KofmError(f"{table.columns[constant][0]} is constant, so it has no correlation. Leave it out.")
    theirs = _standardised(table.to_numpy())
    ours = _standardised(own)
    spanned = np.square(ours @ np.linalg.lstsq(ours, theirs)[0]).sum(axis=0)
    index = pd.Index(table.columns, name="observed")
    names = pd.Index(_factor_names(fitted), name="fitted_factor")
    return FactorMatch(pd.DataFrame(theirs.T @ ours, index, names), pd.Series(spanned, index))


def _standardised(values: np.ndarray) -> np.ndarray:
    """Centre the columns and give them unit length. One that varies only by rounding becomes zero."""
    centred = (values - values.mean(axis=0)) / np.abs(values).max()
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 1e-12, lengths, np.inf)


def _factor_names(fitted: Fitted) -> list[str]:
    modes = [words(dim.removesuffix("_factor")) for dim in fitted.factor_dims]
    if len(modes) == 1:
        return [str(number) for number in range(1, fitted.factors.shape[1] + 1)]
    modes = [f"{mode}:" if mode[-1].isdigit() else mode for mode in modes]
    places = np.ndindex(fitted.factors.shape[1:])
    return [", ".join(f"{mode} {i + 1}" for mode, i in zip(modes, place, strict=True)) for place in places]

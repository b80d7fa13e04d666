"""The result of `fit_factor_model`."""

from dataclasses import dataclass, replace
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._series.counts import check_count, check_memory
from kofm_apps._typing import Array, Seed, SeriesLike
from kofm_apps._words import listing, times
from kofm_apps.errors import KofmError
from kofm_apps.models._fits.fitted import Fitted, on_demand
from kofm_apps.models._fits.forecast import MOST_STEPS, autoregression
from kofm_apps.models._fits.new_periods import NewPeriods, new_periods
from kofm_apps.models._fits.rotation import rotate
from kofm_apps.models._reading.bootstrap import block_length, standard_errors
from kofm_apps.models._reading.match import FactorMatch, matched
from kofm_apps.models._reading.signs import oriented
from kofm_apps.models._reading.table import LoadingTable, labelled
from kofm_apps.models.blocks import Blocks
from kofm_apps.results import Result
from kofm_apps.series import as_seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@on_demand("common", "residuals")
@dataclass(frozen=True, eq=False, repr=False)
class FactorModel(Result):
    """A fitted factor model, ``y = mean + common + residuals``.

    Arrays are read-only, and are ``DataArray`` objects if the series was labelled.

    Attributes
    ----------
    loadings : tuple of array
        One (d_k, r_k) matrix per mode. Columns are orthonormal, with their largest entry positive. In a
        Khatri-Rao fit each of `modes` has r_V columns of unit length, which need not be orthogonal. In a free
        fit they share one matrix, which comes last and has the lowest mode fastest, as in `tensor.reshape`.
    factors : array, shape (T, r_1, ..., r_K)
        In a Khatri-Rao or free fit, `modes` share the last axis, of length r_V.
    common, residuals : array, shape (T, d_1, ..., d_K)
        For a series of over 2^24 cells, each is formed only when it is first read.
    mean : array, shape (d_1, ..., d_K)
        Zero unless the fit was centred.
    variance_explained : float
        The common component's share of the sum of squares: about zero, or about the mean if centred.
    eigenvalue_shares : tuple of ndarray
        For each loading, its mode's leading eigenvalues as shares of that sum of squares, for a scree plot.
    ranks : tuple of int
        The number of columns of each loading.
    rank_method : str
        "given", or the estimator's name.
    mode_names : tuple of str
    center : bool
    method, structure : str
        As in `fit_factor_model`.
    modes : tuple of int
        The modes that have the structure.
    converged : bool
    rotation : str or None
        "varimax" after `rotated`.
    notes : tuple of str
        The warnings that were given, and remarks on the fit.
    """

    loadings: tuple[Array, ...]
    factors: Array
    common: Array
    residuals: Array
    mean: Array
    variance_explained: float
    eigenvalue_shares: tuple[np.ndarray, ...]
    ranks: tuple[int, ...]
    rank_method: str
    mode_names: tuple[str, ...]
    center: bool
    method: str = "pca"
    structure: str = "kronecker"
    modes: tuple[int, ...] = ()
    converged: bool = True
    rotation: str | None = None
    notes: tuple[str, ...] = ()
    _fitted: Fitted | None = None

    @property
    def parameters(self) -> int:
        """The number of entries of the loadings."""
        return sum(loading.size for loading in self.loadings)

    def rotated(self) -> "FactorModel":
        """Return the same fit with each loading turned by varimax, so that a column stands for a few labels.

        The factors turn the other way, and the common component stays as it is. Of a Khatri-Rao fit, only the
        modes outside `modes` can be turned.
        """
        fitted = self._state()
        loading, factors = rotate(fitted.loading, fitted.factors)
        fitted = replace(fitted, loading=loading, factors=factors)
        unchanged = {name: vars(self)[name] for name in ("common", "residuals")}
        return replace(self, **fitted.small_arrays(), **unchanged, rotation="varimax", _fitted=fitted)

    def project(self, new: SeriesLike) -> Array:
        """Return what the model makes of new periods: the fitted mean, plus the projection of the rest.

        Parameters
        ----------
        new : array_like, DataArray or DataFrame
            One or more periods of the same cells. Where both sides have labels, modes and cells are matched
            by them, and come back in the model's order.

        Returns
        -------
        array
            Shaped like `new`. For the fitted series it is ``mean + common``.
        """
        fitted = self._state()
        periods, factors = self._new_factors(new)
        projected = periods.series.wrap(fitted.loading.common(factors) + fitted.mean, periods.series.dims)
        return projected[0] if periods.single else projected

    def factors_of(self, new: SeriesLike) -> Array:
        """Return the factors of new periods, which are matched as in `project`."""
        periods, factors = self._new_factors(new)
        found = periods.series.wrap(factors, [periods.series.dims[0], *self._state().factor_dims])
        return found[0] if periods.single else found

    def forecast(self, steps: int = 1, *, lags: int = 1) -> Array:
        """Forecast the series through a vector autoregression of all its factors, with a constant.

        The forecast is in the units of the fitted series. For one in the units from before `transform`, with an
        interval and a backtest, use `kofm_apps.forecast`.

        Parameters
        ----------
        steps : int
            The number of periods after the last.
        lags : int

        Returns
        -------
        array, shape (steps, d_1, ..., d_K)
            With the mean put back. Evenly spaced dates are continued; otherwise a coordinate ``step`` counts
            from 1.

        Warns
        -----
        TrendWarning
            If the autoregression is not stable.
        """
        fitted = self._state()
        steps = check_count("steps", steps, 1, MOST_STEPS)
        check_memory(f"{steps:,} steps", steps * self.mean.size, "Use fewer steps.")
        return fitted.future(fitted.loading.common(autoregression(fitted.factors, lags).forecast(steps)) + fitted.mean)

    def loading_errors(
        self, replications: int = 199, seed: Seed = 0, *, block: int | None = None, n_jobs: int = -1
    ) -> tuple[Array, ...]:
        """Return the standard errors of `loadings`, from refits to resampled circular blocks of periods.

        Each refit is turned towards the estimate. So these are errors of the space that a loading spans, and not of
        its rotation. They leave out any bias, and any doubt about the ranks.

        Parameters
        ----------
        replications : int
        seed : int, SeedSequence or Generator
        block : int, optional
            The periods in a block. The default is about 1.5 T^(1/3); raise it if the series is very persistent.
        n_jobs : int
            Worker processes; -1 means one for each core. The numbers do not depend on it.

        Returns
        -------
        tuple of array
            Shaped and labelled as `loadings`.
        """
        fitted = self._state()
        block = block_length(len(fitted.factors), block)
        errors = standard_errors(fitted, self.method, replications, block, as_seed(seed)[0], n_jobs)
        return tuple(errors.loadings().values())

    def loading_table(
        self, replications: int = 199, seed: Seed = 0, *, block: int | None = None, n_jobs: int = -1
    ) -> LoadingTable:
        """Return the loadings by label with their standard errors, to show, plot or write as LaTeX.

        Parameters
        ----------
        replications, seed, block, n_jobs
            As in `loading_errors`.

        Returns
        -------
        LoadingTable
        """
        fitted = oriented(self._state())
        block = block_length(len(fitted.factors), block)
        sequence, seed = as_seed(seed)
        errors = standard_errors(fitted, self.method, replications, block, sequence, n_jobs)
        return LoadingTable(int(replications), block, seed, labelled(fitted.loadings()), labelled(errors.loadings()))

    def compare_factors(self, observed: SeriesLike) -> FactorMatch:
        """Say which fitted factor is nearest to each observed one, such as the market, SMB or HML, and how nearly.

        Parameters
        ----------
        observed : array_like, Series or DataFrame
            Factors such as `load_factors` gives, matched to the periods as in `capm_residuals`. The risk-free rate
            is left out.

        Returns
        -------
        FactorMatch
        """
        return matched(oriented(self._state()), observed)

    def to_frame(self) -> pd.DataFrame:
        """Return each loading's length, its rank, and the share that so many principal components explain."""
        explained = [shares[:r].sum() for shares, r in zip(self.eigenvalue_shares, self.ranks, strict=True)]
        return pd.DataFrame(
            {"length": [len(loading) for loading in self.loadings], "rank": self.ranks, "explained": explained},
            index=pd.Index(self._loading_names(), name="mode"),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the ranks, loadings and shares as plain data."""
        return {
            "shape": [len(self.factors), *self.mean.shape],
            "mode_names": list(self.mode_names),
            "ranks": list(self.ranks),
            "rank_method": self.rank_method,
            "center": self.center,
            "variance_explained": self.variance_explained,
            "eigenvalue_shares": [shares.tolist() for shares in self.eigenvalue_shares],
            "loadings": [np.asarray(loading).tolist() for loading in self.loadings],
            "method": self.method,
            "structure": self.structure,
            "modes": list(self.modes),
            "parameters": self.parameters,
            "converged": self.converged,
            "rotation": self.rotation,
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the scree plot of every mode, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import scree

        return scree(dict(zip(self._loading_names(), self.eigenvalue_shares, strict=True)), self.ranks, ax)

    def _state(self) -> Fitted:
        if self._fitted is None:
            raise KofmError("Only a model that fit_factor_model made can do this.")
        return self._fitted

    def _new_factors(self, new: SeriesLike) -> tuple[NewPeriods, np.ndarray]:
        fitted = self._state()
        periods = new_periods(new, fitted.series, fitted.columns)
        blocks = Blocks(periods.series.values, fitted.series.shape, mean=fitted.mean)
        return periods, blocks.map(lambda _, block: fitted.loading.factors(block), fitted.loading.factor_shape)

    def _loading_names(self) -> list[str]:
        if self.structure != "free":
            return list(self.mode_names)
        others = [name for k, name in enumerate(self.mode_names, start=1) if k not in self.modes]
        return [*others, " + ".join(self.mode_names[k - 1] for k in self.modes)]

    def _sentences(self) -> list[str]:
        title = "Tensor factor model"
        ranks = f"ranks {times(self.ranks)}"
        if self.structure != "kronecker":
            kind = "free" if self.structure == "free" else "Khatri-Rao (CP)"
            title += f" with a {kind} loading for {listing(self.mode_names[k - 1] for k in self.modes)}"
            ranks = f"{prod(self.factors.shape[1:])} factors"
        if self.method == "iterated":
            title += ", iterated"
        if self.rotation:
            title += f", rotated by {self.rotation}"
        return [
            title,
            f"{len(self.factors)} periods of {times(self.mean.shape)}; {ranks} ({self.rank_method}).",
            f"The common component explains {self.variance_explained:.1%} of the sum of squares about "
            f"{'the mean' if self.center else 'zero'}.",
            "For the loadings with their standard errors, call loading_table().",
            *(f"Caution: {note}" for note in self.notes),
        ]

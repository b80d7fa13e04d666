"""Tensor factor models with a Kronecker, Khatri-Rao or free loading."""

import warnings

import numpy as np
import pandas as pd

from kofm_apps._typing import ModesLike, RanksLike, SeriesLike, is_choice
from kofm_apps._words import listing
from kofm_apps.errors import ConvergenceWarning, KofmError
from kofm_apps.models._fits.estimator import METHODS, STRUCTURES, Estimator
from kofm_apps.models._fits.fitted import Fitted
from kofm_apps.models._fits.loading import Loading
from kofm_apps.models._fits.model import FactorModel
from kofm_apps.models._fits.ranks import merged_ranks, with_choice
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.rank_estimators import automatic_ranks, chosen_method
from kofm_apps.models.spectrum import leading_values
from kofm_apps.models.threads import own_threads
from kofm_apps.results import frozen
from kofm_apps.series import as_series, data_cautions

SCREE_LENGTH = 12
_COLLINEAR = 20.0
"""The condition number beyond which the columns of a Khatri-Rao loading mostly cancel each other."""


@own_threads()
def fit_factor_model(
    y: SeriesLike,
    ranks: RanksLike = None,
    *,
    center: bool = False,
    method: str = "pca",
    structure: str = "kronecker",
    modes: ModesLike = None,
    merged_rank: int | None = None,
) -> FactorModel:
    """Fit Y_t = F_t ×_1 A_1 ... ×_K A_K + E_t, or a model that asks less of some modes' loading.

    The defaults give the estimator that Cen and Lam's test uses.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
        Time is axis 0. With K = 1 this is the vector factor model.
    ranks : int, sequence of int, ModelChoice, str or None
        Factors for all modes, or for each; ``"cv"`` or the result of `choose_model`; or a method of `estimate_ranks`.
        ``None`` means ``"rtfa"``. In a Khatri-Rao or free fit, `modes` have the product of their ranks together: r_V.
        A free fit at chosen ranks has the choice's ``free_rank``.
    center : bool
        Subtract each cell's mean over time first. The paper does not.
    method : {"pca", "iterated"}
        Take each mode's principal components; or go on to re-estimate each mode after projecting on the
        others, until the fit settles.
    structure : {"kronecker", "khatri_rao", "free"}
        The loading of `modes`: a Kronecker product; r_V outer products of one vector per mode (the CP model,
        by alternating least squares from several starts); or any matrix of r_V columns.
    modes : sequence of int or str, optional
        Numbered from 1 or named. The default is all.
    merged_rank : int, optional
        r_V, in place of the product of those modes' ranks. A Kronecker fit takes its closest split.

    Returns
    -------
    FactorModel

    Raises
    ------
    KofmError
        If the series has missing cells or is constant, or a rank is impossible.

    Warns
    -----
    ConvergenceWarning
        If an iteration stops at its limit.
    DominanceWarning
        If one cell, slice or period holds nearly all the variance.

    References
    ----------
    Cen and Lam (2025). On testing Kronecker product structure in tensor factor models. Biometrika,
    doi:10.1093/biomet/asaf072. The iterated fit is TensorLy's partial Tucker fit, and the projected estimator of
    the R package RTFA.

    Examples
    --------
    >>> from kofm_apps import fit_factor_model, simulate
    >>> y = simulate(120, (8, 9), seed=1).y
    >>> fit = fit_factor_model(y[:100], 2, method="iterated")
    >>> fit.project(y[100:]).shape, fit.forecast(3).shape
    ((20, 8, 9), (3, 8, 9))
    """
    for name, value, choices in (("method", method, METHODS), ("structure", structure, STRUCTURES)):
        if value not in choices:
            raise KofmError(f"Choose {listing((f'{name}={choice!r}' for choice in choices), 'or')}; got {value!r}.")
    series = as_series(y, min_order=1)
    ranks, tested = with_choice(series, ranks, modes)
    if is_choice(ranks) and structure == "free" and merged_rank is None:
        merged_rank = ranks.free_rank
    if len(tested) < (2 if structure == "khatri_rao" else 1):
        raise KofmError(f"A fit needs one mode or more, and a Khatri-Rao fit two; got the modes {list(tested)}.")
    blocks = Blocks.of(series.values, center=center)

    rank_method = None
    estimator_name = chosen_method(ranks)
    if estimator_name and structure == "kronecker" and merged_rank is None:
        estimate, rank_method = automatic_ranks(blocks, estimator_name)
        ranks = estimate.ranks
    found = merged_ranks(blocks, series.dims[1:], tested, ranks, merged_rank, must_split=structure == "kronecker")
    estimator = Estimator(blocks, tested, found)
    loading = estimator.fit(structure, method)

    factors, total = _factors(blocks, loading)
    columns = y.columns if isinstance(y, pd.DataFrame) and not series.labelled else None
    fitted = Fitted(series, blocks, loading, factors / blocks.scale, columns)
    arrays = fitted.small_arrays() | fitted.large_arrays()
    cautions = data_cautions(series, trends=False)
    if not loading.converged:
        text = "The fit did not converge: its loadings were still moving. There may be too many factors; try fewer."
        cautions.append(ConvergenceWarning(text))
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return FactorModel(
        **arrays,
        variance_explained=loading.sum_of_squares(factors) / total,
        eigenvalue_shares=tuple(frozen(values / total) for values in _eigenvalues(blocks, estimator, loading)),
        ranks=tuple(matrix.shape[1] for matrix in arrays["loadings"]),
        rank_method=rank_method or found.method,
        mode_names=series.dims[1:],
        center=center,
        method=method,
        structure=structure,
        modes=tested,
        converged=loading.converged,
        notes=(*series.notes, *map(str, cautions), *_remarks(loading)),
        _fitted=fitted,
    )


def _factors(blocks: Blocks, loading: Loading) -> tuple[np.ndarray, float]:
    """Return the factors and the series' sum of squares, from one pass."""
    factors = np.empty((len(blocks), *loading.factor_shape))

    def term(periods: slice, block: np.ndarray) -> float:
        factors[periods] = loading.factors(block)
        return float(np.vdot(block, block))

    return factors, blocks.sum(term)


def _eigenvalues(blocks: Blocks, estimator: Estimator, loading: Loading) -> list[np.ndarray]:
    """Return the leading eigenvalues of each loading's mode."""
    free = len(loading.parts) == 1
    found = []
    for k, basis in enumerate(loading.bases, start=1):
        if basis is None and free:
            continue
        rank = loading.factor_shape[-1] if basis is None else basis.shape[1]
        count = max(SCREE_LENGTH, rank + 2)
        if k in estimator.spectra:
            found.append(estimator.spectra[k].values[:count])
        else:
            found.append(leading_values(blocks, k, count))
    if free:
        found.append(leading_values(*blocks.merged(loading.merged), max(SCREE_LENGTH, loading.factor_shape[-1] + 2)))
    return found


def _remarks(loading: Loading) -> list[str]:
    if len(loading.parts) < 2 or np.linalg.cond(loading.joint) < _COLLINEAR:
        return []
    return [
        "The Khatri-Rao columns are nearly collinear, so their factors are large and cancel each other. "
        "Use the common component, and do not read the factors one by one."
    ]

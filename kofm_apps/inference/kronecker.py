"""Cen and Lam's test of Kronecker product structure."""

import warnings
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import ceil
from numbers import Real

import numpy as np

from kofm_apps._series.cautions import rule_cautions
from kofm_apps._series.patterns import symmetry
from kofm_apps._typing import Levels, Mode, ModesLike, RanksLike, SeriesLike
from kofm_apps._words import percent
from kofm_apps.errors import (
    ConvergenceWarning,
    CorrelatedNoiseWarning,
    EmptyFibreWarning,
    KofmError,
    SmallSampleWarning,
)
from kofm_apps.inference.effect import EffectSize
from kofm_apps.inference.energies import FibreEnergies
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.models._choice.choose import fingerprint
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.threads import own_threads
from kofm_apps.results import frozen
from kofm_apps.series import Series, as_list, as_series

FEW_FIBRES = 10
_AT_CHOSEN_RANKS = (
    "At ranks chosen by cross-validation, the paper's rule rejects a true product far too often if the noise is "
    "correlated. Give it the paper's ranks, or none, and use the chosen ones in the shift test."
)


@own_threads()
def kronecker_test(
    y: SeriesLike,
    ranks: RanksLike = None,
    *,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    quantile: float = 0.05,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    center: bool = False,
    fibre_mode: Mode | None = None,
    structure: str = "kronecker",
) -> KroneckerResult:
    """Test whether the loading of some modes is a Kronecker product.

    The series is fitted twice: with a free loading for the merged modes, and with a Kronecker product.
    For each fibre, the free fit's residuals give a cut-off that a share `alpha` of periods reach. Under
    the null, the Kronecker fit's residuals reach it about as often. The null is rejected when even a low
    `quantile` of these rates exceeds `alpha` at the best split of the ranks: the one that makes it least.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
        Time is axis 0. Integer and memory-mapped arrays are read as they are, a few periods at a time.
    ranks : int, sequence of int, str or None
        Factors for all modes, or for each. Of the tested modes' ranks only the product r_V counts, unless
        `exact_ranks` is set. A method of `estimate_ranks`, or ``None`` for ``"rtfa"``, estimates them on
        the series with the tested modes merged. ``"cv"`` and the result of `choose_model` are taken, with a warning.
    modes : sequence of int or str, optional
        Two or more modes, numbered from 1 or named. The default is all.
    alpha : float or sequence of float
        The levels.
    quantile : float
        The quantile over fibres that gives q_hat.
    merged_rank : int, optional
        r_V, in place of the product of the tested modes' ranks.
    exact_ranks : bool
        Try only the given ranks, not every way to split r_V.
    center : bool
        Subtract each cell's mean over time first. The paper does not.
    fibre_mode : int or str, optional
        The mode k* along which residuals are averaged. The default is the first of the shortest.
    structure : {"kronecker", "khatri_rao"}
        ``"khatri_rao"`` tests the CP model, in which each of the r_V factors loads on an outer product of one
        vector per mode. The same rule is applied to that fit, and there are no rank splits. This is our reading
        of the journal's abstract; it has not been compared with the journal's text.

    Returns
    -------
    KroneckerResult

    Raises
    ------
    KofmError
        If cells are missing, the series is constant or free of noise, or ranks or modes are impossible.

    Warns
    -----
    SmallSampleWarning
        With fewer than 1 / alpha periods, or fewer than 10 fibres.
    EmptyFibreWarning
        If fibres without any residual decide the verdict.
    ConvergenceWarning
        If the Khatri-Rao fit does not settle.
    DominanceWarning, TrendWarning
        If one cell, slice or period holds nearly all the variance, or the series trends or breaks.
    SymmetryWarning, OutlierWarning, MeanWarning
        If the tables are symmetric, which voids the verdict, or their diagonal is empty; if one value is a gross
        outlier; or if the series was not centred and its means hold most of the squares.

    References
    ----------
    Cen and Lam (2025). On testing Kronecker product structure in tensor factor models. Biometrika,
    doi:10.1093/biomet/asaf072. We follow the preprint, arXiv:2501.11208.

    Examples
    --------
    >>> from kofm_apps import kronecker_test, simulate
    >>> y = simulate(200, (12, 15), broken_modes=(1, 2), seed=1).y
    >>> kronecker_test(y, ranks=2).rejects(0.05)
    True
    """
    series = as_series(y, min_order=2)
    result, cautions = run_test(
        series,
        ranks,
        modes=modes,
        levels=check_levels(alpha),
        quantile=quantile,
        merged_rank=merged_rank,
        exact_ranks=exact_ranks,
        center=center,
        fibre_mode=fibre_mode,
        structure=structure,
    )
    if is_chosen(ranks):
        cautions.append(CorrelatedNoiseWarning(_AT_CHOSEN_RANKS))
    cautions += rule_cautions(series, result.hypothesis.modes, center)
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    void = bool(symmetry(series, result.hypothesis.modes))
    notes = (*series.notes, *map(str, cautions))
    return replace(result, notes=notes, void=void, _unreliable=bool(cautions), _source=fingerprint(series))


@own_threads()
def run_test(
    series: Series,
    ranks: RanksLike,
    *,
    levels: tuple[float, ...],
    modes: ModesLike = None,
    quantile: float = 0.05,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    center: bool = False,
    fibre_mode: Mode | None = None,
    structure: str = "kronecker",
    scree: bool = True,
) -> tuple[KroneckerResult, list[Warning]]:
    """Run `kronecker_test` on a checked series, without its checks of the data, and return the other warnings.

    Without `scree`, the eigenvalues beyond the ranks are left out, which on a long mode saves most of the time.
    """
    if not _is_number(quantile) or not 0 <= quantile <= 1:
        raise KofmError(f"quantile must be a number from 0 to 1; got {quantile!r}.")
    if fibre_mode is None:
        fibre_mode = int(np.argmin(series.shape)) + 1
    along = series.mode(fibre_mode)
    blocks = Blocks.of(series.values, center=center)
    hypothesis = state_hypothesis(series, blocks, ranks, modes, merged_rank, exact_ranks, structure)
    periods = len(blocks)

    energies = FibreEnergies(blocks, hypothesis, along, scree)
    positions = [ceil((1 - exact(level)) * periods) - 1 for level in levels]
    cutoffs, free_squares = energies.cutoffs(positions)
    empty = (cutoffs == 0).any(axis=0)
    if empty.all():
        raise KofmError(
            f"{hypothesis.merged_rank} factors fit the series exactly, which leaves no residual to test. "
            "The test needs noise, or fewer factors."
        )

    restricted = energies.restricted(hypothesis, cutoffs)
    counts = restricted.counts
    flat = counts.reshape(*counts.shape[:2], -1)
    numerators, denominator = _quantiles(flat, exact(quantile))
    q_hat = [Fraction(least, denominator * periods) for least in numerators.min(axis=0).tolist()]
    fibre_dims = [dim for k, dim in enumerate(series.dims) if k not in (0, along)]
    cautions = _cautions(periods, levels, empty, quantile)
    if not restricted.converged:
        text = "The Khatri-Rao fit did not converge, so a rejection may be the fit's fault. Try a lower merged_rank."
        cautions.append(ConvergenceWarning(text))
    result = KroneckerResult(
        hypothesis=hypothesis,
        alpha=levels,
        reject=tuple(q > exact(level) for q, level in zip(q_hat, levels, strict=True)),
        split_alpha_hat=frozen(flat[..., 0] / periods),
        split_q_hat=frozen(numerators / (denominator * periods)),
        fibre_rates=frozen(counts / periods),
        fibre_labels=tuple(series.labels(dim) for dim in fibre_dims),
        fibre_mode=along,
        fibre_is_empty=frozen(empty.transpose(energies.own_order)),
        effect=EffectSize(
            split=restricted.split,
            explained_free=1 - free_squares / energies.total,
            explained_kronecker=1 - restricted.squares / energies.total,
            principal_angles=tuple(restricted.angles.tolist()),
        ),
        loadings=tuple(
            series.wrap(q, [dim, f"{dim}_factor"]) for q, dim in zip(restricted.loadings, series.dims[1:], strict=True)
        ),
        eigenvalue_shares=tuple(frozen(spectrum.values / energies.total) for spectrum in energies.spectra),
        quantile=float(quantile),
        center=bool(center),
        notes=tuple(map(str, cautions)),
    )
    return result, cautions


def check_levels(alpha: object) -> tuple[float, ...]:
    """Return one or several significance levels as a tuple."""
    levels = as_list(alpha)
    if not levels or not all(_is_number(level) and 1e-6 <= level <= 1 - 1e-6 for level in levels):
        raise KofmError(f"alpha must be one or more levels between 0 and 1, such as 0.05; got {alpha!r}.")
    return tuple(dict.fromkeys(float(exact(level)) for level in levels))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


@lru_cache(maxsize=256, typed=True)
def exact(share: float) -> Fraction:
    """Read 0.05 as 1/20. Ties between q_hat and alpha are common, and rounding must not decide them."""
    if isinstance(share, np.floating):
        share = float(str(share))
    return Fraction(share).limit_denominator(10**6)


def _quantiles(counts: np.ndarray, share: Fraction) -> tuple[np.ndarray, int]:
    """Interpolate along the last axis as NumPy does by default, but exactly: return numerators and a denominator."""
    ordered = np.sort(counts).astype(np.int64)
    below, part = divmod(share.numerator * (counts.shape[-1] - 1), share.denominator)
    low = ordered[..., below]
    high = ordered[..., min(below + 1, counts.shape[-1] - 1)]
    return low * share.denominator + (high - low) * part, share.denominator


def _cautions(periods: int, levels: tuple[float, ...], empty: np.ndarray, quantile: float) -> list[Warning]:
    found: list[Warning] = []
    level = min(levels)
    if periods * exact(level) < 1:
        text = (
            f"With {periods} periods, the cut-off at {percent(level)} is the largest residual, and a single "
            f"period exceeds the level. Use {ceil(1 / exact(level))} periods or more, or a higher alpha."
        )
        found.append(SmallSampleWarning(text))
    if empty.size < FEW_FIBRES:
        text = (
            f"There are only {empty.size} fibres, so q_hat is about the least of a few rates and the test "
            "is a rough guide. Finer modes give it more to work with."
        )
        found.append(SmallSampleWarning(text))
    if empty.size - empty.sum() <= ceil(exact(quantile) * (empty.size - 1)):
        text = (
            f"{empty.sum()} of {empty.size} fibres have no residual. Their rate is 1 by construction, and "
            "they are so many that they decide q_hat. Leave out the empty cells."
        )
        found.append(EmptyFibreWarning(text))
    return found

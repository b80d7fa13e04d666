"""Which model, and how many factors."""

import hashlib
import warnings
from dataclasses import replace

import numpy as np

from kofm_apps._series.patterns import empty_diagonal, symmetry
from kofm_apps._typing import ModesLike, SeriesLike
from kofm_apps.errors import KofmError, SymmetryWarning
from kofm_apps.models._choice.result import ModelChoice
from kofm_apps.models._choice.search import FOLDS, Search, cross_validate
from kofm_apps.models._units import with_filled
from kofm_apps.models.ranks import _check_two_modes
from kofm_apps.models.threads import own_threads
from kofm_apps.series import Series, as_series, data_cautions, is_whole

FEWEST_PERIODS = 3
MIRRORED = (
    "The tables are symmetric or antisymmetric, so a cell gives its mirror image away. That flatters the free model, "
    "which is therefore not named the winner."
)


@own_threads()
def choose_model(
    y: SeriesLike,
    *,
    modes: ModesLike = None,
    folds: int = FOLDS,
    scale: bool = True,
    filled: np.ndarray | None = None,
) -> ModelChoice:
    """Choose the ranks by cross-validation, and say whether the Kronecker or the free model predicts better.

    Each model is fitted to all periods but one block. In that block, each cell is predicted from the other cells of
    its period. Factors that are only noise make that worse, so models with different numbers of them can be compared.
    This is not in Cen and Lam's paper, and it is no test of the structure: correlated noise can be predicted too.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
    modes : sequence of int or str, optional
        Two or more modes whose structure is in question. The default is all. The others are first projected on
        their loadings, whose ranks are chosen likewise.
    folds : int
        The number of consecutive blocks; a shorter series has one for each period.
    scale : bool
        Give all rows, and all columns, one mean square first, so that their units do not matter.
    filled : array_like of bool, optional
        The cells that `impute` filled. They are neither predicted nor used to predict. A ``DataArray`` from `impute`
        brings this with it.

    Returns
    -------
    ModelChoice

    Raises
    ------
    KofmError
        If cells are missing, the series is constant or has under three periods, or the modes are impossible.

    Warns
    -----
    OutlierWarning, DominanceWarning, TrendWarning, SymmetryWarning
        As `kronecker_test` does.

    References
    ----------
    Owen and Perry (2009), Annals of Applied Statistics 3, 564-594, and Bro, Kjeldahl, Smilde and Kiers (2008),
    Analytical and Bioanalytical Chemistry 390, 1241-1251, for the cross-validation. Lazarus, Lewis, Stock and Watson
    (2018), Journal of Business and Economic Statistics 36, 541-559, for the interval.

    Examples
    --------
    >>> from kofm_apps import choose_model, simulate
    >>> choice = choose_model(simulate(200, (8, 9), broken_modes=(1, 2), seed=1).y)
    >>> choice.outcome
    'free'
    """
    series = with_filled(as_series(y, min_order=2), filled)
    tested = series.modes(modes)
    _check_two_modes(series, tested)
    if not is_whole(folds) or folds < 2:
        raise KofmError(f"folds must be a whole number, 2 or more; got {folds!r}.")
    if len(series.values) < FEWEST_PERIODS:
        raise KofmError(f"A series of {len(series.values)} periods is too short to hold any out of a fit.")
    choice = judged(series, cross_validate(series, tested, int(folds), bool(scale)))
    cautions = [*map(SymmetryWarning, choice.notes), *empty_diagonal(series, tested), *data_cautions(series)]
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return replace(choice, notes=(*series.notes, *map(str, cautions)))


def judged(series: Series, search: Search) -> ModelChoice:
    """Name the winner of a search, unless one period or a symmetry makes it so."""
    outcome = search.outcome
    rests_on = None
    notes = []
    if outcome == "free" and symmetry(series, search.modes):
        outcome = "tie"
        notes.append(MIRRORED)
    if outcome != "tie" and _outcome_without(series, search, search.extreme_period) != outcome:
        outcome = "tie"
        rests_on = series.period_names()[search.extreme_period]
    return ModelChoice(
        outcome=outcome,
        shape=series.values.shape,
        mode_names=series.dims[1:],
        folds=search.folds,
        scale=search.scale,
        rests_on=rests_on,
        notes=tuple(notes),
        _search=search,
        _source=fingerprint(series),
    )


def fingerprint(series: Series) -> str:
    """Tell one series from another, by some of its periods."""
    sample = np.ascontiguousarray(series.values[:: max(1, len(series.values) // 16)], dtype=float)
    return hashlib.sha256(repr(series.values.shape).encode() + sample.tobytes()).hexdigest()


def without_period(series: Series, period: int) -> Series | None:
    """Return the series less one period, and without its labels; or ``None`` if what is left cannot be searched."""
    values = np.delete(series.values, period, axis=0)
    if len(values) < FEWEST_PERIODS or (values == values[0]).all():
        return None
    filled = None if series.filled is None else np.delete(series.filled, period, axis=0)
    return replace(series, values=values, filled=filled, coords={})


def _outcome_without(series: Series, search: Search, period: int) -> str:
    shorter = without_period(series, period)
    if shorter is None:
        return "tie"
    return cross_validate(shorter, search.modes, search.folds, search.scale, start=search).outcome

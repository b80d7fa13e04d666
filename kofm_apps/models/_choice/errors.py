"""The error of predicting each cell of a held-out period from its other cells."""

from collections.abc import Iterable, Iterator

import numpy as np

from kofm_apps.models._choice.folds import Folds
from kofm_apps.series import period_slices

ALONE = 1e-9
"""A cell whose leverage is this near 1 has a factor to itself. The others say nothing of it, and 0 is predicted."""


def squares(folds: Folds, observed: np.ndarray | None) -> np.ndarray:
    """Return each period's sum of squares about the other blocks' mean. `observed` has axes (period, cell)."""
    found = []
    for fold in range(len(folds.blocks)):
        for y, _ in _runs(folds, fold, observed, 1):
            found.append(np.einsum("tai,tai->t", y, y))
    return np.concatenate(found)


def errors(folds: Folds, bases: Iterable[np.ndarray], observed: np.ndarray | None) -> np.ndarray:
    """Return each period's squared errors, given an orthonormal loading for each fold."""
    found = []
    for fold, basis in enumerate(bases):
        for y, seen in _runs(folds, fold, observed, 1 if observed is None else basis.shape[1]):
            q = _within(basis, seen)
            fitted = (y.reshape(len(q), -1, y.shape[2]) @ q.mT) @ q
            found.append(_summed(y, fitted.reshape(y.shape), np.einsum("tri,tri->ti", q, q)[:, None]))
    return np.concatenate(found)


def nested_errors(folds: Folds, bases: Iterable[np.ndarray], observed: np.ndarray | None) -> np.ndarray:
    """Return them for the first column of the loadings, the first two, and so on: (rank, period)."""
    found = []
    for fold, basis in enumerate(bases):
        leverages = np.cumsum(np.square(basis.T), axis=0)[None]
        for y, seen in _runs(folds, fold, observed, basis.shape[1]):
            q = _within(basis, seen)
            if seen is not None:
                leverages = np.cumsum(np.square(q), axis=1)
            fitted = np.cumsum((q @ y.mT)[..., None] * q[:, :, None], axis=1)
            found.append(_summed(y[:, None], fitted, leverages[:, :, None]))
    return np.concatenate(found).T


def _runs(
    folds: Folds, fold: int, observed: np.ndarray | None, copies: int
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Yield a block's periods with their observed cells, so few at a time that there is room for `copies`."""
    block = folds.blocks[fold]
    for run in period_slices((*folds.z[block].shape, copies)):
        y = folds.held_out(fold, run)
        if observed is None:
            yield y, None
        else:
            seen = observed[block][run]
            yield y * seen[:, None], seen


def _within(basis: np.ndarray, seen: np.ndarray | None) -> np.ndarray:
    """Make the loading orthonormal on each period's observed cells, column after column: (period, factor, cell)."""
    if seen is None:
        return basis.T[None]
    q = basis.T * seen[:, None]
    return np.linalg.inv(np.linalg.cholesky(q @ basis + ALONE**1.5 * np.eye(basis.shape[1]))) @ q


def _summed(y: np.ndarray, fitted: np.ndarray, leverages: np.ndarray) -> np.ndarray:
    """Turn residuals into the errors of least squares on the other cells, and sum their squares."""
    alone = leverages > 1 - ALONE
    if alone.any():
        fitted *= ~alone
        leverages = leverages * ~alone
    fitted -= y
    fitted /= 1 - leverages
    return np.einsum("...ai,...ai->...", fitted, fitted)

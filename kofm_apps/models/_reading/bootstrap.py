"""Standard errors of loadings, from circular blocks of periods."""

from dataclasses import replace
from math import prod

import numpy as np

from kofm_apps._series.counts import MOST_REPLICATIONS, check_count
from kofm_apps.models._fits.estimator import Estimator
from kofm_apps.models._fits.fitted import Fitted
from kofm_apps.models._fits.loading import Loading
from kofm_apps.models._fits.ranks import MergedRanks
from kofm_apps.models.blocks import Blocks
from kofm_apps.parallel import progress, run_jobs

DRAWS_PER_JOB = 20


def block_length(periods: int, given: int | None) -> int:
    """Return the periods in a block: those that were given, or about 1.5 T^(1/3)."""
    most = max(1, periods // 2)
    return min(round(1.5 * periods ** (1 / 3)), most) if given is None else check_count("block", given, 1, most)


def standard_errors(
    fitted: Fitted, method: str, replications: int, block: int, seed: np.random.SeedSequence, n_jobs: int
) -> Fitted:
    """Return the fit with each entry of its loading replaced by that entry's standard error."""
    count = check_count("replications", replications, 2, MOST_REPLICATIONS)
    loading = fitted.loading
    center = fitted.blocks.mean is not None
    runs = [range(first, min(first + DRAWS_PER_JOB, count)) for first in range(0, count, DRAWS_PER_JOB)]
    jobs = [(fitted.series.values, center, loading, method, block, seed, draws) for draws in runs]
    sums = np.zeros((2, loading.parameters))
    with progress(count) as bar:
        for draws, each in zip(runs, run_jobs(_moments, jobs, n_jobs), strict=True):
            sums += each
            bar.update(len(draws))
    variances = np.maximum(sums[1] - sums[0] ** 2 / count, 0.0) / (count - 1)
    errors = np.sqrt(variances / (1 - block / len(fitted.factors)))  # resampled blocks vary about their own mean

    matrices = _matrices(loading)
    pieces = np.split(errors, np.cumsum([matrix.size for matrix in matrices])[:-1])
    found = (piece.reshape(matrix.shape) for piece, matrix in zip(pieces, matrices, strict=True))
    bases = [None if basis is None else next(found) for basis in loading.bases]
    return replace(fitted, loading=replace(loading, bases=bases, parts=list(found)))


def _matrices(loading: Loading) -> list[np.ndarray]:
    return [matrix for matrix in (*loading.bases, *loading.parts) if matrix is not None]


def _moments(
    values: np.ndarray,
    center: bool,
    loading: Loading,
    method: str,
    block: int,
    seed: np.random.SeedSequence,
    draws: range,
) -> np.ndarray:
    """Return the sums of some draws' differences from the estimate, and of their squares."""
    periods = len(values)
    estimate = np.concatenate(_matrices(loading), axis=None)
    sums = np.zeros((2, len(estimate)))
    for draw in draws:
        stream = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, draw)))
        starts = stream.integers(periods, size=-(-periods // block))
        picked = np.add.outer(starts, np.arange(block)).ravel()[:periods] % periods
        refitted = _refit(Blocks.of(values[picked], center=center), loading, method)
        difference = np.concatenate(_turned(refitted, loading), axis=None) - estimate
        sums += [difference, difference**2]
    return sums


def _refit(blocks: Blocks, loading: Loading, method: str) -> Loading:
    """Fit the same structure at the same ranks."""
    if not loading.merged:
        ranks = loading.factor_shape
        modes = tuple(range(1, len(ranks) + 1))
        return Estimator(blocks, modes, MergedRanks(prod(ranks), (), ranks, "given")).fit("kronecker", method)
    *others, merged = loading.factor_shape
    estimator = Estimator(blocks, loading.merged, MergedRanks(merged, tuple(others), (), "given"))
    return estimator.fit("free" if len(loading.parts) == 1 else "khatri_rao", method)


def _turned(draw: Loading, estimate: Loading) -> list[np.ndarray]:
    """Turn each matrix towards the estimate. Khatri-Rao columns can only change places and signs."""
    from scipy.linalg import orthogonal_procrustes
    from scipy.optimize import linear_sum_assignment

    pairs = list(zip(_matrices(draw), _matrices(estimate), strict=True))
    outer = len(estimate.parts) if len(estimate.parts) > 1 else 0
    turned = [matrix @ orthogonal_procrustes(matrix, target)[0] for matrix, target in pairs[: len(pairs) - outer]]
    if outer:
        order = linear_sum_assignment(np.abs(estimate.joint.T @ draw.joint), maximize=True)[1]
        for matrix, target in pairs[-outer:]:
            turned.append(matrix[:, order] * np.copysign(1.0, (matrix[:, order] * target).sum(axis=0)))
    return turned

"""The formulas of both tests, transcribed one period at a time. Nothing here comes from the package."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np


def unfold(x, k):
    """mat_k of one tensor, with modes numbered from 0."""
    return np.moveaxis(x, k, 0).reshape(x.shape[k], -1, order="F")


def fold(matrix, k, shape):
    others = [d for j, d in enumerate(shape) if j != k]
    return np.moveaxis(matrix.reshape([len(matrix), *others], order="F"), 0, k)


def reshape(x, modes):
    others = [k for k in range(x.ndim) if k not in modes]
    return x.transpose(others + modes).reshape([x.shape[k] for k in others] + [-1], order="F")


def reshape_back(x, modes, shape):
    layout = [k for k in range(len(shape)) if k not in modes] + modes
    return x.reshape([shape[k] for k in layout], order="F").transpose(np.argsort(layout))


def leading_vectors(series, k, rank):
    gram = 0
    for first in range(0, len(series), 64):  # several periods to a product, or a long mode takes minutes
        unfolded = np.hstack([unfold(x, k) for x in series[first : first + 64]])
        gram = gram + unfolded @ unfolded.T
    return np.linalg.eigh(gram / len(series))[1][:, ::-1][:, :rank]


def common_component(x, loadings):
    """x ×_1 Q_1 Q_1' ... ×_K Q_K Q_K'."""
    for matrices in ([q.T for q in loadings], loadings):
        for k, matrix in enumerate(matrices):
            x = fold(matrix @ unfold(x, k), k, x.shape)
    return x


def residuals(series, ranks):
    loadings = [leading_vectors(series, k, rank) for k, rank in enumerate(ranks)]
    return [x - common_component(x, loadings) for x in series]


def divisor_combinations(merged_rank, lengths):
    ranges = [range(1, min(d, merged_rank) + 1) for d in lengths]
    return [split for split in itertools.product(*ranges) if math.prod(split) == merged_rank]


def kronecker_test(y, ranks, modes, alpha=("0.01", "0.05"), splits=None, fibre_mode=None):
    """Return alpha_hat, q_hat and the rates (split, level, fibre). Modes are numbered from 1."""
    series = list(np.asarray(y, dtype=float))
    shape, periods = series[0].shape, len(series)
    tested = sorted(k - 1 for k in modes)
    others = [k for k in range(len(shape)) if k not in tested]
    merged_rank = math.prod(ranks[k] for k in tested)
    star = int(np.argmin(shape)) if fibre_mode is None else fibre_mode - 1

    def mean_squares(errors):
        return np.array([np.mean(unfold(e, star) ** 2, axis=0) for e in errors])

    free = residuals([reshape(x, tested) for x in series], [ranks[k] for k in others] + [merged_rank])
    x = mean_squares(reshape_back(e, tested, shape) for e in free)
    del free
    x[x < 1e-20 * np.mean([np.mean(period**2) for period in series])] = 0
    cutoffs = [np.sort(x, axis=0)[math.ceil((1 - Fraction(level)) * periods) - 1] for level in alpha]

    rates = []
    for split in splits or divisor_combinations(merged_rank, [shape[k] for k in tested]):
        own = dict(enumerate(ranks)) | dict(zip(tested, split, strict=True))
        restricted = mean_squares(residuals(series, list(own.values())))
        rates.append([np.mean(restricted >= cutoff, axis=0) for cutoff in cutoffs])
    rates = np.array(rates)
    return rates[:, :, 0].min(axis=0), np.quantile(rates, 0.05, axis=2).min(axis=0), rates


def capm(returns, market):
    """The closed form of the paper's Section 5.2: betas and residuals."""
    x, r = returns - returns.mean(axis=0), market - market.mean()
    betas = sum(r_t * x_t for r_t, x_t in zip(r, x, strict=True)) / np.sum(r**2)
    return betas, x - np.multiply.outer(r, betas)


def shift_statistics(y, ranks, modes):
    """S(s) of the shift test for every shift, using all factor directions. Modes are numbered from 1."""
    series = list(y - y.mean(axis=0))
    tested = sorted(k - 1 for k in modes)
    others = [k for k in range(y.ndim - 1) if k not in tested]
    lengths, merged_rank = [y.shape[k + 1] for k in tested], math.prod(ranks[k] for k in tested)

    def times(x, matrices):
        for k, matrix in matrices.items():
            x = fold(matrix @ unfold(x, k), k, x.shape)
        return x

    def kron(loadings):
        return functools.reduce(np.kron, loadings[::-1])

    bases = {k: leading_vectors(series, k, ranks[k]).T for k in others}
    z = np.array([reshape(times(x, bases), tested).reshape(-1, math.prod(lengths)) for x in series])
    rows = z.reshape(-1, z.shape[2])
    tensors, fits = [row.reshape(lengths, order="F") for row in rows], []
    for split in divisor_combinations(merged_rank, lengths):
        loadings = [leading_vectors(series, k, rank) for k, rank in zip(tested, split, strict=True)]
        for _, k in itertools.product(range(5), range(len(tested))):
            rest = {j: q.T for j, q in enumerate(loadings) if j != k}
            loadings[k] = leading_vectors([times(x, rest) for x in tensors], k, split[k])
        fits.append(loadings)
    loadings = max(fits, key=lambda loadings: np.sum((rows @ kron(loadings)) ** 2))

    big = kron(loadings)
    v = np.mean((rows - rows @ big @ big.T) ** 2, axis=0) / np.maximum(1 - np.sum(big**2, axis=1), 0.05)
    floor = 0.001 * v.mean()
    v = np.maximum(v, floor)
    for step in range(11):
        big = kron(loadings)
        h = np.linalg.inv(big.T @ np.diag(1 / v) @ big)
        f = rows @ np.diag(1 / v) @ big @ h
        e = rows - f @ big.T
        if step == 10:
            break
        v = np.maximum(np.mean(e**2, axis=0) + np.diag(big @ h @ big.T), floor)
        for k, own in enumerate(loadings):  # one regression on a column for each entry of the loading
            units = np.eye(own.size).reshape(-1, *own.shape)
            design = [(f @ kron([*loadings[:k], unit, *loadings[k + 1 :]]).T / v**0.5).ravel() for unit in units]
            loadings[k] = np.linalg.lstsq(np.transpose(design), (rows / v**0.5).ravel())[0].reshape(own.shape)

    w, f = (e / v**0.5).reshape(z.shape), f.reshape(*z.shape[:2], -1)
    w = np.array([period / np.linalg.norm(period) for period in w])
    w, f = w - w.mean(axis=0), (f - f.mean(axis=0)).reshape(len(rows), -1)
    f = f @ np.linalg.inv(np.linalg.cholesky(f.T @ f)).T
    return np.array([np.sum((f.T @ np.roll(w, -s, axis=0).reshape(rows.shape)) ** 2) for s in range(len(z))])

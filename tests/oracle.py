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


def _times(x, matrices):
    for k, matrix in matrices.items():
        x = fold(matrix @ unfold(x, k), k, x.shape)
    return x


def _kron(loadings):
    return functools.reduce(np.kron, loadings[::-1])


def _shift_start(y, ranks, modes, sweeps, projected_start):
    """The series as (period, untested factor, cell), and the orthonormal loadings of the split that fits best."""
    series = list(y - y.mean(axis=0))
    tested = sorted(k - 1 for k in modes)
    others = [k for k in range(y.ndim - 1) if k not in tested]
    lengths, merged_rank = [y.shape[k + 1] for k in tested], math.prod(ranks[k] for k in tested)
    bases = {k: leading_vectors(series, k, ranks[k]).T for k in others}
    z = np.array([reshape(_times(x, bases), tested).reshape(-1, math.prod(lengths)) for x in series])
    rows = z.reshape(-1, z.shape[2])
    tensors, fits = [row.reshape(lengths, order="F") for row in rows], []
    for split in divisor_combinations(merged_rank, lengths):
        if projected_start:
            loadings = [leading_vectors(tensors, k, rank) for k, rank in enumerate(split)]
        else:
            loadings = [leading_vectors(series, k, rank) for k, rank in zip(tested, split, strict=True)]
        for _, k in itertools.product(range(sweeps), range(len(tested))):
            rest = {j: q.T for j, q in enumerate(loadings) if j != k}
            loadings[k] = leading_vectors([_times(x, rest) for x in tensors], k, split[k])
        fits.append(loadings)
    return z, max(fits, key=lambda loadings: np.sum((rows @ _kron(loadings)) ** 2))


def _changes(loadings, k):
    """The change in the Kronecker product for each entry of one loading."""
    units = np.eye(loadings[k].size).reshape(-1, *loadings[k].shape)
    return [_kron([*loadings[:k], unit, *loadings[k + 1 :]]) for unit in units]


def _weighted_fit(rows, loadings, rounds):
    """Refit `loadings` in place. Return the factors, the weighted residuals and the variances."""
    big = _kron(loadings)
    v = np.mean((rows - rows @ big @ big.T) ** 2, axis=0) / np.maximum(1 - np.sum(big**2, axis=1), 0.05)
    floor = 0.001 * v.mean()
    v = np.maximum(v, floor)
    for step in range(rounds + 1):
        big = _kron(loadings)
        h = np.linalg.inv(big.T @ np.diag(1 / v) @ big)
        f = rows @ np.diag(1 / v) @ big @ h
        e = rows - f @ big.T
        if step == rounds:
            return f, e / v**0.5, v
        v = np.maximum(np.mean(e**2, axis=0) + np.diag(big @ h @ big.T), floor)
        for k, own in enumerate(loadings):  # one regression on a column for each entry of the loading
            design = [(f @ change.T / v**0.5).ravel() for change in _changes(loadings, k)]
            loadings[k] = np.linalg.lstsq(np.transpose(design), (rows / v**0.5).ravel())[0].reshape(own.shape)


def shift_statistics(y, ranks, modes):
    """S(s) of the shift test with ``clearance=0``, for every shift. Modes are numbered from 1."""
    z, loadings = _shift_start(y, ranks, modes, 5, projected_start=False)
    rows = z.reshape(-1, z.shape[2])
    f, w, _ = _weighted_fit(rows, loadings, 10)
    w = np.array([period / np.linalg.norm(period) for period in w.reshape(z.shape)])
    f = f.reshape(*z.shape[:2], -1)
    w, f = w - w.mean(axis=0), (f - f.mean(axis=0)).reshape(len(rows), -1)
    f = f @ np.linalg.inv(np.linalg.cholesky(f.T @ f)).T
    return np.array([np.sum((f.T @ np.roll(w, -s, axis=0).reshape(rows.shape)) ** 2) for s in range(len(z))])


def allowance_statistics(y, ranks, modes, allowance=1.0):
    """S(s) of docs/shift-test.md for every shift, and the factors' strengths, with dense matrices throughout."""
    z, loadings = _shift_start(_balanced(y), ranks, modes, 2, projected_start=True)
    periods, _, cells = z.shape

    e = z - z @ _kron(loadings) @ _kron(loadings).T
    rho = [np.mean(np.sum(e[lag:] * e[: periods - lag], (0, 1)) / np.sum(e**2, (0, 1))) for lag in range(3)]
    phi = np.linalg.solve([[1, rho[1]], [rho[1], 1]], rho[1:])
    while len(rho) < periods:
        rho.append(phi[0] * rho[-1] + phi[1] * rho[-2])
    correlation = np.array(rho)[np.abs(np.subtract.outer(range(periods), range(periods)))]
    z = np.tensordot(np.linalg.inv(np.linalg.cholesky(correlation)), z, 1)

    f, w, v = _weighted_fit(z.reshape(-1, cells), loadings, 6)
    count, r = f.shape
    w, f = w.reshape(z.shape), f.reshape(periods, -1, r)
    norms = np.sqrt(np.sum(w**2, (1, 2), keepdims=True))
    w, f = (x * np.sqrt(np.mean(norms**2)) / norms for x in (w, f))
    w, f = w - w.mean(axis=0), (f - f.mean(axis=0)).reshape(count, r)
    weighted = _kron(loadings) / v[:, None] ** 0.5
    q = np.linalg.qr(weighted).Q
    g = f @ weighted.T @ q
    variances, axes = (x[..., ::-1] for x in np.linalg.eigh(g.T @ g / count))
    u = g @ axes / variances**0.5
    b = [u.T @ np.roll(w, -s, axis=0).reshape(count, cells) / count for s in range(periods)]

    n, c = cells - r, w.reshape(count, cells).T @ w.reshape(count, cells) / count
    gamma = n / count
    edge, whole = (1 + gamma**0.5) ** 2, n <= 30 and gamma <= 0.5
    values, basis = (x[..., ::-1][..., : n if whole else min(12 + r, n // 2, count // 2)] for x in np.linalg.eigh(c))
    left = np.linalg.eigvalsh(basis.T @ (c - b[0].T @ b[0]) @ basis)
    m = np.median(left)
    if not whole:
        total = np.trace(c - b[0].T @ b[0])
        m = total / n
        for _ in range(3):
            m = (total - left[left > m * edge].sum()) / (n - np.sum(left > m * edge))
        kept = max(1, np.sum(values > m * edge))
        values, basis = values[:kept], basis[:, :kept]

    def components(s):
        found, rotation = np.linalg.eigh(basis.T @ (c - b[s].T @ b[s]) @ basis / m)
        psi = np.ones(len(found))
        for k, value in enumerate(found):
            if value > edge or (whole and value < (1 - gamma**0.5) ** 2):
                roots = np.roots([1, gamma - 1 - value, value])  # of value = psi + gamma psi / (psi - 1)
                psi[k] = roots.max() if value > edge else roots.min()
        return psi, basis @ rotation, found.max()

    psi, _, largest = components(0)
    strengths = variances / m / max(largest, 1)
    excess, breadth = np.sum((psi - 1) ** 2), 2 * np.sum(np.log(psi[psi > 1]) ** 2) / n
    along = 0.5 * np.outer(count * m / variances, (psi - 1) ** 2)
    spill = 0.08 * excess / n * np.sqrt(psi.max() * m / variances)
    hidden = (2 * excess * (1 + 2 * breadth**2) + r) / n**2
    everywhere = count * m / variances * (spill + hidden) + 0.02 + 0.3 * breadth
    emphasis = (variances / variances[0]) ** 0.2 * (1 + everywhere[0]) / (1 + everywhere)

    metric = np.eye(cells) - basis @ np.diag(1 - 1 / np.maximum(values / m, 1)) @ basis.T
    by_period = (u * emphasis**0.5).reshape(periods, -1, r)
    spreads = np.zeros((4, periods))
    for lag in range(4):
        padding = [(0, lag), (0, 0), (0, 0)]
        of_u = np.pad(by_period[: periods - lag] @ by_period[lag:].mT, padding)
        of_w = np.pad(w[: periods - lag] @ metric @ w[lag:].mT, padding)
        spreads[lag] = [np.sum(of_u * np.roll(of_w, -s, axis=0)) for s in range(periods)]
    total = np.array([1, 2, 2, 2]) @ spreads
    spreads = np.maximum(1 + (total - total.mean()) / spreads[0].mean(), 0.5)

    changes = [change for k in range(len(loadings)) for change in _changes(loadings, k)]
    tangent = np.array([u.T @ f @ change.T / v**0.5 @ (np.eye(cells) - q @ q.T) for change in changes])

    def statistic(s):
        psi, vectors, _ = components(s)
        design, target = [], []
        for j in range(r):
            if s == 0:
                multiple = allowance * (1 if strengths[0] >= 4 else 3)
                rest, scale = 1 + multiple * everywhere[j], 1
                inside = psi + multiple * (along[j] + everywhere[j])
            else:
                rest, inside, scale = 1 + everywhere[j], psi * (1 + everywhere[j]), (1 + everywhere[j]) ** 0.5
            root = vectors @ np.diag(inside**-0.5 - rest**-0.5) @ vectors.T + np.eye(cells) * rest**-0.5
            design.append(emphasis[j] ** 0.5 * root @ tangent[:, j].T)
            target.append(emphasis[j] ** 0.5 * root @ b[s][j] * scale)
        design, target = np.vstack(design), np.concatenate(target)
        return count / m * np.sum((target - design @ np.linalg.lstsq(design, target, rcond=1e-8)[0]) ** 2) / spreads[s]

    return np.array([statistic(s) for s in range(periods)]), strengths


def _balanced(y):
    y = y - y.mean(axis=0)
    for _, k in itertools.product(range(300), range(1, y.ndim)):
        y = y / np.sqrt(np.mean(y**2, axis=tuple(j for j in range(y.ndim) if j != k), keepdims=True))
    return y


def _iterated(train, ranks):
    """The Kronecker loading of C-ordered cells, after many sweeps from each mode's principal components."""
    modes = range(len(ranks))

    def leading(z, k):
        fibres = np.moveaxis(z, 1 + k, 0).reshape(z.shape[1 + k], -1)
        return np.linalg.svd(fibres, full_matrices=False).U[:, : ranks[k]]

    loadings = [leading(train, k) for k in modes]
    for _, k in itertools.product(range(30), modes):
        z = train
        for j in modes:
            z = z if j == k else np.moveaxis(np.tensordot(z, loadings[j], (1 + j, 0)), -1, 1 + j)
        loadings[k] = leading(z, k)
    return functools.reduce(np.kron, loadings)


def prediction_errors(y, ranks, folds=10, observed=None):
    """Each period's squared errors and squares, by a regression for each cell on the other observed ones.

    `ranks` is a tuple for the Kronecker model, and a number for the free one.
    """
    y = _balanced(y)
    seen = np.ones((len(y), y[0].size), dtype=bool) if observed is None else observed.reshape(len(y), -1)
    errors, squares = np.zeros((2, len(y)))
    for block in np.array_split(np.arange(len(y)), folds):
        z = y - np.delete(y, block, axis=0).mean(axis=0)
        train = np.delete(z, block, axis=0)
        if isinstance(ranks, tuple):
            q = _iterated(train, ranks)
        else:
            q = np.linalg.svd(train.reshape(len(train), -1), full_matrices=False).Vh[:ranks].T
        for t, i in itertools.product(block, range(len(q))):
            if seen[t, i]:
                others = seen[t] & (np.arange(len(q)) != i)
                row = z[t].ravel()
                errors[t] += (row[i] - q[i] @ np.linalg.lstsq(q[others], row[others])[0]) ** 2
                squares[t] += row[i] ** 2
    return errors, squares


def cell_p_values(left, design, weights, emphasis):
    """Step down through the cells, with a dummy for each one that is freed.

    `left` is (shift, row, cell), `design` (direction, row, cell), and `weights` those of the rows.
    """
    shifts, rows, cells = left.shape
    targets = (left * weights[:, None] ** 0.5).reshape(shifts, -1).T
    columns = list((design * weights[:, None] ** 0.5).reshape(len(design), -1))
    p_values, waiting, least = np.ones(cells), list(range(cells)), 0.0
    for remaining in range(min(20, cells // 5), -1, -1):
        x = np.transpose(columns)
        squares = (targets - x @ np.linalg.lstsq(x, targets, rcond=1e-9)[0]).T.reshape(left.shape)[..., waiting] ** 2
        others = (squares.sum(axis=0) - squares) / (shifts - 1)
        scores = np.einsum("j,sji->si", emphasis / emphasis.sum(), squares / others)
        for cell, score in zip(waiting, scores[0], strict=True):
            p_values[cell] = max(least, np.mean(scores.max(axis=1) >= score))
        clearest = waiting.pop(scores[0].argmax())
        least = p_values[clearest]
        if least > 0.1 or not remaining:
            return p_values
        columns += [np.outer(unit, np.eye(cells)[clearest]).ravel() for unit in np.eye(rows)]

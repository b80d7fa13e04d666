"""Kinds of noise and of factors that the paper's design lacks, for trying the shift test on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kofm_apps.simulation.generator import Simulation
from kofm_apps.tensor import multi_mode_product

Shape = tuple[int, ...]
Stream = np.random.Generator


def _white(stream: Stream, shape: Shape) -> np.ndarray:
    return stream.standard_normal(shape)


def _along_modes(stream: Stream, shocks: np.ndarray, correlation: float) -> np.ndarray:
    """Give shocks the correlation c^|i - j| along each mode, and each cell a deviation from U(0.5, 1.5)."""
    roots = []
    for length in shocks.shape[1:]:
        distances = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
        roots.append(np.linalg.cholesky(correlation**distances))
    return multi_mode_product(shocks, roots) * stream.uniform(0.5, 1.5, shocks.shape[1:])


def _persistent(stream: Stream, shape: Shape, coefficient: float | np.ndarray, lag: int = 1) -> np.ndarray:
    """Draw stationary autoregressions of unit variance."""
    x = stream.standard_normal(shape)
    x[lag:] *= np.sqrt(1 - np.square(coefficient))
    for t in range(lag, len(x)):
        x[t] += coefficient * x[t - lag]
    return x


def _with_factors(stream: Stream, shape: Shape, factors: np.ndarray, deviation: float) -> np.ndarray:
    loading = deviation * stream.standard_normal((factors.shape[1], *shape[1:]))
    return stream.standard_normal(shape) + np.tensordot(factors, loading, 1)


def _slice_shocks(stream: Stream, shape: Shape) -> np.ndarray:
    """Add to white noise a shock for each row, each column and so on."""
    noise = stream.standard_normal(shape)
    for k in range(1, len(shape)):
        noise += 0.6 * stream.standard_normal([length if j in (0, k) else 1 for j, length in enumerate(shape)])
    return noise


def _common_shock(stream: Stream, shape: Shape) -> np.ndarray:
    """Add to white noise one shock that all cells share. It is as strong as a factor."""
    return stream.standard_normal(shape) + stream.standard_normal([shape[0], *[1] * (len(shape) - 1)])


def _clusters(stream: Stream, shape: Shape) -> np.ndarray:
    """Put the cells at random into six groups, with correlation 0.5 within each."""
    groups = stream.integers(6, size=shape[1:])
    return (stream.standard_normal(shape) + stream.standard_normal((shape[0], 6))[:, groups]) / np.sqrt(2)


def _heavy(stream: Stream, shape: Shape) -> np.ndarray:
    return _along_modes(stream, stream.standard_t(3, shape) / np.sqrt(3), 0.5)


def _own_volatility(stream: Stream, shape: Shape) -> np.ndarray:
    shocks = stream.standard_normal(shape) * np.exp(_persistent(stream, shape, 0.95) / 2)
    return _along_modes(stream, shocks, 0.3)


def _mixed_persistence(stream: Stream, shape: Shape) -> np.ndarray:
    return _along_modes(stream, _persistent(stream, shape, stream.uniform(-0.3, 0.95, shape[1:])), 0.3)


NOISES: dict[str, Callable[[Stream, Shape], np.ndarray]] = {
    "white": _white,
    "spatial": lambda stream, shape: _along_modes(stream, _white(stream, shape), 0.5),
    "mild spatial": lambda stream, shape: _along_modes(stream, _white(stream, shape), 0.2),
    "strong spatial": lambda stream, shape: _along_modes(stream, _white(stream, shape), 0.8),
    "noise factors": lambda stream, shape: _with_factors(stream, shape, _white(stream, (shape[0], 2)), 0.5),
    "many noise factors": lambda stream, shape: _with_factors(stream, shape, _white(stream, (shape[0], 30)), 0.15),
    "slow noise factors": lambda stream, shape: _with_factors(
        stream, shape, _persistent(stream, (shape[0], 2), 0.9), 0.5
    ),
    "slice shocks": _slice_shocks,
    "clusters": _clusters,
    "persistent": lambda stream, shape: _along_modes(stream, _persistent(stream, shape, 0.9), 0.5),
    "mixed persistence": _mixed_persistence,
    "seasonal": lambda stream, shape: _along_modes(stream, _persistent(stream, shape, 0.7, lag=12), 0.3),
    "heavy": _heavy,
    "skewed": lambda stream, shape: _along_modes(stream, stream.exponential(size=shape) - 1, 0.3),
    "own volatility": _own_volatility,
    "common shock": _common_shock,
}
"""For each name, a function that draws noise of a given shape."""


CORES: dict[str, Callable[[int], np.ndarray]] = {
    "diagonal": np.eye,
    "uneven": lambda rank: np.array([[1, 0.25], [0.25, 0.8]]),
    "steep": lambda rank: 0.4 ** np.add.outer(range(rank), range(rank)),
    "triangular": np.tri,
    "crossed": lambda rank: np.eye(rank)[::-1] * np.linspace(1, 0.3, rank),
}
"""For each name, the deviations of a matrix's factors. Zeros make their covariance singular."""


def _with_outlier(y: np.ndarray, stream: Stream) -> np.ndarray:
    y = y.copy()
    y.flat[stream.integers(y.size)] += 100
    return y


def _with_totals(y: np.ndarray, stream: Stream) -> np.ndarray:
    return np.concatenate([y[:, :-1], y[:, :-1].sum(axis=1, keepdims=True)], axis=1)


def _with_free_factor(y: np.ndarray, stream: Stream) -> np.ndarray:
    return y + np.multiply.outer(stream.standard_normal(len(y)), 0.7 * stream.standard_normal(y.shape[1:]))


CHANGES: dict[str, Callable[[np.ndarray, Stream], np.ndarray]] = {
    "outlier": _with_outlier,
    "totals": _with_totals,
    "symmetric": lambda y, stream: y + y.mT,
    "antisymmetric": lambda y, stream: y - y.mT,
    "free factor": _with_free_factor,
}
"""For each name, a change to a finished series. Only the last breaks a product, if the modes share their loading."""


def counts(truth: Simulation, stream: Stream) -> np.ndarray:
    """Draw Poisson counts whose mean has positive loadings and factors, so that the noise grows with the signal."""
    loadings = [np.abs(loading) for loading in truth.loadings if loading is not None]
    return stream.poisson(5 * multi_mode_product(np.exp(0.4 * truth.factors), loadings)).astype(float)


def with_factors(truth: Simulation, kind: str, stream: Stream) -> Simulation:
    """Change what makes a series' common component.

    "slow" factors are AR(1) with coefficient 0.9. "market" gives each unbroken mode a level and a weaker slope, as
    sorted portfolios have. Such smooth loadings lie close to the leading components of spatial noise. `CORES` scale the
    factors; with "diagonal", the loading is a Khatri-Rao product. "collinear" factors are mixtures of two series, and
    "shared" gives every mode the first one's loading.
    """
    if kind in CORES:
        return replace(truth, factors=truth.factors * CORES[kind](truth.factors.shape[1]))
    if kind == "collinear":
        mixing = stream.standard_normal((2, *truth.factors.shape[1:])) / np.sqrt(2)
        return replace(truth, factors=np.tensordot(_white(stream, (len(truth.factors), 2)), mixing, 1))
    if kind == "shared":
        return replace(truth, loadings=(truth.loadings[0],) * len(truth.loadings))
    if kind == "slow":
        return replace(truth, factors=_persistent(stream, truth.factors.shape, 0.9))
    loadings = []
    for loading in truth.loadings:
        if loading is not None:
            smooth = np.column_stack([np.full(len(loading), 1.5), np.linspace(-0.8, 0.8, len(loading))])
            loading = smooth + 0.15 * loading
        loadings.append(loading)
    return replace(truth, loadings=tuple(loadings))

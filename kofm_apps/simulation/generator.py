"""The paper's simulation design, with the truth kept beside the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from kofm_apps._series.counts import check_memory
from kofm_apps._typing import Seed
from kofm_apps._words import listing, times
from kofm_apps.errors import KofmError
from kofm_apps.models.ranks import check_ranks
from kofm_apps.results import Result, frozen
from kofm_apps.series import as_list, as_seed, is_whole, period_slices
from kofm_apps.tensor import kronecker, mode_product, multi_mode_product, reshape, reshape_back

FACTOR_AR = (0.7, -0.3)
NOISE_FACTOR_AR = (-0.5, 0.5)
NOISE_AR = (0.4, 0.4)
NOISE_FACTORS = 2
NOISE_LOADING_DENSITY = 0.05
VOLATILITY_AR, VOLATILITY_SHOCK = 0.9, 0.4
NOISE_DESIGNS = ("unit", "unequal")
STREAMS = ("loadings", "break", "factors", "noise factors", "noise", "scales", "rank", "pattern", "planted", "gaps")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """A simulated series and the truth behind it, ``y = common + noise``. Arrays are read-only.

    Attributes
    ----------
    y : ndarray, shape (T, d_1, ..., d_K)
    factors : ndarray, shape (T, r_1, ..., r_K)
    loadings : tuple of ndarray or None
        A_k for each mode; ``None`` for a broken mode, which has none.
    merged_loading : ndarray or None
        A_V of the broken modes, with rows and columns in the order of `tensor.reshape`.
    broken_modes : tuple of int
    volatility : ndarray, shape (T,)
        What multiplies each period, in `factors`, `common` and `y` alike; ones without volatility.
    seed : int or None
        The seed that repeats the draw; ``None`` if a generator or a seed sequence was given.
    """

    y: np.ndarray
    factors: np.ndarray
    loadings: tuple[np.ndarray | None, ...]
    merged_loading: np.ndarray | None
    broken_modes: tuple[int, ...]
    volatility: np.ndarray
    seed: int | None

    @cached_property
    def common(self) -> np.ndarray:
        """The common component, shaped like the series."""
        return frozen(self._common(slice(None)))

    @property
    def noise(self) -> np.ndarray:
        """The series less its common component."""
        return frozen(self.y - self.common)

    def to_frame(self) -> pd.DataFrame:
        """Return each mode's length and rank, and whether it is broken."""
        modes = pd.RangeIndex(1, self.y.ndim, name="mode")
        broken = modes.isin(self.broken_modes)
        return pd.DataFrame({"length": self.y.shape[1:], "rank": self.factors.shape[1:], "broken": broken}, modes)

    def to_dict(self) -> dict[str, Any]:
        """Return the design as plain data."""
        return {
            "shape": list(self.y.shape),
            "ranks": list(self.factors.shape[1:]),
            "broken_modes": list(self.broken_modes),
            "seed": self.seed,
        }

    def _common(self, periods: slice) -> np.ndarray:
        common = self.factors[periods]
        broken = self.broken_modes
        if self.merged_loading is not None:
            widths = [(self.y if k in broken else common).shape[k] for k in range(1, common.ndim)]
            mixed = mode_product(reshape(common, broken), self.merged_loading, common.ndim - len(broken))
            common = reshape_back(mixed, broken, widths)
        return multi_mode_product(common, self.loadings)

    def _sentences(self) -> list[str]:
        truth = "H0 holds: the loading is a Kronecker product."
        if self.broken_modes:
            truth = f"H1 holds: the loading of modes {listing(map(str, self.broken_modes))} is no Kronecker product."
        return ["Simulated series", f"{len(self.y)} periods of {times(self.y.shape[1:])}.", truth]


def simulate(
    periods: int,
    shape: Sequence[int],
    ranks: int | Sequence[int] = 2,
    *,
    broken_modes: Sequence[int] | None = None,
    seed: Seed = None,
    weakness: float | Sequence[float] = 0.0,
    t_degrees: float | None = None,
    noise: str = "unit",
    departure: float | None = None,
    volatility: bool = False,
) -> Simulation:
    """Draw a series from the design of Cen and Lam's simulations.

    Loadings are standard normal. Factors, the sparse noise factors and each cell's own noise are AR(2)
    series that start from zero and are divided by their own root mean square.

    Parameters
    ----------
    periods : int
    shape : sequence of int
        The dimensions (d_1, ..., d_K) of one period.
    ranks : int or sequence of int
        Factors for all modes, or for each.
    broken_modes : sequence of int, optional
        Two or more modes that share one free loading. Without them the null holds.
    seed : int, SeedSequence or Generator, optional
        With one seed, designs share every draw that they have in common.
    weakness : float or sequence of float
        ζ from 0 to 0.5, for all factors or for a mode's first, second and so on. It scales a loading's
        column by d_k^(-ζ). A free loading's columns are scaled as the Kronecker product's would be.
    t_degrees : float, optional
        Draw all shocks from Student's t with these degrees of freedom, not from the normal.
    noise : {"unit", "unequal"}
        Each cell's own noise has deviation 1, which the paper's tables match, or ``|N(0, 1)|``, as its text says.
    departure : float, optional
        Break the modes (all, by default) gently: add this multiple of a normal matrix to the Kronecker product.
    volatility : bool
        Multiply period t by exp(h_t / 2), where h is a stationary AR(1) with coefficient 0.9 and shocks of
        deviation 0.4.

    Returns
    -------
    Simulation

    References
    ----------
    Cen, Z. and Lam, C. (2025). On testing Kronecker product structure in tensor factor models. Biometrika.
    doi:10.1093/biomet/asaf072. The design is that of Section 5.1 of the preprint, arXiv:2501.11208.
    """
    _check_broken(broken_modes, departure, len(_check_size(periods, shape)))
    draw = Draw(periods, shape, ranks, seed, weakness, t_degrees, noise, volatility)
    return draw.series(broken_modes, departure, last=True)


class Draw:
    """The random parts of a design. Drawing is half the cost of a replication, so H0 and H1 share one."""

    def __init__(
        self,
        periods: int,
        shape: Sequence[int],
        ranks: int | Sequence[int],
        seed: Seed,
        weakness: float | Sequence[float],
        t_degrees: float | None,
        noise: str,
        volatility: bool,
    ) -> None:
        shape = _check_size(periods, shape)
        ranks = check_ranks(ranks, shape, [f"mode {k}" for k in range(1, len(shape) + 1)])
        _check_options(t_degrees, noise)
        self._sequence, self._seed = as_seed(seed)
        of_loadings = self.stream("loadings")
        of_scales = self.stream("scales")
        self._strengths = [
            float(d) ** -_weakness(weakness, r, max(ranks))[None] for d, r in zip(shape, ranks, strict=True)
        ]
        self._loadings = [
            frozen(of_loadings.standard_normal((d, r)) * s)
            for d, r, s in zip(shape, ranks, self._strengths, strict=True)
        ]
        log_variance = _log_variance(of_scales, periods)
        self._scale = frozen(np.exp(log_variance / 2) if volatility else np.ones(periods))
        by_period = self._scale.reshape(-1, *[1] * len(shape))
        factors = _autoregression(self.stream("factors"), (periods, *ranks), FACTOR_AR, t_degrees)
        self._factors = frozen(factors * by_period)

        self._noise = _autoregression(self.stream("noise"), (periods, *shape), NOISE_AR, t_degrees)
        if noise == "unequal":
            self._noise *= np.abs(of_scales.standard_normal(shape))
        _add_noise_factors(self._noise, self.stream("noise factors"), t_degrees)
        if volatility:
            self._noise *= by_period

    def stream(self, purpose: str) -> np.random.Generator:
        """Return the start of one of the independent `STREAMS`."""
        key = (*self._sequence.spawn_key, STREAMS.index(purpose))
        return np.random.default_rng(np.random.SeedSequence(self._sequence.entropy, spawn_key=key))

    def series(self, broken_modes: Sequence[int] | None, departure: float | None, *, last: bool = False) -> Simulation:
        """Put a series together. The `last` one takes over the memory of the noise."""
        broken = _check_broken(broken_modes, departure, len(self._loadings))
        merged = None
        if broken:
            product = kronecker([self._loadings[k - 1] for k in broken])
            strength = kronecker([self._strengths[k - 1] for k in broken])
            free = self.stream("break").standard_normal(product.shape) * strength
            merged = frozen(free if departure is None else product + departure * free)
        y = self._noise if last else np.empty_like(self._noise)
        loadings = tuple(None if k in broken else loading for k, loading in enumerate(self._loadings, start=1))
        result = Simulation(y, self._factors, loadings, merged, broken, self._scale, self._seed)
        for periods in period_slices(y.shape):
            np.add(self._noise[periods], result._common(periods), out=y[periods])
        frozen(y)
        return result


def _autoregression(
    stream: np.random.Generator, shape: tuple[int, ...], lags: tuple[float, float], t_degrees: float | None
) -> np.ndarray:
    """Draw AR(2) series of unit root mean square; one set of lags has a unit root, so no variance to use."""
    size = (shape[0], prod(shape[1:]))
    x = stream.standard_normal(size) if t_degrees is None else stream.standard_t(t_degrees, size)
    x[1] += lags[0] * x[0]
    weights = np.array(lags[::-1])
    for t in range(2, len(x)):
        x[t] += weights @ x[t - 2 : t]
    x *= np.sqrt(len(x) / np.einsum("ti,ti->i", x, x))
    return x.reshape(shape)


def _add_noise_factors(y: np.ndarray, stream: np.random.Generator, t_degrees: float | None) -> None:
    """Add the sparse factors of the paper's assumption (E1) to the few cells that load on them."""
    sizes = [(d, NOISE_FACTORS) for d in y.shape[1:]]
    sparse = [stream.standard_normal(size) * (stream.random(size) < NOISE_LOADING_DENSITY) for size in sizes]
    rows = [np.flatnonzero(loading.any(axis=1)) for loading in sparse]
    if all(map(len, rows)):
        factors = _autoregression(stream, (len(y), *[NOISE_FACTORS] * len(sizes)), NOISE_FACTOR_AR, t_degrees)
        used = [loading[row] for loading, row in zip(sparse, rows, strict=True)]
        y[np.ix_(np.arange(len(y)), *rows)] += multi_mode_product(factors, used)


def _log_variance(stream: np.random.Generator, periods: int) -> np.ndarray:
    h = (VOLATILITY_SHOCK * stream.standard_normal(periods)).tolist()
    h[0] /= (1 - VOLATILITY_AR**2) ** 0.5
    for t in range(1, periods):
        h[t] += VOLATILITY_AR * h[t - 1]
    return np.array(h)


def _check_size(periods: int, shape: Sequence[int]) -> tuple[int, ...]:
    if not is_whole(periods) or periods < 2:
        raise KofmError(f"periods must be a whole number, 2 or more; got {periods!r}.")
    lengths = as_list(shape)
    if not lengths or not all(is_whole(length) and length >= 1 for length in lengths):
        raise KofmError(f"shape must list the length of each mode, such as (10, 10); got {shape!r}.")
    lengths = [int(length) for length in lengths]
    check_memory(f"{periods:,} periods of {times(lengths)}", int(periods) * prod(lengths), "Simulate a smaller series.")
    return tuple(lengths)


def _check_options(t_degrees: object, noise: object) -> None:
    if noise not in NOISE_DESIGNS:
        raise KofmError(f"noise must be 'unit' or 'unequal'; got {noise!r}.")
    if t_degrees is not None and not (isinstance(t_degrees, Real) and 1 <= float(t_degrees) < np.inf):
        raise KofmError(f"t_degrees must be a number, 1 or more, or None for normal shocks; got {t_degrees!r}.")


def _check_broken(broken_modes: Sequence[int] | None, departure: float | None, order: int) -> tuple[int, ...]:
    if departure is not None and not (isinstance(departure, Real) and 0 <= float(departure) < np.inf):
        raise KofmError(f"departure must be a number, 0 or more; got {departure!r}.")
    modes = [] if broken_modes is None else as_list(broken_modes)
    if not modes and departure:
        modes = list(range(1, order + 1))
    if len(modes) == 1 or not all(is_whole(k) and 1 <= k <= order and modes.count(k) == 1 for k in modes):
        raise KofmError(f"broken_modes must be two or more distinct modes from 1 to {order}; got {modes}.")
    return () if departure == 0 else tuple(sorted(int(k) for k in modes))


def _weakness(weakness: float | Sequence[float], rank: int, largest: int) -> np.ndarray:
    values = as_list(weakness)
    if len(values) not in (1, largest) or not all(isinstance(v, Real) and 0 <= float(v) <= 0.5 for v in values):
        raise KofmError(
            f"weakness must be a number from 0 to 0.5, or one for each of {largest} factors; got {weakness!r}."
        )
    return np.broadcast_to(np.array(values, dtype=float), largest)[:rank]

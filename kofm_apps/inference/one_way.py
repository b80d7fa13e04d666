"""The randomised test of He, Kong, Trapani and Yu, which asks whether each side of a matrix series has a factor."""

import warnings
from dataclasses import dataclass
from itertools import product
from math import log
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kofm_apps._series.cautions import level_cautions
from kofm_apps._typing import Seed, SeriesLike
from kofm_apps._words import percent
from kofm_apps.errors import KofmError
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.spectrum import decompose, mode_grams
from kofm_apps.models.threads import own_threads
from kofm_apps.results import Result
from kofm_apps.series import as_seed, as_series

SIDES = ("rows", "columns")
TRANSFORMS = ("power", "exponential")
PAPER_COLUMNS = {"rows": "H0 versus H1,col", "columns": "H0 versus H1,row"}
"""The paper names a test after its alternative. H1,col has column factors only, so it lacks a row factor."""
PROJECTED_FACTORS = 4
POINTS, WEIGHTS = np.array([-2.4, -0.7, 0.7, 2.4]), np.array([0.05, 0.45, 0.45, 0.05])


class Setting(NamedTuple):
    """One choice of hyperparameters. `draws` is both M and S."""

    alpha: float
    transform: str
    projected: bool
    draws: int = 100
    exponent: float = 1 / 4
    epsilon: float = 0.05


GRID = [
    Setting(*values)
    for values in product((0.01, 0.05, 0.1), TRANSFORMS, (False, True), (100, 300), (1 / 3, 1 / 4, 1 / 5), (0.01, 0.05))
]
"""A stand-in: the settings that Cen and Lam tried are not available."""


@dataclass(frozen=True, eq=False, repr=False)
class OneWayResult(Result):
    """The verdicts of `one_way_test`. On each side the null is that a factor exists: to reject is to find none.

    Attributes
    ----------
    mode_names : tuple of str
        Of the rows and the columns.
    setting : Setting
        The hyperparameters of the verdicts.
    seed : int or None
    notes : tuple of str
        The warnings that the test gave.
    """

    mode_names: tuple[str, ...]
    setting: Setting
    seed: int | None
    _verdicts: pd.DataFrame
    _grid: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def reject_rows(self) -> bool:
        """Whether a row factor is rejected: the paper's H0 versus H1,col."""
        return bool(self._verdicts.loc["rows", "reject"])

    @property
    def reject_columns(self) -> bool:
        """Whether a column factor is rejected: the paper's H0 versus H1,row."""
        return bool(self._verdicts.loc["columns", "reject"])

    def grid(self) -> pd.DataFrame:
        """Return the test of each side at every setting of the stand-in grid."""
        return self._grid.copy()

    def to_frame(self) -> pd.DataFrame:
        """Return each side's rescaled eigenvalue, Q and verdict, and the share of the grid that rejects."""
        shares = self._grid.groupby(["transform", "side"])["reject"].mean()
        frame = self._verdicts[["rescaled", "Q", "cutoff", "reject"]]
        return frame.assign(**{f"grid_{name}": shares[name] for name in TRANSFORMS}, paper=pd.Series(PAPER_COLUMNS))

    def to_dict(self) -> dict[str, Any]:
        """Return the setting and the verdicts as plain data."""
        about = {"mode_names": list(self.mode_names), "setting": self.setting._asdict(), "seed": self.seed}
        return about | self.to_frame().to_dict("index")

    def verdict(self) -> str:
        """Name the model that the two verdicts support."""
        if self.reject_rows and self.reject_columns:
            return "no factor structure"
        if not self.reject_rows and not self.reject_columns:
            return "a two-way model, with factors on both sides"
        rows, columns = self.mode_names
        return f"a one-way model, with factors for {columns if self.reject_rows else rows} only"

    def _sentences(self) -> list[str]:
        return [
            "He, Kong, Trapani and Yu's test of one-way against two-way factor models",
            f"H0, for the rows ({self.mode_names[0]}) and for the columns ({self.mode_names[1]}): this side has "
            "a factor. H1: it has none.",
            f"At {percent(self.setting.alpha)} the data support {self.verdict()} (reject when Q < cutoff).",
            *(f"Caution: {note}" for note in self.notes),
        ]


@own_threads()
def one_way_test(
    y: SeriesLike, *, alpha: float = 0.05, seed: Seed = None, transform: str = "power", projected: bool = True
) -> OneWayResult:
    """Test, for the rows and for the columns, the null that a factor exists.

    Two non-rejections support the matrix factor model. Rejecting on one side leaves a one-way model.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, d_2)
    alpha : float
    seed : int, SeedSequence or Generator, optional
        Without one, a seed is drawn and recorded in the result.
    transform : {"power", "exponential"}
        Of the rescaled eigenvalue x: x^8, as in the authors' R package, or exp(x) - 1, which rejects more.
    projected : bool
        Project the other side on its four leading eigenvectors first.

    Returns
    -------
    OneWayResult
        The verdicts at these arguments, and over a grid of 144 settings.

    Warns
    -----
    OutlierWarning, DominanceWarning, MeanWarning
        If one value, one part of the series or the cells' means can pass for a factor.

    References
    ----------
    He, Kong, Trapani and Yu (2023), Journal of Econometrics 235, 1981-2004. We follow what their R package
    OLCPM 0.1.2 computes; of the paper, only the abstract was at hand.

    Examples
    --------
    >>> from kofm_apps import one_way_test, simulate
    >>> one_way_test(simulate(200, (20, 15), seed=1).y, seed=1).verdict()
    'a two-way model, with factors on both sides'
    """
    series = as_series(y, min_order=2)
    levels = check_levels(alpha)
    if series.order != 2 or min(series.shape) < 2:
        raise KofmError(
            f"The one-way test needs matrices of at least 2 x 2; each period has shape {series.shape}. "
            "Merge modes with tensor.reshape."
        )
    if len(levels) != 1:
        raise KofmError(f"alpha must be one level; got {alpha!r}. The result's grid() has 1%, 5% and 10%.")
    if transform not in TRANSFORMS:
        raise KofmError(f"transform must be 'power' or 'exponential'; got {transform!r}.")
    chosen = Setting(levels[0], transform, bool(projected))
    blocks = Blocks.of(series.values)
    sequence, seed = as_seed(seed)
    stream = np.random.default_rng(sequence)
    grams = mode_grams(blocks, [1, 2])
    rows = []
    for k, side in enumerate(SIDES):
        length, other = series.shape[k], series.shape[1 - k]
        basis = decompose(grams[1 - k], min(PROJECTED_FACTORS, other - 1)).vectors
        z = blocks.projected([basis, None] if k else [None, basis])
        moments = {False: grams[k], True: mode_grams(Blocks(z, z.shape[1:]), [k + 1])[0]}
        leading = {key: length * np.linalg.eigvalsh(gram)[-1] / gram.trace() for key, gram in moments.items()}
        excess = max(0.0, 1 - log(len(blocks) * other) / (2 * log(length)))
        normals = {count: stream.standard_normal((count, count)) for count in (100, 300)}
        statistics: dict[tuple[float, str, int], np.ndarray] = {}
        for setting in (chosen, *GRID):
            x = float(leading[setting.projected] * length ** -(setting.epsilon + excess))
            key = (x, setting.transform, setting.draws)
            if key not in statistics:
                statistics[key] = _randomise(x, setting.transform, normals[setting.draws])
            critical = NormalDist().inv_cdf(1 - setting.alpha / 2) ** 2
            share = np.count_nonzero(statistics[key] <= critical) / setting.draws
            cutoff = 1 - setting.alpha - setting.draws**-setting.exponent
            rows.append([side, *setting, x, share, cutoff, share < cutoff])
    frame = pd.DataFrame(rows, columns=["side", *Setting._fields, "rescaled", "Q", "cutoff", "reject"])
    first = ~frame["side"].duplicated()
    cautions = level_cautions(series)
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    verdicts = frame[first].set_index("side")
    notes = (*series.notes, *map(str, cautions))
    return OneWayResult(series.dims[1:], chosen, seed, verdicts, frame[~first].reset_index(drop=True), notes)


def _randomise(x: float, transform: str, normals: np.ndarray) -> np.ndarray:
    """Return Ψ for each row of draws. It is near χ²(1) if x is large, and grows with the draws if not."""
    phi = x**8 if transform == "power" else np.expm1(min(x, 700.0))
    bits = np.packbits(np.sqrt(phi) * normals < POINTS[:, None, None], axis=2)
    below = np.bitwise_count(bits).sum(axis=2) / normals.shape[1]
    return 4 * normals.shape[1] * WEIGHTS @ np.square(below - 0.5)

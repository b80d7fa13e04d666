"""The paper's practical algorithm, which finds the modes that lack the Kronecker structure."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from kofm_apps._series.cautions import rule_cautions
from kofm_apps._typing import Levels, RanksLike, SeriesLike
from kofm_apps._words import listing, percent
from kofm_apps.errors import KofmError, KofmWarning
from kofm_apps.inference.hypothesis import state_hypothesis
from kofm_apps.inference.kronecker import check_levels, run_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.threads import own_threads
from kofm_apps.results import Result
from kofm_apps.series import Series, as_series
from kofm_apps.tensor import reshape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SUBSET_ORDER = 8


@dataclass(frozen=True, eq=False, repr=False)
class ModeSearch(Result):
    """The tests of `search_modes`.

    Attributes
    ----------
    mode_names : tuple of str
    merged_rank : int
        The number of factors of the vectorised series.
    rank_method : str
    alpha : tuple of float
    tests : mapping
        For each mode's number, the test of that mode against all others merged. A mode of length 1 has none.
    subsets : mapping
        With ``all_subsets=True``, the test of each set of modes.
    notes : tuple of str
    """

    mode_names: tuple[str, ...]
    merged_rank: int
    rank_method: str
    alpha: tuple[float, ...]
    tests: Mapping[int, KroneckerResult]
    subsets: Mapping[tuple[int, ...], KroneckerResult]
    notes: tuple[str, ...]

    _SECTION = "kofm_apps.inference._sections.search:SearchSection"

    def modes(self, alpha: float = 0.05) -> tuple[int, ...]:
        """Return the numbers of the modes that lack the structure at a level."""
        return tuple(k for k, test in self.tests.items() if test.rejects(alpha))

    def names(self, alpha: float = 0.05) -> tuple[str, ...]:
        """Return the names of those modes."""
        return tuple(self.mode_names[k - 1] for k in self.modes(alpha))

    def to_frame(self) -> pd.DataFrame:
        """Return alpha_hat, q_hat and reject for each mode, then each set of modes, at each level."""
        tests = {(k,): test for k, test in self.tests.items()} | dict(self.subsets)
        frames = {" + ".join(self.mode_names[k - 1] for k in modes): test.to_frame() for modes, test in tests.items()}
        return pd.concat(frames, names=["mode"])

    def to_dict(self) -> dict[str, Any]:
        """Return the modes found and every test as plain data."""
        return {
            "mode_names": list(self.mode_names),
            "merged_rank": self.merged_rank,
            "rank_method": self.rank_method,
            "alpha": list(self.alpha),
            "modes": [list(self.modes(level)) for level in self.alpha],
            "tests": {str(k): test.to_dict() for k, test in self.tests.items()},
            "subsets": [test.to_dict() for test in self.subsets.values()],
            "notes": list(self.notes),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each q_hat against its level, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.plots import levels_and_statistics

        return levels_and_statistics(self.to_frame()["q_hat"].unstack(sort=False), ax)

    def verdict(self) -> str:
        """Say in a sentence or two what was found at each level."""
        lines = []
        for level in self.alpha:
            found = self.names(level)
            if len(found) > 1:
                lines.append(f"At {percent(level)}, {listing(found)} lack the Kronecker structure.")
            elif found:
                lines.append(
                    f"At {percent(level)}, only {found[0]} is flagged, which is inconclusive: "
                    "it takes two modes to break the structure."
                )
            else:
                lines.append(f"At {percent(level)}, no mode is flagged.")
        return " ".join(lines)

    def _sentences(self) -> list[str]:
        return [
            "Search for the modes without Kronecker product structure",
            "H0, for each mode: its loading factors out of the loading of all cells. H1: it does not.",
            f"Factors of the vectorised series: {self.merged_rank} ({self.rank_method}).",
            self.verdict(),
            *(f"Caution: {note}" for note in self.notes),
        ]


@own_threads()
def search_modes(
    y: SeriesLike,
    merged_rank: int | None = None,
    *,
    alpha: Levels = (0.01, 0.05),
    all_subsets: bool = False,
    ranks: RanksLike = None,
    quantile: float = 0.05,
    center: bool = False,
) -> ModeSearch:
    """Find the modes that lack the Kronecker structure, by testing each against all the others merged.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
    merged_rank : int, optional
        The number of factors of the vectorised series. The default is the product of `ranks`, or an estimate.
    alpha : float or sequence of float
    all_subsets : bool
        Also run `kronecker_test` on every set of two or more modes. Each of those tests assumes that the
        modes outside its set have the structure.
    ranks : int or sequence of int, optional
        Factors for each mode. The tests of proper subsets need them, and otherwise estimate them.
    quantile, center
        As in `kronecker_test`.

    Returns
    -------
    ModeSearch

    Raises
    ------
    KofmError
        As `kronecker_test` does, or if all subsets of more than 8 modes are asked for.

    References
    ----------
    Cen and Lam (2025). On testing Kronecker product structure in tensor factor models. Biometrika,
    doi:10.1093/biomet/asaf072. We follow the preprint, arXiv:2501.11208.

    Examples
    --------
    >>> from kofm_apps import search_modes, simulate
    >>> y = simulate(360, (10, 10, 10), broken_modes=(2, 3), seed=1).y
    >>> search_modes(y, merged_rank=8).modes(0.01)
    (2, 3)
    """
    levels = check_levels(alpha)
    series = as_series(y, min_order=2)
    search = run_search(
        series, merged_rank, levels=levels, all_subsets=all_subsets, ranks=ranks, quantile=quantile, center=center
    )
    cautions = [*map(KofmWarning, search.notes), *rule_cautions(series, series.modes(None), center)]
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return replace(search, notes=(*series.notes, *map(str, cautions)))


@own_threads()
def run_search(
    series: Series,
    merged_rank: int | None,
    *,
    levels: tuple[float, ...],
    all_subsets: bool = False,
    ranks: RanksLike = None,
    quantile: float = 0.05,
    center: bool = False,
) -> ModeSearch:
    """Run `search_modes` on a checked series, without its checks of the data and without warnings."""
    if all_subsets and series.order > MAX_SUBSET_ORDER:
        raise KofmError(f"all_subsets is limited to {MAX_SUBSET_ORDER} modes; the series has {series.order}.")
    blocks = Blocks.of(series.values, center=center)
    whole = state_hypothesis(series, blocks, ranks, series.modes(None), merged_rank, False)
    settings: dict[str, Any] = {"levels": levels, "quantile": quantile, "center": center}
    modes = [k for k in whole.modes if series.shape[k - 1] > 1]
    tests = {k: run_test(_against_rest(series, k), None, merged_rank=whole.merged_rank, **settings)[0] for k in modes}
    subsets = {}
    if all_subsets:
        for size in range(2, len(modes) + 1):
            rank = whole.merged_rank if size == len(modes) else None
            for subset in combinations(modes, size):
                subsets[subset] = run_test(series, ranks, modes=subset, merged_rank=rank, **settings)[0]
    notes = tuple(dict.fromkeys(note for test in (*tests.values(), *subsets.values()) for note in test.notes))
    return ModeSearch(
        series.dims[1:],
        whole.merged_rank,
        whole.rank_method,
        levels,
        MappingProxyType(tests),
        MappingProxyType(subsets),
        notes,
    )


def _against_rest(series: Series, mode: int) -> Series:
    values = reshape(series.values, [k for k in range(1, series.order + 1) if k != mode])
    dims = (series.dims[0], series.dims[mode], "other modes")
    return Series(values, dims, {dim: series.coords[dim] for dim in dims[:2] if dim in series.coords}, series.labelled)

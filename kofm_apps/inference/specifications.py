"""Both tests under every combination of the choices that a study has to make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import Levels, ModesLike, RanksLike, SeriesLike
from kofm_apps._words import percent
from kofm_apps.errors import KofmError
from kofm_apps.inference._shift.wording import CANNOT_TELL, cannot_tell_clause, shown_p_values
from kofm_apps.inference.both import rule_record, shift_record
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.models.capm import residuals_only
from kofm_apps.parallel import run_jobs
from kofm_apps.results import Result
from kofm_apps.series import Series, as_list, as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHOICES = ("data", "factor_model", "merged_rank", "fibre_mode", "center")


@dataclass(frozen=True, eq=False, repr=False)
class SpecificationGrid(Result):
    """Both tests for each specification.

    Attributes
    ----------
    alpha : tuple of float
    """

    alpha: tuple[float, ...]
    _frame: pd.DataFrame
    _periods: Mapping[str, int] = field(default_factory=dict)

    _SECTION = "kofm_apps.inference._sections.grid:GridSection"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each specification. ``rule`` and ``shift`` columns are rejections.

        The shift test always centres and has no k*, so its result repeats across those two choices. Where
        ``informative`` is false it cannot tell, and its p-value of 1 is no support for the null. Where ``at_floor`` is
        true, the p-value is a bound.
        """
        return self._frame.copy()

    def by_choice(self) -> pd.DataFrame:
        """Return the share of specifications that reject, for each value of each choice that varies.

        If the shift test cannot tell in any, a last column has that share.
        """
        verdicts = [f"{test} {level}" for test in ("rule", "shift") for level in self.alpha]
        varying = [choice for choice in CHOICES if self._frame[choice].nunique() > 1] or ["data"]
        counted = self._frame[verdicts]
        if not self._frame["informative"].all():
            counted = counted.assign(**{CANNOT_TELL: ~self._frame["informative"]})
        shares = {choice: counted.groupby(self._frame[choice].astype(str), sort=False).mean() for choice in varying}
        return pd.concat(shares, names=["choice", "value"])

    def to_dict(self) -> dict[str, Any]:
        """Return the table as plain data."""
        return {"alpha": list(self.alpha)} | self._frame.to_dict("list")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the verdicts at the highest level, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.fragility_plots import verdict_map

        return verdict_map(self._frame, max(self.alpha), ax)

    def sentence(self) -> str:
        """Count the rejections at the highest level."""
        level = max(self.alpha)
        distinct = self._frame.drop_duplicates(list(CHOICES[:3]))
        return (
            f"At {percent(level)} the paper's rule rejects in {self._frame[f'rule {level}'].sum()} of "
            f"{len(self._frame)} specifications, and the shift test in {distinct[f'shift {level}'].sum()} of its "
            f"{len(distinct)}.{cannot_tell_clause(distinct)}"
        )

    def _shown(self) -> pd.DataFrame:
        return shown_p_values(self._frame, self._frame["data"].map(self._periods).fillna(np.inf))

    def _sentences(self) -> list[str]:
        title = "Kronecker product structure (H0) by specification; the shift test is this package's addition"
        return [title, self.sentence()]


def specification_grid(
    y: SeriesLike | Mapping[str, SeriesLike],
    merged_ranks: int | Sequence[int] = (1, 2, 3, 4),
    *,
    factor_models: Mapping[str, SeriesLike | None] | None = None,
    fibre_modes: ModesLike = None,
    center: bool | Sequence[bool] = (False, True),
    ranks: RanksLike = None,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    n_jobs: int = -1,
) -> SpecificationGrid:
    """Run both tests for each data set, factor model, r_V, k* and centring.

    Parameters
    ----------
    y : array_like, DataArray or mapping
        One series, or several by name, such as the vintages of a file.
    merged_ranks : int or sequence of int
        The values of r_V.
    factor_models : mapping, optional
        By name, what `capm_residuals` takes out first; ``None`` as a value takes out nothing.
    fibre_modes : sequence of int or str, optional
        The choices of k*. The default is every mode.
    center : bool or sequence of bool
    ranks, modes, alpha
        As in `kronecker_test`; `ranks` counts for the untested modes only.
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    SpecificationGrid

    Examples
    --------
    >>> from kofm_apps import simulate, specification_grid
    >>> len(specification_grid(simulate(120, (10, 10), seed=1).y, n_jobs=1).to_frame())
    16
    """
    levels = check_levels(alpha)
    data = y if isinstance(y, Mapping) else {"series": y}
    models = factor_models or {"none": None}
    jobs = []
    periods = {}
    for (name, values), (model, factors) in product(data.items(), models.items()):
        tested = values if factors is None else residuals_only(values, factors)
        series = as_series(tested, min_order=2)
        periods[name] = len(series.values)
        rules = list(product(series.modes(fibre_modes), map(bool, as_list(center))))
        if not rules:
            continue
        for rank in as_list(merged_ranks):
            jobs.append((series, {"data": name, "factor_model": model}, ranks, levels, rules, modes, rank))
    if not jobs:
        raise KofmError("The grid is empty. Give at least one value for each choice.")
    frame = pd.DataFrame([row for rows in run_jobs(_test, jobs, n_jobs) for row in rows])
    return SpecificationGrid(levels, frame, periods)


def _test(
    series: Series,
    labels: dict[str, str],
    ranks: RanksLike,
    levels: tuple[float, ...],
    rules: list[tuple[int, bool]],
    modes: ModesLike,
    merged_rank: int,
) -> list[dict[str, Any]]:
    shift = shift_record(series, ranks, levels, modes=modes, merged_rank=merged_rank)
    return [
        labels
        | {"merged_rank": merged_rank, "fibre_mode": series.dims[k], "center": center}
        | rule_record(series, ranks, levels, modes=modes, merged_rank=merged_rank, fibre_mode=k, center=center)
        | shift
        for k, center in rules
    ]

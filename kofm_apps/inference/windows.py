"""Both tests on rolling and expanding windows."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import ChosenRanks, Levels, ModesLike, RanksLike, SeriesLike
from kofm_apps._words import percent
from kofm_apps.errors import KofmError
from kofm_apps.inference._shift.wording import cannot_tell_clause, shown_p_values
from kofm_apps.inference.both import both_records
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.parallel import run_jobs
from kofm_apps.results import Result
from kofm_apps.series import Series, as_series, is_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class WindowScan(Result):
    """Both tests on each of a run of windows.

    Attributes
    ----------
    kind : {"rolling", "expanding"}
    alpha : tuple of float
    """

    kind: str
    alpha: tuple[float, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each window, indexed by its last period.

        ``rule`` and ``shift`` columns are rejections. Where ``informative`` is false the shift test cannot tell, and
        its p-value of 1 is no support for the null. Where ``at_floor`` is true, the p-value is a bound.
        """
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the table as plain data."""
        return {"kind": self.kind, "alpha": list(self.alpha)} | self._frame.to_dict("list")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw q_hat and the p-value at the highest level, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.fragility_plots import window_paths

        return window_paths(self._frame, max(self.alpha), ax)

    def sentence(self) -> str:
        """Count the rejections at the highest level."""
        level = max(self.alpha)
        return (
            f"Of {len(self._frame)} {self.kind} windows, the paper's rule rejects at {percent(level)} in "
            f"{self._frame[f'rule {level}'].sum()}, and the shift test in {self._frame[f'shift {level}'].sum()}."
            f"{cannot_tell_clause(self._frame)}"
        )

    def _shown(self) -> pd.DataFrame:
        return shown_p_values(self._frame, self._frame["periods"])

    def _sentences(self) -> list[str]:
        return [
            "Kronecker product structure (H0) by window; the shift test is this package's addition",
            self.sentence(),
        ]


def rolling_windows(
    y: SeriesLike,
    length: int,
    ranks: RanksLike = None,
    *,
    step: int = 1,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    n_jobs: int = -1,
) -> WindowScan:
    """Run both tests on windows of one length. The last window ends with the series.

    Parameters
    ----------
    y, ranks, modes, alpha
        As in `kronecker_test`. Ranks that are not given are estimated in each window, by each test.
        Chosen ones, ``"cv"`` or the result of `choose_model`, go to the shift test, and the rule estimates its own.
    length, step : int
        The periods in a window, and between the ends of two.
    n_jobs : int
        Worker processes; -1 means one for each core.

    Returns
    -------
    WindowScan

    Examples
    --------
    >>> from kofm_apps import rolling_windows, simulate
    >>> y = simulate(140, (8, 8), broken_modes=(1, 2), seed=1).y
    >>> rolling_windows(y, 100, ranks=2, step=20, n_jobs=1).to_frame()["shift 0.05"].tolist()
    [True, True, True]
    """
    return _scan("rolling", y, length, ranks, step, modes, alpha, n_jobs)


def expanding_windows(
    y: SeriesLike,
    length: int,
    ranks: RanksLike = None,
    *,
    step: int = 1,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    n_jobs: int = -1,
) -> WindowScan:
    """Run both tests on windows that all start with the series.

    Parameters
    ----------
    y, ranks, step, modes, alpha, n_jobs
        As in `rolling_windows`.
    length : int
        The fewest periods in a window.

    Returns
    -------
    WindowScan
    """
    return _scan("expanding", y, length, ranks, step, modes, alpha, n_jobs)


def _scan(
    kind: str, y: SeriesLike, length: int, ranks: RanksLike, step: int, modes: ModesLike, alpha: Levels, n_jobs: int
) -> WindowScan:
    series = as_series(y, min_order=2)
    levels = check_levels(alpha)
    periods = len(series.values)
    names = series.period_names()
    tested = series.modes(ranks.modes if modes is None and isinstance(ranks, ChosenRanks) else modes)
    if not is_whole(length) or not 3 <= length <= periods:
        raise KofmError(f"length must be a whole number from 3 to {periods}, the number of periods; got {length!r}.")
    if not is_whole(step) or step < 1:
        raise KofmError(f"step must be a whole number, 1 or more; got {step!r}.")
    ends = np.arange(periods, length - 1, -step)[::-1]
    spans = [(end - length if kind == "rolling" else 0, end) for end in ends.tolist()]
    bare = replace(series, coords={})
    jobs = [(bare, slice(a, b), f"{names[a]} to {names[b - 1]}", ranks, levels, tested) for a, b in spans]
    rows = [
        {"first": names[a], "last": names[b - 1], "periods": b - a} | record
        for (a, b), record in zip(spans, run_jobs(_test_window, jobs, n_jobs), strict=True)
    ]
    return WindowScan(kind, levels, pd.DataFrame(rows, series.labels(series.dims[0])[ends - 1]))


def _test_window(
    series: Series, span: slice, name: str, ranks: RanksLike, levels: tuple[float, ...], modes: tuple[int, ...]
) -> dict[str, Any]:
    try:
        filled = None if series.filled is None else series.filled[span]
        return both_records(replace(series, values=series.values[span], filled=filled), ranks, levels, modes=modes)
    except KofmError as error:
        raise KofmError(f"In the window {name}: {error}") from None

"""Both tests on rolling and expanding windows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import Levels, ModesLike, RanksLike, SeriesLike, is_choice
from kofm_apps._words import listing, percent
from kofm_apps.errors import KofmError
from kofm_apps.inference._periods.spans import named_series, naming, part
from kofm_apps.inference._shift.wording import cannot_tell_clause, shown_p_values
from kofm_apps.inference.both import both_records
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.models._choice.search import cross_validate
from kofm_apps.models._fits.ranks import is_chosen
from kofm_apps.models.ranks import _check_two_modes
from kofm_apps.parallel import run_jobs
from kofm_apps.results import Result
from kofm_apps.series import Series, is_whole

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
    _names: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each window, indexed by its last period; for a dictionary, by its series first.

        ``rule`` and ``shift`` columns are rejections. Where ``informative`` is false the shift test cannot tell, and
        its p-value of 1 is no support for the null. Where ``at_floor`` is true, the p-value is a bound. ``gap`` is that
        of `choose_model`, with its 95% interval from ``gap_low`` to ``gap_high``.
        """
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the table as plain data."""
        series = {"series": self._frame.index.get_level_values(0).tolist()} if self._names else {}
        return {"kind": self.kind, "alpha": list(self.alpha)} | series | self._frame.to_dict("list")

    def plot(self, ax: "Axes | None" = None, *, show: str | None = None) -> "Axes":
        """Draw the gap with its band, or else q_hat, above the p-value; on `ax` or on new axes, which are returned.

        `show` draws one alone: ``"gap"``, ``"rule"`` or ``"shift"``. Filled marks reject at the highest level.
        """
        from kofm_apps.exhibits.fragility_plots import window_lines, window_paths
        from kofm_apps.exhibits.plots import axes_or_new

        frames = {name: self._frame.loc[name] for name in self._names}
        if show is None:
            return window_paths(frames or self._frame, max(self.alpha), ax)
        offered = ["gap", "rule", "shift"] if "gap" in self._frame else ["rule", "shift"]
        if show not in offered:
            raise KofmError(f"show must be {listing(map(repr, offered), 'or')}; got {show!r}. A gap needs gap=True.")
        ax = axes_or_new(ax)
        window_lines(frames or {"": self._frame}, show, max(self.alpha), ax)
        if frames:
            ax.legend(fontsize=8)
        return ax

    def sentence(self) -> str:
        """Count the rejections at the highest level."""
        if not self._names:
            return self._counted(self._frame)
        return " ".join(f"{name}: {self._counted(self._frame.loc[name])}" for name in self._names)

    def _counted(self, frame: pd.DataFrame) -> str:
        level = max(self.alpha)
        text = (
            f"Of {len(frame)} {self.kind} windows, the paper's rule rejects at {percent(level)} in "
            f"{frame[f'rule {level}'].sum()}, and the shift test in {frame[f'shift {level}'].sum()}."
            f"{cannot_tell_clause(frame)}"
        )
        if "gap" not in frame:
            return text
        return (
            f"{text} The gap lies between {100 * frame['gap'].min():z.1f} and {100 * frame['gap'].max():z.1f} points."
        )

    def _shown(self) -> pd.DataFrame:
        return shown_p_values(self._frame, self._frame["periods"])

    def _sentences(self) -> list[str]:
        return [
            "Kronecker product structure (H0) by window; the shift test is this package's addition",
            self.sentence(),
            "P-values also rise when the noise grows, so they show no change. compare_periods tests for one.",
        ]


def rolling_windows(
    y: SeriesLike | Mapping[str, SeriesLike],
    length: int,
    ranks: RanksLike = None,
    *,
    step: int = 1,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    gap: bool | None = None,
    n_jobs: int = -1,
) -> WindowScan:
    """Run both tests on windows of one length. The last window ends with the series.

    Parameters
    ----------
    y, ranks, modes, alpha
        As in `kronecker_test`. Ranks that are not given are estimated in each window, by each test.
        Chosen ones, ``"cv"`` or the result of `choose_model`, go to the shift test, and the rule estimates its own.
        `y` may also be a dictionary of series by name.
    length, step : int
        The periods in a window, and between the ends of two.
    gap : bool, optional
        Also measure each window's gap, as `choose_model` does. By default that is done if the ranks are chosen ones.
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
    return _scan("rolling", y, length, ranks, step, modes, alpha, gap, n_jobs)


def expanding_windows(
    y: SeriesLike | Mapping[str, SeriesLike],
    length: int,
    ranks: RanksLike = None,
    *,
    step: int = 1,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    gap: bool | None = None,
    n_jobs: int = -1,
) -> WindowScan:
    """Run both tests on windows that all start with the series.

    Parameters
    ----------
    y, ranks, step, modes, alpha, gap, n_jobs
        As in `rolling_windows`.
    length : int
        The fewest periods in a window.

    Returns
    -------
    WindowScan
    """
    return _scan("expanding", y, length, ranks, step, modes, alpha, gap, n_jobs)


def _scan(
    kind: str,
    y: SeriesLike | Mapping[str, SeriesLike],
    length: int,
    ranks: RanksLike,
    step: int,
    modes: ModesLike,
    alpha: Levels,
    gap: bool | None,
    n_jobs: int,
) -> WindowScan:
    named = named_series(y)
    levels = check_levels(alpha)
    if modes is None and is_choice(ranks):
        modes = ranks.modes
    if gap is None:
        gap = is_chosen(ranks)
    frames = {}
    jobs = []
    for name, series in named.items():
        with naming(name):
            tested = series.modes(modes)
            frames[name], spans = _windows(kind, series, length, step)
        bare = replace(series, coords={})
        for span, first, last in zip(spans, frames[name]["first"], frames[name]["last"], strict=True):
            place = f"the window {first} to {last} of {name}".removesuffix(" of ")
            jobs.append((bare, span, place, ranks, levels, tested, gap))
    frame = frames[""] if "" in frames else pd.concat(frames, names=["series"])
    records = pd.DataFrame(list(run_jobs(_test_window, jobs, n_jobs)))
    frame = frame.assign(**{column: values.to_numpy() for column, values in records.items()})
    return WindowScan(kind, levels, frame, tuple(name for name in frames if name))


def _windows(kind: str, series: Series, length: int, step: int) -> tuple[pd.DataFrame, list[slice]]:
    """Return a row that names each window, and its periods."""
    periods = len(series.values)
    if not is_whole(length) or not 3 <= length <= periods:
        raise KofmError(f"length must be a whole number from 3 to {periods}, the number of periods; got {length!r}.")
    if not is_whole(step) or step < 1:
        raise KofmError(f"step must be a whole number, 1 or more; got {step!r}.")
    ends = np.arange(periods, length - 1, -step)[::-1]
    spans = [slice(end - length if kind == "rolling" else 0, end) for end in ends.tolist()]
    names = series.period_names()
    rows = [(names[span.start], names[span.stop - 1], span.stop - span.start) for span in spans]
    return pd.DataFrame(rows, series.labels(series.dims[0])[ends - 1], ["first", "last", "periods"]), spans


def _test_window(
    series: Series,
    span: slice,
    place: str,
    ranks: RanksLike,
    levels: tuple[float, ...],
    modes: tuple[int, ...],
    gap: bool,
) -> dict[str, Any]:
    window = part(series, span)
    with naming(place):
        if not gap:
            return both_records(window, ranks, levels, modes=modes)
        _check_two_modes(window, modes)
        search = cross_validate(window, modes)
        record = both_records(
            window, search if isinstance(ranks, str) and is_chosen(ranks) else ranks, levels, modes=modes
        )
    return record | {"gap": search.gap, "gap_low": search.gap - search.margin, "gap_high": search.gap + search.margin}

"""Features of sound numbers that still make a verdict untrustworthy: mixed units, trends and breaks."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from data_loaders._base.remedies import Remedy, setting
from kofm_apps._series.container import Series, period_slices
from kofm_apps._series.patterns import empty_diagonal, outlier, symmetry
from kofm_apps._words import listing
from kofm_apps.errors import DominanceWarning, MeanWarning, TrendWarning

NEARLY_ALL = 0.95
MOSTLY_MEAN = 0.75
GULF = 100.0
"""The ratio of variances, ten in deviations, that sets dominant labels apart from merely large ones."""
SPANS = 20
"""A break is first sought only between this many spans of time, which bounds the memory."""
FEWEST_PERIODS = 8
"""In a shorter series, chance looks like a trend."""
SAMPLED_CELLS = 2**22
"""Persistence is judged on evenly spaced pairs of periods with about this many cells in all."""


class Moments(NamedTuple):
    """Sums over a series with flat cells, in units of `unit`."""

    unit: float
    squares: np.ndarray
    """Each cell's, about its mean."""
    period_squares: np.ndarray
    """Each period's, about a typical period."""
    ends: np.ndarray
    partial_sums: np.ndarray
    """Each cell's sum about its mean, over the periods before each of `ends`."""
    mean_squares: float
    """What the cells' means add to the sum of squares about zero."""


def data_cautions(series: Series, *, trends: bool = True) -> list[Warning]:
    """Return warnings about a series that passed `as_series`, without giving them. It costs one pass, in blocks.

    Parameters
    ----------
    series : Series
        With no NaN.
    trends : bool
        Whether to look for trends and breaks.

    Returns
    -------
    list of Warning
        A `DominanceWarning` if a cell, a period or a few labels of a mode hold nearly all the variance, or
        else an `OutlierWarning` for a gross outlier; and a `TrendWarning` if the series trends, breaks or wanders.
    """
    return _cautions(series, _moments(series.values), trends)


def rule_cautions(series: Series, modes: tuple[int, ...], center: bool) -> list[Warning]:
    """Return those, and what else misleads the paper's rule."""
    moments = _moments(series.values)
    found = [*symmetry(series, modes), *empty_diagonal(series, modes)]
    if not center:
        found += _mostly_mean(moments, f"To test how the series moves, centre it with {setting(center=True)}.")
    return found + _cautions(series, moments, True)


def level_cautions(series: Series) -> list[Warning]:
    """Return the warnings of what can pass for a factor, in a test that does not centre."""
    moments = _moments(series.values)
    remedy = "To test how the series moves, subtract each cell's mean first."
    return _mostly_mean(moments, remedy) + _cautions(series, moments, False)


def _transform(how: str) -> Remedy:
    return setting(f"transform(y, {how!r})", transform=how)


def _mostly_mean(moments: Moments, remedy: str) -> list[Warning]:
    whole = moments.mean_squares + moments.squares.sum()
    if not moments.mean_squares > MOSTLY_MEAN * whole:
        return []
    share = _percentage(moments.mean_squares / whole)
    text = f"The cells' means hold {share} of the sum of squares, so this verdict is mostly about the table of means."
    return [MeanWarning(f"{text} {remedy}")]


def _cautions(series: Series, moments: Moments, trends: bool) -> list[Warning]:
    if not 0 < moments.squares.sum() < np.inf:
        return []
    found: list[Warning] = []
    text = _dominant_cell(series, moments) or _dominant_period(series, moments) or _dominant_labels(series, moments)
    if text:
        found.append(DominanceWarning(text))
    elif len(series.values) >= FEWEST_PERIODS:
        found += outlier(series, moments.squares, moments.unit)
    if trends and len(series.values) >= FEWEST_PERIODS:
        text = _break(series, moments) or _wandering(series, moments)
        if text:
            remedy = f"Test a stable window, or the changes: {_transform('diff')}, or {_transform('log_diff')}."
            text = f"The series trends or breaks: {text}. The tests assume stationarity, so do not trust the verdict."
            found.append(TrendWarning(f"{text} {remedy}"))
    return found


def _moments(values: np.ndarray) -> Moments:
    periods = len(values)
    three = values[[0, periods // 2, -1]].reshape(3, -1).astype(float)
    typical = np.sort(three, axis=0)[1]
    largest = float(np.abs(three).max())
    unit = 1.0 if largest == 0 or 1e-100 < largest < 1e100 else largest
    # Counts of one or two bytes are exact in single precision, which halves the traffic.
    precision = np.float32 if values.dtype.kind in "biu" and values.itemsize <= 2 else np.float64
    typical = typical.astype(precision)
    edges = np.unique(np.linspace(0, periods, SPANS + 1).round().astype(int))
    sums = np.zeros((len(edges) - 1, len(typical)))
    squares = np.zeros(len(typical))
    period_squares = np.zeros(periods)
    for span, (first, last) in enumerate(pairwise(edges)):
        part = values[first:last]
        for run in period_slices(part.shape):
            block: np.ndarray = part[run].astype(precision, order="C").reshape(-1, len(typical))
            block -= typical
            if unit != 1:
                block /= unit
            sums[span] += _down(block)
            block *= block
            squares += _down(block)
            period_squares[first:last][run] = block.sum(axis=1)
    np.cumsum(sums, axis=0, out=sums)
    mean = sums[-1] / periods
    for row, end in zip(sums, edges[1:], strict=True):
        row -= end * mean
    about_means = np.maximum(squares - periods * mean**2, 0)
    mean_squares = periods * float(np.square(mean + typical / unit).sum())
    return Moments(unit, about_means, period_squares, edges[1:-1], sums[:-1], mean_squares)


def _down(block: np.ndarray) -> np.ndarray:
    return block[0] if len(block) == 1 else block.sum(axis=0)


def _by_label(cells: np.ndarray, shape: tuple[int, ...], axis: int) -> np.ndarray:
    return cells.reshape(shape).sum(axis=tuple(k for k in range(len(shape)) if k != axis))


def _dominant(squares: np.ndarray, most: int = 1) -> np.ndarray:
    """Return the positions of at most `most` entries that hold nearly all of the sum and dwarf the others."""
    order = np.argsort(squares)[::-1]
    ranked = squares[order]
    shares = np.cumsum(ranked) / ranked.sum()
    if len(ranked) > 1 and shares[0] >= NEARLY_ALL and ranked[0] >= GULF * ranked[1:].mean():
        return order[:1]
    for count in range(2, min(most, len(ranked) - 1) + 1):
        if shares[count - 1] >= NEARLY_ALL and ranked[count - 1] >= GULF * ranked[count] > 0:
            return order[:count]
    return order[:0]


def _share(squares: np.ndarray, positions: np.ndarray) -> str:
    return _percentage(squares[positions].sum() / squares.sum())


def _percentage(share: float) -> str:
    return "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _dominant_cell(series: Series, moments: Moments) -> str | None:
    top = _dominant(moments.squares)
    if not len(top):
        return None
    cell = tuple(int(i) for i in np.unravel_index(top[0], series.shape))
    text = f"The cell {series.cell_name(cell)} holds {_share(moments.squares, top)} of the variance"
    period = _dominant(moments.period_squares)
    if len(period):
        name = series.period_names()[period[0]]
        return f"{text}, nearly all of it in {name}, so the verdict rests on one value. Check that value."
    return (
        f"{text}, so the verdict says little about the others. Check its units. If cells differ in size by nature, "
        f"take logs ({_transform('log')}). Do not scale each cell: that destroys the structure."
    )


def _dominant_period(series: Series, moments: Moments) -> str | None:
    top = _dominant(moments.period_squares)
    if not len(top):
        return None
    return (
        f"One period, {series.period_names()[top[0]]}, holds {_share(moments.period_squares, top)} of the variance, "
        "so the factors are fitted to it alone. Check its values and units, or test a window without it."
    )


def _dominant_labels(series: Series, moments: Moments) -> str | None:
    findings = {}
    for axis, dim in enumerate(series.dims[1:]):
        squares = _by_label(moments.squares, series.shape, axis)
        top = _dominant(squares, most=len(squares) - 1 if len(squares) <= 4 else len(squares) // 2)
        if len(top):
            labels = [str(label) for label in series.labels(dim)[np.sort(top)]]
            if len(labels) > 4:
                labels[3:] = [f"{len(labels) - 3} more"]
            verb = "holds" if len(top) == 1 else "hold"
            findings[dim] = f"{dim} {listing(labels)} {verb} {_share(squares, top)} of the variance"
    if not findings:
        return None
    scale = list(findings) if len(findings) > 1 else next(iter(findings))
    remedy = setting(f"transform(y, scale={scale!r})", scale=scale)
    return (
        f"The units may be mixed: {listing(findings.values())}, so the verdict says little about the rest. "
        f"Give each label unit deviation with {remedy}, which keeps a Kronecker product."
    )


def _break(series: Series, moments: Moments) -> str | None:
    """Describe one change of mean that explains much of the series, or of a label. A straight trend gives 75%."""
    periods = len(series.values)
    ends = moments.ends
    explained = np.square(moments.partial_sums)
    explained *= (periods / (ends * (periods - ends)))[:, None]
    limit = min(max(0.25, 45 / periods), 0.7)
    total = moments.squares.sum()
    if explained.sum(axis=1).max() > limit * total:
        return _dated_break(series, moments, explained, np.ones(series.shape, dtype=bool), "the variance")
    for axis, dim in enumerate(series.dims[1:]):
        squares = _by_label(moments.squares, series.shape, axis)
        best = np.max([_by_label(row, series.shape, axis) for row in explained], axis=0)
        broken = (best > max(limit, 0.5) * squares) & (squares > 0.05 * total)
        if broken.any() and periods >= 3 * FEWEST_PERIODS:
            label = int(np.argmax(best * broken))
            cells = np.zeros(series.shape, dtype=bool)
            np.moveaxis(cells, axis, 0)[label] = True
            return _dated_break(series, moments, explained, cells, f"the variance of {dim} {series.labels(dim)[label]}")
    return None


def _dated_break(series: Series, moments: Moments, explained: np.ndarray, cells: np.ndarray, what: str) -> str:
    """Find the very period, from the series' path along the direction in which the marked cells' mean moved."""
    values = series.values
    periods = len(values)
    weights = cells.ravel().astype(float)
    span = (explained @ weights).argmax()
    direction = moments.partial_sums[span] * weights
    direction /= np.linalg.norm(direction)
    path = np.concatenate([values[run].reshape(-1, len(direction)) @ direction for run in period_slices(values.shape)])
    path = (path - path.mean()) / moments.unit
    before = np.arange(1, periods)
    gains = np.cumsum(path)[:-1] ** 2 * periods / (before * (periods - before))
    share = gains.max() / (moments.squares @ weights)
    return f"one change of level, at {series.period_names()[gains.argmax() + 1]}, explains {share:.0%} of {what}"


def _wandering(series: Series, moments: Moments) -> str | None:
    """Describe a series that moves as little from period to period as a random walk, for which the ratio is 3/T."""
    values = series.values
    periods = len(values)
    starts = np.arange(0, periods - 1, max(1, values.size // SAMPLED_CELLS))
    changes = 0.0
    for run in period_slices((len(starts), *series.shape)):
        steps = np.subtract(values[starts[run] + 1], values[starts[run]], dtype=float) / moments.unit
        changes += float(np.vdot(steps, steps))
    ratio = changes / len(starts) / (2 * moments.squares.sum() / periods)
    if ratio >= min(max(0.02, 9 / periods), 0.15):
        return None
    if len(starts) < periods - 1 and len(_dominant(moments.period_squares)):  # a spike that the sample missed
        return None
    return f"it wanders as prices do, with a correlation of about {1 - ratio:.2f} from one period to the next"

"""Single plots, each drawn on axes that the caller may supply."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator, PercentFormatter

from kofm_apps._words import percent
from kofm_apps.exhibits._date_ticks import RoomyDateLocator
from kofm_apps.exhibits._fonts import fit_text
from kofm_apps.exhibits._signs import exhibit_signs
from kofm_apps.exhibits.markup import figure_text, words

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
WIDTH = 9.0
MOST_TICKS = 25


def use_report_style() -> None:
    """Set Matplotlib's defaults to the look of the reports."""
    style: dict[Any, Any] = {
        "axes.prop_cycle": f"cycler(color={[colour.lstrip('#') for colour in COLOURS]})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.titley": 1.0,  # or each title is placed by measuring every tick, at every pass of the layout
        "figure.constrained_layout.h_pad": 0.08,
        "figure.constrained_layout.w_pad": 0.08,
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "lines.markersize": 4,
    }
    rcParams.update(style)


def panels(count: int, *, columns: int = 2, height: float = 3.0, **share: Any) -> tuple[Figure, list[Axes]]:
    """Make a page-wide figure with `count` axes, each `height` inches high."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH if count > 1 else 0.7 * WIDTH, height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or axes on a new figure that a notebook will show."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def label_ticks(axis: Axis, labels: Sequence[object] | pd.Index, *, most: int = MOST_TICKS, longest: int = 30) -> None:
    """Label positions 0, 1, ... along an axis, thinning and turning the labels if they would collide."""
    across = isinstance(axis, XAxis)
    box = axis.axes.bbox
    size = FontProperties(size=rcParams["xtick.labelsize"]).get_size_in_points()
    ems = (box.width if across else box.height) * 72 / axis.figure.dpi / size
    step = -(-len(labels) // max(1, min(most, int(ems))))
    texts = [figure_text(_cut(_joined(label), longest)) for label in labels[::step]]
    crowded = across and len(texts) * (0.62 * max(map(len, texts)) + 0.3) > ems
    ticks = axis.set_ticks(range(0, len(labels), step), texts, rotation=90 if crowded else 0)
    names = [name for name in getattr(labels, "names", []) if name]
    axis.set_label_text(figure_text(" / ".join(map(words, names))))
    for text in (axis.label, *(tick.label1 for tick in ticks)):
        fit_text(text)


def _room_for(labels: Iterable[object]) -> float:
    """Return the inches by which a panel must grow to hold these labels below it, turned on end."""
    longest = max(len(_cut(_joined(label), 30)) for label in labels)
    return 0.065 * max(0, longest - 6)


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1].rstrip()}…"


def _joined(label: object) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def date_ticks(ax: Axes) -> None:
    """Label a time axis briefly, with as many labels as its width holds."""
    locator = RoomyDateLocator()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def share_label(share: float, position: float | None = None) -> str:
    """Write a tick as a percentage."""
    return percent(round(share, 12))


def heat_map(
    cells: pd.Series,
    ax: Axes | None = None,
    *,
    label: str | None,
    center: float | None = None,
    limit: float | None = None,
) -> Axes:
    """Draw one value per cell, with the last mode across. With a `center`, colours diverge up to ± `limit`."""
    ax = axes_or_new(ax)
    index = cells.index
    across = index.get_level_values(-1).unique()
    down = index.droplevel(-1).unique() if index.nlevels > 1 else pd.Index([""])
    grid = cells.to_numpy(dtype=float).reshape(len(down), len(across))
    colours: dict[str, Any] = {"cmap": "viridis"}
    if center is not None:
        limit = limit or float(np.nanmax(np.abs(grid - center))) or 1.0
        colours = {"cmap": "RdBu_r", "vmin": center - limit, "vmax": center + limit}
    image = ax.imshow(grid, aspect="auto", interpolation="nearest", **colours)
    if label is not None:
        ax.figure.colorbar(image, ax=ax, label=figure_text(label), ticks=MaxNLocator(5, steps=[1, 2, 5, 10]))
    label_ticks(ax.xaxis, across)
    label_ticks(ax.yaxis, down, most=16)
    return ax


def scree(shares: Mapping[str, np.ndarray], ranks: Sequence[int], ax: Axes | None = None) -> Axes:
    """Draw each mode's leading eigenvalues on a log scale, filling in those that the fit uses."""
    ax = axes_or_new(ax)
    for (name, values), rank in zip(shares.items(), ranks, strict=True):
        shown = values[: max(10, rank + 2)]
        shown = np.where(shown > 1e-14, shown, np.nan)
        numbers = np.arange(1, len(shown) + 1)
        (line,) = ax.semilogy(numbers, shown, "o-", markerfacecolor="white", label=figure_text(words(name)))
        ax.plot(numbers[:rank], shown[:rank], "o", color=line.get_color())
    ax.set(xlabel="Eigenvalue", ylabel="Share of the sum of squares")
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(share_label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="upper right")
    return ax


def loading_lines(loading: np.ndarray, labels: pd.Index, ax: Axes | None = None) -> Axes:
    """Draw the first columns of a loading along its mode, with the signs that all exhibits give them."""
    return _loading_lines(loading * exhibit_signs(loading), labels, axes_or_new(ax))


def loading_bands(loadings: Mapping[str, pd.DataFrame], margins: Mapping[str, pd.DataFrame], ax: Axes | None) -> Axes:
    """Draw each mode's loading as it is, with bands, in panels that share the place of `ax`. Return the first."""
    is_new = ax is None
    ax = axes_or_new(ax)
    if is_new and isinstance(ax.figure, Figure):
        room = max(_room_for(loading.index) for loading in loadings.values())
        ax.figure.set_size_inches(WIDTH if len(loadings) > 1 else 0.7 * WIDTH, 3.2 + room)
    axes = _side_by_side(ax, len(loadings))
    for each, (mode, loading) in zip(axes, loadings.items(), strict=True):
        _loading_lines(loading.to_numpy(), loading.index, each)
        for line, factor in zip(each.lines[1:], loading, strict=False):
            low, high = (loading[factor] + sign * margins[mode][factor] for sign in (-1, 1))
            each.fill_between(range(len(loading)), low, high, fc=line.get_color(), alpha=0.2)
        each.set_ylabel("Loading, with its 95% band" if each is ax else "")
    max(axes, key=lambda each: len(each.lines)).legend(fontsize=8)
    return ax


def _side_by_side(ax: Axes, count: int) -> list[Axes]:
    """Shrink some axes to the first of `count` columns, and fill the others with new ones on the same scale."""
    place = ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        first, *others = [(left + k * width / count, bottom, 0.85 * width / count, height) for k in range(count)]
        ax.set_position(first)
        return [ax, *(ax.figure.add_axes(box, sharey=ax) for box in others)]
    columns = place.subgridspec(1, count)
    ax.set_subplotspec(columns[0])
    return [ax, *(ax.figure.add_subplot(columns[k], sharey=ax) for k in range(1, count))]


def correlation_map(correlations: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw a table of correlations with its columns down the page, and write them in where there is room."""
    ax = heat_map(correlations.unstack(), ax, label="Correlation", center=0.0, limit=1.0)
    if max(correlations.shape) <= 12:
        for (across, down), value in np.ndenumerate(correlations.to_numpy()):
            text = f"{value:z.2f}".replace("-", "−")
            ax.text(across, down, text, ha="center", va="center", color="white" if abs(value) > 0.6 else "black")
    return ax


def _loading_lines(loading: np.ndarray, labels: pd.Index, ax: Axes) -> Axes:
    ax.axhline(0, color="0.8", linewidth=0.8)
    for number, column in enumerate(loading.T[: len(COLOURS)], start=1):
        ax.plot(column, "o-" if len(column) <= 30 else "-", color=COLOURS[number - 1], label=f"Factor {number}")
    label_ticks(ax.xaxis, labels, most=12 if len(labels) <= 30 else 7)
    ax.set_ylabel("Loading")
    return ax


def forecast_band(past: pd.Series, ahead: pd.DataFrame, level: float, ax: Axes | None = None) -> Axes:
    """Draw one cell's history, and after it the columns ``forecast``, ``low``, ``high`` and ``naive``."""
    ax = axes_or_new(ax)
    ax.plot(past, color="0.3", label="Observed")
    joined = pd.concat([pd.DataFrame(past.iloc[-1], past.index[-1:], ahead.columns), ahead])
    ax.plot(joined["forecast"], "o-", markevery=slice(1, None), color=COLOURS[0], label="Forecast")
    ax.fill_between(
        joined.index, joined["low"], joined["high"], fc=COLOURS[0], alpha=0.2, label=f"{percent(level)} interval"
    )
    ax.plot(ahead["naive"], "x", color=COLOURS[1], label="Naive forecast")
    ax.set_ylabel(figure_text(past.name))
    if isinstance(joined.index, pd.DatetimeIndex):
        date_ticks(ax)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return ax


def levels_and_statistics(q_hat: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw one row of q_hat for each test, with a colour and a dashed line for each level in the columns."""
    ax = axes_or_new(ax)
    for level, column in q_hat.items():
        (line,) = ax.plot(column.to_numpy(), range(len(column)), "o", markersize=6, label=f"At {percent(level)}")
        ax.axvline(level, color=line.get_color(), linestyle="--", linewidth=0.8)
    label_ticks(ax.yaxis, q_hat.index)
    ax.set(xlabel=r"$\hat q$ (rejects to the right of its dashed level)", ylim=(len(q_hat) - 0.5, -0.5), xlim=(0, None))
    ax.legend()
    return ax


def shifts(
    statistics: np.ndarray,
    p_value: float,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    offsets: np.ndarray | None = None,
) -> Axes:
    """Draw the shift test's statistic at each circular shift, with the observed one, the first, in the middle.

    `offsets` gives each statistic's signed shift, if not all were made. `label` names the observed one.
    """
    ax = axes_or_new(ax)
    if offsets is None:
        half = len(statistics) // 2
        offsets = (np.arange(len(statistics)) + half) % len(statistics) - half
    if label is None:
        label = "Observed: p < 0.001" if p_value < 0.001 else f"Observed: p = {p_value:.3f}"
    order = np.argsort(offsets)
    ax.plot(np.asarray(offsets)[order], statistics[order], color="0.5", linewidth=0.9, label="Shifted")
    ax.axhline(statistics[0], color=COLOURS[1], linestyle="--", linewidth=0.8)
    ax.plot(0, statistics[0], "o", color=COLOURS[1], markersize=7, label=label)
    ax.set(xlabel="Shift of the residuals, periods", ylabel="Statistic", ylim=(0, 1.25 * statistics.max()))
    ax.legend(loc="upper center", ncols=2)
    return ax


def fibre_rates(rates: pd.DataFrame, q_hat: np.ndarray, ax: Axes | None = None) -> Axes:
    """Draw the fibres' rates in ascending order, with each level dashed and its q_hat in the legend."""
    ax = axes_or_new(ax)
    few = len(rates) <= 40
    position = np.linspace(0, 1, len(rates))
    for (level, column), q in zip(rates.items(), q_hat, strict=True):
        label = rf"$\alpha$ = {percent(level)}: $\hat q$ = {q:.3f}"
        (line,) = ax.plot(position, np.sort(column), "o-" if few else "-", label=label)
        ax.axhline(level, color=line.get_color(), linestyle="--", linewidth=0.8)
    ax.set(xlabel="Fibres, from the lowest rate to the highest", ylabel="Periods at or above the cut-off")
    if rates.max(axis=None) > 6 * max(rates.columns):
        ax.set_yscale("symlog", linthresh=max(rates.columns), linscale=1.0)
        ax.set_yticks([tick for tick in (*rates.columns, 0.2, 0.5, 1) if tick <= 1.5 * rates.max(axis=None)])
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(share_label)
    lines_run_high = rates.quantile(0.5).max() > max(0.25, 4 * max(rates.columns))
    ax.legend(loc="lower right" if lines_run_high else "upper left", frameon=True, edgecolor="none", framealpha=1)
    return ax

"""Single plots of how a verdict moves with the specification, the window and the null."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from kofm_apps._words import percent
from kofm_apps.exhibits.markup import figure_text, words
from kofm_apps.exhibits.plots import COLOURS, axes_or_new, date_ticks, label_ticks, share_label

TEST_NAMES = {"rule": "Paper's rule", "shift": "Shift test"}
PATH_NAMES = {"rule": "Paper's rule", "shift": "Shift test: p", "gap": "Gap, with its 95% band"}
CANNOT_TELL = "#6B7280"
MARKERS = "osD^v"
NULL_NAMES = {"gaussian": "Gaussian noise", "sign_flip": "Sign-flipped residuals"}


def verdict_map(frame: pd.DataFrame, level: float, ax: Axes | None = None) -> Axes:
    """Draw a specification grid: a row for each series, and a column for each test and its choices."""
    ax = axes_or_new(ax)
    shades = ["#E8ECEF", COLOURS[1], CANNOT_TELL]
    several_models = frame["factor_model"].nunique() > 1
    rows: dict[str, dict[str, int]] = {}
    for rank, same_rank in frame.groupby("merged_rank", sort=False):
        for (data, model), group in same_rank.groupby(["data", "factor_model"], sort=False):
            row = f"{data}: {'raw' if model == 'nothing' else model}" if several_models else str(data)
            verdicts = rows.setdefault(row, {})
            for mode, center, reject in zip(group["fibre_mode"], group["center"], group[f"rule {level}"], strict=True):
                verdicts[f"{rank}\0Rule, {words(mode)}{', centred' if center else ''}"] = reject
            verdicts[f"{rank}\0Shift test"] = group[f"shift {level}"].iloc[0] if _informative(group)[0] else 2
    grid = pd.DataFrame.from_dict(rows, orient="index").astype(float)
    ranks, labels = zip(*(column.split("\0") for column in grid), strict=True)
    ax.pcolormesh(grid, cmap=ListedColormap(shades), vmin=0, vmax=2, edgecolors="white", linewidth=1)
    ax.set_xticks(np.arange(len(labels)) + 0.5, map(figure_text, labels), rotation=90, fontsize=8)
    ax.set_yticks(np.arange(len(grid)) + 0.5, map(figure_text, grid.index), fontsize=8)
    for rank in dict.fromkeys(ranks):
        ax.axvline(ranks.index(rank), color="0.2", linewidth=1)
        ax.text(ranks.index(rank) + ranks.count(rank) / 2, -0.2, f"$r_V$ = {rank}", ha="center", va="bottom")
    ax.set_ylim(len(grid), 0)
    ax.tick_params(length=0)
    keys = [Patch(color=shades[1], label=f"Rejects at {percent(level)}"), Patch(color=shades[0], label="Does not")]
    if not _informative(frame).all():
        keys.append(Patch(color=CANNOT_TELL, label="Cannot tell"))
    ax.legend(handles=keys, loc="upper right", bbox_to_anchor=(0, 0), fontsize=8)
    return ax


def window_paths(frame: pd.DataFrame | Mapping[str, pd.DataFrame], level: float, ax: Axes | None = None) -> Axes:
    """Draw the p-values of a scan, or of several by name, by each window's end; and above, the gaps or else q_hat."""
    ax = axes_or_new(ax)
    above = _upper_half(ax)
    several = isinstance(frame, Mapping)
    upper = "gap" if "gap" in (next(iter(frame.values())) if several else frame) else "rule"
    for each, test in ((above, upper), (ax, "shift")):
        window_lines(frame if several else {PATH_NAMES[test]: frame}, test, level, each)
        each.legend(fontsize=8)
    above.tick_params(labelbottom=False)
    above.set_xlabel("")
    return ax


def window_lines(frames: Mapping[str, pd.DataFrame], test: str, level: float, ax: Axes) -> None:
    """Draw one test's statistic by each window's end, for each named scan, with filled marks where it rejects.

    For `test` "gap", draw the gap with its band.
    """
    for number, (name, frame) in enumerate(frames.items()):
        colour = COLOURS[number % len(COLOURS)]
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        if test == "gap":
            ax.plot(100 * frame["gap"], "-" if len(frame) > 1 else "o", color=colour, label=figure_text(name))
            ax.fill_between(frame.index, 100 * frame["gap_low"], 100 * frame["gap_high"], fc=colour, alpha=0.2)
            continue
        path = frame[f"q_hat {level}"]
        if test == "shift":
            path = frame["p_value"].where(_informative(frame))
        ax.plot(path, "o-", color=colour, markerfacecolor="white", label=figure_text(name))
        ax.plot(path[frame[f"{test} {level}"]], "o", color=colour)
        if path.isna().any():
            crosses = pd.Series(1.3 * 1.15**number, frame.index)[path.isna()]
            ax.plot(crosses, "x", color=colour if len(frames) > 1 else CANNOT_TELL, label=_cross_label(ax))
    ax.set(xlabel="End of the window", ylabel=r"$\hat q$")
    if test == "gap":
        _gap_axis(ax)
    else:
        ax.axhline(level, color="0.3", linestyle="--", linewidth=0.8)
    if test == "shift":
        ax.set(ylabel="p-value", yscale="log")
        ax.set_yticks([0.01, 0.05, 0.2, 1])
        ax.minorticks_off()
        ax.yaxis.set_major_formatter("{x:g}")
    if isinstance(frame.index, pd.DatetimeIndex):
        date_ticks(ax)


def gap_intervals(frames: Mapping[str, pd.DataFrame], whole: bool, ax: Axes | None = None) -> Axes:
    """Draw each named series' gaps with their intervals, by subperiod. With `whole`, the first is the whole sample."""
    ax = axes_or_new(ax)
    for number, (name, frame) in enumerate(frames.items()):
        places = np.arange(len(frame)) + (number - (len(frames) - 1) / 2) * min(0.15, 0.7 / len(frames))
        margins = 100 * (frame["gap_high"] - frame["gap"])
        style = MARKERS[number % len(MARKERS)]
        colour = COLOURS[number % len(COLOURS)]
        ax.errorbar(places, 100 * frame["gap"], margins, fmt=style, color=colour, capsize=3, label=figure_text(name))
    ax.set_xticks(range(len(frame)), [figure_text(span).replace(" to ", "\nto ") for span in frame.index])
    if len(frame) > 7:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xlim(-0.5, len(frame) - 0.5)
    if whole:
        ax.axvline(0.5, color="0.8", linewidth=0.8)
    _gap_axis(ax)
    if any(frames):
        ax.legend(fontsize=8)
    return ax


def _gap_axis(ax: Axes) -> None:
    ax.axhline(0, color="0.3", linestyle="--", linewidth=0.8)
    ax.set_ylabel("Free model's lead, points")


def _cross_label(ax: Axes) -> str:
    """Name the crosses in the legend only once."""
    label = "Shift test: cannot tell"
    return "_again" if any(line.get_label() == label for line in ax.lines) else label


def _upper_half(ax: Axes) -> Axes:
    """Shrink some axes to their lower half, and return new ones in the upper."""
    place = ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width, 0.47 * height))
        return ax.figure.add_axes((left, bottom + 0.53 * height, width, 0.47 * height), sharex=ax)
    halves = place.subgridspec(2, 1)
    ax.set_subplotspec(halves[1])
    return ax.figure.add_subplot(halves[0], sharex=ax)


def _informative(frame: pd.DataFrame) -> np.ndarray:
    """Mark the rows in which the shift test could tell."""
    if "informative" not in frame:
        return np.ones(len(frame), dtype=bool)
    return frame["informative"].to_numpy(dtype=bool)


def rate_bars(rates: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw false-rejection rates by test and level, with a bar for each null and a mark at the level."""
    ax = axes_or_new(ax)
    places = np.arange(len(rates))
    for offset, (null, column) in zip((-0.18, 0.18), rates.items(), strict=True):
        ax.barh(places + offset, column, 0.36, label=NULL_NAMES[str(null)])
    ax.vlines(rates.index.get_level_values("alpha"), places - 0.42, places + 0.42, color="black", label="Level")
    label_ticks(ax.yaxis, [f"{TEST_NAMES[test]}, {percent(level)}" for test, level in rates.index])
    ax.set(xlabel="True nulls rejected", ylim=(len(rates) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(share_label)
    ax.legend(loc="lower right", fontsize=8)
    return ax

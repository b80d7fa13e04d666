"""The picture of `choose_model`."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kofm_apps.exhibits.plots import COLOURS, axes_or_new, share_label

STYLES = {"kronecker": ("Kronecker", "o", COLOURS[0]), "free": ("Free", ".-", COLOURS[1])}


def candidates(frame: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw the shares against the numbers of factors, near enough to the best ones to tell them apart."""
    ax = axes_or_new(ax)
    chosen = frame[frame["chosen"]]
    frame = frame[frame["factors"] <= max(12, 2 * chosen["factors"].max())]
    for model, (name, style, colour) in STYLES.items():
        rows = frame[frame["model"] == model]
        ax.plot(rows["factors"], rows["predicted"], style, color=colour, markerfacecolor="white")
        best = rows[rows["chosen"]]
        label = f"{name}: best at {best['ranks'].iloc[0].replace('x', '×')}"
        ax.plot(best["factors"], best["predicted"], "o", color=colour, markersize=8, label=label)
    highest = chosen["predicted"].max()
    depth = max(
        highest - frame.loc[frame["factors"] == 1, "predicted"].min(), highest - chosen["predicted"].min(), 0.03
    )
    ax.set(xlabel="Factors", ylabel="Variation predicted", ylim=(highest - 1.2 * depth, highest + 0.15 * depth))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(share_label)
    ax.legend(loc="best", frameon=True)  # or its dots pass for candidates
    return ax

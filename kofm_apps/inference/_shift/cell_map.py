"""The picture of `locate_departures`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from kofm_apps.exhibits.plots import COLOURS, heat_map


def cell_map(
    scores: np.ndarray,
    flagged: np.ndarray,
    labels: pd.MultiIndex,
    title: str,
    ax: Axes | None,
    highest: float | None = None,
) -> Axes:
    """Draw the scores with the last mode across, and mark the flagged cells. A shared `highest` means a shared key."""
    label = "Departure, in multiples of chance" if highest is None else None
    ax = heat_map(pd.Series(np.sqrt(scores.ravel()), labels), ax, label=label)
    image = ax.images[-1]
    image.set_cmap("Blues")
    image.set_clim(0, max(4.0, highest or float(np.sqrt(scores.max()))))  # so that chance alone stays pale
    grid = flagged.reshape(-1, flagged.shape[-1])
    rows, columns = np.nonzero(grid)
    size = float(np.clip(130 / max(grid.shape), 2, 9))
    ax.plot(columns, rows, "o", color=COLOURS[1], markersize=size, markeredgecolor="white", markeredgewidth=size / 9)
    ax.set_title(title)
    return ax

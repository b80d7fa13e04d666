"""The pictures of a user's own series."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from kofm_apps.exhibits.plots import WIDTH, _room_for, panels
from kofm_apps.inference._locate import Departures
from kofm_apps.report import _series


def data_figure(y: xr.DataArray) -> Figure:
    """Draw the mean over all cells by period, and the mean over time by the first two modes."""
    return _series.data_figure({"": y})


def departures_figure(departures: Departures) -> Figure:
    """Draw the cells' departures on the grid, taller if it has many rows."""
    rows = departures.cells.size // departures.cells.shape[-1]
    height = float(np.clip(2.6 + 0.15 * rows, 3.2, 5.0))
    across = departures.to_frame(every_cell=True).index.unique(level=-1)
    figure, (ax,) = panels(1, height=height + _room_for(across))
    figure.set_figwidth(0.9 * WIDTH)
    departures.plot(ax)
    return figure

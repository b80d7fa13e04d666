"""The picture of the portfolios beside the market."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from kofm_apps.exhibits.markup import figure_text
from kofm_apps.exhibits.plots import date_ticks, heat_map, panels


def returns_figure(returns: Mapping[str, xr.DataArray], market: pd.Series) -> Figure:
    """Draw the growth of the average portfolio and of the market, and the mean returns on one scale."""
    figure, (growth, *grids) = panels(1 + len(returns), columns=3, height=2.9)
    means = {name: y.mean("time").to_series() for name, y in returns.items()}
    every = pd.concat(means)
    for ax, (name, y) in zip(grids, returns.items(), strict=True):
        average = y.mean(y.dims[1:]).to_series()
        growth.plot((1 + average / 100).cumprod(), label=figure_text(name))
        heat_map(means[name], ax, label=None).set_title(figure_text(name))
        ax.images[0].set_clim(every.min(), every.max())
    figure.colorbar(grids[0].images[0], ax=grids[-1], label="Mean return, %")
    market = market.reindex(next(iter(returns.values())).indexes["time"])
    growth.plot((1 + market / 100).cumprod(), color="0.3", label="Market")
    _label_growth(growth)
    return figure


def _label_growth(growth: Axes) -> None:
    growth.set(title="Growth of 1", yscale="log")
    low, high = growth.get_ylim()
    if high / low < 3:
        growth.set_yscale("linear")
    else:
        growth.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
        growth.yaxis.set_minor_formatter(NullFormatter())
    growth.yaxis.set_major_formatter("{x:,g}")
    date_ticks(growth)
    growth.legend(fontsize=8)

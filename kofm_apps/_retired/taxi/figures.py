"""Figures of the taxi report."""

from collections.abc import Mapping

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from kofm_apps._retired.taxi.study import TaxiStudy
from kofm_apps.exhibits.plots import heat_map, panels
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._sections.departures import departures_figure
from kofm_apps.studies.taxi import _zones
from kofm_apps.studies.taxi.data import TaxiData


def flow_figure(data: TaxiData) -> Figure:
    """Draw the average day's trips between each pair of zones, on a log scale."""
    figure, axes = panels(len(data.series), height=4.0)
    flows = {}
    for name, y in data.series.items():
        summed = [dim for dim in ("time", "hour") if dim in y.dims]
        flows[name] = y.sum(summed, dtype=float, skipna=False) / len(y)
    highest = max(float(flow.max()) for flow in flows.values())
    lowest = min(float(flow.where(flow > 0).min()) for flow in flows.values())
    scale = LogNorm(max(lowest, highest / 1e5), highest)
    for ax, (name, flow) in zip(axes, flows.items(), strict=True):
        heat_map(flow.to_series(), ax, label=None).set_title(name)
        ax.images[0].set_norm(scale)
    figure.colorbar(axes[0].images[0], ax=axes, label="Trips a day", format="{x:,g}")
    return figure


def routes_figure(routes: Mapping[str, Departures]) -> Figure:
    """Draw each series' departures on the grid, on one scale, with zones by number so that the labels fit."""
    return departures_figure(routes)


def map_figure(study: TaxiStudy, name: str) -> Figure:
    """Draw one series' first two pick-up and drop-off factors on the zones' outlines."""
    return _zones.map_figure(study.data, study.tests[name])

"""Figures of fits and tests that any study can show, with a panel for each series."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from kofm_apps._retired.shared.analysis import Analysis
from kofm_apps.exhibits.markup import figure_text
from kofm_apps.exhibits.plots import heat_map, panels
from kofm_apps.inference._sections import rule
from kofm_apps.simulation._robustness import ranks
from kofm_apps.simulation._robustness.trust import Trust


def grid_figure(grids: Mapping[str, xr.DataArray], label: str, center: float) -> Figure:
    """Draw heat maps on one scale, which diverges from `center`."""
    figure, axes = panels(len(grids), height=3.2)
    limit = max(float(abs(grid - center).max()) for grid in grids.values())
    for ax, (name, grid) in zip(axes, grids.items(), strict=True):
        heat_map(grid.to_series(), ax, label=None, center=center, limit=limit).set_title(figure_text(name))
    figure.colorbar(axes[0].images[0], ax=axes, label=label, aspect=20 if len(axes) < 3 else 35)
    return figure


def scree_figure(analyses: Mapping[str, Analysis]) -> Figure:
    """Draw the eigenvalues of each mode, and of the tested modes merged."""
    rules = {name: analysis.test for name, analysis in analyses.items()}
    return ranks.scree_figure(rules, {name: analysis.merged_shares() for name, analysis in analyses.items()})


def loadings_figure(analyses: Mapping[str, Analysis]) -> Figure:
    """Draw the loadings, with a row for each series and a column for each mode."""
    return rule.loadings_figure({name: analysis.test for name, analysis in analyses.items()})


def rates_figure(analyses: Mapping[str, Analysis]) -> Figure:
    """Draw the rates of the fibres against the levels."""
    figure, axes = panels(len(analyses), height=2.9)
    for ax, (name, analysis) in zip(axes, analyses.items(), strict=True):
        analysis.test.plot(ax).set_title(figure_text(name))
    return figure


def shift_figure(trusts: Mapping[str, Trust]) -> Figure:
    """Draw the observed statistic of each series among its shifts."""
    figure, axes = panels(len(trusts), height=2.5)
    for ax, (name, trust) in zip(axes, trusts.items(), strict=True):
        trust.shift.plot(ax).set_title(figure_text(name))
    return figure

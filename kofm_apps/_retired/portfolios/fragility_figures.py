"""Figures of how far a verdict can be trusted."""

from matplotlib.figure import Figure

from kofm_apps._retired.portfolios.fragility import Fragility
from kofm_apps.simulation._robustness import windows


def windows_figure(fragility: Fragility) -> Figure:
    """Draw the windows, with a row for each test, a column for each kind of window, and a line for each series."""
    return windows.windows_figure(fragility.rolling, fragility.expanding)

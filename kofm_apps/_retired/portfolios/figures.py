"""The pictures of the portfolio data, and of the portfolios that depart from the structure."""

from matplotlib.figure import Figure

from kofm_apps.studies.portfolios._figures import returns_figure
from kofm_apps.studies.portfolios.data import PortfolioData


def data_figure(data: PortfolioData) -> Figure:
    """Draw the `returns_figure` of the data as they were loaded."""
    return returns_figure(data.named_returns, data.market)

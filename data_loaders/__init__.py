"""Files and downloads in, labelled arrays out.

Each result's ``attrs`` record its ``source``, ``vintage``, ``sha256``, ``origin`` and ``notes`` on what was
assumed or left out.
"""

from data_loaders.errors import DataError, DataWarning
from data_loaders.french import load_factors, load_portfolios
from data_loaders.market import load_market

__all__ = ["DataError", "DataWarning", "load_factors", "load_market", "load_portfolios"]

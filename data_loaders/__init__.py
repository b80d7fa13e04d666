"""Files and downloads in, labelled arrays out.

Each result's ``attrs`` record its ``source``, ``vintage``, ``sha256``, ``origin`` and ``notes`` on what was
assumed or left out.
"""

from data_loaders.calendars import business_days
from data_loaders.errors import DataError, DataWarning
from data_loaders.french import load_factors, load_portfolios
from data_loaders.market import load_market
from data_loaders.taxi import load_taxi
from data_loaders.tensors import load_tensor
from data_loaders.zones import load_zone_names, load_zone_shapes

__all__ = [
    "DataError",
    "DataWarning",
    "business_days",
    "load_factors",
    "load_market",
    "load_portfolios",
    "load_taxi",
    "load_tensor",
    "load_zone_names",
    "load_zone_shapes",
]

"""Portfolio sorts, factors and the market's return."""

from data_loaders.french._library import is_library_name
from data_loaders.french._regions import ABROAD, US, regional_factors
from data_loaders.french._sources import is_example, looks_like_portfolios

__all__ = ["ABROAD", "US", "is_example", "is_library_name", "looks_like_portfolios", "regional_factors"]

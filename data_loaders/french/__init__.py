"""Portfolio sorts, factors and the market's return."""

from data_loaders.french._library import ABROAD, US, is_library_name, regional_factors
from data_loaders.french._sources import is_example, looks_like_portfolios

__all__ = ["ABROAD", "US", "is_example", "is_library_name", "looks_like_portfolios", "regional_factors"]

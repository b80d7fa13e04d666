"""The old home of these names."""

from data_loaders._base.cache import cache_root

__all__ = ["cache_root"]

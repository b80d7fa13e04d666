"""The old home of these names."""

from data_loaders._base.paths import list_files

__all__ = ["list_files"]

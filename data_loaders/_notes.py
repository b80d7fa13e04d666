"""The old home of these names."""

from data_loaders._base.notes import without_missing_cells

__all__ = ["without_missing_cells"]

"""The old home of these names."""

from data_loaders._base.origins import SIMULATED_PREFIX

__all__ = ["SIMULATED_PREFIX"]

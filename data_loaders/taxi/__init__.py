"""Taxi trips as counts."""

from data_loaders.taxi._counts import FATES
from data_loaders.taxi._loader import DAYS, MAX_COUNT_CELLS, MOST_WORKERS, STRAY_SHARE, Counted, count_taxi, load_taxi
from data_loaders.taxi._sources import local_files
from data_loaders.taxi._zones import choose_zones

__all__ = ["FATES", "Counted", "choose_zones", "count_taxi", "load_taxi", "local_files"]
__all__ += ["DAYS", "MAX_COUNT_CELLS", "MOST_WORKERS", "STRAY_SHARE"]

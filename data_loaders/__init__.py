"""Files and downloads in, labelled arrays out.

Each result's ``attrs`` record its ``source``, ``vintage``, ``sha256``, ``origin`` and ``notes`` on what was
assumed or left out. Names are imported on first use, so that the command line starts without the scientific stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from data_loaders._base import moved as _moved
from data_loaders._base import moved_table as _moved_table
from data_loaders.errors import (
    DataError,
    DataWarning,
    DownloadError,
    OnlyEqualWeightedError,
    SheetError,
    UnitsError,
    WeightingError,
    WindowError,
)

if TYPE_CHECKING:
    from data_loaders._dates.calendars import business_days
    from data_loaders.french._factors import load_factors
    from data_loaders.french._market import load_market
    from data_loaders.french._portfolios import load_portfolios
    from data_loaders.taxi._loader import load_taxi
    from data_loaders.taxi._zones import load_zone_names, load_zone_shapes
    from data_loaders.tensors._loader import load_tensor

_moved.install(_moved_table.MOVED)

__all__ = [
    "DataError",
    "DataWarning",
    "DownloadError",
    "OnlyEqualWeightedError",
    "SheetError",
    "UnitsError",
    "WeightingError",
    "WindowError",
    "business_days",
    "load_factors",
    "load_market",
    "load_portfolios",
    "load_taxi",
    "load_tensor",
    "load_zone_names",
    "load_zone_shapes",
]

_HOMES = {
    "business_days": "_dates.calendars",
    "load_factors": "french._factors",
    "load_market": "french._market",
    "load_portfolios": "french._portfolios",
    "load_taxi": "taxi._loader",
    "load_tensor": "tensors._loader",
    "load_zone_names": "taxi._zones",
    "load_zone_shapes": "taxi._zones",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return _moved.moved_name(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

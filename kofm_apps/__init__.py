"""Cen and Lam's test of Kronecker product structure, and the workbook around it.

Names are imported on first use, so that the command line starts without the scientific stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from data_loaders._base import moved as _moved
from kofm_apps.errors import KofmError, KofmWarning

if TYPE_CHECKING:
    from kofm_apps._transform import transform
    from kofm_apps.inference._comparison import compare_models
    from kofm_apps.inference._locate import locate_departures
    from kofm_apps.inference.kronecker import kronecker_test
    from kofm_apps.inference.one_way import one_way_test
    from kofm_apps.inference.search import search_modes
    from kofm_apps.inference.shift import shift_test
    from kofm_apps.inference.specifications import specification_grid
    from kofm_apps.inference.windows import expanding_windows, rolling_windows
    from kofm_apps.models.capm import capm_residuals
    from kofm_apps.models.factor import fit_factor_model
    from kofm_apps.models.imputation import impute
    from kofm_apps.models.rank_estimators import estimate_ranks
    from kofm_apps.simulation.generator import simulate
    from kofm_apps.simulation.look_alike import false_rejection_rates
    from kofm_apps.workbook.reruns import rerun
    from kofm_apps.workbook.runner import run_notebook
    from kofm_apps.workbook.sweep import run_sweep

_moved.install()

__version__ = "0.2.0"
__all__ = [
    "KofmError",
    "KofmWarning",
    "capm_residuals",
    "compare_models",
    "estimate_ranks",
    "expanding_windows",
    "false_rejection_rates",
    "fit_factor_model",
    "impute",
    "kronecker_test",
    "locate_departures",
    "one_way_test",
    "rerun",
    "rolling_windows",
    "run_notebook",
    "run_sweep",
    "search_modes",
    "shift_test",
    "simulate",
    "specification_grid",
    "transform",
]

_HOMES = {
    "capm_residuals": "models.capm",
    "compare_models": "inference._comparison",
    "locate_departures": "inference._locate",
    "transform": "_transform",
    "estimate_ranks": "models.rank_estimators",
    "expanding_windows": "inference.windows",
    "false_rejection_rates": "simulation.look_alike",
    "fit_factor_model": "models.factor",
    "impute": "models.imputation",
    "kronecker_test": "inference.kronecker",
    "one_way_test": "inference.one_way",
    "rerun": "workbook.reruns",
    "rolling_windows": "inference.windows",
    "run_notebook": "workbook.runner",
    "run_sweep": "workbook.sweep",
    "search_modes": "inference.search",
    "shift_test": "inference.shift",
    "simulate": "simulation.generator",
    "specification_grid": "inference.specifications",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

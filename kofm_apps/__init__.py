"""Cen and Lam's test of Kronecker product structure, and the workbook around it.

Names are imported on first use, so that the command line starts without the scientific stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from data_loaders._base import moved as _moved
from kofm_apps import _moved_table
from kofm_apps.errors import KofmError, KofmWarning

if TYPE_CHECKING:
    from kofm_apps._inverse import inverse_transform
    from kofm_apps._transform import transform
    from kofm_apps.inference._comparison import compare_models
    from kofm_apps.inference._holdout.result import ModelComparison
    from kofm_apps.inference._locate import Departures, locate_departures
    from kofm_apps.inference._periods.compare import compare_periods
    from kofm_apps.inference._periods.result import PeriodComparison
    from kofm_apps.inference.kronecker import kronecker_test
    from kofm_apps.inference.kronecker_result import KroneckerResult
    from kofm_apps.inference.one_way import OneWayResult, one_way_test
    from kofm_apps.inference.search import ModeSearch, search_modes
    from kofm_apps.inference.shift import shift_test
    from kofm_apps.inference.shift_result import ShiftResult
    from kofm_apps.inference.specifications import SpecificationGrid, specification_grid
    from kofm_apps.inference.windows import WindowScan, expanding_windows, rolling_windows
    from kofm_apps.models._choice.choose import choose_model
    from kofm_apps.models._choice.result import ModelChoice
    from kofm_apps.models._fits.model import FactorModel
    from kofm_apps.models._forecasts.forecast import forecast
    from kofm_apps.models._forecasts.result import Forecast
    from kofm_apps.models._reading.match import FactorMatch
    from kofm_apps.models._reading.table import LoadingTable
    from kofm_apps.models.capm import CapmResult, capm_residuals
    from kofm_apps.models.factor import fit_factor_model
    from kofm_apps.models.imputation import Imputation, impute
    from kofm_apps.models.rank_estimators import RankEstimate, estimate_ranks
    from kofm_apps.report._report import Report
    from kofm_apps.simulation._robustness.check import check_robustness
    from kofm_apps.simulation._robustness.result import Robustness
    from kofm_apps.simulation.generator import Simulation, simulate
    from kofm_apps.simulation.look_alike import FalseRejections, false_rejection_rates
    from kofm_apps.workbook.reruns import rerun
    from kofm_apps.workbook.runner import run_notebook
    from kofm_apps.workbook.sweep import run_sweep

_moved.install(_moved_table.MOVED)

__version__ = "0.3.0"
__all__ = [
    "CapmResult",
    "Departures",
    "FactorMatch",
    "FactorModel",
    "FalseRejections",
    "Forecast",
    "Imputation",
    "KofmError",
    "KofmWarning",
    "KroneckerResult",
    "LoadingTable",
    "ModeSearch",
    "ModelChoice",
    "ModelComparison",
    "OneWayResult",
    "PeriodComparison",
    "RankEstimate",
    "Report",
    "Robustness",
    "ShiftResult",
    "Simulation",
    "SpecificationGrid",
    "WindowScan",
    "capm_residuals",
    "check_robustness",
    "choose_model",
    "compare_models",
    "compare_periods",
    "estimate_ranks",
    "expanding_windows",
    "false_rejection_rates",
    "fit_factor_model",
    "forecast",
    "impute",
    "inverse_transform",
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
    "CapmResult": "models.capm",
    "Departures": "inference._locate",
    "FactorModel": "models._fits.model",
    "FalseRejections": "simulation.look_alike",
    "FactorMatch": "models._reading.match",
    "Forecast": "models._forecasts.result",
    "LoadingTable": "models._reading.table",
    "Imputation": "models.imputation",
    "KroneckerResult": "inference.kronecker_result",
    "ModeSearch": "inference.search",
    "ModelChoice": "models._choice.result",
    "ModelComparison": "inference._holdout.result",
    "OneWayResult": "inference.one_way",
    "PeriodComparison": "inference._periods.result",
    "RankEstimate": "models.rank_estimators",
    "Report": "report._report",
    "Robustness": "simulation._robustness.result",
    "check_robustness": "simulation._robustness.check",
    "ShiftResult": "inference.shift_result",
    "Simulation": "simulation.generator",
    "SpecificationGrid": "inference.specifications",
    "WindowScan": "inference.windows",
    "choose_model": "models._choice.choose",
    "capm_residuals": "models.capm",
    "compare_models": "inference._comparison",
    "compare_periods": "inference._periods.compare",
    "locate_departures": "inference._locate",
    "transform": "_transform",
    "estimate_ranks": "models.rank_estimators",
    "expanding_windows": "inference.windows",
    "false_rejection_rates": "simulation.look_alike",
    "fit_factor_model": "models.factor",
    "forecast": "models._forecasts.forecast",
    "inverse_transform": "_inverse",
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

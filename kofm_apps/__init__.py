"""Cen and Lam's test of Kronecker product structure, and the workbook around it.

Names are imported on first use, so that the command line starts without the scientific stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kofm_apps.errors import KofmError, KofmWarning

if TYPE_CHECKING:
    from kofm_apps.inference.kronecker import kronecker_test
    from kofm_apps.models.capm import capm_residuals
    from kofm_apps.models.factor import fit_factor_model
    from kofm_apps.simulation.generator import simulate
    from kofm_apps.workbook.runner import run_notebook

__version__ = "0.1.0"
__all__ = [
    "KofmError",
    "KofmWarning",
    "capm_residuals",
    "fit_factor_model",
    "kronecker_test",
    "run_notebook",
    "simulate",
]

_HOMES = {
    "capm_residuals": "models.capm",
    "fit_factor_model": "models.factor",
    "kronecker_test": "inference.kronecker",
    "run_notebook": "workbook.runner",
    "simulate": "simulation.generator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""What each notebook needs before its kernel starts: inputs fetched and read, and parameters that fit them."""

from collections.abc import Callable, Mapping
from typing import Any

from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.studies.analysis import quietly
from kofm_apps.studies.portfolio_data import load_portfolio_data


def prepare(name: str, parameters: Mapping[str, Any], *, refresh: bool = False) -> list[dict[str, Any]]:
    """Fill the cache for a run of a shipped notebook, or raise the error that it would. Return its inputs."""
    with quietly():
        return _PREPARATIONS[name](refresh=refresh, **parameters)


def _fama_french(ranks: Any, alpha: Any, **sources: Any) -> list[dict[str, Any]]:
    data = load_portfolio_data(**sources)
    kronecker_test(data.first, ranks, alpha=alpha)
    return data.inputs


_PREPARATIONS: dict[str, Callable[..., list[dict[str, Any]]]] = {"fama_french": _fama_french}

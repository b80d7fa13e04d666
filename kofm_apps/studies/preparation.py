"""What each notebook needs before its kernel starts: inputs fetched and read, and parameters that fit them."""

from collections.abc import Mapping
from typing import Any

from data_loaders._base.cache import download_once
from kofm_apps.studies import STUDIES
from kofm_apps.studies.shared.definition import Inputs

__all__ = ["Inputs", "download_once", "prepare"]


def prepare(name: str, parameters: Mapping[str, Any], *, refresh: bool = False) -> Inputs:
    """Fill the cache for a run of a shipped notebook, or raise the error that it would. Return its inputs."""
    if name not in STUDIES:
        return []
    return STUDIES[name].prepare(parameters, refresh=refresh)

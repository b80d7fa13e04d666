"""Threads over runs of periods, in place of BLAS's threads within each small product.

On cache-sized blocks BLAS's own threads gain nothing, and on a busy machine they cost a factor of five.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from kofm_apps._processes import usable_cores

Item = TypeVar("Item")
T = TypeVar("T")

_lock = Lock()
_state: dict[str, Any] = {"users": 0, "workers": 1}


@cache
def _blas() -> ThreadpoolController:
    import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be found
    return ThreadpoolController().select(user_api="blas")


def _allowed_threads() -> int:
    """Count BLAS's threads. Apple's Accelerate cannot be asked, and takes every core unless its variable is set."""
    counts = [lib.num_threads for lib in _blas().lib_controllers]
    if counts:
        return max(counts)
    limit = os.environ.get("VECLIB_MAXIMUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(limit)) if limit.isdecimal() else usable_cores()


@contextmanager
def own_threads(workers: int | None = None) -> Iterator[None]:
    """Hold BLAS to one thread, and let `in_threads` use `workers`, or as many as BLAS had. Also a decorator."""
    with _lock:
        if not _state["users"]:
            _state["workers"] = workers or _allowed_threads()
            _state["limit"] = _blas().limit(limits=1)
        _state["users"] += 1
    try:
        yield
    finally:
        with _lock:
            _state["users"] -= 1
            if not _state["users"]:
                _state.pop("limit").restore_original_limits()
                _state["workers"] = 1


def in_threads(function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Apply a function to each item, and return the results in order."""
    workers = min(_state["workers"], len(items))
    if workers < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, items))

"""Independent jobs on local processes or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib

from kofm_apps.errors import KofmError
from kofm_apps.models.threads import own_threads
from kofm_apps.series import is_whole

T = TypeVar("T")


def run_jobs(function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], n_jobs: int = -1) -> Iterator[T]:
    """Yield ``function(*job)`` in order. Each call has one BLAS thread, so any engine gives the same numbers."""
    if not is_whole(n_jobs) or n_jobs == 0:
        raise KofmError(f"n_jobs must be a number of workers, or -1 for one on each core; got {n_jobs!r}.")
    if jobs:
        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
        yield from parallel(joblib.delayed(_on_one_thread)(function, job) for job in jobs)


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at an address; with ``None``, change nothing."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise KofmError("A scheduler needs Dask: run pip install 'dask[distributed]'.") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise KofmError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
    with client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=120):
        yield


def _on_one_thread(function: Callable[..., T], job: tuple[Any, ...]) -> T:
    with own_threads(1):
        return function(*job)

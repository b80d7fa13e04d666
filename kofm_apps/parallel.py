"""Independent jobs on local processes or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import joblib
from tqdm import tqdm

from data_loaders._base.remedies import setting
from kofm_apps._processes import can_fork, end_with, interrupts_held, is_fork
from kofm_apps.errors import KofmError
from kofm_apps.models.threads import own_threads
from kofm_apps.series import is_whole

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
Jobs = Sequence[tuple[Any, ...]]

_PATIENCE = 120
"""Seconds for which a cluster may be without workers."""
_LOST = "The Dask scheduler was lost. Start it, and run again."
_client: ContextVar["Client | None"] = ContextVar("client", default=None)
_inherited: list[Callable[[], Any]] = []


def run_jobs(function: Callable[..., T], jobs: Jobs, n_jobs: int = -1) -> Iterator[T]:
    """Yield ``function(*job)`` in order. Each call has one BLAS thread, so any engine gives the same numbers."""
    if not is_whole(n_jobs) or n_jobs == 0:
        raise KofmError(f"n_jobs must be a number of workers, or -1 for one on each core; got {n_jobs!r}.")
    calls = [partial(_on_one_thread, function, job) for job in jobs]
    client = _client.get()
    if not calls:
        return
    try:
        if is_fork():
            yield from (call() for call in calls)
        elif client is not None:
            yield from _on_cluster(client, calls)
        elif can_fork():
            yield from _in_forks(calls, min(joblib.effective_n_jobs(n_jobs), len(calls)))
        else:
            yield from _with_joblib(calls, n_jobs)
    except BrokenProcessPool as error:
        raise KofmError(f"A worker process died, perhaps for lack of memory. Try {setting(n_jobs=1)}.") from error


@contextmanager
def cluster(scheduler: str | None) -> Iterator["Client | None"]:
    """Send the work of `run_jobs` to the Dask scheduler at an address; with ``None``, change nothing."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise KofmError("A scheduler needs Dask: run pip install dask distributed.") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise KofmError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
    token = _client.set(client)
    try:
        with _without_dasks_log(), client, joblib.parallel_config(backend="dask", wait_for_workers_timeout=_PATIENCE):
            yield client
    finally:
        _client.reset(token)


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Hold back the tracebacks that Dask logs of a lost connection, which reaches the caller as an error anyway."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "core", "batched", "utils")]
    for logger in loggers:
        logger.addFilter(nothing)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(nothing)


def progress(total: int) -> tqdm:
    """Return a bar that appears once the work has taken a while: soon for a person, and late in a log."""
    pause = 0.5 if sys.stderr.isatty() else 30.0
    layout = "{percentage:3.0f}% {bar} {elapsed}, about {remaining} to go"
    pauses = {"mininterval": pause, "maxinterval": pause, "delay": pause}
    # A kernel cannot know what the console behind it can show.
    return tqdm(total=total, bar_format=layout, smoothing=0, ascii=not sys.stderr.isatty(), **pauses)


def _on_one_thread(function: Callable[..., T], job: tuple[Any, ...]) -> T:
    with own_threads(1):
        return function(*job)


def _with_joblib(calls: Sequence[Callable[[], T]], n_jobs: int) -> Iterator[T]:
    if joblib.effective_n_jobs(n_jobs) == 1:
        yield from (call() for call in calls)
        return
    watched = {"initializer": _start_worker, "initargs": (os.getpid(),)}
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1, **watched)
    results = None
    try:
        with interrupts_held():  # a worker that is still importing would answer Ctrl-C with a traceback
            results = parallel(joblib.delayed(call)() for call in calls)
        yield from results
    finally:
        if results is not None:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # that jobs are cancelled
                results.close()


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    end_with(parent)


def _in_forks(calls: Sequence[Callable[[], T]], workers: int) -> Iterator[T]:
    """Run in copies of this process, which hold the modules and the data already."""
    if workers == 1:
        yield from (call() for call in calls)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (calls,))
    try:
        yield from pool.map(_call_inherited, range(len(calls)))
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(calls: Sequence[Callable[[], Any]]) -> None:
    _inherited[:] = calls


def _call_inherited(number: int) -> Any:
    return _inherited[number]()


def _on_cluster(client: "Client", calls: Sequence[Callable[[], T]]) -> Iterator[T]:
    """Keep each worker supplied. joblib's backend would scatter the arrays, and lose them with a worker."""
    with _while_connected(client):
        ahead = 8 * max(1, _threads(client))
    sent: deque[Future] = deque()
    for call in calls:
        sent.append(_submit(client, call))
        if len(sent) > ahead:
            yield _result(client, sent.popleft())
    while sent:
        yield _result(client, sent.popleft())


def _threads(client: "Client") -> int:
    """Count the jobs that a cluster can run at once."""
    return sum(client.nthreads().values())


def _submit(client: "Client", call: Callable[[], Any]) -> "Future":
    """Send a call together with its data, so that the scheduler can give it to another worker."""
    warnings.filterwarnings("ignore", module=r"distributed\.client", category=UserWarning)  # of large graphs
    with _while_connected(client):
        return client.submit(call, pure=False)


@contextmanager
def _while_connected(client: "Client") -> Iterator[None]:
    """Explain an error that comes of a lost scheduler. Dask has many classes for that."""
    try:
        yield
    except KofmError:
        raise
    except Exception as error:
        if client.status == "running" and not type(error).__module__.startswith("distributed.comm"):
            raise
        raise KofmError(_LOST) from None


def _result(client: "Client", future: "Future", check: Callable[[], None] | None = None) -> Any:
    """Wait for a call's result, with a `check` every second, and explain a cluster that fails."""
    from distributed import KilledWorker

    staffed = time.monotonic()
    try:
        while time.monotonic() - staffed < _PATIENCE:
            if check is not None:
                check()
            with _while_connected(client), suppress(TimeoutError):
                return future.result(timeout=1)
            if future.status == "error":
                return future.result()  # the call's own TimeoutError
            if client.status == "closed":
                raise KofmError(_LOST)
            if _has_workers(client):
                staffed = time.monotonic()
    except KilledWorker:
        raise KofmError("A job ended every Dask worker that tried it. They may need more memory.") from None
    except CancelledError:
        raise KofmError(_LOST) from None
    raise KofmError(f"The Dask scheduler has had no worker for {_PATIENCE} s. Start one, and run again.")


def _has_workers(client: "Client") -> bool:
    try:
        return client.status == "running" and _threads(client) > 0
    except OSError:
        return False

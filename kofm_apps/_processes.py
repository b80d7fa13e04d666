"""Helper processes that start at once, and that end with the process that started them."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_forking_process: int | None = None


def allow_forks() -> None:
    """Let this process copy itself for helpers, which then need no imports.

    That is safe only on Linux, and only where all the threads are known: in a kernel that runs a shipped notebook.
    """
    global _forking_process
    if sys.platform == "linux":
        _forking_process = os.getpid()


def can_fork() -> bool:
    """Tell whether `allow_forks` holds for this process."""
    return _forking_process == os.getpid()


def is_fork() -> bool:
    """Tell whether this process is such a copy."""
    return _forking_process not in (None, os.getpid())


def usable_cores() -> int:
    """Return the cores that this process may use, which a sweep shares out through joblib's variable."""
    cores = os.cpu_count() or 1
    if sys.platform == "linux":
        cores = len(os.sched_getaffinity(0))
    limit = os.environ.get("LOKY_MAX_CPU_COUNT", "")
    if limit.isdecimal():
        cores = min(cores, int(limit))
    return max(1, cores)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C until the block ends. The processes that start within it never get one."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        with _deaf_children():
            yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _deaf_children() -> Iterator[None]:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as lokys_tracker

        for tracker in (resource_tracker, lokys_tracker):
            tracker.ensure_running()  # as it starts, each lifts the mask
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def end_with(parent: int, last_step: Callable[[], None] | None = None) -> None:
    """End this process as soon as the process `parent` is gone, even if that was killed."""

    def watch() -> None:
        _wait_for_end(parent)
        try:
            if last_step is not None:
                last_step()
        finally:
            os._exit(1)

    threading.Thread(target=watch, name="kofm-parent", daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError:
            return
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        first = os.getppid()  # an orphan gets a new parent at once, while the dead one's number may linger
        while os.getppid() == first and _exists(parent):
            time.sleep(0.2)


def _exists(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True

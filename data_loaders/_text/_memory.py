"""Telling a lack of memory, or a library's own failure, from a damaged file."""

import errno
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from data_loaders.errors import DataError


class OutOfMemoryError(DataError, MemoryError):
    """The data are sound as far as they were read, and do not fit in the memory that is free."""


@contextmanager
def enough_memory(name: str) -> Iterator[None]:
    """Say so if memory runs out while `name` is read."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        if not _is_lack_of_memory(error):
            raise
        raise OutOfMemoryError(
            f"There is not enough memory to read {name}. Close other programs, or use a smaller extract."
        ) from None


@contextmanager
def reading(name: str, fault: str, remedy: str) -> Iterator[None]:
    """Report whatever another library's reader raises as a `fault` of the file or of that library, with its cause."""
    try:
        with enough_memory(name):
            yield
    except DataError:
        raise
    except ImportError as error:
        raise DataError(f"{name} needs a library that cannot be imported ({error}). Install or upgrade it.") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]}".rstrip(": ")
        library = _library(error)
        if not library:
            raise DataError(f"{name} {fault} ({cause}). {remedy}") from error
        version = getattr(sys.modules[library], "__version__", "")
        raise DataError(
            f"{name} {fault}, or else {library} {version} fails on it ({cause}). {remedy} If other programs can read "
            f"it, upgrade {library}."
        ) from error


def _library(error: Exception) -> str:
    """Name the installed package that was called when an error arose, if any."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in sys.modules and package not in ("data_loaders", *sys.stdlib_module_names):
            return package
    return ""


def _is_lack_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        error = error.__cause__
    return False

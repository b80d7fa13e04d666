"""The cache folder, and writes that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import platformdirs

from data_loaders._base import atomic
from data_loaders._base.origins import checksum
from data_loaders.errors import DataError

LAYOUT = "v1"
ABANDONED_AFTER = atomic.ABANDONED_AFTER
_downloaded: ContextVar[set[str] | None] = ContextVar("downloaded", default=None)


@contextmanager
def download_once() -> Iterator[None]:
    """Within this block, nothing that has been downloaded is refreshed again."""
    token = _downloaded.set(set())
    try:
        yield
    finally:
        _downloaded.reset(token)


def note_download(name: str) -> None:
    """Tell `download_once` of a finished download."""
    names = _downloaded.get()
    if names is not None:
        names.add(name)


def just_downloaded(name: str) -> bool:
    """Tell whether the cached copy of a file is from within the current `download_once`."""
    return name in (_downloaded.get() or ())


def cache_root() -> Path:
    """Return the folder named by ``KOFM_CACHE``, or the system's usual place for caches."""
    folder = os.environ.get("KOFM_CACHE")
    if folder:
        return Path(folder).expanduser().absolute()
    return platformdirs.user_cache_path("kofm-apps")


def cache_folder(*parts: str) -> Path:
    """Return a folder in the cache. It is made only when something is written to it."""
    return cache_root().joinpath(LAYOUT, *parts)


def is_offline() -> bool:
    """Tell whether ``KOFM_OFFLINE`` forbids the network."""
    return os.environ.get("KOFM_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """Lend a unique name in `folder`, to be renamed once complete. What is left under it is removed."""
    if is_offline():  # the download will refuse, and the cache's permissions are not the cause
        yield folder / "offline"
        return
    try:
        with atomic.partial_file(folder) as path:
            path.touch()  # so that a read-only cache is found before the download
            yield path
    except OSError as error:
        raise DataError(
            f"Cannot write to the cache ({error}), and it lacks a file that has to be downloaded. Set KOFM_CACHE to "
            "a folder with room that you may write to, such as a copy of this one."
        ) from None


def keep_vintage(scratch: Path, vintage: str, suffix: str) -> Path:
    """Move a finished download into place beside its earlier vintages."""
    return scratch.replace(scratch.with_name(f"{vintage}_{checksum(scratch)[:12]}{suffix}"))


def newest_vintage(folder: Path, vintage: str = "*") -> Path | None:
    """Return the latest file in `folder` that still matches the checksum in its name."""
    entries = sorted(folder.glob(f"{vintage}_*"), key=lambda path: (path.name.split("_")[0], path.stat().st_mtime))
    for path in reversed(entries):
        with suppress(OSError):
            if checksum(path)[:12] == path.stem.split("_")[1]:
                return path
    return None

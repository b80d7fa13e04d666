"""Files that appear whole or not at all: written under a temporary name, and then moved into place."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ABANDONED_AFTER = 3600
"""Seconds without a write after which a partial file must be from a killed run."""

_PARTIAL = "." + "[0-9a-f]" * 32 + ".part"


@contextmanager
def partial_file(folder: Path) -> Iterator[Path]:
    """Lend a unique name in `folder`, to be renamed once complete. What is left under it is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(_PARTIAL):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > ABANDONED_AFTER:
                leftover.unlink()
    path = folder / f".{uuid.uuid4().hex}.part"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Write a file, and make its folder. If that fails with an OSError, an earlier file there is unchanged."""
    with partial_file(path.parent) as partial:
        partial.write_bytes(content)
        partial.replace(path)

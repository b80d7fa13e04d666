"""Find the files that a run read, by their checksums, wherever they are now."""

import glob
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from data_loaders._base.atomic import write_whole
from data_loaders._base.cache import cache_folder
from data_loaders._base.origins import checksum, provenance
from kofm_apps.workbook._execution.values import native, readable

Record = Mapping[str, Any]
"""An entry of a manifest's inputs: ``parameter``, ``source``, ``vintage``, ``origin`` and ``sha256``."""


def file_record(parameter: str, path: Path) -> dict[str, Any]:
    """Describe a file that no loader has read."""
    return {"parameter": parameter} | provenance(readable(path.name), checksum(path))


def remember(records: Iterable[Record], places: Sequence[Path]) -> None:
    """Note in the cache where local inputs are. A manifest may be shared, so it cannot always say."""
    folder = cache_folder("locations")
    for record in records:
        found = [str(path.absolute()) for path in _named(record, places)]
        if found:
            with suppress(OSError, UnicodeError):
                write_whole(folder / _key(record), os.fsencode("\n".join(found)))


class Finder:
    """Looks in the folder `data`, then at the `places` that a run's parameters name, then in the cache."""

    def __init__(self, places: Sequence[Path], data: Path | None) -> None:
        self._places = places
        self._data: list[Path] = []
        if data is not None:
            self._data = sorted(data.rglob("*")) if data.is_dir() else [data]
        self._checksum = cache(_checksum_or_none)

    def find(self, record: Record) -> Path | None:
        """Return the file with the recorded content. In each place, one of the same name is second best."""
        named = [path for path in self._data if readable(path.name) == record["source"] and path.is_file()]
        for namesakes, others in (
            (named, self._data),
            (list(_named(record, self._places)), []),
            (_remembered(record), []),
            ([], _downloads(record)),
        ):
            for path in (*namesakes, *others):
                if self._checksum(path) == record["sha256"]:
                    return path
            if namesakes:
                return namesakes[0]
        return None


def under_recorded_name(path: Path, record: Record, folder: Path) -> Path:
    """Link a renamed file into `folder` under its old name, which may say its month or that it is simulated."""
    name = Path(native(record["source"])).name
    if path.name == name:
        return path
    link = folder / _key(record) / name
    link.parent.mkdir(exist_ok=True)
    if not link.exists():
        try:
            link.symlink_to(path.absolute())
        except OSError:  # Windows reserves links for developers
            shutil.copyfile(path, link)
    return link


def _key(record: Record) -> str:
    return "".join(filter(str.isalnum, record["sha256"]))[:32] or "none"


def _named(record: Record, places: Sequence[Path]) -> Iterator[Path]:
    for place in places:
        matches = [place]
        if "*" in str(place):
            matches = [Path(name) for name in glob.glob(str(place))]  # noqa: PTH207
        for match in matches:
            path = match / native(record["source"]) if match.is_dir() else match
            if readable(path.name) == record["source"] and path.is_file():
                yield path


def _remembered(record: Record) -> list[Path]:
    try:
        lines = os.fsdecode((cache_folder("locations") / _key(record)).read_bytes()).split("\n")
    except (OSError, ValueError):
        return []
    return [path for path in map(Path, lines) if path.is_file()]


def _downloads(record: Record) -> list[Path]:
    """List the cached vintages that may be the one. Counted trip files need no finding."""
    return [*cache_folder().glob(f"*/*/*_{_key(record)[:12]}.*"), *cache_folder("taxi", "zones").glob("*")]


def _checksum_or_none(path: Path) -> str | None:
    with suppress(OSError):
        return checksum(path) if path.is_file() else None
    return None

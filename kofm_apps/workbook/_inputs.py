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
from kofm_apps.errors import KofmError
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
        found = [Path(record["file"])] if "file" in record else list(_named(record, places))
        if found:
            known = dict.fromkeys(str(path.resolve()) for path in [*found, *_remembered(record)])
            with suppress(OSError, UnicodeError):
                write_whole(folder / _key(record), os.fsencode("\n".join(known)))


class Finder:
    """Looks in the folder `data`, then at the `places` that a manifest names, then in the cache."""

    def __init__(self, places: Sequence[Path], data: Path | None) -> None:
        self._places = places
        self._data: list[Path] = []
        if data is not None:
            if not data.exists():
                raise KofmError(f"There is no folder {data}. Give the folder with the input files as data.")
            self._data = sorted(data.rglob("*")) if data.is_dir() else [data]
        self.checksum = cache(_checksum_or_none)

    def find(self, record: Record, more: Sequence[Path] = ()) -> Path | None:
        """Return the file with the recorded content, trying `more` places. In each, a namesake is second best."""
        named = [path for path in self._data if readable(path.name) == record["source"] and path.is_file()]
        for namesakes, others in (
            (named, self._data),
            (list(_named(record, [*self._places, *more])), []),
            (_remembered(record), []),
            ([], [*cached_vintages(record), *cache_folder("taxi", "zones").glob("*")]),
        ):
            for path in (*namesakes, *others):
                if self.checksum(path) == record["sha256"]:
                    return path
            if namesakes:
                return _likeliest(namesakes, record)
        return None


def under_recorded_name(path: Path, record: Record, folder: Path) -> Path:
    """Link a renamed file into `folder` under its old name, which may say its month or that it is simulated."""
    name = Path(native(record["source"])).name
    if path.name == name:
        return path
    return link(path, folder / _key(record) / name)


def link(file: Path, place: Path) -> Path:
    """Make a file appear at another place too."""
    place.parent.mkdir(parents=True, exist_ok=True)
    if not place.exists():
        with suppress(OSError, NotImplementedError):  # Windows reserves links for developers
            place.symlink_to(file.absolute())
    if not place.exists():
        shutil.copyfile(file, place)
    return place


def cached_vintages(record: Record) -> list[Path]:
    """List the downloads that may be the one. Counted trip files need no finding."""
    return list(cache_folder().glob(f"*/*/*_{_key(record)[:12]}.*"))


def _likeliest(namesakes: list[Path], record: Record) -> Path:
    """Among files of one name, prefer one in a folder that is named as the recorded one's."""
    folder = Path(native(record.get("path") or record.get("within") or "")).parent.name
    return next((path for path in namesakes if path.parent.name == folder), namesakes[0])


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


def _checksum_or_none(path: Path) -> str | None:
    with suppress(OSError):
        return checksum(path) if path.is_file() else None
    return None

"""The Commission's taxi zones: their boroughs, names and outlines."""

import io
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._base.aliases import PathLike, ZonesLike
from data_loaders._base.cache import cache_folder, scratch_file
from data_loaders._base.labels import listed, plain
from data_loaders._base.origins import checksum, provenance
from data_loaders._base.paths import existing_file
from data_loaders._downloads.download import download
from data_loaders._text.files import check_size, reading
from data_loaders._text.sheets import read_sheet
from data_loaders.errors import DataError

TLC_URL = "https://d37ci6vzurychx.cloudfront.net"
LOOKUP = "taxi_zone_lookup.csv"
SHAPEFILE = "taxi_zones.zip"
HIGHEST_ZONE = 9999
_BOROUGHS = {
    "Bronx": (
        "3 18 20 31-32 46-47 51 58-60 69 78 81 94 119 126 136 147 159 167-169 174 182-185 199-200 208 212-213 220 235 "
        "240-242 247-248 250 254 259 "
    ),
    "Brooklyn": (
        "11 14 17 21-22 25-26 29 33-37 39-40 49 52 54-55 61-63 65-67 71-72 76-77 80 85 89 91 97 106 108 111-112 123 "
        "133 149-150 154-155 165 177-178 181 188-190 195 210 217 222 225 227-228 255-257 "
    ),
    "EWR": ("1 "),
    "Manhattan": (
        "4 12-13 24 41-43 45 48 50 68 74-75 79 87-88 90 100 103-105 107 113-114 116 120 125 127-128 137 140-144 148 "
        "151-153 158 161-164 166 170 186 194 202 209 211 224 229-234 236-239 243-244 246 249 261-263 "
    ),
    "Queens": (
        "2 7-10 15-16 19 27-28 30 38 53 56-57 64 70 73 82-83 86 92-93 95-96 98 101-102 117 121-122 124 129-132 "
        "134-135 138-139 145-146 157 160 171 173 175 179-180 191-193 196-198 201 203 205 207 215-216 218-219 223 226 "
        "252-253 258 260 "
    ),
    "Staten Island": ("5-6 23 44 84 99 109-110 115 118 156 172 176 187 204 206 214 221 245 251 "),
}
"""Zone numbers, so that local trips can be counted without a download."""


def tlc_url(folder: str, name: str) -> str:
    """Return a file's address at the Commission, or at the mirror in ``KOFM_TLC_URL``."""
    return f"{(os.environ.get('KOFM_TLC_URL') or TLC_URL).rstrip('/')}/{folder}/{name}"


def choose_zones(borough: str, zones: ZonesLike) -> tuple[int, ...]:
    """Return the sorted numbers of the given zones, or else of a borough's."""
    if zones is not None:
        given = listed(zones)
        valid = all(str(zone).isdecimal() and 1 <= int(zone) <= HIGHEST_ZONE for zone in given)
        if not given or not valid or len(set(map(int, given))) < len(given):
            raise DataError(f"zones must be distinct zone numbers, such as [4, 12, 13]; got {str(zones)[:80]}.")
        return tuple(sorted(map(int, given)))
    by_name = {plain(name): text for name, text in _BOROUGHS.items()}
    spans = by_name.get(plain(borough).removeprefix("the"))
    if spans is None:
        raise DataError(f"borough must be one of {', '.join(_BOROUGHS)}; got {borough!r}.")
    numbers: list[int] = []
    for span in spans.split():
        first, _, last = span.partition("-")
        numbers.extend(range(int(first), int(last or first) + 1))
    return tuple(numbers)


def load_zone_names(source: PathLike | None = None, *, fetch: bool = True) -> pd.Series:
    """Load the zones' names.

    Parameters
    ----------
    source : str or path, optional
        The lookup table. The default is the Commission's, kept in the cache.
    fetch : bool
        Download it if the cache lacks it.

    Returns
    -------
    Series
        Names by zone number.
    """
    return _read_or_fetch(source, LOOKUP, _read_names, fetch, "lookup")


def load_zone_shapes(source: PathLike | None = None, *, fetch: bool = True) -> pd.Series:
    """Load the zones' outlines. This needs the ``maps`` extra.

    Parameters
    ----------
    source : str or path, optional
        The zipped shapefile. The default is the Commission's, kept in the cache.
    fetch : bool
        Download it if the cache lacks it.

    Returns
    -------
    Series
        By zone number, a list of (n, 2) arrays of points. Zones that are drawn under another's number are absent.
    """
    try:
        import shapefile  # noqa: F401
    except ImportError:
        raise DataError("A map needs pyshp: run pip install pyshp.") from None
    return _read_or_fetch(source, SHAPEFILE, _read_shapes, fetch, "shapefile")


def _read_or_fetch(
    source: PathLike | None, name: str, read: Callable[[Path], pd.Series], fetch: bool, parameter: str
) -> pd.Series:
    if source is not None:
        return read(existing_file(source))
    path = cache_folder("taxi", "zones") / name
    try:
        found = read(existing_file(path))
    except DataError:
        if not fetch:
            raise DataError(f"{name} is not at hand. Pass its path as {parameter}.") from None
        with scratch_file(path.parent) as scratch:
            download(tlc_url("misc", name), scratch, read, f"pass its path as {parameter}")
            found = read(scratch.replace(path))
    found.attrs["origin"] = "download"
    return found


def _read_names(path: Path) -> pd.Series:
    sheet = read_sheet(path, ["LocationID", "Zone"])
    numbers = sheet.numbers(sheet.find("LocationID"), None)
    if (numbers != np.round(numbers)).any() or len(set(numbers)) < len(numbers):
        raise DataError(f"{path.name} must have one row for each LocationID. Download the lookup table again.")
    names = pd.Series(sheet.texts(sheet.find("Zone")), numbers.astype(int))
    names.attrs = sheet.provenance
    return names


def _read_shapes(path: Path) -> pd.Series:
    import shapefile

    outlines: dict[int, list[np.ndarray]] = {}
    with reading(path.name, "is not the zipped shapefile of the taxi zones", "Download it again."):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), path.name)
            members = {name[-3:].lower(): name for name in archive.namelist() if not Path(name).name.startswith(".")}
            parts: dict[str, Any] = {kind: io.BytesIO(archive.read(members[kind])) for kind in ("shp", "dbf")}
        for item in shapefile.Reader(**parts, encodingErrors="replace").iterShapeRecords():
            fields = {plain(name): value for name, value in item.record.as_dict().items()}
            rings = np.split(np.array(item.shape.points), list(item.shape.parts)[1:])
            outlines.setdefault(int(fields["locationid"]), []).extend(rings)
    shapes = pd.Series(outlines, dtype=object)
    shapes.attrs = provenance(path.name, checksum(path))
    return shapes

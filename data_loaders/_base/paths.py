"""Find the files that a user means, and tell their formats."""

import glob
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from data_loaders._base.labels import natural_order
from data_loaders._base.origins import announce
from data_loaders.errors import DataError

_MARKS = {
    b"PAR1": "parquet",
    b"\x93NUMPY": "npy",
    b"CDF\1": "netcdf",
    b"CDF\2": "netcdf",
    b"\x89HDF": "netcdf",
    b"MATLAB 7.3": "matlab 7.3",
    b"MATLAB 5.0": "matlab",
    b"<stata_dta>": "stata",
}
_R_SUFFIXES = (".rda", ".rdata", ".rds")
SUFFIXES: tuple[str, ...] = (".npy", ".npz", ".nc", ".mat", ".csv", ".tsv", ".txt", ".gz", ".zip")
SUFFIXES += (".xlsx", ".parquet", ".dta", *_R_SUFFIXES)
_MONTH = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])(?!\d)([-_.]\d\d(?!\d))?")


def named_month(path: Path) -> pd.Period | None:
    """Return the month in a file's name, unless the name has a day or several months."""
    found = _MONTH.findall(path.name)
    if len(found) != 1:
        return None
    year, month, day = found[0]
    return None if day else pd.Period(f"{year}-{month}")


def list_files(source: object, suffixes: tuple[str, ...]) -> list[Path]:
    """List the files of a path, a folder, a pattern such as ``*.npz``, or a list of those."""
    if isinstance(source, Iterable) and not isinstance(source, str | bytes):
        files = [file for item in source for file in list_files(item, suffixes)]
        twice = [file for file, count in Counter(map(Path.resolve, files)).items() if count > 1]
        if twice:
            raise DataError(f"{twice[0].name} is listed twice. List each file once.")
    elif isinstance(source, str | os.PathLike) and os.path.isdir(Path(source).expanduser()):  # noqa: PTH112
        folder = Path(source).expanduser()
        files = [
            f for f in folder.iterdir() if f.name.lower().endswith(suffixes) and f.name[0] not in ".~" and f.is_file()
        ]
        files.sort(key=lambda file: natural_order(file.name))
    elif isinstance(source, str | os.PathLike) and "*" in str(source) and not os.path.exists(source):  # noqa: PTH110
        files = [Path(name) for name in sorted(glob.glob(str(Path(source).expanduser())), key=natural_order)]  # noqa: PTH207
    else:
        return [existing_file(source)]
    if not files:
        raise DataError(f"{source} holds no {', '.join(suffixes)} file. Check the path.")
    return [existing_file(file) for file in files]


def file_kind(path: Path) -> str:
    """Name a file's format by its content. Anything unknown is "text", which may be zipped."""
    with path.open("rb") as stream:
        head = stream.read(16)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path.name} is an old or password-protected Excel workbook. Save it as .xlsx or CSV.")
    if head.startswith(b"PK"):
        with (
            suppress(zipfile.BadZipFile, EOFError, OSError, ValueError, RuntimeError),
            zipfile.ZipFile(path) as archive,
        ):
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                return "excel"
            if any(name.endswith(".npy") for name in names):
                return "npz"
    if path.suffix.lower() in _R_SUFFIXES:  # packed in any of three ways, so the first bytes do not tell
        return "r"
    if re.match(rb"[f-s][\x01\x02]\x01", head):  # before Stata 13: the release, the byte order and a 1
        return "stata"
    return next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), "text")


def existing_file(source: object) -> Path:
    """Return the path of a file that is there and can be read."""
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not {source!r}.")
    path = Path(source).expanduser()
    try:
        with path.open("rb"):
            announce(path)
            return path
    except FileNotFoundError:
        raise DataError(f"There is no file {path}. Check the path and the working folder.") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else error  # noqa: PTH112
        raise DataError(f"Cannot read {path}: {cause}. Give the path of a file.") from None

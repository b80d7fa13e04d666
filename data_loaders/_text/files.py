"""From a file on disk to text: unpacking, decoding, its origin, and telling damage from a lack of memory."""

import codecs
import errno
import gzip
import io
import re
import sys
import traceback
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from data_loaders._base.aliases import PathLike
from data_loaders._base.origins import SIMULATED_MARK, checksum, provenance
from data_loaders._base.paths import existing_file
from data_loaders.errors import DataError

MAX_UNPACKED_BYTES = 500 * 2**20

_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, gzip.BadGzipFile)


@dataclass(frozen=True)
class TextFile:
    """A decoded file, with lines ending in a line feed."""

    name: str
    text: str
    sha256: str
    origin: str = "file"
    encoding: str = "utf-8"

    @property
    def vintage(self) -> str:
        """The month of the database that French's first line names, or "unknown"."""
        found = re.search(r"using\s+the\s+(\d{4})(\d\d)\s", self.text[:2000], re.IGNORECASE)
        return f"{found[1]}-{found[2]}" if found else "unknown"

    def provenance(self, notes: list[str], **more: str) -> dict[Any, Any]:
        """Return the record that goes into a result's ``attrs``."""
        origin = "simulated" if SIMULATED_MARK in self.text[:2000] else self.origin
        return provenance(self.name, self.sha256, self.vintage, origin) | more | {"notes": " ".join(notes)}


def read_text(
    source: PathLike, *, name: str | None = None, origin: str = "file", encoding: str | None = None
) -> TextFile:
    """Read a text file, which may be zipped or gzipped, in whatever encoding it was saved."""
    path = existing_file(source)
    name = name or path.name
    with open_unpacked(path, name, bounded=True) as stream:
        data = Bounded(stream, name).readall()
        used = encoding or detect_encoding(data)
        try:
            text = data.decode(used, errors="replace" if encoding is None and used == "cp1252" else "strict")
        except (UnicodeError, LookupError) as error:
            raise DataError(f"{name} cannot be read as {used} ({error}). Save it again as UTF-8.") from None
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
        text = text.replace("\ufeff", "").replace("\u200b", "")
    check_text(text, name)
    return TextFile(name, text, checksum(path), origin, used)


def detect_encoding(data: bytes, *, complete: bool = True) -> str:
    """Name the encoding of a file, or of its beginning: as marked, else UTF-8 if it fits, else cp1252."""
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    head = data[:4000]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=complete)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def check_text(text: str, name: str) -> None:
    """Refuse what is plainly not a table."""
    head = text[:4000].lstrip().lower()
    if not head and not text.strip():
        raise DataError(f"{name} is empty. Download or export it again.")
    if head.startswith("<") and re.search(r"<(!doctype|html|head|body|\?xml|script|meta|h1|title)", head):
        raise DataError(f"{name} is a web page (HTML), not data. Download the file itself, not its page.")
    if head.startswith("version https://git-lfs"):
        raise DataError(f"{name} is a Git LFS pointer, not the data. Run git lfs pull.")
    if "\0" in head:
        raise DataError(f"{name} is not a text file. Export the table as CSV.")


def check_size(size: int, name: str, limit: int | None = None) -> None:
    """Refuse a file that would take more than the limit once unpacked."""
    limit = limit or MAX_UNPACKED_BYTES
    if size > limit:
        raise DataError(f"{name} unpacks to more than the limit of {limit / 2**20:,.0f} MB. Use a smaller extract.")


@contextmanager
def open_unpacked(path: Path, name: str, *, bounded: bool = False) -> Iterator[IO[bytes] | io.BufferedIOBase]:
    """Open a file, or the one table in a zip or gzip file. With `bounded`, refuse a known size past the limit."""
    with path.open("rb") as stream:
        magic = stream.read(4)
        stream.seek(0)
        try:
            with enough_memory(name):
                if magic.startswith(b"PK") and magic[2:] in (b"\3\4", b"\5\6", b""):
                    with zipfile.ZipFile(stream) as archive:
                        table = _table_in(archive, name)
                        if bounded:
                            check_size(table.file_size, name)
                        with archive.open(table) as member:
                            yield member
                else:
                    if bounded:
                        check_size(path.stat().st_size, name)
                    yield gzip.GzipFile(fileobj=stream) if magic.startswith(b"\x1f\x8b") else stream
        except (*UNPACKING_ERRORS, OSError, UnicodeError) as error:
            raise DataError(f"{name} is truncated or damaged ({error}). Download it again.") from None
        except RuntimeError as error:
            raise DataError(f"{name} cannot be unpacked ({error}). Unpack it and pass the file inside.") from None


def _table_in(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if {"xl/workbook.xml", "mimetype"} & set(archive.namelist()):
        raise DataError(f"{name} is a spreadsheet workbook. Save the sheet as CSV.")
    members = [m for m in archive.infolist() if not m.is_dir() and not Path(m.filename).name.startswith(".")]
    for suffixes in ((".csv",), (".txt", ".tsv", ".dat")):
        tables = [m for m in members if m.filename.lower().endswith(suffixes)]
        if tables:
            break
    if len(tables) > 1:  # the World Bank packs descriptions beside the data
        tables = [m for m in tables if "metadata" not in m.filename.lower()]
    if len(tables) != 1:
        found = ", ".join(member.filename for member in members[:5]) or "nothing"
        raise DataError(f"{name} must hold one CSV or text file; it holds {found}. Unpack it and pass one.")
    return tables[0]


class Bounded(io.RawIOBase):
    """A stream that is refused once it has unpacked to more than the limit, and to more than is `on_disk`."""

    def __init__(self, stream: IO[bytes] | io.BufferedIOBase, name: str, on_disk: int = 0) -> None:
        self._stream = stream
        self._name = name
        self._on_disk = on_disk
        self._size = 0

    def readable(self) -> bool:
        """Tell pyarrow that the stream can be read."""
        return True

    def read(self, size: int = 2**22) -> bytes:
        """Read one piece. `readall` reads them all."""
        data = self._stream.read(size)
        self._size += len(data)
        if self._size > self._on_disk:
            check_size(self._size, self._name)
        return data


class OutOfMemoryError(DataError, MemoryError):
    """The data are sound as far as they were read, and do not fit in the memory that is free."""


@contextmanager
def enough_memory(name: str) -> Iterator[None]:
    """Say so if memory runs out while `name` is read."""
    try:
        yield
    except Exception as error:
        lacking = (isinstance(each, MemoryError) or getattr(each, "errno", 0) == errno.ENOMEM for each in causes(error))
        if isinstance(error, DataError) or not any(lacking):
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


def causes(error: BaseException) -> Iterator[BaseException]:
    """Yield an error and those that it wraps, which libraries keep in three places."""
    yield error
    for inner in (*error.args, getattr(error, "reason", None), error.__cause__):
        if isinstance(inner, BaseException):
            yield from causes(inner)

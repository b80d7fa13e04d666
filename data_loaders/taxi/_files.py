"""Batches of the three columns that counting needs, from Parquet or from CSV however it was saved."""

import io
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from data_loaders._base.labels import plain
from data_loaders._base.paths import file_kind
from data_loaders._downloads._faults import UnusableFileError
from data_loaders._text.cells import split, trimmed
from data_loaders._text.files import check_text, detect_encoding, enough_memory, open_unpacked, reading
from data_loaders.errors import DataError

BATCH_ROWS = 2**17
CHUNK_BYTES = 2**23
COLUMNS = {
    "pick-up time": ("tpeppickupdatetime", "lpeppickupdatetime", "pickupdatetime"),
    "PULocationID": ("pulocationid", "pickuplocationid"),
    "DOLocationID": ("dolocationid", "dropofflocationid"),
}
NO_FOR_HIRE = "For-hire vehicle trips are not supported. Use the records of yellow or green taxis."
_SERVICES = {"tpeppickupdatetime": "yellow", "lpeppickupdatetime": "green"}


class Batch(NamedTuple):
    """Pick-up times and the two zones as the file has them, and the service that its header implies."""

    times: pa.Array
    pickups: pa.Array
    dropoffs: pa.Array
    service: str | None


def read_batches(path: Path, name: str) -> Iterator[Batch]:
    """Yield every record once. A row whose cells cannot be placed has empty ones."""
    with reading(name, "is truncated or damaged", "Download it again."):
        read = _parquet if file_kind(path) == "parquet" else _text
        yield from read(path, name)


def check_parquet(path: Path) -> None:
    """Refuse a download that is not a whole Parquet file."""
    try:
        with enough_memory(path.name):
            pq.read_metadata(path)
    except (pa.ArrowException, OSError):
        raise DataError("it lacks the PAR1 marks of a whole Parquet file") from None


def _positions(header: Sequence[str], name: str, *, is_parquet: bool) -> tuple[list[int], str | None]:
    names = list(map(plain, header))
    if {"hvfhslicensenum", "dispatchingbasenum"} & set(names):
        raise UnusableFileError(f"{name} has the columns of for-hire vehicles. {NO_FOR_HIRE}")
    found = {role: [j for j, cell in enumerate(names) if cell in known] for role, known in COLUMNS.items()}
    if not found["PULocationID"] and any("longitude" in cell or cell == "startlon" for cell in names):
        remedy = "Set start to a later month, and leave this file out: every month from July 2016 on has zones."
        if not is_parquet:
            remedy += " Or try the Commission's Parquet file for that month, which may have them."
        raise UnusableFileError(f"{name} has coordinates and no zones, so its trips cannot be counted. {remedy}")
    for role, positions in found.items():
        if len(positions) != 1:
            raise UnusableFileError(
                f"{name} has no single {role} column; it has {', '.join(header[:20])[:300]}. Check the file."
            )
    return [positions[0] for positions in found.values()], _SERVICES.get(names[found["pick-up time"][0]])


def _parquet(path: Path, name: str) -> Iterator[Batch]:
    with pq.ParquetFile(path, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True) as file:
        positions, service = _positions(file.schema_arrow.names, name, is_parquet=True)
        columns = [file.schema_arrow.names[j] for j in positions]
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(BATCH_ROWS, [group], columns, use_threads=False):
                yield Batch(batch[columns[0]], batch[columns[1]], batch[columns[2]], service)


def _chunks(path: Path, name: str) -> Iterator[str]:
    """Yield the text in runs of whole lines."""
    with open_unpacked(path, name) as stream:
        encoding = detect_encoding(stream.read(2**16), complete=False)
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, errors="replace") as text:  # type: ignore[type-var]
            while chunk := text.read(CHUNK_BYTES):
                rest = text.readline(2**20)
                if len(rest) == 2**20:
                    raise DataError(f"{name} has a line of over a million characters, so it is no table of trips.")
                yield (chunk + rest).rstrip("\x1a\0")


def _text(path: Path, name: str) -> Iterator[Batch]:
    chunks = _chunks(path, name)
    first = next(chunks, "")
    check_text(first, name)
    lines = first.split("\n", 200)
    number = next((n for n, line in enumerate(lines[:200]) if _is_header(line)), 0)
    delimiter = max("\t;|,", key=lines[number].count)
    header = split(lines[number].lstrip("\ufeff"), delimiter)
    positions, service = _positions(header, name, is_parquet=False)
    for chunk in chain(["\n".join(lines[number + 1 :])], chunks):
        if chunk and not chunk.isspace():
            columns = _regular(chunk, delimiter, header, positions)
            if columns is None:
                columns = _line_by_line(chunk, delimiter, header, positions)
            yield Batch(columns[0], columns[1], columns[2], service)


def _is_header(line: str) -> bool:
    words = plain(line[:5000])
    return "pickupdatetime" in words and ("locationid" in words or "longitude" in words)


def _regular(chunk: str, delimiter: str, header: list[str], positions: list[int]) -> list[pa.Array] | None:
    """Parse lines that all have the header's shape, which is fast; return ``None`` if any needs a closer look."""
    names = [str(j) for j in range(len(header))]
    wanted = [names[j] for j in positions]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**26),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    swallowed = '"' in chunk and len(table) != len(list(filter(None, chunk.split("\n"))))
    dated = pc.all(pc.match_substring(columns[0], ":")).as_py()
    if swallowed or not dated:
        return None
    return columns


def _line_by_line(chunk: str, delimiter: str, header: list[str], positions: list[int]) -> list[pa.Array]:
    """Skip blank rows and repeated headers. Read a ragged row if its three cells are surely in place."""
    width = len(trimmed(header))
    last = max(positions)
    rows = []
    for line in chunk.split("\n"):
        cells = split(line, delimiter)
        repeats_header = len(cells) > last and plain(cells[last]) == plain(header[last])
        if repeats_header or not any(cells):
            continue
        whole = min(width, last + 2) <= len(cells) and not any(cells[len(header) :])
        if whole:
            rows.append([cells[j] for j in positions])
        else:
            rows.append(["", "", ""])
    return [pa.array([row[j] for row in rows], pa.string()) for j in range(3)]

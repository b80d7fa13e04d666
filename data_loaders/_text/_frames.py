"""Tables that come with types: DataFrames, Parquet and Stata files."""

import hashlib
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._base.labels import as_text
from data_loaders._base.origins import checksum, provenance
from data_loaders._base.periods.label import is_period
from data_loaders._text._rows import Header, assembled
from data_loaders._text._sheet import Cells, Sheet, categorical, check_cells
from data_loaders._text.files import MAX_UNPACKED_BYTES, check_size, reading
from data_loaders.errors import DataError


def from_frame(frame: pd.DataFrame, about: dict[str, Any] | None = None) -> Sheet:
    """Make a table of a frame and its index. `about` is the record of the file that it came from, if any."""
    name = about["source"] if about else "The DataFrame"
    if frame.empty:
        raise DataError(f"{name} is empty. Check the download or the selection that made it.")
    check_cells(frame.size, name)
    levels = _index_levels(frame)
    titles = [f"level_{k}" if level.name is None else as_text(level.name) for k, level in enumerate(levels)]
    header = Header(0, titles)
    for title in frame.columns:
        stack = tuple(map(as_text, title if isinstance(frame.columns, pd.MultiIndex) else [title]))
        if len(stack) > 1 and all(stack):
            header.stacks[len(titles)] = stack
        titles.append(" / ".join(label for label in stack if label))
    typed = [*levels, *(cells for _, cells in frame.items())]
    with reading(name, "is not a flat table", "Give it one number or label in each cell."):
        columns = list(map(_cells, typed))
    if header.stacks:
        header.levels = [as_text(level) or f"mode_{k}" for k, level in enumerate(frame.columns.names, 1)]
        typed += map(frame.columns.get_level_values, range(len(header.levels)))
    types = zip([*titles, *header.levels], (each.dtype for each in typed), strict=True)
    orders = {title: list(map(as_text, own.categories)) for title, own in types if getattr(own, "ordered", False)}
    about = about or provenance("DataFrame", _digest(titles, columns), origin="frame")
    sheet = Sheet(name, {}, np.arange(1, len(frame) + 1, dtype=np.int32), about, orders=orders)
    return assembled(sheet, header, columns, [])


def read_parquet(path: Path) -> Sheet:
    """Read a Parquet file, once its own account of its size is within the limits."""
    import pyarrow.parquet as pq

    with (
        reading(path.name, "is truncated, damaged or not a flat table", "Save it again."),
        pq.ParquetFile(path) as file,
    ):
        about = file.metadata
        check_cells(about.num_rows * about.num_columns, path.name)
        size = sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups))
        check_size(size, path.name, 8 * MAX_UNPACKED_BYTES)
        names = [field.name for field in file.schema_arrow if not getattr(field.type, "ordered", False)]
        is_stacked = len((file.schema_arrow.pandas_metadata or {}).get("column_indexes", [])) > 1
        texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        with pq.ParquetFile(path, read_dictionary=[name for name in texts if name in names]) as coded:
            table = coded.read(use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(ignore_metadata=not is_stacked, date_as_object=False, use_threads=False)
    return from_frame(frame, provenance(path.name, checksum(path)))


def read_stata(path: Path) -> Sheet:
    """Read a Stata file, with its dates and value labels."""
    check_size(path.stat().st_size, path.name, 8 * MAX_UNPACKED_BYTES)
    with reading(path.name, "is truncated or damaged", "Save it again from Stata."), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about old encodings and labels, which change no number
        data = path.read_bytes()  # so that a false count of rows cannot ask for more than there is
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:  # two values may share a label
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    return from_frame(frame, provenance(path.name, checksum(path)))


def _index_levels(frame: pd.DataFrame) -> list[pd.Index]:
    """List the levels of an index, unless it only numbers the rows or repeats a column."""
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        are_periods = is_period(str(index.min())) and is_period(str(index.max()))
        is_stacked = frame.columns.nlevels > 1 and all(all(map(as_text, title)) for title in frame.columns)
        if is_stacked and not any(is_period(as_text(label)) for label in frame.columns[0]):
            return [index.rename("time")]
        if not are_periods:
            return []
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    return [level for level in levels if level.name is None or level.name not in list(frame.columns)]


def _cells(values: pd.Series | pd.Index) -> Cells:
    if values.dtype.kind in "biuf":
        if isinstance(values.dtype, np.dtype):
            return values.to_numpy()
        return values.to_numpy(dtype=float, na_value=np.nan)
    codes, found = pd.factorize(values, use_na_sentinel=False)
    if isinstance(found, pd.PeriodIndex) and found.freqstr.startswith("Q") and found.freqstr != "Q-DEC":
        found = found.to_timestamp()  # a fiscal quarter is written as if it were the calendar's
    return categorical(codes, [as_text(cell) for cell in found])


def _digest(titles: list[str], columns: list[Cells]) -> str:
    digest = hashlib.sha256(repr(titles).encode())
    for cells in columns:
        if isinstance(cells, pd.Categorical):
            digest.update(repr(cells.categories.tolist()).encode())
            digest.update(cells.codes.tobytes())
        else:
            digest.update(np.ascontiguousarray(cells).data)
    return digest.hexdigest()

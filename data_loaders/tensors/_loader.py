"""A user's own series, from tables, frames or array files."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.aliases import DateLike, Paths
from data_loaders._base.labels import listed
from data_loaders._base.notes import COMPLETE, MISSING_CELLS, Caution, missing_cells_note, warn_of
from data_loaders._base.origins import checksum, joint_provenance, provenance
from data_loaders._base.paths import SUFFIXES, file_kind, list_files
from data_loaders._base.periods.column import read_period
from data_loaders._text._frames import from_frame
from data_loaders._text._r_files import read_r
from data_loaders._text._sheet import Sheet
from data_loaders._text.files import enough_memory
from data_loaders._text.sheets import read_sheets
from data_loaders.errors import DataError
from data_loaders.tensors import _axes as axes
from data_loaders.tensors import _cautions, _request
from data_loaders.tensors._arrays import KINDS, checked_array, read_array
from data_loaders.tensors._axes import FREQUENCIES
from data_loaders.tensors._file_spans import dated_by_names
from data_loaders.tensors._long_table import ABSENT, DUPLICATES, without_codes
from data_loaders.tensors._request import VARIABLE, Columns, Modes, Request, Selection
from data_loaders.tensors._tables import from_tables

_Array = np.ndarray | xr.DataArray


def load_tensor(
    path: Paths | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | np.ndarray,
    *,
    time: Columns = None,
    modes: Modes = None,
    value: Columns = None,
    time_axis: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    frequency: str | None = None,
    select: Selection = None,
    drop: Selection = None,
    missing_codes: float | str | Sequence[float | str] | None = None,
    labels: object = None,
    absent: str = "error",
    duplicates: str = "error",
    sheet: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Load a tensor series from a table or an array.

    A table may be long, or have periods across the top, a column for each variable, or several header rows. It
    may be a DataFrame, or a CSV, Excel, Parquet, Stata or R file. An array is an npy, npz, NetCDF, MATLAB or R file.

    Parameters
    ----------
    path : str, path, sequence of them, DataFrame, Series, Dataset or array
        Several files are joined along time: a list in its order, a folder or a pattern in order of name. Tables
        that hold the same periods and cells form the last mode instead, ``variable``. Bare arrays of days or hours
        in files that are named for months or years cover those, and their padding is left out.
    time : str or sequence of str, optional
        The column of periods, or several such as ``["year", "quarter"]``. In NetCDF and R arrays, a dimension.
    modes : sequence, optional
        The columns of labels. A tuple, or ``"sector+item"``, joins columns into one mode. For an array, the names
        of its axes.
    value : str or sequence of str, optional
        The column of figures, or several, which form the last mode, ``variable``. For arrays, which one of a file.
        Columns match in any letter case. Those left out are inferred, and ``attrs["notes"]`` says how.
    time_axis : int, optional
        The time axis of a bare array. By default it is the first, with a warning if another is much longer.
    start, end : optional
        The first and last period to keep. With `frequency`, `start` dates a bare array.
    frequency : str, optional
        The step of a bare array: ``"hourly"``, ``"daily"``, ``"business"``, ``"weekly"``, ``"monthly"``,
        ``"quarterly"``, ``"yearly"``, or a pandas alias. In a table that mixes kinds of period, the kind to keep.
    select, drop : mapping, optional
        Labels to keep or to leave out, by mode or by any column. Like the window, they apply before completeness
        is checked. Selected labels keep the order given, and a mode with one label left is taken out.
    missing_codes : number, str or sequence of them, optional
        What stands for a missing value, such as ``[-99.99]``. By default, the usual codes are looked for and
        named; ``[]`` says that there are none.
    labels : mapping or sequence, optional
        Labels by mode name, or a list for each mode, or one list for every mode of its length. Where the
        file has labels already, these put them in order.
    absent : {"error", "nan", "zero"}
        What a cell without a row is. A table of flows may lack its diagonal, which is NaN by default.
    duplicates : {"error", "sum", "mean"}
        What to do with several rows for one cell.
    sheet : str, optional
        The Excel sheet or the R object, if there are several. With ``"all"``, they form a mode.
    dayfirst, decimal, encoding : optional
        The order in 01/02/2010, the decimal mark and the text encoding, if the file does not tell.

    Returns
    -------
    DataArray
        With ``time`` first, and NaN for blank values. A table's periods and labels are sorted, and a scale such
        as Small, 2, Big from low to high. If cells are missing, ``attrs["complete_selection"]`` says which
        selection has none.

    Raises
    ------
    DataError
        If a file cannot be read or is ambiguous, keys repeat, cells are absent, or the files do not fit together.
    """
    if absent not in ABSENT or duplicates not in DUPLICATES:
        raise DataError(f"absent must be one of {', '.join(ABSENT)}, and duplicates one of {', '.join(DUPLICATES)}.")
    request = Request(
        time=time,
        modes=modes,
        value=value,
        start=start,
        end=end,
        frequency=frequency,
        select=_request.read_selection(select, "select"),
        drop=_request.read_selection(drop, "drop"),
        missing_codes=None if missing_codes is None else listed(missing_codes),
        absent=absent,
        duplicates=duplicates,
        dayfirst=dayfirst,
        decimal=decimal,
    )
    notes: list[str] = []
    with enough_memory(Path(path).name if isinstance(path, str | os.PathLike) else "the data"):
        tables, arrays, records = _contents(path, request, sheet, encoding)
        if tables:
            y = axes.labelled(from_tables(tables, request, notes), labels)
        else:
            y = _from_arrays(arrays, [record["source"] for record in records], request, time_axis, labels, notes)
        y.attrs = {}
        notes += _cautions.note_on_sums(y, request)
        cautions = _cautions.cautions(y, request, records[0]["source"])
        missing: dict[str, object] = {}
        if y.dtype.kind == "f" and (count := int(np.count_nonzero(np.isnan(y.values)))):
            missing = {MISSING_CELLS: count, COMPLETE: _cautions.complete_selections(y.isnull(), request)}
            notes.append(missing_cells_note(count))
    notes += map(Caution, cautions)
    warn_of(notes)
    y.attrs = joint_provenance(records, notes) | {"files": json.dumps(records)} | missing
    if request.missing_codes is not None:
        y.attrs["missing_codes"] = ", ".join(map(str, request.missing_codes))
    return y


def _contents(
    source: object, request: Request, sheet: str | None, encoding: str | None
) -> tuple[list[Sheet], list[_Array], list[dict[str, Any]]]:
    """Return a source's tables or its arrays, and a record of each."""
    if isinstance(source, xr.Dataset):
        source = _variables(source, request)
    if isinstance(source, Mapping):
        raise DataError("A dict is no series. Give one of its tables, or join them with pandas.concat.")
    if isinstance(source, pd.Series):
        source = source.to_frame(name="value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
        return [table], [], [table.provenance]
    if isinstance(source, _Array) and source.dtype.kind not in "OU":
        array = checked_array(source.copy(), "The array")
        digest = hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()
        return [], [array], [provenance("Array", digest, origin="frame")]
    files = list_files(source, SUFFIXES)
    contents = [each for file in files for each in _read(file, request, sheet, encoding)]
    tables = [each for each in contents if isinstance(each, Sheet)]
    arrays = [each for each in contents if not isinstance(each, Sheet)]
    if tables and arrays:
        raise DataError("Some of the files are tables and some are arrays. Give files of one kind.")
    if tables:
        records = {(table.provenance["source"], table.provenance["sha256"]): table.provenance for table in tables}
        return tables, [], list(records.values())
    return [], arrays, [provenance(file.name, checksum(file)) for file in files]


def _variables(data: xr.Dataset, request: Request) -> xr.DataArray:
    """Make the last mode of a Dataset's variables."""
    names = listed(request.value) or list(data)
    if not set(names) <= set(data) or len({frozenset(data[name].dims) for name in names}) != 1:
        held = ", ".join(f"{name} {array.dims}" for name, array in data.items()) or "nothing"
        raise DataError(f"The Dataset holds {held}. Name one, or several with the same dimensions, as value.")
    if len(names) == 1:
        return data[names[0]]
    return data[names].to_dataarray(VARIABLE).transpose(..., VARIABLE)


def _read(file: Path, request: Request, sheet: str | None, encoding: str | None) -> Sequence[Sheet | _Array]:
    kind = file_kind(file)
    if kind in KINDS:
        names = listed(request.value)
        if len(names) > 1:
            raise DataError(f"{file.name} holds arrays, of which one can be used. Name one as value.")
        return [read_array(file, kind, str(names[0]) if names else None)]
    if kind != "r":
        return read_sheets(file, request.named_columns(), sheet, encoding, request.decimal)
    found = read_r(file, sheet, request.value)
    if isinstance(found, pd.DataFrame):
        return [from_frame(found, provenance(file.name, checksum(file)))]
    return [checked_array(found, file.name)]


def _from_arrays(
    arrays: list[_Array], names: list[str], request: Request, time_axis: int | None, labels: object, notes: list[str]
) -> xr.DataArray:
    parts = [axes.time_first(a, name, request, time_axis, labels, notes) for a, name in zip(arrays, names, strict=True)]
    step = request.frequency and FREQUENCIES.get(str(request.frequency).lower(), request.frequency)
    start = read_period(request.start, "start") if step and request.start is not None else None
    dated = dated_by_names(parts, names, step, start, notes)
    if dated:
        parts = dated
        request = replace(request, frequency=None)
    y = axes.labelled(axes.joined(parts, names), labels)
    y = _request.selected_array(axes.in_time(y, request, notes), request, notes)
    return y.copy(deep=False, data=without_codes([y.values], request, notes)[0])

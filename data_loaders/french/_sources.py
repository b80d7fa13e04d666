"""Frames, workbooks and the bundled example as text, so that one reader serves every source."""

import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path

import pandas as pd

from data_loaders._base.labels import plain
from data_loaders._base.origins import SIMULATED_MARK, checksum
from data_loaders._base.paths import existing_file, file_kind
from data_loaders._base.remedies import setting
from data_loaders._text.files import TextFile, check_size, read_text
from data_loaders.errors import DataError, SheetError
from data_loaders.french._tables import has_dated_rows

EXAMPLES = {"example": ("V", "BM"), "example_momentum": ("M", "PRIOR")}
"""By name, the second sort's letter in linearmodels and its code in French's labels."""
FRAME = "the DataFrame"

_BREAKS = re.compile(r'[\t\r\n"]')


def is_example(source: object) -> bool:
    """Tell the name of a bundled example from the path of a file."""
    return isinstance(source, str) and source.lower() in EXAMPLES and not Path(source).is_file()


def example_file(name: str, *, portfolios: bool) -> TextFile:
    """Write the portfolios or the factors that linearmodels ships as French would, in percent."""
    from linearmodels.datasets import french

    data = french.load().set_index("dates")
    if portfolios:
        letter, code = EXAMPLES[name.lower()]
        quintiles = dict(enumerate((1, 3, 5), start=1))
        labels = {f"S{s}{letter}{q}": f"ME{i} {code}{j}" for i, s in quintiles.items() for j, q in quintiles.items()}
        title = "Average Value Weighted Returns -- Monthly\n"
    else:
        labels = {label: label for label in ("MktRF", "SMB", "HML", "Mom", "RF")}
        title = ""
    # French prints four decimals at most, so rounding only undoes the error of the division by 100.
    text = title + _frame_text((100 * data[list(labels)]).round(8).rename(columns=labels))
    kind = f"{name.lower()} portfolios" if portfolios else "example factors"
    return TextFile(f"linearmodels' {kind}", text, _digest(text), "package")


def as_frame(source: object) -> pd.DataFrame | None:
    """Return a table that is held in memory as a DataFrame, and None for anything else."""
    if isinstance(source, Mapping):
        raise DataError("The source is a dict. Pass one of its tables, such as data[0] of pandas-datareader's.")
    if not isinstance(source, pd.DataFrame | pd.Series) and hasattr(source, "to_pandas"):
        try:
            source = source.to_pandas()
        except ValueError as error:
            raise DataError(f"The source is not a table ({error}). Pass a DataFrame or a path.") from None
    if isinstance(source, pd.Series):
        frame = source.to_frame("" if source.name is None else source.name)
        frame.attrs = source.attrs
        return frame
    return source if isinstance(source, pd.DataFrame) else None


def read_source(source: object, sheet: str | None) -> TextFile:
    """Read a frame, a workbook, a Parquet or Stata file, or text."""
    frame = as_frame(source)
    if frame is not None:
        if frame.empty:
            raise DataError("The DataFrame is empty. Check the download or the selection that made it.")
        mark = f"{SIMULATED_MARK}\n" if frame.attrs.get("origin") == "simulated" else ""
        text = mark + _frame_text(frame)
        return TextFile(FRAME, text, _digest(text), "frame")
    path = existing_file(source)
    kind = file_kind(path)
    if kind == "excel":
        return TextFile(path.name, _chosen_sheet(path, sheet), checksum(path))
    if kind == "parquet" or path.suffix.lower() == ".dta":
        return TextFile(path.name, _frame_text(_stored_frame(path, kind)), checksum(path))
    return read_text(path)


def sheet_texts(path: Path, rows: int | None = None) -> dict[str, str]:
    """Return each sheet of a workbook, or its first `rows`, as text with tabs between the cells."""
    import openpyxl

    texts = {}
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), path.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
                text = io.StringIO()
                for row in islice(page.iter_rows(values_only=True), rows):
                    text.write(_line(row) + "\n")
                    check_size(text.tell(), path.name)
                texts[page.title] = text.getvalue()
    except (DataError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise DataError(f"{path.name} is not a readable Excel workbook ({error!r}). Save it again.") from None
    return texts


def _chosen_sheet(path: Path, sheet: str | None) -> str:
    texts = sheet_texts(path)
    dated = [title for title, text in texts.items() if has_dated_rows(text)]
    if not dated:
        raise DataError(f"No sheet of {path.name} has rows with a month or a day, such as 201001. Check the workbook.")
    chosen = dated if sheet is None else [title for title in texts if plain(title) == plain(sheet)]
    if len(chosen) != 1:
        raise SheetError(
            f"{path.name} has tables on the sheets {', '.join(dated)}. Name one, as {setting(sheet=dated[0])}."
        )
    return texts[chosen[0]]


def _stored_frame(path: Path, kind: str) -> pd.DataFrame:
    check_size(path.stat().st_size, path.name)
    try:
        return pd.read_parquet(path) if kind == "parquet" else pd.read_stata(path)
    except MemoryError:
        raise
    except Exception as error:  # both readers pass on whatever a damaged file makes them raise
        raise DataError(f"{path.name} is truncated or damaged ({error}). Save it again.") from None


def _frame_text(frame: pd.DataFrame) -> str:
    """Write a frame with every digit of its numbers, and a header line for each level of its columns."""
    index = [pd.Series(frame.index.get_level_values(level)) for level in range(frame.index.nlevels)]
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start < 10**5:
        index = []
    lines = []
    for level in range(frame.columns.nlevels):
        corner = [column.name if level == 0 else None for column in index]
        lines.append(_line([*corner, *frame.columns.get_level_values(level)]))
    columns = [*map(_cells, index), *(_cells(column) for _, column in frame.items())]
    lines += map("\t".join, zip(*columns, strict=True))
    return "\n".join(lines) + "\n"


def _cells(column: pd.Series) -> list[str]:
    texts = column.astype(str).to_numpy(dtype=object, copy=True)
    texts[column.isna().to_numpy()] = "NA"
    return texts.tolist() if column.dtype.kind in "fiu" else [_BREAKS.sub(" ", text) for text in texts]


def _line(cells: Iterable[object]) -> str:
    return "\t".join("" if cell is None else _BREAKS.sub(" ", str(cell)) for cell in cells)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()

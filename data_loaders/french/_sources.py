"""The tables of a frame, a file or the bundled example, and whether they look like portfolios."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from data_loaders._base.finance import names_sort, names_stock
from data_loaders._base.kinds import DIVIDENDS, KIND, names_return
from data_loaders._base.labels import plain
from data_loaders._base.origins import SIMULATED_MARK
from data_loaders._base.paths import existing_file, file_kind
from data_loaders._text._frames import from_frame
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import detect_delimiter, split
from data_loaders._text.files import TextFile, detect_encoding, open_unpacked, reading
from data_loaders._text.sheets import Page, excel_sheets, read_pages, the_one_page
from data_loaders.errors import DataError
from data_loaders.french._blocks import Block, find_blocks
from data_loaders.french._sorts import is_french_label
from data_loaders.french._tables import Table, dated, no_dates

EXAMPLES = {"example": ("V", "BM"), "example_momentum": ("M", "PRIOR")}
"""By name, the second sort's letter in linearmodels and its code in French's labels."""
_LINES = 60
_TITLE = re.compile(r"(value|equal)(ly)?[\s_-]*weight\w*\s+returns\W+(monthly|daily)", re.IGNORECASE)


class Opened(NamedTuple):
    """A source's record, and its tables, which are read only if asked for."""

    file: TextFile
    tables: list[Block] | list[Sheet]

    def titles(self) -> list[list[str]]:
        """List the lines above each table."""
        return [each.titles if isinstance(each, Block) else self.file.text.splitlines() for each in self.tables]

    def descriptions(self, position: int) -> list[str]:
        """List what is said of a table, the nearest first: its titles, the preamble, its sheet's and file's names."""
        titles = self.titles()
        found = self.tables[position]
        if not isinstance(found, Block):
            return [*titles[position], self.file.name]
        preamble = titles[0][:-2] if position else []
        return [*reversed(titles[position][:-1]), *preamble, found.page.title, self.file.name]

    def table(self, position: int, dayfirst: bool | None, decimal: str | None) -> Table:
        """Read one table."""
        found = self.tables[position]
        return dated(self.file, found.sheet() if isinstance(found, Block) else found, dayfirst, decimal)

    def only_table(self, what: str, dayfirst: bool | None, decimal: str | None) -> Table:
        """Read the one table that a file of `what` has."""
        if len(self.tables) > 1 and isinstance(self.tables[1], Block):
            raise DataError(f"{self.file.name} is not {what}: a second table starts at row {self.tables[1].first}.")
        return self.table(0, dayfirst, decimal)


def is_example(source: object) -> bool:
    """Tell the name of a bundled example from the path of a file."""
    return isinstance(source, str) and source.lower() in EXAMPLES and not Path(source).is_file()


def open_example(name: str, parameter: str) -> Opened:
    """Label the portfolios or the factors that linearmodels ships as French would, in percent."""
    from linearmodels.datasets import french

    data = french.load().set_index("dates")
    if parameter == "portfolios":
        letter, code = EXAMPLES[name.lower()]
        quintiles = dict(enumerate((1, 3, 5), start=1))
        labels = {f"S{s}{letter}{q}": f"ME{i} {code}{j}" for i, s in quintiles.items() for j, q in quintiles.items()}
        title = "Average Value Weighted Returns -- Monthly\n"
        kind = f"{name.lower()} portfolios"
    else:
        labels = {label: label for label in ("MktRF", "SMB", "HML", "Mom", "RF")}
        title = ""
        kind = "example factors"
    # French prints four decimals at most, so rounding only undoes the error of the division by 100.
    frame = (100 * data[list(labels)]).round(8).rename(columns=labels)
    sha256 = hashlib.sha256((title + frame.to_csv(sep="\t", lineterminator="\n")).encode()).hexdigest()
    file = TextFile(f"linearmodels' {kind}", title, sha256, "package")
    return Opened(file, [from_frame(frame, file.provenance([]))])


def as_frame(source: object) -> pd.DataFrame | None:
    """Return a table that is held in memory as a DataFrame, and None for anything else."""
    if isinstance(source, Mapping):
        raise DataError("The source is a dict. Pass one of its tables, such as data[0] of pandas-datareader's.")
    attrs = getattr(source, "attrs", {})
    if isinstance(source, xr.DataArray) and source.ndim > 2:
        source = source.to_series().rename("ret")
    if not isinstance(source, pd.DataFrame | pd.Series) and hasattr(source, "to_pandas"):
        try:
            source = source.to_pandas()
        except ValueError as error:
            raise DataError(f"The source is not a table ({error}). Pass a DataFrame or a path.") from None
    if isinstance(source, pd.Series):
        frame = source.to_frame("" if source.name is None else source.name)
        frame.attrs = attrs
        return frame
    return source if isinstance(source, pd.DataFrame) else None


def open_given(source: object, sheet: str | None) -> Opened:
    """Open a frame, a workbook, a Parquet or Stata file, or text."""
    frame = as_frame(source)
    if frame is not None:
        table = from_frame(frame)
        mark = SIMULATED_MARK if frame.attrs.get("origin") == "simulated" else ""
        mark += "\nexcess returns" if frame.attrs.get(KIND) == "excess" else ""
        mark += "\nwithout dividends" if DIVIDENDS in frame.attrs else ""
        return Opened(TextFile("the DataFrame", mark, table.provenance["sha256"], "frame"), [table])
    path = existing_file(source)
    pages = read_pages(path)
    if isinstance(pages, Sheet):
        return Opened(TextFile(path.name, "", pages.provenance["sha256"]), [pages])
    return open_page(the_one_page(pages, sheet, lambda page: any(b.last > b.first for b in find_blocks(page))))


def open_page(page: Page) -> Opened:
    """Find the tables of a text or of a workbook's sheet."""
    blocks = find_blocks(page)
    if not blocks:
        raise no_dates(page.file)
    return Opened(page.file, blocks)


def looks_like_portfolios(source: object) -> bool:
    """Tell whether a file or a DataFrame is one for `load_portfolios`.

    Parameters
    ----------
    source : path or DataFrame
        Only the beginning is read.

    Returns
    -------
    bool
        True for the examples' names, for a table with French's or WRDS's labels, for the q-factor site's
        ``rank_`` and ``ret_vw`` columns, and for stocks with two groups. False otherwise, or if it cannot be read.
    """
    if is_example(source):
        return True
    try:
        frame = as_frame(source)
        if frame is not None:
            return _is_header([str(label) for label in (*frame.index.names, *frame.columns)])
        rows = _first_rows(existing_file(source))
    except (DataError, OSError, ValueError):
        return False
    return any(_TITLE.search(" ".join(cells)) or _is_header(cells) for cells in rows)


def _first_rows(path: Path) -> list[list[str]]:
    kind = file_kind(path)
    if kind == "excel":
        return [cells for rows in excel_sheets(path, None, _LINES).values() for cells in rows]
    if kind == "parquet":
        import pyarrow.parquet as pq

        return [pq.read_schema(path).names]
    if kind == "stata":
        with reading(path.name, "is damaged", ""), pd.read_stata(path, iterator=True) as reader:
            return [list(reader.variable_labels())]
    if kind != "text":
        return []
    with open_unpacked(path, path.name) as stream:
        data = stream.read(2**16)
    lines = data.decode(detect_encoding(data, complete=False), errors="replace").splitlines()[:_LINES]
    delimiter = detect_delimiter(lines)
    return [split(line, delimiter) for line in lines]


def _is_header(cells: list[str]) -> bool:
    names = [plain(cell) for cell in cells]
    ranks = [name for name in names if name.startswith("rank")]
    if len(ranks) > 1 and {"retvw", "retew"} & set(names):
        return True
    if any(map(names_stock, cells)) and any(map(names_return, cells)) and sum(map(names_sort, cells)) > 1:
        return True
    if sum(name.endswith(("vwret", "ewret")) for name in names) >= 4 or {"signalname", "port"} <= set(names):
        return True
    return sum(is_french_label(cell.strip('"')) for cell in cells) >= 4

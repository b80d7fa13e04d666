"""The tables of a frame, a file or the bundled example."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from data_loaders._base.kinds import DIVIDENDS, KIND
from data_loaders._base.origins import SIMULATED_MARK
from data_loaders._base.paths import existing_file
from data_loaders._text._frames import from_frame
from data_loaders._text._sheet import Sheet
from data_loaders._text.files import TextFile
from data_loaders._text.sheets import Page, read_pages, the_one_page
from data_loaders.errors import DataError
from data_loaders.french._blocks import Block, find_blocks
from data_loaders.french._tables import Table, dated, no_dates

EXAMPLES = {"example": ("V", "BM"), "example_momentum": ("M", "PRIOR")}
"""By name, the second sort's letter in linearmodels and its code in French's labels."""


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


def open_example(name: str, *, portfolios: bool) -> Opened:
    """Label the portfolios or the factors that linearmodels ships as French would, in percent."""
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
    frame = (100 * data[list(labels)]).round(8).rename(columns=labels)
    sha256 = hashlib.sha256((title + frame.to_csv(sep="\t", lineterminator="\n")).encode()).hexdigest()
    kind = f"{name.lower()} portfolios" if portfolios else "example factors"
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
        if frame.empty:
            raise DataError("The DataFrame is empty. Check the download or the selection that made it.")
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

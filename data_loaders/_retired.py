"""Released names that the loaders no longer use, on top of what has replaced them. `_base.moved_table` leads here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base import finance, missing_codes
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.periods.column import read_periods
from data_loaders._base.periods.label import is_period
from data_loaders._dates.calendars import Window
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import parse_numbers, split, trimmed
from data_loaders._text.files import TextFile
from data_loaders._text.sheets import Page
from data_loaders.errors import DataError
from data_loaders.french import _factors, _library
from data_loaders.french._blocks import find_blocks
from data_loaders.french._sources import open_page
from data_loaders.tensors._long_table import placed
from data_loaders.tensors._request import Request
from data_loaders.tensors._roles import Roles, choose_roles, time_columns

MISSING_CODES = missing_codes.CODES
FACTOR_NAMES = finance.FACTOR_NAMES


def parse_dates(cells: Sequence[str], place: Callable[[int], str], dayfirst: bool | None = None) -> pd.DatetimeIndex:
    """Read a column of dates. A month stands for its first day."""
    dates = read_periods(cells, "", place, dayfirst).dates
    if dates is None:
        raise DataError(f"{place(0)}: {cells[0][:40]!r} is not a date. Write it as 2010-01-31.")
    return dates.rename("time")


@dataclass
class Table:
    """Lines that each have a date, with the text above them."""

    name: str
    delimiter: str
    date_column: int
    above: list[str]
    lines: list[str] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    date_cells: list[str] = field(default_factory=list)

    def header(self, back: int = 1) -> list[str]:
        return trimmed(split(self.above[-back], self.delimiter)) if len(self.above) >= back else []

    def cells(self, row: int) -> list[str]:
        return split(self.lines[row], self.delimiter)

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.line_numbers[row]}"

    def days(self, dayfirst: bool | None) -> pd.PeriodIndex:
        days = parse_dates(self.date_cells, self.place, dayfirst).to_period("D")
        self.check_distinct(days)
        return days

    def check_distinct(self, periods: pd.PeriodIndex) -> None:
        if periods.has_duplicates:
            raise DataError(f"{self.name} has {periods[periods.duplicated()][0]} twice. Remove the duplicate.")

    def numbers(self, rows: Sequence[int], columns: Sequence[int], width: int, decimal: str | None) -> np.ndarray:
        cells = [self.cells(row) for row in rows]
        if any(len(row) < width or any(row[width:]) for row in cells):
            raise DataError(f"{self.name} has a row without the header's {width} cells. Download it again.")
        flat = [row[column] for row in cells for column in columns]
        values = parse_numbers(
            flat, lambda i: self.place(rows[i // len(columns)]), delimiter=self.delimiter, decimal=decimal
        )
        return values.reshape(len(rows), len(columns))


def find_tables(file: TextFile) -> list[Table]:
    """List the monthly and daily tables of a file."""
    page = Page.of_text(file)
    tables = []
    for block in find_blocks(page):
        column = next((j for j, cell in enumerate(page.cells(block.first)) if is_period(cell)), 0)
        rows = page.rows(block.first, block.last)
        dates = {number: row[column] for number, row in rows.items() if is_period("".join(row[column : column + 1]))}
        above, lines = ([str(page.content[n - 1]) for n in numbers] for numbers in (block.above, dates))
        tables.append(Table(file.name, page.delimiter, column, above, lines, list(dates), list(dates.values())))
    return tables


def open_source(
    source: Source, window: Window, *, refresh: bool, vintage: DateLike | None, parameter: str
) -> tuple[TextFile, list[Table]]:
    """Read a text file or a library file."""
    file = _library.open_any(source, window, refresh=refresh, vintage=vintage, parameter=parameter).file
    return file, find_tables(file)


def read_factors(
    file: TextFile, tables: list[Table], window: Window | None, dayfirst: bool | None, decimal: str | None
) -> pd.DataFrame:
    """Read the one monthly or daily table of a factor file."""
    return _factors.factors_of(
        open_page(Page.of_text(file)).only_table("a factor file", dayfirst, decimal), window, None
    )


def choose_columns(
    sheet: Sheet, time: str | None, modes: Sequence[str] | None, value: str | None
) -> tuple[str, list[str], str]:
    """Find the one column of periods, the modes and the one column of values in a plain long table."""
    request = Request(time, modes, value)
    taken = [sheet.find(name) for name in request.named_columns() if name != time]
    roles = choose_roles(sheet, time_columns(sheet, request, taken), request)
    for role, found in (("time", roles.time), ("value", roles.values)):
        if len(found) > 1:
            raise DataError(f"The {role} of {sheet.name} could be {' or '.join(found)}. Name it as {role}.")
    return roles.time[0], [name for mode in roles.modes for name in mode], roles.values[0]


def to_tensor(
    sheet: Sheet,
    time: str,
    modes: list[str],
    value: str,
    absent: str,
    duplicates: str,
    dayfirst: bool | None,
    decimal: str | None,
) -> xr.DataArray:
    """Place the rows of a plain long table by their labels."""
    request = Request(absent=absent, duplicates=duplicates, dayfirst=dayfirst, decimal=decimal)
    return placed(sheet, Roles([time], [(mode,) for mode in modes], [value]), request)

"""Find the dated tables in a text file, among preambles, titles, headers and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders._base.dates import read_date
from data_loaders._base.labels import plain
from data_loaders._dates.parsing import parse_dates
from data_loaders._text.cells import SUMMARY_ROW, WHITESPACE, detect_delimiter, is_number, parse_numbers, split, trimmed
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError

_TOUCHING = re.compile(r"(?<=\d)-(?=\d+\.)")
_NO_DATE = re.compile(r"na|nat|nan|null|none|<na>|#?n/a", re.IGNORECASE)
_DATE_PARTS = (("year", "yr", "yyyy"), ("month", "mon", "mo", "mm"), ("day", "dd"))
_DECIMAL = re.compile(r"[-+]?\d*[.,]\d*")


@dataclass
class Table:
    """Rows that each have a date, with the text above them. Cells are cut only when asked for.

    `date_parts` are the columns of the year, month and day, if the date is spread over them. `units` and `decimal`
    are set where the source leaves no doubt of them.
    """

    name: str
    delimiter: str
    date_column: int
    above: list[str]
    lines: list[str] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    date_cells: list[str] = field(default_factory=list)
    date_parts: tuple[int, ...] = ()
    units: str | None = None
    decimal: str | None = None
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)

    def header(self, back: int = 1) -> list[str]:
        """Return the cells of the line just above the rows, or of one further `back`."""
        return trimmed(split(self.above[-back], self.delimiter)) if len(self.above) >= back else []

    def cells(self, row: int) -> list[str]:
        """Return all cells of a row."""
        return _cut(self.lines[row], self.delimiter)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.name}, {self.row_word} {self.line_numbers[row]}"

    def days(self, dayfirst: bool | None) -> pd.PeriodIndex:
        """Return each row's day; no two may be the same."""
        days = parse_dates(self.date_cells, self.place, dayfirst).to_period("D")
        self.check_distinct(days)
        return days

    def check_distinct(self, periods: pd.PeriodIndex) -> None:
        """Refuse rows that share a period."""
        if periods.has_duplicates:
            twice = periods[periods.duplicated()][0]
            first, second = (self.line_numbers[row] for row in np.flatnonzero(periods == twice)[:2])
            places = f"{self.row_word}s {first} and {second}"
            raise DataError(f"{self.name} has {twice} twice, on {places}. Remove the duplicate.")

    def numbers(
        self, rows: Sequence[int] | np.ndarray, columns: Sequence[int], width: int, decimal: str | None
    ) -> np.ndarray:
        """Read some columns of some rows, each of which must have `width` cells."""
        flat: list[str] = []
        for row in rows:
            cells = self.cells(row)
            if len(cells) < width or any(cells[width:]):
                raise DataError(
                    f"{self.place(row)} has {len(trimmed(cells))} cells where the header has {width}. "
                    "The file may be cut off or edited: download it again."
                )
            flat += [cells[column] for column in columns]
        values = parse_numbers(
            flat,
            lambda i: self.place(rows[i // len(columns)]),
            delimiter=self.delimiter,
            decimal=self.decimal or decimal,
        )
        return values.reshape(len(rows), len(columns))


def find_tables(file: TextFile) -> list[Table]:
    """List the monthly and daily tables of a file. Annual tables are passed over."""
    lines = file.text.split("\n")
    delimiter = detect_delimiter(lines)
    columns = _date_columns(lines, delimiter)
    column = columns[0]
    tables: list[Table] = []
    above: list[str] = []
    undated: list[int] = []
    for number, line in enumerate(lines, start=1):
        cell = _date_cell(line, delimiter, columns)
        if _NO_DATE.fullmatch(cell):
            undated.append(number)
            continue
        written = read_date(cell)
        if written is None and not re.search(r"[^\W_]", line):
            continue
        if written is None and not _has_figures(line, delimiter):
            above.append(line)
        elif (written and not written.month) or SUMMARY_ROW.fullmatch(cell):
            above = []
        else:
            if not tables or (above and not _continues(tables[-1], above, cell)):
                _check_starts_anew(tables, above, f"{file.name}, line {number - 1}")
                tables.append(Table(file.name, delimiter, column, above))
            above = []
            tables[-1].lines.append(line)
            tables[-1].line_numbers.append(number)
            tables[-1].date_cells.append(cell)
    if not tables:
        raise DataError(f"{file.name} has no rows with a month or a day, such as 201001 or 2010-01-04. Check the file.")
    for table in tables:
        _describe(table, file, columns, undated)
    return tables


def has_dated_rows(text: str) -> bool:
    """Tell whether text with tabs between its cells opens a table of two or more dated rows with figures."""
    lines = text.split("\n", 400)[:400]
    columns = _date_columns(lines, "\t")
    dated = [line for line in lines if _may_be_date(_date_cell(line, "\t", columns), 0)]
    return sum(any(map(is_number, _cut(line, "\t"))) for line in dated) > 1


def _describe(table: Table, file: TextFile, columns: tuple[int, ...], undated: list[int]) -> None:
    """Add what is known of a table from the file as a whole."""
    if len(columns) > 1:
        table.date_parts = columns
    if file.origin in ("download", "package"):
        table.units = "percent"
    if file.origin == "frame":
        header_lines = min([table.line_numbers[0], *undated]) - 1
        table.line_numbers = [number - header_lines for number in table.line_numbers]
        table.row_word = "row"
        undated = [number - header_lines for number in undated]
    if undated:
        first = f"{table.row_word} {undated[0]}"
        table.notes.append(f"Rows left out because they have no date: {len(undated)}, the first being {first}.")


def is_monthly(days: pd.PeriodIndex) -> bool:
    """Tell monthly rows from daily ones by the usual step between them."""
    return len(days) < 2 or np.median(np.diff(np.sort(days.asi8))) > 20


def refuse_weekly(days: pd.PeriodIndex, name: str) -> None:
    """Refuse rows that are neither daily nor monthly."""
    steps = np.diff(np.sort(days.asi8))
    if len(days) > 5 and 5 <= np.median(steps) <= 20:
        raise DataError(f"{name} has weekly dates. Use the daily or the monthly file.")
    if len(days) > 2 and steps.min() > 80:
        kind = "yearly" if steps.min() > 350 else "quarterly"
        raise DataError(f"{name} has {kind} dates. Use the daily or the monthly file.")


def _cut(line: str, delimiter: str, most: int = -1) -> list[str]:
    return split(_TOUCHING.sub(" -", line) if delimiter == WHITESPACE else line, delimiter, most)


def _date_columns(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """Find the column of dates, or else those of the year, the month and perhaps the day."""
    votes: Counter[int] = Counter()
    for line in lines[:120]:
        votes.update(column for column, cell in enumerate(_cut(line, delimiter)) if _may_be_date(cell, column))
    for start, line in enumerate(lines[:120]):
        names = [plain(cell) for cell in _cut(line, delimiter)]
        parts = [next((j for j, name in enumerate(names) if name in spellings), -1) for spellings in _DATE_PARTS]
        if min(parts[:2]) >= 0:
            rows = sum(bool(row.strip()) for row in lines[start + 1 : 120])
            if 2 * max(votes.values(), default=0) <= rows:
                return tuple(j for j in parts if j >= 0)
    return (min((column for column in votes if 2 * votes[column] > max(votes.values())), default=0),)


def _date_cell(line: str, delimiter: str, columns: tuple[int, ...]) -> str:
    cells = _cut(line, delimiter, max(columns) + 1)
    parts = [cells[j].strip('"') if j < len(cells) else "" for j in columns]
    if len(parts) == 1 or not all(parts) or not parts[0][0].isdigit():
        return parts[0]
    return "-".join(re.sub(r"[.,]0+$", "", part) for part in parts)


def _may_be_date(cell: str, column: int) -> bool:
    # 1234.05 and 123401 have the shape of a month, but are more often a price or a volume.
    if column > 0 and _DECIMAL.fullmatch(cell):
        return False
    written = read_date(cell.strip('"'))
    if written is None or not written.month:
        return False
    return written.month <= 12 or bool(written.open_order)


def _has_figures(line: str, delimiter: str) -> bool:
    """Tell a row with a damaged date from a title or a header, so that it cannot end a table unnoticed."""
    cells = [cell for cell in _cut(line, delimiter) if cell]
    return len(cells) > 1 and 2 * sum(is_number(cell) and not cell.isdigit() for cell in cells) >= len(cells)


def _continues(table: Table, above: list[str], date_cell: str) -> bool:
    """Tell a repeated header or a comment from the start of another table."""
    header = table.header()[table.date_column + 1 :]
    texts = [line for line in above if trimmed(split(line, table.delimiter))[table.date_column + 1 :] != header]
    return all(line.lstrip(' "').startswith("#") for line in texts) and date_cell not in table.date_cells


def _check_starts_anew(tables: list[Table], above: list[str], place: str) -> None:
    """Refuse a stray line among the rows, which would otherwise cut a table short."""
    if tables and len(trimmed(_cut(above[-1], tables[-1].delimiter))) < 2:
        raise DataError(f"{place}: {above[-1].strip()[:40]!r} is neither a dated row nor a header. Remove that line.")

"""A table whose rows each have a day, with the labels of its columns. A long one is laid out with a row a day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders._base.finance import counts_rows, factor_name, names_time
from data_loaders._base.labels import WHOLE, as_text, plain
from data_loaders._base.notes import Caution
from data_loaders._base.periods.column import Periods
from data_loaders._base.periods.label import is_month_or_day, read_date
from data_loaders._dates import tables as dating
from data_loaders._text._rows import is_unnamed
from data_loaders._text._sheet import Cells, Coded, Sheet, distinct_rows
from data_loaders._text.cells import MISSING_WORDS, is_number
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError

_SAMPLE = 120
_IDENTIFIERS = frozenset(["permno", "permco", "gvkey", "gvkeyx", "indno", "kyindno", "kypermno"])
COUNT = re.compile(r"(n|num|number|numberof)(stocks|firms|obs|long|short)?|count")
_MOST_CELLS = 5 * 10**7


@dataclass(frozen=True)
class Table:
    """A sheet with a day for each row. `labels` has, for each column but those of `time`, what stands above it."""

    file: TextFile
    sheet: Sheet
    time: list[str]
    days: pd.PeriodIndex
    labels: dict[str, tuple[str, ...]]
    decimal: str | None

    @property
    def name(self) -> str:
        """The source's name in a message."""
        return self.file.name

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out so far."""
        return self.sheet.notes

    def title(self, column: str) -> str:
        """Return a column's labels as one text, which is empty if the source gives it none."""
        return " ".join(self.labels[column])

    def factor(self, column: str) -> str | None:
        """Return French's name for a column of a factor or the rate, even with a line of units under its title."""
        return factor_name(self.title(column)) or factor_name(column)

    def take(self, rows: np.ndarray) -> "Table":
        """Return the rows that are marked, or listed by position."""
        return replace(self, sheet=self.sheet.take(rows), days=self.days[rows])

    def sample(self) -> "Table":
        """Return rows from all over the table: enough to tell what its columns hold."""
        return self.take(np.unique(np.linspace(0, len(self.days) - 1, _SAMPLE).round().astype(int)))

    def numbers(self, columns: Sequence[str], bare: Callable[[str], str] = str) -> np.ndarray:
        """Read some columns as the numbers that they would be written as. `bare` takes the flags off a cell."""
        found = np.column_stack(self.sheet.figures(columns, self.decimal, bare))
        for j, name in enumerate(columns):
            if self.sheet.columns[name].dtype == bool:
                raise DataError(f"{self.name} has True and False in {name}, and no numbers. Leave that column out.")
            if self.sheet.columns[name].dtype == np.float32:
                found[:, j] = found[:, j].astype(np.float32).astype(str)
        return found

    def figures(self, columns: Sequence[str] | None = None) -> list[str]:
        """List the columns, of all or of some, that hold figures rather than dates, row numbers or text."""
        spread = self.sample().sheet
        names = self.labels if columns is None else columns
        return [name for name in names if self.factor(name) or _holds_figures(self, spread, name)]

    def note_unused(self, used: Sequence[str]) -> None:
        """Name the other columns in a note."""
        unused = [self.title(name)[:40] for name in self.labels if name not in used and self.title(name)]
        if unused:
            self.notes.append(f"Columns left out: {', '.join(unused)}.")

    def check_distinct(self, periods: pd.PeriodIndex) -> None:
        """Refuse rows that share a period."""
        if periods.has_duplicates:
            twice = periods[periods.duplicated()][0]
            first, second = self.sheet.rows[periods == twice][:2]
            raise DataError(f"{self.name} has {twice} twice, on rows {first} and {second}. Remove the duplicate.")


def dated(file: TextFile, sheet: Sheet, dayfirst: bool | None, decimal: str | None) -> Table:
    """Find a sheet's dates, and leave out the rows that have none."""
    names = list(sheet.columns)
    time, *others = dating.time_readings(sheet, names, asks=False) or [names[:1]]
    if others:
        note = f"The rows are dated by {time[0]}, and not by {others[0][0]}."
        sheet.notes.append(Caution(f"{note} Keep only the column that says when each return was earned."))
    labels = {name: sheet.stacks.get(name, (name,)) for name in sheet.columns if name not in time}
    labels |= {name: () for name in labels if is_unnamed(name) and len(name) > 2 and name != "Index"}
    labels.pop("level_0", None)  # a frame's own row numbers
    codes, distinct = sheet.coded(time[0])
    for row in range(min(3, len(codes))):  # a header's further rows, which pandas took for data
        if any(map(str.isdigit, distinct[codes[row]])):
            break
        cells = {name: as_text(sheet.columns[name][row]) for name in labels}
        words = [name for name, cell in cells.items() if cell.lower() not in MISSING_WORDS and not is_number(cell)]
        labels |= {name: (*labels[name], cells[name]) for name in words}
    undated = np.array([cell.lower() in MISSING_WORDS | {"nat"} for cell in distinct])[codes]
    if undated.all():
        raise no_dates(file)
    if undated.any():
        first = sheet.rows[undated][0]
        sheet.notes.append(f"Rows left out because they have no date: {undated.sum()}, the first being row {first}.")
    sheet = dating.only_periods(sheet.take(~undated), time)
    written = read_date(as_text(sheet.columns[time[0]][0]))
    sheet = dating.of_one_frequency(sheet, time, written.frequency if written and len(time) == 1 else "monthly")
    codes, periods = dating.row_periods(sheet, time, dayfirst)
    if periods.dates is None:
        raise DataError(
            f"{sheet.place(0)}: {as_text(sheet.columns[time[0]][0])!r} is not a date. If it is a spreadsheet's day "
            "number, name the column excel_date; if SAS's or Stata's, sas_date. Otherwise write it as 2010-01-31."
        )
    table = Table(file, sheet, time, periods.dates.to_period("D")[codes].rename("time"), labels, decimal)
    return _without_events(table)


def no_dates(file: TextFile) -> DataError:
    """Return the error for a source without dated rows."""
    return DataError(f"{file.name} has no rows with a month or a day, such as 201001 or 2010-01-04. Check the file.")


def is_monthly(days: pd.PeriodIndex) -> bool:
    """Tell monthly rows from daily ones by the usual step between them."""
    return Periods(days.to_timestamp(), []).frequency not in ("daily", "weekly", "fortnightly")


def refuse_weekly(days: pd.PeriodIndex, name: str) -> None:
    """Refuse rows that are neither daily nor monthly, if they are enough to tell."""
    frequency = Periods(days.to_timestamp(), []).frequency
    if frequency not in ("daily", "monthly") and len(days) > (2 if is_monthly(days) else 5):
        raise DataError(f"{name} has {frequency} dates. Use the daily or the monthly file.")


def _without_events(table: Table) -> Table:
    """Leave out the blank rows that monthly exports have, beside the month's own, for a dividend or a split."""
    months = table.days.asfreq("M")
    if not months.has_duplicates or len(months) > 2 * months.nunique():
        return table
    blank = np.asarray(months.duplicated(keep=False)).copy()
    for name in table.figures():
        blank[blank] = [not is_number(as_text(cell)) for cell in table.sheet.columns[name][blank]]
    blank &= months.isin(months[~blank])
    if not blank.any() or not is_monthly(table.days[~blank]):
        return table
    first = table.sheet.rows[blank][0]
    table.notes.append(f"Rows left out because they have no value: {blank.sum()}, the first being row {first}.")
    return table.take(~blank)


def _holds_figures(table: Table, spread: Sheet, name: str) -> bool:
    label = table.title(name)
    if names_time(label) or plain(label) in _IDENTIFIERS or dating.is_calendar(table.sheet, name):
        return False
    cells = [cell for cell in spread.coded(name)[1] if cell.lower() not in MISSING_WORDS]
    if not cells:  # a named column may be filled in rows that were not sampled
        return bool(label)
    if not any(map(is_number, cells)):
        return False
    leading = [as_text(cell) for cell in table.sheet.columns[name][:_SAMPLE]]
    if spread.columns[name].dtype.kind == "f" or not all(cell.isascii() and cell.isdigit() for cell in cells + leading):
        return True
    title = label if any(table.labels.values()) else None  # a blank title tells only beside others
    return not all(map(is_month_or_day, cells)) and not counts_rows(title, np.array(leading, dtype=float))


def key_columns(table: Table) -> list[str]:
    """Find a long table's columns of labels or group numbers: they differ within a date, and recur. Else none."""
    sheet = table.sheet
    rows_by_date = table.days.value_counts()
    if 3 * len(rows_by_date) > 2 * len(table.days):
        return []
    keys = []
    for name in table.labels:
        is_measure = sheet.holds_numbers(name) and not sheet.is_whole(name)
        if is_measure or names_time(name) or COUNT.fullmatch(plain(name)):
            continue
        distinct = sheet.coded(name)[1]
        if not 1 < len(distinct) <= rows_by_date.max() or sheet.follows(name, table.time):
            continue
        if not any(is_number(cell) and not re.fullmatch(r"-?\d+(\.0+)?", cell) for cell in distinct):
            keys.append(name)
    return keys


def wide_series(table: Table) -> Table:
    """Give each factor or ticker a column; with several columns of figures, one for each of those."""
    keys = key_columns(table)
    if not keys:
        return table
    key = max(keys, key=lambda name: (table.sheet.length(name), not table.sheet.coded(name)[1][0].isdigit()))
    others = [name for name in table.labels if name not in keys]
    figures = table.figures(others)
    if not figures:
        raise DataError(f"{table.name} has no column of numbers beside {key}. Check the table.")
    table.note_unused([*keys, *figures])
    return pivot(table, [key], figures)


def pivot(table: Table, keys: list[str], figures: list[str]) -> Table:
    """Make a column of each combination of `keys`, under each of several `figures`. One without a row is missing."""
    sheet = table.sheet
    at_cell, cells = distinct_rows([_labels(table, key) for key in keys])
    at_date, days = pd.factorize(table.days)
    if len(days) * len(cells) * len(figures) > _MOST_CELLS:
        raise DataError(f"{table.name} has {len(cells):,} series, too many to lay out by date. Use a smaller extract.")
    repeats = np.flatnonzero(pd.Index(at_date * len(cells) + at_cell).duplicated())
    if len(repeats):
        row = repeats[0]
        raise DataError(
            f"{sheet.place(row)} repeats {', '.join(cells[at_cell[row]])} in {table.days[row]}. Remove the duplicate."
        )
    wide = np.full((len(figures), len(cells), len(days)), np.nan)
    wide[:, at_cell, at_date] = table.numbers(figures).T
    stacks = [(*table.labels[name], *cell) if len(figures) > 1 else cell for name in figures for cell in cells]
    labels = {f"{k} {' '.join(stack)}": stack for k, stack in enumerate(stacks)}
    columns: dict[str, Cells] = dict(zip(labels, wide.reshape(len(labels), -1), strict=True))
    rows = sheet.rows[np.unique(at_date, return_index=True)[1]]
    sheet = replace(sheet, columns=columns, rows=rows, levels=keys, stacks=labels)
    return replace(table, sheet=sheet, days=days.rename("time"), labels=labels)


def _labels(table: Table, key: str) -> Coded:
    codes, distinct = table.sheet.coded(key)
    blank = np.array([cell.lower() in MISSING_WORDS for cell in distinct])[codes]
    if blank.any():
        raise DataError(f"{table.sheet.place(int(blank.argmax()))} lacks a label. Fill it in, or remove the row.")
    return codes, [found[1] if (found := WHOLE.fullmatch(cell)) else cell for cell in distinct]

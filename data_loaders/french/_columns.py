"""The names of a table's columns, and which of them hold figures rather than dates, row numbers or text."""

import numpy as np

from data_loaders._base.dates import read_date
from data_loaders._base.finance import counts_rows, factor_name, names_time
from data_loaders._base.labels import plain
from data_loaders._text.cells import MISSING_WORDS, WHITESPACE, is_number
from data_loaders.french._tables import Table

_SAMPLE = 120
_IDENTIFIERS = frozenset(["permno", "permco", "gvkey", "gvkeyx", "indno", "kyindno", "kypermno"])


def column_names(table: Table) -> dict[int, str]:
    """Name every column but the date's, by position. R and others leave the first column's name out."""
    header = [cell.strip('"') for cell in table.header()]
    first_row = table.cells(0)
    date = table.date_column
    if date == 0:
        complete = len(header) == len(first_row) - 1 and all(header) and all(first_row)
        one_short = bool(header) and (complete or table.delimiter == WHITESPACE) and not _heads_dates(header[0])
    else:
        one_short = len(header) == len(first_row) - 1 and date <= len(header) and names_time(header[date - 1])
    if one_short:
        header = ["", *header]
    return {j: label for j, label in enumerate(header) if j != date}


def width_of(table: Table, names: dict[int, str]) -> int:
    """Return the number of cells that each row must have."""
    return max([table.date_column, *names]) + 1


def sampled_rows(table: Table) -> list[int]:
    """Return rows from all over a table: enough to tell what its columns hold."""
    count = len(table.lines)
    return np.linspace(0, count - 1, min(count, _SAMPLE)).round().astype(int).tolist()


def figure_columns(table: Table, names: dict[int, str]) -> tuple[dict[int, str], list[str]]:
    """Return the columns of figures, and a note that names the others."""
    spread = [table.cells(row) for row in sampled_rows(table)]
    leading = [table.cells(row) for row in range(min(len(table.lines), _SAMPLE))]
    kept = {}
    left_out = []
    for j, label in names.items():
        if j in table.date_parts or (j < table.date_column and plain(label) in ("", "unnamed0")):
            continue
        if factor_name(label) or _holds_figures(label, _column(spread, j), _column(leading, j)):
            kept[j] = label
        elif label:
            left_out.append(label[:40])
    return kept, [f"Columns left out: {', '.join(left_out)}."] if left_out else []


def _column(rows: list[list[str]], position: int) -> list[str]:
    cells = [row[position].strip('"') for row in rows if position < len(row)]
    return [cell for cell in cells if cell.lower() not in MISSING_WORDS]


def _holds_figures(label: str, cells: list[str], leading: list[str]) -> bool:
    if names_time(label) or plain(label) in _IDENTIFIERS:
        return False
    if not cells:  # a named column may be filled in rows that were not sampled
        return bool(label)
    if not any(map(is_number, cells)):
        return False
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 16 for cell in cells + leading):
        return True
    return not all(map(_is_compact_date, cells)) and not counts_rows(label or None, np.array(leading, dtype=float))


def _is_compact_date(digits: str) -> bool:
    written = read_date(digits)
    return written is not None and 1 <= written.month <= 12 and written.day <= 31


def _heads_dates(label: str) -> bool:
    return plain(label).startswith(("date", "month", "time", "day", "period", "yyyy", "unnamed")) or (
        names_time(label) or plain(label) == "index"
    )

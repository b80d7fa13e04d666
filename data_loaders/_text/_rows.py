"""From rows of text to a table: its header, of one row or several, and its body without remarks and padding."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile
from math import prod
from typing import Any

import numpy as np

from data_loaders._base.finance import names_time
from data_loaders._base.labels import as_text, plain
from data_loaders._base.periods.label import is_month_or_day, is_period, read_date
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import Cells, Sheet, check_cells
from data_loaders._text.cells import MISSING_WORDS, SUMMARY_ROW, WHITESPACE, is_number, split, trimmed
from data_loaders.errors import DataError

HEADER_WITHIN = 200
MOST_HEADER_ROWS = 6

Rows = dict[int, list[str]]
"""Cells by the file's row number."""
_END_OF_DATABANK = "Data from database:"
_FOREIGN_WORD = re.compile(r"[^\W\d_]*(?:[\xc0-\xff]{4}|[\x80-\xff\ufffd]{5}|[a-z][£¥³¹¼¾¿Ÿ\ufffd][a-z])\S*")
_CODE_PAGES = {"cp1251": "Cyrillic", "cp1250": "Central European", "cp1253": "Greek", "gbk": "Chinese"}


@dataclass
class Header:
    """The number of the header's last row, and a title for each column, which may be empty.

    Under several rows, `levels` names them and `stacks` has the labels above each column of figures.
    """

    last_row: int
    titles: list[str]
    levels: list[str] = field(default_factory=list)
    stacks: dict[int, tuple[str, ...]] = field(default_factory=dict)

    def is_remark(self, cells: list[str]) -> bool:
        """Tell a comment, a source line or a total from a row of data, however damaged."""
        left = next((j for j, title in enumerate(self.titles) if title), 0)
        width = len(self.titles) - left
        filled = [cell for cell in cells[left:] or cells if cell]
        if not 0 < len(filled) < width:
            return False
        if filled[0].startswith("#") or SUMMARY_ROW.fullmatch(filled[0]):
            return True
        if len(filled) > width - 2 or any(map(_is_figure, cells)):
            return False
        labels = list(takewhile(lambda title: not is_period(title), self.titles[left:]))
        return not 1 < len(labels) <= len(filled)  # that is a series without a value, under a row of periods


def find_header(name: str, rows: Rows, expected: Sequence[object]) -> Header:
    """Take the first row with the `expected` names, or else what stands above the figures."""
    head = {number: trimmed(cells) for number, cells in islice(rows.items(), HEADER_WITHIN)}
    widths = Counter(len(cells) for cells in head.values() if _filled(cells) > 1)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    full = [n for n, cells in head.items() if 1 < width <= len(cells) and _filled(cells) > 1]
    if not full:
        raise DataError(f"{name} holds no table with several columns. Check the file.")
    numeric = [any(map(is_number, head[n][1:])) for n in full]
    figures = next((i for i in range(len(full)) if all(numeric[i : i + 2])), min(1, len(full) - 1))
    above = [n for n in head if n <= full[figures]]
    header = stacked_header(head, above[-2 * MOST_HEADER_ROWS :], width)
    if header:
        return header
    wanted = set(map(plain, expected))
    named = [n for n, cells in head.items() if len(wanted) > 1 and wanted <= set(map(plain, cells))]
    words = [n for n in full[:figures] if not any(map(read_date, head[n]))]
    complete = [n for n in words if _filled(head[n]) >= width - 1]
    periods = [n for n in above if _lists_periods(head[n]) and len(head[n]) >= width]
    if figures:
        likely = words or full[:1]
    else:  # no row above is as wide as the figures
        likely = [n for n in above[-3:-1] if len(titles_of(rows, n)) == width]
    if named:
        number = named[0]
    elif periods and not any(n < periods[0] for n in complete):
        number = periods[0]
    elif likely:
        # A title can have as many cells as the table. The header is the last row of words before the figures.
        number = max(likely, key=lambda n: (distinct_titles(head[n], width), n))
    else:
        raise DataError(f"{name}, row {full[0]} has numbers where column names belong. Give the table a header.")
    return Header(number, titles_of(rows, number))


def stacked_header(head: Rows, tops: list[int], width: int) -> Header | None:
    """Return the header of several rows that begins at the first of `tops` where one does."""
    return next(filter(None, (_several_rows(head, top, width) for top in tops)), None)


def distinct_titles(cells: list[str], width: int) -> int:
    """Count the columns that a row would tell apart as a header. One of the table's `width` may go without a title."""
    return min(len(set(cells) - {""}), width - 1)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_figure(cell: str) -> bool:
    return is_number(cell) or read_date(cell) is not None


def _lists_periods(cells: list[str]) -> bool:
    periods = [cell for cell in cells[1:] if is_period(cell)]
    others = [cell for cell in cells if is_number(cell) and not is_period(cell)]
    return len(periods) > 1 and len(set(periods)) == len(periods) and not others


def titles_of(rows: Rows, number: int) -> list[str]:
    """Fill up a header that is one short: R writes no title for its row names, and the last title may be blank."""
    titles = trimmed(rows[number])
    below = [cells for n, cells in islice(rows.items(), HEADER_WITHIN) if n > number]
    longer = [cells for cells in map(trimmed, below) if len(cells) > len(titles)]
    if not longer or len(longer[0]) != len(titles) + 1:
        return titles
    is_written_short = all(len(cells) == len(rows[number]) + 1 for cells in below[:5])
    if not is_written_short and 2 * len(longer) <= len(below):
        return titles
    ends_in_dates = is_period(longer[0][-1]) and not names_time(titles[-1])
    heads_numbers = ends_in_dates and not is_written_short and plain(titles[0]) in ("", "id", "index", "obs", "row")
    if not heads_numbers and _are_row_names([cells[0] for cells in longer[:20]], titles[0]):
        return ["", *titles]
    return [*titles, ""] if ends_in_dates else titles


def _are_row_names(cells: list[str], first_title: str) -> bool:
    """Tell dates or distinct labels to which the first title does not belong."""
    if is_period(cells[0]) and (names_time(first_title) or plain(first_title) == "index"):
        return False
    are_figures = any(is_number(cell) and not cell.isdigit() and not is_period(cell) for cell in cells)
    return is_month_or_day(cells[0]) or (len(set(cells)) == len(cells) and not are_figures)


def _several_rows(head: Rows, top: int, width: int) -> Header | None:
    """Read rows of labels from `top` down, if it takes several to tell the columns apart."""
    numbers = [n for n in head if n >= top]
    for depth in range(2, min(MOST_HEADER_ROWS, len(numbers) - 2) + 1):
        block = [head[n] for n in numbers[:depth]]
        after = [head[n] for n in numbers[depth : depth + 20]]
        wide = max(width, *map(len, block))
        block = [cells + [""] * (wide - len(cells)) for cells in block]
        margin = min(len(list(takewhile(lambda cell: not cell, cells))) for cells in (*block, *after))
        if any(_is_figure(cells[margin]) for cells in block):
            return None
        # pandas names the columns of labels in a row of their own.
        has_names = len(after[0]) < wide - 1 and not any(map(_is_figure, after[0]))
        left = len(after[0]) if has_names else _label_columns(block, after, margin)
        levels = [*(_spread(cells[left:]) for cells in block[:-1]), block[-1][left:]]
        stacks = list(zip(*levels, strict=True))
        if not stacks or not all(map(all, stacks)) or len(set(stacks)) < len(stacks):
            continue
        counts = [len(set(level)) for level in levels]
        is_title = counts[0] == 1 and not all(block[0][left:])
        is_needed = max(counts) < len(stacks) or (has_names and counts[-1] == 1 and len(stacks) > 1)
        if is_title or not is_needed or prod(counts) > len(stacks) * max(4, len(stacks) // 2):
            continue
        corner = [cells[:left] for cells in block]
        names = [next((cell for cell in reversed(cells) if cell), "") for cells in corner]
        titles = [next((cell for cell in reversed(column) if cell), "") for column in zip(*corner, strict=True)]
        if has_names:
            titles = after[0]
        elif left == margin + 1 and all(names) and len(set(names)) == depth:
            titles = [""] * left
        else:
            names = [""] * depth
        return Header(
            numbers[depth] if has_names else numbers[depth - 1],
            [*titles, *(" / ".join(stack) for stack in stacks)],
            [as_text(name) or f"mode_{k}" for k, name in enumerate(names, 1)],
            dict(enumerate(stacks, left)),
        )
    return None


def _label_columns(block: list[list[str]], body: list[list[str]], margin: int) -> int:
    """Count the columns on the left that hold labels: those of words, and those with a blank above them."""
    for j in range(margin + 1, len(block[0])):
        cells = [row[j] for row in body if j < len(row) and row[j].lower() not in MISSING_WORDS]
        of_words = bool(cells) and not any(map(is_number, cells))
        if block[0][j] and block[-1][j] and not of_words:
            return j
    return len(block[0])


def _spread(level: list[str]) -> list[str]:
    """Repeat the label of a merged cell over the columns that it spans."""
    for j in range(1, len(level)):
        level[j] = level[j] or level[j - 1]
    return level


def text_rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Cut lines into cells, and number them."""
    number = 0
    while number < len(lines):
        line = lines[number]
        first = number + 1
        # A quoted cell may run over a few lines; a quote that is never closed is only a character.
        if line.count('"') % 2 and delimiter != WHITESPACE:
            closing = next((n for n in range(first, min(first + 4, len(lines))) if lines[n].count('"') % 2), None)
            joined = " ".join(lines[number : (closing or number) + 1])
            with suppress(csv.Error):
                next(csv.reader([joined], delimiter=delimiter, skipinitialspace=True, strict=True))
                opens_cell = any(cell.lstrip().startswith('"') for cell in line.split(delimiter))
                if closing and opens_cell:
                    line = joined
                    number = closing
        yield first, split(line, delimiter)
        number += 1


def from_rows(name: str, rows: Rows, header: Header, about: dict[str, Any], delimiter: str, is_text: bool) -> Sheet:
    """Make a table of the rows under the header. In a spreadsheet, a few cells may stand beside it."""
    titles = header.titles
    body = {n: cells for n, cells in rows.items() if n > header.last_row and trimmed(cells) != titles}
    end = next((n for n, cells in body.items() if cells[0].startswith(_END_OF_DATABANK)), np.inf)
    aside = [number for number, cells in body.items() if number >= end or header.is_remark(cells)]
    for number in aside:
        del body[number]
    if not body:
        raise DataError(f"{name} has a header and no rows. Check the file.")
    check_cells(len(body) * len(titles), name)
    beside = [number for number, cells in body.items() if any(cells[len(titles) :])]
    padded_to = len(rows.get(header.last_row, titles))  # as a spreadsheet pads the rows that it saves as text
    for number in beside:
        if 2 * len(beside) > len(body) or (is_text and len(body[number]) != padded_to):
            raise DataError(
                f"{name}, row {number} has {len(trimmed(body[number]))} cells where the header has {len(titles)}. Name "
                "every column, and quote any cell that holds the delimiter."
            )
    notes = []
    if beside:
        from openpyxl.utils import get_column_letter

        j = next(j for j, cell in enumerate(body[beside[0]]) if cell and j >= len(titles))
        notes.append(
            f"Cells to the right of the table are left out, from {get_column_letter(j % 18278 + 1)}{beside[0]} on."
        )
    columns: list[Cells] = [
        np.array([cells[j] if j < len(cells) else "" for cells in body.values()], dtype=object)
        for j in range(len(titles))
    ]
    return assembled(Sheet(name, {}, np.array(list(body)), about, delimiter, notes), header, columns, aside)


def assembled(sheet: Sheet, header: Header, columns: list[Cells], aside: Sequence[int]) -> Sheet:
    """Put columns into an empty sheet under their titles. `aside` are the rows that were left out."""
    if len(aside):
        sheet.notes.append(f"Rows left out as remarks or totals: {len(aside)}, the first being row {aside[0]}.")
    for j, (title, cells) in enumerate(zip(header.titles, columns, strict=True)):
        if not title and cells.dtype.kind == "O" and (cells == "").all():
            continue
        title = as_text(title) or f"column {j + 1}"
        if title in sheet.columns:
            raise DataError(f"{sheet.name} has two columns named {title[:40]!r}. Rename one.")
        sheet.columns[title] = cells
        if j in header.stacks:
            sheet.stacks[title] = tuple(map(as_text, header.stacks[j]))
    if not sheet.columns:
        raise DataError(f"{sheet.name} has nothing but blank cells. Check the download or the selection that made it.")
    sheet.levels = header.levels
    sheet.aside = aside
    return sheet


def check_code_page(sheet: Sheet) -> None:
    """Refuse a table that was read as cp1252 for want of a mark, if that gives no Western words."""
    texts = list(sheet.columns)
    for name in sheet.columns:
        if not sheet.holds_numbers(name):
            texts += [cell for cell in sheet.coded(name)[1] if not cell.isascii()]
    found = _FOREIGN_WORD.search("\n".join(texts))
    if found:
        data = found[0][:20].encode("cp1252", "ignore")
        readings = [
            f"{setting(encoding=page)} ({script}: {data.decode(page, 'replace')})"
            for page, script in _CODE_PAGES.items()
        ]
        raise DataError(
            f"{sheet.name} is not UTF-8, and as Western text it reads {found[0][:20]!r}. Save it as UTF-8, or name "
            f"its code page, such as {', '.join(readings)} or {setting(encoding='cp1252')} (as it reads now)."
        )
    sheet.notes.append("The file is not UTF-8, and is read as cp1252. If labels look wrong, pass encoding.")


def is_unnamed(title: str) -> bool:
    """Tell whether a column's name is one that a program made up."""
    return bool(re.fullmatch(r"(column|unnamed|level|indexlevel|mode)\d+|index|rownames?|rows?|x|v1|1", plain(title)))

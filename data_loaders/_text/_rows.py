"""From rows of text to a table, without the titles, remarks and padding around it."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from data_loaders._base.labels import as_text, plain
from data_loaders._base.periods.label import is_period, read_date
from data_loaders._base.remedies import setting
from data_loaders._text._headers import Header, Rows
from data_loaders._text._sheet import Cells, Sheet, check_cells
from data_loaders._text.cells import SUMMARY_ROW, WHITESPACE, is_number, split, trimmed
from data_loaders.errors import DataError

_END_OF_DATABANK = "Data from database:"
_FOREIGN_WORD = re.compile(r"[^\W\d_]*(?:[\xc0-\xff]{4}|[\x80-\xff\ufffd]{5}|[a-z][£¥³¹¼¾¿Ÿ\ufffd][a-z])\S*")
_CODE_PAGES = {"cp1251": "Cyrillic", "cp1250": "Central European", "cp1253": "Greek", "gbk": "Chinese"}


def text_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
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
    remarks = Remarks(header)
    aside = [number for number, cells in body.items() if number >= end or remarks.includes(cells)]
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
    sheet.levels = header.levels
    sheet.aside = aside
    return sheet


class Remarks:
    """Tells a comment, a source line or a total from a row of data, however damaged."""

    def __init__(self, header: Header) -> None:
        self._left = next((j for j, title in enumerate(header.titles) if title), 0)
        self._width = len(header.titles) - self._left
        titles = header.titles[self._left :]
        self._labels = len(list(takewhile(lambda title: not is_period(title), titles)))

    def includes(self, cells: list[str]) -> bool:
        """Tell whether a row is one."""
        own = cells[self._left :] or cells
        filled = [cell for cell in own if cell]
        if len(filled) >= self._width or not filled:
            return False
        if filled[0].startswith("#") or SUMMARY_ROW.fullmatch(filled[0]):
            return True
        if 1 < self._labels <= len(filled):  # a series without a value, under a row of periods
            return False
        return len(filled) <= self._width - 2 and not any(is_number(cell) or read_date(cell) for cell in cells)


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

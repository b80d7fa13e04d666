"""Where each table of a page begins and ends, among preambles, titles and footers. French puts up to ten in a file."""

import re
from dataclasses import dataclass

from data_loaders._base.labels import plain
from data_loaders._base.periods.label import is_month_or_day, is_period
from data_loaders._base.periods.parts import part_named
from data_loaders._text._rows import Header, Rows, distinct_titles, from_rows, stacked_header, titles_of
from data_loaders._text._sheet import Sheet
from data_loaders._text.cells import MISSING_WORDS, WHITESPACE, is_number, trimmed
from data_loaders._text.sheets import Page
from data_loaders.errors import DataError
from data_loaders.french._sorts import text_labels

_LEVEL_NAMES = {"price", "ticker", "attributes", "symbols", "close", "adjclose"}
"""Those in the levels of columns in the frames of yfinance and pandas-datareader."""


@dataclass
class Block:
    """A table's first and last rows, by number, and the rows of words above them. Cells are cut only if asked for."""

    page: Page
    above: Rows
    first: int
    last: int

    @property
    def titles(self) -> list[str]:
        """The lines above the table."""
        return [" ".join(trimmed(cells)) for cells in self.above.values()]

    @property
    def is_annual(self) -> bool:
        """Whether the rows have years, and nothing that divides them."""
        cells = self.page.cells(self.first)
        has_months = any(part_named(cell) == "month" for row in self.above.values() for cell in row)
        has_year = any(len(cell) == 4 and is_period(cell) for cell in cells)
        return has_year and not has_months and not any(map(is_month_or_day, cells))

    def sheet(self) -> Sheet:
        """Read the table."""
        file = self.page.file
        rows = self.page.rows(self.first, self.last)
        header = self._header(rows)
        for number, cells in rows.items():
            if self.page.is_text and len(cells) < len(header.titles) and _is_data(cells, self.page.delimiter):
                raise DataError(
                    f"{file.name}, row {number} has {len(trimmed(cells))} cells where the header has "
                    f"{len(header.titles)}. The file may be cut off or edited: download it again."
                )
        about = file.provenance([])
        return from_rows(file.name, self.above | rows, header, about, self.page.delimiter, self.page.is_text)

    def _header(self, rows: Rows) -> Header:
        first = trimmed(rows[self.first])
        above = {number: trimmed(cells) for number, cells in self.above.items()}
        if not above:
            return Header(0, [""] * len(first))
        for depth in (3, 2) if self.page.delimiter == WHITESPACE else ():  # a line for each sort
            labels = text_labels(self.titles[-depth:], len(first) - 1, self.page.file.text[:2000])
            if labels and len(above) >= depth:
                return Header(max(above), ["", *labels])
        head = above | {number: trimmed(rows[number]) for number in list(rows)[:20] if any(rows[number])}
        stacked = None if self.page.delimiter == WHITESPACE else stacked_header(head, list(above)[-4:], len(first))
        if stacked and stacked.last_row < self.first:
            return stacked
        return _among_lines(self.above, rows)


def _among_lines(above: Rows, rows: Rows) -> Header:
    """Choose the header from the last lines above some rows. `dated` adds any lower one to the columns' labels."""
    width = len(trimmed(next(iter(rows.values()))))
    widest = max(map(len, rows.values()))
    lines = {number: trimmed(above[number]) for number in list(above)[-3:]}
    last = max(lines)
    worded = [n for n, cells in lines.items() if width - 1 <= len(cells) and not any(map(is_number, cells[1:]))]
    uppers = [n for n in worded if n < last and len(lines[n]) <= widest]
    for number in uppers:
        titles = lines[number]
        is_full = len(titles) >= max(width, len(lines[last]))
        if is_full and _LEVEL_NAMES & set(map(plain, titles)):  # the next level tells equal titles apart
            return Header(number, [f"{t}.{j}" if t and t in titles[:j] else t for j, t in enumerate(titles)])
    distinct = {n: distinct_titles(lines[n], width) if n in worded else 0 for n in lines}
    is_second_line = last - 1 in uppers and distinct[last - 1] > distinct[last]  # of tickers, units or codes
    number = last - 1 if is_second_line else last
    return Header(number, titles_of({number: above[number]} | rows, number))


def find_blocks(page: Page) -> list[Block]:
    """List a page's tables. Annual ones are passed over, if there are others."""
    blocks: list[Block] = []
    above: Rows = {}
    for number in range(1, len(page.content) + 1):
        cells = page.cells(number, 1)
        if not (cells and is_month_or_day(cells[0])):
            cells = page.cells(number)
            if not _is_data(cells, page.delimiter):
                above |= {number: cells} if re.search(r"[^\W_]", "".join(cells)) else {}
                continue
        new = Block(page, above, number, number)
        if blocks and not (above and _begins_anew(blocks[-1], new)):
            blocks[-1].last = number
        elif len(blocks) == 1 and blocks[0].last - blocks[0].first < 2 and not _has_header(blocks[0]):
            new.above = blocks[0].above | page.rows(blocks[0].first, blocks[0].last) | above  # a title with a date
            blocks = [new]
        else:
            blocks.append(new)
        above = {}
    return [block for block in blocks if not block.is_annual] or blocks[:1]


def _is_data(cells: list[str], delimiter: str) -> bool:
    """Tell a row of figures, even with a damaged date, from a title or a header."""
    filled = [cell for cell in cells if cell]
    numbers = [cell for cell in filled if is_number(cell)]
    decimals = [cell for cell in numbers if not cell.isdigit()]
    if len(filled) > 1 and (2 * len(decimals) >= len(filled) or (cells[0] and len(numbers) == len(filled))):
        return True
    is_remark = delimiter == WHITESPACE or filled[1::2] == numbers  # a sentence, or names that each have a number
    if not is_remark and len(numbers) > 1 and max(map(len, numbers)) > 2:  # a header's groups are short
        return True
    date = max(filter(is_period, filled[:2] if delimiter == WHITESPACE else filled), key=len, default=None)
    if date is None:
        return False
    others = [cell for cell in filled if cell is not date]
    return not others or any(is_number(cell) or cell.lower() in MISSING_WORDS for cell in others)


def _has_header(block: Block) -> bool:
    """Tell whether a row above could name the columns. In fixed widths, a sort's line has few names."""
    width = len(trimmed(block.page.cells(block.first)))
    least = 2 if block.page.delimiter == WHITESPACE else max(2, width - 1)
    rows = [trimmed(cells) for cells in block.above.values() if not cells[0].startswith("#")]
    return any(len(cells) >= least for cells in rows)


def _begins_anew(old: Block, new: Block) -> bool:
    """Tell the start of another table from a remark or a repeated header among the rows."""
    if not _has_header(new):
        return False
    known = [trimmed(cells) for cells in old.above.values()]
    has_title = any(trimmed(cells) not in known[-1:] and not cells[0].startswith("#") for cells in new.above.values())
    dates = [[cell for cell in block.page.cells(block.first) if not re.search(r"[.,]\d", cell)] for block in (old, new)]
    return has_title or dates[0] == dates[1] or old.is_annual != new.is_annual

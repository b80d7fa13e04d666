"""Label the cells of wide tables, so that a narrow screen can show each row as a card with nothing out of sight."""

import re
import unicodedata
from contextlib import suppress
from html import escape, unescape
from itertools import zip_longest

_SCREENS = {"phone": (42, "46rem"), "tablet": (88, "58.5rem")}
"""How many characters of a table each shows across, and the window's width up to which that holds."""
_CARDS = """
@media screen and (max-width: WIDTH) {
  TABLE, TABLE tbody { display: block; }
  TABLE thead { display: none; }
  TABLE tr { display: flex; flex-wrap: wrap; padding: .3rem 0; }
  TABLE tr + tr { border-top: 1px solid #d5d9dd; }
  TABLE tr > * {
    display: block; box-sizing: border-box; flex: 0 1 auto; min-width: min(33.3%, 9rem); max-width: 100%;
    text-align: left; white-space: normal; overflow-wrap: anywhere; line-height: 1.3;
  }
  TABLE tr > :first-child:not(.about), TABLE .series, TABLE .status { flex-basis: 100%; }
  TABLE tr > :empty { display: none; }
  TABLE [data-label]::before {
    content: attr(data-label); display: block; color: #666; font-size: .72rem; font-weight: 400;
  }
  TABLE .verdict { flex-basis: min(50%, 11rem); white-space: normal; }
  TABLE .series { font-weight: 600; }
}
"""
_TABLE = re.compile(r"<table([^>]*)>(.*?<thead>(.*?)</thead>)(.*?)</table>", re.DOTALL)
_ROW = re.compile(r"<tr\b[^>]*>(.*?)</tr>", re.DOTALL)
_CELL = re.compile(r"<(t[dh])\b([^>]*)>(.*?)</\1>", re.DOTALL)


def card_rules() -> str:
    """Return the CSS by which each row of a table is a card, on the screens that are too narrow for it."""
    rules = [
        _CARDS.replace("WIDTH", width).replace("TABLE", f'table[data-wide="{screen}"]')
        for screen, (_, width) in _SCREENS.items()
    ]
    return "".join(rules)


def label_wide_tables(html: str) -> str:
    """Mark each table that a phone cannot show whole, and give its cells their headings."""
    return _TABLE.sub(_labelled, html)


def _labelled(table: re.Match[str]) -> str:
    attributes, top, head, body = table.groups()
    levels = [_texts(row) for row in _ROW.findall(head)]
    headings = [" ".join(filter(None, column)) for column in zip_longest(*levels, fillvalue="")]
    rows = [_texts(row) for row in _ROW.findall(body)]
    too_narrow = [screen for screen, (characters, _) in _SCREENS.items() if characters < _width(headings, rows)]
    if "<table" in top + body or not too_narrow:
        return table[0]

    def label_row(row: re.Match[str]) -> str:
        # A row under a label that spans several rows lacks its first cells.
        labels = iter(headings[-len(_CELL.findall(row[1])) :])
        cells = _CELL.sub(lambda c: f'<{c[1]}{c[2]} data-label="{escape(next(labels, ""))}">{c[3]}</{c[1]}>', row[1])
        return f"<tr>{cells}</tr>"

    return f'<table data-wide="{too_narrow[-1]}"{attributes}>{top}{_ROW.sub(label_row, body)}</table>'


def _width(headings: list[str], rows: list[list[str]]) -> int:
    """Count the characters across a table whose long cells wrap."""
    width = 0
    for heading, *cells in zip_longest(headings, *rows, fillvalue=""):
        pieces = heading.split()
        for cell in cells:
            pieces += [cell] if len(cell) <= 18 else cell.split()
        width += max(map(len, pieces), default=0) + 2
    return width


def _texts(row: str) -> list[str]:
    texts = []
    for _, attributes, content in _CELL.findall(row):
        span = re.search(r'colspan="(\d+)"', attributes)
        spelt = re.sub(r'<svg class="math"[^>]*aria-label="([^"]*)".*?</svg>', _spelt, content, flags=re.DOTALL)
        texts += [unescape(re.sub(r"<[^>]*>", "", spelt)).strip()] * (int(span[1]) if span else 1)
    return texts


def _spelt(formula: re.Match[str]) -> str:
    """Write a short formula in plain letters."""
    text = re.sub(r"\\([A-Za-z]+)", _letter, formula[1])
    text = re.sub(r"\\hat *\{?(.)\}?", "\\1\u0302", text)
    return re.sub(r"[\\{}^]", "", text.replace("^2", "²"))


def _letter(command: re.Match[str]) -> str:
    with suppress(KeyError):
        return unicodedata.lookup(f"GREEK SMALL LETTER {command[1]}")
    return command[0]

"""Escapes that keep a user's text as text in Markdown, LaTeX, CSV and figures."""

import re
from collections.abc import Sequence

from kofm_apps._words import Nouns, listing
from kofm_apps.exhibits._latex_text import glyphs

_MARKDOWN = re.compile(r"[\\`*\[\]|<>&$~#]|(?<![^\W_])_|_(?![^\W_])")
_HYPHENATED = {"book_to_market": "book-to-market", "pickup": "pick-up", "dropoff": "drop-off"}


def markdown(text: object) -> str:
    """Escape text for a line or a table cell of Markdown."""
    return _MARKDOWN.sub(lambda found: f"&#{ord(found[0])};", " ".join(str(text).split()))


def latex(text: object) -> str:
    """Escape text for pdflatex. A character that it cannot set becomes its code point, in brackets."""
    return " ".join("".join(glyph.code for glyph in glyphs(word)) for word in str(text).split())


def csv_cell(value: object) -> object:
    """Mark text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def figure_text(text: object) -> str:
    """Keep Matplotlib from reading text as mathematics."""
    return str(text).replace("$", r"\$")


def words(name: object) -> str:
    """Write a mode's name, such as ``book_to_market``, for a reader."""
    return _HYPHENATED.get(str(name), str(name).replace("_", " "))


def _parts(names: Sequence[str], nouns: Nouns) -> str:
    """Name the modes that may act separately."""
    if nouns.parts:
        return nouns.parts
    if list(names) == ["mode_1", "mode_2"]:
        return "rows and columns"
    return listing(nouns.modes.get(name, words(name)) for name in names)

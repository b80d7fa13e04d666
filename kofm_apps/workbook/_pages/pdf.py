"""A document as a PDF, typeset by Typst. All text enters as string literals, so none of it can be markup or code."""

import re
import shutil
from base64 import b64decode
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from data_loaders._base.atomic import write_whole
from data_loaders._base.remedies import setting
from kofm_apps.errors import KofmError
from kofm_apps.workbook._execution.values import utf8
from kofm_apps.workbook._pages import prose
from kofm_apps.workbook._pages.document import Block, Document, anchor_of, on_paper
from kofm_apps.workbook._pages.elements import Element, parse
from kofm_apps.workbook._pages.web import block_html

PDF = "report.pdf"
_MORE_ON_THE_WEB = "The web page, `report.html`, also has the tables and figures that are left out here."
_TEXT_WIDTH = 460.0
"""In points, on A4 with the margins of report.typ."""
_TABLE_SIZES = (9.0, 5.0)
_WRAPPED = {"strong": "strong", "b": "strong", "em": "emph", "i": "emph", "sub": "sub", "sup": "super"}
_BLOCKS = {"p", "div", "details", "summary", "figure", "section", "dl", "dt", "dd"}
_UNSEEN = {"style", "script", "head", "template", "input"}
_BEYOND_TYPSTS_FONTS = re.compile(r"[^\x00-\u052f\u0590-\u05ff\u1d00-\u2bff\ufb00-\ufb06\U0001d400-\U0001d7ff]")
"""Those have Latin, Greek, Cyrillic, Hebrew and mathematics."""


def can_typeset() -> bool:
    """Tell whether the typst package is installed."""
    return find_spec("typst") is not None


def check_typst() -> None:
    """Refuse early if a PDF cannot be made."""
    if not can_typeset():
        raise KofmError("A PDF needs the typst package. Run: pip install typst")


def typeset(document: Document, closing: str, staged: Path, work: Path) -> bytes:
    """Return the PDF. `staged` holds the run's figures, and `work` is a folder for Typst's files."""
    import typst

    work.mkdir()
    blocks = on_paper(document)
    targets = _anchors(blocks)
    elsewhere = _anchors(document.blocks) - targets
    writer = _Writer(staged, work, targets, elsewhere)
    body = [writer.block(block) for block in blocks]
    if elsewhere:
        closing = closing.replace("### Files", f"### Files\n\n{_MORE_ON_THE_WEB}", 1)
    body.append(writer.content(parse(prose.to_html(closing))))
    style = Path(__file__).with_name("report.typ").read_text(encoding="utf-8")
    source = "\n\n".join([style, f"#show: report.with({_string(document.title)})", *body])
    write_whole(work / "report.typ", utf8(source))
    try:
        return typst.compile(str(work / "report.typ"), root=str(work))
    except RuntimeError as error:
        raise KofmError(f"Typst cannot typeset the report ({error}). Run again with {setting(pdf=False)}.") from None


def font_warnings(document: Document, closing: str) -> list[str]:
    """Name the characters that Typst will set as boxes, which it does without a word."""
    texts = [block.content for block in on_paper(document) if block.kind not in ("png", "jpeg")]
    unusual = "".join(dict.fromkeys(_BEYOND_TYPSTS_FONTS.findall("".join([*texts, closing]))))
    if not unusual:
        return []
    from kofm_apps.exhibits._fonts import boxes_note, not_in_system_fonts

    lacking = not_in_system_fonts("".join(filter(str.isalnum, unusual)))
    return [boxes_note(PDF, lacking)] if lacking else []


def _anchors(blocks: list[Block]) -> set[str]:
    return {anchor_of(block.exhibit) for block in blocks if block.exhibit}


class _Writer:
    def __init__(self, staged: Path, work: Path, targets: set[str], elsewhere: set[str]) -> None:
        self._staged = staged
        self._work = work
        self._targets = targets
        self._elsewhere = elsewhere
        self._labelled: set[str] = set()
        self._files: dict[bytes, str] = {}

    def block(self, block: Block) -> str:
        """Write a block."""
        if block.kind == "code":
            return f'#raw({_string(block.content)}, block: true, lang: "python")'
        if block.kind in ("png", "jpeg", "svg"):
            body = self._picture(block)
        else:
            body = self.content(parse(block_html(block)))
        if block.part == "appendix" and block.level == 2:
            body = f"#pagebreak(weak: true)\n{body}"
        if block.exhibit and anchor_of(block.exhibit) not in self._labelled:
            self._labelled.add(anchor_of(block.exhibit))
            body = f"#metadata(none)#label({_string(anchor_of(block.exhibit))})\n{body}"
        return body

    def content(self, element: Element) -> str:
        """Write what an element holds."""
        return "".join(_text(child) if isinstance(child, str) else self._element(child) for child in element.children)

    def _element(self, element: Element) -> str:
        tag = element.tag
        if tag in _UNSEEN:
            return ""
        if tag == "table":
            return self._table(element)
        if tag == "svg":
            return self._formula(element, inline=True)
        if "formula" in element.classes and any(element.find("svg")):
            return self._formula(next(element.find("svg")), inline=False)
        if tag in ("pre", "code"):
            return f"#raw({_string(element.text().rstrip())}, block: {str(tag == 'pre').lower()});"
        if tag in ("ul", "ol"):
            return self._list(element)
        if tag == "img":
            return self._embedded(element)
        if tag in ("br", "hr"):
            return "#linebreak();" if tag == "br" else "#line(length: 100%, stroke: 0.4pt);"
        return self._wrapped(element, self.content(element))

    def _wrapped(self, element: Element, inner: str) -> str:
        tag = element.tag
        address = element.attributes.get("href", "")
        if re.fullmatch(r"h[1-6]", tag):
            return f"#heading(level: {tag[1]})[{inner}];"
        if "caption" in element.classes:
            return f"#{'table' if 'table' in element.classes else 'figure'}-caption[{inner}];"
        if tag == "blockquote":
            return f"#note[{inner}];"
        if tag in _WRAPPED:
            return f"#{_WRAPPED[tag]}[{inner}];"
        if address.startswith(("http://", "https://")):
            return f"#link({_string(address)})[{inner}];"
        if address.startswith("#") and address[1:] in self._targets:
            return f"#link(label({_string(address[1:])}))[{inner}];"
        if address[1:] in self._elsewhere and element.text().startswith(("Table", "Figure")):
            return inner + _text(" of the web page")
        if tag in _BLOCKS:
            return f"#parbreak();{inner}#parbreak();"
        return inner

    def _list(self, element: Element) -> str:
        items = "".join(f"[{self.content(item)}], " for item in element.find("li"))
        if element.tag == "ul":
            return f"#list({items});"
        start = element.attributes.get("start", "")
        return f"#enum(start: {int(start) if start.isdecimal() else 1}, {items});"

    def _table(self, table: Element) -> str:
        heads = [row for head in table.find("thead") for row in head.find("tr")]
        rows = [list(row.find("td", "th")) for row in table.find("tr")]
        columns = max((sum(_span(cell, "colspan") for cell in row) for row in rows), default=0)
        if not columns:
            return ""
        cells = [", ".join(map(self._cell, row)) for row in rows if row]
        head = ", ".join(cells[: len(heads)])
        body = ", ".join(cells[len(heads) :])
        arguments = f"{columns}, {_font_size(rows, len(heads)):.1f}pt, {str(len(rows) > 24).lower()}"
        return f"#ruled({arguments}, ({head}{',' if head else ''}), ({body}{',' if body else ''}));"

    def _cell(self, cell: Element) -> str:
        text = cell.text().strip()
        is_number = bool(re.fullmatch(r"[-−+]?[\d.,]+(e[-+]?\d+)?%?", text)) and "left" not in cell.classes
        align = "right" if "right" in cell.classes or is_number else "left"
        if cell.tag == "th" and "rowspan" not in cell.attributes:
            align += " + bottom"
        content = self.content(cell)
        if "short" in cell.classes:
            content = f"#box[{content}]"
        spans = f"colspan: {_span(cell, 'colspan')}, rowspan: {_span(cell, 'rowspan')}"
        return f"table.cell({spans}, align: {align})[{content}]"

    def _formula(self, svg: Element, *, inline: bool) -> str:
        drawn = prose.formula(svg.attributes.get("aria-label", ""), inline=inline) if "math" in svg.classes else None
        if drawn is None:
            return ""
        spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
        file = self._file(f'<svg {spaces} viewBox="{drawn.box}">{drawn.drawing}</svg>'.encode(), "svg")
        size = f"{drawn.width:.3f}, {drawn.height:.3f}"
        about = _string(svg.attributes["aria-label"])
        if inline:
            return f"#inline-formula({file}, {about}, {size}, {drawn.depth:.3f});"
        return f"#display-formula({file}, {about}, {size});"

    def _picture(self, block: Block) -> str:
        vector = self._staged / "figures" / f"{block.exhibit[1]}.pdf" if block.exhibit else None
        if vector is not None and vector.is_file() and _embeds_pdf():
            name = f"figure{len(list(self._work.glob('figure*')))}.pdf"
            shutil.copyfile(vector, self._work / name)
            file = _string(name)
        else:
            file = self._file(block.content.encode() if block.kind == "svg" else b64decode(block.content), block.kind)
        share = min(1.0, (block.width or 680) / 900)
        return f"#picture({file}, {_string(block.alt)}, {share:.0%}, {str(bool(block.exhibit)).lower()});"

    def _embedded(self, image: Element) -> str:
        """Show a picture that the page itself holds. One from elsewhere is only named."""
        found = re.fullmatch(r"data:image/(png|jpeg|gif);base64,(.*)", image.attributes.get("src", ""), re.DOTALL)
        about = image.attributes.get("alt", "")
        if found is None:
            return _text(about)
        return f"#picture({self._file(b64decode(found[2]), found[1])}, {_string(about)}, 75%, false);"

    def _file(self, content: bytes, suffix: str) -> str:
        if content not in self._files:
            self._files[content] = f"{len(self._files)}.{suffix}"
            (self._work / self._files[content]).write_bytes(content)
        return _string(self._files[content])


def _embeds_pdf() -> bool:
    return tuple(map(int, re.findall(r"\d+", version("typst"))[:2])) >= (0, 14)


def _span(cell: Element, name: str) -> int:
    written = cell.attributes.get(name, "")
    return max(1, int(written)) if written.isdecimal() else 1


def _font_size(rows: list[list[Element]], heads: int) -> float:
    """Choose the largest size at which no word of a table runs into the next column."""
    widths: dict[int, int] = {}
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            text = cell.text().strip()
            pieces = [text] if number >= heads and "short" in cell.classes else text.split()
            widths[column] = max(widths.get(column, 0), *map(len, pieces), 1)
    ems = sum(0.5 * width + 0.9 for width in widths.values())
    largest, smallest = _TABLE_SIZES
    return max(smallest, min(largest, _TEXT_WIDTH / ems))


def _text(text: str) -> str:
    """Write running text, with curled quotation marks."""
    if not text.strip():
        return " " if text else ""
    text = re.sub(r"[ \t\r\n]+", " ", text)
    text = re.sub(r"(?<=\w)'", "’", re.sub(r"(?<![^ (])'(?=\w[^']*')", "‘", text))
    text = re.sub(r'"([^"]*)"', r"“\1”", text)
    before = " " if text.startswith(" ") else ""
    after = " " if text.endswith(" ") else ""
    return f"{before}#{_string(text.strip(' '))};{after}"


def _string(text: str) -> str:
    escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{{{ord(found[0]):x}}}", text)
    return f'"{escaped}"'

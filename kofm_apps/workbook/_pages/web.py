"""A document as one HTML file that needs no network, and its summary as Markdown."""

import re
from functools import cache
from html import escape, unescape
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers.python import PythonLexer

from kofm_apps.workbook._pages import prose
from kofm_apps.workbook._pages.document import Block, Document, anchor_of
from kofm_apps.workbook._pages.phone import card_rules, label_wide_tables

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{css}</style>
</head>
<body>
<main>
{body}
</main>
</body>
</html>
"""


def stylesheet() -> str:
    """Return the CSS of all pages."""
    return (Path(__file__).parents[1] / "report.css").read_text(encoding="utf-8") + card_rules()


def page(document: Document, closing: str) -> str:
    """Render a document with its code folded, followed by the Markdown `closing`."""
    pieces = []
    contents = []
    anchors: set[str] = set()
    for block in document.blocks:
        html = block_html(block)
        if block.kind == "heading":
            html, anchor = _with_own_anchor(html, anchors)
            if block.level == 2:
                contents.append(f'<a href="#{anchor}">{escape(unescape(block.content))}</a>')
        elif block.exhibit and anchor_of(block.exhibit) not in anchors:
            anchors.add(anchor_of(block.exhibit))
            html = f'<a id="{anchor_of(block.exhibit)}"></a>{html}'
        pieces.append(label_wide_tables(html))
    pieces.append(label_wide_tables(prose.to_html(closing)))
    css = stylesheet() + HtmlFormatter().get_style_defs(".highlight")
    if contents:
        has_title = document.blocks[0].level == 1
        pieces.insert(int(has_title), f'<nav aria-label="Contents">{" ".join(contents)}</nav>')
    return _PAGE.format(title=escape(document.title), css=css, body="\n".join(pieces))


def summary(document: Document) -> str:
    """Join the finding and the text, tables and figures of the cells tagged ``summary``; empty if there are none."""
    parts = [_block_markdown(block) for block in document.blocks if block.in_summary]
    if not any(parts):
        return ""
    text = "\n\n".join(filter(None, parts)).replace("](#", "](report.html#")
    return f"{text}\n\nThe full report, with method and provenance, is [report.html](report.html).\n"


def block_html(block: Block) -> str:
    """Render one block."""
    if block.kind in ("heading", "markdown"):
        return prose.to_html(_block_markdown(block))
    if block.kind == "html":
        return f'<div class="scroll">{block.content}</div>'
    if block.kind == "text":
        return f"<pre>{escape(block.content)}</pre>"
    if block.kind == "svg":
        return f"<figure>{block.content}</figure>"
    if block.kind == "code":
        return highlighted(block.content)
    if block.kind == "folded":
        return f'<details class="code"><summary>Code</summary>{highlighted(block.content)}</details>'
    if block.kind == "solution":
        inner = "".join(map(block_html, block.inner))
        return f'<details class="solution"><summary>Solution</summary>{highlighted(block.content)}{inner}</details>'
    width = f' width="{int(block.width)}"' if block.width else ""
    source = f"data:image/{block.kind};base64,{''.join(block.content.split())}"
    return f'<figure><img alt="{escape(block.alt)}"{width} src="{source}"></figure>'


@cache
def highlighted(code: str) -> str:
    """Render Python in colour."""
    return highlight(code, PythonLexer(), HtmlFormatter())


def _with_own_anchor(heading: str, anchors: set[str]) -> tuple[str, str]:
    """Tell a heading from an earlier one of the same words, as in the appendix."""
    found = re.search(r' id="([^"]*)"', heading)
    first = found[1] if found else ""
    anchor = first
    while anchor in anchors:
        anchor += "-"
    anchors.add(anchor)
    return heading.replace(f' id="{first}"', f' id="{anchor}"', 1), anchor


def _block_markdown(block: Block) -> str:
    if block.kind == "heading":
        return f"{'#' * block.level} {block.content}"
    if block.kind == "markdown":
        return block.content
    if block.kind == "png" and block.exhibit:
        return f"![{block.alt}](figures/{block.exhibit[1]}.png)"
    if block.kind == "html" and "<style" not in block.content:
        return "\n".join(line.strip() for line in block.content.splitlines() if line.strip())
    return ""

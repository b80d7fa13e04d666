"""A notebook's cells and outputs in a report's order: title, finding, main text, appendix."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html import unescape
from itertools import takewhile

from nbformat import NotebookNode

from kofm_apps.exhibits._notebook.marks import marks_of
from kofm_apps.workbook._classroom.answers import is_answered
from kofm_apps.workbook._execution.cells import INJECTED, tags_of

_SHOWN_AS = {
    "text/html": "html",
    "text/markdown": "markdown",
    "image/svg+xml": "svg",
    "text/latex": "markdown",
    "image/png": "png",
    "image/jpeg": "jpeg",
    "text/plain": "text",
}
_NOT_IN_REPORTS = {"parameters", INJECTED, "exercise", "lab"}
_HEADING = re.compile(r"(#{1,3}) +(\S.*)")
_COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_SIMULATED = " (simulated data)"
_REFERENCE = re.compile(r"\[(?:Table|Figure)[^\]]*\]\(#((?:table|figure)-[^)\s]+)\)")


@dataclass
class Block:
    """A piece of a report.

    Attributes
    ----------
    kind : str
        "heading", "markdown", "html", "text", "png", "jpeg", "svg", "code", "folded" (code) or "solution".
    part : str
        "top", "finding", "main" or "appendix".
    level : int
        Of a heading.
    exhibit : tuple of str
        The kind and name of the numbered table or figure that it belongs to.
    web_only : bool
        Whether the PDF leaves it out.
    """

    kind: str
    content: str
    part: str = "main"
    level: int = 0
    in_summary: bool = False
    exhibit: tuple[str, ...] = ()
    alt: str = "Figure"
    width: int | None = None
    inner: list["Block"] = field(default_factory=list)
    web_only: bool = False


@dataclass(frozen=True)
class Document:
    """A report's title, as plain text, and its blocks."""

    title: str
    blocks: list[Block]


def arrange(executed: NotebookNode, name: str) -> Document:
    """Put the blocks of a notebook in the order in which they are read."""
    blocks = [block for cell in _with_something_to_say(executed.cells) for block in _blocks_of(cell)]
    titles = [block for block in blocks if block.level == 1][:1]
    for title in titles:
        if _is_simulated(executed) and not title.content.endswith(_SIMULATED):
            title.content += _SIMULATED
    plain_title = unescape(titles[0].content) if titles else name
    if all(block.part == "main" for block in blocks):
        return Document(plain_title, blocks)

    blocks = [block for block in blocks if not any(block is title for title in titles)]
    top = [block for block in blocks if block.part == "top"]
    finding = _finding([block for block in blocks if block.part == "finding"])
    main = _main_text(blocks)
    first_shown = next((block for block in main if block.kind != "folded"), None)
    if finding and first_shown is not None and first_shown.kind != "heading":
        main.insert(0, Block("heading", "Introduction", level=2, in_summary=first_shown.in_summary))
    if finding:
        for block in [*titles, *top, *finding]:
            block.in_summary = True
    return Document(plain_title, [*titles, *top, *finding, *main, *_appendix(blocks)])


def on_paper(document: Document) -> list[Block]:
    """Return the blocks of the PDF. A heading goes with its section, if all of that is for the web page alone."""
    exhibits = {block.exhibit for block in document.blocks if block.web_only and block.exhibit}
    shown = [block for block in document.blocks if block.kind not in ("folded", "solution")]

    def is_left_out(block: Block) -> bool:
        return block.web_only or block.exhibit in exhibits

    kept = []
    for number, block in enumerate(shown):
        body = _under(block, shown[number + 1 :]) if block.level > 1 else []
        is_emptied = bool(body) and all(map(is_left_out, body))
        if not is_left_out(block) and not is_emptied:
            kept.append(block)
    return kept


def _under(heading: Block, later: list[Block]) -> list[Block]:
    """Return what a heading's section holds, apart from lower headings."""
    section = takewhile(lambda block: not 0 < block.level <= heading.level, later)
    return [block for block in section if not block.level]


def number_exhibits(executed: NotebookNode) -> dict[tuple[str, ...], str]:
    """Give the tables and figures numbers in the report's order, in their captions and in links to them."""
    numbers: dict[tuple[str, ...], str] = {}
    counts: Counter[str] = Counter()
    for outer in arrange(executed, "").blocks:
        for block in outer.inner or [outer]:
            if block.exhibit and block.exhibit not in numbers:
                series = f"{block.exhibit[0]} A" if block.part == "appendix" else f"{block.exhibit[0]} "
                counts[series] += 1
                numbers[block.exhibit] = f"{series}{counts[series]}"
    by_anchor = {anchor_of(exhibit): number for exhibit, number in numbers.items()}

    def relink(found: re.Match[str]) -> str:
        anchor = _slug(found[1])
        return f"[{by_anchor[anchor]}](#{anchor})" if anchor in by_anchor else found[0]

    for cell in executed.cells:
        if cell.cell_type == "markdown":
            cell.source = _REFERENCE.sub(relink, cell.source)
        for output in cell.get("outputs", []):
            _renumber(output, numbers.get(tuple(marks_of(output).get("exhibit", ()))))
            if "text/markdown" in output.get("data", {}):
                output.data["text/markdown"] = _REFERENCE.sub(relink, output.data["text/markdown"])
    return numbers


def anchor_of(exhibit: tuple[str, ...]) -> str:
    """Return the target of links to a table or a figure, such as ``table-ranks``."""
    return _slug("-".join(exhibit))


def _slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower())


def _renumber(output: NotebookNode, number: str | None) -> None:
    if number is None:
        return
    first_words = re.compile(r"^(\*\*)?(?:Table|Figure) A?\d+")
    for kind in {"text/markdown", "text/plain"}.intersection(output.data):
        output.data[kind] = first_words.sub(rf"\g<1>{number}", output.data[kind])
    if "image/png" in output.metadata:
        output.metadata["image/png"]["alt"] = output.data["text/plain"]


def _is_simulated(executed: NotebookNode) -> bool:
    return any("simulated" in marks_of(output) for cell in executed.cells for output in cell.get("outputs", []))


def _with_something_to_say(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    """Leave out each section whose only outputs say that it has nothing to report."""
    sections: list[list[NotebookNode]] = [[]]
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.startswith("## "):
            sections.append([])
        sections[-1].append(cell)
    for number, section in enumerate(sections):
        outputs = [output for cell in section for output in cell.get("outputs", [])]
        if not (number and outputs and all("nothing" in marks_of(output) for output in outputs)):
            yield from section


def _finding(blocks: list[Block]) -> list[Block]:
    """Give the finding one heading. Its code stays out of the reader's first view."""
    shown = [block for block in blocks if block.kind != "folded"]
    if not shown:
        return []
    heading = shown[0] if shown[0].level == 2 else Block("heading", "Finding", "finding", level=2)
    return [heading, *(block for block in shown if block.level != 2)]


def _sections(blocks: list[Block]) -> Iterator[tuple[Block | None, list[Block]]]:
    """Yield each heading of the second level, with what follows it. A finding's own heading begins no section."""
    heading = None
    body: list[Block] = []
    for block in blocks:
        if block.level == 2 and block.part != "finding":
            yield heading, body
            heading = block
            body = []
        else:
            body.append(block)
    yield heading, body


def _main_text(blocks: list[Block]) -> list[Block]:
    """Keep what has not moved, without the headings of sections that are left empty."""
    main = []
    for heading, body in _sections(blocks):
        kept = [block for block in body if block.part == "main"]
        is_emptied = len(kept) < len(body) and all(block.kind == "folded" for block in kept)
        if heading is not None and is_emptied:
            continue
        if heading is not None and (heading.part == "main" or kept):
            main.append(replace(heading, part="main"))
        main += kept
    return main


def _appendix(blocks: list[Block]) -> list[Block]:
    """Gather the appendix, with each piece under the heading of its section."""
    appendix = []
    for heading, body in _sections(blocks):
        moved = [block for block in body if block.part == "appendix"]
        if heading is not None and moved and moved[0].kind != "heading":
            moved.insert(0, heading)
        for block in moved:
            if block.level == 2 and block.content.strip().lower() == "appendix":
                continue
            level = 3 if block.level else 0
            appendix.append(replace(block, part="appendix", level=level, in_summary=False))
    if not appendix:
        return []
    return [Block("heading", "Appendix", "appendix", level=2), *appendix]


def _blocks_of(cell: NotebookNode) -> list[Block]:
    tags = tags_of(cell)
    if "exercise" in tags and is_answered(cell):
        tags = [*(tag for tag in tags if tag != "exercise"), "show"]
    if _NOT_IN_REPORTS.intersection(tags) or cell.cell_type == "raw" or not cell.source.strip():
        return []
    part = next((name for name in ("finding", "appendix") if name in tags), "main")
    if cell.cell_type == "markdown":
        blocks = _split(Block("markdown", _with_attachments(cell), part))
    else:
        blocks = [block for output in cell.outputs for block in _output_blocks(output, part)]
    for block in blocks:
        block.in_summary = "summary" in tags
        block.web_only |= "web-only" in tags
    if cell.cell_type == "markdown" or "filing" in tags:
        return blocks
    if "solution" in tags:
        return [Block("solution", cell.source, part, inner=blocks)]
    if "show" in tags:
        return [Block("code", cell.source, part, web_only="web-only" in tags), *blocks]
    parts = {block.part for block in blocks}
    return [*blocks, Block("folded", cell.source, parts.pop() if parts in ({"appendix"}, {"finding"}) else part)]


def _with_attachments(cell: NotebookNode) -> str:
    """Put the pictures that were pasted into a cell in its text."""
    text = cell.source
    for name, bundle in cell.get("attachments", {}).items():
        for kind, content in bundle.items():
            text = text.replace(f"(attachment:{name})", f"(data:{kind};base64,{''.join(content.split())})")
    return text


def _output_blocks(output: NotebookNode, part: str) -> list[Block]:
    marks = marks_of(output)
    data = {"text/plain": output.text} if output.output_type == "stream" else output.get("data", {})
    kind = next((kind for kind in _SHOWN_AS if kind in data), None)
    if kind is None or "omitted" in marks or "nothing" in marks:
        return []
    block = Block(_SHOWN_AS[kind], data[kind], marks.get("part") or part, exhibit=tuple(marks.get("exhibit", ())))
    block.web_only = bool(marks.get("web_only"))
    if block.kind == "markdown":
        return _split(block)
    if block.kind == "text":
        block.content = _COLOURS.sub("", block.content)
    about = output.get("metadata", {}).get(kind, {})
    return [replace(block, alt=about.get("alt", "Figure"), width=about.get("width"))]


def _split(block: Block) -> list[Block]:
    """Cut Markdown at its headings."""
    blocks = [replace(block, content="")]
    in_code = False
    for line in block.content.split("\n"):
        if line.lstrip().startswith(("```", "~~~")):
            in_code = not in_code
        heading = None if in_code else _HEADING.fullmatch(line)
        if heading:
            blocks.append(Block("heading", heading[2].strip(), block.part, len(heading[1]), web_only=block.web_only))
            blocks.append(replace(block, content=""))
        else:
            blocks[-1].content += f"{line}\n"
    return [replace(each, content=each.content.strip("\n")) for each in blocks if each.content.strip()]

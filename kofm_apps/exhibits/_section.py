"""How results of one kind appear in a report. A result's class names its section in ``_SECTION``."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kofm_apps._words import Nouns, listing
from kofm_apps.exhibits.markup import figure_text, markdown
from kofm_apps.exhibits.plots import panels
from kofm_apps.exhibits.tables import Table

MAIN = "main"
APPENDIX = "appendix"
WEB = "web"
"""The appendix of the web page; the PDF leaves it out."""

R = TypeVar("R")


class Exhibit(NamedTuple):
    """A table or a figure, with the name of its files and its caption in Markdown."""

    name: str
    content: Table | Figure
    caption: str
    place: str = MAIN


Piece = str | Exhibit
"""A paragraph of Markdown, or an exhibit."""


class Section(Generic[R]):
    """Results of one kind by the name of their series. As it stands, it serves any `Result`."""

    KEY: ClassVar[str] = ""
    """Where ``results.json`` has them. The default is their class's name."""
    BY_SERIES: ClassVar[bool] = True
    """False if one such result covers the study, and so is filed under no series."""
    TABLE_FOR_ONE: ClassVar[bool] = True
    """False if one result's sentences say all that its table does. The table is then filed, and not shown."""
    LEADS: ClassVar[bool] = False
    """Whether its remark comes before the others in the finding."""
    DETAILS: ClassVar[str] = ""
    """The heading of `details`."""

    def __init__(self, results: Mapping[str, R], nouns: Nouns) -> None:
        self.results = results
        self.nouns = nouns

    @property
    def first(self) -> R:
        """The first result."""
        return next(iter(self.results.values()))

    @property
    def several(self) -> bool:
        """Whether there is more than one result."""
        return len(self.results) > 1

    @property
    def key(self) -> str:
        """The key in ``results.json``."""
        return self.KEY or re.sub(r"(?<!^)(?=[A-Z])", "_", type(self.first).__name__).lower()

    def text(self) -> list[str]:
        """Say what the results mean, in paragraphs of Markdown."""
        return self.each(lambda result: " ".join(_without_cautions(result)))

    def table(self) -> Exhibit | None:
        """Tabulate the main figures."""
        results: Mapping[str, Any] = self.results
        tables = {name: Table.of(result._shown(), "z.4f") for name, result in results.items()}
        table = next(iter(tables.values()))
        if self.several:
            frame = pd.concat({name: each.frame for name, each in tables.items()}, names=["Series"])
            table = Table(frame.reset_index("Series", allow_duplicates=True), table.formats)
        title = typeset(next(iter(results.values()))._sentences()[0]).rstrip(".")
        return Exhibit(self.key, table, f"{title}.")

    def extras(self) -> Iterator[Piece]:
        """Yield what follows the table."""
        if hasattr(self.first, "plot"):
            results: Mapping[str, Any] = self.results
            title = typeset(next(iter(results.values()))._sentences()[0]).rstrip(".")
            yield Exhibit(self.key, self.figure(lambda result, ax: result.plot(ax)), f"{title}.")

    def details(self) -> Iterator[Piece]:
        """Yield what the appendix has, once, for all the series of a report."""
        return iter(())

    def filed(self) -> dict[str, Any]:
        """Return their part of ``results.json``."""
        results: Mapping[str, Any] = self.results
        data = {name: result.to_dict() for name, result in results.items()}
        return {self.key: data if self.BY_SERIES or self.several else next(iter(data.values()))}

    def remark(self) -> str:
        """Return what the finding says of them after its answer, as Markdown."""
        return ""

    def notes(self) -> dict[str, Iterable[str]]:
        """Return the warnings of each series."""
        return {name: getattr(result, "notes", ()) for name, result in self.results.items()}

    def inputs(self) -> list[dict[str, Any]]:
        """Return a record of each file behind them."""
        return []

    def own_nouns(self) -> Nouns:
        """Return the nouns for the rest of the report."""
        return self.nouns

    def each(self, words: Callable[[Any], str]) -> list[str]:
        """Give a paragraph for each result, after its series' name if there are several."""
        if not self.several:
            return [typeset(words(self.first))]
        return [f"*{markdown(name)}.* {typeset(words(result))}" for name, result in self.results.items()]

    def figure(self, draw: Callable[[Any, Axes], object], height: float = 3.0) -> Figure:
        """Draw a panel for each result."""
        figure, axes = panels(len(self.results), height=height)
        for ax, (name, result) in zip(axes, self.results.items(), strict=True):
            draw(result, ax)
            if self.several:
                ax.set_title(figure_text(name))
        return figure


def typeset(text: str) -> str:
    """Write plain text as Markdown, with a proper sign between dimensions."""
    return markdown(re.sub(r"(?<=\d) x (?=\d)", " × ", text))


def by_note(notes: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Return each warning with its line in a report, which names its series unless all of them earned it."""
    series: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in dict.fromkeys(own):
            series.setdefault(note, []).append(name)
    return {note: note if len(names) == len(notes) else f"{listing(names)}: {note}" for note, names in series.items()}


def _without_cautions(result: Any) -> list[str]:
    notes = getattr(result, "notes", ())
    return [line for line in result._sentences()[1:] if line.removeprefix("Caution: ") not in notes]

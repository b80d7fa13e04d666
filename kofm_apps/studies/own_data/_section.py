"""How the reading and preparing of a user's file appear in the report."""

from collections.abc import Iterable, Iterator
from typing import Any

from kofm_apps._words import Nouns
from kofm_apps.exhibits._section import Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown
from kofm_apps.studies.own_data.data import OwnData

FILES = {"both_tests": "trust", "trust": "vouched"}


class DataSection(Section[OwnData]):
    """What a series' own section does not know: its files, its settings and whose it is."""

    KEY = "data"
    BY_SERIES = False

    def text(self) -> list[str]:
        """Give the credit."""
        return [f"The data: {markdown(self.first.credit)}"] if self.first.credit else []

    def table(self) -> Exhibit | None:
        """Leave the tables to the series."""
        return None

    def extras(self) -> Iterator[Piece]:
        """And the figure."""
        return iter(())

    def notes(self) -> dict[str, Iterable[str]]:
        """Return what was assumed, left out or filled."""
        return {"": self.first.notes}

    def inputs(self) -> list[dict[str, Any]]:
        """Return the files' records."""
        return self.first.inputs

    def own_nouns(self) -> Nouns:
        """Keep this study's names for its tables."""
        return self.nouns._replace(files=FILES)

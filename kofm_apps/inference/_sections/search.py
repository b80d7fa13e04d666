"""How the paper's search for modes appears in a report."""

from collections.abc import Iterator

import pandas as pd

from kofm_apps._words import percent
from kofm_apps.exhibits._section import Exhibit, Piece, Section
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections.rule import DOUBTED
from kofm_apps.inference.search import ModeSearch


class SearchSection(Section[ModeSearch]):
    """Results of `search_modes`."""

    BY_SERIES = False

    def text(self) -> list[str]:
        """Say which modes are flagged."""
        return self.each(lambda search: f"{search_sentence(search)} {DOUBTED if search.notes else ''}".strip())

    def table(self) -> Exhibit:
        """Tabulate each mode's statistic."""
        tables = {name: search_table(search) for name, search in self.results.items()}
        table = next(iter(tables.values()))
        if self.several:
            frame = pd.concat({name: each.frame for name, each in tables.items()}, names=["Series"])
            table = Table(frame.reset_index("Series"), bold=pd.concat([each.bold for each in tables.values()]))
        return Exhibit("search", table, r"The mode search. Bold $\hat q$ marks a rejection.")

    def extras(self) -> Iterator[Piece]:
        """Draw nothing: the table is short."""
        return iter(())


def search_sentence(search: ModeSearch) -> str:
    """Say which modes the search flags."""
    return f"{search.verdict()} Factors of all cells together: {search.merged_rank} ({search.rank_method})."


def search_table(search: ModeSearch) -> Table:
    """Tabulate q_hat for each mode, in bold where it rejects."""
    frame = search.to_frame().rename(index=lambda level: f"q_hat {percent(level)}", level="alpha")
    q_hat, bold = (frame[column].unstack(sort=False) for column in ("q_hat", "reject"))
    return Table(q_hat.rename_axis("Mode").reset_index(), bold=bold)

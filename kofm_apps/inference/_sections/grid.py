"""How a grid of specifications appears in a report."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from kofm_apps._words import percent
from kofm_apps.exhibits._section import Exhibit, Piece, Section
from kofm_apps.exhibits.markup import words
from kofm_apps.exhibits.plots import WIDTH
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.specifications import SpecificationGrid

CHOICE_NAMES = {
    "data": "Data",
    "factor_model": "Taken out",
    "merged_rank": "Factors",
    "fibre_mode": "Fibres along",
    "center": "Centred",
}


class GridSection(Section[SpecificationGrid]):
    """Results of `specification_grid`."""

    KEY = "specifications"
    BY_SERIES = False

    def table(self) -> Exhibit | None:
        """Tabulate the share of specifications that reject, by choice."""
        if self.several:
            return super().table()
        return Exhibit("choices", choice_table(self.first), "The share of specifications that reject, by choice.")

    def extras(self) -> Iterator[Piece]:
        """Draw every verdict."""
        caption = (
            "A row for each series and what is taken out of it; a column for each test, with the rule's fibres and "
            "centring. With too few factors, either test can reject a true product."
        )
        for grid in self.results.values():
            yield Exhibit("specifications", grid_figure(grid), caption)


def choice_table(grid: SpecificationGrid) -> Table:
    """Tabulate the share of specifications that reject, by choice."""
    shares = grid.by_choice()
    shares.columns = [_test_and_level(name) for name in shares]
    names = [(CHOICE_NAMES[choice], _value_in_words(choice, value)) for choice, value in shares.index]
    frame = shares.set_axis(pd.MultiIndex.from_tuples(names, names=["Choice", "Value"])).reset_index()
    return Table(frame, dict.fromkeys(shares.columns, ".0%"))


def grid_figure(grid: SpecificationGrid) -> Figure:
    """Draw the verdict of every specification."""
    rows = len(grid.to_frame().drop_duplicates(["data", "factor_model"]))
    figure = Figure(figsize=(WIDTH, 2.3 + 0.21 * rows), layout="constrained")
    grid.plot(figure.subplots())
    return figure


def _test_and_level(column: str) -> str:
    if column == "cannot tell":
        return "Shift cannot tell"
    test, level = column.split()
    return f"{test.capitalize()}, {percent(float(level))}"


def _value_in_words(choice: str, value: str) -> str:
    if choice == "data":
        return value
    if choice == "center":
        return {"True": "yes", "False": "no"}[value]
    return words(value)

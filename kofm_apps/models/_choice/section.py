"""How the choice of a model appears in a report."""

from collections.abc import Iterator

import pandas as pd

from kofm_apps._words import times
from kofm_apps.exhibits._section import Exhibit, Piece, Section
from kofm_apps.exhibits.tables import Table
from kofm_apps.models._choice.result import ModelChoice

GAP_CAPTION = "The gap is what the free model predicts less what the Kronecker model does, with its 95% interval."


class ChoiceSection(Section[ModelChoice]):
    """Results of `choose_model`."""

    KEY = "model_choices"
    TABLE_FOR_ONE = False
    DETAILS = "The choice of a model"

    def text(self) -> list[str]:
        """Give the gap and the advice."""
        return self.each(lambda choice: " ".join(choice._verdict(self.nouns)))

    def table(self) -> Exhibit:
        """Tabulate the two best models of each series."""
        rows = []
        for name, choice in self.results.items():
            row = {
                "Series": name,
                "Kronecker factors": times(choice._search.split).replace("x", "×"),
                "Kronecker predicts": choice.predicted["kronecker"],
                "Free factors": choice.free_rank,
                "Free predicts": choice.predicted["free"],
            }
            rows.append(row | choice._cells())
        table = Table(pd.DataFrame(rows), dict.fromkeys(["Kronecker predicts", "Free predicts"], "z.1%"))
        return Exhibit("model_choice", table, f"The best model of each kind. {GAP_CAPTION}")

    def extras(self) -> Iterator[Piece]:
        """Draw every candidate."""
        caption = (
            f"How much of a {self.nouns.cell}'s variation each model predicts from the other {self.nouns.cells}, in "
            f"{self.nouns.periods} that it was not fitted to. Factors that are only noise lower that share."
        )
        yield Exhibit("model_choice", self.figure(lambda choice, ax: choice.plot(ax), height=2.7), caption)

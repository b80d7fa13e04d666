"""How the shift test appears in a report."""

from collections.abc import Iterator

import pandas as pd

from kofm_apps._words import percent, times
from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section, typeset
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._choice.section import GAP_CAPTION

ANSWER = "Act separately?"


class ShiftSection(Section[ShiftResult]):
    """Results of `shift_test`."""

    KEY = "shift_tests"
    TABLE_FOR_ONE = False
    DETAILS = "The shift test"

    def text(self) -> list[str]:
        """Answer for one series. Several have their answers in the table."""
        if self.several:
            return []
        test = self.first
        return [typeset(f"{test._answer(self.nouns, test.choice)} {test._brief()}")]

    def table(self) -> Exhibit:
        """Tabulate each series' answer, with the gap and the model to use where the ranks were chosen."""
        rows = []
        for name, test in self.results.items():
            row = {"Series": name, ANSWER: test._grade(), "p": "", "Factors": times(test.split).replace("x", "×")}
            if test._fault is None and test.informative:
                row["p"] = test.p_text
            if test._fault is None and test.choice is not None:
                row |= test.choice._cells()
            rows.append(row)
        frame = pd.DataFrame(rows)
        caption = (
            f"The shift test's answers at {percent(self.first.level)}; a rejection is bold. *In part* "
            "means that the leading factors may be a product, and the further ones are not."
        )
        if "Gap, points" in frame:
            caption = f"{caption} {GAP_CAPTION}"
        return Exhibit("answers", Table(frame, bold=frame[[ANSWER]].isin(["no", "in part"])), caption)

    def extras(self) -> Iterator[Piece]:
        """Draw one series' statistic among its shifts."""
        caption = "The covariance of factors and residuals, as observed and with the residuals shifted in time."
        if not self.several and self.first.informative:
            yield Exhibit("shifts", self.figure(lambda test, ax: test.plot(ax), height=2.5), caption, WEB)

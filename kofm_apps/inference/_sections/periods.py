"""How a comparison of subperiods appears in a report."""

from collections.abc import Iterator

from kofm_apps.exhibits._section import Exhibit, Piece, Section, typeset
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._periods.result import PeriodComparison


class PeriodsSection(Section[PeriodComparison]):
    """Results of `compare_periods`."""

    KEY = "subperiods"
    BY_SERIES = False

    def text(self) -> list[str]:
        """Say for each series whether the gaps differ."""
        return self.each(lambda comparison: " ".join(comparison._lead(self.nouns)))

    def table(self) -> Exhibit | None:
        """Lay out the series by periods."""
        if self.several:
            return super().table()
        return Exhibit("subperiods", Table.of(self.first._shown()), typeset(self.first._legend(self.nouns)))

    def extras(self) -> Iterator[Piece]:
        """Draw the gaps."""
        caption = "The gap in each subperiod, with its 95% interval."
        yield Exhibit("subperiods", self.figure(lambda comparison, ax: comparison.plot(ax)), caption)

    def remark(self) -> str:
        """Answer for the first series."""
        return typeset(f"Has the gap changed from one subperiod to another? {self.first._lead(self.nouns)[0]}")

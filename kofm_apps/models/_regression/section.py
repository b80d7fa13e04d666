"""How regressions on the market or on factors appear in a report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from kofm_apps.exhibits._section import MAIN, WEB, Exhibit, Piece, Section, typeset
from kofm_apps.exhibits.tables import Table
from kofm_apps.models.capm import CapmResult


class RegressionSection(Section[CapmResult]):
    """Results of `capm_residuals`."""

    KEY = "regressions"

    def text(self) -> list[str]:
        """Say what was regressed on what, how much that explains, and whether the alphas are zero."""
        alike = len({fit.regressed for fit in self.results.values()}) == 1
        opening = [typeset(self.first.regressed)] if alike else []
        return [
            *opening,
            *self.each(lambda fit: self._outcome(fit) if alike else f"{fit.regressed} {self._outcome(fit)}"),
        ]

    def table(self) -> Exhibit:
        """Summarise the regressions."""
        caption = (
            f"The regressions, over the grid. Standard errors are Newey and West's, with {self.first.hac_lags} lags."
        )
        return Exhibit("regressions", regression_table(self.results), caption, WEB if self.several else MAIN)

    def extras(self) -> Iterator[Piece]:
        """Draw one series' betas on the first factor."""
        if not self.several:
            figure = self.figure(lambda fit, ax: fit.plot(ax), height=2.7)
            yield Exhibit("betas", figure, f"Each {self.nouns.cell}'s beta.")

    def _outcome(self, fit: CapmResult) -> str:
        text = f"The regression explains {np.nanmedian(fit.r_squared):.0%} of the median {self.nouns.cell}'s variance."
        return f"{text} {fit.grs.sentence()}" if fit.excess else text


def regression_table(fits: Mapping[str, CapmResult]) -> Table:
    """Summarise the regressions over the grid."""
    rows = []
    for name, fit in fits.items():
        cells = fit.to_frame()
        betas = cells.iloc[:, 2]
        rows.append(
            {
                "Portfolios": name,
                "Lowest beta": betas.min(),
                "Highest beta": betas.max(),
                "Median beta s.e.": cells.iloc[:, 3].median(),
                "Median intercept, %": cells["alpha"].median(),
                "Intercepts beyond 1.96 s.e.": int((cells["alpha_t"].abs() > 1.96).sum()),
                "Median R2": cells["r_squared"].median(),
            }
        )
    return Table(pd.DataFrame(rows))

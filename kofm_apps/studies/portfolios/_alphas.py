"""The alphas of each factor model, and the GRS test."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kofm_apps._words import listing
from kofm_apps.exhibits._section import Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.tables import Table
from kofm_apps.models.capm import CapmResult, capm_residuals
from kofm_apps.studies.portfolios.data import PortfolioData

LEVEL = 0.05
ALPHA_CAPTION = (
    "Alphas of excess returns, in percent a period. *Beyond chance* counts those that differ from zero at 5%, by Newey "
    "and West's standard errors. The GRS test (Gibbons, Ross and Shanken) is bold where it rejects, at 5%, that all "
    "are zero."
)
NO_ALPHAS = (
    "There are no alphas and no GRS test: they need a risk-free rate and a market with its dividends. Pass a file with "
    "Mkt-RF and RF as `factors`."
)

Priced = Mapping[tuple[str, str], CapmResult]
"""Regressions of excess returns, by weighting and factor model."""


@dataclass(frozen=True, eq=False)
class Alphas:
    """Regressions of excess returns. `own_market` says that they use the factor file's market, not the chosen one."""

    priced: Priced
    own_market: bool

    _SECTION = "kofm_apps.studies.portfolios._alphas:AlphaSection"


def alphas(data: PortfolioData) -> Alphas:
    """Regress each weighting's excess returns on each factor model that the inputs allow."""
    priced = {}
    for name, y in data.named_returns.items():
        for model, factors in data.pricing.items():
            priced[name, model] = capm_residuals(y, factors)
    return Alphas(priced, data.market.attrs.get("dividends") == "left out")


class AlphaSection(Section[Alphas]):
    """The alphas in a report."""

    def text(self) -> list[str]:
        """Say which models the GRS test rejects, or why there is no such test."""
        priced = self.first.priced
        if not priced:
            return [NO_ALPHAS]
        sentences = ["Alphas are a question about mean returns, and the structure is one about how returns move."]
        if self.first.own_market:
            sentences.append("The chosen market leaves out dividends, so the alphas use the factor file's own.")
        for name in dict.fromkeys(name for name, _ in priced):
            tests = {model.upper(): fit.grs for (own, model), fit in priced.items() if own == name and fit.grs.applies}
            rejected = [model for model, grs in tests.items() if grs.p_value <= LEVEL]
            if rejected:
                sentences.append(f"For {name.lower()} portfolios, the GRS test rejects {listing(rejected)} at 5%.")
            elif tests:
                sentences.append(f"For {name.lower()} portfolios, the GRS test rejects no model at 5%.")
        sentences += dict.fromkeys(fit.grs.sentence() for fit in priced.values() if not fit.grs.applies)
        return [markdown(" ".join(sentences))]

    def table(self) -> Exhibit | None:
        """Tabulate the alphas and the GRS test."""
        return Exhibit("alphas", alpha_table(self.first.priced), ALPHA_CAPTION) if self.first.priced else None

    def extras(self) -> Iterator[Piece]:
        """Draw nothing."""
        return iter(())

    def notes(self) -> dict[str, Iterable[str]]:
        """Return the regressions' warnings."""
        return {f"{name}, {model.upper()}": fit.notes for (name, model), fit in self.first.priced.items()}

    def filed(self) -> dict[str, Any]:
        """File the alphas by weighting and model."""
        return {"alphas": alpha_results(self.first.priced)}


def alpha_table(priced: Priced) -> Table:
    """Tabulate the alphas and the GRS test. See `ALPHA_CAPTION`."""
    rows = [
        {
            "Portfolios": name,
            "Model": model.upper(),
            "Median alpha": np.median(fit.alphas),
            "Beyond chance": int(np.sum(np.asarray(fit.alpha_p) <= LEVEL)),
            "GRS": fit.grs.statistic,
            "p": _p_text(fit.grs.p_value),
        }
        for (name, model), fit in priced.items()
    ]
    frame = pd.DataFrame(rows)
    if not any(fit.grs.applies for fit in priced.values()):
        return Table(frame.drop(columns=["GRS", "p"]), {"Median alpha": "z.2f"})
    rejected = [fit.grs.p_value <= LEVEL for fit in priced.values()]
    return Table(frame, {"Median alpha": "z.2f", "GRS": ".2f"}, pd.DataFrame({"GRS": rejected, "p": rejected}))


def alpha_results(priced: Priced) -> dict[str, dict[str, Any]]:
    """Return the alphas and the GRS test as plain data, by weighting and model."""
    results: dict[str, dict[str, Any]] = {}
    for (name, model), fit in priced.items():
        figures = fit.to_dict()
        results.setdefault(name, {})[model] = {key: figures[key] for key in ("factors", "alphas", "alpha_t", "grs")}
    return results


def _p_text(p: float) -> str:
    if np.isnan(p):
        return ""
    return "< 0.001" if p < 0.001 else f"{p:.3f}"

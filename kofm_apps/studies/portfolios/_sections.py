"""How the portfolio study's own steps appear in its report."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kofm_apps._words import listing
from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown
from kofm_apps.inference._sections.both import both_table, paired
from kofm_apps.inference._sections.rule import effect_table
from kofm_apps.inference._sections.shift import ShiftSection
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.report._summary import summary_table
from kofm_apps.series import date_names
from kofm_apps.studies.portfolios._figures import returns_figure
from kofm_apps.studies.portfolios._one_way import one_way_sentence, one_way_table
from kofm_apps.studies.portfolios.data import PortfolioData
from kofm_apps.studies.portfolios.replication import Replication, is_papers_market
from kofm_apps.studies.shared import published


class DataSection(Section[PortfolioData]):
    """All the study's inputs."""

    def text(self) -> list[str]:
        """Say what the market is, and which further files there are."""
        further = [f"*{markdown(name)}* is {markdown(y.attrs['source'])}." for name, y in self.first.vintages.items()]
        return [" ".join([f"The market is {market_name(self.first.market)}.", *further])]

    def table(self) -> Exhibit:
        """Summarise the returns."""
        caption = "The returns of all portfolios together, in percent."
        return Exhibit("summary", summary_table(self.first.named_returns), caption, WEB)

    def extras(self) -> Iterator[Piece]:
        """Draw them beside the market."""
        caption = "The average portfolio against the market, and each one's mean return."
        yield Exhibit("growth", returns_figure(self.first.named_returns, self.first.market), caption)

    def notes(self) -> dict[str, Iterable[str]]:
        """Return what the loaders assumed or left out, but for the first returns, which have been shown."""
        shown = self.first.first.attrs["notes"]
        return {"": [note for note in self.first.notes if not (shown and note.endswith(shown))]}

    def inputs(self) -> list[dict[str, Any]]:
        """Return the files' records."""
        return self.first.inputs

    def filed(self) -> dict[str, Any]:
        """File the window and the factor model."""
        periods = date_names(self.first.first.indexes["time"])
        return {"window": [periods[0], periods[-1]], "factor_model": self.first.factor_model}


def market_name(market: pd.Series) -> str:
    """Say, in Markdown, what a market series is and where it is from."""
    source = markdown(market.attrs["source"])
    if is_papers_market(market):
        return f"the NYSE Composite, as in the paper ({source})"
    kinds = {"index levels": "the return on the index in", "returns": "the series of returns in"}
    return f"{kinds.get(market.attrs['kind'], 'Mkt-RF + RF from')} {source}"


@dataclass(frozen=True, eq=False)
class Stages:
    """Both tests of the returns and of their residuals after each factor model, by the name of each series."""

    rules: Mapping[str, KroneckerResult]
    tests: Mapping[str, ShiftResult]

    _SECTION = "kofm_apps.studies.portfolios._sections:StagesSection"


class StagesSection(Section[Stages]):
    """Those stages."""

    def text(self) -> list[str]:
        """Say which factor models the inputs lack."""
        lacking = [model for model in ("FF3", "FF5") if not any(model in name for name in self.first.tests)]
        return [f"For {listing(lacking)} too, pass French's file of five factors as `five_factors`."] if lacking else []

    def table(self) -> Exhibit:
        """Tabulate the answers."""
        answers = ShiftSection(self.first.tests, self.nouns).table()
        return answers._replace(name="answers_by_model", caption="The answers, as more factors are taken out.")

    def extras(self) -> Iterator[Piece]:
        """Tabulate the paper's rule too."""
        table = both_table(paired(self.first.rules, self.first.tests))
        yield Exhibit("factor_models", table, "Is the structure rejected, as more factors are taken out?", WEB)
        caption = (
            "The share of the sum of squares that each of the rule's fits explains in sample, and the angles between "
            "their loading spaces. A true product loses some too: the gap is the size of a departure."
        )
        yield Exhibit("effect", effect_table(self.first.rules), caption, WEB)

    def notes(self) -> dict[str, Iterable[str]]:
        """Return both tests' warnings."""
        return {name: (*rule.notes, *self.first.tests[name].notes) for name, rule in self.first.rules.items()}

    def filed(self) -> dict[str, Any]:
        """File both tests of each stage."""
        pairs = paired(self.first.rules, self.first.tests).items()
        return {"factor_models": {name: {"rule": r.to_dict(), "shift": s.to_dict()} for name, (r, s) in pairs}}


class ReplicationSection(Section[Replication]):
    """The comparison with the paper."""

    DETAILS = "The one-way test"

    def text(self) -> list[str]:
        """Give the gaps to the published statistics, and what may have caused them."""
        return [self.first.details()]

    def table(self) -> Exhibit | None:
        """Put the computed rows under the published ones."""
        caption = "The preprint's values, and those computed here with its settings."
        return Exhibit("published", self.first.table(), caption) if self.first.tests else None

    def extras(self) -> Iterator[Piece]:
        """Draw nothing."""
        return iter(())

    def details(self) -> Iterator[Piece]:
        """Show the test that the paper runs beside its own."""
        tests = self.first.one_way
        if tests:
            yield (
                "The paper also runs the test of He, Kong, Trapani and Yu. Its null is the two-way model; *H1,row* has "
                f"row factors only, and *H1,col* column factors only. {one_way_sentence(tests)}"
            )
            yield Exhibit("one_way", one_way_table(tests, self.first.one_way_verdicts), "The one-way test at 5%.", WEB)

    def remark(self) -> str:
        """Say whether the paper replicates, if this is its study."""
        return self.first.sentence() if self.first.tests else ""

    def filed(self) -> dict[str, Any]:
        """File the comparison, the published values and the one-way tests."""
        return {
            "replication": self.first.to_dict(),
            "published": {name: published.ROWS[name]._asdict() for name in self.first.tests},
            "one_way": {name: test.to_dict() for name, test in self.first.one_way.items()},
        }

"""Whether a run repeats the paper's taxi study, and how its results stand to the published ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders.taxi import choose_zones
from kofm_apps._words import listing
from kofm_apps.exhibits._section import APPENDIX, WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown
from kofm_apps.inference.kronecker import kronecker_test
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.studies.shared import published
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.taxi import _zones
from kofm_apps.studies.taxi._counts import SPARSE, zero_share
from kofm_apps.studies.taxi._samples import same_model
from kofm_apps.studies.taxi.data import PAPER_WINDOW, TaxiData

_FEWEST_RECORDS = 100_000
"""Monthly files of yellow trips that average fewer records are extracts: even April 2020 has about twice as many."""
_PAPERS_STUDY = (
    "The paper tests yellow trips within Manhattan from 2018 to 2022, as 69 × 69 × 24 counts a day, and does not "
    "reject."
)


@dataclass(frozen=True, eq=False)
class Replication:
    """The rule on the whole window, the same at the paper's levels, and how this run differs from the paper's."""

    data: TaxiData
    rules: Mapping[str, KroneckerResult]
    tests: Mapping[str, KroneckerResult]
    differences: list[str]

    _SECTION = "kofm_apps.studies.taxi._replication:ReplicationSection"

    def sentence(self) -> str:
        """Say whether the decisions are the paper's, and whether the data and settings are."""
        differing = published.disagreements(self.tests)
        agreement = "all four decisions agree, as its rule rejects for neither kind of day over the whole window"
        if differing:
            agreement = f"the decisions of its rule differ from the published ones for {listing(differing)}"
        if self.differences:
            return f"Beside the paper, {agreement}. But this is no exact replication: {'; '.join(self.differences)}."
        return f"The paper {'does not replicate in full' if differing else 'replicates'}: {agreement}."


def beside_the_paper(
    data: TaxiData, series: Mapping[str, xr.DataArray], rules: Mapping[str, KroneckerResult]
) -> Replication:
    """Set the results of `kronecker_test` on `series` beside the paper's."""
    tests = dict(rules)
    for name, rule in rules.items():
        if rule.alpha != published.LEVELS:
            options: dict[str, Any] = same_model(rule) | {"alpha": published.LEVELS, "center": rule.center}
            with quietly():
                tests[name] = kronecker_test(series[name], **options)
    return Replication(data, rules, tests, differences(data, series, next(iter(rules.values()))))


class ReplicationSection(Section[Replication]):
    """The comparison with the paper, and the fit behind it."""

    DETAILS = "The factors, by zone"

    def text(self) -> list[str]:
        """Say how the decisions stand to the paper's, and what may explain a gap."""
        unknown = (
            "The paper does not say which copy of the files it read, which records it left out or which calendar it "
            "used, so the cause of any gap cannot be told from here."
        )
        return [markdown(f"{_PAPERS_STUDY} {self.first.sentence()}"), "" if self.first.differences else unknown]

    def table(self) -> Exhibit:
        """Put the computed rows under the published ones."""
        marks = dict.fromkeys(self.first.tests, "other data") if self.first.differences else None
        caption = r"The preprint's values and ours. The rule rejects where $\hat q$ exceeds its level, in bold."
        return Exhibit("published", published.comparison_table(self.first.tests, marks), caption)

    def extras(self) -> Iterator[Piece]:
        """Leave the figures to the appendix."""
        return iter(())

    def details(self) -> Iterator[Piece]:
        """Name and map the zones of the whole window's factors."""
        data = self.first.data
        rules = self.first.rules
        yield _zones.empty_fibres(data, rules)
        caption = "The zones that weigh most in the Kronecker fit of the whole window. Signs are arbitrary."
        yield Exhibit("loadings", _zones.loading_table(data, rules), caption, WEB)
        if data.shapes is not None:
            business, other = (_zones.map_figure(data, rule) for rule in rules.values())
            yield Exhibit("map_business", business, "Loadings on business days.", APPENDIX)
            yield Exhibit("map_other", other, "Loadings on the other days.", WEB)

    def remark(self) -> str:
        """Say whether the paper replicates, unless the counts are too sparse for its decisions to mean anything."""
        if any(zero_share(y) > SPARSE for y in self.first.data.series.values()):
            return ""
        return markdown(self.first.sentence())

    def filed(self) -> dict[str, Any]:
        """File the published values, and the differences."""
        rows = {name: published.ROWS[name]._asdict() for name in self.first.tests}
        return {"differences_from_paper": self.first.differences, "published": rows}


def differences(data: TaxiData, series: Mapping[str, xr.DataArray], rule: KroneckerResult) -> list[str]:
    """List the ways in which a run is not the paper's."""
    first, last = data.window
    years = [str(year) for year in range(2018, 2023) if not first[:4] <= str(year) <= last[:4]]
    lacking = f", with no {listing(years, 'or')}" if years else ""
    manhattan = data.numbered and tuple(data.first.indexes["pickup"]) == choose_zones("Manhattan", None)
    papers_ranks = (rule.hypothesis.merged_rank, *rule.hypothesis.other_ranks) in [(4,), (4, 2)]
    surely = "" if data.numbered else "known to be "
    altered = any(y is not data.series.get(name) for name, y in series.items())
    shortest = 1 + int(np.argmin(rule.hypothesis.shape[1:]))
    papers_rule = not rule.center and rule.quantile == 0.05 and rule.fibre_mode == shortest
    every_split = len(rule.hypothesis.splits) > 1 or not papers_ranks
    checks = {
        "the data are simulated": data.simulated,
        "the counts have no hour mode": "hour" not in data.first.dims,
        f"the window is {first} to {last}{lacking}": data.window != PAPER_WINDOW,
        "the taxis are green, not yellow": data.service == "green",
        "the counts were made elsewhere": data.service is None and not data.simulated,
        "the files hold too few records to be the Commission's whole": _is_extract(data),
        "the counts were changed after loading": altered,
        f"the zones are not {surely}Manhattan's 69": not manhattan,
        "the calendar is another": data.calendar not in (None, "paper"),
        "the tested modes are others": rule.hypothesis.modes != (1, 2),
        "the ranks are not two a mode": not papers_ranks,
        "the rule's settings are others": not (papers_rule and every_split),
    }
    return [text for text, holds in checks.items() if holds]


def _is_extract(data: TaxiData) -> bool:
    if data.service != "yellow" or data.simulated:
        return False
    records = sum(record["rows"] for record in data.inputs if record["parameter"] == "source")
    return records < _FEWEST_RECORDS * len(pd.period_range(*data.window, freq="M"))

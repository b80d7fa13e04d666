"""The taxi study's checks: other estimators of the ranks, and false rejections on look-alikes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.tables import Table
from kofm_apps.parallel import cluster
from kofm_apps.simulation._robustness.ranks import estimates, estimates_caption
from kofm_apps.simulation._robustness.result import look_alike_sentence
from kofm_apps.simulation._robustness.trust import rates_table
from kofm_apps.simulation.look_alike import false_rejection_rates
from kofm_apps.studies.shared.analysis import quietly
from kofm_apps.studies.taxi._sample_section import SteadySection
from kofm_apps.studies.taxi._samples import Steady, Tested, same_model


@dataclass(frozen=True, eq=False)
class Checks:
    """The samples with their rates of false rejections, and the whole window's estimated ranks."""

    steady: Steady
    ranks: pd.DataFrame

    _SECTION = "kofm_apps.studies.taxi._checks:ChecksSection"


def check_sample(steady: Steady, replications: int, seed: int, scheduler: str | None = None) -> Checks:
    """Estimate the ranks as the paper does, and run both tests on `replications` of each look-alike null."""
    whole = steady.whole
    rows = [{"Series": name} | estimates(y, whole.rules[name], seed) for name, y in whole.series.items()]
    if replications:
        with cluster(scheduler):
            rated = {sample: _with_rates(sample, replications, seed) for sample in {whole, steady.final}}
        steady = Steady(*(rated.get(sample, sample) for sample in (whole, steady.stable, steady.final)))
    return Checks(steady, pd.DataFrame(rows))


@quietly()
def _with_rates(sample: Tested, replications: int, seed: int) -> Tested:
    rates = {}
    for name, y in sample.series.items():
        rates[name] = false_rejection_rates(y, **same_model(sample.rules[name]), replications=replications, seed=seed)
    return replace(sample, rates=rates)


class ChecksSection(Section[Checks]):
    """Those checks in a report."""

    def text(self) -> list[str]:
        """Give the rates of false rejections, at the rule's ranks."""
        final = self.first.steady.final
        return [f"*{name}.* {look_alike_sentence(rates, final.level)}" for name, rates in final.rates.items()]

    def table(self) -> Exhibit:
        """Tabulate the estimated ranks."""
        caption = estimates_caption(next(iter(self.first.steady.whole.rules.values())))
        return Exhibit("estimated_ranks", Table(self.first.ranks), caption, WEB)

    def extras(self) -> Iterator[Piece]:
        """Tabulate the rates."""
        final = self.first.steady.final
        if final.rates:
            caption = f"False rejections on look-alikes of {final.about}, at the rule's ranks."
            yield Exhibit("look_alike", rates_table(final.trust), caption, WEB)

    def filed(self) -> dict[str, Any]:
        """File the estimates, and each sample again with its rates."""
        samples = SteadySection({"": self.first.steady}, self.nouns).filed()
        return samples | {"estimated_ranks": self.first.ranks.to_dict("records")}

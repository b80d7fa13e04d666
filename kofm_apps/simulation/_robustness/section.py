"""How the checks of robustness appear in a report: a few sentences, with the detail in the web page's appendix."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from kofm_apps.exhibits._section import WEB, Exhibit, Piece, Section, typeset
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.simulation._robustness import ranks, windows
from kofm_apps.simulation._robustness.periods import SinglePeriods
from kofm_apps.simulation._robustness.result import Robustness
from kofm_apps.simulation._robustness.trust import Trust, rates_table, trust_table

_LOOK_ALIKES = (
    "Look-alike data are a series' fitted Kronecker component plus noise. The noise is either *Gaussian*, independent "
    "and with each cell's deviation, or the real residuals *sign-flipped* period by period, which keeps their "
    "correlation and their volatility. Each test runs at its own ranks, which are not chosen again."
)


class RobustnessSection(Section[Robustness]):
    """Results of `check_robustness`."""

    DETAILS = "The checks in detail"

    def text(self) -> list[str]:
        """Say how firm each series' verdicts are."""
        return self.each(lambda checks: " ".join(checks._lead(self.nouns)))

    def table(self) -> Exhibit | None:
        """Leave the tables to the appendix."""
        return None

    def extras(self) -> Iterator[Piece]:
        """And the figures."""
        return iter(())

    def remark(self) -> str:
        """Qualify the first series' answer."""
        return typeset(" ".join(self.first._doubts()))

    def details(self) -> Iterator[Piece]:
        """Show every check."""
        yield from self._single_periods()
        yield from self._look_alikes()
        yield from self._other_ranks()
        yield from self._other_windows()

    def filed(self) -> dict[str, Any]:
        """File each check by series, and the rates with the rule."""
        each = {name: checks.to_dict() for name, checks in self.results.items()}
        filed = {
            "tests": {name: {"false_rejections": data["false_rejections"]} for name, data in each.items()},
            "estimated_ranks": self._estimates().to_dict("records"),
            "single_periods": self._periods().to_dict(),
        }
        if self.first._by_rank:
            filed["by_merged_rank"] = {
                str(rank): {name: each[name]["by_merged_rank"][str(rank)] for name in rules}
                for rank, rules in self._scan().items()
            }
            filed["windows"] = {name: data["windows"] for name, data in each.items() if data["windows"]}
        return filed

    def _single_periods(self) -> Iterator[Piece]:
        periods = self._periods()
        yield periods.sentence(self.nouns.periods)
        if len(periods.changes):
            caption = f"The verdicts that rest on a single {self.nouns.period}."
            yield Exhibit("single_periods", periods.table(self.nouns.periods), caption, WEB)

    def _look_alikes(self) -> Iterator[Piece]:
        trusts = {name: Trust(checks.rule, checks.test, checks.rates) for name, checks in self.results.items()}
        simulated = any(trust.rates for trust in trusts.values())
        yield _LOOK_ALIKES if simulated else ""
        yield Exhibit("trust", *trust_table(trusts), WEB)
        if simulated:
            yield Exhibit("look_alike", rates_table(trusts), "False rejections on each kind of look-alike.", WEB)

    def _other_ranks(self) -> Iterator[Piece]:
        if self._scan():
            yield Exhibit("ranks", ranks.scan_table(self._scan()), r"The rule's $\hat q$ with other factors.", WEB)
        yield Exhibit("estimated_ranks", Table(self._estimates()), ranks.estimates_caption(self.first.rule), WEB)
        rules = {name: checks.rule for name, checks in self.results.items()}
        figure = ranks.scree_figure(rules, {name: checks._shares for name, checks in self.results.items()})
        caption = "Eigenvalues of each mode, and of the tested modes merged. Filled marks are the rule's factors."
        yield Exhibit("scree", figure, caption, WEB)

    def _other_windows(self) -> Iterator[Piece]:
        scans = {name: checks._windows for name, checks in self.results.items() if checks._windows}
        if not scans:
            return
        rolling, expanding = ({name: pair[k] for name, pair in scans.items()} for k in (0, 1))
        yield windows.window_sentences(rolling, expanding)
        caption = (
            "Both tests by window, at the rule's ranks. Filled marks reject. A p-value also moves with the noise, so "
            "it shows no change in the departure: for that, compare subperiods."
        )
        yield Exhibit("windows", windows.windows_figure(rolling, expanding), caption, WEB)

    def _periods(self) -> SinglePeriods:
        if not self.several:
            return self.first._periods
        frames = [checks._periods.frame.assign(series=name) for name, checks in self.results.items()]
        lengths = {name: checks.test.hypothesis.shape[0] for name, checks in self.results.items()}
        return SinglePeriods(pd.concat(frames, ignore_index=True), lengths)

    def _estimates(self) -> pd.DataFrame:
        return pd.DataFrame([{"Series": name, **checks._estimates} for name, checks in self.results.items()])

    def _scan(self) -> dict[int, dict[str, KroneckerResult]]:
        """Return the rule by r_V and series, for each r_V that all the series allow."""
        shared = [rank for rank in self.first._by_rank if all(rank in each._by_rank for each in self.results.values())]
        return {rank: {name: checks._by_rank[rank] for name, checks in self.results.items()} for rank in shared}

"""How the paper's rule appears in a report."""

from collections.abc import Iterator, Mapping
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kofm_apps._words import Named, in_a_sentence, named, percent, times
from kofm_apps.exhibits._section import APPENDIX, WEB, Exhibit, Piece, Section, typeset
from kofm_apps.exhibits.markup import figure_text, markdown, words
from kofm_apps.exhibits.plots import _room_for, loading_lines, panels
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.kronecker import exact
from kofm_apps.inference.kronecker_result import KroneckerResult

DOUBTED = "Do not rely on that: a note on this series says why."
METHOD = (
    r"A *fibre* is a line of a period's table along its shortest mode. The free fit gives each fibre a cut-off, which "
    r"its mean squared residual reaches in a share $\alpha$ of the periods. The fibre's *rate* is the share of periods "
    r"in which the Kronecker fit reaches that cut-off. $\hat\alpha$ is the first fibre's rate and $\hat q$ the 5% "
    r"quantile of all rates, each at the split of the $r_V$ factors between the modes that makes it least."
)


class RuleSection(Section[KroneckerResult]):
    """Results of `kronecker_test`."""

    KEY = "tests"
    TABLE_FOR_ONE = False
    DETAILS = "The paper's rule in detail"

    def text(self) -> list[str]:
        """Give one series' verdict. Several have theirs in the table."""
        if self.several:
            return []
        if self.first.hypothesis.structure != "kronecker":
            return super().text()
        verdict = typeset(self.first._brief()).replace("q_hat", r"$\hat q$")
        return [f"{verdict} {DOUBTED}" if self.first._unreliable else verdict]

    def table(self) -> Exhibit:
        """Tabulate the statistics as the paper does."""
        caption = r"The paper's rule rejects where $\hat q$ exceeds the level, in bold."
        return Exhibit("verdicts", verdict_table(self.results), caption)

    def extras(self) -> Iterator[Piece]:
        """Leave the figures to the appendix."""
        return iter(())

    def details(self) -> Iterator[Piece]:
        """Explain the statistics, and show the splits, the fits and the loadings."""
        yield METHOD
        yield _disagreeing_levels(self.results, self.nouns.periods)
        tests = {name: test for name, test in self.results.items() if test.hypothesis.structure == "kronecker"}
        if not tests:
            return
        first = dict([next(iter(tests.items()))])
        yield Exhibit("loadings", loadings_figure(first), "Loadings of the rule's Kronecker fit.", APPENDIX)
        yield Exhibit("splits", split_table(tests), "The statistics of each split of the factors.", WEB)
        caption = (
            "The share of the sum of squares that each fit explains in sample, at the split that fits most closely, "
            "and the angles between their loading spaces. A true product loses some too: the gap is the size of a "
            "departure."
        )
        yield Exhibit("effect", effect_table(tests), caption, WEB)
        caption = "The fibres' rates. The rule rejects when a line's 5% quantile is above its dashed level."
        if len(self.results) <= 2:
            yield Exhibit("rates", self.figure(lambda test, ax: test.plot(ax), height=2.9), caption, WEB)

    def filed(self) -> dict[str, Any]:
        """Return each test with its loadings."""
        return {self.key: {name: with_loadings(test) for name, test in self.results.items()}}


def with_loadings(test: KroneckerResult) -> dict[str, Any]:
    """Return a test and its loadings as plain data."""
    by_mode = zip(test.hypothesis.mode_names, test.loadings, strict=False)
    return test.to_dict() | {"loadings": {mode: np.asarray(loading).tolist() for mode, loading in by_mode}}


def loadings_figure(tests: Mapping[str, KroneckerResult]) -> Figure:
    """Draw the loadings, with a row for each series and a column for each mode."""
    panes = []
    for name, test in tests.items():
        for mode, loading in zip(test.hypothesis.mode_names, test.loadings, strict=True):
            labels = getattr(loading, "indexes", {}).get(mode, range(len(loading)))
            panes.append((f"{name}: {words(mode)}", np.asarray(loading), pd.Index(labels, name=mode)))
    height = 2.1 if len(tests) > 1 else 3.0
    height += max(_room_for(labels) for *_, labels in panes)
    figure, axes = panels(len(panes), columns=len(panes) // len(tests), height=height, sharey=True)
    for ax, (title, values, labels) in zip(axes, panes, strict=True):
        loading_lines(values, labels, ax)
        ax.set_title(figure_text(title))
    widest = max(axes, key=lambda ax: len(ax.lines))
    figure.legend(*widest.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return figure


def effect_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate what the Kronecker restriction costs."""
    rows = [
        {
            "Series": name,
            "Ranks": times(test.effect.split).replace("x", "×"),
            "Explained, free": test.effect.explained_free,
            "Explained, Kronecker": test.effect.explained_kronecker,
            "Lost": test.effect.variance_lost,
            "Principal angles, degrees": ", ".join(f"{angle:.0f}" for angle in test.effect.principal_angles),
        }
        for name, test in tests.items()
    ]
    return Table(pd.DataFrame(rows), dict.fromkeys(["Explained, free", "Explained, Kronecker", "Lost"], "z.1%"))


def verdict_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate the statistics as the paper does, with q_hat in bold where it rejects."""
    rows = []
    bold = []
    for name, test in tests.items():
        levels = [percent(level) for level in test.alpha]
        rows.append(
            {"Series": name, "r_V": test.hypothesis.merged_rank}
            | {f"alpha_hat {level}": value for level, value in zip(levels, test.alpha_hat, strict=True)}
            | {f"q_hat {level}": value for level, value in zip(levels, test.q_hat, strict=True)}
            | {"Kronecker structure": test.verdict()}
        )
        bold.append({f"q_hat {level}": reject for level, reject in zip(levels, test.reject, strict=True)})
    return Table(pd.DataFrame(rows), bold=pd.DataFrame(bold))


def split_table(tests: Mapping[str, KroneckerResult]) -> Table:
    """Tabulate the statistics of every rank split."""
    rows = []
    for name, test in tests.items():
        levels = [percent(level) for level in test.alpha]
        for number, split in enumerate(test.hypothesis.splits):
            row: dict[str, Any] = {"Series": name, "Ranks": times(split).replace("x", "×")}
            for statistic, values in (("alpha_hat", test.split_alpha_hat), ("q_hat", test.split_q_hat)):
                row |= {f"{statistic} {level}": value for level, value in zip(levels, values[number], strict=True)}
            rows.append(row)
    return Table(pd.DataFrame(rows))


def _disagreeing_levels(rules: Named[KroneckerResult], unit: str) -> str:
    """Explain the first rejection at a strict level that a looser one lacks; nothing if there is none."""
    for name, rule in named(rules).items():
        levels = sorted(rule.alpha)
        for strict in levels:
            looser = [level for level in levels if level > strict and not rule.rejects(level)]
            if looser and rule.rejects(strict):
                return f"{_principle(strict, looser[0])} {_example(name, rule, strict, looser[0], unit)}"
    return ""


def _principle(strict: float, loose: float) -> str:
    return (
        f"The paper's rule can reject at {percent(strict)} and not at {percent(loose)}, which a p-value never does. "
        "Each level is a separate comparison with its own cut-off, and a rejection at the lower level is not the "
        "stronger evidence."
    )


def _example(name: str, rule: KroneckerResult, strict: float, loose: float, unit: str) -> str:
    periods = rule.hypothesis.shape[0]
    counts = dict(zip(rule.alpha, rule.q_hat * periods, strict=True))
    reaching = periods - ceil((1 - exact(strict)) * periods) + 1
    where = f"For {markdown(in_a_sentence(name))}" if name else "Here"
    return (
        f"{where}, $\\hat q$ at {percent(strict)} amounts to {counts[strict]:,.2f} of the {periods:,} {unit}, where "
        f"the level allows {strict * periods:,.2f}; at {percent(loose)} it amounts to {counts[loose]:,.2f}, where the "
        f"level allows {loose * periods:,.2f}. The {percent(strict)} cut-off is set by a fibre's worst "
        f"{reaching:,} of the {unit} alone."
    )

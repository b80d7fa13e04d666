"""How `compare_models` appears in a report, and the windows that a study gives it."""

from collections.abc import Iterator, Mapping
from math import ceil, log, prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from kofm_apps._words import listing, percent
from kofm_apps.exhibits._section import APPENDIX, MAIN, WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import figure_text
from kofm_apps.exhibits.plots import panels
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._holdout import words
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._holdout.table import FEWEST_TESTED
from kofm_apps.models.spectrum import MAX_HELD_CELLS

ROUND_WINDOWS = (6, 8, 12, 18, 24, 36, 48, 60, 96, 120, 180, 240, 360, 500, 750, 1000, 1500, 2000, 5000, 10000)
TOO_SHORT = "The series is too short to fit the models to one part and judge them on another."

Comparisons = ModelComparison | Mapping[str, ModelComparison]
"""One comparison, or one for each named series."""


class Schedule(NamedTuple):
    """The `window` and `step` of `compare_models`. There is no window if the series is too short."""

    windows: list[int]
    step: int


class CostsSection(Section[ModelComparison]):
    """Results of `compare_models`."""

    KEY = "comparisons"

    def text(self) -> list[str]:
        """Say how the simplest model did against the free one."""
        return self.each(lambda comparison: cost_sentences(comparison, self.nouns.periods)[0])

    def table(self) -> Exhibit:
        """Tabulate what each model explains."""
        return self._exhibit("fit")._replace(place=MAIN if not self.first.portfolio else APPENDIX)

    def extras(self) -> Iterator[Piece]:
        """Draw the comparison, and tabulate the portfolios."""
        caption = (
            "Each model out of sample. Each window is judged on its own later periods, so compare within a window."
        )
        if any(len(comparison.windows) > 1 for comparison in self.results.values()):
            figure = cost_figure(self._comparisons(), self.nouns.periods)
            yield Exhibit("costs", figure, caption, MAIN if self.first.portfolio else WEB)
        if all(comparison.portfolio for comparison in self.results.values()):
            yield self._exhibit("portfolio")
        if all(comparison.sharpe for comparison in self.results.values()):
            yield self._exhibit("sharpe")

    def _comparisons(self) -> Comparisons:
        return self.results if self.several else self.first

    def _exhibit(self, use: str) -> Exhibit:
        table = cost_table(self._comparisons(), use)
        return Exhibit(f"costs_{use}", table, cost_caption(use, self.nouns.periods), APPENDIX)


def holdout_schedule(y: xr.DataArray | np.ndarray, factors: int = 4) -> Schedule:
    """Choose a short, a middle and a long window for a series, and a step that keeps the number of fits modest.

    Parameters
    ----------
    y : DataArray or ndarray
        Only its shape is used.
    factors : int
        The most factors of any model: r_V, or the number of observed factors.

    Returns
    -------
    Schedule
        The longest window leaves a fifth of the series to judge it on, and 24 periods if there are 48.
    """
    periods = y.shape[0]
    held_out = max(FEWEST_TESTED, min(24, periods // 2), periods // 5)
    possible = [window for window in ROUND_WINDOWS if factors + 2 <= window <= periods - held_out]
    windows = [window for window in possible if window >= max(12, 2 * factors, periods / 60)] or possible[-1:]
    if len(windows) > 3:
        middle = min(windows[1:-1], key=lambda window: abs(log(window**2 / (windows[0] * windows[-1]))))
        windows = [windows[0], middle, windows[-1]]
    if prod(y.shape) > MAX_HELD_CELLS:
        return Schedule(windows, ceil(periods / 5))
    if periods < 60:
        return Schedule(windows, 4)
    return Schedule(windows, 12 * ceil(periods / 180))


def cost_table(comparisons: Comparisons, use: str = "fit") -> Table:
    """Tabulate each model's share explained, or with ``use="portfolio"`` its risk. See `cost_caption`."""
    rows, bold = [], []
    for name, comparison in _named(comparisons).items():
        column = words.USES[comparison.checked_use(use)].column
        for window, table in comparison._yearly().items():
            row = {"Series": name} if name else {}
            figures = table[column].rename(words.heading).to_dict()
            if use == "portfolio":
                figures["Equal weights"] = table["equal_weight_sd"].iloc[0]
            rows.append(row | {"Window": window} | figures)
            bold.append({words.heading(m): words.standing(table, m, use) in ("better", "worse") for m in table.index})
    frame = pd.DataFrame(rows)
    formats = dict.fromkeys(frame.columns.drop(["Series", "Window"], errors="ignore"), words.USES[use].specification)
    return Table(frame, formats, pd.DataFrame(bold).eq(True))


def cost_caption(use: str = "fit", unit: str = "periods") -> str:
    """Say what `cost_table` shows."""
    what = f"The share of the variation in later {unit} that each model explains"
    if use == "portfolio":
        what = f"The standard deviation, in later {unit}, of each model's minimum-variance portfolio"
    if use == "sharpe":
        what = f"The Sharpe ratio of each model's factors in later {unit} (a year, if those are months or longer)"
    return (
        f"{what}, after a fit to a window of so many {unit}. Bold: equality with the free model is rejected "
        f"at {percent(words.LEVEL)}, so the model is clearly better or worse. Each window is judged on its own "
        f"{unit}, so compare along a row."
    )


def cost_figure(comparisons: Comparisons, unit: str = "periods") -> Figure:
    """Draw the share explained and any portfolio's risk against the window, with a panel for each series and use."""
    pairs = [(name, each, use) for name, each in _named(comparisons).items() for use in each.uses]
    figure, axes = panels(len(pairs), height=3.0)
    keys: dict[str, Artist] = {}
    for ax, (name, comparison, use) in zip(axes, pairs, strict=True):
        comparison.plot(ax, use=use)
        title = "Fit: higher is better" if use == "fit" else "Risk: lower is better"
        ax.set_title(figure_text(f"{name}. {title}" if name else title))
        legend = ax.get_legend()
        if legend is not None:
            handles, labels = ax.get_legend_handles_labels()
            keys.update(zip(labels, handles, strict=True))
            legend.remove()
            ax.set_xlabel(f"{unit.capitalize()} in the window")
    if keys:
        figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=3 if len(axes) == 1 else 6)
    return figure


def cost_finding(comparison: ModelComparison, unit: str = "periods") -> str:
    """Say in one sentence, with no symbols, how the simplest model did against the free one."""
    model = comparison.models[0]
    tables = comparison.tables()
    phrases = {
        "fit": {
            "better": f"describes later {unit} better",
            "worse": f"describes later {unit} worse",
            "unclear": f"describes later {unit} neither clearly better nor worse",
        },
        "portfolio": {
            "better": "builds safer portfolios",
            "worse": "builds riskier portfolios",
            "unclear": "builds portfolios that are neither clearly safer nor riskier",
        },
    }
    clauses = []
    for use in comparison.uses:
        groups = words.grouped({window: words.standing(table, model, use) for window, table in tables.items()})
        clear: list[str] = [outcome for outcome in ("better", "worse") if outcome in groups]
        if not clear and "unclear" in groups:
            clear = ["unclear"]
        parts: list[str] = []
        for outcome in clear:
            part = phrases[use][outcome]
            if parts and use == "fit":
                part = outcome
            parts.append(part if len(groups) == 1 else f"{part} {words.fitted_to(groups[outcome], unit)}")
        if parts:
            clauses.append(", but ".join(parts))
    if not clauses:
        return f"Too few {unit} are left over to tell whether the {words.LABELS[model]} model serves as well."
    return f"Against the free model, the {words.LABELS[model]} model {'; it '.join(clauses)}."


def cost_sentences(comparison: ModelComparison, unit: str = "periods") -> list[str]:
    """Return the section's text: the answer, the size of the gaps, which model serves which use, and cautions."""
    model = comparison.models[0]
    window = comparison.windows[-1]
    table = comparison.to_frame(window)
    own, free = table.loc[model], table.loc["free"]
    size = (
        f"It estimates {own['parameters']:,.0f} numbers, and the free model {free['parameters']:,.0f}. Fitted to "
        f"{window} {unit}, it explains {words.figure(own['explained'], 'fit')} of the variation in the {unit} that "
        f"follow, against {words.figure(free['explained'], 'fit')}."
    )
    if comparison.portfolio:
        risks = [words.figure(risk, "portfolio") for risk in (own["portfolio_sd"], free["portfolio_sd"])]
        size += (
            f" Its minimum-variance portfolio then has a standard deviation of {risks[0]}, against {risks[1]} for the "
            f"free model's and {words.figure(own['equal_weight_sd'], 'portfolio')} for equal weights."
        )
    verdict = comparison.verdict(unit)
    if comparison.observed_names:
        verdict += f" The observed factors are {listing(comparison.observed_names)}."
    return [f"{cost_finding(comparison, unit)} {size}", verdict, *comparison.notes]


def _named(comparisons: Comparisons) -> Mapping[str, ModelComparison]:
    return {"": comparisons} if isinstance(comparisons, ModelComparison) else comparisons

"""The sentences of the portfolio report that quote a result, as Markdown."""

from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from kofm_apps._retired.portfolios import regressions as regression_steps
from kofm_apps._retired.portfolios.study import PortfolioStudy
from kofm_apps._retired.shared import findings, trust
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._sections import costs
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.inference.specifications import SpecificationGrid
from kofm_apps.series import date_names
from kofm_apps.simulation.look_alike import TESTS, FalseRejections
from kofm_apps.studies.portfolios._sections import market_name

MODEL_NAMES = regression_steps.MODEL_NAMES


def unit_of(market: pd.Series) -> str:
    """Return what the periods are called: "months" or "days"."""
    return "months" if market.attrs["frequency"] == "monthly" else "days"


def lead(
    series: Mapping[str, xr.DataArray],
    rules: Mapping[str, KroneckerResult],
    shifts: Mapping[str, ShiftResult],
    departures: Mapping[str, Departures] | None = None,
    comparisons: Mapping[str, ModelComparison] | None = None,
    rates: Mapping[str, FalseRejections] | None = None,
    *,
    unit: str,
) -> str:
    """Write the finding's first paragraph in the words of finance. The arguments are as in `findings.lead`."""
    y = next(iter(series.values()))

    def name_cell(labels: Mapping[str, Hashable]) -> str:
        groups = {mode: f"{words(mode)} group {label}" for mode, label in labels.items()}
        if "size" in groups and len(groups) == 2:
            ends = {y.indexes["size"][0]: "the smallest stocks", y.indexes["size"][-1]: "the largest stocks"}
            if labels["size"] in ends:
                del groups["size"]
                return f"{ends[labels['size']]} of {listing(groups.values())}"
        return " with ".join(groups.values())

    return findings.lead(
        rules,
        shifts,
        departures,
        comparisons,
        series=series,
        rates=rates,
        parts=listing("value" if dim == "book_to_market" else words(dim) for dim in y.dims[1:]),
        subject="these portfolios",
        unit=unit,
        cells="portfolios",
        measure="variation",
        name_cell=name_cell,
    )


def describe_returns(returns: Mapping[str, xr.DataArray], market: pd.Series) -> str:
    """Describe the returns and the market."""
    y = next(iter(returns.values()))
    periods = date_names(y.indexes["time"])
    unit = unit_of(market)
    grid = " × ".join(map(str, y.shape[1:]))
    sorts = listing(markdown(words(dim)) for dim in y.dims[1:])
    means = [f"{float(each.mean()):z.2f}% ({markdown(name.lower())})" for name, each in returns.items()]
    return (
        f"There are {len(y):,} {unit} of returns, from {periods[0]} to {periods[-1]}, on {y[0].size} portfolios: a "
        f"{grid} sort on {sorts}. The average portfolio earned {listing(means)} a {unit[:-1]}, and the market "
        f"{market.reindex(y.indexes['time']).mean():z.2f}%. The market is {market_name(market)}."
    )


def p_values(shifts: Mapping[str, ShiftResult]) -> str:
    """Give the shift test's result for each series."""
    lines = []
    for name, shift in shifts.items():
        result = f"{shift.p_phrase}, so the structure is {shift.verdict()}"
        if not shift.informative:
            result = "the test cannot tell, since the noise hides every factor; that is no support for the structure"
        if shift.trends:
            result = "the series trends or breaks, so its p-value means nothing"
        lines.append(f"- {markdown(name)}: {result}.")
    return "\n".join(lines)


def places(departures: Mapping[str, Departures]) -> str:
    """Name the flagged portfolios of each series."""
    lines = []
    for name, found in departures.items():
        sentence = found.sentence().replace("cell", "portfolio")
        for mode in found.test.hypothesis.mode_names:
            sentence = sentence.replace(f"{mode} ", f"{words(mode)} ")
        lines.append(f"- {markdown(name)}. {markdown(sentence)}")
    return "\n".join(lines)


def does_it_matter(comparisons: Mapping[str, ModelComparison], unit: str) -> list[str]:
    """Give the first series' comparison in full, and the answer for each of the others."""
    (first, comparison), *others = comparisons.items()
    opening, *rest = costs.cost_sentences(comparison, unit)
    paragraphs = [f"*{markdown(first)}.* {opening}", *rest]
    for name, other in others:
        notes = [note for note in other.notes if note not in comparison.notes]
        paragraphs.append(" ".join([f"*{markdown(name)}.*", costs.cost_finding(other, unit), *notes]))
    return paragraphs


def false_rejections(rates: Mapping[str, FalseRejections], level: float) -> str:
    """Say how often each test rejects look-alike data that do have the structure."""
    if not rates:
        return "With `replications` at 0, false rejections were not simulated: neither test is known to hold its level."
    spans = []
    for test, name in TESTS.items():
        found = [each.rate(test, level) for each in rates.values()]
        span = " to ".join(dict.fromkeys(f"{rate:.0%}" for rate in (min(found), max(found))))
        spans.append(f"{name} in {span}")
    return (
        f"On look-alike data that do have the structure, a test at {percent(level)} should reject in about that share "
        f"of runs, or fewer. Over the {len(rates)} series, {spans[0].replace(' in ', ' rejects in ')}, and "
        f"{spans[1]} ([Table](#table-trust))."
    )


def other_choices(by_rank: Mapping[int, Mapping[str, KroneckerResult]], grid: SpecificationGrid) -> str:
    """Say how the verdicts move with the number of factors, and with all the choices of a study."""
    decisions = {rank: [r for test in tests.values() for r in test.reject] for rank, tests in by_rank.items()}
    ranks = sorted(decisions, key=lambda rank: sum(decisions[rank]))
    fewest, most = decisions[ranks[0]], decisions[ranks[-1]]
    opening = "The verdicts of the paper's rule depend on the number of factors"
    if all(each == fewest for each in decisions.values()):
        opening = "The verdicts of the paper's rule are the same for each number of factors tried"
    elif sum(fewest) < sum(most):
        opening += (
            f": it rejects in {sum(fewest) or 'none'} of its {len(most)} decisions with {_factors(ranks[0])}, and in "
            f"{sum(most)} with {_factors(ranks[-1])}"
        )
    return (
        f"{opening} ([Table](#table-ranks)). A "
        "wider search also varies the factor model, the fibres, centring and any further files "
        f"([Figure](#figure-specifications)). {grid.sentence()}"
    )


def further_files(vintages: Mapping[str, xr.DataArray]) -> str:
    """Say which file is behind each further set of returns."""
    return " ".join(f"*{markdown(name)}* is {markdown(y.attrs['source'])}." for name, y in vintages.items())


def finding(study: PortfolioStudy) -> str:
    """State the answer, whether the paper replicates, and which verdicts can be trusted."""
    shifts = {name: each.shift for name, each in study.trust.items()}
    rates = {name: each.rates for name, each in study.trust.items() if each.rates}
    first, last = study.window
    opening = lead(study.series, study.tests, shifts, rates=rates, unit=unit_of(study.data.market))
    window = f"The returns run from {first} to {last}."
    return "\n\n".join([opening, f"{window} {study.paper.sentence()}", trust.finding(study.trust)])


def data(study: PortfolioStudy) -> str:
    """Describe a study's returns and market."""
    return describe_returns(study.data.named_returns, study.data.market)


def regressions(study: PortfolioStudy) -> str:
    """Describe the regressions that give a study's residual series."""
    return regression_steps.regression_sentences(study.regressions, study.data.market)


def comparison(study: PortfolioStudy) -> str:
    """Explain a study's gaps to the published values, or why there is no comparison."""
    return study.paper.details()


def _factors(count: int) -> str:
    return "one factor" if count == 1 else f"{count} factors"

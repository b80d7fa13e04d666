"""The sentences of the taxi report on its data and on the paper, as Markdown."""

import pandas as pd

from data_loaders._base.aliases import CalendarLike
from kofm_apps._words import listing
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.studies.shared import published
from kofm_apps.studies.taxi.data import TaxiData
from kofm_apps.studies.taxi.narrative import paragraphs
from kofm_apps.studies.taxi.samples import SPARSE, daily_totals, zero_share
from kofm_apps.studies.taxi.study import TaxiStudy


def finding(study: TaxiStudy) -> str:
    """State the verdicts of the whole window, and whether they can stand for the paper's."""
    return "\n\n".join(paragraphs(study, study.sample))


def sparsity(study: TaxiStudy | TaxiData) -> list[str]:
    """Warn, in plain text, of counts that are nearly all zero."""
    counts = _counts_of(study)
    zeros = {name: zero_share(y) for name, y in counts.series.items()}
    shares = [f"{share:.1%} of the cells on {name.lower()}" for name, share in zeros.items() if share > SPARSE]
    if not shares:
        return []
    return [
        f"The counts are too sparse for the tests to mean much: {listing(shares)} are zero, so a residual shows little "
        "more than whether there was a trip. Choose fewer and busier zones, with the parameter zones."
    ]


def data(study: TaxiStudy | TaxiData) -> str:
    """Describe the counts and the calendar."""
    counts = _counts_of(study)
    series = counts.series
    y = counts.first
    first, last = counts.window
    trips = sum(daily_totals(each).sum() for each in series.values())
    kind = f"{counts.service} taxi trips" if counts.service else "trips"
    rule = _calendar_rule(counts.calendar, first <= "2018-12-05" <= last)
    zeros = listing(f"{zero_share(each):.1%}" for each in series.values())
    return (
        f"From {first} to {last} there are {trips:,.0f} {kind} between {y.shape[1]} zones, on "
        f"{listing(f'{len(each):,} {name.lower()}' for name, each in series.items())}. A day is a table of "
        f"{' × '.join(map(str, y.shape[1:]))} counts, by {listing(map(words, y.dims[1:]))}; {zeros} of the cells "
        f"are zero. {rule}"
    )


def _counts_of(study: TaxiStudy | TaxiData) -> TaxiData:
    return study.data if isinstance(study, TaxiStudy) else study


def _calendar_rule(calendar: CalendarLike, has_day_of_mourning: bool) -> str:
    if calendar in (None, "paper"):
        extra = ", and 2018-12-05" if has_day_of_mourning else ""
        return (
            f"Business days are those on which the New York Stock Exchange was open{extra}. The paper names no "
            "calendar; this one is inferred from its numbers of days."
        )
    name = markdown(calendar) if isinstance(calendar, str) else "given"
    return f"Business days follow the {name} calendar."


def empty_fibres(study: TaxiStudy) -> str:
    """Count the empty fibres, and name the zones that are behind them."""
    lines = []
    for name, test in study.tests.items():
        along = words(test.hypothesis.mode_names[test.fibre_mode - 1])
        line = f"- {name}, empty fibres along {along}: {test.empty_fibres:,} of {test.fibres:,}."
        empty = pd.Series(test.fibre_is_empty.ravel(), pd.MultiIndex.from_product(test.fibre_labels))
        for mode in ("pickup", "dropoff"):
            if mode not in empty.index.names:
                continue
            shares = empty.groupby(level=mode).mean()
            zones = [markdown(study.data.zone(zone)) for zone in shares.index[shares > 0.9]]
            if len(zones) > 5:
                zones = [*zones[:5], f"{len(zones) - 5} more"]
            if zones:
                line += f" They include all or nearly all with {words(mode)} in {listing(zones)}."
        lines.append(line)
    return "\n".join(lines)


def comparison(study: TaxiStudy) -> str:
    """Say how the decisions stand to the paper's."""
    differing = published.disagreements(study.beside_paper)
    total = 2 * len(study.beside_paper)
    repeated = total - len(differing) or "none"
    text = (
        "The paper tests yellow trips within Manhattan from 2018 to 2022, as 69 × 69 × 24 counts, and rejects for "
        f"neither kind of day. Of its {total} decisions, the whole window here repeats {repeated}."
    )
    causes = dict.fromkeys(study.sample.void.values())
    if causes:
        text += f" Whatever the rule decides says little about the structure, since {listing(causes)}."
    if study.differences():
        return f"{text} The data or settings differ, so this run neither confirms nor contradicts the paper."
    return (
        f"{text} The paper does not say which copy of the files it read, which records it left out or which calendar "
        "it used, so the cause of any gap cannot be told from here."
    )


def sources(counts: TaxiData, credit: str | None = None) -> str:
    """Say whose data these are."""
    if counts.simulated:
        return "The trips are simulated by this package."
    published_parts = {"trip records": counts.service, "zone names": counts.names, "zone outlines": counts.shapes}
    used = [part for part, found in published_parts.items() if found is not None]
    lines = []
    if used:
        lines.append(f"The {listing(used)} were read as files of the NYC Taxi and Limousine Commission.")
    if credit:
        lines.append(f"The counts: {markdown(credit).rstrip('.')}.")
    return " ".join([*lines, "This report holds no record of a trip."])

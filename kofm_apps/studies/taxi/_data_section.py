"""How the counts appear in the taxi report."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from data_loaders._base.aliases import CalendarLike
from kofm_apps._words import Nouns, listing
from kofm_apps.exhibits._section import APPENDIX, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.exhibits.plots import WIDTH, date_ticks
from kofm_apps.studies.taxi._counts import SPARSE, collapse, daily_totals, zero_share
from kofm_apps.studies.taxi.data import TaxiData

FILES = {"cells": "routes", "costs_fit": "costs"}


class DataSection(Section[TaxiData]):
    """The counts of both kinds of day."""

    DETAILS = "The records"

    def text(self) -> list[str]:
        """Describe the counts, and say whose they are."""
        return [description(self.first), sources(self.first, self.first.credit)]

    def table(self) -> Exhibit | None:
        """Leave the table to the appendix."""
        return None

    def extras(self) -> Iterator[Piece]:
        """Draw the totals."""
        yield Exhibit("totals", totals_figure(self.first), "Trips over time, by the local clock at pick-up.")

    def details(self) -> Iterator[Piece]:
        """Account for every record."""
        caption = (
            "What became of every record in the files. A monthly file counts only for its own month, and a trip only "
            "if both its ends are in the zones. Kept trips outside the window's days are not tested."
        )
        if self.first.service:
            yield Exhibit("records", self.first.accounting_table(), caption, APPENDIX)

    def notes(self) -> dict[str, Iterable[str]]:
        """Return what the loaders assumed, and whether the counts are too sparse."""
        return {"": [*sparsity(self.first), *self.first.notes]}

    def inputs(self) -> list[dict[str, Any]]:
        """Return the files' records."""
        return self.first.inputs

    def own_nouns(self) -> Nouns:
        """Speak of days."""
        return self.nouns._replace(period="day", periods="days", subject="on {series}", files=FILES)

    def filed(self) -> dict[str, Any]:
        """File the window, the accounting and the shares of zeros."""
        data = self.first
        return {
            "window": list(data.window),
            "records": data.accounting().to_dict("index") if data.service else None,
            "zero_shares": {name: zero_share(y) for name, y in data.series.items()},
        }


def description(counts: TaxiData) -> str:
    """Describe the counts and the calendar."""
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


def sparsity(counts: TaxiData) -> list[str]:
    """Warn, in plain text, of counts that are nearly all zero."""
    zeros = {name: zero_share(y) for name, y in counts.series.items()}
    shares = [f"{share:.1%} of the cells on {name.lower()}" for name, share in zeros.items() if share > SPARSE]
    if not shares:
        return []
    return [
        f"The counts are too sparse for the tests to mean much: {listing(shares)} are zero, so a residual shows little "
        "more than whether there was a trip. Choose fewer and busier zones, with the parameter zones."
    ]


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


def totals_figure(data: TaxiData) -> Figure:
    """Draw the trips of each day and, if there is an hour mode, of the average day by hour."""
    widths = [2, 1] if "hour" in data.first.dims else [2]
    figure = Figure(figsize=(WIDTH, 3.0), layout="constrained")
    daily, *profile = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for name, y in data.series.items():
        daily.plot(y.indexes["time"], daily_totals(y).to_numpy(), ".", markersize=3, label=name)
        for ax in profile:
            ax.plot(y.values.sum(axis=0, dtype=float).sum(axis=(0, 1)) / len(y))
            ax.set(title="Trips an hour, on average", xlabel="Hour of pick-up", xticks=range(0, y.shape[3], 6))
    if collapse(data.series):
        daily.axvline(date2num(pd.Timestamp("2020-03-15")), color="0.4", linestyle=":", label="Mid-March 2020")
    daily.set_title("Trips a day")
    date_ticks(daily)
    daily.legend(markerscale=3)
    for ax in (daily, *profile):
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter("{x:,g}")
    return figure


def _calendar_rule(calendar: CalendarLike, has_day_of_mourning: bool) -> str:
    if calendar in (None, "paper"):
        extra = ", and 2018-12-05" if has_day_of_mourning else ""
        return (
            f"Business days are those on which the New York Stock Exchange was open{extra}. The paper names no "
            "calendar; this one is inferred from its numbers of days."
        )
    name = markdown(calendar) if isinstance(calendar, str) else "given"
    return f"Business days follow the {name} calendar."

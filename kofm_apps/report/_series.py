"""How a series appears in a report: in words, in a picture and in a summary, and never as its observations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from kofm_apps._series.dates import dates_if_clear
from kofm_apps._series.nouns import nouns_of
from kofm_apps._typing import SeriesLike
from kofm_apps._words import Nouns, listing, times
from kofm_apps.exhibits._section import APPENDIX, WEB, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import figure_text, words
from kofm_apps.exhibits.plots import _room_for, date_ticks, heat_map, label_ticks, panels
from kofm_apps.exhibits.tables import Table
from kofm_apps.models._choice.choose import fingerprint
from kofm_apps.report._summary import outlier_sentence, summary_table
from kofm_apps.series import Series, as_series

LABELS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class AddedSeries:
    """A series, with what its loader recorded."""

    series: Series
    attrs: Mapping[Any, Any]

    _SECTION = "kofm_apps.report._series:SeriesSection"

    @classmethod
    def of(cls, y: SeriesLike) -> "AddedSeries":
        """Check a series in any of its forms."""
        return cls(as_series(y, min_order=2, allow_missing=True), getattr(y, "attrs", {}))

    @property
    def name(self) -> str | None:
        """What its loader would call it."""
        if self.attrs.get("weighting") not in ("value", "equal") or self.attrs.get("transform"):
            return None
        return f"{self.attrs['weighting'].capitalize()}-weighted returns"

    @cached_property
    def y(self) -> xr.DataArray:
        """The values, with a label for every position."""
        series = self.series
        return xr.DataArray(series.values, {dim: series.labels(dim) for dim in series.dims}, series.dims)

    @cached_property
    def missing(self) -> int:
        """The number of missing values."""
        return int(np.isnan(self.series.values).sum()) if self.series.values.dtype.kind == "f" else 0

    @cached_property
    def _source(self) -> str:
        return fingerprint(self.series)


class SeriesSection(Section[AddedSeries]):
    """Series that were added."""

    DETAILS = "The data"

    def text(self) -> list[str]:
        """Say how long and how large each series is, and where it is from."""
        return self.each(self._description)

    def table(self) -> Exhibit | None:
        """Leave the tables to the appendix."""
        return None

    def extras(self) -> Iterator[Piece]:
        """Draw the series, and name its outliers."""
        series = {name: added.y for name, added in self.results.items()}
        caption = f"The average {self.nouns.cell} by {self.nouns.period}, which should neither trend nor break."
        yield Exhibit("data", data_figure(series), caption)
        if self._complete():
            written = {"specification": "+.0f", "suffix": "%"} if self.first.name else {}
            yield outlier_sentence(self._complete(), most=3, name_cell=self.nouns.name_cell, **written)

    def details(self) -> Iterator[Piece]:
        """Tabulate the labels and the moments."""
        place = WEB if self.nouns.cell == "portfolio" else APPENDIX
        yield Exhibit("modes", mode_table(self.first.y), "The modes as they were read.", place)
        complete = self._complete()
        if complete:
            table = summary_table(complete if self.several else next(iter(complete.values())), "z,.4g")
            yield Exhibit("summary", table, "All the values together.", WEB)

    def remark(self) -> str:
        """Say how much of the first series was filled in."""
        filled = self.first.series.filled
        if filled is None or not filled.any():
            return ""
        return f"Of the values, {filled.sum():,} ({filled.mean():.1%}) were missing, and were filled in by a model."

    def filed(self) -> dict[str, Any]:
        """Record each series' shape."""
        return {"series": {name: dict(added.y.sizes) for name, added in self.results.items()}}

    def notes(self) -> dict[str, Iterable[str]]:
        """Return what the loaders assumed or left out."""
        return {
            name: filter(None, [added.attrs.get("notes"), added.attrs.get("transform"), *added.series.notes])
            for name, added in self.results.items()
        }

    def inputs(self) -> list[dict[str, Any]]:
        """Return the loaders' records."""
        return [{"parameter": ""} | dict(added.attrs) for added in self.results.values() if "sha256" in added.attrs]

    def own_nouns(self) -> Nouns:
        """Name the cells and periods after the first series."""
        return nouns_of(self.first.series, self.first.attrs)

    def _complete(self) -> dict[str, xr.DataArray]:
        return {name: added.y for name, added in self.results.items() if not added.missing}

    def _description(self, added: AddedSeries) -> str:
        series = added.series
        periods = series.period_names()
        text = (
            f"There are {len(periods):,} {self.nouns.periods}, from {periods[0]} to {periods[-1]}, of "
            f"{series.values[0].size:,} {self.nouns.cells}: {times(series.shape)}, by "
            f"{listing(map(words, series.dims[1:]))}."
        )
        if added.missing:
            text += f" Of the values, {added.missing:,} are missing."
        if "source" in added.attrs:
            text += f" The {(added.name or 'data').lower()} are from {added.attrs['source']}."
        return text


def mode_table(y: xr.DataArray) -> Table:
    """List each mode's length and first labels."""
    rows = []
    for mode in y.dims[1:]:
        labels = [str(label) for label in y.get_index(mode)]
        shown = labels[:LABELS_SHOWN]
        if len(labels) > LABELS_SHOWN:
            shown.append("...")
        rows.append([mode, len(labels), "; ".join(shown)])
    return Table(pd.DataFrame(rows, columns=["Mode", "Length", "Labels"]))


def data_figure(series: Mapping[str, xr.DataArray]) -> Figure:
    """Draw each series' mean over all cells by period, and its mean over time by the first two modes."""
    room = max(_room_for(y[y.dims[2]].values) for y in series.values())
    figure, axes = panels(2 * len(series), height=2.8 + room)
    for path, grid, (name, y) in zip(axes[::2], axes[1::2], series.items(), strict=True):
        gaps = y.dtype.kind == "f" and bool(np.isnan(y.values).any())
        means = y.mean(y.dims[1:], skipna=gaps).to_series()
        dates = dates_if_clear(means.index)
        path.plot(np.arange(len(means)) if dates is None else dates, means.to_numpy(), linewidth=0.9)
        path.set_title(figure_text(f"{name}: mean over all cells" if len(series) > 1 else "Mean over all cells"))
        if dates is None:
            label_ticks(path.xaxis, means.index, most=6)
        else:
            date_ticks(path)
        heat_map(y.mean([y.dims[0], *y.dims[3:]], skipna=gaps).to_series(), grid, label="")
        grid.set_title("Mean over time and the other modes" if y.ndim > 3 else "Mean over time")
    return figure

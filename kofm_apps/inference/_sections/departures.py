"""How the cells that depart from the structure appear in a report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kofm_apps.exhibits._section import APPENDIX, Exhibit, Piece, Section
from kofm_apps.exhibits.markup import figure_text
from kofm_apps.exhibits.plots import _room_for, panels
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._shift.cell_map import cell_map
from kofm_apps.inference._shift.wording import p_text

NAMED = 3
LISTED = 8
LISTED_OF_SEVERAL = 5
LARGE_GRID = 30
"""A mode of more labels is drawn with short ones: a zone's number, and not its name."""


class DeparturesSection(Section[Departures]):
    """Results of `locate_departures`."""

    KEY = "departures"
    TABLE_FOR_ONE = False
    DETAILS = "Where the structure fails"

    def text(self) -> list[str]:
        """Count the flagged cells, and name the clearest."""
        return self.each(lambda found: found._sentence(self.nouns, NAMED))

    def table(self) -> Exhibit | None:
        """List the clearest flagged cells."""
        most = LISTED_OF_SEVERAL if self.several else LISTED
        rows = []
        for name, found in self.results.items():
            floor = 1 / len(found.test.statistics)
            frame = found.to_frame().head(most)
            for where, score, p in zip(found._names(self.nouns, most), frame["score"], frame["p_value"], strict=True):
                place = {"Series": name, "Where": where} if self.several else {"Cell": where}
                rows.append(place | {"Multiple of chance": score**0.5, "p": p_text(p, p <= floor)})
        if not rows:
            return None
        table = Table(pd.DataFrame(rows), {"Multiple of chance": ".1f"})
        return Exhibit("cells", table, "The clearest departures. results.json lists them all.", APPENDIX)

    def extras(self) -> Iterator[Piece]:
        """Draw the departures of the series that the test could judge."""
        judged = {name: found for name, found in self.results.items() if found.informative}
        if judged:
            caption = f"How far each {self.nouns.cell} departs from the product. Dots mark those that are flagged."
            yield Exhibit("departures", departures_figure(judged, titled=self.several), caption)


def departures_figure(departures: Mapping[str, Departures], *, titled: bool = True) -> Figure:
    """Draw each series' departures on its grid, on one scale, and mark the flagged cells."""
    labels = {name: _short_labels(found) for name, found in departures.items()}
    first = next(iter(labels.values()))
    rows = len(first) // len(first.unique(level=-1))
    height = float(np.clip(1.6 + 0.12 * rows, 2.7, 4.0)) + _room_for(first.unique(level=-1))
    figure, axes = panels(len(departures), height=height)
    highest = max(float(np.sqrt(np.max(found.scores))) for found in departures.values())
    for ax, (name, found) in zip(axes, departures.items(), strict=True):
        title = figure_text(name) if titled else ""
        cell_map(np.asarray(found.scores), np.asarray(found.cells), labels[name], title, ax, highest=highest)
    figure.colorbar(axes[0].images[0], ax=axes, label="Departure, in multiples of chance")
    return figure


def _short_labels(found: Departures) -> pd.MultiIndex:
    indexes = getattr(found.scores, "indexes", {})
    if max(found.scores.shape) <= LARGE_GRID or len(indexes) < found.scores.ndim:
        return found._labels
    return pd.MultiIndex.from_product([indexes[dim] for dim in found._labels.names])

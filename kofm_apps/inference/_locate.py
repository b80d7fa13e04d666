"""Which cells break the Kronecker structure: this package's addition, backed by simulation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_loaders._base.remedies import setting
from kofm_apps._typing import Array, ModesLike, RanksLike, SeriesLike
from kofm_apps._words import Nouns, percent
from kofm_apps.errors import KofmError
from kofm_apps.inference import shift
from kofm_apps.inference._shift import wording
from kofm_apps.inference._shift.cells import score_cells
from kofm_apps.inference._shift.verdict import Examiner
from kofm_apps.inference.kronecker import check_levels
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.models._units import with_filled
from kofm_apps.models.threads import own_threads
from kofm_apps.results import Result
from kofm_apps.series import Series, as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False)
class Departures(Result):
    """The cells whose loadings depart from a Kronecker product. Arrays are shaped like the tested modes.

    Attributes
    ----------
    cells : ndarray or DataArray of bool
        The flagged cells. There are none unless the shift test rejects.
    p_values : ndarray or DataArray
        They allow for the number of cells, and are never below the shift test's.
    scores : ndarray or DataArray
        A cell's squared covariance with the factors, over what chance and the allowance give: 1 or less is usual.
    alpha : float
    test : ShiftResult
        The shift test of the whole series.
    """

    cells: Array
    p_values: Array
    scores: Array
    alpha: float
    test: ShiftResult
    _labels: pd.MultiIndex

    _SECTION = "kofm_apps.inference._sections.departures:DeparturesSection"

    @property
    def informative(self) -> bool:
        """False where the shift test cannot tell; that no cell is flagged then means nothing."""
        return self.test.informative

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that were given."""
        return self.test.notes

    def to_frame(self, *, every_cell: bool = False) -> pd.DataFrame:
        """List the flagged cells by label, or every cell, the clearest first."""
        arrays = {"score": self.scores, "p_value": self.p_values, "flagged": self.cells}
        frame = pd.DataFrame({name: np.ravel(values) for name, values in arrays.items()}, self._labels)
        frame = frame.sort_values(["p_value", "score"], ascending=[True, False], kind="stable")
        return frame if every_cell else frame[frame["flagged"]].drop(columns="flagged")

    def to_dict(self) -> dict[str, Any]:
        """Return the flagged cells and the shift test as plain data."""
        frame = self.to_frame()
        return {
            "alpha": self.alpha,
            "informative": self.informative,
            "modes": list(self._labels.names),
            "tested": len(self._labels),
            "cells": [list(map(str, labels)) for labels in frame.index],
            "scores": frame["score"].tolist(),
            "p_values": frame["p_value"].tolist(),
            "shift": self.test.to_dict(),
        }

    def sentence(self) -> str:
        """Say how many cells are flagged and name the clearest, as plain text."""
        return self._sentence(Nouns(), MOST_NAMED)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the scores on the grid and mark the flagged cells, on `ax` or on new axes, and return the axes."""
        from kofm_apps.inference._shift.cell_map import cell_map

        title = f"Flagged at {percent(self.alpha)} (marked): {int(np.sum(self.cells)):,} of {len(self._labels):,} cells"
        if not self.informative:
            title = "The shift test cannot tell, so no cell is judged"
        return cell_map(np.asarray(self.scores), np.asarray(self.cells), self._labels, title, ax)

    @property
    def _source(self) -> str:
        return self.test._source

    def _names(self, nouns: Nouns, most: int) -> list[str]:
        """Name the clearest of the flagged cells."""
        flagged = self.to_frame().index[:most]
        return [nouns.name_cell(dict(zip(map(str, flagged.names), labels, strict=True))) for labels in flagged]

    def _sentence(self, nouns: Nouns, most: int) -> str:
        level = percent(self.alpha)
        if not self.informative:
            return f"No {nouns.cell} can be judged. The shift test cannot tell, since {self.test._obstacle(nouns)}."
        if not self.test.rejects(self.alpha):
            return f"The shift test does not reject at {level} ({self.test.p_phrase}), so no {nouns.cell} is flagged."
        flagged = int(np.sum(self.cells))
        cells = f"{len(self._labels):,} {nouns.cells}"
        if not flagged:
            return (
                f"The shift test rejects at {level} ({self.test.p_phrase}), but none of the {cells} stands out alone: "
                "the departure is spread over many."
            )
        verb = "departs" if flagged == 1 else "depart"
        joint = ". The clearest are" if flagged > most else ":"
        names = "; ".join(self._names(nouns, most))
        return f"At {level}, {flagged:,} of the {cells} {verb} from the structure{joint} {names}."

    def _places(self, nouns: Nouns) -> str:
        """Say where the departure lies, for a finding; nothing if no cell is flagged."""
        flagged = int(np.sum(self.cells))
        if not flagged:
            return ""
        (clearest,) = self._names(nouns, 1)
        if flagged == 1:
            return f"One {nouns.cell} stands out: {clearest}."
        return f"Of the {nouns.cells}, {flagged:,} stand out, most clearly {clearest}."

    def _shown(self) -> pd.DataFrame:
        frame = self.to_frame()
        if frame.empty:
            return self.test._shown()
        floor = 1 / len(self.test.statistics)
        return frame.assign(p_value=[wording.p_text(p, p <= floor) for p in frame["p_value"]])

    def _sentences(self) -> list[str]:
        return [
            "Cells that depart from Kronecker product structure (this package's addition, backed by simulation)",
            self.sentence(),
            "The p-values allow for the number of cells.",
            *(f"Caution: {note}" for note in self.notes),
        ]


def locate_departures(
    y: SeriesLike,
    ranks: RanksLike = "cv",
    *,
    modes: ModesLike = None,
    alpha: float = 0.05,
    merged_rank: int | None = None,
    exact_ranks: bool = False,
    allowance: float = 1.0,
    filled: ArrayLike | None = None,
    names: Mapping[Hashable, str] | pd.Series | None = None,
) -> Departures:
    """Find the cells whose loadings depart from a Kronecker product. This is not in Cen and Lam's paper.

    A cell's p-value is the share of shifts at which any cell scores as high as it does. So under the null of
    `shift_test`, the chance that any cell at all is flagged is about `alpha` or less.

    Parameters
    ----------
    y, ranks, modes, merged_rank, exact_ranks, allowance, filled
        As in `shift_test`.
    alpha : float
        The level at which a cell is flagged.
    names : mapping or Series, optional
        A name for each label, for the listing and the plot. For taxi routes, pass ``load_zone_names()``. They
        are used for each tested mode in which most labels have one.

    Returns
    -------
    Departures

    Warns
    -----
    KofmWarning
        As `shift_test` does.

    Examples
    --------
    >>> from kofm_apps import locate_departures, simulate
    >>> truth = simulate(138, (10, 10), seed=1)
    >>> y = truth.y.copy()
    >>> y[:, 2, 7] += truth.factors[:, 0, 1]
    >>> locate_departures(y).to_frame().index.tolist()
    [(2, 7)]
    """
    levels = check_levels(alpha)
    if len(levels) > 1:
        raise KofmError(f"alpha must be one level, such as {setting(alpha=0.05)}; got {alpha!r}.")
    if names is not None and not isinstance(names, Mapping | pd.Series):
        raise KofmError("names must map labels to names, as a dict or a Series does.")
    series = with_filled(as_series(y, min_order=2), filled)
    result, found = _departures(series, ranks, modes, levels[0], merged_rank, exact_ranks, allowance, names)
    return replace(result, test=shift._warned(series, result.test, found))


@own_threads()
def _departures(
    series: Series,
    ranks: RanksLike,
    modes: ModesLike,
    level: float,
    merged_rank: int | None,
    exact_ranks: bool,
    allowance: float,
    names: Mapping[Hashable, str] | pd.Series | None,
) -> tuple[Departures, list[Warning]]:
    shift._check_size("allowance", allowance)
    examiner = Examiner(series, (level,), float(allowance))
    verdict = examiner.verdict(ranks, modes, merged_rank, exact_ranks)
    hypothesis, covariances, _ = verdict.trial
    test, found = shift._conclude(examiner, verdict)
    assert test.shifts is not None
    scores, p_values = score_cells(covariances, test.shifts, allowance)
    p_values = np.maximum(p_values, test.p_value)

    dims = hypothesis.tested_names
    shape = [series.shape[k - 1] for k in hypothesis.modes]
    arrays = [series.wrap(values.reshape(shape), dims) for values in (p_values <= level, p_values, scores)]
    labels = pd.MultiIndex.from_product([_named(series.labels(dim), names) for dim in dims], names=dims)
    return Departures(arrays[0], arrays[1], arrays[2], level, test, labels), found


def _named(labels: pd.Index, names: Mapping[Hashable, str] | pd.Series | None) -> list[Hashable]:
    """Put names before labels, which stay because several may share a name."""
    if names is None or labels.name == "hour" or 2 * sum(label in names for label in labels) <= len(labels):
        return list(labels)
    return [f"{names[label]} ({label})" if label in names else str(label) for label in labels]

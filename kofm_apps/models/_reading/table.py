"""A fit's loadings with their standard errors, as sentences, a table and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from kofm_apps._typing import Array
from kofm_apps._words import Nouns
from kofm_apps.exhibits.markup import words
from kofm_apps.results import TextTableResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NORMAL_95 = 1.959964


@dataclass(frozen=True, eq=False, repr=False)
class LoadingTable(TextTableResult):
    """Each mode's loadings by label, with block-bootstrap standard errors.

    A column is signed to be a positive level, a rising slope or a U, whichever it is nearest to. It may therefore be
    the negative of its column in `FactorModel.loadings`.

    Attributes
    ----------
    replications, block : int
    seed : int or None
    """

    replications: int
    block: int
    seed: int | None
    _loadings: Mapping[str, pd.DataFrame]
    _errors: Mapping[str, pd.DataFrame]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each mode, label and factor: the ``loading``, its ``se``, and its 95% interval."""
        columns = {"loading": self._loadings, "se": self._errors}
        stacked = {
            name: pd.concat({mode: matrix.stack() for mode, matrix in matrices.items()})
            for name, matrices in columns.items()
        }
        frame = pd.DataFrame(stacked).rename_axis(["mode", "label", "factor"])
        margin = NORMAL_95 * frame["se"]
        return frame.assign(low=frame["loading"] - margin, high=frame["loading"] + margin)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and every row as plain data."""
        settings = {"replications": self.replications, "block": self.block, "seed": self.seed}
        return settings | self.to_frame()[["loading", "se"]].reset_index().to_dict("list")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each mode's loadings with 95% bands, side by side on `ax` or on new axes; return the first's axes."""
        from kofm_apps.exhibits.plots import loading_bands

        margins = {mode: NORMAL_95 * errors for mode, errors in self._errors.items()}
        return loading_bands(self._loadings, margins, ax)

    def _shown(self) -> pd.DataFrame:
        panels = []
        for mode, loadings in self._loadings.items():
            cells = loadings.map("{:z.3f}".format) + self._errors[mode].map(" ({:.3f})".format)
            panel = cells.map(lambda text: text.replace("-", "−")).add_prefix("Factor ").reset_index(names="Label")
            panel.insert(0, "Mode", [words(mode), *[""] * (len(panel) - 1)])
            panels.append(panel)
        return pd.concat(panels, ignore_index=True).fillna("")

    def _sentences(self) -> list[str]:
        return ["Loadings", self._legend(Nouns())]

    def _legend(self, nouns: Nouns) -> str:
        """Say what the table holds."""
        return (
            f"Each column has unit length. Standard errors, in brackets, come from {self.replications:,} resamples of "
            f"blocks of {self.block} {nouns.periods}. They are errors of the space that a mode's factors span, and not "
            "of how it is split among them. They leave out any bias from correlated noise."
        )


def labelled(matrices: Mapping[str, Array]) -> dict[str, pd.DataFrame]:
    """Give each mode's matrix its labels as text, and number its factors from 1."""
    frames = {}
    for mode, matrix in matrices.items():
        labels = getattr(matrix, "indexes", {}).get(mode, range(len(matrix)))
        names = [" / ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]
        frames[mode] = pd.DataFrame(np.asarray(matrix), pd.Index(names, name=mode), range(1, matrix.shape[1] + 1))
    return frames

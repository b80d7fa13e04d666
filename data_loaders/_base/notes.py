"""Notes that are also warnings, and the note on missing cells, which stops being true once they are filled."""

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from data_loaders.errors import DataWarning

MISSING_CELLS = "missing_cells"
"""The attribute in which a loader records the number of cells that its note speaks of."""
COMPLETE = "complete_selection"
"""The attribute of a series with missing cells that says which selection has none."""


class Caution(str):
    """A note that the user should act on, so that the loader also warns of it."""

    __slots__ = ()


def warn_of(notes: Iterable[str], source: str = "") -> None:
    """Warn of the cautions among a loader's notes, at the line that called the loader."""
    for caution in dict.fromkeys(note for note in notes if isinstance(note, Caution)):
        warnings.warn(f"{source}: {caution}" if source else str(caution), DataWarning, stacklevel=3)


def missing_cells_note(count: int) -> str:
    """Say how many cells a loader left empty."""
    return f"Missing cells, left as NaN: {count:,}."


def without_missing_cells(attrs: Mapping[Hashable, Any], filled: int) -> dict[Hashable, Any]:
    """Return a loader's record as it stands once the series' `filled` empty cells have values."""
    kept = dict(attrs)
    note = missing_cells_note(kept.pop(MISSING_CELLS, filled))
    before, _, after = kept.get("notes", "").partition(note)
    kept["notes"] = (before.rstrip() + after).strip()
    return kept

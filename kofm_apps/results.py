"""What all results share."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from kofm_apps.exhibits.tables import Table


class Result(ABC):
    """An immutable result that shows itself as text, as a table, as plain data and in a notebook."""

    _SECTION = "kofm_apps.exhibits._section:Section"

    @abstractmethod
    def _sentences(self) -> list[str]:
        """Return a title, then what the result means in words."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the main figures as a new table."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data, ready for JSON. No observations are included."""

    def _shown(self) -> pd.DataFrame:
        """Return the table as a reader should see it, with words where a number could mislead."""
        return self.to_frame()

    def to_latex(self, caption: str | None = None) -> str:
        """Return the table as LaTeX for the booktabs package, under a comment: `caption`, or the result in words."""
        if caption is None:
            title, *sentences = self._sentences()
            caption = " ".join([f"{title.rstrip('.')}.", *sentences])
        return Table.of(self._shown(), "z.4f").to_latex(caption)

    def summary(self) -> str:
        """Return the result in words, followed by its table."""
        table = self._shown().to_string(float_format="{:.4f}".format, max_rows=12)
        return "\n".join([*self._sentences(), "", table])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._html(self._shown().to_html(float_format="{:.4f}".format, max_rows=12, border=0))

    def _html(self, table: str) -> str:
        title, *lines = (escape(line) for line in self._sentences())
        return f"<p><strong>{title}</strong><br>{'<br>'.join(lines)}</p>{table}"


class TextTableResult(Result):
    """A result whose table for a reader is laid out as text, with its own leading columns."""

    _MOST_ROWS = 40

    def summary(self) -> str:
        """Return the result in words, followed by its table."""
        return "\n".join([*self._sentences(), "", self._shown().to_string(index=False, max_rows=self._MOST_ROWS)])

    def _repr_html_(self) -> str:
        return self._html(self._shown().to_html(index=False, max_rows=self._MOST_ROWS, border=0))


def frozen(values: np.ndarray) -> np.ndarray:
    """Make an array read-only, and return it."""
    values.flags.writeable = False
    return values

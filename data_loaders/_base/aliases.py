"""Names for the kinds of argument that both packages take."""

import os
from collections.abc import Iterable, Sequence
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

PathLike: TypeAlias = str | os.PathLike[str]
"""A file or a folder, or a name that a loader knows."""

Paths: TypeAlias = PathLike | Sequence[PathLike]
"""One of those, a pattern such as ``*.npz``, or several."""

Source: TypeAlias = PathLike | pd.DataFrame
"""What a loader of tables reads."""

DateLike: TypeAlias = str | int | date | pd.Period | np.datetime64 | np.integer
"""A year, quarter, month or day, such as ``"2010-01"`` or ``201001``."""

CalendarLike: TypeAlias = str | Iterable[DateLike] | np.busdaycalendar | None
"""The name of a calendar, or its holidays."""

ZonesLike: TypeAlias = int | Iterable[int] | None

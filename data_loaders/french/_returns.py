"""Returns in percent over a window, with NaN for the codes of missing values, from a table in either unit."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._base.finance import typical_size, units_by_size
from data_loaders._base.missing_codes import CODES, SCALED_CODES, equals_code, near_code
from data_loaders._base.notes import Caution
from data_loaders._base.remedies import setting
from data_loaders._dates.calendars import Window
from data_loaders._text.files import TextFile
from data_loaders.errors import DataError, UnitsError
from data_loaders.french._library import region_of
from data_loaders.french._tables import Table, is_monthly, refuse_weekly

UNITS = (None, "percent", "fraction")

LOGARITHM = re.compile(r"(\b|_)(log|ln)[\W_]*ret|_cch$", re.IGNORECASE)
CRSP_CODES = (-66.0, -77.0, -88.0, -99.0)
_TOTAL_LOSS = -102
"""Percent, with room for a risk-free rate."""
_RUN = 12
"""Periods in a row from which the units of a part of a table are judged."""
_APART = 25
"""The ratio of two parts' typical returns from which they cannot be in one unit."""


def percent_provenance(file: TextFile, periods: pd.PeriodIndex, notes: list[str]) -> dict[Any, Any]:
    """Return the ``attrs`` of percent returns."""
    about = file.provenance(notes, units="percent", frequency="monthly" if periods.freqstr == "M" else "daily")
    region = region_of(file)
    return about if region is None else about | {"region": region}


def percent_returns(
    table: Table,
    columns: list[str],
    window: Window | None,
    units: str | None,
    *,
    judges: list[str] | None = None,
    name_cell: Callable[[int], str] | None = None,
) -> tuple[pd.PeriodIndex, np.ndarray]:
    """Read columns of returns over a window, which must have no gap; with no window, read the rows that there are.

    The units are judged by the columns `judges`, or by all. `name_cell` names the nth column in a note.
    """
    table.check_distinct(table.days)
    refuse_weekly(table.days, table.name)
    periods = table.days.asfreq("M") if is_monthly(table.days) else table.days
    table.check_distinct(periods)
    rows = periods.argsort() if window is None else window.select(periods, table.name, notes=table.notes)
    periods = periods[rows]
    written = table.take(rows).numbers(columns)
    judges = judges or columns
    judged = [name in judges for name in columns]
    units = _source_units(table, written[:, judged], judges, periods, units)
    values = written
    coded = _missing(written, CODES)
    if units == "fraction":
        coded |= _missing(written, SCALED_CODES) | np.isin(written, CRSP_CODES)
        # 100 * 0.0179 is not the number that 1.79 is read as. Rounding gives the percent file's numbers exactly.
        with np.errstate(over="ignore"):
            values = np.round(100 * written, 12)
    values = np.where(coded, np.nan, values)

    def first(marked: np.ndarray) -> tuple[float, str]:
        t, j = np.argwhere(marked)[0]
        return written[t, j], f"{periods[t]} ({name_cell(j) if name_cell else table.title(columns[j])})"

    if coded.any():
        table.notes.append("{:g} is the code for a missing return; the first is in {}.".format(*first(coded)))
    impossible = (values < _TOTAL_LOSS) & judged
    if impossible.any():
        note = "{:g} in {} is a loss of more than everything.".format(*first(impossible))
        table.notes.append(Caution(f"{note} Blank it if it is a missing code; divide basis points by 100."))
    if are_gross(written[:, judged][~coded[:, judged]]):
        table.notes.append(Caution("The returns hover about 1, as gross returns do. If they are, subtract 1."))
    return periods, values


def are_gross(values: np.ndarray) -> bool:
    """Tell whether returns are all positive and about 1."""
    values = values[np.isfinite(values)]
    return bool(len(values) >= 12 and values.min() > 0 and values.max() < 2 and abs(np.median(values) - 1) < 0.05)


def _source_units(
    table: Table, values: np.ndarray, columns: list[str], periods: pd.PeriodIndex, units: str | None
) -> str:
    """Settle the units of `values`, which are the `columns` of a table over the `periods` of the window."""
    if is_published(table):
        if units == "fraction":
            raise UnitsError(f"{table.name} is in percent. Leave out units.")
        return "percent"
    notes = table.notes
    frequency = "monthly" if periods.freqstr == "M" else "daily"
    values = _without_any_code(values)
    _check_one_unit(table, values, list(map(table.title, columns)), periods, frequency, units)

    # The whole table is the evidence, so that a short window is read as a long one is.
    sample = table.sample()
    evidence = values
    with suppress(DataError):
        evidence = np.vstack([values, _without_any_code(sample.numbers(columns))])
    signed = any("%" in str(cell) for name in columns for cell in sample.sheet.columns[name][:5])
    found = "percent" if signed else units_by_size(evidence, frequency)
    size = typical_size(evidence)
    typical = f"The typical {frequency} return is {size:.2g}"
    if units is None:
        if np.isnan(size):  # nothing but zeros and missing values
            return "percent"
        if found is None:
            raise UnitsError(
                f"{table.name} may be in percent or in fractions. {typical}, which could be {size:.2g}% or "
                f"{100 * size:.3g}%. Pass {setting(units='percent')} or {setting(units='fraction')}."
            )
        if found == "fraction":
            note = f"{typical}, so the units are taken to be fractions, and converted to percent."
            notes.append(Caution(f"{note} To confirm that, pass {setting(units='fraction')}."))
        return found
    if units == "fraction" and found == "percent" and (evidence < -1).any():
        raise UnitsError(
            f"{table.name} is not in fractions: {np.nanmin(evidence):g} would be a loss of more than everything. "
            f"Pass {setting(units='percent')}."
        )
    if found not in (None, units):
        notes.append(Caution(f"{typical}, which suggests {setting(units=found)}, but it is read as {units}, as asked."))
    elif units == "fraction":
        notes.append("Fractions are converted to percent.")
    return units


def is_published(table: Table) -> bool:
    """Tell whether a table comes as French publishes it, and so in percent."""
    return table.file.origin in ("download", "package")


def _missing(values: np.ndarray, codes: tuple[float, ...]) -> np.ndarray:
    """Mark the codes, but not a total loss: French's 10 × 10 sort has real returns of -100%.

    Only a loss of more than that shows that a rate was subtracted from the codes.
    """
    near = near_code(values, codes)
    exact = equals_code(values, codes)
    total_loss = -100 if codes == CODES else -1
    impossible = near & ~exact & (values < 1.000001 * total_loss)
    return near if impossible.any() else exact


def _without_any_code(values: np.ndarray) -> np.ndarray:
    doubtful = near_code(values, CODES + SCALED_CODES) | np.isin(values, CRSP_CODES)
    return np.where(doubtful, np.nan, values)


def _check_one_unit(
    table: Table, values: np.ndarray, labels: list[str], periods: pd.PeriodIndex, frequency: str, units: str | None
) -> None:
    """Refuse a table that was joined from one part in percent and another in fractions; warn, if `units` is given."""
    if len(values) < _RUN:
        return
    starts = [*range(0, len(values) - _RUN, max(_RUN, len(values) // 200)), len(values) - _RUN]
    runs = {f"{periods[t]} to {periods[t + _RUN - 1]}": values[t : t + _RUN] for t in starts}
    for parts in (dict(zip(labels, values.T, strict=True)), runs):
        sizes = {part: typical_size(cells) for part, cells in parts.items() if np.isfinite(cells).sum() >= _RUN}
        sizes = {part: size for part, size in sizes.items() if size > 0}
        if not sizes:
            continue
        small = min(sizes, key=sizes.__getitem__)
        large = max(sizes, key=sizes.__getitem__)
        found = (units_by_size(parts[small], frequency), units_by_size(parts[large], frequency))
        if found != ("fraction", "percent") or sizes[large] < _APART * sizes[small]:
            continue
        cause = f"the typical return is {sizes[small]:.2g} in {small} and {sizes[large]:.2g} in {large}"
        if units is None:
            raise DataError(f"{table.name} mixes fractions and percent: {cause}. Put the whole table in one unit.")
        table.notes.append(Caution(f"The table seems to mix fractions and percent: {cause}."))
        return

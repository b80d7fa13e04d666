"""Returns in percent, with NaN for the codes of missing values, from a table in either unit."""

import inspect
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders._base.finance import typical_size, units_by_size
from data_loaders._base.missing_codes import CODES, equals_code
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError, DataWarning, UnitsError
from data_loaders.french._columns import sampled_rows
from data_loaders.french._tables import Table

UNITS = ("percent", "fraction")

_CRSP_CODES = (-66.0, -77.0, -88.0, -99.0)
_RUN = 12
"""Periods in a row from which the units of a part of a table are judged."""
_APART = 25
"""The ratio of two parts' typical returns from which they cannot be in one unit."""


def check_units(units: object) -> None:
    """Refuse a value of `units` that is not known."""
    if units is not None and units not in UNITS:
        raise DataError(f"units must be 'percent' or 'fraction'; got {units!r}.")


def caution(name: str, note: str, notes: list[str]) -> None:
    """Record a note, and also warn of it at the line that called the loader."""
    notes.append(note)
    level = 1
    frame = inspect.currentframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame = frame.f_back
        level += 1
    warnings.warn(f"{name}: {note}", DataWarning, stacklevel=level)


def source_units(
    table: Table,
    values: np.ndarray,
    columns: dict[int, str],
    periods: pd.PeriodIndex,
    *,
    width: int,
    units: str | None,
    decimal: str | None,
    notes: list[str],
) -> str:
    """Settle the units of `values`, which are the `columns` of a table over the `periods` of the window."""
    if table.units is not None:
        if units not in (None, table.units):
            raise UnitsError(f"{table.name} is in {table.units}. Leave out units.")
        return table.units
    frequency = "monthly" if periods.freqstr == "M" else "daily"
    values = _without_any_code(values)
    _check_one_unit(table.name, values, list(columns.values()), periods, frequency, units, notes)

    # The whole table is the evidence, so that a short window is read as a long one is.
    rows = sampled_rows(table)
    evidence = values
    with suppress(DataError):
        evidence = np.vstack([values, _without_any_code(table.numbers(rows, list(columns), width, decimal))])
    signed = any("%" in cell for row in rows[:5] for j, cell in enumerate(table.cells(row)) if j in columns)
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
            caution(table.name, f"{note} To confirm that, pass {setting(units='fraction')}.", notes)
        return found
    if units == "fraction" and found == "percent" and (evidence < -1).any():
        raise UnitsError(
            f"{table.name} is not in fractions: {np.nanmin(evidence):g} would be a loss of more than everything. "
            f"Pass {setting(units='percent')}."
        )
    if found not in (None, units):
        caution(
            table.name, f"{typical}, which suggests {setting(units=found)}, but it is read as {units}, as asked.", notes
        )
    elif units == "fraction":
        notes.append("Fractions are converted to percent.")
    return units


def to_percent(values: np.ndarray, units: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the values in percent, with NaN for missing codes, and where those codes were."""
    coded = _is_code(values)
    if units == "fraction":
        coded |= _is_code(values, scale=0.01) | np.isin(values, _CRSP_CODES)
        # 100 * 0.0179 is not the number that 1.79 is read as. Rounding gives the percent file's numbers exactly.
        with np.errstate(over="ignore"):
            values = np.round(100 * values, 12)
    return np.where(coded, np.nan, values), coded


def _near_code(values: np.ndarray, scale: float = 1) -> np.ndarray:
    """Mark French's codes, and what they become less a risk-free rate."""
    found = np.zeros(values.shape, dtype=bool)
    for code in CODES:
        found |= (values >= scale * (code - 2)) & (values <= scale * (code + 0.1))
    return found


def _is_code(values: np.ndarray, scale: float = 1) -> np.ndarray:
    """Mark the codes, but not a total loss: French's 10 × 10 sort has real returns of -100%.

    Only a loss of more than that shows that a rate was subtracted from the codes.
    """
    near = _near_code(values, scale)
    exact = equals_code(values, tuple(scale * code for code in CODES))
    impossible = near & ~exact & (values < -100.0001 * scale)
    return near if impossible.any() else exact


def _without_any_code(values: np.ndarray) -> np.ndarray:
    doubtful = _near_code(values) | _near_code(values, scale=0.01) | np.isin(values, _CRSP_CODES)
    return np.where(doubtful, np.nan, values)


def _check_one_unit(
    name: str,
    values: np.ndarray,
    labels: list[str],
    periods: pd.PeriodIndex,
    frequency: str,
    units: str | None,
    notes: list[str],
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
            raise DataError(f"{name} mixes fractions and percent: {cause}. Put the whole table in one unit.")
        caution(name, f"The table seems to mix fractions and percent: {cause}.", notes)
        return

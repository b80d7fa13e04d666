"""What a tensor's own figures and labels show that its user should know: totals, missing codes and gaps."""

import numpy as np
import xarray as xr

from data_loaders._base.finance import differences
from data_loaders._base.labels import label_text, some
from data_loaders._base.missing_codes import equals_code, find_codes
from data_loaders._base.remedies import setting
from data_loaders._text.cells import SUMMARY_ROW
from data_loaders.errors import DataError
from data_loaders.tensors._axes import first_gap
from data_loaders.tensors._request import VARIABLE, Request

_NINES = (99, 99.9, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 99999999)
_MOST_LABELS = 120
_SAMPLE_CELLS = 100_000


def cautions(y: xr.DataArray, request: Request, name: str) -> list[str]:
    """List what the user should act on. What can only be a missing code is an error."""
    found = [first_gap(y.indexes.get("time"))]
    for mode in y.dims[1:]:
        totals = [label for label in y.indexes.get(mode, []) if SUMMARY_ROW.fullmatch(str(label))]
        if totals:
            drop = request.dropping({str(mode): totals})
            found.append(f"{totals[0]!r} in {mode} may sum up the other labels. If so, pass {drop}.")
    if request.missing_codes is None:
        found.append(_missing_codes(y, name))
    return [caution for caution in found if caution]


def note_on_sums(y: xr.DataArray, request: Request) -> list[str]:
    """Name the labels whose figures are the sums, or the differences, of other labels' figures."""
    sums = {}
    notes = []
    for axis, mode in enumerate(y.dims):
        if axis and mode in y.indexes and 3 <= y.shape[axis] <= _MOST_LABELS:
            step = max(1, y.size // _SAMPLE_CELLS)
            sample = np.moveaxis(y.values[::step], axis, -1).reshape(-1, y.shape[axis]).astype(float)
            labels = list(map(label_text, y.indexes[mode]))
            # Other variables, such as counts of stocks, do not add up as the first does.
            is_mixed = y.dims[-1] == VARIABLE != mode
            spreads = differences(sample[:: y.shape[-1]] if is_mixed else sample, labels)
            for label, (long, short) in spreads.items():
                drop = request.dropping({str(mode): list(spreads)})
                notes.append(f"{label!r} in {mode} is a difference of two groups, {long} less {short}. Pass {drop}.")
            groups = [k for k, label in enumerate(labels) if label not in spreads]
            labels = [labels[groups[k]] for k in _sums_of_others(sample[:, groups])]
            sums[str(mode)] = [label for label in labels if not SUMMARY_ROW.fullmatch(label)]
    sums = {mode: labels for mode, labels in sums.items() if labels}
    if not sums:
        return notes
    named = "; ".join(f"{some(list(map(repr, labels)))} in {mode}" for mode, labels in sums.items())
    return [
        *notes,
        f"Labels that are sums of others, and so repeat their noise: {named}. To test the parts alone, pass "
        f"{request.dropping(sums)}.",
    ]


def _sums_of_others(table: np.ndarray) -> list[int]:
    """Find the columns that are, up to rounding, the sum of two or more smaller ones."""
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < table.shape[1] + 10 or not 0 < np.abs(table).max() < 1e100:
        return []
    products = table.T @ table
    parts: list[int] = []
    sums = []
    for column in np.argsort(np.diag(products), kind="stable").tolist():
        weights = np.zeros(len(parts))
        if len(parts) > 1:
            weights = np.linalg.lstsq(products[np.ix_(parts, parts)], products[parts, column], rcond=None)[0]
        chosen = weights > 0.5
        is_sum = chosen.sum() > 1 and np.abs(weights - chosen).max() < 0.1
        if is_sum:
            error = table[:, column] - table[:, parts] @ chosen
            is_sum = np.sqrt(np.mean(error**2)) < 0.01 * table[:, column].std()
        if is_sum:
            sums.append(column)
        else:
            parts.append(column)
    return sorted(sums)


def _missing_codes(y: xr.DataArray, name: str) -> str:
    codes = find_codes(y.values)
    if codes:
        mask, description = codes.mask, codes.description
    else:
        code = _outlying_nines(y.values)
        if code is None:
            return ""
        mask, description = y.values == code, f"the missing code {label_text(code)}"
    first = np.unravel_index(int(mask.argmax()), y.shape)
    cell = ", ".join(f"{dim} {label_text(y.get_index(dim)[i])}" for dim, i in zip(y.dims, first, strict=True))
    found = [float(f"{code:.7g}" if code % 1 else code) for code in np.unique(y.values[mask])[:20]]
    text = (
        f"{name} seems to hold {description}, in {mask.sum():,} of its cells, the first at ({cell}). "
        f"Pass {setting(missing_codes=found)} to read that as missing, or {setting(missing_codes=[])} if it is a true "
        "value."
    )
    if codes and codes.certain and equals_code(y.values[mask]).all():
        raise DataError(text)
    return text


def _outlying_nines(values: np.ndarray) -> float | None:
    """Return an extreme such as -9999 or 99999 that lies far beyond all the other values."""
    for extreme in (float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))):
        if abs(extreme) in _NINES:
            others = values[(values != extreme) & ~np.isnan(values)]
            if others.size and (others / extreme).max() < 0.2:
                return extreme
    return None

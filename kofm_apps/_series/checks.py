"""What a series' values must pass: real, finite, free of missing codes, and with modes worth the name."""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from data_loaders._base.missing_codes import find_codes
from data_loaders._base.remedies import setting
from kofm_apps._series.container import Series, period_slices
from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, LayoutWarning, MissingCellsError, MissingCodeError, MissingCodeWarning

_RESHAPE = (
    "Give it a MultiIndex with a level for each mode (on a long table: set_index([time, mode, mode])), "
    "or pass the frame to load_portfolios or load_tensor."
)


def warn_at_caller(cautions: list[Warning]) -> None:
    """Give warnings at the user's own line, however deep the call."""
    if not cautions:
        return
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("kofm_apps.", "contextlib")):
        frame = frame.f_back
        level += 1
    for caution in cautions:
        warnings.warn(caution, stacklevel=level)


def check_shape(shape: tuple[int, ...], min_order: int, y: SeriesLike) -> None:
    """Require time and `min_order` modes, none of them empty."""
    if len(shape) < min_order + 1:
        axes = "axes" if min_order > 1 else "axis"
        text = f"The series needs time on axis 0 and at least {min_order} more {axes}; its shape is {shape}."
        if isinstance(y, pd.DataFrame | pd.Series):
            text += f" {_RESHAPE}"
        raise KofmError(text)
    if shape[0] < 2 or 0 in shape:
        raise KofmError(f"The series needs two or more periods and no empty mode; its shape is {shape}.")


def check_lengths(series: Series, min_order: int) -> list[Warning]:
    """Name the modes of length 1, where a test compares modes."""
    single = [dim for dim, length in zip(series.dims[1:], series.shape, strict=True) if length == 1]
    if min_order < 2 or not single:
        return []
    text = f"The mode {single[0]} has length 1"
    if len(single) > 1:
        text = f"The modes {listing(single)} have length 1"
    if series.order - len(single) < min_order:
        raise KofmError(
            f"{text}, so there is nothing to test: any loading is a Kronecker product with a single number. "
            f"The series needs {min_order} modes with two or more labels; a period's shape is {series.shape}."
        )
    text += (
        ". Such a mode has no structure to test, yet the paper's rule runs along the shortest mode, so it can "
        "change the verdict. Remove it from the array with y.squeeze(), or from a frame with droplevel."
    )
    return [LayoutWarning(text)]


def check_values(series: Series, allow_missing: bool, declared_codes: object = None) -> list[Warning]:
    """Refuse gaps, infinities, missing codes and a constant series. Sound data cost one pass.

    `declared_codes` is the user's word on the source's codes. "" says that it has none, and ends the search for them.
    """
    values = series.values
    cautions: list[Warning] = []
    if values.dtype.kind in "if":
        extremes = np.array([(values[run].min(), values[run].max()) for run in period_slices(values.shape)])
        finite = np.isfinite(extremes).all()
        if not finite:
            _check_finite(series, np.isinf if allow_missing else lambda cells: ~np.isfinite(cells))
        if str(declared_codes) != "":
            lowest = float(extremes.min()) if finite else None
            cautions = _check_codes(series, lowest, may_refuse=declared_codes is None)
    if all((values[periods] == values[0]).all() for periods in period_slices(values.shape)):
        raise KofmError("The series is constant: every period holds the same values. Check the data.")
    return cautions


def _check_codes(series: Series, lowest: float | None, may_refuse: bool) -> list[Warning]:
    codes = find_codes(series.values, lowest)
    if codes is None:
        return []
    places = series.first_marked(codes.mask)
    remedy = f"to NaN; then fill the gaps with {setting('impute', missing='impute')}, or test a window without them."
    if codes.certain and may_refuse:
        raise MissingCodeError(f"The series holds {codes.description}, at {places}. Set such values {remedy}")
    text = (
        f"The series seems to hold {codes.description}, at {places}. One such value can decide the verdict. "
        f"Unless they are real, set them {remedy}"
    )
    return [MissingCodeWarning(text)]


def real_numbers(y: SeriesLike) -> np.ndarray:
    """Return the values as an array, with NaN for masked ones."""
    if isinstance(y, xr.Dataset):
        raise KofmError(
            'The series is a Dataset. Take one variable, or make them a mode with y.to_dataarray("variable").'
        )
    if isinstance(y, np.ma.MaskedArray) and np.ma.is_masked(y):
        y = np.ma.filled(y.astype(float), np.nan)
    try:
        values = np.asarray(y)
        if values.dtype == object:
            values = values.astype(float)
    except (TypeError, ValueError) as error:
        if isinstance(y, pd.DataFrame):
            raise KofmError(f"The frame's dates and labels belong in its index: {error}. {_RESHAPE}") from None
        raise KofmError(f"The series must be a rectangular array of numbers: {error}") from None
    if values.dtype.kind not in "biuf":
        raise KofmError(f"The series must hold real numbers, not values of type {values.dtype}.")
    return values


def _check_finite(series: Series, is_bad: Callable[[np.ndarray], np.ndarray]) -> None:
    values = series.values
    cells = tuple(range(1, values.ndim))
    bad = np.concatenate([is_bad(values[run]).sum(axis=cells) for run in period_slices(values.shape)])
    if not bad.any():
        return
    names = series.period_names()
    periods = np.flatnonzero(bad)
    total = int(bad.sum())
    examples = [
        f"{names[t]} {series.cell_name(cell)}" for t in periods[:5] for cell in np.argwhere(is_bad(values[t]))[:5]
    ][:5]
    more = f" and {total - 5} more, the last in {names[periods[-1]]}" if total > 5 else ""
    edges = np.concatenate([[-1], periods, [len(values)]])
    longest = int(np.diff(edges).argmax())
    first, last = edges[longest] + 1, edges[longest + 1] - 1
    advice = "No period is complete: leave out the cells concerned."
    if last >= first:
        advice = (
            f"The longest complete window is {names[first]} to {names[last]} "
            f"({last - first + 1} of {len(values)} periods): keep those periods "
            "(in a loader or a notebook, with start and end)."
        )
    fill = "" if is_bad is np.isinf else f" Or fill NaN cells with {setting('impute', missing='impute')}."
    count = "1 cell is" if total == 1 else f"{total} cells are"
    raise MissingCellsError(f"{count} missing (NaN) or infinite: {'; '.join(examples)}{more}. {advice}{fill}")

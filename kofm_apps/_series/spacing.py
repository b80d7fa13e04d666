"""How far apart the periods are: the gaps that a difference must not span, and the length of a season."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kofm_apps._series.container import Series
from kofm_apps._series.dates import is_monthly, label_dates
from kofm_apps.errors import KofmError

LONGEST_CLOSURE = 12
"""Days from one trading day to the next, over the longest holidays that exchanges take."""


class Spacing(NamedTuple):
    """Which steps from a period to the next skip others, and the periods in a season if the dates tell."""

    skips: np.ndarray
    season: int | None


def regular_season(series: Series) -> int | None:
    """Refuse periods that repeat or leave gaps. Return the number in a season, if the dates tell."""
    labels = series.labels(series.dims[0])
    if labels.has_duplicates:
        raise KofmError(f"The period {labels[labels.duplicated()][0]} occurs twice. Remove one before differencing.")
    skips, season = _spacing(labels)
    if skips.any():
        names = series.period_names()
        first = int(skips.argmax())
        others = f", and at {skips.sum() - 1} more places" if skips.sum() > 1 else ""
        raise KofmError(
            f"Time has a gap between {names[first]} and {names[first + 1]}{others}, so a difference would span "
            "several periods. Take a window without gaps, or add the absent periods as NaN (reindex) and impute later."
        )
    return season


def following(labels: pd.Index, dates: pd.DatetimeIndex | None, steps: int) -> pd.Index | None:
    """Continue evenly spaced periods, or return ``None``: after trading days, for one, the next date is not known."""
    if isinstance(labels, pd.PeriodIndex):
        return pd.period_range(labels[-1] + 1, periods=steps)
    if labels.dtype.kind in "iu" and (dates is None or dates.year.is_unique):
        gaps = np.unique(np.diff(labels))
        return pd.Index(labels[-1] + gaps[0] * np.arange(1, steps + 1)) if len(gaps) == 1 else None
    if isinstance(labels, pd.DatetimeIndex):
        dates = labels
    if dates is None or len(dates) < 3 or not dates.is_unique:
        return None
    frequency = dates.freq or pd.infer_freq(dates)
    if frequency is None:
        return None
    return pd.date_range(dates[-1], periods=steps + 1, freq=frequency)[1:]


def _spacing(labels: pd.Index) -> Spacing:
    dates = label_dates(labels)
    if dates is None:
        if labels.dtype.kind not in "iuf":
            return Spacing(np.zeros(len(labels) - 1, dtype=bool), None)
        steps = np.diff(labels.to_numpy(dtype=float))
        if (steps < 0).any():
            raise KofmError("The periods are out of order, so their differences mean nothing. Sort them first.")
        return Spacing(steps > 1.5 * steps.min(), None)
    if is_monthly(dates):
        months = np.diff(dates.year * 12 + dates.month)
        step = int(months.min())
        return Spacing(months > step, 12 // step if step in (1, 2, 3, 4, 6) else None)
    days = np.diff(dates.to_numpy().astype("M8[D]")).astype(int)
    if days.min() == 0:
        return _within_days(labels if isinstance(labels, pd.DatetimeIndex) else dates, days)
    usual = np.median(days)
    if usual >= 6:  # a holiday may move a week's date by a few days
        return Spacing(days > 1.6 * usual, 52 if usual == 7 else None)
    if dates.day_of_week.nunique() == 7:
        return Spacing(days > days.min(), 7 if days.min() == 1 else None)
    return Spacing(days > LONGEST_CLOSURE, None)


def _within_days(times: pd.DatetimeIndex, days: np.ndarray) -> Spacing:
    """Allow the night between sessions, unless the series runs round the clock."""
    seconds = (times[1:] - times[:-1]).total_seconds().to_numpy()
    step = seconds.min()
    skips = seconds > 1.5 * step
    if len(set(times.time)) * step < 24 * 3600:
        opens = times.time[1:] == min(times.time)
        skips &= ~opens | (days > LONGEST_CLOSURE)
    return Spacing(skips, None)

"""Regressors matched to the periods of the returns: by date, else by label, else by position."""

import numpy as np
import pandas as pd

from data_loaders._base.missing_codes import find_codes
from data_loaders._base.periods.column import Periods
from kofm_apps._typing import SeriesLike
from kofm_apps._words import listing
from kofm_apps.errors import KofmError, MissingCodeError, MissingCodeWarning, RegressorWarning
from kofm_apps.models._regression.tables import as_table, figures_only, index_dates
from kofm_apps.series import Series, is_monthly

_MATCHED_BY = {"intraday": "s", "daily": "D", "weekly": "W", "fortnightly": "W", "monthly": "M", "two-monthly": "M"}
_MATCHED_BY |= {"quarterly": "Q", "half-yearly": "Q", "yearly": "Y"}


def aligned(values: SeriesLike, series: Series, what: str, cautions: list[Warning]) -> pd.DataFrame:
    """Return one series or a table with a row for each period of the returns, and text for its columns' names."""
    frame, left_out = figures_only(as_table(values, what), what, skip_undated=True)
    if left_out:
        text = f"Left out of the {what}, as row numbers or text: {listing(left_out)}. Drop such columns first."
        cautions.append(RegressorWarning(text))
    labels = series.labels(series.dims[0])
    wanted = index_dates(labels)
    offered = index_dates(frame.index)
    if wanted is not None and offered is not None:
        frame = _by_date(frame, wanted, offered, what)
    elif wanted is None and offered is None and _share_labels(labels, frame.index):
        frame = frame.reindex(labels)
    else:
        frame = _by_position(frame, series, offered, what, cautions)
    frame = frame.reset_index(drop=True)
    frame.columns = [_name(label) for label in frame.columns]
    _check_values(frame, series, what, cautions)
    return frame


def _name(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(map(str, label)).strip()
    return label if isinstance(label, str) else ""


def _by_date(frame: pd.DataFrame, wanted: pd.DatetimeIndex, offered: pd.DatetimeIndex, what: str) -> pd.DataFrame:
    frame = frame[offered.notna()]
    offered = offered.dropna()
    own = Periods(wanted, []).frequency or "daily"
    other = Periods(offered, []).frequency
    if other not in ("", own):
        example = f", for example from load_market(frequency={own!r})" if own in ("monthly", "daily") else ""
        raise KofmError(
            f"The returns are {own} but the {what} has {other} dates. Give one value for each period of the returns, "
            f"compounded over that period{example}."
        )
    period = _MATCHED_BY[own]
    if period in "QY" and is_monthly(offered) and len(offered):
        _check_same_months(wanted, offered, what, months=3 if period == "Q" else 12)
    keys = offered.to_period(period)
    if keys.has_duplicates:
        raise KofmError(f"The {what} has {keys[keys.duplicated()][0]} twice. Remove one.")
    return frame.set_axis(keys).reindex(wanted.to_period(period))


def _check_same_months(wanted: pd.DatetimeIndex, offered: pd.DatetimeIndex, what: str, months: int) -> None:
    """Allow a quarter or a year to be dated by its first month on one side and by its last on the other."""
    places = {(dates[0].month - 1) % months for dates in (wanted, offered)}
    if len(places) > 1 and places != {0, months - 1}:
        raise KofmError(
            f"The returns are dated {wanted[0]:%Y-%m} and the {what} {offered[0]:%Y-%m}, so their periods span "
            "different months. Compound both over the same periods."
        )


def _are_positions(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels)))


def _share_labels(wanted: pd.Index, offered: pd.Index) -> bool:
    if _are_positions(wanted) or _are_positions(offered) or offered.has_duplicates:
        return False
    return wanted.nlevels == offered.nlevels and bool(wanted.isin(offered).any())


def _by_position(
    frame: pd.DataFrame, series: Series, dates: pd.DatetimeIndex | None, what: str, cautions: list[Warning]
) -> pd.DataFrame:
    if len(frame) != len(series.values):
        raise KofmError(
            f"The returns have {len(series.values)} periods and the {what} has {len(frame)}. Give both "
            "dates, or the same length."
        )
    labels = series.labels(series.dims[0])
    if dates is not None and not dates.is_monotonic_increasing:
        text = f"The {what} is not in order of date, and the returns have no dates, so the two are matched by position."
        cautions.append(RegressorWarning(f"{text} Give the returns dates, or pass the {what} as a bare array."))
    elif all(index.dtype.kind not in "iu" for index in (labels, frame.index)) and not labels.equals(frame.index):
        text = f"The returns have labels such as {labels[0]} and the {what} such as {frame.index[0]}, so the two are"
        cautions.append(RegressorWarning(f"{text} matched by position. Give both dates, or pass a bare array."))
    return frame.iloc[series.arrange(np.arange(len(frame)))]


def _check_values(frame: pd.DataFrame, series: Series, what: str, cautions: list[Warning]) -> None:
    values = frame.to_numpy()
    absent = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if absent.size:
        names = series.period_names()
        span = names[absent[0]] + (f" to {names[absent[-1]]}" if len(absent) > 1 else "")
        raise KofmError(
            f"The {what} does not cover the returns: it has no value for {len(absent)} of {len(names)} "
            f"periods ({span}). Shorten the window, or use a series that covers it."
        )
    codes = find_codes(values)
    if codes is None:
        return
    period, column = np.argwhere(codes.mask)[0]
    place = f"{series.period_names()[period]} {frame.columns[column]}".strip()
    remedy = "use a window without it, or a series that covers it."
    if codes.certain:
        raise MissingCodeError(f"The {what} holds {codes.description}, first at {place}: {remedy}")
    text = f"The {what} seems to hold {codes.description}, first at {place}. Unless that is a real value, {remedy}"
    cautions.append(MissingCodeWarning(text))

"""Periods that are written as numbers. Only the whole column shows whether 2011:1 is a month or a quarter."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders._base.labels import plain
from data_loaders._base.notes import Caution
from data_loaders._base.periods.label import bare_period, is_period
from data_loaders.errors import DataError

YEARS = range(1600, 2201)
"""Other numbers are identifiers or counts."""

_TWO_YEARS = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_YEAR_AND_NUMBER = re.compile(r"((?:1[789]|20)\d\d)([-:/_]?)(\d\d?)")
_YEAR_AND_FRACTION = re.compile(r"([12]\d{3})(?:[.,](\d+))?")
_YEAR_LAST = re.compile(r"(\d{1,4})((?:19|20)\d\d)")
_LETTERS = {"half-yearly": "S", "quarterly": "Q", "monthly": "M", "weekly": "W"}
_DAY_COUNTS = {
    "excel": ("a spreadsheet's day numbers", "1899-12-30"),
    "sas": ("days since 1960, as SAS and Stata count", "1960-01-01"),
    "unix": ("days since 1970", "1970-01-01"),
    "matlab": ("MATLAB's day numbers", "-0001-12-31"),
}
_TICKS = {86_400_000: " (in milliseconds)", 86_400: " (in seconds)", 1: ""}
_STATA_MONTHS = {"mdate": 1, "modate": 1, "ym": 1, "qdate": 3, "yq": 3}
"""By the usual names of Stata's columns of months and quarters, the months in a step."""


def are_fiscal_years(texts: Sequence[str]) -> bool:
    """Tell 2010-11, 2011-12, ... from months: each names the next year. Longer spans, as 1990-1994, count too."""
    spans = [found for text in texts if (found := _TWO_YEARS.fullmatch(bare_period(text)))]
    if len(set(texts)) < 2 or len(spans) < len(texts):
        return False
    if all(len(span[2]) == 4 for span in spans):
        lengths = {int(span[2]) - int(span[1]) for span in spans}
        return len(lengths) == 1 and lengths.pop() > 0
    return all(str(int(span[1]) + 1).endswith(span[2]) for span in spans)


def spelt_out(labels: Sequence[str], expected: str, notes: list[str]) -> list[str]:
    """Rewrite a column so that each label tells its own kind, as 2011-Q1 does. `expected` is a likely frequency."""
    texts = [bare_period(label) for label in labels]
    if are_fiscal_years(texts) or (expected == "yearly" and all(map(_TWO_YEARS.fullmatch, texts))):
        notes.append(f"A year such as {texts[0]} is labelled by the one in which it begins.")
        return [text[:4] for text in texts]
    if all(re.fullmatch(r"\d{4}[. ]+[1-4]/4", text) for text in texts):
        return [f"{text[:4]}-Q{text[-3]}" for text in texts]
    for rewrite in (_with_numbers, _with_decimals):
        frequency, numbers = rewrite(texts, expected)
        if frequency:
            if frequency != "monthly" or not all(re.fullmatch(r"\d{4}[-/_]?\d\d?", text) for text in texts):
                notes.append(f"Periods such as {max(texts, key=len)} are read as {frequency}.")
            return [f"{text[:4]}-{_LETTERS[frequency]}{number}" for text, number in zip(texts, numbers, strict=True)]
    return _with_the_year_last(texts)


def _with_numbers(texts: list[str], expected: str) -> tuple[str, list[int]]:
    """Read 2011:1, 2011-1, 20111 and 201152."""
    parts = [found.groups() for found in map(_YEAR_AND_NUMBER.fullmatch, texts) if found]
    if len(parts) < len(texts):
        return "", []
    years, marks, tails = (set(column) for column in zip(*parts, strict=True))
    numbers = [int(tail) for _, _, tail in parts]
    most = max(numbers)
    is_padded = all(len(tail) == 2 for tail in tails)
    could_be_quarters = most <= 4 and (marks == {":"} or not is_padded)
    fits = {
        "half-yearly": expected == "half-yearly" or (tails == {"1", "2"} and len(years) > 1),
        "quarterly": expected == "quarterly" or (len(set(numbers)) == 4 and len(years) > 1),
    }
    if min(numbers) < 1 or most > 53:
        return "", []
    if could_be_quarters and any(fits.values()):
        return ("half-yearly" if fits["half-yearly"] and most <= 2 else "quarterly"), numbers
    if marks == {""} and not is_padded and len(set(numbers)) < 12:
        return "", []
    if expected == "weekly" or (len(set(numbers)) > 3 and 4 * sum(number > 13 for number in numbers) > len(numbers)):
        return "weekly", numbers
    return ("monthly" if most <= 12 and (marks == {":"} or not is_padded) else ""), numbers


def _with_decimals(texts: list[str], expected: str) -> tuple[str, list[int]]:
    """Read 2010.25 as R's time series mean it, 2010.03 as a month, and 2010.1 to 2010.4 as quarters."""
    if not all(map(_YEAR_AND_FRACTION.fullmatch, texts)):
        return "", []
    tails = [text[5:] or "0" for text in texts]
    fractions = np.array([float(f"0.{tail}") for tail in tails])
    twelfths = np.round(12 * fractions)
    is_short = all(len(tail) <= 2 for tail in tails)
    is_within_year = expected in ("monthly", "quarterly") and all(len(text) > 4 for text in texts)
    if not (fractions.any() or is_within_year):
        return "", []
    if set(tails) <= {"1", "2", "3", "4"} and expected != "monthly":
        return "quarterly", list(map(int, tails))
    if is_short and fractions.min() > 0 and fractions.max() <= 0.12:
        return "monthly", [round(100 * fraction) for fraction in fractions]
    if np.abs(12 * fractions - twelfths).max() < 0.05 and twelfths.max() < 12:
        if not (twelfths % 3).any() and expected != "monthly":
            return "quarterly", [int(twelfth) // 3 + 1 for twelfth in twelfths]
        return "monthly", [int(twelfth) + 1 for twelfth in twelfths]
    return ("monthly" if is_short and all(1 <= int(tail) <= 12 for tail in tails) else ""), list(map(int, tails))


def _with_the_year_last(texts: list[str]) -> list[str]:
    """Take apart 122011 and 31122011. As numbers, they would sort by month or day before the year."""
    parts = [found.groups() for found in map(_YEAR_LAST.fullmatch, texts) if found]
    if len(parts) < max(3, len(texts)) or all(map(is_period, texts)):
        return texts
    if all(1 <= int(head) <= 12 for head, _ in parts):
        return [f"{head}/{year}" for head, year in parts]
    if all(len(head) > 2 for head, _ in parts):
        return [f"{head[:-2]}/{head[-2:]}/{year}" for head, year in parts]
    return texts


def counted(numbers: np.ndarray, name: str, notes: list[str]) -> pd.Index:
    """Read whole numbers as time since an origin, if the column's name or the pattern of the days shows one."""
    distinct = np.unique(numbers)
    if distinct[0] == 0 and distinct[-1] == 99 and np.count_nonzero(np.diff(distinct) > 1) == 1:
        raise DataError(f"{name} seems to hold years of two digits, in which 99 comes before 0. Write them in full.")
    months = _STATA_MONTHS.get(plain(name), 0) * distinct
    is_a_run = len(distinct) > 12 and distinct[0] not in (0, 1) and (np.diff(distinct) == 1).all()  # unlike 0501, 0502
    if is_a_run and 0 < np.abs(months).max() < 960:
        dates = pd.DatetimeIndex((np.datetime64("1960-01") + months).astype("M8[s]"))
        notes.append(f"The periods are read as Stata counts them since 1960, from {dates[0]:%Y-%m}.")
        return dates[numbers - distinct[0]]
    ticks = next(count for count in _TICKS if not (distinct % count).any())
    origins = [key for key in _DAY_COUNTS if key in plain(name)]
    is_date = "date" in plain(name)
    least = 0 if origins and is_date else 2200
    if not least < np.abs(distinct).max() // ticks < 10**6:
        return pd.Index(numbers)
    readings = {
        key: pd.DatetimeIndex(np.datetime64(zero, "s") + (numbers // ticks).astype("m8[D]"))
        for key, (_, zero) in _DAY_COUNTS.items()
        if ticks == 1 or key in ("sas", "unix")
    }
    readings = {key: dates for key, dates in readings.items() if dates.min().year >= 1800 and dates.max().year <= 2120}
    is_named = is_date or ticks > 1
    fitting = [key for key in readings if is_named and key in origins]
    fitting = fitting or [key for key, dates in readings.items() if _is_a_calendar(dates.unique(), is_named)]
    if not fitting and is_named and distinct[0] >= 25_569:
        fitting = [key for key in ("excel", "matlab") if key in readings]
    past = [key for key in fitting if readings[key].max().year < 2040] or fitting[:1]
    if not past:
        return pd.Index(numbers)
    *others, chosen = past
    note = f"The periods are read as {_DAY_COUNTS[chosen][0]}{_TICKS[ticks]}, from {readings[chosen].min():%Y-%m-%d}."
    for key in others:
        note = Caution(
            f"{note} As {_DAY_COUNTS[key][0]}, they would begin on {readings[key].min():%Y-%m-%d}. If that is right, "
            f"name the column {key}_date."
        )
    notes.append(note)
    return readings[chosen]


def _is_a_calendar(dates: pd.DatetimeIndex, is_named: bool) -> bool:
    """Tell the firsts or the ends of months, or else, in a column of dates, the five days of working weeks."""
    if len(dates) > 2 and (dates.is_month_start.all() or dates.is_month_end.all()):
        return True
    return is_named and len(dates) > 10 and set(dates.day_of_week) == set(range(5))

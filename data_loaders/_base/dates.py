"""One date as people and spreadsheets write it, taken apart."""

import re
from datetime import date
from typing import NamedTuple

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 10)
    if name[:length] != "jui"  # June or July
}
_AROUND_PERIOD = re.compile(
    r"^(?:x|y|yr|fy|cy|_|year) ?(?=\d{4})"  # R and Stata start no name with a digit
    r"|\s*(?:\[yr\w+\]|\([a-z]{1,4}\)|\*+)$|(?<=\d) ?[per]$"  # the World Bank's code, and footnotes
    r"|(?<=^\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$",  # the end of one of pandas's weeks
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:,?\s+|t)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NAME = r"(?P<name>[a-zäçéû]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_SHAPES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>[12]\d{3})(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:[.,]0+)?",
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})(?:[-/_]|[-:._ ]?m|\.(?=\d\d))(?P<month>\d\d?)",
        r"(?P<year>\d{4})[-:/._ ]?[qtk]0?(?P<quarter>[1-4])",
        r"[qt](?P<quarter>[1-4])[-/._ ]?(?P<year>\d{4})",
        r"(?P<quarter>[1-4])(?:q|(?:st|nd|rd|th) quarter,?)[- ]?(?P<year>\d{4})",
        r"(?P<year>\d{4})[-:/._ ]?[hs](?P<half>[12])",
        r"[hs](?P<half>[12])[-/ ](?P<year>\d{4})",
        r"(?P<year>\d{4})[-._ ]?w(?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<day>\d\d?)(?P<open>[-/.]) ?(?P<month>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)",
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    )
]
_FREQUENCIES = {
    "day": "daily",
    "weekday": "daily",
    "week": "weekly",
    "month": "monthly",
    "name": "monthly",
    "quarter": "quarterly",
    "half": "half-yearly",
    "year": "yearly",
}


class Written(NamedTuple):
    """The parts of a written date; 0 for a month or day that is not given."""

    year: int
    month: int
    day: int
    seconds: int
    open_order: str
    """The separator of a date such as 01/02/2010, whose day and month may be the other way round."""


def read_date(text: str) -> Written | None:
    """Take a cell apart if it has the shape of a date. A time zone is ignored: clocks stay as written."""
    parts, seconds = _parts(text)
    return _written(parts, seconds) if parts else None


def bare_period(text: str) -> str:
    """Take off what offices and programs write around a period, as in ``2011 [YR2011]``, ``X2011`` or ``2011p``."""
    return _AROUND_PERIOD.sub("", text)


def is_period(text: str) -> bool:
    """Tell whether a label reads as a period. A bare number must be a likely one."""
    text = bare_period(text)
    written = read_date(text)
    if written is None:
        return False
    if not text.replace(".", "", 1).isdigit():
        return True
    return 1700 <= written.year <= 2100 and written.month <= 12 and written.day <= 31


def period_frequency(text: str) -> str:
    """Name the kind of period that a label is: yearly, half-yearly, quarterly, monthly, weekly or daily; or ""."""
    parts = _parts(text)[0]
    for part, frequency in _FREQUENCIES.items():
        if parts.get(part):
            return frequency
    return ""


def month_number(text: str) -> int:
    """Return the number of a month's name, or 0."""
    return _MONTHS.get(text.lower().rstrip("."), 0)


def _parts(text: str) -> tuple[dict[str, str], int]:
    if len(text) > 60:
        return {}, 0
    text = " ".join(text.lower().strip("' ").split())
    text = _WEEKDAY.sub("", text)
    seconds: int | None = 0
    clock = _CLOCK.search(text) if ":" in text else None
    if clock:
        text = text[: clock.start()]
        seconds = _seconds(clock)
    if seconds is None:
        return {}, 0
    for shape in _SHAPES:
        found = shape.fullmatch(text)
        if found:
            return found.groupdict(""), seconds
    return {}, 0


def _seconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = (int(part) for part in clock.groups("0")[:3])
    half = clock[4]
    last_hour = 12 if half else 23
    if hour > last_hour or minute > 59 or second > 59:
        return None
    if half:
        hour %= 12
    if half == "pm":
        hour += 12
    return 3600 * hour + 60 * minute + second


def _written(parts: dict[str, str], seconds: int) -> Written | None:
    if "week" in parts:
        try:
            first = date.fromisocalendar(int(parts["year"]), int(parts["week"]), int(parts["weekday"] or 1))
        except ValueError:
            return None
        return Written(first.year, first.month, first.day, seconds, "")
    if "half" in parts:
        month = 6 * int(parts["half"]) - 5
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    elif "name" in parts:
        month = _MONTHS.get(parts["name"], 0)
    else:
        month = int(parts["month"] or 0)
    day = int(parts.get("day") or 0)
    if not month and (parts.get("name") or parts.get("month")):
        return None
    if not day and parts.get("day"):
        return None
    return Written(int(parts["year"]), month, day, seconds, parts.get("open", ""))

"""One date or period as people, offices and spreadsheets write it, taken apart. `column` reads a whole column."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
QUARTER_WORDS = "qtr|quart|quarter|quartal|trimestre|trim|kvartal|kwartaal"

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTHS = {"mrt": 3, "mrz": 3, "maj": 5} | {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 10)
    if name[:length] != "jui"  # June or July
}
_AROUND_PERIOD = re.compile(
    r"^(?:x|y|yr|fy|cy|_|year) ?(?=\d{4})"  # R and Stata start no name with a digit
    r"|\s*(?:\[yr\w+\]|\([a-z]{1,4}\)|\*+)$|(?<=\d) ?[per]$"  # the World Bank's code, and footnotes
    r"|(?<=^\d{4})(?:jj00|年)$"  # a whole year in Dutch and Chinese tables
    r"|(?<=^\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$",  # the end of one of pandas's weeks
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:,?\s+|t|(?<=[a-z]\d{4}):)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(?:(?P<utc>z|utc|gmt|\+00(?::?00)?)|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<name>[a-zäçéû]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_QUARTER = rf"(?:{QUARTER_WORDS}|kw(?=0))\.?"
_SHAPES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>[12]\d{3})(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:[.,]0+)?",
        rf"{_YEAR}[-/. 年](?P<month>\d\d?)[-/. 月](?P<day>\d\d?)[.日]?",
        rf"{_YEAR}(?:[-/_年]|[-:._ ]?m|mm|\. |\.(?=\d\d))(?P<month>\d\d?)月?",
        rf"{_YEAR}[-:/._ ]?(?:[qtk]|{_QUARTER} ?)0?(?P<quarter>[1-4])",
        rf"{_YEAR}[-:/. ](?P<quarter>i{{1,3}}|iv)",
        r"(?:fy ?)?(?P<year>\d\d)[-: ]?q(?P<quarter>[1-4])",
        rf"(?:[qt]|{_QUARTER} ?)(?P<quarter>[1-4])(?:[-/._ ]?|, |[- ]fy ?){_YEAR}",
        r"q(?P<quarter>[1-4])(?:[-/ ']| '|[- ]fy ?)(?P<year>\d\d)",
        rf"(?P<quarter>[1-4])q[- ']?{_ANY_YEAR}",
        rf"(?P<quarter>[1-4]|i{{1,3}}|iv)(?:st|nd|rd|th|\.|er|e|º|°)? ?{_QUARTER},?[- ]?{_YEAR}",
        rf"{_YEAR}[-:/._ ]?[hs](?P<half>[12])",
        rf"[hs](?P<half>[12])[-/ ]{_YEAR}",
        rf"{_YEAR}[-._ ]?[wuv](?P<week>\d\d?)(?:-(?P<weekday>[1-7]))?",
        rf"m?(?P<month>\d\d?)(?:[-/]|(?<=m\d) |(?<=m\d\d) ){_YEAR}",
        r"(?P<month>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)",
        rf"(?P<day>\d\d?)(?P<open>[-/.]) ?(?P<month>\d\d?)[-/.] ?{_ANY_YEAR}",
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+{_ANY_YEAR}",
        rf"{_NAME}(?:[-/, ']*| de ){_ANY_YEAR}",
        rf"{_NAME} ?[-–] ?(?P<last>[a-z]+) {_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    )
]


class Written(NamedTuple):
    """The parts of a written date; 0 for a month or day that is not given. A period has those of its first day."""

    year: int
    month: int
    day: int
    seconds: int
    open_order: str
    """The separator of a date such as 01/02/2010, whose day and month may be the other way round."""
    frequency: str = "daily"
    is_utc: bool = False


@lru_cache(maxsize=2**16)
def read_date(text: str) -> Written | None:
    """Take a cell apart if it has the shape of a date. The clock stays as written."""
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", bare_period(" ".join(text.lower().strip("' ").split())))
    clock = _CLOCK.search(text) if ":" in text else None
    seconds = _seconds(clock) if clock else 0
    text = text[: clock.start()] if clock else text
    found = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    written = _written(found.groupdict("")) if found else None
    if written is None or seconds is None:
        return None
    return written._replace(seconds=seconds, is_utc=bool(clock["utc"])) if clock else written


def bare_period(text: str) -> str:
    """Take off what offices and programs write around a period, as in ``2011 [YR2011]``, ``X2011`` or ``2011p``."""
    return text if text.isdigit() else _AROUND_PERIOD.sub("", text)


def is_period(text: str) -> bool:
    """Tell whether a label reads as a period. A bare number must be a likely one."""
    written = read_date(text)
    if written is None or not bare_period(text).replace(".", "", 1).isdigit():
        return written is not None
    return 1700 <= written.year <= 2100 and written.month <= 12 and written.day <= 31


def is_month_or_day(cell: str) -> bool:
    """Tell whether a cell is a period that is finer than a year, and no decimal number."""
    written = read_date(cell)
    if written is None or not written.month or re.fullmatch(r"\d{4}[.,]\d+", cell):
        return False
    return is_period(cell)


def month_number(text: str) -> int:
    """Return the number of a month's name, or 0."""
    return _MONTHS.get(text.lower().rstrip("."), 0)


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


def _written(parts: dict[str, str]) -> Written | None:
    year = int(parts["year"])
    if "week" in parts:
        try:
            first = date.fromisocalendar(year, int(parts["week"]), int(parts["weekday"] or 1))
        except ValueError:
            return None
        return Written(first.year, first.month, first.day, 0, "", "daily" if parts["weekday"] else "weekly")
    if "half" in parts:
        return Written(year, 6 * int(parts["half"]) - 5, 0, 0, "", "half-yearly")
    if "quarter" in parts:
        quarter = ROMAN.get(parts["quarter"]) or int(parts["quarter"])
        return Written(year, 3 * quarter - 2, 0, 0, "", "quarterly")
    month = month_number(parts["name"]) if "name" in parts else int(parts["month"] or 0)
    if "last" in parts:  # Jan-Mar 2011
        is_quarter = month % 3 == 1 and month_number(parts["last"]) == month + 2
        return Written(year, month, 0, 0, "", "quarterly") if is_quarter else None
    day = int(parts.get("day") or 0)
    if (not month and (parts.get("name") or parts.get("month"))) or (not day and parts.get("day")):
        return None
    frequency = "monthly" if month else "yearly"
    return Written(year, month, day, 0, parts.get("open", ""), "daily" if day else frequency)

"""The ways in which single offices spell a period, rewritten as one that `read_date` knows."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from data_loaders._base.dates import bare_period, is_period, month_number

ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_QUARTER = r"(?:qtr|quarter|quartal|trimestre|trim|kvartal|kwartaal|kw(?=0))\.?"
_OTHER_MONTHS = {"mrt": 3, "mrz": 3, "maj": 5}


def _quarter(year: str, quarter: str) -> str:
    if len(year) == 2:  # as strptime reads it
        year = f"{19 if year >= '69' else 20}{year}"
    return f"{year}-Q{ROMAN.get(quarter, quarter)}"


def _run_of_months(first: str, last: str, year: str) -> str:
    if month_number(first) % 3 == 1 and month_number(last) == month_number(first) + 2:
        return f"{year}-Q{month_number(last) // 3}"
    return ""


def _month(name: str, year: str) -> str:
    return f"{year}-{_OTHER_MONTHS[name]:02}" if name in _OTHER_MONTHS else ""


_FORMS: dict[str, Callable[..., str]] = {
    r"(?P<year>\d{4})(?:jj00|年)": lambda year: year,
    r"(?P<year>\d{4})(?:mm|年|\. )(?P<month>\d\d?)月?": lambda year, month: f"{year}-M{month}",
    r"m(?P<month>\d\d?)[- ](?P<year>\d{4})": lambda year, month: f"{year}-M{month}",
    r"(?P<name>[a-zç]+) de (?P<year>\d{4})": lambda name, year: f"{name} {year}",
    r"(?P<year>\d{4})[uv](?P<week>\d\d)": lambda year, week: f"{year}-W{week}",
    r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日": lambda year, month, day: f"{year}-{month}-{day}",
    r"(?P<month>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)": lambda year, month: f"{year}-{month}",
    rf"(?P<year>\d{{4}})[- ]?{_QUARTER} ?0?(?P<quarter>[1-4])": _quarter,
    rf"(?P<quarter>[1-4]|i{{1,3}}|iv)(?:\.|er|e|º|°)? ?{_QUARTER} (?P<year>\d{{4}})": _quarter,
    rf"{_QUARTER} ?(?P<quarter>[1-4]),? (?P<year>\d{{4}})": _quarter,
    r"(?P<year>\d{4})[-:/. ](?P<quarter>i{1,3}|iv)": _quarter,
    r"q(?P<quarter>[1-4])[- ]fy ?(?P<year>\d{4}|\d\d)": _quarter,
    r"q(?P<quarter>[1-4])[- '](?P<year>\d\d)": _quarter,
    r"(?P<quarter>[1-4])q[- ']?(?P<year>\d\d)": _quarter,
    r"(?P<first>[a-z]+) ?[-–] ?(?P<last>[a-z]+) (?P<year>\d{4})": _run_of_months,
    r"(?P<name>[a-z]{3})\.?[-/ ](?P<year>\d{4})": _month,
}
_COMPILED = {re.compile(pattern): write for pattern, write in _FORMS.items()}
_YEAR_AND_NUMBER = re.compile(r"((?:1[789]|20)\d\d)([-:/_]?)(\d\d?)")
_YEAR_LAST = re.compile(r"(\d{1,4})((?:19|20)\d\d)")
_OF_FOUR = re.compile(r"(\d{4})[. ]+([1-4])/4")


@lru_cache(maxsize=2**14)
def respelt(text: str) -> str:
    """Return a period without its footnotes, and in a usual spelling."""
    text = bare_period(text)
    for form, write in _COMPILED.items():
        found = form.fullmatch(text.lower())
        if found:
            return write(**found.groupdict()) or text
    return text


def respelt_column(texts: Sequence[str], notes: list[str]) -> list[str]:
    """Respell distinct periods. Only the whole column shows whether 2011:1 is a month or a quarter."""
    texts = _separated([respelt(text) for text in texts])
    fourths = [found for found in map(_OF_FOUR.fullmatch, texts) if found]
    if len(fourths) == len(texts):
        return [_quarter(*found.groups()) for found in fourths]
    parts = [found.groups() for found in map(_YEAR_AND_NUMBER.fullmatch, texts) if found]
    if len(parts) < len(texts):
        return texts
    numbers = {number for _, _, number in parts}
    has_colons = all(mark == ":" for _, mark, _ in parts)
    has_years = len({year for year, _, _ in parts}) > 1
    if has_years and (numbers == {"1", "2", "3", "4"} or (has_colons and numbers == {"01", "02", "03", "04"})):
        note = f"What follows the year in {texts[0]} is read as a quarter."
        if note not in notes:
            notes.append(note)
        return [f"{year}-Q{int(number)}" for year, _, number in parts]
    if has_colons and 4 < max(map(int, numbers)) <= 12:
        return [f"{year}-M{number}" for year, _, number in parts]
    return texts


def _separated(texts: list[str]) -> list[str]:
    """Take apart 122011 and 31122011. As numbers, they would sort by month or day before the year."""
    parts = [found.groups() for found in map(_YEAR_LAST.fullmatch, texts) if found]
    if len(parts) < max(3, len(texts)) or all(map(is_period, texts)):
        return texts
    if all(1 <= int(head) <= 12 for head, _ in parts):
        return [f"{head}/{year}" for head, year in parts]
    if all(len(head) > 2 for head, _ in parts):
        return [f"{head[:-2]}/{head[-2:]}/{year}" for head, year in parts]
    return texts

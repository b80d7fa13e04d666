"""Counts that a user gives, refused at once where they could only end in a lack of memory or time."""

import psutil

from kofm_apps._series.container import is_whole
from kofm_apps.errors import KofmError

MOST_REPLICATIONS = 1_000_000


def check_count(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return a whole number that lies within its bounds."""
    if not is_whole(value) or value < least:
        raise KofmError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    if most is not None and value > most:
        raise KofmError(f"{name} can be at most {most:,}; got {value:,}.")
    return int(value)


def check_memory(what: str, values: int, remedy: str) -> None:
    """Refuse to hold more numbers than this computer's memory can."""
    needed = 8 * values
    total = psutil.virtual_memory().total
    if needed > total:
        amount = f"{needed // 10**9:,} GB" if needed < 10**15 else "over a million GB"
        raise KofmError(f"{what} would take {amount} of memory, and this computer has {total / 1e9:.0f} GB. {remedy}")

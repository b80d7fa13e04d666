"""Parameter values, typed or from a command line, as the plain values that a notebook expects.

A converter raises ValueError with what it wanted. None of them needs the scientific stack.
"""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from math import isfinite
from numbers import Integral
from pathlib import Path
from typing import Any

from kofm_apps.studies.shared._literals import Untyped, guess_type, listed_items, plain_data

Converter = Callable[[Any], Any]


def optional(convert: Converter, *synonyms: str) -> Converter:
    """Also allow None, which a command line writes as none, null or nothing."""
    blank = ("", "none", "null", *synonyms)

    def convert_or_none(value: object) -> Any:
        if value is None or (isinstance(value, str) and value.strip().lower() in blank):
            return None
        return convert(value)

    return convert_or_none


def choice(*options: str) -> Converter:
    """Allow one of some words, in any letter case."""

    def convert(value: object) -> str:
        if not isinstance(value, str) or value.strip().lower() not in options:
            raise ValueError(f"one of {', '.join(options)}")
        return value.strip().lower()

    return convert


def several(convert: Converter, separators: str = r"[,;\s]+") -> Converter:
    """Allow a list, or one value, or text such as ``1,2`` or ``[1, 2]``."""

    def convert_all(value: object) -> list[Any]:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, str):
            value = listed_items(value) or value
        if isinstance(value, str):
            inner = value.strip()[1:-1] if re.fullmatch(r"\s*(\[.*\]|\(.*\))\s*", value) else value
            value = [part.strip(" '\"") for part in re.split(separators, inner) if part.strip()]
        values = list(value) if isinstance(value, Iterable) else [value]
        if not values:
            raise ValueError("one or more values")
        return [convert(item) for item in values]

    return convert_all


def text(value: object) -> str:
    """Allow text."""
    if not isinstance(value, str) or not value.strip():
        raise ValueError("some text")
    return str(value)


def source(value: object) -> str:
    """Allow a path, or a name that a loader knows."""
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("a name or the path of a file")
    return str(Path(value).expanduser()) if str(value).startswith("~") else str(value)


def sources(value: object) -> str | list[str]:
    """Allow one path or name, or several: as a list, or with commas between them."""
    one = not isinstance(value, list | tuple) and ("," not in str(value) or os.path.exists(source(value)))  # noqa: PTH110
    found = [source(value)] if one else several(source, ",")(value)
    return found[0] if len(found) == 1 else found


def period(value: object) -> str:
    """Allow a date as text, so that papermill cannot turn it into a number."""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool | float | list | tuple | dict):
        raise ValueError("a date such as '2010-01' or 201001")
    return str(value).strip()


def integer(value: object) -> int:
    """Allow a whole number."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not re.fullmatch(r"\s*[-+]?[0-9]{1,30}\s*", str(value)):
        raise ValueError("a whole number")
    return int(str(value))


def at_least(least: int) -> Converter:
    """Allow a whole number from some value up."""

    def convert(value: object) -> int:
        if integer(value) < least:
            raise ValueError(f"a whole number, {least} or more")
        return integer(value)

    return convert


def workers(value: object) -> int:
    """Allow a number of workers, as joblib counts them."""
    if not integer(value):
        raise ValueError("a number of workers, or -1 for one on each core")
    return integer(value)


def mode(value: object) -> int | str:
    """Allow a mode's number or name."""
    return integer(value) if str(value).strip().isdecimal() else text(value)


def calendar(value: object) -> str | list[str]:
    """Allow a calendar's name, or holidays."""
    if isinstance(value, str) and value.strip().isalpha():
        return value.strip().lower()
    return several(period, "[,;]")(value)


def number(value: object) -> float:
    """Allow a finite number, or a percentage."""
    try:
        written = str(value).strip()
        result = float(written[:-1]) / 100 if written.endswith("%") else float(written)
    except ValueError:
        raise ValueError("a number") from None
    if not isfinite(result):
        raise ValueError("a finite number")
    return result


def flag(value: object) -> bool:
    """Allow true or false."""
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "1")


def level(value: object) -> float:
    """Allow a significance level."""
    if not 0 < number(value) < 1:
        raise ValueError("one or more levels between 0 and 1, such as 0.01,0.05")
    return number(value)


def ranks(value: object) -> int | list[int] | str:
    """Allow one rank, or one for each mode (``2``, ``2,3`` or ``2x3``), or an estimator."""
    if isinstance(value, str) and value.strip().lower() in ("bcorth", "itip", "rtfa", "cv"):
        return value.strip().lower()
    try:
        values = several(integer, r"[,;x×\s]+")(value)
    except ValueError:
        values = [0]
    if min(values) < 1:
        raise ValueError(
            "a whole number from 1 up, one for each mode (such as 2,3), or None, bcorth, itip or rtfa to estimate them"
        )
    return values[0] if len(values) == 1 else values


def like(default: object) -> Converter:
    """Pass values to a notebook of the user's own: typed ones as they are, `Untyped` text as the default suggests."""

    def convert(value: object) -> Any:
        if isinstance(value, Untyped):
            return _read_like(default, str(value))
        if isinstance(value, str) and isinstance(default, int | float):
            guess = guess_type(value)
            spells_it_exactly = isinstance(guess, int | float) and str(guess) == value
            return guess if spells_it_exactly else str(value)
        if isinstance(value, list) and isinstance(default, list | tuple) and _is_uniform(default):
            return [_item_like(default[0], item) for item in value]
        return plain_data(value)

    return convert


def period_or_text(value: object) -> str:
    """Write any single value as text."""
    return period(value) if isinstance(value, date) else str(value)


def _read_like(default: object, written: str) -> Any:
    if isinstance(default, str):
        return written
    guess = guess_type(written)
    wants_numbers = isinstance(default, list | tuple) and _is_uniform(default) and isinstance(default[0], int | float)
    if wants_numbers and isinstance(guess, list) and not set(written) & set("'\""):
        return [_item_like(0.0, Untyped(item)) if isinstance(item, str) else item for item in guess]  # 1.50 is 1.5
    if guess is None or isinstance(guess, list | tuple | dict):
        return guess
    if isinstance(default, bool):
        return flag(written)
    if isinstance(default, int):
        return _whole_or_number(written)
    if isinstance(default, float):
        return number(written)
    if isinstance(default, list | tuple):
        if not written.strip(" []()"):
            return []
        item = default[0] if _is_uniform(default) else None
        return several(lambda part: _read_like(item, str(part)), "[,;]")(written)
    return guess


def _item_like(default: object, item: object) -> Any:
    if isinstance(item, Untyped):
        with suppress(ValueError):
            return _read_like(default, str(item))
    return plain_data(item)


def _is_uniform(values: Sequence[object]) -> bool:
    return len({type(value) for value in values}) == 1


def _whole_or_number(value: object) -> int | float:
    try:
        return integer(value)
    except ValueError:
        return number(value)

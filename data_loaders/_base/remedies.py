"""Remedies as data: an option and its value, which a function, a command or a notebook spells in its own way.

A message holds ``{setting(absent='nan')}``, never the text. It is spelt as the message is made, so make none on import.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

from data_loaders.errors import DataError


@dataclass(frozen=True)
class Remedy:
    """An option to set; with no value, only its name. `in_python` is the advice where it is no argument of the call."""

    name: str
    value: object = ...
    in_python: str = ""

    def as_argument(self) -> str:
        """Write the remedy as Python does."""
        return self.name if self.value is ... else f"{self.name}={self.value!r}"

    def __str__(self) -> str:
        own = replace(self, name=(_names.get() or {}).get(self.name, self.name))
        return _spelling[0](own) or own.in_python or own.as_argument()


_spelling: list[Callable[[Remedy], str | None]] = [lambda _: None]
_names: ContextVar[dict[str, str] | None] = ContextVar("names", default=None)


def setting(in_python: str = "", /, **option: object) -> Remedy:
    """Make a remedy of one keyword."""
    ((name, value),) = option.items()
    return Remedy(name, value, in_python)


def use_spelling(spell: Callable[[Remedy], str | None]) -> None:
    """Say how this process's command or notebook writes a remedy. `spell` gives None for an option that it lacks."""
    _spelling[0] = spell


@contextmanager
def renamed(**names: str) -> Iterator[None]:
    """Within this block, call some options by the names that the caller has for them."""
    token = _names.set((_names.get() or {}) | names)
    try:
        yield
    finally:
        _names.reset(token)


def check_option(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a value that is none of an option's few."""
    if value not in allowed:
        choices = " or ".join(repr(each) for each in allowed if each is not None)
        raise DataError(f"{name} must be {choices}; got {value!r}.")

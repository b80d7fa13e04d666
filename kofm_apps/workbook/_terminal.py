"""What a run says on the terminal, with each remedy spelt as the running command takes it."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any

from data_loaders._base.remedies import Remedy, use_spelling
from kofm_apps.studies.shared._literals import Untyped

__all__ = ["KernelStream", "Spelling", "describe", "respell", "say", "use_spelling", "without_folders"]

_SAFE = re.compile(r"[\w@%+=:,./-]+")
_PATH_START = re.compile(r"(?<![^\s'\"(\[=`])(?:[A-Za-z]:|~)?[/\\]+(?=\S)")
_FOLDER = re.compile(r"([^/\\\n]+)[/\\]+")
_PROSE = re.compile(r"\.\w{1,8}\W* |\w\w[.:;]\)? |['\"`][,.:;)]* | ['\"`(\[]?([A-Za-z]:|~)?$")
"""A file's suffix before a space, the end of a clause or of a quotation, or the start of another path."""


@dataclass(frozen=True)
class Spelling:
    """How a command takes values.

    Attributes
    ----------
    options, switches : collection of str
        Names that it takes as ``--name value``, and as ``--name`` alone.
    parameters : collection of str
        Names that it takes as ``-p name=value``.
    converters : dict
        How it reads the text of each. A spelling is shown only if it gives the value that was meant.
    """

    options: Collection[str] = ()
    switches: Collection[str] = ()
    parameters: Collection[str] = ()
    converters: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)

    def __call__(self, remedy: Remedy) -> str | None:
        """Write a remedy for the command line, or return None if the command has no such setting."""
        name, value = remedy.name, remedy.value
        flag = f"--{name.replace('_', '-')}"
        if name in self.parameters:
            return name if value is ... else f"-p {_quoted(f'{name}={self._text(name, value)}')}"
        if name in self.switches:
            return flag if value else f"no {flag}"
        if name in self.options:
            return flag if value is ... else f"{flag} {_quoted(self._text(name, value))}"
        return None

    def _text(self, name: str, value: object) -> str:
        candidates = list(_spellings(value))
        convert = self.converters.get(name)
        if convert is not None:
            for text in candidates:
                with suppress(ValueError, TypeError):
                    if convert(Untyped(text)) == convert(value):
                        return text
        return candidates[0]


def respell(text: str, remedies: Iterable[Sequence[Any]] = ()) -> str:
    """Spell for this command the `remedies`, as names and values, that a kernel says it has written in `text`."""
    for remedy in sorted(starmap(Remedy, remedies), key=lambda remedy: -len(remedy.as_argument())):
        text = text.replace(remedy.as_argument(), str(remedy))
    return text


def say(text: str) -> None:
    """Write a line to stderr in one piece, so that the lines of parallel runs do not mix."""
    sys.stderr.write(f"{text}\n")
    sys.stderr.flush()


def describe(error: BaseException) -> str:
    """Return an error's message with its notes. It is never empty."""
    message = str(error).strip()
    if type(error) is MemoryError and message:  # the loaders' own, with a remedy
        message = f"Out of memory. {message}"
    elif isinstance(error, MemoryError):
        detail = f" ({message.rstrip('.')})" if message else ""
        message = f"Out of memory{detail}. Close other programs, or choose a shorter or smaller series."
    lines = [message or f"{type(error).__name__}, with no further detail.", *getattr(error, "__notes__", [])]
    return "\n".join(lines)


def without_folders(text: str) -> str:
    """Keep only the names of absolute paths, for a page that may be shared. A folder's name may have spaces."""
    kept = ""
    while start := _PATH_START.search(text):
        kept += text[: start.start()]
        end = start.end()
        while (folder := _FOLDER.match(text, end)) and _is_folder(folder[1], text[start.start() : folder.end()]):
            end = folder.end()
        if end == start.end() and not start[0].strip("/\\"):  # no path, or one with no folder
            kept += start[0]
        text = text[end:]
    return kept + text


def _is_folder(name: str, path: str) -> bool:
    """Tell a folder's name from the prose between a path and some later slash."""
    return not _PROSE.search(name) or os.path.isdir(os.path.expanduser(path))  # noqa: PTH111, PTH112


class KernelStream:
    """Passes on what a kernel writes to stderr, as it comes."""

    def write(self, text: str) -> None:
        """Show a piece of the stream."""
        sys.stderr.write(text)

    def flush(self) -> None:
        """Flush the stream."""
        sys.stderr.flush()


def _spellings(value: object) -> Iterator[str]:
    """Yield ways to write a value as text, the plainest first."""
    if isinstance(value, dict):
        yield ";".join(f"{key}={next(_spellings(item))}" for key, item in value.items())
    elif isinstance(value, list | tuple | set):
        yield ",".join(next(_spellings(item)) for item in value)
    elif isinstance(value, bool):
        yield str(value).lower()
    else:
        yield str(value)
    with suppress(TypeError):
        yield json.dumps(value, ensure_ascii=False)


def _quoted(word: str) -> str:
    """Quote for a shell: with double quotes, which every shell reads, where they will do."""
    if _SAFE.fullmatch(word):
        return word
    if not set(word) & set('"$`\\!'):
        return f'"{word}"'
    if sys.platform == "win32":
        return '"' + word.replace('"', '\\"') + '"'
    return shlex.quote(word)

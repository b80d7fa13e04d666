"""Parameter values on their way into a notebook and a manifest, unchanged."""

import math
import os
import sys
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}
_MODULES = {"Timestamp": "pandas", "Period": "pandas", "datetime64": "numpy", "Path": "pathlib"}


def source_of(value: object) -> str:
    """Write plain data as Python that needs no import, and in which text can only be text."""
    if isinstance(value, str):
        return repr(readable(value))
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, date):
        kind = "datetime" if isinstance(value, datetime) else "date"
        return f"__import__('datetime').{kind}.fromisoformat('{value.isoformat()}')"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{source_of(key)}: {source_of(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(source_of, value)) + "]"
    if isinstance(value, tuple):
        return "(" + "".join(f"{source_of(item)}, " for item in value).rstrip() + ")"
    if isinstance(value, set) and value:
        return "{" + ", ".join(sorted(map(source_of, value))) + "}"
    return repr(value)


def parameters_cell(parameters: Mapping[str, Any], kinds: Mapping[str, str]) -> str:
    """Write the cell that sets the parameters. `kinds` names the class of each default that is no plain data."""
    lines = [f"{name} = {source_like(value, kinds.get(name))}" for name, value in parameters.items()]
    return "\n".join(["# Parameters", *lines])


def source_like(value: object, kind: str | None) -> str:
    """Write a value as an object of the default's class, if that is one which plain data cannot stand for."""
    if kind not in _MODULES or not isinstance(value, str | date | list):
        return source_of(value)
    if isinstance(value, list):
        return "[" + ", ".join(source_like(item, kind) for item in value) + "]"
    return f"__import__({_MODULES[kind]!r}).{kind}({source_of(str(value))})"


def for_manifest(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return a manifest's ``parameters``, with ``typed_parameters`` for any whose type JSON would lose."""
    plain = {name: _as_json(value) for name, value in parameters.items()}
    typed = {name: _typed(value) for name, value in parameters.items() if source_of(value) != source_of(plain[name])}
    if typed:
        return {"parameters": plain, "typed_parameters": typed}
    return {"parameters": plain}


def from_manifest(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters that `for_manifest` was given."""
    typed = manifest.get("typed_parameters", {})
    return manifest["parameters"] | {name: _untyped(value) for name, value in typed.items()}


def readable(text: str) -> str:
    """Read as UTF-8 the bytes of a file name that an ASCII locale could not decode."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    except UnicodeError:
        return text


def native(path: str | os.PathLike[str]) -> str:
    """Spell a file name so that it can be opened under an ASCII locale too."""
    if sys.getfilesystemencoding() == "ascii":
        return os.fsdecode(os.fspath(path).encode(errors="surrogateescape"))
    return os.fspath(path)


def utf8(text: str) -> bytes:
    """Encode text for a file. A byte of a file name that is no UTF-8 becomes a question mark."""
    return readable(text).encode(errors="replace")


def _as_json(value: object) -> Any:
    if isinstance(value, str):
        return readable(value)
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, set):
        value = sorted(value, key=source_of)
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, date) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value


def _typed(value: object) -> Any:
    kind = type(value).__name__
    if isinstance(value, dict):
        return {"dict": [[_typed(key), _typed(item)] for key, item in value.items()]}
    if isinstance(value, set):
        value = sorted(value, key=source_of)
    if isinstance(value, list | tuple):
        return {kind: [_typed(item) for item in value]}
    if isinstance(value, date | float):
        return {kind: str(value)}
    return value


def _untyped(value: object) -> Any:
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "dict":
        return {_untyped(key): _untyped(item) for key, item in content}
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](map(_untyped, content))
    if kind == "float":
        return float(content)
    return {"date": date, "datetime": datetime}[kind].fromisoformat(content)

"""The assignments of a notebook's parameters cell, and the kinds of default that are no plain data."""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, NamedTuple

from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared._literals import Untyped, plain_data

_KINDS = {name: name for name in ("date", "datetime", "Timestamp", "Period", "datetime64", "Path")}
_KINDS["to_datetime"] = "Timestamp"
_KEEP_THE_KIND = (
    *("today", "now", "fromisoformat", "strptime", "replace", "normalize"),
    *("home", "cwd", "resolve", "expanduser", "absolute"),
)


class Assignment(NamedTuple):
    """A parameter's name, the expression of its default, its annotation and its comment."""

    name: str
    node: ast.expr
    annotation: ast.expr | None
    comment: str

    @property
    def kind(self) -> str | None:
        """The class of the default or of its items, if that is a date, a time or a path."""
        if self.annotation is None or _kind_of(self.node):
            return _kind_of(self.node)
        if isinstance(self.node, ast.Constant) and self.node.value is not None:
            return None
        words = re.findall(r"\w+\b(?!\.)", ast.unparse(self.annotation))
        return next((_KINDS[word] for word in words if word in _KINDS), None)


def parameters_cell_of(notebook: Mapping[str, Any]) -> Any:
    """Return the first cell that is tagged ``parameters``, or None."""
    return next((cell for cell in notebook["cells"] if "parameters" in cell["metadata"].get("tags", [])), None)


def assignments(notebook: Mapping[str, Any]) -> list[Assignment]:
    """Read the parameters cell without running it."""
    cell = parameters_cell_of(notebook)
    lines = [] if cell is None else "".join(cell["source"]).split("\n")
    found = []
    for node in ast.parse("\n".join("" if line.startswith(("%", "!")) else line for line in lines)).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            comment = lines[(node.end_lineno or 1) - 1].encode()[node.end_col_offset :].decode()
            if isinstance(target, ast.Name):
                found.append(Assignment(target.id, node.value, getattr(node, "annotation", None), comment.strip(" #")))
    return found


def kinds_in(notebook: Mapping[str, Any]) -> dict[str, str]:
    """Return the kind of each parameter that has one."""
    return {each.name: each.kind for each in assignments(notebook) if each.kind}


def converter(assignment: Assignment) -> to.Converter | None:
    """Return what reads a value for a default of one of those kinds. None if it is of another."""
    kind = assignment.kind
    if kind is None:
        return None
    takes_several = isinstance(assignment.node, ast.List | ast.Tuple)

    def convert_one(value: object) -> Any:
        if isinstance(value, Untyped) and value.strip().lower() in ("none", "null"):
            return None
        if kind not in ("date", "datetime", "Timestamp"):
            return str(value) if isinstance(value, Untyped | int) else plain_data(value)
        if isinstance(value, Untyped) or type(value) is int:
            return _moment(str(value), kind)
        if isinstance(value, str):
            with suppress(ValueError):
                return _moment(value, kind)
        return plain_data(value)

    def convert(value: object) -> Any:
        if isinstance(value, list):
            return list(map(convert_one, value))
        if takes_several and isinstance(value, Untyped):
            return to.several(lambda item: convert_one(Untyped(item)), "[,;]")(value)
        return convert_one(value)

    return convert


def _moment(written: str, kind: str) -> date:
    if kind == "Timestamp" and re.fullmatch(r"\d{4}(-\d\d)?", written.strip()):
        written = f"{written.strip()}-01-01"[:10]  # as pandas reads a year or a month
    try:
        moment = datetime.fromisoformat(written.strip())
    except ValueError:
        raise ValueError("a date such as 2021-06-30") from None
    if kind != "date":
        return moment
    if moment.timetz() != time():
        raise ValueError("a date such as 2021-06-30, with no time of day")
    return moment.date()


def _kind_of(node: ast.expr) -> str | None:
    if isinstance(node, ast.List | ast.Tuple):
        kinds = set(map(_kind_of, node.elts))
        return kinds.pop() if len(kinds) == 1 else None
    if isinstance(node, ast.BinOp):
        is_a_difference = isinstance(node.op, ast.Sub) and _kind_of(node.right)
        return None if is_a_difference else _kind_of(node.left)
    if not isinstance(node, ast.Call):
        return None
    if _last_name(node.func) in _KEEP_THE_KIND and isinstance(node.func, ast.Attribute):
        return _kind_of(node.func.value) or _KINDS.get(_last_name(node.func.value))
    return _KINDS.get(_last_name(node.func))


def _last_name(node: ast.expr) -> str:
    return getattr(node, "attr", None) or getattr(node, "id", "")

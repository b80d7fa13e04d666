"""Describe the interface of the importable packages. As a script, write that record for a release."""

import ast
import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

RELEASES = ("7e6e290", "544c38e")
PACKAGES = ("data_loaders", "kofm_apps")
PLAIN = (bool, int, float, str, tuple, type(None))


def arguments(function):
    """List each argument as [name, kind, default], without a default if it has none."""
    found = []
    for name, argument in inspect.signature(function).parameters.items():
        entry = [name, argument.kind.name]
        if argument.default is not inspect.Parameter.empty:
            entry.append(repr(argument.default) if isinstance(argument.default, PLAIN) else "...")
        found.append(entry)
    return found


def attributes(cls):
    """List the public fields, properties and methods that a class of ours has."""
    names = set()
    for parent in cls.__mro__:
        if parent.__module__.startswith(PACKAGES):
            names.update(vars(parent))
    if dataclasses.is_dataclass(cls):
        names.update(field.name for field in dataclasses.fields(cls))
    return sorted(name for name in names if not name.startswith("_"))


def describe(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"parents": [parent.__name__ for parent in value.__mro__[1:]]}
    if inspect.isclass(value) and value.__module__.startswith(PACKAGES):
        members = {name: describe(getattr(value, name, None)) for name in attributes(value)}
        return {"arguments": arguments(value), "members": members}
    if inspect.isfunction(inspect.unwrap(value)) or inspect.ismethod(value):
        return {"arguments": arguments(value)}
    return {}


def defined_names(module):
    names = list(vars(module).get("__all__", []))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names += [part.id for part in ast.walk(target) if isinstance(part, ast.Name)]
    # T is a type variable.
    return sorted({name for name in names if not name.startswith("_") and name != "T"})


def modules():
    found = {}
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for file in sorted(folder.rglob("*.py")):
            parts = [package, *file.relative_to(folder).with_suffix("").parts]
            if parts[-1] == "__init__":
                parts.pop()
            if not any(part.startswith("_") for part in parts):
                module = import_module(".".join(parts))
                found[module.__name__] = {name: describe(getattr(module, name)) for name in defined_names(module)}
    return found


def commands():
    from typer.main import get_command

    from kofm_apps.cli import app

    root = get_command(app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        found[name] = [spelling for parameter in command.params for spelling in parameter.opts]
    return found


def notebooks():
    from kofm_apps.workbook.catalog import NOTEBOOKS

    return {name: notebook.resolve(None) for name, notebook in NOTEBOOKS.items()}


def dumps(record):
    """Write a line for each name, so that the record can be read and searched."""
    sections = []
    for section, groups in record.items():
        blocks = []
        for group, entries in groups.items():
            text = json.dumps(entries)
            if isinstance(entries, dict) and entries:
                lines = [f"   {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
                text = "{\n" + ",\n".join(lines) + "\n  }"
            blocks.append(f"  {json.dumps(group)}: {text}")
        sections.append(f" {json.dumps(section)}: {{\n" + ",\n".join(blocks) + "\n }")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    record = {"modules": modules(), "commands": commands(), "notebooks": notebooks()}
    Path(sys.argv[1]).write_text(dumps(record), encoding="utf-8")

"""The rules of CONTRIBUTING.md that a program can check."""

import ast
import re
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from data_loaders._base import moved_table
from kofm_apps import _moved_table

MOVED = moved_table.MOVED | _moved_table.MOVED
ROOT = Path(__file__).parents[1]
PACKAGES = ("data_loaders", "kofm_apps")

# A part may import itself and those before it.
LOADER_LAYERS = ["errors", "_base", "_text", "_dates", "_downloads", "french", "taxi", "tensors", "_retired"]
APP_LAYERS = [
    *("errors", "_processes", "_typing", "_words", "tensor", "exhibits", "results", "_series", "series", "_transform"),
    *("_inverse", "parallel", "models", "inference", "simulation", "report", "studies", "_retired", "workbook"),
    *("_test_command", "cli", "__main__", "_moved_table"),
]
LAYERS = {"data_loaders": LOADER_LAYERS, "kofm_apps": APP_LAYERS}
LOADS_DATA = ("studies", "_retired", "workbook", "_test_command", "cli")


def module_name(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(file): file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py"))}
TREES = {name: ast.parse(file.read_text(encoding="utf-8")) for name, file in FILES.items()}


def imports(tree):
    """Yield every module that is imported, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in FILES or inner in MOVED else node.module


def may_import(module, imported):
    package, *parts = module.split(".")
    other_package, *other_parts = imported.split(".")
    if imported.startswith(("data_loaders._base", "data_loaders.errors")) or other_package not in PACKAGES:
        return True
    if (module, imported) == ("kofm_apps.parallel", "kofm_apps.models.threads"):  # it imports nothing of ours
        return True
    if package != other_package:
        is_export = not any(part.startswith("_") for part in other_parts)
        return package == "kofm_apps" and bool(parts) and parts[0] in LOADS_DATA and is_export
    if not parts or not other_parts:
        return True
    if parts[0] == other_parts[0] == "studies" and len(parts) > 2 and len(other_parts) > 1:
        return other_parts[1] in (parts[1], "shared")
    return LAYERS[package].index(other_parts[0]) <= LAYERS[package].index(parts[0])


def test_imports_run_one_way():
    pairs = [(module, imported) for module, tree in TREES.items() for imported in imports(tree)]
    assert [pair for pair in pairs if not may_import(*pair)] == []


@pytest.mark.parametrize(
    ("module", "imported"),
    [
        ("kofm_apps.exhibits.plots", "kofm_apps.studies.taxi.study"),
        ("kofm_apps.exhibits.plots", "kofm_apps.models.factor"),
        ("kofm_apps.models.capm", "data_loaders"),
        ("kofm_apps.studies.shared.trust", "kofm_apps.studies.taxi.data"),
        ("kofm_apps.studies.taxi.data", "data_loaders.taxi._loader"),
        ("data_loaders.errors", "kofm_apps"),
        ("data_loaders._base.periods.label", "data_loaders._text.cells"),
    ],
)
def test_an_import_the_wrong_way_is_seen(module, imported):
    assert not may_import(module, imported)


def test_no_modules_import_each_other():
    graph = {name: set(imports(tree)) - set(PACKAGES) for name, tree in TREES.items()}
    assert set(TopologicalSorter(graph).static_order()) >= set(FILES)


def test_the_source_uses_no_old_path():
    used = {imported for tree in TREES.values() for imported in imports(tree)}
    assert used & (set(MOVED) - set(FILES)) == set()


def test_all_that_is_imported_is_declared():
    def plain(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name, extra in project["optional-dependencies"].items() if name != "test" for each in extra]
    declared = {plain(each) for each in project["dependencies"] + extras}
    used = {imported.split(".")[0] for tree in TREES.values() for imported in imports(tree)}
    providers = packages_distributions()
    for name in used - {*PACKAGES, "_typeshed"} - sys.stdlib_module_names:  # _typeshed is the type checker's own
        assert declared & {plain(each) for each in providers.get(name, [name])}, name


def test_no_folder_outgrows_fifteen_modules():
    counts = Counter(file.parent for file in FILES.values() if not file.name.startswith("__"))
    assert {folder.name: count for folder, count in counts.items() if count > 15} == {}


def test_at_most_one_argument_in_twenty_is_any():
    nodes = [node for tree in TREES.values() for node in ast.walk(tree)]
    types = [ast.unparse(node.annotation) for node in nodes if isinstance(node, ast.arg) and node.annotation]
    assert sum(each in ("Any", "Any | None", "Array") for each in types) <= len(types) / 20

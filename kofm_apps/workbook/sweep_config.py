"""A sweep's YAML file, as the parameters and the folder of each run."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, ClassVar

import yaml

from kofm_apps.errors import ParameterError
from kofm_apps.studies.shared._literals import Untyped
from kofm_apps.studies.shared.converters import flag
from kofm_apps.workbook._classroom.roster import Row, read_roster
from kofm_apps.workbook._classroom.tables import decoded
from kofm_apps.workbook.catalog import Notebook, find_notebook, suggestion
from kofm_apps.workbook.manifest import map_paths

KEYS = ("notebook", "out", "parameters", "grid", "runs", "keep", "scheduler", "pdf")
MAX_RUNS = 10_000


@dataclass(frozen=True)
class Point:
    """One run of a sweep: its folder's name, its row or place on the grid as written, and all that it sets."""

    name: str
    choices: dict[str, Any]
    parameters: dict[str, Any]


@dataclass(frozen=True)
class SweepConfig:
    """A checked configuration."""

    name: str
    notebook: Notebook
    out: Path
    points: list[Point]
    scheduler: str | None = None
    pdf: bool = False
    _roster: bool = False


def read_config(path: Path, overrides: Mapping[str, Any] | None = None) -> SweepConfig:
    """Read a sweep. Paths in it start from its own folder; `overrides` replace its ``parameters``."""
    path = Path(path).expanduser()
    config = _load(path)
    base = path.parent
    overrides = dict(overrides or {})
    unknown = [key for key in config if key not in KEYS]
    if unknown:
        raise ParameterError(f"{path.name} has an unknown key {unknown[0]!r}. {suggestion(unknown[0], KEYS)}")
    name = config.get("notebook")
    fixed = config.get("parameters") or {}
    grid = config.get("grid") or {}
    if not isinstance(name, str) or not isinstance(fixed, dict) or not isinstance(grid, dict):
        raise ParameterError(f"{path.name} needs a notebook, and names with values under parameters and grid.")
    is_file = name.lower().endswith(".ipynb")
    notebook = find_notebook(base / name if is_file else str(name))
    known = notebook.parameters()

    axes = [_axis(str(key), values, key in known) for key, values in grid.items()]
    rows = _rows(config, path, notebook)
    varied = [key for axis in [*axes, [row.values for row in rows]] for key in _names_in(axis)]
    notebook.check_names([*fixed, *overrides, *varied])
    twice = [key for key in varied if varied.count(key) > 1 or key in fixed or key in overrides]
    if twice:
        raise ParameterError(f"{twice[0]} varies by run, and is also set elsewhere. Set it in one place.")
    runs = prod(map(len, axes)) * len(rows)
    if runs > MAX_RUNS:
        raise ParameterError(f"The grid has {runs:,} runs, and the limit is {MAX_RUNS:,}. Split it.")

    points = {}
    for row, combination in product(rows, product(*axes)):
        on_the_grid = {key: value for choice in combination for key, value in choice.items()}
        choices = row.values | on_the_grid
        placed = map_paths(notebook, _listed(notebook, fixed | choices, base), lambda file: str(base / file), base)
        folder = _folder_name(choices)
        if row.folder:
            folder = f"{row.folder}_{_folder_name(on_the_grid)}" if on_the_grid else row.folder
        point = Point(folder, row.notes | choices, placed | overrides)
        points[point.name] = point
    out = Path("out", path.stem)
    if config.get("out") is not None:
        out = base / Path(str(config["out"])).expanduser()
    scheduler = None if config.get("scheduler") is None else str(config["scheduler"])
    try:
        pdf = flag(config.get("pdf") or False)
    except ValueError as error:
        raise ParameterError(f"pdf in {path.name} must be {error}; got {config['pdf']!r}.") from None
    return SweepConfig(path.stem, notebook, out, list(points.values()), scheduler, pdf, "runs" in config)


def _rows(config: dict[Any, Any], path: Path, notebook: Notebook) -> list[Row]:
    """Read the roster, or return one row that sets nothing."""
    if "runs" not in config:
        return [Row("", {}, {})]
    keep = config.get("keep") or []
    if not isinstance(config["runs"], str):
        raise ParameterError(f"runs in {path.name} must be the path of a table, such as roster.csv.")
    columns = [str(each) for each in keep] if isinstance(keep, list) else str(keep).split(",")
    return read_roster(path.parent / Path(config["runs"]).expanduser(), notebook, columns)


def _names_in(axis: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for choice in axis for name in choice))


class _Loader(yaml.SafeLoader):
    """YAML in which text stays text: 2010.10, 010, no and 12:30 are not numbers or flags. No key may repeat."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        twice = [key for key in keys if keys.count(key) > 1]
        if twice:
            raise yaml.YAMLError(f"{twice[0]} is given twice, from line {node.start_mark.line + 1}")
        mapping = super().construct_mapping(node, deep)
        return {str(key) if isinstance(key, str) else key: value for key, value in mapping.items()}

    def construct_text(self, node: yaml.ScalarNode) -> str:
        """Quoted text is text. Other text, such as 1e-3 or yes, is left for the notebook to read."""
        return node.value if node.style else Untyped(node.value)


_Loader.add_constructor("tag:yaml.org,2002:str", _Loader.construct_text)
for _kind, _pattern in {
    "null": r"~|null|None|",
    "bool": r"true|false|True|False",
    "int": r"-?(0|[1-9][0-9]*)",
    "float": r"-?[0-9]+\.(0|[0-9]*[1-9])",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_kind}", re.compile(f"^(?:{_pattern})$"), None)


def _load(path: Path) -> dict[Any, Any]:
    try:
        config = yaml.load(decoded(path.read_bytes()), _Loader)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise ParameterError(f"Cannot read the configuration {path}: {error}") from None
    if not isinstance(config, dict):
        raise ParameterError(f"{path.name} must be a mapping with the keys {', '.join(KEYS)}.")
    return config


def _axis(name: str, values: object, is_parameter: bool) -> list[dict[str, Any]]:
    """Read a parameter's values, or mappings that set several parameters together."""
    if not isinstance(values, list):
        values = [values]
    if not values:
        raise ParameterError(f"The grid has no values for {name}.")
    return [value if isinstance(value, dict) and not is_parameter else {name: value} for value in values]


def _listed(notebook: Notebook, values: dict[str, Any], base: Path) -> dict[str, Any]:
    """Split ``a.csv, b.csv``, so that each is placed."""
    joined = [k for k in notebook.files if "," in str(values.get(k)) and isinstance(values[k], str)]
    return values | {
        k: [part.strip() for part in values[k].split(",")] for k in joined if not (base / values[k]).exists()
    }


def _folder_name(choices: dict[str, Any]) -> str:
    """Name a run by its choices alone, so that a wider grid finds the runs that are finished."""
    written = json.dumps(choices, sort_keys=True, default=str)
    words = "_".join(re.split(r"[/\\]", str(value))[-1] for value in choices.values())
    readable = re.sub(r"[^A-Za-z0-9_-]+", "-", words).strip("-_")[:60] or "run"
    return f"{readable}_{hashlib.sha256(written.encode()).hexdigest()[:8]}"

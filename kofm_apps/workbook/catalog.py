"""The notebooks that ship with the package, and the parameters of any notebook."""

import ast
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from kofm_apps.errors import ParameterError
from kofm_apps.workbook import converters as to


class Parameter(NamedTuple):
    """A line of a notebook's parameters cell."""

    default: Any
    help: str


@dataclass(frozen=True)
class Notebook:
    """A notebook file, with how to read its parameters.

    Attributes
    ----------
    name, about : str
    path : Path
    converters : dict
        By parameter. Others are read as their defaults suggest.
    files : tuple of str
        The parameters that may hold paths.
    shipped : bool
        Whether it comes with the package, and so has a preparation and a demo in `kofm_apps.studies`.
    """

    name: str
    about: str
    path: Path
    converters: Mapping[str, to.Converter] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    shipped: bool = True

    def parameters(self) -> dict[str, Parameter]:
        """Read names, defaults and comments from the cell tagged ``parameters``, without running it."""
        try:
            cells = json.loads(self.path.read_text(encoding="utf-8-sig"))["cells"]
            tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
            lines = "".join(tagged[0]["source"]).split("\n") if tagged else []
            statements = ast.parse("\n".join("" if line.startswith(("%", "!")) else line for line in lines)).body
        except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
            raise ParameterError(f"{self.path.name} cannot be read as a Jupyter notebook: {error!r}") from None
        found = {}
        for node in statements:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                comment = lines[(node.end_lineno or 1) - 1].encode()[node.end_col_offset :].decode()
                if isinstance(target, ast.Name):
                    found[target.id] = Parameter(_literal(node.value), comment.strip(" #"))
        return found

    def check_names(self, names: Iterable[Any]) -> None:
        """Refuse a name that is no parameter, with a suggestion."""
        known = self.parameters()
        for name in names:
            if name not in known:
                raise ParameterError(f"{self.name} has no parameter {name!r}. {suggestion(name, known)}")

    def resolve(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return every parameter's value: the user's, checked and converted, or the default."""
        known = self.parameters()
        values = {name: parameter.default for name, parameter in known.items() if parameter.default is not ...}
        if not isinstance(given or {}, Mapping):
            raise ParameterError(f"Parameters must be a mapping from names to values; got {given!r}.")
        self.check_names(given or {})
        for name, value in (given or {}).items():
            convert = self.converters.get(name) or to.like(known[name].default)
            try:
                values[name] = convert(value)
            except ValueError as error:
                raise ParameterError(f"{name} must be {error}; got {value!r}.") from None
        return values


def notebook_folder() -> Path:
    """Return where the notebooks are: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def suggestion(word: Any, options: Iterable[str]) -> str:
    """Suggest the nearest option, and list them all."""
    options = list(options)
    close = get_close_matches(str(word).lower(), options, n=1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"The choices are: {', '.join(options) or 'none'}."


def find_notebook(name: Any) -> Notebook:
    """Return a shipped notebook by name, or the user's own by path."""
    if isinstance(name, str) and name in NOTEBOOKS:
        return NOTEBOOKS[name]
    if isinstance(name, str | os.PathLike) and str(name).lower().endswith(".ipynb"):
        path = Path(name).expanduser()
        if not path.is_file():
            raise ParameterError(f"There is no notebook file {path}. {suggestion(path.stem, NOTEBOOKS)}")
        return Notebook(path.stem, "", path, shipped=False)
    raise ParameterError(f"There is no notebook {name!r}. {suggestion(name, NOTEBOOKS)}")


def _literal(node: ast.expr) -> Any:
    """Return a default as plain data; an Ellipsis if it has to be computed, which the notebook will do."""
    try:
        return json.loads(json.dumps(ast.literal_eval(node)))
    except (ValueError, TypeError):
        return ...


def _shipped(name: str, about: str, files: tuple[str, ...], **converters: to.Converter) -> tuple[str, Notebook]:
    converters = dict.fromkeys(files, to.optional(to.sources)) | _COMMON | converters
    return name, Notebook(name, about, notebook_folder() / f"{name}.ipynb", converters, files)


_COMMON = {
    "start": to.optional(to.period),
    "end": to.optional(to.period),
    "ranks": to.optional(to.ranks, "auto"),
    "alpha": to.several(to.level),
    "missing": to.choice("error", "impute"),
    "dayfirst": to.optional(to.flag),
    "decimal": to.optional(to.choice(".", ",")),
    "replications": to.at_least(0),
    "seed": to.at_least(0),
    "n_jobs": to.workers,
}
NOTEBOOKS = dict(
    [
        _shipped(
            "fama_french",
            "The paper's study of Fama-French portfolio returns and their CAPM residuals.",
            ("portfolios", "value_file", "equal_file", "market", "factors"),
            market=to.source,
            factors=to.optional(to.source),
            factor_model=to.choice("capm", "ff3", "ff5"),
        ),
        _shipped(
            "nyc_taxi",
            "The paper's study of New York taxi trips, on business days and on the others.",
            ("source", "counts", "lookup", "shapefile"),
            lookup=to.optional(to.source),
            shapefile=to.optional(to.source),
            service=to.choice("yellow", "green"),
            borough=to.text,
            credit=to.optional(to.text),
            zones=to.optional(to.several(to.integer)),
            calendar=to.calendar,
            counts_start=to.optional(to.period),
            frequency=to.choice("daily", "hourly"),
            time_axis=to.optional(to.integer),
            modes=to.several(to.mode),
        ),
        _shipped(
            "monte_carlo",
            "The paper's five simulation tables, and its rule beside the shift test.",
            (),
            tables=to.several(
                to.choice("small", "all", "size", "power", "mode_sets", "robustness", "search", "comparison")
            ),
            replications=to.optional(to.at_least(2)),
            noise=to.choice("unit", "unequal"),
            scheduler=to.optional(to.text),
        ),
        _shipped(
            "own_data",
            "Ranks, the mode search and both tests on a file of your own.",
            ("path",),
            **dict.fromkeys(("time", "value", "frequency", "sheet", "encoding"), to.optional(to.period_or_text)),
            modes=to.optional(to.several(to.period_or_text, "[,;]")),
            tested_modes=to.optional(to.several(to.mode, "[,;]")),
            weighting=to.optional(to.choice("value", "equal")),
            time_axis=to.integer,
            absent=to.choice("error", "nan", "zero"),
            duplicates=to.choice("error", "sum", "mean"),
            replications=to.optional(to.at_least(0)),
        ),
        _shipped("tutorial", "A 90-minute lesson with sliders and exercises. It runs offline.", ()),
    ]
)

"""The notebooks that ship with the package, and the parameters of any notebook."""

import ast
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from kofm_apps.errors import ParameterError
from kofm_apps.studies import STUDIES
from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared._literals import Untyped
from kofm_apps.studies.shared.definition import Study
from kofm_apps.workbook._execution import defaults
from kofm_apps.workbook._execution.values import native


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
        return {each.name: Parameter(_literal(each.node), each.comment) for each in self._assignments()}

    def _assignments(self) -> list[defaults.Assignment]:
        try:
            return defaults.assignments(json.loads(self.path.read_text(encoding="utf-8-sig")))
        except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
            raise ParameterError(f"{self.path.name} cannot be read as a Jupyter notebook: {error!r}") from None

    def check_names(self, names: Iterable[object]) -> None:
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
            try:
                values[name] = self._converter(name, known[name].default)(value)
            except ValueError as error:
                raise ParameterError(f"{name} must be {error}; got {value!r}.") from None
        return values

    def _converter(self, name: str, default: object) -> to.Converter:
        """Return what reads a parameter. A shipped notebook takes text for any of them, from Python too."""
        if name in self.converters:
            return self.converters[name]
        convert = to.like(default)
        if not self.shipped:
            assigned = {each.name: each for each in self._assignments()}[name]
            return defaults.converter(assigned) or convert
        return lambda value: convert(_as_typed_in(value, default))

    def _offer(self) -> str:
        """Return the line that the notebook's `Report` offers after an error in the data, if it is plain text."""
        for cell in json.loads(self.path.read_text(encoding="utf-8-sig"))["cells"]:
            source = "".join(cell["source"])
            if cell["cell_type"] == "code" and "offer=" in source:
                with suppress(SyntaxError, ValueError):
                    keywords = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.keyword)]
                    return "".join(ast.literal_eval(each.value) for each in keywords if each.arg == "offer")
        return ""


def notebook_folder() -> Path:
    """Return where the notebooks are: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    if (package / "notebooks").is_dir():
        return package / "notebooks"
    return package.parent / "notebooks"


def suggestion(word: object, options: Iterable[str]) -> str:
    """Suggest the nearest option, and list them all."""
    options = list(options)
    close = get_close_matches(str(word).lower(), options, n=1)
    choices = f"The choices are: {', '.join(options) or 'none'}."
    if close:
        return f"Did you mean {close[0]!r}? {choices}"
    return choices


def find_notebook(name: object) -> Notebook:
    """Return a shipped notebook by name, or the user's own by path."""
    if isinstance(name, str) and name in NOTEBOOKS:
        return NOTEBOOKS[name]
    if isinstance(name, str | os.PathLike) and str(name).lower().endswith(".ipynb"):
        path = Path(native(name)).expanduser()
        if not path.is_file():
            raise ParameterError(f"There is no notebook file {path}. {suggestion(path.stem, NOTEBOOKS)}")
        return Notebook(path.stem, "", path, shipped=False)
    raise ParameterError(f"There is no notebook {name!r}. {suggestion(name, NOTEBOOKS)}")


def _as_typed_in(value: object, default: object) -> object:
    if default is None or default is ... or value is None:
        return Untyped(value) if isinstance(value, str) else value
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return [Untyped(item) for item in value]
    return value if isinstance(value, Mapping) else Untyped(value)


def _literal(node: ast.expr) -> Any:
    """Return a default as plain data; an Ellipsis if it has to be computed, which the notebook will do."""
    try:
        return json.loads(json.dumps(ast.literal_eval(node)))
    except (ValueError, TypeError):
        return ...


def _shipped(study: Study) -> Notebook:
    path = notebook_folder() / f"{study.name}.ipynb"
    return Notebook(study.name, study.about, path, study.all_converters(), study.files)


NOTEBOOKS = {name: _shipped(study) for name, study in STUDIES.items()}

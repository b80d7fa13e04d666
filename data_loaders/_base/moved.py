"""Keep released import paths working, from each package's table of moved modules.

A path that is gone and has one new home is that very module, so setting a constant through it still has its effect.
A path that is gone and has several, or that is still a module or a package, hands on the names that it lacks.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED: dict[str, tuple[str, ...]] = {}
_PARENTS: set[str] = set()


def install(table: Mapping[str, tuple[str, ...]]) -> None:
    """Let the import system find a package's old paths. Calling it again changes nothing."""
    MOVED.update(table)
    _PARENTS.update(path.rpartition(".")[0] for path in table)
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def moved_name(path: str, name: str) -> Any:
    """Return what a released module or package held under a name, or raise AttributeError."""
    if f"{path}.{name}" in MOVED:
        return import_module(f"{path}.{name}")
    if name == "__all__" and path in MOVED:
        modules = [sys.modules[path], *map(import_module, MOVED[path])]
        return [each for module in modules for each in vars(module) if not each.startswith("_")]
    if not name.startswith("_") and not _is_submodule(path, name):
        for home in MOVED.get(path, ()):
            module = import_module(home)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {path!r} has no attribute {name!r}")


def _is_submodule(path: str, name: str) -> bool:
    """Tell whether ``from path import name`` means a file, which the import system looks for after the attribute."""
    folders = vars(sys.modules[path]).get("__path__")
    return folders is not None and PathFinder.find_spec(f"{path}.{name}", folders) is not None


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        # The two top packages call moved_name themselves, as they are imported before this finder is there.
        if path is None or (fullname not in MOVED and fullname not in _PARENTS):
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is None:
            spec = ModuleSpec(fullname, None)
        spec.loader = _Loader(spec.loader)
        return spec


class _Loader(Loader):
    """Runs the module's own file, if it still has one, and adds what has moved."""

    def __init__(self, own: Loader | None) -> None:
        self._own = own

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__
        if self._own is not None:
            assert module.__spec__ is not None
            module.__spec__.loader = module.__loader__ = self._own
            self._own.exec_module(module)
        elif len(MOVED[path]) == 1:
            sys.modules[path] = import_module(MOVED[path][0])
            return
        vars(module).setdefault("__getattr__", lambda name: moved_name(path, name))

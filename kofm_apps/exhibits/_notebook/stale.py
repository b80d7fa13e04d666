"""Which cells' results are out of date, in a front end where cells can be run in any order.

Each name that a cell assigns gets a version, from the cell's code and the versions of the names that it read. So a
cell that is run again unchanged outdates nothing. A cell is stale if a name that it read has another version now.
"""

import dis
import hashlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from types import CodeType
from typing import TYPE_CHECKING, Any

from kofm_apps.errors import StaleError

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionInfo, ExecutionResult, InteractiveShell

_ATTRIBUTE = "_kofm_cells"
_PLAIN = (type(None), bool, int, float, str, list, tuple, dict)
_LONGEST_QUOTE = 60


@dataclass
class _Cell:
    """A cell's latest run. `reads` has the cell that each name came from, and the version that it had."""

    key: Hashable
    source: str
    assigns: frozenset[str]
    reads: dict[str, tuple[Hashable, str]]
    versions: dict[str, str] = field(default_factory=dict)
    failed: bool = False


class Cells:
    """The cells that a shell has run, in the order of their first runs. `on_start` learns of each new run."""

    def __init__(self, shell: "InteractiveShell") -> None:
        self._shell = shell
        self._cells: dict[Hashable, _Cell] = {}
        self._makers: dict[str, Hashable] = {}
        self._aliases: dict[str, Hashable] = {}
        self._running: _Cell | None = None
        self.on_start: Callable[[Hashable], None] = lambda key: None
        for source in shell.user_ns.get("In", []):  # these ran unwatched, so only what they assign tells them apart
            assigns, _ = self._names(source)
            self._start(assigns, source)
            self._finish(failed=False)
        self._unwatched = set(self._cells)
        shell.events.register("pre_run_cell", self._before)
        shell.events.register("post_run_cell", self._after)

    @property
    def current(self) -> Hashable | None:
        """The running cell, if the front end tells cells apart."""
        return None if self._running is None else self._running.key

    def check(self, others: Iterable[Hashable] = ()) -> None:
        """Refuse to go on if the running cell reads the results of a stale one, or if one of `others` is stale."""
        if self._running is None:
            return
        causes: dict[Hashable, str | None] = {self._running.key: None}
        for key in [*(maker for maker, _ in self._running.reads.values()), *others]:
            self._examine(key, causes)
        for key, cell in self._cells.items():
            if causes.get(key):
                raise StaleError(
                    f"Some results are out of date, since {causes[key]}. Run again the cell that begins "
                    f"`{_first_line(cell.source)}` and those below it, or choose Run > Run All Cells."
                )

    def _examine(self, key: Hashable, causes: dict[Hashable, str | None]) -> None:
        """Record why a cell is stale, or None; and likewise for every cell that it rests on."""
        if key in causes or key not in self._cells:
            return
        cell = self._cells[key]
        causes[key] = "a cell stopped before its end" if cell.failed else None
        for name, (maker, version) in cell.reads.items():
            if self._cells[maker].versions.get(name, version) != version:
                causes[key] = f"`{name}` has changed"
            self._examine(maker, causes)

    def _before(self, info: "ExecutionInfo") -> None:
        self._running = None
        if not info.cell_id:
            return
        assigns, _ = self._names(info.raw_cell)
        if info.cell_id not in self._aliases:
            self._aliases[info.cell_id] = assigns if assigns in self._unwatched else info.cell_id
            self._unwatched.discard(assigns)
        self._start(self._aliases[info.cell_id], info.raw_cell)
        self.on_start(self._aliases[info.cell_id])

    def _after(self, result: "ExecutionResult | None") -> None:
        self._finish(failed=result is None or not result.success)

    def _start(self, key: Hashable, source: str) -> None:
        assigns, used = self._names(source)
        makers = {name: self._makers[name] for name in sorted(used) if self._makers.get(name, key) != key}
        reads = {name: (maker, self._cells[maker].versions.get(name, "")) for name, maker in makers.items()}
        self._running = _Cell(key, source, assigns, reads)

    def _finish(self, *, failed: bool) -> None:
        cell = self._running
        self._running = None
        if cell is None:
            return
        cell.failed = failed
        for name in cell.assigns & self._shell.user_ns.keys():
            cell.versions[name] = _version(cell, self._shell.user_ns[name])
            self._makers[name] = cell.key
        self._cells[cell.key] = cell

    def _names(self, source: str) -> tuple[frozenset[str], set[str]]:
        """Return the names that a cell assigns, and those that it takes from other cells."""
        try:
            code = compile(self._shell.transform_cell(source), "cell", "exec")
        except (SyntaxError, ValueError):
            return frozenset(), set()
        assigns: set[str] = set()
        used = set()
        for step in dis.get_instructions(code):
            if step.opname in ("STORE_NAME", "STORE_GLOBAL"):
                assigns.add(step.argval)
            elif step.opname in ("LOAD_NAME", "LOAD_GLOBAL") and step.argval not in assigns:
                used.add(step.argval)
        if "globals" in used and not any(step.opname == "IMPORT_NAME" for step in dis.get_instructions(code)):
            used |= next((cell.assigns for cell in self._cells.values() if cell.assigns), frozenset())  # the parameters
        return frozenset(assigns), used | (set(_inner_globals(code)) - assigns)


def cells_of(shell: "InteractiveShell") -> Cells:
    """Return the shell's record of its cells, which starts with the first call."""
    if not hasattr(shell, _ATTRIBUTE):
        setattr(shell, _ATTRIBUTE, Cells(shell))
    return getattr(shell, _ATTRIBUTE)


def _inner_globals(code: CodeType) -> Iterator[str]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from (step.argval for step in dis.get_instructions(inner) if step.opname == "LOAD_GLOBAL")
            yield from _inner_globals(inner)


def _version(cell: _Cell, value: Any) -> str:
    """Return a name's version. A parameter's is its value, and a loader's result's has its file's checksum."""
    if callable(value) and getattr(value, "__module__", "__main__") != "__main__":
        return "imported"
    if not cell.reads and isinstance(value, _PLAIN):
        return repr(value)
    attrs = getattr(value, "attrs", None)
    checksum = attrs.get("sha256") if isinstance(attrs, dict) else None
    versions = [version for _, version in cell.reads.values()]
    return hashlib.sha256(repr((cell.source, versions, checksum)).encode()).hexdigest()


def _first_line(source: str) -> str:
    line = next((line for line in source.splitlines() if line.strip() and not line.startswith("#")), "")
    line = line.partition("  #")[0]
    return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}…"

"""In a kernel, the package's errors and warnings are messages for a reader, without traceback or path."""

import os
import sys
import warnings
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING, TextIO

from data_loaders._base.remedies import Remedy, use_spelling
from kofm_apps.errors import ParameterError
from kofm_apps.exhibits._notebook.marks import show_markdown
from kofm_apps.exhibits._notebook.stale import cells_of
from kofm_apps.exhibits.markup import markdown

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell

_LOADERS, _APPS = "data_loaders", "kofm_apps"
_spelt: dict[str, Remedy] = {}


def load_ipython_extension(shell: "InteractiveShell") -> None:
    """Give short messages from the start, as the kernels of ``kofm lab`` do."""
    shorten_errors(shell)
    show_warnings_as_notes()
    cells_of(shell)


def shorten_errors(shell: "InteractiveShell", offer: str = "") -> None:
    """Stop a cell at one of our errors with its message alone. `offer` follows an error in the data or parameters."""

    def handle(
        shell: "InteractiveShell",
        kind: type[BaseException],
        error: BaseException,
        trace: TracebackType | None,
        tb_offset: int | None = None,
    ) -> None:
        package = _package_of(kind)
        if package is None:
            shell.showtraceback((kind, error, trace), tb_offset=tb_offset)
            return
        if _remedies_in(str(error)):
            show_markdown("", remedies=_remedies_in(str(error)))
        lines = [f"\x1b[1;31mStopped.\x1b[0m {error}"]
        if offer and (package == _LOADERS or isinstance(error, ParameterError)):
            lines += ["", f"\x1b[1m{offer}\x1b[0m"]
        sys.last_type = kind  # for %tb and %debug
        sys.last_value = error
        sys.last_traceback = trace
        shell._showtraceback(kind, error, lines)

    shell.set_custom_exc((ValueError,), handle)


def spell_as_parameters(shell: "InteractiveShell") -> None:
    """Write a remedy as the notebook's own parameter, if it has one of that name."""

    def spell(remedy: Remedy) -> str | None:
        if callable(shell.user_ns.get(remedy.name, spell)):
            return None
        if remedy.value is not ...:
            _spelt[remedy.as_argument()] = remedy
        return remedy.as_argument()

    use_spelling(spell)


def _remedies_in(text: str) -> list[list[object]]:
    """List a message's remedies as plain data, for a command that runs the notebook to spell again."""
    return [[remedy.name, remedy.value] for written, remedy in _spelt.items() if written in text]


def show_warnings_as_notes(*, of_all_packages: bool = False) -> None:
    """Show our warnings, or all, as notes among a cell's outputs. The first call in a kernel decides."""
    if not isinstance(warnings.showwarning, _Notes):
        warnings.showwarning = _Notes(warnings.showwarning, of_all_packages)


def hold_warnings(shell: "InteractiveShell", is_noted: Callable[[str], bool]) -> None:
    """Keep our warnings to the end of their cell, and then show those that a report has not shown with a result."""
    notes = warnings.showwarning
    if not isinstance(notes, _Notes):
        return
    if notes.is_noted is None:
        shell.events.register("post_run_cell", notes.release)
    notes.is_noted = is_noted


def show_note(line: str, text: str, **marks: object) -> None:
    """Show a result's note as a `line`. It counts as a warning of the run if the cell has warned of that `text`."""
    warned = any(warning in text for warning in getattr(warnings.showwarning, "held", ()))
    show_markdown(note(line), warning=warned and line, remedies=_remedies_in(line), **marks)


def note(text: str) -> str:
    """Write a caution, given as plain text, in Markdown."""
    return f"> **Note.** {markdown(text)}"


class _Notes:
    def __init__(self, usual: Callable[..., None], of_all_packages: bool) -> None:
        self._usual = usual
        self._of_all_packages = of_all_packages
        self._process = os.getpid()
        self.is_noted: Callable[[str], bool] | None = None
        self.held: list[str] = []

    def release(self, result: object = None) -> None:
        """Show the warnings that were held, each once."""
        for text in dict.fromkeys(self.held):
            if self.is_noted is None or not self.is_noted(text):
                show_note(text, text)
        self.held.clear()

    def __call__(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        ours = _package_of(category) is not None
        if os.getpid() != self._process or not (ours or self._of_all_packages):
            self._usual(message, category, filename, lineno, file, line)
            return
        if ours and self.is_noted is not None:
            self.held.append(str(message))
            return
        text = str(message) if ours else f"{category.__name__}: {message}"
        show_markdown(note(text), warning=text, remedies=_remedies_in(text))


def _package_of(kind: type) -> str | None:
    """Name the package of ours that a class descends from. This layer may not import the loaders' classes."""
    packages = [parent.__module__.partition(".")[0] for parent in kind.__mro__]
    return next((package for package in (_LOADERS, _APPS) if package in packages), None)

"""The report that a notebook adds its results to."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from IPython import get_ipython

from kofm_apps._words import Nouns
from kofm_apps.errors import KofmError, StaleError
from kofm_apps.exhibits._notebook import messages
from kofm_apps.exhibits._notebook.marks import show_markdown
from kofm_apps.exhibits._section import APPENDIX, MAIN, WEB, Exhibit, Piece, Section, by_note
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._sections import both
from kofm_apps.report import _finding
from kofm_apps.report._ledger import Ledger, unused
from kofm_apps.report._page import Page
from kofm_apps.report._series import AddedSeries

_SERIES = (np.ndarray, xr.DataArray, pd.DataFrame, pd.Series)
_GIVEN_NOUNS = ("cell", "cells", "period", "periods", "parts")


class Report(Page):
    """A notebook's results as numbered tables and figures, with their sentences, a finding and their provenance.

    Under `run_notebook` each exhibit is also saved. In JupyterLab it is only shown. From here on, the package's
    errors stop a cell with a short message, its warnings appear as notes, and nothing is shown that rests on a cell
    whose inputs have changed since it ran.

    Parameters
    ----------
    title : str
    simulated : bool
        Say in the title and on every figure that the data are not real. See also `mark_simulated`.
    stand_in : bool
        Whether simulated data stand in for real ones, which earns a warning, or are the subject.
    heading : bool
        Show the title. Pass False if the notebook opens with a title of its own.
    offer : str
        A line to follow an error in the data or the parameters, such as how to use example data instead.
    nouns : mapping, optional
        What the sentences call a "cell" and "cells", a "period" and "periods", and the tested modes together
        ("parts"). The defaults come from the first series that is added.

    Examples
    --------
    In a notebook::

        report = Report("Size and value")
        returns = load_portfolios("example")
        report.add(returns)
        report.add(shift_test(returns))
        report.finding()
        report.finish()
    """

    def __init__(
        self,
        title: str,
        *,
        simulated: bool = False,
        stand_in: bool = True,
        heading: bool = True,
        offer: str = "",
        nouns: Mapping[str, str] | None = None,
    ) -> None:
        self._given_nouns: dict[str, Any] = dict(nouns or {})
        if not set(self._given_nouns) <= set(_GIVEN_NOUNS):
            raise KofmError(f"nouns takes the keys {', '.join(_GIVEN_NOUNS)}; got {', '.join(self._given_nouns)}.")
        self._ledger = Ledger()
        self._files: dict[tuple[bool, str], Hashable | None] = {}
        self._notes: dict[str, Hashable | None] = {}
        super().__init__(title, simulated=simulated, stand_in=stand_in, heading=heading, offer=offer)
        if self._cells is not None:
            self._cells.on_start = self._forget
            messages.hold_warnings(get_ipython(), self._has_noted)

    def add(self, result: object, name: str | None = None, *, appendix: bool = False) -> None:
        """Show and file a series, a result, or a dictionary of either by series, and pass on its warnings.

        Parameters
        ----------
        result : object
            A series appears as a description and a picture, never as its values. ``None`` or an empty dictionary
            leaves the notebook's section out of the report.
        name : str, optional
            What to call a series; or the name of a result's files, as in ``tables/NAME.csv``.
        appendix : bool
            Show it in the web page's appendix, and leave it out of the PDF.
        """
        self._refuse_stale()
        given: dict[str | None, Any] = {None: result}
        if isinstance(result, Mapping):
            given = {str(series): each for series, each in result.items()}
        elif isinstance(result, _SERIES):
            given = {name or AddedSeries.of(result).name: result}
            name = None
        ledger = self._ledger.up_to(self._cell)
        entries = [
            ledger.record(AddedSeries.of(each) if isinstance(each, _SERIES) else each, series, self._cell)
            for series, each in given.items()
            if each is not None
        ]
        if not entries:
            show_markdown("*Nothing to report here.*", nothing=True)
        if not self.simulated and any(record.get("origin") == "simulated" for record in self._inputs()):
            self.mark_simulated()
        for kind in dict.fromkeys(entry.kind for entry in entries):
            section = kind({entry.name: entry.result for entry in entries if entry.kind is kind}, self._nouns())
            self._present(section, name, WEB if appendix else MAIN)

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Go on without the steps of a ``with`` block that the data do not allow, and say why in a note."""
        try:
            yield
        except StaleError:
            raise
        except KofmError as error:
            self.warn([f"This step is left out. {error}"])

    def finding(self, *paragraphs: str) -> None:
        """Sum up what was added; or show your own `paragraphs` of Markdown. It is lifted to the top of the report."""
        self._refuse_stale(entry.cell for entry in self._ledger)
        super().finding(*(paragraphs or _finding.paragraphs(self._ledger, self._nouns())))

    def finish(
        self,
        results: Mapping[str, Any] | None = None,
        inputs: Sequence[Mapping[str, Any]] = (),
        seeds: Mapping[str, int] | None = None,
    ) -> None:
        """Show the appendix and the provenance, and save ``results.json``. In the lab, say how to get the files.

        Parameters
        ----------
        results : mapping, optional
            Plain data or results, to file beside what was added. They replace any of the same key.
        inputs : sequence of mapping
            Files beyond those of the series that were added. Each has a ``parameter``, and a loader's ``source``,
            ``vintage``, ``sha256`` and ``origin``.
        seeds : mapping, optional
        """
        self._refuse_stale(entry.cell for entry in self._ledger)
        sections = self._ledger.sections(self._nouns())
        filed: dict[str, Any] = {}
        for section in [*sections, *both.sections(sections)]:
            self._details(section)
            _merge(filed, section.filed())
        with self._placed(APPENDIX if sections else MAIN):
            if sections:
                self.say("## Provenance")
            super().finish(filed | dict(results or {}), self._inputs(inputs), seeds)

    def _forget(self, cell: Hashable) -> None:
        """Drop what a cell added, since it runs again."""
        self._ledger.forget(cell)
        self._files = {key: owner for key, owner in self._files.items() if owner != cell}
        self._notes = {note: owner for note, owner in self._notes.items() if owner != cell}

    def _nouns(self) -> Nouns:
        nouns = Nouns()
        for section in self._ledger.sections(nouns):
            nouns = type(section)(section.results, nouns).own_nouns()
        return nouns._replace(**self._given_nouns)

    def _inputs(self, given: Iterable[Mapping[str, Any]] = ()) -> list[Mapping[str, Any]]:
        """List the files. A record that names no parameter gives way to one of the same file that does."""
        records = [*(record for each in self._ledger.sections(Nouns()) for record in each.inputs()), *given]
        named = {record.get("sha256") for record in records if record.get("parameter")}
        return [record for record in records if record.get("parameter") or record.get("sha256") not in named]

    def _present(self, section: Section, name: str | None, place: str) -> None:
        """Show results as they are added. Unless it has a name of its own, their table covers the earlier ones too."""
        self._pieces(section.text(), place)
        covered = (
            section if name else type(section)(self._ledger.up_to(self._cell).results(type(section)), section.nouns)
        )
        table = covered.table()
        if table is not None and (name or section.several or section.TABLE_FOR_ONE):
            self._pieces([table._replace(name=name or table.name)], place)
        elif table is not None and (True, self._file_name(table)) not in self._files:
            assert isinstance(table.content, Table)
            self._save_table(self._file_name(table), table.content, table.caption)
        for piece in section.extras():
            if name and isinstance(piece, Exhibit):
                piece = piece._replace(name=f"{name}_{piece.name}" if isinstance(piece.content, Table) else name)
            self._pieces([piece], place)
        for note, line in by_note(section.notes()).items():
            if not self._has_noted(note):
                self._notes[note] = self._cell
                messages.show_note(line, note, **self._marks(place))

    def _details(self, section: Section) -> None:
        """Show a kind's part of the appendix, without the exhibits that the notebook has shown already."""
        table = None if section.TABLE_FOR_ONE else section.table()
        pieces = [*([table._replace(place=APPENDIX)] if table else []), *section.details()]
        pieces = [piece for piece in pieces if piece and not (isinstance(piece, Exhibit) and self._is_shown(piece))]
        exhibits = [piece for piece in pieces if isinstance(piece, Exhibit)]
        if exhibits:
            place = WEB if all(exhibit.place == WEB for exhibit in exhibits) else APPENDIX
            self._pieces([f"## {section.DETAILS}", *pieces], place)

    def _pieces(self, pieces: Iterable[Piece], place: str) -> None:
        for piece in pieces:
            if isinstance(piece, str):
                self._paragraphs(piece, place)
                continue
            is_table = isinstance(piece.content, Table)
            taken = {name: cell for (kind, name), cell in self._files.items() if kind == is_table}
            name = unused(self._file_name(piece), taken, "{}_{}")
            self._files[is_table, name] = self._cell
            with self._placed(max(place, piece.place, key=[MAIN, APPENDIX, WEB].index)):
                if isinstance(piece.content, Table):
                    self._long_table(name, piece.content, piece.content, piece.caption)
                else:
                    self.figure(name, piece.content, piece.caption)

    def _paragraphs(self, text: str, place: str) -> None:
        with self._placed(place):
            self.say(text)

    def _file_name(self, exhibit: Exhibit) -> str:
        return self._nouns().files.get(exhibit.name, exhibit.name)

    def _is_shown(self, exhibit: Exhibit) -> bool:
        return (isinstance(exhibit.content, Table), self._file_name(exhibit)) in self._files

    def _has_noted(self, text: str) -> bool:
        return any(text in note for note in self._notes)


def _merge(into: dict[str, Any], new: Mapping[str, Any]) -> None:
    for key, value in new.items():
        if isinstance(value, Mapping) and isinstance(into.get(key), dict):
            _merge(into[key], value)
        else:
            into[key] = value

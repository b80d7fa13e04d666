"""Show a notebook's text and exhibits, and file them when a runner is collecting."""

import json
import os
import re
import shlex
import shutil
import sys
import sysconfig
from base64 import b64encode
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_loaders._base.atomic import write_whole
from kofm_apps._processes import can_fork
from kofm_apps.errors import KofmError
from kofm_apps.exhibits._notebook import drawing, lettering, messages
from kofm_apps.exhibits._notebook.marks import KEY, show_markdown
from kofm_apps.exhibits._notebook.stale import cells_of
from kofm_apps.exhibits._section import APPENDIX, MAIN, WEB
from kofm_apps.exhibits.filing import FOLDER_VARIABLE, RESULTS_FORMAT, _portable, software
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.plots import use_report_style
from kofm_apps.exhibits.tables import Table

DOTS_PER_INCH = 130
MOST_INPUTS_SHOWN = 8
_MOST_ROWS = 30
_REFERENCE = re.compile(r"\[(Table|Figure)[^\]]*\]\(#(?:table|figure)-([^)\s]+)\)")
_STAND_IN = "These numbers come from simulated files. They show how the report works, and nothing else."


@runtime_checkable
class _Result(Protocol):
    def to_frame(self) -> pd.DataFrame: ...
    def to_dict(self) -> dict[str, Any]: ...
    def _sentences(self) -> list[str]: ...


class Page:
    """Numbered tables and figures, paragraphs and provenance. `Report` describes the parameters."""

    def __init__(
        self, title: str, *, simulated: bool = False, stand_in: bool = True, heading: bool = True, offer: str = ""
    ) -> None:
        self._plain_title = title
        self._stand_in = stand_in
        self._folder = Path(os.environ[FOLDER_VARIABLE]) if os.environ.get(FOLDER_VARIABLE) else None
        self._exhibits: dict[str, dict[str, str]] = {"Table": {}, "Figure": {}}
        self._place = MAIN
        self._set_simulated(simulated)
        use_report_style()
        shell = get_ipython()
        self._cells = None if shell is None else cells_of(shell)
        if shell is not None:
            messages.shorten_errors(shell, offer)
            messages.spell_as_parameters(shell)
            messages.show_warnings_as_notes()
        if heading:
            self.say(f"# {markdown(self.title)}")
        self.mark_simulated(simulated)

    def mark_simulated(self, simulated: bool = True) -> None:
        """Say whether the data are simulated, once they are loaded and before any figure of them."""
        self._set_simulated(simulated)
        if simulated and self._stand_in:
            show_markdown(messages.note(_STAND_IN), part="top", simulated=True)
        elif simulated and self._folder is not None:
            show_markdown("", simulated=True)

    def say(self, *paragraphs: str, appendix: bool = False) -> None:
        """Show paragraphs of Markdown. Pass any user's text through `markup.markdown` first."""
        self._refuse_stale()
        text = "\n\n".join(filter(None, paragraphs))
        if text:
            show_markdown(self._with_numbers(text), **self._marks(APPENDIX if appendix else MAIN))

    def finding(self, *paragraphs: str) -> None:
        """Show the finding, in Markdown. The runner lifts it to the top of the report and the summary."""
        show_markdown(self._with_numbers("\n\n".join(["## Finding", *filter(None, paragraphs)])), part="finding")

    def warn(self, notes: Iterable[str], *, appendix: bool = False) -> None:
        """Show cautions, given as plain text, each once."""
        self.say("\n>\n".join(map(messages.note, dict.fromkeys(notes))), appendix=appendix)

    def show(self, name: str, exhibit: object, caption: str = "", *, appendix: bool = False) -> None:
        """Show and file a result, a table, a frame of statistics, a figure or its axes.

        A result appears in words over its table. A frame keeps its index, unless that only counts the rows.
        """
        if isinstance(exhibit, Figure | Axes):
            self.figure(name, exhibit, caption, appendix=appendix)
        elif isinstance(exhibit, Table):
            self.table(name, exhibit, caption, appendix=appendix)
        elif isinstance(exhibit, pd.DataFrame):
            self.table(name, Table.of(exhibit), caption, appendix=appendix)
        elif isinstance(exhibit, pd.Series):
            column = "Value" if exhibit.name is None else exhibit.name
            self.table(name, Table.of(exhibit.to_frame(column)), caption, appendix=appendix)
        elif isinstance(exhibit, _Result):
            title, *sentences = map(markdown, exhibit._sentences())
            self.say(" ".join(sentences), appendix=appendix)
            shown = Table.of(getattr(exhibit, "_shown", exhibit.to_frame)(), "z.4f")
            self._long_table(name, shown, Table.of(exhibit.to_frame()), caption or f"{title.rstrip('.')}.", appendix)
        else:
            raise KofmError(
                f"The exhibit {name} is a {type(exhibit).__name__}. Give a result, a frame of statistics or a figure."
            )

    def table(self, name: str, table: Table | pd.DataFrame, caption: str, *, appendix: bool = False) -> None:
        """Show a table under its Markdown caption, and save it as ``tables/NAME.csv`` and ``.tex``."""
        self._refuse_stale()
        name = _portable(name)
        table = table if isinstance(table, Table) else Table(table)
        text = f"**{self._number('Table', name)}.** {caption}\n\n{table.to_markdown()}"
        show_markdown(self._with_numbers(text), exhibit=["Table", name], **self._marks(APPENDIX if appendix else MAIN))
        self._save_table(name, table, caption)

    def figure(self, name: str, figure: Figure | Axes, caption: str, *, appendix: bool = False) -> None:
        """Show a figure over its Markdown caption, and save it as ``figures/NAME.png`` and ``.pdf``."""
        self._refuse_stale()
        name = _portable(name)
        number = self._number("Figure", name)
        figure = _whole_figure(figure)
        if self.simulated:
            _stamp(figure)
        lettering.choose_fonts(figure)
        about = {"alt": f"{number}: {name.replace('_', ' ')}", "width": round(100 * figure.get_figwidth())}
        data = {"text/plain": about["alt"]}
        marks = self._marks(APPENDIX if appendix else MAIN) | {"exhibit": ["Figure", name]}
        picture = dict(marks)
        stem = None if self._folder is None else self._folder / "figures" / name
        if stem is not None and can_fork():
            picture["drawing"] = str(drawing.draw_aside(figure, DOTS_PER_INCH, stem, stem.parents[2]))
        else:
            data["image/png"] = b64encode(drawing.draw(figure, DOTS_PER_INCH, stem)).decode()
        display(data, metadata={"image/png": about, "file": f"figures/{name}.png", KEY: picture}, raw=True)
        show_markdown(f"**{number}.** {caption}", **marks)

    def finish(
        self,
        results: Mapping[str, Any],
        inputs: Sequence[Mapping[str, Any]] = (),
        seeds: Mapping[str, int] | None = None,
    ) -> None:
        """Show the provenance, and save `results` (plain data) as ``results.json``. In the lab, say how to get files.

        Each of `inputs` has a ``parameter``, and a loader's ``source``, ``vintage``, ``sha256`` and ``origin``.
        """
        keys = ["parameter", "source", "vintage", "origin", "sha256"]
        records = pd.DataFrame(list(inputs), columns=keys).drop_duplicates()
        if len(records):
            shown = records.assign(sha256=records["sha256"].str[:16]).head(MOST_INPUTS_SHOWN)
            more = f" and the other {len(records) - len(shown)} files" if len(records) > len(shown) else ""
            shown.columns = ["Parameter", "Source", "Vintage", "Origin", "SHA-256 begins"]
            self.table("inputs", shown, f"The inputs. manifest.json has the whole checksums{more}.")
        versions = ", ".join(f"{name} {number}" for name, number in software().items())
        draws = "Nothing here is drawn at random."
        if seeds:
            draws = f"Random draws repeat with {', '.join(f'{name} = {seed}' for name, seed in seeds.items())}."
        self.say(f"Software: {versions}. {draws}")
        if self._folder is None:
            self.say(_how_to_get_the_files())
        head = {"format_version": RESULTS_FORMAT, "title": self.title, "simulated": self.simulated}
        self._save_json("results.json", head | dict(results))
        self._save_json("provenance.json", {"inputs": records.to_dict("records"), "seeds": dict(seeds or {})})

    def _long_table(self, name: str, shown: Table, whole: Table, caption: str, appendix: bool = False) -> None:
        """Show only the first rows of a long table. The CSV has the `whole` one."""
        rows = len(shown.frame)
        if rows > _MOST_ROWS:
            kept = _MOST_ROWS // 2
            shown = Table(shown.frame.head(kept), shown.formats, None if shown.bold is None else shown.bold.head(kept))
            caption = f"{caption} The first {kept} of {rows:,} rows; the CSV file has them all."
        self.table(name, shown, caption, appendix=appendix)
        if whole is not shown:
            self._save(f"tables/{_portable(name)}.csv", _for_spreadsheets(whole))

    @property
    def _cell(self) -> Hashable | None:
        return None if self._cells is None else self._cells.current

    def _refuse_stale(self, cells: Iterable[Hashable] = ()) -> None:
        if self._cells is not None:
            self._cells.check(cells)

    @contextmanager
    def _placed(self, place: str) -> Iterator[None]:
        """Send all that is shown to the main text, the appendix, or the web page's appendix."""
        self._place = place
        try:
            yield
        finally:
            self._place = MAIN

    def _marks(self, place: str) -> dict[str, Any]:
        places = (place, self._place)
        if WEB in places:
            return {"part": APPENDIX, "web_only": True}
        return {"part": APPENDIX} if APPENDIX in places else {}

    def _with_numbers(self, text: str) -> str:
        """In the lab, where nothing can be linked to, write a link to an exhibit as its number."""
        if self._folder is not None:
            return text
        return _REFERENCE.sub(lambda found: self._number(found[1], found[2]), text)

    def _save_table(self, name: str, table: Table, caption: str) -> None:
        if self._folder is not None:
            self._save(f"tables/{name}.csv", _for_spreadsheets(table))
            self._save(f"tables/{name}.tex", table.to_latex(f"{self.title}. {caption}"))

    def _set_simulated(self, simulated: bool) -> None:
        self.simulated = bool(simulated)
        self.title = f"{self._plain_title} (simulated data)" if simulated else self._plain_title

    def _number(self, kind: str, name: str) -> str:
        """Give an exhibit its number; running its cell again keeps the number."""
        return self._exhibits[kind].setdefault(name, f"{kind} {len(self._exhibits[kind]) + 1}")

    def _save_json(self, name: str, data: Mapping[str, Any]) -> None:
        valid = json.loads(json.dumps(data, default=_plain), parse_constant=lambda _: None)
        self._save(name, json.dumps(valid, indent=1, ensure_ascii=False) + "\n")

    def _save(self, name: str, text: str) -> None:
        if self._folder is not None:
            write_whole(self._folder / name, text.encode(errors="replace"))


def _plain(value: Any) -> Any:
    return value.to_dict() if isinstance(value, _Result) else value.tolist()


def _for_spreadsheets(table: Table) -> str:
    """Write CSV. Excel reads a file as UTF-8 only if it opens with a byte-order mark."""
    text = table.to_csv()
    return text if text.isascii() else f"\ufeff{text}"


def _whole_figure(part: Figure | Axes) -> Figure:
    """Return the figure, and keep pyplot from showing it a second time."""
    figure = part if isinstance(part, Figure) else part.figure.figure
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close(figure)
    return figure


def _stamp(figure: Figure) -> None:
    title = figure.get_suptitle().removesuffix("Simulated data").removesuffix(". ")
    text = f"{title}. Simulated data" if title else "Simulated data"
    figure.suptitle(text, color="#B00020", fontweight="bold", fontsize=9, x=0.995, ha="right")


def _how_to_get_the_files() -> str:
    """Give whole paths, since a terminal may open in any folder, and its shell may set a search path of its own."""
    notebook = Path(os.environ.get("JPY_SESSION_NAME", ""))
    folder = notebook.parent if notebook.is_absolute() else Path.cwd()
    if notebook.suffix != ".ipynb" or not (folder / notebook.name).is_file():
        notebook = Path("NOTEBOOK.ipynb")
    script = shutil.which("kofm", path=sysconfig.get_path("scripts"))
    program = [script] if script else [sys.executable, "-P", "-m", "kofm_apps"]
    command = " ".join(map(_shell_word, [*program, "run", notebook.name, "--out", f"out/{notebook.stem}"]))
    if sys.platform == "win32" and command.startswith("'"):
        command = f"& {command}"
    return (
        "**To get the report, the tables and the figures as files,** save this notebook, open a terminal "
        f"(File > New > Terminal), and run:\n\n```\ncd {_shell_word(str(folder))}\n{command}\n```\n\n"
        "The folder after `--out` then holds `report.html`, `tables/` (CSV and LaTeX) and `figures/` (PNG and PDF). "
        "Add `--pdf` for `report.pdf`."
    )


def _shell_word(word: str) -> str:
    """Quote for JupyterLab's terminal, which on Windows is PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else "'" + word.replace("'", "''") + "'"

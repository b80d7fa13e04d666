"""The ``kofm`` command. Each subcommand imports what it needs, so that help appears at once."""

import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from kofm_apps import __version__
from kofm_apps._test_command import test
from kofm_apps.errors import KofmError, ParameterError
from kofm_apps.studies.shared._literals import Untyped
from kofm_apps.studies.shared.converters import Converter
from kofm_apps.workbook._execution.job import skip_slow_imports
from kofm_apps.workbook._terminal import Spelling, describe, say, use_spelling
from kofm_apps.workbook.catalog import NOTEBOOKS, Notebook, find_notebook
from kofm_apps.workbook.sweep_config import read_config

app = typer.Typer(
    help="Test Kronecker product structure in factor models, and write the reports.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Pairs = Annotated[list[str] | None, typer.Option("--parameter", "-p", metavar="NAME=VALUE", help="Set a parameter.")]
NotebookName = Annotated[str | None, typer.Argument(help="A name from kofm list, or the path of a notebook.")]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML file: a notebook, and a grid or a roster.")]
Finished = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run or sweep.")]
Data = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Find the inputs here, by checksum.")]
Refresh = Annotated[bool, typer.Option("--refresh", help="Download again what is in the cache.")]
Pdf = Annotated[bool, typer.Option("--pdf", help="Also write report.pdf. It needs the typst package.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kofm-apps {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    use_spelling(_spelling(context.invoked_subcommand or ""))


@app.command("list")
def list_notebooks() -> None:
    """Show the notebooks, their parameters and defaults."""
    for notebook in NOTEBOOKS.values():
        print(f"{notebook.name}: {notebook.about}")
        for name, (default, about) in notebook.parameters().items():
            value = ",".join(map(str, default)) if isinstance(default, list) else default
            print(f"  {f'{name}={value}':<33} {about}")
        print()


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="Reports go to OUT/NAME/report.html.")] = Path("out/demo"), pdf: Pdf = False
) -> None:
    """Run every study offline, on simulated files."""
    from kofm_apps.workbook._execution.demo import run_demo

    for finished in run_demo(out.expanduser(), pdf=pdf):
        print(finished.report)


@app.command()
def run(
    notebook: NotebookName = None,
    parameter: Pairs = None,
    config: Config = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the report.  [default: out/NAME]")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="With --config: runs at once.  [default: up to 4]")] = None,
    refresh: Refresh = False,
    pdf: Pdf = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
) -> None:
    """Run a notebook and write its report, or a grid of them and an index."""
    found, given = _chosen(notebook, config, parameter)
    use_spelling(_spelling("run", found))
    if config is not None:
        from kofm_apps.workbook._classroom.sheet import SHEET
        from kofm_apps.workbook.sweep import run_sweep

        sweep = run_sweep(config, given, out=out, jobs=jobs, refresh=refresh, scheduler=scheduler, pdf=pdf)
        print(f"{sweep}\n{sweep.index}")
        if (sweep.folder / SHEET).exists():
            print(sweep.folder / SHEET)
        raise typer.Exit(1 if sweep.failed else 0)
    if scheduler is not None:
        if "scheduler" not in found.parameters():
            raise ParameterError(f"One run of {found.name} cannot use a cluster. A sweep can: give --config FILE.")
        given["scheduler"] = scheduler
    from kofm_apps.workbook.runner import run_notebook

    finished = run_notebook(str(notebook), given, out=out or Path("out", found.name), refresh=refresh, pdf=pdf)
    print(finished.report)
    if pdf:
        print(finished.report.with_suffix(".pdf"))


@app.command()
def rerun(
    folder: Finished,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the new run.  [default: DIR-rerun]")] = None,
) -> None:
    """Run a finished run or sweep again, and compare. The exit status is 1 if anything changed."""
    from kofm_apps.workbook import reruns
    from kofm_apps.workbook.runner import Run

    result = reruns.rerun(folder, data=data, out=out)
    print(f"{result.summary()}\n{result.run.report if isinstance(result.run, Run) else result.run.index}")
    raise typer.Exit(0 if result.identical else 1)


@app.command()
def bundle(
    folder: Finished,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The archive.  [default: DIR.zip]")] = None,
    with_data: Annotated[bool, typer.Option("--with-data", help="Include the data. Check that you may.")] = False,
    data: Data = None,
    cite: Annotated[
        list[str] | None, typer.Option(metavar="FILE=TEXT", help="The source and rights of files, such as *.csv.")
    ] = None,
) -> None:
    """Pack a finished run or sweep as a replication package, with a README for a data editor."""
    from kofm_apps.workbook._replication.bundle import write_bundle

    citations = {name: " ".join(texts) for name, texts in _pairs(cite, "--cite file=text").items()}
    print(write_bundle(folder, out, with_data=with_data, data=data, citations=citations))


@app.command()
def fetch(
    notebook: NotebookName = None, parameter: Pairs = None, config: Config = None, refresh: Refresh = False
) -> None:
    """Fill the cache with what a run needs, so that it works with KOFM_OFFLINE=1."""
    found, given = _chosen(notebook, config, parameter)
    use_spelling(_spelling("fetch", found))
    if not found.shipped:
        raise ParameterError(f"Only {found.path.name} knows what it downloads. Run it once to fill the cache.")
    runs = [given] if config is None else [point.parameters for point in read_config(config, given).points]
    from data_loaders._base.cache import cache_root
    from kofm_apps.studies.preparation import download_once, prepare

    with download_once():
        inputs = [record for each in runs for record in prepare(found.name, found.resolve(each), refresh=refresh)]
    for record in {each["sha256"]: each for each in inputs}.values():
        local = "" if record["origin"] in ("download", "package") else "; a local file, which the class needs too"
        print(f"{record['source']} (vintage {record['vintage']}{local})")
    print(f"The cache is {cache_root()}. To use a copy of it, set KOFM_CACHE to the copy and KOFM_OFFLINE=1.")


app.command()(test)


@app.command(context_settings={"ignore_unknown_options": True})
def lab(
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[DIR] [JUPYTERLAB OPTIONS]")] = None,
    copy_only: Annotated[bool, typer.Option("--copy-only", help="Do not open JupyterLab.")] = False,
    parameter: Pairs = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A sweep: only write each row's notebook, to DIR/NAME.")
    ] = None,
) -> None:
    """Copy the notebooks to DIR (kofm-lab by default), never over an edited one, and open JupyterLab.

    A parameter is set in every notebook that has it. Further options, such as --port=8899 or --no-browser, go to
    JupyterLab.
    """
    from kofm_apps.workbook.lab import _copy_with, open_lab

    options = list(arguments or [])
    folder = Path("kofm-lab")
    if options and not options[0].startswith("-"):
        folder = Path(options.pop(0)).expanduser()
    if config is not None and config.suffix in (".py", ".json"):  # JupyterLab's own option of that name
        options.append(f"--config={config.absolute()}")
    elif config is not None:
        _hand_out(folder, config, parameter)
        return
    files = [name for notebook in NOTEBOOKS.values() for name in notebook.files]
    copied, edited, filled = _copy_with(folder, _parameters(parameter, files))
    print(f"Copied to {folder}: {', '.join(copied) or 'nothing new'}.")
    if edited:
        print(f"Kept as you left them: {', '.join(edited)}. Rename one to get a fresh copy.")
    for name, parameters in filled.items():
        print(f"{'Not set' if name in edited else 'Set'} in {name}: {', '.join(parameters)}.")
    if not copy_only:
        raise typer.Exit(open_lab(folder, options))


def _hand_out(folder: Path, config: Path, pairs: list[str] | None) -> None:
    from kofm_apps.workbook._classroom.handouts import hand_out

    plan = read_config(config, _chosen(None, config, pairs)[1])
    edited = hand_out(plan.notebook, {point.name: point.parameters for point in plan.points}, folder)
    print(f"{folder} has a folder with {plan.notebook.path.name} for each of the {len(plan.points):,} rows.")
    if edited:
        print(f"Kept as they were, without the new values: {', '.join(edited)}. Rename one to get a fresh copy.")


def _chosen(notebook: str | None, config: Path | None, pairs: list[str] | None) -> tuple[Notebook, dict[str, Any]]:
    """Return the notebook that the arguments name, and its parameters. Those that take files may repeat."""
    if config is None and notebook is None:
        raise ParameterError(f"Name a notebook ({', '.join(NOTEBOOKS)}), or give --config FILE.")
    found = find_notebook(notebook) if config is None else read_config(config).notebook
    if notebook is not None and find_notebook(notebook).path.resolve() != found.path.resolve():
        raise ParameterError(f"{config} is for {found.name}, not {notebook}. Leave out the notebook's name.")
    return found, _parameters(pairs, found.files)


def _parameters(pairs: list[str] | None, files: Collection[str]) -> dict[str, Any]:
    given = _pairs(pairs, "a parameter as -p name=value")
    for name, values in given.items():
        if len(values) > 1 and name not in files:
            raise ParameterError(f"The parameter {name} is given twice. Give it once.")
    return {name: values if len(values) > 1 else values[0] for name, values in given.items()}


def _pairs(pairs: list[str] | None, form: str) -> dict[str, list[str]]:
    given: dict[str, list[str]] = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ParameterError(f"Write {form}; got {pair!r}.")
        if value not in given.setdefault(name.strip(), []):
            given[name.strip()].append(Untyped(value))
    return given


def _spelling(command: str, notebook: Notebook | None = None) -> Spelling:
    """Describe how a command takes values, from its own options and the notebook's parameters."""
    known = getattr(typer.main.get_command(app), "commands", {}).get(command)
    flags = [each for each in getattr(known, "params", []) if f"--{each.name.replace('_', '-')}" in each.opts]
    options = [each.name for each in flags if not each.is_flag]
    switches = [each.name for each in flags if each.is_flag]
    if command == "test":
        return Spelling(options, switches, converters=_converters(NOTEBOOKS["own_data"]))
    if notebook is None:
        return Spelling(options, switches)
    return Spelling(options, switches, notebook.parameters(), _converters(notebook))


def _converters(notebook: Notebook) -> dict[str, Converter]:
    return {name: notebook._converter(name, each.default) for name, each in notebook.parameters().items()}


def _show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: TextIO | None = None,
    line: str | None = None,
) -> None:
    say(f"Warning: {message}")


def _prepare_process() -> None:
    if os.name == "posix" and sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Under an ASCII locale no other file name can be opened or shown, and only a new interpreter can change that.
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console cannot show every label
    skip_slow_imports()
    gc.set_threshold(50_000)  # most of a command's objects come from imports, and are never garbage
    warnings.showwarning = _show_warning
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a plain kill stops a run as Ctrl-C does


def main() -> None:
    """Run the command; bad input gives a message and exit status 1, not a traceback."""
    _prepare_process()
    try:
        app(prog_name="kofm", windows_expand_args=False)  # *, ~ and % may be text, and paths are expanded as read
    except (KofmError, OSError, MemoryError) as error:
        sys.exit(f"Error: {describe(error)}")
    except ValueError as error:
        from data_loaders import DataError

        if not isinstance(error, DataError):
            raise
        sys.exit(f"Error: {describe(error)}")
    finally:
        gc.freeze()  # spares the collector a last pass over every module

"""The ``kofm`` command. Each subcommand imports what it needs, so that help appears at once."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kofm_apps import __version__
from kofm_apps.errors import KofmError, ParameterError
from kofm_apps.workbook.catalog import NOTEBOOKS, find_notebook

app = typer.Typer(
    help="Test Kronecker product structure in factor models, and write the reports.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Pairs = Annotated[list[str] | None, typer.Option("--parameter", "-p", metavar="NAME=VALUE", help="Set a parameter.")]
Refresh = Annotated[bool, typer.Option("--refresh", help="Download again what is in the cache.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kofm-apps {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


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
def demo(out: Annotated[Path, typer.Option(help="Reports go to OUT/NAME/report.html.")] = Path("out/demo")) -> None:
    """Run every study offline, on simulated files."""
    from kofm_apps.studies.demo import DEMOS
    from kofm_apps.workbook.runner import run_notebook

    for name, write_files in DEMOS.items():
        folder = out / "simulated_data"
        folder.mkdir(parents=True, exist_ok=True)
        print(f"Running {name} on simulated data ...", file=sys.stderr)
        print(run_notebook(name, write_files(folder), out=out / name).report)


@app.command()
def run(
    notebook: Annotated[str, typer.Argument(help="A name from kofm list, or the path of a notebook.")],
    parameter: Pairs = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the report.  [default: out/NOTEBOOK]")] = None,
    refresh: Refresh = False,
) -> None:
    """Run a notebook and write its report."""
    found, given = find_notebook(notebook), _parse_pairs(parameter)
    found.resolve(given)
    from kofm_apps.workbook.runner import run_notebook

    print(run_notebook(notebook, given, out=out or Path("out", found.name), refresh=refresh).report)


def _parse_pairs(pairs: list[str] | None) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise ParameterError(f"Write a parameter as -p name=value; got {pair!r}.")
        if given.setdefault(name.strip(), value) != value:
            raise ParameterError(f"The parameter {name} is given twice. Give it once.")
    return given


def main() -> None:
    """Run the command; bad input gives a message and exit status 1, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console cannot show every label
    # jsonschema would spend seconds building this optional address grammar, which no notebook check uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        app(prog_name="kofm")
    except (KofmError, OSError, MemoryError) as error:
        sys.exit(f"Error: {error}")
    except ValueError as error:
        from data_loaders import DataError

        if not isinstance(error, DataError):
            raise
        sys.exit(f"Error: {error}")

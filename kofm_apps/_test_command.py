"""``kofm test``: both tests on one file. Its options are the own_data notebook's parameters."""

import json
from typing import Annotated, Any

import typer

from kofm_apps.workbook.catalog import NOTEBOOKS

_OWN_DATA = NOTEBOOKS["own_data"].parameters()


def _like(parameter: str) -> Any:
    """Make an option of ``kofm test`` from a parameter of the own_data notebook."""
    return typer.Option(f"--{parameter.replace('_', '-')}", help=_OWN_DATA[parameter].help)


def test(
    context: typer.Context,
    path: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="A table, an array or a sort of portfolios; or several, or a folder."),
    ],
    ranks: Annotated[str | None, _like("ranks")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="print JSON")] = False,
    alpha: Annotated[str | None, _like("alpha")] = None,
    tested_modes: Annotated[str | None, _like("tested_modes")] = None,
    time: Annotated[str | None, _like("time")] = None,
    modes: Annotated[str | None, _like("modes")] = None,
    value: Annotated[str | None, _like("value")] = None,
    start: Annotated[str | None, _like("start")] = None,
    end: Annotated[str | None, _like("end")] = None,
    frequency: Annotated[str | None, _like("frequency")] = None,
    time_axis: Annotated[str | None, _like("time_axis")] = None,
    weighting: Annotated[str | None, _like("weighting")] = None,
    absent: Annotated[str | None, _like("absent")] = None,
    duplicates: Annotated[str | None, _like("duplicates")] = None,
    missing: Annotated[str | None, _like("missing")] = None,
    sheet: Annotated[str | None, _like("sheet")] = None,
    dayfirst: Annotated[str | None, _like("dayfirst")] = None,
    decimal: Annotated[str | None, _like("decimal")] = None,
    encoding: Annotated[str | None, _like("encoding")] = None,
    select: Annotated[list[str] | None, _like("select")] = None,
    drop: Annotated[list[str] | None, _like("drop")] = None,
    transform: Annotated[str | None, _like("transform")] = None,
    scale: Annotated[str | None, _like("scale")] = None,
    season: Annotated[str | None, _like("season")] = None,
    transform_mode: Annotated[str | None, _like("transform_mode")] = None,
    units: Annotated[str | None, _like("units")] = None,
    missing_codes: Annotated[str | None, _like("missing_codes")] = None,
    full: Annotated[bool, typer.Option("--full", help="state both tests and the choice of a model in full")] = False,
    center: Annotated[bool, _like("center")] = False,
) -> None:
    """Say whether a series has the Kronecker structure, how far it is from it, and which model to use."""
    options = {name: option for name, option in context.params.items() if name not in ("as_json", "full")}
    values = NOTEBOOKS["own_data"].resolve({name: each for name, each in options.items() if each not in (None, (), [])})
    from kofm_apps.studies.own_data.one_file import check_file

    result = check_file(**{name: values[name] for name in options})
    if as_json:
        print(json.dumps(result.to_dict(), indent=1))
    elif full:
        print(result.summary(full=True))
    else:
        print(f"{result.summary()}\nAdd --full for the hypotheses and the statistics.")

"""Selections and transformations, from the command line to the verdict."""

import json

import numpy as np
import pandas as pd
import pytest
from kofm_apps.studies.own_data.study import load_own_data
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from kofm_apps import simulate
from kofm_apps.cli import app
from kofm_apps.errors import KofmError, MissingCellsError, ParameterError
from kofm_apps.workbook.catalog import NOTEBOOKS
from tests import files, oracle

GROWTH = simulate(60, (6, 5), 1, departure=0.5, seed=1).y / 50
LEVELS = np.exp(np.cumsum(GROWTH * [1, 2, 3, 4, 5], axis=0))
INDEX = pd.MultiIndex.from_product([range(2001, 2016), range(1, 5), list("abcdef")], names=["year", "quarter", "area"])
PANEL = pd.DataFrame(LEVELS.reshape(-1, 5), INDEX, ["v", "w", "x", "y", "z"])


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("select", "country=FR,NO; series = gdp", {"country": ["FR", "NO"], "series": ["gdp"]}),
        ("select", ["a=1", "b=007", "a=2"], {"a": ["1", "2"], "b": ["007"]}),
        ("select", 'item="tea; coffee, or milk",Côte d\'Ivoire', {"item": ["tea; coffee, or milk", "Côte d'Ivoire"]}),
        ("drop", "{'a': ['x, y', 2]}", {"a": ["x, y", 2]}),
        ("drop", {"a": "x; y", "b": np.arange(2)}, {"a": ["x; y"], "b": [0, 1]}),
        ("modes", "area,sector+item", ["area", "sector+item"]),
        ("modes", ["area", ("sector", "item")], ["area", ["sector", "item"]]),
        ("time", ("year", "quarter"), ["year", "quarter"]),
        ("value", "Sales, EUR", "Sales, EUR"),
        ("transform", "Log_Diff", "log_diff"),
        ("transform", "GDP, real=log_diff,rate=diff;gap=none", {"GDP, real": "log_diff", "rate": "diff", "gap": None}),
        ("missing_codes", "-99.99,n.d.", [-99.99, "n.d."]),
        ("missing_codes", "[]", []),
        ("missing_codes", -999, [-999]),
    ],
)
def test_parameters_arrive_as_meant_and_survive_a_manifest(name, given, meant):
    resolve = NOTEBOOKS["own_data"].resolve
    assert resolve({name: given})[name] == meant
    assert resolve({name: json.loads(json.dumps(meant))})[name] == meant


@pytest.mark.parametrize(("name", "given"), [("select", "FR,US"), ("drop", {"a": [False]}), ("transform", "a=")])
def test_bad_parameters_are_named(name, given):
    with pytest.raises(ParameterError, match=f"{name} must be"):
        NOTEBOOKS["own_data"].resolve({name: given})


def test_the_command_selects_transforms_scales_and_records_it(write):
    flags = "--time year,quarter --value v,w,x,y --drop area=a --drop area=f --start 2003 --transform log_diff"
    result = CliRunner().invoke(
        app, ["test", str(write(PANEL.to_csv())), *flags.split(), "--scale", "variable", "--ranks", "1", "--json"]
    )
    printed = json.loads(result.stdout)
    growth = np.diff(np.log(LEVELS[8:, 1:5, :4]), axis=0)
    deviations = np.sqrt(growth.var(axis=0).mean(axis=0))
    assert_allclose(printed["q_hat"], oracle.kronecker_test(growth / deviations, (1, 1), (1, 2))[1])
    assert printed["data"]["shape"] == {"time": 51, "area": 4, "variable": 4}
    assert printed["data"]["settings"].items() >= {"drop": {"area": ["a", "f"]}, "transform": "log_diff"}.items()


def test_missing_cells_come_with_a_complete_selection():
    holed = PANEL.copy()
    holed.iloc[0, 0] = np.nan
    with pytest.raises(MissingCellsError, match=r"area a, variable v\).*start='2001-04-01'.*missing='impute'"):
        load_own_data(holed)
    filled = load_own_data(holed, missing="impute", transform="log_diff", ranks=1)
    assert not filled.y.isnull().any()
    assert "left as NaN" not in " ".join(filled.notes)


def test_a_remedy_of_transform_names_the_parameter():
    with pytest.raises(KofmError, match="Use transform='diff'"):
        load_own_data(PANEL - 1, transform="log_diff")


def test_portfolios_take_a_selection_and_units(write):
    path = write(files.table(files.VALUE / 100 * 4).replace("\n,", "\n"))
    whole = load_own_data(path, units="fraction").y
    assert_allclose(whole, files.VALUE * 4, atol=0.006)
    mode = whole.dims[2]
    assert_allclose(load_own_data(path, units="fraction", drop={mode: whole[mode].values[0]}).y, whole[..., 1:])
    with pytest.raises(ParameterError, match="units is for"):
        load_own_data(PANEL, units="percent")

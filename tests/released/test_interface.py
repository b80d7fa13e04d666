"""A program written against a release keeps working. The record is what interface.py wrote at that commit."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from kofm_apps.workbook.catalog import NOTEBOOKS
from tests.released import interface
from tests.released.interface import RELEASES

RELEASED = {
    commit: json.loads(Path(__file__).with_name(f"interface_{commit}.json").read_bytes()) for commit in RELEASES
}
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

# A default may give way to None where None now stands for a better choice, and the old value can still be passed.
NOW_NONE = {"clearance", "time_axis", "weighting"}
# The earlier default gave wrong verdicts, and can still be passed.
CORRECTED = {"shift_test: ranks has another default", "locate_departures: ranks has another default"}


def broken_calls(old, new):
    """Name each way in which a call that fitted the old arguments would not fit the new ones."""
    now = {name: (kind, default) for name, kind, *default in new}
    for position, (name, kind, *default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [each[1] for each in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind in BY_POSITION and [each[:2] for each in new[position : position + 1]] != [[name, kind]]:
            yield f"{name} has moved"
        elif default and now[name][1] != default and not (name in NOW_NONE and now[name][1] == ["None"]):
            yield f"{name} has another default"
    known = [name for name, *_ in old]
    for name, (kind, default) in now.items():
        if name not in known and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def broken_promises(name, old, new):
    if "arguments" in old:
        yield from (f"{name}: {problem}" for problem in broken_calls(old["arguments"], new.get("arguments", [])))
    for parent in set(old.get("parents", [])) - set(new.get("parents", [])):
        yield f"{name} is no longer a {parent}"
    for member, before in old.get("members", {}).items():
        if member in new.get("members", {}):
            yield from broken_promises(f"{name}.{member}", before, new["members"][member])
        else:
            yield f"{name}.{member} is gone"


def of_every_release(section):
    return [(commit, name) for commit in RELEASES for name in RELEASED[commit][section]]


@pytest.mark.parametrize(("commit", "path"), of_every_release("modules"))
def test_every_released_name_takes_the_released_calls(commit, path):
    module = import_module(path)
    problems = []
    for name, old in RELEASED[commit]["modules"][path].items():
        problems += broken_promises(name, old, interface.describe(getattr(module, name)))
    assert set(problems) <= CORRECTED


@pytest.mark.parametrize(
    ("function", "problems"),
    [
        (lambda y, ranks=None, *, alpha=0.05, more=1: None, []),
        (lambda y, *, ranks=None, alpha=0.05: None, ["ranks has moved"]),
        (lambda y, ranks=2, *, alpha=0.05: None, ["ranks has another default"]),
        (lambda y, ranks=None, *, level: None, ["alpha is gone", "level is new and required"]),
    ],
)
def test_the_comparison_sees_a_break(function, problems):
    old = interface.arguments(lambda y, ranks=None, *, alpha=0.05: None)
    assert list(broken_calls(old, interface.arguments(function))) == problems


def test_every_form_of_import_works_in_a_fresh_interpreter():
    code = """
import pickle
import data_loaders
assert data_loaders.cache.LAYOUT == "v1"
import data_loaders.trip_counts as counts
from data_loaders import download
from data_loaders.taxi import *
from kofm_apps.studies.portfolios import *
from kofm_apps.exhibits.fragility_figures import *
import kofm_apps.studies.analysis
print(counts.HOURS, count_taxi.__name__, portfolio_study.__name__, shift_figure.__name__, windows_figure.__name__)
print(kofm_apps.studies.analysis.analyse.__name__)
download.PAUSES = (0,)
print(download.download.__globals__["PAUSES"], pickle.loads(b"cdata_loaders.window\\nWindow\\n.").__name__)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert printed == "24 count_taxi portfolio_study shift_figure windows_figure analyse (0,) Window".split()  # noqa: SIM905


def test_every_command_keeps_its_flags():
    commands = interface.commands()
    for commit, name in of_every_release("commands"):
        assert set(RELEASED[commit]["commands"][name]) <= set(commands[name])


@pytest.mark.parametrize(("commit", "name"), of_every_release("notebooks"))
def test_every_notebook_keeps_its_parameters_and_their_defaults(commit, name):
    released = RELEASED[commit]["notebooks"][name]
    defaults = NOTEBOOKS[name].resolve(None)
    assert {key: defaults[key] for key in released} == released | {
        key: None for key in released if key in NOW_NONE and name == "own_data"
    }
    assert set(NOTEBOOKS[name].resolve(released)) >= set(released)

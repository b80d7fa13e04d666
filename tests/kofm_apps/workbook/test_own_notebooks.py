import ast
import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

from kofm_apps import KofmError, cli, rerun, run_notebook
from kofm_apps.exhibits._fonts import _best_family
from kofm_apps.workbook._execution.cells import ready_to_run
from kofm_apps.workbook._execution.job import Job
from kofm_apps.workbook._execution.values import for_manifest, from_manifest, source_of
from kofm_apps.workbook.catalog import find_notebook
from kofm_apps.workbook.sweep_config import read_config
from tests.notebooks import KOFM, kofm, own_notebook

DEFAULTS = "free = None\ntext = 'a'\nwhole = 1\nreal = 0.5\nflag = False\nwords = ['a']\nreals = [0.5]"


def notebook_of(folder, *sources):
    cells = [new_code_cell(DEFAULTS, metadata={"tags": ["parameters"]}), *map(new_code_cell, sources)]
    nbformat.write(new_notebook(cells=cells), folder / "mine.ipynb")
    return folder / "mine.ipynb"


@pytest.mark.parametrize("name", ["free", "text", "whole", "real", "flag", "words", "reals"])
def test_typed_values_are_not_changed_whatever_the_default(name, tmp_path):
    notebook = find_notebook(notebook_of(tmp_path))
    for value in ["2010.10", "007", "None", "[1]", "a,b", ["b", 2], [], (1, "2"), {1: "a"}, 3, 2.5, True, None]:
        assert repr(notebook.resolve({name: value})[name]) == repr(value)


@pytest.mark.parametrize(
    ("pair", "wanted"),
    [
        *[("free=2010.10", "2010.10"), ("free=007", "007"), ("free=0.10", 0.1), ("free=1e-3", 0.001), ("free=-2", -2)],
        *[("free=2010-01", "2010-01"), ("free=a,b", "a,b"), ("free=1 # x", "1 # x"), ('free="4"', "4")],
        *[("free=[2010.10, true]", ["2010.10", True]), ("free={'a': 1}", {"a": 1}), ("text=[1]", "[1]")],
        *[("text=2010.10", "2010.10"), ("whole=4", 4), ("whole=[2, 3]", [2, 3]), ("real=5%", 0.05), ("flag=no", False)],
        *[('words=["b", 2]', ["b", 2]), ("words=b,2", ["b", "2"]), ("words=[]", []), ("words=", [])],
        *[("reals=1,2.50", [1.0, 2.5]), ("reals=[1.50]", [1.5]), ("real=None", None)],
    ],
)
def test_text_from_a_command_line_is_read_as_the_default_suggests(pair, wanted, tmp_path):
    notebook, values = cli._chosen(str(notebook_of(tmp_path)), None, [pair])
    assert repr(notebook.resolve(values)[pair.split("=")[0]]) == repr(wanted)


def test_values_from_yaml_keep_their_types(tmp_path, write):
    notebook_of(tmp_path)
    values = "{free: 2010.10, text: [1, x], whole: '007', real: 1e-3, flag: yes, words: [b, 2], reals: [0.10, '1']}"
    plan = read_config(write(f"notebook: mine.ipynb\nparameters: {values}", "s.yaml"))
    assert repr(list(plan.notebook.resolve(plan.points[0].parameters).values())) == repr(
        ["2010.10", [1, "x"], "007", 0.001, True, ["b", 2], [0.1, "1"]]
    )


@pytest.mark.parametrize(
    ("line", "text", "wanted"),
    [
        ("x: datetime.date = datetime.date(2020, 1, 31)", "2021-06-30", datetime.date(2021, 6, 30)),
        ("x = date.today() - timedelta(days=7)", "20210630", datetime.date(2021, 6, 30)),
        ("x: datetime.date | None = None", "2021-06-30", datetime.date(2021, 6, 30)),
        ("x = datetime.datetime.now()", "2021-06-30 12:00", datetime.datetime(2021, 6, 30, 12)),
        ("x = [date(2020, 1, 1)]", "2021-06-30,2021-07-01", [datetime.date(2021, 6, 30), datetime.date(2021, 7, 1)]),
        ("x = pd.Timestamp('2020-01-31')", "2021-06", pd.Timestamp("2021-06-01")),
        ("x = pd.Period('2020-01')", "2021-06", pd.Period("2021-06")),
        ("x = np.datetime64('2020-01-31')", "2021-06-30", np.datetime64("2021-06-30")),
        ("x = Path('data') / 'a.csv'", "b.csv", Path("b.csv")),
        ("x = date(2020, 1, 31)", "None", None),
        ("x = date.today().isoformat()", "2021-06-30", "2021-06-30"),
    ],
)
def test_a_value_arrives_as_the_kind_of_its_default(line, text, wanted, tmp_path):
    cells = [new_code_cell(line, metadata={"tags": ["parameters"]})]
    nbformat.write(new_notebook(cells=cells), tmp_path / "mine.ipynb")
    notebook, given = cli._chosen(str(tmp_path / "mine.ipynb"), None, [f"x={text}"])
    job = Job("mine", notebook.path.read_text(), False, notebook.resolve(given), {})
    exec(ready_to_run(job).cells[1].source, variables := {})
    assert repr(variables["x"]) == repr(wanted)
    if isinstance(wanted, datetime.date):
        with pytest.raises(KofmError, match="x must be a date such as"):
            notebook.resolve(cli._chosen(str(notebook.path), None, ["x=01/02/2021"])[1])


def test_what_cannot_be_passed_is_refused_and_not_printed(tmp_path):
    with pytest.raises(KofmError, match="pass a file's path"):
        find_notebook(notebook_of(tmp_path)).resolve({"text": pd.DataFrame({"a": [1]})})


TIMES = st.datetimes().map(lambda time: time.replace(fold=0))
SINGLE = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates() | TIMES
NESTED = st.recursive(
    SINGLE,
    lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=5,
)


@given(NESTED)
def test_a_value_survives_the_cell_and_the_manifest(value):
    assert repr(eval(source_of(value))) == repr(value)
    stored = json.loads(json.dumps(for_manifest({"x": value}), allow_nan=False))
    assert repr(from_manifest(stored)["x"]) == repr(value)


@pytest.mark.slow
def test_values_arrive_in_the_kernel_and_in_a_rerun(tmp_path, cache):
    values = {"free": "2010.10", "text": ["b", 2], "whole": (1, np.int64(2)), "real": datetime.date(2020, 1, 31)}
    path = notebook_of(tmp_path, "print([free, text, whole, words, reals, real.year])")
    run = run_notebook(path, values | {"words": [], "reals": np.array([1.5])}, out=tmp_path / "out")
    assert ast.literal_eval(run.results["printed"]["cell 2"][0]) == ["2010.10", ["b", 2], (1, 2), [], [1.5], 2020]
    assert rerun(run).identical


@pytest.mark.slow
@pytest.mark.parametrize("call", ["sys.exit()", "exit()"])
def test_a_notebook_that_exits_half_way_is_not_published(call, tmp_path):
    with pytest.raises(KofmError, match="exit in code cell 2"):
        run_notebook(notebook_of(tmp_path, f"import sys\n{call}", "print('the rest')"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_warnings_reach_the_terminal_and_the_report(tmp_path, capsys):
    path = notebook_of(
        tmp_path,
        "import logging, sys, warnings\nwarnings.warn(f'Few <rows> in {sys.executable}')\nlogging.warning('Logged')",
        "import matplotlib.pyplot as plt\nplt.title('\\U00013000')\nplt.tight_layout()",  # a hieroglyph
        "sys.stderr.write('\\r50%|##\\r100%|####\\n')\nsys.exit()",
    )
    run = run_notebook(path, out=tmp_path / "out")
    said = capsys.readouterr().err
    page = run.report.read_text(encoding="utf-8")
    assert all(text in said for text in ["step 2 of 3", "Warning: UserWarning: Few <rows>", "Logged"])
    assert all(text in page for text in ["UserWarning: Few &lt;rows&gt; in python", "WARNING:root:Logged"])
    assert "100%|" not in page.split("<details")[2]
    assert not [text for text in run.manifest["warnings"] if "Glyph" in text]
    assert "Few" not in json.dumps(run.results)
    assert ("no installed font" in page) == (_best_family("\U00013000") is None)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="only there is a locale ASCII")
def test_names_outside_ascii_work_under_an_ascii_locale(tmp_path):
    folder = tmp_path / "données"
    folder.mkdir()
    (folder / "数据.txt").write_text("7")
    notebook = own_notebook(folder, "print(label[-6:], open(label).read())").rename(folder / "é.ipynb")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    data = str(folder / "数据.txt")
    call = f"import kofm_apps; kofm_apps.run_notebook({str(notebook)!a}, { {'label': data}!a}, out='\\xe9b')"
    commands = {
        "éa": [*KOFM, "run", notebook, "-p", f"label={data}", "--out", "éa"],
        "éb": [sys.executable, "-c", call],
    }
    for out, command in commands.items():
        done = subprocess.run(command, env=ascii_only, cwd=tmp_path, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr
        assert json.loads((tmp_path / out / "results.json").read_bytes())["printed"] == {"cell 2": ["数据.txt 7"]}
        manifest = json.loads((tmp_path / out / "manifest.json").read_bytes())
        assert [each["source"] for each in manifest["inputs"]] == ["é.ipynb", "数据.txt"]


@pytest.mark.slow
def test_workers_of_a_notebook_announce_their_inputs_and_end_quietly(tmp_path):
    np.save(tmp_path / "y.npy", np.random.default_rng(1).normal(size=(20, 3, 3)))
    code = "import data_loaders, joblib\njoblib.Parallel(2)([joblib.delayed(data_loaders.load_tensor)('y.npy')]);"
    code += "\nimport subprocess, sys, time\nsubprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'])"
    code += "\ntime.sleep(0.5)  # an interrupt would now make that process print a traceback"
    done = kofm("run", own_notebook(tmp_path, code), "--out", "out", cwd=tmp_path)
    assert [line for line in done.stderr.splitlines() if not line.startswith("mine: ")] == []
    assert json.loads((tmp_path / "out/manifest.json").read_bytes())["inputs"][-1]["path"] == "y.npy"

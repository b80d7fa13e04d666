"""Rosters, handouts, answers and the lecturer's sheet."""

import datetime
import io
import json
import re
import zipfile
from pathlib import Path

import nbformat
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from data_loaders import load_portfolios
from kofm_apps import KofmError, KofmWarning, cli, run_notebook, run_sweep
from kofm_apps.workbook._classroom.roster import safe_name
from kofm_apps.workbook.catalog import NOTEBOOKS, find_notebook
from kofm_apps.workbook.sweep_config import read_config
from tests.notebooks import own_notebook

CLEAN = 'name,start,alpha,seed\nZoë O\'Neil,1950-01,0.05,3\n"Doe, Jane",1960-10,,4\n'
SEMICOLONS = "name;start;alpha;seed\r\nZoë O'Neil;1950-01;0,05;3\r\nDoe, Jane;1960-10;;4\r\n"
WANTED = {"Zoë-O-Neil": ("1950-01", [0.05], 3), "Doe-Jane": ("1960-10", [0.01, 0.05], 4)}


def workbook(seed=3.0):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet()
    page.append([])
    page.append([None, "Name", "Start", "Alpha", "Seed"])
    page.append([None, "Zoë O'Neil", datetime.datetime(1950, 1, 1), 0.05, seed])
    page.append([None, "Doe, Jane", "1960-10", None, 4])
    page["C3"].number_format = "mmm-yy"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def open_document():
    def cell(text, more=""):
        return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"

    month = cell("01/50", 'office:date-value="1950-01-01"')
    to_the_edge = cell("", 'table:number-columns-repeated="16000"')
    rows = [
        map(cell, ["name", "start", "alpha", "seed"]),
        [cell("Zoë O'Neil"), month, cell("5%", 'office:value="0.05"'), cell(3)],
        [cell("Doe,<text:s/>Jane"), cell("1960-10"), cell(""), cell(4), to_the_edge],
    ]
    names = ("table", "text", "office")
    spaces = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in names)
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<office:body {spaces}><table:table>{body}</table:table></office:body>")
    return stream.getvalue()


def plan_of(write, content, more="", notebook="fama_french"):
    write(content, "roster.csv")
    return read_config(write(f"notebook: {notebook}\nruns: roster.csv\n{more}", "class.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode("mac_roman"),
        CLEAN.replace("ë", "e\u0308").replace("name,start", " Name , START"),
        "Class of 2026,,,,\n\n" + CLEAN.replace("\n", ",\n") + ",,,,\n",
        SEMICOLONS.encode("cp1252"),
        f"sep=;\r\n{SEMICOLONS}",
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        workbook(),
        open_document(),
    ],
    ids=range(10),
)
def test_a_roster_is_read_however_it_was_saved(write, content):
    plan = plan_of(write, content)
    values = {point.name: plan.notebook.resolve(point.parameters) for point in plan.points}
    assert {name: (each["start"], each["alpha"], each["seed"]) for name, each in values.items()} == WANTED


def test_a_month_that_lost_its_century_is_read_with_a_warning(write):
    with pytest.warns(KofmWarning, match="century"):
        (point,) = plan_of(write, "name,start,end\nA,Jan-75,Mar-17").points
    assert point.parameters == {"start": "1975-01", "end": "2017-03"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,seed\nAnn Lee,1\nann/lee,2", "Rows 2 and 3 .* share a folder"),
        ("seed\n1\n1", "share a folder"),
        ("name,seed\n..,1", "Row 2 .* no name"),
        ("name,sead\nA,1", "Did you mean 'seed'"),
        ("name,email\nA,a@example.org", r"keep: \[email\]"),
        ("name,seed,Seed\nA,1,2", "twice"),
        ("name,alpha\nA,0.01,0.05", "under no heading"),
        ("name,seed\nA,1\nB,two", "Row 3 of roster.csv: seed must be"),
        ("name,seed\n", "no rows"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0\0\0", "Save it as .xlsx"),
        (workbook("=1+2"), "formula in cell E3"),
    ],
    ids=range(12),
)
def test_a_bad_roster_is_explained(write, content, message):
    with pytest.raises(KofmError, match=message):
        plan_of(write, content)


def test_a_roster_joins_a_grid_and_keeps_other_columns(write):
    plan = plan_of(write, "name,ID,seed\nA,007,1", "keep: [ID]\ngrid: {ranks: [1, 2]}")
    assert [point.name[:4] for point in plan.points] == ["A_1_", "A_2_"]
    assert plan.points[1].choices == {"name": "A", "ID": "007", "seed": "1", "ranks": 2}
    assert plan.points[1].parameters == {"seed": "1", "ranks": 2}


@given(st.text() | st.sampled_from(["../..", "aux", "COM1", "a.", "李 明", "index.html"]))
def test_any_name_is_made_safe(name):
    safe = safe_name(name)
    assert not set(safe) & set('<>:"/\\|?*. \0') and len(safe) <= 61
    assert safe.lower() not in ("aux", "com1") and safe_name(safe) == safe


def lab(*arguments):
    return CliRunner().invoke(cli.app, ["lab", *map(str, arguments)], catch_exceptions=False).output


def test_the_labs_copies_have_the_parameters_and_keep_edits(tmp_path):
    lab(tmp_path, "--copy-only")
    (tmp_path / "fama_french.ipynb").write_text("mine")
    said = lab(tmp_path, "--copy-only", "-p", "start=1950-01", "-p", "solutions=yes")
    before, after = (
        NOTEBOOKS["size_and_value"].parameters(),
        find_notebook(tmp_path / "size_and_value.ipynb").parameters(),
    )
    assert after == before | {"start": ("1950-01", before["start"].help), "solutions": (True, before["solutions"].help)}
    assert "Not set in fama_french.ipynb: start" in said
    assert (tmp_path / "fama_french.ipynb").read_text() == "mine"
    with pytest.raises(KofmError, match="Did you mean 'start'"):
        lab(tmp_path, "--copy-only", "-p", "strat=1950-01")


def test_each_student_is_handed_a_notebook_and_its_files(tmp_path, write):
    own_notebook(tmp_path, "print(label)")
    (tmp_path / "data").mkdir()
    write("1", "data/a.txt")
    plan_of(write, 'name,label,size\nAnn,data/a.txt,2\nBo,"é\'); 1 #",', notebook="mine.ipynb")
    lab(tmp_path / "handouts", "--config", tmp_path / "class.yaml")
    values = [find_notebook(tmp_path / f"handouts/{name}/mine.ipynb").resolve({}) for name in ("Ann", "Bo")]
    assert values == [{"label": "a.txt", "size": 2}, {"label": "é'); 1 #", "size": 1}]
    assert (tmp_path / "handouts/Ann/a.txt").read_text() == "1"


@pytest.mark.slow
def test_the_sheet_has_each_rows_results_and_right_answers(write, tmp_path):
    plan_of(write, "name,start\nZoë,2010-01", "parameters: {replications: 2}", "size_and_value")
    sweep = run_sweep(tmp_path / "class.yaml", out=tmp_path / "class")
    assert (sweep.folder / "sheet.csv").read_bytes().startswith(b"\xef\xbb\xbfname,start,")
    (row,) = pd.read_csv(sweep.folder / "sheet.csv").to_dict("records")
    returns = load_portfolios("example", start="2010-01").to_numpy()
    assert row["name"] == "Zoë"
    assert row["exercise 1: premium"] == pytest.approx((returns[:, 0, 2] - returns[:, 0, 0]).mean())
    assert pytest.approx(sweep.outcomes[0].run.results["grs"]["statistic"]) in row.values()
    assert pd.read_csv(sweep.folder / "index.csv")[["series", "q_hat", "shift_outcome"]].notna().all(axis=None)
    assert repr(run_sweep(tmp_path / "class.yaml", out=tmp_path / "class")) == "0 done, 1 skipped, 0 failed"


LESSON = """
from kofm_apps.studies.shared.lessons.exercises import Exercise, Exercises
def solve(size):
    double = 2 * size
    return double
exercises = Exercises([Exercise(solve, "Add.", "Well done.", lambda: [])] * 3, globals())
"""


@pytest.mark.slow
def test_a_students_report_keeps_the_answers(tmp_path):
    path = own_notebook(tmp_path, LESSON)
    notebook = nbformat.read(path, 4)
    for number, answer in enumerate(["size + size", "41 + size", "..."], 1):
        source = f"answer_{number} = {answer}\nexercises.check({number}, answer_{number})"
        notebook.cells.append(nbformat.v4.new_code_cell(source, metadata={"tags": ["exercise"]}))
    nbformat.write(notebook, path)
    run = run_notebook(path, out=tmp_path / "out")
    results = json.loads((run.folder / "results.json").read_bytes())
    assert results["exercises"] == {
        "1": {"outcome": "right", "right": True, "answers": {"double": {"given": 2, "right": True}}},
        "2": {"outcome": "wrong", "right": False, "answers": {"double": {"given": 42, "right": False}}},
        "3": {"outcome": "not answered", "right": False, "answers": {}},
    }
    assert "answer_key" not in results
    page = run.report.read_text(encoding="utf-8")
    assert [word in page for word in ("answer_1", "answer_2", "Not yet", "answer_3")] == [True, True, True, False]


def test_the_teaching_pages_roster_gives_its_handouts(write, tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/teaching.md").read_text(encoding="utf-8")
    write(re.search(r"```text\n(.*?)```", page, re.DOTALL)[1], "roster.csv")
    write(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], "class.yaml")
    monkeypatch.chdir(tmp_path)
    lab(*re.search(r"kofm lab (.*--config.*)", page)[1].split())
    assert find_notebook("handouts/Student-02/size_and_value.ipynb").resolve({})["start"] == "1951-01"

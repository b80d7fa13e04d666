"""What a run records of its inputs and outputs, and the archive that is made of it."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import kofm_apps
from data_loaders import load_factors, load_market, load_portfolios, load_tensor
from data_loaders._base.origins import LOG_VARIABLE
from kofm_apps import KofmError, rerun, run_notebook, run_sweep
from kofm_apps.workbook._execution.reading import LOG, what_was_read
from kofm_apps.workbook._replication import records, software
from kofm_apps.workbook._replication.bundle import _check_impersonal, write_bundle
from kofm_apps.workbook._replication.finished import changed_cells, edited_files, read_run
from kofm_apps.workbook._replication.sources import UNKNOWN, source_of_record
from kofm_apps.workbook.catalog import find_notebook
from kofm_apps.workbook.runner import Run
from tests.notebooks import kofm, own_notebook

CODE = """import glob, helpers, numpy
from data_loaders import load_tensor
y = load_tensor("data/y.npy")
open("made.txt", "w").write("1")
print(folder, round(float(y.sum()), 6), helpers.SCALE, open("made.txt").read())
print([open(name).read() for name in sorted(glob.glob("notes/*.txt"))])"""


def project(folder):
    for name, text in {
        "helpers.py": "SCALE = 2",
        "notes/a.txt": "a",
        "more/b.txt": "b",
        "more/deep/c.txt": "c",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "data").mkdir()
    np.save(folder / "data/y.npy", np.random.default_rng(1).normal(size=(30, 3, 4)))
    cells = [new_code_cell("folder = 'more'\nseed = 1", metadata={"tags": ["parameters"]}), new_code_cell(CODE)]
    nbformat.write(new_notebook(cells=cells), folder / "mine.ipynb")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "Jane Doe"
    project(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_notebook("mine.ipynb", out="out/run")
    return folder


@pytest.fixture
def home(finished, tmp_path, cache):
    """A copy of that project, which no cache knows of."""
    return shutil.copytree(finished, tmp_path / "copy")


def still_hold(home, monkeypatch):
    monkeypatch.chdir(home)
    notebook = find_notebook("mine.ipynb")
    now = records.named_inputs(notebook, notebook.resolve({}), home)
    return records.still_hold(read_run(home / "out/run").manifest, now, shipped=False)


@pytest.mark.slow
def test_all_that_was_read_is_an_input_and_nothing_that_was_made(home, monkeypatch):
    inputs = read_run(home / "out/run").manifest["inputs"]
    found = {each["path"]: each["sha256"] for each in inputs if "path" in each}
    names = ["data/y.npy", "helpers.py", "notes/a.txt", "more/b.txt", "more/deep/c.txt"]
    assert found == {name: hashlib.sha256((home / name).read_bytes()).hexdigest() for name in names}
    (home / "unrelated.txt").write_text("x")
    assert still_hold(home, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["data/y.npy", "helpers.py", "notes/new.txt", "more/deep/c.txt", "more/new.csv"])
def test_a_sweep_sees_any_changed_or_new_input(home, name, monkeypatch):
    (home / name).write_text("other")
    assert not still_hold(home, monkeypatch)


@pytest.mark.slow
def test_a_sweep_sees_a_file_leave_or_two_change_places(home, monkeypatch):
    (home / "more/b.txt").write_text("c")
    (home / "more/deep/c.txt").write_text("b")
    assert not still_hold(home, monkeypatch)
    (home / "more/deep/c.txt").write_text("c")
    (home / "more/b.txt").unlink()
    assert not still_hold(home, monkeypatch)


@pytest.mark.slow
def test_a_rerun_from_anywhere_names_a_changed_input_and_an_edited_file(home):
    values = np.load(home / "data/y.npy")
    values[[0, 1]] = values[[1, 0]]  # the numbers that are printed stay
    np.save(home / "data/y.npy", values)
    (home / "more/b.txt").unlink()
    (home / "out/run/report.html").write_text("better")
    second = rerun(home / "out/run")
    assert sorted(line.partition(":")[0] for line in second.inputs) == ["more/b.txt (folder)", "y.npy (read)"]
    assert (second.numbers, second.edited, second.identical) == ((), ("report.html: edited",), False)
    assert "identical" not in second.summary()


@pytest.mark.slow
def test_a_folder_without_the_new_records_reruns_and_says_what_was_not_compared(home, monkeypatch):
    monkeypatch.chdir(home)
    manifest = read_run(home / "out/run").manifest
    older = {key: value for key, value in manifest.items() if key not in ("checksums", "working", "seconds")}
    (home / "out/run/manifest.json").write_text(json.dumps(older | {"inputs": manifest["inputs"][:1]}))
    summary = rerun(home / "out/run").summary()
    assert summary.startswith("identical: the same recorded inputs")
    assert re.search(r"Not compared: .*y\.npy.*recorded no checksums", summary)


def test_each_loader_announces_just_what_it_read(tmp_path, monkeypatch):
    factors = load_factors("example")
    factors.to_csv(path := tmp_path / "factors.csv")
    monkeypatch.setenv(LOG_VARIABLE, str(tmp_path / LOG))
    wanted = [load_portfolios("example"), load_market(path), load_tensor(np.ones((9, 2, 2)).cumsum(0))]
    inputs = what_was_read(tmp_path)["inputs"]
    assert {each["sha256"] for each in inputs} == {each.attrs["sha256"] for each in wanted}
    assert {each["file"] for each in inputs if "file" in each} == {str(path)}


def test_tables_are_compared_by_their_numbers_and_edits_by_their_bytes(tmp_path):
    def run(name, text):
        (tmp_path / name / "tables").mkdir(parents=True)
        (tmp_path / name / "tables/t.csv").write_bytes(text.encode())
        checksums = {"tables/t.csv": hashlib.sha256(b"a,b\nx,0.1\ny,nan\n").hexdigest()}
        return Run(tmp_path / name, {}, {"outputs": ["tables/t.csv"], "checksums": checksums})

    first = run("first", "a,b\r\nx,0.1\r\ny,nan\r\n")
    assert edited_files(first) == {}
    assert list(changed_cells(first, run("close", "\ufeffa,b\nx,0.10000000000001\ny,nan\n"), "tables/t.csv")) == []
    other = run("other", "a,b\nx,0.2\ny,nan\n")
    assert list(changed_cells(first, other, "tables/t.csv")) == ["tables/t.csv / row 1, b: 0.1 -> 0.2"]
    assert edited_files(other) == {"tables/t.csv": "edited"}


def unpacked(archive, folder):
    with zipfile.ZipFile(archive) as packed:
        packed.extractall(folder)
    return (folder / "README.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_archive_is_remade_elsewhere_by_its_own_command_and_software(home, tmp_path, monkeypatch):
    there = tmp_path / "editor"
    readme = unpacked(write_bundle(home / "out/run", with_data=True, citations={"*.npy": "Made up."}), there)
    shutil.rmtree(home)
    for line in (there / "SHA256SUMS").read_text().splitlines():
        assert hashlib.sha256((there / line[66:]).read_bytes()).hexdigest() == line[:64]
    wheel, *pins = (there / "requirements.txt").read_text().splitlines()
    assert f"numpy=={version('numpy')}" in pins
    assert all(re.fullmatch(r"[\w-]+==[\w.+!]+( ; [^/]+)?", pin) for pin in pins)
    assert "Citation: Made up." in readme and "`seed` = 1" in readme

    with zipfile.ZipFile(there / wheel) as packed:
        packed.extractall(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    _, *command = re.search(r"```sh\n(.*)\n```", readme)[1].split()
    done = subprocess.run([sys.executable, "-m", "kofm_apps", *command], cwd=there, capture_output=True, text=True)
    assert (done.returncode, done.stdout[:26]) == (0, "identical: the same inputs"), done.stdout + done.stderr


def test_a_studys_archive_lists_its_exhibits_and_has_no_data_unless_asked(demo, tmp_path):
    run = read_run(demo / "fama_french")
    readme = unpacked(write_bundle(run.folder, tmp_path / "study.zip"), tmp_path / "editor")
    assert [path.name for path in (tmp_path / "editor/data").iterdir()] == ["README.txt"]
    assert all(each["sha256"] in readme for each in run.manifest["inputs"])
    assert all(f"`{name}`" in readme for name in run.manifest["outputs"] if "/" in name)
    page = run.report.read_text(encoding="utf-8")
    for number, name in re.findall(r"\| (Table \w+) \|.*`tables/(.*?)\.csv`", readme):
        assert re.search(rf'id="table-{name}"></a>.{{0,40}}{number}\.', page, re.DOTALL), name
    for file in (tmp_path / "editor").rglob("*.*"):
        assert str(demo.parent).encode() not in file.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out/run/results.json", "edited after the run"),
        ("data/y.npy", "y.npy has changed"),
        ("mine.ipynb", "mine.ipynb has changed"),
        ("out/run.zip", "not from an earlier bundle"),
    ],
)
def test_what_would_not_replicate_is_not_bundled(home, name, message):
    with (home / name).open("ab") as stream:
        stream.write(b"\n")
    with pytest.raises(KofmError, match=message):
        write_bundle(home / "out/run", with_data=True)
    assert not list(home.glob("out/.*"))


@pytest.mark.parametrize("path", ["/home/jane/x.csv", "'/Users/Jane Doe/x'", r'"C:\\Users\\jane\\x"', "D:/Users/j/x"])
def test_a_personal_path_is_refused(path):
    with pytest.raises(KofmError, match="personal path"):
        _check_impersonal("code/a.ipynb", f"read({path})")
    _check_impersonal("code/a.ipynb", "https://example.org/home/page data/home/x")


@pytest.mark.parametrize(
    ("name", "origin", "vintage", "word"),
    [
        ("25_Portfolios_5x5", "download", "2024-01", "French"),
        ("copy.csv", "file", "2024-01", "French"),
        ("green_tripdata_2020-03.csv.gz", "file", "2020-03", "Commission"),
        ("NYSE Composite (^NYA, Yahoo Finance)", "download", "unknown", "Yahoo"),
        ("sales.csv", "file", "unknown", UNKNOWN.citation),
    ],
)
def test_each_publisher_is_cited(name, origin, vintage, word):
    assert word in source_of_record({"source": name, "origin": origin, "vintage": vintage}, {}, None).citation


def test_the_wheel_lacks_no_file_of_the_package(tmp_path):
    (tmp_path / "a.whl").write_bytes(software.wheel())
    with zipfile.ZipFile(tmp_path / "a.whl") as packed:
        names = set(packed.namelist())
    package = Path(kofm_apps.__file__).parent
    files = [path for path in package.rglob("*.*") if path.is_file() and path.suffix != ".pyc" and path.name[0] != "."]
    assert {path.relative_to(package.parent).as_posix() for path in files} < names
    assert "kofm_apps/notebooks/tutorial.ipynb" in names


@pytest.mark.slow
def test_a_sweep_is_bundled_and_rerun(tmp_path, write, cache):
    own_notebook(tmp_path, "print(open(label).read(), 1 / size)")
    write("one", "x.txt")
    write("name,size\nZoë,1\nBo,2\nCy,0", "roster.csv")
    sweep = run_sweep(write("notebook: mine.ipynb\nout: runs\nruns: roster.csv\nparameters: {label: x.txt}", "s.yaml"))
    assert pd.read_csv(sweep.folder / "sheet.csv")["last printed"].tolist()[:2] == ["one 1.0", "one 0.5"]
    readme = unpacked(write_bundle(sweep.folder), tmp_path / "editor")
    assert "| `results/Zoë` | 1 |" in readme and "did not finish, and are not here: 1" in readme
    write("two", "editor/data/x.txt")
    done = kofm("rerun", "results", "--data", "data", "--out", "remade", cwd=tmp_path / "editor")
    assert done.returncode == 1, done.stderr
    assert all(text in done.stdout for text in ["Inputs changed: 1", "Bo: printed", "two 0.5", "for 2 of 3 runs"])
    assert pd.read_csv(tmp_path / "editor/remade/index.csv")["run"].tolist() == ["Zoë", "Bo"]

import shlex
import sys
from importlib import import_module

import pytest

from data_loaders._base.remedies import Remedy, renamed, setting
from kofm_apps import cli
from kofm_apps.workbook._terminal import Spelling, describe, respell, use_spelling, without_folders
from kofm_apps.workbook.catalog import NOTEBOOKS


@pytest.mark.parametrize(
    ("remedy", "spellings"),
    [
        (setting(absent="zero"), ["absent='zero'", "--absent zero", "-p absent=zero"]),
        (setting(time_axis=1), ["time_axis=1", "--time-axis 1", "-p time_axis=1"]),
        (setting(dayfirst=True), ["dayfirst=True", "--dayfirst true", "-p dayfirst=true"]),
        (setting(modes=["a b", "c"]), ["modes=['a b', 'c']", '--modes "a b,c"', '-p "modes=a b,c"']),
        (setting(refresh=True), ["refresh=True", "refresh=True", "--refresh"]),
        (setting("impute", missing="impute"), ["impute", "--missing impute", "-p missing=impute"]),
        (Remedy("modes"), ["modes", "--modes", "modes"]),
    ],
)
def test_a_remedy_is_spelt_for_the_function_and_for_each_command(remedy, spellings):
    found = []
    for spelling in (Spelling(), cli._spelling("test"), cli._spelling("run", NOTEBOOKS["own_data"])):
        use_spelling(spelling)
        found.append(f"{remedy}")
    assert found == spellings


def test_only_a_kernels_own_remedies_are_spelt_again():
    use_spelling(cli._spelling("run", NOTEBOOKS["own_data"]))
    text = "The label value='x' is odd. Pass transform='diff'."
    assert respell(text, [["transform", "diff"]]) == "The label value='x' is odd. Pass -p transform=diff."
    with renamed(how="transform"):
        assert str(setting(how="log")) == "-p transform=log"


@pytest.mark.skipif(sys.platform == "win32", reason="reads the words as a POSIX shell does")
@pytest.mark.parametrize(
    ("name", "value"),
    [("modes", ["Korea, Rep.", "it's"]), ("value", "GDP (US$)"), ("decimal", ","), ("ranks", [2, 3]), ("sheet", "a=b")],
)
def test_a_spelt_remedy_gives_the_value_that_was_meant(name, value):
    notebook = NOTEBOOKS["own_data"]
    use_spelling(cli._spelling("run", notebook))
    flag, pair = shlex.split(str(Remedy(name, value)))
    assert flag == "-p"
    assert notebook.resolve(cli._chosen("own_data", None, [pair])[1]) == notebook.resolve({name: value})


@pytest.mark.parametrize(("error", "start"), [(MemoryError(), "Out of memory. Close"), (OSError(), "OSError")])
def test_an_error_is_never_empty(error, start, monkeypatch):
    def fail(**_):
        raise error

    monkeypatch.setattr(cli, "_prepare_process", lambda: None)
    monkeypatch.setattr(cli, "app", fail)
    with pytest.raises(SystemExit, match=f"^Error: {start}"):
        cli.main()
    assert describe(error).startswith(start)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("/Users/Jane Doe/OneDrive - Uni/thesis/x.csv", "x.csv"),
        (r"No file C:\Users\Jane M. O'Neil\My data (old)\x y.csv. Check it.", "No file x y.csv. Check it."),
        (r"in 'C:\\Users\\Doe, Jane\\x.csv' or '\\server\Jane Doe\y.csv'", "in 'x.csv' or 'y.csv'"),
        ("path=~/Jane Doe/x.csv is in km/h", "path=x.csv is in km/h"),
        ("Copy /a/Jane Doe/data to /b/c/d and (/e/f)", "Copy data to d and (f)"),
        ("No folder /a/b c/data. Check the path and/or the name.", "No folder data. Check the path and/or the name."),
        ("1 / 2 / 3, data/x.csv, /x.csv and https://example.org/a/b", None),
    ],
)
def test_no_folder_of_a_path_is_left(text, wanted):
    assert without_folders(text) == (wanted or text)


def test_a_real_folder_is_cut_whatever_its_name(tmp_path):
    (tmp_path / "Dr. Doe v1.2 final").mkdir()
    assert without_folders(f"See {tmp_path / 'Dr. Doe v1.2 final' / 'x.csv'}.") == "See x.csv."


def test_no_argument_is_expanded_on_windows(monkeypatch):
    options = {}
    monkeypatch.setattr(cli, "_prepare_process", lambda: None)
    monkeypatch.setattr(cli, "app", options.update)
    cli.main()
    assert options["windows_expand_args"] is False


def test_a_hidden_module_leaves_nothing_that_scipy_would_take_for_it(monkeypatch):
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setitem(sys.modules, "rfc3987_syntax", None)
    monkeypatch.delitem(sys.modules, "dask.array", raising=False)
    cli.skip_slow_imports()
    with pytest.raises(ImportError):
        import_module("dask.array")
    assert "dask.array" not in sys.modules

"""`Report` as a student meets it: in a shell, with no runner collecting."""

import warnings

import matplotlib
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

SETUP = """
import warnings
import numpy as np
import data_loaders
from kofm_apps import KofmWarning, kronecker_test
from kofm_apps.exhibits.report import Report
report = Report("Title", heading=False, offer="Set portfolios = 'example'.")
"""


@pytest.fixture
def shell(monkeypatch, cache):
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.shown = []
    monkeypatch.setattr(shell, "_showtraceback", lambda kind, error, lines: shell.shown.append("\n".join(lines)))
    with warnings.catch_warnings(), matplotlib.rc_context():
        shell.run_cell(SETUP).raise_error()
        yield shell
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def markdown_of(shell, code):
    with capture_output() as captured:
        shell.run_cell(code).raise_error()
    return [output.data["text/markdown"] for output in captured.outputs]


def test_no_network_stops_the_cell_with_a_message_and_the_offer(shell):
    assert not shell.run_cell("data_loaders.load_portfolios('25_Portfolios_5x5')").success
    (message,) = shell.shown
    assert "25_Portfolios_5x5" in message
    assert message.count("\n") <= 4
    assert "Set portfolios = 'example'." in message


def test_an_error_that_other_data_would_not_cure_has_no_offer(shell):
    assert not shell.run_cell("kronecker_test(np.ones((50, 4, 4)), 2)").success
    assert "constant" in shell.shown[0]
    assert "example" not in shell.shown[0]
    assert "Traceback" not in shell.shown[0]


def test_a_students_own_slip_keeps_its_traceback(shell):
    assert not shell.run_cell("int('x')").success
    assert "Traceback" in shell.shown[0]


def test_our_warnings_are_notes(shell):
    assert markdown_of(shell, "warnings.warn('A *trend*.', KofmWarning)") == ["> **Note.** A &#42;trend&#42;."]


def test_the_end_says_how_to_get_the_files(shell, monkeypatch, tmp_path):
    (tmp_path / "my study.ipynb").touch()
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / "my study.ipynb"))
    assert "run 'my study.ipynb' --out 'out/my study'" in markdown_of(shell, "report.finish({})")[-1]


def test_an_array_is_no_exhibit(shell):
    assert not shell.run_cell("report.show('y', np.ones(3))").success
    assert "frame of statistics" in shell.shown[0]


def run(shell, cell, code):
    """Run a cell as JupyterLab does, and return its Markdown, or the message that stopped it."""
    shell.shown.clear()
    with capture_output() as captured:
        shell.run_cell(code, cell_id=cell)
    return "\n".join([*(output.data.get("text/markdown", "") for output in captured.outputs), *shell.shown])


CELLS = {
    "parameters": "periods = 60\nlevel = 0.05",
    "load": "from kofm_apps import shift_test, simulate\ny = simulate(periods, (10, 10), seed=1).y",
    "mean": "mean = y.mean()",
    "test": "test = shift_test(y, 2, alpha=level)\nreport.add(test)",
    "recap": "report.say(f'{mean:.3f} over {len(y)} periods')",
    "finding": "report.finding()",
}


@pytest.fixture
def lab(shell):
    for cell, code in CELLS.items():
        assert "out of date" not in run(shell, cell, code)
    return lambda cell, code=None: run(shell, cell, code or CELLS[cell])


def test_text_that_combines_stale_results_says_which_cell_to_run(lab):
    lab("parameters", "periods = 80\nlevel = 0.05")
    assert "`periods` has changed. Run again the cell that begins `from kofm_apps import" in lab("recap")
    lab("load")
    assert "`y` has changed. Run again the cell that begins `mean = y.mean()`" in lab("recap")
    lab("mean")
    assert "over 80 periods" in lab("recap")
    assert "the cell that begins `test = shift_test(" in lab("finding")
    lab("test")
    assert "act separately" in lab("finding")


def test_only_what_rests_on_a_change_is_stale(lab):
    for cell in ("parameters", "load"):
        lab(cell)
    assert "act separately" in lab("finding")
    lab("parameters", "periods = 60\nlevel = 0.1")
    assert "over 60 periods" in lab("recap")
    assert "`level` has changed" in lab("finding")


def test_a_cell_that_failed_leaves_no_old_result_in_use(lab):
    lab("mean", "mean = y.mean(axis=9)")
    assert "a cell stopped before its end" in lab("recap")


def test_a_name_that_a_later_cell_reuses_outdates_nothing(lab):
    lab("again", "y = y[1:]\nmean = y.mean()")
    assert "over 59 periods" in lab("recap")
    assert "act separately" in lab("finding")


def test_a_cell_that_runs_again_replaces_what_it_added(lab):
    assert "They may" in lab("finding")
    lab("test", "report.add(shift_test(simulate(60, (10, 10), departure=1, seed=1).y, 2))")
    assert "? No (" in lab("finding")
    lab("test", "pass")
    assert "no verdict to sum up" in lab("finding")


def test_a_later_cells_old_results_do_not_rename_a_series(lab):
    lab("others", "report.add({'Your series': test, 'Other': shift_test(y[5:], 2)})")
    lab("parameters", "periods = 80\nlevel = 0.05")
    for cell in ("load", "test"):
        lab(cell)
    lab("others", "report.add({'Your series': test, 'Other': shift_test(y[5:], 2)})")
    assert "(2)" not in lab("finding")


def test_parameters_that_were_set_before_the_report_was_made_are_followed(shell):
    InteractiveShell.clear_instance()
    fresh = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    fresh.shown = []
    fresh._showtraceback = lambda kind, error, lines: fresh.shown.append("\n".join(lines))
    for code in (CELLS["parameters"], SETUP):
        fresh.run_cell(code, store_history=True)
    for cell in ("load", "mean"):
        run(fresh, cell, CELLS[cell])
    run(fresh, "parameters", "periods = 80\nlevel = 0.05")
    assert "`periods` has changed" in run(fresh, "recap", CELLS["recap"])


def test_a_warning_is_shown_once_with_its_series(shell):
    code = """
from kofm_apps import simulate
series = {"Small": simulate(100, (4, 4), seed=1).y, "Large": simulate(100, (10, 10), seed=1).y}
report.add({name: kronecker_test(y, 2) for name, y in series.items()})
"""
    (note,) = [text for text in markdown_of(shell, code) if "fibres" in text]
    assert note.startswith("> **Note.** Small: There are only 4 fibres")


def test_in_the_lab_a_link_to_an_exhibit_is_its_number(shell):
    code = "import pandas as pd\nreport.say('See [Table](#table-b).')\nreport.show('b', pd.DataFrame({'x': [1]}))"
    link, table = markdown_of(shell, code)
    assert (link, table[:12]) == ("See Table 1.", "**Table 1.**")

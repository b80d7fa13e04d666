import json
import re
import subprocess
import time
from contextlib import contextmanager

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

from kofm_apps import KofmError, run_notebook
from kofm_apps.studies.tutorial.sliders import explorer
from kofm_apps.workbook._classroom.handouts import hand_out
from kofm_apps.workbook.catalog import NOTEBOOKS
from kofm_apps.workbook.kernel import KERNEL
from kofm_apps.workbook.lab import _first_notebook, copy_notebooks, open_lab
from tests.notebooks import KOFM, snapshot, wait_until

PATIENCE = 120_000
READY = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
CELLS = "jupyterapp.shell.currentWidget.model.toJSON().cells"


def test_a_students_edits_are_never_replaced(tmp_path):
    assert {f"{name}.ipynb" for name in NOTEBOOKS} < set(copy_notebooks(tmp_path)[0])
    (tmp_path / "tutorial.ipynb").write_text("mine")
    before = snapshot(tmp_path)
    (tmp_path / "own_data.ipynb").unlink()
    assert copy_notebooks(tmp_path) == (["own_data.ipynb"], ["tutorial.ipynb"])
    assert snapshot(tmp_path) == before


def test_a_folder_that_cannot_be_written_to_gets_a_remedy(tmp_path):
    (tmp_path / ".kofm").write_text("in the way")
    with pytest.raises(KofmError, match="name one of your own"):
        open_lab(tmp_path)


@pytest.mark.parametrize(
    ("name", "parameters", "solutions", "keys"),
    [
        ("tutorial", {"runs": 5}, 0, {"by_hand", "rejections"}),
        ("size_and_value", {"start": "2005-01", "replications": 2, "solutions": "true"}, 7, {"grs", "comparison"}),
    ],
)
def test_a_lessons_report_has_the_solutions_only_on_request(name, parameters, solutions, keys, tmp_path, browser):
    run = run_notebook(name, parameters, out=tmp_path)
    assert set(run.results) >= keys
    page = browser.new_page()
    page.goto(run.report.as_uri())
    text = page.locator("main").inner_text()
    assert len(re.findall(r"Solution \d", text)) == solutions
    assert "$" not in text and "Not answered" not in text


@pytest.mark.slow
def test_every_end_of_every_slider_gives_a_new_picture():
    row, words, picture = explorer().children
    seen = set()
    for end in ("max", "min"):
        for slider in row.children:
            slider.value = getattr(slider, end)
            seen.add(bytes(picture.value))
    assert len(seen) == 8
    assert words.value.startswith("T = 40, 6 × 6, departure 0: the null is true")


@contextmanager
def lab_page(folder, browser, monkeypatch):
    """Start the lab on a folder, and yield its page once the first notebook's kernel is ready."""
    home = folder.parent
    stale = home / "data/kernels/python3"
    stale.mkdir(parents=True)
    (stale / "kernel.json").write_text('{"argv": ["no-such-python"], "display_name": "x", "language": "python"}')
    for name in ("data", "config", "runtime"):
        monkeypatch.setenv(f"JUPYTER_{name.upper()}_DIR", str(home / name))
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--LabApp.expose_app_in_browser=True"]
    lab = subprocess.Popen([*KOFM, "lab", folder, *options], stderr=subprocess.DEVNULL)
    try:
        while not (found := [path for path in home.glob("runtime/jpserver-*.json") if path.stat().st_size]):
            assert lab.poll() is None
            time.sleep(0.2)
        time.sleep(1)
        server, page, requests = json.loads(found[0].read_text()), browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(PATIENCE)
        page.goto(f"{server['url']}?token={server['token']}")
        page.wait_for_function(READY)
        yield page
        assert all(url.startswith((server["url"], "data:", "blob:")) for url in requests)
    finally:
        lab.terminate()
        lab.wait()


def test_the_lab_opens_the_notebook_to_start_with(tmp_path):
    for name in ("tutorial.ipynb", "getting_started.ipynb"):
        (tmp_path / name).touch()
        assert _first_notebook(tmp_path) == name
    hand_out(NOTEBOOKS["size_and_value"], {"Ann": {}}, tmp_path)
    copy_notebooks(tmp_path / "Ann")
    assert _first_notebook(tmp_path / "Ann") == "size_and_value.ipynb"


def see_advice_on_a_failed_run_on_getting_a_report_and_on_saved_sliders(page, folder):
    sources = [
        "import ipywidgets\ndisplay(ipywidgets.VBox([ipywidgets.IntSlider()]))",
        "from kofm_apps.exhibits.report import Report\nReport('Mine').finish({})",
        "import os\nassert 'KOFM_REPORT_FOLDER' in os.environ, 'No <b>data</b>'",
        *["1"] * 2,
    ]
    notebook = new_notebook(cells=list(map(new_code_cell, sources)), metadata={"kernelspec": KERNEL})
    nbformat.write(notebook, folder / "a b.ipynb")
    show = "jupyterapp.commands.execute('docmanager:open', {path: 'a b.ipynb'}).then(() => null)"
    page.evaluate(show)
    page.wait_for_function(f"jupyterapp.shell.currentWidget.title.label == 'a b.ipynb' && {READY}")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_function(f"{CELLS}.at(-1).outputs.length")
    said = page.evaluate(f"{CELLS}.at(-1).outputs[0].data['text/plain']")
    assert said.startswith("Not run. Cell [3] above stopped the run: “AssertionError: No <b>data</b>”")
    page.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(0)")
    expect(page.locator(".widget-slider:visible")).to_have_count(1, timeout=PATIENCE)
    advice = page.locator(".kofm-sliders:visible")
    expect(advice).to_have_count(0)

    steps = re.search(r"```\n(.*?)```", page.evaluate(f"{CELLS}[1].outputs.at(-1).data['text/plain']"), re.DOTALL)
    page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.evaluate("jupyterapp.shell.currentWidget.dispose()")
    page.evaluate("jupyterapp.commands.execute('terminal:create-new').then(() => null)")
    page.locator(".xterm").click()
    page.keyboard.type(f"cd /\n{steps[1]}")
    wait_until((folder / "out/a b/report.html").exists)

    page.evaluate(show)
    expect(advice).to_contain_text("Run All Cells", timeout=PATIENCE)


def test_jupyterlab_runs_cells_shows_formulas_and_moves_sliders(tmp_path, browser, monkeypatch):
    folder = tmp_path / "class é"
    hand_out(NOTEBOOKS["tutorial"], {folder.name: {"runs": 5}}, tmp_path)
    lesson = folder / "tutorial.ipynb"
    lesson.write_bytes(lesson.read_bytes().replace(b"n_free = ...", b"n_free = 200"))
    with lab_page(folder, browser, monkeypatch) as page:
        expect(page.locator("mjx-container").first).to_be_visible(timeout=PATIENCE)
        assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

        page.evaluate("""() => {
            const notebook = jupyterapp.shell.currentWidget.content
            const sliders = cell => cell.model.sharedModel.getSource().includes("show_sliders(")
            notebook.scrollToItem(notebook.widgets.findIndex(sliders))
        }""")  # some versions draw only the cells in view
        slider = page.locator(".widget-slider", has_text="Departure").locator(".noUi-handle")
        slider.scroll_into_view_if_needed()
        before = page.locator("img.widget-image").get_attribute("src")
        slider.press("End")
        expect(page.get_by_text("departure 0.4: the null is false")).to_be_visible(timeout=PATIENCE)
        expect(page.locator("img.widget-image")).not_to_have_attribute("src", before)
        outputs = page.evaluate("JSON.stringify(jupyterapp.shell.currentWidget.model.toJSON())")
        assert "make four factors" in outputs and "**Solution 1" not in outputs
        assert page.get_by_text("Jupyter news").count() == 0
        assert not list(tmp_path.glob("config/lab/user-settings/**/notification*"))
        see_advice_on_a_failed_run_on_getting_a_report_and_on_saved_sliders(page, folder)

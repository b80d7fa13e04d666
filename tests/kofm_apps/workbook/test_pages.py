"""What the runner makes of a study notebook: the order of the report, what it leaves out, and the PDF."""

import json
import re
import shutil
import subprocess

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from kofm_apps import run_notebook
from kofm_apps.workbook import render
from kofm_apps.workbook._pages.document import arrange, on_paper
from kofm_apps.workbook._pages.pdf import font_warnings, typeset

AWKWARD = '#read("x") $a$ *b* _c_ <d> @e \\ [f] // g ]; = h'
OBSERVATION = "123.456"
CELLS = [
    ("markdown", "# A study\n\nWhy it matters: $Y_t = A_1 F_t A_2'$. See [the table](#x) and [Table](#table-checks)."),
    ("parameters", "label = 'a'"),
    (
        "filing",
        """import warnings
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from kofm_apps import KofmWarning, kronecker_test, simulate
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.report import Report
report = Report("A study", heading=False)""",
    ),
    ("markdown", "## Load"),
    ("", "y = np.full((3, 2), 123 + 0.456)\nreport.mark_simulated()\npd.DataFrame(y)"),
    ("", "print(y)\n(1, y)"),
    ("observations", "print(y[0, 0])\nreport.show('rows', pd.DataFrame(y), 'The rows.')"),
    ("statistics", "pd.DataFrame({'mean': [7.75]})"),
    ("markdown", "## Test"),
    (
        "",
        """test = kronecker_test(simulate(100, (8, 8), seed=1).y, 2)
report.show("checks", pd.Series({label: 0.5}, name="share"), "Checks.", appendix=True)
report.show("rule", test)
for _ in range(2):
    warnings.warn("Mind the gap.", KofmWarning)""",
    ),
    ("summary", "ax = plt.subplots()[1]\nax.plot([1, 2])\nreport.show('line', ax, 'A line.')"),
    ("markdown", "## Diagnostics"),
    ("appendix", "report.say('Small print.')"),
    ("markdown", "## Conclusion"),
    (
        "finding",
        """report.finding(f"The answer for {markdown(label)} is no.")
columns = {f"A long heading {n}": [n / 7] for n in range(7)}
report.show("verdicts", pd.DataFrame({"Series": ["returns"], **columns, "Verdict": ["rejects"]}), "Verdicts.")""",
    ),
    ("lab", "print('Try another label.')"),
    ("appendix", "report.finish({'answer': 0})"),
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    cells = [
        new_markdown_cell(text) if tag == "markdown" else new_code_cell(text, metadata={"tags": tag.split()})
        for tag, text in CELLS
    ]
    nbformat.write(new_notebook(cells=cells), folder / "study.ipynb")
    return run_notebook(folder / "study.ipynb", {"label": AWKWARD}, out=folder / "out", pdf=True)


def read(study, name):
    return (study.folder / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_finding_comes_first_and_diagnostics_last(study):
    page = read(study, "report.html")
    headings = re.findall(r"<h([123]) id[^>]*>(.*?)</h", page)
    assert [" ".join(each) for each in headings] == [
        *("1 A study (simulated data)", "2 Finding", "2 Introduction", "2 Load", "2 Test", "2 Appendix"),
        *("3 Test", "3 Diagnostics", "3 Conclusion", "3 Files", "3 Parameters of this run"),
    ]
    assert page.index("simulated files") < page.index("The answer for") < page.index("Why it matters")
    captions = re.findall(r"<strong>(\w+ A?\d)\.</strong> (\w+)", page)
    assert [number for number, _ in captions] == ["Table 1", "Table 2", "Figure 1", "Table A1"]
    assert (captions[0][1], captions[-1][1]) == ("Verdicts", "Checks")
    assert '<a href="#table-checks">Table A1</a>' in page
    assert (page.count("<img"), page.count("<strong>Note.</strong> Mind the gap.")) == (1, 1)
    assert "Try another" not in page
    assert "KofmWarning, kronecker_test" not in re.sub("<[^>]*>", "", page)


@pytest.mark.slow
def test_the_summary_opens_with_the_finding(study):
    summary = read(study, "summary.md")
    assert re.findall("^#+ .*", summary, re.MULTILINE) == ["# A study (simulated data)", "## Finding"]
    assert summary.index("The answer") < summary.index("rejects") < summary.index("(figures/line.png)")
    assert "Small print" not in summary


@pytest.mark.slow
def test_no_observation_is_saved(study):
    for name in study.manifest["outputs"]:
        assert OBSERVATION.encode() not in (study.folder / name).read_bytes(), name
    assert "tables/rows.csv" not in study.manifest["outputs"]
    assert "7.75" in read(study, "report.html")
    nbformat.validate(json.loads(read(study, "notebook.ipynb")))


@pytest.mark.slow
def test_the_pdf_has_the_reports_order_and_a_users_text_as_it_is(study):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    text = subprocess.check_output(["pdftotext", "-raw", study.folder / "report.pdf", "-"], encoding="utf-8")
    first, *_, last = text.strip("\f").split("\f")
    assert AWKWARD.replace('"x"', "“x”") in " ".join(first.split())
    assert first.index("Finding") < first.index("Why it matters")
    assert "Small print" in last
    assert "Y_t" not in text
    assert OBSERVATION not in text


def test_no_verdict_is_off_the_screen_of_a_phone(study, browser):
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.goto(study.report.as_uri())
    verdict = page.locator("td", has_text="rejects").first
    assert verdict.evaluate("cell => getComputedStyle(cell, '::before').content") == '"Verdict"'
    assert (
        page.evaluate("Math.max(...[...document.querySelectorAll('td')].map(c => c.getBoundingClientRect().right))")
        <= 360
    )


def test_the_contents_show_and_nothing_overflows_on_any_screen(browser):
    def table(columns):
        return "\n".join("|" + f" {cell} |" * columns for cell in ("Heading", "--:", "−0.123456"))

    text = ["# Title", "## One", *map(table, (3, 6, 8, 9)), "## Two", "$$" + " + ".join(["x_i^2"] * 20) + "$$"]
    page = browser.new_page()
    page.set_content(render.to_html(new_notebook(cells=[new_markdown_cell("\n\n".join(text))]), "name", ""))
    for width in (360, 768, 1024, 1280, 1920):
        page.set_viewport_size({"width": width, "height": 700})
        link, title = page.get_by_role("link", name="Two").bounding_box(), page.locator("h1").bounding_box()
        assert link["x"] >= 0 and link["y"] < 700
        assert link["x"] + link["width"] <= title["x"] or link["y"] >= title["y"] + title["height"]
        boxes = "[...document.querySelectorAll('html, .scroll, .formula')]"
        assert page.evaluate(f"{boxes}.filter(box => box.scrollWidth > box.clientWidth + 1).length") == 0, width


def test_a_notebook_without_marks_keeps_its_order():
    code = new_code_cell("1", outputs=[new_output("stream", text="first")])
    cells = [code, new_markdown_cell("# Title\n```\n## no heading\n```\n## Empty\n## Last")]
    blocks = arrange(new_notebook(cells=cells), "name").blocks
    assert [block.content[:5] for block in blocks] == ["first", "1", "Title", "```\n#", "Empty", "Last"]
    assert render.to_summary(new_notebook(cells=cells)) == ""


@pytest.mark.parametrize(
    "html",
    [
        "<table><tr><td rowspan=2>a<td>1<tr><td>2</table>",
        "<table></table><ul></ul><ol start=x><li>one<li>two</ol><p>open <b>tags",
        "<style>p {}</style><img src='https://example.org/a.png' alt='far'><svg><path/></svg><a href='#no'>x</a>",
        "<p>- not a list</p><p>= not a heading</p><p><b>a</b>.b(c)[d]</p><pre>```\x00</pre>",
    ],
    ids=range(4),
)
def test_any_html_can_be_typeset(html, tmp_path):
    cell = new_code_cell("1", outputs=[new_output("display_data", {"text/html": html})])
    document = arrange(new_notebook(cells=[cell, new_markdown_cell(r"$\nosuchcommand{$ and $$x^2$$")]), 'a "name"')
    assert typeset(document, "", tmp_path, tmp_path / "work").startswith(b"%PDF")


def test_what_is_for_the_web_alone_is_not_in_the_pdf(tmp_path):
    def shown(text, **marks):
        return new_output("display_data", {"text/markdown": text}, metadata={"kofm": marks})

    long = [shown("picture", web_only=True, exhibit=["Table", "long"]), shown("caption", exhibit=["Table", "long"])]
    cells = [
        new_markdown_cell("## Kept\n\nSee [Table 1](#table-long)."),
        new_code_cell("a", outputs=[shown("short"), shown("detail", web_only=True)]),
        new_markdown_cell("## Emptied\n\n### Lower"),
        new_code_cell("b", outputs=long),
        new_code_cell("c", outputs=[shown("tagged")], metadata={"tags": ["web-only", "show"]}),
        new_markdown_cell("aside", metadata={"tags": ["web-only"]}),
    ]
    notebook = new_notebook(cells=cells)
    document = arrange(notebook, "name")
    assert [block.content[:5] for block in on_paper(document)] == ["Kept", "See [", "short"]
    page = render.to_html(notebook, "name", "")
    assert all(word in page for word in ["detail", "Emptied", "picture", "caption", "tagged", "aside"])
    assert typeset(document, "", tmp_path, tmp_path / "work").startswith(b"%PDF")
    assert "of the web page" in (tmp_path / "work/report.typ").read_text(encoding="utf-8")


def test_letters_that_the_pdf_cannot_show_are_named(monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    cells = [new_markdown_cell("Größe α ≤ Москва − 北京"), new_code_cell("# 上海 is folded away")]
    (warning,) = font_warnings(arrange(new_notebook(cells=cells), "name"), "")
    assert warning.startswith("report.pdf shows boxes for 北京:")

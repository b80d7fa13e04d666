import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import data_loaders
import kofm_apps
from kofm_apps import __version__
from kofm_apps.simulation.experiments import EXPERIMENTS
from kofm_apps.workbook.catalog import NOTEBOOKS
from kofm_apps.workbook.sweep_config import read_config

ROOT = Path(__file__).parents[1]
MANUAL = (ROOT / "docs/notebooks.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("reports/*/summary.md"))],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor and target.suffix == ".html":
            assert f'id="{anchor}"' in target.read_text(encoding="utf-8")
        elif anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


@pytest.mark.parametrize("name", ["fama_french", "nyc_taxi", "own_data", "monte_carlo"])
def test_the_manuals_parameters_exist(name):
    page = (ROOT / "docs/notebooks.md").read_text(encoding="utf-8")
    section = re.search(rf"### `{name}`\n(.*?)\n##", page, re.DOTALL)[1]
    values = "example french nyse capm ff3 ff5 simulated maps small all"
    words = set(re.findall(r"`(\w+)`", section)) - {*values.split(), *EXPERIMENTS}
    assert len(words) > 5
    NOTEBOOKS[name].check_names(words)


def plain_examples():
    """Yield the blocks of Python that doctest does not run, since they have no prompts."""
    for page in sorted(ROOT.glob("docs/*.md")):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
        code = "".join(block for block in blocks if not block.startswith(">>>"))
        if code:
            yield pytest.param(code, id=page.name)


@pytest.mark.slow
@pytest.mark.parametrize("code", list(plain_examples()))
def test_examples_without_prompts_run(code, tmp_path):
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_site_builds_without_a_warning_and_needs_no_network(tmp_path):
    pytest.importorskip("myst_nb")
    site = tmp_path / "site"
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    done = subprocess.run(
        [sys.executable, "-m", "sphinx", "build", *options, ROOT, site], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    pages = {page: page.read_text(encoding="utf-8") for page in site.rglob("*.html")}
    for page, html in pages.items():
        assert not re.search(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', html), page
        for target in set(re.findall(r'<a [^>]*href="(?!\w+:)([^"#]+)', html)):
            assert page.name == "report.html" or (page.parent / target).exists(), (page, target)
    everything = "".join(pages.values())
    assert "Do size and value act separately?" in pages[site / "notebooks/getting_started.html"]
    assert str(ROOT) not in everything
    for package in (kofm_apps, data_loaders):
        for name in package.__all__:
            assert re.search(rf'id="{package.__name__}(\.errors)?\.{name}"', everything), name


def test_the_empirical_example_gives_its_table_on_the_real_sorts(real, tmp_path, monkeypatch):
    page = (ROOT / "docs/empirical.md").read_text(encoding="utf-8")
    code = doctest.script_from_examples(re.search(r"```pycon\n(.*?)```", page, re.DOTALL)[1])
    files = {"example": "202604_25_Portfolios_5x5_CSV.zip", "example_momentum": "202602_25_Portfolios_ME_OP_5x5.csv"}
    for name, file in files.items():
        code = code.replace(f'"{name}"', repr(str(real / "french/library" / file)))
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(code.replace('start="1963-07"', 'start="1963-07", end="2025-12"'), found)
    table = found["periods"]._shown().iloc[:, 2:5].to_numpy()
    cells = zip(table[0::4].ravel(), table[1::4].ravel(), strict=True)
    computed = [(gap, p.removeprefix("≤ ")) for gap, p in cells]
    assert computed == re.findall(r"\| (\S+ ± \S+) \(p . (\S+)\)", page)
    assert {file.name for file in tmp_path.iterdir()} == {"periods.tex", "periods.pdf", "loadings.tex", "loadings.pdf"}


def test_the_manuals_sweep_is_valid(write):
    page = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
    plan = read_config(write(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], "study.yaml"))
    assert [plan.notebook.resolve(point.parameters)["end"] for point in plan.points] == ["2015-12", "2021-06"] * 2


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == __version__

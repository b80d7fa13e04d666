import re
from pathlib import Path

import pytest
import yaml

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


def test_the_manuals_sweep_is_valid(write):
    page = (ROOT / "docs/sweeps.md").read_text(encoding="utf-8")
    plan = read_config(write(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1], "study.yaml"))
    assert [plan.notebook.resolve(point.parameters)["end"] for point in plan.points] == ["2015-12", "2021-06"] * 2


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == __version__

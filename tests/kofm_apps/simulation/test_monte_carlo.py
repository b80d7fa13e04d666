import json
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kofm_apps import KofmError, kronecker_test, simulate
from kofm_apps.errors import MissingCodeWarning
from kofm_apps.simulation import runner
from kofm_apps.simulation.cases import Case, Design
from kofm_apps.simulation.experiments import EXPERIMENTS
from kofm_apps.studies.monte_carlo import published as paper
from kofm_apps.studies.monte_carlo.study import differs
from tests import oracle

SMALL = Design(100, (5, 6, 4))
CASES = [
    Case(SMALL, modes=(2, 3)),
    Case(SMALL, (2, 3), modes=(2, 3)),
    Case(SMALL, modes=(2, 3), merged_ranks=(2, 3, 4)),
    Case(Design(100, (6, 6)), procedure="both"),
]


def run(replications=8, seed=1, **options):
    done = runner.run_cases(CASES, replications, seed, **{"n_jobs": 1} | options)
    return [frame.to_numpy().tolist() for frame in done.values()]


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the replications that are computed, once for each case."""
    numbers, replicate = [], runner.replicate_parts
    monkeypatch.setattr(runner, "replicate_parts", lambda c, s, n: numbers.extend([*n] * len(c)) or replicate(c, s, n))
    return numbers


def test_a_replication_is_the_literal_test_of_its_own_draw():
    for case, rows in zip(CASES[:2], run(3), strict=False):
        for number, row in enumerate(rows):
            y = simulate(100, SMALL.shape, broken_modes=case.broken_modes, seed=SMALL.seed(1, number)).y
            alpha_hat, q_hat, _ = oracle.kronecker_test(y, (2, 2, 2), (2, 3))
            assert_allclose(row, [4, *alpha_hat, *(q_hat <= np.array([0.01, 0.05]) + 1e-12)])


@pytest.mark.parametrize("options", [{}, {"procedure": "search", "merged_ranks": (8,)}, {"missing": 0.01}])
def test_a_draw_that_resembles_a_missing_code_gives_no_warning(options, monkeypatch, recwarn):
    y = simulate(100, SMALL.shape, seed=1).y.copy()
    y[0, 0, 0, 0] = -100.3
    with pytest.warns(MissingCodeWarning):
        kronecker_test(y, 2)
    monkeypatch.setattr(Design, "series", lambda *_, **__: (y, np.zeros((100, 2, 2, 2))))
    recwarn.clear()
    runner.run_cases([Case(SMALL, **options)], 2, 1, n_jobs=1)
    assert MissingCodeWarning not in [caught.category for caught in recwarn]


def test_workers_and_engine_change_nothing_and_the_seed_does(dask_client):
    alone = run()
    assert run(n_jobs=2) == alone
    assert run(n_jobs=-1, scheduler=dask_client.scheduler.address) == alone
    assert any(dask_client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert run(seed=2) != alone


def test_checkpoints_are_reused_extended_and_repaired(tmp_path, computed):
    whole = run()
    run(5, checkpoints=tmp_path)
    computed.clear()
    assert run(checkpoints=tmp_path) == whole
    assert sorted(computed) == sorted([5, 6, 7] * 4)
    computed.clear()
    assert run(3, checkpoints=tmp_path) == [rows[:3] for rows in whole]
    cut, edited = sorted(tmp_path.iterdir())[:2]
    cut.write_bytes(cut.read_bytes()[:99])
    edited.write_text(json.dumps(json.loads(edited.read_text()) | {"rows": [[0] * 5] * 8}))
    assert run(checkpoints=tmp_path) == whole
    assert len(computed) == 16


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path, computed):
    code = f"from {__name__} import run; from pathlib import Path; run(64, checkpoints=Path({str(tmp_path)!r}))"
    with subprocess.Popen([sys.executable, "-c", code]) as child:
        while not list(tmp_path.glob("*.json")) and child.poll() is None:
            time.sleep(0.005)
        child.kill()
    resumed = run(64, checkpoints=tmp_path)
    assert 0 < len(computed) < 4 * 64
    assert resumed == run(64)


@pytest.mark.parametrize("options", [{"replications": 1}, {"seed": -1}, {"n_jobs": 0}])
def test_bad_settings_are_named(options):
    with pytest.raises(KofmError, match=next(iter(options))):
        run(**options)


def test_every_published_cell_has_a_case():
    for name, table in paper.TABLES.items():
        cases = EXPERIMENTS[name]("unit")
        assert {key: len(set(case.columns) - {"merged_rank"}) for key, case in cases.items()} == {
            key: len(values) for key, values in table.items()
        }


def test_chance_alone_rarely_marks_a_cell():
    rng = np.random.default_rng(1)
    means = [differs(rng.beta(2, 5, 500), round(rng.beta(2, 5, 500).mean(), 3), "alpha_hat") for _ in range(300)]
    shares = [differs(rng.random(500) < 0.9, np.mean(rng.random(500) < 0.9), "p_hat") for _ in range(300)]
    assert sum(means + shares) <= 5
    assert differs(rng.beta(2, 5, 500), 0.35, "alpha_hat")
    assert differs(rng.random(500) < 0.9, 0.99, "p_hat")


def test_the_discussion_counts_the_cells_that_the_overview_does(demo):
    text = (demo / "monte_carlo/report.html").read_text(encoding="utf-8")
    tables = json.loads((demo / "monte_carlo/results.json").read_bytes())["tables"]
    counts = [sum(cell["differs"] for cell in tables[name]) for name in paper.TABLES]
    assert [int(n or 0) for n in re.findall(r"None of the \d+ cells|more than chance: (\d+) of", text)] == counts

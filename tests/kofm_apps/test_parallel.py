import subprocess
import sys

import pytest

IN_A_KERNEL = """
import os, pathlib, sys
import numpy as np
from matplotlib.figure import Figure
from kofm_apps._processes import allow_forks
from kofm_apps import KofmError
from kofm_apps.exhibits._notebook import drawing
from kofm_apps.parallel import run_jobs
allow_forks()

def job(seed):
    values = np.random.default_rng(seed).normal(size=(40, 40))
    return os.getpid(), np.linalg.eigvalsh(values @ values.T).tolist(), list(run_jobs(abs, [(-1,), (-2,)], 2))

jobs = [(seed,) for seed in range(6)]
forked = list(run_jobs(job, jobs, 2))
assert os.getpid() not in [each[0] for each in forked]
assert [each[1:] for each in forked] == [each[1:] for each in run_jobs(job, jobs, 1)]
try:
    list(run_jobs(os._exit, [(1,), (1,)], 2))
except KofmError as error:
    print(error)

def figure(title):
    made = Figure(figsize=(2, 2), layout="constrained")
    made.subplots().set_title(title)
    return made

here = pathlib.Path.cwd()
first = figure("one")
picture = drawing.draw_aside(first, 50, here / "aside", here)
first.axes[0].set_title("changed by a later cell")
drawing.finish_drawings()
assert picture.read_bytes() == drawing.draw(figure("one"), 50, here / "direct")
assert (here / "aside.pdf").read_bytes() == (here / "direct.pdf").read_bytes()
drawing.draw_aside(figure("$\\\\nosuch$"), 50, here / "bad", here)
try:
    drawing.finish_drawings()
except KofmError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forks_give_the_same_numbers_and_figures_and_report_failures(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", IN_A_KERNEL], cwd=tmp_path, text=True)
    assert "A worker process died" in printed
    assert "The figure bad cannot be drawn" in printed

"""One replication against drawing its normal variates, and two workers against one."""

import numpy as np

from kofm_apps.models.threads import own_threads
from kofm_apps.simulation.cases import Case, Design, replicate
from kofm_apps.simulation.runner import run_cases
from tests.benchmarks.measure import seconds, show

CASE = Case(Design(120, (15, 15, 15)), modes=(2, 3))


def main():
    stream = np.random.default_rng(0)
    with own_threads(1):
        draw = seconds(lambda: [stream.standard_normal(CASE.design.cells).size for _ in range(50)], 5) / 50
        whole = seconds(lambda: replicate([CASE], 1, range(50)), 5) / 50
    show(
        "replication / normal variates", whole / draw, "at most 5", f"{1e3 * whole:.1f} ms against {1e3 * draw:.1f} ms"
    )
    one, two = (seconds(lambda n=n: run_cases([CASE], 500, 1, n_jobs=n)) for n in (1, 2))
    show("one worker / two", one / two, "at least 1.7", f"{one:.1f} s against {two:.1f} s")

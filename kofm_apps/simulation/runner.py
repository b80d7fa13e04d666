"""Monte Carlo replications: in parallel, checkpointed, and the same for any number of workers."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from kofm_apps.errors import KofmError
from kofm_apps.parallel import cluster, run_jobs
from kofm_apps.series import is_whole
from kofm_apps.simulation.cases import Case, replicate
from kofm_apps.simulation.checkpoints import Checkpoints

CELLS_PER_JOB = 3 * 10**7
"""About a second of work: little is lost to a kill, and little to the overhead of a job."""
OVERHEAD_CELLS = 10**5
"""What a replication costs however small it is."""
MAX_REPLICATIONS = 10**6


def run_cases(
    cases: Iterable[Case],
    replications: int,
    seed: int,
    *,
    n_jobs: int = -1,
    scheduler: str | None = None,
    checkpoints: Path | None = None,
    refresh: bool = False,
) -> dict[Case, pd.DataFrame]:
    """Replicate each case, showing progress on standard error.

    Parameters
    ----------
    cases : iterable of Case
    replications : int
    seed : int
        With the design and the replication's number, it gives each replication a seed of its own.
    n_jobs : int
        Worker processes; -1 means one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.
    checkpoints : Path, optional
        A folder in which finished replications are kept, and from which they are reused.
    refresh : bool
        Compute again what the checkpoints hold.

    Returns
    -------
    dict
        For each case, a table with a row for each replication.
    """
    if not is_whole(replications) or not 2 <= replications <= MAX_REPLICATIONS:
        raise KofmError(f"replications must be a whole number from 2 to {MAX_REPLICATIONS:,}; got {replications!r}.")
    if not is_whole(seed) or seed < 0:
        raise KofmError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    store = Checkpoints(checkpoints, int(seed))
    done = {case: [] if refresh else store.read(case)[:replications] for case in cases}
    jobs = [(group, int(seed), numbers) for group, numbers in _jobs(done, replications)]
    if jobs:
        reused, wanted = sum(map(len, done.values())), len(done) * replications
        print(f"Simulating {wanted - reused:,} series; {reused:,} more are in checkpoints.", file=sys.stderr)
        costs = [_cost(group) * len(numbers) for group, _, numbers in jobs]
        pause = 0.5 if sys.stderr.isatty() else 30.0
        layout = "{percentage:3.0f}% {bar} {elapsed}, about {remaining} to go"
        with (
            cluster(scheduler),
            tqdm(
                total=sum(costs), bar_format=layout, mininterval=pause, maxinterval=pause, delay=pause, smoothing=0
            ) as bar,
        ):
            for records, (group, *_), cost in zip(run_jobs(replicate, jobs, n_jobs), jobs, costs, strict=True):
                for case, rows in zip(group, records, strict=True):
                    done[case] += rows
                    store.write(case, done[case])
                bar.update(cost)
    return {case: pd.DataFrame(rows, columns=case.columns) for case, rows in done.items()}


def _cost(cases: list[Case]) -> int:
    return sum((case.design.cells + OVERHEAD_CELLS) * (1 if case.procedure == "rule" else 4) for case in cases)


def _jobs(done: Mapping[Case, list[list[float]]], replications: int) -> Iterator[tuple[list[Case], range]]:
    """Cut what is missing into runs of replications of one design, the small designs first."""
    ordered = sorted(done, key=lambda case: (case.design.cells, repr(case.design)))
    for _, same_design in groupby(ordered, lambda case: case.design):
        counts = {case: len(done[case]) for case in same_design}
        for start, stop in pairwise(sorted({*counts.values(), replications})):
            group = [case for case, count in counts.items() if count <= start]
            step = max(1, min(CELLS_PER_JOB // _cost(group), replications // 8))
            yield from ((group, range(first, min(first + step, stop))) for first in range(start, stop, step))

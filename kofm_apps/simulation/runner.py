"""Monte Carlo replications: in parallel, checkpointed, and the same for any number of workers."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from pathlib import Path

import pandas as pd

from kofm_apps._series.counts import MOST_REPLICATIONS
from kofm_apps.errors import KofmError, KofmWarning
from kofm_apps.parallel import cluster, progress, run_jobs
from kofm_apps.series import is_whole
from kofm_apps.simulation.cases import Case, Parts, joined, replicate_parts
from kofm_apps.simulation.checkpoints import Checkpoints

CELLS_PER_JOB = 3 * 10**7
"""About a second of work: little is lost to a kill, and little to the overhead of a job."""
OVERHEAD_CELLS = 10**5
"""What a replication costs however small it is."""
MAX_REPLICATIONS = MOST_REPLICATIONS
_PASSES = {"rule": 1, "search": 4, "chosen": 30}
"""What a computation costs, in units of the paper's rule."""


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
    source = Checkpoints(None, int(seed)) if refresh else store
    done: dict[Case, Parts] = {}
    for case in cases:
        done[case] = {part: rows[:replications] for part, rows in source.read_parts(case).items()}
    jobs = [(wanted, int(seed), numbers) for wanted, numbers in _jobs(done, replications)]
    if jobs:
        reused = sum(len(joined(parts)) for parts in done.values())
        missing = len(done) * replications - reused
        print(f"Simulating {missing:,} series; {reused:,} more are in checkpoints.", file=sys.stderr)
        costs = [_cost(wanted) * len(numbers) for wanted, _, numbers in jobs]
        with cluster(scheduler), progress(sum(costs)) as bar:
            for found, cost in zip(run_jobs(replicate_parts, jobs, n_jobs), costs, strict=True):
                for case, parts in found.items():
                    for part, rows in parts.items():
                        done[case][part] += rows
                    store = _kept(store, case, done[case])
                bar.update(cost)
    return {case: pd.DataFrame(joined(parts), columns=case.columns) for case, parts in done.items()}


def _kept(store: Checkpoints, case: Case, parts: Parts) -> Checkpoints:
    """Write a checkpoint. If that fails, warn, and return a store that keeps nothing."""
    try:
        store.write_parts(case, parts)
    except OSError as error:
        text = (
            f"Cannot write a checkpoint ({error.strerror}), so these runs are not kept, and a stopped simulation "
            "starts over. To keep them, set KOFM_CACHE to a folder with room that you can write to."
        )
        warnings.warn(text, KofmWarning, stacklevel=3)
        return Checkpoints(None, store.seed)
    return store


def _cost(wanted: Mapping[Case, list[str]]) -> int:
    total = 0
    for case, parts in wanted.items():
        passes = sum(_PASSES.get(part, 3) for part in parts)
        total += passes * (case.design.cells + OVERHEAD_CELLS)
    return total


def _jobs(done: Mapping[Case, Parts], replications: int) -> Iterator[tuple[dict[Case, list[str]], range]]:
    """Cut what is missing into runs of replications of one design, the small designs first."""
    ordered = sorted(done, key=lambda case: (case.design.cells, repr(case.design)))
    for _, same_design in groupby(ordered, lambda case: case.design):
        counts = {(case, part): len(rows) for case in same_design for part, rows in done[case].items()}
        for start, stop in pairwise(sorted({*counts.values(), replications})):
            wanted: dict[Case, list[str]] = {}
            for (case, part), count in counts.items():
                if count <= start:
                    wanted.setdefault(case, []).append(part)
            step = max(1, min(CELLS_PER_JOB // _cost(wanted), replications // 8))
            for first in range(start, stop, step):
                yield wanted, range(first, min(first + step, stop))

"""One report for each point of a parameter grid."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import joblib
import pandas as pd

from kofm_apps import __version__, parallel
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.tables import Table
from kofm_apps.studies.preparation import download_once
from kofm_apps.workbook import sweep_index
from kofm_apps.workbook._classroom.answers import WITH_KEY
from kofm_apps.workbook._execution.batch import run_together
from kofm_apps.workbook._execution.job import Executor, StoppedError, core_limits
from kofm_apps.workbook._execution.remote import execute_on
from kofm_apps.workbook._execution.session import execute_here
from kofm_apps.workbook._execution.values import for_manifest, native, source_of
from kofm_apps.workbook._pages.pdf import PDF, check_typst
from kofm_apps.workbook._replication.records import still_hold
from kofm_apps.workbook._terminal import describe, say
from kofm_apps.workbook.manifest import portable, read_manifest
from kofm_apps.workbook.publish import _restore
from kofm_apps.workbook.runner import Run, _caches_results, _telling, execute_and_publish, preflight
from kofm_apps.workbook.sweep_config import Point, SweepConfig, read_config
from kofm_apps.workbook.sweep_index import Outcome

if TYPE_CHECKING:
    from distributed import Client

MOST_WORKERS = 4
"""By default; each run has a kernel of its own, with its data in memory."""
_MOST_ON_A_CLUSTER = 256
_FAILURES = (ValueError, OSError, MemoryError)


@dataclass(frozen=True, repr=False)
class Sweep:
    """A finished sweep.

    Attributes
    ----------
    folder : Path
    outcomes : tuple of Outcome
        For each point of the grid, its ``status`` ("done", "skipped" or "failed"), and its ``run`` or ``error``.
    """

    folder: Path
    outcomes: tuple[Outcome, ...]

    @property
    def index(self) -> Path:
        """The page that compares the runs."""
        return self.folder / "index.html"

    @property
    def failed(self) -> int:
        """The number of runs that failed."""
        return sum(outcome.status == "failed" for outcome in self.outcomes)

    def to_frame(self) -> pd.DataFrame:
        """Return the verdicts, with a row for each run, series and level."""
        return sweep_index.to_frame(self.outcomes)

    def to_latex(self, caption: str = "") -> str:
        """Return `to_frame` as LaTeX for the booktabs package."""
        return Table.of(self.to_frame(), "z.4f").to_latex(caption)

    def __repr__(self) -> str:
        statuses = [outcome.status for outcome in self.outcomes]
        return ", ".join(f"{statuses.count(status)} {status}" for status in ("done", "skipped", "failed"))


def run_sweep(
    config: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    refresh: bool = False,
    scheduler: str | None = None,
    pdf: bool = False,
) -> Sweep:
    """Run a notebook for each point of a grid, and write a page that compares the verdicts.

    A run is skipped if its folder is whole and has the same parameters, input checksums and version of this
    package. A run that fails is listed with its error, and the others go on. Ctrl-C stops every run, and the
    next call resumes with those that had not finished.

    Parameters
    ----------
    config : str or path
        A YAML file with ``notebook``, a ``grid`` or a roster as ``runs``, and optionally ``parameters``, ``keep``,
        ``out``, ``scheduler`` and ``pdf``.
    parameters : dict, optional
        Values for all runs, in place of the file's.
    out : str or path, optional
        In place of the file's.
    jobs : int, optional
        Runs at once. The default is one for each core, up to four, or one for each thread of a cluster.
    refresh : bool
        Download again what is in the cache, once.
    scheduler : str, optional
        The address of a Dask scheduler, in place of the file's. Its workers run the notebooks. They need this version
        of the package, and any local input at the same path.
    pdf : bool
        Also write each run's ``report.pdf``.

    Returns
    -------
    Sweep
    """
    plan = read_config(Path(native(config)).expanduser(), parameters)
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise KofmError(f"jobs must be a whole number, 1 or more; got {jobs!r}.")
    folder = plan.out if out is None else Path(native(out)).expanduser()
    plan = replace(plan, out=folder, scheduler=scheduler or plan.scheduler, pdf=pdf or plan.pdf)
    sweep_index.check_destination(folder)
    if plan._roster:
        sweep_index._check_sheet(folder)
    if plan.pdf:
        check_typst()
    state = _State(plan, {point.name: Outcome(point, "waiting") for point in plan.points}, refresh)
    try:
        with parallel.cluster(plan.scheduler) as client:
            state.check_all()
            state.run_waiting(jobs, client)
    except KeyboardInterrupt:
        state.stop()
        raise
    return Sweep(folder, tuple(state.outcomes.values()))


@dataclass
class _State:
    """A sweep under way. `checksums` are those of each waiting run's inputs, as this machine has them."""

    plan: SweepConfig
    outcomes: dict[str, Outcome]
    refresh: bool
    checksums: dict[str, set[str]] = field(default_factory=dict)
    index: sweep_index._Index | None = None

    def check_all(self) -> None:
        say(f"Checking the inputs of {len(self.outcomes):,} runs.")
        with download_once():
            for point in self.plan.points:
                try:
                    outcome = self._check(point, self.refresh)
                except _FAILURES as error:
                    outcome = Outcome(point, "failed", error=describe(error))
                if outcome:
                    self._settle(outcome)
        self.index = sweep_index._Index(self.plan, self.plan.out)
        self.index.write(list(self.outcomes.values()))

    def run_waiting(self, jobs: int | None, client: "Client | None") -> None:
        waiting = [outcome.point for outcome in self.outcomes.values() if outcome.status == "waiting"]
        if not waiting:
            return
        if client is None:
            cores = joblib.cpu_count()
            workers = min(jobs or min(cores, MOST_WORKERS), len(waiting))
            tasks = [partial(self._run, point, execute_here, core_limits(cores // workers)) for point in waiting]
        else:
            workers = min(jobs or _MOST_ON_A_CLUSTER, len(waiting))  # the scheduler queues what its workers cannot take
            tasks = []
            for point in waiting:
                executor = partial(execute_on, client, self.checksums[point.name])
                tasks.append(partial(self._run, point, executor, {}))
        run_together(tasks, workers, self._settle)

    def stop(self) -> None:
        """List the unfinished runs as stopped. While inputs were still being checked, an earlier index holds."""
        unfinished = [outcome.point for outcome in self.outcomes.values() if outcome.status == "waiting"]
        self.outcomes |= {point.name: Outcome(point, "stopped") for point in unfinished}
        if self.index is not None or not sweep_index._is_sweep(self.plan.out):
            (self.index or sweep_index._Index(self.plan, self.plan.out)).write(list(self.outcomes.values()))
        left = f"{len(unfinished):,} of {len(self.outcomes):,} runs"
        say(f"The sweep stopped with {left} unfinished. Run it again to resume.")

    def _settle(self, outcome: Outcome) -> None:
        self.outcomes[outcome.point.name] = outcome
        settled = sum(each.status != "waiting" for each in self.outcomes.values())
        say(f"[{settled}/{len(self.outcomes)}] {outcome.point.name}: {outcome.status}. {outcome.error}")
        if self.index is not None:
            self.index.write(list(self.outcomes.values()))

    def _check(self, point: Point, refresh: bool) -> Outcome | None:
        """Fetch a run's inputs. Return its outcome if it need not run."""
        notebook = self.plan.notebook
        earlier = self._finished(point)
        if earlier and not earlier.manifest["inputs"] and not refresh:
            return Outcome(point, "skipped", earlier)
        inputs = preflight(notebook, point.parameters, self.plan.out / point.name, refresh=refresh)
        self.checksums[point.name] = {each["sha256"] for each in inputs}
        if refresh and _caches_results(notebook):
            return None
        if earlier and still_hold(earlier.manifest, inputs, shipped=notebook.shipped):
            return Outcome(point, "skipped", earlier)
        return None

    def _finished(self, point: Point) -> Run | None:
        notebook = self.plan.notebook
        folder = self.plan.out / point.name
        wanted = for_manifest(portable(notebook, notebook.resolve(point.parameters), folder))
        try:
            _restore(folder)
            manifest = read_manifest(folder)
            results = json.loads((folder / "results.json").read_bytes())
        except (ValueError, OSError):
            return None
        recorded = {key: manifest[key] for key in ("parameters", "typed_parameters") if key in manifest}
        same = Path(manifest["notebook"]).stem == notebook.name and source_of(recorded) == source_of(wanted)
        whole = all((folder / name).is_file() for name in manifest["outputs"])
        lacks_pdf = self.plan.pdf and PDF not in manifest["outputs"]
        current = manifest["versions"].get("kofm-apps") == __version__
        if same and whole and current and not lacks_pdf:
            return Run(folder, results, manifest)
        return None

    def _run(self, point: Point, executor: Executor, limits: Mapping[str, str], stopped: Callable[[], bool]) -> Outcome:
        watch = replace(_telling(point.name), stopped=stopped)
        try:
            run = execute_and_publish(
                self.plan.notebook,
                point.parameters,
                self.plan.out / point.name,
                environment={**limits, **WITH_KEY},
                pdf=self.plan.pdf,
                _watch=watch,
                _executor=executor,
                _afresh=self.refresh,
            )
        except _FAILURES as error:
            if stopped():
                raise StoppedError("The run was stopped.") from error
            return Outcome(point, "failed", error=describe(error))
        return Outcome(point, "done", run)

"""Run a finished report again from its manifest, and say what changed."""

import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

import pandas as pd

from kofm_apps._processes import usable_cores
from kofm_apps._words import listing
from kofm_apps.errors import KofmError
from kofm_apps.exhibits.tables import Table
from kofm_apps.workbook import sweep_index
from kofm_apps.workbook._classroom.answers import WITH_KEY
from kofm_apps.workbook._classroom.sheet import SHEET
from kofm_apps.workbook._execution.batch import run_together
from kofm_apps.workbook._execution.job import StoppedError, Watch, core_limits
from kofm_apps.workbook._execution.values import native
from kofm_apps.workbook._inputs import Finder
from kofm_apps.workbook._pages.pdf import PDF, can_typeset
from kofm_apps.workbook._replication import finished
from kofm_apps.workbook._replication.records import NOTEBOOK_INPUT, READ
from kofm_apps.workbook._replication.relocation import Setting, notebook_of, relocate
from kofm_apps.workbook._terminal import describe, say
from kofm_apps.workbook.catalog import NOTEBOOKS, Notebook
from kofm_apps.workbook.changes import _without_new, changed_inputs, changed_values
from kofm_apps.workbook.publish import _free_name, check_destination
from kofm_apps.workbook.runner import Run, _telling, execute_and_publish, preflight
from kofm_apps.workbook.sweep import _FAILURES, MOST_WORKERS, Sweep
from kofm_apps.workbook.sweep_config import Point, SweepConfig
from kofm_apps.workbook.sweep_index import Outcome

MOST_SHOWN = 20
_ONE_CHECK = Lock()  # threads that import the same packages at once may see them half made
_UNRECORDED = "what the first run did not record"
_UNSEEN = "what a notebook reads by itself from a database, from the web, or by an absolute path to another folder"


@dataclass(frozen=True, repr=False)
class Rerun:
    """A second run beside the first.

    Attributes
    ----------
    run : Run or Sweep
        The new run, or the new runs of a sweep. The lines below then begin with a run's name.
    inputs, versions, numbers : tuple of str
        A line for each change.
    new : tuple of str
        The results that only the new run has, as a later version gives more. They do not count as a change.
    edited : tuple of str
        The files of the first run that are no longer as it wrote them.
    failed : tuple of str
        The runs of a sweep that could not be made again, with their errors.
    checked, unchecked : tuple of str
        What was compared, and what could not be.
    """

    run: Run | Sweep
    inputs: tuple[str, ...]
    versions: tuple[str, ...]
    numbers: tuple[str, ...]
    new: tuple[str, ...] = ()
    edited: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    checked: tuple[str, ...] = ()
    unchecked: tuple[str, ...] = ()

    @property
    def identical(self) -> bool:
        """Whether all that was compared is the same."""
        return not (self.inputs or self.versions or self.numbers or self.edited or self.failed)

    def summary(self) -> str:
        """Return "identical", or the changes, and what was and was not compared."""
        whole = not any(_UNRECORDED in each for each in self.unchecked)
        lines = []
        if self.identical:
            lines.append(f"identical: the same {'' if whole else 'recorded '}inputs, versions and numbers.")
        else:
            kinds = {"Inputs" if whole else "Recorded inputs": self.inputs, "Versions": self.versions}
            for name, changes in (kinds | {"Numbers": self.numbers}).items():
                lines.append(f"{name} changed: {len(changes):,}" if changes else f"{name}: the same")
                lines += _listed(changes)
        for heading, entries in (
            ("Files changed after the first run", self.edited),
            ("Runs that failed, and so are not compared", self.failed),
            ("New results, which the first run lacks and so are not compared", self.new),
        ):
            if entries:
                lines += [f"{heading}: {len(entries):,}", *_listed(entries)]
        for heading, entries in (("Compared", self.checked), ("Not compared", self.unchecked)):
            if entries:
                lines.append(f"{heading}: {'; '.join(entries)}.")
        return "\n".join(lines)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each change, and for each new result."""
        kinds = {"input": self.inputs, "version": self.versions, "number": self.numbers, "new result": self.new}
        kinds |= {"file": self.edited, "failed run": self.failed}
        rows = [(kind, line) for kind, lines in kinds.items() for line in lines]
        return pd.DataFrame(rows, columns=["What", "Change"])

    def to_latex(self, caption: str = "") -> str:
        """Return `to_frame` as LaTeX for the booktabs package."""
        return Table(self.to_frame()).to_latex(caption)

    def __repr__(self) -> str:
        return self.summary()


def rerun(
    folder: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Rerun:
    """Run again what wrote a folder, and compare inputs, package versions, results and tables.

    A file in the folder that was edited after the run is named too.

    Parameters
    ----------
    folder : str or path
        The output of a run or of a sweep. It is left as it is.
    data : str or path, optional
        A folder in which to look for the inputs first, by checksum, at any depth and under any name.
    out : str or path, optional
        The default is a new folder beside the first, ending in ``-rerun``.

    Returns
    -------
    Rerun

    Raises
    ------
    KofmError
        If the folder holds no finished run, or an input cannot be found.
    """
    first = Path(native(folder)).expanduser().resolve()
    sweep = finished.read_sweep(first)
    runs = [finished.read_run(first)] if sweep is None else sweep[0]
    finder = Finder([], None if data is None else Path(native(data)).expanduser())
    second = _free_name(first, "rerun") if out is None else Path(native(out)).expanduser()
    if second.resolve() in [first, *(run.folder for run in runs)]:
        raise KofmError("A rerun must not replace the run that it is compared with. Choose another out.")
    with tempfile.TemporaryDirectory(prefix="kofm-") as scratch:
        plans = [_plan(run, finder, Path(scratch, str(number))) for number, run in enumerate(runs)]
        if sweep is None:
            return _again(plans[0], second, _telling(plans[0].notebook.name), {})
        return _sweep_again(plans, first, second, unfinished=sweep[1])


@dataclass(frozen=True)
class _Plan:
    first: Run
    notebook: Notebook
    setting: Setting


def _plan(first: Run, finder: Finder, scratch: Path) -> _Plan:
    scratch.mkdir()
    notebook = notebook_of(first.manifest, first.folder, finder)
    return _Plan(first, notebook, relocate(notebook, first.manifest, first.folder, finder, scratch))


def _again(plan: _Plan, out: Path, watch: Watch, limits: Mapping[str, str]) -> Rerun:
    def check() -> None:
        if plan.notebook.shipped:
            with _ONE_CHECK:
                preflight(plan.notebook, plan.setting.given, out, refresh=False)

    check_destination(out)
    key = WITH_KEY if "answer_key" in plan.first.results else {}
    second = execute_and_publish(
        plan.notebook,
        plan.setting.given,
        out,
        recorded=plan.setting.recorded,
        environment={**limits, **key, **plan.setting.environment},
        pdf=PDF in plan.first.manifest["outputs"] and can_typeset(),
        _watch=replace(watch, check=check),
        _working=plan.setting.working,
        _afresh=True,  # reusing Monte Carlo checkpoints would compare the first run with itself
    )
    return _compare(plan.first, second, saved_copy=plan.notebook.path == plan.first.folder / "notebook.ipynb")


def _compare(first: Run, second: Run, *, saved_copy: bool) -> Rerun:
    before, after = (
        [each for each in run.manifest["inputs"] if not (saved_copy and each["parameter"] == NOTEBOOK_INPUT)]
        for run in (first, second)
    )
    checked = ["the inputs' checksums", "the versions", "results.json"]
    unchecked = []
    if "checksums" not in first.manifest:
        known = {each["sha256"] for each in before}
        lacking = [each for each in after if each["parameter"] == READ or "within" in each]
        after = [each for each in after if each not in lacking]
        names = [each["source"] for each in lacking if each["sha256"] not in known]
        if names:
            more = [f"{len(names) - 5:,} more"] if len(names) > 5 else []
            unchecked.append(f"{_UNRECORDED} of its inputs ({listing([*names[:5], *more])})")
    if saved_copy:
        unchecked.append("the notebook, which was not found, so that the run's own copy ran")
    if first.manifest["notebook"] not in NOTEBOOKS:
        unchecked.append(_UNSEEN)

    new: list[str] = []
    compared = second.results if "printed" in first.results else _without_new(first.results, second.results, "", new)
    numbers = list(changed_values(first.results, compared))
    edited = finished.edited_files(first)
    tables = [name for name in finished.tables_of(first.manifest) if name not in edited]
    if tables and first.manifest["versions"].get("kofm-apps") != second.manifest["versions"]["kofm-apps"]:
        unchecked.append("the tables, which another version laid out")
    elif tables:
        checked.append("the tables")
        numbers += [line for name in tables for line in finished.changed_cells(first, second, name)]
    if any(name.startswith("figures/") for name in first.manifest["outputs"]):
        unchecked.append("the new figures with the old")
    if "checksums" in first.manifest:
        checked.append("each file of the first run with the checksum that it was written with")
    else:
        unchecked.append("the first run's files with what it wrote, as it recorded no checksums")
    return Rerun(
        second,
        tuple(changed_inputs(before, after)),
        tuple(changed_values(first.manifest["versions"], second.manifest["versions"])),
        tuple(numbers),
        tuple(dict.fromkeys(new)),
        edited=tuple(f"{name}: {what}" for name, what in edited.items()),
        checked=tuple(checked),
        unchecked=tuple(unchecked),
    )


def _sweep_again(plans: list[_Plan], first: Path, out: Path, unfinished: int) -> Rerun:
    sweep_index.check_destination(out)
    points = _points([plan.first for plan in plans])
    outcomes = {point.name: Outcome(point, "stopped") for point in points}
    reruns: dict[str, Rerun] = {}
    workers = min(usable_cores(), MOST_WORKERS, len(plans))

    def run(plan: _Plan, point: Point, stopped: Callable[[], bool]) -> Outcome:
        watch = replace(_telling(point.name), stopped=stopped)
        try:
            reruns[point.name] = _again(plan, out / point.name, watch, core_limits(usable_cores() // workers))
        except _FAILURES as error:
            if stopped():
                raise StoppedError("The run was stopped.") from error
            return Outcome(point, "failed", error=describe(error))
        second = reruns[point.name].run
        assert isinstance(second, Run)
        return Outcome(point, "done", second)

    def settle(outcome: Outcome) -> None:
        outcomes[outcome.point.name] = outcome
        settled = sum(each.status != "stopped" for each in outcomes.values())
        say(f"[{settled}/{len(outcomes)}] {outcome.point.name}: {outcome.status}. {outcome.error}")

    try:
        run_together([partial(run, *pair) for pair in zip(plans, points, strict=True)], workers, settle)
    finally:
        has_sheet = (first / SHEET).exists()
        config = SweepConfig(first.name, plans[0].notebook, out, points, _roster=has_sheet)
        sweep_index.write(config, list(outcomes.values()), out)
    in_order = {name: reruns[name] for name in outcomes if name in reruns}
    return _joined(Sweep(out, tuple(outcomes.values())), in_order, unfinished)


def _points(runs: list[Run]) -> list[Point]:
    """Place each run by the parameters in which the runs differ."""
    values = [run.manifest["parameters"] for run in runs]
    names = dict.fromkeys(name for each in values for name in each)
    varied = [name for name in names if any(each.get(name) != values[0].get(name) for each in values)]
    return [
        Point(run.folder.name, {name: each.get(name) for name in varied}, each)
        for run, each in zip(runs, values, strict=True)
    ]


def _joined(sweep: Sweep, reruns: Mapping[str, Rerun], unfinished: int) -> Rerun:
    """Join the runs' lines. One that holds for every run stands once, without a name."""
    lines: dict[str, Any] = {}
    for kind in [each.name for each in fields(Rerun)][1:]:
        by_run = {name: getattr(each, kind) for name, each in reruns.items()}
        joined = []
        for name, entries in by_run.items():
            for line in entries:
                is_general = kind.endswith("checked") or all(line in others for others in by_run.values())
                joined.append(line if is_general and kind not in ("numbers", "edited") else f"{name}: {line}")
        lines[kind] = tuple(dict.fromkeys(joined))
    lines["failed"] = tuple(f"{each.point.name}: {each.error}" for each in sweep.outcomes if each.status == "failed")
    if reruns:
        start, *rest = lines["checked"]
        lines["checked"] = (f"for {len(reruns):,} of {len(sweep.outcomes) + unfinished:,} runs, {start}", *rest)
    if unfinished:
        lines["unchecked"] += (f"the runs that the first sweep did not finish ({unfinished:,})",)
    lines["unchecked"] += ("the sweep's own index",)
    return Rerun(sweep, **lines)


def _listed(changes: tuple[str, ...]) -> list[str]:
    lines = [f"  {change}" for change in changes[:MOST_SHOWN]]
    if len(changes) > MOST_SHOWN:
        lines.append(f"  ... and {len(changes) - MOST_SHOWN:,} more")
    return lines

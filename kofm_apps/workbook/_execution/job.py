"""What a kernel is to run, and how the caller follows it."""

import os
import sys
import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kofm_apps.errors import NotebookError

if TYPE_CHECKING:
    from nbformat import NotebookNode

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
STAGED = "report"
"""The folder, within a run's scratch folder, in which its files gather."""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_CORE_LIMITS = ("LOKY_MAX_CPU_COUNT", *_THREAD_LIMITS)


class StoppedError(NotebookError):
    """The run was told to stop."""


@dataclass(frozen=True)
class Job:
    """A notebook's text and its parameters, which can be sent to another machine.

    `folder` is where it runs. With `afresh`, a study that keeps its results in the cache computes them again.
    """

    name: str
    text: str
    shipped: bool
    parameters: Mapping[str, Any]
    environment: Mapping[str, str]
    folder: str | None = None
    afresh: bool = False


def _nothing(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Watch:
    """The caller's part in a run.

    Attributes
    ----------
    step : callable
        Is told what the run is doing.
    check : callable
        Runs while the kernel starts. No cell runs before it returns, and none at all if it raises.
    stopped : callable
        Is asked often whether to stop.
    finished_cell : callable
        Is given each cell that is done, while later ones run.
    """

    step: Callable[[str], None] = field(default=_nothing)
    check: Callable[[], object] = field(default=_nothing)
    stopped: Callable[[], bool | None] = field(default=_nothing)
    finished_cell: Callable[["NotebookNode"], None] = field(default=_nothing)

    def stop_if_told(self) -> None:
        """Raise a StoppedError if the caller wants no more."""
        if self.stopped():
            raise StoppedError("The run was stopped.")


Executor = Callable[[Job, Path, Watch], "NotebookNode"]
"""Runs a job, leaves its files in ``scratch / STAGED``, and returns the notebook with its outputs."""


def spec_for(launch: list[str], environment: Mapping[str, str]) -> dict[str, Any]:
    """Describe a kernel that runs this interpreter and finds this package, installed or not."""
    home = Path(__file__).resolve().parents[3]
    environment = dict(environment)
    if home != Path(sysconfig.get_path("purelib")).resolve():
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(home)]))
    if sys.getfilesystemencoding() == "ascii" or sys.flags.utf8_mode:
        environment["PYTHONUTF8"] = "1"
    return {
        "argv": [sys.executable, *launch, "-f", "{connection_file}"],
        "display_name": KERNEL["display_name"],
        "language": "python",
        "env": {name: value.replace("$", "$$") for name, value in environment.items()},
    }


def skip_slow_imports(*more: str) -> None:
    """Hide optional modules that libraries load unasked, at a second or more each. Not where a user's code runs."""
    for name in ("rfc3987_syntax", *more):  # for that, jsonschema would build an address grammar
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    sys.meta_path.insert(0, _WithoutDaskArrays)


class _WithoutDaskArrays:
    """Keeps xarray from loading them. A None in ``sys.modules`` would trip SciPy, which looks there for their class."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "dask.array":
            raise ModuleNotFoundError(f"{name} is not loaded in a run", name=name)


def core_limits(cores: int) -> dict[str, str]:
    """Return the variables that hold a kernel to its share of the cores, unless the user has set them."""
    return {name: str(max(1, cores)) for name in _CORE_LIMITS if name not in os.environ}

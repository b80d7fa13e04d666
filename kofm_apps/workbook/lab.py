"""A working copy of the notebooks, and JupyterLab on it."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from sysconfig import get_path
from typing import Any
from urllib.parse import quote

from data_loaders._base.atomic import write_whole
from kofm_apps.errors import KofmError, ParameterError
from kofm_apps.exhibits._notebook import messages
from kofm_apps.workbook._classroom import lab_kernel
from kofm_apps.workbook._classroom.handouts import FIRST, filled_in, hand_over
from kofm_apps.workbook._replication.records import seen_from
from kofm_apps.workbook.catalog import NOTEBOOKS, find_notebook, notebook_folder, suggestion
from kofm_apps.workbook.kernel import KERNEL, kernel_spec
from kofm_apps.workbook.manifest import map_paths

_TO_START_WITH = ("getting_started.ipynb", "tutorial.ipynb")
_NO_NEWS = {"@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False}}
_WITHOUT_NETWORK = (
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy the notebooks and example sweeps that `folder` lacks. Return their names, and those of edited ones."""
    return hand_over(_originals(), folder)


def _originals() -> dict[str, bytes]:
    files = sorted(path for path in notebook_folder().iterdir() if path.suffix in (".ipynb", ".yaml"))
    return {path.name: path.read_bytes() for path in files}


def _copy_with(folder: Path, given: Mapping[str, Any]) -> tuple[list[str], list[str], dict[str, list[str]]]:
    """Copy likewise, with each parameter set in every notebook that has it. Also return those, by notebook."""
    originals = _originals()
    paths = [notebook_folder() / name for name in originals if name.endswith(".ipynb")]
    notebooks = [NOTEBOOKS.get(path.stem) or find_notebook(path) for path in paths]
    known = dict.fromkeys(name for notebook in notebooks for name in notebook.parameters())
    for name in given:
        if name not in known:
            raise ParameterError(f"No notebook has a parameter {name!r}. {suggestion(name, known)}")
    files = dict(originals)
    filled = {}
    for notebook in notebooks:
        own = {name: value for name, value in given.items() if name in notebook.parameters()}
        if own:
            values = map_paths(notebook, notebook.resolve(own), lambda path: _from_the_lab(path, folder))
            files[notebook.path.name] = filled_in(notebook, {name: values[name] for name in own})
            filled[notebook.path.name] = list(own)
    return *hand_over(files, folder, replaceable=originals), filled


def _from_the_lab(path: Path, folder: Path) -> str:
    """Write a path for a notebook that will run in `folder`."""
    return seen_from(folder, path) or str(path.absolute())


def open_lab(folder: Path, options: Sequence[str] = ()) -> int:
    """Run JupyterLab in `folder` until it is stopped. Its Python kernel is this interpreter, whatever is installed."""
    folder = folder.resolve()
    _write_settings(folder)
    environment = _environment(folder)
    place = [f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{quote(_first_notebook(folder))}"]
    command = [sys.executable, "-P", "-m", "jupyterlab", *place, *_WITHOUT_NETWORK, *options]
    if os.name == "posix":  # so that Ctrl-C and a kill reach JupyterLab itself
        sys.stdout.flush()
        os.chdir(folder)  # its terminals open where it runs
        os.execve(sys.executable, command, environment)
    with subprocess.Popen(command, env=environment, cwd=folder) as server:
        while server.returncode is None:
            with suppress(KeyboardInterrupt):  # JupyterLab gets it too, and ends its kernels
                server.wait()
    return server.returncode


def _first_notebook(folder: Path) -> str:
    """Name the notebook to open: the one that a handout came with, or else the one to start with."""
    with suppress(OSError):
        name = (folder / FIRST).read_text(encoding="utf-8")
        if (folder / name).is_file():
            return name
    return next((name for name in _TO_START_WITH if (folder / name).is_file()), "")


def _environment(folder: Path) -> dict[str, str]:
    """Return the lab's variables, with paths that hold from any folder."""
    environment = dict(os.environ)
    ours = {"JUPYTER_PATH": folder / ".kofm", "JUPYTER_CONFIG_PATH": folder / ".kofm", "PATH": get_path("scripts")}
    for name, first in ours.items():
        environment[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))
    if environment.get("KOFM_CACHE"):
        environment["KOFM_CACHE"] = str(Path(environment["KOFM_CACHE"]).expanduser().absolute())
    search = kernel_spec({}, import_from_cwd=True)["env"].get("PYTHONPATH", "").replace("$$", "$")
    if search:  # the package is not installed, and the lab's terminals must find it too
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(each).absolute()) for each in search.split(os.pathsep))
    return environment


def _write_settings(folder: Path) -> None:
    """Keep the kernel and the lab's defaults in `folder`, so that the user's own Jupyter settings stay as they are."""
    spec = kernel_spec({}, import_from_cwd=True)
    spec["argv"] += [f"--ext={module.__name__}" for module in (messages, lab_kernel)]
    files = {f"kernels/{KERNEL['name']}/kernel.json": spec, "labconfig/default_setting_overrides.json": _NO_NEWS}
    try:
        for name, content in files.items():
            write_whole(folder / ".kofm" / name, json.dumps(content).encode())
    except OSError as error:
        raise KofmError(
            f"Cannot write to {folder} ({error.strerror}), so no work could be saved there. Copy the folder, or name "
            "one of your own: kofm lab my-class"
        ) from None

"""A working copy of the notebooks, and JupyterLab on it."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from sysconfig import get_path

from data_loaders._base.atomic import write_whole
from kofm_apps.errors import KofmError
from kofm_apps.exhibits._notebook import messages
from kofm_apps.workbook.catalog import notebook_folder
from kofm_apps.workbook.kernel import KERNEL, kernel_spec

_NO_NEWS = {"@jupyterlab/apputils-extension:notification": {"fetchNews": "false", "checkForUpdates": False}}
_WITHOUT_NETWORK = (
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy the notebooks and example sweeps that `folder` lacks. Return their names, and those of edited ones."""
    copied, edited = [], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sorted(path for path in notebook_folder().iterdir() if path.suffix in (".ipynb", ".yaml")):
            target = folder / source.name
            if not os.path.lexists(target):
                write_whole(target, source.read_bytes())
                copied.append(source.name)
            elif not target.is_file() or target.read_bytes() != source.read_bytes():
                edited.append(source.name)
    except OSError as error:
        raise KofmError(f"Cannot copy the notebooks to {folder} ({error}). Choose another folder.") from None
    return copied, edited


def open_lab(folder: Path, options: Sequence[str] = ()) -> int:
    """Run JupyterLab in `folder` until it is stopped. Its Python kernel is this interpreter, whatever is installed."""
    folder = folder.resolve()
    environment = dict(os.environ)
    _write_settings(folder)
    # With the last of these, the kofm command works in the lab's terminals.
    ours = {"JUPYTER_PATH": folder / ".kofm", "JUPYTER_CONFIG_PATH": folder / ".kofm", "PATH": get_path("scripts")}
    for name, first in ours.items():
        environment[name] = os.pathsep.join(filter(None, [str(first), os.environ.get(name)]))
    if environment.get("KOFM_CACHE"):  # kernels start in another folder
        environment["KOFM_CACHE"] = str(Path(environment["KOFM_CACHE"]).expanduser().absolute())
    place = [f"--ServerApp.root_dir={folder}", "--LabApp.default_url=/lab/tree/tutorial.ipynb"]
    command = [sys.executable, "-P", "-m", "jupyterlab", *place, *_WITHOUT_NETWORK, *options]
    if os.name == "posix":  # so that Ctrl-C and a kill reach JupyterLab itself
        sys.stdout.flush()
        os.execve(sys.executable, command, environment)
    return subprocess.call(command, env=environment)


def _write_settings(folder: Path) -> None:
    """Keep the kernel and the lab's defaults in `folder`, so that the user's own Jupyter settings stay as they are."""
    spec = kernel_spec({}, import_from_cwd=True)
    spec["argv"].append(f"--ext={messages.__name__}")
    files = {f"kernels/{KERNEL['name']}/kernel.json": spec, "labconfig/default_setting_overrides.json": _NO_NEWS}
    try:
        for name, content in files.items():
            write_whole(folder / ".kofm" / name, json.dumps(content).encode())
    except OSError as error:
        raise KofmError(
            f"Cannot write to {folder} ({error.strerror}), so no work could be saved there. Copy the folder, or name "
            "one of your own: kofm lab my-class"
        ) from None

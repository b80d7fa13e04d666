"""What a notebook's `Report` and the runner that collects its files agree on."""

import platform
import re
from importlib.metadata import version
from pathlib import PurePath

from kofm_apps import __version__
from kofm_apps.errors import KofmError

FOLDER_VARIABLE = "KOFM_REPORT_FOLDER"
RESULTS_FORMAT = 1
PACKAGES = ("numpy", "scipy", "pandas", "xarray", "statsmodels", "matplotlib", "papermill")
_FORBIDDEN = re.compile(r'[<>:"|?*\\\x00-\x1f]')
_DEVICE = re.compile(r"(?i)(?<![^/])(con|prn|aux|nul|com\d|lpt\d)(?=$|[./])")


def software() -> dict[str, str]:
    """Return the versions that a result may depend on."""
    return {"kofm-apps": __version__, "python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def _portable(name: str) -> str:
    """Check an exhibit's name, and respell it with underscores if Windows would refuse it as a file's."""
    if not isinstance(name, str) or not name or PurePath(name).anchor or ".." in PurePath(name).parts:
        raise KofmError("An exhibit's name comes first, and names its files: report.show('betas', ...).")
    return _DEVICE.sub(r"\1_", _FORBIDDEN.sub("_", name))

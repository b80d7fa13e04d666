"""What a notebook's `Report` and the runner that collects its files agree on."""

import platform
from importlib.metadata import version

from kofm_apps import __version__

FOLDER_VARIABLE = "KOFM_REPORT_FOLDER"
RESULTS_FORMAT = 1
PACKAGES = ("numpy", "scipy", "pandas", "xarray", "statsmodels", "matplotlib", "papermill")


def software() -> dict[str, str]:
    """Return the versions that a result may depend on."""
    return {"kofm-apps": __version__, "python": platform.python_version()} | {name: version(name) for name in PACKAGES}

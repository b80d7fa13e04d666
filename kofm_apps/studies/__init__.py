"""A folder for each study, with its data, steps, sentences and figures, and ``shared`` for what they have in common."""

from importlib import import_module

from kofm_apps.studies.shared.definition import Study

_FOLDERS = ("getting_started", "portfolios", "taxi", "own_data", "monte_carlo", "tutorial", "size_and_value")
"""The one list of studies. Each folder defines a ``STUDY``."""

_found: list[Study] = [import_module(f"{__name__}.{folder}").STUDY for folder in _FOLDERS]
STUDIES = {study.name: study for study in _found}

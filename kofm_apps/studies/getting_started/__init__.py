"""The first notebook: from real returns to a verdict and a model."""

from kofm_apps.studies.shared.definition import Study

STUDY = Study(name="getting_started", about="Ten minutes: from real returns to a verdict and a model. It runs offline.")

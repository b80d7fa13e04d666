"""What every study's report says of its results: the finding, the verdicts, the outliers, and what a verdict rests on.

Each function takes the plain results of the public functions: one, or a mapping with one for each named series.
"""

from kofm_apps._retired.shared.findings._lead import lead
from kofm_apps._retired.shared.findings._standing import finding_level, void_causes
from kofm_apps._retired.shared.findings._verdicts import levels_explained, verdict_table
from kofm_apps.inference._sections.both import CAPTION as VERDICT_CAPTION
from kofm_apps.report._summary import outlier_sentence, summary_table
from kofm_apps.simulation._robustness.periods import SinglePeriods, single_periods

__all__ = [
    "VERDICT_CAPTION",
    "SinglePeriods",
    "finding_level",
    "lead",
    "levels_explained",
    "outlier_sentence",
    "single_periods",
    "summary_table",
    "verdict_table",
    "void_causes",
]

"""The methods that the paper runs beside its test: three rank estimators, and the one-way test."""

from collections.abc import Mapping

import pandas as pd

from kofm_apps._retired.shared.analysis import Analysis
from kofm_apps.simulation._robustness.ranks import estimates, estimates_caption


def estimated_ranks(analyses: Mapping[str, Analysis], seed: int) -> pd.DataFrame:
    """Estimate each series' ranks in three ways, and r_V as ``ranks=None`` does."""
    return pd.DataFrame([{"Series": name} | estimates(each.y, each.test, seed) for name, each in analyses.items()])


def ranks_caption(analyses: Mapping[str, Analysis]) -> str:
    """Say what the table of estimated ranks holds."""
    return estimates_caption(next(iter(analyses.values())).test)

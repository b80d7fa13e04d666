"""The real series whose look-alikes join the table of error rates, if files are given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from data_loaders import load_factors, load_portfolios
from data_loaders._base.aliases import DateLike, Source
from kofm_apps.errors import ParameterError
from kofm_apps.models.capm import capm_residuals
from kofm_apps.series import as_series

_LONG_FROM = "1964-01"
MODELS = {"CAPM": ["Mkt-RF"], "FF3": ["Mkt-RF", "SMB", "HML"], "FF5": ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]}


@dataclass(frozen=True, eq=False)
class RealSeries:
    """Returns and residuals by name, and a record of each file."""

    series: dict[str, np.ndarray] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)


def load_real_series(
    value_file: Source | None = None,
    equal_file: Source | None = None,
    factors: Source | None = None,
    start: DateLike | None = "2010-01",
    end: DateLike | None = "2021-06",
    long_file: Source | None = None,
) -> RealSeries:
    """Load portfolio returns, and take out each of CAPM, FF3 and FF5 that the factors allow.

    Parameters
    ----------
    value_file, equal_file, factors, start, end, long_file
        The parameters of the ``monte_carlo`` notebook. Without files, the result is empty.

    Returns
    -------
    RealSeries
    """
    files = {"value": value_file, "equal": equal_file}
    real = RealSeries()
    designs: dict[str, pd.DataFrame] = {}
    if factors is not None:
        if value_file is None and equal_file is None:
            raise ParameterError("factors needs returns to regress: give value_file or equal_file too.")
        table = load_factors(factors, start=start, end=end)
        real.inputs.append({"parameter": "factors", **{str(key): value for key, value in table.attrs.items()}})
        designs = {model: table[columns] for model, columns in MODELS.items() if set(columns) <= set(table)}
        if not designs:
            raise ParameterError(f"factors must have the column Mkt-RF; it has {', '.join(map(str, table))}.")
    for weighting, source in files.items():
        if source is None:
            continue
        returns = load_portfolios(source, weighting=weighting, start=start, end=end)
        real.inputs.append({"parameter": f"{weighting}_file"} | returns.attrs)
        real.series[f"{weighting}-weighted returns"] = as_series(returns, min_order=2).values
        for model, design in designs.items():
            residuals = capm_residuals(returns, design).residuals
            real.series[f"{weighting}-weighted {model} residuals"] = np.asarray(residuals)
    if long_file is not None:
        returns = load_portfolios(long_file, start=_LONG_FROM)
        real.inputs.append({"parameter": "long_file"} | returns.attrs)
        real.series[f"{returns[0].size} portfolios from {_LONG_FROM[:4]}"] = as_series(returns, min_order=2).values
    return real

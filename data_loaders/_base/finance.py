"""What the loaders and the regressions both know about returns: the names of columns, and their usual size."""

import re

import numpy as np

from data_loaders._base.labels import plain

MARKET = "Mkt-RF"
RISK_FREE = "RF"

_SPELLINGS = {
    MARKET: "mktrf mktexcess rmkt rmrf mktminusrf marketrf marketexcess excessmarket marketexcessreturn exmkt",
    RISK_FREE: "rf riskfree riskfreerate riskfreereturn rfree rfrate tbill tbills tbillrate",
    "SMB": "smb",
    "HML": "hml",
    "RMW": "rmw",
    "CMA": "cma",
    "Mom": "mom",
}
FACTOR_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
"""French's name for a column, by its letters and digits in the files of WRDS, tidyfinance and the q-factor site."""

_TIME = re.compile(
    r"(observation|trade|trading|cal|m|data)?date(ff|s|time)?|(mth|dly|m)?caldt|time(stamp)?|period|"
    r"y(ea)?r|quarter|qtr|month|week|day|y(ea)?r?m(o|on|onth)?|yyyy(mm(dd)?)?"
)
_ROW_NUMBER = re.compile(r"|unnamed\d+|index|level0|id|row|rowid|rownames?|obs|x|x?1")

# The median absolute return up to which a series is surely in fractions, and from which it is surely in percent.
# Stock portfolios and factors have 1 to 5 percent a month, and 0.2 to 1 a day.
_BOUNDS = {"monthly": (0.12, 0.4), "daily": (0.04, 0.1)}


def factor_name(label: object) -> str | None:
    """Return French's name for a factor or for the risk-free rate, if the label is a spelling of one."""
    return FACTOR_NAMES.get(plain(label))


def names_time(label: object) -> bool:
    """Tell whether a column's name is that of a date or of a part of one."""
    return bool(_TIME.fullmatch(plain(label)))


def counts_rows(label: object, values: np.ndarray) -> bool:
    """Tell row numbers: whole numbers that step by one, or under a name that pandas, R or SAS gives them."""
    if not len(values) or not np.isfinite(values).all() or (values % 1).any():
        return False
    if isinstance(label, str) and _ROW_NUMBER.fullmatch(plain(label)):
        return len(np.unique(values)) == len(values)
    return len(values) > 2 and bool((np.diff(np.sort(values)) == 1).all())


def typical_size(values: np.ndarray) -> float:
    """Return the median absolute value, without zeros and missing values; NaN if nothing else is left."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else np.nan


def units_by_size(values: np.ndarray, frequency: str) -> str | None:
    """Return "percent" or "fraction" if the size of monthly or daily returns leaves no doubt."""
    most_for_fraction, least_for_percent = _BOUNDS[frequency]
    size = typical_size(values)
    loses_more_than_all = bool((values < -1).any())
    if size <= most_for_fraction:
        enough = np.count_nonzero(np.nan_to_num(values)) >= 3
        return "fraction" if enough and not loses_more_than_all else None
    return "percent" if size >= least_for_percent or loses_more_than_all else None

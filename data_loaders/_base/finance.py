"""What the loaders and the regressions both know about returns: the names of columns, and their usual size."""

import re
from collections.abc import Sequence
from itertools import permutations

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
_STOCK = re.compile(r"(ky|l)?perm(no|co)|gvkey|n?cusip|isin|sedol|ticker|symbol|(stock|firm|company|sec)(id)?")
_SORT = re.compile(r"(^|[\W_])(q|rank|portfolio|port|group|grp|bin|quintile|tercile|decile|dec)($|[\W_])")
_SPREAD = re.compile(
    r"l[-/_ ]?s|hml|lmh|smb|wml|(long|hi|high|h|lo|low|l|top|small|s|big|winners?|[a-z]?\d+)"
    r"([-−–] ?| [-−–] |[_ ]?minus[_ ]?)(short|lo|low|l|hi|high|h|bottom|big|b|small|losers?|[a-z]?\d+)"
    r"|long.?short|hi.?lo|spread|diff(erence)?|hedge"
)

# The median absolute return up to which a series is surely in fractions, and from which it is surely in percent.
# Stock portfolios and factors have 1 to 5 percent a month, and 0.2 to 1 a day.
_BOUNDS = {"monthly": (0.12, 0.4), "daily": (0.04, 0.1)}


def factor_name(label: object) -> str | None:
    """Return French's name for a factor or for the risk-free rate, if the label is a spelling of one."""
    return FACTOR_NAMES.get(plain(label))


def names_time(label: object) -> bool:
    """Tell whether a column's name is that of a date or of a part of one."""
    return bool(_TIME.fullmatch(plain(label)))


def names_stock(label: object) -> bool:
    """Tell whether a column's name is that of a stock's identifier."""
    return bool(_STOCK.fullmatch(plain(label)))


def names_sort(label: str) -> bool:
    """Tell whether a column's name is that of a group in a sort, as ``size_q`` and ``rank_BM`` are."""
    return bool(_SORT.search(label.lower()))


def names_spread(label: str) -> bool:
    """Tell whether a label names a long-short portfolio, as LS, Hi-Lo and 10-1 do. A range such as 20-40 does not."""
    ends = re.fullmatch(r"(\d+)\D+(\d+)", label)
    if ends and not (1 in map(int, ends.groups()) and max(map(int, ends.groups())) <= 10):
        return False
    return bool(_SPREAD.fullmatch(label.lower()))


def differences(values: np.ndarray, labels: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Find the columns that are one group less another, among those whose label is a spread's or the odd one out."""
    numbered = [bool(re.search(r"\d", label)) for label in labels]
    odd = [
        k for k, label in enumerate(labels) if names_spread(label) or (not numbered[k] and numbered.count(False) == 1)
    ]
    values = values[np.isfinite(values).all(axis=1)][:2000]
    found = {}
    for k in odd if len(values) > 5 and len(labels) <= 30 else ():
        for long, short in permutations(set(range(len(labels))) - {k}, 2):
            if np.abs(values[:, long] - values[:, short] - values[:, k]).mean() < 0.02 * np.abs(values[:, k]).mean():
                found[labels[k]] = (labels[long], labels[short])
    return found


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

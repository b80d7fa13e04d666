"""A table with a row for each stock and period, averaged into the portfolios of its groups."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders._base.finance import names_sort, names_stock
from data_loaders._base.labels import plain, some
from data_loaders._base.missing_codes import CODES, equals_code
from data_loaders._base.notes import Caution
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import distinct_rows
from data_loaders._text.cells import MISSING_WORDS
from data_loaders.errors import DataError, NoWeightsError
from data_loaders.french._returns import CRSP_CODES
from data_loaders.french._tables import Table

_MOST_GROUPS = 25
_NO_SORT = re.compile(r"h?(exchcd|shrcd|siccd)|primaryexch|exchange|sic|naics|industry|sector|shrcls|sharetype")
_SIZE = re.compile(r"(mth|dly|mkt|market)?(cap|capitali[sz]ation)|me|mv|marketequity")
_LAGGED = re.compile(r"prev|lag|last|^l(?=me|mv|cap)")


def stock_sorts(table: Table, keys: list[str], weight: str | None) -> list[str]:
    """Return the columns of groups, if several stocks share each cell of them; or else nothing."""
    sheet = table.sheet
    sorts = [name for name in keys if not (names_stock(name) or _NO_SORT.fullmatch(plain(name)))]
    sorts = [name for name in sorts if sheet.length(name) <= _MOST_GROUPS and plain(name) != plain(weight)]
    named = list(filter(names_sort, sorts))
    sorts = named if len(named) > 1 else sorts
    if not sorts:
        return []
    rows_in_a_cell = len(sheet.rows) / sheet.groups([*table.time, *sorts])
    has_stocks = weight is not None or any(map(names_stock, table.labels))
    # Another column of few labels that tells the rows apart is a further sort, or the weighting.
    is_told_apart = any(sheet.length(name) <= _MOST_GROUPS for name in keys if name not in sorts)
    return sorts if (has_stocks and rows_in_a_cell > 1) or (rows_in_a_cell >= 3 and not is_told_apart) else []


def averaged(table: Table, sorts: list[str], column: str, weighting: str | None, weight: str | None) -> Table:
    """Return a table with a row for each period and cell that has a stock with a return, and a weight if asked."""
    _check_each_stock_once(table)
    weights = _weights(table, weighting, weight)
    returns = _returns(table, column)
    usable = np.isfinite(returns) & (weights > 0)
    for name in sorts:
        codes, distinct = table.sheet.coded(name)
        usable &= np.array([cell.lower() not in MISSING_WORDS for cell in distinct])[codes]
    if not usable.any():
        raise DataError(f"No row of {table.name} has a return in {column}, its groups and a weight. Check the table.")
    if not usable.all():
        table.notes.append(f"Rows left out for want of a return, a group or a positive weight: {(~usable).sum():,}.")
    table = table.take(usable)
    at_cell, _ = distinct_rows([table.sheet.coded(name) for name in sorts])
    cell, _ = pd.factorize(table.days.asi8 * (at_cell.max() + 1) + at_cell)
    means = np.bincount(cell, (weights * returns)[usable]) / np.bincount(cell, weights[usable])
    firsts = table.take(np.unique(cell, return_index=True)[1])
    return replace(firsts, sheet=replace(firsts.sheet, columns=firsts.sheet.columns | {column: means}))


def _check_each_stock_once(table: Table) -> None:
    stock = max(filter(names_stock, table.labels), key=lambda name: table.sheet.length(name), default=None)
    if stock is None:
        if not any(plain(name) == "id" for name in table.labels):
            note = "No column names a stock, and the rows that share a cell are taken to be stocks. If they are other"
            table.notes.append(
                Caution(f"{note} series, add the column that tells them apart; if stocks, one named id.")
            )
        return
    repeats = np.flatnonzero(pd.Index(table.sheet.row_keys([*table.time, stock])[0]).duplicated())
    if len(repeats):
        note = f"Rows that repeat a {stock} within a period: {len(repeats):,}, the first being row"
        table.notes.append(Caution(f"{note} {table.sheet.rows[repeats[0]]}. Each counts, so remove any copies."))


def _returns(table: Table, column: str) -> np.ndarray:
    """Read the stocks' returns, with NaN for the letters and numbers by which CRSP says why one is missing."""
    values = table.numbers([column], lambda cell: re.sub(r"^\.?[A-Z]$", "", cell))[:, 0]
    coded = equals_code(values, CODES)
    if not (values[~coded & ~np.isin(values, CRSP_CODES)] < -1).any():  # in percent, -66 may be a true loss
        coded |= np.isin(values, CRSP_CODES)
    return np.where(coded, np.nan, values)


def _weights(table: Table, weighting: str | None, weight: str | None) -> np.ndarray:
    sizes = [name for name in table.labels if _SIZE.fullmatch(_LAGGED.sub("", plain(name)))]
    lagged = [name for name in sizes if _LAGGED.search(plain(name))]
    advice = f"pass {setting(weight=lagged[0])}" if lagged else "give a column of the last period's sizes as weight"
    if weight is None and weighting == "value":
        raise NoWeightsError(f"{table.name} has a row for each stock. For value weights, {advice}.")
    if weight is None or weighting == "equal":
        table.notes.append("The stocks of each cell are averaged with equal weights.")
        table.notes.extend([f"For value weights, {advice}."] if weighting is None else [])
        return np.ones(len(table.days))
    name = table.sheet.find(weight)
    weights = table.numbers([name])[:, 0]
    if (weights < 0).any() or np.isinf(weights).any():
        odd = weights[(weights < 0) | np.isinf(weights)]
        raise DataError(
            f"{name} in {table.name} has weights such as {some(odd.tolist(), 2)}. Give sizes of zero or more; CRSP's "
            "negative prices stand for their absolute values."
        )
    table.notes.append(f"The stocks of each cell are averaged with the weights in {name}.")
    if name in sizes and name not in lagged and (lagged or plain(name) in ("mthcap", "dlycap")):
        note = f"{name} seems to be the size at the period's end, which holds its return and so biases the average up."
        table.notes.append(Caution(f"{note} For weights that were known before, {advice}."))
    return weights

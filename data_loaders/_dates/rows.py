"""The period of each row of a table, and the rows that have none."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders._base.labels import some
from data_loaders._base.periods.column import Periods, read_periods
from data_loaders._base.periods.label import is_period, read_date
from data_loaders._base.periods.numbered import spelt_out
from data_loaders._base.periods.parts import joined_dates, part_named
from data_loaders._base.remedies import setting
from data_loaders._text._sheet import Coded, Sheet, distinct_rows
from data_loaders._text.cells import SUMMARY_ROW
from data_loaders.errors import DataError

_UNKNOWN = re.compile(r"\d{4}[-_ ]?[wmq](99|00?|unk)|unknown|unk|not stated", re.IGNORECASE)


def written_periods(sheet: Sheet, time: Sequence[str]) -> Coded:
    """Return each row's period as one text."""
    if len(time) == 1:
        return sheet.filled(time[0])
    codes, rows = distinct_rows([sheet.filled(column) for column in time])
    texts = joined_dates(dict(zip(time, zip(*rows, strict=True), strict=True)))
    if texts:
        return codes, texts
    if not all(cell.isdecimal() for row in rows for cell in row):
        odd = next((row for row in rows if not joined_dates(dict(zip(time, zip(row), strict=True)))), rows[0])
        raise DataError(
            f"{sheet.place(int(np.argmax(codes == rows.index(odd))))}: {' and '.join(time)}, {' '.join(odd)[:60]!r}, "
            "make no period. Give a year with a quarter, month or week, or a date with an hour."
        )
    order = sorted(time, key=lambda column: part_named(column) != "year")
    numbers = [tuple(int(row[time.index(column)]) for column in order) for row in rows]
    ranks = {row: rank for rank, row in enumerate(sorted(set(numbers)), 1)}
    sheet.notes.append(f"Periods are numbered in order of {', then '.join(order)}.")
    return codes, [str(ranks[row]) for row in numbers]


def row_periods(sheet: Sheet, time: Sequence[str], dayfirst: bool | None) -> tuple[np.ndarray, Periods]:
    """Return the periods of the distinct labels, and the position among them of each row's."""
    codes, texts = written_periods(sheet, time)
    if sheet.periods.keys() >= set(texts):  # a window of the rows has less to tell the century or the order by
        return codes, Periods(pd.Index([sheet.periods[text] for text in texts]), [])
    periods = read_periods(texts, time[0], lambda i: sheet.place(int(np.argmax(codes == i))), dayfirst)
    sheet.periods.update(zip(texts, periods.labels.to_numpy(), strict=True))
    sheet.notes += [note for note in periods.notes if note not in sheet.notes]
    return codes, periods


def only_periods(sheet: Sheet, time: Sequence[str]) -> Sheet:
    """Leave out totals, unknown periods such as week 99, and rows of codes or units that stand above the periods."""
    codes, distinct = sheet.coded(time[0])
    dated = np.array([any(map(str.isdigit, cell)) for cell in distinct])
    if 2 * dated.sum() < len(distinct) - 2 or not dated.any():
        return sheet
    first_row = sheet.rows[dated[codes]].min() if not dated.all() else 0
    heading = ~dated & np.array(list(map(bool, distinct)))
    heading[codes[sheet.rows >= first_row]] = False
    kinds = {
        "totals over time": np.array([bool(SUMMARY_ROW.fullmatch(cell)) for cell in distinct]),
        "no periods": heading | np.array([bool(_UNKNOWN.fullmatch(cell)) for cell in distinct]),
    }
    if len(time) > 1 and part_named(time[1]) in ("week", "month"):
        parts, within = sheet.coded(time[1])
        unknown = np.array([cell.lower().lstrip("wm") in ("99", "unk", "unknown") for cell in within])
        if unknown.any() and not unknown.all():
            sheet.notes.append(f"Rows left out because their {time[1]} is unknown: {unknown[parts].sum():,}.")
            return only_periods(sheet.take(~unknown[parts]), time)
    gone = np.zeros(len(distinct), dtype=bool)
    for kind, marked in kinds.items():
        marked &= ~gone
        if marked.any() and not (marked | gone).all():
            rows = np.unique(sheet.rows[marked[codes]])
            labels = some([cell for cell, mark in zip(distinct, marked, strict=True) if mark], 3)
            sheet.notes.append(f"Rows left out as {kind}: {len(rows)}, the first being row {rows[0]} ({labels}).")
            gone |= marked
    return sheet.take(~gone[codes]) if gone.any() else sheet


def of_one_frequency(sheet: Sheet, time: Sequence[str], wanted: str | None) -> Sheet:
    """Keep the periods of the `wanted` frequency in a table that has several. 2010 and 2010-Q1 begin on one day."""
    codes, labels = written_periods(sheet, time)
    texts = spelt_out(labels, "", [])
    if not all(map(is_period, texts)) or any(re.fullmatch(r"\d{4}[.,]\d+", text) for text in texts):
        return sheet
    kinds = [written.frequency for written in map(read_date, texts) if written]
    examples = dict(zip(kinds, labels, strict=True))
    if len(examples) == 1 or set(examples) == {"monthly", "daily"}:
        return sheet
    if wanted not in examples:
        raise DataError(
            f"{sheet.name} mixes periods such as {' and '.join(examples.values())}. Keep one kind, with "
            f"{' or '.join(str(setting(frequency=kind)) for kind in examples)}."
        )
    kept = np.array([kind == wanted for kind in kinds])[codes]
    sheet.notes.append(f"Rows left out because their periods are not {wanted}: {(~kept).sum():,}.")
    return sheet.take(kept)

"""Tell a table of portfolio returns from other tables, by its first lines."""

import re
from pathlib import Path

import pandas as pd

from data_loaders._base.finance import names_sort, names_stock
from data_loaders._base.kinds import names_return
from data_loaders._base.labels import plain
from data_loaders._base.paths import existing_file, file_kind
from data_loaders._text._memory import reading
from data_loaders._text._workbooks import excel_sheets
from data_loaders._text.cells import detect_delimiter, split
from data_loaders._text.files import detect_encoding, open_unpacked
from data_loaders.errors import DataError
from data_loaders.french._sorts import is_french_label
from data_loaders.french._sources import as_frame, is_example

_LINES = 60
_TITLE = re.compile(r"(value|equal)(ly)?[\s_-]*weight\w*\s+returns\W+(monthly|daily)", re.IGNORECASE)


def looks_like_portfolios(source: object) -> bool:
    """Tell whether a file or a DataFrame is one for `load_portfolios`.

    Parameters
    ----------
    source : path or DataFrame
        Only the beginning is read.

    Returns
    -------
    bool
        True for the examples' names, for a table with French's or WRDS's labels, for the q-factor site's
        ``rank_`` and ``ret_vw`` columns, and for stocks with two groups. False otherwise, or if it cannot be read.
    """
    if is_example(source):
        return True
    try:
        frame = as_frame(source)
        if frame is not None:
            return _is_header([str(label) for label in (*frame.index.names, *frame.columns)])
        rows = _first_rows(existing_file(source))
    except (DataError, OSError, ValueError):
        return False
    return any(_TITLE.search(" ".join(cells)) or _is_header(cells) for cells in rows)


def _first_rows(path: Path) -> list[list[str]]:
    kind = file_kind(path)
    if kind == "excel":
        return [cells for rows in excel_sheets(path, None, _LINES).values() for cells in rows.values()]
    if kind == "parquet":
        import pyarrow.parquet as pq

        return [pq.read_schema(path).names]
    if kind == "stata":
        with reading(path.name, "is damaged", ""), pd.read_stata(path, iterator=True) as reader:
            return [list(reader.variable_labels())]
    if kind != "text":
        return []
    with open_unpacked(path, path.name) as stream:
        data = stream.read(2**16)
    lines = data.decode(detect_encoding(data, complete=False), errors="replace").splitlines()[:_LINES]
    delimiter = detect_delimiter(lines)
    return [split(line, delimiter) for line in lines]


def _is_header(cells: list[str]) -> bool:
    names = [plain(cell) for cell in cells]
    ranks = [name for name in names if name.startswith("rank")]
    if len(ranks) > 1 and {"retvw", "retew"} & set(names):
        return True
    if any(map(names_stock, cells)) and any(map(names_return, cells)) and sum(map(names_sort, cells)) > 1:
        return True
    if sum(name.endswith(("vwret", "ewret")) for name in names) >= 4 or {"signalname", "port"} <= set(names):
        return True
    return sum(is_french_label(cell.strip('"')) for cell in cells) >= 4

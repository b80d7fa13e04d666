"""Which column of a table is the market's, and whether it holds levels or returns."""

import re
from dataclasses import dataclass

import numpy as np

from data_loaders._base.finance import factor_name
from data_loaders._base.kinds import kind_named, may_be_either, names_return
from data_loaders._base.labels import plain
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError
from data_loaders.french._returns import are_gross
from data_loaders.french._sorts import is_portfolio_label
from data_loaders.french._tables import Table

CLOSE_NAMES = (
    *("close", "closelast", "closeprice", "closingprice", "price", "last", "pxlast", "level"),
    *("adjclose", "adjusted", "adjustedclose"),
)

_OTHER_LEVELS = re.compile(r"spindx|[ve]windd|[ve]windx|[at]ind|prccm|prccd|.+nbd")
_RETURNS = re.compile(
    r"[ve]wret[dx]|sprtrn|retx?|.*returns?|(mkt|market|log|dly|mth)(tot|prc)?ret|(pct|percent)change|.+[pc]ch"
)
_NO_PRICE = re.compile(r"vol(ume)?|dividends|stocksplits|capitalgains|(tot|usd)(val|cnt)|tb3ms|dtb3|dgs\d+(mo)?")
_CLOSE = re.compile(
    r"(index|official|daily)?(close|closing|last|settle|settlement)(price|value|level|index|trade)*|pxclose"
)
_NO_CLOSE = re.compile(r"(px|day|daily)?(open(ing)?|high|low|prev(ious)?close)(price|value|level|index)*")
_FRED_OTHER = re.compile(r".+_(CHG|CH1|PC1|PCA|CCA|LOG)", re.IGNORECASE)
_FIELD = r"(open|high|low|adj[\W_]*close|close|volume|adjusted)"
_TICKER_FIRST = re.compile(rf"(.+?)(?<!adj)(?<!prev)[._]{_FIELD}", re.IGNORECASE)
_FIELD_FIRST = re.compile(rf"\W*{_FIELD}(?:_|', ')(.+?)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column of figures. Its `labels` are from each header line, such as a field and a ticker."""

    name: str
    labels: tuple[str, ...]

    @property
    def title(self) -> str:
        """The name in a message, which `column` accepts."""
        return " ".join(self.labels) or "The unnamed column"

    @property
    def words(self) -> set[str]:
        """The labels in plain letters, with a joint one such as quantmod's ``NYA.Close`` also taken apart."""
        parts = [*self.labels, " ".join(self.labels), " ".join(reversed(self.labels))]
        for label in self.labels:
            parts.append(re.sub(r"\.\d+$", "", label))  # pandas reads a second Close as Close.1
            joint = _TICKER_FIRST.fullmatch(label) or _FIELD_FIRST.fullmatch(label)
            if joint and plain(label) not in CLOSE_NAMES:
                parts += joint.groups()
        return set(map(plain, parts))

    def matches(self, *patterns: re.Pattern[str]) -> bool:
        """Tell whether one of the words is among the names that some patterns stand for."""
        return any(pattern.fullmatch(word) for pattern in patterns for word in self.words)

    @property
    def named_as_levels(self) -> bool:
        """Whether the name is that of a price."""
        return bool(self.words & set(CLOSE_NAMES)) or self.matches(_CLOSE, _NO_CLOSE, _OTHER_LEVELS)

    @property
    def merit(self) -> tuple[bool, ...]:
        """Sorts the likelier market first: a value-weighted total return, then other returns, then closes."""
        is_return = self.named_as_returns or may_be_either(self.title)
        is_equal = plain(self.title).startswith("ew")
        return self.matches(_NO_CLOSE), is_equal, kind_named(self.title) != "total", not is_return, self.is_price_change

    @property
    def named_as_returns(self) -> bool:
        """Whether the name is that of a return."""
        return self.matches(_RETURNS) or names_return(self.title) or "%" in self.title

    @property
    def is_price_change(self) -> bool:
        """Whether the name is that of a return without dividends."""
        return any(kind_named(word) == "price" or re.fullmatch(r".+[pc]ch|.*change", word) for word in self.words)


def choose_column(table: Table, wanted: str | None) -> Column:
    """Return the column that `wanted` names; among several, or by default, the close."""
    # yfinance writes the names of its two levels, Price and Ticker, above the row numbers.
    every = [Column(name, table.labels[name]) for name in table.figures() if "Ticker" not in table.labels[name]]
    usable = [column for column in every if not column.matches(_NO_PRICE) and not any(map(factor_name, column.words))]
    candidates = usable
    if wanted is not None:
        candidates = [column for column in usable if plain(wanted) in column.words]
    for name in CLOSE_NAMES:
        closes = [column for column in candidates if name in column.words]
        if closes:
            candidates = closes
            break
    else:
        candidates = [column for column in candidates if _CLOSE.fullmatch(plain(column.title))] or candidates

    if len(candidates) == 1:
        only = candidates[0]
        if only.matches(_NO_CLOSE) and not _NO_CLOSE.search(plain(wanted)):
            raise DataError(
                f"{table.name} has no close. To use {only.title} instead, pass {setting(column=only.title)}."
            )
        return only
    offered = candidates or usable
    if not offered:
        held = ", ".join(column.title for column in every[:8]) or "none"
        raise DataError(
            f"{table.name} has no column for the market; its columns of numbers are: {held}. Use a table of index "
            "levels or returns, or one with Mkt-RF and RF."
        )
    if all(column.matches(_NO_CLOSE) for column in offered) and wanted is None:
        raise DataError(f"{table.name} has no close, only {', '.join(c.title for c in offered)}. Export the closes.")
    titles = [column.title for column in sorted(offered, key=lambda column: column.merit)]
    if len(set(titles)) < len(titles):
        raise DataError(f"{table.name} needs a header that names each column once. Add one, such as 'Date,Open,Close'.")
    if all(map(is_portfolio_label, titles)):
        raise DataError(
            f"{table.name} holds portfolios. For the market, use a table of factors or of an index. "
            f"Pass {setting(column=titles[0])} only if that portfolio is to stand for the market."
        )
    cause = "has several columns that could be the market" if candidates else f"has no market column named {wanted!r}"
    raise DataError(f"{table.name} {cause}. Pass {setting(column=titles[0])}, or another of: {', '.join(titles[:12])}.")


def kind_of(column: Column, values: np.ndarray, name: str) -> str:
    """Tell "levels" from "returns" by a column's name, or else by its values in order of date."""
    if _FRED_OTHER.fullmatch(column.title):
        raise DataError(
            f"{name} holds {column.title}, which by FRED's suffix is neither levels nor returns over one period. "
            "Export the series as an index or as a percent change."
        )
    if column.named_as_levels:
        return "levels"
    values = values[np.isfinite(values)]
    positive = bool((values > 0).all())
    drifts = len(values) > 2 and np.mean(np.diff(values) ** 2) < 0.5 * np.var(values)
    if are_gross(values) and not drifts:
        raise DataError(
            f"{name} seems to hold gross returns, which hover about 1, in {column.title}. Subtract 1 from them, or "
            f"pass {setting(kind='levels')} if they are prices."
        )
    # An index neither halves nor doubles in a month; returns do so all the time.
    steady = positive and bool((np.abs(np.diff(np.log(values))) < np.log(2)).all())
    if column.named_as_returns and not (steady and len(values) > 5):
        return "returns"
    if not column.named_as_returns and (steady or (positive and drifts)):
        return "levels"
    if np.mean(values < 0) >= 0.1 and not (drifts and len(values) >= 12):
        return "returns"
    raise DataError(
        f"{name} could hold levels or returns in {column.title}. Pass {setting(kind='levels')} or "
        f"{setting(kind='returns')}."
    )

"""Whether a series holds total returns, excess returns or price returns, by the names and titles of publishers."""

import re
from collections.abc import Iterable, Mapping

from data_loaders._base.finance import RISK_FREE, factor_name
from data_loaders._base.labels import plain

KIND = "returns"
"""The attribute that holds "total", "excess" or "price", where that is known. In a table, it is the market's."""
DIVIDENDS = "dividends"
"""The attribute that is "left out" for price returns, whether or not the risk-free rate is subtracted."""
SMB = "smb"
"""The attribute that is "five-factor" for a table whose SMB is that model's."""

_NAMED = {
    "excess": re.compile(
        r".*excess.*|([ve]w)?(exc?s?|e|xs?)ret(urns?)?([ve]w)?|r[im]rf|(mkt|market|equity)(risk)?premium"
        r"|([ve]w|mkt|market)?ret(urn)?s?([ve]w)?(exc?|xs|e|(minus|less)?rf)([ve]w)?"
    ),
    "price": re.compile(
        r"([ve]w|mth|dly)?retx([ve]w)?|sprtrn|crspspvwx|.*(prc|price)ret(urn)?s?|.*ret.*(out|ex|no)div(idends?)?"
    ),
    "total": re.compile(r"[ve]wretd|crspspvw|(mth|dly)ret|.*(tot|total|raw)ret.*"),
}
_TITLED = [
    ("total", re.compile(r"\b(not|no)\W+(in )?excess\b|\bincluding the risk.free")),
    ("excess", re.compile(r"\bexcess\b|\bexret\b|excessret")),
    ("excess", re.compile(r"\b(less|minus|net of|over|above) (\S+ ){0,4}(risk.?free|t?.?bills?|rf)\b")),
    ("total", re.compile(r"\b(total|raw) returns?\b")),
]
_NO_DIVIDENDS = re.compile(
    r"\b(w.?out|without|ex|excl(\.|ud\w+)?)[ -]?div(idends?|s)?\b|\bno ?divs?\b|\bprice returns?\b"
)
_RETURN = re.compile(r"([ve]w|mkt|market|port|portfolio|monthly|daily)?ret(urn)?s?([ve]w|adj)?")
_MARKET = re.compile(r"(mkt|market|sp500|spx)(ret(urn)?s?)?|rm|ret(urn)?(mkt|market|m)")


def kind_named(label: object) -> str | None:
    """Return the kind that a column's name states. A factor is a difference of two returns, and so in excess."""
    if factor_name(label) not in (None, RISK_FREE):
        return "excess"
    return next((kind for kind, names in _NAMED.items() if names.fullmatch(plain(label))), None)


def names_return(label: object) -> bool:
    """Tell whether a column's name is that of a return, of whatever kind."""
    return bool(_RETURN.fullmatch(plain(label))) or (kind_named(label) is not None and not factor_name(label))


def may_be_either(label: object) -> bool:
    """Tell a name for the market, such as MKT, that some give to its total return and others to its excess return."""
    return bool(_MARKET.fullmatch(plain(label)))


def described(excess: bool | None, column: str, titles: Iterable[str], usual: str | None = None) -> dict[str, str]:
    """Return a series' attributes: by `excess`, its column, the first title that tells, or else what is `usual`."""
    lines = [re.sub(r"[\s_]+", " ", title.lower()) for title in titles]
    named = kind_named(column)
    titled = (kind for line in lines for kind, words in _TITLED if words.search(line))
    kind = named or next(titled, usual)
    if excess is not None:
        kind = "excess" if excess else "total"
    if named == "price" or (named != "total" and any(map(_NO_DIVIDENDS.search, lines))):
        return {KIND: "excess" if kind == "excess" else "price", DIVIDENDS: "left out"}
    return {} if kind is None else {KIND: kind}


def kind_notes(about: Mapping[str, str]) -> list[str]:
    """Say what is unusual in the kind of some returns."""
    notes = []
    if about.get(KIND) == "excess":
        notes.append("These are excess returns, so capm_residuals subtracts no risk-free rate from them.")
    if DIVIDENDS in about:
        notes.append("These returns leave out dividends, so the intercepts of their regressions are no alphas.")
    return notes

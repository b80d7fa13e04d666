"""The NYSE Composite from Yahoo Finance, through the optional yfinance package."""

import pandas as pd

from data_loaders._base import cache
from data_loaders._dates.window import Window
from data_loaders._text.files import TextFile, read_text
from data_loaders._text.sheets import Page
from data_loaders.errors import DownloadError
from data_loaders.french._sources import open_page

SYMBOL = "^NYA"
_NAME = f"NYSE Composite ({SYMBOL}, Yahoo Finance)"
_BY_HAND = (
    "Use 'french' as source (market in a notebook), or the path of a file of the index's daily closes, such as "
    "Investing.com's export or a table saved from yfinance or quantmod. Yahoo's own export needs a subscription."
)


def open_nyse(window: Window, frequency: str, refresh: bool) -> TextFile:
    """Return the daily closes, from the cache unless the window runs past it."""
    folder = cache.cache_folder("yahoo", "NYA")
    if frequency == "monthly" and window.last is not None:
        window = Window.of(None, window.last.asfreq("M"))
    latest = cache.just_downloaded(SYMBOL)
    cached = cache.newest_vintage(folder)
    if cached and (latest or not refresh):
        file = read_text(cached, name=_NAME, origin="download")
        if (
            latest
            or cache.is_offline()
            or not window.runs_past(open_page(Page.of_text(file)).table(0, None, None).days)
        ):
            return file
    closes = _history()
    cache.note_download(SYMBOL)
    with cache.scratch_file(folder) as scratch:
        closes.to_csv(scratch, date_format="%Y-%m-%d", index_label="Date", lineterminator="\n")
        return read_text(
            cache.keep_vintage(scratch, f"{closes.index[-1]:%Y-%m-%d}", ".csv"), name=_NAME, origin="download"
        )


def _history() -> pd.Series:
    if cache.is_offline():
        raise DownloadError(f"KOFM_OFFLINE is set, and the cache does not hold the NYSE Composite. {_BY_HAND}")
    try:
        import yfinance
    except ImportError:
        raise DownloadError(f"The NYSE Composite needs yfinance: run pip install yfinance. Or: {_BY_HAND}") from None
    try:
        closes = yfinance.Ticker(SYMBOL).history(period="max", auto_adjust=False, timeout=60)["Close"]
    except Exception as error:  # yfinance passes on whatever its HTTP client raises
        raise DownloadError(f"Yahoo did not send the NYSE Composite ({error}). {_BY_HAND}") from None
    if len(closes) < 2:
        raise DownloadError(f"Yahoo sent no prices for the NYSE Composite; it may be throttling. {_BY_HAND}")
    # Today's row is a live quote, not a close.
    return closes[closes.index.date < pd.Timestamp.now("America/New_York").date()]

"""Sources by name, from French's library or Yahoo Finance: their regions, their downloads and their vintages."""

import os
import re
from datetime import date
from pathlib import Path

import pandas as pd

from data_loaders._base import cache
from data_loaders._base.aliases import DateLike, Source
from data_loaders._base.periods.column import read_period
from data_loaders._dates.calendars import Window
from data_loaders._downloads.download import download
from data_loaders._text.files import TextFile, read_text
from data_loaders._text.sheets import Page
from data_loaders.errors import DataError, DownloadError, NotPublishedError
from data_loaders.french._sources import Opened, is_example, open_example, open_given, open_page
from data_loaders.french._tables import is_monthly

FRENCH_URL = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
SYMBOL = "^NYA"
_NAME = f"NYSE Composite ({SYMBOL}, Yahoo Finance)"
_BY_HAND = (
    "Use 'french' as source (market in a notebook), or the path of a file of the index's daily closes, such as "
    "Investing.com's export or a table saved from yfinance or quantmod. Yahoo's own export needs a subscription."
)
US = "US"
ABROAD = "outside the US"
"""The region of one of French's international files whose name does not say more."""

# Longer names come before the names that they contain.
REGIONS = ("Developed_ex_US", "Asia_Pacific_ex_Japan", "North_America", "Developed", "Emerging", "Europe", "Japan")


def is_library_name(source: object) -> bool:
    """Tell a name such as ``25_Portfolios_5x5`` from the path of a file."""
    return isinstance(source, str) and bool(re.fullmatch(r"\w[\w()+-]{0,150}", source)) and not Path(source).is_file()


def open_any(
    source: Source, window: Window, *, refresh: bool, vintage: DateLike | None, parameter: str, sheet: str | None = None
) -> Opened:
    """Read a frame, a file, an example or a library file, downloaded if need be.

    `parameter` is what a notebook calls the source: "portfolios", "factors" or "market".
    """
    wanted = None if vintage is None else str(read_period(vintage, "vintage"))
    if is_example(source) or not is_library_name(source):
        opened = open_example(str(source), parameter) if is_example(source) else open_given(source, sheet)
        file = opened.file
        if wanted not in (None, file.vintage):
            raise DataError(f"The vintage of {file.name} is {file.vintage}, not {wanted}. Leave out vintage.")
        return opened

    name = re.sub(r"_CSV$", "", str(source), flags=re.IGNORECASE)
    folder = cache.cache_folder("french", name)

    def read(path: Path) -> Opened:
        return open_page(Page.of_text(read_text(path, name=name, origin="download")))

    cached = cache.newest_vintage(folder, wanted or "*")
    latest = cache.just_downloaded(name)
    if cached and (wanted or latest or not refresh):
        opened = read(cached)
        if wanted or latest or cache.is_offline() or window.last is None:
            return opened
        days = opened.table(0, None, None).days
        if not window.runs_past(days.asfreq("M") if is_monthly(days) else days):
            return opened

    url = f"{(os.environ.get('KOFM_FRENCH_URL') or FRENCH_URL).rstrip('/')}/{name}_CSV.zip"
    with cache.scratch_file(folder) as scratch:
        try:
            download(url, scratch, read, f"pass its path as source ({parameter} in a notebook)")
        except NotPublishedError as error:
            raise NotPublishedError(
                f"{error} Check the name {name!r} against French's library, or give the path of a file."
            ) from None
        opened = read(scratch)
        file = opened.file
        cache.keep_vintage(scratch, file.vintage if file.vintage != "unknown" else f"{date.today():%Y-%m}", ".zip")
    cache.note_download(name)
    if wanted not in (None, file.vintage):
        held = sorted({path.name.split("_")[0] for path in folder.glob("*.zip")})
        raise DataError(f"French serves only the latest vintage, and the cache holds {', '.join(held)}, not {wanted}.")
    return opened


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


def region_of(file: TextFile) -> str | None:
    """Return the region that a file's name or its first line shows, if any."""
    database = re.search(r"using\s+the\s+\d{6}\s+(CRSP|Bloomberg)", file.text[:2000], re.IGNORECASE)
    if file.origin == "package" or (database and database[1].upper() == "CRSP"):
        return US
    name = re.sub(r"[\W_]+", "_", f"_{file.name}_").lower()
    for region in REGIONS:
        if re.search(f"(?<!_ex)_{region.lower()}_(?!ex_)", name):
            return region
    if database:
        return ABROAD
    return US if file.origin == "download" or "_f_f_" in name else None


def regional_factors(region: str, count: int, frequency: str) -> str | None:
    """Return the library's name for a region's file of three or five factors; None if there is none."""
    if region == "Emerging":
        return "Emerging_5_Factors" if frequency == "monthly" else None
    if region not in REGIONS:
        return None
    return f"{region}_{count}_Factors" + ("_Daily" if frequency == "daily" else "")

"""Who published a run's data, on what terms, and how to get them."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from kofm_apps.exhibits.markup import markdown
from kofm_apps.workbook._inputs import Record


class Source(NamedTuple):
    """A heading, and sentences in Markdown."""

    title: str
    citation: str
    rights: str
    access: str


_FRENCH = (
    "Fama, Eugene F., and Kenneth R. French. Kenneth R. French Data Library, Tuck School of Business at Dartmouth."
)
_FRENCH_URL = "<https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/data_library.html>"
_FRENCH_RIGHTS = "Free to download. Copyright Eugene F. Fama and Kenneth R. French, with no licence to redistribute."
_REVISED = "The library serves only its latest vintage, and revises past returns. For this one, ask the authors."
_TLC = "New York City Taxi and Limousine Commission. TLC Trip Record Data."
_TLC_URL = "<https://www.nyc.gov/site/tlc/about/tlc-trip-record-data.page>"
_TLC_RIGHTS = "Published by the Commission, and free to download. Its page has the terms of use."
_DOWNLOADED = "The command below downloads these files."
_ASK = "Ask the authors for these files, and put them in `data/`, under any name."
UNKNOWN = Source(
    "Files of the authors",
    "The authors gave none.",
    "Not stated: the software does not know where these files came from.",
    _ASK,
)


def source_of_record(record: Record, citations: Mapping[str, str], credit: str | None) -> Source:
    """Name an input's source. `citations` are the authors' own, by file name or pattern, and `credit` is the run's."""
    name, origin = record["source"], record["origin"]
    cited = [text for pattern, text in citations.items() if matches(name, pattern)]
    if cited:
        return _as_stated(cited[0])
    if origin == "simulated":
        access = "`kofm demo --out demo` writes the demo's files to `demo/simulated_data`. Copy them to `data/`."
        return Source("Simulated data", "Made by kofm-apps. They are not real.", "Free to use.", access)
    if origin == "package":
        citation = f"{_FRENCH} The extract that comes with Kevin Sheppard's linearmodels."
        return Source(
            "French's data in linearmodels", citation, _FRENCH_RIGHTS, "They are installed with the software."
        )
    if re.match(r"(yellow|green)_tripdata_\d{4}-\d\d\.|taxi_zone", name):
        access = _DOWNLOADED if origin == "download" else f"The Commission's files are at {_TLC_URL}. {_ASK}"
        return Source("New York taxi trips", f"{_TLC} {_TLC_URL}", _TLC_RIGHTS, access)
    if origin == "download" and "Yahoo" in name:
        access = f"{_DOWNLOADED} Yahoo adds a row each day, so the checksum will differ."
        return Source("The NYSE Composite", "Yahoo Finance. NYSE Composite (^NYA).", "Yahoo's terms of use.", access)
    if origin == "download":
        return Source("French's data library", f"{_FRENCH} {_FRENCH_URL}", _FRENCH_RIGHTS, f"{_DOWNLOADED} {_REVISED}")
    if record.get("vintage", "unknown") != "unknown" and "trip" not in name:  # only French's files state one
        access = f"{_REVISED} Put the files in `data/`, under any name."
        return Source("Copies from French's data library", f"{_FRENCH} {_FRENCH_URL}", _FRENCH_RIGHTS, access)
    return _as_stated(credit) if credit else UNKNOWN


def matches(name: str, pattern: str) -> bool:
    """Tell whether a file has a name, or fits a pattern such as ``*.csv``."""
    pattern = re.split(r"[/\\]", pattern)[-1].lower()
    return name.lower() == pattern or fnmatchcase(name.lower(), pattern)


def _as_stated(text: str) -> Source:
    return Source("A source that the authors state", markdown(text), "As the citation states.", _ASK)

"""Which files hold the trips of which months."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from data_loaders._base.aliases import Paths
from data_loaders._base.paths import list_files, named_month
from data_loaders._base.remedies import setting
from data_loaders.errors import DataError, WindowError
from data_loaders.taxi._counts import Options
from data_loaders.taxi._files import NO_FOR_HIRE
from data_loaders.taxi._zones import tlc_url

SERVICES = ("yellow", "green")
SUFFIXES = (".parquet", ".csv", ".gz", ".tsv", ".zip")


@dataclass(frozen=True)
class TripSource:
    """A local file, or an address, with the options for counting it."""

    name: str
    options: Options
    path: Path | None = None
    url: str | None = None


def local_files(source: Paths, service: str, notes: list[str]) -> list[Path]:
    """List a service's files. In a folder of monthly files, the others are passed over."""
    files = list_files(source, SUFFIXES)
    is_folder = isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()
    services = {file: set(re.findall("yellow|green|fhv", file.name.lower())) or {service} for file in files}
    trips = files
    if is_folder:
        trips = [file for file in files if named_month(file) or "zone" not in file.name.lower()]
    own = [file for file in trips if service in services[file]]
    if not own or (len(own) < len(files) and not is_folder):
        other = next((file for file in trips if file not in own), files[0])
        fitting = sorted(services[other] - {"fhv", service})
        remedy = f"Set {setting(service=fitting[0])}, or pass other files." if fitting else "Pass other files."
        remedy = NO_FOR_HIRE if services[other] == {"fhv"} else remedy
        raise DataError(f"{other.name} is not named as a file of {service} trips. {remedy}")
    monthly = [file for file in own if named_month(file)]
    if is_folder and 0 < len(monthly) < len(own):
        left_out = [file.name for file in own if file not in monthly]
        notes.append(f"Left out, as not named for a month: {', '.join(left_out)}.")
        own = monthly
    notes += [f"{file.name} names both services, and all its trips count." for file in own if len(services[file]) > 1]
    return own


def plan(
    source: Paths | None,
    service: str,
    months: pd.PeriodIndex,
    zones: tuple[int, ...],
    dayfirst: bool | None,
    notes: list[str],
) -> list[TripSource]:
    """List what has to be counted, or name the months that no file covers."""

    def options(month: pd.Period | None) -> Options:
        return Options(str(month or months[0]), str(month or months[-1]), month is not None, zones, dayfirst)

    if source is None:
        names = {month: f"{service}_tripdata_{month}.parquet" for month in months}
        return [TripSource(name, options(month), url=tlc_url("trip-data", name)) for month, name in names.items()]
    sources = []
    by_month: dict[pd.Period, Path] = {}
    for file in local_files(source, service, notes):
        month = named_month(file)
        if month is not None:
            if month not in months:
                continue
            if month in by_month:
                raise DataError(
                    f"{by_month[month].name} and {file.name} are both named for {month}, so trips might count twice. "
                    "Pass one. If they are parts, take the month out of their names."
                )
            by_month[month] = file
        sources.append(TripSource(file.name, options(month), file.absolute()))
    if len(by_month) == len(sources):
        refuse_missing([month for month in months if month not in by_month], "no file for")
    return sources


def refuse_missing(months: list[pd.Period], lack: str) -> None:
    """Raise an error that names the months, if there are any."""
    if months:
        raise WindowError(
            f"The source has {lack} {months_in_words(months)}. A missing month is not counted as zeros: add its "
            "file, or change start and end."
        )


def months_in_words(months: list[pd.Period]) -> str:
    """Name all of some ascending months: one by one up to a year's worth, and otherwise as runs."""
    if len(months) <= 12:
        return ", ".join(map(str, months))
    firsts = [month for month in months if month - 1 not in months]
    lasts = [month for month in months if month + 1 not in months]
    runs = []
    for first, last in zip(firsts, lasts, strict=True):
        runs.append(str(first) if first == last else f"{first} to {last}")
    return ", ".join(runs)

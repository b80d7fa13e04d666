"""The loaders' released module paths, and the modules that hold their names now. `moved` acts on it."""

_RETIRED = "data_loaders._retired"

MOVED: dict[str, tuple[str, ...]] = {
    "data_loaders.arrays": ("data_loaders.tensors._arrays",),
    "data_loaders.cache": ("data_loaders._base.cache",),
    "data_loaders.calendars": ("data_loaders._dates.calendars",),
    "data_loaders.cells": ("data_loaders._text.cells", "data_loaders._base.labels"),
    "data_loaders.dates": ("data_loaders._base.periods.label", "data_loaders._base.periods.column", _RETIRED),
    "data_loaders.download": ("data_loaders._downloads.download",),
    "data_loaders.files": ("data_loaders._text.files",),
    "data_loaders.french": ("data_loaders.french._portfolios", "data_loaders.french._factors", _RETIRED),
    "data_loaders.library": ("data_loaders.french._library", _RETIRED),
    "data_loaders.long_table": ("data_loaders.tensors._long_table", "data_loaders.tensors._roles", _RETIRED),
    "data_loaders.market": ("data_loaders.french._market",),
    "data_loaders.origins": ("data_loaders._base.origins",),
    "data_loaders.paths": ("data_loaders._base.paths",),
    "data_loaders.sheets": ("data_loaders._text.sheets",),
    "data_loaders.sorts": ("data_loaders.french._sorts",),
    "data_loaders.tables": (_RETIRED, "data_loaders.french._tables"),
    "data_loaders.taxi": ("data_loaders.taxi._loader",),
    "data_loaders.tensors": ("data_loaders.tensors._loader",),
    "data_loaders.trip_cache": ("data_loaders.taxi._cache",),
    "data_loaders.trip_counts": ("data_loaders.taxi._counts",),
    "data_loaders.trip_files": ("data_loaders.taxi._files",),
    "data_loaders.trip_sources": ("data_loaders.taxi._sources",),
    "data_loaders.trip_values": ("data_loaders.taxi._values",),
    "data_loaders.window": ("data_loaders._dates.calendars", "data_loaders._base.periods.column"),
    "data_loaders.yahoo": ("data_loaders.french._library",),
    "data_loaders.zones": ("data_loaders.taxi._zones",),
}

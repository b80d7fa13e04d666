"""New York's taxi trips."""

from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared.definition import Study

STUDY = Study(
    name="nyc_taxi",
    about="The paper's study of New York taxi trips, on business days and on the others.",
    files=("source", "counts", "lookup", "shapefile"),
    converters={
        "lookup": to.optional(to.source),
        "shapefile": to.optional(to.source),
        "service": to.choice("yellow", "green"),
        "borough": to.text,
        "credit": to.optional(to.text),
        "zones": to.optional(to.several(to.integer)),
        "calendar": to.calendar,
        "counts_start": to.optional(to.period),
        "frequency": to.choice("daily", "hourly"),
        "time_axis": to.optional(to.integer),
        "scheduler": to.optional(to.text),
        "shift_ranks": to.optional(to.ranks, "auto"),
        "modes": to.several(to.mode),
    },
    preparation=f"{__name__}._preparation:prepare",
    demo=f"{__name__}.demo:write_trip_files",
)

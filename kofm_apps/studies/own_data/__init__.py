"""A user's own series."""

from kofm_apps.studies.own_data import _converters
from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared.definition import Study

STUDY = Study(
    name="own_data",
    about="Ranks, the mode search and both tests on a file of your own.",
    files=("path",),
    converters={
        **dict.fromkeys(("frequency", "sheet", "encoding"), to.optional(to.period_or_text)),
        **dict.fromkeys(("time", "value"), to.optional(_converters.columns)),
        **dict.fromkeys(("select", "drop"), to.optional(_converters.selection)),
        "modes": to.optional(_converters.modes),
        "missing_codes": to.optional(_converters.codes),
        "transform": to.optional(_converters.transformation),
        "scale": to.optional(to.several(to.mode, "[,;]")),
        "season": to.optional(to.at_least(2)),
        "transform_mode": to.optional(to.mode),
        "units": to.optional(to.choice("percent", "fraction")),
        "breaks": to.optional(to.several(to.period_or_text)),
        "credit": to.optional(to.text),
        "tested_modes": to.optional(to.several(to.mode, "[,;]")),
        "weighting": to.optional(to.choice("value", "equal")),
        "time_axis": to.optional(to.integer),
        "absent": to.choice("error", "nan", "zero"),
        "duplicates": to.choice("error", "sum", "mean"),
        "replications": to.optional(to.at_least(0)),
    },
    preparation=f"{__name__}._preparation:prepare",
    demo=f"{__name__}.demo:write_long_table",
)

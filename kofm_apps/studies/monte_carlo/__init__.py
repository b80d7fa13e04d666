"""The simulations."""

from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared.definition import Study

STUDY = Study(
    name="monte_carlo",
    about="The paper's five simulation tables, and its rule beside the shift test.",
    files=("value_file", "equal_file", "factors", "long_file"),
    converters={
        "tables": to.several(
            to.choice(
                "small",
                "all",
                "size",
                "power",
                "mode_sets",
                "robustness",
                "search",
                "comparison",
                "khatri_rao",
                "chosen_ranks",
            )
        ),
        "replications": to.optional(to.at_least(2)),
        "noise": to.choice("unit", "unequal"),
        "scheduler": to.optional(to.text),
        "value_file": to.optional(to.source),
        "equal_file": to.optional(to.source),
        "long_file": to.optional(to.source),
        "factors": to.optional(to.source),
    },
    preparation=f"{__name__}._preparation:prepare",
    demo=f"{__name__}.demo:small_tables",
    caches_results=True,
)

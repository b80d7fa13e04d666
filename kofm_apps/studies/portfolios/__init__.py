"""The Fama-French portfolios."""

from kofm_apps.studies.shared import converters as to
from kofm_apps.studies.shared.definition import Study

STUDY = Study(
    name="fama_french",
    about="The paper's study of Fama-French portfolio returns and their CAPM residuals.",
    files=("portfolios", "value_file", "equal_file", "market", "factors", "five_factors"),
    converters={
        "shift_ranks": to.optional(to.ranks, "auto"),
        "breaks": to.optional(to.several(to.period)),
        "excess": to.optional(to.flag),
        "market_excess": to.optional(to.flag),
        "weight": to.optional(to.period_or_text),
        "market": to.source,
        "factors": to.optional(to.source),
        "five_factors": to.optional(to.source),
        "factor_model": to.choice("capm", "ff3", "ff5"),
        "units": to.optional(to.choice("percent", "fraction")),
        "market_units": to.optional(to.choice("percent", "fraction")),
        "sheet": to.optional(to.period_or_text),
        "market_sheet": to.optional(to.period_or_text),
        "column": to.optional(to.period_or_text),
        "kind": to.optional(to.choice("levels", "returns")),
        "calendar": to.optional(to.choice("nyse", "own")),
    },
    preparation=f"{__name__}._preparation:prepare",
    demo=f"{__name__}.demo:write_french_files",
)

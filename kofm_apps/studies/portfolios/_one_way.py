"""The one-way test, which the paper runs beside its own, as a table and a sentence."""

from collections.abc import Mapping

import pandas as pd

from kofm_apps.exhibits.tables import Table
from kofm_apps.inference.one_way import OneWayResult


def one_way_table(tests: Mapping[str, OneWayResult], published: Mapping[str, str]) -> Table:
    """Tabulate the paper's last two columns, with the share of the stand-in grid that rejects."""
    rows = [
        {
            "Series": name,
            "Against": side["paper"].removeprefix("H0 versus "),
            "Verdict": "Reject" if side["reject"] else "Not reject",
            "Published": published.get(name, ""),
            "Rescaled eigenvalue": side["rescaled"],
            "Grid rejects, power": side["grid_power"],
            "Grid rejects, exponential": side["grid_exponential"],
        }
        for name, test in tests.items()
        for _, side in test.to_frame()[::-1].iterrows()
    ]
    frame = pd.DataFrame(rows)
    if not published:
        frame = frame.drop(columns="Published")
    return Table(frame, {"Rescaled eigenvalue": ".2f"} | dict.fromkeys(frame.columns[-2:], ".0%"))


def one_way_sentence(tests: Mapping[str, OneWayResult]) -> str:
    """Say for how many series the two-way model stands, and how much the settings matter."""
    frames = pd.concat(test.to_frame() for test in tests.values())
    two_way = len([test for test in tests.values() if not test.reject_rows and not test.reject_columns])
    return (
        f"At the R package's defaults, the two-way model stands for {two_way} of the {len(tests)} series. Over a "
        f"stand-in grid of settings, {frames['grid_power'].mean():.0%} of the tests reject with the package's power "
        f"transform, and {frames['grid_exponential'].mean():.0%} with the exponential one. The paper's own settings "
        "are not available."
    )

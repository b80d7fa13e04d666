"""What the report on a user's own series makes of its tests, as Markdown."""

import numpy as np
import pandas as pd
import xarray as xr

from kofm_apps._retired.shared import findings
from kofm_apps._series.container import FILLED
from kofm_apps._series.dates import dates_if_clear
from kofm_apps._series.nouns import cell_name, period_noun
from kofm_apps._words import listing, percent
from kofm_apps.exhibits.markup import markdown, words
from kofm_apps.exhibits.tables import Table
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._locate import Departures
from kofm_apps.inference._sections import costs
from kofm_apps.inference._shift.wording import p_text
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.simulation.look_alike import TESTS, FalseRejections

CELLS_SHOWN = 8


def paragraphs(
    y: xr.DataArray,
    rule: KroneckerResult,
    shift: ShiftResult,
    departures: Departures | None = None,
    comparison: ModelComparison | None = None,
    *,
    rates: FalseRejections | None = None,
    influence: findings.SinglePeriods | None = None,
) -> list[str]:
    """Write the finding: the answer, and then what was tested.

    Parameters
    ----------
    y : DataArray
        What was tested.
    rule, shift, departures, comparison, rates, influence
        Its results of `kronecker_test`, `shift_test`, `locate_departures`, `compare_models`,
        `false_rejection_rates` and `single_periods`. The last four may be ``None``.

    Returns
    -------
    list of str
    """
    unit = period_unit(y)
    answer = findings.lead(rule, shift, departures, comparison, series=y, rates=rates, unit=unit, name_cell=cell_name)
    replication = "Nothing here is compared with the paper's published values, so this is no replication."
    found = [answer, f"{replication} {_what_was_tested(y, rule, unit)}"]
    if influence is not None:
        found += _rests_on_one_period(influence, findings.finding_level(rule))
    return found


def void_cause(y: xr.DataArray, rule: KroneckerResult, shift: ShiftResult) -> str:
    """Return why the verdicts mean nothing, such as "the data trend or break"; or no text if they stand."""
    return "".join(findings.void_causes(rule, shift, y).values())


def period_unit(y: xr.DataArray) -> str:
    """Call the periods "months", "quarters" and so on, if their dates are mostly that far apart."""
    return f"{period_noun(dates_if_clear(y.get_index(y.dims[0])))}s"


def departures(found: Departures | None, shift: ShiftResult, level: float, void: str) -> str:
    """Count the flagged cells, or say why none was sought."""
    if void:
        return f"No cell is sought, since {void}."
    if not shift.informative:
        return "The shift test cannot tell, so no cell can be judged."
    if found is None:
        return f"No cell is flagged, since the shift test does not reject at {percent(level)} ({shift.p_phrase})."
    flagged = len(found.to_frame())
    if not flagged:
        return markdown(found.sentence())
    verb = "departs" if flagged == 1 else "depart"
    return f"At {percent(found.alpha)}, {flagged:,} of the {found.cells.size:,} cells {verb} from the structure."


def departure_table(found: Departures) -> Table:
    """List the clearest flagged cells."""
    floor = 1 / len(found.test.statistics)
    frame = found.to_frame().head(CELLS_SHOWN)
    columns = {
        "Cell": [cell_name(dict(zip(map(str, frame.index.names), labels, strict=True))) for labels in frame.index],
        "Multiple of chance": np.sqrt(frame["score"].to_numpy()),
        "p": [p_text(p, p <= floor) for p in frame["p_value"]],
    }
    return Table(pd.DataFrame(columns), {"Multiple of chance": ".1f"})


def holds_returns(y: xr.DataArray) -> bool:
    """Tell whether a series was read as portfolios' returns, and not transformed since."""
    return "weighting" in y.attrs and not y.attrs.get("transform")


def cost(comparison: ModelComparison | None, unit: str, void: str, windows: list[int]) -> list[str]:
    """Say what the simpler model costs out of sample, or why that was not measured."""
    if void:
        return [f"The models are not compared, since {void}."]
    if comparison is None:
        return ["The models could not be compared." if windows else costs.TOO_SHORT]
    return [markdown(text) for text in costs.cost_sentences(comparison, unit)]


def look_alikes(rates: FalseRejections | None, level: float, void: str) -> str:
    """Give each test's rate of false rejections at a level, and say whether it holds that level."""
    if rates is None:
        return "That was not simulated here, so neither test is known to hold its level. Set `replications`."
    if void:
        return f"The appendix has those rates, but they cannot rescue the verdicts, since {void}."
    verdicts = {
        "holds": "which is within twice the level",
        "fails": "which is over twice the level, so its rejections are not to be trusted",
        "unsettled": "and more runs are needed to vouch for it",
    }
    lines = [f"On the worse kind of look-alike, in {rates.replications:,} runs at {percent(level)}:\n"]
    for test, name in TESTS.items():
        lines.append(
            f"- {name.capitalize()} rejects in {rates.rate(test, level):.1%}, {verdicts[rates.standing(test, level)]}."
        )
    return "\n".join(lines)


def _rests_on_one_period(influence: findings.SinglePeriods, level: float) -> list[str]:
    """Warn if one period decides the shift test, which the answer follows."""
    changes = influence.changes
    changes = changes[(changes["test"] == "shift") & (changes["level"] == level)].sort_values("extreme")
    if changes.empty:
        return []
    first = changes.iloc[0]
    text = f"The answer is fragile: without {first['period']}, the shift test's outcome at {percent(level)} is"
    return [markdown(f'{text} "{first["after"]}".')]


def _what_was_tested(y: xr.DataArray, rule: KroneckerResult, unit: str) -> str:
    hypothesis = rule.hypothesis
    modes = listing(f"{words(dim)} ({length:,})" for dim, length in list(y.sizes.items())[1:])
    chosen = "given" if hypothesis.rank_method == "given" else "estimated"
    factors = "1 factor" if hypothesis.merged_rank == 1 else f"{hypothesis.merged_rank} factors"
    text = f"The series has {len(y):,} {unit}, by {modes}. The tested modes share {factors}, as {chosen}."
    if FILLED in y.coords and y[FILLED].any():
        text += f" Of its values, {int(y[FILLED].sum()):,} ({float(y[FILLED].mean()):.1%}) were filled in by a model."
    return markdown(text)

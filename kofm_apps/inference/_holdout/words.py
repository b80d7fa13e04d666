"""A comparison in plain words. Every claim is read off the table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from kofm_apps._words import listing

LEVEL = 0.05
"""A gap is called clear if its p-value is at most this."""
LABELS = {
    "kronecker": "Kronecker",
    "kronecker_iterated": "iterated Kronecker",
    "khatri_rao": "Khatri-Rao",
    "free": "free",
    "observed": "observed-factor",
}


class Use(NamedTuple):
    """What a model is wanted for: the column that measures it, the sign of what is better, and its test."""

    column: str
    sign: int
    p_value: str
    specification: str
    purpose: str


USES = {
    "fit": Use("explained", 1, "p_value", "z.1%", "For describing new {unit}"),
    "portfolio": Use("portfolio_sd", -1, "portfolio_p_value", "#.3g", "For a portfolio of low risk"),
    "sharpe": Use("sharpe", 1, "sharpe_p_value", "z.2f", "For a high Sharpe ratio"),
}


def heading(model: str) -> str:
    """Name a model at the head of a column, or in a legend."""
    if model == "observed":
        return "Observed factors"
    return LABELS[model][0].upper() + LABELS[model][1:]


def best(table: pd.DataFrame, use: str) -> str:
    """Return the model that did best, the first of those that differ only by rounding."""
    scores = USES[use].sign * table[USES[use].column]
    return str(scores.index[np.isclose(scores, scores.max(), rtol=1e-10, atol=0)][0])


def standing(table: pd.DataFrame, model: str, use: str) -> str:
    """Say how a model did against the free one: "better", "worse", "unclear" or "untested"."""
    column, sign, p_value, *_ = USES[use]
    p = table.loc[model, p_value]
    if np.isnan(p):
        return "untested"
    if p > LEVEL:
        return "unclear"
    return "better" if sign * (table.loc[model, column] - table.loc["free", column]) > 0 else "worse"


def figure(value: float, use: str) -> str:
    """Write a share explained, a standard deviation or a Sharpe ratio."""
    if use == "portfolio" and value >= 100:
        return f"{value:,.0f}"
    return format(value, USES[use].specification)


def grouped(by_window: Mapping[int, str]) -> dict[str, list[int]]:
    """List the windows that have each outcome."""
    groups: dict[str, list[int]] = {}
    for window, outcome in by_window.items():
        groups.setdefault(outcome, []).append(window)
    return groups


def fitted_to(windows: list[int], unit: str) -> str:
    """Write some window lengths, such as "when fitted to 12 or 60 months"."""
    return f"when fitted to {listing(map(str, windows), 'or')} {unit}"


def winners(tables: Mapping[int, pd.DataFrame], use: str, unit: str = "periods") -> str:
    """Say which model did best for a use, by window, and whether the others were far behind."""
    groups = grouped({window: best(table, use) for window, table in tables.items()})
    (model, windows), *rest = groups.items()
    text = f"{USES[use].purpose.format(unit=unit)}, the {LABELS[model]} model did best"
    if not rest and len(windows) > 1:
        text += " with every window"
    else:
        text += f" {fitted_to(windows, unit)}"
    for position, (model, windows) in enumerate(rest, start=1):
        joint = ", and" if position == len(rest) else ","
        text += f"{joint} the {LABELS[model]} model {fitted_to(windows, unit)}"
    found = {standing(table, model, use) for table in tables.values() for model in table.index.drop("free")}
    if found == {"untested"}:
        return f"{text}, but too few {unit} were left to tell that from chance."
    if not found & {"better", "worse"}:
        return f"{text}, but no model differs from the free one by more than chance would explain."
    return f"{text}."


def details(table: pd.DataFrame, use: str) -> str:
    """Give one window's figures, with the models sorted by how they did against the free one."""
    values = table[USES[use].column]
    if use == "fit":
        text = f"The free model explains {figure(values['free'], use)} of the later variation."
        heads = {"better": "Clearly more", "worse": "Clearly less"}
    elif use == "sharpe":
        error = table.loc["free", "sharpe_se"]
        doubt = "" if np.isnan(error) else f", with a standard error of {figure(error, use)}"
        text = f"The free model's Sharpe ratio is {figure(values['free'], use)}{doubt}."
        heads = {"better": "Clearly higher", "worse": "Clearly lower"}
    else:
        text = (
            f"The free model's portfolio has a standard deviation of {figure(values['free'], use)}, against "
            f"{figure(table['equal_weight_sd'].iloc[0], use)} for equal weights."
        )
        heads = {"better": "Clearly safer", "worse": "Clearly riskier"}
    heads |= {"unclear": "No clear difference", "untested": "Not tested"}
    for outcome, head in heads.items():
        models = [model for model in table.index.drop("free") if standing(table, model, use) == outcome]
        if models:
            text += f" {head}: {listing(f'{LABELS[model]} ({figure(values[model], use)})' for model in models)}."
    return text

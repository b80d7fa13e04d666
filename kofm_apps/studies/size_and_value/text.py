"""The second lesson's sentences that quote a result. Each must be true for any window."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kofm_apps._words import Nouns, listing, percent
from kofm_apps.exhibits._section import typeset
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._sections.costs import cost_finding, cost_sentences
from kofm_apps.inference.kronecker_result import KroneckerResult
from kofm_apps.inference.shift_result import ShiftResult
from kofm_apps.simulation.look_alike import TESTS, FalseRejections
from kofm_apps.studies.size_and_value.tables import LEVEL


def sample(returns: pd.DataFrame) -> str:
    """Say how many portfolios and months there are."""
    first, last = returns.index[[0, -1]]
    return f"{returns.shape[1]} portfolios over {len(returns)} months, from {first:%B %Y} to {last:%B %Y}."


def premiums(means: pd.DataFrame) -> str:
    """Say where value beat growth, and where small beat big."""
    value = means["value"] > means["growth"]
    small = means.loc["small"] > means.loc["big"]
    cells = means.stack()
    return (
        f"Value earned more than growth {_among(value)}. Small firms earned more than big ones {_among(small)}. "
        f"The highest mean is {_name(cells.idxmax())}'s, {_signed(cells.max())}% a month over the risk-free rate, "
        f"and the lowest is {_name(cells.idxmin())}'s, {_signed(cells.min())}%."
    )


def regression(alpha: float, beta: float, r_squared: float) -> str:
    """Read one regression aloud."""
    return (
        f"A further 1% on the market goes with {_signed(beta)}% on this portfolio, and the market explains "
        f"{r_squared:.0%} of its variance. Its alpha is {_signed(alpha)}% a month, or {_signed(12 * alpha, 1)}% a year."
    )


def agreement(what: str, by_hand: ArrayLike, library: ArrayLike) -> str:
    """Say whether a step by hand gave what the library gives."""
    if np.shape(by_hand) == np.shape(library) and np.allclose(by_hand, library, rtol=1e-8, atol=1e-10):
        return f"By hand and by `capm_residuals`, {what} agree to eight digits."
    return f"By hand and by `capm_residuals`, {what} differ. A step has been changed in only one of the two."


def alphas(frame: pd.DataFrame) -> str:
    """Count the alphas that differ from zero, and name the largest."""
    clear = int((frame["alpha_p"] <= LEVEL).sum())
    largest = frame["alpha"].abs().idxmax()
    alpha = frame.loc[largest, "alpha"]
    return (
        f"Taken one at a time, a zero alpha is rejected at {percent(LEVEL)} for {clear or 'none'} of the {len(frame)} "
        f"portfolios. The largest miss is {_name(largest)}, which earned {abs(12 * alpha):.1f}% a year "
        f"{'more' if alpha > 0 else 'less'} than its beta called for."
    )


def grs(statistic: float, p_value: float) -> str:
    """Give the joint test's verdict on the CAPM."""
    figures = f"(GRS = {statistic:.2f}, {_p_phrase(p_value)})"
    if p_value <= LEVEL:
        return f"The CAPM is rejected at {percent(LEVEL)}: alphas like these would seldom arise by chance {figures}."
    return f"The CAPM is not rejected at {percent(LEVEL)}: alphas like these could be chance {figures}."


def closest_product(betas: pd.DataFrame, product: np.ndarray) -> str:
    """Say how close the product is, beside a yardstick that knows nothing."""
    values = betas.to_numpy()
    misses = (betas - product).stack().abs()
    total = np.sum(values**2)
    return (
        f"The product reproduces {1 - np.sum(misses**2) / total:.2%} of the betas' sum of squares. Do not be "
        f"impressed: one beta for all nine reproduces {1 - values.size * values.var() / total:.2%}. "
        f"The product's largest miss is {misses.max():.2f}, for {_name(misses.idxmax())}."
    )


def corners(gap: float, error: float, p_value: float) -> str:
    """Give the verdict on whether the four corner betas are a product."""
    size = (
        f"The ratio of growth's beta to value's is {abs(gap):.2f} {'higher' if gap > 0 else 'lower'} among small firms "
        f"than among big ones (standard error {error:.2f}, {_p_phrase(p_value)})."
    )
    if p_value <= LEVEL:
        return f"{size} So a product is rejected at {percent(LEVEL)}."
    return f"{size} That could be chance, so a product is not rejected at {percent(LEVEL)}, which does not prove it."


def verdicts(rules: Mapping[int, KroneckerResult], shifts: Mapping[int, ShiftResult]) -> str:
    """Say what each test finds at each rank."""
    sentences = []
    for rank, rule in rules.items():
        shift = shifts[rank]
        by_rule = "rejects" if rule.rejects(LEVEL) else "does not reject"
        by_shift = "cannot tell"
        if shift.informative:
            by_shift = f"{'rejects' if shift.rejects(LEVEL) else 'does not reject'} it ({shift.p_phrase})"
        sentences.append(
            f"With {_factors(rank)}, the paper's rule {by_rule} the structure at {percent(LEVEL)}, and the shift test "
            f"{by_shift}."
        )
    return " ".join(sentences)


def firmness(shifts: Mapping[int, ShiftResult]) -> str:
    """Say how much shared noise would explain away each rejection by the shift test."""
    sentences = []
    for rank, shift in shifts.items():
        undone = shift.breakdown(LEVEL)
        if undone is not None:
            sentences.append(
                f"The shift test's rejection with {_factors(rank)} lasts until its allowance is {undone:,.1f} times "
                "the standard one."
            )
    return " ".join(sentences)


def trust(errors: Mapping[int, FalseRejections]) -> str:
    """Say whether each test keeps to its level on look-alikes of these data."""
    sentences = []
    for test, name in TESTS.items():
        standings = {each.standing(test, LEVEL) for each in errors.values()}
        failed = [_factors(rank) for rank, each in errors.items() if each.standing(test, LEVEL) == "fails"]
        if failed:
            ending = (
                f"rejects a true null far too often with {listing(failed, 'or')}, so that its rejection says little"
            )
        elif standings == {"holds"}:
            ending = "seldom rejects a true null"
        else:
            ending = "may or may not keep to its level (more `replications` would narrow that down)"
        sentences.append(f"{name} {ending}")
    return f"On look-alikes of these data, {'; '.join(sentences)}."


def answer(test: ShiftResult) -> str:
    """Give the verdict at the chosen ranks, its size, and the model to use."""
    return typeset(" ".join(test._lead(Nouns("portfolio", "portfolios", parts="size and value"), test.choice)))


def costs(comparison: ModelComparison) -> list[str]:
    """Say how each model did on later months."""
    return cost_sentences(comparison, "months")


def cost(comparison: ModelComparison) -> str:
    """Say in one sentence how the Kronecker model did against the free one."""
    return cost_finding(comparison, "months")


def _among(wins: pd.Series) -> str:
    if wins.all():
        return "in all three groups"
    if not wins.any():
        return "in none of the three groups"
    return f"among {listing(wins.index[wins])} stocks, but not among {listing(wins.index[~wins], 'or')} ones"


def _factors(rank: int) -> str:
    return "one factor" if rank == 1 else f"{rank} × {rank} factors"


def _name(cell: tuple[str, str]) -> str:
    return " ".join(cell)


def _signed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−")


def _p_phrase(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"

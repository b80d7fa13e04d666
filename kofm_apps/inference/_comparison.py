"""A rolling out-of-sample comparison of the Kronecker, Khatri-Rao and free models, and of observed factors."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from math import prod

import numpy as np
import pandas as pd

from data_loaders._base.remedies import setting
from kofm_apps._typing import ModesLike, RanksLike, SeriesLike, is_choice
from kofm_apps._words import listing
from kofm_apps.errors import ConvergenceWarning, KofmError, SmallSampleWarning
from kofm_apps.inference._holdout.block import FITS, Plan, check_room, score_block
from kofm_apps.inference._holdout.result import ModelComparison
from kofm_apps.inference._holdout.sharpe import is_excess, less_rate, only_rate, periods_a_year
from kofm_apps.inference._holdout.table import FEWEST_TESTED, Pooled, pooled
from kofm_apps.inference._holdout.words import LABELS
from kofm_apps.models._fits.ranks import merged_ranks
from kofm_apps.models._regression.design import set_up
from kofm_apps.models.blocks import Blocks
from kofm_apps.models.capm import default_lags, factor_table
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.models.threads import own_threads
from kofm_apps.parallel import run_jobs
from kofm_apps.series import Series, as_list, as_series, data_cautions, is_whole

FEW_HELD_OUT = 24
USUAL_WINDOWS = (60, 120, 240)


@own_threads()
def compare_models(
    y: SeriesLike,
    ranks: RanksLike = None,
    *,
    modes: ModesLike = None,
    window: int | Sequence[int] | np.ndarray | None = None,
    step: int = 12,
    observed: SeriesLike | None = None,
    portfolio: bool = False,
    risk_free: SeriesLike | None = None,
    merged_rank: int | None = None,
    models: str | Sequence[str] | None = None,
    hac_lags: int | None = None,
    n_jobs: int = 1,
) -> ModelComparison:
    """Ask whether the structure matters, by fitting each model to a window and judging it on what follows.

    Each model's loading is estimated from `window` periods, less their mean. The next `step` periods, less the
    same mean, are projected on it. Then the window moves on by `step`. This measures how well a loading carries
    over; it is not a forecast.

    Parameters
    ----------
    y : array_like, DataArray or DataFrame, shape (T, d_1, ..., d_K)
    ranks : int, sequence of int, str or None
        Factors for all modes, or for each. Every model gives `modes` the product of their ranks, r_V. A method of
        `estimate_ranks`, or ``None`` for ``"rtfa"``, estimates r_V anew within each window, as `kronecker_test`
        does, and the Kronecker models take its closest split. ``"cv"`` chooses the ranks anew within each window; the
        result of `choose_model` gives its ranks to all.
    modes : sequence of int or str, optional
        Two or more modes whose structure is in question. The default is all.
    window : int or sequence of int, optional
        The number of periods of each fit, or several to compare. The default is those of 60, 120 and 240 that leave
        24 periods to judge them on, or else half of the series.
    step : int
        The number of periods for which a fit is used.
    observed : array_like, Series or DataFrame, optional
        Factors such as `load_factors` gives, matched to the periods as in `capm_residuals`. Their betas are one
        more loading. The risk-free rate is left out.
    portfolio : bool
        For returns: also hold each model's minimum-variance portfolio over the periods after its window.
    risk_free : float, array_like, Series or DataFrame, optional
        The rate of each period, in the returns' units, or a table of factors that holds it; 0 for excess returns. It
        implies `portfolio`, and adds the Sharpe ratio of each model's factors. Returns that a loader has marked as
        excess need only `portfolio`. Every model is then fitted to excess returns, and `observed` must be traded ones.
    merged_rank : int, optional
        r_V, in place of the product of the ranks of `modes`.
    models : str or sequence of str, optional
        Some of "kronecker", "kronecker_iterated" and "khatri_rao"; the default is all. "free" is always fitted.
    hac_lags : int, optional
        Lags of the Newey-West standard errors. The default is floor(4 (n / 100)^(2/9)) for n held-out periods.
    n_jobs : int
        joblib workers for the windows; -1 means one on each core. The numbers do not depend on it.

    Returns
    -------
    ModelComparison

    Raises
    ------
    KofmError
        If a window is too short for the ranks or too long for the series, or the factors do not cover it.

    Warns
    -----
    SmallSampleWarning
        If a window leaves fewer than 24 periods to judge it on.
    ConvergenceWarning
        If a fit stops at its limit.
    DominanceWarning, TrendWarning
        As `kronecker_test` does.

    References
    ----------
    Ledoit and Wolf (2008). Robust performance hypothesis testing with the Sharpe ratio. Journal of Empirical Finance
    15, 850-859. Its HAC test is used, with Bartlett's kernel.

    Examples
    --------
    >>> from kofm_apps import compare_models, simulate
    >>> y = simulate(180, (8, 9), broken_modes=(1, 2), seed=1).y
    >>> compare_models(y, 2, window=60, step=30).best("fit")
    'free'
    """
    series = as_series(y, min_order=2)
    periods = len(series.values)
    portfolio = bool(portfolio) or risk_free is not None
    sharpe = risk_free is not None or (portfolio and is_excess(y))
    if window is None:
        window = [length for length in USUAL_WINDOWS if length + FEW_HELD_OUT <= periods] or [max(3, periods // 2)]
    windows = _checked_windows(window, step, periods, portfolio)
    if hac_lags is not None and not (is_whole(hac_lags) and 0 <= hac_lags < periods - windows[-1]):
        raise KofmError(f"hac_lags must be a whole number from 0 to {periods - windows[-1] - 1}; got {hac_lags!r}.")
    risk_free = only_rate(risk_free)
    cautions: list[Warning] = []
    factors = None if observed is None else _observed_factors(observed, series, windows[0])
    if observed is not None and risk_free is not None:
        factors = set_up(y, observed, risk_free).factors  # a market series also loses the rate
    if risk_free is not None and not is_excess(y):
        series = less_rate(series, risk_free, cautions)
    chosen = _checked_models(models, factors is not None)
    if modes is None and is_choice(ranks):
        modes = ranks.modes
    plan = Plan(series.dims[1:], series.modes(modes), ranks, merged_rank, chosen, portfolio, sharpe)
    _check_plan(plan, series, windows[0])

    names = series.period_names()
    jobs = []
    for length in windows:
        for t in range(length, periods, step):
            past = slice(t - length, t)
            known = None if factors is None else factors.to_numpy()[past.start : t + step]
            span = f"{names[past.start]} to {names[t - 1]}"
            jobs.append((series.values[past], known, series.values[t : t + step], plan, span))
    scores = iter(list(run_jobs(score_block, jobs, n_jobs)))

    results = {}
    for length in windows:
        blocks = list(islice(scores, len(range(length, periods, step))))
        equal = None
        if portfolio:
            equal = series.values[length:].mean(axis=tuple(range(1, series.order + 1)), dtype=float)
        lags = default_lags(periods - length) if hac_lags is None else int(hac_lags)
        results[length] = pooled(blocks, chosen, series.labels(series.dims[0])[length:], equal, lags)

    cautions += [*data_cautions(series), *_cautions(results)]
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return ModelComparison(
        shape=series.values.shape,
        mode_names=plan.mode_names,
        modes=plan.modes,
        models=chosen,
        windows=windows,
        step=int(step),
        observed_names=() if factors is None else tuple(factors.columns),
        portfolio=plan.portfolio,
        notes=(*series.notes, *map(str, cautions)),
        _pooled=results,
        _listed=not is_whole(window),
        _periods_a_year=periods_a_year(series.dates),
    )


def _checked_windows(window: object, step: object, periods: int, portfolio: bool) -> tuple[int, ...]:
    windows = as_list(window)
    if not windows or not all(is_whole(length) and length >= 1 for length in windows):
        raise KofmError(
            f"window must be a number of periods, or a list such as {setting(window=[24, 60])}; got {window!r}."
        )
    if not is_whole(step) or step < 1:
        raise KofmError(f"step must be a whole number of periods, 1 or more; got {step!r}.")
    longest = periods - 2 if portfolio else periods - 1
    if periods < 5:
        raise KofmError(f"A series of {periods} periods is too short to hold any out of a window.")
    if max(windows) > longest:
        raise KofmError(
            f"A window of {max(windows)} periods is too long for a series of {periods}: too little is left to judge "
            f"the models on. The longest is {longest}; try {setting(window=max(3, periods // 2))}."
        )
    if min(windows) < 3:
        raise KofmError(
            f"A window of {min(windows)} is too short for a mean and a factor. Use {setting(window=3)} or more."
        )
    return tuple(sorted({int(length) for length in windows}))


def _checked_models(models: str | Sequence[str] | None, observed: bool) -> tuple[str, ...]:
    known = [*FITS, "observed"] if observed else list(FITS)
    wanted = known if models is None else as_list(models)
    if not all(model in known for model in wanted):
        raise KofmError(f"models may hold {listing(map(repr, known))}; got {models!r}.")
    chosen = tuple(model for model in known if model in (*wanted, "free", "observed"))
    if len(chosen) < 2:
        raise KofmError(
            f"There is no model to compare with the free one. Add one, such as {setting(models=['kronecker'])}."
        )
    return chosen


def _check_plan(plan: Plan, series: Series, window: int) -> None:
    """Refuse what no window could fit, before any work is done."""
    lengths = [series.shape[k - 1] for k in plan.modes]
    if len([length for length in lengths if length > 1]) < 2:
        raise KofmError(
            "The comparison needs two or more modes of length 2 or more, since the models of one mode are all the "
            f"same; the modes {list(plan.modes)} have lengths {lengths}."
        )
    if chosen_method(plan.ranks) is None:
        shape_only = Blocks(series.values[:0], series.shape)
        ranks = merged_ranks(shape_only, plan.mode_names, plan.modes, plan.ranks, plan.merged_rank, must_split=True)
        check_room(window, ranks, prod(lengths))


def _observed_factors(observed: SeriesLike, series: Series, window: int) -> pd.DataFrame:
    factors = factor_table(observed, series)
    count = factors.shape[1]
    if not 0 < count < prod(series.shape):
        raise KofmError(f"observed must hold from 1 to {prod(series.shape) - 1} factors; it has {count}.")
    if window < count + 2:
        raise KofmError(
            f"A window of {window} periods is too short for betas on {count} observed factors. "
            f"Use {setting(window=count + 2)} or more."
        )
    return factors


def _cautions(results: Mapping[int, Pooled]) -> list[Warning]:
    found: list[Warning] = []
    for window, result in results.items():
        held_out = len(result.errors)
        if held_out < FEW_HELD_OUT:
            effect = "no test is made" if held_out < FEWEST_TESTED else "the tests are a rough guide"
            text = f"A window of {window} leaves only {held_out} to judge it on, so {effect}. Use a shorter window."
            found.append(SmallSampleWarning(text))
    fits = [failed for result in results.values() for failed in result.blocks["not_converged"]]
    for model, count in Counter(model for failed in fits for model in failed).items():
        text = (
            f"The {LABELS[model]} fit did not converge in {count} of {len(fits)} windows, where its last "
            "iteration was used. There may be too many factors; try fewer."
        )
        found.append(ConvergenceWarning(text))
    return found

"""How often each test rejects a true null that looks like the user's own series."""

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from kofm_apps._series.counts import MOST_REPLICATIONS, check_count
from kofm_apps._typing import Levels, ModesLike, RanksLike, Seed, SeriesLike
from kofm_apps._words import listing, percent, times
from kofm_apps.errors import KofmError
from kofm_apps.inference.both import _shift_verdicts, rule_record
from kofm_apps.inference.kronecker import check_levels, run_test
from kofm_apps.inference.kronecker_result import level_position
from kofm_apps.models._fits.ranks import is_chosen, with_choice
from kofm_apps.models.factor import fit_factor_model
from kofm_apps.models.rank_estimators import chosen_method
from kofm_apps.parallel import run_jobs
from kofm_apps.results import Result
from kofm_apps.series import Series, as_seed, as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NULLS = ("gaussian", "sign_flip")
TESTS = {"rule": "the paper's rule", "shift": "the shift test"}
TRUSTED_MULTIPLE = 2
"""A test holds its level if it rejects at most this many times as often as it should."""
RUNS_PER_JOB = 25
_DOUBT = 0.05
"""The chance that a one-sided bound on a rate is wrong."""


@dataclass(frozen=True, eq=False, repr=False)
class FalseRejections(Result):
    """Rejection rates on the two look-alike nulls.

    Attributes
    ----------
    ranks : tuple of int
        Of the Kronecker fit behind both nulls.
    alpha : tuple of float
    replications : int
    seed : int or None
    cannot_tell : tuple of float
        On the Gaussian and the sign-flipped null, the share of runs in which the shift test cannot tell.
    """

    ranks: tuple[int, ...]
    alpha: tuple[float, ...]
    replications: int
    seed: int | None
    _rates: pd.DataFrame
    cannot_tell: tuple[float, ...] = (0.0, 0.0)

    def rate(self, test: str, alpha: float, null: str | None = None) -> float:
        """Return the rate of ``"rule"`` or ``"shift"`` on ``"gaussian"`` or ``"sign_flip"``; by default, the higher."""
        if test not in TESTS or null not in (None, *NULLS):
            raise KofmError(f"test must be 'rule' or 'shift', and null one of {NULLS}; got {test!r} and {null!r}.")
        rates = self._rates.loc[(test, self.alpha[level_position(self.alpha, alpha)])]
        return float(rates.max() if null is None else rates[null])

    def bounds(self, test: str, alpha: float, null: str | None = None) -> tuple[float, float]:
        """Return the exact binomial bounds on that `rate`, each with 95% confidence."""
        from scipy.special import betaincinv

        rejected = round(self.rate(test, alpha, null) * self.replications)
        retained = self.replications - rejected
        lower = betaincinv(rejected, retained + 1, _DOUBT) if rejected else 0.0
        upper = betaincinv(rejected + 1, retained, 1 - _DOUBT) if retained else 1.0
        return float(lower), float(upper)

    def standing(self, test: str, alpha: float, null: str | None = None) -> str:
        """Return "holds" if both `bounds` are within twice the level, "fails" if neither is, or else "unsettled"."""
        lower, upper = self.bounds(test, alpha, null)
        if upper <= TRUSTED_MULTIPLE * alpha:
            return "holds"
        return "fails" if lower > TRUSTED_MULTIPLE * alpha else "unsettled"

    def holds_level(self, test: str, alpha: float, null: str | None = None) -> bool:
        """Tell whether that `rate` is at most twice the level, even allowing for its Monte Carlo error."""
        return self.standing(test, alpha, null) == "holds"

    def to_frame(self) -> pd.DataFrame:
        """Return each null's rate, and the higher one's standard error, upper bound and standing, by test and level."""
        worst = self._rates.max(axis=1)
        keys = self._rates.index
        return self._rates.assign(
            se=np.sqrt(worst * (1 - worst) / self.replications),
            holds_level=[self.holds_level(*key) for key in keys],
            upper=[self.bounds(*key)[1] for key in keys],
            standing=[self.standing(*key) for key in keys],
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and rates as plain data."""
        about: dict[str, Any] = {"ranks": list(self.ranks), "replications": self.replications, "seed": self.seed}
        about["cannot_tell"] = dict(zip(NULLS, self.cannot_tell, strict=True))
        return about | self.to_frame().reset_index().to_dict("list")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rates against their levels, on `ax` or on new axes, and return the axes."""
        from kofm_apps.exhibits.fragility_plots import rate_bars

        return rate_bars(self._rates, ax)

    def _sentences(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for test, level in self._rates.index:
            names.setdefault(self.standing(test, level), []).append(f"{TESTS[test]} at {percent(level)}")
        lines = [
            "False rejections on look-alike nulls (the shift test is this package's addition)",
            f"H0 holds in all {self.replications} runs: the Kronecker fit at ranks {times(self.ranks)}, plus noise.",
        ]
        if list(names) == ["holds"]:
            lines.append("Both tests hold every level.")
        if "fails" in names:
            lines.append(f"Over twice the level: {listing(names['fails'])}.")
        if "unsettled" in names:
            lines.append(f"Too few runs to vouch for {listing(names['unsettled'])}: raise replications.")
        if max(self.cannot_tell):
            lines.append(f"The shift test cannot tell in up to {max(self.cannot_tell):.1%} of a null's runs.")
        return lines


class _Setting(NamedTuple):
    """Which tests run on a look-alike, and how."""

    tests: tuple[str, ...]
    ranks: tuple[int, ...]
    modes: tuple[int, ...]
    levels: tuple[float, ...]
    exact_ranks: bool


def false_rejection_rates(
    y: SeriesLike,
    ranks: RanksLike = None,
    *,
    modes: ModesLike = None,
    alpha: Levels = (0.01, 0.05),
    replications: int = 200,
    seed: Seed = None,
    n_jobs: int = -1,
    rule_ranks: RanksLike = None,
) -> FalseRejections:
    """Run both tests on series that resemble `y` but have the Kronecker structure.

    Each is the fitted Kronecker component plus noise: independent and Gaussian with each cell's residual
    deviation, or the real residuals with a random sign for each period, which keeps their correlation
    across cells and their volatility.

    Parameters
    ----------
    y, modes, alpha
        As in `kronecker_test`.
    ranks : int, sequence of int, ModelChoice, str or None
        Of the Kronecker fit, and of both tests in every run. Ranks that are estimated are split as fits best.
    replications : int
        Runs of each null. It takes 29 without a rejection to vouch for a test at 5%, and 149 at 1%.
    seed : int, SeedSequence or Generator, optional
        Without one, a seed is drawn and recorded in the result.
    n_jobs : int
        Worker processes; -1 means one for each core. The rates do not depend on it.
    rule_ranks : int or sequence of int, optional
        The ranks of the paper's rule, if they are others. It then gets look-alikes of its own.

    Returns
    -------
    FalseRejections

    Examples
    --------
    >>> from kofm_apps import false_rejection_rates, simulate
    >>> y = simulate(138, (10, 10), volatility=True, seed=1).y
    >>> false_rejection_rates(y, ranks=2, replications=30, seed=1, n_jobs=1).standing("rule", 0.05)
    'fails'
    """
    series = as_series(y, min_order=2)
    levels = check_levels(alpha)
    check_count("replications", replications, 1, MOST_REPLICATIONS)
    sequence, seed = as_seed(seed)
    exact_ranks = rule_ranks is not None and is_chosen(ranks)
    ranks, modes = with_choice(series, ranks, modes)
    plan = {("rule", "shift"): ranks} if rule_ranks is None else {("rule",): rule_ranks, ("shift",): ranks}
    jobs = []
    for tests, own_ranks in plan.items():
        test = run_test(series, own_ranks, levels=levels, modes=modes, scree=False)[0]
        estimated = chosen_method(own_ranks) is not None
        fit = fit_factor_model(series.values, test.hypothesis.ranks(test.effect.split) if estimated else own_ranks)
        common = replace(series, values=fit.common, coords={}, labelled=False, filled=None)
        setting = _Setting(tests, fit.ranks, test.hypothesis.modes, levels, exact_ranks)
        for null in NULLS:
            for runs in np.array_split(np.arange(replications), -(-replications // RUNS_PER_JOB)):
                jobs.append((common, fit.residuals, null, setting, sequence, runs))
    records = pd.DataFrame([row for rows in run_jobs(_replicate, jobs, n_jobs) for row in rows])
    index = pd.MultiIndex.from_tuples(product(TESTS, levels), names=["test", "alpha"])
    rates = records.set_index("null").astype(float).groupby("null").mean()
    cannot_tell = (1 - rates["informative"]).round(12)
    rates = rates[[f"{name} {level}" for name, level in index]].T
    rates = rates.set_axis(index).rename_axis(columns=None)
    return FalseRejections(fit.ranks, levels, int(replications), seed, rates, tuple(cannot_tell[list(NULLS)].tolist()))


def _replicate(
    common: Series,
    residuals: np.ndarray,
    null: str,
    setting: _Setting,
    seed: np.random.SeedSequence,
    runs: np.ndarray,
) -> list[dict[str, Any]]:
    tests, ranks, modes, levels, exact_ranks = setting
    rows = []
    deviations = residuals.std(axis=0)
    for run in runs.tolist():
        key = (*seed.spawn_key, NULLS.index(null), run)
        stream = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=key))
        if null == "gaussian":
            noise = deviations * stream.standard_normal(residuals.shape)
        else:
            noise = _flipped(residuals, stream)
        series = replace(common, values=common.values + noise)
        row: dict[str, Any] = {"null": null}
        if "rule" in tests:
            row |= rule_record(series, ranks, levels, modes=modes)
        if "shift" in tests:
            row |= _shift_verdicts(series, ranks, levels, modes, exact_ranks=exact_ranks, quick=True)
        rows.append(row)
    return rows


def _flipped(residuals: np.ndarray, stream: np.random.Generator) -> np.ndarray:
    """Give each period a random sign."""
    return residuals * stream.choice([-1.0, 1.0], (len(residuals), *[1] * (residuals.ndim - 1)))

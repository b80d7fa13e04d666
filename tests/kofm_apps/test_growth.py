"""Absurd counts are refused at once, and the short cuts for long modes change nothing."""

import numpy as np
import pytest

from kofm_apps import KofmError, estimate_ranks, false_rejection_rates, fit_factor_model, simulate
from kofm_apps.inference.kronecker import run_test
from kofm_apps.models import bcorth
from kofm_apps.series import as_series

Y = simulate(40, (4, 4), seed=1).y


@pytest.mark.parametrize("count", [10**12, np.int64(2**62), 10**400], ids=["large", "overflowing", "vast"])
@pytest.mark.parametrize(
    "call",
    [
        lambda count: simulate(count, (10, 10)),
        lambda count: simulate(10, (count, count)),
        lambda count: false_rejection_rates(Y, 1, replications=count),
        lambda count: estimate_ranks(Y, "bcorth", rounds=count),
        lambda count: fit_factor_model(Y, 1).forecast(count),
        lambda count: fit_factor_model(Y, 1).loading_errors(count),
    ],
)
def test_an_absurd_count_is_refused(call, count):
    with pytest.raises(KofmError, match=r"can be at most|GB of memory"):
        call(count)


@pytest.mark.parametrize("strength", [0, 0.1, 1])
def test_bcorths_screen_drops_only_scores_below_the_bar(strength):
    draws = np.random.default_rng(1)
    stack = draws.normal(size=(30, 70, 80)) + strength * draws.normal(size=(30, 70, 2)) @ draws.normal(size=(30, 2, 80))
    values = np.linalg.svd(stack, compute_uv=False) ** 2
    scores = values[:, 0] / values[:, 39]
    bar = np.sort(scores)[-5]
    found = np.array(list(bcorth._scores(stack, bar)))
    assert found[found > 0] == pytest.approx(scores[found > 0])
    assert (found[scores >= bar] > 0).all()
    assert strength < 1 or (found == 0).sum() > 10


def test_the_rule_is_the_same_without_the_scree():
    series = as_series(simulate(60, (200, 5), seed=1).y, min_order=2)
    whole, brief = (run_test(series, 2, levels=(0.05,), scree=scree)[0] for scree in (True, False))
    assert np.array_equal(whole.fibre_rates, brief.fibre_rates)

"""The shift test with no ranks given, and what misleads either test."""

import warnings

import numpy as np
import pytest

from kofm_apps import (
    KofmError,
    choose_model,
    kronecker_test,
    locate_departures,
    one_way_test,
    rolling_windows,
    shift_test,
    simulate,
)
from kofm_apps.errors import CorrelatedNoiseWarning, KofmWarning, MeanWarning, OutlierWarning, SymmetryWarning
from kofm_apps.inference.both import shift_record
from kofm_apps.series import as_series
from kofm_apps.simulation.cases import Case, Design, replicate
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")


def drawn(design, replication=0, broken=()):
    return design.series(design.draw(7, replication), broken, None)[0]


FREE_SECOND = Design(200, (8, 8), pattern="white", rank=1, change="free factor")
SHARED = Design(138, (10, 10), pattern="white", factors="shared")


def test_weak_factors_of_a_product_are_fitted_and_not_rejected():
    tests = [shift_test(drawn(Design(200, (8, 8), pattern="white", factors="uneven"), run)) for run in range(6)]
    assert {test.split for test in tests} == {(2, 2)}
    assert sum(test.rejects(0.05) for test in tests) <= 1


def test_a_free_second_factor_is_a_partial_rejection_with_its_share():
    y = drawn(FREE_SECOND)
    test = shift_test(y)
    assert test.rejects(0.01)
    assert test.leading_ranks == (1, 1)
    assert test.choice.outcome == "free"
    errors, squares = oracle.prediction_errors(y, (1, 1))
    assert test.leading_share == pytest.approx(1 - errors.sum() / squares.sum(), abs=2e-4)
    assert "the leading factor may be a product" in test.verdict()
    assert f"they may in the leading factor, enough to predict {test.leading_share:.1%}" in test.summary()
    assert shift_test(y, choose_model(y)).to_dict() == test.to_dict()
    assert locate_departures(y).test.p_value == test.p_value


def test_the_leading_ranks_are_the_largest_step_that_holds():
    y = simulate(138, (10, 10), departure=0.06, seed=1).y
    test = shift_test(y)
    steps = [tuple(min(rank, cap) for rank in test.split) for cap in range(max(test.split) - 1, 0, -1)]
    holding = [step for step in steps if shift_test(y, step, exact_ranks=True).outcome(0.05) == "not rejected"]
    assert test.rejects(0.05)
    assert test.leading_ranks == next(iter(holding), None)


def test_a_free_loading_is_rejected_outright_even_where_the_chosen_ranks_cannot_tell():
    rescued = 0
    for run in range(8):
        y = drawn(Design(300, (5, 5), pattern="white"), run, (1, 2))
        test = shift_test(y)
        assert test.rejects(0.05)
        assert test.leading_ranks is None
        if not shift_test(y, exact_ranks=True).informative:
            rescued += 1
            assert test.p_value == shift_test(y, merged_rank=test.hypothesis.merged_rank).p_value
    assert rescued


@pytest.mark.parametrize(("shape", "broken"), [((10, 4, 4), (2, 3)), ((3, 30), (1, 2)), ((30, 2), (1, 2))])
def test_a_free_loading_is_rejected_though_a_product_of_high_ranks_has_room_for_it(shape, broken):
    y = drawn(Design(200, shape, pattern="white"), broken=broken)
    choice = choose_model(y)
    assert not shift_test(y, choice, exact_ranks=True).rejects(0.05)
    test = shift_test(y, choice)
    assert test.rejects(0.05)
    assert "left a doubt" in test._brief()
    assert ("only two labels" in test.summary()) == (2 in shape)
    assert locate_departures(y, choice).cells.any()


@pytest.mark.parametrize(
    "design",
    [
        Design(200, (2, 30), pattern="white"),
        Design(200, (3, 30), pattern="white", factors="diagonal", rank=3),
        Design(200, (20, 2, 2), pattern="white", factors="diagonal"),
    ],
)
def test_a_product_that_fills_a_short_mode_is_still_not_rejected(design):
    assert sum(shift_test(drawn(design, run)).rejects(0.05) for run in range(5)) <= 1


def test_a_free_loading_that_passes_for_outer_products_gets_a_warning():
    y = simulate(120, (2, 30), (1, 2), broken_modes=(1, 2), seed=1).y
    with pytest.warns(KofmWarning, match="no evidence that those two act separately"):
        test = shift_test(y)
    assert not test.rejects(0.05)
    assert test.choice.outcome == "free"


def test_two_filled_modes_are_not_said_to_act_separately_in_silence():
    rng = np.random.default_rng(1)
    y = np.einsum("ia,tajk->tijk", rng.normal(size=(20, 2)), rng.normal(size=(200, 2, 2, 2)))
    y += rng.normal(size=y.shape)
    with pytest.warns(KofmWarning, match="ranks of mode_2 and mode_3 are so high"):
        assert shift_test(y).split == (2, 2, 2)
    assert not shift_test(y, 2).notes
    assert shift_record(as_series(y, min_order=2), "cv", (0.01, 0.05))["warned"]


def test_a_choice_from_other_data_gives_its_ranks_and_none_of_its_figures():
    y = drawn(FREE_SECOND)
    test = shift_test(y[::-1] ** 3, choose_model(y), exact_ranks=True)
    assert test.split == choose_model(y).ranks
    assert test.choice is None
    assert "gap" not in test.summary()


def test_none_and_merged_rank_keep_their_meanings():
    y = drawn(FREE_SECOND)
    assert "eigenvalue ratio" in shift_test(y, None).hypothesis.rank_method
    assert shift_test(y, merged_rank=4).to_dict() == shift_test(y, None, merged_rank=4).to_dict()
    assert shift_test(y, clearance=4).to_dict() == shift_test(y, None, clearance=4).to_dict()


def test_a_given_split_is_honoured():
    differing = 0
    for seed in range(6):
        y = simulate(100, (6, 6), (3, 2), seed=seed).y
        test, given, closest = (
            shift_test(y, (2, 3)),
            shift_test(y, (2, 3), exact_ranks=True),
            shift_test(y, merged_rank=6),
        )
        if given.informative and given.split != closest.split:
            differing += 1
            assert test.p_value == max(given.p_value, closest.p_value)
            assert "2 x 3, as given, and 3 x 2, the closest split" in test.summary()
    assert differing


def test_two_outer_products_on_a_small_grid_are_not_rejected_for_want_of_a_factor():
    spared = 0
    for run in range(10):
        y = drawn(Design(400, (5, 5), pattern="white", factors="diagonal"), run)
        choice = choose_model(y)
        test = shift_test(y, choice)
        assert not test.rejects(0.01)
        if shift_test(y, choice, exact_ranks=True).rejects(0.05) and not test.rejects(0.05):
            spared += 1
            assert (test.split, sorted(choice.ranks)) == ((2, 2), [1, 2])
    assert spared


def test_where_no_rejection_is_possible_it_cannot_tell():
    y = simulate(50, (6, 6), seed=1).y
    assert shift_test(y[:18]).to_frame()["outcome"].tolist() == ["cannot tell"] * 2
    assert "18 periods are too few" in locate_departures(y[:18]).sentence()
    assert shift_test(y).verdict() == "not rejected at 5%; cannot tell at 1%"
    assert rolling_windows(y, 50, "cv", n_jobs=1)._shown()["shift 0.01"].tolist() == ["cannot tell"]


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (1, 2, 5), (2, 2, 2), (30, 2)])
@pytest.mark.parametrize("periods", [3, 4, 7, 12])
def test_a_series_that_gave_a_result_still_gives_one(shape, periods):
    rng = np.random.default_rng(periods)
    for y in (rng.normal(size=(periods, *shape)), rng.poisson(0.3, (periods, *shape))):
        try:
            shift_test(y, None)
        except KofmError:
            continue
        assert shift_test(y).outcome(0.05) == "cannot tell"


def test_a_product_without_noise_is_not_rejected_for_too_few_factors():
    y = simulate(50, (3, 3), seed=1).common
    with pytest.raises(KofmError, match="exactly"):
        shift_test(y, 2)
    assert "fits exactly" in shift_test(y).summary()


@pytest.mark.parametrize(("sign", "kind"), [(1, "are symmetric"), (-1, "are antisymmetric")])
def test_symmetric_tables_void_the_rule_and_not_the_shift_test(sign, kind):
    y = drawn(SHARED)
    y = (y + sign * y.mT).round(3) + np.arange(10)
    with pytest.warns(SymmetryWarning, match=kind):
        rule = kronecker_test(y, 2, center=True)
    assert rule.void
    assert rule.verdict().startswith("void")
    assert not shift_test(y).rejects(0.05)


def test_an_empty_diagonal_is_named():
    y = drawn(SHARED) * (1 - np.eye(10))
    for test in (kronecker_test, shift_test, choose_model):
        with pytest.warns(SymmetryWarning, match="diagonal .* is zero in every period"):
            test(y[:40])


@pytest.mark.parametrize("test", [kronecker_test, one_way_test, lambda y: shift_test(y, 2)])
def test_a_gross_outlier_is_named(test):
    for y, size in ((drawn(SHARED), 100), (np.random.default_rng(1).normal(size=(138, 10, 10)), -30)):
        y[40, 3, 7] += size
        with pytest.warns(OutlierWarning, match=r"in period 40, at \[3, 7\]"):
            test(y)


def test_a_dominant_mean_is_named_unless_it_is_taken_out():
    y = drawn(SHARED) + 50
    for test in (kronecker_test, one_way_test):
        with pytest.warns(MeanWarning, match="means hold 99"):
            test(y)
    assert not kronecker_test(y, 2, center=True).notes


def test_sound_series_and_a_crash_earn_no_warning():
    with warnings.catch_warnings(action="error"):
        for seed in range(20):
            y = simulate(138, (10, 10), volatility=seed % 2 == 1, seed=seed).y.copy()
            y[50] *= 8
            kronecker_test(y, 2)


def test_the_rule_warns_of_chosen_ranks():
    with pytest.warns(CorrelatedNoiseWarning, match="paper's ranks"):
        assert kronecker_test(drawn(SHARED), "cv").hypothesis.merged_rank == 4


def test_a_simulations_record_is_the_default_verdict():
    case = Case(FREE_SECOND, procedure="chosen")
    for run, row in enumerate(replicate([case], 7, range(2))[0]):
        y = drawn(FREE_SECOND, run)
        record = dict(zip(case.columns, row, strict=True))
        test = shift_test(y)
        assert (record["p_value"], record["partial"]) == (test.p_value, test.leading_ranks is not None)
        assert record["p_hat 0.05"] == (not kronecker_test(y).rejects(0.05))


@pytest.mark.parametrize(("length", "said"), [(5, True), (8, False)])
def test_an_outright_rejection_on_a_small_grid_says_what_else_can_cause_it(length, said):
    test = shift_test(simulate(300, (length, length), broken_modes=(1, 2), seed=1).y)
    assert test.rejects(0.05)
    assert test.leading_ranks is None
    assert ("a shock that all cells share" in test.summary()) == said

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from data_loaders import load_portfolios
from kofm_apps import KofmError, choose_model, compare_models, fit_factor_model, impute, simulate
from kofm_apps.errors import SymmetryWarning
from kofm_apps.models._choice import folds, search
from kofm_apps.series import as_series
from kofm_apps.tensor import multi_mode_product
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")


def product(periods, shape, ranks=2, seed=1):
    """A Kronecker product with white noise."""
    truth = simulate(periods, shape, ranks, seed=seed)
    return truth.common + np.random.default_rng(seed).normal(size=truth.y.shape)


@pytest.mark.parametrize(
    ("shape", "periods", "limits"),
    [
        ((4, 5), 33, {}),
        ((3, 3, 2), 24, {}),
        ((4, 5), 33, {"FEW_CELLS": 0, "SETTLED_IF_MANY": 1e-7}),
        ((3, 3, 2), 24, {"FEW_CELLS": 0, "SETTLED_IF_MANY": 1e-7}),
        ((7, 4), 16, {"SHORT_MODE": 5, "SETTLED": 1e-9}),
        ((7, 4), 16, {"SHORT_MODE": 5, "SETTLED": 1e-9, "LONG_MODE": 5}),
    ],
)
def test_the_shares_and_the_interval_are_the_literal_ones(shape, periods, limits, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(folds, name, value)
    y = product(periods, shape) * np.arange(1, shape[-1] + 1) + 5
    choice = choose_model(y, folds=4)
    kronecker, squares = oracle.prediction_errors(y, choice.ranks, 4)
    free = oracle.prediction_errors(y, choice.free_rank, 4)[0]
    assert choice.predicted["kronecker"] == pytest.approx(1 - kronecker.sum() / squares.sum(), abs=2e-4)
    assert choice.predicted["free"] == pytest.approx(1 - free.sum() / squares.sum(), abs=1e-6)
    gap = (kronecker - free).sum() / squares.sum()
    z = (kronecker - free - gap * squares) / squares.mean()
    degrees = max(2, int(0.4 * periods ** (2 / 3)))
    cosines = np.cos(np.pi * np.outer(range(1, degrees + 1), np.arange(1, periods + 1) - 0.5) / periods)
    margin = stats.t.ppf(0.975, degrees) * np.sqrt(np.mean((np.sqrt(2 / periods) * cosines @ z) ** 2) / periods)
    assert_allclose(choice.interval, [gap - margin, gap + margin], atol=5e-4)


def test_imputed_cells_neither_predict_nor_are_predicted():
    y = product(30, (4, 5))
    filled = np.random.default_rng(2).random(y.shape) < 0.1
    filled[:, 0, 0] = True
    choice = choose_model(y, folds=3, filled=filled)
    for model, ranks in (("kronecker", choice.ranks), ("free", choice.free_rank)):
        errors, squares = oracle.prediction_errors(y, ranks, 3, ~filled)
        assert choice.predicted[model] == pytest.approx(1 - errors.sum() / squares.sum(), abs=2e-4)


def test_imputed_cells_do_not_flatter_the_free_model():
    y = product(120, (8, 8))
    gaps = xr.DataArray(np.where(np.random.default_rng(1).random(y.shape) < 0.05, np.nan, y), dims=["time", "a", "b"])
    choice = choose_model(impute(gaps).y)
    assert choice.ranks == (2, 2)
    assert choice.gap == pytest.approx(choose_model(y).gap, abs=0.005)


@pytest.mark.parametrize(
    ("shape", "ranks", "modes"),
    [
        ((9, 8), (3, 1), None),
        ((5, 6, 5), (2, 1, 2), None),
        ((7, 6, 8), (2, 3, 2), (1, 3)),
        ((4, 4, 4, 4), (2,) * 4, None),
    ],
)
def test_the_true_ranks_are_found(shape, ranks, modes):
    rng = np.random.default_rng(4)
    loadings = [np.linalg.qr(rng.normal(size=size)).Q for size in zip(shape, ranks, strict=True)]
    y = multi_mode_product(8 * rng.normal(size=(150, *ranks)), loadings) + rng.normal(size=(150, *shape))
    choice = choose_model(y, modes=modes, scale=False)
    assert choice.ranks == ranks
    assert choice.outcome != "free"
    assert not choice.at_limit


def test_units_and_levels_change_nothing():
    y = product(60, (5, 6))
    other = 1e9 * (y * np.geomspace(1, 1e4, 6) + np.arange(30).reshape(5, 6))
    assert_allclose(choose_model(other).to_frame()["predicted"], choose_model(y).to_frame()["predicted"], atol=1e-7)
    assert choose_model(other, scale=False).predicted != choose_model(y).predicted


def test_a_free_loading_wins_and_presents_itself():
    y = simulate(150, (8, 8), broken_modes=(1, 2), seed=1).y
    choice = choose_model(y)
    assert choice.outcome == "free"
    assert choice.interval[0] > 0.1
    assert f"Use the free model, with {choice.free_rank} factors" in choice.summary()
    frame = choice.to_frame()
    assert (
        frame[frame["chosen"]]["predicted"].tolist() == frame.groupby("model", sort=False)["predicted"].max().tolist()
    )
    assert json.loads(json.dumps(choice.to_dict()))["gap"] == choice.gap
    assert choice.plot(Figure().subplots()).get_xlabel() == "Factors"
    assert r"\toprule" in choice.to_latex()


def test_no_winner_rests_on_one_period():
    y = product(400, (5, 5), 1)
    assert choose_model(y).outcome == "tie"
    rested = []
    for size in (30, 60, 120):
        spiked = y.copy()
        spiked[17, 2, 3] += size
        alone = search.cross_validate(as_series(spiked, min_order=2), (1, 2), scale=False)
        choice = choose_model(spiked, scale=False)
        assert choice.outcome == "tie"
        assert choice.rests_on == (None if alone.outcome == "tie" else "period 17")
        rested.append(choice.rests_on)
    assert any(rested)


def test_the_limit_is_stated():
    choice = choose_model(product(10, (8, 8), 3))
    assert choice.at_limit
    assert choice.to_frame()["factors"].max() == 5
    assert "reached its limit of 5 factors" in choice.summary()


def test_noise_alone_gets_no_model():
    assert "Use no factor model" in choose_model(np.random.default_rng(1).normal(size=(100, 6, 6))).summary()


def test_a_mirror_image_wins_nothing():
    y = product(200, (6, 6))
    with pytest.warns(SymmetryWarning, match="mirror image"):
        assert choose_model(y - y.mT).outcome == "tie"


def test_a_choice_goes_wherever_ranks_do():
    y = product(80, (6, 5, 4), (3, 1, 2))
    choice = choose_model(y, modes=(1, 2))
    for ranks in (choice, "cv"):
        fit = fit_factor_model(y, ranks, modes=(1, 2))
        assert (fit.ranks, fit.rank_method) == (choice.ranks, "cross-validation")
    assert fit_factor_model(y, choice, structure="free").ranks == (choice.ranks[2], choice.free_rank)
    options = {"window": 60, "step": 20, "models": "kronecker"}
    given = compare_models(y, choice.ranks, modes=(1, 2), **options).to_frame()
    assert compare_models(y, choice, **options).to_frame().equals(given)
    assert len(compare_models(y, "cv", modes=(1, 2), **options).to_frame()) == 2
    with pytest.raises(KofmError, match="one for each of the 2 modes"):
        fit_factor_model(y[..., 0], choice)


@pytest.mark.parametrize(
    ("periods", "options", "text"),
    [(40, {"folds": 1}, "folds"), (40, {"modes": 1}, "two or more"), (2, {}, "too short")],
)
def test_bad_settings_are_named(periods, options, text):
    with pytest.raises(KofmError, match=text):
        choose_model(product(40, (4, 4))[:periods], **options)


def test_the_reference_values(real, expected):
    window = {"start": "2010-01", "end": "2021-06"}
    loaders = {
        "size_bm_value": lambda file: load_portfolios(real / "french/grids" / file, **window),
        "size_bm_equal": lambda file: load_portfolios(real / "french/grids" / file, weighting="equal", **window),
        "202112": lambda file: load_portfolios(real / "french/library" / file, start="1964-01", end="2021-12"),
        "example": load_portfolios,
        "series": lambda file: np.load(real / file),
        "inputs": lambda file: np.load(real.parent / file),
    }
    for name, wanted in expected["choice"].items():
        if name != "about":
            choice = choose_model(
                next(load for key, load in loaders.items() if name.startswith(key))(name.split(",")[0])
            )
            assert (list(choice.ranks), choice.free_rank) == (wanted["ranks"], wanted["free_rank"]), name
            found = [*choice.predicted.values(), choice.gap, choice.interval[1] - choice.gap]
            assert_allclose(found, [wanted[key] for key in ("kronecker", "free", "gap", "margin")], atol=2e-4)

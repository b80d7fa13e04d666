import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from kofm_apps import KofmError, locate_departures, shift_test, simulate
from kofm_apps.inference._shift import cells as scoring
from kofm_apps.inference._shift import regression
from kofm_apps.inference._shift.decision import measure
from kofm_apps.series import as_series
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")


def planted(shape, cells, periods=138, seed=1):
    """A true null, but for some cells whose loadings move by a vector of length 1."""
    truth = simulate(periods, shape, seed=seed)
    y, wanted = truth.y.copy(), np.zeros(shape, dtype=bool)
    factors = truth.factors.reshape(periods, -1)
    for cell, move in zip(cells, np.random.default_rng(seed).normal(size=(len(cells), factors.shape[1])), strict=True):
        y[:, *cell] += factors @ move / np.linalg.norm(move)
        wanted[cell] = True
    return y, wanted


@pytest.mark.parametrize(
    ("shape", "cells", "periods"),
    [
        ((10, 10), [(0, 3), (4, 4), (9, 1)], 138),
        ((7, 9), [(2, 3), (2, 8)], 1500),  # with so many periods, the bent fit of row 2 would show
        ((5, 6, 4), [(1, 5, 0), (4, 0, 3)], 200),
    ],
)
def test_the_planted_cells_are_found_and_no_others(shape, cells, periods):
    y, wanted = planted(shape, cells, periods)
    result = locate_departures(y, 2)
    assert_array_equal(result.cells, wanted)
    assert_array_equal(result.p_values <= 0.05, wanted)
    assert sorted(result.to_frame().index) == sorted(cells)
    assert len(result.to_frame(every_cell=True)) == wanted.size


def test_a_true_null_has_no_cell_below_the_tests_p_value():
    for seed in range(4):
        y = simulate(138, (8, 8), seed=seed).y
        result = locate_departures(y, 2)
        assert result.p_values.min() >= result.test.p_value == shift_test(y, 2).p_value
        assert not result.cells.any()
    assert "does not reject" in result.summary()


def test_routes_are_listed_and_drawn_by_zone_name():
    truth = simulate(150, (8, 8, 5), seed=2)
    y = truth.y.copy()
    y[:, 1, 6] += truth.factors[:, 0, 1] @ truth.loadings[2].T
    y[:, 3] = 0
    zones = [4, 12, 13, 24, 41, 42, 43, 45]
    counts = xr.DataArray(y, dims=["time", "pickup", "dropoff", "hour"], coords={"pickup": zones, "dropoff": zones})
    names = pd.Series([f"Zone {letter}" for letter in "ABCDEFGG"], zones)
    result = locate_departures(counts, 2, modes=["pickup", "dropoff"], names=names)
    assert result.cells.sel(pickup=12, dropoff=43)
    assert (result.p_values.sel(pickup=24) == 1).all()
    assert result.to_dict()["cells"] == [["Zone B (12)", "Zone G (43)"]]
    assert result.sentence().endswith("departs from the structure: pickup Zone B (12), dropoff Zone G (43).")
    ax = result.plot(Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[6, 1]]
    assert ax.get_yticklabels()[1].get_text() == "Zone B (12)"


def test_the_units_of_a_row_change_nothing():
    y, _ = planted((7, 8), [(2, 2)])
    units = np.array([1, 1, 1e3, 1, 1, -0.01, 1])[:, None]
    assert_allclose(locate_departures(y * units, 2).scores, locate_departures(y, 2).scores, rtol=1e-5)


def tangent_directions(fit):
    """Every change of a covariance that the loadings explain: (direction, row, cell)."""
    loadings = fit.loadings[::-1]
    changes = [change for k in range(len(loadings)) for change in oracle._changes(loadings, k)]
    rows = len(fit.variances)
    along_basis = np.kron(np.eye(rows), fit.basis.T).reshape(-1, rows, len(fit.basis))
    return np.array([*(fit.covariance @ change.T / fit.deviations for change in changes), *along_basis])


@pytest.mark.parametrize("dense", [0, 1500])
@pytest.mark.parametrize(("shape", "ranks"), [((4, 6), (3, 2)), ((3, 5, 4), (2, 3, 1)), ((3, 3, 2, 3), (2, 1, 2, 2))])
def test_removing_the_tangent_directions_is_a_least_squares_residual(shape, ranks, dense, monkeypatch):
    monkeypatch.setattr(regression, "DENSE", dense)
    fit = measure(as_series(simulate(50, shape, seed=1).y, min_order=2), ranks, exact_ranks=True)[1].fit
    rng = np.random.default_rng(1)
    roots = rng.uniform(0.2, 1, (len(fit.variances), 1))
    covariances = rng.normal(size=(3, len(roots), np.prod(shape)))
    directions = tangent_directions(fit)
    design = (directions * roots).reshape(len(directions), -1).T
    targets = (covariances * roots).reshape(3, -1).T
    wanted = targets - design @ np.linalg.lstsq(design, targets, rcond=1e-9)[0]
    found = regression.Regression(fit, roots[:, 0] ** 2).residuals(covariances) * roots
    assert_allclose(found.reshape(3, -1).T, wanted, atol=1e-5)


def test_the_cells_p_values_are_the_literal_step_downs():
    for seed in range(6):
        truth = simulate(80, (5, 6), seed=seed)
        y = truth.y.copy()
        y[:, [1, 1, 3, 3], [2, 4, 2, 4]] += 0.45 * truth.factors[:, 0, :1]  # these four hide each other
        covariances = measure(as_series(y, min_order=2), 2, exact_ranks=True)[1]
        shifts = np.arange(80)
        everywhere = 1 + covariances.everywhere
        left = scoring._widened(covariances, shifts, 1.0) * everywhere[:, None] ** 0.5
        left[0] = covariances.observed
        wanted = oracle.cell_p_values(left, tangent_directions(covariances.fit), 1 / everywhere, covariances.emphasis)
        assert_allclose(scoring.score_cells(covariances, shifts, 1.0)[1], wanted)
        result = locate_departures(y, 2, exact_ranks=True)
        assert_allclose(result.p_values.ravel(), np.maximum(wanted, result.test.p_value))


def test_both_cells_of_a_row_of_two_are_flagged():
    truth = simulate(200, (12, 2), (2, 1), seed=1)
    y = truth.y.copy()
    y[:, 4, 0] += 2 * truth.factors[:, 0, 0]
    y[:, 4, 1] -= 2 * truth.factors[:, 1, 0]
    assert sorted(locate_departures(y, (2, 1), exact_ranks=True).to_frame().index)[:2] == [(4, 0), (4, 1)]


@pytest.mark.parametrize("options", [{"alpha": (0.01, 0.05)}, {"alpha": 2}, {"names": ["a"]}, {"allowance": -1}])
def test_bad_settings_are_named(options):
    with pytest.raises(KofmError, match=next(iter(options))):
        locate_departures(simulate(50, (4, 4), seed=1).y, 2, **options)

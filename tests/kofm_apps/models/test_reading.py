"""Loadings with their standard errors and signs, and fitted factors beside observed ones."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from matplotlib.figure import Figure

from data_loaders import load_factors, load_portfolios
from kofm_apps import KofmError, fit_factor_model, simulate
from kofm_apps.exhibits._signs import exhibit_signs
from kofm_apps.models._reading.signs import oriented

Y = simulate(90, (4, 5, 3), seed=2).y
KINDS = [
    {},
    {"method": "iterated", "center": True},
    {"structure": "free", "modes": (1, 2)},
    {"structure": "khatri_rao", "modes": (1, 3), "merged_rank": 2},
]


def test_errors_are_those_of_perturbation_theory():
    """With unit noise, an entry of a rank-one loading has the variance (1 - a²) / (the factor's sum of squares)."""
    draws = np.random.default_rng(0)
    a, b = (vector / np.linalg.norm(vector) for vector in draws.normal(size=(2, 6)))
    factor = 15 * draws.normal(size=1000)
    y = np.einsum("t,i,j->tij", factor, a, b) + draws.normal(size=(1000, 6, 6))
    errors = fit_factor_model(y, 1).loading_errors(n_jobs=1)
    for found, true in zip(errors, (a, b), strict=True):
        assert found[:, 0] == pytest.approx(np.sqrt((1 - true**2) / (factor @ factor)), rel=0.3)


def test_blocks_allow_for_persistence():
    y = np.repeat(simulate(60, (5, 5), seed=1).y, 8, axis=0)
    fit = fit_factor_model(y, 1)
    blocks, singly = (np.mean(fit.loading_errors(60, block=block, n_jobs=1)) for block in (None, 1))
    assert blocks > 2 * singly


@pytest.mark.parametrize("options", KINDS)
def test_errors_are_shaped_as_the_loadings_and_no_sign_flips(options):
    y = xr.DataArray(Y, dims=("time", "a", "b", "c"), coords={"a": list("wxyz")})
    fit = fit_factor_model(y, (2, 1, 1), **options)
    for errors, loading in zip(fit.loading_errors(8, n_jobs=1), fit.loadings, strict=True):
        assert errors.dims == loading.dims and errors.coords.equals(loading.coords)
        assert errors.min() > 0 and errors.mean() < 0.25
    assert len(fit.loading_table(3, n_jobs=1).to_frame()) == fit.parameters


@pytest.mark.slow
def test_a_seed_gives_the_same_errors_on_any_number_of_workers():
    fit = fit_factor_model(Y, 2)
    one, two, other = (fit.loading_errors(25, seed, n_jobs=jobs)[0] for seed, jobs in ((1, 1), (1, 2), (2, 1)))
    assert np.array_equal(one, two) and not np.allclose(one, other)


@pytest.mark.parametrize("options", [{"replications": 1}, {"replications": 10**12}, {"block": 0}, {"block": 46}])
def test_refusals(options):
    with pytest.raises(KofmError, match=next(iter(options))):
        fit_factor_model(Y, 2).loading_errors(**options)


def test_a_slope_rises_whichever_end_is_the_larger():
    wanted = np.array([[1, 1, 1, 1, 2], [-3, -1, 0, 1, 2], [-2, -1, 0, 1, 3], [1, -0.5, -1.5, -0.5, 1]]).T
    assert exhibit_signs(wanted).tolist() == [1] * 4
    assert exhibit_signs(-wanted).tolist() == [-1] * 4
    assert exhibit_signs(-np.eye(60)[:, [0, 30]]).tolist() == [-1, -1]


@pytest.mark.parametrize("options", KINDS)
def test_the_signs_of_exhibits_leave_the_fit_as_it_is(options):
    fit = fit_factor_model(Y, 2, **options)
    fitted = oriented(fit._state())
    assert fitted.loading.common(fitted.factors) == pytest.approx(fit.common)


def test_the_table_and_figure_show_the_loadings():
    fit = fit_factor_model(load_portfolios("example"), (2, 1), center=True)
    table = fit.loading_table(20, n_jobs=1)
    frame = table.to_frame()
    assert frame["loading"].abs().tolist() == pytest.approx(np.abs(np.concatenate(fit.loadings, axis=None)))
    assert frame["se"].tolist() == pytest.approx(np.concatenate(fit.loading_errors(20, n_jobs=1), axis=None))
    slope = frame.loc["size"].xs(2, level="factor")["loading"]
    assert slope.is_monotonic_increasing
    assert f"$-${-slope.iloc[0]:.3f} (" in table.to_latex()
    assert json.loads(json.dumps(table.to_dict()))["replications"] == 20
    ax = table.plot(Figure().subplots())
    assert list(ax.lines[2].get_ydata()) == slope.tolist()
    assert [len(each.collections) for each in ax.figure.axes] == [2, 1]


def test_the_market_size_and_value_are_found():
    y = load_portfolios("example")
    factors = load_factors("example")[["Mkt-RF", "SMB", "HML", "RF"]]
    fit = fit_factor_model(y, 2, center=True)
    match = fit.compare_factors(factors)
    frame = match.to_frame()
    assert frame["nearest"].str.findall(r"\d").str.join("").to_dict() == {"Mkt-RF": "11", "SMB": "21", "HML": "12"}
    own = fit.factors.values.reshape(len(y), -1)
    for (name, row), column in zip(frame.iterrows(), (0, 2, 1), strict=True):
        assert row["r_squared"] == pytest.approx(sm.OLS(factors[name].values, sm.add_constant(own)).fit().rsquared)
        assert abs(row["correlation"]) == pytest.approx(abs(np.corrcoef(factors[name], own[:, column])[0, 1]))
    assert np.sign(frame["correlation"]).tolist() == [1, -1, 1]  # the slope rises with size, and SMB falls
    assert "SMB is in part the negative of" in match.summary()
    assert fit.rotated().compare_factors(factors).to_frame()["r_squared"].tolist() == pytest.approx(frame["r_squared"])
    assert np.array_equal(match.plot(Figure().subplots()).images[0].get_array(), match.correlations().T)


def test_an_unrelated_or_constant_factor_is_said_to_be_so():
    fit = fit_factor_model(Y, 1)
    assert "is no single one" in fit.compare_factors(np.random.default_rng(0).normal(size=90)).summary()
    with pytest.raises(KofmError, match="flat is constant"):
        fit.compare_factors(pd.DataFrame({"flat": np.full(90, 2.0)}))


def test_both_real_weightings_get_the_same_signs(real):
    file = real / "french/library/202604_25_Portfolios_5x5_CSV.zip"
    fits = [fit_factor_model(load_portfolios(file, weighting=each, start=1964), 3) for each in ("value", "equal")]
    value, equal = (fit.loading_table(2, n_jobs=1).to_frame()["loading"] for fit in fits)
    assert (value * equal).groupby(["mode", "factor"]).sum().min() > 0.8

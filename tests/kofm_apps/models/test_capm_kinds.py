"""The risk-free rate comes off exactly the sides that have it, however the files say what they hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from data_loaders import DataError, load_factors, load_market, load_portfolios
from kofm_apps import capm_residuals
from kofm_apps.errors import RegressorWarning
from kofm_apps.studies.portfolios.data import load_portfolio_data
from tests.files import LABELS

pytestmark = pytest.mark.filterwarnings("error::data_loaders.DataWarning", "error::kofm_apps.errors.RegressorWarning")

rng = np.random.default_rng(0)
DATES = pd.date_range("2001-01", periods=120, freq="MS", name="date")
FACTORS = pd.DataFrame(rng.normal(0.5, [4, 3, 3], (120, 3)), DATES, ["Mkt-RF", "SMB", "HML"]).round(2)
FACTORS["RF"] = RATE = pd.Series(rng.uniform(0.3, 0.5, 120), DATES).round(2)
MARKET = FACTORS["Mkt-RF"]
EXCESS = pd.DataFrame(np.outer(MARKET, rng.uniform(0.9, 1.1, 6)) + rng.normal(size=(120, 6)), DATES, LABELS).round(2)
TOTAL = EXCESS.add(RATE, axis=0)
FIVE = FACTORS.assign(SMB=FACTORS["SMB"] + rng.normal(size=120), RMW=rng.normal(0, 2, 120), CMA=rng.normal(0, 2, 120))


def grs(factors):
    """The statistic by its textbook formula."""
    x, y = factors.to_numpy().reshape(120, -1), EXCESS.to_numpy()
    design = np.column_stack([np.ones(120), x])
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    sigma, omega = np.cov(y - design @ coefficients, rowvar=False, ddof=0), np.atleast_2d(np.cov(x.T, ddof=0))
    alpha, mean = coefficients[0], x.mean(axis=0)
    return (114 - x.shape[1]) / 6 * (alpha @ np.linalg.solve(sigma, alpha)) / (1 + mean @ np.linalg.solve(omega, mean))


CAPM = pytest.approx(grs(MARKET))


def long(**columns):
    index = pd.MultiIndex.from_product([DATES, [1, 2], [1, 2, 3]], names=["date", "size", "bm"])
    return pd.DataFrame({name: wide.to_numpy().ravel() for name, wide in columns.items()}, index).to_csv()


PORTFOLIOS = {
    "French's labels": (TOTAL.to_csv(), "a.csv", {}),
    "a title": ("Value-weighted excess returns, monthly\n" + EXCESS.to_csv(), "a.csv", {}),
    "other words": ("Total returns minus the one-month T-bill rate\n" + EXCESS.to_csv(), "a.csv", {}),
    "a denial": ("Monthly returns, not in excess of the bill\n" + TOTAL.to_csv(), "a.csv", {}),
    "the file's name": (EXCESS.to_csv(), "six_excess_returns.csv", {}),
    "the user": (EXCESS.to_csv(), "a.csv", {"excess": True}),
    "the user over the name": (TOTAL.to_csv(), "excess.csv", {"excess": False}),
    "tidyfinance": (long(ret_excess=EXCESS), "a.csv", {}),
    "both kinds": (long(ret_excess=EXCESS, ret=TOTAL, retx=TOTAL - 0.2), "a.csv", {}),
    "both weightings": (long(ret_excess_vw=EXCESS, ret_excess_ew=TOTAL), "a.csv", {}),
    "equal weights": (long(exret_vw=TOTAL, exret_ew=EXCESS), "a.csv", {"weighting": "equal"}),
    "suffixes": (EXCESS.add_suffix("_excess").to_csv(), "a.csv", {}),
}


@pytest.mark.parametrize("case", PORTFOLIOS)
def test_portfolios_of_either_kind_give_the_same_alphas(write, case):
    text, name, options = PORTFOLIOS[case]
    y = load_portfolios(write(text, name), **options)
    fit = capm_residuals(y, FACTORS[["Mkt-RF", "RF"]])
    assert fit.grs.statistic == CAPM
    left = "Excess returns" if y.attrs["returns"] == "excess" else "Total returns less the risk-free rate"
    assert f"{left} are regressed on Mkt-RF." in fit.summary()
    assert load_portfolios(y).attrs["returns"] == y.attrs["returns"]


MARKETS = {
    "excess_return": (MARKET, "", {}),
    "mkt_excess": (MARKET, "", {}),
    "R_MKT": (MARKET, "", {}),
    "MKT": (MARKET, "Monthly excess returns of the market\n", {}),
    "market": (MARKET, "", {"excess": True}),
    "Rm": (MARKET + RATE, "", {"excess": False}),
    "vwretd": (MARKET + RATE, "", {}),
    "CRSP_SPvw": (MARKET + RATE, "", {}),
}


@pytest.mark.parametrize("name", MARKETS)
def test_a_market_of_either_kind_gives_the_same_alphas(write, name):
    values, title, options = MARKETS[name]
    alone = write(title + values.rename(name).to_csv(), "market.csv")
    beside = write(title + pd.DataFrame({name: values, "rf": RATE}).to_csv(), "both.csv")
    for path in (alone, beside):
        assert capm_residuals(TOTAL, load_market(path, **options), risk_free=RATE).grs.statistic == CAPM
    assert capm_residuals(TOTAL, load_factors(beside, **options)).grs.statistic == CAPM
    for sources in ({"market": alone, "factors": FACTORS}, {"factors": beside}, {"market": beside}):
        data = study(market_excess=options.get("excess"), **sources)
        assert capm_residuals(data.first, data.pricing["capm"]).grs.statistic == CAPM


def study(value_file=TOTAL, **options):
    return load_portfolio_data(value_file=value_file, start=None, end=None, **options)


def test_the_study_never_regresses_excess_returns_on_a_total_market():
    data = study(EXCESS, excess=True, factors=FACTORS)
    assert_allclose(capm_residuals(data.first, data.regressors).grs.statistic, grs(MARKET))


def test_what_cannot_be_known_is_asked_or_warned_of(write):
    path = write(pd.DataFrame({"MKT": MARKET, "RF": RATE}).to_csv())
    with pytest.raises(DataError, match=r"excess=True; if not, excess=False"):
        load_market(path)
    with pytest.warns(RegressorWarning, match="'MKT' is taken to be an excess return"):
        capm_residuals(TOTAL, load_factors(path))
    unnamed = load_portfolios(write(long(x=TOTAL)))
    with pytest.warns(RegressorWarning, match="whether the risk-free rate is already subtracted"):
        capm_residuals(unnamed, FACTORS)
    assert not capm_residuals(unnamed, MARKET).notes  # with no rate, nothing depends on it
    with pytest.raises(DataError, match="is an excess return"):
        load_factors(FACTORS, excess=False)


@pytest.mark.parametrize(
    ("returns", "market", "slip"),
    [(EXCESS, MARKET, "twice from the returns"), (TOTAL, MARKET.rename(None), "twice from the market")],
)
def test_a_slip_that_no_name_shows_is_seen_in_the_alphas(returns, market, slip):
    with pytest.warns(RegressorWarning, match=slip):
        capm_residuals(returns, market, risk_free=RATE)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (TOTAL.to_csv(), "6_Portfolios_2x3_Wout_Div.csv"),
        ("Returns ex-dividend\n" + TOTAL.to_csv(), "a.csv"),
        (long(retx=TOTAL), "a.csv"),
    ],
    ids=["name", "title", "column"],
)
def test_without_dividends_intercepts_are_no_alphas(write, text, name):
    y = load_portfolios(write(text, name))
    with pytest.warns(RegressorWarning, match="leave out dividends"):
        fit = capm_residuals(y, FACTORS)
    assert y.attrs["returns"] == "price"
    assert not (fit.grs.applies or fit.has_alphas)
    assert fit.alpha_p.isnull().all()
    assert "intercept_se" in fit.summary()


def test_the_five_factor_smb_is_not_passed_off_as_the_three_factor_one():
    five = load_factors(FIVE)
    assert "five-factor model's" in capm_residuals(TOTAL, five[["Mkt-RF", "SMB", "HML", "RF"]]).notes[0]
    assert not capm_residuals(TOTAL, five).notes
    assert "five-factor model's SMB" in study(factors=FIVE, factor_model="ff3").notes[-1]
    data = study(market=FACTORS, factors=FIVE, factor_model="ff3")
    assert_allclose(capm_residuals(data.first, data.regressors).grs.statistic, grs(FACTORS.iloc[:, :3]))
    assert_allclose(data.pricing["ff5"]["SMB"], FIVE["SMB"])


@pytest.mark.parametrize("rounding", [0, 0.005])
def test_an_alpha_that_is_only_rounding_error_is_not_tested(rounding):
    itself = MARKET + RATE + np.random.default_rng(1).uniform(-rounding, rounding, 120)
    fit = capm_residuals(TOTAL.assign(itself=itself), FACTORS)
    assert fit.alpha_p.isnull().values.tolist() == [False] * 6 + [True]
    assert "(asset itself) exactly" in fit.notes[0]
    assert "(asset itself)" in fit.grs.reason


def test_the_study_takes_stocks_and_several_sorts():
    stocks = pd.concat(
        {k: (TOTAL + k).set_axis(pd.MultiIndex.from_product([[1, 2], [1, 2, 3]]), axis=1) for k in (0, 1)}, axis=1
    )
    stocks = (
        stocks.stack([0, 1, 2], future_stack=True).rename_axis(["date", "k", "size_q", "bm_q"]).reset_index(name="ret")
    )
    stocks = stocks.assign(permno=stocks.eval("100 * k + 10 * size_q + bm_q"), cap_lag=1.5 + 3 * stocks.pop("k"))
    window = {"factors": FACTORS, "start": None, "end": None}
    assert list(load_portfolio_data(stocks, **window).returns) == ["equal"]
    both = load_portfolio_data(stocks, weight="cap_lag", **window).returns
    assert_allclose(both["value"] - both["equal"], 0.25)
    other = EXCESS.rename(columns=lambda label: label.replace("BM", "OP"))
    assert study([TOTAL, other], factors=FACTORS).first.shape == (120, 2, 3, 2)

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import norm

from data_loaders import load_factors, load_portfolios
from kofm_apps import KofmError, compare_models
from kofm_apps.errors import RegressorWarning

RETURNS = load_portfolios("example", start=1990)
FACTORS = load_factors("example", start=1990)[["Mkt-RF", "SMB", "HML", "RF"]]
EXCESS = RETURNS.values - FACTORS["RF"].values[:, None, None]
QUICK = {"window": 120, "step": 60, "models": "kronecker"}


def held(factors_of, periods):
    returns = []
    for t in range(120, periods, 60):
        f = factors_of(slice(t - 120, t))
        mean = f[t - 120 : t].mean(axis=0)
        weights = np.linalg.solve(np.cov(f[t - 120 : t].T), mean)
        returns += list(f[t : t + 60] @ weights / np.sqrt(mean @ weights))
    return np.array(returns)


def test_the_ratios_and_their_test_are_the_literal_ones():
    flat = EXCESS.reshape(len(EXCESS), -1)
    free = held(lambda past: flat @ np.linalg.eigh(np.cov(flat[past].T))[1][:, -4:], len(flat))
    observed = held(lambda past: FACTORS.values[:, :3], len(flat))
    result = compare_models(RETURNS, 2, risk_free=FACTORS, observed=FACTORS, hac_lags=3, **QUICK)
    assert result.tangency_returns()[["observed", "free"]].values == pytest.approx(np.column_stack([observed, free]))

    moments = np.column_stack([observed, free, observed**2, free**2])
    a, b, c, d = moments.mean(axis=0)
    n = len(free)
    x = moments - moments.mean(axis=0)
    psi = x.T @ x + sum((1 - j / 4) * (x[j:].T @ x[:-j] + x[:-j].T @ x[j:]) for j in (1, 2, 3))
    of_first = np.array([c, 0, -a / 2, 0]) / (c - a**2) ** 1.5
    gradient = of_first - np.array([0, d, 0, -b / 2]) / (d - b**2) ** 1.5
    ratios = [each.mean() / each.std(ddof=1) for each in (observed, free)]
    row = result.to_frame().loc["observed"]
    assert row["sharpe"] == pytest.approx(ratios[0])
    assert row["sharpe_se"] == pytest.approx(np.sqrt(of_first @ psi @ of_first / (n - 4) / n))
    error = np.sqrt(gradient @ psi @ gradient / (n - 4) / n)
    assert row["sharpe_p_value"] == pytest.approx(2 * norm.sf(abs(ratios[0] - ratios[1]) / error))
    yearly = result.sharpe_table()["sharpe"]
    assert yearly[120, "free"] == pytest.approx(12**0.5 * ratios[1])
    assert f"The free model's Sharpe ratio is {12**0.5 * ratios[1]:.2f}" in result.summary()
    assert result.plot(Figure().subplots(), use="sharpe").lines[1].get_xdata() == [yearly[120, "free"]]


def test_the_rate_is_subtracted_once_however_it_comes():
    wanted = compare_models(EXCESS, 2, risk_free=0, **QUICK).to_frame()["sharpe"].tolist()
    marked = RETURNS.copy(data=EXCESS).assign_attrs(returns="excess")
    for y, rate in ((RETURNS, FACTORS["RF"]), (RETURNS[::-1], FACTORS), (marked, None), (marked, FACTORS)):
        found = compare_models(y, 2, portfolio=True, risk_free=rate, **QUICK)
        assert found.to_frame()["sharpe"].tolist() == pytest.approx(wanted)
    market = (FACTORS["Mkt-RF"] + FACTORS["RF"]).rename("index")
    raw, excess = (
        compare_models(RETURNS, 2, risk_free=FACTORS, observed=m, **QUICK) for m in (market, FACTORS["Mkt-RF"])
    )
    assert raw.to_frame().loc["observed", "sharpe"] == pytest.approx(excess.to_frame().loc["observed", "sharpe"])


@pytest.mark.filterwarnings("ignore::kofm_apps.errors.TrendWarning")
def test_without_a_rate_there_is_no_ratio_and_a_rate_in_other_units_is_seen():
    result = compare_models(RETURNS, 2, portfolio=True, **QUICK)
    assert "sharpe" not in result.to_frame()
    with pytest.raises(KofmError, match="need excess returns"):
        result.best("sharpe")
    with pytest.warns(RegressorWarning, match="risk-free rate averages"):
        compare_models(RETURNS / 100, 2, risk_free=FACTORS, **QUICK)


def test_stacked_sorts():
    sorts = [load_portfolios(name, start=1990).values for name in ("example", "example_momentum")]
    y = xr.DataArray(np.stack(sorts, axis=1), {"time": RETURNS.time}, ("time", "sort", "size", "other"))
    flat = (y.values - FACTORS["RF"].values[:, None, None, None]).reshape(len(y), -1)
    free = held(lambda past: flat @ np.linalg.eigh(np.cov(flat[past].T))[1][:, -8:], len(flat))
    result = compare_models(y, 2, risk_free=FACTORS, **QUICK)
    assert result.tangency_returns()["free"].values == pytest.approx(free)


@pytest.mark.parametrize(("periods", "windows"), [(300, (60, 120, 240)), (263, (60, 120)), (84, (60,)), (70, (35,))])
def test_the_usual_windows_where_the_series_allows(periods, windows):
    assert compare_models(EXCESS[:periods], 1, step=100, models="kronecker").windows == windows


def test_the_reference_ratios(real, expected):
    y = load_portfolios(real / "french/library/202604_25_Portfolios_5x5_CSV.zip", start="1963-07", end="2025-12")
    rate = load_factors(real / "french/library/202604_F-F_Research_Data_Factors_CSV.zip")["RF"]
    result = compare_models(y, 2, window=[120, 240], risk_free=rate, models="kronecker")
    for window in result.windows:
        assert result.to_frame(window)["sharpe"].to_dict() == pytest.approx(expected["sharpe"][f"window {window}"])

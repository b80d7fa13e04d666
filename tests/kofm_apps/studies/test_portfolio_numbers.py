"""Each number of the portfolio report, on made-up returns, against literal formulas."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from kofm_apps.studies.portfolios.fragility import portfolio_fragility
from kofm_apps.studies.portfolios.study import NYSE_GROWTH, portfolio_study
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from kofm_apps import estimate_ranks, false_rejection_rates, one_way_test, shift_test
from kofm_apps.studies.portfolios import figures, fragility_figures, text
from kofm_apps.studies.portfolios.data import load_portfolio_data
from kofm_apps.studies.shared import analysis, comparators, model_figures, published, sentences, trust
from tests import oracle, printed
from tests.files import table
from tests.printed import assert_quotes, image, line, rejects

pytestmark = pytest.mark.filterwarnings("ignore::kofm_apps.KofmWarning")

T = 138
MONTHS = pd.period_range("2010-01", periods=T, freq="M").strftime("%Y%m")
FACTORS = np.random.default_rng(0).normal([0.8, 0.1, 0.2, 0.1], [4, 2, 2, 0.02], (T, 4)).round(2)
MARKET = FACTORS[:, 0] + FACTORS[:, 3]
RANKS = (2, 2)


def returns(shape, departure, seed):
    """Intercepts, the market, a Kronecker part, and two free factors of the size `departure`."""
    rng = np.random.default_rng(seed)
    rows, columns = (rng.normal(size=(length, 2)) for length in shape)
    y = rng.normal(0, 0.4, shape) + np.multiply.outer(MARKET, rng.uniform(0.8, 1.2, shape))
    y += rows @ rng.normal(0, 1.5, (T, 2, 2)) @ columns.T
    y += departure * np.tensordot(rng.normal(size=(T, 2)), rng.normal(size=(2, *shape)), 1)
    return (y + rng.normal(size=y.shape)).round(4)


RETURNS = {"Value-weighted": returns((5, 6), 0, 1), "Equal-weighted": returns((5, 6), 1, 2)}
SERIES = {f"{name} returns": y for name, y in RETURNS.items()}
SERIES |= {f"{name} residuals": oracle.capm(y, MARKET)[1] for name, y in RETURNS.items()}


@cache
def rule(name, merged_rank=4):
    return oracle.kronecker_test(SERIES[name], (merged_rank, 1), (1, 2))


def load(folder, grids, **options):
    files = {"market": folder / "factors.csv"}
    files["market"].write_text(table(FACTORS, ["Mkt-RF", "SMB", "HML", "RF"], MONTHS))
    for weighting, y in zip(("value", "equal"), grids, strict=False):
        labels = [f"ME{i + 1} BM{j + 1}" for i, j in np.ndindex(y.shape[1:])]
        files[f"{weighting}_file"] = folder / f"{weighting}.csv"
        files[f"{weighting}_file"].write_text(table(y, labels, MONTHS))
    return load_portfolio_data(**files, **options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return portfolio_study(load(tmp_path_factory.mktemp("returns"), RETURNS.values()), replications=0)


def test_the_data_in_words_and_in_their_figure(study):
    means = [f"{y.mean():.2f}%" for y in (*RETURNS.values(), MARKET)]
    assert_quotes(text.data(study), T, 30, *means)
    assert_quotes(text.finding(study), "2010-01", "2021-06")
    growth, *grids = figures.data_figure(study.data).axes[:3]
    assert_allclose(line(growth, "Market"), np.cumprod(1 + MARKET / 100))
    for ax, (name, y) in zip(grids, RETURNS.items(), strict=True):
        assert_allclose(line(growth, name), np.cumprod(1 + y.mean(axis=(1, 2)) / 100))
        assert_allclose(image(ax), y.mean(axis=0))


@pytest.mark.parametrize("model", ["capm", "ff3"])
def test_the_regression_table_sentence_and_map_are_statsmodels(study, tmp_path, model):
    y = RETURNS["Equal-weighted"]
    regressors, rate = MARKET, 0
    if model == "ff3":
        study = portfolio_study(load(tmp_path, [y], factor_model=model), replications=0)
        regressors, rate = FACTORS[:, :3], FACTORS[:, 3]
    fits = [
        sm.OLS(cell - rate, sm.add_constant(regressors)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
        for cell in y.reshape(T, -1).T
    ]
    alphas, betas = np.transpose([fit.params[:2] for fit in fits])
    r_squared = np.median([fit.rsquared for fit in fits])
    wanted = {
        "Lowest beta": betas.min(),
        "Highest beta": betas.max(),
        "Median beta s.e.": np.median([fit.bse[1] for fit in fits]),
        "Median intercept, %": np.median(alphas),
        "Intercepts beyond 1.96 s.e.": np.count_nonzero([abs(fit.tvalues[0]) > 1.96 for fit in fits]),
        "Median R2": r_squared,
    }
    assert 0 < wanted["Intercepts beyond 1.96 s.e."] < 30
    assert study.regression_table().frame.iloc[-1][list(wanted)].to_dict() == pytest.approx(wanted)
    assert_quotes(text.regressions(study), f"{r_squared:.0%}", 4)
    figure = model_figures.grid_figure(study.market_betas(), "Beta", center=1)
    assert_allclose(image(figure.axes[-2]), betas.reshape(5, 6))


def test_the_misfit_is_positive_and_red_where_the_product_fits_worse(study):
    maps = {name: each.misfit() for name, each in study.analyses.items()}
    figure = model_figures.grid_figure(maps, "Lost", center=0)
    wanted = [printed.misfit(y, RANKS) for y in SERIES.values()]
    limit = np.abs(wanted).max()
    for ax, (name, each), lost in zip(figure.axes, study.analyses.items(), wanted, strict=False):
        assert_allclose(image(ax), lost, atol=1e-8)
        assert_allclose(ax.images[0].get_clim(), (-limit, limit))
        red, _, blue, _ = ax.images[0].to_rgba(lost.max())
        assert red > blue
        worst = np.add(np.unravel_index(lost.argmax(), lost.shape), 1)
        assert_quotes(sentences.worst_cells({name: each}), f"{np.median(lost):z.1f}%", *worst, f"{lost.max():.1f}%")


def test_the_scree_has_each_sorts_shares_and_the_merged_ones(study):
    for ax, y in zip(model_figures.scree_figure(study.analyses).axes, SERIES.values(), strict=True):
        assert_allclose(line(ax, "size"), printed.eigenvalue_shares(y, 1))
        assert_allclose(line(ax, "book"), printed.eigenvalue_shares(y, 2))
        assert_allclose(line(ax, "merged"), printed.merged_shares(y)[:10])
        filled = [len(each.get_xdata()) for each in ax.lines if each.get_label().startswith("_")]
        assert filled == [*printed.fits(y, RANKS)[0], 4]


def test_the_loadings_figure_has_each_series_and_sort_in_its_place(study):
    wanted = [loading for y in SERIES.values() for loading in printed.loadings(y, RANKS)]
    for ax, loading in zip(model_figures.loadings_figure(study.analyses).axes, wanted, strict=True):
        for number, column in enumerate(loading.T, start=1):
            drawn = line(ax, f"Factor {number}")
            assert_allclose(drawn * np.sign(drawn @ column), column, atol=1e-8)


def test_the_effect_table(study):
    for row, y in zip(analysis.effect_table(study.tests).frame.to_dict("records"), SERIES.values(), strict=True):
        split, free, restricted = printed.fits(y, RANKS)
        left_free, left_restricted = (np.sum(errors**2) / np.sum(y**2) for errors in (free, restricted))
        assert printed.numbers(row["Ranks"]) == list(map(str, split))
        assert_allclose(
            [row["Explained, free"], row["Explained, Kronecker"], row["Lost"]],
            [1 - left_free, 1 - left_restricted, left_restricted - left_free],
        )
        assert printed.numbers(row["Principal angles, degrees"]) == [f"{a:.0f}" for a in printed.angles(y, RANKS)]


def test_the_verdicts_splits_and_rates(study):
    verdicts = analysis.verdict_table(study.tests)
    splits = analysis.split_table(study.tests).frame
    figure = model_figures.rates_figure(study.analyses)
    columns = ["alpha_hat 1%", "alpha_hat 5%", "q_hat 1%", "q_hat 5%"]
    assert verdicts.frame["r_V"].tolist() == [4] * 4
    for number, name in enumerate(SERIES):
        alpha_hat, q_hat, rates = rule(name)
        assert_allclose(verdicts.frame[columns].iloc[number], [*alpha_hat, *q_hat])
        assert verdicts.bold.iloc[number].tolist() == rejects(q_hat)
        own = splits[splits["Series"] == name]
        quantiles = np.quantile(rates, 0.05, axis=2)
        assert [printed.numbers(ranks) for ranks in own["Ranks"]] == [["1", "4"], ["2", "2"], ["4", "1"]]
        assert_allclose(own[columns], np.hstack([rates[:, :, 0], quantiles]))
        drawn = [each for each in figure.axes[number].lines if not each.get_label().startswith("_")]
        for level, each in enumerate(drawn):
            assert_allclose(each.get_ydata(), np.sort(rates[quantiles[:, level].argmin(), level]))
            assert_quotes(each.get_label(), f"{q_hat[level]:.3f}")
        assert len(drawn) == 2


def test_the_margins_count_close_calls_and_the_periods_at_the_cut_off(study):
    tests = list(study.tests.values())
    q_hats = [(0.01 + 0.9 / T, 0.05 - 0.9 / T), (0.01 + 1.1 / T, 0.05), (0.5, 0.05 - 1.1 / T)]
    near = {str(q): replace(test, split_q_hat=np.array([q])) for test, q in zip(tests, q_hats, strict=False)}
    # The cut-off is the 137th smallest of 138, which two periods reach.
    assert printed.numbers(sentences.margins(near)) == ["3", "6", "138", "2", "1%", f"{2 / T:.4f}"]


def test_the_rank_scan(study):
    scan = analysis.scan_table(study.by_rank)
    counts = []
    for rank in (1, 2, 3, 4):
        q_hats = [rule(name, rank)[1] for name in SERIES]
        decisions = np.ravel([rejects(q_hat) for q_hat in q_hats])
        assert_allclose(scan.frame[f"r_V = {rank}"], np.ravel(q_hats))
        assert_array_equal(scan.bold[f"r_V = {rank}"], decisions)
        counts.append(decisions.sum())
    assert len(set(counts)) > 1
    assert scan.frame[["Series", "Level"]].values.tolist() == [list(pair) for pair in product(SERIES, ["1%", "5%"])]
    assert_quotes(analysis.scan_sentence(study.by_rank), 8, *counts, 1, 2, 3, 4)


def test_estimated_ranks_and_one_way_tests_belong_to_their_series(study):
    frame = study.one_way_table().frame.set_index(["Series", "Against"])
    for row, (name, y) in zip(study.ranks.to_dict("records"), SERIES.items(), strict=True):
        for method in ("bcorth", "itip", "rtfa"):
            found = estimate_ranks(y, method, seed=1)
            assert printed.numbers(row[found.method]) == list(map(str, found.ranks))
        alone = one_way_test(y, seed=1)
        for side, against in (("rows", "H1,col"), ("columns", "H1,row")):
            shown = frame.loc[(name, against)]
            grid = alone.grid().query(f"side == '{side}'")
            assert shown["Rescaled eigenvalue"] == pytest.approx(alone.to_frame().loc[side, "rescaled"])
            for transform in ("power", "exponential"):
                assert shown[f"Grid rejects, {transform}"] == grid["reject"][grid["transform"] == transform].mean()


def test_the_one_way_sentence_counts_two_way_series_and_the_grid():
    rng = np.random.default_rng(3)
    two_way = 3 * rng.normal(size=(100, 1, 1)) * np.outer(*rng.normal(size=(2, 20))) + rng.normal(size=(100, 20, 20))
    series = {"one": two_way, "two": two_way[::-1], "noise": rng.normal(size=(100, 20, 20))}
    tests = {name: one_way_test(y, seed=1) for name, y in series.items()}
    grid = pd.concat(test.grid() for test in tests.values())
    shares = [f"{grid['reject'][grid['transform'] == name].mean():.0%}" for name in ("power", "exponential")]
    assert_quotes(comparators.one_way_sentence(tests), 2, 3, *shares)
    assert comparators.one_way_table(tests, {}).frame["Verdict"].tolist() == ["Not reject"] * 4 + ["Reject"] * 2


def test_the_shift_test_and_false_rejections_belong_to_their_series_and_level(study):
    name = "Equal-weighted residuals"
    y = SERIES[name]
    ranks = printed.fits(y, RANKS)[0]
    shift = shift_test(y, ranks)
    rates = false_rejection_rates(y, ranks, replications=8, seed=5, n_jobs=1)
    trusts = {name: trust.assess(study.analyses[name], 8, 5, 1)}
    frame = trust.trust_table(trusts)[0].frame
    assert_allclose(frame["q_hat"], rule(name)[1])
    assert_quotes(trust.trust_table(trusts)[0].to_markdown(), f"{rule(name)[1][0]:.3f}", f"{shift.p_value:.3f}")
    for test in ("rule", "shift"):
        assert frame[f"False, {test}"].tolist() == [rates.rate(test, level) for level in (0.01, 0.05)]
    both = [
        [rates.rate(test, level, null) for null in ("gaussian", "sign_flip")] for test, level in rates.to_frame().index
    ]
    shown = trust.rates_table(trusts).frame
    assert_allclose(shown[["Gaussian", "Sign-flipped"]], both)
    higher = np.max(both, axis=1)
    assert_allclose(shown["s.e. of the higher"], np.sqrt(higher * (1 - higher) / 8))
    (ax,) = model_figures.shift_figure(trusts).axes
    assert_allclose(line(ax, "Shifted"), np.roll(shift.statistics, T // 2), rtol=1e-6)
    assert_allclose(line(ax, "Observed"), shift.statistics[0], rtol=1e-6)


def test_the_gaps_to_the_published_values(tmp_path, monkeypatch):
    y = returns((10, 10), 0.1, 4)
    study = portfolio_study(load(tmp_path, [y]), alpha=0.1, replications=0)
    ours = [oracle.kronecker_test(each, RANKS, (1, 2))[:2] for each in (y, oracle.capm(y, MARKET)[1])]
    shown = study.comparison_table()
    assert_allclose(shown.frame.iloc[1::2, 2:], np.reshape(ours, (2, 4)))
    assert_allclose(shown.frame.iloc[::2, 2:], [[0.058, 0.087, 0.011, 0.053], [0.022, 0.065, 0.011, 0.047]])
    assert shown.bold.values.tolist() == [[True, True], rejects(ours[0][1]), [True, False], rejects(ours[1][1])]

    # Made-up published rows: ours, with one decision turned and one rate five months higher.
    rows = np.round(ours, 3)
    rows[0, 1, 1] = 0.049 if rejects(ours[0][1])[1] else 0.051
    rows[1, 0, 0] += 0.036
    gap = max(0.036, abs(rows[0, 1, 1] - round(ours[0][1][1], 3)))
    for name, row in zip(study.tests, rows, strict=True):
        monkeypatch.setitem(published.ROWS, name, published.Row(*map(tuple, row)))
    assert published.disagreements(study.beside_paper) == ["value-weighted returns at 5%"]
    assert_quotes(text.comparison(study), 3, 4, 8, 6, f"{gap:.3f}", T, round(gap * T))

    assert not study.market_is_papers
    steady = pd.Series(100 * (NYSE_GROWTH ** (1 / T) - 1), study.data.market.index)
    assert replace(study, data=replace(study.data, market=steady)).market_is_papers


@pytest.fixture(scope="module")
def fragility(study):
    """Of one series at two ranks, which is enough to tell the choices apart."""
    name = "Value-weighted returns"
    data = replace(study.data, returns={"value": study.data.first}, alternatives={"capm": study.data.market})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kofm_apps.simulation._robustness.windows.WINDOWS", 2)
        return portfolio_fragility(replace(study, data=data, analyses={name: study.analyses[name]}, by_rank={1: {}}), 1)


def test_the_shares_by_choice_and_the_map_of_specifications(fragility):
    rows = []
    for rank, (model, kind) in product((1, 4), {"nothing": "returns", "CAPM": "residuals"}.items()):
        y = SERIES[f"Value-weighted {kind}"]
        shift = shift_test(y, merged_rank=rank).reject
        for mode, centred in product((1, 2), ("no", "yes")):
            tested = y - y.mean(axis=0) if centred == "yes" else y
            q_hat = oracle.kronecker_test(tested, (rank, 1), (1, 2), fibre_mode=mode)[1]
            rows.append([model, rank, mode, centred, *rejects(q_hat), *shift])
    verdicts = ["Rule, 1%", "Rule, 5%", "Shift, 1%", "Shift, 5%"]
    frame = pd.DataFrame(rows, columns=["model", "rank", "mode", "centred", *verdicts])
    wanted = [frame.groupby(choice, sort=False)[verdicts].mean() for choice in frame.columns[:4]]
    shown = fragility.choice_table().frame
    assert_allclose(shown[verdicts], pd.concat(wanted))
    assert shown["Value"].tolist()[2:4] + shown["Value"].tolist()[6:] == ["1", "4", "no", "yes"]
    assert 0 < frame["Rule, 5%"].sum() < 16
    assert_quotes(fragility.grid.sentence(), frame["Rule, 5%"].sum(), 16, frame["Shift, 5%"].sum() // 4, 4)

    drawn = fragility_figures.grid_figure(fragility.grid).axes[0].collections[0].get_array().reshape(2, 2, 5)
    for (model, rank), group in frame.groupby(["model", "rank"]):
        cells = drawn[["nothing", "CAPM"].index(model), [1, 4].index(rank)]
        assert_array_equal(cells == 1, [*group["Rule, 5%"], group["Shift, 5%"].iloc[0]])


def test_the_windows_counts_and_paths(fragility):
    y = SERIES["Value-weighted returns"]
    ranks = printed.fits(y, RANKS)[0]
    ends = (100, 119, 138)
    windows = [y[end - 100 : end] for end in ends] + [y[:end] for end in ends]
    q_hats = np.array([oracle.kronecker_test(window, ranks, (1, 2))[1][1] for window in windows])
    shifts = [shift_test(window, ranks) for window in windows]
    counts = [np.count_nonzero(q_hats > 0.05 + 1e-12), np.count_nonzero([shift.rejects(0.05) for shift in shifts])]
    assert_quotes(fragility.window_sentences(), 3, 100, 6, "5%", *counts)
    axes = fragility_figures.windows_figure(fragility).axes
    assert_allclose(np.concatenate([line(ax, "Value") for ax in axes[:2]]), q_hats)
    assert_allclose(np.concatenate([line(ax, "Value") for ax in axes[2:]]), [shift.p_value for shift in shifts])

    both = fragility.rolling["Value-weighted returns"].plot(Figure().subplots()).figure.axes
    assert [(ax.get_ylabel(), ax.get_yscale()) for ax in both] == [("p-value", "log"), (r"$\hat q$", "linear")]
    assert_allclose(line(both[1], "Paper"), q_hats[:3])


def with_verdicts(scans, rule, shift, informative=(1, 1, 1)):
    verdicts = {"rule 0.05": rule, "shift 0.05": shift, "informative": informative}
    columns = {name: np.array(values, dtype=bool) for name, values in verdicts.items()}
    return {name: replace(scan, _frame=scan.to_frame().assign(**columns)) for name, scan in scans.items()}


def test_the_windows_counts_add_up_both_kinds(fragility):
    rolling = with_verdicts(fragility.rolling, [1, 1, 1], [0, 0, 0])
    expanding = with_verdicts(fragility.expanding, [0, 1, 0], [1, 0, 1])
    assert printed.numbers(replace(fragility, rolling=rolling, expanding=expanding).window_sentences())[-2:] == [
        "4",
        "2",
    ]


def test_windows_in_which_the_shift_test_cannot_tell_are_counted_apart(fragility):
    rolling = with_verdicts(fragility.rolling, [1, 1, 1], [0, 0, 0], informative=[0, 0, 1])
    expanding = with_verdicts(fragility.expanding, [0, 1, 0], [1, 0, 1], informative=[1, 0, 1])
    assert_quotes(replace(fragility, rolling=rolling, expanding=expanding).window_sentences(), "5%", 4, 2, 3)

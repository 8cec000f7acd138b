"""Resampling, intervals and Wald tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import EVERY_METHOD, LINE, METHODS, cut_off, quiet, sample

import censreg
from censreg import CensregError, CensregWarning


@pytest.fixture(scope="module")
def fit():
    return censreg.fit("Surv(z, d) ~ x + w + g", sample(1, 150), "bj", n_boot=400)


@quiet
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tied", [False, True])
def test_counts_give_what_repeated_rows_give(method, tied):
    data = sample(2, 60, varying=True, tied=tied)
    options = {"bandwidth": 0.3} if method in ("hvk", "vka", "akritas") else {}
    options |= {"scale": "varying"} if method in ("hvk", "vka") else {}
    counts = np.random.default_rng(0).multinomial(60, np.full(60, 1 / 60), 3).astype(float)
    fitted = censreg.fit(LINE, data, method, **options)._model
    refit = fitted.estimate.refitter()
    # Buckley-James resamples may stop early by 2% of a standard error, which is about 0.3.
    slack = 6e-3 if method in ("bj", "adaptive") else 1e-8
    for row in counts:
        rows = np.flatnonzero(row)
        found = fitted.T @ refit(fitted.sample.take(rows, row[rows])).mean
        repeated = fitted.sample.take(np.repeat(np.arange(60), row.astype(int)))
        assert_allclose(found, fitted.T @ refit(repeated).mean, atol=slack)
        if method != "adaptive":  # whose resamples let the scale settle only roughly
            anew = censreg.fit(LINE, data.loc[data.index.repeat(row)], method, **options)
            assert_allclose(found, anew.params, atol=slack)


@pytest.mark.parametrize("bootstrap", ["pairs", "weights", "li-datta"])
def test_without_censoring_errors_are_near_the_sandwich(bootstrap):
    data = sample(4, 400, varying=True)
    X = np.column_stack([np.ones(400), data.x])
    influence = np.linalg.pinv(X) * (data.y - X @ np.linalg.pinv(X) @ data.y).to_numpy()
    fit = censreg.fit("Surv(y) ~ x", data, "bj", bootstrap=bootstrap)
    assert_allclose(fit.bse, np.linalg.norm(influence, axis=1), rtol=0.1)


def test_li_datta_keeps_a_fixed_limit_fixed():
    # Stute's estimate moves with the limit, so a smeared limit puts the resamples far from it.
    fit = censreg.fit(
        LINE, cut_off(sample(4, 1000), 2.4), "stute", bootstrap="li-datta", n_boot=200
    )
    assert (abs(fit.boot_params.mean() - fit.params) < fit.bse).all()


def test_clusters_are_resampled_whole():
    # Four copies of each row, in one cluster, hold no more than the row itself. The ratio of two
    # bootstraps has a standard error of 3%; ignoring the clusters would halve it.
    data = sample(5).assign(id=range(100))
    copies = censreg.fit(LINE, pd.concat([data] * 4), "bj", cluster="id")
    assert_allclose(copies.bse, censreg.fit(LINE, data, "bj").bse, rtol=0.1)
    assert "resamples of 100 clusters" in str(copies.summary())
    assert_allclose(
        copies.el_test({"x": 1.7}).statistic, copies.wald_test("x = 1.7").statistic, 0.3
    )


def test_intervals_follow_their_definitions(fit):
    draws, estimate = fit.boot_params, fit.params
    ends = draws.quantile([0.05, 0.95]).T.to_numpy()
    assert_allclose(fit.conf_int(0.1, "percentile"), ends)
    assert_allclose(fit.conf_int(0.1, "basic"), 2 * estimate.to_numpy()[:, None] - ends[:, ::-1])
    normal = stats.norm.interval(0.9, estimate, draws.std())
    assert_allclose(fit.conf_int(0.1, "normal"), np.transpose(normal))
    assert_allclose(
        fit.tidy(method="normal")["p_value"], 2 * stats.norm.sf(abs(estimate) / draws.std())
    )
    assert_allclose(fit.tidy(0.1, "percentile")[["conf_low", "conf_high"]], ends)


def test_the_default_interval_is_expanded(fit):
    # Hesterberg (2015), with 150 rows and 5 coefficients; position (B + 1) * level in the draws.
    events = fit.nobs - fit.n_censored
    level = stats.norm.cdf(stats.t.ppf(0.05, events - 5) * np.sqrt(150 / 145))
    positions = 401 * np.array([level, 1 - level])
    ends = [np.interp(positions, np.arange(1, 401), np.sort(v)) for _, v in fit.boot_params.items()]
    assert_allclose(fit.conf_int(0.1), ends)
    assert_allclose(fit.tidy(0.1)[["conf_low", "conf_high"]], ends)


def test_few_resamples_do_not_cut_the_expanded_interval_short():
    fit = censreg.fit(LINE, sample(2, 12), "bj", n_boot=40)
    lower, upper = fit.conf_int().loc["x"]
    assert lower < fit.boot_params["x"].min() < fit.boot_params["x"].max() < upper


def test_bca_agrees_with_scipy():
    y = np.random.default_rng(0).exponential(size=40) ** 2
    fit = censreg.fit("Surv(y) ~ 1", {"y": y}, "stute", n_boot=2000)
    draws = type("Draws", (), {"bootstrap_distribution": fit.boot_params["Intercept"].to_numpy()})
    expected = stats.bootstrap([y], np.mean, n_resamples=0, bootstrap_result=draws)
    assert_allclose(fit.conf_int(method="bca").iloc[0], expected.confidence_interval)


@pytest.mark.parametrize("kind", ["percentile", "basic", "bca"])
def test_a_fit_without_resamples_says_that_its_intervals_are_walds(kind):
    fit = censreg.fit(LINE, sample(2, 60), "parametric", n_boot=0)
    with pytest.warns(censreg.CensregWarning, match=f'"{kind}" needs resamples'):
        ends = fit.conf_int(method=kind)
    assert_allclose(ends["upper"], fit.params + stats.norm.ppf(0.975) * fit.bse)


def test_wald_tests(fit):
    assert_allclose(fit.wald_test("w").pvalue, fit.tidy(method="normal")["p_value"][2])
    names = ["g[T.b]", "g[T.c]"]
    b, V = fit.params[names], fit.cov_params().loc[names, names]
    assert_allclose(fit.wald_test("g").statistic, b @ np.linalg.solve(V, b))
    gap = fit.boot_params["x"] - 2 * fit.boot_params["w"]
    expected = (fit.params["x"] - 2 * fit.params["w"] - 1) ** 2 / gap.var()
    assert_allclose(fit.wald_test("x - 2 * w = 1").statistic, expected)
    assert [fit.wald_test(each).df for each in (None, "g", ["x", "g"], {"x": 2})] == [4, 2, 3, 1]


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [("xx", "Did you mean 'x'"), (["x = 0", "x = 1"], "contradict"), ({}, "empty"), (3, "no hyp")],
)
def test_bad_hypotheses(fit, hypothesis, message):
    with pytest.raises(CensregError, match=message):
        fit.wald_test(hypothesis)


def test_prediction_intervals_come_from_the_resamples(fit):
    found = fit.predict({"x": [0.5], "w": [0.2], "g": ["b"]}, True, method="percentile").iloc[0]
    row = [1, 0.5, 0.2, 1, 0]
    assert_allclose(found, [fit.params @ row, *(fit.boot_params @ row).quantile([0.025, 0.975])])


def test_failed_resamples_are_counted():
    data = sample(6, 60).assign(g=["rare"] + ["common"] * 59, d=lambda r: r.d | (r.index == 0))
    fit = censreg.fit("Surv(z, d) ~ x + g", data, "bj", bootstrap="pairs")
    with pytest.warns(CensregWarning, match="resamples failed"):
        failed = 1000 - len(fit.boot_params)
    assert failed / 1000 == pytest.approx((59 / 60) ** 60, abs=0.05)  # the chance to miss one row
    with pytest.warns(CensregWarning, match="a single row"):
        assert f"{failed} failed" in str(fit.summary())


def test_reselect_tunes_each_resample_anew():
    data = sample(7, 50)
    kept, anew = (censreg.fit(LINE, data, n_boot=40, reselect=flag) for flag in (False, True))
    assert not np.allclose(kept.boot_params, anew.boot_params)
    assert np.corrcoef(kept.boot_params["x"], anew.boot_params["x"])[0, 1] > 0.8


def test_seeds():
    first, again, other = (censreg.fit(LINE, sample(8), "bj", seed=s).bse for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_no_bootstrap():
    fit = censreg.fit(LINE, sample(9), n_boot=0)
    assert fit.tidy()["std_error"].isna().all()
    assert "none (n_boot=0)" in str(fit.summary())
    with pytest.raises(CensregError, match="n_boot=0"):
        fit.conf_int()


@quiet
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_results_pickle_and_cannot_be_changed(method):
    fit = censreg.fit(LINE, sample(10, varying=True), method, n_boot=50)
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())
    slope, params = fit.params["x"], fit.params
    params["x"] = 0
    assert pickle.loads(pickle.dumps(fit)).params["x"] == slope
    with pytest.raises(AttributeError, match="immutable"):
        fit.bandwidth = 1


@quiet
@pytest.mark.parametrize(
    ("level", "absent"), [("z", ["g[T.z]"]), ("a", ["Intercept", "g[T.common]"])]
)
def test_what_one_row_decides_has_no_standard_error(level, absent):
    # Every resample that holds the row passes through it, so its noise never shows.
    data = sample(6, 60).assign(g=[level] + ["common"] * 59)
    fit = censreg.fit("Surv(y) ~ x + g", data, "bj", n_boot=100)
    for values in (fit.bse, fit.pvalues, fit.conf_int()["lower"], fit.cov_params()["x"]):
        assert list(values.index[values.isna()]) == absent
    assert fit.predict(interval=True)["lower"].isna().tolist() == [True] + [False] * 59
    assert absent[-1] in fit.cautions[0]
    assert fit.wald_test("x").pvalue < 0.001
    with pytest.raises(censreg.CensregError, match="through row 0"):
        fit.wald_test("g")

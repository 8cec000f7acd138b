"""Sampling and frequency weights, against identities and R's survival."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import EVERY_METHOD, LINE, quiet, sample

import censreg

pytestmark = quiet


def counted(seed, n=70, **options):
    data = sample(seed, n, **options).assign(k=np.random.default_rng(seed).integers(0, 5, n))
    return data, data.loc[data.index.repeat(data.k)]


@pytest.mark.parametrize("method", EVERY_METHOD)
@pytest.mark.parametrize(("n", "varying", "tied"), [(60, False, True), (200, True, False)])
def test_frequencies_are_repeated_rows(method, n, varying, tied):
    data, repeated = counted(1, n, varying=varying, tied=tied)
    formula = "Surv(z, d) ~ poly(x, 2)" + " + g" * (varying and method not in ("vka", "akritas"))
    short = censreg.fit(formula, data, method, freq_weights="k", n_boot=0)
    long = censreg.fit(formula, repeated, method, n_boot=0)
    assert_allclose(short.params, long.params, atol=1e-7)
    assert (short.nobs, short.n_censored) == (long.nobs, long.n_censored)
    assert short.cautions == long.cautions
    assert_allclose(short.concordance, long.concordance)
    new = data[data.k > 0][:5]
    assert_allclose(short.predict_quantile(new, 0.31), long.predict_quantile(new, 0.31), atol=1e-6)


@pytest.mark.parametrize("method", ["hvk", "bj"])
def test_frequencies_give_the_errors_and_tests_of_repeated_rows(method):
    data, repeated = counted(2, 100)
    short = censreg.fit(LINE, data, method, freq_weights="k")
    long = censreg.fit(LINE, repeated, method)
    # The ratio of two bootstraps has a standard error of 3%; bj's test needs none.
    assert_allclose(short.bse, long.bse, rtol=0.1)
    assert_allclose(short.conf_int(method="bca"), long.conf_int(method="bca"), rtol=0.05)
    found, expected = (fit.el_test({"x": 1.7}).statistic for fit in (short, long))
    assert_allclose(found, expected, rtol=1e-6 if method == "bj" else 0.2)


@pytest.mark.parametrize("method", ["location-scale", "beran"])
def test_frequencies_in_a_smoother(method):
    data, repeated = counted(3)
    short = censreg.smooth(LINE, data, method, freq_weights="k")
    long = censreg.smooth(LINE, repeated, method)
    assert_allclose(short.predict(repeated), long.predict())


def test_huge_frequencies_are_not_written_out():
    fit = censreg.fit(LINE, sample(4), "bj", freq_weights=np.full(100, 10**9), n_boot=50)
    plain = censreg.fit(LINE, sample(4), "bj", n_boot=0)
    assert_allclose(fit.params, plain.params, atol=0.01)
    assert fit.nobs == 10**11


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_the_unit_of_sampling_weights_does_not_matter(method):
    data = sample(5, varying=True)
    small, large = (
        censreg.fit(LINE, data, method, weights=unit * (0.2 + data.w), n_boot=40)
        for unit in (1e-6, 1e6)
    )
    assert_allclose(small.tidy().iloc[:, 1:], large.tidy().iloc[:, 1:], rtol=1e-5, atol=1e-9)
    equal = censreg.fit(LINE, data, method, weights=np.full(100, 7.0))
    assert_allclose(equal.params, censreg.fit(LINE, data, method).params)


@pytest.mark.parametrize("method", ["hvk", "bj", "stute", "ksv", "parametric"])
def test_without_censoring_it_is_weighted_least_squares(method):
    data = sample(6)
    expected = np.polyfit(data.x, data.y, 1, w=np.sqrt(data.w))[::-1]
    assert_allclose(censreg.fit("Surv(y) ~ x", data, method, weights="w").params, expected)


def test_weights_undo_a_stratified_draw():
    data = sample(7, 20_000)
    chance = np.where((data.y - 1 - 2 * data.x) * (data.x - 0.5) > 0, 0.2, 0.04)
    drawn = data.assign(w=1 / chance)[np.random.default_rng(0).uniform(size=20_000) < chance]
    weighted, plain = (censreg.fit(LINE, drawn, weights=w, n_boot=100) for w in ("w", None))
    assert abs(weighted.params["x"] - 2) < 3 * weighted.bse["x"] < plain.params["x"] - 2
    assert weighted.el_test({"x": 2}).statistic == pytest.approx(
        weighted.wald_test("x = 2").statistic, rel=0.2
    )


def test_sandwiches_and_the_likelihood_ratio_as_in_survreg(larynx):
    # R survival 3.5-3: survreg(dist = "weibull") with cluster; and with weights, by
    # crossprod(residuals(fit, "dfbeta", weighted = TRUE)), since robust = TRUE leaves them out.
    formula, rows = "Surv(log(time), delta) ~ age + factor(stage)", np.arange(1, 91)

    def fit(**options):
        return censreg.fit(formula, larynx, "parametric", dist="weibull", n_boot=0, **options)

    weighted, clustered = fit(weights=1 + rows % 3), fit(cluster=rows % 30)
    assert_allclose(
        weighted.bse, [1.09095615, 0.01511612, 0.39260657, 0.33210283, 0.34911061], rtol=1e-6
    )
    assert_allclose(
        clustered.bse, [1.12352297, 0.01584187, 0.33589369, 0.36151160, 0.34192382], 1e-6
    )
    assert_allclose(clustered.spread_params["std_error"], 0.10536911, rtol=1e-6)
    assert_allclose(fit().lr_test("factor(stage)").statistic, 16.52750227, rtol=1e-6)
    with pytest.raises(censreg.CensregError, match="not chi-squared"):
        weighted.lr_test()

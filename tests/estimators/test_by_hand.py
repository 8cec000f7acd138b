"""A few unsorted, tied rows, with every expected value worked by hand in the comments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import LINE, quiet

import censreg
from censreg._core.smoothing.kernels import EXPONENTS, boundary_kernel

# Sorted: 1, 2, 2, 2+, 3, 5+. Survival: 5/6 at 1; 5/6 * 3/5 = 1/2 at 2, where the censored row is
# still at risk; 1/4 at 3. Closing the tail puts 1/4 on 5, so the mean is
# 1/6 + 2/3 + 3/4 + 5/4 = 17/6.
SIX = {"x": [2, 0, 1, 1, 0, 2], "z": [3, 1, 2, 2, 2, 5], "d": [1, 1, 0, 1, 1, 0]}

# Two groups that a bandwidth of 1 keeps apart. At x = 0: 1, 2, 2, 2+, 3, 5, with mean 17/6 as
# above. At x = 10: twice those, plus 10, with mean 47/3.
GROUPS = {
    "x": [10, 0, 0, 10, 0, 10, 10, 0, 0, 10, 0, 10],
    "z": [14, 2, 5, 20, 2, 14, 12, 1, 3, 14, 2, 16],
    "d": [0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1],
}


def test_product_limit():
    fit = censreg.fit("Surv(z, d) ~ 1", SIX, "bj")
    survival = fit.predict_survival(None, [0.5, 1.5, 2.5, 4]).iloc[0]
    assert_allclose(survival, [1, 5 / 6, 1 / 2, 1 / 4])
    assert_allclose(fit.predict_quantile(None, [0.1, 0.5, 0.6]).iloc[0], [1, 2, 3])


@pytest.mark.parametrize("method", ["bj", "hvk", "stute", "adaptive"])
def test_an_intercept_alone_is_the_closed_mean(method):
    assert_allclose(censreg.fit("Surv(z, d) ~ 1", SIX, method).params, [17 / 6])


def test_beran():
    # At x = 2 the Epanechnikov weights, times 4, are 3, 3, 4, 0, 4, 0, 3, 3. Events over the
    # weight at risk: 3/20 at 1, 7/17 at 2, 4/7 at 4 and 3/3 at 5.
    data = {"x": [3, 1, 2, 4, 2, 0, 1, 3], "z": [2, 1, 2, 9, 4, 9, 2, 5]}
    data["d"] = [1, 1, 1, 0, 1, 0, 0, 1]
    fit = censreg.smooth(LINE, data, "beran", bandwidth=2, kernel="epanechnikov")
    survival = fit.predict_survival({"x": [2]}, [1, 2, 4, 5]).iloc[0]
    assert_allclose(survival, [17 / 20, 1 / 2, 3 / 14, 0], atol=1e-8)


@pytest.mark.parametrize("power", EXPONENTS.values())
@pytest.mark.parametrize("q", [0.0, 0.3, 0.9])
def test_boundary_kernels_have_first_moment_zero(power, q):
    u = -1 + (1 + q) * (np.arange(20_000) + 0.5) / 20_000
    weights = np.array([boundary_kernel(each, q, power) for each in u])
    assert weights.sum() > 0
    assert abs(weights @ u / weights.sum()) < 1e-6


@quiet
def test_one_buckley_james_step():
    # Least squares gives 1 + x and the residuals 0+, 1, 0, -1+. Their masses are 1/3 at 0 and 2/3
    # at 1, so 0+ becomes 1 and -1+ becomes 2/3. The line through 2, 3, 3, 8/3 is 13/6 + x/2.
    data = {"x": [0, 1, 2, 1], "z": [1, 3, 3, 1], "d": [0, 1, 1, 0]}
    fit = censreg.fit(LINE, data, "bj", max_iter=1)
    assert_allclose(fit.params, [13 / 6, 1 / 2])
    assert (fit.convergence.status, fit.convergence.n_iter) == ("max_iter", 1)


def test_hvk_with_a_varying_scale():
    # Both groups have the same standardised residuals, so 2+ becomes (3 + 5)/2, and 14+ twice
    # that plus 10.
    fit = censreg.fit(LINE, GROUPS, bandwidth=1, scale="varying")
    assert_allclose(fit.synthetic[[4, 0]], [4, 18])
    assert_allclose(fit.predict({"x": [0, 10]}), [17 / 6, 47 / 3])


# The pooled residuals, in sixths: -22, -11, -10, -10, -10+, -5, -5, -5+, 1, 2, 13, 26. Their masses
# are 1/12 for each of the first four, 2/21 for each -5, and 5/42 for each of the last four, whose
# mean is 7/4.
def test_hvk_with_a_constant_scale():
    low, high = 17 / 6 + 7 / 4, 47 / 3 + 2 / 7 * -5 / 6 + 5 / 7 * 7 / 4
    fit = censreg.fit(LINE, GROUPS, bandwidth=1, scale="constant")
    assert_allclose(fit.synthetic[[4, 0]], [low, high])
    assert_allclose(fit.predict({"x": [0, 10]}), [(13 + low) / 6, (76 + high) / 6])


def test_vka():
    error = -53 / 6 / 12 + 4 / 21 * -5 / 6 + 10 / 21 * 7 / 4
    fit = censreg.fit(LINE, GROUPS, "vka", bandwidth=1, scale="constant")
    assert_allclose(fit.predict({"x": [0, 10]}), [17 / 6 + error, 47 / 3 + error])


def test_akritas():
    # The groups' ranks lie 0.5 apart. A window of 0.5 is open, so it still holds one group.
    fit = censreg.fit(LINE, GROUPS, "akritas", bandwidth=0.5)
    assert_allclose(fit.synthetic, np.where(GROUPS["x"], 47 / 3, 17 / 6))
    pooled = censreg.fit(LINE, SIX, "akritas", bandwidth=1)
    assert_allclose(pooled.params, [17 / 6, 0], atol=1e-12)


def test_ksv():
    # Three rows are at risk of censoring at 2, so only the event at 3 is divided, by 2/3.
    fit = censreg.fit(LINE, SIX, "ksv")
    assert_allclose(fit.synthetic, [4.5, 1, 0, 2, 2, 0])
    assert_allclose(fit.params, [9.5 / 6 - 3 / 8, 3 / 8])


def test_stute():
    # Under the masses above, x has mean 7/6 and variance 29/36, and cov(x, z) is 37/36.
    assert_allclose(censreg.fit(LINE, SIX, "stute").params, [17 / 6 - 7 / 6 * 37 / 29, 37 / 29])


@pytest.mark.parametrize("options", [{"bandwidth": 0.4}, {"method": "vka", "bandwidth": 1}])
def test_joint(options):
    # Half of the rows are at x = 0, where F(2.5) = 1/2; at x = 10, S(17) = 1/4.
    scale = {"scale": "varying"} if "method" in options else {}
    both = censreg.joint(LINE, GROUPS, **options, **scale)
    assert_allclose([both.cdf(5, 2.5), both.survival(5, 17)], [1 / 4, 1 / 8])


def test_locations_and_scales():
    # The masses at x = 0 are 1/6, 1/3, 1/4, 1/4 on 1, 2, 3, 5, so the mean square is 10. Cutting
    # a quarter from each end leaves 1/4 on 2 and on 3. The mean distance from the median is 7/6.
    for method in ("beran", "location-scale"):
        fit, at = censreg.smooth(LINE, GROUPS, method, bandwidth=1), {"x": [0]}
        assert_allclose(fit.predict(at), 17 / 6)
        assert_allclose(fit.predict(at, "median"), 2)
        assert_allclose(fit.predict(at, "trimmed-mean", trim=0.25), 2.5)
        assert_allclose(fit.predict(at, lambda s: (s > 0.25) & (s < 0.75)), 2.5)
        assert_allclose(fit.predict(at, censreg.LFunctional(quantiles={0.9: 0.5})), 47 / 12)
        assert_allclose(fit.predict_scale(at), np.sqrt(10 - (17 / 6) ** 2))
        assert_allclose(fit.predict_scale(at, "median"), 7 / 12)

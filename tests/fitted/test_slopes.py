"""Slopes whose step must suit the function. The expected values are the chain rule's.

The data are simulated.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint
from simulated import quiet, words

import censreg
from censreg import CensregError

pytestmark = quiet


def fitted(term, x, mean):
    y = mean + 0.3 * np.random.default_rng(0).normal(size=len(x))
    return censreg.fit(f"Surv(y) ~ {term}", {"x": x, "y": y}, "parametric", n_boot=0)


@pytest.mark.parametrize(
    "x",
    [np.append(5.6e-17, np.linspace(0.1, 1, 50)), 1.7e9 + np.arange(50.0)],
    ids=["tiny", "huge"],
)
def test_a_linear_term_has_its_coefficient_for_a_slope(x):
    fit = fitted("x", x, 2 * (x - x.min()))
    slope = fit.avg_slopes("x").iloc[0]
    assert slope.estimate == pytest.approx(fit.params["x"], rel=1e-3 if x.max() > 1 else 1e-8)
    assert slope.std_error == pytest.approx(fit.bse["x"], rel=1e-2)


@pytest.mark.parametrize("size", [1, 2e4, 1e9])
@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("log(x + 1)", lambda x: 1 / (x + 1)),
        ("asinh(x)", lambda x: 1 / np.hypot(x, 1)),
        ("sqrt(x + 0.01)", lambda x: 0.5 / np.sqrt(x + 0.01)),
    ],
)
def test_a_transform_of_a_skewed_covariate_with_zeros(term, slope, size):
    rng = np.random.default_rng(0)
    x = size * rng.lognormal(size=300) * (rng.uniform(size=300) > 0.3)
    fit = fitted(term, x, np.log1p(x))
    expected = fit.params.iloc[1] * slope(x).mean()
    assert fit.avg_slopes("x").estimate.item() == pytest.approx(expected, rel=1e-4)


def test_a_logarithm_over_many_orders_of_magnitude():
    x = np.geomspace(1e-12, 1e6, 100)
    fit = fitted("log(x)", x, np.log(x))
    expected = fit.params.iloc[1] * np.mean(1 / x)
    assert fit.avg_slopes("x").estimate.item() == pytest.approx(expected, rel=1e-4)


def test_a_kink_takes_the_mean_of_its_two_slopes_and_a_root_of_0_has_none():
    x = np.resize(np.arange(9.0), 90)
    fit = fitted("pmax(x - 4, 0)", x, x)
    assert fit.avg_slopes("x").estimate.item() == pytest.approx(fit.params.iloc[1] / 2)
    with pytest.raises(CensregError, match="infinitely steep"):
        fitted("sqrt(x)", x, x).avg_slopes("x")


def peak(t, a, centre, width):
    return a * np.exp(-(((t - centre) / width) ** 2) / 2)


@pytest.mark.parametrize(("origin", "first"), [(2_459_000, 2_459_001), (0, 1e-12)])
@pytest.mark.parametrize("own", ["peak(t, a, c, w)", "peak(t - c, a, 0, w)"])
def test_an_own_function_gives_the_fit_of_the_same_curve_written_out(own, origin, first):
    rng = np.random.default_rng(0)
    t = origin + np.linspace(-25, 25, 101)
    data = {"t": t, "y": peak(t, 10, origin + 1.5, 6) + 0.5 * rng.normal(size=101)}
    inline, called = (
        censreg.fit(
            f"Surv(y, left=1) ~ {curve}",
            data,
            "tobit",
            start={"a": 8, "c": first, "w": 5},
            n_boot=0,
        )
        for curve in ("a * exp(-((t - c) / w)^2 / 2)", own)
    )
    assert inline.params["c"] == pytest.approx(origin + 1.5, abs=0.3)
    assert_allclose((called.params - inline.params) / inline.bse, 0, atol=1e-3)
    assert_allclose(called.bse, inline.bse, rtol=1e-3)


def test_a_function_of_a_coefficient_far_from_0():
    x = np.linspace(0, 1, 50)
    fit = fitted("x", x, 2_459_000 + x)
    found = fit.contrast("exp(Intercept - 2459000)").iloc[0]
    assert found.std_error == pytest.approx(found.estimate * fit.bse["Intercept"], rel=1e-4)


def solved(t, a, k):
    times, places = np.unique(np.append(0.0, t), return_inverse=True)
    return odeint(lambda c, _: -k * c, a, times)[places[1:], 0]


@pytest.mark.parametrize("method", ["hvk", "parametric"])
@pytest.mark.parametrize(
    ("curve", "offset"), [("solved(t, a, k)", 0), ("1.7e9 + a * exp(-k * t)", 1.7e9)]
)
def test_a_curve_from_a_solver_or_on_a_large_offset(curve, offset, method):
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 7, 80)
    data = pd.DataFrame({"t": t, "y": 10 * np.exp(-0.4 * t) + 0.6 * rng.normal(size=80)})
    options = {"start": {"a": 5, "k": 0.8}, "n_boot": 20}
    plain = censreg.fit("Surv(y, left=1) ~ a * exp(-k * t)", data, method, **options)
    other = censreg.fit(f"Surv(y + {offset}, left=1 + {offset}) ~ {curve}", data, method, **options)
    assert_allclose((other.params - plain.params) / plain.bse, 0, atol=0.01)
    assert_allclose(other.bse, plain.bse, rtol=0.03)


def dosed(lag=0.0):
    rng = np.random.default_rng(0)
    t = np.tile([0, 0.4, 0.8, 1, 2, 4, 8, 12], 6)
    since = np.maximum(t - lag, 0)
    c = 10 * (np.exp(-0.3 * since) - np.exp(-2 * since)) * rng.lognormal(0, 0.15, len(t))
    return pd.DataFrame({"t": t, "c": c.clip(0.5)})


@pytest.mark.parametrize("method", ["hvk", "parametric"])
def test_rows_before_the_dose_have_the_probability_1(method):
    formula = "Surv(log(c), left=log(0.5)) ~ log(a * (exp(-k * t) - exp(-b * t)))"
    whole, later = (
        censreg.fit(formula, rows, method, start={"a": 8, "k": 0.2, "b": 3}, n_boot=0)
        for rows in (dosed(), dosed().query("t > 0"))
    )
    assert_allclose(whole.params, later.params)
    assert "6 of the censored rows. They have the probability 1" in words(whole.summary())
    assert whole.predict({"t": [0, 1]}).tolist() == [-np.inf, later.predict({"t": 1}).item()]
    whole, later = (f.avg_predictions(type="restricted_mean", lower=0.5) for f in (whole, later))
    assert whole.estimate.item() == pytest.approx((7 * later.estimate.item() + 0.5) / 8)


def test_rows_come_back_if_the_curve_is_finite_in_them_at_the_fit():
    formula = "Surv(log(c), left=log(0.5)) ~ log(a * pmax(t - lag, 0) * exp(-k * t))"
    rng = np.random.default_rng(0)
    t = np.tile([0.3, 1, 2, 4, 8, 12], 6)
    data = {"t": t, "c": 3 * (t - 0.2) * np.exp(-0.3 * t) * rng.lognormal(0, 0.05, len(t))}
    early, late = (
        censreg.fit(formula, data, "tobit", start={"a": 2, "lag": lag, "k": 0.2}, n_boot=0)
        for lag in (0.1, 0.5)
    )
    assert len(late.fittedvalues) == len(t)
    assert_allclose(late.params, early.params, rtol=1e-5)

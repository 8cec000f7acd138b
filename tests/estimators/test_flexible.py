"""dist="flexible", on simulated data whose answer is known, and against its own predictions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from censreg import CensregError

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
ERRORS = stats.gamma(3, loc=-3)  # of mean 0
AT = {"x": [0.5]}


def skewed(n, seed=0, spread=0.0):
    rng = np.random.default_rng(seed)
    x, limit = rng.normal(size=n), rng.normal(4, 3, n)
    y = 1 + x + np.exp(spread * x) * ERRORS.rvs(n, rng)
    data = pd.DataFrame({"x": x, "y": y, "t": np.minimum(y, limit), "seen": y < limit})
    return data.assign(entry=rng.normal(-3, 2, n), lo=np.floor(y), w=rng.integers(1, 4, n))


def flexible(formula, data, n_boot=0, **options):
    return censreg.fit(formula, data, "parametric", dist="flexible", n_boot=n_boot, **options)


@pytest.mark.parametrize(
    "response",
    [
        "Surv(t, seen)",
        "Surv(y, left=-1)",
        'Surv(lo, lo + 1, type="interval2")',
        "Surv(entry, t, seen)",
    ],
)
def test_it_finds_the_mean_the_spread_and_the_shape_under_each_censoring(response):
    data = skewed(3000, spread=0.3).query("entry < t" if "entry" in response else "x < 9")
    fit = flexible(f"{response} ~ x", data, spread="~ x")
    assert_allclose((fit.params - 1) / fit.bse, 0, atol=3.5)
    spread = fit.spread_params
    assert_allclose((spread["estimate"] - [np.log(3) / 2, 0.3]) / spread["std_error"], 0, atol=3.5)
    y = np.arange(6)
    truth = ERRORS.sf((y - 1.5) / np.exp(0.15))
    assert_allclose(fit.predict_survival(AT, y).iloc[0], truth, atol=0.035)
    assert fit.aic < censreg.fit(f"{response} ~ x", data, "parametric", spread="~ x").aic - 50


def test_the_log_likelihood_is_that_of_the_predicted_survival():
    data = skewed(150).query("entry < t")
    fit, h = flexible("Surv(entry, t, seen) ~ x", data), 1e-5

    def survival(y):
        return np.diag(fit.predict_survival(data, y.to_numpy()))

    density = (survival(data["t"] - h) - survival(data["t"] + h)) / (2 * h)
    each = np.where(data["seen"], density, survival(data["t"])) / survival(data["entry"])
    assert fit.llf == pytest.approx(np.log(each).sum(), abs=1e-3)


@pytest.mark.parametrize("response", ["Surv(t, seen)", "Surv(y, left=-1)"])
def test_the_coefficients_are_of_the_mean_and_sigma_is_the_sd(response):
    fit, q = flexible(f"{response} ~ x", skewed(400)), (np.arange(20_000) + 0.5) / 20_000
    y = fit.predict_quantile(AT, q).iloc[0].to_numpy()
    assert_allclose([y.mean(), y.std()], [fit.predict(AT).item(), fit.sigma], rtol=1e-3)
    assert_allclose(fit.predict_survival(AT, y[::999]).iloc[0], 1 - q[::999], atol=1e-9)
    restricted = fit.predict_restricted_mean(AT, 3, lower=0).to_numpy().item()
    assert restricted == pytest.approx(y.clip(0, 3).mean(), rel=1e-3)


def test_restricted_means_of_a_logged_time_are_those_of_its_quantiles():
    fit, q = flexible("Surv(log(exp(t)), seen) ~ x", skewed(400)), (np.arange(9999) + 0.5) / 9999
    times = np.exp(fit.predict_quantile(AT, q).iloc[0])
    found = fit.predict_restricted_mean(AT, 20).to_numpy().item()
    assert found == pytest.approx(times.clip(upper=20).mean(), rel=2e-3)


def test_normal_errors_are_left_nearly_as_tobit_has_them():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=500)}).eval("y = x") + [0, 1] * rng.normal(
        size=(500, 2)
    )
    fit, tobit = (
        flexible("Surv(y, left=-1) ~ x", data),
        censreg.fit("Surv(y, left=-1) ~ x", data, "tobit", n_boot=0),
    )
    assert_allclose((fit.params - tobit.params) / tobit.bse, 0, atol=0.4)
    assert abs(fit.aic - tobit.aic) < 3


def test_it_follows_units_mirrors_and_frequencies():
    data = skewed(200)
    fit = flexible("Surv(t, seen) ~ x", data, freq_weights="w")
    rows = data.loc[data.index.repeat(data["w"])]
    other = flexible('Surv(5e4 - 1e3 * t, seen, type="left") ~ x', rows)
    assert_allclose(other.params, [5e4, 0] - 1e3 * fit.params, rtol=1e-6)
    assert_allclose(other.bse, 1e3 * fit.bse, rtol=1e-4)


def test_the_information_the_sandwich_and_the_bootstrap_agree():
    data = skewed(1500).assign(id=lambda d: d.index)
    plain = flexible("Surv(t, seen) ~ x", data)
    for options in {"cluster": "id"}, {"n_boot": 200}:
        assert_allclose(flexible("Surv(t, seen) ~ x", data, **options).bse, plain.bse, rtol=0.15)
    assert plain.lr_test({"x": 1}).statistic == pytest.approx(
        plain.wald_test({"x": 1}).statistic, rel=0.1, abs=0.05
    )


def test_it_fits_a_curve():
    data = skewed(600).eval("y = y - 1 - x + 5 * exp(0.4 * x)")
    fit = flexible("Surv(y, right=12) ~ a * exp(b * x)", data, 30, start={"a": 3, "b": 0.2})
    assert_allclose((fit.params - [5, 0.4]) / fit.bse, 0, atol=3.5)


def test_many_coefficients_beside_few_events_leave_it_near_the_normal():
    data = skewed(60).assign(
        g=lambda d: d.index % 3, y=lambda d: np.sin(2 * d["x"]) + d["entry"] / 9
    )
    formula = "Surv(y, right=0.3) ~ s(x, by=factor(g))"
    tobit = censreg.fit(formula, data, "tobit", n_boot=0)
    assert flexible(formula, data).sigma == pytest.approx(tobit.sigma, rel=0.3)


def test_cautions():
    assert "bootstrap" in flexible("Surv(t, seen) ~ x", skewed(80)).cautions[0]
    assert (
        "of the distribution is seen" in flexible("Surv(y, right=-1) ~ x", skewed(900)).cautions[-1]
    )
    heaped = skewed(400).assign(y=lambda d: d["y"].mask(d.index % 5 < 2, 1.0))
    assert flexible("Surv(y) ~ x", heaped).cautions


def test_refusals():
    with pytest.raises(CensregError, match="does not combine with random effects"):
        flexible("Surv(t, seen) ~ x + (1 | w)", skewed(100))
    with pytest.raises(CensregError, match="no parameter of shape"):
        _ = flexible("Surv(t, seen) ~ x", skewed(100)).shape_params

"""The gamma and the generalised gamma, beside flexsurv (shapes.R) and SciPy's distributions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from simulated import quiet, words

import censreg
from censreg import CensregError
from censreg._core.likelihood.gengamma import GeneralisedGamma

FLEXSURV = json.loads(Path(__file__).with_name("shapes.json").read_text())
RESPONSES = {
    "right": "Surv(log(time), status)",
    "left": 'Surv(log(rate), status, type="left")',
    "interval": 'Surv(log(lower), log(upper), type="interval2")',
    "entry": "Surv(log(entry), log(time), status)",
}
NEW = pd.DataFrame({"nodes": [3, 10], "hormone": ["yes", "no"]})

pytestmark = quiet


@pytest.fixture(scope="module")
def trial():
    data = censreg.datasets.load_gbsg()
    time, died = data["time"], data["status"] == 1
    lower = np.where(died, time // 365 * 365, time)
    entry = np.arange(1, len(data) + 1) % 3 * time / 5
    upper = np.where(died, lower + 365, np.nan)
    return data.assign(lower=lower, upper=upper, entry=entry, rate=1000 / time)


def fit(data, dist, kind="right", n_boot=0, **options):
    formula = f"{RESPONSES[kind]} ~ nodes + hormone"
    return censreg.fit(formula, data, "parametric", dist=dist, n_boot=n_boot, **options)


def law(found, dist, new):
    """SciPy's distribution of the time in some rows, from the fit's public tables."""
    location, shape = found.predict(new).to_numpy(), found.shape_params["estimate"].to_numpy()
    design = np.column_stack([np.ones(len(new)), new["hormone"] == "yes"])
    if dist == "gamma":
        k = np.exp(design[:, : len(shape)] @ shape)
        return stats.gamma(k, scale=np.exp(location) / k)
    Q, logs = shape[0], found.spread_params["estimate"].to_numpy()
    sigma = np.exp(design[:, : len(logs)] @ logs)
    return stats.gengamma(Q**-2, Q / sigma, scale=np.exp(location) * (Q * Q) ** (sigma / Q))


@pytest.mark.parametrize("case", FLEXSURV)
def test_flexsurv(case, trial):
    dist, kind, spread = case.split("-")
    found = fit(trial, dist, kind, spread="~ hormone" if spread == "spread" else None)
    scale = [found.spread_params] if dist == "gengamma" else []
    table, expected = pd.concat([found.tidy(), *scale, found.shape_params]), FLEXSURV[case]
    assert_allclose(table["estimate"], expected["estimate"], atol=2e-5)
    assert_allclose(table["std_error"], expected["se"], rtol=1e-4)
    # flexsurv's density is that of the time, which is that of its logarithm over the time.
    exact = trial["rate" if kind == "left" else "time"][trial["status"] == 1]
    jacobian = 0 if kind == "interval" else 2 * np.log(exact).sum()
    assert found.aic + jacobian == pytest.approx(expected["aic"], abs=1e-4)


def test_sigma_and_the_summary(trial):
    """flexsurv has log sigma 0.125691, Q -0.619931 (SE 0.240831) and a log shape of 0.484016."""
    general, gamma = fit(trial, "gengamma"), fit(trial, "gamma")
    assert (general.sigma, gamma.sigma) == pytest.approx((np.exp(0.125691), 1), abs=1e-5)
    assert "generalised gamma; scale 1.134;" in words(general.summary())
    assert "Q -0.620 0.241 -1.092 -0.148 -2.57 0.010" in words(general.summary())
    assert "shape 1.623 (gamma times)" in words(gamma.summary())
    assert general.bic - general.aic == pytest.approx(5 * (np.log(686) - 2))


def test_hazards(trial):
    """flexsurv's, at 365 and 1,825 days, as the slope of minus the log of survival."""
    days = np.array([364.99, 365.01, 1824.99, 1825.01])
    survival = fit(trial, "gengamma").predict_survival(NEW[:1], days, original_scale=True)
    hazards = -np.diff(np.log(survival.to_numpy()[0]))[::2] / 0.02
    assert_allclose(hazards, [0.000227192, 0.000314853], rtol=1e-4)


@pytest.mark.parametrize("dist", ["gamma", "gengamma"])
@pytest.mark.parametrize("kind", ["right", "left"])
@pytest.mark.parametrize("spread", [None, "~ hormone"])
def test_predictions(dist, kind, spread, trial):
    found, q = fit(trial, dist, kind, spread=spread), np.array([0.01, 0.5, 0.9])
    expected, tau = law(found, dist, NEW), 1500 if kind == "right" else 1.5
    quantiles = found.predict_quantile(NEW, q, original_scale=True)
    assert_allclose(quantiles, expected.ppf(q[:, None]).T, rtol=1e-9)
    assert_allclose(found.predict_survival(NEW, np.log(tau)).iloc[:, 0], expected.sf(tau), 1e-9)
    means = integrate.quad_vec(expected.sf, 0, tau, epsrel=1e-9)[0]
    assert_allclose(found.predict_restricted_mean(NEW, tau), means, rtol=1e-6)
    row = trial[trial["status"] == 0].iloc[:1]
    own, end = law(found, dist, row), row["time" if kind == "right" else "rate"].item()
    ends = sorted([np.log(end), np.log(end) + (60 if kind == "right" else -60)])
    moment = integrate.quad(lambda y: y * own.pdf(np.exp(y))[0] * np.exp(y), *ends, limit=200)[0]
    chance = (own.sf if kind == "right" else own.cdf)(end)[0]
    assert found.synthetic[row.index[0]] == pytest.approx(moment / chance, rel=1e-6)


def test_a_gamma_fit_gives_ratios_of_means(trial):
    found = fit(trial, "gamma", spread="~ hormone")
    assert_allclose(found.predict_restricted_mean(NEW), np.exp(found.predict(NEW)))
    assert "(means)" in str(found.summary(exponentiate=True))
    # The coefficient of variation is 1 / sqrt(shape).
    assert_allclose(found.spread_params["estimate"], -found.shape_params["estimate"] / 2)


@pytest.mark.parametrize("dist", ["gamma", "gengamma"])
def test_a_likelihood_ratio_is_that_of_two_fits(dist, trial):
    smaller = censreg.fit(f"{RESPONSES['right']} ~ nodes", trial, "parametric", dist=dist)
    found = fit(trial, dist)
    assert found.lr_test("hormone").statistic == pytest.approx(2 * (found.llf - smaller.llf))


@pytest.mark.parametrize("dist", ["gamma", "gengamma"])
def test_the_bootstrap_and_the_sandwich_agree(dist, trial):
    resampled, sandwich = fit(trial, dist, n_boot=150), fit(trial, dist, cluster=trial.index)
    for table in (lambda f: f.tidy(), lambda f: f.shape_params):
        assert_allclose(table(resampled)["std_error"], table(sandwich)["std_error"], rtol=0.25)


def test_a_curve_that_is_a_line(trial):
    line = censreg.fit("Surv(log(time), status) ~ nodes", trial, "tobit", dist="gengamma", n_boot=0)
    options = {"dist": "gengamma", "n_boot": 0, "start": {"a": 7, "b": -3}}
    curve = censreg.fit("Surv(log(time), status) ~ a - exp(b) * nodes", trial, "tobit", **options)
    assert curve.aic == pytest.approx(line.aic)
    assert_allclose(*(f.shape_params[["estimate", "std_error"]] for f in (curve, line)), 1e-4)


@pytest.mark.parametrize("shape", [0.05, 1, 1e4])
def test_a_gamma_of_any_width(shape):
    """Without censoring or covariates, the fit is SciPy's."""
    time = np.random.default_rng(0).gamma(shape, 7, 300)
    found = censreg.fit("Surv(log(time)) ~ 1", {"time": time}, "tobit", dist="gamma", n_boot=0)
    k, _, scale = stats.gamma.fit(time, floc=0)
    assert found.params.item() == pytest.approx(np.log(k * scale), abs=1e-5)
    assert found.shape_params["estimate"].item() == pytest.approx(np.log(k), abs=1e-5)


@pytest.mark.parametrize(("sign", "way"), [(1, r"\+infinity"), (-1, "-infinity")])
def test_a_shape_that_runs_off(sign, way):
    """A uniform time ends at a sharp edge: it is the limit as Q grows."""
    time = ((np.arange(40) + 0.5) / 40) ** sign
    with pytest.raises(CensregError, match=f"no finite estimate of its shape.*{way}.*weibull"):
        censreg.fit("Surv(log(time)) ~ 1", {"time": time}, "parametric", dist="gengamma")


def test_resamples_whose_shape_runs_off_stay_in(larynx):
    formula = "Surv(log(time), delta) ~ age"
    found = censreg.fit(formula, larynx[::2], "parametric", dist="gengamma", n_boot=40)
    assert len(found.boot_params) == 40
    assert sum("runs off to infinity" in text for text in found.cautions) == 1


def test_a_shape_that_the_data_do_not_bound(trial):
    """Simulated: with 85% censored at one time, only the lower tail is seen; any large Q fits."""
    time = np.random.default_rng(1).weibull(1, 300)
    data = {"time": np.minimum(time, 0.16), "seen": time < 0.16}
    found = censreg.fit("Surv(log(time), seen) ~ 1", data, "tobit", dist="gengamma", n_boot=0)
    assert "do not bound the shape" in " ".join(found.cautions)
    assert "shape" not in " ".join(fit(trial, "gengamma").cautions)


def test_another_cause_is_not_blamed_on_the_shape(larynx):
    data = larynx.assign(delta=larynx["delta"] * (larynx["stage"] < 4))
    with pytest.raises(CensregError, match=r"no finite estimate for factor\(stage\)\[T.4\]"):
        censreg.fit("Surv(log(time), delta) ~ factor(stage)", data, "tobit", dist="gengamma")


@pytest.mark.parametrize(
    ("response", "dist", "text"),
    [("time", "gengamma", "not written with log"), ("log10(time)", "gamma", "natural logarithm")],
)
def test_the_response_must_be_logged(response, dist, text, larynx):
    with pytest.raises(CensregError, match=text):
        censreg.fit(f"Surv({response}, delta) ~ age", larynx, "parametric", dist=dist)


def test_what_a_fit_lacks_is_absent(trial):
    assert not hasattr(fit(trial, "weibull"), "shape_params")
    assert not hasattr(fit(trial, "weibull", spread="~ hormone"), "sigma")
    assert not hasattr(censreg.fit(f"{RESPONSES['right']} ~ nodes", trial, "bj"), "sigma")


@pytest.mark.parametrize("Q", [-6, -1, -0.21, -0.019, 0.012, 0.0199, 0.0201, 0.19, 0.5, 3])
def test_the_family(Q):
    family, k, p = GeneralisedGamma(np.array([Q])), Q**-2, np.array([1e-5, 0.01, 0.3, 0.5, 0.999])
    x = special.gammainccinv(k, p) if Q > 0 else special.gammaincinv(k, p)
    u = np.log(x / k) / Q
    assert_allclose(family.log_survival(u), np.log(p), rtol=1e-9)
    assert_allclose(family.quantile(1 - p), u, rtol=1e-9)
    assert_allclose(family.log_density(u)[0], stats.gamma.logpdf(x, k) + np.log(abs(Q) * x), 1e-9)


@pytest.mark.parametrize(
    ("Q", "limit"), [(0, stats.norm), (1e-12, stats.norm), (1, stats.gumbel_l)]
)
def test_its_special_cases_far_into_the_tails(Q, limit):
    family, u = GeneralisedGamma(np.array([Q])), np.array([-80, -5, 0, 2, 6, 30, 45.0])
    assert_allclose(family.log_survival(u), limit.logsf(u), rtol=1e-8, atol=1e-15)
    assert_allclose(family.mirror.log_survival(-u), limit.logcdf(u), rtol=1e-8, atol=1e-15)

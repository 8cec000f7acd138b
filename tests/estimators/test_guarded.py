"""The default fit where the published form fails: sparse events, plateaus and short follow-up.

Apart from the decay, the data are simulated, in the shapes of the studies that the tests name.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import LARYNX, LINE, cut_off, quiet, sample

import censreg

pytestmark = quiet
DECAY = {"t": [2, 4, 6, 8, 12, 24, 36, 48], "c": [9.1, 6.3, 4.6, 3.0, 1.45, *["<0.5"] * 3]}


def followed(y, limit, **columns):
    return pd.DataFrame(columns | {"z": np.minimum(y, limit), "d": y <= limit})


def form(fit):
    return " ".join(str(fit.summary()).split()).partition(" Form ")[2]


def test_decay_below_a_limit():
    # The limits lie far above the line through the five measurements, so they add nothing to it.
    slope = np.polyfit(DECAY["t"][:5], np.log(DECAY["c"][:5]), 1)[0]
    fit = censreg.fit("Surv(log(c)) ~ t", DECAY, n_boot=0)
    assert fit.params["t"] == pytest.approx(slope, abs=1e-3)
    assert form(fit).startswith("guarded, since the published form lies")
    tuned = censreg.fit("Surv(log(c)) ~ t", DECAY, scale="constant", n_boot=0)
    assert tuned.params.equals(censreg.fit("Surv(log(c)) ~ t", DECAY, pilot=False).params)
    assert any("pilot=True" in caution for caution in tuned.cautions)


@pytest.mark.parametrize("seed", range(3))
def test_arms_that_end_on_a_plateau_as_in_colon(seed):
    rng = np.random.default_rng(seed)
    arm = rng.choice(["a", "b", "c"], 900)
    y = np.where(rng.uniform(size=900) < 0.4 + 0.12 * (arm == "b"), 99, rng.normal(6.8, 0.9, 900))
    data = followed(y, np.log(rng.uniform(1800, 3300, 900)), arm=arm)
    fit, bj = (censreg.fit("Surv(z, d) ~ arm", data, name, n_boot=100) for name in ("hvk", "bj"))
    assert (abs(fit.params - bj.params) < bj.bse).all()
    for row in data[data.d].nlargest(5, "z").index:
        without = censreg.fit("Surv(z, d) ~ arm", data.drop(row))
        assert (abs(without.params - fit.params) < bj.bse)[1:].all()


def test_a_skewed_covariate_as_in_gbsg():
    slopes = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.gamma(0.35, 300, 700)
        data = followed(
            7.2 + 0.002 * x + rng.normal(size=700), np.log(rng.uniform(300, 2600, 700)), x=x
        )
        slopes.append([censreg.fit(LINE, data, pilot=p).params["x"] for p in ("auto", False)])
    guarded, published = np.mean(slopes, axis=0)
    assert guarded == pytest.approx(0.002, abs=3e-4)
    assert published < 0.0015


def test_many_slopes_do_not_hinge_on_the_seed_as_in_gbsg():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(9, 700))
    y = 7.5 + 0.2 * x.sum(axis=0) + rng.normal(size=700)
    data = followed(y, np.log(rng.uniform(300, 2600, 700)), **{f"x{j}": v for j, v in enumerate(x)})
    normal = censreg.fit("Surv(z, d) ~ .", data, "parametric", n_boot=0).wald_test().statistic
    for seed in (1, 2):
        fit = censreg.fit("Surv(z, d) ~ .", data, n_boot=400, seed=seed)
        assert fit.wald_test().statistic == pytest.approx(normal, rel=0.3)


def test_age_with_few_deaths_among_the_young_as_in_flchain():
    rng = np.random.default_rng(0)
    x = 50 + rng.gamma(2, 7, 2000)
    data = followed(16 - 0.095 * x + 1.6 * rng.normal(size=2000), rng.uniform(8.2, 8.55, 2000), x=x)
    fit, bj = (censreg.fit(LINE, data, name, n_boot=100) for name in ("hvk", "bj"))
    assert abs(fit.params["x"] + 0.095) < 3 * fit.bse["x"] < 0.03
    assert fit.el_test().pvalue < 1e-10
    assert fit.bse["x"] < 1.3 * bj.bse["x"]


def test_stages_with_rare_relapses_as_in_nwtco():
    rng = np.random.default_rng(0)
    stage = rng.integers(4, size=3000)
    y = 13 - 0.8 * stage + 3.5 * rng.normal(size=3000)
    data = followed(y, np.log(rng.uniform(400, 6000, 3000)), stage=stage)
    fit, bj = (
        censreg.fit("Surv(z, d) ~ factor(stage)", data, m, n_boot=100) for m in ("hvk", "bj")
    )
    assert (abs(fit.params[1:] - [-0.8, -1.6, -2.4]) < 3 * bj.bse[1:]).all()
    assert (abs(fit.params - bj.params) < 0.5 * bj.bse).all()


@pytest.mark.parametrize("method", ["hvk", "adaptive"])
def test_a_fit_that_is_buckley_james_gets_its_test(method):
    data = cut_off(sample(1, 200), 1.8)
    fit, bj = (censreg.fit(LINE, data, name, n_boot=100) for name in (method, "bj"))
    assert fit.params.equals(bj.params)
    assert fit.el_test({"x": 1.5}).statistic == bj.el_test({"x": 1.5}).statistic
    assert "is Buckley-James" in " ".join(str(fit.summary()).split())
    assert fit.el_test({"Intercept": fit.params["Intercept"]}).statistic == pytest.approx(0)


def test_larynx_keeps_the_published_form(larynx):
    fit = censreg.fit(LARYNX, larynx, n_boot=0)
    assert fit.params.equals(censreg.fit(LARYNX, larynx, pilot=False).params)
    assert form(fit).startswith("published, which lies within")


def test_a_scale_for_each_level():
    rng = np.random.default_rng(0)
    x, g = rng.uniform(size=3000), rng.choice(["a", "b", "c", "d"], 3000)
    spread = pd.Series(g).map({"a": 1.0, "b": 0.2, "c": 1.5, "d": 0.4}).to_numpy()
    data = followed(2 * x + spread * rng.normal(size=3000), 2 + rng.normal(size=3000), x=x, g=g)
    fit = censreg.fit(LINE, data, "adaptive", smooth="g", n_boot=100)
    quartiles = fit.predict_quantile({"x": 0.5, "g": list("abcd")}, [0.25, 0.75])
    assert_allclose((quartiles[0.75] - quartiles[0.25]) / 1.349, [1, 0.2, 1.5, 0.4], rtol=0.15)
    # Weights of 1 / variance cut the standard error to 0.38 of that of equal ones.
    assert fit.bse["x"] < 0.5 * censreg.fit(LINE, data, "bj", n_boot=100).bse["x"]
    renamed = data.replace({"a": "e"})
    for method in ("hvk", "adaptive"):
        assert_allclose(*(censreg.fit(LINE, d, method, smooth="g").params for d in (data, renamed)))


def test_scale_overrules_the_test():
    constant, varying = sample(1), sample(1, varying=True)
    assert censreg.fit(LINE, constant, "adaptive", scale="varying").scale == "varying"
    fit = censreg.fit(LINE, varying, "adaptive", scale="constant")
    assert fit.params.equals(censreg.fit(LINE, varying, "bj").params)


@pytest.mark.parametrize("seed", range(4))
def test_curves_have_no_spikes_where_rows_thin_out(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(53, 10, 700).round()
    data = followed(7.5 + rng.normal(size=700), np.log(rng.uniform(300, 2600, 700)), x=x)
    at = {"x": np.linspace(x.min(), x.max(), 60)}
    for method in ("location-scale", "beran"):
        curve = censreg.smooth(LINE, data, method, bandwidth=15, boundary=True)
        assert abs(np.diff(curve.predict(at), 2)).max() < 0.2
    synthetic = censreg.fit(LINE, data, "vka", bandwidth=15, scale="constant").synthetic
    assert abs(np.diff(np.interp(at["x"], np.sort(x), synthetic[np.argsort(x)]), 2)).max() < 0.2


def test_the_boundary_correction_keeps_a_line_straight():
    x = np.random.default_rng(0).beta(2, 2, 4000)
    data, ends = {"x": x, "y": 3 * x}, np.array([x.min(), x.max()])
    plain, corrected = (
        censreg.smooth("Surv(y) ~ x", data, "beran", bandwidth=0.2, boundary=flag).predict(
            {"x": ends}
        )
        for flag in (False, True)
    )
    assert (abs(corrected - 3 * ends) < abs(plain - 3 * ends) / 10).all()

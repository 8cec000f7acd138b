"""Predicted distributions, from linear fits, smoothers and joint estimates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import LEFT_LINE, LINE, METHODS, quiet, sample

import censreg
from censreg import CensregError, CensregWarning


@pytest.mark.parametrize("method", ["hvk", "adaptive", "location-scale", "beran"])
def test_predicted_quantiles_follow_a_growing_spread(method):
    data, new = sample(1, 5000, varying=True, limit=3.5), sample(2, 20_000, varying=True)
    if method in METHODS:
        fit = censreg.fit(LINE, data, method)
    else:
        fit = censreg.smooth(LINE, data, method, bandwidth=0.1)
    new = new[new.x.between(data.x.min(), data.x.max())]
    ends = fit.predict_quantile(new, [0.1, 0.9])
    held = new.y.between(ends[0.1], ends[0.9])
    assert 0.75 < held[new.x < 1 / 3].mean() < 0.85
    assert 0.75 < held[new.x > 2 / 3].mean() < 0.85


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_survival_inverts_quantiles_and_keeps_labels(method):
    fit = censreg.fit(LINE, sample(3, 400), method)
    new = pd.DataFrame({"x": [0.2, 0.6]}, index=["p", "q"])
    median = fit.predict_quantile(new, [0.5])
    survival = fit.predict_survival(new, median[0.5] + 1e-9)
    assert list(survival.index) == list(median.index) == ["p", "q"]
    assert_allclose(np.diag(survival), 0.5, atol=0.01)


def test_an_offset_moves_every_prediction():
    data = sample(4, varying=True)
    plain = censreg.fit("Surv(z - 3 * w, d) ~ x", data, n_boot=50)
    offset = censreg.fit("Surv(z, d) ~ x + offset(3 * w)", data, n_boot=50)
    shift = 3 * data.w.to_numpy()[:, None]
    assert_allclose(offset.params, plain.params)
    assert_allclose(offset.resid, plain.resid)
    assert_allclose(offset.predict(data, True), plain.predict(data, True) + shift)
    assert_allclose(offset.predict_quantile(data), plain.predict_quantile(data) + shift)


@pytest.mark.parametrize("entry", [censreg.fit, censreg.smooth])
@pytest.mark.parametrize(
    ("formula", "q", "tail"), [(LINE, 0.99, "upper"), (LEFT_LINE, 0.01, "lower")]
)
def test_an_unreached_quantile_is_nan(entry, formula, q, tail):
    data = sample(5).assign(z=lambda r: np.minimum(r.y, 1.3 + 2 * r.x), d=lambda r: r.z == r.y)
    fit = entry(formula, data, bandwidth=0.3, scale="constant")
    with pytest.warns(CensregWarning, match=f"do not reach.*{tail} tail"):
        found = fit.predict_quantile({"x": [0.5]}, [0.5, q])
    assert found.isna().to_numpy().tolist() == [[False, True]]
    assert fit.predict_quantile({"x": [0.5]}, q, close_tail=True).notna().all(axis=None)
    with pytest.warns(CensregWarning, match="only a bound"):
        fit.predict_survival({"x": [0.5]}, 50 if tail == "upper" else -50)


@pytest.mark.parametrize("method", ["location-scale", "beran"])
def test_a_smoother_does_not_extrapolate(method):
    fit, new = censreg.smooth(LINE, sample(6), method, bandwidth=0.3, n_boot=50), {"x": [0.5, 1.5]}
    for predict in (fit.predict, fit.predict_scale, fit.predict_quantile):
        with pytest.warns(CensregWarning, match="outside the data's range"):
            assert np.isnan(predict(new)).to_numpy().ravel().tolist() == [False, True]
    with pytest.warns(CensregWarning, match="outside the data's range"):
        assert fit.predict(new, interval=True).isna().sum(axis=1).tolist() == [0, 3]


@quiet
def test_missing_covariates_give_nan():
    data, new = sample(7, varying=True), {"x": [np.nan, 0.5]}
    for fit in (censreg.fit(LINE, data), censreg.smooth(LINE, data, bandwidth=0.3)):
        with pytest.warns(CensregWarning, match="missing value"):
            assert fit.predict_survival(new, 2)[2].isna().tolist() == [True, False]


@pytest.mark.parametrize("method", ["location-scale", "beran"])
def test_the_chosen_bandwidth_follows_a_wave(method):
    data = sample(8, 300, limit=3.5).assign(z=lambda r: r.z + 2 * np.sin(9 * r.x))
    fit, x = censreg.smooth(LINE, data, method, n_boot=100), np.linspace(0.1, 0.9, 30)
    band = fit.predict({"x": x}, interval=True)
    # A line would miss by 1.4.
    assert np.sqrt(np.mean((band["fit"] - 1 - 2 * x - 2 * np.sin(9 * x)) ** 2)) < 0.2
    assert ((band["lower"] < band["fit"]) & (band["fit"] < band["upper"])).all()
    assert "bootstrap IMSE" in str(fit.summary())


@pytest.mark.parametrize("method", ["akritas", "vka"])
def test_the_joint_estimate_is_near_the_truth(method):
    both = censreg.joint(LINE, sample(9, 1000), method, n_boot=60)
    x = np.linspace(0.0005, 0.4995, 500)
    truth = stats.norm.cdf(1.7, 1 + 2 * x, 0.5).mean() / 2
    error = both.se(0.5, 1.7, "cdf")
    assert abs(both.cdf(0.5, 1.7) - truth) < 3 * error
    assert error == pytest.approx(np.sqrt(truth * (1 - truth) / 1000), rel=0.3)


def test_the_closed_form_error_matches_the_real_spread():
    fits = [censreg.joint(LINE, sample(seed, 400)) for seed in range(300)]
    x, y = [0.25, 0.5, 0.75], [1.5, 2.0, 2.5]
    spread = np.std([fit.survival(x, y) for fit in fits], axis=0)
    assert_allclose(np.mean([fit.se(x, y) for fit in fits], axis=0), spread, rtol=0.15)


@pytest.mark.parametrize("q", [0, 1, 50, "half", []])
def test_bad_levels(q):
    with pytest.raises(CensregError, match="q must"):
        censreg.fit(LINE, sample(10), "bj").predict_quantile(q=q)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("shift", [0, 0.1, 1000.3])
def test_survival_exactly_at_a_step(side, shift):
    # By hand: both groups have the residuals of 2, 2, 3, 4, which are the second one's responses.
    data = {"y": shift + np.array([1, 1, 2, 3, 2, 2, 3, 4]), "x": [0] * 4 + [1] * 4, "d": [1] * 8}
    fit = censreg.fit(f"Surv(y, d, type='{side}') ~ x", data)
    assert_allclose(fit.predict_survival({"x": [1]}, data["y"][5:]), [[0.5, 0.25, 0]], atol=1e-12)


@pytest.mark.parametrize("method", ["location-scale", "beran"])
def test_no_new_rows(method):
    curve = censreg.smooth(LINE, sample(1), method, bandwidth=0.3)
    assert curve.predict({"x": []}).shape == (0,)
    assert curve.predict_survival({"x": []}, [1, 2]).shape == (0, 2)


def test_a_censored_tail_and_a_skewed_covariate_do_not_flatten_the_smoother():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0.5, 1, 400)
    y, c = -0.8 * np.log(x) + rng.normal(size=400), np.log(rng.uniform(0.1, 1, 400))
    curve = censreg.smooth(LINE, {"x": x, "z": np.minimum(y, c), "d": y <= c})
    at = np.array([0.8, 3, 6])
    truth = stats.norm.sf(-1, -0.8 * np.log(at))  # 0.88, 0.55 and 0.33
    assert_allclose(curve.predict_survival({"x": at}, -1)[-1.0], truth, atol=0.12)


def test_survival_under_the_lower_of_two_limits_is_a_bound():
    y = sample(1).y
    data = {"lo": y.clip(upper=2.8).where(y > 1.2), "hi": y.clip(lower=1.2).where(y < 2.8)}
    fit = censreg.fit('Surv(lo, hi, type="interval2") ~ 1', data, n_boot=0)
    assert_allclose(fit.predict_survival(None, 2), (y > 2).mean())
    with pytest.warns(CensregWarning, match="y = 1 lies beyond.*only a bound"):
        fit.predict_survival(None, [1, 2])


def test_two_arms_in_common_brackets_get_a_note():
    data = sample(1).assign(lo=lambda rows: np.floor(rows.y))
    for terms, noted in {"(x > 0.5)": True, "x": False}.items():
        fit = censreg.fit(f'Surv(lo, lo + 1, type="interval2") ~ {terms}', data, n_boot=0)
        assert ("only bound the slopes" in str(fit.summary())) == noted

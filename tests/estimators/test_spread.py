"""The spread that hvk and adaptive are given or choose. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri
from simulated import arms, quiet, words

import censreg
from censreg import CensregError

ARMS = "Surv(z, d) ~ x + arm"
BOTH = pytest.mark.parametrize("method", ["hvk", "adaptive"])


@BOTH
def test_an_arm_that_doubles_the_spread_is_found_and_corrected(method):
    fit, bj = (censreg.fit(ARMS, arms(2), name, n_boot=100) for name in (method, "bj"))
    (term,) = fit.spread_params.itertuples()
    assert term.term == "arm[T.b]"
    assert term.conf_low < np.log(2) < term.conf_high
    assert f"{np.exp(term.estimate):.1f} times as wide with arm[T.b]" in words(fit.summary())
    # The arm has no effect on the mean.
    assert abs(fit.params.iloc[-1]) < 2 * fit.bse.iloc[-1] < abs(bj.params.iloc[-1])
    assert "Correcting for the spread moved" in words(fit.summary())
    assert fit.cautions == ()


@BOTH
def test_one_spread_leaves_no_term(method):
    fit = censreg.fit(ARMS, arms(1), method, n_boot=0)
    assert (fit.scale, len(fit.spread_params), fit.cautions) == ("constant", 0, ())


@BOTH
def test_two_terms_given_or_chosen(method):
    data = arms(2, per_x=0.3)
    for spread in (None, "~ arm + x"):
        table = censreg.fit(ARMS, data, method, spread=spread, n_boot=0).spread_params
        found = table.set_index("term")["estimate"]
        assert found["arm[T.b]"] == pytest.approx(np.log(2), abs=0.1)
        # x is the fitted value too, and may enter under either name.
        assert found.drop("arm[T.b]").sum() == pytest.approx(0.3, abs=0.06)


def test_strata_and_smooth_are_other_spellings_of_one_factor():
    fits = [
        censreg.fit(ARMS + " + strata(arm)", arms(2), n_boot=0),
        censreg.fit(ARMS, arms(2), spread="~ arm", n_boot=0),
        censreg.fit(ARMS, arms(2), smooth="arm", n_boot=0),
    ]
    for fit in fits[1:]:
        assert_allclose(fit.spread_params.estimate, fits[0].spread_params.estimate, atol=0.005)
        assert_allclose(fit.params, fits[0].params, atol=0.01)


def test_a_term_of_the_spread_need_not_be_one_of_the_mean():
    fit = censreg.fit("Surv(z, d) ~ x", arms(2), "adaptive", spread="~ arm", n_boot=0)
    low, high = fit.predict_quantile({"x": 0, "arm": ["a", "b"]}, 0.1)[0.1]
    assert_allclose([low, high], ndtri(0.1) * np.array([1, 2]), atol=0.15)
    with pytest.raises(CensregError, match="arm"):
        fit.predict_quantile({"x": 0})


@quiet
def test_left_censoring_mirrors_the_mean_and_not_the_spread():
    data = arms(2, per_x=0.3)
    right = censreg.fit(ARMS, data, spread="~ arm + x", n_boot=0)
    left = censreg.fit('Surv(-z, d, type="left") ~ x + arm', data, spread="~ arm + x", n_boot=0)
    assert_allclose(left.params, -right.params)
    assert_allclose(left.spread_params.estimate, right.spread_params.estimate)


@quiet
def test_the_coding_of_a_model_changes_nothing():
    data = arms(1.5, 400).assign(b=lambda rows: 1 + (rows.arm == "b"))
    fits = [censreg.fit(f"Surv(z, d) ~ {term}", data, n_boot=50) for term in ("b", "factor(b)")]
    assert_allclose(*(fit.tidy().iloc[1, 1:].astype(float) for fit in fits), rtol=1e-6)
    data["g"] = np.resize([*"ppqqrr"], len(data))
    one, other = (
        censreg.fit(f"Surv(z, d) ~ {terms}", data, n_boot=0)
        for terms in ("x * arm + g", "relevel(factor(g), 'r') + I(x + 50) * b")
    )
    assert one.scale == "varying"
    assert_allclose(one.fittedvalues, other.fittedvalues, atol=1e-6)


@quiet
def test_predictions_use_the_spread_where_the_mean_may_not():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=6000), np.arange(6000) % 2
    y = 0.2 * x + np.exp(0.7 * arm + 0.25 * x) * rng.normal(size=6000)
    data = {"x": x, "arm": arm, "z": y.clip(max=-0.4), "d": y < -0.4}
    fit, bj = (censreg.fit(ARMS, data, name, n_boot=0) for name in ("adaptive", "bj"))
    assert fit.params.equals(bj.params)
    assert "used in predictions, but not in the slopes" in words(fit.summary())
    new, at = pd.DataFrame({"x": [-1, 1, -1, 1], "arm": [0, 0, 1, 1]}), np.array([-2, -1, -0.5])
    truth = ndtr(
        (0.2 * new.x.values[:, None] - at) / np.exp(0.7 * new.arm + 0.25 * new.x).values[:, None]
    )
    assert_allclose(fit.predict_survival(new, at), truth, atol=0.025)
    assert abs(bj.predict_survival(new, at) - truth).max(axis=None) > 0.05


@quiet
def test_a_hidden_tail_does_not_pull_the_curves_off_the_data():
    # Weibull times, a third of them seen, as in flchain. Such data can hardly tell a spread.
    rng = np.random.default_rng(0)
    x = rng.gamma(2, 7, 4000)
    y = 2.6 - 0.1 * x + np.log(rng.exponential(size=4000))
    data = {"x": x, "z": y.clip(max=0), "d": y < 0}
    fit = censreg.fit("Surv(z, d) ~ x", data, spread="~ x", n_boot=0)
    ages, at = np.array([3, 15, 30]), np.array([-2, -0.05])
    truth = np.exp(-np.exp(at - 2.6 + 0.1 * ages[:, None]))
    assert_allclose(fit.predict_survival({"x": ages}, at), truth, atol=0.04)


def test_each_resample_chooses_again():
    fit = censreg.fit(ARMS, arms(1.35, 400), n_boot=200)
    (term,) = fit.spread_params.itertuples()
    assert term.conf_low == 0 < term.estimate  # some resamples leave it out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scale": "constant"}, "contradicts"),
        ({"pilot": False}, "published form"),
        ({"smooth": "x"}, "both model the spread"),
    ],
)
def test_options_that_contradict_a_given_spread(options, cause):
    with pytest.raises(CensregError, match=cause):
        censreg.fit(ARMS, arms(2, 100), spread="~ arm", **options)


def test_a_method_without_terms_of_the_spread_says_which_have_them():
    fit = censreg.fit(ARMS, arms(1, 100), "bj", n_boot=0)
    assert not hasattr(fit, "spread_params")
    with pytest.raises(CensregError, match='"adaptive"'):
        _ = fit.spread_params


def widths(fit, rows):
    quartiles = fit.predict_quantile(rows, [0.25, 0.75])
    return quartiles[0.75] - quartiles[0.25]


@quiet
def test_a_chosen_spread_that_follows_numbers_is_bounded_unless_it_is_asked_for():
    data = arms(1, per_x=0.7)
    new = {"x": [-2, 2], "arm": "a"}  # whose spreads differ by exp(2.8), or 16-fold
    narrow, wide = widths(censreg.fit(ARMS, data, n_boot=0), new)
    assert wide / narrow == pytest.approx(4)
    narrow, wide = widths(censreg.fit(ARMS, data, spread="~ x", n_boot=0), new)
    assert wide / narrow == pytest.approx(np.exp(2.8), rel=0.2)
    narrow, wide = widths(censreg.fit(ARMS, data, scale="varying", n_boot=0), new)
    assert wide / narrow > 8


@quiet
@pytest.mark.parametrize("coding", ["arm", "I(7 * (arm == 'b'))"])
def test_two_groups_may_differ_eightfold(coding):
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=4000), np.resize(["a", "b"], 4000)
    y, c = x + np.where(arm == "b", 8, 1) * rng.normal(size=4000), rng.normal(8, 8, 4000)
    data = pd.DataFrame({"x": x, "arm": arm, "z": np.minimum(y, c), "d": y <= c})
    fit = censreg.fit(f"Surv(z, d) ~ x + {coding}", data, n_boot=0)
    ends = fit.predict_quantile(data, [0.1, 0.9])
    held = (ends[0.1] < y) & (y < ends[0.9])
    assert_allclose(held.groupby(arm).mean(), 0.8, atol=0.03)


def test_a_response_piled_at_0_gives_no_runaway():
    """Hours of work, which a skewed income lowers. max(0, y) is seen in every row."""
    rng = np.random.default_rng(0)
    income, young = rng.lognormal(3, 0.8, 3000), rng.poisson(0.4, 3000)
    works = 1.2 - 0.02 * income - 0.6 * young + rng.normal(size=3000) > 0
    y = works * np.where(rng.uniform(size=3000) < 0.6, 2000, rng.uniform(0, 3000, 3000))
    fit = censreg.fit(
        "Surv(y, left=0) ~ income + young", {"y": y, "income": income, "young": young}
    )
    with pytest.warns(censreg.CensregWarning):  # of the spike at 2,000
        predicted = fit.predict_restricted_mean(None, lower=0)
    assert predicted.mean() == pytest.approx(y.mean(), abs=3 * y.std() / np.sqrt(3000))
    assert predicted.max() < y.max()

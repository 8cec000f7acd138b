"""`check()`, and the cautions that follow from it, on data simulated from known truths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import EVERY_METHOD, LINE, arms, cut_off, quiet, sample, words

import censreg
from censreg import CensregError, CensregWarning
from censreg._core import constants
from censreg._core.spread import martingale
from censreg._core.spread.score_tests import Columns

ARMS = "Surv(z, d) ~ x + arm"
INTERVALS = 'Surv(lo, hi, type="interval2") ~ x + arm'


def pvalues(fit):
    return fit.check().set_index(["check", "term"])["p_value"]


def between_limits(data):
    y = data.y
    return data.assign(lo=y.clip(upper=1.5).where(y > -1), hi=y.clip(lower=-1).where(y < 1.5))


def test_the_scores_are_those_of_buckley_and_james():
    # An identity: the sum over risk sets equals that of the imputed values, also with ties.
    data = sample(1, 80, tied=True)
    errors, event, v = data.z.to_numpy() - 2, data.d.to_numpy(), data[["x", "w"]].to_numpy()
    w = np.random.default_rng(0).uniform(0.5, 2, 80)
    found = martingale.moments(errors, event, w, np.ones(80), (Columns([v]),) * 2, np.arange(80))
    imputed = martingale.row_scores(errors, event, w, np.arange(80), constants.SIZE_CAP)
    assert_allclose(found.total, (imputed @ v).ravel(), atol=1e-10)


def test_without_censoring_the_moments_are_those_of_least_squares():
    # With g = e / size, Var(U) = Sxx Var(e) / size^2 and dU/dbeta = Sxx / size, for large n.
    rng, n = np.random.default_rng(0), 20_000
    x, e, ones = rng.normal(size=(n, 1)), rng.uniform(-1, 1, n), np.ones(n)
    found = martingale.moments(e, ones > 0, ones, ones, (Columns([x]),) * 2, np.arange(n))
    assert_allclose(found.variance / n, [[4 / 3, 0], [0, 1 / 3]], atol=0.04)
    assert_allclose(found.derivative / n, [[2, 0], [0, 1]], atol=0.08)


@quiet
@pytest.mark.parametrize("kind", ["right", "clusters", "weights", "intervals", "entry"])
def test_a_sound_model_is_rejected_as_often_as_the_level_says(kind):
    found = []
    for seed in range(40):
        rng, data, formula, options = np.random.default_rng(seed), arms(1, 240, seed=seed), ARMS, {}
        if kind == "clusters":  # every row four times
            data, options = data.loc[data.index.repeat(4)].reset_index(), {"cluster": "index"}
        elif kind == "weights":
            options = {"weights": rng.lognormal(0, 0.8, 240)}
        elif kind == "intervals":
            data, formula = between_limits(data), INTERVALS
        elif kind == "entry":
            data = data.assign(t=rng.normal(-2, 1, 240)).query("t < z")
            formula = "Surv(t, z, d) ~ x + arm"
        found += [*pvalues(censreg.fit(formula, data, n_boot=0, **options))]
    # 160 p-values that should be uniform. Without the allowance, 30% or more fall under 0.05.
    assert np.mean(np.less(found, 0.05)) < 0.11
    assert 0.4 < np.mean(found) < 0.62


@quiet
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_method_names_a_wrong_curve_and_a_term_that_mends_it(method):
    data = sample(0, 300).assign(y=lambda rows: rows.y + 8 * (rows.x - 0.5) ** 2)
    data, options = cut_off(data, 4.2), {"q": 0.3} if method == "quantile" else {}
    fit = censreg.fit(LINE, data, method, n_boot=0, **options)
    (text,) = [each for each in fit.cautions if "curve" in each or "spread" in each]
    assert "curve in x" in text
    better = "s(x)" if method in ("hvk", "adaptive", "bj", "parametric") else "ns(x, df=3)"
    assert f"Try {better}" in text
    mended = censreg.fit(f"Surv(z, d) ~ {better}", data, method, n_boot=0, **options)
    assert not any("curve" in each for each in mended.cautions)


@quiet
def test_a_curve_through_four_doses_is_not_blamed_on_the_spread():
    rng = np.random.default_rng(0)
    x = np.repeat([5, 7, 10, 15], 11)
    y = np.repeat([9, 4.3, 2.8, 2.1], 11) + 0.3 * rng.normal(size=44)  # the shape of hirose
    data = {"x": x, "z": y.clip(max=9.1), "d": y < 9.1}
    for method in ("hvk", "adaptive", "bj"):
        cautions = censreg.fit("Surv(z, d) ~ log(x)", data, method, n_boot=0).cautions
        assert "poly(log(x), 2)" in cautions[0]
        assert not any("spread varies" in each for each in cautions)


@pytest.mark.parametrize("method", ["bj", "rank", "parametric"])
def test_a_spread_that_the_method_leaves_alone(method):
    fit = censreg.fit(ARMS, arms(2), method, n_boot=0)
    with pytest.warns(CensregWarning, match="spread varies with arm"):
        fit.tidy()
    assert pvalues(fit)["mean", "x"] > 0.01  # it is not taken for a curve
    assert censreg.fit(ARMS, arms(1), method, n_boot=0).cautions == ()


def test_predictions_warn_of_what_is_left_and_no_more():
    new = {"x": 0, "arm": "b"}
    for options in ({"method": "bj"}, {"method": "parametric"}, {"smooth": "x"}):
        with pytest.warns(CensregWarning, match="varies with arm.*these predictions"):
            censreg.fit(ARMS, arms(2), n_boot=0, **options).predict_survival(new, 0)
    for options in ({}, {"method": "rank"}, {"method": "parametric", "spread": "~ arm"}):
        fit = censreg.fit(ARMS, arms(2), n_boot=0, **options)
        assert fit.predict_survival(new, -2).iloc[0, 0] == pytest.approx(0.84, abs=0.06)  # Phi(1)


def test_a_clear_departure_that_is_too_small_to_matter():
    fit = censreg.fit(ARMS, arms(1.1, 30_000), "bj", n_boot=0)
    assert pvalues(fit)["spread", "arm"] < 1e-6
    assert fit.cautions == ()


@quiet
@pytest.mark.parametrize(("formula", "method"), [(ARMS, None), (INTERVALS, "parametric")])
def test_a_term_that_the_user_has_modelled_is_not_tested(formula, method):
    data = between_limits(arms(2))
    assert pvalues(censreg.fit(formula, data, method, n_boot=0))["spread", "arm"] < 1e-10
    given = pvalues(censreg.fit(formula, data, method, spread="~ arm", n_boot=0))
    assert ("spread", "arm") not in given.index
    assert given.min() > 0.001


@quiet
@pytest.mark.parametrize(
    ("formula", "rows", "cause"),
    [
        ("Surv(z, d) ~ 1", 100, "no covariate"),
        (ARMS, 10, "events"),
        ('Surv(floor(y / 2), floor(y / 2) + 1, type="interval2") ~ arm', 200, "few distinct"),
    ],
)
def test_a_check_that_would_not_be_sound_is_refused(formula, rows, cause):
    with pytest.raises(CensregError, match=cause):
        censreg.fit(formula, arms(1, rows), n_boot=0).check()


@quiet
@pytest.mark.parametrize("mirrored", [False, True])
def test_short_follow_up_is_told_alike_for_times_and_intervals(mirrored):
    # A quarter of the standard normal lies under -0.674.
    y = np.random.default_rng(0).normal(size=2000).round(2)
    data = pd.DataFrame({"z": y.clip(max=-0.674), "d": y < -0.674})
    data = data.assign(lo=data.z - 0.01 * data.d, hi=data.z.where(data.d))
    forms = ["Surv(z, d)", 'Surv(lo, hi, type="interval2")']
    if mirrored:
        forms = ['Surv(-z, d, type="left")', 'Surv(-hi, -lo, type="interval2")']
    for form in forms:
        fit = censreg.fit(f"{form} ~ 1", data, n_boot=0)
        (text,) = fit.cautions
        assert f"the {'highest' if mirrored else 'lowest'} {data.d.mean():.0%}" in text
        assert "Residual SD unknown" in words(fit.summary())


def test_the_residual_sd_is_that_of_least_squares_without_censoring():
    data = sample(3)
    squares = np.polyfit(data.x, data.y, 1, full=True)[1].item()
    summary = censreg.fit("Surv(y) ~ x", data, "bj", n_boot=0).summary()
    assert f"Residual SD {np.sqrt(squares / 98):.3g} " in words(summary)


@quiet
@pytest.mark.parametrize(
    ("data", "options", "title"),
    [
        (sample(1), {"pilot": False}, "Heuchenne-Van Keilegom (method hvk)"),
        (
            sample(1),
            {"pilot": True},
            "censreg's guarded form of Heuchenne-Van Keilegom (method hvk)",
        ),
        (cut_off(sample(1, 200), 1.8), {}, "Buckley-James"),
    ],
)
def test_the_title_says_whose_estimator_ran(data, options, title):
    summary = censreg.fit(LINE, data, n_boot=0, **options).summary()
    assert str(summary).startswith(f"Censored regression: {title}\n")


def test_the_moments_are_the_same_in_short_runs(monkeypatch):
    """An identity: a sum does not depend on how it is split. The rows have ties and late entry."""
    rng = np.random.default_rng(3)
    errors, w, v = rng.normal(size=200).round(1), rng.uniform(1, 2, 200), rng.normal(size=(200, 2))
    entry = np.where(rng.random(200) < 0.5, errors - rng.uniform(0.1, 2, 200), -np.inf)
    columns = Columns([v], w), Columns([v + 1, v**2])
    rows = errors, rng.random(200) < 0.7, w, np.ones(200), columns, np.arange(200), entry
    whole = martingale.moments(*rows, lambda scores: scores.T @ scores)
    monkeypatch.setattr(martingale, "_RUN", 7)
    parts = martingale.moments(*rows, lambda scores: scores.T @ scores)
    for found, expected in zip(parts, whole, strict=True):
        assert found == pytest.approx(expected, abs=1e-9)

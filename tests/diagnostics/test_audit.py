"""A fit's audit of itself: its predictions beside the data, and its estimates beside intervals.

The data are simulated.
"""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from simulated import EVERY_METHOD, LINE, arms, quiet, sample, words

import censreg
from censreg import CensregError, CensregWarning
from censreg._core.numerics.least_squares import Singular
from censreg._diagnostics import checks


def hours(n=3000):
    """Hours of work: none for many, and exactly 40 for most of the rest."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    usual = np.where(rng.uniform(size=n) < 0.7, 40, rng.uniform(1, 60, n))
    return pd.DataFrame({"x": x, "y": usual * (x + rng.normal(size=n) > -0.3)})


def bent(n=1500):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, n)
    y, c = 2 * x**2 + 0.5 * rng.normal(size=n), rng.normal(2, 1, n)
    return pd.DataFrame({"x": x, "z": np.minimum(y, c), "d": y <= c})


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_method_warns_once_of_a_gap_and_its_cause(method):
    fit = censreg.fit(LINE, bent(), method, n_boot=0)
    asks = (
        lambda: fit.predict({"x": 0}),
        lambda: fit.predict_survival({"x": 0}, 1),
        lambda: fit.avg_predictions(type="survival", y=1),
    )
    for ask in asks:
        with pytest.warns(CensregWarning, match="miss the data.*formula's curve in x") as caught:
            ask()
        assert len(caught) == 1


def test_the_gap_is_the_one_that_a_user_would_count():
    data = hours()
    fit = censreg.fit("Surv(y, left=0) ~ x", data, "tobit", n_boot=0)
    with pytest.warns(CensregWarning, match="miss the data") as caught:
        fit.predict_survival(None, 1)
    pattern = r"the (\w+) fifth.*P\(y < ([\d.]+)\) = ([\d.]+), and Kaplan-Meier gives ([\d.]+),"
    name, *numbers = re.search(pattern, str(caught[0].message)).groups()
    y, predicted, observed = map(float, numbers)
    fifth = pd.qcut(data.x, 5, ["lowest", "second", "middle", "fourth", "highest"]) == name
    with pytest.warns(CensregWarning):
        assert 1 - fit.predict_survival(data[fifth], y).mean().item() == pytest.approx(
            predicted, abs=0.006
        )
    # Under one limit, Kaplan-Meier is the share of the rows.
    assert (data.y[fifth] < max(y, 1e-9)).mean() == pytest.approx(observed, abs=0.006)


@pytest.mark.parametrize("method", ["hvk", "tobit"])
def test_censoring_that_follows_the_covariate_is_no_gap(method):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=3000)
    y, c = 10 * x + 0.3 * rng.normal(size=(2, 3000))
    fit = censreg.fit(LINE, {"x": x, "z": np.minimum(y, c), "d": y <= c}, method, n_boot=0)
    ax = fit.plot("calibration", Figure().subplots())
    # A fifth's Kaplan-Meier curve is biased here, and the fit is right.
    assert max(abs(line.get_ydata() - line.get_xdata()).max() for line in ax.lines) > 0.1
    assert fit.predict_quantile({"x": 0.5})[0.5].item() == pytest.approx(5, abs=0.03)


def test_the_plot_has_a_line_for_each_fifth_and_marks_the_gaps():
    sound = censreg.fit(LINE, sample(1, 4000), n_boot=0).plot("calibration", Figure().subplots())
    assert len(sound.lines) == 1 + 5
    assert not sound.collections
    assert max(abs(line.get_ydata() - line.get_xdata()).max() for line in sound.lines) < 0.07
    wrong = censreg.fit(LINE, bent(), n_boot=0).plot("calibration", Figure().subplots())
    points = wrong.collections[0].get_offsets()
    assert abs(points[:, 0] - points[:, 1]).min() >= 0.1


def test_an_estimate_outside_its_interval_is_warned_of():
    fit = censreg.fit(LINE, sample(1), "bj", n_boot=200)
    fit._model.bootstrap._parameters[:] += 10  # as if every resample had gone one way
    assert any("lies outside its own interval" in caution for caution in fit.cautions)
    for ask in (fit.conf_int, fit.tidy, lambda: fit.predict({"x": 0.5}, True), fit.avg_slopes):
        with pytest.warns(CensregWarning, match="lies outside its own interval"):
            ask()


@quiet
@pytest.mark.parametrize("method", ["hvk", "adaptive", "bj", "parametric", "stute"])
def test_a_group_with_no_spread(method):
    rng = np.random.default_rng(0)
    x, treated = rng.normal(size=80), np.arange(80) % 2
    y = np.where(treated, 2 + rng.normal(size=80), 1.0)
    data = {"x": x, "treated": treated, "z": y.clip(max=4), "d": y < 4}
    fit = censreg.fit("Surv(z, d) ~ treated + x", data, method, n_boot=50)
    assert fit.params["treated"] == pytest.approx(y[1::2].mean() - 1, abs=0.1)
    assert "broke down" not in words(fit.summary())
    assert fit.check().query("term == 'treated'").p_value.item() < 1e-6
    assert fit.predict_quantile({"x": 0, "treated": 0})[0.5].item() == pytest.approx(1, abs=0.05)


def test_a_check_that_breaks_down_breaks_nothing_else(monkeypatch):
    def broken(*_):
        raise Singular

    monkeypatch.setattr(checks.TermTests, "of", broken)
    fit = censreg.fit(LINE, sample(1), "bj", n_boot=50)
    assert "broke down on these data" in words(fit.summary())
    assert np.isfinite(fit.predict_quantile({"x": 0.5})).all(axis=None)
    with pytest.raises(CensregError, match="broke down"):
        fit.check()


@quiet
def test_the_order_of_the_rows_changes_no_check():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": rng.uniform(size=2000) < 0.12, "stage": rng.integers(4, size=2000)})
    data["age"] = rng.gamma(2, 20, 2000).round()
    y = 14 - 4 * data.g - data.stage - 0.01 * data.age + 4 * rng.normal(size=2000)
    y = np.where(y < 7, 4 + y.clip(0) / 2.5, 99)  # relapses come early or never, as in nwtco
    c = np.log(rng.uniform(400, 6000, 2000))
    data = data.assign(z=np.minimum(y, c), d=y <= c)
    first, shuffled = (
        censreg.fit("Surv(z, d) ~ g + age + factor(stage)", rows, n_boot=0).check()
        for rows in (data, data.sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(shuffled.statistic, first.statistic, rtol=1e-5, atol=1e-8)


def test_an_unseen_tail_gets_one_message_and_one_next_step():
    data = arms(3, 4000)
    data = data.assign(z=data.y.clip(upper=-1.5), d=data.y < -1.5)
    (caution,) = censreg.fit("Surv(z, d) ~ x + arm", data, n_boot=0).cautions
    assert "of the distribution is seen. The spread varies with arm" in caution
    assert caution.count("method=") == 1


@quiet
def test_a_move_is_credited_to_the_step_that_made_it():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=4000)
    y, c = 3 * x**2 + 0.3 * rng.normal(size=4000), rng.uniform(0.5, 3.5, 4000)
    data = {"x": x, "z": np.minimum(y, c), "d": y <= c}
    fit = censreg.fit(LINE, data, pilot=True, scale="constant", n_boot=50)
    assert "Smoothing the residuals moved the slope of x" in words(fit.summary())


def test_no_covariate_leaves_no_line_about_smoothing():
    text = words(censreg.fit("Surv(z, d) ~ 1", sample(1), n_boot=0).summary())
    assert text.startswith("Censored regression: the mean of the Kaplan-Meier estimate")
    assert "Form " not in text

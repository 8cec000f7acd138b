"""Predictions with random effects. The expected values are integrals by SciPy, or by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats
from simulated import quiet

import censreg
from censreg._cli import main

FILE = Path(__file__).parents[1] / "estimators" / "groups_simulated.csv"
ERRORS = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "extreme": stats.gumbel_l,
    "t": stats.t(4),
}
pytestmark = quiet


@pytest.fixture
def rows():
    data = pd.read_csv(FILE)
    return data.assign(time=np.exp(data.y / 2), left=data.y > 0, right=data.y < 4)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("dist", ERRORS)
def test_a_new_group_integrates_over_the_effects(dist, side, rows):
    fit = censreg.fit(f'Surv(log(time), {side}, type="{side}") ~ x + (t || id)', rows, dist=dist)
    new = {"x": [0.0, 1.0], "t": [0.0, 8.0]}
    first, second = fit.random_params["estimate"]
    b, w = np.linspace(-8, 8, 2001), stats.norm.pdf(np.linspace(-8, 8, 2001)) * 16 / 2000
    for k, (location, t) in enumerate(zip(fit.predict(new), new["t"], strict=True)):
        means = location + np.hypot(first, second * t) * b

        def survival(time, means=means):
            with np.errstate(over="ignore"):
                return w @ ERRORS[dist].sf((np.log(time) - means) / fit.sigma)

        found = fit.predict_survival(new, [0.5, 9], original_scale=True).iloc[k]
        assert found.tolist() == pytest.approx([survival(0.5), survival(9)], abs=1e-6)
        quantiles = fit.predict_quantile(new, [0.01, 0.5, 0.9], original_scale=True).iloc[k]
        assert [*map(survival, quantiles)] == pytest.approx([0.99, 0.5, 0.1], abs=1e-6)
        mean = fit.predict_restricted_mean(new, 6, lower=1).iloc[k]
        assert mean == pytest.approx(1 + integrate.quad(survival, 1, 6)[0], rel=1e-5)


def test_an_unlogged_restricted_mean(rows):
    """With no limit it is the location, less Euler's constant times the scale."""
    fit = censreg.fit("Surv(y) ~ x + (1 | id)", rows, dist="extreme")
    expected = fit.params["Intercept"] - np.euler_gamma * fit.sigma
    assert fit.predict_restricted_mean({"x": 0}).item() == pytest.approx(expected)


def test_known_groups_shrink_as_by_hand(rows):
    """An effect has the mean k times its rows' mean residual, and the variance (1 - k) sd²."""
    fit = censreg.fit('Surv(y, type="left") ~ x + (1 | id)', rows)
    sd, own = fit.random_params["estimate"][0], rows[rows.id == 102]
    k = sd**2 / (sd**2 + fit.sigma**2 / len(own))
    mean, new = fit.params["Intercept"] + k * fit.resid[own.index].mean(), {"id": "102", "x": 0}
    assert fit.random_effects.loc[102, "Intercept"] == pytest.approx(
        mean - fit.params["Intercept"], rel=1e-3
    )
    expected = stats.norm.ppf(0.9, mean, np.sqrt(fit.sigma**2 + (1 - k) * sd**2))
    assert fit.predict_quantile(new, 0.9, groups=True).iloc[0, 0] == pytest.approx(
        expected, rel=1e-3
    )
    a = np.array([1 - k, -k * own.x.mean()])
    error = np.sqrt(a @ fit.cov_params() @ a + (1 - k) * sd**2)
    found = fit.predict(new, True, groups=True, method="normal").iloc[0]
    assert found.tolist() == pytest.approx(mean + 1.96 * error * np.array([0, -1, 1]), abs=2e-3)
    average = fit.avg_predictions(newdata=new, groups=True).iloc[0]
    assert [average["estimate"], average["std_error"]] == pytest.approx([mean, error], rel=0.05)
    median = fit.predict_quantile(new, 0.5, interval=True, groups=True).iloc[0]
    assert median.tolist() == pytest.approx(found.tolist(), abs=0.25 * error)


def test_a_stranger_is_a_new_group(rows):
    fit, new = censreg.fit("Surv(y) ~ x + (1 | id)", rows), {"id": [7, np.nan, 101], "x": 0}
    with pytest.warns(censreg.CensregWarning, match="no group of id for '7', NA in rows 0, 1"):
        found = fit.predict_survival(new, 1, groups=True)[1]
    assert (found == fit.predict_survival(new, 1)[1]).tolist() == [True, True, False]
    with pytest.raises(censreg.CensregError, match="no column 'id'"):
        fit.predict({"x": 0}, groups=True)
    plain = censreg.fit("Surv(y) ~ x", rows, "bj", n_boot=0)
    assert not hasattr(plain, "random_effects")
    with pytest.raises(censreg.CensregError, match="needs random effects"):
        plain.predict(groups=True)


def test_labels_match_as_a_file_would_give_them(rows):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.id - 101, "D")
    for labels, first in ("0" + rows.id.astype(str), 101), (days, "2020-01-01"):
        fit = censreg.fit("Surv(y) ~ (1 | id)", rows.assign(id=labels))
        assert fit.predict({"id": first}, groups=True).item() == fit.predict(groups=True)[0]
    twins = rows.assign(a=np.where(rows.arm, "a:b", "a"), b=np.where(rows.arm, "c", "b:c"))
    with pytest.raises(censreg.CensregError, match="same label"):
        censreg.fit("Surv(y) ~ (1 | a:b)", twins)


def test_averages(rows):
    fit = censreg.fit("Surv(log(time), right) ~ t + arm + (t | id)", rows, dist="weibull")
    for groups in (False, True):
        each = fit.predict_survival(rows.assign(arm=1), 3, original_scale=True, groups=groups)
        found = fit.avg_predictions({"arm": [1]}, type="survival", y=3, groups=groups)
        assert found["estimate"].item() == pytest.approx(each.mean().item())
        assert 0 < found["conf_low"].item() < each.mean().item() < found["conf_high"].item() < 1
    slopes = fit.avg_slopes("t", by="id", groups=True).set_index("id")["estimate"]
    assert slopes.tolist() == pytest.approx((fit.params["t"] + fit.random_effects["t"]).tolist())
    contrast = fit.avg_comparisons("arm").iloc[0, 2:].astype(float)
    assert contrast.tolist() == pytest.approx(fit.tidy().iloc[2, 1:].tolist(), rel=1e-4)


def test_saved_and_on_the_command_line(tmp_path, capsys, rows):
    formula, path = "Surv(y, right) ~ x + (scale(t) | id)", tmp_path / "model.json"
    (fit := censreg.fit(formula, rows, dist="logistic")).save(path)
    model = censreg.load(path)
    assert str(model.summary(0.1)) == str(fit.summary(0.1))
    for name in ("random_params", "random_effects"):
        pd.testing.assert_frame_equal(getattr(model, name), getattr(fit, name))
    for groups in (False, True):
        ours, theirs = (x.predict_quantile(rows[:9], groups=groups) for x in (fit, model))
        pd.testing.assert_frame_equal(ours, theirs)
    with pytest.raises(censreg.CensregError, match="needs the data"):
        model.summary(0.2)
    assert main(["--load", str(path), "--predict", str(FILE), "--groups"]) == 0
    first = [*map(float, capsys.readouterr().out.splitlines()[1].split(","))]
    assert first == pytest.approx(fit.predict(None, True, groups=True).iloc[0].tolist())


def test_the_plot_draws_each_groups_curve(rows):
    fit = censreg.fit("Surv(y, right) ~ t + (t | id)", rows)
    *groups, _ = (line.get_xydata() for line in fit.plot("fit", Figure().subplots()).lines)
    own = fit.params.to_numpy() + fit.random_effects.to_numpy()
    matches = [
        np.isclose(own[:, :1] + own[:, 1:] * xy[:, 0], xy[:, 1]).all(axis=1) for xy in groups
    ]
    assert (np.sum(matches, axis=0) == 1).all()

"""Averaged predictions and effects, against R, least squares and averages taken by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from simulated import quiet

import censreg
from censreg import CensregError, CensregWarning
from censreg._fitted.averages import tables

pytestmark = quiet
ENDS = ["conf_low", "conf_high"]
RESTRICTED = {"type": "restricted_mean", "lower": 0}


def simulated(seed=0, n=200, varying=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("abc"), n)})
    data = data.assign(w=rng.integers(1, 4, n), site=np.arange(n) // 5, o=rng.uniform(0, 1, n))
    noise = np.exp(varying * data.x) * rng.normal(size=n)
    return data.assign(y=0.5 + data.x * (1 + (data.g == "b")) + noise)


DATA = simulated()


@pytest.fixture(scope="module")
def tobit():
    return censreg.fit("Surv(y, left=0) ~ x + g", DATA, "tobit", n_boot=0)


def test_a_trial_against_survreg():
    # R: survreg(Surv(rfstime, status) ~ hormon + age + nodes, gbsg), psurvreg and integrate.
    formula, data = "Surv(log(time), status) ~ hormone + age + nodes", censreg.datasets.load_gbsg()
    fit = censreg.fit(formula, data, "parametric", dist="weibull", n_boot=0)
    survival = fit.avg_predictions("hormone", type="survival", y=1825)
    assert_allclose(survival["estimate"], [0.4127501, 0.5415972], rtol=1e-6)
    asked = {"type": "restricted_mean", "tau": 1825}
    assert_allclose(fit.avg_predictions("hormone", **asked)["estimate"], [1284.557, 1421.784], 1e-6)
    (ratio,) = fit.avg_comparisons("hormone", comparison="ratio", **asked).itertuples()
    assert (ratio.contrast, ratio.estimate) == ("yes / no", pytest.approx(1421.784 / 1284.557))
    assert ratio.p_value == pytest.approx(2 * stats.norm.sf((ratio.estimate - 1) / ratio.std_error))


def test_tobit_slopes_have_their_closed_forms(tobit):
    # The slopes of E[max(0, y)] and P(y > 0) are beta Phi(z) and beta phi(z) / sigma.
    sigma, beta = np.exp(tobit.spread_params["estimate"][0]), tobit.params["x"]
    z = tobit.fittedvalues / sigma
    found = tobit.avg_slopes("x", **RESTRICTED), tobit.avg_slopes("x", type="survival", y=0)
    expected = beta * stats.norm.cdf(z).mean(), beta * stats.norm.pdf(z).mean() / sigma
    assert_allclose([each["estimate"][0] for each in found], expected, rtol=1e-6)


@pytest.mark.parametrize("n_boot", [0, 600])
@pytest.mark.parametrize("cluster", [None, "site"])
def test_the_rows_sampling_counts(n_boot, cluster):
    # Uncensored, the average fitted value is the mean of y, whose standard error is s / sqrt(n).
    data = DATA.sort_values("x").assign(site=np.arange(200) // 5)
    fit = censreg.fit("Surv(y) ~ x", data, "parametric", n_boot=n_boot, cluster=cluster)
    own, fixed = fit.avg_predictions(), fit.avg_predictions(newdata=data)
    units = data.groupby(cluster)["y"].mean() if cluster else data["y"]
    assert own["estimate"][0] == pytest.approx(data["y"].mean())
    assert own["std_error"][0] == pytest.approx(units.sem(), rel=0.1)
    assert fixed["std_error"][0] < 0.7 * own["std_error"][0]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(y, left=0) ~ x * g + offset(o)", {"weights": "w", "bootstrap": "weights"}),
        ("Surv(y, right=2) ~ ns(x, df=2) + g", {"spread": "~ x", "cluster": "site"}),
        ("Surv(y, left=-1, right=2) ~ x + g", {}),
        ("Surv(y - w, y, y < 3) ~ x + g", {}),
        ("Surv(y, right=2) ~ x + g", {"method": "quantile"}),
    ],
)
def test_averages_are_those_of_the_predictions(formula, options):
    fit = censreg.fit(formula, DATA, n_boot=20, **options)
    weights = DATA["w"] if "weights" in options else 1 + 0 * DATA["w"]

    def by_hand(predict, **values):
        found = np.ravel(predict(DATA.assign(**values))) * weights
        return (found.groupby(DATA.w).sum() / weights.groupby(DATA.w).sum()).to_numpy()

    for asked, predict in [
        ({}, fit.predict),
        ({"type": "survival", "y": 1}, lambda rows: fit.predict_survival(rows, 1)),
        (RESTRICTED | {"tau": 2}, lambda rows: fit.predict_restricted_mean(rows, 2, lower=0)),
    ]:
        table = fit.avg_comparisons({"g": ["a", "b"], "x": 0.5}, by="w", **asked)
        level = by_hand(predict, g="b") - by_hand(predict, g="a")
        step = by_hand(predict, x=DATA.x + 0.5) - by_hand(predict)
        assert_allclose(table["estimate"], [*level, *step], atol=1e-9)
        assert table["w"].tolist() == [1, 2, 3] * 2
        assert (table["conf_low"] < table["conf_high"]).all()


def test_a_linear_effect_is_its_coefficient():
    fit = censreg.fit("Surv(y, left=0) ~ x + g", DATA, n_boot=100)
    found, expected = fit.avg_slopes(), fit.tidy().iloc[1:]
    assert found["contrast"].tolist() == ["dY/dX", "b - a", "c - a"]
    assert_allclose(found.loc[:, "estimate":], expected.loc[:, "estimate":], rtol=1e-6)


@pytest.mark.parametrize("term", ["relevel(factor(g), 'c')", "factor(g, levels=c('c', 'b', 'a'))"])
def test_levels_are_compared_with_the_formulas_reference(larynx, term):
    # An identity: without interactions, each averaged difference is a coefficient.
    data = larynx.assign(g=np.resize([*"abc"], len(larynx)))
    fit = censreg.fit(f"Surv(log(time), delta) ~ {term}", data, "parametric", n_boot=0)
    table = fit.avg_comparisons("g")
    assert list(table["contrast"]) == [f"{name[-2]} - c" for name in fit.params.index[1:]]
    assert_allclose(table["estimate"], fit.params.iloc[1:])


def test_slopes_without_a_distribution_follow_a_curved_spread():
    data = simulated(1, 3000, varying=0.3)
    fit = censreg.fit("Surv(y, left=-1) ~ x * g", data, smooth="x", n_boot=0)
    beta, sigma = 1 + (data.g == "b"), np.exp(0.3 * data.x)
    z = (0.5 + beta * data.x) / sigma  # the simulation's own values
    slope = beta * stats.norm.cdf(z) + 0.3 * sigma * stats.norm.pdf(z)
    assert fit.avg_slopes("x", **RESTRICTED)["estimate"][0] == pytest.approx(slope.mean(), rel=0.05)
    slope = stats.norm.pdf(z) * (beta / sigma - 0.3 * z)
    found = fit.avg_slopes("x", type="survival", y=0)["estimate"][0]
    assert found == pytest.approx(slope.mean(), rel=0.05)


def test_frequency_weights_are_repeated_rows():
    formula, options = "Surv(y, left=0) ~ x * g", {"method": "tobit", "n_boot": 0}
    counted = censreg.fit(formula, DATA, freq_weights="w", **options)
    repeated = censreg.fit(formula, DATA.loc[DATA.index.repeat(DATA.w)], **options)
    found, expected = (
        fit.avg_slopes(**RESTRICTED).loc[:, "estimate":] for fit in (counted, repeated)
    )
    assert_allclose(found, expected, rtol=1e-4, atol=1e-12)


def test_batches_change_nothing_and_the_p_value_is_dual(monkeypatch):
    fit = censreg.fit("Surv(y, left=0) ~ x + g", DATA, "bj", n_boot=60)
    whole = fit.avg_comparisons("g", comparison="ratio", **RESTRICTED)
    monkeypatch.setattr(tables, "_BATCH", 1)
    parts = fit.avg_comparisons("g", comparison="ratio", alpha=whole["p_value"][1], **RESTRICTED)
    assert_allclose(parts["std_error"], whole["std_error"])
    assert np.abs(parts.loc[1, ENDS] - 1).min() < 1e-9


def test_common_visits_widen_the_interval_to_their_bounds():
    # Nothing is known inside a bracket: at 0.5 survival lies between its values at 0 and 1.
    data = DATA.assign(low=np.floor(DATA.y))
    fit = censreg.fit('Surv(low, low + 1, type="interval2") ~ 1', data, n_boot=40)
    low, high = fit.avg_predictions(type="survival", y=0.5).loc[0, ENDS]
    assert low < (data.y > 1).mean() < (data.y > 0).mean() < high


def test_warnings(tobit):
    fit = censreg.fit("Surv(y, right=1) ~ g", DATA, "bj", n_boot=0)
    with pytest.warns(CensregWarning, match="do not reach far enough.*smaller tau"):
        assert fit.avg_predictions(type="restricted_mean")["std_error"].isna().all()
    with pytest.warns(CensregWarning, match="leaves out rows with a missing value: 1"):
        found = tobit.avg_predictions("g", newdata={"x": [0, np.nan]})
    assert found["estimate"][0] == pytest.approx(tobit.params["Intercept"])
    fit = censreg.fit("Surv(y) ~ x * g", simulated(2, 400, varying=0.5), "tobit", n_boot=0)
    with pytest.warns(CensregWarning, match="spread varies"):
        fit.avg_slopes("x", **RESTRICTED)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": "xx"}, "not a covariate.*Did you mean 'x'"),
        ({"by": "nothing"}, "not a covariate"),
        ({"type": "survival"}, "needs y="),
        ({"tau": 3}, "belongs to type='restricted_mean'"),
        ({"tau": -1, **RESTRICTED}, "lower=0 is above tau=-1"),
        ({"variables": {"g": ["a"]}}, "two values"),
        ({"variables": {"x": [-9, 0]}, "comparison": "ratio"}, "positive averages"),
    ],
)
def test_refusals(tobit, arguments, message):
    with pytest.raises(CensregError, match=message):
        tobit.avg_comparisons(**arguments)


def test_steps_have_no_slope():
    for terms in ("I(x > 0)", "I(w > 2) + w"):
        fit = censreg.fit(f"Surv(y) ~ {terms}", DATA, "bj", n_boot=0)
        with pytest.raises(CensregError, match="no slope"):
            fit.avg_slopes()


def test_the_plot_draws_the_averages(tobit):
    ax = tobit.plot("average", Figure().subplots(), term="g")
    y, drawn = ax.lines[1].get_data()
    assert_allclose(drawn, tobit.predict_survival(DATA.assign(g="b"), y).mean())
    assert (len(ax.collections), ax.lines[1].get_label()) == (3, "g = b")


def test_score(larynx):
    # R: concordance(Surv(time, delta) ~ I(-age), larynx[seq(2, 90, 2), ]).
    for formula in ("Surv(log(time), delta) ~ age", 'Surv(-time, delta, type="left") ~ age'):
        fit = censreg.fit(formula, larynx, "bj", n_boot=0)
        assert fit.score(larynx[1::2]) == pytest.approx(0.6557719054)
        assert fit.score(larynx) == pytest.approx(fit.concordance)
    with pytest.raises(CensregError, match="known order"):
        fit.score(larynx[larynx.delta == 0])


def test_smooth_contrasts(larynx):
    # R: car::deltaMethod of survreg(Surv(time, delta) ~ age, larynx, dist = "exponential").
    formula = "Surv(log(time), delta) ~ age"
    fit = censreg.fit(formula, larynx, "parametric", dist="exponential", n_boot=0)
    with pytest.warns(CensregWarning, match="far from linear"):
        found = fit.contrast("-log(2) / age")
    assert_allclose(found[["estimate", *ENDS]], [[28.6783066, -4.9760534, 62.33267]], rtol=1e-5)
    # A percentile interval follows a rising function.
    fit = censreg.fit(formula, larynx, "bj", n_boot=200)
    found = fit.contrast("exp(age)", method="percentile")[ENDS]
    assert_allclose(found, np.exp(fit.conf_int(method="percentile").iloc[1:]), rtol=1e-6)
    assert_allclose(fit.contrast("age^1", method="bca")[ENDS], fit.conf_int(method="bca").iloc[1:])
    found = fit.contrast(["age^1", "Intercept"], simultaneous=True).loc[:, "estimate":]
    assert_allclose(
        found, fit.contrast(["age", "Intercept"], simultaneous=True).loc[:, "estimate":]
    )
    with pytest.warns(CensregWarning, match="has no value in"):
        assert fit.contrast("sqrt(-age)")[ENDS].isna().all(axis=None)
    with pytest.raises(CensregError, match="no finite value"):
        fit.contrast("log(age)")


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
@pytest.mark.parametrize(
    "options", [{"method": "bj", "n_boot": 60}, {"method": "tobit", "n_boot": 0}]
)
def test_effects_that_are_the_same_in_every_row_need_no_average(larynx, options):
    """An offset of 0 in the same columns forces the average over the rows."""
    formula = "Surv(log(time), delta) ~ age + factor(stage) + poly(diagyr, 2)"
    quick = censreg.fit(formula, larynx, **options)
    slow = censreg.fit(f"{formula} + offset(0 * age * stage)", larynx, **options)
    for ask in (
        lambda fit: fit.avg_slopes(by="stage"),
        lambda fit: fit.avg_comparisons({"diagyr": 1, "age": 10, "stage": "pairwise"}),
        lambda fit: fit.avg_predictions({"stage": [1, 4], "age": [50, 60]}, by="diagyr"),
    ):
        pd.testing.assert_frame_equal(ask(quick), ask(slow), rtol=1e-5)

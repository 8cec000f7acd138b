"""Curves that are nonlinear in their parameters."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import censreg
from censreg import CensregError

METHODS = ["hvk", "bj", "adaptive", "parametric"]
# Kwan, Breault, Umbenhauer, McMahon and Duggan (1976), as in R's Indometh: one subject a line.
CONC = """1.5 .94 .78 .48 .37 .19 .12 .11 .08 .07 .05
2.03 1.63 .71 .7 .64 .36 .32 .2 .25 .12 .08
2.72 1.49 1.16 .8 .8 .39 .22 .12 .11 .08 .08
1.85 1.39 1.02 .89 .59 .4 .16 .11 .1 .07 .07
2.05 1.04 .81 .39 .3 .23 .13 .11 .08 .1 .06
2.31 1.44 1.03 .84 .64 .42 .24 .17 .13 .1 .09"""
LEFT = 'Surv(z, seen, type="left") ~ '
DECAY, START = LEFT + "a * exp(-k * t)", {"a": 5, "k": 0.8}


def decay(t, a, k):
    return a * np.exp(-k * t)


@pytest.fixture
def data():
    """Simulated: 10 exp(-0.4 t), with about a quarter of the rows under a limit."""
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 7, 80)
    y = decay(t, 10, 0.4) + 0.6 * rng.normal(size=80)
    columns = {"t": t, "y": y, "z": y.clip(1.2), "seen": y > 1.2, "arm": ["A", "B"] * 40}
    return pd.DataFrame(columns | {"copies": rng.integers(1, 4, 80), "id": np.arange(80) // 2})


def test_the_likelihood_of_indometh_is_that_of_optim():
    """R's optim, with reltol = 1e-15 and its Hessian, on the same likelihood."""
    conc = np.array(CONC.split(), dtype=float)
    time = np.tile([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8], 6)
    fit = censreg.fit(
        LEFT + "log(exp(a - b * time) + exp(c - d * time))",
        {"z": np.log(conc.clip(0.1)), "seen": conc >= 0.1, "time": time},
        "parametric",
        start={"a": 0.5, "b": 4, "c": -2, "d": 0.125},
        n_boot=0,
    )
    assert [*fit.params] == pytest.approx([0.9407944, 1.9165081, -0.9419296, 0.2505143], abs=1e-6)
    assert [*fit.bse] == pytest.approx([0.1670176, 0.3570520, 0.2779437, 0.0580238], rel=1e-4)
    assert fit.llf == pytest.approx(-12.406418, abs=1e-6)
    assert fit.lr_test({"d": 0.15}).statistic == pytest.approx(2.872829, abs=1e-5)


@pytest.mark.parametrize("method", ["hvk", "bj", "parametric"])
def test_without_censoring_it_is_scipys_least_squares(data, method):
    sigma = data["copies"] ** -0.5
    expected = curve_fit(decay, data["t"], data["y"], [10, 0.4], sigma, xtol=1e-14, ftol=1e-14)[0]
    fit = censreg.fit("Surv(y) ~ a * exp(-k * t)", data, method, start=START, weights="copies")
    assert fit.params.to_numpy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_line_written_as_a_curve_is_the_linear_fit(data, method):
    guarded = {"pilot": True, "boundary": False, "smooth": "t"}
    options = {"hvk": guarded, "adaptive": {"smooth": "t"}}.get(method, {})
    line = censreg.fit(LEFT + "I(exp(-0.4 * t))", data, method, n_boot=0, **options)
    start = {"a": 1, "b": 1}
    curve = censreg.fit(LEFT + "a + b * exp(-0.4 * t)", data, method, start=start, **options)
    assert curve.params.to_numpy() == pytest.approx(line.params.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_fit_does_not_depend_on_the_start_the_units_or_the_side(data, method):
    expected = censreg.fit(DECAY, data, method, start={"a": 20, "k": 0.2}).params.to_numpy()
    start = {"a": 5e4, "k": 0.8e-4}
    fit = censreg.fit("Surv(-1e4 * z, seen) ~ -a * exp(-k * 1e4 * t)", data, method, start=start)
    assert fit.params.to_numpy() * [1e-4, 1e4] == pytest.approx(expected, rel=1e-4)


def test_frequencies_are_copies_and_a_function_of_ones_own_serves(data):
    copied = censreg.fit(DECAY, data.loc[data.index.repeat(data["copies"])], "bj", start=START)
    own = censreg.fit(LEFT + "decay(t, a, k=k)", data, "bj", start=START, freq_weights="copies")
    assert own.params.to_numpy() == pytest.approx(copied.params.to_numpy(), rel=1e-5)


def test_parameters_by_group_are_the_groups_own_least_squares(data):
    formula = 'Surv(y) ~ (a + da * (arm == "B")) * exp(-(k + dk * (arm == "B")) * t)'
    a, da, k, dk = censreg.fit(formula, data, start={"a": 5, "da": 0, "k": 1, "dk": 0}).params
    A, B = (curve_fit(decay, own["t"], own["y"], [10, 0.4])[0] for _, own in data.groupby("arm"))
    assert [a, k, a + da, k + dk] == pytest.approx([*A, *B], rel=1e-5)


def test_narrow_intervals_give_the_least_squares_of_their_middles(data):
    formula = 'Surv(y - 0.01, y + 0.01, type="interval2") ~ a * exp(-k * t)'
    expected = curve_fit(decay, data["t"], data["y"], [10, 0.4])[0]
    for method in ("bj", "parametric"):
        fit = censreg.fit(formula, data, method, start=START)
        assert fit.params.to_numpy() == pytest.approx(expected, rel=2e-3)


def test_few_and_uneven_times_do_not_bias_the_default():
    """Simulated viral decay, against the normal likelihood, which is right for these errors."""
    t, gaps = np.tile([0, 2, 7, 10, 14, 21, 28, 56, 84], 40), []
    formula = LEFT + "log(exp(p - k * t) + exp(q - m * t))"
    start = {"p": 12, "k": 0.5, "q": 8, "m": 0.05}
    for seed in range(5):
        y = np.logaddexp(12 - 0.5 * t, 8 - 0.05 * t) + np.random.default_rng(seed).normal(
            0, 0.6, 360
        )
        data = {"t": t, "z": y.clip(4.1), "seen": y > 4.1}
        normal = censreg.fit(formula, data, "parametric", start=start, n_boot=0)
        gaps.append((censreg.fit(formula, data, start=start).params - normal.params) / normal.bse)
    assert np.abs(np.mean(gaps, axis=0)).max() < 0.5


def test_a_dose_of_zero_has_a_slope():
    """SciPy's fit of the same Hill curve."""
    dose = np.tile([0, 1, 3, 10, 30, 100.0], 4)
    y = 8 * dose**1.5 / (30 + dose**1.5) + np.random.default_rng(0).normal(0, 0.3, 24)
    expected = curve_fit(lambda x, a, e, h: a * x**h / (e**h + x**h), dose, y, [8, 10, 1.5])[0]
    for curve in ("a / (1 + (e / dose)^h)", "a * plogis(h * (log(dose) - log(e)))"):
        start = {"a": 4, "e": 20, "h": 3}
        fit = censreg.fit(f"Surv(y) ~ {curve}", {"y": y, "dose": dose}, "bj", start=start)
        assert fit.params.to_numpy() == pytest.approx(expected, rel=1e-5)


def test_resamples_and_their_predictions_follow_the_true_curve(data):
    """Written with log(k), the model is the same, so each resample's curve must be too."""
    options = {"n_boot": 60, "cluster": "id"}
    fit = censreg.fit(DECAY, data, "parametric", start=START, **options)
    formula, start = LEFT + "a * exp(-exp(r) * t)", {"a": 5, "r": 0}
    other = censreg.fit(formula, data, "parametric", start=start, **options)
    gaps = np.exp(other.boot_params["r"]) - fit.boot_params["k"]
    assert len(gaps) == 60
    assert gaps.abs().max() < 0.05 * fit.bse["k"]
    # So far out, the tangent would give a lower end below 0.
    ends = fit.predict_quantile({"t": [100]}, interval=True)
    drawn = decay(100, *fit.boot_params.to_numpy().T)
    assert 0.9 * drawn.min() < ends["lower"].item() < ends["upper"].item() < 1.5 * drawn.max()


def test_predictions_are_the_curve_and_survive_a_pickle(data):
    fit = pickle.loads(pickle.dumps(censreg.fit(DECAY, data, start=START, n_boot=40)))
    assert fit.fittedvalues.to_numpy() == pytest.approx(decay(data["t"], *fit.params), rel=1e-12)
    assert fit.predict({"t": [9]}).item() == pytest.approx(decay(9, *fit.params), rel=1e-12)
    medians = fit.predict_quantile({"t": [0, 2]}, interval=True)
    assert medians["fit"].to_numpy() == pytest.approx(decay(np.array([0, 2]), 10, 0.4), abs=0.5)
    text = str(fit.summary())
    assert "a = 5, k = 0.8" in text
    assert "all slopes" not in text
    assert fit.el_test({"k": 0.4}).pvalue > 0.05 > fit.el_test({"k": 0.3}).pvalue


def test_checks_find_a_wrong_curve_and_a_spread_by_group(data):
    data["y"] = decay(data["t"], 10, 0.4) + np.where(data["arm"] == "B", 0.1, 0.5) * (
        data["y"] - decay(data["t"], 10, 0.4)
    )

    def pvalue(curve, start, key):
        table = censreg.fit(f"Surv(y) ~ {curve}", data, "bj", start=start).check()
        return table.set_index(["term", "check"]).loc[key, "p_value"]

    wrong = censreg.fit("Surv(y) ~ a / (1 + k * t)", data, "bj", start=START, n_boot=0)
    assert "does not follow the formula's curve in t" in wrong.cautions[0]
    curve = 'a * exp(-k * t) + b * (arm == "B")'
    assert pvalue(curve, START | {"b": 0}, ("arm", "spread")) < 1e-4


def test_a_group_without_events_is_warned_of(data):
    data["seen"] &= data["arm"] == "A"
    with pytest.raises((censreg.CensregWarning, CensregError), match="no events at level 'B'|dk"):
        censreg.fit(LEFT + 'a * exp(-(k + dk * (arm == "B")) * t)', data, start=START | {"dk": 0})


@pytest.mark.parametrize(
    ("curve", "options", "words"),
    [
        ("log(a - t)", {"start": {"a": 2}}, r"not finite at the start \(a = 2\), in rows"),
        ("sqrt(a) * t", {"start": {"a": 0}}, "slope of the curve by a is not finite"),
        ("a * b * exp(-k * t)", {"start": START | {"b": 1}}, "cannot identify a, b:"),
        ("ifelse(t < k, a, 1)", {"start": START}, "cannot identify k:"),
        ("y * t", {"start": {"y": 1}}, "y is both a column of the data and a parameter"),
        ("a * t", {"start": START}, "start= names k, which is not in the curve"),
        ("a * exp(-rate * t)", {"start": {"a": 1}}, "If rate is a parameter.*start="),
        ("top * t^h", {}, "If top, h are parameters.*start="),
        ("a * arm", {"start": {"a": 1}}, r"\(arm == 'B'\)"),
        ("mean(a * t)", {"start": {"a": 1}}, "not a smooth function"),
        ("a * t", {"start": {"a": np.nan}}, "one finite number"),
        ("a * t", {"start": [1]}, "must name each parameter"),
        ("a * t", {"start": {"a": 1}, "method": "rank"}, 'linear.*method="hvk" or "bj"'),
        ("a * t", {"start": {"a": 1}, "bootstrap": "li-datta"}, "Li-Datta"),
    ],
)
def test_refusals_name_their_cause(data, curve, options, words):
    with pytest.raises(CensregError, match=words):
        censreg.fit(LEFT + curve, data, **options)


def test_a_search_that_runs_away_is_refused():
    """A curve that bends down has no best fit to points that bend up."""
    x = np.arange(1.0, 21)
    with pytest.raises(CensregError, match=r"(did not settle|cannot identify).* top"):
        censreg.fit(
            "Surv(y) ~ top * x / (exp(r) + x)", {"x": x, "y": x**1.2}, start={"top": 9, "r": 1}
        )


def test_a_search_that_does_not_settle_is_refused():
    """A decay can come ever nearer to these points, but never reach the negative one."""
    data = {"x": np.arange(1.0, 21), "y": [5, -0.1] + [0] * 18}
    with pytest.raises(CensregError, match="did not settle: after 100 steps a, k still moved"):
        censreg.fit("Surv(y) ~ a * exp(-k * x)", data, "bj", start=START)


def test_a_variable_that_stands_in_for_a_parameter_is_noted(data):
    k = 0.4  # noqa: F841
    fit = censreg.fit(DECAY, data, start={"a": 5}, n_boot=0)
    assert "k is not in start=, so it is held at your variable's value, 0.4" in str(fit.summary())


def test_the_plot_is_along_the_covariate_and_draws_the_curve(data):
    formula = LEFT + '(a + da * (arm == "B")) * exp(-k * t)'
    fit = censreg.fit(formula, data, "bj", start=START | {"da": 0}, n_boot=40)
    ax = fit.plot()
    t, drawn = next(line for line in ax.lines if line.get_label() == "arm = A").get_data()
    assert drawn == pytest.approx(decay(t, fit.params["a"], fit.params["k"]))


def test_means_contrasts_and_averages_take_the_true_curve_of_each_resample(data):
    fit = censreg.fit(DECAY, data, "bj", start=START, n_boot=41)
    near, far = (decay(t, *fit.boot_params.to_numpy().T) for t in (10, 50))
    ends = fit.predict({"t": [50]}, interval=True, method="percentile").iloc[0]
    assert far.min() <= ends["lower"] < ends["fit"] < ends["upper"] <= far.max()
    contrast = fit.contrast({"t": [10]}, {"t": [50]}).iloc[0]
    assert contrast["std_error"] == pytest.approx((near - far).std(ddof=1))
    average = fit.avg_predictions({"t": [50]}).iloc[0]
    assert average["std_error"] == pytest.approx(far.std(ddof=1))
    assert fit.contrast("log(2) / k")["estimate"].item() == pytest.approx(
        np.log(2) / fit.params["k"]
    )


def test_the_likelihood_ratio_of_exponential_times_is_the_linear_fits(data):
    options = {"method": "parametric", "dist": "exponential", "n_boot": 0}
    line = censreg.fit("Surv(log(z), seen) ~ t", data, **options)
    curve = censreg.fit("Surv(log(z), seen) ~ a + b * t", data, start={"a": 1, "b": 1}, **options)
    assert curve.lr_test("b").statistic == pytest.approx(line.lr_test("t").statistic, abs=1e-5)


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "adaptive"}, {"smooth": "t"}, {"scale": "varying"}, {"pilot": False}],
    ids=str,
)
def test_a_curve_with_a_varying_spread_is_checked_and_predicted(options):
    """Simulated, with errors in proportion to the curve: e^1.2 times as wide at t = 1 as at 4."""
    rng = np.random.default_rng(1)
    t = rng.uniform(0, 6, 400)
    y = decay(t, 10, 0.4) * (1 + 0.2 * rng.normal(size=400))
    data = {"t": t, "z": y.clip(1.2), "seen": y > 1.2}
    fit = censreg.fit(DECAY, data, start=START, n_boot=20, **options)
    assert fit.scale == "varying"
    assert set(fit.check()["check"]) == {"mean", "spread"}
    assert "Scale model" in str(fit.summary())
    ends = fit.predict_quantile({"t": [1, 4]}, [0.25, 0.75]).to_numpy()
    assert np.divide(*np.ptp(ends, axis=1)) == pytest.approx(np.exp(1.2), rel=0.3)

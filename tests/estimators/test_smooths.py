"""Smooth terms, beside mgcv (see smooths.R), and beside what their equations imply."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq

import censreg
from censreg import CensregError

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
MGCV = json.loads(Path(__file__).with_name("smooths.json").read_text())
GRID = pd.DataFrame({"x": np.linspace(0.05, 0.95, 19), "z": 0.0, "g": "a"})


def wave(n=400, seed=0, curve=lambda x: np.sin(2 * np.pi * x)):
    """Simulated: y = z + curve(x) + error, with every kind of censoring of it."""
    rng = np.random.default_rng(seed)
    x, z, group = rng.uniform(size=n), rng.normal(size=n), rng.integers(n // 8, size=n)
    y, limit = z + curve(x) + 0.4 * rng.normal(size=n), 1 + 1.5 * rng.normal(size=n)
    data = pd.DataFrame({"x": x, "z": z, "y": y, "t": np.minimum(y, limit), "seen": y < limit})
    data = data.assign(g=rng.choice(["a", "b"], n), id=group, w=rng.integers(1, 4, n))
    data["shared"] = y + 0.7 * rng.normal(size=n // 8)[group]
    return data.assign(lo=np.floor(2 * y) / 2, entry=rng.normal(-2, 1, n))


def tobit(formula, data, **options):
    return censreg.fit(formula, data, "parametric", n_boot=0, **options)


@pytest.mark.parametrize("terms", MGCV["fits"])
def test_fits_match_mgcv(terms):
    fit, mgcv = (
        tobit(f"Surv(log(time), status) ~ {terms}", censreg.datasets.load_gbsg()),
        MGCV["fits"][terms],
    )
    found = fit.predict(pd.DataFrame(MGCV["new"]), interval=True)
    assert_allclose((found["fit"] - mgcv["fit"]) / mgcv["se"], 0, atol=0.1)
    assert_allclose((found["upper"] - found["fit"]) / 1.96, mgcv["se"], rtol=0.05)
    assert_allclose(fit.smooth_terms["edf"], mgcv["edf"], atol=0.1)
    assert_allclose([fit.params.iloc[1], fit.bse.iloc[1]], mgcv["hormone"], rtol=0.02)
    natural = ~fit.smooth_terms["term"].str.contains("cc")  # mgcv tests a cycle in another way
    assert_allclose(fit.smooth_terms["p_value"][natural], np.array(mgcv["p"])[natural], 0.3, 1e-6)


@pytest.mark.parametrize("method", ["hvk", "adaptive", "bj", "parametric"])
def test_with_a_knot_at_each_value_and_no_censoring_it_is_the_smoothing_spline(method):
    """SciPy's, at the λ that gives the same sum of squares."""
    data = wave(40).sort_values("x")
    x, y = data["x"].to_numpy(), (data["y"] - data["z"]).to_numpy()
    ours = censreg.fit("Surv(y - z) ~ s(x, k=40)", data, method, n_boot=0).fittedvalues.to_numpy()

    def spline(log):
        return make_smoothing_spline(x, y, lam=np.exp(log))(x)

    log = brentq(lambda log: np.sum((y - spline(log)) ** 2) - np.sum((y - ours) ** 2), -15, 5)
    assert_allclose(ours, spline(log), atol=1e-3)


@pytest.mark.parametrize("method", ["hvk", "bj", "parametric"])
def test_a_smooth_that_is_penalised_to_a_line_gives_the_linear_fit(method):
    """Each row has a twin with minus its error, so the data show no bend."""
    data = wave(200, curve=lambda x: x)
    data = pd.concat([data, data.eval("y = 2 * (x + z) - y")], ignore_index=True)
    data = data.assign(t=data["y"].clip(upper=1.5), seen=data["y"] < 1.5)
    smooth, line = (censreg.fit(f"Surv(t, seen) ~ z + {x}", data, method) for x in ("s(x)", "x"))
    assert smooth.smooth_terms["edf"].item() == pytest.approx(1, abs=0.01)
    assert_allclose(smooth.fittedvalues, line.fittedvalues, atol=0.003)
    assert smooth.bse["z"] == pytest.approx(line.bse["z"], rel=0.02)
    assert getattr(smooth, "aic", 0) == pytest.approx(getattr(line, "aic", 0), abs=0.02)


WAYS = [
    ("Surv(t, seen)", "", {"method": "hvk"}),
    ("Surv(t, seen)", "", {"method": "adaptive", "spread": "~ g + x"}),
    ("Surv(t, seen)", "", {"method": "bj", "cluster": "id", "bootstrap": "weights"}),
    ("Surv(t, seen)", "", {"method": "hvk", "weights": "w", "reselect": True}),
    ("Surv(y, left=-1)", "", {"method": "hvk", "bootstrap": "li-datta"}),
    ('Surv(lo, lo + 0.5, type="interval2")', "", {"method": "bj"}),
    ("Surv(y, left=-1, right=1.5)", "", {"method": "parametric", "dist": "logistic"}),
    ("Surv(y, left=-1)", "", {"method": "parametric", "dist": "flexible"}),
    ("Surv(t, seen)", "", {"method": "parametric", "cluster": "id", "n_boot": 0}),
    ("Surv(entry, t, seen)", "", {"method": "parametric", "spread": "~ g"}),
    ("Surv(shared, left=-1)", " + (1 | id)", {"n_boot": 0}),
]


@pytest.mark.parametrize(("response", "more", "options"), WAYS)
def test_each_way_finds_the_curve_and_saves_it(response, more, options, tmp_path):
    data = wave().query("entry < t" if "entry" in response else "x > 0")
    fit = censreg.fit(f"{response} ~ z + s(x){more}", data, **{"n_boot": 60, **options})
    band, truth = fit.predict(GRID, interval=True), np.sin(2 * np.pi * GRID["x"])
    assert (np.abs(band["fit"] - truth) < band["upper"] - band["lower"]).all()
    assert (band["upper"] - band["lower"]).max() < 0.8
    assert abs(fit.params["z"] - 1) < 4 * fit.bse["z"]
    assert fit.smooth_terms["p_value"].item() < 1e-10
    assert fit.anova().loc["x (non-linear)", "p_value"] < 1e-10
    assert not [text for text in fit.cautions if "k looks" in text or "broke down" in text]
    fit.save(tmp_path / "model.json")
    model = censreg.load(tmp_path / "model.json")
    assert str(model.summary()) == str(fit.summary())
    assert_allclose(model.predict(GRID, interval=True), band)


def test_the_bootstrap_adds_the_bias_of_smoothing():
    """Under normal errors its band is then as wide as the likelihood's, which includes that."""
    data = wave(curve=lambda x: 0.3 * np.sin(2 * np.pi * x))
    fits = censreg.fit("Surv(y) ~ z + s(x)", data, "bj"), tobit("Surv(y) ~ z + s(x)", data)
    assert_allclose(fits[0].bse.iloc[-4:], fits[1].bse.iloc[-4:], rtol=0.1)


def test_frequencies_are_repeated_rows_and_units_do_not_matter():
    data, formula = wave(150), "Surv(t, seen) ~ z + s(x)"
    counted, repeated = (
        tobit(formula, data, freq_weights="w"),
        data.loc[data.index.repeat(data["w"])],
    )
    assert_allclose(counted.params, tobit(formula, repeated).params, atol=1e-6)
    moved = tobit(
        formula, repeated.assign(x=2e3 + 1e5 * repeated["x"], t=1e6 - 7e-3 + 1e3 * repeated["t"])
    )
    assert_allclose(moved.smooth_terms["edf"], counted.smooth_terms["edf"], rtol=1e-5)


def test_tables_show_a_line_for_each_smooth_and_not_its_coefficients():
    fit = tobit("Surv(t, seen) ~ poly(z, 2) + s(x, by=g)", wave())
    assert fit.smooth_terms["term"].tolist() == ["s(x, by=g)[a]", "s(x, by=g)[b]"]
    assert fit.tidy()["term"].tolist() == ["Intercept", "poly(z, 2)[1]", "poly(z, 2)[2]", "g[T.b]"]
    for text in str(fit.summary()), str(censreg.compare(fit, tobit("Surv(t, seen) ~ z", wave()))):
        assert "s(x, by=g)[b]" in text
        assert "linear]" not in text
    assert "g is added as a term" in str(fit.summary())
    edf = fit.smooth_terms["edf"].sum()
    assert fit.aic == pytest.approx(-2 * fit.llf + 2 * (edf + 5))
    assert fit.lr_test("g").statistic == pytest.approx(fit.wald_test("g").statistic, rel=0.1)


def test_beside_a_common_curve_those_of_by_are_differences():
    data = wave().assign(y=lambda d: d["y"] + (d["g"] == "b") * d["x"], b=lambda d: d["g"] == "b")
    fit = tobit("Surv(y) ~ z + b + s(x) + s(x, by=b)", data)
    assert fit.smooth_terms["term"].tolist() == ["s(x)", "s(x, by=b)[True]"]
    gap = fit.predict(GRID.assign(b=1)) - fit.predict(GRID.assign(b=False))
    assert_allclose(gap, GRID["x"], atol=0.2)


def test_levels_that_cover_other_ranges_get_their_own_knots():
    data = wave().assign(g=lambda d: np.where(d["x"] < 0.4, "a", "b"))
    fit = tobit("Surv(y) ~ z + g + s(x, by=g)", data)
    assert np.std(fit.fittedvalues - data["z"] - np.sin(2 * np.pi * data["x"])) < 0.1


def test_a_cycle_repeats_and_december_is_not_january():
    data = wave().assign(month=lambda d: np.ceil(12 * d["x"]), day=lambda d: d["id"] + d["x"])
    months = tobit("Surv(y) ~ z + s(month, bs='cc')", data)
    first, last, again = months.predict({"month": [1, 12, 13], "z": 0})
    assert again == pytest.approx(first)
    assert first - last > 0.2
    assert "repeats every 12" in str(months.summary())
    with pytest.warns(censreg.CensregWarning, match="11 is the same point as 1"):
        tobit("Surv(y) ~ z + s(month, bs='cc')", data.query("month < 12"))
    days = tobit("Surv(y) ~ z + s(day, bs='cc', period=1)", data)
    assert_allclose(days.predict({"day": [-0.75, 99.75], "z": 0}), [1, -1], atol=0.15)


def test_slopes_and_averages_follow_the_curve():
    """The derivative of sin(2πx) is -2π at 1/2."""
    fit = censreg.fit("Surv(t, seen) ~ z + s(x)", wave(), n_boot=50)
    slope = fit.avg_slopes("x", newdata={"x": [0.5], "z": [0]}).iloc[0]
    assert abs(slope["estimate"] + 2 * np.pi) < 3 * slope["std_error"]


def test_a_curved_mean_suggests_a_smooth_and_too_few_knots_suggest_more():
    data = wave(curve=lambda x: np.sin(2 * np.pi * x) + np.sin(9 * np.pi * x))
    assert "Try s(x) in" in tobit("Surv(t, seen) ~ z + x", data).cautions[0]
    assert "Try ns(x" in censreg.fit("Surv(t, seen) ~ z + x", data, "rank", n_boot=0).cautions[0]
    assert "k looks too small" in tobit("Surv(t, seen) ~ z + s(x)", data).cautions[0]
    assert not tobit("Surv(t, seen) ~ z + s(x, k=20)", data).cautions


def test_plot_has_a_panel_for_each_smooth_with_its_band_and_rug():
    from matplotlib import pyplot

    figure = tobit("Surv(t, seen) ~ s(z) + s(x)", wave()).plot().figure
    assert [ax.get_xlabel() for ax in figure.axes] == ["z", "x"]
    rug, curve = figure.axes[1].lines
    assert len(rug.get_xdata()) == 400
    assert np.ptp(curve.get_ydata()) == pytest.approx(2, abs=0.3)
    assert len(figure.axes[1].collections) == 1
    pyplot.close(figure)


def test_a_users_own_s_keeps_its_meaning():
    def s(x):
        return x**2

    assert censreg.fit("Surv(y) ~ s(x)", wave(), "bj").params.index[1:].tolist() == ["s(x)"]


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("s(x)", {"method": "rank"}, r"such as ns\(x, df=4\)"),
        ("s(x)", {"method": "akritas"}, r"such as ns\(x, df=4\)"),
        ("s(x):g", {}, r"s\(x, by=g\)"),
        ("I(2 * s(x))", {}, "a term of its own"),
        ("z", {"spread": "~ s(x)"}, "a term of its own"),
        ("a * s(x)", {"start": {"a": 1}}, "a term of its own"),
        ("s(x) + me(z, 0.1)", {}, "does not combine"),
        ("s(x, z)", {}, r"add s\(z\)"),
        ("s(x, by=w)", {}, r"by=factor\(w\)"),
        ("s(g)", {}, "not a number"),
        ("s(x, df=4)", {}, "For a fixed one"),
        ("s(id, bs='re')", {}, "as in lme4"),
        ("s(x, k=2)", {}, "k must be a whole number from 3"),
        ("s(x, bs='tp')", {}, 'bs must be "cr"'),
        ("s(x, period=1)", {}, 'Add bs="cc"'),
        ("s(x, bs='cc', period=0)", {}, "positive"),
        ("s(as.numeric(x > 0.5))", {}, "too few for a curve"),
        ("x + s(x)", {}, "collinear with 'x'"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(CensregError, match=message):
        censreg.fit(f"Surv(t, seen) ~ {terms}", wave(), **options)


def test_tests_that_ignore_the_penalty_are_refused():
    fit = tobit("Surv(t, seen) ~ z + s(x)", wave())
    for hypothesis in "s(x)", None, tobit("Surv(t, seen) ~ z", wave()):
        with pytest.raises(CensregError, match="not chi-squared"):
            fit.lr_test(hypothesis)
    with pytest.raises(CensregError, match="no empirical-likelihood"):
        censreg.fit("Surv(t, seen) ~ z + s(x)", wave()).el_test("z")
    with pytest.raises(CensregError, match="takes no s"):
        censreg.smooth("Surv(t, seen) ~ s(x)", wave())

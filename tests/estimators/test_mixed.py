"""Random effects, beside lme4 (see mixed.R) and beside the integral taken on a plain grid."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import quiet

import censreg

HERE = Path(__file__).parent
LMER = json.loads((HERE / "mixed.json").read_text())
ERRORS = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "extreme": stats.gumbel_l,
    "t": stats.t(4),
}
pytestmark = quiet


@pytest.fixture
def rows():
    return pd.read_csv(HERE / "groups_simulated.csv")


@pytest.mark.parametrize("effects", LMER)
def test_without_censoring_it_is_lmer(effects, rows):
    fit, lmer = censreg.fit(f"Surv(y) ~ t + x + arm + {effects}", rows), LMER[effects]
    assert fit.method == "parametric"
    assert fit.llf == pytest.approx(lmer["llf"], abs=1e-5)
    assert fit.aic == pytest.approx(2 * (5 + len(lmer["random"]) - lmer["llf"]))
    assert [*fit.params, fit.sigma] == pytest.approx([*lmer["params"], lmer["sigma"]], abs=1e-4)
    assert fit.random_params["estimate"].tolist() == pytest.approx(lmer["random"], abs=2e-4)
    assert fit.random_effects.loc[101].tolist() == pytest.approx(lmer["first"], abs=2e-4)
    assert fit.predict(groups=True)[:5].tolist() == pytest.approx(lmer["fitted"], abs=2e-4)
    if "ends" in lmer:
        ends = fit.random_params[["conf_low", "conf_high"]][: len(lmer["ends"])]
        np.testing.assert_allclose(ends, lmer["ends"], atol=1e-3)


def censored(rows, kind):
    lower, upper = (np.floor(rows.y) + end if kind == "interval" else rows.y for end in (0, 1))
    if kind != "right":
        lower, upper = lower.where(rows.y > 2, -np.inf), upper.where(rows.y > 2, 2)
    if kind != "left":
        lower, upper = lower.where(rows.y < 4, 4), upper.where(rows.y < 4, np.inf)
    return rows.assign(lower=lower, upper=upper)


def on_a_grid(rows, errors, location, scale, root, points):
    """The log-likelihood by the trapezoid rule, for effects of 1 and t."""
    line = np.linspace(-7, 7, points)
    u = np.reshape(np.meshgrid(*[line] * len(root)), (len(root), -1))
    mean = np.c_[location] + np.c_[np.ones(len(rows)), rows.t][:, : len(root)] @ root @ u
    low, high = ((np.c_[end] - mean) / np.c_[scale] for end in (rows.lower, rows.upper))
    exact, each = (rows.lower == rows.upper).to_numpy(), np.empty(mean.shape)
    with np.errstate(over="ignore"):
        each[exact] = errors.pdf(low[exact]) / np.c_[scale + 0 * location][exact]
        each[~exact] = errors.cdf(high[~exact]) - errors.cdf(low[~exact])
    groups = np.multiply.reduceat(each, np.unique(rows.id, return_index=True)[1])
    return np.log(groups @ (stats.norm.pdf(u) * (line[1] - line[0])).prod(axis=0)).sum()


def assert_maximum(fit, llf, theta):
    """The value, a gradient of 0, and the standard errors from the curvature."""
    steps = 1e-3 * np.eye(len(theta))
    gradient = np.array([llf(theta + h) - llf(theta - h) for h in steps]) / 2e-3
    hessian = np.array(
        [
            [
                llf(theta + a + b) - llf(theta + a - b) - llf(theta - a + b) + llf(theta - a - b)
                for a in steps
            ]
            for b in steps
        ]
    )
    errors = np.sqrt(np.linalg.inv(-hessian / 4e-6).diagonal())
    assert fit.llf == pytest.approx(llf(theta), abs=1e-3)
    assert np.abs(gradient * errors).max() < 0.01
    assert fit.bse.tolist() == pytest.approx(errors[: len(fit.bse)], rel=0.005)
    return errors


@pytest.mark.parametrize(
    ("dist", "kind"),
    [
        *(("normal", kind) for kind in ("left", "right", "both", "interval")),
        *(("logistic", "interval"), ("extreme", "left"), ("extreme", "right"), ("t", "both")),
    ],
)
def test_a_random_intercept_with_a_spread(dist, kind, rows):
    rows = censored(rows, kind)
    formula = 'Surv(lower, upper, type="interval2") ~ t + (1 | id) + strata(arm)'
    fit = censreg.fit(formula, rows, dist=dist)
    theta = np.r_[fit.params, fit.spread_params["estimate"], fit.random_params["estimate"]]

    def llf(v):
        scale = np.exp(v[2] + v[3] * rows.arm.to_numpy())
        return on_a_grid(rows, ERRORS[dist], v[0] + v[1] * rows.t, scale, v[4:, None], 141)

    errors = assert_maximum(fit, llf, theta)
    assert fit.random_params["std_error"][0] == pytest.approx(errors[-1], rel=0.005)


def test_a_random_slope(rows):
    rows = censored(rows[rows.id < 113], "left")
    fit = censreg.fit(
        'Surv(lower, upper, type="interval2") ~ 0 + x + (t | id)', rows, dist="logistic"
    )
    a, b, r = fit.random_params["estimate"]

    def llf(v):
        root = np.array([[v[2], 0], [v[3], v[4]]])
        return on_a_grid(rows, stats.logistic, v[0] * rows.x, v[1], root, 121)

    assert_maximum(fit, llf, np.r_[fit.params, fit.sigma, a, b * r, b * np.sqrt(1 - r * r)])


@pytest.mark.parametrize("dist", ["normal", "logistic"])
def test_effects_far_larger_than_the_errors(dist, rows):
    """A wholly censored group's likelihood is then nearly a step, and others' nearly a spike."""
    rows["y"] += 25 * np.random.default_rng(0).normal(size=200)[rows.id] - rows.x
    rows = rows.assign(lower=rows.y.where(rows.y > 0, -np.inf), upper=rows.y.clip(0))
    fit = censreg.fit("Surv(upper, left=0) ~ t + (1 | id)", rows, dist=dist)

    def llf(v):
        return on_a_grid(rows, ERRORS[dist], v[0] + v[1] * rows.t, v[2], v[3:, None], 2001)

    assert_maximum(fit, llf, np.r_[fit.params, fit.sigma, fit.random_params["estimate"]])
    assert "wholly censored" in str(fit.summary())
    assert len(fit.random_effects) == 24


def test_counts_units_and_order_change_nothing(rows):
    formula = "Surv(y, left={}) ~ t + arm + (t | id)"
    rows = rows.assign(y=rows.y.clip(1), n=1 + np.arange(len(rows)) % 3)
    fit = censreg.fit(formula.format(1), rows, freq_weights="n")
    long = rows.loc[rows.index.repeat(rows.n)].sample(frac=1, random_state=0)
    long = long.assign(y=1e6 * long.y, t=long.t + 2000, id="p" + long.id.astype(str))
    other = censreg.fit(formula.format(1e6), long)
    np.testing.assert_allclose(
        other.tidy().iloc[1:, 1:3] / 1e6, fit.tidy().iloc[1:, 1:3], rtol=1e-3
    )
    ours, theirs = (each.random_params.iloc[1, [1, 5, 6]].astype(float) for each in (fit, other))
    np.testing.assert_allclose(theirs / 1e6, ours, rtol=2e-3)


def test_a_variance_of_zero_is_a_result():
    """Every group has the same responses, so the fit is that without effects."""
    data = {"id": np.repeat(range(12), 5), "t": [0, 1, 2, 3, 4] * 12, "y": [0, 2, 1, 5, 3] * 12}
    plain = censreg.fit("Surv(y, left=0) ~ t", data, "tobit", n_boot=0)
    for effects in ("(1 | id)", "(t | id)"):
        fit = censreg.fit(f"Surv(y, left=0) ~ t + {effects}", data)
        first = fit.random_params.iloc[0]
        assert (first["estimate"], first["conf_low"]) == (0, 0)
        assert 0 < first["conf_high"] < 2
        assert [*fit.params, *fit.bse, fit.llf] == pytest.approx(
            [*plain.params, *plain.bse, plain.llf], rel=1e-3
        )
        assert "Note: sd(Intercept) is estimated as 0" in str(fit.summary())
        assert fit.lr_test("id").pvalue == 1


def test_tests_of_variances_allow_for_the_boundary(rows):
    terms = "Surv(y) ~ t + x + arm"
    none = censreg.fit(terms, rows, "tobit", n_boot=0)
    one, apart, two = (
        censreg.fit(f"{terms} + {each}", rows) for each in ("(1 | id)", "(t || id)", "(t | id)")
    )
    statistic = 2 * (LMER["(t | id)"]["llf"] - LMER["(1 | id)"]["llf"])
    expected = (stats.chi2.sf(statistic, 1) + stats.chi2.sf(statistic, 2)) / 2
    for test in two.lr_test("sd(t)"), two.lr_test(one), one.lr_test(two):
        assert (test.statistic, test.df, test.pvalue) == pytest.approx(
            (statistic, 2, expected), 1e-4
        )
    half = stats.chi2.sf(2 * (LMER["(1 | id)"]["llf"] - none.llf), 1) / 2
    assert one.lr_test("(1|id)").pvalue == pytest.approx(half, rel=1e-4)
    correlation = two.lr_test(apart)
    assert correlation.pvalue == pytest.approx(stats.chi2.sf(correlation.statistic, 1))
    shown = " ".join(str(censreg.compare(none, one, two)).split())
    assert f"chi2 = {statistic:.2f} on 2 df, p = {expected:.3g}" in shown
    smaller = censreg.fit("Surv(y) ~ t + x + (1 | id)", rows)
    assert one.lr_test("arm").statistic == pytest.approx(2 * (one.llf - smaller.llf), abs=1e-3)
    for other, message in [
        (censreg.fit("Surv(y) ~ t + I(x^3) + (1 | id)", rows), "Compare these two by their AICs"),
        (censreg.fit(terms, rows[1:], "tobit", n_boot=0), "differ in their rows"),
        (censreg.fit(terms, rows, "bj", n_boot=0), "two fits by"),
        ("sd(x)", "name only those"),
    ]:
        with pytest.raises(censreg.CensregError, match=message):
            one.lr_test(other)


def test_degrees_of_freedom_are_those_of_a_balanced_anova():
    """10 groups of 4: a term between groups has 10 - 2, and one within has 40 - 10 - 1."""
    rng, group = np.random.default_rng(0), np.repeat(range(10), 4)
    y = 2 * rng.normal(size=10)[group] + rng.normal(size=40)
    data = {"id": group, "arm": group % 2, "t": [0, 1, 2, 3] * 10, "y": y}
    fit = censreg.fit("Surv(y) ~ arm + t + (1 | id)", data)
    table = fit.tidy()[1:]
    widths = (table["conf_high"] - table["estimate"]) / table["std_error"]
    assert widths.tolist() == pytest.approx(stats.t.ppf(0.975, [8, 29]))
    assert table["p_value"].tolist() == pytest.approx(
        2 * stats.t.sf(table["statistic"].abs(), [8, 29])
    )


def test_a_group_drawn_twice_counts_as_two(rows):
    fit = censreg.fit("Surv(y) ~ t + (1 | id)", rows, bootstrap="pairs", n_boot=2)
    resample = next(fit._model.bootstrap.pairs(np.random.default_rng(0), range(1)))
    drawn = rows.iloc[resample.rows].assign(times=resample.counts)
    copies = [drawn[drawn.times > k].assign(id=drawn.id + 1000 * k) for k in range(9)]
    expected = censreg.fit("Surv(y) ~ t + (1 | id)", pd.concat(copies).dropna())
    found = fit._model.T @ fit._model.estimate.refitter()(resample).mean
    assert drawn.times.max() > 1
    assert found.tolist() == pytest.approx(expected.params.tolist(), abs=2e-3)


@pytest.mark.parametrize("scheme", ["pairs", "weights"])
def test_the_bootstrap_agrees_with_the_likelihood(scheme):
    data, formula = (
        censreg.datasets.load_retinopathy(),
        "Surv(log(time), status) ~ treated + (1 | id)",
    )
    fit = censreg.fit(formula, data, dist="weibull", bootstrap=scheme, n_boot=100)
    assert fit.bse.tolist() == pytest.approx(
        censreg.fit(formula, data, dist="weibull").bse.tolist(), rel=0.25
    )
    assert "197 clusters" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("t + (1 | arm/id)", {}, r"nested or crossed.*factor\(arm\) \+ \(1 \| id\)"),
        ("t + (1 | id) + (1 | arm)", {}, "nested or crossed"),
        ("t + (poly(t, 2) + x | id)", {}, "4 effects"),
        ("t + (1 | id) + (t | id)", {}, "gives one effect twice"),
        ("t + (1 | I(id > 3))", {}, "must be a column"),
        ("t * (1 | id)", {}, "can only be added"),
        ("t + (1 | row)", {}, "every group has one row"),
        ("t + (arm | id)", {}, "never varies within a group"),
        ("t + (1 | one)", {}, "needs several groups"),
        ("t + (1 | nobody)", {}, "no column 'nobody'"),
        ("t + frailty(id)", {}, r"\(1 \| id\)"),
        ("t", {"spread": "~ (1 | id)"}, "takes no"),
        ("t + (1 | id)", {"method": "bj"}, 'method="parametric", or .* cluster='),
        ("t + (1 | id)", {"cluster": "id"}, 'bootstrap="pairs"'),
        ("t + (1 | id)", {"weights": "row"}, "freq_weights="),
        ("t + (1 | id)", {"bootstrap": "li-datta"}, 'bootstrap="pairs"'),
        ("t + (1 | id)", {"dist": "gengamma"}, "dist='weibull'"),
        ("a * t + (1 | id)", {"start": {"a": 1}}, "takes no random effects"),
    ],
)
def test_refusals(terms, options, message, rows):
    rows = rows.assign(row=rows.index + 1, one=1)
    with pytest.raises(censreg.CensregError, match=message):
        censreg.fit(f"Surv(log(y + 9)) ~ {terms}", rows, **options)


@pytest.mark.parametrize("tool", [censreg.smooth, censreg.joint, censreg.kendall])
def test_other_tools_refuse_them(tool, rows):
    with pytest.raises(censreg.CensregError, match="censreg.fit"):
        tool("Surv(y) ~ t + (1 | id)", rows)


def test_the_checks_find_a_curve_and_not_a_random_slope():
    rng, group, t = np.random.default_rng(0), np.repeat(range(150), 5), np.tile(np.arange(5.0), 150)
    y = rng.normal(size=150)[group] + rng.normal(size=150)[group] * t + rng.normal(size=750)
    line, curve = (
        censreg.fit("Surv(y, left=-2) ~ t + (t | id)", {"id": group, "t": t, "y": each.clip(-2)})
        for each in (y, y + (t - 2) ** 2 / 4)
    )
    assert not line.cautions
    assert "does not follow the formula's curve in t" in curve.cautions[0]

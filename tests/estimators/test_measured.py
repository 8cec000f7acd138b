"""Known errors in x and y, on simulated data: beside Tobit, Fuller's formula, and SciPy."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats
from simulated import quiet

import censreg
from censreg._cli import main
from censreg._core.likelihood.measured import MeasuredLikelihood

LIMITS = 'Surv(y, seen, type="left") ~ '
pytestmark = quiet


def simulated(n=200, peaks=0.0, scatter=0.5):
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=n), rng.normal(size=(4, n))
    x, u = rng.normal(size=n) + peaks * rng.choice([-1, 1], n) + z / 2, rng.normal(size=n) + z
    x_err, y_err, rho = rng.uniform(0.3, 0.8, n), rng.uniform(0.2, 0.5, n), rng.uniform(0, 0.8, n)
    y = 1 + x + scatter * noise[0] + y_err * (rho * noise[1] + np.sqrt(1 - rho**2) * noise[2])
    rows = {"x": x + x_err * noise[1], "u": u + 0.4 * noise[3], "z": z, "full": y, "y": y.clip(0.3)}
    return pd.DataFrame(rows).assign(seen=y > 0.3, x_err=x_err, y_err=y_err, rho=rho)


def test_with_no_errors_it_is_tobit():
    data = simulated()
    fit = censreg.fit(LIMITS + "me(x, 0) + z", data, y_error=0)
    tobit = censreg.fit(LIMITS + "x + z", data, "tobit", n_boot=0)
    np.testing.assert_allclose(fit.tidy().iloc[:, 1:], tobit.tidy().iloc[:, 1:], 1e-3, 1e-9)
    assert [fit.sigma, fit.llf, fit.aic] == pytest.approx([tobit.sigma, tobit.llf, tobit.aic])
    np.testing.assert_allclose(*(x.predict_quantile(data, 0.9) for x in (fit, tobit)), atol=1e-5)
    np.testing.assert_allclose(*(x.spread_params.iloc[:, 1:3] for x in (fit, tobit)), 1e-3)


def test_without_limits_it_is_fullers_estimator():
    """Fuller (1987), section 2.2: take the errors' covariances out of the sample's."""
    data = simulated()
    fit = censreg.fit("Surv(full) ~ me(x, 0.5) + me(u, 0.4) + z", data, y_error=0.2)
    moments = np.cov(data[["full", "x", "u", "z"]].T, ddof=0) - np.diag([0.2, 0.5, 0.4, 0]) ** 2
    slopes = np.linalg.solve(moments[1:, 1:], moments[0, 1:])
    assert fit.params[1:].tolist() == pytest.approx(slopes, abs=1e-4)
    assert fit.sigma**2 == pytest.approx(moments[0, 0] - slopes @ moments[0, 1:], rel=1e-4)


def kelly(v, data, lower, upper):
    """Minus the log-likelihood, from the bivariate normal distribution in each component."""
    (a, b, sigma), components, total = v[:3], np.append(v[3:], 0).reshape(-1, 3), 0
    shares = np.exp(components[:, 2]) / np.exp(components[:, 2]).sum()
    for (mu, tau, _), share in zip(components, shares, strict=True):
        xx, yy = tau**2 + data.x_err**2, (b * tau) ** 2 + sigma**2 + data.y_err**2
        xy = b * tau**2 + data.rho * data.x_err * data.y_err
        y = stats.norm(a + b * mu + xy / xx * (data.x - mu), np.sqrt(yy - xy**2 / xx))
        given = np.where(lower == upper, y.pdf(lower), y.cdf(upper) - y.cdf(lower))
        total += share * stats.norm.pdf(data.x, mu, np.sqrt(xx)) * given
    return -np.log(total).sum()


@pytest.mark.parametrize(("kind", "peaks"), [("upper", 0), ("lower", 3), ("interval", 0)])
def test_the_maximum_and_the_profile_are_scipys(kind, peaks):
    data = simulated(peaks=peaks)
    y = data.full.to_numpy()
    lower, upper = {
        "upper": (np.where(y > 0.3, y, -np.inf), y.clip(0.3)),
        "lower": (y.clip(max=4), np.where(y < 4, y, np.inf)),
        "interval": (np.floor(y), np.floor(y) + 1),
    }[kind]
    formula = 'Surv(lower, upper, type="interval2") ~ me(x, x_err)'
    fit = censreg.fit(
        formula, data.assign(lower=lower, upper=upper), y_error="y_err", error_corr="rho"
    )
    given = data.to_records(), lower, upper
    start = [1, 1, 0.5, -3, 1, 0, 3, 1] if peaks else [1, 1, 0.5, 0, 1]
    with np.errstate(all="ignore"):
        best = optimize.minimize(kelly, start, given)
        for end in np.exp(fit.spread_params.iloc[0, -2:].astype(float)):
            held = optimize.minimize(
                lambda v, s=end: kelly(np.insert(v, 2, s), *given), np.delete(best.x, 2)
            )
            assert 2 * (held.fun - best.fun) == pytest.approx(3.841, abs=0.01)
        flat = optimize.minimize(lambda v: kelly(np.insert(v, 1, 0), *given), np.delete(best.x, 1))
    assert [*fit.params, fit.sigma] == pytest.approx(best.x[:3], abs=1e-4)
    assert fit.lr_test().statistic == pytest.approx(2 * (flat.fun - best.fun), abs=0.01)


def test_the_derivatives_are_those_of_the_value():
    """With two covariates that have errors, an exact one, and two components."""
    formula = LIMITS + "me(x, x_err) + me(u, 0.4) + z"
    model = censreg.fit(formula, simulated(peaks=3), y_error="y_err")._model
    assert model.estimate.measured.components == 2
    start = model.parameters.flat * 1.1 + 0.02

    def at(flat):
        return MeasuredLikelihood(model.sample, model.parameters.like(flat)).at_origin()

    ups, downs = ([at(start + h) for h in step * np.eye(len(start))] for step in (1e-5, -1e-5))
    pairs, point = list(zip(ups, downs, strict=True)), at(start)
    np.testing.assert_allclose(
        [(a.llf - b.llf) / 2e-5 for a, b in pairs], point.gradient, 1e-5, 1e-6
    )
    slopes = [(b.gradient - a.gradient) / 2e-5 for a, b in pairs]
    np.testing.assert_allclose(slopes, point.information, 1e-5, 1e-5)


def test_an_exact_covariate_that_parts_the_components():
    data = simulated(peaks=4).assign(high=lambda rows: rows.x > 0)
    data.loc[data.high, ["x", "full"]] = 3 * data[["x", "full"]] - [8, 10]
    fit = censreg.fit("Surv(full) ~ me(x, x_err) + high", data, y_error="y_err")
    assert "a mixture of" in str(fit.summary())
    assert fit.params.iloc[1] == pytest.approx(1, abs=3 * fit.bse.iloc[1])


def test_counts_and_units_change_nothing():
    data = simulated(peaks=3).assign(n=lambda rows: 1 + rows.index % 2)
    options = {"y_error": "y_err", "error_corr": 0.3}
    fit = censreg.fit(LIMITS + "me(x, x_err) + z", data, freq_weights="n", **options)
    long = data.loc[data.index.repeat(data.n)][::-1].assign(y=lambda x: -1e5 * x.y)
    options = {"y_error": 1e5 * long.y_err.to_numpy(), "error_corr": "-0.3"}
    other = censreg.fit("Surv(y, seen) ~ me(45 + x / 100, x_err / 100) + z", long, **options)
    ratios = other.tidy().iloc[1:, 1:3].abs() / fit.tidy().iloc[1:, 1:3].abs()
    np.testing.assert_allclose(ratios, [[1e7, 1e7], [1e5, 1e5]], rtol=2e-3)


def test_a_scatter_of_zero_is_a_result():
    """The fit is then weighted least squares."""
    data = simulated().assign(y=lambda rows: rows.z + rows.u / 50)
    fit = censreg.fit("Surv(y) ~ z", data, y_error="y_err")
    line, covariance = np.polyfit(data.z, data.y, 1, w=1 / data.y_err, cov="unscaled")
    assert [*fit.params, *fit.bse] == pytest.approx(
        [*line[::-1], *np.sqrt(covariance.diagonal())[::-1]], rel=1e-4
    )
    low, high = np.exp(fit.spread_params.iloc[0, -2:].astype(float))
    assert (fit.sigma, low) == (0, 0)
    assert 0 < high < 0.1
    assert "intrinsic scatter is estimated as 0" in str(fit.summary())
    assert fit.predict_quantile({"z": 1}, 0.9).iloc[0, 0] == pytest.approx(line.sum())


def test_missing_errors():
    data = simulated()
    data.loc[~data.seen, ["y_err", "rho"]] = np.nan
    options = {"y_error": "y_err", "error_corr": "rho"}
    fit, zeros = (
        censreg.fit(LIMITS + "me(x, x_err)", x, **options) for x in (data, data.fillna(0))
    )
    assert fit.params.equals(zeros.params)
    assert f"missing for {fit.n_censored} of the limits, and counts as 0" in str(fit.summary())
    data.loc[data.seen.idxmax(), "y_err"] = data.loc[data.seen.idxmin(), "x_err"] = np.nan
    assert censreg.fit(LIMITS + "me(x, x_err)", data, **options).n_dropped == 2
    with pytest.raises(censreg.CensregError, match="x_err in row .* y_err in row"):
        censreg.fit(LIMITS + "me(x, x_err)", data, missing="raise", **options)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("me(x, -x_err)", {}, "not negative"),
        ("x", {"y_error": -1}, "not negative"),
        ("log(me(x + 9, x_err))", {}, r"cannot stand inside log.*me\(log10"),
        ("poly(me(x, x_err), 2)", {}, "cannot stand inside poly"),
        ("me(x, x_err) * z", {}, "cannot be in an interaction"),
        ("me(x, x_err) + I(x^2)", {}, "shares the error"),
        ("me(Surv(x), x_err)", {}, "both limits and errors"),
        ("me(x)", {}, "needs a covariate and the SD"),
        ("me(x, 3)", {}, "as large as its whole spread"),
        ("me(x, x_err)", {"error_corr": 0.5}, "needs y_error="),
        ("me(x, x_err)", {"y_error": 1, "error_corr": 2}, "between -1 and 1"),
        ("me(x, x_err)", {"method": "bj"}, 'method="parametric"'),
        ("me(x, x_err)", {"dist": "t"}, "Leave dist= out"),
        ("me(x, x_err)", {"weights": "1 / y_err^2"}, "weights= does not combine"),
        ("z", {"spread": "~ me(x, x_err)"}, "only in the mean"),
        ("a * me(x, x_err)", {"start": {"a": 1}}, "inside a curve"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(censreg.CensregError, match=message):
        censreg.fit(LIMITS + terms, simulated(), **options)


def test_errors_nearly_as_large_as_the_spread():
    assert not censreg.fit(LIMITS + "me(x, x_err)", simulated()).cautions
    with pytest.warns(censreg.CensregWarning, match="nearly as large as its spread"):
        censreg.fit(LIMITS + "me(u, 1.2)", simulated())


def test_limits_with_no_error_among_noisy_detections():
    fit = censreg.fit(LIMITS + "me(x, x_err)", simulated(scatter=0.1), y_error="y_err * seen")
    assert "Limits with no error are taken as nearly certain" in fit.cautions[0]


def test_a_users_own_me_keeps_its_meaning():
    def me(a, b):
        return a + b

    assert censreg.fit(LIMITS + "me(x, z)", simulated(), "bj", n_boot=0).method == "bj"


def test_bootstrap_compare_save_and_the_command_line(tmp_path, capsys):
    (data := simulated()).to_csv(rows := tmp_path / "rows.csv", index=False)
    formula, path = LIMITS + "me(x, x_err) + z", tmp_path / "model.json"
    fit = censreg.fit(formula, data, y_error="y_err")
    drawn = censreg.fit(formula, data, y_error="y_err", bootstrap="pairs", n_boot=100)
    assert drawn.bse.tolist() == pytest.approx(fit.bse.tolist(), rel=0.25)
    smaller = censreg.fit(LIMITS + "me(x, x_err)", data, y_error="y_err")
    # z has no effect, though it tells of the true x.
    assert fit.lr_test(smaller) == fit.lr_test("z")
    assert repr(fit.lr_test("z")) in " ".join(str(censreg.compare(smaller, fit)).split())
    assert main([formula, str(rows), "--y-error", "y_err", "--save", str(path)]) == 0
    model = censreg.load(path)
    assert capsys.readouterr().out == f"{model.summary()}\n" == f"{fit.summary()}\n"
    expected = fit.params @ [1, 2, 3] + fit.sigma * stats.norm.ppf(0.9)
    assert model.predict_quantile({"x": 2, "z": 3}, 0.9).iloc[0, 0] == pytest.approx(expected)


def test_the_plot_has_bars_arrows_and_the_scatter():
    data = simulated()
    fit = censreg.fit(LIMITS + "me(x, x_err)", data, y_error="y_err")
    ax = fit.plot("fit", Figure().subplots())
    observed, limits = ax.containers
    across, up = (np.ptp(each.get_segments(), axis=1).sum(axis=1) / 2 for each in observed[2])
    np.testing.assert_allclose([across, up], data.loc[data.seen, ["x_err", "y_err"]].T)
    assert len(limits[0].get_xdata()) == fit.n_censored
    low, high = (line.get_ydata() for line in ax.lines[-2:])
    np.testing.assert_allclose(high - low, 2 * fit.sigma)
    assert ax.get_xlabel() == "x"

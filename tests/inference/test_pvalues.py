"""A p-value is the smallest α at which the interval beside it leaves out 0."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import quiet, sample

import censreg
from censreg._inference.intervals import KINDS

DATA = sample(3, 60, varying=True).assign(t=lambda data: np.exp(data.z))


@pytest.fixture(scope="module")
def fit():
    return censreg.fit("Surv(z, d) ~ x + w + g", DATA, "bj", n_boot=200)


def assert_dual(table_at):
    """By definition, an interval leaves out 0 at an α just above its p, and not just below."""
    pvalues = table_at(0.05)["p_value"]
    for row, p in pvalues.items():
        for alpha in (p * 0.999, min(p * 1.001, (1 + p) / 2)):
            table = table_at(alpha)
            assert (table["conf_low"][row] * table["conf_high"][row] > 0) == (alpha > p)
            assert_allclose(table["p_value"], pvalues)


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_interval(fit, kind):
    assert_dual(lambda alpha: fit.tidy(alpha, kind))
    assert_dual(lambda alpha: fit.contrast(["x - 1.5", "w + 0.4"], alpha=alpha, method=kind))


@quiet
def test_simultaneous_intervals(fit):
    assert_dual(lambda alpha: fit.contrast("g", alpha=alpha))
    assert_dual(lambda alpha: fit.contrast(["x + 1", "w"], alpha=alpha, simultaneous=True))


def test_a_percentile_pvalue_is_twice_the_share_of_resamples_beyond_zero(fit):
    # Efron and Tibshirani (1993), section 15.4; interpolation moves it by under a resample.
    share = (fit.boot_params["w"] < 0).mean()
    found = fit.tidy(method="percentile")["p_value"][2]
    assert found == pytest.approx(2 * min(share, 1 - share), abs=2 / 200)


@pytest.mark.parametrize("kind", ["expanded", "percentile", "basic"])
def test_it_falls_smoothly_beyond_the_resamples(fit, kind):
    values = fit.params["x"] - np.linspace(1, 7, 121) * fit.bse["x"]
    assert values.min() < fit.boot_params["x"].min() < values.max()
    pvalues = fit.contrast([f"x - ({value})" for value in values], method=kind)["p_value"]
    steps = np.diff(stats.norm.isf(pvalues / 2))
    assert steps.min() > 0
    assert steps.max() < 0.3  # each is 0.05 standard errors


def test_every_table_has_the_same_pvalue(fit):
    assert_allclose(fit.pvalues, fit.tidy()["p_value"])
    compared, shown = censreg.compare(fit), f"{fit.pvalues['w']:.3f}"
    assert_allclose(compared.tidy()["p_value"], fit.pvalues)
    rows = [line.split() for line in str(fit.summary()).splitlines()]
    assert next(row for row in rows if row[:1] == ["w"])[-1] == shown
    assert "97.5% z p" in " ".join(str(fit.summary(method="normal")).split())


@quiet
def test_the_spread_has_the_pvalue_of_its_interval():
    fit = censreg.fit("Surv(z, d) ~ x", DATA, "parametric", spread="~ w", n_boot=100)
    p = fit.spread_params["p_value"][1]
    for alpha in (0.95 * p, min(1.05 * p, (1 + p) / 2)):
        lower, upper = map(float, str(fit.summary(alpha)).split("\nw ")[-1].split()[2:4])
        assert (lower * upper > 0) == (alpha > p)


@quiet
@pytest.mark.parametrize(
    ("options", "name", "level"),
    [
        (
            {"method": "parametric", "dist": "weibull", "spread": "~ x"},
            "63% quantiles",
            1 - 1 / np.e,
        ),
        ({"method": "parametric", "dist": "loglogistic", "spread": "~ x"}, "medians", 0.5),
        ({"method": "parametric", "dist": "weibull"}, "any quantile", 0.2),
        ({"method": "quantile", "q": 0.25}, "25% quantiles", 0.25),
    ],
)
def test_the_heading_names_the_ratio(options, name, level):
    fit = censreg.fit("Surv(log(t), d) ~ x", DATA, n_boot=0, **options)
    assert f"Ratios of t ({name})" in str(fit.summary(exponentiate=True))
    low, high = fit.predict_quantile({"x": [0, 1]}, level, original_scale=True).iloc[:, 0]
    assert fit.tidy(exponentiate=True)["estimate"][1] == pytest.approx(high / low)

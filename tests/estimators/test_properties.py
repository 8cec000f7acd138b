"""Identities that must hold on any sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from simulated import COMPANIONS, LEFT_LINE, LINE, METHODS, quiet, sample

import censreg

pytestmark = quiet
samples = st.builds(
    sample, st.integers(0, 10**6), st.integers(25, 70), varying=st.booleans(), tied=st.booleans()
)
shifts, factors = st.floats(-50, 50), st.floats(0.01, 400)
MODELS = [(method, LINE) for method in METHODS]
MODELS += [(method, "Surv(z, d) ~ x + w") for method in ("hvk", "bj", "adaptive", "stute")]
MODELS += [(method, "Surv(z, d) ~ x + w") for method in COMPANIONS]
SMOOTHERS = ["location-scale", "beran"]


def same(found, expected, size=1.0):
    assert_allclose(found, expected, rtol=0, atol=1e-6 * size)


@pytest.mark.parametrize(("method", "formula"), MODELS)
@given(samples)
def test_row_order_does_not_matter(method, formula, data):
    fit = censreg.fit(formula, data, method)
    shuffled = censreg.fit(formula, data.sample(frac=1, random_state=1), method)
    same(shuffled.params, fit.params)
    same(shuffled.fittedvalues.sort_index(), fit.fittedvalues)


@pytest.mark.parametrize(("method", "formula"), MODELS)
@given(samples, shifts, factors, shifts, factors)
def test_units_do_not_matter(method, formula, data, a, b, c, e):
    a = 0 if method == "ksv" else a  # it alone depends on the origin of the response
    fit = censreg.fit(formula, data, method)
    moved = censreg.fit(formula, data.assign(z=a + b * data.z, x=c + e * data.x), method)
    same(moved.params["x"], fit.params["x"] * b / e, b / e)
    same(moved.fittedvalues, a + b * fit.fittedvalues, b)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "ksv"])
@pytest.mark.parametrize(("origin", "unit"), [(2_459_000, 0.02), (1.7e9, 10)])
def test_julian_dates_and_unix_seconds(method, origin, unit):
    data = sample(1, 300)
    moved = censreg.fit(LINE, data.assign(z=origin + unit * data.z), method)
    # The response itself keeps only eight digits of its spread.
    same(moved.params["x"] / unit, censreg.fit(LINE, data, method).params["x"], 100)


@pytest.mark.parametrize("method", METHODS + COMPANIONS)
@given(samples)
def test_left_mirrors_right(method, data):
    right, left = (censreg.fit(f, data, method, n_boot=40) for f in (LINE, LEFT_LINE))
    same(left.params, -right.params)
    same(left.synthetic, -right.synthetic)
    same(left.conf_int(), -right.conf_int().to_numpy()[:, ::-1])
    same(left.predict_quantile(q=[0.83, 0.41]), -right.predict_quantile(q=[0.17, 0.59]))
    same(left.predict_survival(None, -1.2345), 1 - right.predict_survival(None, 1.2345))


@pytest.mark.parametrize("method", ["hvk", "bj", "ksv", "stute"])
@given(samples)
def test_without_censoring_it_is_least_squares(method, data):
    for terms, X in {"x + I(x^2)": [data.x, data.x**2], "x + w": [data.x, data.w]}.items():
        expected = np.linalg.lstsq(np.column_stack([np.ones(len(data)), *X]), data.y, rcond=None)
        same(censreg.fit(f"Surv(y) ~ {terms}", data, method).params, expected[0])


@pytest.mark.parametrize("method", METHODS)
def test_calendar_years_cubed_stay_accurate(method):
    data = sample(3).assign(year=lambda rows: 1990 + 30 * rows.x)
    raw = censreg.fit("Surv(z, d) ~ year + I(year^2) + I(year^3)", data, method)
    same(raw.fittedvalues, censreg.fit("Surv(z, d) ~ poly(x, 3)", data, method).fittedvalues)


@pytest.mark.parametrize("method", [*SMOOTHERS, "hvk"])
@given(samples, st.floats(0.05, 1), st.booleans())
def test_survival_never_rises_and_quantiles_never_cross(method, data, bandwidth, boundary):
    entry = censreg.fit if method == "hvk" else censreg.smooth
    fit = entry(LINE, data, method, bandwidth=bandwidth, boundary=boundary)
    survival = fit.predict_survival(None, np.linspace(-3, 8, 60)).to_numpy()
    assert (np.diff(survival) <= 0).all()
    assert 0 <= survival.min() <= survival.max() <= 1
    quantiles = fit.predict_quantile(None, np.linspace(0.02, 0.98, 30), close_tail=True)
    assert (np.diff(quantiles) >= 0).all()


@pytest.mark.parametrize("method", SMOOTHERS)
@given(samples)
def test_smoothers_mirror_and_ignore_row_order(method, data):
    right = censreg.smooth(LINE, data, method, bandwidth=0.4)
    left = censreg.smooth(LEFT_LINE, data[::-1], method, bandwidth=0.4)
    same(left.predict(data), -right.predict())
    same(left.predict(data, 0.83), -right.predict(None, 0.17))
    same(left.predict_scale(data), right.predict_scale())


@pytest.mark.parametrize("method", ["akritas", "vka"])
@given(samples)
def test_the_joint_distribution_is_monotone_and_mirrors(method, data):
    right, left = (censreg.joint(formula, data, method) for formula in (LINE, LEFT_LINE))
    x, y = np.linspace(-0.1, 1.1, 15)[:, None], np.linspace(-9.0123, 30, 150)
    for axis in (0, 1):
        assert np.diff(right.cdf(x, y), axis=axis).min() >= -1e-12
        assert np.diff(right.survival(x, y), axis=axis).max() <= 1e-12
    margin = (data.x.to_numpy() <= x).mean(axis=1, keepdims=True)
    same(right.cdf(x, np.inf), margin)
    same(right.cdf(x, y) + left.cdf(x, -y), np.broadcast_to(margin, (15, 150)))

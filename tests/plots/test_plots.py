"""Plots draw the fit's own numbers on the axes that they are given."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from simulated import LEFT_LINE, LINE, sample

import censreg
from censreg import CensregError

DATA = sample(1, 60, varying=True)
KINDS = [
    "fit",
    "residuals",
    "distribution",
    "location",
    "scale",
    "bandwidth",
    "path",
    "bootstrap",
    "profile",
    "region",
]


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def check_drawn(returned, ax):
    assert returned is ax
    assert ax.has_data()
    assert all([ax.get_xlabel(), ax.get_ylabel()])
    ax.figure.canvas.draw()


@pytest.mark.parametrize("kind", KINDS)
def test_linear(ax, kind):
    fit = censreg.fit("Surv(z, d) ~ x + w", DATA, scale="varying", n_boot=50)
    check_drawn(fit.plot(kind, ax=ax), ax)


@pytest.mark.parametrize("kind", ["fit", "quantiles", "scale", "bandwidth"])
def test_smooth(ax, kind):
    fit = censreg.smooth(LEFT_LINE, DATA, bandwidth=[0.3, 0.6], n_boot=40)
    check_drawn(fit.plot(kind, ax=ax), ax)


@pytest.mark.parametrize("kind", ["fit", "intervals"])
def test_compare(ax, kind):
    fits = [censreg.fit(LINE, DATA, name, n_boot=50) for name in ("bj", "stute")]
    check_drawn(censreg.compare(*fits).plot(kind, ax=ax), ax)
    assert {"bj", "stute"} <= set(ax.get_legend_handles_labels()[1])


@pytest.mark.parametrize(("formula", "sign"), [(LINE, 1), (LEFT_LINE, -1)])
def test_the_fit_and_its_censored_points(ax, formula, sign):
    fit = censreg.fit(formula, DATA, n_boot=0)
    fit.plot(ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(y, fit.predict({"x": x}))
    _, censored, synthetic = ax.collections
    assert_allclose(censored.get_offsets(), DATA.loc[~DATA.d, ["x", "z"]] * [1, sign])
    assert (sign * (synthetic.get_offsets()[:, 1].mean() - sign * DATA.z[~DATA.d].mean())) > 0
    corners = censored.get_paths()[0].vertices[:3]
    assert np.sign(corners[abs(corners[:, 0]) < 1e-9, 1]) == sign  # the triangle's tip


def test_the_partial_effect_of_a_factor(ax):
    fit = censreg.fit("Surv(z, d) ~ x + g", DATA, "bj", n_boot=0)
    means = fit.plot(ax=ax, term="g").lines[0].get_ydata()
    assert_allclose(means[1:] - means[0], fit.params[["g[T.b]", "g[T.c]"]])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "qq"}, "Choose from 'fit'"),
        ({"kind": "location"}, "Only method"),
        ({"kind": "bandwidth"}, "No bandwidth"),
        ({"kind": "region"}, "two coefficients"),
        ({"term": "w"}, "not a covariate"),
    ],
)
def test_refusals(ax, options, message):
    with pytest.raises(CensregError, match=message):
        censreg.fit(LINE, DATA, "bj").plot(ax=ax, **options)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(CensregError, match="pip install matplotlib"):
        censreg.fit(LINE, DATA, "bj").plot()

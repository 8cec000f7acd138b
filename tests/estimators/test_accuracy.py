"""A small slice of the simulation studies, and the approximations used for large samples."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import LINE, quiet, sample

import censreg
from censreg._core.smoothing import beran
from censreg._core.spread import fitting

pytestmark = quiet


def mse(draw, methods, samples=150):
    errors = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=100)
        y, c, slope = draw(x, *rng.normal(size=(2, 100)))
        data = {"x": x, "z": np.minimum(y, c), "d": y <= c}
        errors.append([censreg.fit(LINE, data, name).params["x"] - slope for name in methods])
    return np.mean(np.square(errors), axis=0)


def test_the_first_design_of_heuchenne_and_van_keilegom_2007():
    def draw(x, e, f):
        return x + np.sqrt(0.5) * e, 0.6 + 0.85 * x + np.sqrt(0.5) * f, 1

    bj, hvk, adaptive = mse(draw, ["bj", "hvk", "adaptive"])
    # Published in Table 1. Their 500 samples and our 150 leave a standard error of 13%.
    assert_allclose([bj, hvk], [0.069, 0.066], rtol=0.3)
    assert adaptive < 1.05 * bj


def test_a_varying_spread_favours_hvk_and_adaptive():
    def draw(x, e, f):
        return 10 * x + 5 * x * e, 1.15 + 10 * x + f, 10

    bj, hvk, adaptive = mse(draw, ["bj", "hvk", "adaptive"], 60)
    assert hvk < 0.9 * bj
    assert adaptive < 0.5 * bj


def test_several_covariates_with_a_named_index():
    data = sample(1, 4000, varying=True, limit=2.3)
    slopes = {
        name: censreg.fit("Surv(z, d) ~ x + w + g", data, name, **options).params["x"]
        for name, options in {"bj": {}, "hvk": {"smooth": "x"}, "adaptive": {"smooth": "x"}}.items()
    }
    assert max(abs(slopes["hvk"] - 2), abs(slopes["adaptive"] - 2)) < abs(slopes["bj"] - 2) / 2


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize(("method", "bandwidth"), [("hvk", 0.2), ("vka", 0.2), ("akritas", None)])
def test_interpolation_moves_no_coefficient(method, bandwidth, skewed):
    data = sample(2, 2000, varying=True)
    data["x"] = np.exp(4 * data.x) / 50 if skewed else data.x
    fast = censreg.fit(LINE, data, method, bandwidth=bandwidth, n_boot=50)
    exact = censreg.fit(LINE, data, method, bandwidth=bandwidth, exact=True)
    assert (abs(fast.params - exact.params) < 0.05 * fast.bse).all()


def test_cells_serve_the_bandwidth_search_alone(monkeypatch):
    data, grid = sample(3, 60_000, varying=True), [0.01, 0.1, 1]
    merged = censreg.fit(LINE, data, bandwidth=grid)
    monkeypatch.setattr(beran, "_FROM_ROWS", 10**9)
    whole = censreg.fit(LINE, data, bandwidth=grid)
    assert_allclose(*(f._model.estimate.smoothed.tried for f in (merged, whole)), rtol=0.02)
    assert merged.params.equals(whole.params)


def test_an_exact_fit_holds_no_square_array():
    data = sample(4, 5000)
    tracemalloc.start()
    censreg.fit(LINE, data, bandwidth=1, exact=True, boundary=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 2


def test_adaptive_may_warm_up_on_part_of_the_rows(monkeypatch):
    data = sample(5, 40_000, varying=True)
    whole = censreg.fit(LINE, data, "adaptive", n_boot=20)
    monkeypatch.setattr(fitting, "_WARM_UP_ROWS", 10_000)
    thinned = censreg.fit(LINE, data, "adaptive")
    assert not thinned.params.equals(whole.params)
    assert (abs(thinned.params - whole.params) < 0.1 * whole.bse).all()

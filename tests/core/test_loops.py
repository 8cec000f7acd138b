"""The compiled loops against slow, literal forms of the same rules."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import LINE, sample

import censreg
from censreg._core.distributions.product_limit import mend_order, risk_order, shortfall
from censreg._core.numerics import compiled
from censreg._core.regression.buckley_james import impute
from censreg._core.sample import thinned
from censreg._core.smoothing.beran import Beran, Points


def masses(values, event, weights):
    """The closed product-limit masses, by passing each censored row's mass to the right."""
    mass, order = weights / weights.sum(), np.lexsort((~event, values))
    for k, row in enumerate(order[:-1]):
        if not event[row]:
            later = order[k + 1 :]
            mass[later] += mass[row] * weights[later] / weights[later].sum()
            mass[row] = 0
    return mass, order


def imputed(values, event, weights):
    (mass, order), result = masses(values, event, weights), values.copy()
    for k, row in enumerate(order[:-1]):
        if not event[row]:
            result[row] = np.average(values[order[k + 1 :]], weights=mass[order[k + 1 :]])
    return result


@pytest.mark.parametrize("rows", [1, 2, 7, 30_000])
@pytest.mark.parametrize(
    "transform",
    [
        np.positive,
        np.round,
        np.zeros_like,
        lambda v: v**-9,
        lambda v: np.sort(v)[::-1].copy(),
        lambda v: np.roll(np.sort(v), len(v) // 2),  # one descent, and insertion's worst case
        lambda v: np.where(v > 3.5, 1e12, v),
    ],
)
def test_the_sort_agrees_with_numpy(transform, rows):
    values = transform(np.random.default_rng(0).normal(size=rows))
    order = risk_order(values, np.ones(rows, dtype=bool))
    assert (np.sort(order) == np.arange(rows)).all()
    assert (values[order] == np.sort(values)).all()


def test_the_sort_stays_inside_its_arrays_on_nan():
    values, order = np.tile([np.nan, np.inf, 2, 1, 0, -np.inf], 50), np.arange(300)
    mend_order(values, values > 0, order)
    assert (np.sort(order) == np.arange(300)).all()


@pytest.mark.parametrize("tied", [False, True])
def test_tail_means(tied):
    data, weights = sample(1, 80, tied=tied), np.random.default_rng(0).uniform(0.2, 3, 80)
    z, event = np.array(data.z), np.array(data.d)
    assert_allclose(z + shortfall(z, event, weights), imputed(z, event, weights))


@pytest.mark.parametrize("tied", [False, True])
def test_synthetic_responses_under_a_scale(tied):
    fitted = censreg.fit(LINE, sample(1, 80, tied=tied), "bj", n_boot=0)._model
    rows, coef = fitted.sample, fitted.estimate.coef
    mean, scale = rows.basis @ coef, np.random.default_rng(0).uniform(0.5, 2, len(rows))
    expected = mean + scale * imputed((rows.z - mean) / scale, rows.event, rows.weights)
    found = impute(rows, coef, scale)
    assert_allclose(found, expected)
    assert (found[rows.event] == rows.z[rows.event]).all()


def test_buckley_james_steps():
    data, once = sample(2, 60), np.ones(60)
    X, z = np.column_stack([once, data.x]), np.array(data.z)
    coef = np.linalg.lstsq(X, z, rcond=None)[0]
    for _ in range(3):
        coef += np.linalg.lstsq(X, imputed(z - X @ coef, np.array(data.d), once), rcond=None)[0]
    assert_allclose(censreg.fit(LINE, data, "bj", max_iter=3).params, coef)


@pytest.mark.parametrize("rows", [60, 1500])
def test_beran_windows(rows):
    data = sample(3, rows).sort_values("x")
    x, z, event = (np.array(data[name]) for name in "xzd")
    beran, centres = Beran(Points(x, z, event, *np.ones((2, rows)))), np.linspace(0.1, 0.9, 5)
    windows = beran.windows(centres, 0.15)
    found = np.concatenate([curves.mean() for _, curves, _ in beran.curves(windows, 2)])
    for mean, centre, width in zip(found, centres, windows.width, strict=True):
        inside = abs(x - centre) < width
        weights = (1 - ((x[inside] - centre) / width) ** 2) ** 2
        assert_allclose(mean, masses(z[inside], event[inside], weights)[0] @ z[inside], 1e-6)


def test_thinning_counts_is_thinning_the_repeated_rows():
    counts, order = np.array([3.0, 1, 7, 2, 1]), np.array([4, 2, 0, 1, 3])
    rows, times = thinned(order, counts, 3)
    repeated = np.repeat(order, counts[order].astype(int))
    assert np.repeat(rows, times.astype(int)).tolist() == repeated[1::3].tolist()


def test_a_loop_that_cannot_be_cached_still_runs():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # which has no file to keep a cache beside
    assert compiled.compiled(scope["double"])(4) == 8


def test_importing_and_help_compile_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    subprocess.run([sys.executable, "-m", "censreg", "--help"], check=True, capture_output=True)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("seed", range(20))
def test_a_window_reaches_just_past_its_share_of_the_events(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.lognormal(size=60).round(seed % 3))
    event, counts = rng.random(60) < 0.1 + seed / 25, 1.0 + rng.poisson(1, 60)
    centres = np.sort(rng.uniform(x[0], x[-1], 30).round(1).clip(x[0], x[-1]))
    found = Beran(Points(x, x, event, counts, counts)).windows(centres, 1e-9, 0.25).width
    distances = np.sort(np.abs(centres[:, None] - np.repeat(x, (counts * event).astype(int))))
    needed = min(max(5, int(np.ceil(distances.shape[1] / 4))), distances.shape[1])
    assert_allclose(found, np.maximum(1.05 * distances[:, needed - 1], 1e-9))

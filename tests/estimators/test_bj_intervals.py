"""Buckley-James for two limits and intervals, on simulated data where no real set is named."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import censreg
from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import Singular, orthonormalise
from censreg._core.response import Response
from censreg._core.sample import Sample
from censreg._estimators import bj, bj_intervals

INF = np.inf
RESPONSE = 'Surv(lo, hi, type="interval2")'
CUTS = [-1.2, -0.4, 0.4, 1.2]


def bracketed(y, cuts):
    ends, k = np.r_[-INF, cuts, INF], np.searchsorted(cuts, y)
    return np.array([ends[k], ends[k + 1]])


def inspected(y, times):
    return bracketed(y - times, [0.0]) + times


def limited(y, rng=None):
    return np.where(np.abs(y) < 1, y, bracketed(y, [-1.0, 1.0]))


def visited(y, rng):
    first = rng.uniform(size=len(y))
    return bracketed(y - first, np.arange(-2.5, 2)) + first


KINDS = {
    "limits": limited,
    "visits": visited,
    "brackets": lambda y, rng: bracketed(y, CUTS),
    "status": lambda y, rng: inspected(y, 1.5 * rng.normal(size=len(y))),
    "mixed": lambda y, rng: np.where(rng.uniform(size=len(y)) < 0.5, limited(y), visited(y, rng)),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def simulated(kind, n=150, seed=0):
    """The design and the bounds of y = x + a skewed error of mean 0. The last column is idle."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.normal(size=n), rng.integers(2, size=n)])
    return X, KINDS[kind](X[:, 1] + (rng.gamma(4, size=n) - 4) / 2, rng)


def prepared(X, bounds, counts=None, weights=None):
    counts = np.ones(len(X)) if counts is None else counts
    weights = counts if weights is None else weights * counts / np.average(weights, weights=counts)
    intercept = bool((X[:, 0] == 1).all())
    basis, T = orthonormalise(X, weights, intercept)
    z = np.where(np.isinf(bounds), bounds[::-1], bounds).mean(axis=0)
    response = Response(z, bounds[0] == bounds[1], "interval", bounds)
    return Sample(Mean(basis), response, counts, weights, intercept), T


def coefficients(X, bounds, counts=None, weights=None):
    sample, T = prepared(X, bounds, counts, weights)
    return T @ bj_intervals.fit(sample).coef


def resamples(sample, count):
    rng = np.random.default_rng(5)
    for drawn in rng.multinomial(len(sample), np.full(len(sample), 1 / len(sample)), count):
        yield sample.take(drawn.nonzero()[0], drawn[drawn > 0] * 1.0)


def test_breast_cosmesis_lies_near_the_lognormal_fit_of_r():
    """R's survreg(dist="lognormal") on bcdeter gives the slope -0.416, with the SE 0.197."""
    formula = 'Surv(log(lower), log(upper), type="interval2") ~ treatment'
    fit = censreg.fit(formula, censreg.datasets.load_breast_cosmesis(), n_boot=200)
    assert fit.method == "bj"
    assert abs(fit.params.iloc[1] + 0.416) < 0.197
    assert fit.bse.iloc[1] == pytest.approx(0.197, rel=0.2)


def test_right_censored_rows_give_nearly_the_published_fit(larynx):
    """Heuchenne and Van Keilegom (2007) give 5.64 and -1.03 for Buckley-James; the SE is near 1."""
    z, X = np.log(larynx.time), np.column_stack([np.ones(len(larynx)), np.log(larynx.age)])
    found = coefficients(X, np.array([z, z.where(larynx.delta == 1, INF)]))
    assert found[1] == pytest.approx(-1.03, abs=0.05)
    assert found @ X.mean(axis=0) == pytest.approx([5.64, -1.03] @ X.mean(axis=0), abs=0.05)


@each_kind
def test_a_large_sample_recovers_the_line(kind):
    """The tolerance is about three standard errors under current status, the coarsest kind."""
    assert_allclose(coefficients(*simulated(kind, 40_000)), [0, 1, 0], atol=0.05)


def test_skewed_errors_do_not_bias_a_contrast_under_two_limits():
    """The rows are the exact quantiles of a lognormal, in two groups that lie 1 apart."""
    errors = np.exp(norm.ppf((np.arange(2000) + 0.5) / 2000)) - 1.6
    g = np.repeat([0.0, 1.0], 2000)
    found = coefficients(np.column_stack([g**0, g]), limited(np.tile(errors, 2) + g))
    assert found[1] == pytest.approx(1, abs=0.005)


@each_kind
def test_imputed_responses_lie_in_their_intervals_and_give_the_fit(kind):
    X, bounds = simulated(kind)
    sample, T = prepared(X, bounds)
    estimate = bj_intervals.fit(sample)
    steps = estimate.iteration
    assert ((bounds[0] <= estimate.synthetic) & (estimate.synthetic <= bounds[1])).all()
    assert_allclose(np.linalg.lstsq(X, estimate.synthetic)[0], T @ steps.path[-1], atol=1e-8)
    assert steps.convergence.status == "converged"
    assert steps.convergence.n_iter < 40
    assert estimate.unidentified is False


@each_kind
def test_mirroring_shift_scale_and_row_order(kind):
    X, bounds = simulated(kind)
    expected = coefficients(X, bounds)
    assert_allclose(-coefficients(X, -bounds[::-1]), expected, atol=1e-6)
    assert_allclose(coefficients(X[::-1], bounds[:, ::-1]), expected, atol=1e-6)
    assert_allclose((coefficients(X, 1e3 * bounds + 1e9) - [1e9, 0, 0]) / 1e3, expected, atol=1e-6)
    change = np.array([[1, 2000, 0], [0, -1e-2, 0], [0, 0, 7]])
    assert_allclose(change @ coefficients(X @ change, bounds), expected, atol=1e-6)
    tilted = coefficients(X, bounds + 3 * X[:, 1])
    assert_allclose(tilted - [0, 3, 0], expected, atol=1e-6)


@each_kind
def test_counts_are_repeated_rows(kind):
    (X, bounds), counts = simulated(kind), np.arange(150) % 4 + 1
    repeated = coefficients(X.repeat(counts, axis=0), bounds.repeat(counts, axis=1))
    assert_allclose(coefficients(X, bounds, counts * 1.0), repeated, atol=1e-8)


def test_sampling_weights_undo_a_selection_on_the_response():
    X, bounds = simulated("visits", 40_000)
    chance = np.where(bounds[0] > 0, 1.0, 0.2)
    kept = np.random.default_rng(1).uniform(size=len(X)) < chance
    X, bounds = X[kept], bounds[:, kept]
    assert_allclose(coefficients(X, bounds, weights=1 / chance[kept]), [0, 1, 0], atol=0.05)
    assert coefficients(X, bounds)[0] > 0.3


@pytest.mark.parametrize("width", [0.1, 1e-3, 1e-12, 0])
def test_narrow_intervals_tend_to_least_squares(width):
    X, rng = simulated("limits")[0], np.random.default_rng(2)
    y = X[:, 1] + rng.standard_t(3, size=len(X))
    lower = y - width * rng.uniform(size=len(X))
    found = coefficients(X, np.array([lower, lower + width]))
    assert_allclose(found, np.linalg.lstsq(X, y)[0], atol=width / 5 + 1e-12)


def test_groups_may_be_coded_without_an_intercept():
    X, bounds = simulated("visits")
    change = np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 1]])
    assert_allclose(change @ coefficients(X @ change, bounds), coefficients(X, bounds), atol=1e-6)


def test_a_line_through_the_origin():
    rng = np.random.default_rng(3)
    x = rng.uniform(0, 2, 20_000)
    found = coefficients(x[:, None], visited(x + rng.normal(size=len(x)), rng))
    assert found == pytest.approx([1], abs=0.03)


@pytest.mark.parametrize("wild", [1e3, 1e9])
def test_a_wild_row_spoils_neither_the_fit_nor_resamples_without_it(wild):
    """Least squares on the midpoints is the reference: no row is open, and the widths are 0.2."""
    X, rng = simulated("limits")[0], np.random.default_rng(4)
    lower = np.floor(5 * (X[:, 1] + rng.normal(size=len(X)))) / 5
    bounds = np.array([lower, lower + 0.2])
    bounds[:, 0] = wild
    sample, T = prepared(X, bounds)
    estimate = bj_intervals.fit(sample)
    assert_allclose(T @ estimate.coef, np.linalg.lstsq(X, sample.z)[0], atol=0.02, rtol=1e-9)

    X, bounds = simulated("mixed")
    bounds[:, 0] = wild
    sample, T = prepared(X, bounds)
    without = bj_intervals.fit(sample).refitter()(sample.take(np.arange(1, len(X))))
    assert_allclose(T @ without.mean, coefficients(X[1:], bounds[:, 1:]), atol=0.01)


@pytest.mark.parametrize("huge", [9999, 1e30])
def test_a_huge_number_may_stand_for_an_open_end(huge):
    X, bounds = simulated("visits")
    assert_allclose(coefficients(X, bounds.clip(-huge, huge)), coefficients(X, bounds), atol=0.02)


@each_kind
def test_quick_refits_scatter_as_fresh_fits_do(kind):
    sample = prepared(*simulated(kind))[0]
    refit = pickle.loads(pickle.dumps(bj_intervals.fit(sample).refitter()))
    pairs = [(refit(each).mean, bj_intervals.fit(each).coef) for each in resamples(sample, 25)]
    quick, fresh = np.swapaxes(pairs, 0, 1)
    assert_allclose(quick.std(axis=0), fresh.std(axis=0), rtol=0.02)
    assert (np.abs(quick - fresh).mean(axis=0) < 0.05 * fresh.std(axis=0)).all()


def test_a_resample_without_a_level_is_singular():
    X, bounds = simulated("brackets")
    sample = prepared(X, bounds)[0]
    with pytest.raises(Singular):
        bj_intervals.fit(sample).refitter()(sample.take(np.flatnonzero(X[:, 2])))


def test_a_group_that_is_all_open_gets_a_finite_effect_and_leaves_the_rest():
    X, bounds = simulated("limits")
    X[:, 2] = np.arange(len(X)) < 6
    bounds[:, :6] = [[1], [INF]]
    found = coefficients(X, bounds)
    assert 1 < found[2] < 10
    assert_allclose(found[:2], coefficients(X[6:, :2], bounds[:, 6:]), atol=0.02)


UNIDENTIFIED = {
    "one time": lambda y, x, g, noise: inspected(y, 0.3),
    "a time for each group": lambda y, x, g, noise: inspected(y, g - 0.5),
    "nearly one time": lambda y, x, g, noise: inspected(y, 1e-4 * noise),
    "two closed brackets": lambda y, x, g, noise: inspected(y, 0.0).clip(-9, 9),
    "no error to be seen": lambda y, x, g, noise: bracketed(x, CUTS),
    "one interval for all": lambda y, x, g, noise: np.array([0 * y, 0 * y + 1]),
}


@pytest.mark.parametrize("case", UNIDENTIFIED)
def test_a_scale_that_the_data_cannot_fix_is_reported(case):
    X, (errors, noise) = simulated("limits")[0], np.random.default_rng(6).normal(size=(2, 150))
    sample = prepared(X, UNIDENTIFIED[case](X[:, 1] + errors, X[:, 1], X[:, 2], noise))[0]
    estimate = bj_intervals.fit(sample)
    assert estimate.unidentified
    assert np.isfinite([estimate.coef, estimate.refitter()(next(resamples(sample, 1))).mean]).all()
    assert np.isfinite(estimate.synthetic).all()


def test_groups_that_each_straddle_one_cut_do_not_fix_the_scale():
    g, errors = np.arange(200) % 2, np.random.default_rng(7).uniform(-0.2, 0.2, 200)
    sample = prepared(np.column_stack([g**0, g]) * 1.0, bracketed(0.6 * g - 0.3 + errors, CUTS))[0]
    assert bj_intervals.fit(sample).unidentified


def test_one_inspection_time_warns_and_keeps_the_slopes_signs_and_ratio():
    x, w, errors = np.random.default_rng(8).normal(size=(3, 5000))
    lo, hi = inspected(2 * x - w + errors, 0.5)
    with pytest.warns(censreg.CensregWarning, match="identify the scale"):
        fit = censreg.fit(f"{RESPONSE} ~ x + w", pd.DataFrame({"lo": lo, "hi": hi, "x": x, "w": w}))
    assert fit.params["x"] > 0
    assert fit.params["x"] / fit.params["w"] == pytest.approx(-2, rel=0.1)


def test_a_perfect_fit_is_found():
    X = simulated("limits")[0]
    assert_allclose(coefficients(X, limited(X @ [0.1, 2, -1])), [0.1, 2, -1], atol=1e-8)


def test_the_cap_on_steps_is_reported():
    sample = prepared(*simulated("status"))[0]
    steps = bj_intervals.fit(sample, max_iter=2).iteration
    assert (steps.convergence.status, steps.convergence.n_iter, len(steps.path)) == (
        "max_iter",
        2,
        3,
    )
    assert steps.cycle_width > 0.25


@pytest.mark.parametrize("options", [{"max_iter": 0}, {"tol": -1.0}])
def test_options_are_checked_as_for_one_side(options):
    sample = prepared(*simulated("status"))[0]
    for method in bj, bj_intervals:
        with pytest.raises(censreg.CensregError, match=next(iter(options))):
            method.fit(sample, **options)

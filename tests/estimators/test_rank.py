"""The rank fit against the exact solution, and against sums over all pairs."""

import pickle

import numpy as np
import pytest
from arrays import (
    FROM_R,
    check_invariances,
    coefficients,
    larynx_arrays,
    resample,
    sample_of,
    tied,
    with_intercept,
)
from numpy.testing import assert_allclose

from censreg._core.numerics.least_squares import Singular, Unbounded
from censreg._core.regression.buckley_james import impute
from censreg._core.regression.gehan import Gehan
from censreg._estimators import rank


def truncated(rng, rows):
    """Simulated: y = 1 + x + a normal error, seen only if it passes an entry that rises with x."""
    x = rng.normal(size=4 * rows)
    y, entry = 1 + x + rng.normal(size=4 * rows), rng.normal(x / 4)
    x, y, entry = (each[y > entry][:rows] for each in (x, y, entry))
    c = entry + rng.exponential(5, rows)
    return with_intercept(x), np.minimum(y, c), y <= c, entry


@pytest.mark.parametrize("case", ["plain", "weights"])
def test_the_exact_solution_from_r(case, larynx):
    weights = 1.0 + np.arange(1, 91) % 3 * (case == "weights")
    found = coefficients(rank, *larynx_arrays(larynx), weights=weights)[1:]
    assert (np.abs(found - FROM_R["rank"][case]) < 0.05 * np.array(FROM_R["rank"]["se"])).all()


def test_the_gradient_is_the_sum_over_pairs():
    rng = np.random.default_rng(0)
    X, z, event, entry = truncated(rng, 40)
    entry[::5], z[1], width = -np.inf, z[2], 0.2
    sample, _ = sample_of(X, z, event, weights=rng.uniform(1, 3, 40), entry=entry)
    x, shares = sample.basis[:, 1], sample.weights / 40

    def beyond(ends):
        gap = (ends - 3 * x) - (z - 3 * x)[:, None]
        return 0.5 - np.sign(gap) * np.expm1(-np.abs(gap) / width) / 2

    pairs = (x[:, None] - x) * (beyond(z) - beyond(entry))
    found = Gehan(sample, np.zeros(2), np.eye(2)[:, 1:], width, 0.0).gradient(np.array([3.0]))
    assert_allclose(found, (shares * event) @ pairs @ shares)


def test_two_uncensored_groups_give_hodges_and_lehmanns_shift():
    a, b = np.array([1.0, 2, 4, 9]), np.array([3.0, 7.5, 20])
    found = coefficients(rank, with_intercept([0] * 4 + [1] * 3), np.append(a, b), [True] * 7)
    shift = np.median(b[:, None] - a)
    assert_allclose(found, [np.append(a, b - shift).mean(), shift], atol=1e-3)


def test_delayed_entry_is_allowed_for():
    *arrays, entry = truncated(np.random.default_rng(0), 20_000)
    assert_allclose(coefficients(rank, *arrays, entry=entry), [1, 1], atol=0.04)
    assert coefficients(rank, *arrays)[1] < 0.9


def test_a_lone_early_event_does_not_take_the_whole_curve():
    """By hand: 16 rows, so the first risk set counts as 4. The other 15 events share the rest."""
    z, entry = np.append(0.0, 10 + np.arange(15)), np.append(-1.0, np.full(15, 5))
    found = coefficients(rank, np.ones((16, 1)), z, [True] * 16, entry=entry)
    assert found == pytest.approx(0.75 * 17)


def test_the_imputed_residuals_have_mean_zero(larynx):
    sample, _ = sample_of(*larynx_arrays(larynx))
    estimate = rank.fit(sample)
    assert_allclose(estimate.synthetic, impute(sample, estimate.coef))
    assert np.mean(estimate.synthetic - sample.basis @ estimate.coef) == pytest.approx(0, abs=1e-9)


def test_designs_without_an_intercept(larynx):
    X, z, event = larynx_arrays(larynx)
    late, plain = X[:, 2] > 2, coefficients(rank, X[:, :2], z, event)
    base, shift = coefficients(rank, with_intercept(late), z, event)
    assert_allclose(coefficients(rank, np.c_[~late, late], z, event), [base, base + shift], 1e-6)
    assert_allclose(coefficients(rank, X[:, 1:2], z, event), plain[1:], 1e-3)


def test_invariances(larynx):
    rng = np.random.default_rng(0)
    for arrays in [larynx_arrays(larynx), *(tied(rng) for _ in range(5))]:
        check_invariances(rank, *arrays, rng, 1e-6)


def test_a_wild_value_moves_the_slopes_no_more_than_a_large_one(larynx):
    X, z, event = larynx_arrays(larynx)
    large, wild = (coefficients(rank, X, np.append(top, z[1:]), event)[1:] for top in (50, 1e7))
    assert_allclose(wild, large, atol=1e-3)


def test_an_exact_line():
    x = np.arange(12.0)
    assert_allclose(coefficients(rank, with_intercept(x), 1 + 2 * x, x % 3 > 0), [1, 2], atol=1e-6)
    assert_allclose(coefficients(rank, with_intercept(x), 0 * x + 3, x % 3 > 0), [3, 0], atol=1e-6)


def test_a_resample_is_fitted_as_a_sample_is(larynx):
    sample, T = sample_of(*larynx_arrays(larynx))
    refit, rng = pickle.loads(pickle.dumps(rank.fit(sample).refitter())), np.random.default_rng(0)
    for again in (resample(sample, rng) for _ in range(20)):
        gap = (T @ (refit(again).mean - rank.fit(again).coef))[1:] / FROM_R["rank"]["se"]
        assert np.abs(gap).max() < 0.1
    with pytest.raises(Singular):
        refit(sample.take(np.flatnonzero(larynx["stage"] == 1)))


def test_a_level_without_events_has_no_estimate(larynx):
    X, z, event = larynx_arrays(larynx)
    sample, T = sample_of(np.column_stack([X, ~event & (X[:, 2] == 2)]), z, event)
    with pytest.raises(Unbounded) as caught:
        rank.fit(sample)
    direction = T @ caught.value.args[0]
    assert_allclose(direction[1:] / direction[3], [0, 0, 1], atol=1e-9)

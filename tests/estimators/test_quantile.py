"""The quantile fit against crq, rq, survfit and linear programming."""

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
from scipy import optimize, stats

from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import Singular, Unbounded
from censreg._core.predictive.models import Covariates
from censreg._core.regression import quantile_process
from censreg._errors import CensregError
from censreg._estimators import quantile

R = FROM_R["quantile"]


def at(q, *arrays, **fields):
    return coefficients(quantile, *arrays, options={"q": q}, **fields)


def two_groups(larynx):
    X, z, event = larynx_arrays(larynx)
    return with_intercept(X[:, 2] > 2), z, event


def fanning(rng, rows):
    """Simulated: y = x + (1 + x) e, with a normal e and x uniform on [0, 1.5]."""
    x = rng.uniform(0, 1.5, rows)
    y, c = x + (1 + x) * rng.normal(size=rows), rng.uniform(-3, 4, rows)
    return with_intercept(x, rng.normal(size=rows)), np.minimum(y, c), y <= c


def test_crq_on_a_fine_grid_and_rq(stanford):
    X, z = with_intercept(stanford["age"]), np.log(stanford["time"])
    assert_allclose([at(q, X, z, stanford["status"]) for q in R["q"]], R["crq"], atol=1e-8)
    assert_allclose([at(q, X, z, [True] * len(z)) for q in R["q"]], R["rq"], atol=1e-8)


def test_groups_get_their_product_limit_quantiles(larynx):
    X, z, event = two_groups(larynx)
    cells = np.column_stack([1 - X[:, 1], X[:, 1]])
    assert_allclose([np.cumsum(at(q, X, z, event)) for q in R["q"]], np.transpose(R["survfit"]))
    assert_allclose([at(q, cells, z, event) for q in R["q"]], np.transpose(R["survfit"]))


@pytest.mark.parametrize("intercept", [True, False])
def test_without_censoring_it_minimises_the_check_loss(intercept):
    rng = np.random.default_rng(0)
    X, z, _ = tied(rng)
    if not intercept:  # no least-squares fit to a constant is positive in all these rows
        X = np.vstack(
            [[0, 0], [1, -0.9], [-0.9, 1], np.outer(np.ones(45), [9, 0]) + rng.random((45, 2))]
        )
    weights = rng.integers(1, 3, len(z))
    for q in 0.05, 0.5, 0.75:
        best = optimize.linprog(-z * weights, A_eq=X.T * weights, b_eq=0 * X[0], bounds=(q - 1, q))
        residuals = z - X @ at(q, X, z, [True] * len(z), weights=weights)
        assert weights @ (residuals * (q - (residuals < 0))) == pytest.approx(-best.fun)


def test_lines_through_the_origin_need_covariates_of_one_sign():
    with pytest.raises(CensregError, match="needs an intercept"):
        at(0.5, [[-1], [1], [2]], [1, 2, 3], [True] * 3)


def test_a_varying_spread_is_followed():
    arrays, error = fanning(np.random.default_rng(0), 20_000), stats.norm.ppf(0.25)
    assert_allclose(at(0.25, *arrays), [error, 1 + error, 0], atol=0.1)


def test_looking_only_at_near_rows_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    for arrays in fanning(rng, 1500), tied(rng, 600):
        expected = at(0.6, *arrays)
        with monkeypatch.context() as patch:
            patch.setattr(quantile_process, "_FEW", 60)
            patch.setattr(quantile_process, "_FAN", 4)
            assert_allclose(at(0.6, *arrays), expected, atol=1e-9)


@pytest.mark.parametrize("q", [0.25, 0.5])
def test_invariances(q, larynx):
    rng = np.random.default_rng(0)
    for arrays in [larynx_arrays(larynx), *(tied(rng) for _ in range(10))]:
        check_invariances(quantile, *arrays, rng, 1e-7, q=q)


def test_left_censoring_mirrors_the_level(larynx):
    sample, T = sample_of(*larynx_arrays(larynx), mirrored=True)
    estimate = quantile.fit(sample, q=0.75)
    assert estimate.quantile.q == 0.75
    assert_allclose(T @ estimate.coef, at(0.25, *larynx_arrays(larynx)))


def test_a_level_beyond_the_lower_curve_is_refused(larynx):
    arrays, reach = two_groups(larynx), np.floor(1000 * min(R["heights"])) / 1000
    with pytest.raises(CensregError, match=f"highest level that they reach is q={reach:g},"):
        at(reach + 0.001, *arrays)
    with pytest.raises(CensregError, match=f"lowest level that they reach is q={1 - reach:g},"):
        at(0.05, *arrays, mirrored=True)
    X, z, event = arrays
    assert at(reach, *arrays)[0] == pytest.approx(z[event & (X[:, 1] == 0)].max())


def test_a_level_without_events_has_no_estimate(larynx):
    X, z, event = larynx_arrays(larynx)
    with pytest.raises(Unbounded):
        at(0.1, np.column_stack([X, ~event & (X[:, 2] == 2)]), z, event)


def test_the_law_of_one_sample_is_the_product_limit_curve():
    """By hand: the curve steps to 1/5, 2/5 and 7/10, and the censored 2 is at risk at 2."""
    sample, T = sample_of(np.ones((5, 1)), [1, 2, 2, 3, 4], [1, 1, 0, 1, 0])
    estimate = quantile.fit(sample, q=0.3)
    law = estimate.predictive(sample, estimate.parameters)
    laws, q, y = (
        law.at(Covariates(Mean(T), None, None)),
        np.array([0.2, 0.21, 0.7, 0.71]),
        np.arange(1.0, 5),
    )
    assert_allclose(law.levels, [0, 0.2, 0.4, 0.7, 1], atol=1e-6)
    assert_allclose(law.coefficients(q) @ T, [[1], [2], [3], [np.nan]])
    assert_allclose(laws.quantiles(q, False), [[1, 2, 3, np.nan]])
    assert_allclose(laws.quantiles(q, True), [[1, 2, 3, 3]])
    assert_allclose(laws.cdf(y, False), [[0.2, 0.4, 0.7, 0.7]], atol=1e-6)
    assert_allclose(laws.cdf(y, True), [[0, 0.2, 0.4, 0.7]], atol=1e-6)
    assert laws.beyond(y, True).tolist() == [[False, False, False, True]]
    assert_allclose(estimate.synthetic, [1, 2, 3, 3, 4])


def test_quantiles_never_cross_and_agree_with_the_fit(larynx):
    sample, _ = sample_of(*larynx_arrays(larynx))
    estimate, q = quantile.fit(sample, q=1 / 3), np.arange(1, 30) / 30
    law, basis = (
        estimate.predictive(sample, estimate.parameters),
        np.vstack([sample.basis, -5 * sample.basis]),
    )
    quantiles = law.at(Covariates(Mean(basis), None, None)).quantiles(q, True)
    assert (np.diff(quantiles) >= 0).all()
    assert_allclose(quantiles[:, 9], basis @ estimate.coef)
    assert_allclose(law.coefficients(np.array([0.1]))[0], quantile.fit(sample, q=0.1).coef)


def test_a_resample_is_fitted_as_a_sample_is(larynx):
    sample, _ = sample_of(*larynx_arrays(larynx))
    refit = pickle.loads(pickle.dumps(quantile.fit(sample, q=0.25).refitter()))
    again = resample(sample, np.random.default_rng(0))
    assert_allclose(refit(again).mean, quantile.fit(again, q=0.25).coef)
    with pytest.raises(Singular):
        refit(sample.take(np.flatnonzero(larynx["stage"] == 1)))


def test_a_resample_that_ends_early_goes_on_parallel_to_the_whole():
    """By hand: the resample ends at level 0.3 on 6, where the whole has 3 and rises 2 more."""
    sample, T = sample_of(np.ones((10, 1)), np.arange(1, 11), np.arange(10) < 6)
    estimate, short = quantile.fit(sample), sample.take(np.array([0, 5, 9]), np.array([1.0, 2, 7]))
    found = estimate.refitter()(short)
    assert T @ found.mean == pytest.approx(8)
    assert_allclose(estimate.predictive(short, found).coefficients(np.array([0.5]))[0], found.mean)


@pytest.mark.parametrize("q", [0, 1, 50, "0.5", [0.25, 0.5], None, True])
def test_bad_levels(q, larynx):
    with pytest.raises(CensregError, match="q must"):
        at(q, *larynx_arrays(larynx))

"""The parametric fit against survreg, and against likelihoods written with scipy.stats."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from arrays import FROM_R, check_invariances, larynx_arrays, resample, sample_of, with_intercept
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, stats

from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import Singular, Unbounded, orthonormalise
from censreg._core.predictive.models import Covariates
from censreg._errors import CensregError
from censreg._estimators import parametric

LAWS = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "extreme": stats.gumbel_l,
    "t": stats.t(4),
}


def bounded(X, low, high, **fields):
    z = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low / 2 + high / 2))
    return sample_of(X, z, low == high, bounds=np.array([low, high]), **fields)


def to_the_year(larynx):
    """The intervals of companions.R."""
    time, died = larynx["time"].to_numpy(), larynx["delta"].to_numpy() == 1
    vague = died & (np.arange(1, 91) % 3 > 0)
    high = np.where(vague, np.floor(time) + 1, np.where(died, time, np.inf))
    with np.errstate(divide="ignore"):
        return np.log(np.where(vague, np.floor(time), time)), np.log(high)


def log_likelihoods(law, location, scale, low, high, entry=-np.inf):
    a, b = (low - location) / scale, (high - location) / scale
    chance = np.where(low == high, law.pdf(np.where(a == b, a, 0)) / scale, law.sf(a) - law.sf(b))
    return np.log(chance) - law.logsf((entry - location) / scale)


@pytest.mark.parametrize(
    "case", FROM_R["parametric"], ids=lambda c: f"{c['dist']}-{c['response']}-{c['extra']}"
)
def test_survreg(case, larynx):
    X, z, event = larynx_arrays(larynx)
    counts = 1.0 + np.arange(1, 91) % 3 * (case["extra"] == "weights")
    fields, U, sign = {"counts": counts}, np.eye(1), -1 if case["response"] == "left" else 1
    if case["extra"] == "strata":
        strata = np.eye(2)[(X[:, 2] > 2).astype(int)]
        fields["spread"], U = orthonormalise(strata, counts, False)
    if case["response"] == "interval":
        sample, T = bounded(X, *to_the_year(larynx), **fields)
    else:
        sample, T = sample_of(X, sign * z, event, mirrored=sign < 0, **fields)
    estimate = parametric.fit(sample, dist=case["dist"])
    found, back = estimate.likelihood, linalg.block_diag(sign * T, U)
    assert_allclose(back @ estimate.parameters.flat, case["parameters"], atol=1e-7)
    assert_allclose(np.sqrt(np.diag(back @ found.covariance @ back.T)), case["se"], atol=1e-7)
    assert found.llf == pytest.approx(case["llf"], abs=1e-7)


@pytest.mark.parametrize("dist", LAWS)
def test_entry_and_a_sloping_spread_match_a_direct_maximisation(dist, larynx):
    X, (low, high) = larynx_arrays(larynx)[0], to_the_year(larynx)
    entry = np.where(np.arange(90) % 4 > 0, low - np.arange(90) % 4, -np.inf)
    weights = 1 + np.arange(90) % 5 / 4
    sample, _ = bounded(X, low, high, weights=weights, entry=entry)
    sample.spread = orthonormalise(X[:, :2], sample.weights, True)[0]

    def rows(theta):
        scale = np.exp(sample.spread @ theta[3:])
        return log_likelihoods(LAWS[dist], sample.basis @ theta[:3], scale, low, high, entry)

    best = optimize.minimize(
        lambda theta: -sample.weights @ rows(theta), np.zeros(5), jac="3-point"
    )
    estimate = parametric.fit(sample, dist=dist)
    found = estimate.likelihood
    theta = estimate.parameters.flat
    assert_allclose(theta, best.x, atol=1e-3)
    assert found.llf == pytest.approx(-best.fun, abs=1e-7)
    slopes = np.array([rows(theta + h) - rows(theta - h) for h in 1e-5 * np.eye(5)]).T / 2e-5
    assert_allclose(found.scores(), slopes, atol=1e-7)
    assert_allclose(sample.weights @ slopes, 0, atol=1e-7)


@pytest.mark.parametrize("dist", LAWS)
def test_a_constrained_fit_is_that_of_the_smaller_model(dist, larynx):
    X, z, event = larynx_arrays(larynx)
    sample, T = sample_of(X, z, event)
    found = parametric.fit(sample, dist=dist).likelihood
    for column, value in [(2, 0.0), (0, 50.0), (1, -3.0)]:
        size = np.linalg.norm(T[column])
        smaller, _ = sample_of(np.delete(X, column, axis=1), z - value * X[:, column], event)
        expected = parametric.fit(smaller, dist=dist).likelihood.llf
        held = found.constrained(T[[column]] / size, np.array([value / size]))
        assert held == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("dist", LAWS)
def test_the_law_and_the_conditional_means_match_scipy(dist, mirrored, larynx):
    low, high = to_the_year(larynx)
    sample, _ = bounded(larynx_arrays(larynx)[0], low, high, mirrored=mirrored)
    estimate = parametric.fit(sample, dist=dist)
    theta = estimate.parameters.flat
    law = estimate.predictive(sample, estimate.parameters)
    laws = law.at(Covariates(Mean(sample.basis), None, None))
    errors = stats.gumbel_r if mirrored and dist == "extreme" else LAWS[dist]
    location, scale, q = (
        sample.basis @ estimate.coef,
        np.exp(theta[-1]),
        np.array([1e-9, 0.3, 0.99]),
    )
    quantiles = location[:, None] + scale * errors.ppf(q)
    assert_allclose(laws.quantiles(q, False), quantiles)
    assert_allclose(laws.cdf(quantiles, False), np.tile(q, (90, 1)))
    assert not laws.beyond(quantiles, False).any()
    kinds = np.isinf(low), np.isinf(high), np.isfinite(high - low) & (low < high)
    for row in np.concatenate([np.flatnonzero(kind)[[0, -1]] for kind in kinds]):
        a, b = (np.array([low[row], high[row]]) - location[row]) / scale
        with np.errstate(over="ignore"):
            mean = (
                integrate.quad(lambda e: e * errors.pdf(e), a, b)[0]
                / np.diff(errors.cdf([a, b]))[0]
            )
        assert estimate.synthetic[row] == pytest.approx(location[row] + scale * mean, abs=1e-6)
    assert_allclose(estimate.synthetic[low == high], low[low == high])
    time = np.linspace(0, 5, 20_001)[1:] - 1.25e-4
    restricted = errors.sf((np.log(time) - location[0]) / scale).mean() * 5
    middles = laws.quantiles((law.levels[1:] + law.levels[:-1]) / 2, True)[0]
    found = np.exp(np.minimum(middles, np.log(5))) @ np.diff(law.levels)
    assert found == pytest.approx(restricted, rel=1e-5)


def test_cauchy_errors_are_imputed_by_the_conditional_median(larynx):
    sample, _ = sample_of(*larynx_arrays(larynx))
    estimate = parametric.fit(sample, dist="t", df=1)
    law = stats.cauchy(sample.basis @ estimate.coef, np.exp(estimate.parameters.scale))
    assert_allclose(
        estimate.synthetic, np.where(sample.event, sample.z, law.isf(law.sf(sample.z) / 2))
    )


@pytest.mark.parametrize("dist", LAWS)
def test_invariances(dist, larynx):
    check_invariances(parametric, *larynx_arrays(larynx), np.random.default_rng(0), 1e-8, dist=dist)


def test_a_resample_is_fitted_as_a_sample_is(larynx):
    sample, _ = sample_of(*larynx_arrays(larynx))
    refit = pickle.loads(pickle.dumps(parametric.fit(sample, dist="weibull").refitter()))
    again = resample(sample, np.random.default_rng(0))
    full = parametric.fit(again, dist="extreme")
    assert_allclose(refit(again).flat, full.parameters.flat, atol=1e-3)
    with pytest.raises(Singular):
        refit(sample.take(np.flatnonzero(larynx["stage"] == 1)))


def test_narrow_intervals_give_the_fit_of_exact_values(larynx):
    X, z, _ = larynx_arrays(larynx)
    for width in 1e-4, 1e-11:
        sample, T = bounded(X, z - width, z + width)
        assert_allclose(T @ parametric.fit(sample).coef, np.linalg.lstsq(X, z, rcond=None)[0], 1e-6)


@pytest.mark.parametrize("dist", LAWS)
class TestNoMaximum:
    @staticmethod
    def direction(sample, dist, *matrices):
        with pytest.raises(Unbounded) as caught:
            parametric.fit(sample, dist=dist)
        direction = linalg.block_diag(*matrices) @ caught.value.args[0].flat
        return direction / np.abs(direction).max()

    def test_a_level_without_events(self, dist, larynx):
        X, z, event = larynx_arrays(larynx)
        sample, T = sample_of(np.column_stack([X, ~event & (X[:, 2] == 2)]), z, event)
        assert_allclose(self.direction(sample, dist, T, 1), [0, 0, 0, 1, 0], atol=1e-3)

    def test_a_stratum_that_is_fitted_exactly(self, dist, larynx):
        _, z, event = larynx_arrays(larynx)
        X = with_intercept(np.arange(90) == np.flatnonzero(event)[5])
        sample, T = sample_of(X, z, event)
        found = self.direction(replace(sample, spread=sample.basis), dist, T, T)
        assert_allclose(found, [0, 0, 0, -1], atol=1e-3)

    def test_events_on_a_line(self, dist):
        x, event = np.arange(12.0), np.arange(12) % 3 > 0
        for gap in 0, 1:
            sample, T = sample_of(with_intercept(x), 2 * x - gap * ~event, event)
            assert_allclose(self.direction(sample, dist, T, 1), [0, 0, -1], atol=1e-3)

    def test_a_line_through_every_interval(self, dist):
        x = np.arange(12.0)
        sample, T = bounded(with_intercept(x), x - 1 - x % 2, x + 1 + x % 3)
        assert self.direction(sample, dist, T, 1)[-1] == -1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dist": "weibul"}, "'weibull'"),
        ({"dist": "t", "df": 0}, "positive"),
        ({"df": 9}, "dist='t'"),
    ],
)
def test_bad_options(options, message, larynx):
    with pytest.raises(CensregError, match=message):
        parametric.fit(sample_of(*larynx_arrays(larynx))[0], **options)

"""Turnbull's estimate, against R, hand-worked cases and the conditions for a maximum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._core.distributions.turnbull import turnbull

INF = np.inf
# R 4.2.2, survival 3.5-3: survfit(Surv(lower, upper, type="interval2") ~ 1, bcdeter), with a
# lower end of 0 as NA, read outside the innermost intervals. Its own steps stop about 0.001 short.
R_MONTHS = [5, 7, 8, 12, 17, 19, 20, 25, 31, 34, 39, 46, 48]
R_SURVIVAL = [0.9555408, 0.9327041, 0.8778952, 0.7991257, 0.7452782, 0.6848148, 0.5823071]
R_SURVIVAL += [0.5161795, 0.4874024, 0.4073432, 0.3001945, 0.3001945, 0.0]


def estimate(rows, weights=None):
    lower, upper = np.array(rows, dtype=float).T
    return turnbull(lower, upper, np.ones(len(lower)) if weights is None else np.array(weights))


def cosmesis():
    data = censreg.datasets.load_breast_cosmesis()
    return np.column_stack([np.where(data.lower > 0, data.lower, -INF), data.upper.fillna(INF)])


def mixed(seed, n):
    """Simulated rows of all four kinds, with many ties."""
    rng = np.random.default_rng(seed)
    y, kind = rng.normal(size=n), rng.integers(4, size=n)
    lower = np.where(kind == 1, -INF, (y - rng.exponential(size=n) * (kind > 0)).round(1))
    upper = np.where(kind == 2, INF, (y + rng.exponential(size=n) * (kind > 0)).round(1))
    return np.column_stack([lower, upper]), rng.uniform(0.2, 3, n)


def test_breast_cosmesis_matches_r():
    found = 1 - estimate(cosmesis()).cdf_at(np.array(R_MONTHS))[0]
    assert_allclose(found, R_SURVIVAL, atol=1.5e-3)


def test_an_intercept_alone_predicts_turnbulls_estimate():
    data = censreg.datasets.load_breast_cosmesis()
    fit = censreg.fit('Surv(log(lower), log(upper), type="interval2") ~ 1', data, n_boot=0)
    found = fit.predict_survival(data[:1], np.log(R_MONTHS[:-1]))
    assert_allclose(np.ravel(found), R_SURVIVAL[:-1], atol=1.5e-3)


@pytest.mark.parametrize(
    ("rows", "weights"), [(cosmesis(), np.ones(95)), mixed(1, 30), mixed(2, 400)]
)
def test_no_point_would_gain_from_more_mass(rows, weights):
    """The Kuhn-Tucker conditions of Gentleman and Geyer (1994) hold only at the maximum."""
    curve, (lower, upper) = estimate(rows, weights), rows.T[:, :, None]

    def holds(points):
        return ((lower < points) & (points <= upper)) | ((lower == points) & (points == upper))

    points, masses = np.append(curve.values, 1e9), curve.masses()[1][0]
    shares = weights / weights.sum() / (holds(points) @ masses)
    ends = np.unique(rows[np.isfinite(rows)])
    assert (shares @ holds(np.concatenate([ends - 0.01, ends, ends + 0.01]))).max() < 1 + 1e-8
    assert_allclose((shares @ holds(points))[masses > 1e-6], 1, atol=1e-8)


def test_overlapping_intervals_by_hand():
    """The likelihood is a * a * (a + b) * b on (1, 2] and (3, 4], so a = 2/3."""
    curve = estimate([(0, 2), (1, 2), (1, 4), (3, 5)])
    assert_allclose(curve.values, [1.5, 3.5])
    assert_allclose(curve.cdf, [[2 / 3, 1]])


def test_right_censoring_gives_the_product_limit_by_hand():
    """The hazards are 1/5 at 1, where the tied censored row is still at risk, and 1/3 at 2."""
    curve = estimate([(1, 1), (1, INF), (2, 2), (3, INF), (4, INF)])
    assert_allclose(curve.values, [1, 2])
    assert_allclose(curve.cdf, [[1 / 5, 1 - 4 / 5 * 2 / 3]])
    assert_allclose(curve.at_risk, [[5, 3]])
    assert_allclose(curve.top, [4])


def test_current_status_gives_the_isotonic_regression():
    """By the max-min formula of Ayer and others (1955)."""
    rng = np.random.default_rng(3)
    times = np.sort(rng.normal(size=40))
    below = rng.normal(size=40) <= times
    curve = estimate(np.column_stack([np.where(below, -INF, times), np.where(below, times, INF)]))
    expected = [
        max(min(below[a : b + 1].mean() for b in range(i, 40)) for a in range(i + 1))
        for i in range(40)
    ]
    assert_allclose(curve.cdf_at(times)[0], expected, atol=1e-9)


def test_a_quantile_in_either_open_tail_is_unknown():
    """Two of six rows lie under the limit 1, one is measured at it, and one lies over 3."""
    curve = estimate([(-INF, 1), (-INF, 1), (1, 1), (2, 2), (3, 3), (3, INF)])
    levels = np.array([0.2, 2 / 6, 0.4, 0.6, 0.8, 0.9])
    assert_allclose(curve.quantile(levels, close=False), [[np.nan, np.nan, 1, 2, 3, np.nan]])
    assert_allclose(curve.quantile(levels, close=True), [[1, 1, 1, 2, 3, 3]])


@pytest.mark.parametrize(("rows", "height"), [([(1, INF), (2, INF)], 0), ([(-INF, 2)], 1)])
def test_a_group_that_is_all_open_on_one_side(rows, height):
    curve = estimate(rows)
    assert curve.cdf_at(np.array([2.0])) == height
    assert np.isnan(curve.quantile(np.array([0.5]), close=False)).all()
    assert curve.quantile(np.array([0.5]), close=True) == 2


def test_weights_are_repeated_rows():
    rows, counts = mixed(4, 60)[0], np.arange(60) % 3 + 1
    weighted, repeated = estimate(rows, counts * 1.0), estimate(rows.repeat(counts, axis=0)[::-1])
    assert_allclose(weighted.values, repeated.values)
    assert_allclose(weighted.cdf, repeated.cdf, atol=1e-9)


def test_ends_that_differ_by_rounding_are_tied():
    """Apart, the intervals would overlap in a sliver that took all the mass."""
    assert_allclose(estimate([(0, 0.1 + 0.2), (0.3, 1)]).cdf, [[0.5, 1]])


def test_a_huge_number_for_an_open_end_ties_nothing():
    found = 1 - estimate(cosmesis().clip(-1e30, 1e30)).cdf_at(np.array(R_MONTHS))[0]
    assert_allclose(found, R_SURVIVAL, atol=1.5e-3)

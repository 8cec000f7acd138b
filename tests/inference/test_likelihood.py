"""Empirical-likelihood tests and intervals."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from simulated import LINE, METHODS, quiet, sample

import censreg
from censreg import CensregError, CensregWarning
from censreg._core.mean import Mean
from censreg._core.response import Response
from censreg._inference.empirical import owen
from censreg._inference.empirical.equations import EquationLikelihood
from censreg._inference.empirical.profile import Profile, el_test
from censreg._inference.hypotheses import Constraints

ONCE = np.ones(100)


def ratio(scores):
    """-2 log R for scalar scores, from the root of Owen's (1990) equation for the multiplier."""
    ends = (1 - 1e-9) / -scores.max(), (1 - 1e-9) / -scores.min()
    root = optimize.brentq(lambda t: (scores / (1 + t * scores)).sum(), *ends)
    return 2 * np.log1p(root * scores).sum()


def fang_statistic(x, z, event, slope):
    """(6) to (16) of Fang, Li, Lu and Qin (2013), row by row, as docs/inference.md amends them."""
    order = np.argsort(z - slope * x)
    x, e, event, n = (x - x.mean())[order], (z - slope * x)[order], event[order], len(x)
    mass, left = np.zeros(n), 1.0
    for i in range(n):
        mass[i] = left / (n - i) * (event[i] or i == n - 1)
        left -= mass[i]
    later = np.append([np.average(e[i:], weights=mass[i:]) for i in range(1, n)], e[-1])
    imputed = np.where(event, e, later)
    scores = x * (imputed - imputed.mean())
    variance = sum((e[i] - later[i]) ** 2 * x[i:].var(ddof=1) for i in range(n - 1) if event[i])
    pseudo = -np.log(n) / 2 * n / event.sum() * scores.mean()
    return scores @ scores / variance * ratio(np.append(scores, pseudo))


@pytest.mark.parametrize("slope", [1.5, 2.0, 2.6])
def test_buckley_james_against_a_literal_computation(slope):
    data = sample(1, 60)
    expected = fang_statistic(data.x.to_numpy(), data.z.to_numpy(), data.d.to_numpy(), slope)
    test = censreg.fit(LINE, data, "bj", n_boot=0).el_test({"x": slope})
    assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 1)], 1e-6)


def test_only_heavy_tails_inflate_the_ratio():
    # By hand: scores of ±1 have kurtosis 1; with 98 of 100 at zero, 0.02 / 0.02² = 50.
    light, heavy = np.tile([1.0, -1.0], 50), np.r_[1.0, -1.0, np.zeros(98)]
    assert owen.inflation(light[:, None], ONCE, 2.0) == 1
    assert owen.inflation(heavy[:, None], ONCE, 2.0) == pytest.approx(1 + (25 - 4) / 100)
    # Two such scores on separate rows, mixed linearly, inflate as much as one.
    mixed = np.column_stack([heavy, heavy[::-1]]) @ [[1, 2], [0, 30]]
    assert owen.inflation(mixed, ONCE, 2.0) == pytest.approx(1.21)


def test_the_solver_near_and_beyond_the_edge_of_the_hull():
    scores = np.append(np.linspace(1, 5, 50), -1e-4)
    found = owen.solve(np.stack([scores, abs(scores), 0 * scores])[:, :, None], ONCE[:51]).statistic
    assert_allclose(found, [ratio(scores), np.nan, np.nan], 1e-6)


@quiet
@pytest.mark.parametrize("method", [name for name in METHODS if name != "ksv"])
def test_units_do_not_matter(stanford, method):
    terms = "poly(age, 2)" if method in ("akritas", "vka") else "age + t5"
    moved = stanford.assign(time=stanford.time / 365.25, age=12 * stanford.age - 300)
    formula = f"Surv(log(time), status) ~ {terms}"
    days, years = (censreg.fit(formula, data, method, n_boot=100) for data in (stanford, moved))
    for hypothesis in (None, days.params.index[1], days.params.index[2]):
        assert_allclose(
            years.el_test(hypothesis).statistic, days.el_test(hypothesis).statistic, 1e-5
        )


def test_the_order_of_tied_rows_does_not_matter():
    data = sample(2, 80).round({"z": 0})
    first, second = (censreg.fit(LINE, rows, "bj") for rows in (data, data[::-1]))
    assert_allclose(first.el_test().statistic, second.el_test().statistic, 1e-9)


@pytest.mark.parametrize("method", ["bj", "hvk"])
def test_profiling_is_a_minimum_and_agrees_with_wald_in_large_samples(method):
    fit = censreg.fit("Surv(z, d) ~ x + w + g", sample(2, 600), method, n_boot=400)
    for hypothesis in ("w", "g", "x - w = 1.8", ["w", "g"], {"x": 2.2}):
        el, wald = fit.el_test(hypothesis), fit.wald_test(hypothesis)
        assert el.df == wald.df
        assert_allclose(el.statistic, wald.statistic, rtol=0.25, atol=0.1)


def test_the_buckley_james_profile_is_the_least_joint_statistic():
    fit = censreg.fit("Surv(z, d) ~ x + w", sample(3), "bj", n_boot=0)
    grid = fit.params["w"] + np.linspace(-0.5, 0.5, 101)
    least = min(fit.el_test({"x": 1.6, "w": w}).statistic for w in grid)
    assert 0.95 * least < fit.el_test({"x": 1.6}).statistic < 1.01 * least  # a grid misses dips


@quiet
@pytest.mark.parametrize("method", METHODS)
def test_intervals_invert_the_test(method):
    fit = censreg.fit(LINE, sample(4), method, n_boot=200)
    lower, upper = fit.el_conf_int(0.1).loc["x"]
    assert lower < fit.params["x"] < upper
    step = (upper - lower) / 100
    pvalues = [
        fit.el_test({"x": b}).pvalue for b in np.add.outer([lower, upper], [-step, step]).flat
    ]
    assert [p > 0.1 for p in pvalues] == [False, True, True, False]


@pytest.mark.parametrize("method", ["bj", "hvk", "adaptive", "akritas", "vka"])
def test_a_strong_slope_gets_a_small_pvalue(method):
    fit = censreg.fit(LINE, sample(5), method, n_boot=200)
    assert fit.el_test({"x": fit.params["x"] - 10 * fit.bse["x"]}).pvalue < 0.001


def test_sets_that_are_not_intervals():
    profile = Profile(lambda b: 10 * (np.abs(np.abs(b) - 1.75) < 0.6), 0.0, 1.0, 1)
    expected = [[-np.inf, -2.35], [-1.15, 1.15], [2.35, np.inf]]
    assert_allclose(profile.accepted(0.05), expected, atol=1e-3)


def test_an_unbounded_set_says_so():
    fit = censreg.fit(LINE, sample(6, 12), "bj", n_boot=0)
    with pytest.warns(CensregWarning, match="unbounded"):
        assert np.isinf(fit.el_conf_int(1e-6)).any(axis=None)


def test_a_solver_that_fails_says_so():
    fit = censreg.fit("Surv(2 * x) ~ x", sample(7, 20), n_boot=50)
    with pytest.raises(CensregError, match="solver failed"):
        fit.el_test()
    assert "solver failed" in str(fit.summary())


def test_a_known_mean_follows_theorem_3():
    # Under a true slope and mean the statistic is chi-squared on 2 df, whose mean is 2. The
    # standard error of the mean of 200 is 0.14.
    fits = [censreg.fit(LINE, sample(seed, 200), "bj", n_boot=0) for seed in range(200)]
    tests = [fit.el_test({"x": 2}, auxiliary={"x": 0.5}) for fit in fits]
    assert {test.df for test in tests} == {2}
    assert np.mean([test.statistic for test in tests]) == pytest.approx(2, abs=0.42)
    assert fits[0].el_test({"x": 2}, auxiliary={"x": 0.65}).pvalue < 0.001


@pytest.mark.parametrize("method", ["bj", "hvk"])
def test_ways_to_give_auxiliary_information(method):
    fit = censreg.fit(LINE, sample(8), method, n_boot=100)
    means = fit.el_test({"x": 2}, {"x": 0.5, "x^2": 1 / 3})
    functions = fit.el_test({"x": 2}, [lambda X: X.x - 0.5, lambda X: X["x"] ** 2 - 1 / 3])
    assert (means.df, means.statistic) == (3, pytest.approx(functions.statistic))
    with pytest.raises(CensregError, match="cannot hold"):
        fit.el_test(auxiliary={"x": 50})


def test_buckley_james_needs_no_bootstrap_but_has_no_intercept_test():
    fit = censreg.fit(LINE, sample(9), "bj", n_boot=0)
    assert f"{fit.el_test().statistic:.2f}" in str(fit.summary())
    with pytest.raises(CensregError, match="wald_test"):
        fit.el_test("Intercept")


@quiet
@pytest.mark.parametrize(
    "options", [{}, {"method": "adaptive", "scale": "varying"}, {"method": "stute"}]
)
def test_a_small_sample_still_rejects_an_absurd_slope(options):
    fit = censreg.fit(LINE, sample(3, 20, limit=2), n_boot=200, **options)
    assert fit.el_test({"x": 1000}).pvalue < 0.001


def test_small_pvalues_hold_for_a_skewed_covariate():
    # x has no effect, so 1% of 1,000 p-values are under 0.01: at most 18, in 99 runs of 100.
    rng, pvalues = np.random.default_rng(0), []
    drawn = censreg.fit(LINE, sample(1, 100), "bj", n_boot=0)._model.sample
    for _ in range(1000):
        x, (y, c) = rng.lognormal(size=100), rng.normal(size=(2, 100))
        basis = np.column_stack([np.full(100, 0.1), (x - x.mean()) / x.std() / 10])
        each = replace(drawn, mean=Mean(basis), response=Response(np.minimum(y, c), y <= c))
        likelihood = EquationLikelihood(each, np.zeros(2), np.zeros((100, 0)), np.zeros((0, 0)))
        pvalues.append(el_test(likelihood, Constraints(np.eye(2)[1:], np.zeros(1), "")).pvalue)
    assert 3 <= np.sum(np.array(pvalues) < 0.01) <= 18

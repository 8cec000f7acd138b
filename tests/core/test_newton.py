"""The shortcuts for resamples and for large samples, beside the long way, on simulated data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import arms, cut_off, quiet, sample
from test_loops import imputed, masses

import censreg
from censreg._core import constants
from censreg._core.sample import representatives
from censreg._core.spread import fitting, newton, selection, term_tests
from censreg._core.spread.score_tests import Standardisers

pytestmark = quiet

CASES = {
    "a factor and a number": ("Surv(z, d) ~ x + arm", arms(2, 1500, per_x=0.3)),
    "at the bound": ("Surv(z, d) ~ x + arm", arms(1, 1500, per_x=0.8)),
    "a curve": ("Surv(z, d) ~ x", sample(1, 1500, varying=True)),
    "an unseen tail": ("Surv(z, d) ~ x + arm", cut_off(arms(1, 1500, per_x=0.4), 0.3)),
}


def whole(case):
    fitted = censreg.fit(*CASES[case], "adaptive", n_boot=0)._model
    spread, rows = fitted.estimate.scale_model.spread, fitted.sample
    start = fitting.Spread.constant(
        rows, fitted.estimate.parameters.pilot, spread.scale_coef_weight
    )
    return rows, start, spread.terms


def test_the_equations_are_as_written():
    rows, start, terms = whole("at the bound")
    model = fitting.scale_model(rows, start, terms, rows.size)[0]
    X, w, V, event = rows.basis, rows.weights, model.V, rows.event
    beta, c, theta = start.coef, 0.3, np.full(len(V), 20.0)
    log = (theta @ V).clip(-np.log(2), np.log(2))
    sigma = np.exp(log - log.mean())
    u = sigma - X @ np.linalg.lstsq(X, sigma, None)[0]
    e = (rows.z - X @ beta - c * u) / sigma

    mass, order = masses(e, event, w)
    mass = mass[order]
    seen = mass * event[order]
    centre = e[order][np.argmax(seen.cumsum() >= seen.sum() / 2)]
    size = np.abs(e - centre)
    later = np.cumsum((mass * size[order])[::-1])[::-1] / np.cumsum(mass[::-1])[::-1]
    a = np.where(event, size, later[order.argsort()]) / (mass @ size[order])
    r = a + log - theta @ V
    location = np.column_stack([X, u]).T @ (imputed(e, event, w) / sigma) - [*0 * beta, c]
    expected = [*location, *V @ (r - r.mean()) - model.ridge @ theta]

    known = newton._Rows.of(rows, np.arange(len(rows)))
    found = newton._equations(known, model, np.r_[beta, c, theta], True, 1.0)
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_newtons_steps_end_where_the_rounds_do(case):
    """An identity. The basis is orthonormal, so a coefficient's standard error is about 1."""
    rows, start, terms = whole(case)
    guide, rng = newton.Guide.of(rows, start, terms, 1.0), np.random.default_rng(0)
    for _ in range(5):
        counts = np.bincount(rng.integers(1500, size=1500), minlength=1500)
        resample = rows.take(np.flatnonzero(counts), 1.0 * counts[counts > 0])
        order = np.arange(len(resample))
        quick = guide.followed(resample, start, terms, order, 0.03)
        slow = fitting.fit_spread(resample, start, terms, order, 0.001)
        assert_allclose(quick.coef, slow.coef, atol=0.1)
        assert_allclose(quick.scale, slow.scale, rtol=0.02)


@pytest.mark.parametrize("case", CASES)
def test_a_resamples_scores_are_those_of_the_full_tests(case):
    """An identity: the tests sum over the steps of the product-limit curve, and these over rows."""
    rows, start, terms = whole(case)
    spread = fitting.fit_spread(rows, start, terms, order := np.arange(len(rows)), 0.2)
    whole_tests = term_tests.TermTests.of(rows, spread, order)
    size, rng = len(whole_tests.moments.total), np.random.default_rng(0)
    tests = Standardisers(rng.normal(size=(40, size)), np.arange(40) // 2, np.full(20, 2))
    found = term_tests.statistics(rows, spread, order, rows.size, True, tests)
    assert_allclose(found, tests.statistics(whole_tests.moments.total), atol=1e-8)


def test_steps_that_do_not_settle_give_way_to_the_rounds(monkeypatch):
    monkeypatch.setattr(newton.Guide, "followed", lambda *_: None)
    unsettled = censreg.fit(*CASES["a curve"], n_boot=20).bse
    monkeypatch.setattr(selection.Selection, "_guide", lambda *_: None)
    assert_allclose(unsettled, censreg.fit(*CASES["a curve"], n_boot=20).bse, rtol=1e-12)


def test_the_spreads_own_errors_come_from_the_rounds(monkeypatch):
    quick = censreg.fit(*CASES["at the bound"], n_boot=20).spread_params.std_error
    monkeypatch.setattr(selection.Selection, "_guide", lambda *_: None)
    assert_allclose(quick, censreg.fit(*CASES["at the bound"], n_boot=20).spread_params.std_error)


def test_representatives_keep_the_totals_and_a_rare_level():
    data = arms(2, 20_000).assign(rare=lambda rows: rows.index < 6)
    rows = censreg.fit("Surv(z, d) ~ x + rare", data, "bj", n_boot=0)._model.sample
    taken, counts = representatives(rows, rows.z.argsort(), [rows.basis], 1000)
    assert 1000 <= len(taken) <= 3000
    assert counts[taken < 6].tolist() == [1.0] * 6
    assert counts.sum() == pytest.approx(20_000, rel=0.02)
    assert counts @ rows.event[taken] == pytest.approx(data.d.sum(), rel=0.05)


def test_a_large_sample_gets_the_answers_of_all_its_rows(monkeypatch):
    data = arms(2, 40_000, per_x=0.2)
    exact = censreg.fit("Surv(z, d) ~ x + arm", data, n_boot=20)
    expected, errors = exact.check(), exact.bse
    monkeypatch.setattr(constants, "LARGE_ROWS", 40_000)
    quick = censreg.fit("Surv(z, d) ~ x + arm", data, n_boot=20)
    assert (abs(quick.params - exact.params) < 0.02 * errors).all()
    assert_allclose(quick.bse, errors, rtol=0.03)
    assert_allclose(quick.check().statistic ** 0.5, expected.statistic**0.5, rtol=0.03, atol=0.1)

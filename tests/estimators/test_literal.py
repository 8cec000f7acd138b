"""`adaptive` and the guarded form of `hvk` against their slow versions in literal.py.

The samples are simulated. The package stops fitting a spread at a move of 0.01 standard errors, and
the slow version runs on. If a round closes a fifth of the gap or more, they end within 0.05 of each
other. Whatever does not wait on that fit must agree to rounding.

In about one sample in a hundred, Buckley-James has two fixed points a little further apart than
that, and the two versions find one each. Rule that out first if a new sample fails.
"""

from functools import cache

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import quiet

import censreg

pytestmark = quiet
ROWS, BANDWIDTH, SETTLED, ROUNDING = 160, 0.4, 0.05, 1e-5

# The model's terms, the errors, and the middle of the censoring values.
DESIGNS = {
    "one spread": ("x arm", lambda d: 0.5 * d.e, 3.2),
    "an arm doubles it": ("x arm", lambda d: 0.4 * 2.0**d.arm * d.e, 3.4),
    "a factor": ("x g", lambda d: 0.3 * (1 + 1.2 * (d.g == "b")) * d.e, 3.4),
    "a trend": ("x", lambda d: (0.1 + 1.2 * d.x) * d.e, 3.6),
    "a bend": ("x", lambda d: (0.15 + 4 * (d.x - 0.5) ** 2) * d.e, 3.6),
    "fitted values": ("x w arm", lambda d: 0.1 * np.exp(2 * d.x + 0.5 * d.arm) * d.e, 3.8),
    "two terms": ("x w arm", lambda d: 0.15 * 2.5**d.arm * np.exp(1.5 * d.w) * d.e, 3.8),
    "a weak second term": ("x w arm", lambda d: 0.2 * 2.5**d.arm * np.exp(0.7 * d.w) * d.e, 3.8),
    "a hidden tail": ("x", lambda d: (0.1 + 6 * d.x**2) * d.e, 2.2),
    "few events": ("x arm", lambda d: 0.3 * 3.0**d.arm * d.e, 1.9),
    "a group with few events": ("x rare", lambda d: 3 * d.rare + 0.3 * 6.0**d.rare * d.e, 4.0),
}


class Case:
    def __init__(self, design, seed):
        names, errors, limit = DESIGNS[design]
        rng, row = np.random.default_rng(seed), np.arange(ROWS)
        x, w = rng.uniform(size=(2, ROWS))
        data = pd.DataFrame({"x": x, "w": w, "arm": row % 2, "rare": 1 * (row % 4 == 0)})
        data = data.assign(g=np.array(["a", "b", "c"])[row % 3], e=rng.normal(size=ROWS))
        y = 1 + 2 * x + 0.5 * data.arm * ("arm" in names) + errors(data)
        c = limit + rng.uniform(-1, 1, ROWS)
        self.data = data.assign(z=np.minimum(y, c), d=y <= c)
        self.formula = "Surv(z, d) ~ " + names.replace(" ", " + ")
        columns, terms = [np.ones(ROWS)], {}
        for name in names.split():
            own = [data.g == "b", data.g == "c"] if name == "g" else [data[name]]
            terms[name] = list(range(len(columns), len(columns) + len(own)))
            columns += own
        X, z, event = np.column_stack(columns), self.data.z.to_numpy(), self.data.d.to_numpy()
        self.slow = slow = literal.Adaptive(X, z, event, terms)
        self.fast = censreg.fit(self.formula, self.data, "adaptive", n_boot=0)
        self.model = self.fast._model.estimate.scale_model
        # The standard errors that weighted least squares would have without censoring.
        sigma = slow.spread.sigma
        unit = literal.Law(slow.errors(slow.spread), event).imputed().std()
        self.se = unit * np.sqrt(np.diag(np.linalg.inv(X.T / sigma**2 @ X)))
        self.tolerance = SETTLED if slow.power else ROUNDING

    def named(self, term):
        along = "x" if len(self.slow.terms) == 1 else "fitted values"
        return {"trend": along, "bend": f"{along} (non-linear)"}.get(term, term)


# The last three are heavily censored, and the guards act differently in each sample.
CASES = [(design, 0) for design in DESIGNS] + [(design, 1) for design in list(DESIGNS)[-3:]]
case_of = cache(Case)


@pytest.fixture(params=CASES, ids=lambda each: f"{each[0]}, seed {each[1]}")
def case(request):
    return case_of(*request.param)


def test_the_same_terms_enter_in_the_same_order(case):
    chosen = [each.term.name for each in case.model.spread.terms]
    assert chosen == [case.named(term) for term in case.slow.spread.terms]


def test_the_spread_and_its_location(case):
    slow, spread, fitted = case.slow, case.model.spread, case.fast._model
    assert spread.scale_coef_weight == pytest.approx(1 - slow.allowed, abs=ROUNDING)
    # A standard error of the log of the scale is about 1 / sqrt(rows).
    assert np.linalg.norm(np.log(spread.scale / slow.spread.sigma)) < SETTLED
    beta = fitted.T @ spread.origin(fitted.sample)
    assert_allclose((beta - slow.spread.beta) / case.se, 0, atol=SETTLED)


def test_the_statistics_of_check(case):
    """The hazard's window makes T jump with the residuals, so both take the package's last fit."""
    slow, spread, fitted = case.slow, case.model.spread, case.fast._model
    beta, logs = fitted.T @ spread.origin(fitted.sample), np.log(spread.scale)
    last = slow.spread._replace(beta=beta, kappa=spread.scale_coef, factors=logs, numbers=0 * logs)
    table = case.fast.check().query("check == 'spread'").set_index("term").statistic
    for term, statistic in slow.check(last).items():
        atol = SETTLED if term in slow.spread.terms[1:] else ROUNDING
        assert np.sqrt(table[case.named(term)]) == pytest.approx(np.sqrt(statistic), abs=atol)


def test_adaptive(case):
    assert_allclose((case.fast.params - case.slow.coef) / case.se, 0, atol=case.tolerance)


def test_the_guarded_form(case):
    fast = censreg.fit(case.formula, case.data, pilot=True, bandwidth=BANDWIDTH, n_boot=0)
    slow = literal.guarded(case.slow, BANDWIDTH)
    assert_allclose((fast.params - slow) / case.se, 0, atol=case.tolerance)


def test_the_samples_reach_every_rule():
    fits = [case_of(*each).slow for each in CASES]
    chosen = {fit.spread.terms for fit in fits}
    assert chosen >= {(), ("arm",), ("g",), ("trend",), ("bend",), ("arm", "w")}
    assert any(fit.spread.smooth and len(fit.terms) > 1 for fit in fits)
    assert any(share < 1 for fit in fits for share in fit.shares.values())
    assert any(np.ptp(fit.spread.numbers) > np.log(4) for fit in fits)
    assert any(0 < fit.trust < 1 for fit in fits)
    assert any(0 < fit.power < fit.allowed for fit in fits)
    assert any(abs(fit.spread.kappa) > 0.01 for fit in fits)

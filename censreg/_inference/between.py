"""The degrees of freedom of a combination of coefficients, in a model with random effects."""

from typing import NamedTuple

import numpy as np

from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate
from censreg._types import Floats


class BetweenWithin(NamedTuple):
    """A combination a has the variance a'·`total`·a, of which a'·`between`·a is between groups.

    Those parts have the `groups`' degrees of freedom and the `rows`', and Satterthwaite's rule
    joins them. Least squares with nothing censored stands in for the fit.
    """

    total: Floats
    between: Floats
    groups: float
    rows: float

    @classmethod
    def of(cls, sample: Sample, estimate: Estimate) -> "BetweenWithin":
        assert sample.groups
        assert estimate.likelihood
        log_scale = estimate.likelihood.errors.predictors(estimate.parameters, sample.spread)[0]
        L = sample.groups.layout.L(estimate.parameters.random) / np.exp(log_scale.mean())
        M, B, q = sample.groups.products(), sample.groups.products(sample.basis), len(L)
        ridge = sample.ridge if sample.ridge.size else 0.0

        def information(absorbed: Floats) -> Floats:
            """X'X less the sum of B' `absorbed` B over the groups, where B = Z'X."""
            taken = np.tensordot(B, absorbed @ B, ([0, 1], [0, 1]))
            return gram(sample.basis, sample.counts) - taken + ridge

        inverse = np.linalg.pinv(M, 1e-10, hermitian=True)
        whole = information(L @ np.linalg.inv(np.eye(q) + L.T @ M @ L) @ L.T)
        within, total = information(inverse), np.linalg.inv(whole)
        groups = max(len(M) - np.sum(total * (whole - within)) / q, 1.0)
        rows = max(sample.events - np.sum(inverse * M) - np.sum(total * within), groups)
        return cls(total, total @ (whole - within) @ total, float(groups), float(rows))

    def __call__(self, A: Floats) -> Floats:
        between, total = ((A @ each * A).sum(axis=1) for each in (self.between, self.total))
        share = np.clip(between / np.maximum(total, 1e-300), 0.0, 1.0)
        return 1 / (share**2 / self.groups + (1 - share) ** 2 / self.rows)

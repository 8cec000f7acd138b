"""Koul, Susarla and Van Ryzin (1981) and Stute (1993): inverse probability of censoring."""

import numpy as np

from censreg._core.distributions.product_limit import at_risk, product_limit, risk_order, tie_width
from censreg._core.numerics.least_squares import least_squares
from censreg._core.sample import Sample
from censreg._estimators.estimate import Always, Estimate, MeanOnly, Scores
from censreg._types import Floats


def _inverse_weights(sample: Sample, *, close: bool) -> Floats:
    """1 / P(C >= z) for an event and 0 for a censored row; `close` counts the largest as events."""
    order = risk_order(sample.z, sample.event)
    z, event, weights = sample.z[order], sample.event[order], sample.weights[order]
    if close:
        event = event | (z >= z.max() - tie_width(z))
    uncensored = product_limit(weights * ~event, at_risk(weights))
    inverse = np.empty(len(z))
    inverse[order] = np.divide(event, uncensored, out=np.zeros(len(z)), where=uncensored > 0)
    return inverse


def _ksv(sample: Sample) -> Floats:
    synthetic = sample.z * _inverse_weights(sample, close=False)
    return least_squares(sample.basis, synthetic, sample.weights)


def _stute(sample: Sample) -> Floats:
    weights = sample.weights * _inverse_weights(sample, close=True)
    return least_squares(sample.basis, sample.z, weights)


def fit_ksv(sample: Sample) -> Estimate:
    """Least squares on delta Z / P(C >= Z), with the product-limit estimate for C."""
    synthetic = sample.z * _inverse_weights(sample, close=False)
    refit, scores = MeanOnly(_ksv), Scores(synthetic, by_factor=True)
    return Estimate(refit(sample), synthetic, Always(refit), scores)


def fit_stute(sample: Sample) -> Estimate:
    """Least squares weighted by delta / P(C >= Z): the closed product-limit masses of Z."""
    refit, scores = MeanOnly(_stute), Scores(sample.z, _inverse_weights(sample, close=True))
    return Estimate(refit(sample), sample.z, Always(refit), scores)

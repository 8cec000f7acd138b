"""Koul, Susarla and Van Ryzin (1981) and Stute (1993): events stand in for the censored rows."""

import numpy as np

from censreg._core.least_squares import least_squares
from censreg._core.product_limit import at_risk, product_limit, risk_order, tie_width
from censreg._core.sample import Sample
from censreg._estimators.estimate import NO_BORROWED_TAIL, Estimate
from censreg._types import Floats

_INDEPENDENCE = (
    "This method needs censoring that does not depend on the covariates, and that leaves every "
    "value of the response some chance of being observed."
)
_ORIGIN = (
    "Its slopes also depend on the origin of the response: adding a constant, as a change of "
    "units does to log(time), changes them."
)


def _inverse_weights(sample: Sample, counts: Floats, *, close: bool) -> Floats:
    """1 / P(C >= z) for an event and 0 for a censored row; `close` counts the largest as events."""
    order = risk_order(sample.z, sample.event)
    z, counts = sample.z[order], counts[:, order]
    event = np.broadcast_to(sample.event[order], counts.shape)
    if close:
        top = np.where(counts > 0, z, -np.inf).max(axis=1, keepdims=True)
        event = event | (z >= top - tie_width(z))
    uncensored = product_limit(counts * ~event, at_risk(counts))
    weights = np.empty(counts.shape)
    weights[:, order] = np.divide(
        event, uncensored, out=np.zeros(counts.shape), where=uncensored > 0
    )
    return weights


def _refit_ksv(sample: Sample, counts: Floats) -> Floats:
    synthetic = sample.z * _inverse_weights(sample, counts, close=False)
    return least_squares(sample.basis, synthetic, counts)


def _refit_stute(sample: Sample, counts: Floats) -> Floats:
    weights = counts * _inverse_weights(sample, counts, close=True)
    return least_squares(sample.basis, sample.z[None], weights)


def fit_ksv(sample: Sample) -> Estimate:
    """Least squares on the responses multiplied by their inverse weights."""
    synthetic = sample.z * _inverse_weights(sample, np.ones((1, len(sample))), close=False)
    coef, notes = least_squares(sample.basis, synthetic)[0], (f"{_INDEPENDENCE} {_ORIGIN}",)
    return Estimate(coef, synthetic[0], _refit_ksv, tolerated_limit=NO_BORROWED_TAIL, notes=notes)


def fit_stute(sample: Sample) -> Estimate:
    """Least squares weighted by the closed product-limit masses of the response."""
    weights = _inverse_weights(sample, np.ones((1, len(sample))), close=True)
    coef = least_squares(sample.basis, sample.z[None], weights)[0]
    return Estimate(
        coef,
        sample.z,
        _refit_stute,
        weights=weights[0],
        tolerated_limit=NO_BORROWED_TAIL,
        notes=(_INDEPENDENCE,),
    )

"""Laying the knots of flexible errors, and a start for their fit."""

from dataclasses import replace

import numpy as np

from censreg._core.likelihood.families import Normal
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.transformed import Knots, TransformedNormal
from censreg._core.parameters import Parameters
from censreg._core.penalty import Penalty, Roughness
from censreg._core.sample import Sample
from censreg._types import Floats

# λ stays above this, so that a sharp edge or a spike in the data cannot make the density infinite.
# It also stays above p² / events, since p coefficients can make a spike of p residuals.
_LEAST = 0.3


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    middle = passed.searchsorted(passed[-1] * (0.5 + np.array([-1e-9, 1e-9])))
    return float(values[order][middle].mean())


def relaid(
    sample: Sample, errors: ErrorModel, fit: Parameters
) -> tuple[Sample, ErrorModel, Parameters]:
    """Knots over the finite ends of a `fit`'s residuals, and nearly the same fit on those.

    They are centred and scaled by the median and the MAD of the ends that are seen most closely.
    """
    log_scale, shape = errors.predictors(fit, sample.spread)
    family, ends = errors.family(shape), sample.residuals(fit.mean, np.exp(log_scale)).ends
    seen = np.isfinite(ends)
    if (closed := seen.all(axis=0)).sum() > 2 * len(fit.mean):
        seen &= closed
    e, w = ends[seen], np.broadcast_to(sample.weights, ends.shape)[seen]
    centre = _median(e, w)
    unit = max(_median(np.abs(e - centre), w) / Normal().quantile(np.array(0.75)), e.std() / 20)
    unit = unit or 1.0

    def transform(u: Floats) -> list[Floats]:
        if isinstance(family, TransformedNormal):
            return family.transform(centre + unit * u, 1)
        return [centre + unit * u, np.ones(len(u))]

    knots = Knots.over((e - centre) / unit, w, float(transform(np.zeros(1))[0][0]))
    theta = np.log(unit * transform(knots.values[1:-1])[1])
    knots = replace(knots, values=knots.values * np.exp(knots.weights @ theta))
    penalty = sample.penalty or Penalty(())
    if errors.knots is None:
        least = max(
            _LEAST, (sample.unpenalised + sample.size * penalty.wiggles) ** 2 / sample.events
        )
        own = Roughness("shape", np.eye(len(theta) - 1), (1 + least) / sample.size, least)
        penalty = penalty._replace(terms=(*penalty.terms, own))
    start = fit._replace(shape=np.diff(theta))
    return replace(sample, penalty=penalty), ErrorModel("flexible", knots=knots), start

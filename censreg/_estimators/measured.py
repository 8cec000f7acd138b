"""Maximum likelihood with known errors of measurement."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from censreg._core.likelihood.maximum import Point
from censreg._core.likelihood.measured import MeasuredLikelihood, Mixture
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.profile import profile_interval
from censreg._core.measurement import Measurement
from censreg._core.numerics.least_squares import Unbounded, least_squares
from censreg._core.parameters import Parameters
from censreg._core.predictive.models import Covariates
from censreg._core.predictive.parametric import ParametricModel
from censreg._core.sample import Sample, thinned
from censreg._errors import CensregError
from censreg._estimators import parametric
from censreg._estimators.estimate import Always, Estimate
from censreg._estimators.parts import MaximumLikelihood, MeasurementErrors
from censreg._types import Floats

_MOST_COMPONENTS = 3
# Each component gains less than the last, so another is tried only if that gained this many times
# its penalty.
_PROMISING = 1.5
# A larger sample chooses its mixture on about this many rows.
_ENOUGH = 5000
# The last of Newton's steps, in standard errors: in choosing a mixture, a resample, and the fit.
_ROUGH, _EARLY, _STRICT = 0.1, 3e-2, 1e-3
# With less reliability than this, the covariates' errors leave nothing of their spread.
_NONE_LEFT = 0.02
# A scatter under this share of the residuals' size is 0.
_ZERO = 1e-4


class TooNoisy(ArithmeticError):
    """The errors of the covariate at the position ``args[0]`` are as large as its spread."""


def _alone(sample: Sample, latent: Floats) -> MeasuredLikelihood:
    """That of the covariates alone."""
    return MeasuredLikelihood(sample, Parameters(np.zeros(sample.basis.shape[1]), latent=latent))


def _one_normal(sample: Sample, known: Measurement) -> tuple[Mixture, Floats]:
    """The true covariates as one normal distribution, and each one's reliability.

    That is the share of its variance, given the other covariates, that is not error.
    """
    d, r, m = (each.shape[1] for each in (known.w, known.exact, known.leading))
    start = Mixture(np.zeros((1, d)), 0.8 * np.eye(d)[None], np.zeros((d, r)), np.zeros((1, m)))
    free = np.eye(sample.basis.shape[1] + len(start.packed))[:, sample.basis.shape[1] :]
    one = Mixture.of(_alone(sample, start.packed).highest(free, _EARLY).parameters.latent, known)
    own = 1 / np.linalg.inv(one.T[0]).diagonal()
    return one, np.average(own / (own + known.x_variance), axis=0, weights=sample.weights)


def _split(one: Mixture, w: Floats, weights: Floats, K: int) -> Iterator[Mixture]:
    """Starts with K components: the means of equal parts along each covariate, drawn in."""
    for order in np.argsort(w, axis=0).T:
        passed = np.cumsum(weights[order]) - weights[order] / 2
        parts = np.eye(K)[(K * passed / weights.sum()).astype(np.intp)].T * weights[order]
        means = parts @ w[order] / parts.sum(axis=1, keepdims=True).clip(1e-300)
        means *= np.sqrt(one.T[0].diagonal().clip(max=1))
        yield Mixture(
            means, np.repeat(one.L / K**0.75, K, axis=0), one.slopes, one.logits.repeat(K, axis=0)
        )


def _highest(sample: Sample, start: Parameters) -> Point:
    return MeasuredLikelihood(sample, start).highest(np.eye(len(start.flat)), _ROUGH)


def _best_mixture(sample: Sample, start: Parameters, one: Mixture) -> Parameters:
    """By BIC on the whole likelihood: noisy covariates alone can hide two peaks that y shows."""
    part, penalty = sample, np.log(sample.size)
    if len(sample) >= 2 * _ENOUGH:
        order = np.lexsort((sample.mean(start.mean), sample.z))
        part = sample.take(*thinned(order, sample.counts, int(sample.size // _ENOUGH)))
    assert part.measurement
    best = first = _highest(part, start)
    for K in range(2, _MOST_COMPONENTS + 1):
        starts = _split(one, part.measurement.w, part.weights, K)
        tops = (_highest(part, first.parameters._replace(latent=each.packed)) for each in starts)
        top = max(tops, key=lambda each: each.llf)
        more = len(top.parameters.latent) - len(best.parameters.latent)
        worth = 2 * (top.llf - best.llf) / (more * penalty)
        best = top if worth > 1 else best
        if not worth > _PROMISING:
            break
    # A part may lack a rare level, and so say nothing of its coefficient.
    return (
        best.parameters
        if part is sample or parametric.is_pinned(part)
        else start._replace(latent=best.parameters.latent)
    )


@dataclass(frozen=True, eq=False)
class _MeasuredFit:
    """`baseline` is the log-likelihood of the covariates alone."""

    errors: ErrorModel
    parameters: Parameters
    baseline: float
    pinned: bool

    def refit(self, sample: Sample) -> Parameters:
        parametric.check_events(sample, self.pinned)
        found = MeasuredLikelihood(sample, self.parameters).maximum(_EARLY).parameters
        return found._replace(random=np.abs(found.random))

    def predictive(self, sample: Sample, parameters: Parameters) -> ParametricModel:
        """That of the true response, given the true covariates."""
        log_scale = np.log(np.abs(parameters.random).clip(1e-12 * np.abs(sample.z).max()))
        return ParametricModel(self.errors, Parameters(parameters.mean, log_scale))

    def constrained(self, sample: Sample, covariance: Floats, A: Floats, b: Floats) -> float:
        start, free = parametric.nearest(self.parameters, covariance, A, b)
        moved = sample.mean(start.mean - self.parameters.mean)
        start = start._replace(random=np.hypot(start.random, np.sqrt(np.mean(moved**2))))
        return MeasuredLikelihood(sample, start).highest(free, _STRICT * 10).llf - self.baseline

    def interval(self, sample: Sample, alpha: float) -> Floats:
        likelihood = MeasuredLikelihood(sample, self.parameters)
        return profile_interval(likelihood, self.parameters.positions("random").start, alpha)


def _start(sample: Sample, errors: ErrorModel) -> Parameters:
    """Tobit's fit, which ignores the errors; or if that has no scatter, least squares."""
    try:
        plain = parametric.maximum(sample, errors).parameters
    except Unbounded as error:
        if np.any(error.args[0].mean):
            raise
        assert sample.measurement
        scatter = np.sqrt(sample.measurement.y_variance.mean(keepdims=True))
        return Parameters(least_squares(sample.basis, sample.z, sample.weights), random=scatter)
    return Parameters(plain.mean, random=0.8 * np.exp(plain.scale))


def _on_boundary(sample: Sample, near: Parameters, covariance: Floats) -> Floats:
    """At σ = 0 the information takes σ as known, though a slope can be traded against it.

    So the coefficients get the covariance that the rows' scores imply at a point `near` that.
    """
    likelihood, mean = MeasuredLikelihood(sample, near), near.positions("mean")
    scores = likelihood.scores_and_information()[0]
    point = Point(near, np.nan, scores.sum(axis=0), scores.T @ scores)
    found = likelihood.inverse(point, np.eye(len(covariance)), flat=1e-6)
    return block_diag(found[mean, mean], covariance[mean.stop :, mean.stop :])


def fit(sample: Sample, *, dist: str = "normal", df: float = parametric.DF) -> Estimate:
    errors, known = parametric.error_model(sample, dist, df), sample.measurement
    assert known
    if errors.dist.errors != "normal":
        raise CensregError(
            f"dist={dist!r} does not combine with measurement errors, which go with a normal "
            "scatter. Leave dist= out."
        )
    one, reliability = _one_normal(sample, known)
    if (reliability < _NONE_LEFT).any():
        raise TooNoisy(int(reliability.argmin()))
    start = _start(sample, errors)._replace(latent=one.packed)
    unit = start.random
    start = _best_mixture(sample, start, one) if len(reliability) else start
    likelihood = MeasuredLikelihood(sample, start)
    top = likelihood.maximum(_STRICT)
    # Only σ² counts, so a negative σ is turned round.
    signs = np.ones(len(top.gradient))
    signs[start.positions("random")] = np.copysign(1, top.parameters.random)
    covariance: Floats = (
        likelihood.inverse(top, np.eye(len(signs)), flat=1e-6) * signs * signs[:, None]
    )
    sigma = np.abs(top.parameters.random)
    parameters = top.parameters._replace(random=sigma * (sigma > _ZERO * unit))
    if len(reliability) and not parameters.random[0]:
        covariance = _on_boundary(sample, parameters._replace(random=unit / 10), covariance)
    baseline = _alone(sample, parameters.latent).at_origin().llf
    model = _MeasuredFit(errors, parameters, baseline, parametric.is_pinned(sample))
    found = model.predictive(sample, parameters).at(Covariates.of(sample))
    found = found._replace(scale=np.sqrt(found.scale**2 + known.y_variance))
    mixture = Mixture.of(start.latent, known)
    return Estimate(
        parameters,
        parametric.imputed(sample, found),
        Always(model.refit),
        None,
        model.predictive,
        likelihood=MaximumLikelihood(
            errors, top.llf - baseline, covariance, partial(model.constrained, sample, covariance)
        ),
        measured=MeasurementErrors(
            len(mixture.logits), reliability, partial(model.interval, sample)
        ),
    )

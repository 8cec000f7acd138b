"""Maximum likelihood with random effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core.likelihood.maximum import Point
from censreg._core.likelihood.mixed import GroupEffects, MixedLikelihood, Quadrature
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.profile import profile_interval
from censreg._core.likelihood.quadrature import RULES
from censreg._core.parameters import Parameters
from censreg._core.predictive.mixed import MixedModel
from censreg._core.predictive.models import Covariates
from censreg._core.predictive.parametric import ParametricModel
from censreg._core.sample import Sample
from censreg._errors import CensregError
from censreg._estimators import parametric
from censreg._estimators.estimate import Always, Estimate
from censreg._estimators.parts import MaximumLikelihood, RandomEffects
from censreg._estimators.penalised import tuned
from censreg._types import Floats

# The nodes rise until no group's log-likelihood moves by more than this: at first, and in the end.
_COARSE, _FINE = 3e-2, 1e-4
_FEW_ROWS = 500  # under which a coarse start saves nothing
# The last of Newton's steps, in standard errors: on coarse nodes, in a resample, and in the fit.
_ROUGH, _EARLY, _STRICT = 0.5, 3e-2, 1e-3
# The nodes are chosen again if the log-likelihood has risen by this much since they were, but at
# most this often.
_MOVED, _ROUNDS = 2.0, 10
# An entry of L under this share of the errors' scale is 0.
_ZERO = 1e-4


def _climbed(
    sample: Sample, errors: ErrorModel, start: Parameters, free: Floats
) -> tuple[Point, MixedLikelihood]:
    """Near the highest point along `free`, and the likelihood with the nodes that it needs."""
    stages = (_COARSE, _ROUGH), (_FINE, _EARLY)
    for nodes, tol in stages[len(sample) < _FEW_ROWS :]:
        for _ in range(_ROUNDS):
            likelihood = MixedLikelihood(sample, errors, start, nodes)
            start = (point := likelihood.highest(free, tol)).parameters
            if not point.llf + point.charge > likelihood.quadrature.llf + _MOVED:
                break
    return point, likelihood


def _widened(sample: Sample, errors: ErrorModel, start: Parameters, misfit: Floats) -> Parameters:
    """A start at which the first effect takes up the groups' mean `misfit`, and σ the rest."""
    assert sample.groups
    codes, random = sample.groups.codes, start.random.copy()
    means = np.bincount(codes, misfit) / np.bincount(codes)
    random[0] = np.copysign(np.sqrt(random[0] ** 2 + np.mean(means**2)), random[0])
    within = (misfit - means[codes]) * np.exp(-errors.predictors(start, sample.spread)[0])
    ones = parametric.ones(sample, errors.designs(sample.spread)[0])
    return start._replace(
        scale=start.scale + ones * np.log1p(np.mean(within**2)) / 2, random=random
    )


def _maximum(
    sample: Sample, errors: ErrorModel, plain: Parameters
) -> tuple[Point, MixedLikelihood]:
    """From the fit without random effects, with half of its variance given to them."""
    assert sample.groups
    layout, log_scale = sample.groups.layout, errors.predictors(plain, sample.spread)[0]
    L = np.eye(len(layout.R)) * np.exp(log_scale.mean()) / np.sqrt(2 * len(layout.R))
    ones = parametric.ones(sample, errors.designs(sample.spread)[0])
    start = plain._replace(scale=plain.scale - ones * np.log(2) / 2, random=layout.packed(L))
    near, likelihood = _climbed(sample, errors, start, np.eye(start.free))
    top = likelihood.maximum(_STRICT, near=near)
    random, least = (
        top.parameters.random,
        np.exp(errors.predictors(top.parameters, sample.spread)[0]),
    )
    random[np.abs(random) < _ZERO * least.min()] = 0.0
    return top, likelihood


@dataclass(frozen=True, eq=False)
class _MixedFit:
    errors: ErrorModel
    parameters: Parameters
    quadrature: Quadrature
    effects: GroupEffects
    pinned: bool

    def likelihood(self, sample: Sample, origin: Parameters | None = None) -> MixedLikelihood:
        return MixedLikelihood(sample, self.errors, origin or self.parameters, self.quadrature)

    def refit(self, sample: Sample) -> Parameters:
        parametric.check_events(sample, self.pinned)
        return self.likelihood(sample).maximum(_EARLY).parameters

    def predictive(self, sample: Sample, parameters: Parameters) -> MixedModel:
        assert sample.groups
        layout = sample.groups.layout
        return MixedModel(self.errors, parameters, layout, self.effects, self.parameters.mean)

    def constrained(self, sample: Sample, covariance: Floats, A: Floats, b: Floats) -> float:
        start, free = parametric.nearest(self.parameters, covariance, A, b)
        start = _widened(sample, self.errors, start, sample.mean(self.parameters.mean - start.mean))
        point, likelihood = _climbed(sample, self.errors, start, free)
        return (
            point.llf + float(point.gradient @ likelihood.inverse(point, free) @ point.gradient) / 2
        )

    def interval(self, sample: Sample, effect: int, alpha: float) -> Floats:
        assert sample.groups
        layout, random, first = sample.groups.layout.led_by(effect, self.parameters.random)
        turned = replace(sample, groups=sample.groups._replace(layout=layout))
        origin = self.parameters._replace(random=random)
        position = origin.positions("random").start + first
        ends = profile_interval(self.likelihood(turned, origin), position, alpha)
        return np.linalg.norm(layout.R[effect]) * ends


def _with_effects(sample: Sample, errors: ErrorModel, plain: Point, kept: Sequence[int]) -> float:
    assert sample.groups
    if not kept:
        return plain.llf
    fewer = replace(sample, groups=sample.groups.with_effects(kept))
    return _maximum(fewer, errors, plain.parameters)[0].llf


def fit(sample: Sample, *, dist: str = "normal", df: float = parametric.DF) -> Estimate:
    errors, groups = parametric.error_model(sample, dist, df), sample.groups
    assert groups
    if errors.dist.shape or errors.name == "flexible":
        raise CensregError(
            f"dist={dist!r} does not combine with random effects. Use dist='weibull', 'lognormal' "
            "or 'loglogistic'; or leave the effects out, and pass the groups as cluster=."
        )
    if not groups.is_identified(not errors.dist.fixed_scale):
        raise CensregError(
            "The data cannot tell the random effects from each other or from the errors, as when "
            "every group has one row, or a slope's covariate never varies within a group. Use "
            "fewer effects, such as (1 | id) alone, or none."
        )
    plain = parametric.maximum(sample, errors)
    top, likelihood = _maximum(sample, errors, plain.parameters)
    shrinkage = None
    if sample.penalty:
        free = np.eye(top.parameters.free)
        sample, _, shrinkage = tuned(sample, top, lambda s, x: _climbed(s, errors, x, free)[0])
        plain = parametric.maximum(sample, errors)
        top, likelihood = _maximum(sample, errors, plain.parameters)
    parameters, quadrature = top.parameters, likelihood.quadrature
    covariance = likelihood.inverse(top, likelihood.regular(parameters), flat=0.0)
    effects = MixedLikelihood(sample, errors, parameters, quadrature).effects()
    model = _MixedFit(errors, parameters, quadrature, effects, parametric.is_pinned(sample))
    found = ParametricModel(errors, parameters).at(Covariates.of(sample))
    own = found.location + (groups.Z * effects.mean[groups.codes]).sum(axis=1)
    return Estimate(
        parameters,
        parametric.imputed(sample, found._replace(location=own)),
        Always(model.refit),
        None,
        model.predictive,
        penalty=sample.penalty,
        shrinkage=shrinkage,
        likelihood=MaximumLikelihood(
            errors,
            top.llf + top.charge,
            covariance,
            partial(model.constrained, sample, covariance),
            charge=top.charge,
        ),
        random=RandomEffects(
            max(RULES[level].size(groups.Z.shape[1]) for level in np.unique(quadrature.levels)),
            quadrature.unsettled,
            partial(model.interval, sample),
            partial(_with_effects, sample, errors, plain),
            model.likelihood,
        ),
    )

"""Maximum likelihood for a location-scale model whose errors have a known distribution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core.likelihood.flexible import FlexibleLikelihood
from censreg._core.likelihood.maximum import Likelihood, Point
from censreg._core.likelihood.model import DISTRIBUTIONS, ErrorModel
from censreg._core.numerics.least_squares import Singular, Unbounded, inverse_gram, least_squares
from censreg._core.parameters import Parameters
from censreg._core.penalty import Shrinkage
from censreg._core.predictive.models import Covariates
from censreg._core.predictive.parametric import ParametricDistributions, ParametricModel
from censreg._core.sample import Sample
from censreg._errors import CensregError, check_choice
from censreg._estimators.estimate import Always, Estimate
from censreg._estimators.flexible import relaid
from censreg._estimators.parts import MaximumLikelihood
from censreg._estimators.penalised import tuned
from censreg._options import check_positive
from censreg._types import Floats

DF = 4
# The last of Newton's steps, in standard errors. What remains is about its square.
_STRICT, _EARLY, _ROUGH = 1e-8, 1e-2, 1.0
# Differences by a shape, or a stiff penalty, leave more rounding in the gradient, which the last
# step must stay above.
_ROUNDED = 1e-5
# The log-likelihood falls by this much at the ends of a 95% profile interval.
_HALF_CHI2 = 1.92


def _likelihood(sample: Sample, errors: ErrorModel, origin: Parameters) -> Likelihood:
    return (FlexibleLikelihood if errors.knots else Likelihood)(sample, errors, origin)


def ones(sample: Sample, design: Floats) -> Floats:
    """The coefficients of a `design` that give 1 in every row."""
    if design is not sample.spread:
        return np.ones(design.shape[1])
    return least_squares(design, np.ones(len(sample)), sample.weights)


def _start(sample: Sample, errors: ErrorModel, coef: Floats, shape: float = 0.0) -> Parameters:
    """`coef`, a constant `shape`, and a constant scale that leaves no row far out in a tail."""
    of_scale, of_shape = (ones(sample, design) for design in errors.designs(sample.spread))
    if errors.dist.fixed_scale:
        return Parameters(coef, shape=shape * of_shape)
    residuals, weights = sample.z - sample.mean(coef), sample.weights
    scale = max(np.sqrt(weights @ residuals**2 / weights.sum()), np.abs(residuals).max() / 8)
    width = np.diff(sample.response.ends, axis=0)[0]
    scale = max(scale, weights @ np.where(width < np.inf, width, 0) / weights.sum() / 4)
    if scale <= 1e-14 * np.abs(sample.z).max():
        raise Unbounded(Parameters(np.zeros(len(coef)), -of_scale))
    of_shape = np.ones(len(errors.knots.weights) - 1) if errors.knots else of_shape
    return Parameters(coef, np.log(scale) * of_scale, shape * of_shape)


def maximum(sample: Sample, errors: ErrorModel) -> Point:
    coef, tol = sample.least_squares(sample.z), _ROUNDED if sample.penalty else _STRICT
    if (shape := errors.dist.shape) is None:
        return _likelihood(sample, errors, _start(sample, errors, coef)).maximum(tol)
    starts = [_start(sample, errors, coef, value) for value in shape.starts]
    held = starts[0].axes_without("shape")
    tops = [_likelihood(sample, errors, start).highest(held, _EARLY) for start in starts]
    best = max(tops, key=lambda top: top.llf).parameters
    try:
        top = _likelihood(sample, errors, best).maximum(_ROUNDED)
    except Unbounded:
        maximum(sample, ErrorModel("normal"))  # which names any cause but the shape
        raise _no_shape(errors, "the likelihood levels off on its way to infinity") from None
    if np.abs(top.parameters.shape).max() >= shape.bound:
        way = "+" if top.parameters.shape[0] > 0 else "-"
        cause = f"the likelihood still rises at {way}{shape.bound:g}, on its way to {way}infinity"
        raise _no_shape(errors, cause)
    return top


def _climbed(errors: ErrorModel, sample: Sample, start: Parameters) -> Point:
    return _likelihood(sample, errors, start).highest(np.eye(start.free), _EARLY)


def smoothed_as_normal(sample: Sample) -> tuple[Sample, Shrinkage]:
    """The sample with the penalty and the ridge that normal errors give its smooth terms.

    The ridge is σ² times the penalty, so that with such errors least squares solves the same
    equations as the likelihood.
    """
    assert sample.penalty
    normal, rough = ErrorModel("normal"), np.linalg.qr(sample.penalty.of_mean().T)[0]
    coef = sample.least_squares(sample.z)
    lines = _start(sample, normal, coef - rough @ (coef @ rough))
    first = _likelihood(sample, normal, lines).at_origin()
    sample, top, shrinkage = tuned(sample, first, partial(_climbed, normal))
    assert sample.penalty
    root = sample.penalty.root(top, 1.0)[:, top.positions("mean")]
    log_scale = normal.predictors(top, sample.spread)[0] * np.ones(len(sample))
    ridge = np.exp(2 * np.average(log_scale, weights=sample.weights)) * root.T @ root
    return replace(sample, penalty=sample.penalty._replace(ridge=ridge)), shrinkage


def with_smooths(estimator: Callable[[Sample], Estimate], sample: Sample) -> Estimate:
    """Run an estimator under that penalty. One that has a likelihood goes on to choose its own."""
    sample, shrinkage = smoothed_as_normal(sample)
    found = estimator(sample)
    if found.likelihood:
        return found
    return replace(found, scores=None, penalty=sample.penalty, shrinkage=shrinkage)


def _no_shape(errors: ErrorModel, cause: str) -> CensregError:
    return CensregError(
        f"dist={errors.name!r} has no finite estimate of its shape: {cause}. That happens with few "
        "events or limits, or when the responses end at a sharp edge. Use dist='weibull' or "
        "'lognormal', whose shapes are fixed, and compare their AICs."
    )


def _closed(sample: Sample) -> Floats:
    """The weights of the rows with two finite ends, which keep a coefficient from running away."""
    low, high = sample.response.ends
    return sample.weights * np.isfinite(high - low)


def is_pinned(sample: Sample) -> bool:
    try:
        inverse_gram(sample.basis, _closed(sample), sample.ridge)
    except Singular:
        return False
    return True


def check_events(sample: Sample, pinned: bool) -> None:
    """A level that has lost its events has no maximum, and an early stop would hide that."""
    inverse_gram(sample.basis, _closed(sample) if pinned else sample.weights, sample.ridge)


def nearest(top: Parameters, covariance: Floats, A: Floats, b: Floats) -> tuple[Parameters, Floats]:
    """The nearest point with ``A @ coef = b``, and the directions that keep to that."""
    mean, within = top.positions("mean"), top.placed("mean", np.linalg.svd(A)[2][len(A) :])
    moves, gap = covariance[mean, mean] @ A.T, b - A @ top.mean
    point = top._replace(mean=top.mean + moves @ np.linalg.solve(A @ moves, gap))
    return point, np.hstack([within.T, top.axes_without("mean")])


def imputed(sample: Sample, distributions: ParametricDistributions) -> Floats:
    """The responses, with each censored one replaced by its conditional mean."""
    (low, high), values, (family, location, scale) = (
        sample.response.ends,
        sample.z.copy(),
        distributions,
    )
    rows = np.flatnonzero(high - low > 1e-5 * scale)
    location, scale = location[rows], scale[rows]
    low, high = (low[rows] - location) / scale, (high[rows] - location) / scale
    values[rows] = location + scale * family.take(rows).mean_between(low, high)
    return values


@dataclass(frozen=True, eq=False)
class _ParametricFit:
    """If `pinned`, the rows with two finite ends determine every coefficient by themselves."""

    errors: ErrorModel
    parameters: Parameters
    pinned: bool

    def refit(self, sample: Sample) -> Parameters:
        """A shape that runs off is held where it stops: to drop it would bias the rest."""
        check_events(sample, self.pinned)
        likelihood = _likelihood(sample, self.errors, self.parameters)
        try:
            return likelihood.maximum(_ROUGH if self.errors.knots else _EARLY).parameters
        except Unbounded:
            if not len(self.parameters.shape):
                raise
        last = likelihood.highest(np.eye(self.parameters.free), _EARLY).parameters
        held = last.axes_without("shape")
        return _likelihood(sample, self.errors, last).maximum(_EARLY, held).parameters

    def shape_is_open(self, sample: Sample, llf: float) -> bool:
        """Whether the shape's 95% profile interval reaches its bound."""
        shape, held = self.errors.dist.shape, self.parameters.axes_without("shape")
        if shape is None or shape.bound == np.inf:
            return False
        for sign in (1, -1):
            point, top = self.parameters, llf
            while top > llf - _HALF_CHI2:
                if sign * point.shape[0] >= shape.bound:
                    return True
                start = point._replace(shape=(point.shape + sign).clip(-shape.bound, shape.bound))
                point, top = _likelihood(sample, self.errors, start).highest(held, _EARLY)[:2]
        return False

    def predictive(self, sample: Sample, parameters: Parameters) -> ParametricModel:
        return ParametricModel(self.errors, parameters)

    def scores(self, sample: Sample) -> Floats:
        return _likelihood(sample, self.errors, self.parameters).scores()

    def constrained(self, sample: Sample, covariance: Floats, A: Floats, b: Floats) -> float:
        """Climb from the nearest point of the hypothesis, and from its least-squares fit."""
        coef, (near, free) = self.parameters.mean, nearest(self.parameters, covariance, A, b)
        starts = near, _start(sample, self.errors, coef + (b - A @ coef) @ A)
        return max(_likelihood(sample, self.errors, start).highest(free).llf for start in starts)


def check_response(options: Mapping[str, object], name: str, log_base: float | None) -> None:
    dist = options.get("dist")
    if not isinstance(dist, str) or (row := DISTRIBUTIONS.get(dist)) is None:
        return
    if row.unlogged and not log_base:
        raise CensregError(
            f"dist={dist!r} is for a time whose logarithm is modelled, but the response {name} is "
            "not written with log(). Put log() around it, or to model it as it stands use "
            f"dist={row.unlogged!r}."
        )
    if row.fixed_scale and log_base != np.e:
        raise CensregError(
            f"dist={dist!r} fixes the scale of the natural logarithm at 1, but the response "
            f"is {name}. Write it with log()."
        )


def error_model(sample: Sample, dist: str, df: float) -> ErrorModel:
    dist = "normal" if isinstance(dist, str) and dist == "gaussian" else dist  # survreg's name
    check_choice("dist", dist, DISTRIBUTIONS)
    check_positive("df", df)
    if dist != "t" and df != DF:
        raise CensregError(f"df belongs to dist='t', not to dist={dist!r}.")
    errors = ErrorModel(dist, float(df) if dist == "t" else None, sample.response.mirrored)
    if errors.dist.fixed_scale and not errors.dist.shape and sample.spread is not None:
        raise CensregError(
            f"dist={dist!r} fixes the scale at 1, so spread= and strata() cannot model it. "
            "Use dist='weibull'."
        )
    return errors


def _flexible(sample: Sample) -> tuple[Sample, ErrorModel, Point, Shrinkage]:
    """The knots are laid over the residuals of a normal fit, and again over those of this one."""
    near = maximum(sample, errors := ErrorModel("normal")).parameters
    for _ in range(2):
        sample, errors, start = relaid(sample, errors, near)
        climb = partial(_climbed, errors)
        sample, near, shrinkage = tuned(sample, climb(sample, start), climb)
    try:
        return sample, errors, _likelihood(sample, errors, near).maximum(_ROUNDED), shrinkage
    except Unbounded:
        raise CensregError(
            "dist='flexible' has no finite estimate here: the data do not fix the shape of the "
            "errors, as when many responses are tied, or few are seen. Give rounded values as "
            "intervals, or use a dist whose shape is fixed."
        ) from None


def fit(sample: Sample, *, dist: str = "normal", df: float = DF) -> Estimate:
    """The maximum of the likelihood under the distribution `dist`; `df` is that of Student's t."""
    errors, shrinkage = error_model(sample, dist, df), None
    if errors.name == "flexible":
        sample, errors, top, shrinkage = _flexible(sample)
    else:
        top = maximum(sample, errors)
        if sample.penalty:
            sample, near, shrinkage = tuned(sample, top, partial(_climbed, errors))
            top = _likelihood(sample, errors, near).maximum(_ROUNDED)
    size = np.sqrt(np.outer(top.information.diagonal(), top.information.diagonal()))
    covariance = np.linalg.inv(top.information / size) / size
    model = _ParametricFit(errors, top.parameters, is_pinned(sample))
    found = MaximumLikelihood(
        errors,
        top.llf + top.charge,
        covariance,
        partial(model.constrained, sample, covariance),
        partial(model.scores, sample),
        partial(model.shape_is_open, sample, top.llf),
        top.charge,
        len(top.parameters.shape) - shrinkage.lost[-1] if shrinkage and errors.knots else 0.0,
    )
    return Estimate(
        top.parameters,
        imputed(sample, model.predictive(sample, top.parameters).at(Covariates.of(sample))),
        Always(model.refit),
        None,
        model.predictive,
        penalty=sample.penalty,
        shrinkage=shrinkage,
        likelihood=found,
    )

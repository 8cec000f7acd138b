"""Maximum likelihood for a location-scale model whose errors have a known distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.families import Family, Logistic, Minimum, Normal, Student
from censreg._core.likelihood.maximum import Likelihood, spread_design
from censreg._core.numerics.least_squares import Singular, Unbounded, inverse_gram, least_squares
from censreg._core.predictive.models import Covariates
from censreg._core.sample import Sample
from censreg._errors import CensregError, check_choice
from censreg._estimators.estimate import Always, Estimate
from censreg._estimators.parts import MaximumLikelihood
from censreg._options import check_positive
from censreg._types import Bools, Floats

# The distributions of times, and those of the errors of their logarithms.
OF_LOGS = {
    "lognormal": "normal",
    "loglogistic": "logistic",
    "weibull": "extreme",
    "exponential": "extreme",
}
_FAMILIES = {"normal": Normal(), "logistic": Logistic(), "extreme": Minimum()}
_DF = 4
# The last of Newton's steps, in standard errors. What remains is about its square.
_STRICT, _EARLY = 1e-8, 1e-2


class ParametricDistributions(NamedTuple):
    """location + scale * error, for each of some rows."""

    family: Family
    location: Floats
    scale: Floats

    def quantiles(self, q: Floats, close: bool) -> Floats:
        return self.location[:, None] + self.scale[:, None] * self.family.quantile(q)

    def cdf(self, y: Floats, strict: bool) -> Floats:
        below = (self.location[:, None] - y) / self.scale[:, None]
        return np.exp(self.family.mirror.log_survival(below))

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return np.zeros((len(self.location), np.shape(y)[-1]), dtype=bool)


class ParametricModel(NamedTuple):
    """The model at these `parameters`: the coefficients, then those of the log of the scale."""

    family: Family
    parameters: Floats

    @property
    def levels(self) -> Floats:
        """They crowd towards both ends, where the quantiles are steep."""
        even = np.linspace(0, 1, 2001)
        return even**3 / (even**3 + (1 - even) ** 3)

    def at(self, covariates: Covariates) -> ParametricDistributions:
        rows, p = covariates.basis.shape
        gamma = self.parameters[p:] if len(self.parameters) > p else np.zeros(1)
        scale = np.exp(spread_design(covariates.spread, rows) @ gamma)
        return ParametricDistributions(self.family, covariates.mean(self.parameters[:p]), scale)


def _with_unit_scale(sample: Sample) -> Sample:
    """With no column in its design, the log of the scale is 0."""
    return replace(sample, spread=np.zeros((len(sample), 0)))


def _likelihood(sample: Sample, family: Family, origin: Floats) -> Likelihood:
    """If the `origin` has no parameter for the scale, that is fixed at 1."""
    fixed = len(origin) == sample.basis.shape[1]
    return Likelihood(_with_unit_scale(sample) if fixed else sample, family, origin)


def _start(sample: Sample, coef: Floats, fixed_scale: bool) -> Floats:
    """`coef`, and unless it is fixed a constant scale that leaves no row far out in a tail."""
    if fixed_scale:
        return coef
    residuals, weights = sample.z - sample.mean(coef), sample.weights
    scale = max(np.sqrt(weights @ residuals**2 / weights.sum()), np.abs(residuals).max() / 8)
    width = np.diff(sample.response.ends, axis=0)[0]
    scale = max(scale, weights @ np.where(width < np.inf, width, 0) / weights.sum() / 4)
    unit = least_squares(spread_design(sample.spread, len(sample)), np.ones(len(sample)), weights)
    if scale <= 1e-14 * np.abs(sample.z).max():
        raise Unbounded(np.concatenate([np.zeros(len(coef)), -unit]))
    return np.concatenate([coef, np.log(scale) * unit])


def _closed(sample: Sample) -> Floats:
    """The weights of the rows with two finite ends, which keep a coefficient from running away."""
    low, high = sample.response.ends
    return sample.weights * np.isfinite(high - low)


def _is_pinned(sample: Sample) -> bool:
    try:
        inverse_gram(sample.basis, _closed(sample))
    except Singular:
        return False
    return True


@dataclass(frozen=True, eq=False)
class _ParametricFit:
    """If `pinned`, the rows with two finite ends determine every coefficient by themselves."""

    family: Family
    parameters: Floats
    pinned: bool

    def refit(self, sample: Sample) -> Floats:
        # A level that has lost its events has no maximum, and an early stop would hide that.
        inverse_gram(sample.basis, _closed(sample) if self.pinned else sample.weights)
        return _likelihood(sample, self.family, self.parameters).maximum(_EARLY).parameters

    def predictive(self, sample: Sample, parameters: Floats) -> ParametricModel:
        return ParametricModel(self.family, parameters)

    def scores(self, sample: Sample) -> Floats:
        return _likelihood(sample, self.family, self.parameters).scores(self.parameters)

    def constrained(self, sample: Sample, covariance: Floats, A: Floats, b: Floats) -> float:
        """Climb from the nearest point of the hypothesis, and from its least-squares fit."""
        (held, p), size = A.shape, len(self.parameters)
        free = np.eye(size)[:, held:]
        free[:p, : p - held] = np.linalg.svd(A)[2][held:].T
        coef, moves = self.parameters[:p], covariance[:, :p] @ A.T
        nearest = self.parameters + moves @ np.linalg.solve(A @ moves[:p], b - A @ coef)
        nearest[p:] = self.parameters[p:]
        starts = nearest, _start(sample, coef + (b - A @ coef) @ A, size == p)
        return max(_likelihood(sample, self.family, start).highest(free) for start in starts)

    def synthetic(self, sample: Sample) -> Floats:
        covariates = Covariates.of(sample)
        _, location, scale = self.predictive(sample, self.parameters).at(covariates)
        (low, high), values = sample.response.ends, sample.z.copy()
        rows = np.flatnonzero(high - low > 1e-5 * scale)
        location, scale = location[rows], scale[rows]
        low, high = (low[rows] - location) / scale, (high[rows] - location) / scale
        values[rows] = location + scale * self.family.mean_between(low, high)
        return values


def check_response(options: Mapping[str, object], name: str, log_base: float | None) -> None:
    dist = options.get("dist")
    if isinstance(dist, str) and dist in OF_LOGS and not log_base:
        raise CensregError(
            f"dist={dist!r} is for a time whose logarithm is modelled, but the response {name} is "
            "not written with log(). Put log() around it, or to model it as it stands use "
            f"dist={OF_LOGS[dist]!r}."
        )
    if dist == "exponential" and log_base != np.e:
        raise CensregError(
            f"dist='exponential' fixes the scale of the natural logarithm at 1, but the response "
            f"is {name}. Write it with log()."
        )


def fit(sample: Sample, *, dist: str = "normal", df: float = _DF) -> Estimate:
    """The maximum of the likelihood under the distribution `dist`; `df` is that of Student's t."""
    dist = "normal" if isinstance(dist, str) and dist == "gaussian" else dist  # survreg's name
    check_choice("dist", dist, [*_FAMILIES, "t", *OF_LOGS])
    check_positive("df", df)
    if dist != "t" and df != _DF:
        raise CensregError(f"df belongs to dist='t', not to dist={dist!r}.")
    if (fixed_scale := dist == "exponential") and sample.spread is not None:
        raise CensregError(
            "dist='exponential' fixes the scale at 1, so spread= and strata() cannot model it. "
            "Use dist='weibull'."
        )
    dist, p = OF_LOGS.get(dist, dist), sample.basis.shape[1]
    family = Student(float(df)) if dist == "t" else _FAMILIES[dist]
    family = family.mirror if sample.response.mirrored else family
    start = _start(sample, least_squares(sample.basis, sample.z, sample.weights), fixed_scale)
    top = _likelihood(sample, family, start).maximum(_STRICT)
    size = np.sqrt(np.outer(top.information.diagonal(), top.information.diagonal()))
    model = _ParametricFit(family, top.parameters, _is_pinned(sample))
    covariance = np.linalg.inv(top.information / size) / size
    found = MaximumLikelihood(
        dist,
        float(df) if dist == "t" else None,
        top.parameters[p:],
        top.llf,
        covariance,
        partial(model.scores, sample),
        partial(model.constrained, sample, covariance),
    )
    synthetic = model.synthetic(sample)
    return Estimate(
        top.parameters[:p], synthetic, Always(model.refit), None, model.predictive, likelihood=found
    )

"""Gehan's rank estimator, with delayed entry as in Lai and Ying (1991).

The slopes minimise the loss of `gehan.py`. Without delayed entry, and but for its smoothing,
they solve sum_i sum_j w_i w_j delta_i (x_i - x_j) 1{e_j >= e_i} = 0 as nearly as its steps allow.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import kaplan_meier, tie_width
from censreg._core.distributions.steps import Distribution
from censreg._core.numerics.least_squares import Unbounded, check_spanned, gram, least_squares
from censreg._core.parameters import Parameters
from censreg._core.regression.gehan import Gehan
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate
from censreg._types import Floats

# The search ends at a step this short, in a fit and in a resample. The unit is the residuals'
# spread over the root of the sample's size, which is about the least standard error.
_STRICT, _EARLY = 1e-9, 2e-2
# The ridge, as a share of the loss's usual curvature.
_RIDGE = 1e-5


def _axes(sample: Sample) -> tuple[Floats, Floats]:
    """The directions that ranks identify, and the coefficients of a constant, which they do not.

    The directions give uncorrelated fitted values of unit variance. The coefficients are 0 if the
    design holds no constant.
    """
    shares, axes = sample.weights / sample.weights.sum(), np.eye(sample.basis.shape[1])
    constant = least_squares(sample.basis, np.ones(len(sample)), sample.weights)
    if shares @ (sample.basis @ constant - 1) ** 2 < 1e-14:
        axes = np.linalg.qr(constant[:, None], mode="complete")[0][:, 1:]
    else:
        constant = np.zeros(len(constant))
    columns = (sample.basis - shares @ sample.basis) @ axes
    return axes @ np.linalg.inv(np.linalg.cholesky(gram(columns, shares))).T, constant


def _check_events(sample: Sample, axes: Floats) -> None:
    """Ranks set no bound along a direction in which the events do not differ."""
    columns = np.column_stack([sample.basis @ axes, np.ones(len(sample))])
    try:
        check_spanned(columns, sample.weights * sample.event)
    except Unbounded as flat:
        raise Unbounded(axes @ flat.args[0][:-1]) from None


def _spread(sample: Sample, coef: Floats) -> float:
    """The interquartile range of the events' residuals, or their mean deviation if that is 0."""
    residuals = (sample.z - sample.mean(coef))[sample.event]
    weights = sample.weights[sample.event]
    curve = kaplan_meier(residuals, np.ones(len(weights), dtype=bool), weights)
    low, high = curve.quantile(np.array([0.25, 0.75]), close=True)[0]
    spread = high - low if high > low else weights @ np.abs(residuals - low) / weights.sum()
    return max(float(spread), 100 * tie_width(sample.z))


def _errors(sample: Sample, coef: Floats) -> tuple[Floats, Distribution]:
    residuals = sample.residuals(coef)
    return residuals.values, residuals.distribution(sample.weights, steady=True)


def _imputed(sample: Sample, coef: Floats) -> Floats:
    residuals, errors = _errors(sample, coef)
    points, masses = (each[0] for each in errors.masses())
    mass, moment = (np.cumsum(each[::-1])[::-1] for each in (masses, masses * points))
    step = np.searchsorted(errors.values, residuals + tie_width(residuals), side="right")
    later = np.divide(moment[step], mass[step], out=residuals.copy(), where=mass[step] > 1e-12)
    return sample.z + np.where(sample.event, 0.0, np.maximum(later - residuals, 0.0))


@dataclass(frozen=True, eq=False)
class _Descent:
    """A point from which to descend. `inverse` is a guess at the inverse of the loss's Hessian."""

    coef: Floats
    axes: Floats
    constant: Floats
    spread: float
    error: float
    inverse: Floats

    def descend(self, sample: Sample, width: float, tol: float) -> Floats:
        ridge = _RIDGE * sample.events / sample.size / self.spread
        loss = Gehan(sample, self.coef, self.axes, width, ridge)
        return self.coef + self.axes @ loss.minimise(
            self.inverse, tol * self.error, self.spread / 2
        )

    def solve(self, sample: Sample, tol: float = _EARLY) -> Floats:
        coef = self.descend(sample, constants.RANK_SMOOTHING * self.error, tol)
        return coef + self.constant * _errors(sample, coef)[1].mean()

    def __call__(self, sample: Sample) -> Parameters:
        _check_events(sample, self.axes)
        return Parameters(self.solve(sample))

    def refitter(self, sample: Sample) -> "_Descent":
        """Resamples lie about a standard error away, so take the curvature over that distance."""
        if not self.axes.size:
            return self
        loss, reach = Gehan(sample, self.coef, self.axes, self.error, 0.0), 2 * self.error
        moves = reach * np.eye(len(self.inverse))
        rises = np.array([loss.gradient(move) - loss.gradient(-move) for move in moves])
        values, vectors = np.linalg.eigh((rises + rises.T) / (4 * reach))
        values = np.maximum(np.abs(values), 1e-6 / self.spread)
        return replace(self, inverse=(vectors / values) @ vectors.T)


def _begin(sample: Sample, coef: Floats, axes: Floats, constant: Floats) -> _Descent:
    spread = _spread(sample, coef)
    inverse = np.eye(axes.shape[1]) * spread * sample.size / sample.events
    return _Descent(coef, axes, constant, spread, spread / sample.size**0.5, inverse)


def fit(sample: Sample) -> Estimate:
    """The slopes that minimise Gehan's loss, and the intercept that centres the residuals."""
    axes, constant = _axes(sample)
    _check_events(sample, axes)
    coef = least_squares(sample.basis, sample.z, sample.weights * sample.event)
    # Begin with a loss that has one clear minimum. An outlier inflates the first spreads.
    point, convex, before = (
        _begin(sample, coef, axes, constant),
        replace(sample, response=replace(sample.response, entry=None)),
        np.inf,
    )
    while point.spread < before / 2:
        coef, before = point.descend(convex, point.spread / 4, _STRICT), point.spread
        point = _begin(sample, coef, axes, constant)
    point = replace(point, coef=point.solve(sample, _STRICT))
    synthetic = _imputed(sample, point.coef)
    return Estimate(Parameters(point.coef), synthetic, partial(point.refitter, sample), None)

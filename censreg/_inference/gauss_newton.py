"""A curve is fitted by fitting its tangent, and moving the tangent, until the fit stays put.

The fit on the tangent at c proposes the fitted values t = m(c) + J (c' - c). The next c is where
the curve comes nearest to t. Nothing here knows which estimator makes the proposal.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from censreg._core.mean import Curve
from censreg._core.numerics.least_squares import Singular, least_squares
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate, Refit
from censreg._types import Floats

# A resample has settled when its fit lies this many standard errors from its tangent's point.
_EARLY, _RESAMPLE_STEPS = 0.25, 25
# A curve with noise of its own, as from an equation solver, may come no nearer than this. That is
# accepted once half the steps are spent.
_NOISY = 0.01
# An estimator that jumps, as with its bandwidth, may have no fixed point. Steps that keep turning
# back have closed in on a jump once they are cut to this share. The fit from there stands, if it
# is within this many standard errors.
_CLOSED_IN, _WIDEST_JUMP = 1 / 20, 3.0
# Along a flat ridge the steps creep, and are lengthened by this factor each time, up to a limit.
_GROWTH, _LONGEST = 1.25, 8.0
_CORRECTIONS, _HALVINGS = 3, 20


class Unsettled(Singular):
    """The search was at the coefficients ``args[0]``, and still moving along ``args[1]``."""


def _length(values: Floats, weights: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.sqrt(weights.dot(values * values)))


def _towards(
    curve: Curve, weights: Floats, coef: Floats, step: Floats, target: Floats, distance: float
) -> Floats:
    """Gauss-Newton steps that bring the curve from `distance` to near the `target`.

    `step` is the first, and each is halved until it helps.
    """
    near = distance / 10
    for _ in range(_CORRECTIONS):
        for _ in range(_HALVINGS):
            values, jacobian = curve.with_jacobian(coef + step)
            if (left := _length(target - values, weights)) < distance:
                break
            step = step / 2
        else:
            break
        coef, stalled, distance = coef + step, left > 0.9 * distance, left
        if distance < near or stalled:
            break
        step = np.zeros(len(coef))
        with suppress(Singular):
            step = least_squares(jacobian, target - values, weights)
    return coef


def settle(
    fit_at: Callable[[Floats], tuple[Parameters, Floats]],
    curve: Curve,
    weights: Floats,
    coef: Floats,
    unit: float,
    tol: float,
    max_steps: int,
) -> Parameters:
    """Return the parameters of the last fit, once that is within `tol` of its tangent's point.

    `fit_at` maps a point to the parameters that are fitted on the tangent there, and to how that
    fit moves the fitted values. Such a move of the length `unit` is about a standard error.
    """
    factor, longest = 1.0, _LONGEST
    last: Floats = np.zeros(len(weights))
    step: Floats = np.zeros(len(coef))
    for number in range(max_steps):
        tol = tol if number < max_steps // 2 else max(tol, _NOISY)
        parameters, move = fit_at(coef)
        step, length = parameters.mean - coef, _length(move, weights)
        if not np.isfinite(length):
            break
        if before := _length(last, weights):
            along = weights.dot(last * move) / before
            if length > 0.8 * before and along < 0.5 * length:  # it has turned, and come no nearer
                longest *= 0.7
            # Aitken's factor: that at which the last step would have left no move in its direction.
            factor = min(factor / max(1 - along / before, 1 / _GROWTH), longest)
        values = curve(coef)
        if length < tol * unit or (factor < _CLOSED_IN and length < _WIDEST_JUMP * unit):
            end: Floats = coef + step
            target = values + move
            if not _length(curve(end) - target, weights) < tol * unit:
                end = _towards(curve, weights, coef, step, target, length)
            if _length(curve(end) - target, weights) < _EARLY * unit:
                return parameters._replace(mean=end)
        last = move
        coef = _towards(
            curve, weights, coef, factor * step, values + factor * move, factor * length
        )
    raise Unsettled(coef, step)


def error_size(sample: Sample, residuals: Floats) -> float:
    """About the errors' standard deviation, and never mere rounding."""
    size = np.median(np.abs(residuals[sample.response.informative])) / 0.6745
    return max(float(size), 1e-7 * _length(sample.z, sample.weights), 1e-300)


@dataclass(frozen=True, eq=False)
class CurveRefit:
    """Fits a resample of a curve by a linear `refit`, starting from the whole sample's tangent."""

    refit: Refit
    unit: float

    @classmethod
    def around(cls, refit: Refit, sample: Sample, estimate: Estimate) -> Refit:
        """The `refit` itself, if the mean is linear."""
        if sample.curve is None:
            return refit
        return cls(refit, error_size(sample, estimate.synthetic - sample.mean(estimate.coef)))

    def _fit_at(self, sample: Sample, point: Floats) -> tuple[Parameters, Floats]:
        tangent = sample if point is sample.point else sample.tangent(point)
        parameters = self.refit(tangent)
        return parameters, tangent.mean(parameters.mean - point)

    def __call__(self, sample: Sample) -> Parameters:
        assert sample.curve is not None
        assert sample.point is not None
        fit_at, limits = partial(self._fit_at, sample), (self.unit, _EARLY, _RESAMPLE_STEPS)
        try:
            with np.errstate(all="ignore"):
                return settle(fit_at, sample.curve, sample.weights, sample.point, *limits)
        except np.linalg.LinAlgError:
            raise Singular from None

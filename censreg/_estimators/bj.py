"""Buckley and James (1979): the method itself, and the pilot fit of other methods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censreg._core import constants
from censreg._core.numerics.least_squares import gram
from censreg._core.parameters import Parameters
from censreg._core.regression.buckley_james import (
    UNCONDITIONED,
    Stop,
    averaged_at_cap,
    impute,
    iterate,
)
from censreg._core.sample import Sample, steering_part
from censreg._estimators.estimate import Estimate, MeanOnly, Scores
from censreg._estimators.parts import BuckleyJames, Convergence, Iteration, ScaleModel
from censreg._options import check_count, check_positive
from censreg._types import Floats, Ints

MAX_ITER = 500
# Tolerances, in standard errors. Resamples and large samples stop well within 2% of one.
_STRICT, EARLY = 1e-8, 5e-3
_STRICT_ROWS = 1000
_LARGEST_GAIN = 25


def tolerance(sample: Sample) -> float:
    return _STRICT if sample.size <= _STRICT_ROWS else EARLY


def contraction_margin(sample: Sample) -> float:
    """The part of the distance that remains which a step is sure to close, on a whole sample."""
    censored = gram(sample.basis, sample.weights * ~sample.event)
    if sample.ridge.size:
        root = np.linalg.cholesky(sample.gram.inverse)
        censored = root.T @ censored @ root
    rate = np.linalg.eigvalsh(censored)[-1]
    return float(np.clip((1 - rate) / max(rate, 0.5), 0.02, 1.0))


def rounding(sample: Sample) -> float:
    """That of a step. A stiff ridge multiplies the part that comes from the slopes."""
    stiff = 1e-9 * np.std(sample.z) * sample.size**0.5 if sample.ridge.size else 0.0
    return float(1e-13 * np.sqrt(sample.weights @ sample.z**2) + stiff)


def strict_stop(sample: Sample) -> Stop:
    return Stop(tolerance(sample) * contraction_margin(sample), rounding(sample), MAX_ITER)


@dataclass(frozen=True, eq=False)
class BuckleyJamesRefit:
    """Fits a resample, starting from the whole sample's estimate."""

    start: Floats
    preconditioner: Floats
    stop: Stop

    def __call__(self, sample: Sample, order: Ints | None = None) -> Floats:
        tol, floor, max_iter = self.stop
        end = iterate(
            sample,
            sample.gram.inverse,
            self.start,
            tol,
            max_iter,
            floor=floor,
            preconditioner=self.preconditioner,
            order=order,
        )
        return end.coef


@dataclass(frozen=True, eq=False)
class Pilot:
    """A Buckley-James fit. `unit` is the standard deviation of its imputed residuals."""

    sample: Sample
    coef: Floats
    unit: float
    iteration: Iteration
    order: Ints
    max_iter: int

    @property
    def error(self) -> float:
        """A rough standard error of any coefficient in the orthonormal basis."""
        return self.unit / float(np.sqrt(self.sample.events / self.sample.size))

    def refitter(self) -> MeanOnly:
        return MeanOnly(self.refit)

    @cached_property
    def refit(self) -> BuckleyJamesRefit:
        """Under heavy censoring the steps creep. Their trend here says where they are going."""
        sample, p = self.sample, len(self.coef)
        preconditioner, tol = UNCONDITIONED, EARLY * contraction_margin(sample)
        if sample.events >= constants.SMOOTH_EVENTS * sample.unpenalised and self.unit > rounding(
            sample
        ):
            part, coarser = steering_part(sample, self.order, sample.basis)
            order = self.order.copy() if part is sample else np.arange(len(part))
            identity, stride = np.eye(p), 2 * self.error * coarser
            inverse = part.gram.inverse if part.ridge.size else identity
            moved = [
                iterate(part, inverse, self.coef + move, 0.0, 1, order=order).coef - move
                for move in np.concatenate([identity, -identity]) * stride
            ]
            closed = (np.array(moved[p:]) - moved[:p]).T / (2 * stride)
            left, values, right = np.linalg.svd(closed)
            gain = np.where(values > 1e-3, np.minimum(1 / (values + 1e-300), _LARGEST_GAIN), 1.0)
            # Rounding must not turn the flat direction of a level without events around.
            left = np.where(values > 1e-3, left, right.T)
            preconditioner, tol = np.ascontiguousarray((right.T * gain) @ left.T), EARLY * p**0.5
        return BuckleyJamesRefit(
            self.coef, preconditioner, Stop(tol, rounding(sample), self.max_iter)
        )

    def estimate(self, reason: str = "") -> Estimate:
        """This fit as a result. A method that has only come down to it gives the `reason`."""
        synthetic = impute(self.sample, self.coef)
        return Estimate(
            Parameters(self.coef),
            synthetic,
            self.refitter,
            Scores(synthetic),
            scale_model=ScaleModel(0.0, assumed=True),
            buckley_james=BuckleyJames(reason),
            iteration=self.iteration,
        )

    @property
    def steps(self) -> Iteration:
        """Its iteration, as a part of another method's estimate."""
        return self.iteration._replace(own=False)


def pilot(sample: Sample, max_iter: int = MAX_ITER, tol: float | None = None) -> Pilot:
    """Iterate from least squares on the censored responses."""
    inverse, order = sample.gram.inverse, np.arange(len(sample))
    start = sample.least_squares(sample.z)
    tol = (tolerance(sample) if tol is None else float(tol)) * contraction_margin(sample)
    end = iterate(sample, inverse, start, tol, max_iter, floor=rounding(sample), order=order)
    steps, cycle_width = len(end.path) - 1, 0.0
    status = {0: "max_iter", 1: "converged"}.get(end.period, "cycle")
    if status != "converged" and end.unit > 0:
        last = end.path[-(end.period or averaged_at_cap(steps) + 1) :]
        error = end.unit / np.sqrt(sample.events / sample.size)
        cycle_width = float(np.linalg.norm(last - end.coef, axis=1).max() / error)
    iteration = Iteration(Convergence(status, steps, end.period or None), end.path, cycle_width)
    return Pilot(sample, end.coef, end.unit, iteration, order, max_iter)


def fit(sample: Sample, *, max_iter: int = MAX_ITER, tol: float | None = None) -> Estimate:
    """The Buckley-James estimate; `tol` is in standard errors."""
    check_count("max_iter", max_iter, least=1)
    if tol is not None:
        check_positive("tol", tol)
    return pilot(sample, int(max_iter), tol).estimate()

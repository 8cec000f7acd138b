"""A sample's log-likelihood, and Newton's method for its maximum.

Each block of parameters, times its design, gives one of a row's location, log scale and shape.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dposv

from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.rows import RowLikelihood, Terms
from censreg._core.numerics.least_squares import Unbounded, gram
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._types import Floats

_MAX_STEPS = 300
# No step changes the log of any row's scale, or its shape, by more than this.
_LONGEST = 1.5
# A direction with less than this share of one row's information is flat.
_FLAT = 1e-5
# A search that stops at a longer step than this cannot tell a flat direction by that step.
_SURE = 0.03
# A scale has collapsed at this share of the largest.
_COLLAPSED = 1e-7


class Point(NamedTuple):
    """The log-likelihood at some `parameters`, its gradient, and minus its Hessian.

    All three are penalised, if the sample has a penalty. That has taken the `charge` from `llf`.
    """

    parameters: Parameters
    llf: float
    gradient: Floats
    information: Floats
    charge: float = 0.0


def assembled(designs: Sequence[Floats], second: Sequence[Sequence[Floats]], w: Floats) -> Floats:
    """The Hessian, from each row's `second` derivatives by the predictors that the designs give."""
    ends = list(accumulate((X.shape[1] for X in designs[: len(second)]), initial=0))
    at, hessian = [slice(*pair) for pair in pairwise(ends)], np.empty((ends[-1], ends[-1]))
    for i, row in enumerate(second):
        hessian[at[i], at[i]] = gram(designs[i], w * row[i])
        for j in range(i):
            hessian[at[i], at[j]] = (designs[i].T * (w * row[j])) @ designs[j]
            hessian[at[j], at[i]] = hessian[at[i], at[j]].T
    return hessian


def posterior_of(logs: Floats) -> tuple[Floats, Floats]:
    """From the logs of the parts of a mixture, a row each: the log of the sum, and their shares."""
    logs = np.fmax(logs, -np.inf)
    parts = np.exp(logs - (largest := logs.max(axis=1, keepdims=True)))
    total = parts.sum(axis=1, keepdims=True)
    return (largest + np.log(total))[:, 0], parts / total


class Likelihood:
    """A function of parameters with the blocks of the `origin`, from which any search starts.

    Inside, the mean is measured from that of the origin, so that a response with a large offset
    is rounded once, and not afresh at each step.
    """

    _steps = _MAX_STEPS  # of `highest`

    def __init__(self, sample: Sample, errors: ErrorModel, origin: Parameters) -> None:
        self._sample, self._errors, self._origin = sample, errors, origin
        self._start = origin._replace(mean=np.zeros(len(origin.mean)))
        self._designs = [sample.basis] + [
            np.broadcast_to(design, (len(sample), design.shape[1]))
            for design in errors.designs(sample.spread)
        ]
        # If the log-likelihood is approximate: a step may lower it by the first, and a gain under
        # the second is not worth a step.
        self._noise = self._unsure = 0.0
        self._bound = errors.dist.shape.bound if errors.dist.shape else np.inf
        fitted, least = sample.mean(origin.mean), self._scale(origin).min()
        self._floor = max(1e-10 * least, 1e-14 * np.abs(fitted).max())
        self._rows = RowLikelihood(sample.response.residuals(fitted), errors, least)
        if penalty := sample.penalty:
            self._root = penalty.root(origin, sample.size)
            self._rough = self._root @ (origin.flat - self._start.flat)
            tilt = penalty.wiggles * sample.weights @ self._designs[1]
            self._tilt = origin.placed("scale", tilt[None])[0]

    def _scale(self, parameters: Parameters) -> Floats:
        return np.exp(self._errors.predictors(parameters, self._sample.spread)[0])

    def _largest_change(self, step: Parameters) -> float:
        return float(
            np.abs(np.concatenate(self._errors.predictors(step, self._sample.spread))).max()
        )

    def _terms(self, parameters: Parameters) -> Terms:
        sample = self._sample
        location = sample.basis @ parameters.mean
        return self._rows(location, *self._errors.predictors(parameters, sample.spread))

    def scores(self) -> Floats:
        """The derivatives of each row's log-likelihood, at the origin."""
        with np.errstate(all="ignore"):
            first = self._terms(self._start).first
        return np.hstack([X * each[:, None] for X, each in zip(self._designs, first, strict=False)])

    def _at(self, parameters: Parameters) -> Point:
        (value, first, second), w = self._terms(parameters), self._sample.weights
        gradient = np.concatenate([(w * each) @ self._designs[i] for i, each in enumerate(first)])
        hessian = assembled(self._designs, second, w)
        llf = float((w * value).sum()) if np.isfinite(hessian).all() else -np.inf
        return Point(parameters, llf, gradient, -hessian)

    def _penalised(self, parameters: Parameters) -> Point:
        point = self._at(parameters)
        if not self._sample.penalty:
            return point
        root, flat = self._root, parameters.flat
        rough = self._rough + root @ flat
        charge = float(rough @ rough / 2 - self._tilt @ flat)
        gradient = point.gradient - rough @ root + self._tilt
        information = point.information + root.T @ root
        return Point(parameters, point.llf - charge, gradient, information, charge)

    def _metric(self, parameters: Parameters) -> list[Floats]:
        """About the information of each block, if nothing is censored."""
        w, (mean, *others) = self._sample.weights, self._designs
        return [gram(mean, w / self._scale(parameters) ** 2), *(gram(X, w) for X in others)]

    def unit(self, parameters: Parameters, position: int) -> float:
        """About the standard error that one row would give a parameter."""
        information = block_diag(*self._metric(parameters))[position, position]
        return float(np.sqrt(self._sample.size / information))

    def _lifted(self, parameters: Parameters) -> Parameters:
        """An SD of 0 is a stationary point, which a search would never leave, so it is lifted."""
        return parameters

    def regular(self, parameters: Parameters) -> Floats:
        """The directions, as columns, along which the model changes."""
        return np.eye(parameters.free)

    def inverse(self, point: Point, free: Floats, flat: float = 1e-3) -> Floats:
        """That of the information along `free`, less directions with under `flat` of one row's."""
        axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        kept = values * self._sample.size > flat
        axes = axes @ vectors[:, kept] / np.sqrt(values[kept])
        return axes @ axes.T

    def _axes(self, parameters: Parameters, free: Floats) -> Floats:
        """Directions that span `free`, each with about unit information if nothing is censored."""
        metric = free.T @ block_diag(*self._metric(parameters)) @ free
        size = np.sqrt(metric.diagonal()) + 1e-150
        values, vectors = np.linalg.eigh(metric / size / size[:, None])
        return free @ (vectors / size[:, None] / np.sqrt(np.maximum(values, 1e-16)))

    def _newton(self, point: Point, free: Floats) -> Floats:
        """Newton's step. Where the likelihood is not concave, it goes uphill all the same."""
        if not free.size:
            return np.zeros(len(free))
        step, failed = dposv(free.T @ point.information @ free, point.gradient @ free)[1:]
        if not failed:
            return free @ step
        axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        axes = axes @ vectors
        return axes @ (point.gradient @ axes / np.maximum(np.abs(values), 1e-14))

    def _moved(self, parameters: Parameters, step: Floats) -> Parameters:
        moved = parameters.like(parameters.flat + step)
        return moved._replace(shape=moved.shape.clip(-self._bound, self._bound))

    def _climb(
        self, point: Point, free: Floats, tol: float, steps: int
    ) -> tuple[Point, Floats, Floats, bool]:
        """The last point, the step from it, the directions left free, and whether it converged.

        It has if that step is under `tol` standard errors. A shape that is at its bound, and
        would pass it, is held there.
        """
        shape = self._origin.positions("shape")
        for _ in range(steps):
            now, left = point.parameters, free
            step = self._newton(point, free)
            if (np.sign(step[shape]) * now.shape >= self._bound).any():
                step = self._newton(point, left := free[:, ~free[shape].any(axis=0)])
            if step @ point.gradient <= tol * tol + self._unsure:
                return point, step, left, True
            scale = self._scale(now)
            if scale.min() < max(self._floor, _COLLAPSED * scale.max()):
                step[now.positions("mean")] = 0
                break
            length = _LONGEST / max(self._largest_change(now.like(step)), _LONGEST)
            least = point.llf - self._noise - 1e-12 * (abs(point.llf) + len(self._sample))
            while not (trial := self._penalised(self._moved(now, length * step))).llf >= least:
                if (length := length / 3) < 1e-20:
                    return point, step, left, False
            point = trial
        return point, step, left, False

    def _outside(self, point: Point, step: Floats) -> Point:
        found = self._moved(point.parameters, step)
        return point._replace(parameters=found._replace(mean=found.mean + self._origin.mean))

    def _inside(self, parameters: Parameters) -> Parameters:
        return parameters._replace(mean=parameters.mean - self._origin.mean)

    def _from(self, start: Parameters, free: Floats) -> Point:
        lift = self._lifted(start).flat - start.flat
        return self._penalised(self._inside(start.like(start.flat + lift * free.any(axis=1))))

    def at_origin(self) -> Point:
        with np.errstate(all="ignore"):
            return self._penalised(self._start)._replace(parameters=self._origin)

    def highest(self, free: Floats, tol: float = 1e-6, start: Parameters | None = None) -> Point:
        """The highest point that can be reached along the columns of `free`."""
        with np.errstate(all="ignore"):
            top = self._climb(self._from(start or self._origin, free), free, tol, self._steps)[0]
        return self._outside(top, np.zeros(len(free)))

    def maximum(self, tol: float, free: Floats | None = None, near: Point | None = None) -> Point:
        """The maximum, after a last step of under `tol` standard errors. By default all is `free`.

        The search goes on from any point that is `near`. Raises `Unbounded` if there is no maximum,
        or if the likelihood is flat there.
        """
        free = np.eye(len(self._start.flat)) if free is None else free
        with np.errstate(all="ignore"):
            start = near and near._replace(parameters=self._inside(near.parameters))
            start = start or self._from(self._origin, free)
            point, step, free, converged = self._climb(
                start, free, tol, min(5 * self._steps, _MAX_STEPS)
            )
            if not converged:
                raise Unbounded(self._start.like(step))
            if len(point.parameters.random):
                free = self.regular(self._moved(point.parameters, step))
            axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        flat = vectors[:, values * self._sample.size < max(_FLAT, 100 * min(tol, _SURE) ** 2)]
        if flat.size:
            gone = point.parameters.flat - self._start.flat
            moved = flat.T @ np.linalg.solve(free.T @ axes, gone @ free)
            raise Unbounded(self._start.like(axes @ (flat @ moved if moved.any() else flat[:, 0])))
        return self._outside(point, step)

"""The likelihood of a censored location-scale model, and Newton's method for its maximum.

With u(y) = (y - x' beta) / sigma and log sigma = v' gamma, an exact row contributes f(u) / sigma,
and any other F(u(upper)) - F(u(lower)). Delayed entry divides that by 1 - F(u(entry)).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from censreg._core.likelihood.families import Family
from censreg._core.numerics.least_squares import Unbounded, gram
from censreg._core.sample import Sample
from censreg._types import Floats, Ints

_MAX_STEPS = 300
# No step changes the log of any row's scale by more than this.
_LONGEST = 1.5
# A direction with less than this share of one row's information is flat.
_FLAT = 1e-5
# A scale has collapsed at this share of the largest.
_COLLAPSED = 1e-7
# An interval narrower than this many scales has the probability density times width.
_NARROW = 1e-6


class Point(NamedTuple):
    """The log-likelihood at some `parameters`, its gradient, and minus its Hessian."""

    parameters: Floats
    llf: float
    gradient: Floats
    information: Floats


def spread_design(spread: Floats | None, rows: int) -> Floats:
    return np.ones((rows, 1)) if spread is None else spread


class Likelihood:
    """A sample's log-likelihood, in the coefficients and then those of the log of the scale.

    The coefficients are measured from those of the `origin`, so that a response with a large
    offset is rounded once, and not afresh at each step.
    """

    def __init__(self, sample: Sample, family: Family, origin: Floats) -> None:
        self._sample, self._family, self._p = sample, family, sample.basis.shape[1]
        self._spread = spread_design(sample.spread, len(sample))
        self._origin = np.concatenate([origin[: self._p], np.zeros(self._spread.shape[1])])
        self._start = origin - self._origin
        fitted, (low, high) = sample.mean(origin[: self._p]), sample.response.ends
        width, scale = high - low, np.exp(self._log_scale(origin))
        exact = width <= _NARROW * scale.min()
        self._floor = max(1e-10 * scale.min(), 1e-14 * np.abs(fitted).max())
        self._exact, self._narrow = np.flatnonzero(exact), np.flatnonzero(exact & (width > 0))
        self._log_width = np.log(width[self._narrow])
        self._between = np.flatnonzero(~exact & (width < np.inf))
        low, high = low - fitted, high - fitted
        self._middle = (low[self._exact] + high[self._exact]) / 2
        self._low, self._high = low[self._between], high[self._between]
        # The tails: which rows, at what residual, on which side, and the power (-1 for entry).
        tails = [(high == np.inf, low, 1, 1), (low == -np.inf, high, -1, 1)]
        if (entry := sample.response.entry) is not None:
            tails.append((entry > -np.inf, entry - fitted, 1, -1))
        self._tails = [
            (rows, end[rows], side, power)
            for chosen, end, side, power in tails
            if len(rows := np.flatnonzero(chosen & np.isfinite(end)))
        ]

    def _log_scale(self, parameters: Floats) -> Floats:
        """One for each row, or one for all."""
        own = parameters[self._p :]
        return own if self._sample.spread is None else self._spread @ own

    def _terms(self, offset: Floats) -> tuple[Floats, Floats]:
        """Each row's log-likelihood and its derivatives, and the reciprocal of its scale.

        With m the location in units of the scale and s the log of the scale, the derivatives are
        minus those by m and s, and then those by mm, ms and ss.
        """
        family, rows = self._family, len(self._sample)
        shift, log_scale = self._sample.basis @ offset[: self._p], self._log_scale(offset)
        inverse, table = np.broadcast_to(np.exp(-log_scale), rows), np.zeros((6, rows))

        def standard(at: Ints, end: Floats) -> Floats:
            return (end - shift[at]) * inverse[at]

        # The value, its first two derivatives by the standardised end, and that end.
        def add(at: Ints, u: Floats, value: Floats, first: Floats, second: Floats) -> None:
            mixed = u * second + first
            for k, part in enumerate((value, first, u * first, second, mixed, u * mixed)):
                table[k][at] += part

        u = standard(self._exact, self._middle)
        add(self._exact, u, *family.log_density(u))
        table[0][self._exact] += np.log(inverse[self._exact])
        table[0][self._narrow] += self._log_width
        table[2][self._exact] += 1
        for at, end, side, power in self._tails:
            u = standard(at, end)
            value, first, second = (family if side > 0 else family.mirror).log_tail(side * u)
            add(at, u, power * value, power * side * first, power * second)
        if len(at := self._between):
            low, high = standard(at, self._low), standard(at, self._high)
            value = family.log_between(low, high)
            for u, sign in ((low, -1), (high, 1)):
                density, slope, _ = family.log_density(u)
                first = sign * np.exp(density - value)
                add(at, u, value / 2, first, first * slope)
            by_m, by_s = table[1][at], table[2][at]
            table[3:, at] -= by_m * by_m, by_m * by_s, by_s * by_s
        return table, inverse

    def scores(self, parameters: Floats) -> Floats:
        """The derivatives of each row's log-likelihood."""
        with np.errstate(all="ignore"):
            table, inverse = self._terms(parameters - self._origin)
        by_location, by_scale = -table[1] * inverse, -table[2]
        return np.hstack(
            [self._sample.basis * by_location[:, None], self._spread * by_scale[:, None]]
        )

    def _at(self, offset: Floats) -> Point:
        (table, inverse), p = self._terms(offset), self._p
        table *= self._sample.weights
        basis, spread = self._sample.basis, self._spread
        gradient = -np.concatenate([(table[1] * inverse) @ basis, table[2] @ spread])
        hessian = np.empty((len(offset), len(offset)))
        hessian[:p, :p] = gram(basis, table[3] * inverse * inverse)
        hessian[p:, :p] = (spread.T * (table[4] * inverse)) @ basis
        hessian[:p, p:], hessian[p:, p:] = hessian[p:, :p].T, gram(spread, table[5])
        llf = float(table[0].sum()) if np.isfinite(hessian).all() else -np.inf
        return Point(offset, llf, gradient, -hessian)

    def _axes(self, offset: Floats, free: Floats) -> Floats:
        """Directions that span `free`, each with about unit information if nothing is censored."""
        p, sample = self._p, self._sample
        metric = np.zeros((len(offset), len(offset)))
        metric[:p, :p] = gram(sample.basis, sample.weights * np.exp(-2 * self._log_scale(offset)))
        metric[p:, p:] = gram(self._spread, sample.weights)
        metric = free.T @ metric @ free
        size = np.sqrt(metric.diagonal()) + 1e-150
        values, vectors = np.linalg.eigh(metric / size / size[:, None])
        return free @ (vectors / size[:, None] / np.sqrt(np.maximum(values, 1e-16)))

    def _newton(self, point: Point, free: Floats) -> Floats:
        """Newton's step. Where the likelihood is not concave, it goes uphill all the same."""
        step, failed = dposv(free.T @ point.information @ free, point.gradient @ free)[1:]
        if not failed:
            return free @ step
        axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        axes = axes @ vectors
        return axes @ (point.gradient @ axes / np.maximum(np.abs(values), 1e-14))

    def _climb(self, free: Floats, tol: float) -> tuple[Point, Floats, bool]:
        """The last point, the step from it, and whether that is under `tol` standard errors."""
        point = self._at(self._start)
        for _ in range(_MAX_STEPS):
            step = self._newton(point, free)
            gain = step @ point.gradient
            if gain <= tol * tol:
                return point, step, True
            scale = np.exp(self._log_scale(point.parameters))
            if scale.min() < max(self._floor, _COLLAPSED * scale.max()):
                step[: self._p] = 0
                break
            length = min(1.0, _LONGEST / np.abs(self._log_scale(step)).max())
            least = point.llf - 1e-12 * (abs(point.llf) + len(self._sample))
            while not (trial := self._at(point.parameters + length * step)).llf >= least:
                if (length := length / 3) < 1e-20:
                    return point, step, False
            point = trial
        return point, step, False

    def highest(self, free: Floats) -> float:
        """The supremum of the log-likelihood from the origin along the columns of `free`."""
        with np.errstate(all="ignore"):
            return (self._climb(free, 1e-6)[0] if free.size else self._at(self._start)).llf

    def maximum(self, tol: float) -> Point:
        """The maximum, after a last step of under `tol` standard errors.

        Raises `Unbounded` if there is none, or if the likelihood is flat there.
        """
        free = np.eye(len(self._start))
        with np.errstate(all="ignore"):
            point, step, converged = self._climb(free, tol)
            if not converged:
                raise Unbounded(step)
            axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        flat = vectors[:, values * self._sample.size < max(_FLAT, 100 * tol * tol)]
        if flat.size:
            moved = flat.T @ np.linalg.solve(axes, point.parameters - self._start)
            raise Unbounded(axes @ (flat @ moved if moved.any() else flat[:, 0]))
        return point._replace(parameters=self._origin + point.parameters + step)

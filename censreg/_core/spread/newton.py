"""A resample's spread, by Newton's steps from the whole sample's.

The rounds of `rounds.py` stand still where these are 0, for x = (beta, c, theta, any curve):

    sum w (b / sigma) e*  -  ridge beta
    sum w (u / sigma) e*  -  penalty c        u is the part of sigma that the basis b does not span
    sum w v (r - mean r)  -  ridge theta      r = a* + what the bounds add to log sigma
    log(the smoothed a* s)  -  log s

Their derivatives barely differ between resamples, so the whole sample's serve for all. About two
steps then do, each with one sort, where the rounds take five with four sorts each.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from censreg._core.distributions.product_limit import tail_means
from censreg._core.numerics.algebra import combine, dot, multiply, subtract
from censreg._core.numerics.compiled import compiled, inner, summing
from censreg._core.sample import Sample
from censreg._core.spread import fitting, index
from censreg._core.spread.fitting import Chosen, Spread
from censreg._core.spread.martingale import sizes
from censreg._core.spread.rounds import Scale, clip, in_parts, move_curve, relative_scale, unclipped
from censreg._types import Bools, Floats, Ints

# A step leaves about this share of its own length still to go.
_LEFT = 0.3
# Steps that have not settled by now, or that stop shrinking, give way to the rounds.
_MOST_STEPS = 6
# Derivatives are taken over this many standard errors on each side, which evens out the jumps.
_STRIDE = 1.5
# Those of a curve are taken along its slowest cosines. The smoother passes on little of the rest.
_WAVES = np.cos(np.outer(np.arange(8), np.arange(index.NODES) + 0.5) * np.pi / index.NODES)
_WAVES /= np.linalg.norm(_WAVES, axis=1, keepdims=True)


class _Rows(NamedTuple):
    """`basis` is ``(p, rows)``, and `inverse` is that of its Gram matrix with the `ridge`."""

    basis: Floats
    z: Floats
    event: Bools
    weights: Floats
    order: Ints
    inverse: Floats
    ridge: Floats

    @classmethod
    def of(cls, sample: Sample, order: Ints) -> "_Rows":
        known = sample.z, sample.event, sample.weights, order
        return cls(sample.basis.T, *known, sample.gram.inverse, sample.ridge)


@compiled
def _scale(model: Scale, weights: Floats, theta_and_curve: Floats) -> tuple[Floats, Floats]:
    """sigma, and what the bounds have added to its log."""
    parts = unclipped(model, theta_and_curve[: len(model.V)], theta_and_curve[len(model.V) :])
    added = np.empty(len(weights), np.float64)
    for i in range(len(added)):
        added[i] = -parts[0, i] - parts[1, i]
    clip(parts, weights, model.low, model.high)
    for i in range(len(added)):
        added[i] += parts[0, i] + parts[1, i]
    return relative_scale(parts, weights), added


@summing
def _equations(rows: _Rows, model: Scale, x: Floats, with_c: bool, share: float) -> Floats:
    """Their left sides with a penalty of 1. The sums are divided by the `share`."""
    w, p, n, k = rows.weights, len(rows.basis), len(rows.z), len(model.V)
    scale, r = _scale(model, w, x[p + 1 :])
    errors, u, work = np.empty(n, np.float64), np.empty(n, np.float64), np.empty(n, np.float64)
    for i in range(n):
        errors[i], u[i], work[i] = rows.z[i], scale[i] * with_c, w[i] * scale[i]
    if with_c:
        subtract(u, multiply(rows.inverse, multiply(rows.basis, work)), rows.basis)
    subtract(errors, x[:p], rows.basis)
    for i in range(n):
        errors[i] = (errors[i] - x[p] * u[i]) / scale[i]
    size = sizes(errors, rows.event, w, rows.order)
    imputed, mean, total = tail_means(errors, rows.event, w, rows.order), 0.0, 0.0
    for i in range(n):
        work[i], r[i] = w[i] * imputed[i] / scale[i], r[i] + size[i]
        mean, total = mean + w[i] * r[i], total + w[i]
    for i in range(n):
        r[i] = w[i] * (r[i] - mean / total)

    sides = np.empty(len(x), np.float64)
    for j in range(p):
        sides[j] = dot(rows.basis[j], work)
    sides[p] = dot(u, work) - x[p]
    for j in range(k):
        sides[p + 1 + j] = dot(model.V[j], r)
    subtract(sides[:p], x[: len(rows.ridge)], rows.ridge)
    subtract(sides[p + 1 : p + 1 + k], x[p + 1 : p + 1 + k], model.ridge)
    for j in range(len(x)):
        sides[j] = sides[j] / share if j <= p + k else x[j]
    if len(model.position):
        move_curve(model, size, w, sides[p + 1 + k :])
    for j in range(p + 1 + k, len(x)):
        sides[j] -= x[j]
    return sides


class _Derivatives(NamedTuple):
    """Of a guide's sample.

    Attributes
    ----------
    directions, projection : (k, columns)
        From `linear_columns` to V, and from coefficients of those columns to theta.
    shift
        From the x at which its fit set out, to that at which it ended.
    inverse, units
        The inverse of minus the derivatives of the equations, and the units of x.
    """

    directions: Floats
    projection: Floats
    shift: Floats
    inverse: Floats
    units: Floats


@inner
def _state(
    coef: Floats, c: float, gamma: Floats, curve: Floats, model: Scale, projection: Floats
) -> Floats:
    """x, from the parts of a `Spread`."""
    p, k, nodes = len(coef), len(projection), len(curve) if len(model.position) else 0
    x = np.empty(p + 1 + k + nodes, np.float64)
    for j in range(p):
        x[j] = coef[j]
    x[p] = c
    for j in range(k):
        x[p + 1 + j] = dot(projection[j], gamma[0]) + dot(projection[j], gamma[1])
    for j in range(nodes):
        x[p + 1 + k + j] = curve[j] * model.length
    return x


@compiled
def _settle(
    rows: _Rows,
    columns: Floats,
    model: Scale,
    guide: _Derivatives,
    start: tuple[Floats, float, Floats, Floats],
    share: float,
    slack: float,
    tol: float,
    found: tuple[Floats, Floats],
) -> Floats:
    """Step to the root, and return sigma there; or nothing, if the steps do not settle.

    `found` takes x and gamma. The `rows` are this `share` of the guide's, and their linear
    `columns` give the `model` its V. `slack` is 1 / (penalty - 1), so that 0 holds c at 0.
    """
    V = np.empty((len(guide.directions), len(rows.z)), np.float64)
    for j in range(len(V)):
        combine(guide.directions[j], columns, V[j])
    model = Scale(V, *model[1:])
    (x, gamma), c, k, last = found, len(rows.basis), len(model.V), np.inf
    first = _state(*start, model, guide.projection)
    for j in range(len(x)):
        x[j] = first[j] + guide.shift[j] if j != c or slack > 0 else 0.0
    inverse, units = guide.inverse, guide.units
    for _ in range(_MOST_STEPS):
        move = multiply(inverse, _equations(rows, model, x, slack > 0, share))
        # The rest of the penalty changes one derivative, and so the inverse by rank one.
        pull, length = (x[c] + move[c]) / (share * slack + inverse[c, c]), 0.0
        for j in range(len(x)):
            step = move[j] - pull * inverse[j, c]
            x[j], length = x[j] + step, length + share * (step / units[j]) * (step / units[j])
        if _LEFT * np.sqrt(length) < tol:
            in_parts(x[c + 1 : c + 1 + k], guide.directions, model.free, gamma)
            return _scale(model, rows.weights, x[c + 1 :])[0]
        if not length < last:
            break
        last = length
    return np.empty(0, np.float64)


def _parts(spread: Spread) -> tuple[Floats, float, Floats, Floats]:
    return spread.coef, spread.scale_coef, spread.gamma, spread.curve


@dataclass(frozen=True, eq=False)
class Guide:
    """What a sample's fit of some terms tells its resamples.

    Attributes
    ----------
    spread, model
        That fit and its model, without their rows.
    size
        That of the sample.
    """

    spread: Spread
    model: Scale
    derivatives: _Derivatives
    size: float

    @classmethod
    def of(
        cls, sample: Sample, start: Spread, terms: tuple[Chosen, ...], coarser: float
    ) -> "Guide":
        """A `sample` that stands for more rows has standard errors this many times `coarser`."""
        order, p, stride = np.arange(len(sample)), len(start.coef), _STRIDE * coarser
        spread = fitting.fit_spread(sample, start, terms, order, fitting.ROUGH * coarser)
        model, directions = fitting.scale_model(sample, start, terms, sample.size)
        columns = fitting.linear_columns(sample.basis, sample.spread)
        projection, rows = (model.V * sample.weights).dot(columns), _Rows.of(sample, order)
        x = _state(*_parts(spread), model, projection)

        units = np.ones(len(x))
        units[: p + 1] = fitting.location_units(sample, start.coef)
        norms = np.where(np.arange(len(x)) <= p, units[0] ** 2 / units, 1.0)
        axes = block_diag(np.eye(len(x) - index.NODES), _WAVES) if spread.smooth else np.eye(len(x))
        below, above = (
            np.array([_equations(rows, model, x + move, True, 1.0) for move in moves])
            for moves in (-stride * units * axes, stride * units * axes)
        )
        # In these units of x and norms of the equations, the response's units decide no rank.
        slopes = ((below - above) / (2 * stride * norms)).T @ axes
        slopes += np.eye(len(x)) - axes.T @ axes  # along any other wave, only log s itself moves
        inverse = np.ascontiguousarray(units[:, None] * np.linalg.pinv(slopes, 1e-9) / norms)
        shift = x - _state(*_parts(start), model, projection)
        spread = replace(spread, scale=np.ones(1))
        model = model._replace(V=np.zeros((0, 0)), position=model.position[:1].copy())
        derivatives = _Derivatives(directions, projection, shift, inverse, units)
        return cls(spread, model, derivatives, sample.size)

    def followed(
        self, resample: Sample, start: Spread, terms: tuple[Chosen, ...], order: Ints, tol: float
    ) -> Spread | None:
        """As `fit_spread`; None if the steps do not settle."""
        guide, model, weight = self.derivatives, self.model, start.scale_coef_weight
        columns, p = fitting.linear_columns(resample.basis, resample.spread).T, len(start.coef)
        if len(model.position):
            bandwidth, floor = index.smoothing(resample.size)
            position = index.Ranked.of(resample, start.coef).position
            model = model._replace(position=position, bandwidth=bandwidth, floor=floor)
        slack = 1 / (fitting.penalty_on_c(resample.size, weight) - 1 + 1e-100) if weight else 0.0
        rows, share = _Rows.of(resample, order), resample.size / self.size
        found = x, gamma = np.empty(len(guide.units)), np.empty(start.gamma.shape)
        scale = _settle(rows, columns, model, guide, _parts(start), share, slack, tol, found)
        if not len(scale):
            return None
        curve = x[-index.NODES :] / model.length if len(model.position) else start.curve
        c = float(x[p]) if weight else 0.0
        return Spread(terms, x[:p], gamma, curve, start.coef, scale, c, weight)

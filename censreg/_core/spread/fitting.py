"""The spread as a function of terms, fitted with no assumed distribution of the errors.

    log sigma(x) = (a part that follows factors) + (a part that follows numbers, clipped)

Each part is linear in the columns V of some terms, or else the second is log s(index), for a smooth
curve s. Let a* be the size of a standardised residual over the mean size, or for a censored row its
conditional expectation. The fit alternates weighted Buckley-James steps with

    gamma = the least squares of log sigma + a* - 1 on V,        or s = the smoothed a* s.

Where the tail is not seen, nothing shows which point of the distribution is the linear one. The
location is then x' beta + c sigma(x), with c estimated too. Holding c at 0 would tie the seen part
to the end of follow-up, and the fitted curves could miss the data altogether.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.numerics.algebra import gram_schmidt
from censreg._core.numerics.fixed_point import fixed_point
from censreg._core.numerics.least_squares import gram, inverse_gram
from censreg._core.sample import Sample, SpreadTerm, thinned
from censreg._core.spread import index
from censreg._core.spread.rounds import (
    STEPS_PER_ROUND,
    Location,
    Scale,
    clip,
    in_parts,
    move_location,
    one_round,
    relative_scale,
)
from censreg._core.spread.score_tests import NEGLIGIBLE
from censreg._types import Floats, Ints

# A fit has settled when a round moves it by this many standard errors; roughly, in a resample.
SETTLED, ROUGH = 0.01, 0.2
# No round changes the log of the scale by more than this, as a root mean square over the rows.
_LONGEST = 1.0
# The part of sigma(x) that the design does not span is taken to be of this size, to judge a move.
_UNSPANNED = 0.1
# With weights within this factor of 1, plain steps converge quickly on the unweighted Gram matrix.
_NEARLY_EVEN = 1.5
# The first rounds use at most twice this many rows.
_WARM_UP_ROWS = 50_000


class Chosen(NamedTuple):
    """A `term` of the spread, with the `evidence` for it."""

    term: SpreadTerm
    evidence: float = np.inf


@dataclass(slots=True, eq=False)
class Spread:
    """A fitted spread, with the location that goes with it.

    Attributes
    ----------
    coef : (p,)
        Of the location, or if `scale_coef` is not 0, of its least-squares fit.
    gamma : (2, p + k)
        The free and the bounded part of the log of the scale, as coefficients of `linear_columns`.
    curve : (nodes,)
        The log of s at each point of `index.GRID`.
    ranked_by : (p,)
        If the index is the fitted values, the coefficients that give them.
    scale : (rows,)
        Its geometric mean is 1.
    scale_coef, scale_coef_weight
        c, and how free it is: from 0, which holds it at 0, to 1.
    """

    terms: tuple[Chosen, ...]
    coef: Floats
    gamma: Floats
    curve: Floats
    ranked_by: Floats
    scale: Floats
    scale_coef: float = 0.0
    scale_coef_weight: float = 0.0

    @classmethod
    def constant(cls, sample: Sample, coef: Floats, scale_coef_weight: float = 0.0) -> "Spread":
        gamma = np.zeros((2, len(coef) + (0 if sample.spread is None else sample.spread.shape[1])))
        curve, scale = np.zeros(index.NODES), np.ones(len(sample))
        return cls((), coef, gamma, curve, coef, scale, scale_coef_weight=scale_coef_weight)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.term.name for each in self.terms)

    @property
    def smooth(self) -> bool:
        return any(each.term.smooth for each in self.terms)

    def origin(self, sample: Sample) -> Floats:
        """beta, so that (Y - x' beta) / sigma(x) has one distribution in all rows."""
        if not self.scale_coef:
            return self.coef
        return self.coef - self.scale_coef * sample.least_squares(self.scale)

    def log_parts(self, sample: Sample) -> Floats:
        """The ``(2, rows)`` free and bounded parts of log sigma."""
        parts = self.gamma.dot(linear_columns(sample.basis, sample.spread).T)
        if self.smooth:
            position = index.Ranked.of(sample, self.ranked_by).position
            parts[1] = np.interp(position, index.GRID, self.curve)
        clip(parts, sample.weights, *_bounds(sample, self.terms))
        return parts

    def partly(self, sample: Sample, share: float, before: "Spread") -> "Spread":
        """Only this `share` of the way from the spread `before`, which has no curve."""
        gamma = before.gamma + share * (self.gamma - before.gamma)
        less = replace(self, gamma=gamma, curve=share * self.curve)
        return replace(less, scale=relative_scale(less.log_parts(sample), sample.weights))


def _bounds(sample: Sample, terms: tuple[Chosen, ...]) -> tuple[float, float]:
    """Those of the bounded part of log sigma, about its mean.

    A curve along one covariate may narrow down to its smoother's floor: a row can run away only
    where its spread is wide, and with no other covariate nothing else can stand in for that one.
    """
    if not any(each.term.bounded for each in terms):
        return -np.inf, np.inf
    bound = math.log(constants.SPREAD_BOUND)
    return -np.inf if terms[0].term.smooth and sample.covariate is not None else -bound, bound


def linear_columns(basis: Floats, spread: Floats | None) -> Floats:
    """Stored by columns, as the `basis` is."""
    return basis if spread is None else np.asfortranarray(np.hstack([basis, spread]))


def weighted_inverse(sample: Sample, scale: Floats) -> Floats:
    """A matrix for Buckley-James steps with the weights 1 / `scale`^2."""
    if scale.max() ** 2 < _NEARLY_EVEN and scale.min() ** -2 < _NEARLY_EVEN:
        return sample.gram.inverse
    return inverse_gram(sample.basis, sample.weights / (scale * scale), sample.ridge)


def location_units(sample: Sample, coef: Floats) -> Floats:
    """About a standard error of each of beta and c, without censoring."""
    w, total = sample.weights, np.add.reduce(sample.weights)
    units = np.full(len(coef) + 1, w.dot(np.abs(sample.z - sample.mean(coef))) / total or 1.0)
    units[-1] /= _UNSPANNED * total**0.5
    return units


def penalty_on_c(total: float, weight: float) -> float:
    """The ridge grows with the rows, so that it holds c back by the same share at any size."""
    return float(1 + total / constants.REFERENCE_ROWS * ((weight or 1.0) ** -2 - 1))


def _location(sample: Sample, start: Spread, order: Ints) -> tuple[Location, Floats]:
    """What the steps of the location need, and the state from which they start."""
    w, p, (root, inverse) = sample.weights, len(start.coef), sample.gram
    size, units = p + bool(start.scale_coef_weight), location_units(sample, start.coef)
    columns = np.ascontiguousarray(sample.basis.T)
    columns = np.vstack([columns, np.zeros(len(w))]) if size > p else columns
    matrix = np.zeros((size, size))
    matrix[:p, :p] = root
    penalty = penalty_on_c(np.add.reduce(w), start.scale_coef_weight)
    known = sample.z, sample.event, w, order, np.ascontiguousarray(inverse), sample.ridge
    state = np.concatenate([start.coef, [start.scale_coef]]) / units
    return Location(columns, *known, matrix, w.copy(), penalty, units), state


def relocated(sample: Sample, spread: Spread, order: Ints, tol: float) -> Spread:
    """The same scale, with its own location."""
    rows, state = _location(sample, spread, order)
    longest = _LONGEST * np.sqrt(sample.weights.sum())
    state = fixed_point(
        lambda x: move_location(rows, spread.scale, x, STEPS_PER_ROUND), state, tol, longest
    )
    return replace(
        spread, coef=(state * rows.units)[:-1], scale_coef=float(state[-1] * rows.units[-1])
    )


def _orthonormal(
    columns: Floats, weights: Floats, terms: tuple[Chosen, ...]
) -> tuple[Floats, Floats, int]:
    """The log-linear terms as ``(k, rows)`` orthonormal V, its directions, and how many are free.

    Those come first, so the bounded columns keep only what the free ones lack.
    """
    linear = sorted((each.term for each in terms if not each.term.smooth), key=lambda t: t.bounded)
    directions = np.concatenate([columns[:0], *(term.directions[:-2].T for term in linear)])
    directions = np.ascontiguousarray(directions)
    V = directions.dot(columns.T)
    gram_schmidt(V, directions, weights, NEGLIGIBLE)
    return V, directions, sum(term.directions.shape[1] for term in linear if not term.bounded)


def scale_model(
    sample: Sample, start: Spread, terms: tuple[Chosen, ...], rows: float
) -> tuple[Scale, Floats]:
    """What the step of the spread needs, and the directions that make V from `linear_columns`."""
    w, total = sample.weights, float(np.add.reduce(sample.weights))
    V, directions, free = _orthonormal(linear_columns(sample.basis, sample.spread), w, terms)
    smooth = any(each.term.smooth for each in terms)
    position = index.Ranked.of(sample, start.coef).position if smooth else np.zeros(0)
    # Each level of a factor gets one more row of the common spread, which steadies a rare one.
    ridge = gram(V.T, w * (1 / total + np.add.reduce(V * V)))
    (low, high), length = _bounds(sample, terms), (total / index.NODES) ** 0.5
    return Scale(V, ridge, free, low, high, position, *index.smoothing(rows), length), directions


def fit_spread(
    sample: Sample,
    start: Spread,
    terms: tuple[Chosen, ...],
    order: Ints,
    tol: float,
    relocate: bool = True,
    rows: float = 0.0,
) -> Spread:
    """Fit these `terms`, until a round moves the parameters by under `tol` standard errors.

    The location moves too if `relocate`. `order` is a guess at the residuals' risk order, and is
    mended. The smoother suits the sample's size, or the `rows` that it stands in for.
    """
    rows = rows or sample.size
    if len(sample) >= 2 * _WARM_UP_ROWS:
        part = sample.take(*thinned(order, sample.counts, int(sample.size // _WARM_UP_ROWS)))
        start = fit_spread(part, start, terms, np.arange(len(part)), ROUGH, relocate, rows)
    w, (location, place) = sample.weights, _location(sample, start, order)
    model, directions = scale_model(sample, start, terms, rows)
    columns = linear_columns(sample.basis, sample.spread)
    theta = model.V.dot(w * columns.dot(np.add.reduce(start.gamma)))
    state = np.concatenate([place, theta, start.curve * model.length])
    step = partial(one_round, location, model, relocate)
    state = fixed_point(step, state, tol, _LONGEST * float(np.add.reduce(w)) ** 0.5)
    place, theta = state[: len(place)] * location.units, state[len(place) : -index.NODES]
    gamma, curve = np.empty(start.gamma.shape), state[-index.NODES :] / model.length
    in_parts(theta, directions, model.free, gamma)
    coef = place[:-1] if relocate else start.coef
    found = Spread(
        terms, coef, gamma, curve, start.coef, w, float(place[-1]), start.scale_coef_weight
    )
    return replace(found, scale=relative_scale(found.log_parts(sample), w))

"""One round of the fit of a spread, compiled, because a bootstrap takes thousands.

The state holds beta and c, then theta, which is gamma on orthonormal columns V, then log s at the
nodes. Each is in units of about a standard error without censoring. See `fitting.py` for the model.
"""

from typing import NamedTuple

import numpy as np

from censreg._core.distributions.product_limit import mend_order, tail_means
from censreg._core.numerics.algebra import (
    cholesky_row,
    cholesky_solve,
    combine,
    dot,
    multiply,
    standardised,
    subtract,
    total_of,
)
from censreg._core.numerics.compiled import compiled
from censreg._core.regression.buckley_james import scores
from censreg._core.spread.index import NODES, interpolated, local_linear
from censreg._core.spread.martingale import sizes
from censreg._types import Bools, Floats, Ints

STEPS_PER_ROUND = 3
# Even the free part of log sigma stays this near its mean, so a group with no spread can be fitted.
_WIDEST = 5.0
# Any matrix near the weighted Gram matrix leads to the same fit. So the last one serves, until some
# row's weight has changed by this factor.
_STALE = 2.0


class Location(NamedTuple):
    """What the weighted Buckley-James steps need.

    Attributes
    ----------
    columns : (p or p + 1, rows)
        The basis; and if c is free, room for the part of sigma(x) that it does not span.
    inverse, ridge : (p, p)
        Of the unweighted Gram matrix, and that of any smooth terms, which it includes.
    root, gram_weights
        The Cholesky factor of the last weighted Gram matrix, and the weights behind that.
    penalty
        The ridge on c.
    units : (p + 1,)
        Those of beta and c in the state.
    """

    columns: Floats
    z: Floats
    event: Bools
    weights: Floats
    order: Ints
    inverse: Floats
    ridge: Floats
    root: Floats
    gram_weights: Floats
    penalty: float
    units: Floats


class Scale(NamedTuple):
    """What the step of the spread needs. Without a curve, `position` is empty.

    `V` is ``(k, rows)``, with the `free` columns first. The rest of log sigma lies from `low` to
    `high` about its mean. The state holds log s times `length`.
    """

    V: Floats
    ridge: Floats
    free: int
    low: float
    high: float
    position: Floats
    bandwidth: float
    floor: float
    length: float


@compiled
def clip(parts: Floats, weights: Floats, low: float, high: float) -> None:
    """Clip the free and the bounded part of log sigma about their means."""
    for part, below, above in ((parts[0], -_WIDEST, _WIDEST), (parts[1], low, high)):
        mean = dot(weights, part) / total_of(weights)
        for i in range(len(part)):
            part[i] = min(max(part[i], mean + below), mean + above)


@compiled
def relative_scale(parts: Floats, weights: Floats) -> Floats:
    """sigma, with a geometric mean of 1."""
    scale = np.empty(len(weights), np.float64)
    mean = (dot(weights, parts[0]) + dot(weights, parts[1])) / total_of(weights)
    for i in range(len(scale)):
        scale[i] = np.exp(parts[0, i] + parts[1, i] - mean)
    return scale


@compiled
def _update_gram(rows: Location, scale: Floats) -> None:
    """Put the unspanned part of `scale` in its column, if any, and bring `root` up to date."""
    columns, w, p, n = rows.columns, rows.weights, len(rows.inverse), len(scale)
    work, first = np.empty(n, np.float64), p
    if len(columns) > p:
        for i in range(n):
            work[i], columns[p, i] = w[i] * scale[i], scale[i]
        subtract(columns[p], multiply(rows.inverse, multiply(columns[:p], work)), columns)
    for i in range(n):
        if not 1 / _STALE < rows.gram_weights[i] * scale[i] * scale[i] / w[i] < _STALE:
            first = 0
    for i in range(n if first == 0 else 0):
        rows.gram_weights[i] = w[i] / (scale[i] * scale[i])
    for j in range(first, len(columns)):
        for i in range(n):
            work[i] = rows.gram_weights[i] * columns[j, i]
        products = multiply(columns[: j + 1], work)
        for k in range(j + 1):
            rows.root[j, k] = products[k] + (rows.penalty if k == p else 0.0)
            rows.root[j, k] += rows.ridge[j, k] if j < len(rows.ridge) else 0.0
        cholesky_row(rows.root, j)


@compiled
def move_location(rows: Location, scale: Floats, state: Floats, steps: int) -> Floats:
    """Take weighted Buckley-James steps in the `state`, and return the standardised residuals."""
    columns, p, size = rows.columns, len(rows.inverse), len(rows.columns)
    coef = np.empty(size, np.float64)
    for j in range(size):
        coef[j] = state[j] * rows.units[j]
    if steps:
        _update_gram(rows, scale)
    for _ in range(steps):
        errors = standardised(rows.z, coef, columns, scale)
        mend_order(errors, rows.event, rows.order)
        imputed = tail_means(errors, rows.event, rows.weights, rows.order)
        total = scores(columns, imputed, rows.weights, scale)[0]
        subtract(total[:p], coef[: len(rows.ridge)], rows.ridge)
        if size > p:
            total[p] -= rows.penalty * coef[p]
        cholesky_solve(rows.root, total)
        for j in range(size):
            coef[j] += total[j]
            state[j] = coef[j] / rows.units[j]
    return standardised(rows.z, coef, columns, scale)


@compiled
def in_parts(theta: Floats, columns: Floats, free: int, parts: Floats) -> None:
    """Fill the two `parts` with theta @ columns, over the `free` columns and over the rest."""
    combine(theta[:free], columns[:free], parts[0])
    combine(theta[free:], columns[free:], parts[1])


@compiled
def unclipped(model: Scale, theta: Floats, curve: Floats) -> Floats:
    """The free and the bounded part of log sigma."""
    parts = np.empty((2, model.V.shape[1]), np.float64)
    in_parts(theta, model.V, model.free, parts)
    for i in range(len(model.position)):
        parts[1, i] = interpolated(curve, model.position[i]) / model.length
    return parts


@compiled
def move_curve(model: Scale, size: Floats, weights: Floats, curve: Floats) -> None:
    """s = the smoothed a* s, where a* is the `size`, which is spoilt."""
    for i in range(len(size)):
        size[i] *= np.exp(interpolated(curve, model.position[i]) / model.length)
    local_linear(model.position, size, weights, model.bandwidth, curve)
    for j in range(NODES):
        curve[j] = model.length * np.log(max(curve[j], model.floor))


@compiled
def one_round(rows: Location, model: Scale, relocate: bool, state: Floats) -> None:
    """Move the `state` on: beta and c if `relocate`, then theta or s."""
    w, theta, curve = rows.weights, state[len(rows.units) : -NODES], state[-NODES:]
    parts = unclipped(model, theta, curve)
    clip(parts, w, model.low, model.high)
    errors = move_location(
        rows, relative_scale(parts, w), state, STEPS_PER_ROUND if relocate else 0
    )
    size = sizes(errors, rows.event, w, rows.order)
    if len(model.position):
        move_curve(model, size, w, curve)
        return
    # theta = V'W(log sigma + a* - 1) - ridge theta. Steps from theta itself would never end where
    # the data ask for more than the bound.
    for i in range(len(w)):
        size[i] = w[i] * (parts[0, i] + parts[1, i] + size[i] - 1)
    updated = multiply(model.V, size)
    subtract(updated, theta, model.ridge)
    for j in range(len(theta)):
        theta[j] = updated[j]

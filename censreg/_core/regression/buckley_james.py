"""The iteration of Buckley and James (1979): impute the censored residuals, refit, repeat."""

from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import mend_order, synthetic_responses, tail_means
from censreg._core.numerics.algebra import dot, multiply, standardised, subtract, total_of
from censreg._core.numerics.compiled import compiled, inner
from censreg._core.sample import Sample
from censreg._types import Bools, Floats, Ints

# Python regains control, and so can hear Ctrl-C, after about this many products.
_BURST = 5_000_000
UNCONDITIONED, NO_SCALE = np.empty((0, 0)), np.empty(0)


class Stop(NamedTuple):
    """Steps end within `tol` units, or `floor`, of an earlier one; or after `max_iter`."""

    tol: float
    floor: float
    max_iter: int


class End(NamedTuple):
    """Where an iteration ended.

    `period` is 0 at the cap, `path` holds every iterate, and `unit` is the standard deviation of
    the imputed residuals.
    """

    coef: Floats
    period: int
    path: Floats
    unit: float


def averaged_at_cap(steps: int) -> int:
    return min(max(steps // 2, 1), constants.AVERAGED_STEPS)


def iterate(
    sample: Sample,
    inverse: Floats,
    start: Floats,
    tol: float,
    max_iter: int,
    *,
    floor: float = 0.0,
    preconditioner: Floats = UNCONDITIONED,
    order: Ints | None = None,
    scale: Floats = NO_SCALE,
) -> End:
    """Step until an iterate returns to within `tol` units, or `floor`, of an earlier one.

    The basis is orthonormal, so a unit is also a coefficient's standard error without censoring.
    `inverse` is that of the Gram matrix, with any ridge. The first steps are multiplied by
    `preconditioner`, for as long as that makes them shrink quickly. `order` is a guess at the
    residuals' risk order, and is mended.
    With a `scale`, the errors' distribution is that of the residuals over it, and they weigh 1 /
    scale^2.
    """
    order = np.arange(len(sample)) if order is None else order
    rows = sample.basis.T, sample.z, sample.event, sample.weights, scale, sample.ridge
    path, step, period, unit = np.empty((min(max_iter, 64) + 1, len(start))), 0, 0, 0.0
    path[0], burst = start, 8 + _BURST // sample.basis.size
    while not period and step < max_iter:
        if step + 1 == len(path):
            path = np.concatenate([path, path])
        stop = min(step + burst, len(path) - 1, max_iter)
        step, period, unit = take_steps(
            *rows, inverse, preconditioner, order, path, step, stop, tol, floor
        )
    count = period or averaged_at_cap(step)
    coef = path[step] if count == 1 else path[step + 1 - count : step + 1].sum(axis=0) / count
    return End(coef, period, path[: step + 1], unit)


def impute(
    sample: Sample, coef: Floats, scale: Floats = NO_SCALE, order: Ints | None = None
) -> Floats:
    """The responses, each censored one replaced by its conditional mean."""
    order = np.arange(len(sample)) if order is None else order
    return _imputed(sample.basis.T, sample.z, sample.event, sample.weights, scale, order, coef)


@compiled
def _imputed(
    columns: Floats,
    z: Floats,
    event: Bools,
    weights: Floats,
    scale: Floats,
    order: Ints,
    coef: Floats,
) -> Floats:
    errors = standardised(z, coef, columns, scale)
    return synthetic_responses(z, errors, scale, event, weights, order)


@inner
def scores(
    columns: Floats, imputed: Floats, weights: Floats, scale: Floats
) -> tuple[Floats, float]:
    """The `imputed` errors' products with the columns over the `scale`, and with themselves."""
    weighted = np.empty(len(imputed), np.float64)
    for i in range(len(imputed)):
        weighted[i] = weights[i] * imputed[i]
    squares = dot(weighted, imputed)
    for i in range(len(scale)):
        weighted[i] /= scale[i]
    return multiply(columns, weighted), squares


@compiled
def take_steps(
    columns: Floats,
    z: Floats,
    event: Bools,
    weights: Floats,
    scale: Floats,
    ridge: Floats,
    inverse: Floats,
    preconditioner: Floats,
    order: Ints,
    path: Floats,
    step: int,
    stop: int,
    tol: float,
    floor: float,
) -> tuple[int, int, float]:
    """Extend `path` from `step` to `stop` at most. Return its last step, period and unit."""
    conditioned, last, unit = step == 0 and len(preconditioner) > 0, np.inf, 0.0
    while step < stop:
        errors = standardised(z, path[step], columns, scale)
        mend_order(errors, event, order)
        products, squares = scores(
            columns, tail_means(errors, event, weights, order), weights, scale
        )
        subtract(products, path[step, : len(ridge)], ridge)
        move = multiply(inverse, products)
        explained = dot(move, products)
        unit = np.sqrt(abs(squares - explained) / total_of(weights))
        near = tol * unit if tol * unit > floor else floor
        conditioned = conditioned and near * near < dot(move, move) and explained < last / 3
        if conditioned:
            move, last = multiply(preconditioner, move), explained
        step += 1
        for j in range(len(move)):
            path[step, j] = path[step - 1, j] + move[j]
        # An approach that alternates sides repeats after two periods before it does after one.
        loose = 100 * near if 100 * near < 1e-5 * unit else 1e-5 * unit
        period = 0
        for lag in range(1, step + 1):
            distance = 0.0
            for j in range(len(move)):
                gap = path[step, j] - path[step - lag, j]
                distance += gap * gap
            if period == 0 and distance <= loose * loose:
                period = lag
            if distance <= near * near:
                return step, period if period else lag, unit
    return step, 0, unit

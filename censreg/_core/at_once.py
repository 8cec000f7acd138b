"""A small resample of the guarded form: one compiled call before it chooses its spread, one after.

They string together the loops of `adaptive.py` and `location_scale.py`, because on a small resample
the Python between those loops would take longer than they do. They decide nothing themselves. If a
matrix is nearly singular, steps do not converge or a guard applies, they return None, and those
modules take over.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from censreg._core import constants
from censreg._core.distributions.product_limit import ascending, mend_order, synthetic_responses
from censreg._core.numerics.algebra import (
    cholesky_row,
    cholesky_solve,
    combine,
    dot,
    multiply,
    standardised,
    total_of,
)
from censreg._core.numerics.compiled import AS_NUMBER, compiled, inner
from censreg._core.numerics.least_squares import Gram
from censreg._core.numerics.sorting import interpolate
from censreg._core.regression.buckley_james import Stop, take_steps
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import along_trend, window_reach, window_table
from censreg._core.smoothing.kernels import plain_kernel
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import spaced
from censreg._core.spread.index import Ranked, heights, ranks
from censreg._types import Bools, Floats, Ints

# Beyond this many rows times nodes, `Beran` saves more by giving each window only the rows that it
# reaches. Beyond this many rows times columns squared, BLAS saves more.
_MOST_WEIGHTS, _USUAL_NODES, _MOST_PRODUCTS = 1_000_000, 40, 2_000_000
_MOST_STEPS = 64
# A Gram matrix whose condition number is about this or more is left to `Gram.of` to judge.
_DOUBTFUL = 1e8
_NOTHING = np.empty(0)

# The ``(p, rows)`` basis, z, the events, the weights, the ridge, and a guess at the risk order.
_Rows = tuple[Floats, Floats, Bools, Floats, Floats, Ints]


def _rows(sample: Sample, order: Ints) -> _Rows | None:
    """None if the sample is too large."""
    basis = sample.basis.T
    if basis.shape[1] * _USUAL_NODES > _MOST_WEIGHTS or basis.size * len(basis) > _MOST_PRODUCTS:
        return None
    return basis, sample.z, sample.event, sample.weights, sample.ridge, order


def started(
    sample: Sample, order: Ints, start: Floats, preconditioner: Floats, stop: Stop
) -> tuple[Floats, float, float] | None:
    """The Buckley-James coefficients, and the two heights of `reach`. `order` is mended.

    The sample keeps its Gram matrix and its ranks.
    """
    if (rows := _rows(sample, order)) is None:
        return None
    index = _NOTHING if sample.covariate is None else sample.covariate, sample.levels
    coef, gram, ranked = start.copy(), np.empty((2, len(start), len(start))), np.empty((2, len(order)))
    least, mass = _start(
        rows, index, preconditioner, (*stop,), constants.STEADYING_ROWS, coef, gram, ranked
    )
    if least < 0:
        return None
    sample.known_gram = Gram(gram[0], gram[1])
    Ranked(ranked[0], ranked[1]).keep(sample, coef)
    return coef, least, mass


def finished(
    sample: Sample,
    order: Ints,
    plain: Floats,
    start: Floats,
    scale: Floats,
    limits: tuple[Stop, float],
    trust: float,
    smoothing: Smoothing,
) -> Floats | None:
    """Least squares on the responses, imputed about `trust` times the residuals' local location.

    The residuals are those of Buckley-James, weighted by any `scale`, from the `start`. `limits`
    say when its steps stop, and how far it may move the `plain` fit. `order` is spoilt.
    """
    if (rows := _rows(sample, order)) is None or not (events := sample.events):
        return None
    index = _NOTHING if sample.covariate is None or sample.levels else sample.covariate
    kernel = smoothing.bandwidth, smoothing.density, smoothing.exponent, smoothing.boundary
    local = index, sample.counts, trust, window_reach(events, smoothing.share), kernel
    coef, (stop, furthest) = start.copy(), limits
    done = _finish(rows, sample.gram.inverse, plain, scale, (*stop,), furthest, local, coef)
    return coef if done else None


@compiled
def _invert(basis: Floats, weights: Floats, ridge: Floats, gram: Floats) -> bool:
    """Fill `gram` with the root and the inverse of a `Gram`, and say whether they are sound."""
    root, inverse, work = gram[0], gram[1], np.empty(len(weights), np.float64)
    for j in range(len(basis)):
        for i in range(len(work)):
            work[i] = weights[i] * basis[j, i]
        products = multiply(basis[: j + 1], work)
        for k in range(len(basis)):
            root[j, k] = products[k] + (ridge[j, k] if len(ridge) else 0.0) if k <= j else 0.0
            inverse[j, k] = j == k
        cholesky_row(root, j)
    trace = 0.0
    for j in range(len(basis)):
        cholesky_solve(root, inverse[j])
        trace += inverse[j, j]
    return trace * root[0, 0] * root[0, 0] < _DOUBTFUL


@inner
def _converge(
    rows: _Rows,
    scale: Floats,
    inverse: Floats,
    preconditioner: Floats,
    stop: tuple[float, float, int],
    coef: Floats,
) -> bool:
    """Move `coef` as `iterate` does, and say whether the steps reached a point or a cycle."""
    (basis, z, event, weights, ridge, order), (tol, floor, most) = rows, stop
    path = np.empty((_MOST_STEPS + 1, len(coef)), np.float64)
    for j in range(len(coef)):
        path[0, j], coef[j] = coef[j], 0.0
    known = basis, z, event, weights, scale, ridge, inverse, preconditioner, order
    last, period, _ = take_steps(*known, path, np.intp(0), min(most, _MOST_STEPS), tol, floor)
    for step in range(last + 1 - period, last + 1):
        for j in range(len(coef)):
            coef[j] += path[step, j] / period
    return period > 0


@inner
def _index(covariate: Floats, coef: Floats, basis: Floats) -> Floats:
    """The `covariate`, or if that is empty the fitted values."""
    if len(covariate):
        return covariate
    fitted = np.empty(basis.shape[1], np.float64)
    combine(coef, basis, fitted)
    return fitted


@compiled
def _start(
    rows: _Rows,
    along: tuple[Floats, int],
    preconditioner: Floats,
    stop: tuple[float, float, int],
    steady: float,
    coef: Floats,
    gram: Floats,
    ranked: Floats,
) -> tuple[float, float]:
    """Fill the last three, and return the heights; or -1."""
    (basis, z, event, weights, ridge, order), (covariate, levels) = rows, along
    if not _invert(basis, weights, ridge, gram):
        return -1.0, -1.0
    if not _converge(rows, z[:0], gram[1], preconditioner, stop, coef):
        return -1.0, -1.0
    mend_order(standardised(z, coef, basis, z[:0]), event, order)
    rank = position = index = _index(covariate, coef, basis)
    if not levels:
        by_index = _taken(order, order)  # any order will do
        rank, position = ranks(index, weights, by_index, mend_order(index, event, by_index))
    for i in range(len(z)):
        ranked[0, i], ranked[1, i] = rank[i], position[i]
    return heights(event, weights, order, rank, levels, steady)


@compiled
def _finish(
    rows: _Rows,
    inverse: Floats,
    plain: Floats,
    scale: Floats,
    stop: tuple[float, float, int],
    furthest: float,
    local: tuple[Floats, Floats, float, tuple[float, float], tuple[float, float, int, bool]],
    coef: Floats,
) -> bool:
    (basis, z, event, weights, ridge, order), (covariate, counts, trust, reach, kernel) = rows, local
    if len(scale):
        work = np.empty(len(z), np.float64)
        gram = np.empty((2, len(coef), len(coef)), np.float64)
        for i in range(len(z)):
            work[i] = weights[i] / (scale[i] * scale[i])
        if not _invert(basis, work, ridge, gram):
            return False
        if not _converge(rows, scale, gram[1], inverse[:0], stop, coef):
            return False
    errors = standardised(z, coef, basis, scale)
    if len(scale):
        move = _refitted(rows, inverse, errors, scale)
        for j in range(len(coef)):
            move[j] -= plain[j]
        shift = _index(z[:0], move, basis)
        for i in range(len(z)):
            shift[i] *= shift[i]
        if not np.sqrt(dot(weights, shift) / total_of(weights)) <= furthest:
            return False
    x = _index(covariate, coef, basis)
    if not _centre(errors, event, counts, weights, order, x, trust, reach, kernel):
        return False
    found = _refitted(rows, inverse, errors, scale)
    for j in range(len(coef)):
        coef[j] = found[j]
    return True


@inner
def _refitted(rows: _Rows, inverse: Floats, errors: Floats, scale: Floats) -> Floats:
    """Least squares on the responses, imputed from these standardised `errors`."""
    basis, z, event, weights, _, order = rows
    synthetic = synthetic_responses(z, errors, scale, event, weights, order)
    for i in range(len(z)):
        synthetic[i] *= weights[i]
    return multiply(inverse, multiply(basis, synthetic))


@compiled
def _taken(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    taken = np.empty(len(rows), values.dtype)
    for i in range(len(rows)):
        taken[i] = values[np.uint64(rows[i])]
    return taken


@compiled
def _locations(
    errors: Floats,
    event: Bools,
    weights: Floats,
    order: Ints,
    x: Floats,
    nodes: Floats,
    width: Floats,
    exponent: int,
) -> Floats:
    """m at the `nodes`, as `location_scale` defines it. `order` is the risk order.

    All windows take each row together, which is faster than one curve after another.
    """
    hazard, size = np.empty((len(order), len(nodes)), np.float64), len(nodes)
    table = np.empty((4, size), np.float64)
    unit, risk, survival, location = table[0], table[1], table[2], table[3]
    for k in range(size):
        unit[k], risk[k], survival[k], location[k] = 1 / width[k], 1e-300, 1.0, 0.0
    values, count = np.empty(len(order), np.float64), 0
    for i in range(len(order) - 1, -1, -1):  # a censored row's hazards are overwritten
        row = np.uint64(order[i])
        centre, own, values[count] = x[row], weights[row], errors[row]
        observed = AS_NUMBER[np.intp(event[row])]
        for k in range(size):
            weight = plain_kernel((nodes[k] - centre) * unit[k], exponent) * own
            risk[k] += weight
            hazard[count, k] = weight / risk[k]
            survival[k] *= 1 - observed * hazard[count, k]
        count += event[row]
    unreached = 0.0
    for k in range(size):
        unreached, survival[k] = max(unreached, survival[k]), 1.0
    for j in range(count - 1, -1, -1):
        value = values[j] / (1 - unreached)
        for k in range(size):
            after = survival[k] * (1 - hazard[j, k])
            after = after if after > unreached else unreached
            location[k] += value * (survival[k] - after)
            survival[k] = after
    return location


@inner
def _centre(
    errors: Floats,
    event: Bools,
    counts: Floats,
    weights: Floats,
    order: Ints,
    index: Floats,
    trust: float,
    reach: tuple[float, float],
    kernel: tuple[float, float, int, bool],
) -> bool:
    """Take `trust` times their local location from the `errors`, unless the nodes are too many."""
    bandwidth, density, exponent, boundary = kernel
    by_index = ascending(index)
    x, repeats = _taken(index, by_index), _taken(counts, by_index)
    nodes = spaced(x, repeats, bandwidth, density)
    if len(nodes) * len(x) > _MOST_WEIGHTS:
        return False
    windows = window_table(
        x, _taken(event, by_index), repeats, nodes, bandwidth, x[0], x[-1], reach
    )

    mend_order(errors, event, order)
    location = _locations(errors, event, weights, order, index, nodes, windows[1], exponent)
    if boundary:
        location = along_trend(x, _taken(weights, by_index), nodes, windows[1], exponent, location)

    for i in range(len(x)):
        errors[np.uint64(by_index[i])] -= trust * interpolate(x[i], nodes, location)
    return True

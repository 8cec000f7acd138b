"""A small resample's fit: one compiled call before it chooses its spread, and one after.

They string together the loops of `adaptive.py` and `location_scale.py`, because on a small resample
the Python between those loops would take longer than they do. They decide nothing themselves. If a
matrix is nearly singular, steps do not converge or a guard applies, they return None, and those
modules take over.
"""

from typing import Any

import numpy as np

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
from censreg._core.numerics.compiled import compiled, inner
from censreg._core.numerics.least_squares import Gram
from censreg._core.regression.buckley_james import Stop, take_steps
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import window_reach
from censreg._core.smoothing.centring import centre
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.spread.index import Ranked, heights, ranks
from censreg._types import Bools, Floats, Ints

# Beyond this many rows, or rows times columns squared, `Beran` and BLAS save more.
_MOST_ROWS, _MOST_PRODUCTS = 25_000, 2_000_000
_MOST_STEPS = 64
# A Gram matrix whose condition number is about this or more is left to `Gram.of` to judge.
_DOUBTFUL = 1e8
_NOTHING = np.empty(0)

# The ``(p, rows)`` basis, z, the events, the weights, the ridge, and a guess at the risk order.
_Rows = tuple[Floats, Floats, Bools, Floats, Floats, Ints]


def _rows(sample: Sample, order: Ints) -> _Rows | None:
    """None if the sample is too large."""
    basis = sample.basis.T
    if len(order) > _MOST_ROWS or basis.size * len(basis) > _MOST_PRODUCTS:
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
    coef, p = start.copy(), len(start)
    gram, ranked = np.empty((2, p, p)), np.empty((2, len(order)))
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
    first: Any = np.intp(0)  # for a plain 0, Numba would compile the steps once more
    last, period, _ = take_steps(*known, path, first, min(most, _MOST_STEPS), tol, floor)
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
    """Move `coef`, fill `gram` and `ranked`, and return the heights; or -1."""
    (basis, z, event, weights, ridge, order), (covariate, levels) = rows, along
    if not _invert(basis, weights, ridge, gram):
        return -1.0, -1.0
    if not _converge(rows, z[:0], gram[1], preconditioner, stop, coef):
        return -1.0, -1.0
    mend_order(standardised(z, coef, basis, z[:0]), event, order)
    rank = position = index = _index(covariate, coef, basis)
    if not levels:
        rank, position = ranks(index, weights, *ascending(index))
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
    """Move `coef` from the start to the result, and say whether it got there."""
    basis, z, event, weights, ridge, order = rows
    covariate, counts, trust, reach, kernel = local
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
    if len(scale) and not _shift(rows, _refitted(rows, inverse, errors, scale), plain) <= furthest:
        return False
    x = _index(covariate, coef, basis)
    if not centre(errors, event, counts, weights, order, x, trust, reach, kernel):
        return False
    found = _refitted(rows, inverse, errors, scale)
    for j in range(len(coef)):
        coef[j] = found[j]
    return True


@inner
def _shift(rows: _Rows, coef: Floats, plain: Floats) -> float:
    """The root mean square of the gap between two fits. `coef` is spoilt."""
    basis, weights = rows[0], rows[3]
    for j in range(len(coef)):
        coef[j] -= plain[j]
    gap, squares = np.empty(len(weights), np.float64), np.empty(len(weights), np.float64)
    combine(coef, basis, gap)
    for i in range(len(gap)):
        squares[i] = gap[i] * gap[i]
    return np.sqrt(dot(weights, squares) / total_of(weights))


@inner
def _refitted(rows: _Rows, inverse: Floats, errors: Floats, scale: Floats) -> Floats:
    """Least squares on the responses, imputed from these standardised `errors`."""
    basis, z, event, weights, _, order = rows
    synthetic = synthetic_responses(z, errors, scale, event, weights, order)
    for i in range(len(z)):
        synthetic[i] *= weights[i]
    return multiply(inverse, multiply(basis, synthetic))

"""The fixed point of a map that may creep, and that is rough on a small scale."""

from collections.abc import Callable

import numpy as np

from censreg._core.numerics.algebra import cholesky_row, cholesky_solve, dot
from censreg._core.numerics.compiled import compiled
from censreg._core.numerics.least_squares import Singular
from censreg._types import Floats

# Most fits take under 20. Where nine rows in ten are censored, one can take over 200.
_MAX_ROUNDS = 400
# A move is extrapolated from this many rounds before it.
_MEMORY = 4
# A direction in which a round closes less than the root of this share of the gap is not followed.
_RIDGE = 1e-3


def fixed_point(step: Callable[[Floats], object], x: Floats, tol: float, longest: float) -> Floats:
    """Anderson's (1965) acceleration of a `step` that works in place.

    It ends at a move shorter than `tol`, and none passes `longest`. Moves are halved each time that
    they turn back, so that the jumps of a product-limit estimate cannot keep them going.
    """
    points, gaps = np.empty((2, _MAX_ROUNDS + 1, len(x)))
    points[0] = gaps[0] = x
    first, damping = 0, 1.0
    for number in range(_MAX_ROUNDS):
        step(gaps[number])
        first, damping, length = _advance(points, gaps, number, first, damping, longest)
        if not length < np.inf:
            raise Singular
        if number and length < tol:
            break
    return points[number + 1]


@compiled
def _advance(
    points: Floats, gaps: Floats, number: int, first: int, damping: float, longest: float
) -> tuple[int, float, float]:
    """Turn step(x) in row `number` of `gaps` into step(x) - x, and put the next x in the next rows.

    Returns the `first` round that is still remembered, the `damping`, and the length of the move.
    """
    x, gap, last = points[number], gaps[number], max(number - 1, 0)
    for i in range(len(x)):
        gap[i] -= x[i]
    distance = np.sqrt(dot(gap, gap))
    worse = distance > 2 * np.sqrt(dot(gaps[last], gaps[last]))
    first = number if worse else max(first, number - _MEMORY)
    move = _extrapolated(points[first : number + 1], gaps[first : number + 1])
    onward, length = 0.0, np.sqrt(dot(move, move))
    for i in range(len(x)):
        onward += move[i] * (x[i] - points[last, i])
    damping = damping / 2 if onward < 0 else min(1.2 * damping, 1.0)
    share = min(damping, longest / (length + 1e-300))
    for i in range(len(x)):
        points[number + 1, i] = gaps[number + 1, i] = x[i] + share * move[i]
    return first, damping, damping * (length if length > distance else distance)


@compiled
def _extrapolated(points: Floats, gaps: Floats) -> Floats:
    """r - (dX + dR) c, where c makes r - dR c least; or the last gap r, if that would turn back.

    dX and dR hold the differences of the `points` and of their `gaps`, step(x) - x.
    """
    count, size, gap = len(points) - 1, points.shape[1], gaps[-1]
    dX, dR = np.empty((count, size), np.float64), np.empty((count, size), np.float64)
    products, c = np.empty((count, count), np.float64), np.empty(count, np.float64)
    for j in range(count):
        for i in range(size):
            dX[j, i], dR[j, i] = points[j + 1, i] - points[j, i], gaps[j + 1, i] - gaps[j, i]
        for k in range(j + 1):
            products[j, k] = dot(dR[j], dR[k])
        products[j, j] += _RIDGE * dot(dX[j], dX[j]) + 1e-300
        cholesky_row(products, j)
        c[j] = dot(dR[j], gap)
    cholesky_solve(products, c)
    move = np.empty(size, np.float64)
    for i in range(size):
        move[i] = gap[i]
        for j in range(count):
            move[i] -= c[j] * (dX[j, i] + dR[j, i])
    for i in range(0 if dot(move, gap) > 0 else size):
        move[i] = gap[i]
    return move

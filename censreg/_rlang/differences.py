"""Slopes of functions that have no formula, by differences whose step suits the function.

A step in proportion to the argument fails at both extremes: it jumps over a peak 6 days wide at the
Julian date 2,459,000, and moves nothing at 1e-17. So a step grows until the function's change is
well above its rounding, and then shrinks until halving it no longer changes the slope.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from censreg._types import Bools, Floats, Ints

# The first step, as a share of whatever size the caller knows of.
FIRST_STEP = 1e-4
# The search ends when two steps' slopes agree this well. Where the function's own noise, as that of
# an equation solver, keeps them apart, the second agreement is enough.
_CLOSE, _ENOUGH = 1e-6, 1e-2
# A change is faint under this share of the function's range, plus this share of its value.
_FAINT, _ROUNDING = 1e-6, 1e-11
_FACTOR, _MOST_ROUNDS = 10.0, 45


class Differences(NamedTuple):
    """The ``(points, k)`` `slopes`, each taken from `low` to `high`, and which have `converged`."""

    slopes: Floats
    low: Floats
    high: Floats
    converged: Bools


def differences(
    f: Callable[[Floats, Ints], Floats],
    x: Floats,
    step: Floats,
    within: tuple[Floats, Floats] | None = None,
) -> Differences:
    """The slopes at each of the points `x`, starting from a `step` for each.

    `f` maps some points' values, and their positions in `x`, to k values for each. No step leaves
    the ends `within`, and if those are given, none grows.
    """
    rows, step = np.arange(len(x)), np.array(step, dtype=float)
    least, most = within or np.full((2, len(x)), [[-np.inf], [np.inf]])
    middle = f(x, rows)
    known = middle[np.isfinite(middle)]
    faint = _FAINT * (np.ptp(known) if known.size else 0.0) + _ROUNDING * _size(middle)
    growing, error = np.full(len(x), within is None), np.full(len(x), np.inf)
    found = Differences(np.full(middle.shape, np.nan), x.copy(), x.copy(), np.zeros(len(x), bool))

    def across(h: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        low, high = np.maximum(x[rows] - h, least[rows]), np.minimum(x[rows] + h, most[rows])
        up, down = f(high, rows) - middle[rows], f(low, rows) - middle[rows]
        return (up - down) / (high - low)[:, None], low, high, np.maximum(_size(up), _size(down))

    latest = np.zeros(len(x))
    with np.errstate(all="ignore"):
        for number in range(_MOST_ROUNDS):
            wide, (slopes, low, high, change) = across(step[rows])[0], across(step[rows] / 2)
            growing[rows] &= (change <= faint[rows]) & (number < _MOST_ROUNDS // 2)
            latest[rows] = np.nan_to_num(_size(slopes), posinf=0.0)
            size = latest[rows] + np.median(latest)  # a point where the slope is 0 needs no digits
            gap = _size(wide - slopes) / (size + 1e-300)
            # A step that jumps over a peak changes the function, and yet shows no slope.
            gap[
                np.isnan(gap) | growing[rows] | (change > 100 * size * step[rows] + faint[rows])
            ] = np.inf
            better = (gap < error[rows]) | np.isinf(error[rows]) & np.isfinite(_size(slopes))
            for kept, new in zip((*found[:3], error), (slopes, low, high, gap), strict=True):
                kept[rows[better]] = new[better]
            step[rows] *= np.where(growing[rows], _FACTOR, 1 / _FACTOR)
            if not len(rows := rows[error[rows] > np.where(better, _CLOSE, _ENOUGH)]):
                break
    return found._replace(converged=error <= _ENOUGH)


def _size(values: Floats) -> Floats:
    return np.abs(values).max(axis=1)


def slope_at(f: Callable[[float], Floats], x: float) -> Floats:
    """The slopes of the values of `f`, a function of one number."""
    start = np.array([x]), np.array([FIRST_STEP * (abs(x) or 1.0)])
    return differences(lambda at, _: np.reshape(f(at[0]), (1, -1)), *start).slopes[0]

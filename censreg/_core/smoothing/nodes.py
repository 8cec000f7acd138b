"""The covariate values at which a smoother is computed. Between them it is interpolated."""

import numpy as np

from censreg._core.numerics.compiled import compiled
from censreg._types import Floats, Ints

EXACT_ROWS = 250
COARSE = 4.0


def density(rows: float, exact: bool, *, coarse: bool = False) -> float:
    """Nodes per bandwidth. Small samples use every row; resamples can do with few nodes."""
    if exact or rows <= EXACT_ROWS:
        return np.inf
    return COARSE if coarse else float(np.clip(300_000 / rows, 8, 64))


def nodes(x: Floats, counts: Floats, bandwidth: float, per_bandwidth: float) -> Floats:
    """Some of the distinct values of an ascending `x`, about `per_bandwidth` in each `bandwidth`.

    They include both extremes, both sides of every gap, and evenly spaced ranks, which serve the
    crowded end of a skewed covariate.
    """
    if per_bandwidth == np.inf:
        return np.unique(x)
    return spaced(x, counts, bandwidth, per_bandwidth)


@compiled
def spaced(x: Floats, counts: Floats, bandwidth: float, per_bandwidth: float) -> Floats:
    rows, size = len(x), 0.0
    for i in range(rows):
        size += counts[i]
    spacing, extent = bandwidth / per_bandwidth, x[-1] - x[0]
    every = not (spacing * size > extent > 0)
    cells = 1.0 if every else np.ceil(extent / spacing - 1e-6)
    ranks = 1.0 if every else np.floor(per_bandwidth) + 1
    step, stride, gap = extent / cells, (size - 1) / ranks, spacing * (1 + 1e-6)
    points, found = np.empty(rows, np.float64), 0
    cell, rising, falling, passed = 1.0, 0.0, ranks - 1, 0.0
    for i in range(rows):
        before, after = x[i - (i > 0)], x[i + (i < rows - 1)]
        chosen = every or x[i] - before > gap or after - x[i] > gap
        # A point of the grid that is midway, to within rounding, goes to the upper value.
        while cell < cells and (cell + 1e-9) * step < (x[i] + after) / 2 - x[0]:
            chosen, cell = True, cell + 1
        passed += counts[i]
        while rising < ranks and np.floor(rising * stride) < passed:
            chosen, rising = True, rising + 1
        while falling >= 0 and size - 1 - np.floor(falling * stride) < passed:
            chosen, falling = True, falling - 1
        if chosen and (found == 0 or x[i] > points[found - 1]):
            points[found], found = x[i], found + 1
    return points[:found]


def territories(x: Floats, points: Floats) -> Ints:
    """The ``points + 1`` row numbers that divide an ascending `x` among the nearest `points`."""
    return np.concatenate([[0], np.searchsorted(x, (points[1:] + points[:-1]) / 2), [len(x)]])

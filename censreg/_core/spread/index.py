"""The one index along which the spread may bend: its ranks, a smoother, and the data's reach."""

from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import mend_order
from censreg._core.numerics.algebra import dot, total_of
from censreg._core.numerics.compiled import AS_NUMBER, compiled, summing
from censreg._core.sample import Sample
from censreg._core.smoothing.kernels import EXPONENTS, plain_kernel
from censreg._types import Bools, Floats, Ints

NODES = 49
GRID = np.linspace(0, 1, NODES)
_BIWEIGHT = EXPONENTS["biweight"]


class Ranked(NamedTuple):
    """Each row's `rank` and `position` along an index, both in [0, 1].

    The position is the mean of the rank and the value. Smoothing on it serves both the crowded
    and the sparse end of a skewed index.
    """

    rank: Floats
    position: Floats

    @classmethod
    def of(cls, sample: Sample, coef: Floats) -> "Ranked":
        """`coef` gives any fitted values that are the index. A factor's codes stand as they are.

        The steps of a resample ask for the same ranks in turn, so the sample keeps the last.
        """
        if sample.ranking and sample.ranking[0] == _key(sample, coef):
            return sample.ranking[1]
        index = sample.index(sample.mean(coef))
        if sample.levels:
            return cls(index, index)
        order = np.arange(len(index))
        tie = mend_order(index, sample.event, order)  # the status orders only ties
        return cls(*ranks(index, sample.weights, order, tie)).keep(sample, coef)

    def keep(self, sample: Sample, coef: Floats) -> "Ranked":
        sample.ranking = _key(sample, coef), self
        return self


def _key(sample: Sample, coef: Floats) -> bytes:
    return coef.tobytes() if sample.covariate is None else b""


@compiled
def ranks(index: Floats, weights: Floats, order: Ints, tie: float) -> tuple[Floats, Floats]:
    rows = len(index)
    rank, position = np.empty(rows, np.float64), np.empty(rows, np.float64)
    start, distinct, below, passed = 0, 0, 0.0, 0.0
    for i in range(rows):
        passed += weights[order[i]]
        if i == rows - 1 or index[order[i + 1]] - index[order[i]] > tie:
            for j in range(start, i + 1):
                rank[order[j]] = (below + passed) / 2
            start, distinct, below = i + 1, distinct + 1, passed
    first, last = order[0], order[-1]
    lowest, per_rank = rank[first], 0.5 / (rank[last] - rank[first]) if distinct > 1 else 0.0
    per_value = 0.5 / (index[last] - index[first]) if distinct > 1 else 0.0
    for i in range(rows):
        position[i] = (rank[i] - lowest) * per_rank + (index[i] - index[first]) * per_value
        rank[i] /= passed
    return rank, position


@summing
def trend_and_bend(position: Floats, weights: Floats, rows: float) -> Floats:
    """The ``(2, n)`` orthogonal polynomials in `position`, with mean squares of 1 / `rows`."""
    columns, total = np.empty((2, len(position)), np.float64), total_of(weights)
    mean, second, third, left = dot(weights, position) / total, 0.0, 0.0, 0.0
    for i in range(len(position)):
        gap = position[i] - mean
        second, third = second + weights[i] * gap * gap, third + weights[i] * gap * gap * gap
    unit = np.sqrt(total / second) if second > 0 else 0.0
    skewness = third / total * unit * unit * unit
    for i in range(len(position)):
        columns[0, i] = trend = (position[i] - mean) * unit
        columns[1, i] = bend = trend * (trend - skewness) - (unit > 0)
        left += weights[i] * bend * bend / total
    for_bend = 1 / np.sqrt(left * rows) if left > 1e-8 else 0.0  # two values make no bend
    for i in range(len(position)):
        columns[0, i] /= np.sqrt(rows)
        columns[1, i] *= for_bend
    return columns


def smoothing(rows: float) -> tuple[float, float]:
    """The bandwidth and the floor of the spread's smoother. Both shrink slowly with the `rows`."""
    shrink = min(1.0, (rows / constants.REFERENCE_ROWS) ** -constants.SPREAD_RATE)
    return constants.SPREAD_BANDWIDTH * shrink, constants.SPREAD_FLOOR * shrink


@compiled
def interpolated(curve: Floats, position: float) -> float:
    """A `curve` on `GRID`, at a position."""
    place = position * (NODES - 1) if 0 <= position <= 1.001 else 0.0
    cell = min(int(place), NODES - 2)
    return curve[cell] + (place - cell) * (curve[cell + 1] - curve[cell])


@summing
def local_linear(
    position: Floats, size: Floats, weights: Floats, bandwidth: float, curve: Floats
) -> None:
    """Fill `curve` with the local linear regression of `size` on `position`, over its mean.

    It works from the rows' sums at the nodes on either side of each.
    """
    rows, total = np.empty(NODES + 1, np.float64), np.empty(NODES + 1, np.float64)
    kernel = np.empty(2 * NODES, np.float64)  # at each distance, from -NODES
    step, mean = 1 / (bandwidth * (NODES - 1)), dot(size, weights) / total_of(weights)
    for j in range(NODES + 1):
        rows[j], total[j] = 0.0, 0.0
    for j in range(2 * NODES):
        kernel[j] = plain_kernel((j - NODES) * step, _BIWEIGHT)
    for i in range(len(size)):
        place = position[i] * (NODES - 1) if 0 <= position[i] <= 1.001 else 0.0
        cell = int(place)
        upper = weights[i] * (place - cell)
        rows[cell] += weights[i] - upper
        rows[cell + 1] += upper
        total[cell] += (weights[i] - upper) * size[i] / mean
        total[cell + 1] += upper * size[i] / mean
    for j in range(NODES):
        # A trace of the overall mean, and of a flat slope, settles windows that hold too few rows.
        s0, s1, s2, t0, t1 = 1e-6, 0.0, 1e-3, 1e-6, 0.0
        for k in range(NODES):
            u, weight = (k - j) * step, kernel[np.uint64(NODES + k - j)]
            s0 += weight * rows[k]
            s1 += weight * u * rows[k]
            s2 += weight * u * u * rows[k]
            t0 += weight * total[k]
            t1 += weight * u * total[k]
        curve[j] = (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1)


def reach(sample: Sample, ranked: Ranked, order: Ints) -> tuple[float, float]:
    """The lowest height of the residuals' product-limit curve in any part, and its height in all.

    The parts are the thirds of an index, or a factor's levels. `order` is the risk order.
    """
    steady = constants.STEADYING_ROWS
    return heights(sample.event, sample.weights, order, ranked.rank, sample.levels, steady)


@compiled
def heights(
    event: Bools, weights: Floats, order: Ints, rank: Floats, levels: int, steady: float
) -> tuple[float, float]:
    parts = levels if levels else 3
    table = np.empty((2, parts + 1), np.float64)
    risk, survival = table[0], table[1]
    for k in range(parts + 1):
        risk[k], survival[k] = steady, 1.0
    for i in range(len(order) - 1, -1, -1):
        row = np.uint64(order[np.uint64(i)])
        third = (rank[row] > 1 / 3 - 1e-9) + (rank[row] > 2 / 3 + 1e-9)
        own = np.uint64(int(rank[row]) if levels else third)
        deaths = AS_NUMBER[np.intp(event[row])] * weights[row]
        risk[own] += weights[row]
        survival[own] *= 1 - deaths / risk[own]
        risk[parts] += weights[row]
        survival[parts] *= 1 - deaths / risk[parts]
    lowest = height = 1.0
    for k in range(parts + 1):
        if risk[k] > steady:
            height = (1 - survival[k]) * risk[k] / (risk[k] - steady)
            lowest = height if height < lowest and k < parts else lowest
    return lowest, height

"""Whether the residuals' spread varies along an index, and a smooth estimate of how."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from censreg._core.compiled import compiled, summing
from censreg._core.kernels import POWERS, plain_kernel
from censreg._core.product_limit import mend_order, tail_means, tie_width
from censreg._core.sample import Sample
from censreg._types import Floats, Ints

_GRID = 49
_BIWEIGHT = POWERS["biweight"]
MAX_ROUNDS = 40
# A scale has settled when no row's changes by this fraction in a round.
SETTLED = 2e-3


class SpreadTest(NamedTuple):
    """A score test of a constant scale against a trend in the residuals' size."""

    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    @property
    def varying(self) -> bool:
        return self.pvalue < 0.05

    def strength(self, rows: float) -> float:
        """The evidence for a varying scale, as a statistic on at most 2 df.

        The test's own statistic cannot exceed the number of `rows`, and so understates a strong
        trend in a small sample. Centring the scores' covariance lifts that ceiling.
        """
        if self.df > 2:
            return -2 * float(np.log(max(self.pvalue, 1e-300)))
        return self.statistic / max(1 - self.statistic / rows, 1e-6)


def sizes(sample: Sample, fitted: Floats, order: Ints, scale: Floats | None = None) -> Floats:
    """|residual| for an event, and E[|error| given error > residual] for a censored row.

    The errors' law is that of the residuals over their `scale`. `order` is mended to their risk
    order on the way.
    """
    errors = sample.z - fitted if scale is None else (sample.z - fitted) / scale
    mend_order(errors, sample.event, order)
    size = tail_means(np.abs(errors, out=errors), sample.event, sample.weights, order)
    return size if scale is None else size * scale


def spread_test(sample: Sample, size: Floats, index: Floats) -> SpreadTest:
    """Test the residuals' `size` against a quadratic in `index`, or against a factor's levels."""
    weights = sample.weights
    if not sample.levels:
        return SpreadTest(*_quadratic_test(size, index, sample.z, weights, sample.counts))
    codes, scores = index.astype(np.intp), weights * (size - np.average(size, weights=weights))
    variance = np.bincount(codes, scores**2 / sample.counts)
    used = variance > 1e-24 * np.abs(sample.z).max() ** 2
    if used.sum() < 2:
        return SpreadTest(0.0, 0)
    total, share = (np.bincount(codes, v)[used] / variance[used] ** 0.5 for v in (scores, weights))
    statistic = total @ total - (total @ share) ** 2 / (share @ share)
    return SpreadTest(max(float(statistic), 0.0), int(used.sum()) - 1)


@summing
def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean and standard deviation."""
    total = mean = variance = 0.0
    for i in range(len(values)):
        total += weights[i]
        mean += weights[i] * values[i]
    mean /= total
    for i in range(len(values)):
        variance += weights[i] * (values[i] - mean) * (values[i] - mean)
    return mean, np.sqrt(variance / total)


@summing
def _quadratic_test(
    size: Floats, index: Floats, z: Floats, weights: Floats, counts: Floats
) -> tuple[float, int]:
    """`z` tells real residuals from the rounding of a perfect fit."""
    centre, unit = _moments(index, weights)
    typical, scatter = _moments(size, weights)
    level, extent = _moments(z, weights)
    if unit <= 1e-12 * abs(centre) or scatter <= 1e-12 * (abs(level) + extent):
        return 0.0, 0
    u = v = uu = uv = vv = 0.0
    for i in range(len(size)):
        c, score = (index[i] - centre) / unit, weights[i] * (size[i] - typical)
        a, b = c * score, (c * c - 1) * score
        u, v = u + a, v + b
        uu, uv, vv = uu + a * a / counts[i], uv + a * b / counts[i], vv + b * b / counts[i]
    determinant = uu * vv - uv * uv
    if determinant <= 1e-12 * (uu + vv) * (uu + vv):
        return (u * u + v * v) / (uu + vv), 1
    return (u * u * vv - 2 * u * v * uv + v * v * uu) / determinant, 2


class Ranked(NamedTuple):
    """Each row's `rank` and `position` along an index, both in [0, 1], and its distinct values.

    The position is the mean of the rank and the value. Smoothing on it serves both the crowded
    and the sparse end of a skewed index.
    """

    rank: Floats
    position: Floats
    distinct: int

    @classmethod
    def of(cls, sample: Sample, fitted: Floats) -> "Ranked":
        """A factor's codes stand as they are."""
        index = sample.index(fitted)
        if sample.levels:
            return cls(index, index, sample.levels)
        return cls._make(_ranked(index, sample.weights, index.argsort(), tie_width(index)))


@compiled
def _ranked(index: Floats, weights: Floats, order: Ints, tie: float) -> tuple[Floats, Floats, int]:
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
    return rank, position, distinct


def smooth_spread(sample: Sample, size: Floats, position: Floats, rows: float = 0.0) -> Floats:
    """Each row's scale, relative to the mean, from the residuals' `size`.

    It is a local linear regression on `position`, or for a factor each level's mean. It is kept
    above a floor, which like the bandwidth shrinks slowly as the sample grows, or the
    `rows` that it stands in for.
    """
    shrink = min(1.0, ((rows or sample.size) / 100) ** -0.2)
    if not sample.levels:
        return _local_linear(position, size, sample.weights, 0.7 * shrink, 0.15 * shrink)
    codes, weights = position.astype(np.intp), sample.weights
    mean = max(size.dot(weights) / weights.sum(), 1e-300)
    # One more row of the mean size steadies a rare level.
    level = (np.bincount(codes, weights * size) / mean + 1) / (np.bincount(codes, weights) + 1)
    return np.maximum(level, 0.15 * shrink)[codes]


@compiled
def _local_linear(
    position: Floats, size: Floats, weights: Floats, bandwidth: float, floor: float
) -> Floats:
    table = np.empty((4, _GRID + 1), np.float64)
    rows, total, kernel, curve = table[0], table[1], table[2], table[3]
    step, mean = 1 / (bandwidth * (_GRID - 1)), _moments(size, weights)[0]
    for j in range(_GRID + 1):
        rows[j], total[j], kernel[j], curve[j] = 0.0, 0.0, plain_kernel(j * step, _BIWEIGHT), 1.0
    for i in range(len(size)):
        place = position[i] * (_GRID - 1) if 0 <= position[i] <= 1.001 else 0.0
        cell = int(place)
        upper = weights[i] * (place - cell)
        rows[cell] += weights[i] - upper
        rows[cell + 1] += upper
        total[cell] += (weights[i] - upper) * size[i]
        total[cell + 1] += upper * size[i]
    for j in range(_GRID if mean > 0 else 0):
        # A trace of the overall mean, and of a flat slope, settles windows that hold too few rows.
        s0, s1, s2, t0, t1 = 1e-6, 0.0, 1e-3, 1e-6 * mean, 0.0
        for k in range(_GRID):
            u, weight = (k - j) * step, kernel[abs(k - j)]
            s0, s1, s2 = (
                s0 + weight * rows[k],
                s1 + weight * u * rows[k],
                s2 + weight * u * u * rows[k],
            )
            t0, t1 = t0 + weight * total[k], t1 + weight * u * total[k]
        value = (s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1) / mean
        curve[j] = value if value > floor else floor
    scale = np.empty(len(size), np.float64)
    for i in range(len(size)):
        place = position[i] * (_GRID - 1) if 0 <= position[i] <= 1.001 else 0.0
        cell = int(place)
        scale[i] = curve[cell] + (place - cell) * (curve[cell + 1] - curve[cell])
    return scale


@compiled
def change(scale: Floats, last: Floats) -> float:
    """The largest fraction by which a row's scale has changed."""
    largest = 0.0
    for i in range(len(scale)):
        fraction = abs(scale[i] / last[i] - 1)
        largest = fraction if fraction > largest else largest
    return largest


def fit_spread(sample: Sample, fitted: Floats) -> Floats:
    """The scale of each of the residuals from `fitted`, refined with its own standardisation."""
    scale: Floats = np.ones(len(sample))
    order, position = np.arange(len(sample)), Ranked.of(sample, fitted).position
    for _ in range(MAX_ROUNDS):
        size = sizes(sample, fitted, order, scale)
        scale, last = smooth_spread(sample, size, position), scale
        if change(scale, last) < SETTLED:
            break
    return scale

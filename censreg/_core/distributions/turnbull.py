"""Turnbull's (1976) estimate: the nonparametric maximum likelihood for rows in (lower, upper].

F maximises sum_i w_i log(F(upper_i) - F(lower_i)), where an exact row has the mass at its value.
"""

from dataclasses import dataclass

import numpy as np

from censreg._core.distributions.product_limit import at_risk, tie_width
from censreg._core.distributions.steps import Distribution
from censreg._core.numerics.compiled import compiled
from censreg._types import Floats, Ints

# The steps end when no height moves by more than this. From 1,000 rows to a million it loosens
# with their square, since rounding grows with them.
_SETTLED = 1e-12
_NEGLIGIBLE = 1e-10
_MAX_STEPS = 10_000


@dataclass(slots=True, eq=False)
class Turnbull(Distribution):
    """One curve, whose lower tail may be open too: the mass `below` is at or under `values[0]`.

    `ends` are the two ends of each step's interval. If it is open, both are its finite end.
    """

    below: float
    ends: Floats

    def quantile(self, q: Floats, *, close: bool) -> Floats:
        found = Distribution.quantile(self, q, close=close)
        if close or not self.below:
            return found
        return np.where(q > self.below + _NEGLIGIBLE, found, np.nan)

    def sizes(self, lower: Floats, upper: Floats) -> Floats:
        """E[|error| given its interval], under the closed curve."""
        (points,), (masses,) = self.masses()
        mass, total = (np.append(0.0, np.cumsum(v)) for v in (masses, masses * np.abs(points)))
        tie = tie_width(points)
        first = np.minimum(np.searchsorted(points, lower + tie), len(points) - 1)
        stop = np.searchsorted(points, upper + tie)
        inside, nearest = mass[stop] - mass[first], np.abs(np.clip(0.0, lower, upper))
        known = (inside > _NEGLIGIBLE) & (lower < upper)
        return np.divide(total[stop] - total[first], inside, out=nearest, where=known)


def reach(lower: Floats, upper: Floats) -> tuple[float, float, float]:
    """The lowest upper end, the highest lower end, and the width of a tie.

    An end outside those two says nothing, and may be a huge number that stands for no end at all.
    """
    ends, least, most = np.concatenate([lower, upper]), float(upper.min()), float(lower.max())
    ends = ends[np.isfinite(ends)]
    return least, most, tie_width(ends.clip(min(least, most), max(least, most)))


def turnbull(lower: Floats, upper: Floats, weights: Floats) -> Turnbull:
    """The estimate from rows that are exact if their ends are equal, and open at an infinite end.

    All the mass lies in the innermost intervals. The curve steps at the middle of each, or at the
    finite end of an open one. A row is at risk up to its last finite end.
    """
    tie = reach(lower, upper)[2]
    left, right, first, stop = _innermost(lower, upper, tie)
    cdf, shares = np.linspace(0, 1, len(left) + 1), weights / weights.sum()
    settled = _SETTLED * np.clip(len(shares) / 1000, 1, 1000) ** 2
    for _ in range(_MAX_STEPS):
        if _improve(cdf, first, stop, shares) <= settled:
            break
    known = np.where(np.isinf(upper), lower, upper)
    ends = np.array([np.where(np.isinf(left), right, left), np.where(np.isinf(right), left, right)])
    points = ends.mean(axis=0)
    kept = np.flatnonzero((np.diff(cdf) > _NEGLIGIBLE) & np.isfinite(right))
    values, heights = (points[kept], cdf[kept + 1]) if len(kept) else (points, np.zeros(1))
    ends = ends[:, kept] if len(kept) else ends
    reached = np.searchsorted(values, known + tie, side="right")
    risk = at_risk(np.bincount(reached, weights, len(values) + 1).astype(float))[1:]
    below = float(cdf[1]) if np.isinf(left[0]) else 0.0
    return Turnbull(values, heights[None], risk[None], points[-1:], below, ends)


def _innermost(lower: Floats, upper: Floats, tie: float) -> tuple[Floats, Floats, Ints, Ints]:
    """The ends of the innermost intervals, and the range of them that each row covers."""
    distinct, rank = np.unique(np.concatenate([lower, upper]), return_inverse=True)
    new = np.append(True, np.diff(distinct) > tie)
    # The distinct ends have the even places on a line, and the gaps between them the odd ones.
    distinct, (start, end) = distinct[new], (2 * np.cumsum(new) - 2)[rank].reshape(2, -1)
    start += start < end
    # What lies under the lowest limit stays apart from a value that was measured at that limit.
    end -= np.isinf(lower) & (end == end.min())
    opens, closes = np.zeros((2, 2 * len(distinct)), dtype=np.intp)
    opens[start], closes[end] = start, 1
    closing = np.flatnonzero(closes)
    opening = np.maximum.accumulate(opens)[closing]
    inner = opening > np.append(-1, closing[:-1])
    opening, closing = opening[inner], closing[inner]
    passed = np.cumsum(np.bincount(closing + 1, minlength=len(opens)))
    return distinct[opening // 2], distinct[(closing + 1) // 2], passed[start], passed[end + 1]


@compiled
def _derivatives(cdf: Floats, first: Ints, stop: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood's derivative in each height, and minus its second derivative."""
    slope, bend = np.zeros(len(cdf)), np.zeros(len(cdf))
    for i in range(len(shares)):
        a, b = np.uint64(first[i]), np.uint64(stop[i])
        inverse = 1 / (cdf[b] - cdf[a])
        share = shares[i] * inverse
        slope[a] -= share
        slope[b] += share
        bend[a] += share * inverse
        bend[b] += share * inverse
    return slope, bend


@compiled
def _isotonic_move(cdf: Floats, slope: Floats, bend: Floats) -> Floats:
    """The Newton move of each inner height, with neighbours pooled to keep them in order."""
    level, weight, move = np.zeros(len(cdf)), np.zeros(len(cdf)), np.zeros(len(cdf))
    starts, pools = np.empty(len(cdf), np.intp), 0
    for k in range(1, len(cdf) - 1):
        height, total, starts[pools] = cdf[k] + slope[k] / bend[k], bend[k], k
        while pools and level[pools - 1] >= height:
            pools -= 1
            total += weight[pools]
            height += (level[pools] - height) * weight[pools] / total
        level[pools], weight[pools] = height, total
        pools += 1
    for k in range(len(cdf) - 2, 0, -1):
        pools -= k < starts[pools - 1]
        move[k] = min(max(level[pools - 1], 0.0), 1.0) - cdf[k]
    return move


@compiled
def _improve(cdf: Floats, first: Ints, stop: Ints, shares: Floats) -> float:
    """Take the two steps of Wellner and Zhan (1997), and return the farthest move of a height.

    Self-consistency is quick for exact rows, and the iterative convex minorant for wide intervals.
    """
    slope, bend = _derivatives(cdf, first, stop, shares)
    move = _isotonic_move(cdf, slope, bend)
    rise = curvature = loss = 0.0
    for i in range(len(shares)):
        a, b = np.uint64(first[i]), np.uint64(stop[i])
        growth = (move[b] - move[a]) / (cdf[b] - cdf[a])
        rise, curvature = rise + shares[i] * growth, curvature + shares[i] * growth * growth
        loss = max(loss, -growth)
    # Newton's length is sure to gain, if no row loses over half of its probability.
    length = min(1.0, rise / curvature, 0.5 / loss) if rise > 0 else 0.0
    for k in range(len(cdf)):
        move[k] *= length
        cdf[k] += move[k]
    slope = _derivatives(cdf, first, stop, shares)[0]
    factor = before = farthest = 0.0
    for k in range(1, len(cdf) - 1):
        factor -= slope[k - 1]
        height = min(cdf[k - 1] + max(cdf[k] - before, 0.0) * factor, 1.0)
        farthest = max(farthest, abs(height - cdf[k]) + abs(move[k]))
        before, cdf[k] = cdf[k], height
    return farthest

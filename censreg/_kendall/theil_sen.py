"""The Akritas-Theil-Sen line: the slope b at which Kendall's score of y - b x against x is zero.

x is exact. The score S(b) is then a step function that never rises, so bisection finds its steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from censreg._core.response import Response
from censreg._kendall.pairs import PairCounts, rank_ends
from censreg._types import Floats, Ints

# At this slope x alone orders the residuals, and b x does not yet overflow.
_STEEPEST = 1e200
# Rounding in y - b x blurs the digits after these.
_DIGITS = 13


@dataclass(frozen=True, eq=False)
class TheilSen:
    """The test of every slope, given that of slope 0 and the `excluded_ends` of y."""

    at_zero: PairCounts
    x: Floats
    y: Response
    excluded: Ints

    def _pairs(self, slope: float) -> PairCounts:
        """The pairs of x and the residuals. Ties fall as they would at a slightly steeper slope."""
        if slope == 0:
            return self.at_zero
        order, stratum = self.at_zero.x, self.at_zero.stratum
        residuals = self.y.ends - slope * (self.x - np.median(self.x))
        tiebreak = self.excluded - 3 * int(np.sign(slope)) * order.low
        return PairCounts(order, rank_ends(residuals, tiebreak, stratum), stratum)

    @cached_property
    def bounded(self) -> bool:
        """Whether S(b) takes both signs, so that both `roots` are finite."""
        return self._pairs(-_STEEPEST).score > 0 > self._pairs(_STEEPEST).score

    def roots(self) -> tuple[float, float]:
        """sup {b: S(b) > 0} and inf {b: S(b) < 0}. The estimate is their midpoint."""
        return _between(lambda slope: self._pairs(slope).score, 0)

    def interval(self, critical: float) -> tuple[float, float]:
        """The slopes b at which the test of y - b x against x has |z| <= `critical`."""
        return _between(lambda slope: self._pairs(slope).z, critical)

    def intercept(self, slope: float) -> float:
        """The product-limit or Turnbull median of y - slope x; NaN if censoring hides it."""
        centre = np.median(self.x)
        residuals = self.y.residuals(slope * (self.x - centre)).not_left()
        curve = residuals.distribution(np.ones(len(self.x)))
        # Where the curve is flat at one half, the median is the middle of that stretch.
        first, last = curve.quantile(np.array([0.5, 0.5 + 1e-9]), close=False)[0]
        median = first if np.isnan(last) else (first + last) / 2
        return float(residuals.sign * median - slope * centre)


def _between(falling: Callable[[float], float], level: float) -> tuple[float, float]:
    """The ends of the range in which -level <= falling(b) <= level. They may be infinite."""
    value = cache(falling)  # the two searches often share their steps
    lower = _last(lambda b: value(b) > level)
    upper = -_last(lambda b: value(-b) < -level)
    return lower + 0.0, upper + 0.0  # never -0.0


def _last(holds: Callable[[float], bool]) -> float:
    """The slope up to which something `holds`, or -inf if it does not hold at the steepest fall.

    The search halves the floats that remain, not the distance, so it needs no scale. Its first
    step is at 0, and so an interval agrees with the test.
    """
    if not holds(-_STEEPEST):
        return -np.inf

    def slope(place: int) -> float:
        return float(np.sign(place) * np.int64(abs(place)).view(np.float64))

    high = int(np.float64(_STEEPEST).view(np.int64))
    low = -high
    while high - low > 16:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(slope(middle)) else (low, middle)
    return 0.0 if abs(slope(low)) < 1e-300 else float(f"{slope(low):.{_DIGITS}g}")

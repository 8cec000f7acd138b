"""Step distribution functions, and the quantiles and integrals that come from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from censreg._core.numerics.compiled import summing
from censreg._types import Bools, Floats

# A probability within this distance of a step has reached it.
_ROUNDING = 1e-10


def past(y: Floats, top: Floats, strict: bool) -> Bools:
    """Whether a tail closed at `top` counts in P(Y <= y), or if `strict` in P(Y < y)."""
    return y > top if strict else y >= top


@dataclass(slots=True, eq=False)
class Distribution:
    """Several product-limit curves that step at the same values.

    A curve that ends below 1 has an open tail. Closing it puts the left-over mass on `top`.

    Attributes
    ----------
    values : (steps,)
        Where the curves may step, ascending.
    cdf : (curves, steps)
        Each curve's height from that value on.
    at_risk : (curves, steps)
        The weight of the rows at or above each value.
    top : (curves,)
        The largest observation, censored or not, behind each curve.
    """

    values: Floats
    cdf: Floats
    at_risk: Floats
    top: Floats

    @property
    def mass(self) -> Floats:
        """The height at which each curve ends."""
        return self.cdf[:, -1]

    def cdf_at(self, y: Floats, *, strict: bool = False) -> Floats:
        """P(Y <= y), or P(Y < y), under the open curves, with shape ``(curves, *y.shape)``."""
        return self.lookup(self.cdf, y, strict=strict)

    def lookup(self, table: Floats, y: Floats, *, strict: bool = False) -> Floats:
        """Read a step function that is 0 at first, and shaped like `cdf`, at or just before y."""
        step = np.searchsorted(self.values, y, side="left" if strict else "right")
        return np.where(step > 0, table[:, step - 1], 0.0)

    def quantile(self, q: Floats, *, close: bool) -> Floats:
        """The ``(curves, len(q))`` quantiles. One in an open tail is NaN, or `top` if `close`."""
        step = np.array([curve.searchsorted(q - _ROUNDING) for curve in self.cdf])
        found = np.append(self.values, np.nan)[step]
        return np.where(np.isnan(found), self.top[:, None], found) if close else found

    def masses(self, cumulative: Callable[[Floats], Floats] | None = None) -> tuple[Floats, Floats]:
        """The closed curves as ``(points, masses)``, each ``(curves, steps + 1)``.

        With `cumulative`, the integral of a score function J from 0, each step of the quantile
        function gets the mass that J gives it.
        """
        curves = len(self.cdf)
        heights = np.column_stack([np.zeros(curves), self.cdf, np.ones(curves)])
        points = np.column_stack([np.broadcast_to(self.values, self.cdf.shape), self.top])
        return points, np.diff(heights if cumulative is None else cumulative(heights), axis=1)

    def mean(self) -> Floats:
        """The mean of each closed curve."""
        below = self.cdf[:, :-1] @ np.diff(self.values)
        return self.top - self.mass * (self.top - self.values[-1]) - below

    def lower_moments(self, fraction: float) -> Floats:
        """The mean and standard deviation of the lowest `fraction` of each open curve."""
        return lower_moments(self.values, self.cdf, fraction)


@summing
def lower_moments(values: Floats, cdf: Floats, fraction: float) -> Floats:
    moments, centre = np.empty((2, len(cdf)), np.float64), values[len(values) // 2]
    for k in range(len(cdf)):
        curve = cdf[k]
        reached = fraction if fraction < curve[-1] else curve[-1]
        first = second = 0.0
        for j in range(len(values) - 1):
            below = curve[j] if curve[j] < reached else reached
            low, high = values[j] - centre, values[j + 1] - centre
            first += below * (high - low)
            second += below * (high * high - low * low)
        last, extent = values[-1] - centre, values[-1] - values[0]
        first, second = last - first / reached, last * last - second / reached
        variance = second - first * first
        # What survives the subtraction at a single step is rounding, not spread.
        moments[0, k] = centre + first
        moments[1, k] = np.sqrt(variance) if variance > 1e-13 * extent * extent else 0.0
    return moments

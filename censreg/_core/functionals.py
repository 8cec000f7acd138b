"""L-functionals of location, and their scales (Heuchenne and Van Keilegom 2005)."""

from dataclasses import dataclass

import numpy as np

from censreg._core.distribution import Distribution
from censreg._types import Floats


@dataclass(frozen=True)
class Functional:
    """a0 * (the integral of Q J) + the sum of `weights` * Q(`levels`), Q the quantile function.

    The integral of J from 0 runs straight between the points (`knots`, `cumulative`), and a0
    makes the weights add up to 1. Integrals close the tail; a quantile in an open tail is NaN
    unless `close`.
    """

    knots: Floats
    cumulative: Floats
    levels: Floats
    weights: Floats
    close: bool = False

    @classmethod
    def trimmed_mean(cls, trim: float) -> "Functional":
        return cls(np.array([trim, 1 - trim]), np.array([0.0, 1.0]), np.zeros(0), np.zeros(0))

    @classmethod
    def quantile(cls, level: float) -> "Functional":
        return cls(np.array([0.0, 1.0]), np.array([0.0, 1.0]), np.array([level]), np.ones(1))

    def mirrored(self) -> "Functional":
        """The functional of -Y that is minus this one of Y."""
        knots, cumulative = 1 - self.knots[::-1], 1 - self.cumulative[::-1]
        return Functional(knots, cumulative, 1 - self.levels, self.weights, self.close)

    def _scored(self, curves: Distribution) -> tuple[Floats, Floats, Floats]:
        points, masses = curves.masses(lambda s: np.interp(s, self.knots, self.cumulative))
        return points, masses, (points * masses).sum(axis=1, keepdims=True)

    def location(self, curves: Distribution) -> Floats:
        """Equation (1.2), as a ``(curves, 1)`` table."""
        total = np.zeros((len(curves.cdf), 1))
        if share := 1 - self.weights.sum():
            total += share * self._scored(curves)[2]
        if len(self.levels):
            total += curves.quantile(self.levels, close=self.close) @ self.weights[:, None]
        return total

    def scale(self, curves: Distribution) -> Floats:
        """Remark 3.5: the standard deviation under J, combined with each quantile's check loss."""
        points, masses, mean = self._scored(curves)
        variance = (1 - self.weights.sum()) ** 2 * (masses * (points - mean) ** 2).sum(axis=1)
        for level, weight in zip(self.levels, self.weights, strict=True):
            gap = points - curves.quantile(np.array([level]), close=self.close)
            variance += (weight * (curves.masses()[1] * gap * (level - (gap < 0))).sum(axis=1)) ** 2
        return np.sqrt(variance)[:, None]

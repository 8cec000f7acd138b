"""E[max(lower, min(T, tau))], where T = h(location + scale * U), in time linear in the rows.

With a and b the errors at which T meets the two limits, it is

    lower P(U <= a) + E[T; a < U <= b] + tau P(U > b).

Every table here is ``(rows, k)``, or broadcasts to that.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from censreg._core.likelihood.families import Family
from censreg._types import Floats

# Quadrature leaves out this much of each tail.
_TAIL = 1e-15
# If the part left out may be this share of the mean, the tail is too heavy to have one.
_HEAVY = 1e-6


class Limits(NamedTuple):
    """`lower` and `tau`, and the errors `a` <= `b` at which T meets them."""

    lower: Floats
    tau: Floats
    a: Floats
    b: Floats

    def outside(self, below: Floats, above: Floats) -> Floats:
        """What these probabilities of the two limits add to the mean."""
        return np.where(below > 0, self.lower * below, 0) + np.where(above > 0, self.tau * above, 0)

    def tails(self, family: Family) -> Floats:
        below = np.exp(family.mirror.log_survival(-self.a)) * (self.a > -np.inf)
        return self.outside(below, np.exp(family.log_survival(self.b)) * (self.b < np.inf))


def _where_finite(function: Callable[[Floats], Floats], u: Floats) -> Floats:
    """The function of each finite u, and 0 for the others."""
    values, finite = np.zeros(u.shape), np.isfinite(u)
    values[finite] = function(u[finite])
    return values


def linear(family: Family, location: Floats, scale: Floats, limits: Limits) -> Floats:
    """T = location + scale * U. E[clip(U, a, b)] = E[U] + E[max(a - U, 0)] - E[max(U - b, 0)]."""
    mean = family.excess(np.zeros(1)) - family.mirror.excess(np.zeros(1))
    raised = _where_finite(family.mirror.excess, -limits.a)
    return location + scale * (mean + raised - _where_finite(family.excess, limits.b))


def exponential(family: Family, location: Floats, scale: Floats, limits: Limits) -> Floats:
    """T = exp(location + scale * U). It is NaN where there is no closed form."""
    inside = family.exp_below(scale, limits.b)
    if np.isfinite(limits.a).any():
        inside = inside - family.exp_below(scale, limits.a)
    return np.exp(location) * inside + limits.tails(family)


def by_quadrature(
    family: Family, response: Callable[[Floats], Floats], limits: Limits, nodes: int
) -> Floats:
    """T = response(U), by Gauss-Legendre on each side of 0 in asinh(U), which has short tails."""
    grid, weights = _legendre(nodes)
    first, last = (each.quantile(np.array(_TAIL)) for each in (family, family.mirror))
    a, b = np.broadcast_arrays(limits.a.clip(first, -last), limits.b.clip(first, -last))
    low, high = np.arcsinh(a), np.arcsinh(b)
    middle, mean = np.clip(0.0, low, high), limits.tails(family)
    for start, stop in ((low, middle), (middle, high)):
        half = (stop - start) / 2
        u = np.sinh(start + half * (1 + grid[:, None, None]))
        density = np.exp(family.log_density(u)[0]) * np.sqrt(1 + u * u)
        values = np.clip(response(u), limits.lower, limits.tau)
        mean = mean + half * np.tensordot(weights, values * density, 1)
    size = np.abs(mean) + np.abs(response(np.ones_like(a)) - response(np.zeros_like(a)))
    for end, limit, sign in ((a, limits.lower, -1), (b, limits.tau, 1)):
        heavy = np.isinf(limit) & ~(np.abs(response(end)) * _TAIL < _HEAVY * size)
        mean = mean + np.where(heavy, sign * np.inf, 0.0)
    return mean


class Steps(NamedTuple):
    """Errors that take the ascending values `points`, with these `masses`."""

    points: Floats
    masses: Floats

    def _split(self, limits: Limits) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
        """How many points lie under a and b, the mass between, and what the limits add."""
        cdf = np.append(0.0, np.cumsum(self.masses))
        i, j = self.points.searchsorted(limits.a), self.points.searchsorted(limits.b)
        return i, j, cdf[j] - cdf[i], limits.outside(cdf[i], cdf[-1] - cdf[j])

    def linear(self, location: Floats, scale: Floats, limits: Limits) -> Floats:
        i, j, inside, outside = self._split(limits)
        total = np.append(0.0, np.cumsum(self.masses * self.points))
        return location * inside + scale * (total[j] - total[i]) + outside

    def exponential(self, location: Floats, scale: Floats, limits: Limits, nodes: int) -> Floats:
        """K(s, j), the log of the sum of mass * exp(s * point) up to j, is smooth in the scale s.

        So a varying scale needs K at only some Chebyshev `nodes`, and not for every row.
        """
        i, j, _, outside = self._split(limits)
        logs = np.log(scale)
        centre, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2
        grid, to_series = _chebyshev(nodes if half else 1)
        powers = np.exp(centre + half * grid)[:, None] * self.points
        series = to_series @ np.log(np.cumsum(self.masses * np.exp(powers.clip(-600, 600)), axis=1))
        position = (logs - centre) / (half or 1.0)

        def below(count: np.ndarray) -> Floats | float:
            if not count.any():
                return 0.0
            K = chebyshev.chebval(position, series.take(count - 1, axis=1), tensor=False)
            return np.where(count > 0, np.exp(location + K), 0.0)

        return below(j) - below(i) + outside


_legendre = cache(legendre.leggauss)


@cache
def _chebyshev(nodes: int) -> tuple[Floats, Floats]:
    """The nodes in (-1, 1), and the matrix that turns values there into a Chebyshev series."""
    grid = chebyshev.chebpts1(nodes)
    return grid, np.linalg.inv(chebyshev.chebvander(grid, nodes - 1))

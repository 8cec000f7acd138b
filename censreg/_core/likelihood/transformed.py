"""The flexible distribution: a smooth, increasing transform of it is normal.

    P(U <= u) = Φ(h(u)),        h' = Σ exp(θ_k) B_k,

for cubic B-splines B_k that sum to 1. Beyond the knots h' is constant, so both tails are normal.
The errors are U less its mean, over its SD. Their shape is the differences of θ, which are 0 for
the normal distribution.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from censreg._core.likelihood.families import Family, Normal
from censreg._core.numerics.least_squares import gram
from censreg._types import Floats

_SIZE = 10  # of θ
# Integrals are sums over points that lie evenly in asinh(u): for moments, and for tail means.
_COARSE, _FINE = np.sinh(np.linspace(-11, 11, 441)), np.sinh(np.linspace(-11, 11, 4401))
_NORMAL = Normal()


class Moments(NamedTuple):
    """At one shape: `slopes` = exp(θ), and the mean and log SD of U, with their gradients.

    `bend` is the Hessian of the mean.
    """

    slopes: Floats
    values: Floats
    gradients: Floats
    bend: Floats


@dataclass(frozen=True, eq=False)
class Knots:
    """What is held while the shape varies: the knots, h(0) = `anchor`, and `weights` · θ = 0."""

    values: Floats
    anchor: float
    weights: Floats

    @classmethod
    def over(cls, u: Floats, counts: Floats, anchor: float) -> "Knots":
        """Evenly in asinh(u), so that the B-splines have their centres across the range of u."""
        low, high = np.arcsinh([min(u.min(), -1.0), max(u.max(), 1.0)])
        values = np.sinh(low + (high - low) * np.arange(-0.5, _SIZE + 1) / _SIZE)
        knots = cls(values, anchor, np.zeros(_SIZE))
        return replace(knots, weights=counts @ knots.basis(u, 1)[1] / counts.sum())

    @cached_property
    def _pieces(self) -> Floats:
        """The integrals from 0 of the B_k: ``(powers, pieces, k)``, with a line at either end."""
        from scipy.interpolate import BSpline

        t = np.concatenate([[self.values[0] - 1] * 4, self.values, [self.values[-1] + 1] * 4])
        tied = np.eye(len(self.weights))[np.arange(-3, len(t) - 7).clip(0, len(self.weights) - 1)]
        spline = BSpline(t, tied, 3).antiderivative()
        pieces = np.array([spline(t[3:-4], j) / special.factorial(j) for j in range(5)])
        pieces[0] -= spline(0.0)
        pieces[2:, [0, -1]] = 0.0
        return pieces

    def basis(self, u: Floats, order: int, slopes: Floats | None = None) -> list[Floats]:
        """The integrals of the B_k at u, and `order` derivatives; or their sums times `slopes`."""
        piece = self.values.searchsorted(u)
        t = u - np.append(self.values[0] - 1, self.values)[piece]
        pieces, t = (self._pieces, t[..., None]) if slopes is None else (self._pieces @ slopes, t)
        a = pieces.take(piece, axis=1)
        for nu in range(order + 1):  # Horner's rule, repeated, gives the Taylor coefficients at u
            for j in range(3, nu - 1, -1):
                a[j] += t * a[j + 1]
        return [a[nu] * (1, 1, 2, 6)[nu] for nu in range(order + 1)]

    @cached_property
    def differences(self) -> Floats:
        """The matrix from the shape to θ."""
        sums = np.tri(len(self.weights), len(self.weights) - 1, -1)
        return sums - self.weights @ sums

    @cached_property
    def _on_grid(self) -> list[Floats]:
        return self.basis(_COARSE, 1)

    def moments(self, shape: Floats) -> Moments:
        slopes, (integrals, B), u = np.exp(self.differences @ shape), self._on_grid, _COARSE
        h = self.anchor + integrals @ slopes
        normal = np.exp(-np.minimum(h * h, 200) / 2) * np.sqrt(1 + u * u)
        mass = normal * (B @ slopes)
        total = mass.sum()
        mean = mass @ u / total
        variance = mass @ (u - mean) ** 2 / total
        moves = np.array([u - mean, ((u - mean) ** 2 / variance - 1) / 2]) / total
        gradients = ((moves * normal) @ B - (moves * (mass * h)) @ integrals) * slopes
        D, values = self.differences, np.array([mean, np.log(variance) / 2])
        # From the mean as the integral of 1(u > 0) - Φ(h(u)).
        bend = gram(integrals @ (slopes[:, None] * D), normal * h / total) + gram(D, gradients[0])
        return Moments(slopes, values, gradients @ D, bend)


@dataclass(frozen=True, eq=False)
class TransformedNormal(Family):
    """With the `sign` -1, it is the mirror image."""

    knots: Knots
    moments: Moments
    sign: float = 1.0

    variance = 1.0

    @property
    def mirror(self) -> Family:
        return replace(self, sign=-self.sign)

    def transform(self, e: Any, order: int = 0) -> list[Floats]:
        """The normal deviate of an error e, and its derivatives."""
        mean, sd = self.moments.values[0], self.sign * np.exp(self.moments.values[1])
        u = np.asarray(mean + sd * np.clip(e, -1e30, 1e30))
        found = self.knots.basis(u.ravel(), order, self.moments.slopes)
        found[0] += self.knots.anchor
        return [self.sign * sd**nu * each.reshape(u.shape) for nu, each in enumerate(found)]

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        h, first, second, third = self.transform(u, 3)
        value, ratio = _NORMAL.log_density(h)[0] + np.log(first), second / first
        return value, ratio - h * first, third / first - ratio**2 - first**2 - h * second

    def log_survival(self, u: Floats) -> Floats:
        return np.where(u == np.inf, -np.inf, _NORMAL.log_survival(self.transform(u)[0]))

    def quantile(self, q: Floats) -> Floats:
        z = special.ndtri(q)
        u = np.interp(finite := z.clip(-40, 40), self.transform(_COARSE)[0], _COARSE)
        for _ in range(4):  # Newton's steps
            h, slope = self.transform(u, 1)
            u = u - (h - finite) / slope
        return np.where(np.isinf(z), z, u)

    def mean_above(self, u: Floats) -> Floats:
        """u + ∫ S / S(u), where h is taken to be straight between the points of a fine grid."""

        def log_integral(a: Floats, b: Floats) -> Floats:
            ha, hb = self.transform(a)[0], self.transform(b)[0]
            la, lb = _log_loss(ha), _log_loss(hb)
            return la + np.log(-np.expm1(lb - la) * (b - a) / (hb - ha))

        u = u.clip(_FINE[0], _FINE[-3])
        step = _FINE.searchsorted(u + 1e-6 * (1 + np.abs(u)))
        beyond = np.logaddexp.accumulate(log_integral(_FINE[:-1], _FINE[1:])[::-1])[::-1]
        return u + np.exp(
            np.logaddexp(log_integral(u, _FINE[step]), beyond[step]) - self.log_survival(u)
        )


def _log_loss(z: Floats) -> Floats:
    """log E[max(Z - z, 0)] for a standard normal Z."""
    near = np.minimum(z, 100)
    excess = np.where(z < 100, _NORMAL.mean_above(near) - near, 1 / np.maximum(z, 100))
    return _NORMAL.log_survival(z) + np.log(excess)

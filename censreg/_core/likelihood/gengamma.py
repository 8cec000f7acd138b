"""Prentice's (1974) generalised gamma: U = log(G / k) / Q, for G gamma with the shape k = 1 / Q².

Q = 0 is the normal distribution, and Q = 1 the smallest extreme value. The textbook formulas lose
every digit as Q nears 0, so these are arranged to pass through it smoothly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from censreg._core.likelihood.families import Family
from censreg._types import Floats

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
# Under this |Q|, Temme's (1979) expansion takes the place of the incomplete gamma function.
_NEAR_NORMAL = 0.02
# The Taylor series in η of its first three coefficients.
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860),
    (25 / 6048, -139 / 51840),
)
_EXP_SERIES = 1 / special.factorial(np.arange(2, 11))
# Under this log of x, P(G <= x) is the first term of its series: x^k / k!.
_TINY = -40.0
# Under this log of a probability, the incomplete gamma function is close to underflow.
_FAR = -600.0


def _exp_remainder(t: Floats) -> Floats:
    """(exp(t) - 1 - t) / t², which is 1/2 at 0."""
    small = np.abs(t) < 0.1
    far = np.where(small, 1.0, np.minimum(t, 300))
    return np.where(small, polyval(t * small, _EXP_SERIES), (np.expm1(far) - far) / far**2)


def _stirling_error(Q: Floats) -> Floats:
    """log Γ(k), less Stirling's (k - 1/2) log k - k + log(2π) / 2."""
    square = Q * Q
    k = 1 / np.maximum(square, 0.04)
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - _LOG_ROOT_2PI
    series = square * polyval(square * square, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680))
    return np.where(square > 0.04, direct, series)


def _near_normal(Q: Floats, u: Floats) -> Floats:
    """log S, with S = Φ(-z) + φ(z) Q (C0 + Q² C1 + Q⁴ C2) for the signed root deviance z."""
    z = np.clip(u * np.sqrt(2 * _exp_remainder(Q * u)), -40, 40)
    correction = sum(Q ** (2 * j + 1) * polyval(Q * z, C) for j, C in enumerate(_TEMME))
    normal = special.log_ndtr(-z)
    return normal + np.log1p(np.exp(-z * z / 2 - _LOG_ROOT_2PI - normal) * correction)


def _gamma_tail(Q: Floats, u: Floats) -> Floats:
    """log S, for a Q of one sign. U is above u when G is above x, or for Q < 0 below it."""
    k = 1 / (Q * Q)
    log_x = np.log(k) + np.minimum(Q * u, 300)
    leading = k * np.minimum(log_x, _TINY) - special.gammaln(k + 1)
    with np.errstate(divide="ignore"):
        if Q[0] < 0:
            return np.where(log_x < _TINY, leading, np.log(special.gammainc(k, np.exp(log_x))))
        return np.log(
            np.where(log_x < _TINY, -np.expm1(leading), special.gammaincc(k, np.exp(log_x)))
        )


@dataclass(frozen=True, eq=False)
class GeneralisedGamma(Family):
    """`Q` holds one shape for all rows, or one for each."""

    Q: Floats

    @property
    def mirror(self) -> Family:
        return GeneralisedGamma(-self.Q)

    def take(self, rows: Any) -> Family:
        return self if self.Q.size == 1 else GeneralisedGamma(self.Q[rows])

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        t = np.minimum(self.Q * u, 300)
        value = -_LOG_ROOT_2PI - _stirling_error(self.Q) - u * u * _exp_remainder(t)
        return value, -u * special.exprel(t), -np.exp(t)

    def log_survival(self, u: Floats) -> Floats:
        Q, u = np.broadcast_arrays(self.Q, np.clip(u, -1e20, 1e20))
        value, near = np.full(u.shape, np.nan), np.abs(Q) < _NEAR_NORMAL
        parts = (near, _near_normal), (~near & (Q > 0), _gamma_tail), (~near & (Q < 0), _gamma_tail)
        for rows, tail in parts:
            if rows.any():
                value[rows] = tail(Q[rows], u[rows])
        if (far := value < _FAR).any():  # Laplace's approximation, from the density
            density, slope, curvature = GeneralisedGamma(Q[far]).log_density(u[far])
            value[far] = density - np.log(-slope + curvature / slope)
        return value

    def quantile(self, q: Floats) -> Floats:
        """A first guess, and then Newton's steps on the log of the nearer tail."""
        side, p = np.where(q > 0.5, 1.0, -1.0), np.clip(np.minimum(q, 1 - q), 1e-300, 1)
        Q, z = side * self.Q, -special.ndtri(p)
        near = np.abs(Q) < _NEAR_NORMAL
        k = 1 / np.where(near, 1.0, Q * Q)
        leading = (np.where(Q > 0, np.log1p(-p), np.log(p)) + special.gammaln(k + 1)) / k
        x = np.where(Q > 0, special.gammainccinv(k, p), special.gammaincinv(k, p))
        log_x = np.where(leading < _TINY, leading, np.log(np.maximum(x, 1e-300)))
        u = np.where(near, z - Q * (z * z + 2) / 6, (log_x - np.log(k)) * k * Q)
        for _ in range(3):
            value, slope, _ = GeneralisedGamma(Q).log_tail(u)
            u = u - (value - np.log(p)) / slope
        return side * np.where((q == 0) | (q == 1), np.inf, u)

    def _log_exp_beyond(self, r: Floats, u: Floats, side: float) -> Floats:
        """log E[exp(r U); side·U > side·u], which exists for r Q > -1.

        Weighting by exp(r U) turns G into a gamma variable of the shape k + r / Q.
        """
        Q, ratio = self.Q, np.where(r * self.Q > -1, 1 + r * self.Q, np.nan)
        t, tilted = np.log(ratio), Q / np.sqrt(ratio)
        shift = r / special.exprel(t)
        whole = ratio * shift**2 * _exp_remainder(-t) - t / 2
        whole = whole + _stirling_error(tilted) - _stirling_error(Q)
        at = (u - shift) * np.sqrt(ratio)
        return whole + GeneralisedGamma(side * tilted).log_survival(side * at)

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        return np.exp(self._log_exp_beyond(r, u, -1.0))

    def mean_above(self, u: Floats) -> Floats:
        """The slope in r of log E[exp(r U); U > u], at 0."""
        r = 1e-4 / np.maximum(np.abs(self.Q), 1.0)
        return (self._log_exp_beyond(r, u, 1.0) - self._log_exp_beyond(-r, u, 1.0)) / (2 * r)

"""The standard distributions of a parametric model's errors, accurate far into both tails."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from censreg._types import Floats


class Family(ABC):
    """The distribution of an error U. Its lower tail is the upper tail of its `mirror`."""

    @property
    def variance(self) -> float:
        """NaN if it has none, or none is known."""
        return np.nan

    @property
    def mirror(self) -> "Family":
        """The distribution of -U."""
        return self

    def take(self, rows: Any) -> "Family":
        """The distribution in these rows, if its shape differs between rows."""
        return self

    @abstractmethod
    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of the density, and its first two derivatives."""

    @abstractmethod
    def log_survival(self, u: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, q: Floats) -> Floats: ...

    @abstractmethod
    def mean_above(self, u: Floats) -> Floats:
        """E[U | U > u], for a finite u."""

    def excess(self, u: Floats) -> Floats:
        """E[max(U - u, 0)], for a finite u; NaN if U has no mean."""
        survival = np.exp(self.log_survival(u))
        return np.where(survival > 0, (self.mean_above(u) - u) * survival, 0.0)

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        """E[exp(r U); U <= u], for r > 0; NaN where it has no closed form."""
        return np.full(np.broadcast(r, u).shape, np.nan)

    def log_tail(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The log of P(U > u), and its first two derivatives."""
        value, (density, slope, _) = self.log_survival(u), self.log_density(u)
        hazard = np.exp(density - value)
        return value, -hazard, -hazard * (slope + hazard)

    def log_between(self, low: Floats, high: Floats) -> Floats:
        """The log of P(low < U <= high), taken from the nearer tail."""
        value, upper = np.empty(low.shape), low + high > 0
        for family, rows, near, far in (
            (self.take(upper), upper, low, high),
            (self.mirror.take(~upper), ~upper, -high, -low),
        ):
            first = family.log_survival(near[rows])
            value[rows] = first + np.log(-np.expm1(family.log_survival(far[rows]) - first))
        return value

    def mean_between(self, low: Floats, high: Floats) -> Floats:
        """E[U | low < U <= high], where one end may be infinite."""
        mean, upper = np.empty(len(low)), low > -high
        for family, rows, sign in ((self, upper, 1), (self.mirror, ~upper, -1)):
            near, far = (low[rows], high[rows]) if sign > 0 else (-high[rows], -low[rows])
            mean[rows] = sign * np.clip(family.take(rows)._upper_mean(near, far), near, far)
        return mean

    def _upper_mean(self, near: Floats, far: Floats) -> Floats:
        mean, drop = self.mean_above(near), self.log_survival(near) - self.log_survival(far)
        cut = (far < np.inf) & (drop < 100)
        mean[cut] -= (self.take(cut).mean_above(far[cut]) - mean[cut]) / np.expm1(drop[cut])
        return mean


class Normal(Family):
    variance = 1.0

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        return -0.5 * (u * u + np.log(2 * np.pi)), -u, np.full(u.shape, -1.0)

    def log_survival(self, u: Floats) -> Floats:
        return special.log_ndtr(-u)

    def quantile(self, q: Floats) -> Floats:
        return special.ndtri(q)

    def mean_above(self, u: Floats) -> Floats:
        return -self.log_tail(u)[1]

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        return np.exp(r * r / 2 + special.log_ndtr(u - r))


class Logistic(Family):
    variance = np.pi**2 / 3

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        value = u + 2 * self.log_survival(u)
        return value, -np.tanh(u / 2), -2 * np.exp(value)

    def log_survival(self, u: Floats) -> Floats:
        return -np.maximum(u, 0) - np.log1p(np.exp(-np.abs(u)))

    def quantile(self, q: Floats) -> Floats:
        return special.logit(q)

    def mean_above(self, u: Floats) -> Floats:
        near = np.minimum(u, 40)  # from here on the excess is 1
        return u - self.log_survival(-near) * (1 + np.exp(near))

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        """The incomplete beta function B(F(u); 1 + r, 1 - r), for r < 1."""
        r = np.where(r < 1, r, np.nan)
        return special.betainc(1 + r, 1 - r, special.expit(u)) / np.sinc(r)


def _exp(u: Floats) -> Floats:
    return np.exp(np.minimum(u, 300))


class Minimum(Family):
    """The smallest extreme value: the log of a standard exponential."""

    variance = np.pi**2 / 6

    @property
    def mirror(self) -> Family:
        return Maximum()

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        x = _exp(u)
        return u - x, 1 - x, -x

    def log_survival(self, u: Floats) -> Floats:
        return -_exp(u)

    def log_tail(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        value = self.log_survival(u)
        return value, value, value

    def quantile(self, q: Floats) -> Floats:
        return np.log(-np.log1p(-q))

    def mean_above(self, u: Floats) -> Floats:
        u = np.maximum(u, -40)
        x, near = _exp(u), np.exp(np.minimum(u, 6))
        return u + np.where(u < 6, np.exp(near) * special.exp1(near), 1 / (x + 1))

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        return special.gamma(1 + r) * special.gammainc(1 + r, _exp(u))


class Maximum(Family):
    """The largest extreme value."""

    variance = np.pi**2 / 6

    @property
    def mirror(self) -> Family:
        return Minimum()

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        value, slope, curvature = Minimum().log_density(-u)
        return value, -slope, curvature

    def log_survival(self, u: Floats) -> Floats:
        near = np.minimum(u, 40)  # from here on the tail is exponential
        return np.log(-np.expm1(-_exp(-near))) + np.minimum(40 - u, 0)

    def quantile(self, q: Floats) -> Floats:
        return -np.log(-np.log(q))

    def mean_above(self, u: Floats) -> Floats:
        u = np.maximum(u, -40)
        near = np.minimum(u, 17)
        x = np.exp(-near)
        return u - (special.exp1(x) - near + np.euler_gamma) / np.expm1(-x)


@dataclass(frozen=True)
class Student(Family):
    """Student's t. If it has no mean, conditional medians stand in for the conditional means."""

    df: float

    @property
    def variance(self) -> float:
        return self.df / (self.df - 2) if self.df > 2 else np.nan

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        df, square = self.df, u * u
        constant = special.betaln(df / 2, 0.5) + np.log(df) / 2
        ratio = (df + 1) / (df + square)
        value = -(df + 1) / 2 * np.log1p(square / df) - constant
        return value, -ratio * u, ratio * (square - df) / (square + df)

    def log_survival(self, u: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(special.stdtr(self.df, -u))

    def quantile(self, q: Floats) -> Floats:
        return special.stdtrit(self.df, q)

    def mean_above(self, u: Floats) -> Floats:
        return (self.df + u * u) / (1 - self.df) * self.log_tail(u)[1]

    def excess(self, u: Floats) -> Floats:
        return super().excess(u) if self.df > 1 else np.full(u.shape, np.nan)

    def _upper_mean(self, near: Floats, far: Floats) -> Floats:
        if self.df > 1:
            return super()._upper_mean(near, far)
        return -self.quantile((special.stdtr(self.df, -near) + special.stdtr(self.df, -far)) / 2)

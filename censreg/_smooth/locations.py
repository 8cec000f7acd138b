"""L-functionals of location, and their scales (Heuchenne and Van Keilegom 2005)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from censreg._core.distributions.steps import Distribution
from censreg._errors import CensregError, check_choice
from censreg._options import numbers, probabilities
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
    def trimmed_mean(cls, trim: float) -> Functional:
        return cls(np.array([trim, 1 - trim]), np.array([0.0, 1.0]), np.zeros(0), np.zeros(0))

    @classmethod
    def quantile(cls, level: float) -> Functional:
        return cls(np.array([0.0, 1.0]), np.array([0.0, 1.0]), np.array([level]), np.ones(1))

    def mirrored(self) -> Functional:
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


TRIM = 0.05
_CELLS = 10_000


class LFunctional:
    """A measure of location that is a weighted average of quantiles, such as a trimmed mean.

    Pass it as the `location` of `SmoothResult.predict`. With Q the quantile function, its value is
    ``a0 * integral(Q(s) J(s) ds) + sum(a_j Q(s_j))``, where ``a0 = 1 - sum(a_j)``. This is
    equation (1.2) of Heuchenne and Van Keilegom (2005).

    Parameters
    ----------
    score : callable, optional
        The function J, which gives a non-negative weight to each quantile level between 0 and 1.
        It is rescaled to integrate to 1. By default it is constant, which gives the mean.
    quantiles : dict, optional
        Single quantiles to include, as ``{level: weight}``: the s_j and a_j above. The weights
        must be positive and add up to at most 1.

    See Also
    --------
    SmoothResult.predict : Estimate the location at given values of the covariate.

    Examples
    --------
    The mean log survival time of the half who die soonest, at ages 55 and 75. Unlike the overall
    mean, it does not depend on the censored upper tail.

    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15)
    >>> lower_half = censreg.LFunctional(lambda s: s < 0.5)
    >>> curve.predict({"age": [55, 75]}, lower_half).round(1).tolist()
    [0.7, 0.3]

    The trimean, and a mean that is winsorised by 10% at each end:

    >>> trimean = censreg.LFunctional(quantiles={0.25: 0.25, 0.5: 0.5, 0.75: 0.25})
    >>> winsorised = censreg.LFunctional(lambda s: (s > 0.1) & (s < 0.9), {0.1: 0.1, 0.9: 0.1})
    """

    def __init__(
        self,
        score: Callable[[Floats], ArrayLike] | None = None,
        quantiles: Mapping[float, float] | None = None,
    ) -> None:
        functional = Functional.trimmed_mean(0.0)
        if score is not None:
            knots = np.linspace(0, 1, _CELLS + 1)
            functional = replace(functional, knots=knots, cumulative=_cumulative(score, knots))
        if quantiles:
            levels = probabilities("The levels in quantiles", list(quantiles))
            weights = numbers("The weights in quantiles", list(quantiles.values()))
            if weights.min() <= 0 or weights.sum() > 1 + 1e-9:
                raise CensregError("The weights in quantiles must be positive, with a sum up to 1.")
            functional = replace(functional, levels=levels, weights=weights)
        self._functional = functional


def _cumulative(score: Callable[[Floats], ArrayLike], knots: Floats) -> Floats:
    middles = (knots[1:] + knots[:-1]) / 2
    try:
        values = np.broadcast_to(np.asarray(score(middles), dtype=float), middles.shape)
    except (TypeError, ValueError):  # a function of one number at a time
        values = np.array([score(middle) for middle in middles], dtype=float)
    if not np.isfinite(values).all() or values.min() < 0 or values.max() == 0:
        raise CensregError("The score function must be finite, never negative, and not always 0.")
    return np.append(0.0, np.cumsum(values) / values.sum())


Location = str | float | LFunctional | Callable[[Floats], ArrayLike]


def functional_of(location: Location, sign: float, trim: float = TRIM) -> Functional:
    """The functional to apply to ``sign`` times the response.

    Examples
    --------
    A left-censored response is fitted with its sign changed, which swaps the quartiles:

    >>> functional_of(0.25, sign=-1).levels.tolist()
    [0.75]
    """
    if isinstance(location, LFunctional):
        functional = location._functional
    elif callable(location):
        functional = LFunctional(location)._functional
    elif isinstance(location, Real):
        functional = Functional.quantile(probabilities("A quantile's level", location)[0])
    else:
        check_choice("location", location, ["mean", "median", "trimmed-mean"])
        if not isinstance(trim, Real) or not 0 <= float(trim) < 0.5:
            raise CensregError(f"trim is the fraction cut from each end, under 0.5; not {trim!r}.")
        functional = Functional.trimmed_mean(trim if location == "trimmed-mean" else 0.0)
        if location == "median":
            functional = Functional.quantile(0.5)
    return functional if sign > 0 else functional.mirrored()


def name_of(location: Location) -> str:
    """The words for a location in a plot or a message.

    Examples
    --------
    >>> name_of("trimmed-mean"), name_of(0.25)
    ('trimmed mean', '0.25 quantile')
    """
    if isinstance(location, str):
        return location.replace("-", " ")
    return f"{location:g} quantile" if isinstance(location, float) else "L-functional"

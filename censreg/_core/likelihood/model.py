"""The distributions that `dist=` names. A new one is a `Family` and a row of `DISTRIBUTIONS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.families import Family, Logistic, Minimum, Normal, Student
from censreg._core.likelihood.gengamma import GeneralisedGamma
from censreg._core.likelihood.transformed import Knots, TransformedNormal
from censreg._core.parameters import Parameters
from censreg._types import Floats


class Shape(NamedTuple):
    """A parameter of the errors' distribution that is estimated beside their scale.

    Attributes
    ----------
    starts
        The search begins at the best of these.
    bound
        A shape that reaches this size is taken to be running off to infinity.
    log_scale
        What each unit of it adds to the log of the scale.
    """

    name: str
    starts: tuple[float, ...]
    bound: float = np.inf
    log_scale: float = 0.0


class Dist(NamedTuple):
    """One choice of `dist=`.

    Attributes
    ----------
    errors
        The name of the errors' distribution.
    family
        Makes that distribution, from its `shape` or its degrees of freedom if it has any.
    unlogged
        For the distribution of a time, whose logarithm is modelled: the `dist` that would model
        the response as it stands.
    fixed_scale
        Whether the scale of the natural logarithm is 1. spread= then models the shape.
    """

    errors: str
    family: Callable[..., Family]
    unlogged: str = ""
    fixed_scale: bool = False
    shape: Shape | None = None


def _gamma(log_shape: Floats) -> Family:
    """The log of a gamma variable of mean 1 and shape k is Q U, for Q = 1 / √k."""
    return GeneralisedGamma(np.exp(-log_shape / 2))


DISTRIBUTIONS = {
    "normal": Dist("normal", Normal),
    "logistic": Dist("logistic", Logistic),
    "extreme": Dist("extreme", Minimum),
    "t": Dist("t", Student),
    "lognormal": Dist("normal", Normal, "normal"),
    "loglogistic": Dist("logistic", Logistic, "logistic"),
    "weibull": Dist("extreme", Minimum, "extreme"),
    "exponential": Dist("extreme", Minimum, "extreme", fixed_scale=True),
    "gamma": Dist("log-gamma", _gamma, "extreme", True, Shape("Log(shape)", (0,), log_scale=-0.5)),
    # From |Q| = 10 on, the density is all but an exponential that is cut off at its peak.
    "gengamma": Dist(
        "generalised gamma", GeneralisedGamma, "normal", shape=Shape("Q", (0, 1, -1), bound=10)
    ),
    "flexible": Dist("flexible", TransformedNormal),
}


@dataclass(frozen=True)
class ErrorModel:
    """The errors of a sample: those of `name`, or if the response is `mirrored` minus those.

    Flexible errors have `knots`, and are fitted as they stand in the sample.
    """

    name: str
    df: float | None = None
    mirrored: bool = False
    knots: Knots | None = None

    @property
    def dist(self) -> Dist:
        return DISTRIBUTIONS[self.name]

    def designs(self, spread: Floats | None) -> tuple[Floats, Floats]:
        """Those of the log of the scale and of the shape. A constant has one row for all."""
        constant, absent = np.ones((1, 1)), np.zeros((1, 0))
        varying = constant if spread is None else spread
        if self.dist.fixed_scale:
            return absent, varying if self.dist.shape else absent
        return varying, constant if self.dist.shape else absent

    def predictors(self, parameters: Parameters, spread: Floats | None) -> tuple[Floats, Floats]:
        """The log of the scale, and the shape: each for every row, or one for all."""
        of_scale, of_shape = self.designs(spread)
        log_scale = of_scale @ parameters.scale
        shape = parameters.shape if self.knots else of_shape @ parameters.shape
        own = self.dist.shape
        return (log_scale + own.log_scale * shape if own else log_scale), shape

    def family(self, shape: Floats) -> Family:
        if self.knots:
            return TransformedNormal(self.knots, self.knots.moments(shape))
        given = [shape] if self.dist.shape else [] if self.df is None else [self.df]
        family = self.dist.family(*given)
        return family.mirror if self.mirrored else family

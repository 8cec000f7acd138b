"""The parts of an estimate that only some methods have. Each words its own lines of the summary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from censreg._core.likelihood.mixed import MixedLikelihood
from censreg._core.likelihood.model import ErrorModel
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._core.smoothing.kernels import EXPONENTS
from censreg._core.smoothing.location_scale import LocationScale, Smoothing
from censreg._core.spread.fitting import Spread
from censreg._types import Floats

_FORMS = {
    "guarded": "guarded, which smooths the residuals of a Buckley-James fit",
    "far": "guarded, since the published form lies {gap:.2f} SE from it",
    "asked": "published",
    "tuned": "published, since bandwidth= or scale= is set; {gap:.2f} SE from the guarded form",
    "near": "published, which lies within {gap:.2f} SE of the guarded form",
}


class Names(NamedTuple):
    """The user's words, which an estimator never sees.

    `along` is what curves are smoothed along, `given_spread` the text of spread=, and `terms_of`
    describes each term of a fitted spread.
    """

    response: str
    along: str
    given_spread: str | None
    terms_of: Callable[[Spread], list[str]]


@runtime_checkable
class Part(Protocol):
    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        """Lines for the summary, by their labels."""


@dataclass(frozen=True)
class Convergence:
    """How a Buckley-James iteration ended.

    Attributes
    ----------
    status : {"converged", "cycle", "max_iter"}
        At a fixed point; in a cycle, whose mean is the estimate; or at the cap, where the mean
        of the last iterates is.
    n_iter : int
        The number of steps taken.
    period : int or None
        The length of the cycle: 1 at a fixed point, None at the cap.
    """

    status: str
    n_iter: int
    period: int | None

    def __str__(self) -> str:
        if self.status == "converged":
            return f"converged in {self.n_iter} steps"
        if self.status == "cycle":
            return f"cycle of {self.period} after {self.n_iter} steps; its mean is reported"
        return f"stopped at max_iter={self.n_iter}; the mean of the last steps is reported"


# Last steps that lie further than this many standard errors from their mean get a warning.
WIDE_CYCLE = 0.25


class Iteration(NamedTuple):
    """Buckley-James steps: the estimate's `own`, or a pilot's.

    `cycle_width` is how far the last of them lie from their mean, in standard errors.
    """

    convergence: Convergence
    path: Floats
    cycle_width: float
    own: bool = True

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        return {"Iteration": str(self.convergence)} if self.own else {}


class BuckleyJames(NamedTuple):
    """The estimate is the right-censored Buckley-James one. Another method's gives its `reason`."""

    reason: str = ""

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        return {"Estimate": f"{self.reason}, so this is Buckley-James"} if self.reason else {}


class ScaleModel(NamedTuple):
    """The mean uses the spread to this `power`: 0 means a constant scale.

    Attributes
    ----------
    spread
        The spread in full, with the location that goes with it, if the method has fitted one.
    of_resample
        Maps a resample and its parameters to the same.
    assumed
        Whether the method knows no other scale than a constant one.
    asked, coef
        The option `scale`, and the coefficients of Buckley-James weighted by this spread.
    """

    power: float
    spread: Spread | None = None
    of_resample: Callable[[Sample, Parameters], Spread] | None = None
    assumed: bool = False
    asked: str = "auto"
    coef: Floats | None = None

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        if self.assumed:
            return {}
        if self.spread is None and self.power:
            return {"Scale model": f"varying with {names.along}; under censoring some bias remains"}
        if self.spread is None or not self.spread.terms:
            return {"Scale model": "constant"}
        if not (text := "; ".join(names.terms_of(self.spread))):
            return {"Scale model": "nearly constant"}
        if self.power < 0.95:
            extent = "not in the slopes" if self.power < 0.05 else "only partly in the slopes"
            text += f"; used in predictions, but {extent}, as censoring hides the tail"
        return {"Scale model": text}


def describe_bandwidth(smoothing: Smoothing, on: str = "", how: str = "") -> str:
    if not smoothing.bandwidth:
        return "none: there is nothing to smooth on"
    kernel = next(name for name, exponent in EXPONENTS.items() if exponent == smoothing.exponent)
    boundary = f"{'with' if smoothing.boundary else 'without'} boundary correction"
    return f"{smoothing.bandwidth:.4g}{on} ({how}{kernel} kernel {boundary})"


class Smoothed(NamedTuple):
    """A kernel smoother's `curves`, and the bandwidths `tried` with their criterion.

    Unless they are `used`, they serve only the resamples. Where no bandwidth was searched for,
    `criterion` may compute what a search would have seen.
    """

    smoothing: Smoothing
    curves: LocationScale
    tried: tuple[Floats, Floats] | None
    of_residuals: bool
    used: bool = True
    criterion: Callable[[], tuple[Floats, Floats]] | None = None

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        how = f"best of {len(self.tried[0])}; " if self.tried else ""
        text = describe_bandwidth(self.smoothing, f" on {names.along}", how)
        return {"Bandwidth": text} if self.used else {}


class Window(NamedTuple):
    """Nearest-neighbour windows that reach this `fraction` of the sample on either side."""

    fraction: float

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        text = f"{self.fraction:.4g} of the sample on either side, ranked by {names.along}"
        return {"Bandwidth": text}


class Form(NamedTuple):
    """Which form of `hvk` ran, and why. `gap` is between the two, in standard errors."""

    reason: Literal["guarded", "far", "asked", "tuned", "near"]
    gap: float = 0.0

    @property
    def guarded(self) -> bool:
        return self.reason in ("guarded", "far")

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        return {"Form": _FORMS[self.reason].format(gap=self.gap)}


class MaximumLikelihood(NamedTuple):
    """A parametric fit.

    Attributes
    ----------
    covariance
        Of all the parameters: the inverse of the observed information.
    constrained
        Maps A, with orthonormal rows, and b to the highest `llf` with ``A @ coef = b``.
    scores
        Computes the derivatives of each row's log-likelihood, unweighted, if rows have their own.
    shape_is_open
        Finds whether the data leave the shape unbounded on one side.
    charge
        What any penalty takes from `llf`. The other maxima, for tests, are net of their own.
    shape_edf
        The effective degrees of freedom of the shape of flexible errors.
    """

    errors: ErrorModel
    llf: float
    covariance: Floats
    constrained: Callable[[Floats, Floats], float]
    scores: Callable[[], Floats] | None = None
    shape_is_open: Callable[[], bool] = bool
    charge: float = 0.0
    shape_edf: float = 0.0

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        errors, dist = self.errors, self.errors.dist
        log_scale, shape = parameters.scale, parameters.shape
        parts = [dist.errors + (f" on {errors.df:g} df" if errors.df else "")]
        if dist.unlogged and not (dist.shape or dist.fixed_scale):
            parts[0] += f" ({errors.name.replace('weibull', 'Weibull')} times)"
        if errors.knots:
            parts[0] += f", with {self.shape_edf:.1f} effective df beyond the normal, and mean 0"
        parts[0] += ", by assumption" * bool(len(parameters.random))
        if names.given_spread:
            parts.append(f"log {'shape' if dist.fixed_scale else 'scale'} by {names.given_spread}")
        elif len(log_scale):
            parts.append(f"{'SD' if errors.knots else 'scale'} {np.exp(log_scale[0]):.4g}")
        elif dist.shape:
            parts.append(f"shape {np.exp(shape[0]):.4g} ({errors.name} times)")
        elif dist.fixed_scale:
            parts.append(f"scale fixed at 1 ({errors.name} times)")
        return {"Errors": "; ".join([*parts, f"log-likelihood {self.llf:.2f}"])}


class RandomEffects(NamedTuple):
    """A fit with random effects.

    Attributes
    ----------
    nodes, unsettled
        The most nodes that a group has; and how far the log-likelihood still moved, in the groups
        that can be given no more.
    interval
        Maps an effect's position and α to the profile interval of its SD.
    with_effects
        Maps the positions of some of the effects to the highest `llf` with those alone.
    likelihood
        Maps a sample of the same groups, and an origin, to its likelihood on the fit's nodes.
    """

    nodes: int
    unsettled: float
    interval: Callable[[int, float], Floats]
    with_effects: Callable[[Sequence[int]], float]
    likelihood: Callable[[Sample, Parameters], MixedLikelihood]

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        return {"Effects": f"normal; integrated by adaptive quadrature on up to {self.nodes} nodes"}


class MeasurementErrors(NamedTuple):
    """A fit with known errors.

    Attributes
    ----------
    components
        The number in the mixture of the true covariates.
    reliability
        For each covariate that has errors, the share of its variance that is true.
    interval
        Maps α to the profile interval of the intrinsic scatter.
    """

    components: int
    reliability: Floats
    interval: Callable[[float], Floats]


class Quantile(NamedTuple):
    """The level that was fitted, on the user's scale, and how far the data reach beyond it."""

    q: float
    room: float

    def describe(self, names: Names, parameters: Parameters) -> dict[str, str]:
        return {"Level": f"the {self.q:g} quantile of {names.response}"}

"""Buckley-James, weighted by a fitted spread as far as the data call for one and can support it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import mend_order
from censreg._core.parameters import Parameters
from censreg._core.regression.buckley_james import NO_SCALE, impute, iterate
from censreg._core.sample import Sample
from censreg._core.spread.fitting import ROUGH, SETTLED, Spread, relocated, weighted_inverse
from censreg._core.spread.index import Ranked, reach
from censreg._core.spread.selection import Selection
from censreg._errors import CensregError, check_choice
from censreg._estimators import bj
from censreg._estimators.estimate import Estimate, Refit, Scores
from censreg._estimators.parts import ScaleModel
from censreg._types import Floats, Ints

SCALES = ("auto", "constant", "varying")


def check_scale(sample: Sample, scale: str) -> None:
    check_choice("scale", scale, SCALES)
    if scale == "constant" and sample.given:
        raise CensregError(
            'scale="constant" contradicts the model of the spread that spread= or strata() '
            "gives. Leave one of them out."
        )


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


def guards(sample: Sample, coef: Floats, order: Ints, scale: str) -> tuple[float, float]:
    """The trust in local information, and the power to which the mean may use a spread.

    `coef` is the Buckley-James fit, and `order` is mended to its residuals' risk order.
    """
    mend_order(sample.z - sample.mean(coef), sample.event, order)
    least, mass = reach(sample, Ranked.of(sample, coef), order)
    trust = _ramp(least, constants.TRUST_FROM, constants.TRUST_TO)
    allowed = trust * _ramp(mass, constants.MASS_FROM, constants.MASS_TO)
    return trust, 1.0 if scale == "varying" else allowed


class Weighted(NamedTuple):
    """Buckley-James with the weights 1 / `scale`^2, which is a spread raised to the `power`."""

    coef: Floats
    scale: Floats = NO_SCALE
    power: float = 0.0


def _weighted(
    sample: Sample,
    plain: Weighted,
    spread: Spread,
    power: float,
    order: Ints,
    stop: bj.Stop,
    furthest: float,
) -> Weighted:
    """The fit at this `power`, which is cut in proportion if that moves the mean over `furthest`.

    The move is that of least squares on the synthetic responses, from the `plain` fit. `order` is
    a guess at the residuals' risk order, and is mended.
    """
    if not (spread.terms and power):
        return plain
    w, (tol, floor, steps) = sample.weights, stop

    def at(power: float) -> Weighted:
        # There can be several fixed points, so the start moves with the power.
        scale, start = spread.scale**power, plain.coef + power * (spread.coef - plain.coef)
        inverse = weighted_inverse(sample, scale)
        end = iterate(sample, inverse, start, tol, steps, floor=floor, order=order, scale=scale)
        return Weighted(end.coef, scale, power)

    fit = at(power)
    move = sample.basis.dot(sample.least_squares(impute(sample, *fit[:2], order)) - plain.coef)
    distance = float(np.sqrt(w.dot(move * move) / w.sum()))
    return fit if distance <= furthest else at(power * furthest / distance)


def _in_full(sample: Sample, spread: Spread, coef: Floats, power: float, tol: float) -> Spread:
    """The `spread` with the location that goes with it: the fit's `coef`, if that used it all."""
    if spread.terms and power < 1:
        return relocated(sample, spread, np.arange(len(sample)), tol)
    return replace(spread, coef=coef)


@dataclass(frozen=True, eq=False)
class AdaptiveRefit:
    """Fits a resample, which finds its own guards and chooses its own spread."""

    pilot: bj.BuckleyJamesRefit
    scale: str
    selection: Selection
    furthest: float

    def _choose(
        self, sample: Sample, plain: Floats, allowed: float, order: Ints, used: float
    ) -> tuple[Spread, Weighted]:
        spread = self.selection.refit(
            sample, Spread.constant(sample, plain, 1 - allowed), order, used
        )
        limits = self.pilot.stop, self.furthest
        return spread, _weighted(sample, Weighted(plain), spread, allowed, order, *limits)

    def fit(self, sample: Sample, order: Ints) -> tuple[Floats, Weighted, float]:
        """The Buckley-James coefficients, the weighted fit, and the trust. `order` is mended."""
        plain = self.pilot(sample, order)
        trust, allowed = guards(sample, plain, order, self.scale)
        weighted = (
            self._choose(sample, plain, allowed, order, allowed)[1] if allowed else Weighted(plain)
        )
        return plain, weighted, trust

    def __call__(self, sample: Sample) -> Parameters:
        plain, weighted, _ = self.fit(sample, np.arange(len(sample)))
        return Parameters(weighted.coef, pilot=plain)

    def spread(self, sample: Sample, parameters: Parameters) -> Spread:
        """The spread in full, given the `parameters` that the call returned."""
        plain, order = parameters.pilot, np.arange(len(sample))
        allowed = guards(sample, plain, order, self.scale)[1]
        spread, weighted = self._choose(sample, plain, allowed, order, 1.0)
        return _in_full(sample, spread, parameters.mean, weighted.power, ROUGH)


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """The adaptive fit of the whole sample, on which the guarded form of `hvk` builds too."""

    pilot: bj.Pilot
    scale: str
    selection: Selection
    spread: Spread
    weighted: Weighted
    trust: float

    @classmethod
    def of(cls, pilot: bj.Pilot, scale: str) -> "AdaptiveFit":
        sample, order = pilot.sample, pilot.order.copy()
        trust, allowed = guards(sample, pilot.coef, order, scale)
        selection = Selection.of(sample, scale)
        spread = selection.fit(sample, Spread.constant(sample, pilot.coef, 1 - allowed), order)
        limits = bj.strict_stop(sample), _furthest(pilot, scale)
        weighted = _weighted(sample, Weighted(pilot.coef), spread, allowed, order, *limits)
        return cls(pilot, scale, selection, spread, weighted, trust)

    @property
    def power(self) -> float:
        return self.weighted.power

    def refit(self) -> AdaptiveRefit:
        furthest = _furthest(self.pilot, self.scale)
        return AdaptiveRefit(self.pilot.refit, self.scale, self.selection, furthest)

    def completed(self, estimate: Estimate, refitter: Callable[[], Refit]) -> Estimate:
        """An `estimate` that builds on this fit, with its spread and its pilot."""
        spread = _in_full(self.pilot.sample, self.spread, estimate.coef, self.power, SETTLED)
        model = ScaleModel(
            self.power, spread, self._spread_of_resample, asked=self.scale, coef=self.weighted.coef
        )
        parameters = Parameters(estimate.coef, pilot=self.pilot.coef)
        return replace(estimate, parameters=parameters, refitter=refitter, scale_model=model)

    def _spread_of_resample(self, sample: Sample, parameters: Parameters) -> Spread:
        return replace(self.refit(), selection=self.selection.unguided).spread(sample, parameters)


def _furthest(pilot: bj.Pilot, scale: str) -> float:
    """How far a spread may move the mean. scale="varying" lifts this guard too."""
    return np.inf if scale == "varying" else constants.LARGEST_SHIFT * pilot.unit


def fit(sample: Sample, *, scale: str = "auto") -> Estimate:
    """The adaptive estimate. It is Buckley-James itself where the mean uses no spread."""
    check_scale(sample, scale)
    found = AdaptiveFit.of(pilot := bj.pilot(sample), scale)
    coef, s, power = found.weighted
    if not power:
        return found.completed(pilot.estimate("the slopes use no varying spread"), found.refit)
    synthetic = impute(sample, coef, s)
    scores = Scores(synthetic, s**-2)
    estimate = Estimate(Parameters(coef), synthetic, found.refit, scores, iteration=pilot.steps)
    return found.completed(estimate, found.refit)

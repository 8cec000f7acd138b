"""Buckley-James, weighted by a fitted spread as far as the data call for one and can support it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._core import at_once, constants
from censreg._core.distributions.product_limit import mend_order
from censreg._core.parameters import Parameters
from censreg._core.regression.buckley_james import NO_SCALE, Stop, impute, iterate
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
# A resample's weighted steps start from its own fit, so what they leave undone does not pull it
# towards the whole sample's. They may stop this many times sooner than its plain steps.
_LOOSER = 10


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
    return _guards_at(*reach(sample, Ranked.of(sample, coef), order), scale)


def _guards_at(least: float, mass: float, scale: str) -> tuple[float, float]:
    """The `guards`, from the heights that the residuals' curves `reach`."""
    trust = _ramp(least, constants.TRUST_FROM, constants.TRUST_TO)
    allowed = trust * _ramp(mass, constants.MASS_FROM, constants.MASS_TO)
    return trust, 1.0 if scale == "varying" else allowed


class Weighted(NamedTuple):
    """Buckley-James with the weights 1 / `scale`^2, which is a spread raised to the `power`."""

    coef: Floats
    scale: Floats = NO_SCALE
    power: float = 0.0


def raised(plain: Floats, spread: Spread, power: float) -> Weighted:
    """Where a weighted fit starts. It moves with the power, as there can be many fixed points."""
    if not (spread.terms and power):
        return Weighted(plain)
    if power == 1:
        return Weighted(spread.coef, spread.scale, power)
    return Weighted(plain + power * (spread.coef - plain), spread.scale**power, power)


def _weighted(
    sample: Sample,
    plain: Floats,
    spread: Spread,
    power: float,
    order: Ints,
    stop: Stop,
    furthest: float,
) -> Weighted:
    """The fit at this `power`, which is cut in proportion if that moves the mean over `furthest`.

    The move is that of least squares on the synthetic responses, from the `plain` fit. `order` is
    a guess at the residuals' risk order, and is mended.
    """
    if not (spread.terms and power):
        return Weighted(plain)
    w, (tol, floor, steps) = sample.weights, stop

    def at(power: float) -> Weighted:
        start, scale, _ = raised(plain, spread, power)
        inverse = weighted_inverse(sample, scale)
        end = iterate(sample, inverse, start, tol, steps, floor=floor, order=order, scale=scale)
        return Weighted(end.coef, scale, power)

    fit = at(power)
    move = sample.basis.dot(sample.least_squares(impute(sample, *fit[:2], order)) - plain)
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
    stop: Stop
    furthest: float

    def chosen(
        self, sample: Sample, plain: Floats, allowed: float, order: Ints, used: float
    ) -> Spread:
        """The sample's spread, which will be `used` to this power."""
        start = Spread.constant(sample, plain, 1 - allowed)
        return self.selection.refit(sample, start, order, used) if used else start

    def weighted(
        self, sample: Sample, plain: Floats, spread: Spread, allowed: float, order: Ints
    ) -> Weighted:
        return _weighted(sample, plain, spread, allowed, order, self.stop, self.furthest)

    def start(self, sample: Sample, order: Ints) -> tuple[Floats, float, float]:
        """The Buckley-James coefficients, and their `guards`. `order` is mended."""
        pilot = self.pilot
        if found := at_once.started(sample, order, pilot.start, pilot.preconditioner, pilot.stop):
            return found[0], *_guards_at(*found[1:], self.scale)
        plain = pilot(sample, order)
        return plain, *guards(sample, plain, order, self.scale)

    def __call__(self, sample: Sample) -> Parameters:
        order = np.arange(len(sample))
        plain, _, allowed = self.start(sample, order)
        spread = self.chosen(sample, plain, allowed, order, allowed)
        return Parameters(self.weighted(sample, plain, spread, allowed, order).coef, pilot=plain)

    def spread(self, sample: Sample, parameters: Parameters) -> Spread:
        """The spread in full, given the `parameters` that the call returned."""
        plain, order = parameters.pilot, np.arange(len(sample))
        allowed = guards(sample, plain, order, self.scale)[1]
        spread = self.chosen(sample, plain, allowed, order, 1.0)
        weighted = self.weighted(sample, plain, spread, allowed, order)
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
        weighted = _weighted(sample, pilot.coef, spread, allowed, order, *limits)
        return cls(pilot, scale, selection, spread, weighted, trust)

    @property
    def power(self) -> float:
        return self.weighted.power

    def refit(self) -> AdaptiveRefit:
        pilot, furthest = self.pilot.refit, _furthest(self.pilot, self.scale)
        stop = pilot.stop._replace(tol=_LOOSER * pilot.stop.tol)
        return AdaptiveRefit(pilot, self.scale, self.selection, stop, furthest)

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

"""Buckley-James reweighted by an estimated scale function, as far as the data call for one."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from censreg._core import spread
from censreg._core.buckley_james import iterate
from censreg._core.least_squares import inverse_gram
from censreg._core.product_limit import shortfall, tail_means
from censreg._core.reach import reach
from censreg._core.sample import Sample, thinned
from censreg._errors import check_choice
from censreg._estimators import bj
from censreg._estimators.estimate import Estimate, Scores
from censreg._estimators.findings import ScaleModel
from censreg._types import Floats, Ints

SCALES = ("auto", "constant", "varying")
# The test sees no residual as larger than this many times their mean size.
_CAP = 3
_STEPS_PER_ROUND = 3
# Fitted values are ranked anew in this round only: ranks that kept changing would never settle.
_RANKED_AGAIN = 3
# The first rounds use at most twice this many rows.
_WARM_UP_ROWS = 50_000
# A resample's scale need not settle as closely as the fit's.
_ROUGH = 0.02


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


def scale_model(
    sample: Sample, fitted: Floats, order: Ints, scale: str, carried: float = 0.0
) -> ScaleModel:
    """How far to trust local information, and a varying scale, given a pilot's `fitted` values.

    `carried` is added to the root of the test's statistic.
    """
    size = spread.sizes(sample, fitted, order)
    least, mass = reach(sample, spread.Ranked.of(sample, fitted), order)
    trust = _ramp(least, 0.15, 0.40)
    if scale != "auto":
        return ScaleModel(float(scale == "varying"), None, trust)
    # One outlier would swell the test's variance, and so decide alone whether the scale varies.
    capped = np.minimum(np.abs(sample.z - fitted), _CAP * size.dot(sample.weights) / sample.size)
    size = tail_means(capped, sample.event, sample.weights, order)
    test = spread.spread_test(sample, size, sample.index(fitted))
    strength = (test.strength(sample.size) ** 0.5 + carried) ** 2
    need = min(1.0, 1.3 * (1 - 5 / strength)) if strength > 5 else 0.0
    # A varying scale moves the mean only through the tail, which a plateau does not show.
    allowed = trust * _ramp(mass, 0.60, 0.85)
    return ScaleModel(allowed * need, test, trust, allowed)


class Reweighted(NamedTuple):
    """Coefficients, and the scale of each row."""

    coef: Floats
    scale: Floats


def _weighted_steps(
    sample: Sample, fit: Reweighted, order: Ints, tol: float, steps: int, floor: float = 0.0
) -> Floats:
    coef, scale = fit
    inverse = inverse_gram(sample.basis, sample.weights / (scale * scale))
    return iterate(sample, inverse, coef, tol, steps, floor=floor, order=order, scale=scale).coef


def _settled(sample: Sample, fit: Reweighted, order: Ints, rows: float, tol: float) -> Reweighted:
    """Alternate between smoothing the residuals' sizes and weighted Buckley-James steps."""
    for number in range(spread.MAX_ROUNDS):
        fitted = sample.basis.dot(fit.coef)
        if number == 0 or (number == _RANKED_AGAIN and sample.covariate is None):
            position = spread.Ranked.of(sample, fitted).position
        size = spread.sizes(sample, fitted, order, fit.scale)
        scale = spread.smooth_spread(sample, size, position, rows)
        fit, last = Reweighted(fit.coef, scale), fit.scale
        # The first round's scale comes from the start's coefficients, and says nothing of ours.
        if number and spread.change(scale, last) < tol:
            break
        fit = Reweighted(_weighted_steps(sample, fit, order, 0.0, _STEPS_PER_ROUND), scale)
    return fit


def reweight(
    sample: Sample, coef: Floats, order: Ints, power: float, restart: bj.Restart | None = None
) -> Reweighted:
    """Let the scale settle, raise it to the `power`, and run weighted Buckley-James to its end.

    Shrinking the scale inside the loop would shrink it many times over. A resample brings its
    `restart`.
    """
    if sample.size < 2 * _WARM_UP_ROWS:
        return _finished(sample, Reweighted(coef, np.ones(len(sample))), order, power, restart)
    part = sample.take(*thinned(order, sample.counts, int(sample.size // _WARM_UP_ROWS)))
    first = Reweighted(coef, np.ones(len(part)))
    first = _settled(part, first, np.arange(len(part)), sample.size, spread.SETTLED / power)
    # In the order of their residuals, the rows of a large sample are read almost in sequence.
    ordered, scale = sample.take(order), np.empty(len(sample))
    known, index = (each.index(each.basis @ first.coef) for each in (part, ordered))
    knots = known.argsort()[np.linspace(0, len(known) - 1, 65).astype(np.intp)]
    knots = known.argsort() if sample.levels else knots
    start = Reweighted(coef, np.interp(index, known[knots], first.scale[knots]))
    coef, scale[order] = _finished(ordered, start, np.arange(len(sample)), power, restart)
    return Reweighted(coef, scale)


def _finished(
    sample: Sample, start: Reweighted, order: Ints, power: float, restart: bj.Restart | None
) -> Reweighted:
    tol = (_ROUGH if restart else spread.SETTLED) / power
    coef, scale = _settled(sample, start, order, sample.size, tol)
    end = Reweighted(coef, scale**power)
    if restart:
        limits = restart.tol, restart.max_iter, restart.floor
    else:
        limits = bj.tolerance(sample) * bj.slowness(sample), bj.MAX_ITER, bj.rounding(sample)
    return Reweighted(_weighted_steps(sample, end, order, *limits), end.scale)


@dataclass(frozen=True, eq=False)
class Restart:
    """Fits a resample, which finds its own test, trust and power.

    A resample of part of the `rows` shows the whole sample's `evidence` of a varying scale only
    in part, so the rest is carried over.
    """

    pilot: bj.Restart
    scale: str
    rows: float
    evidence: float

    @classmethod
    def of(cls, pilot: bj.Pilot, scale: str, model: ScaleModel) -> "Restart":
        evidence = model.test.strength(pilot.sample.size) ** 0.5 if model.test else 0.0
        return cls(pilot.refitter(), scale, pilot.sample.size, evidence)

    def fit(self, sample: Sample, inverse: Floats) -> tuple[Floats, Floats | float, float]:
        """The coefficients, the scale and the trust."""
        order, share = np.arange(len(sample)), sample.size / self.rows
        coef = self.pilot(sample, inverse, order)
        carried = self.evidence * (1 - share**0.5) if share < 0.6 else 0.0
        model = scale_model(sample, sample.basis.dot(coef), order, self.scale, carried)
        if not model.power:
            return coef, 1.0, model.trust
        return *reweight(sample, coef, order, model.power, self.pilot), model.trust

    def __call__(self, sample: Sample) -> Floats:
        return self.fit(sample, inverse_gram(sample.basis, sample.weights))[0]


def fit(sample: Sample, *, scale: str = "auto") -> Estimate:
    """The adaptive estimate. It is Buckley-James itself where the power of the scale is 0."""
    check_choice("scale", scale, SCALES)
    pilot = bj.pilot(sample)
    order = pilot.order.copy()
    model = scale_model(sample, sample.basis @ pilot.coef, order, scale)
    refitter = partial(Restart.of, pilot, scale, model)
    if not model.power:
        return pilot.estimate(refitter, model)
    coef, s = reweight(sample, pilot.coef, order, model.power)
    residuals = (sample.z - sample.basis @ coef) / s
    synthetic = sample.z + s * shortfall(residuals, sample.event, sample.weights)
    return Estimate(coef, synthetic, refitter, Scores(synthetic, s**-2), (model, pilot.iteration))

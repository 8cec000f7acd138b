"""Buckley-James reweighted by an estimated scale function, as far as the data call for one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core.least_squares import apply, inverse_gram
from censreg._core.product_limit import Residuals
from censreg._core.sample import Sample
from censreg._core.sorting import ascending
from censreg._core.spread import sizes, smooth_spread
from censreg._estimators import bj
from censreg._estimators.estimate import Estimate, Refit
from censreg._types import Floats

_ROUNDS, _STEPS, _AVERAGED = 6, 3, 3
# The rounds that are not averaged use at most twice this many rows.
_WARM_UP_ROWS = 125_000


@dataclass(frozen=True)
class _Reweighted:
    coef: Floats
    synthetic: Floats
    weights: Floats


def _reweight(sample: Sample, counts: Floats | None, coef: Floats, power: float) -> _Reweighted:
    """Alternate between smoothing the residuals' sizes and weighted Buckley-James steps."""
    rounds, failed = [], np.zeros(len(coef), dtype=bool)
    rows, curve, stride = sample, None, len(sample) // _WARM_UP_ROWS
    if counts is None and stride > 1:
        rows = sample.take(np.arange(stride // 2, len(sample), stride))
    scale: Floats = np.ones((len(coef), len(rows)))
    for number in range(_ROUNDS):
        if curve and rows is not sample and number == _ROUNDS - _AVERAGED:
            rows, scale = sample, curve(sample.index(coef @ sample.basis.T))
        basis, z, event = rows.basis, rows.z, rows.event
        fitted = coef @ basis.T
        index = rows.index(fitted)
        size = scale * sizes((z - fitted) / scale, event, counts)
        curve = smooth_spread(index, size, counts).raised(power)
        scale = curve(index)
        weights = (1.0 if counts is None else counts) / (scale * scale)
        inverse = inverse_gram(basis, weights)
        failed |= np.isnan(inverse[:, 0, 0])
        inverse[failed] = 0.0
        for _ in range(_STEPS):
            residuals = Residuals.of((z - coef @ basis.T) / scale, event, counts)
            synthetic = z + scale * residuals.shortfall()
            coef = apply(inverse, (weights * synthetic) @ basis)
        rounds.append(coef)
    coef = np.where(failed[:, None], np.nan, np.mean(rounds[-_AVERAGED:], axis=0))
    return _Reweighted(coef, synthetic, weights)


def _refit(sample: Sample, counts: Floats, *, pilot: Refit, power: float) -> Floats:
    coef = pilot(sample, counts)
    if (found := ~np.isnan(coef[:, 0])).any():
        coef[found] = _reweight(sample, counts[found], coef[found], power).coef
    return coef


def fit(sample: Sample) -> Estimate:
    """The adaptive estimate. It is Buckley-James itself unless the spread test's T exceeds 5."""
    pilot = bj.pilot(sample)
    spread = pilot.test_spread(sample)
    power = min(1.0, 1.2 * (1 - 5 / spread.statistic)) if spread.statistic > 5 else 0.0
    test = f"test of a constant scale: p = {spread.pvalue:.2g}"
    start = Estimate(
        pilot.coef,
        bj.impute(sample, pilot.coef[None])[0],
        pilot.refit,
        scale="constant",
        spread=spread,
        convergence=pilot.convergence,
        path=pilot.path,
        facts={
            "Scale model": f"constant, so this is Buckley-James ({test})",
            "Iteration": str(pilot.convergence),
        },
        cautions=pilot.cautions,
    )
    if power == 0:
        return start
    # In the order of their residuals, the rows of a large sample are read almost in sequence.
    order = ascending(sample.z - pilot.fitted)
    end = _reweight(sample.take(order), None, pilot.coef[None], power)
    synthetic, weights = np.empty((2, len(sample)))
    synthetic[order], weights[order] = end.synthetic[0], end.weights[0]
    return replace(
        start,
        coef=end.coef[0],
        synthetic=synthetic,
        weights=weights,
        refit=partial(_refit, pilot=pilot.refit, power=power),
        scale="varying",
        facts={"Scale model": f"varying with {{index}}, used to the power {power:.2g} ({test})"},
        cautions=(),
    )

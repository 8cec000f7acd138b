"""Buckley-James reweighted by an estimated scale function, as far as the data call for one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core.least_squares import apply, inverse_gram
from censreg._core.product_limit import Residuals
from censreg._core.sample import Sample
from censreg._core.spread import sizes, smooth_spread
from censreg._estimators import bj
from censreg._estimators.estimate import Estimate, Refit
from censreg._types import Floats

_ROUNDS, _STEPS, _AVERAGED = 6, 3, 3


@dataclass(frozen=True)
class _Reweighted:
    coef: Floats
    synthetic: Floats
    weights: Floats


def _reweight(sample: Sample, counts: Floats | None, coef: Floats, power: float) -> _Reweighted:
    """Alternate between smoothing the residuals' sizes and weighted Buckley-James steps."""
    basis, z, event = sample.basis, sample.z, sample.event
    scale: Floats = np.ones((len(coef), len(sample)))
    rounds, failed = [], np.zeros(len(coef), dtype=bool)
    for _ in range(_ROUNDS):
        fitted = coef @ basis.T
        index = sample.index(fitted)
        size = scale * sizes((z - fitted) / scale, event, counts)
        scale = smooth_spread(index, size, counts).raised(power)(index)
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
    end = _reweight(sample, None, pilot.coef[None], power)
    return replace(
        start,
        coef=end.coef[0],
        synthetic=end.synthetic[0],
        weights=end.weights[0],
        refit=partial(_refit, pilot=pilot.refit, power=power),
        scale="varying",
        facts={"Scale model": f"varying with {{index}}, used to the power {power:.2g} ({test})"},
        cautions=(),
    )

"""The guarded form of `hvk`: the paper's steps, on the standardised residuals of `adaptive`.

Smoothing the response itself borrows the level of other rows wherever events are sparse. Residuals
have no level to borrow, and their local location is used only as far as the data reach.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core import at_once, constants
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import COARSE
from censreg._estimators import adaptive, published
from censreg._estimators.estimate import Estimate, Refit, Scores
from censreg._estimators.parts import Smoothed
from censreg._types import Floats

# Bandwidths are judged on at most twice this many rows.
_JUDGED_ROWS = 10_000


def _index(sample: Sample, fitted: Floats) -> Floats:
    return fitted if sample.levels else sample.index(fitted)


def _problem(sample: Sample, weighted: adaptive.Weighted, trust: float) -> published.Problem:
    fitted, scale = sample.mean(weighted.coef), weighted.scale if weighted.power else 1.0
    return published.Problem(sample, _index(sample, fitted), fitted, scale, trust)


@dataclass(frozen=True, eq=False)
class _GuardedRefit:
    start: adaptive.AdaptiveRefit
    smoothing: Smoothing

    @classmethod
    def of(cls, first: adaptive.AdaptiveFit, smoothing: Smoothing) -> Refit:
        return cls(first.refit(), smoothing)

    def __call__(self, sample: Sample) -> Parameters:
        first, order = self.start, np.arange(len(sample))
        plain, trust, allowed = first.start(sample, order)
        spread = first.chosen(sample, plain, allowed, order, allowed)
        start, scale, power = adaptive.raised(plain, spread, allowed)
        if not (trust or power):
            return Parameters(plain, pilot=plain)
        smoothing = published.resized(self.smoothing, sample, first.selection.rows)
        limits = first.stop, first.furthest
        coef = at_once.finished(sample, order, plain, start, scale, limits, trust, smoothing)
        if coef is None:
            weighted = first.weighted(sample, plain, spread, allowed, order)
            coef = _problem(sample, weighted, trust).solve(smoothing).coef
        return Parameters(coef, pilot=plain)


def _criterion(
    first: adaptive.AdaptiveFit, smoothing: Smoothing, grid: Floats
) -> tuple[Floats, Floats]:
    """The `grid` of bandwidths, and the paper's criterion at each."""
    sample = first.pilot.sample
    step = max(1, int(sample.size // _JUDGED_ROWS))
    problem = _problem(sample, first.weighted, first.trust).thinned(step)
    return grid, step * problem.criterion(smoothing, grid * step**constants.BANDWIDTH_RATE)


def fit(first: adaptive.AdaptiveFit, options: published.KernelOptions) -> Estimate:
    pilot, sample, trust = first.pilot, first.pilot.sample, first.trust
    problem, rows = _problem(sample, first.weighted, trust), sample.size

    grid = published.default_grid(problem.index, rows) if options.grid is None else options.grid
    bandwidth = constants.GUARDED_BANDWIDTH * grid[-1] if options.grid is None else grid[0]
    smoothing = replace(options.smoothing(bandwidth, rows), share=constants.GUARDED_EVENTS)
    coarse = smoothing if options.exact else replace(smoothing, density=COARSE)
    # The residuals' location is nearly flat, so a large sample needs no more nodes than a resample.
    smoothing = coarse if rows > 2 * _JUDGED_ROWS else smoothing
    criterion, tried = partial(_criterion, first, smoothing, grid) if len(grid) > 1 else None, None
    if criterion and options.grid is not None:
        smoothing = replace(smoothing, bandwidth=published.best(*(tried := criterion())))
    final = problem.solve(smoothing)

    if rows > 2 * _JUDGED_ROWS and not options.exact:  # and its resamples need still fewer
        coarse = replace(coarse, density=COARSE / 2)
    refitter = partial(_GuardedRefit.of, first, replace(coarse, bandwidth=smoothing.bandwidth))
    if used := bool(trust or first.power):
        scores = Scores(final.synthetic)
        found = Estimate(
            Parameters(final.coef), final.synthetic, refitter, scores, iteration=pilot.steps
        )
    else:
        found = pilot.estimate("too little of the tail is seen to do better")
    smoothed = Smoothed(smoothing, final.curves, tried, True, used, criterion)
    return first.completed(replace(found, smoothed=smoothed), refitter)

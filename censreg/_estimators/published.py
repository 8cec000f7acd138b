"""Heuchenne and Van Keilegom (2007) as published, and Van Keilegom and Akritas (2000).

Both fit least squares to responses made from one location-scale smoother. The first replaces
only the censored responses, by its (3) and (8), and the second all of them. With
e = (Z - m(X)) / sigma(X), they use

    Y* = m(X) + sigma(X) E[error | error > e]        and        Y* = m(X) + sigma(X) E[error].
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from censreg._core import constants
from censreg._core.distributions.product_limit import risk_order, shortfall, tail_means
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample, thinned
from censreg._core.smoothing.beran import Beran, Points, merged
from censreg._core.smoothing.kernels import EXPONENTS
from censreg._core.smoothing.location_scale import LocationScale, Smoothing, location_scale
from censreg._core.smoothing.nodes import density
from censreg._errors import check_choice
from censreg._estimators import bj
from censreg._estimators.adaptive import SCALES
from censreg._estimators.estimate import Estimate, MeanOnly, Refit, Scores
from censreg._estimators.parts import ScaleModel, Smoothed
from censreg._options import Bandwidth, bandwidth_grid, check_flag
from censreg._types import Floats

# Bandwidths are judged on at most twice this many rows, spread evenly over the residuals.
_JUDGED_ROWS = 125_000


@dataclass(frozen=True)
class KernelOptions:
    """A kernel smoother's options, checked. `grid` holds the bandwidths that the user offers."""

    grid: Floats | None
    exponent: int
    boundary: bool
    exact: bool

    @classmethod
    def checked(
        cls, bandwidth: Bandwidth, kernel: str, boundary: bool, exact: bool
    ) -> "KernelOptions":
        check_choice("kernel", kernel, EXPONENTS)
        check_flag("boundary", boundary)
        check_flag("exact", exact)
        return cls(bandwidth_grid(bandwidth), EXPONENTS[kernel], bool(boundary), bool(exact))

    def smoothing(self, bandwidth: float, rows: float, varying: bool = False) -> Smoothing:
        nodes = density(rows, self.exact)
        return Smoothing(float(bandwidth), self.exponent, self.boundary, varying, nodes)


def default_grid(index: Floats, rows: float) -> Floats:
    """The paper's grid, narrowed as n grows: its own leaves a bias that never vanishes."""
    widest = np.ptp(index) * min(
        1.0, (rows / constants.REFERENCE_ROWS) ** -constants.BANDWIDTH_RATE
    )
    return np.unique(widest * np.arange(1, constants.BANDWIDTHS + 1) / constants.BANDWIDTHS)


def best(grid: Floats, criterion: Floats) -> float:
    """Bandwidths that differ only by rounding, as all do without censoring, give the first."""
    return float(grid[np.argmax(criterion <= criterion.min() * (1 + 1e-9))])


class Solution(NamedTuple):
    """Coefficients, the responses behind them, and the imputed responses."""

    coef: Floats
    synthetic: Floats
    imputed: Floats
    curves: LocationScale


@dataclass(eq=False)
class Problem:
    """The paper's steps, applied to (z - `fitted`) / `scale`, with m(x) multiplied by `trust`."""

    sample: Sample
    index: Floats
    fitted: Floats | float = 0.0
    scale: Floats | float = 1.0
    trust: float = 1.0
    replace_all: bool = False

    def __post_init__(self) -> None:
        sample = self.sample
        self.residuals = (sample.z - self.fitted) / self.scale
        columns = self.index, self.residuals, sample.event, sample.counts, sample.weights
        self._order = order = self.index.argsort()
        self.beran = Beran(Points._make([column[order] for column in columns]))

    def solve(self, smoothing: Smoothing, beran: Beran | None = None) -> Solution:
        sample, curves = self.sample, location_scale(beran or self.beran, smoothing)
        errors, scale = self.residuals.copy(), self.scale
        errors[self._order] -= self.trust * curves.location_at(self.beran.points.x)
        if smoothing.varying:
            local = curves.scale_at(self.index)
            errors, scale = errors / local, scale * local
        added = shortfall(errors, sample.event, sample.weights)
        synthetic = imputed = sample.z + scale * added
        if self.replace_all:
            synthetic = sample.z + scale * (np.average(errors + added, 0, sample.weights) - errors)
        return Solution(sample.least_squares(synthetic), synthetic, imputed, curves)

    def thinned(self, step: int) -> "Problem":
        """The same problem on every `step`-th row."""
        if step <= 1:
            return self
        rows, counts = thinned(self.residuals.argsort(), self.sample.counts, step)
        part = self.sample.take(rows, counts)
        fitted, scale = (
            np.broadcast_to(v, len(self.index))[rows] for v in (self.fitted, self.scale)
        )
        return replace(self, sample=part, index=self.index[rows], fitted=fitted, scale=scale)

    def criterion(self, smoothing: Smoothing, grid: Floats, beran: Beran | None = None) -> Floats:
        """For each bandwidth, sum w (Y* - x' beta)^2 of the imputed responses: (9) of 2007."""
        fits = (self.solve(replace(smoothing, bandwidth=float(h)), beran) for h in grid)
        mean, weights = self.sample.mean, self.sample.weights
        return np.array([weights @ (each.imputed - mean(each.coef)) ** 2 for each in fits])


def resized(smoothing: Smoothing, sample: Sample, rows: float) -> Smoothing:
    """The smoothing for a resample, which is wider if that holds only part of the `rows`."""
    share = sample.size / rows
    return (
        smoothing
        if share > constants.WHOLE_SHARE
        else replace(smoothing, bandwidth=smoothing.bandwidth * share**-constants.BANDWIDTH_RATE)
    )


def _refit(
    smoothing: Smoothing,
    rows: float,
    replace_all: bool,
    pilot: bj.BuckleyJamesRefit | None,
    sample: Sample,
) -> Floats:
    fitted = sample.mean(pilot(sample)) if pilot else np.zeros(len(sample))
    problem = Problem(sample, sample.index(fitted), fitted, replace_all=replace_all)
    return problem.solve(resized(smoothing, sample, rows)).coef


def _refitter(
    smoothing: Smoothing, rows: float, replace_all: bool, pilot: bj.Pilot | None
) -> Refit:
    return MeanOnly(partial(_refit, smoothing, rows, replace_all, pilot.refit if pilot else None))


def _uses_scale(sample: Sample, fitted: Floats) -> bool:
    """The switch of scale="auto": whether |residual| has a trend or a bend, at the 5% level.

    The paper sets the scale by hand. This switch reproduces its three tables, and stays as it is
    so that results of the published form do. No summary or caution rests on it.
    """
    w, residuals, index = sample.weights, sample.z - fitted, sample.index(fitted)
    size = tail_means(np.abs(residuals), sample.event, w, risk_order(residuals, sample.event))
    values = np.array([index, size, sample.z])
    means = np.average(values, 1, w)
    unit, scatter, extent = np.sqrt(np.average((values - means[:, None]) ** 2, 1, w))
    if unit <= 1e-12 * abs(means[0]) or scatter <= 1e-12 * (abs(means[2]) + extent):
        return False
    c = (index - means[0]) / unit
    scores = np.array([c, c * c - 1]) * (w * (size - means[1]))
    total = scores.sum(axis=1)
    solved, _, df, _ = np.linalg.lstsq((scores / sample.counts) @ scores.T, total, 1e-12)
    return bool(chdtrc(df, total @ solved) < 0.05)


def fit(
    sample: Sample,
    options: KernelOptions,
    scale: str,
    pilot: bj.Pilot | None,
    replace_all: bool = False,
) -> Estimate:
    """The published estimate. With several covariates it smooths the residuals of the `pilot`."""
    fitted: Floats = np.zeros(len(sample))
    rows = sample.size
    model = ScaleModel(float(scale == "varying"))
    if scale == "auto" or not sample.direct:
        pilot = pilot or bj.pilot(sample)
        mean = sample.mean(pilot.coef)
        fitted = fitted if sample.direct else mean
        if scale == "auto":
            model = ScaleModel(float(_uses_scale(sample, mean)))
    pilot = None if sample.direct else pilot

    problem = Problem(sample, sample.index(fitted), fitted, replace_all=replace_all)
    if (grid := options.grid) is None:
        # A wide window flattens the scale function, and the criterion cannot see that bias.
        grid = default_grid(problem.index, rows)[
            : constants.BANDWIDTHS // 2 if model.power else None
        ]
    smoothing, tried = options.smoothing(grid[0], rows, model.power > 0), None
    # vka's responses are the curve itself, so a boundary kernel's spikes would pass into its fit.
    smoothing = replace(smoothing, published=not replace_all)
    if len(grid) > 1:
        beran, step = problem.beran, 1
        if not options.exact and (cells := merged(beran.points, grid[0])):
            beran, step = Beran(beran.points, cells), max(1, int(rows // _JUDGED_ROWS))
        tried = grid, step * problem.thinned(step).criterion(smoothing, grid, beran)
        smoothing = replace(smoothing, bandwidth=best(*tried))
    final = problem.solve(smoothing)
    return Estimate(
        Parameters(final.coef),
        final.synthetic,
        partial(_refitter, smoothing.coarse(rows, options.exact), rows, replace_all, pilot),
        Scores(final.imputed),
        smoothed=Smoothed(smoothing, final.curves, tried, of_residuals=pilot is not None),
        scale_model=model,
        iteration=pilot.steps if pilot else None,
    )


def fit_vka(
    sample: Sample,
    *,
    bandwidth: Bandwidth = None,
    scale: str = "auto",
    kernel: str = "biweight",
    boundary: bool = True,
    exact: bool = False,
) -> Estimate:
    check_choice("scale", scale, SCALES)
    return fit(sample, KernelOptions.checked(bandwidth, kernel, boundary, exact), scale, None, True)

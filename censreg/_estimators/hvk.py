"""Heuchenne and Van Keilegom (2007), and its sibling, Van Keilegom and Akritas (2000).

Both fit least squares to responses made from one location-scale smoother. The first replaces
only the censored responses, the second all of them.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from censreg._core.beran import Beran
from censreg._core.cells import merged
from censreg._core.kernels import POWERS
from censreg._core.least_squares import least_squares
from censreg._core.location_scale import LocationScale, Smoothing, location_scale
from censreg._core.nodes import EXACT_ROWS, density
from censreg._core.product_limit import Residuals
from censreg._core.sample import Sample
from censreg._core.sorting import ascending
from censreg._errors import check_choice
from censreg._estimators import bj
from censreg._estimators.estimate import Curves, Estimate, Refit
from censreg._options import Bandwidth, bandwidth_grid, check_flag
from censreg._types import Floats, Ints

# Bandwidths are judged on at most twice this many rows, spread evenly over z.
_JUDGED_ROWS = 125_000


@dataclass(frozen=True)
class _Smoothed:
    """A stack's coefficients, the responses behind them, and the imputed responses."""

    coef: Floats
    synthetic: Floats
    imputed: Floats
    model: LocationScale


class _Problem:
    """A stack in ascending order of its index, with a pilot's `fitted` values taken out."""

    def __init__(
        self, sample: Sample, counts: Floats | None, fitted: Floats, replace_all: bool
    ) -> None:
        index = sample.index(fitted)
        self.order: Ints = ascending(index)
        self.sample, self.fitted = sample.take(self.order), fitted[self.order]
        self.counts = None if counts is None else counts[:, self.order]
        self.index, self.z = index[self.order], self.sample.z - self.fitted
        self.replace_all = replace_all

    def solve(self, smoothing: Smoothing, bandwidths: Floats | None = None) -> _Smoothed:
        beran = Beran(self.index, self.z, self.sample.event, self.counts)
        model = location_scale(beran, smoothing, bandwidths)
        return self._regress(model, smoothing.varying, slice(None))

    def _regress(self, model: LocationScale, varying: bool, rows: slice | Ints) -> _Smoothed:
        basis, event = self.sample.basis[rows], self.sample.event[rows]
        location = model.nodes.to_rows(model.location)[:, rows]
        scale = model.nodes.to_rows(model.scale)[:, rows] if varying else 1.0
        residuals = Residuals.of((self.z[rows] - location) / scale, event, self.counts)
        synthetic = imputed = self.sample.z[rows] + scale * residuals.shortfall()
        if self.replace_all:
            synthetic = self.fitted[rows] + location + scale * residuals.mean()[:, None]
        return _Smoothed(least_squares(basis, synthetic, self.counts), synthetic, imputed, model)

    def criterion(self, smoothing: Smoothing, grid: Floats) -> Floats:
        """For each bandwidth, the squared distance of the imputed responses from the fit."""
        rows: slice | Ints = slice(None)
        if len(self.z) <= EXACT_ROWS:  # small enough to take the whole grid as one stack
            counts = np.ones((len(grid), len(self.z)))
            stack = _Problem(self.sample, counts, self.fitted, self.replace_all)
            return stack._distance(stack.solve(smoothing, grid), rows)
        columns, cells, step = (self.index, self.z, self.sample.event), None, 1
        if np.isfinite(smoothing.density):
            cells, step = merged(*columns, grid[0]), max(1, len(self.z) // _JUDGED_ROWS)
        if step > 1:
            rows = np.sort(ascending(self.z)[step // 2 :: step])
        beran = Beran(*columns, cells=cells)
        models = (location_scale(beran, replace(smoothing, bandwidth=h)) for h in grid)
        fits = (self._regress(model, smoothing.varying, rows) for model in models)
        return step * np.hstack([self._distance(each, rows) for each in fits])

    def _distance(self, smoothed: _Smoothed, rows: slice | Ints) -> Floats:
        return ((smoothed.imputed - smoothed.coef @ self.sample.basis[rows].T) ** 2).sum(axis=1)

    def unsorted(self, values: Floats) -> Floats:
        restored = np.empty(len(self.order))
        restored[self.order] = values
        return restored


def _refit(
    sample: Sample, counts: Floats, *, smoothing: Smoothing, replace_all: bool, pilot: Refit | None
) -> Floats:
    if pilot is None:
        problem = _Problem(sample, counts, np.zeros(len(sample)), replace_all)
        return problem.solve(smoothing).coef
    # Each resample has a pilot of its own, so they share neither an index nor an order.
    coef = pilot(sample, counts)
    for b in np.flatnonzero(~np.isnan(coef[:, 0])):
        rows = np.flatnonzero(counts[b])
        part = sample.take(rows)
        problem = _Problem(part, counts[b, rows][None], part.basis @ coef[b], replace_all)
        coef[b] = problem.solve(smoothing).coef[0]
    return coef


def _default_grid(index: Floats) -> Floats:
    """The paper's grid, narrowed as n grows: its own leaves a bias that never vanishes."""
    reach = np.ptp(index) * min(1.0, (len(index) / 100) ** -0.3)
    return np.unique(reach * np.arange(1, 21) / 20)


def checked_grid(bandwidth: Bandwidth, kernel: str, boundary: bool, exact: bool) -> Floats | None:
    """Check a kernel smoother's options, and return the bandwidths that the user offers."""
    check_choice("kernel", kernel, POWERS)
    check_flag("boundary", boundary)
    check_flag("exact", exact)
    return bandwidth_grid(bandwidth)


def kernel_text(kernel: str, boundary: bool) -> str:
    return f"{kernel} kernel {'with' if boundary else 'without'} boundary correction"


def _fit(
    replace_all: bool,
    sample: Sample,
    *,
    bandwidth: Bandwidth = None,
    scale: str = "auto",
    kernel: str = "biweight",
    boundary: bool = True,
    exact: bool = False,
) -> Estimate:
    check_choice("scale", scale, ["auto", "constant", "varying"])
    grid = checked_grid(bandwidth, kernel, boundary, exact)

    spread, pilot, reason = None, None, ""
    fitted: Floats = np.zeros(len(sample))
    if scale == "auto" or not sample.direct:
        start = bj.pilot(sample)
        spread = start.test_spread(sample)
        if not sample.direct:
            pilot, fitted = start, start.fitted
        if scale == "auto":
            scale = "varying" if spread.varying else "constant"
            reason = f" (test of a constant scale: p = {spread.pvalue:.2g})"

    if grid is None:
        grid = _default_grid(sample.index(fitted))
        if scale == "varying":
            # A wide window flattens the scale function, and the criterion cannot see that bias.
            grid = grid[:10]
    nodes = density(len(sample), exact)
    smoothing = Smoothing(float(grid[0]), POWERS[kernel], boundary, scale == "varying", nodes)
    problem = _Problem(sample, None, fitted, replace_all)
    criterion, how = None, ""
    if len(grid) > 1:
        values = problem.criterion(smoothing, grid)
        # Bandwidths that differ only by rounding, as all do without censoring, give the first.
        best = np.argmax(values <= values.min() * (1 + 1e-9))
        smoothing = replace(smoothing, bandwidth=float(grid[best]))
        criterion, how = (grid, values), f"best of {len(grid)}; "
    final = problem.solve(smoothing)

    biased = smoothing.varying and not sample.event.all()
    model, synthetic = final.model, problem.unsorted(final.synthetic[0])
    return Estimate(
        final.coef[0],
        synthetic,
        partial(
            _refit,
            smoothing=smoothing.coarse(len(sample), exact),
            replace_all=replace_all,
            pilot=pilot.refit if pilot else None,
        ),
        scored=problem.unsorted(final.imputed[0]) if replace_all else None,
        bandwidth=smoothing.bandwidth,
        smoothing=smoothing,
        scale=scale,
        tolerated_limit=1.0 if pilot else 0.25 if replace_all else 0.4,
        spread=spread,
        convergence=pilot.convergence if pilot else None,
        path=pilot.path if pilot else None,
        criterion=criterion,
        curves=Curves(model.nodes.points, model.location[0], model.scale[0]),
        facts={
            "Bandwidth": f"{smoothing.bandwidth:.4g} on {{index}} "
            f"({how}{kernel_text(kernel, boundary)})"
            if smoothing.bandwidth
            else "none: there is nothing to smooth on",
            "Scale model": scale + reason,
        },
        notes=(_EXTENSION,) * (pilot is not None) + (_BIAS,) * biased,
    )


_EXTENSION = (
    "This is censreg's extension of the method to several covariates or a factor: it smooths the "
    "residuals of a Buckley-James pilot fit, and assumes that their spread depends only on {index}."
)
_BIAS = (
    "Under a varying scale this method keeps a bias that its standard errors do not show, and "
    'the estimate can hinge on the scale model. Compare it with method="adaptive".'
)

fit = partial(_fit, False)
fit_vka = partial(_fit, True)

"""A nonparametric fit: the choice of its bandwidth, its locations and their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from censreg._core.predictive.conditional import BeranModel, LocationScaleModel, Model
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.location_scale import Smoothing
from censreg._design import Design
from censreg._design.prepare import sorted_by_covariate
from censreg._errors import CensregError
from censreg._estimators.published import KernelOptions
from censreg._inference.replicates import Plan, Replicates
from censreg._inference.resamples import Pairs, evaluated
from censreg._options import check_alpha
from censreg._smooth.bandwidth import bootstrap_imse, default_grid, default_targets
from censreg._smooth.locations import Functional, Location, functional_of
from censreg._types import Floats

MODELS: dict[str, type[Model]] = {"location-scale": LocationScaleModel, "beran": BeranModel}
# Intervals at more distinct points than this are interpolated.
_INTERVAL_POINTS = 400


@dataclass(frozen=True, eq=False)
class Smoother:
    """The state behind a nonparametric fit. `sample` ascends in its covariate."""

    design: Design
    sample: Sample
    method: str
    smoothing: Smoothing
    plan: Plan
    exact: bool
    criterion: tuple[Floats, Floats] | None

    @property
    def x(self) -> Floats:
        return self.sample.index(self.sample.z)

    @cached_property
    def model(self) -> Model:
        return MODELS[self.method](Points.of(self.sample), self.smoothing)

    def locations(self, x: Floats, functionals: Sequence[Functional]) -> Floats:
        """The ``(points, functionals)`` estimates, on the user's scale."""
        return self.design.response.sign * _locations(self.model, x, functionals)

    def intervals(self, x: Floats, functionals: Sequence[Functional], alpha: float) -> Floats:
        """The ``(points, functionals, 2)`` percentile intervals; NaN at an end in an open tail."""
        check_alpha(alpha)
        points = np.unique(x)
        if len(points) > _INTERVAL_POINTS:
            spaced = np.linspace(0, 1, _INTERVAL_POINTS // 2)
            points = np.union1d(np.quantile(points, spaced), points[0] + np.ptp(points) * spaced)
        coarse = self.smoothing.coarse(self.sample.size, self.exact)
        statistic = partial(_resampled_locations, MODELS[self.method], coarse, points, functionals)
        task = partial(
            evaluated, Pairs(self.sample), statistic, len(points) * len(functionals), None
        )
        draws = Replicates(task, self.plan, len(self.x)).successful()
        ends = np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="nearest")
        ends = np.where(np.isinf(ends), np.nan, ends).reshape(2, len(points), -1)
        ends = np.apply_along_axis(partial(np.interp, x, points), 1, ends).transpose(1, 2, 0)
        return ends if self.design.response.sign > 0 else -ends[:, :, ::-1]


def _locations(model: Model, x: Floats, functionals: Sequence[Functional]) -> Floats:
    return model.at(x).locations(
        lambda curves: np.hstack([f.location(curves) for f in functionals])
    )


def _resampled_locations(
    model: type[Model],
    smoothing: Smoothing,
    points: Floats,
    functionals: Sequence[Functional],
    sample: Sample,
) -> Floats:
    """A quantile that a resample does not reach counts as infinite, so the ends stay honest."""
    fitted = model(Points.of(sample), smoothing)
    return np.nan_to_num(_locations(fitted, points, functionals), nan=np.inf).ravel()


def fit_smoother(
    design: Design,
    method: str,
    tuning: KernelOptions,
    varying: bool,
    location: Location | None,
    plan: Plan,
) -> Smoother:
    """Choose the bandwidth for `location`, unless `tuning` offers only one."""
    sample = sorted_by_covariate(design, "censreg.smooth")
    if len(design.columns) > 1 + sample.intercept:
        raise CensregError(
            f"censreg.smooth finds the curve's shape itself. Write ~ {design.covariate_name} alone."
        )
    targets = [] if location is None else [functional_of(location, design.response.sign)]
    points = Points.of(sample)
    grid = default_grid(points) if tuning.grid is None else tuning.grid
    smoothing, tried = tuning.smoothing(grid[0], sample.size, varying), None
    if len(grid) > 1:
        targets = targets or default_targets(points)
        tried = grid, bootstrap_imse(MODELS[method], points, smoothing, grid, targets, plan)
        smoothing = replace(smoothing, bandwidth=float(grid[np.argmin(tried[1])]))
    return Smoother(design, sample, method, smoothing, plan, tuning.exact, tried)

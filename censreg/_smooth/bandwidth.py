"""A smoother's bandwidth by bootstrap IMSE (Heuchenne and Van Keilegom 2005, Remark 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.distributions.steps import Distribution
from censreg._core.predictive.conditional import BeranModel, LocationScaleModel, Model
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.kernels import EXPONENTS
from censreg._core.smoothing.li_datta import LiDatta
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import COARSE
from censreg._errors import CensregError
from censreg._inference.replicates import Plan, Replicates
from censreg._smooth.locations import Functional
from censreg._types import Floats

RESAMPLES = 40
# Larger samples are judged at this size, and the bandwidth is carried over at the rate n^(-1/5).
_ROWS = 2000
_POINTS = 40
_NEARLY_ALL = 0.8


def _quantiles(points: Points, levels: Floats) -> Floats:
    """Those of x, as if each row stood as often as it is counted."""
    passed = np.cumsum(points.counts)
    ranks = levels * (passed[-1] - 1)
    low, high = (points.x[passed.searchsorted(f(ranks), "right")] for f in (np.floor, np.ceil))
    return low + ranks % 1 * (high - low)


def _bulk(points: Points) -> float:
    """The covariate's range, less a long tail. The last two measures agree for a normal one."""
    x, (lower, upper) = points.x, _quantiles(points, np.array([0.25, 0.75]))
    variance = np.cov(x, aweights=points.counts, ddof=0)
    return float(min(x[-1] - x[0], np.sqrt(12 * variance), 2.6 * (upper - lower) or np.inf))


def _pilot_bandwidth(points: Points) -> float:
    return 0.3 * _bulk(points) * min(1.0, (points.counts.sum() / 100) ** (-1 / 7))


def _judged_at(points: Points) -> Floats:
    return _quantiles(points, (np.arange(_POINTS) + 0.5) / _POINTS)


def default_targets(points: Points) -> list[Functional]:
    """Three quantiles across what a typical window reaches, and the mean if that is nearly all.

    A location in a censored tail is only the end of follow-up, and would favour a flat curve.
    """
    plain = Smoothing(_pilot_bandwidth(points), EXPONENTS["biweight"], False, False, COARSE)
    distributions = BeranModel(points, plain).at(_judged_at(points))
    reach = float(distributions.locations(lambda curves: curves.mass[:, None]).mean())
    quantiles = [Functional.quantile(reach * level) for level in (0.1, 0.5, 0.9)]
    return [*quantiles, Functional.trimmed_mean(0.0)] if reach > _NEARLY_ALL else quantiles


def default_grid(points: Points) -> Floats:
    """Bandwidths from the covariate's whole range down to a small part of its bulk."""
    rows = points.counts.sum()
    widest = np.ptp(points.x) * min(1.0, (rows / _ROWS) ** -0.2)
    return np.geomspace(0.06 * _bulk(points) * min(1.0, (rows / 100) ** -0.3), widest, 14)


@dataclass(frozen=True)
class _Errors:
    """The task of drawing samples from a pilot fit, and measuring each bandwidth's error."""

    model: type[Model]
    candidates: list[Smoothing]
    targets: Sequence[Functional]
    data: Points
    source: LiDatta
    points: Floats

    def locations(self, model: Model) -> Floats:
        def table(curves: Distribution) -> Floats:
            return np.hstack([replace(each, close=True).location(curves) for each in self.targets])

        return model.at(self.points).locations(table)

    def __call__(self, rng: np.random.Generator, block: range) -> Floats:
        found = np.full((len(block), len(self.candidates), _POINTS, len(self.targets)), np.nan)
        for row in found:
            rows, z, event = self.source.draw(rng, int(min(self.data.counts.sum(), _ROWS)))
            weights = self.data.weights[rows] / self.data.counts[rows]
            drawn = Points(self.data.x[rows], z, event, np.ones(len(rows)), weights).ascending()
            if event.any():
                row[:] = [self.locations(self.model(drawn, each)) for each in self.candidates]
        return found.reshape(len(block), -1)


def bootstrap_imse(
    model: type[Model],
    data: Points,
    smoothing: Smoothing,
    grid: Floats,
    targets: Sequence[Functional],
    plan: Plan,
) -> Floats:
    """The squared error of each bandwidth, averaged over `targets` and the covariate's values."""
    smoothing = replace(smoothing, density=COARSE)
    pilot = Smoothing(_pilot_bandwidth(data), smoothing.exponent, True, False, 8.0)
    curves = LocationScaleModel(data, pilot).curves
    trend = curves.location_at(data.x)
    source = LiDatta(data, trend)

    stretch = max(1.0, (data.counts.sum() / _ROWS) ** 0.2)
    candidates = [replace(smoothing, bandwidth=stretch * each) for each in grid]
    task = _Errors(model, candidates, targets, data, source, _judged_at(data))
    plain = replace(smoothing, bandwidth=source.bandwidth, boundary=False)
    truth = task.locations(model(data._replace(z=data.z - trend), plain))
    truth += curves.location_at(task.points)[:, None]
    found = Replicates(task, replace(plan, n_boot=RESAMPLES), 4 * _ROWS, "Bandwidth").all()
    found = found[~np.isnan(found[:, 0])].reshape(-1, len(grid), *truth.shape)
    if not len(found):
        raise CensregError("There are too few events to choose a bandwidth. Give bandwidth=.")
    return ((found - truth) ** 2).mean(axis=(0, 2, 3))
